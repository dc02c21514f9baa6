"""`skerry merge`."""

from functools import partial
from typing import Any

import click

from skerry.adapters.cli.rewrite import run_job
from skerry.adapters.cli.rewrite_options import SIZE, job_options, output_options


@click.command("merge")
@click.argument("reports", metavar="REPORT...", nargs=-1, required=True)
@click.option("--part-db", metavar="FASTA", multiple=True, help="The database of each report, in order.")
@click.option("--part-residues", type=SIZE, multiple=True, help="Or the letters in each, in order.")
@click.option("--part-seqs", type=SIZE, multiple=True, help="And the sequences in each, in order.")
@job_options
@output_options
def command(
    part_db: tuple[str, ...], part_residues: tuple[float, ...], part_seqs: tuple[float, ...], **arguments: Any
) -> None:
    """Join the reports of searches against parts of a database into the report of one search.

    \b
      skerry merge part1.xml part2.xml part3.xml -o whole.xml
      skerry merge a.tsv b.tsv --program blastp --part-db a.fa --part-db b.fa -o whole.tsv

    E-values are the search tool's own, for the whole database, unless --method asks for skerry's.
    """
    from skerry.adapters.rewrite.merge.reports import merge_reports

    run_job(
        partial(merge_reports, part_dbs=part_db, part_residues=part_residues, part_seqs=part_seqs),
        **arguments,
    )
