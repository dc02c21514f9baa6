"""`skerry audit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from skerry.adapters.cli.paths import check_paths
from skerry.adapters.cli.run_options import Count, Run, run_options

if TYPE_CHECKING:
    from skerry.adapters.commands.audit.decoys import Decoys
    from skerry.adapters.commands.audit.labels import Labels

_EVALUE = click.FloatRange(1e-180, 1e99)
_COUNT = Count(1)

_DECOY_OPTIONS = {
    "decoy_prefix": "prefix",
    "decoy_share": "share",
    "related": "related",
    "related_evalue": "related_evalue",
}


@click.command("audit")
@click.argument("report")
@click.option("--query", metavar="FASTA", help="The queries: to count them, and to explain the worst.")
@click.option("--queries", type=_COUNT, metavar="N", help="How many queries there were, with a hit or not.")
@click.option("--db", metavar="FASTA", help="The database that was searched, to count decoys or labels.")
@click.option("--decoy-prefix", metavar="TEXT", help="Only targets whose names start so are decoys.")
@click.option(
    "--decoy-share",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    metavar="X",
    help="Their share of the database, in place of --db.",
)
@click.option(
    "--related",
    metavar="REPORT",
    help="A search of the real sequences. Decoys made from a query's relatives are not counted.",
)
@click.option(
    "--related-evalue", type=_EVALUE, metavar="X", help="Relatives have E ≤ X there.  [default: 0.001]"
)
@click.option("--labels", metavar="FILE", help="Judge by this table of names and labels, not by decoys.")
@click.option("--labels-in-names", is_flag=True, help="Judge by the labels in names like d1vkya_/e.53.1.1.")
@click.option("--true-level", type=_COUNT, metavar="N", help="Relatives share the first N parts of a label.")
@click.option("--false-level", type=_COUNT, metavar="N", help="False hits differ in the first N parts.")
@click.option("--columns", metavar="NAMES", help='A table\'s columns, such as "query target - evalue".')
@click.option("--cutoff", type=_EVALUE, metavar="X", help="The search's E-value cut-off, if not stated.")
@click.option("--hit-limit", type=_COUNT, metavar="N", help="The search's limit on hits a query.")
@click.option(
    "--threshold",
    "thresholds",
    type=_EVALUE,
    metavar="X",
    multiple=True,
    help="Judge at this E-value; may repeat.",
)
@click.option("--fit", metavar="FILE", help="Save a correction for `rewrite --correction`, and check it.")
@click.option("--q-values", metavar="TSV", help="List real hits with their false discovery rates.")
@click.option("--html", metavar="FILE", help="Write a page with plots too.")
@click.option("--plot", metavar="FILE", help="Draw false hits over those promised: PNG, SVG or PDF.")
@click.option("--multiqc", metavar="NAME_mqc.json", help="Write the verdict for MultiQC too.")
@run_options
def command(
    report: str,
    fit: str | None,
    q_values: str | None,
    html: str | None,
    plot: str | None,
    multiqc: str | None,
    run: Run,
    **options: Any,
) -> None:
    """Check a report's E-values against decoys or known labels.

    \b
      skerry audit decoy_hits.tsv --query queries.fa --html audit.html
      skerry audit decoy_hits.tsv --queries 1000 --fit correction.json
      skerry audit mixed_hits.tsv --query queries.fa --db mixed.fa --decoy-prefix decoy_ --q-values q.tsv
      skerry audit scop_hits.tsv --query scop.fa --db scop.fa --labels-in-names

    REPORT is any tool's report, or a table of queries, targets and E-values. Unless told
    otherwise, the audit takes the whole database for decoys, such as `skerry shuffle` makes.
    """
    if q_values and not options["decoy_prefix"]:
        raise click.UsageError("--q-values needs a mixed database, with --decoy-prefix")
    inputs = [report, *(options[name] for name in ("query", "db", "related", "labels"))]
    check_paths(inputs=inputs, outputs=[run.output, fit, q_values, html, plot, multiqc])
    against = _known_truth(options)

    from skerry.adapters.commands.audit.auditing import audit_report
    from skerry.adapters.commands.audit.summary import save_audit
    from skerry.adapters.pages.figure import check_plot_path

    check_plot_path(plot)
    result = audit_report(report, against=against, fit=fit is not None, seed=run.seed, **options)
    as_page = Path(run.output).suffix.lower() in (".html", ".htm")
    save_audit(result, correction=fit, q_values=q_values, html=html, plot=plot, multiqc=multiqc)
    save_audit(result, **{"json" if run.json else "html" if as_page else "text": run.output})


def _known_truth(options: dict[str, Any]) -> "Decoys | Labels":
    """Take the options that say what is false out of the rest."""
    from skerry.adapters.commands.audit.decoys import Decoys
    from skerry.adapters.commands.audit.labels import Labels

    decoys = {field: options.pop(name) for name, field in _DECOY_OPTIONS.items()}
    decoys = {field: value for field, value in decoys.items() if value is not None}
    labels = Labels(
        file=options.pop("labels"), **{name: options.pop(name) for name in ("true_level", "false_level")}
    )
    in_names = options.pop("labels_in_names")
    if sum(map(bool, (decoys, labels.file, in_names))) > 1:
        raise click.UsageError("judge by one thing: decoys, --labels, or --labels-in-names")
    if labels.file or in_names:
        return labels
    if labels != Labels():
        raise click.UsageError("--true-level and --false-level go with --labels or --labels-in-names")
    return Decoys(**decoys)
