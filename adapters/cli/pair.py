"""`skerry pair`."""

import json
import logging

import click

from skerry.adapters.cli.paths import check_paths
from skerry.adapters.cli.rewrite_options import SIZE
from skerry.adapters.cli.run_options import Count, NullType, Run, run_options
from skerry.adapters.cli.scoring_options import ScoringFlags, scoring_options
from skerry.calibrate.nulls import Null

log = logging.getLogger(__name__)


@click.command("pair")
@click.argument("queries", metavar="A.fa")
@click.argument("targets", metavar="B.fa")
@click.option("--paired", is_flag=True, help="Compare the first with the first, and so on.")
@click.option("--pairs", metavar="TSV", help="Compare the IDs in the first two columns, as of a hit table.")
@click.option(
    "--shuffles",
    type=Count(0, 10**8),
    default=2000,
    metavar="N",
    help="More give a surer P.  [default: 2000]",
)
@click.option(
    "--null",
    type=NullType(),
    help="Shuffle by this alone: window20, another window, or permutation.  "
    "[default: window20, and the null of rewrite, which allows for repeats]",
)
@click.option(
    "--tail",
    type=click.Choice(["measure", "fit"]),
    default="measure",
    help="Measure a small P, which takes seconds a pair, or extrapolate it as PRSS does, "
    "which can be far off.  [default: measure]",
)
@click.option(
    "--algorithm",
    type=click.Choice(["smith-waterman", "hybrid"]),
    default="smith-waterman",
    help="Hybrid scores have a P-value even with --shuffles 0.  [default: smith-waterman]",
)
@click.option("--forward", is_flag=True, help="For DNA: leave out the reverse strand.")
@click.option("--db", metavar="FASTA", help="Give E for a search of this database.")
@click.option("--db-seqs", type=SIZE, help="Give E for a database of so many sequences.")
@click.option("--db-residues", type=SIZE, help="Give E for a database of so many letters.")
@click.option("--plot", metavar="FILE", help="Draw how often chance gives each score: PNG, SVG or PDF.")
@scoring_options
@run_options
def command(
    queries: str,
    targets: str,
    paired: bool,
    pairs: str | None,
    shuffles: int,
    null: Null | None,
    tail: str,
    algorithm: str,
    forward: bool,
    db: str | None,
    db_seqs: float | None,
    db_residues: float | None,
    plot: str | None,
    scoring: ScoringFlags,
    run: Run,
) -> None:
    """Judge a pair of sequences against their own shuffles.

    \b
      skerry pair A.fa B.fa
      skerry pair A.fa B.fa --db-seqs 570000 --plot shuffles.png
      skerry pair queries.fa proteins.fa --pairs hits.tsv --json

    P is the chance that an unrelated pair with these letters scores as well.
    Each sequence of A is compared with each of B, and it is B that is shuffled.
    """
    from skerry.adapters.commands.pair import (
        Database,
        JudgedPair,
        judged_pairs,
        plot_shuffles,
        text_lines,
    )
    from skerry.adapters.commands.pair_lists import all_pairs, listed_pairs, pairs_in_order
    from skerry.adapters.files.writing import open_output
    from skerry.adapters.pages.figure import check_plot_path
    from skerry.calibrate.pair.judging import Prss

    if paired and pairs:
        raise click.UsageError("give --paired or --pairs, not both")
    if plot and not shuffles:
        raise click.UsageError("--plot draws the shuffles, so it needs some")
    check_paths(inputs=[queries, targets, pairs, db], outputs=[run.output, plot])
    check_plot_path(plot)
    settings = Prss(scoring.system(), null, shuffles, tail, algorithm, not forward, run.seed)
    database = Database.stated(db, db_residues, db_seqs)
    records = (
        listed_pairs(queries, targets, pairs)
        if pairs
        else (pairs_in_order if paired else all_pairs)(queries, targets)
    )

    def announced(pair: JudgedPair, number: int) -> JudgedPair:
        if plot and number:
            raise click.UsageError("--plot draws one pair, and there are several")
        for warning in pair.result.warnings:
            log.warning(f"{pair.query} against {pair.target}: {warning}")
        shown[:] = [pair]
        return pair

    shown: list[JudgedPair] = []
    judged = (
        announced(pair, n) for n, pair in enumerate(judged_pairs(records, settings, database, run.workers))
    )
    with open_output(run.output) as stream:
        for line in (json.dumps(pair.record()) for pair in judged) if run.json else text_lines(judged):
            stream.write(f"{line}\n".encode())
        if plot:
            plot_shuffles(shown[0], plot)
