"""`skerry tune`."""

import json
import logging
from itertools import islice
from pathlib import Path
from typing import Any

import click

from skerry.adapters.cli.paths import check_paths
from skerry.adapters.cli.run_options import Count, NullType, Run, run_options
from skerry.adapters.cli.scoring_options import CostList
from skerry.adapters.files.fasta import Record, read_records
from skerry.adapters.files.reading import name_of
from skerry.adapters.files.scoring_files import load_matrix
from skerry.adapters.files.writing import open_output
from skerry.adapters.pages.figure import check_plot_path
from skerry.calibrate.nulls import WINDOW20, Null
from skerry.calibrate.tuning import DEFAULT_SHUFFLES, FEWEST_SHUFFLES, default_matrices, scoring_grid
from skerry.matrices.alphabets import Alphabet, Codes, looks_like_dna
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.substitution import Matrix

log = logging.getLogger(__name__)


@click.command("tune")
@click.argument("query", metavar="A.fa")
@click.argument("target", metavar="B.fa")
@click.option(
    "--matrix",
    multiple=True,
    metavar="NAME|FILE",
    help="Matrices to try; repeat it, or use commas.  [default: eight, from PAM30 to PAM250]",
)
@click.option("--match", type=float, multiple=True, metavar="N", help="Score of a DNA match; may repeat.")
@click.option("--mismatch", type=float, multiple=True, metavar="N", help="One for each --match, negative.")
@click.option(
    "--gap-open",
    type=CostList(),
    help="Values of A, such as 9,11 or 5:15:2, where a gap of k letters costs A + kB.",
)
@click.option("--gap-extend", type=CostList(), help="Values of B.")
@click.option(
    "--gap-convention",
    type=click.Choice(["blast", "first"]),
    default="blast",
    help="'first': the A that you give pays for the first letter too.  [default: blast]",
)
@click.option("--ungapped", is_flag=True, help="Try the matrices without gaps only.")
@click.option(
    "--null",
    type=NullType(),
    default=WINDOW20.name,
    help="How B is shuffled: permutation, or a window of any width.  [default: window20]",
)
@click.option(
    "--shuffles",
    type=Count(FEWEST_SHUFFLES, 10**7),
    metavar="N",
    default=DEFAULT_SHUFFLES,
    show_default=True,
    help="Shuffles of B; each is tried with every scoring system.",
)
@click.option("--plot", metavar="FILE", help="Draw a heat map: .png, .svg or .pdf.")
@run_options
def command(
    query: str, target: str, null: Null, shuffles: int, plot: str | None, run: Run, **grid: Any
) -> None:
    """Find the scoring system that suits a pair of sequences best.

    \b
      skerry tune A.fa B.fa --plot scan.png
      skerry tune A.fa B.fa --matrix BLOSUM62,BLOSUM45 --gap-open 8:16:2 --gap-extend 1,2 --json

    Each file holds one sequence, protein or DNA. Trying many systems flatters the best of them, so
    quote the corrected P-value, which comes from running the same scan on shuffles of B.
    """
    from skerry.adapters.commands.tune import Summary, plot_tuning
    from skerry.calibrate.tuning import tune

    check_paths(inputs=[query, target, *grid["matrix"]], outputs=[run.output, plot])
    check_plot_path(plot)
    a, b = _only_record(query), _only_record(target)
    settings = _settings([a, b], **grid)
    codes = _encoded(a, query, settings[0].alphabet), _encoded(b, target, settings[0].alphabet)
    with open_output(run.output) as stream:
        tuning = tune(*codes, settings, null=null, shuffles=shuffles, seed=run.seed, workers=run.workers)
        summary = Summary.of(a, b, tuning, null, run.seed)
        for warning in summary.warnings:
            log.warning(warning)
        if plot:
            plot_tuning(summary, plot)
        text = json.dumps(summary.record()) if run.json else "\n".join(summary.lines())
        stream.write(f"{text}\n".encode(errors="surrogateescape"))


def _only_record(path: str) -> Record:
    first, *others = islice(read_records(path), 2)
    if others:
        raise InputError(
            "there is more than one sequence, and a scan is for one pair",
            place=name_of(path),
            hint="give each of the two sequences a file of its own; `skerry pair` takes lists",
        )
    if not first.sequence:
        raise InputError("the sequence is empty", place=name_of(path))
    return first


def _encoded(record: Record, path: str, alphabet: Alphabet) -> Codes:
    try:
        return record.encode(alphabet)
    except InputError as error:
        raise error.at(name_of(path)) from None


def _settings(
    records: list[Record],
    gap_open: list[float] | None,
    gap_extend: list[float] | None,
    gap_convention: str,
    ungapped: bool,
    **scores: Any,
) -> list[ScoringSystem]:
    if ungapped and (gap_open or gap_extend):
        raise click.UsageError("--ungapped takes no gap costs")
    matrices = _given_matrices(**scores) or _usual_matrices(records)
    if len({matrix.alphabet for matrix in matrices}) > 1:
        raise click.UsageError("the matrices of a scan must all be for the same alphabet")
    if ungapped:
        return [ScoringSystem(matrix) for matrix in matrices]
    first = gap_convention == "first"
    if settings := scoring_grid(matrices, gap_open or (), gap_extend or (), first_letter_included=first):
        return settings
    raise click.UsageError("with --gap-convention first, --gap-open is at least --gap-extend")


def _given_matrices(
    matrix: tuple[str, ...], match: tuple[float, ...], mismatch: tuple[float, ...]
) -> list[Matrix]:
    if len(match) != len(mismatch):
        raise click.UsageError("give one --mismatch for each --match")
    names = [name for given in matrix for name in ([given] if Path(given).is_file() else given.split(","))]
    return [*map(load_matrix, names), *map(Matrix.match_mismatch, match, mismatch)]


def _usual_matrices(records: list[Record]) -> list[Matrix]:
    dna = [record.name or "a sequence" for record in records if looks_like_dna(record.sequence)]
    if dna:
        log.info(f"{dna[0]} looks like DNA or RNA, so match and mismatch scores are scanned, on both strands")
    return default_matrices(dna=bool(dna))
