"""The options that describe a scoring system, or a list of them to scan."""

import functools
import logging
import math
from dataclasses import dataclass, fields
from typing import Any

import click

from skerry.adapters.cli.run_options import Command, with_options
from skerry.adapters.files.scoring_files import load_matrix
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.shipped_matrices import named_matrix, usual_gap_costs
from skerry.matrices.substitution import Matrix

log = logging.getLogger(__name__)

_MOST_COSTS = 100


@dataclass(frozen=True)
class ScoringFlags:
    """What the user said about scores; None where they said nothing."""

    matrix: str | None = None
    match: float | None = None
    mismatch: float | None = None
    gap_open: float | None = None
    gap_extend: float | None = None
    gap_convention: str = "blast"
    ungapped: bool = False

    def __post_init__(self) -> None:
        if (self.match is None) != (self.mismatch is None):
            raise click.UsageError("--match and --mismatch go together")
        if self.matrix and self.match is not None:
            raise click.UsageError("give --matrix, or --match and --mismatch, not both")
        if (self.gap_open is None) != (self.gap_extend is None):
            raise click.UsageError("--gap-open and --gap-extend go together; linear gaps have --gap-open 0")
        if self.ungapped and self.gap_open is not None:
            raise click.UsageError("--ungapped takes no gap costs")
        if self.gap_convention == "first" and 0 <= (self.gap_open or 0) < (self.gap_extend or 0):
            raise click.UsageError("with --gap-convention first, --gap-open is at least --gap-extend")

    def given_matrix(self, tool: str | None = None) -> Matrix | None:
        """The matrix, as `tool` would understand its name or its file."""
        if self.match is not None and self.mismatch is not None:
            return Matrix.match_mismatch(self.match, self.mismatch)
        return load_matrix(self.matrix, tool) if self.matrix else None

    def given_gap_costs(self) -> tuple[float, float] | None:
        """The costs of opening and of each letter, in BLAST's convention; infinite without gaps."""
        if self.ungapped:
            return float("inf"), float("inf")
        if self.gap_open is None or self.gap_extend is None:
            return None
        first_letter_included = self.gap_convention == "first"
        return self.gap_open - (self.gap_extend if first_letter_included else 0), self.gap_extend

    def system(self) -> ScoringSystem:
        """The scoring system: BLOSUM62 unless told otherwise, and the gap costs usual for the matrix."""
        matrix = self.given_matrix() or named_matrix("BLOSUM62")
        if costs := self.given_gap_costs():
            if costs[0] >= 0 and costs[1] == 0:
                from skerry.calibrate.phase import refusal_of_free_extension

                raise refusal_of_free_extension(matrix, costs[0])
            return ScoringSystem(matrix, *costs)
        if not (costs := usual_gap_costs(matrix)):
            raise click.UsageError(
                f"{matrix.name} has no usual gap costs: give --gap-open and --gap-extend, or --ungapped"
            )
        if self.matrix or self.match:
            log.info(f"a gap of k letters costs {costs[0]} + {costs[1]}k, as is usual with {matrix.name}")
        return ScoringSystem(matrix, *costs)


def scoring_options(command: Command) -> Command:
    """Add the scoring options, and pass them on as one `scoring` argument."""

    @functools.wraps(command)
    def wrapper(**options: Any) -> None:
        flags = ScoringFlags(**{flag.name: options.pop(flag.name) for flag in fields(ScoringFlags)})
        command(scoring=flags, **options)

    return with_options(
        wrapper,
        matrix_options,
        click.option("--gap-open", type=float, metavar="A", help="A gap of k letters costs A + kB."),
        click.option("--gap-extend", type=float, metavar="B", help="Cost of each letter of a gap."),
        convention_option,
        click.option("--ungapped", is_flag=True, help="Allow no gaps."),
    )


def matrix_options(command: Command) -> Command:
    return with_options(
        command,
        click.option(
            "--matrix", metavar="NAME|FILE", help="Substitution matrix, such as BLOSUM62 or fasta:BL50."
        ),
        click.option("--match", type=float, metavar="N", help="Score of a DNA match."),
        click.option("--mismatch", type=float, metavar="N", help="Score of a DNA mismatch, negative."),
    )


def convention_option(command: Command) -> Command:
    return click.option(
        "--gap-convention",
        type=click.Choice(["blast", "first"]),
        default="blast",
        help="'first': the cost of opening pays for the first letter too, so a gap costs A + (k-1)B, "
        "as in Biopython, EMBOSS and MMseqs2.  [default: blast]",
    )(command)


def background_options(command: Command) -> Command:
    return with_options(
        command,
        click.option(
            "--background",
            metavar="NAME|FILE",
            help="Letter frequencies: robinson, dayhoff, swissprot, uniform, a table, or a FASTA file.  "
            "[default: robinson; for DNA, uniform]",
        ),
        click.option("--query-background", metavar="NAME|FILE", help="Those of the query, if they differ."),
    )


class CostList(click.ParamType):
    """Numbers and ranges with commas between them: `5,7,9`, `5:9` or `5:15:2`. A range includes its end."""

    name = "LIST"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> list[float]:
        try:
            costs = sorted({cost for part in str(value).split(",") for cost in _expand(part)})
        except ValueError:
            advice = "give costs of 0 or more, such as 11, or 5,7,9, or first:last:step as in 5:15:2"
            self.fail(f"{value!r} is not a list of costs; {advice}", param, ctx)
        if len(costs) > _MOST_COSTS:
            self.fail(f"a list may hold at most {_MOST_COSTS} costs", param, ctx)
        return costs


def _expand(part: str) -> list[float]:
    numbers = [float(text) for text in part.split(":")]
    if not all(0 <= number < math.inf for number in numbers):
        raise ValueError(part)
    if len(numbers) == 1:
        return numbers
    first, last, step = numbers if len(numbers) > 2 else (*numbers, 1.0)
    if last < first or not step:
        raise ValueError(part)
    steps = int(min((last - first) / step + 1e-9, _MOST_COSTS))
    return [float(f"{first + index * step:.12g}") for index in range(steps + 1)]
