"""`skerry rewrite`."""

import json
from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from skerry.adapters.cli.paths import check_paths
from skerry.adapters.cli.rewrite_options import job_options, old_size_options, output_options
from skerry.adapters.cli.run_options import Run

if TYPE_CHECKING:
    from skerry.adapters.rewrite.changes.summary import Summary


@click.command("rewrite")
@click.argument("reports", metavar="REPORT...", nargs=-1, required=True)
@job_options
@old_size_options
@output_options
def command(**arguments: Any) -> None:
    """Give a search report true E-values, and leave all else in it as it is.

    \b
      skerry rewrite hits.xml -o true.xml --html changes.html
      skerry rewrite hits.tsv --query queries.fa --db proteins.fa --evalue 0.001
      skerry rewrite hits.xml --method tool --db-residues 1e9

    A report that shows its alignments is enough. For a table that does not, give --query and --db.
    Several reports are written one after another, or each to its own file if -o is a folder.
    """
    from skerry.adapters.rewrite.engine import rewrite_report

    run_job(rewrite_report, **arguments)


def run_job(
    job: Callable[..., "Summary"],
    reports: tuple[str, ...],
    run: Run,
    options: dict[str, Any],
    **side_outputs: str | None,
) -> None:
    sequences, outputs = [options["query"], options["db"]], [run.output, *side_outputs.values()]
    check_paths(inputs=sequences, outputs=outputs)
    check_paths(inputs=[*reports, *sequences], outputs=[*outputs, "-" * run.json], in_place=run.output)
    summary = job(reports, run.output, **side_outputs, **options)
    if run.json:
        from importlib.metadata import version

        record = {"schema": 1, "version": version("skerry"), **asdict(summary)}
        click.echo(json.dumps(record | {"methods_sentence": summary.methods_sentence}))
