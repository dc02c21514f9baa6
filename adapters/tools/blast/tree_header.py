"""The settings of a search, from what BLAST's XML or JSON states and from what its statistics betray."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from skerry.adapters.reports.batch import Stated
from skerry.adapters.reports.settings import NO_GAPS, Hints, Settings, linear_gap_costs
from skerry.adapters.reports.text import Floats
from skerry.adapters.tools.blast.parameters import ncbi_calibration, plausible_database
from skerry.calibrate.search_space import DatabaseSize
from skerry.matrices.errors import InputError

_NUMBERS = ("sc-match", "sc-mismatch", "gap-open", "gap-extend", "expect")
_CODES = ("query-gencode", "db-gencode")
SETTINGS = (
    "program",
    "version",
    "matrix",
    "pattern",
    *_NUMBERS,
    *_CODES,
    "first-query-id",
    "first-query-title",
    "first-query-len",
)


class Evidence(NamedTuple):
    """What a stretch of a report prints for each query; `target_lengths` is for each hit."""

    stated: Stated
    residues: Floats
    sequences: Floats
    adjustment: Floats
    space: Floats
    query_lengths: Floats
    target_lengths: Floats
    has_gaps: Callable[[], bool]


@dataclass
class Header:
    """What a report has said so far."""

    hints: Hints
    values: dict[str, str] = field(default_factory=dict)
    latest: Settings | None = None
    _ungapped: bool | None = None

    def number(self, name: str) -> float | None:
        if name not in self.values:
            return None
        try:
            value = float(self.values[name])
        except ValueError:
            value = math.nan
        if not abs(value) < (math.inf if name == "expect" else 1e10):
            raise InputError(f"{self.values[name][:40]!r} is not a valid {name}")
        return value

    def settings(self, evidence: Evidence) -> Settings:
        settings = self._as_stated()
        if self._ungapped is None and (evidence.stated.lambda_ > 0).any():
            self._ungapped = _ran_ungapped(settings, evidence)
        if self._ungapped or settings.program.gap_costs == NO_GAPS:
            settings = replace(settings, gap_costs=NO_GAPS)
        self.latest = self._with_database(settings, evidence)
        return self.latest

    def _as_stated(self) -> Settings:
        if "program" not in self.values:
            raise InputError("the report does not name its program")
        program = self.hints.named(self.values["program"])
        if self.values.get("version", "").lower().startswith("diamond"):
            program = self.hints.named("diamond-blastx" if program.query_translated else "diamond")
        elif self.values.get("pattern"):
            program = self.hints.named("phiblast")
        match, mismatch, gap_open, gap_extend, threshold = map(self.number, _NUMBERS)
        matrix: str | tuple[float, float] | None = self.values.get("matrix", "").upper() or None
        costs = None if gap_open is None or gap_extend is None else (gap_open, gap_extend)
        if match and mismatch and not isinstance(program.matrix, str):
            matrix = (match, mismatch)
            costs = linear_gap_costs(match, mismatch) if costs == (0, 0) else costs
        query_code, target_code = (int(self.number(name) or 0) or None for name in _CODES)
        return Settings(
            program, matrix, costs, threshold=threshold, query_code=query_code, target_code=target_code
        )

    def _with_database(self, settings: Settings, evidence: Evidence) -> Settings:
        given = evidence.sequences > 0
        sizes = set(zip(evidence.residues[given].tolist(), evidence.sequences[given].tolist(), strict=True))
        before = self.latest or settings
        # Sizes that differ between queries are those of single subjects, each searched on its own.
        printed = plausible_database(*min(sizes), evidence.target_lengths) if len(sizes) == 1 else None
        if not sizes or (printed and printed == before.printed_database):
            return replace(settings, database=before.database, printed_database=before.printed_database)
        if printed and (used := _size_in_use(settings, evidence, printed)):
            return replace(settings, database=used, printed_database=printed)
        return replace(settings, database=printed)


def _ran_ungapped(settings: Settings, evidence: Evidence) -> bool:
    """The gap costs are printed even so. But gapped parameters come from a table, with few digits."""
    if settings.program.tool != "blast" or not settings.matrix or not settings.gap_costs:
        return False
    gapped, ungapped = (ncbi_calibration(settings.matrix, costs) for costs in (settings.gap_costs, NO_GAPS))
    if gapped is None or ungapped is None or gapped.K == ungapped.K or evidence.has_gaps():
        return False
    given = evidence.stated.lambda_ > 0
    lambdas, K = evidence.stated.lambda_[given], float(np.median(evidence.stated.K[given]))
    if not isinstance(settings.matrix, str):
        # BLAST cuts the series for K short.
        return abs(float(np.median(lambdas)) / ungapped.lambda_ - 1) < 1e-5 and abs(K / ungapped.K - 1) < 2e-3
    # K tells an ungapped search from a gapped one that has been rewritten.
    return bool((lambdas.round(3) != lambdas).any() and abs(K - ungapped.K) < abs(K - gapped.K))


def _size_in_use(settings: Settings, evidence: Evidence, printed: DatabaseSize) -> DatabaseSize | None:
    """After `-dbsize`, only the search space shows the size that the E-values are for."""
    program = settings.program
    lengths = evidence.query_lengths // (3 if program.query_translated else 1) - evidence.adjustment
    given = (evidence.space > 0) & (evidence.adjustment > 0) & (lengths > 10)
    # After -searchsp the space is a round number, the same for all queries, and shows no size.
    given &= np.fmod(evidence.space, np.maximum(lengths, 1)) == 0
    if not given.any() or program.scores != "matrix":
        return None
    letters = evidence.space[given] / lengths[given] + printed.sequences * evidence.adjustment[given]
    residues = float(np.rint(np.median(letters))) * (3 if program.target_translated else 1)
    agreed = letters.max() < 1.001 * letters.min()
    if agreed and math.isfinite(residues) and not abs(math.log(residues / printed.residues)) < 0.1:
        return DatabaseSize(residues, printed.sequences)
    return None
