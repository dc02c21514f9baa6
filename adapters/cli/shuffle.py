"""`skerry shuffle`."""

import json
import logging
from dataclasses import asdict

import click

from skerry.adapters.cli.paths import check_paths
from skerry.adapters.cli.run_options import NullType, Run, run_options
from skerry.adapters.files.decoys import shuffle_fasta
from skerry.calibrate.nulls import WINDOW20, Null

log = logging.getLogger(__name__)


@click.command("shuffle")
@click.argument("fasta")
@click.option(
    "--null",
    type=NullType(),
    default=WINDOW20.name,
    help="How to shuffle: scramble, permutation, reversed, or a window of any width.  [default: window20]",
)
@click.option("--prefix", metavar="TEXT", default="", help="Put this in front of every ID.")
@run_options
def command(fasta: str, null: Null, prefix: str, run: Run) -> None:
    """Turn a sequence database into decoys.

    \b
      skerry shuffle proteins.fa -o decoys.fa
      zcat proteins.fa.gz | skerry shuffle - --null reversed --prefix decoy_

    Each decoy keeps the header and the length of its sequence. FASTA may also be a BLAST database.
    With --json the decoys go to -o, and a summary to standard output.
    """
    if run.json and run.output == "-":
        raise click.UsageError("--json prints a summary, so the decoys need a file: add -o FILE")
    check_paths(inputs=[fasta], outputs=[run.output], in_place=run.output)
    done = shuffle_fasta(fasta, run.output, null=null, prefix=prefix, seed=run.seed, workers=run.workers)
    if run.json:
        click.echo(json.dumps({"schema": 1, "null": null.name, "seed": run.seed, **asdict(done)}))
    log.info(f"{null} decoys: {done.sequences:,} sequences, {done.residues:,} residues")
    if done.unchanged:
        log.warning(
            f"decoys that equal their real sequence, which is short or repetitive: {done.unchanged:,}"
        )
