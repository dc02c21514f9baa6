"""What a method answers, and the revision of a report that follows from it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skerry.adapters.reports.batch import Batch, ModelValues, Revision
from skerry.adapters.reports.editing import rank_within
from skerry.adapters.reports.text import Floats, Ints
from skerry.adapters.tools.tool import Search
from skerry.calibrate.calibration import Calibration, ModelCalibration
from skerry.calibrate.search_space import DatabaseSize


@dataclass(frozen=True, eq=False)
class Estimate:
    """A method's answer for one batch.

    Parameters
    ----------
    log_evalue
        For each row, the natural logarithm.
    calibrations
        For each query, the parameters that the report should print. None keeps the tool's.
    bits
        For each row. None keeps the tool's, which suits a method that prints no parameters.
    score
        For each row, the score that was judged, if it is not the report's.
    terms
        What went into E, by name, for each row or for all. They are needed only if the run is `explaining`.
    set_size
        For each row, how many HSPs share its E-value. None if each was judged alone.
    null
        The name of the null that it shuffled by, if any.
    methods
        For each row, if some were judged by another method.
    """

    method: str
    log_evalue: Floats
    calibrations: Sequence[Calibration | ModelCalibration] | None = None
    bits: Floats | None = None
    score: Floats | None = None
    terms: Mapping[str, ArrayLike] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    set_size: Ints | None = None
    models: ModelValues = field(default_factory=ModelValues)
    null: str | None = None
    methods: np.ndarray | None = None

    def method_of_rows(self) -> np.ndarray:
        return np.full(self.log_evalue.size, self.method, object) if self.methods is None else self.methods

    def but(self, rows: np.ndarray, other: "Estimate") -> "Estimate":
        """With another's answer for the rows that are marked."""

        def mixed(own: ArrayLike | None, others: ArrayLike | None) -> Floats:
            values = np.full(rows.size, np.nan if own is None else own, float)
            values[rows] = np.nan if others is None else others
            return values

        methods = self.method_of_rows().copy()
        methods[rows] = other.method_of_rows()
        return replace(
            self,
            log_evalue=mixed(self.log_evalue, other.log_evalue),
            score=mixed(self.score, other.score),
            terms={
                name: mixed(self.terms.get(name), other.terms.get(name))
                for name in {**self.terms, **other.terms}
            },
            methods=methods,
        )


def at_new_size(batch: Batch, search: Search) -> Floats:
    """The search's own log E, grown with the database as far as both sizes are known."""
    old, new = search.old_and_new_size
    growth = new / old
    return batch.log_evalue + (math.log(growth) if growth > 0 else 0.0)


class Judged(NamedTuple):
    """Text without hits or statistics passes through, and is of no `search`."""

    batch: Batch
    search: Search | None
    estimate: Estimate

    def revision(self, threshold: float | None = None, *, keep_order: bool = False) -> Revision:
        """Drop the rows above the threshold, and rank the others."""
        batch, _, estimate = self
        unchanged = estimate.log_evalue == batch.log_evalue
        evalue = np.where(unchanged, batch.evalue, np.exp(estimate.log_evalue))
        kept = evalue <= (math.inf if threshold is None else threshold)
        in_place = keep_order or unchanged.all()
        row_rank, hit_rank = ranks(batch, np.zeros(len(batch)) if in_place else estimate.log_evalue, kept)
        return Revision(
            evalue=evalue,
            bits=batch.bits if estimate.bits is None else estimate.bits,
            row_rank=row_rank,
            hit_rank=hit_rank,
            in_place=bool(in_place),
            set_size=estimate.set_size,
            calibrations=estimate.calibrations,
            database=self._database_to_print(),
            threshold=threshold,
            models=estimate.models,
        )

    def _database_to_print(self) -> DatabaseSize | None:
        batch, search, _ = self
        if not search or not (batch.stated or batch.settings.database):
            return None
        new = search.database
        if new in (None, batch.settings.database) or search.database_origin != "given":
            return None
        return search.size("residues", "sequences") if batch.stated else new


def ranks(batch: Batch, keys: Floats, kept: np.ndarray) -> tuple[Ints, Ints]:
    """Rank the kept rows of each hit by rising key, and the hits of each query by their best row."""
    best = np.full(len(batch.targets), np.inf)
    np.minimum.at(best, batch.hit, np.where(kept, keys, np.inf))
    return rank_within(batch.hit, keys, kept), rank_within(batch.hit_query, best, best < np.inf)
