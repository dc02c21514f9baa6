"""What a report says of its search, and what a reader is told beforehand."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from skerry.adapters.reports.styles import BLAST_BITS, BLAST_TABLE_EVALUE, NumberStyle
from skerry.calibrate.search_space import DatabaseSize
from skerry.matrices.errors import InputError

GapCosts = tuple[float, float]
NamedScores = str | tuple[float, float]
"""A matrix's name, or the scores of a match and a mismatch."""

NO_GAPS = (math.inf, math.inf)


def linear_gap_costs(match: float, mismatch: float) -> tuple[float, float]:
    """What megablast means by gap costs of 0 and 0."""
    return 0.0, match / 2 - mismatch


@dataclass(frozen=True)
class Program:
    """A search program.

    Parameters
    ----------
    tool
        Whose statistics it prints.
    scores
        What its scores come from: a matrix, profiles as the targets, a model, or global alignment.
    matrix, gap_costs
        Its defaults.
    iterated
        Whether it makes a profile of the query, and searches with that.
    tasks
        The programs that print this name in their tables, the likeliest first, if there are several.
    frameshifts
        Whether its alignments change frame: never, after some option, or by design.
    counts
        For a search with models, what its E-values grow with.
    scans
        Whether its models are the targets; None if that is unknown.
    builds_models
        Whether it makes a model of each query, which skerry can make again.
    table_styles
        Of E-values and of bit scores, in a table of BLAST's kind.
    """

    name: str
    tool: str
    scores: Literal["matrix", "profiles", "model", "global", "pattern"] = "matrix"
    matrix: NamedScores | None = None
    gap_costs: GapCosts | None = None
    query_translated: bool = False
    target_translated: bool = False
    iterated: bool = False
    tasks: tuple[str, ...] = ()
    frameshifts: Literal["never", "optional", "always"] = "never"
    counts: Literal["sequences", "letters", "models"] = "sequences"
    scans: bool | None = False
    builds_models: bool = False
    table_styles: tuple[NumberStyle, NumberStyle] = field(
        default=(BLAST_TABLE_EVALUE, BLAST_BITS), repr=False
    )

    @property
    def translated(self) -> bool:
        return self.query_translated or self.target_translated


UNKNOWN = Program("an unnamed program", "")
"""Behind a bare table. It has no default scores."""


@dataclass(frozen=True)
class Settings:
    """The settings that a report states; None where it is silent, or states junk.

    Parameters
    ----------
    gap_costs
        In BLAST's convention, or `NO_GAPS`.
    database
        As the sequences are stored: in nucleotides, even where they were translated. A part may be NaN.
    threshold
        The E-value above which the search left hits out.
    printed_database
        The size that the report prints, if its search space is that of another, as after `-dbsize`.
    query_code, target_code
        The NCBI tables by which the two sides were translated.
    Z
        For a search with models, the size in the unit that the program `counts`.
    first_line
        Tells apart reports in one file that may be of different searches, though they state the same.
    """

    program: Program
    matrix: NamedScores | None = None
    gap_costs: GapCosts | None = None
    database: DatabaseSize | None = None
    threshold: float | None = None
    printed_database: DatabaseSize | None = None
    query_code: int | None = None
    target_code: int | None = None
    Z: float | None = None
    first_line: int = 1


@dataclass(frozen=True)
class Hints:
    """What the user says about a table, and the `programs` that a report may name.

    With `few_columns`, a table may be no more than E-values, each perhaps after its query and target.
    With `evalues_only`, no more than that is read of any table, and a row may lack its E-value.
    """

    program: Program | None = None
    columns: str | None = None
    evalues_only: bool = False
    few_columns: bool = False
    programs: Mapping[str, Program] = field(default_factory=dict, compare=False, repr=False)

    def named(self, name: str) -> Program:
        key = name.lower().replace(" ", "-").removesuffix("36")
        if key not in self.programs:
            known = dict.fromkeys(program.name for program in self.programs.values())
            raise InputError(f"skerry knows no program called {name!r}", hint=f"it knows {', '.join(known)}")
        return self.programs[key]
