"""`skerry params`."""

import json
import logging
from dataclasses import replace
from typing import Any

import click
from click.core import ParameterSource

from skerry.adapters.cli.paths import check_paths
from skerry.adapters.cli.run_options import Count, NullType, Run, run_options
from skerry.adapters.cli.scoring_options import ScoringFlags, background_options, scoring_options
from skerry.adapters.files.writing import open_output
from skerry.adapters.pages.figure import check_plot_path

log = logging.getLogger(__name__)

_SIMULATION = {"precision", "cutoff", "plot"}
_USES = {
    "island": {*_SIMULATION, "db", "query", "null"},
    "direct": {"precision", "plot"},
    "censored": _SIMULATION,
    "olsen": {"cutoff", "plot", "alignments"},
    "analytic": {"db", "query"},
    "hybrid": set(),
}
"""The options that only some methods take."""


@click.command("params")
@scoring_options
@click.option(
    "--method",
    type=click.Choice(["island", "direct", "censored", "olsen", "analytic"]),
    help="'island' suits nearly everything. 'analytic' is exact, without gaps. The others are checks.  "
    "[default: island; with --ungapped, analytic]",
)
@click.option(
    "--algorithm",
    type=click.Choice(["smith-waterman", "hybrid"]),
    default="smith-waterman",
    help="How sequences are aligned.  [default: smith-waterman]",
)
@background_options
@click.option("--db", metavar="FASTA", help="Align decoys of these sequences, with their real lengths.")
@click.option("--query", metavar="FASTA", help="Make the query's side from these.  [default: --db]")
@click.option(
    "--null",
    type=NullType(),
    help="How to shuffle --db: scramble, permutation, windowN or reversed.  [default: window20]",
)
@click.option("--length", type=Count(min=2), metavar="N", help="Simulate sequences of this length.")
@click.option(
    "--target-length", type=Count(min=2), metavar="N", help="And targets of this.  [default: --length]"
)
@click.option(
    "--precision",
    type=click.FloatRange(1e-4, 0.2),
    metavar="X",
    default=0.005,
    help="Run until lambda is known to this share; 0.005 is 0.5%.  [default: 0.005]",
)
@click.option(
    "--cutoff",
    type=click.FloatRange(0, 1e18, min_open=True),
    metavar="S",
    help="Fit the scores from S up.  [default: chosen to suit the precision]",
)
@click.option(
    "--alignments", type=Count(1, 100_000), metavar="N", default=10, help="Pairs for olsen.  [default: 10]"
)
@click.option("--plot", metavar="FILE", help="Draw the fits (.png, .svg or .pdf).")
@run_options
def command(scoring: ScoringFlags, run: Run, algorithm: str, plot: str | None, **options: Any) -> None:
    """Measure the statistics of a matrix and its gap costs.

    \b
      skerry params --matrix BLOSUM62 --gap-open 11 --gap-extend 1
      skerry params --match 2 --mismatch -3 --gap-open 5 --gap-extend 2 -o dna.json
      skerry params --db proteins.fa --null window20 --plot tail.png
      skerry params --matrix PAM30 --length 12 --target-length 300

    It aligns random sequences to find lambda and K, the numbers that turn a score into an E-value.
    -o saves them, for `rewrite --calibration`.
    """
    named = options.pop("method")
    method = named or ("analytic" if scoring.ungapped and not _simulating() else "island")
    if algorithm == "hybrid":
        method = "hybrid"
    _check_usage(method, scoring, options)
    files = [options[name] for name in ("db", "query", "background", "query_background")]
    check_paths(inputs=[scoring.matrix, *files], outputs=[run.output, plot])
    check_plot_path(plot)
    from skerry.adapters.commands.params import Request, estimate
    from skerry.adapters.commands.params_summary import as_record, as_text, plot_params

    system = (replace(scoring, ungapped=True) if method == "analytic" else scoring).system()
    with open_output(run.output) as output:
        result = estimate(Request(system, method, bool(named), seed=run.seed, workers=run.workers, **options))
        record = json.dumps(as_record(result), allow_nan=False) + "\n"
        shown = record if run.json else as_text(result)
        if plot:
            plot_params(result, plot)
        output.write((shown if run.output == "-" else record).encode())
    if run.output not in ("-", "/dev/stdout"):
        click.echo(shown, nl=False)
    for warning in result.warnings:
        log.warning("%s", warning)


def _given() -> set[str]:
    context = click.get_current_context()
    return {name for name in context.params if context.get_parameter_source(name) != ParameterSource.DEFAULT}


def _simulating() -> bool:
    return bool(_given() & (_USES["island"] - _USES["analytic"]))


def _check_usage(method: str, scoring: ScoringFlags, options: dict[str, Any]) -> None:
    given = _given()
    chosen = "--algorithm hybrid" if method == "hybrid" else f"--method {method}"
    unused = (given & set().union(*_USES.values())) - _USES[method] | (
        given & {"method"} if method == "hybrid" else set()
    )
    if unused:
        advice = "; --background FASTA takes its letter frequencies" * ("db" in unused)
        raise click.UsageError(f"{chosen} has no use for --{min(unused)}{advice}")
    if method == "analytic" and scoring.gap_open is not None:
        raise click.UsageError(
            "exact values exist only without gaps: leave out the gap costs, or --method analytic"
        )
    if options["target_length"] and not options["length"]:
        raise click.UsageError("--target-length goes with --length")
    real = given & {"db", "query", "null"}
    if real and options["length"] and method == "island":
        raise click.UsageError(f"--{min(real)} keeps real lengths; with --length, use --background FASTA")
    if real and options["background"]:
        raise click.UsageError(f"give --{min(real)} or --background, not both")
    if options["query"] and options["query_background"]:
        raise click.UsageError("give --query or --query-background, not both")
