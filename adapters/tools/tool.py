"""What a search tool tells the rest of skerry, and the search that it is asked about."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.settings import GapCosts, NamedScores, Program
from skerry.adapters.reports.text import Floats, Ints
from skerry.calibrate.calibration import Calibration
from skerry.calibrate.search_space import DatabaseSize
from skerry.matrices.alphabets import DNA
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem

Terms = dict[str, ArrayLike]
SizePart = Literal["residues", "sequences"]
Origin = Literal["stated", "given", "inferred", "default"]
"""Of a setting: the report, the user, the report's rows, or the program's defaults."""


class Check(NamedTuple):
    """Which kinds of a report's numbers skerry could work out again, on a sample of so many rows."""

    rows: int = 0
    reproduced: tuple[str, ...] = ()
    not_reproduced: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Search:
    """The search behind a report, as it was identified. Every later step takes its settings from here.

    Parameters
    ----------
    known_scoring
        None for models, and where nothing shows it. `scoring` then says what is lacking.
    query_code, target_code
        The genetic code of each side that was translated.
    searched, database
        The sizes that the printed E-values are for, and that the new ones are. A part may be NaN.
    old_Z, Z
        The same for a search with models, in the unit that the program counts.
    size_error
        Of the logarithm of a size that was inferred.
    fixed_space
        Whether the printed E-values are for one search space, whatever the lengths.
    exact
        Whether they follow from the scores to the last digit.
    rescorable
        Whether the scores can be had from the sequences, as they cannot after frameshifts or profiles.
    query_range
        Whether only a part of each query was searched, whose length the report gives.
    """

    tool: "Tool"
    program: Program
    known_scoring: ScoringSystem | None = None
    scoring_origin: Origin = "stated"
    query_code: int | None = None
    target_code: int | None = None
    code_origin: Origin = "default"
    searched: DatabaseSize | None = None
    searched_origin: Origin = "stated"
    database: DatabaseSize | None = None
    database_origin: Origin = "stated"
    old_Z: float = math.nan
    Z: float = math.nan
    size_error: float = 0.0
    fixed_space: bool = False
    exact: bool = False
    rescorable: bool = True
    query_range: bool = False
    check: Check = field(default_factory=Check)

    @property
    def scoring(self) -> ScoringSystem:
        if self.known_scoring is None:
            raise InputError("the report does not give its scores", hint=f"give {SCORES_HINT}")
        return self.known_scoring

    @property
    def why_not_rescorable(self) -> str:
        """What is true of its alignments, in words."""
        if self.program.iterated:
            return "are of a profile"
        return (
            "were scored by an adjusted matrix" if self.program.frameshifts == "never" else "may change frame"
        )

    @property
    def is_dna(self) -> bool:
        """Whether it aligned DNA with DNA."""
        return self.known_scoring is not None and self.known_scoring.alphabet == DNA

    @property
    def calibration(self) -> Calibration | None:
        """The tool's own parameters for these scores, if they are known."""
        plain = self.known_scoring and self.program.scores == "matrix"
        return self.tool.calibration(self.scoring) if plain else None

    @property
    def old_and_new_size(self) -> tuple[float, float]:
        """In the unit to which the tool's E-values are in proportion. Either may be NaN."""
        if self.program.scores == "model":
            return self.old_Z, self.Z
        part = self.tool.size_parts(self)[0]
        return getattr(self.searched, part, math.nan), getattr(self.database, part, math.nan)

    def size(self, *needed: SizePart) -> DatabaseSize:
        """The size to give E-values for. Of the parts not `needed`, one may be NaN."""
        size = self.database or DatabaseSize(math.nan, math.nan)
        if missing := [
            flag for part, flag in SIZE_FLAGS.items() if part in needed and math.isnan(getattr(size, part))
        ]:
            raise InputError(
                "the report does not give the size of the database, or gives one that cannot be right",
                hint=f"give the database as --db, or its size as {' and '.join(missing)}",
            )
        return size


SIZE_FLAGS: Mapping[SizePart, str] = {"residues": "--db-residues", "sequences": "--db-seqs"}
SCORES_HINT = (
    "--program (blastp, blastn, diamond, mmseqs, ssearch...), or the scores as --matrix or --match and "
    "--mismatch, with --gap-open and --gap-extend"
)


class Formula(Protocol):
    """A batch's E-values as its tool works them out, for any size of database."""

    rounding: Floats
    """For each row, how far rounding may move log E from the nearest that is `possible`."""

    def log_evalues(self, database: DatabaseSize) -> Floats: ...

    def possible(self, database: DatabaseSize) -> Floats:
        """Lines of log E, for the scores that print as each row's; NaN where a row has fewer."""

    def terms(self, database: DatabaseSize, row: int) -> Terms: ...


class LinkedSet(Protocol):
    """Rows of one hit that share an E-value."""

    @property
    def rows(self) -> Ints: ...

    def terms(
        self, batch: Batch, scores: Floats, calibrations: Sequence[Calibration], database: DatabaseSize
    ) -> Terms: ...

    def log_evalue(self, terms: Terms) -> float: ...


class Tolerance(NamedTuple):
    """How closely skerry should get a tool's numbers back, beyond the rounding of what is printed.

    The alignment's own letters may score less than it reports by the share `score`.
    """

    log_evalue: float = 0.05
    score: float = 0.05


class Tool:
    """A tool of which nothing is known. Each real one overrides what it has of its own.

    Attributes
    ----------
    programs
        By every name that they go by.
    formats
        A pattern for the first bytes of each report, and the module of the tool's folder that has
        `read(source: Source, hints: Hints) -> Iterator[Batch]`. Plain tables need none.
    preambles
        Patterns for what may stand before a report, and passes through.
    unreadable, outdated
        The pattern, the cause and the hint for each output that skerry refuses; and for each old
        version whose reports are tried, so that a failure is not blamed on the file.
    size_options, profile_options
        Its options that change the size, and that make scores which no matrix gives, for messages.
    counts_gaps
        Whether the length of an alignment includes its gaps.
    bits_give_scores
        Whether one λ and K turn all raw scores into bits.
    rounds_scores
        Whether even the raw score is worked back from whole bits.
    shows_adjustment
        Whether E-values that follow exactly from the scores show that composition played no part.
    takes_query_range
        Whether it can search with a part of a query, and then gives the length of that part.
    opening_pays_first_letter
        Whether its option for the cost of opening a gap in a protein includes the first letter.
    lists_later_first
        Whether of two hits that score alike, it lists first the one that is later in the database.
    """

    name = ""
    programs: Mapping[str, Program] = {}
    formats: Sequence[tuple[bytes, str]] = ()
    preambles: Sequence[bytes] = ()
    unreadable: Sequence[tuple[bytes, str, str]] = ()
    outdated: Sequence[tuple[bytes, str, str]] = ()
    size_options = "an option that sets the size"
    profile_options: str | None = None
    counts_gaps = True
    bits_give_scores = True
    rounds_scores = False
    shows_adjustment = False
    takes_query_range = False
    lists_later_first = False
    opening_pays_first_letter = False

    def prints(self, cells: Callable[[str], list[str]]) -> bool:
        """Whether the numbers of a bare table are printed in its manner."""
        return False

    def other_scores(self, program: Program) -> Iterable[tuple[NamedScores, GapCosts]]:
        """What its options offer in place of the program's defaults."""
        return ()

    def calibration(self, scoring: ScoringSystem) -> Calibration | None:
        return None

    def tolerance(self, search: Search) -> Tolerance:
        return Tolerance()

    def size_parts(self, search: Search) -> tuple[SizePart, ...]:
        """What its E-values depend on. They grow in proportion to the first."""
        return ("residues",)

    def sequences_searched(self, batch: Batch, residues: float) -> float | None:
        """How many sequences held these letters, where the report shows it."""
        return None

    def formula(self, batch: Batch, search: Search, *, classic: bool = False) -> Formula | None:
        """None where the report and its lengths are not enough. `classic` asks for (m − L)(D − N·L)."""
        return None

    def needs_target_lengths(self, batch: Batch, search: Search) -> bool:
        return True

    def scales_each_query(self, search: Search) -> bool:
        """Whether each query has a λ and K of its own, so that only bits compare."""
        return False

    def judged_scores(self, scores: Floats, search: Search) -> Floats:
        """The raw scores as they enter its E-values."""
        return scores

    def may_link(self, batch: Batch) -> bool:
        """Whether HSPs may share an E-value."""
        return False

    def linked_sets(
        self,
        batch: Batch,
        search: Search,
        scores: Floats,
        alone: Floats,
        calibrations: Sequence[Calibration],
        database: DatabaseSize,
    ) -> Sequence[LinkedSet]:
        """Find the sets, given the log E of each row `alone`."""
        return ()

    def bit_ranges(self, bits: Floats) -> tuple[Floats, Floats]:
        """The middle of the range that prints as each bit score, and half its width."""
        truncated = (bits >= 100) & (bits == np.rint(bits))
        decimals = np.where(np.abs(bits * 10 - np.rint(bits * 10)) < 1e-6, 0.05, 0.0005)
        margin = np.where(truncated, np.where(bits > 99999, 5e-4 * bits, 0.5), decimals)
        return bits + 0.5 * truncated, np.where(bits == 99, 1, margin)


def by_name(*programs: Program, **other_names: str) -> dict[str, Program]:
    named = {program.name: program for program in programs}
    return named | {other.replace("_", "-"): named[name] for other, name in other_names.items()}
