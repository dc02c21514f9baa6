"""Where an alignment lies in a pair, and what it scores with and without its repeats."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.pair.repeats import repeat_model
from skerry.matrices.alphabets import Codes
from skerry.matrices.integer_scores import IntegerScores
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import SequenceBlock

REACH, _SIDEWAYS = 100, 40
"""How many letters along and across its diagonal an alignment may grow beyond what a search reported."""

_FINE = 1 << 12
"""Parts of a point, in which discounts are whole numbers too."""


class Extent(NamedTuple):
    """Positions count from 0, and ends are exclusive. Gaps may stray so far from the straight way."""

    query_start: int
    query_end: int
    target_start: int
    target_end: int
    straying: int

    def stretches(self, query: Codes, target: Codes) -> tuple[Codes, Codes]:
        return query[self.query_start : self.query_end], target[self.target_start : self.target_end]


@dataclass(frozen=True, eq=False)
class Bands:
    """The cells around some alignments. A band keeps another repeat's diagonal out of a score.

    Each row of `pairs` has the numbers of a query and a target, and each row of `extents` is an `Extent`.
    """

    sequences: SequenceBlock
    pairs: NDArray[np.int64]
    extents: NDArray[np.int64]

    @classmethod
    def whole(cls, query: Codes, target: Codes) -> "Bands":
        extent = Extent(0, query.size, 0, target.size, query.size + target.size)
        return cls(SequenceBlock.of([query, target]), np.array([[0, 1]]), np.array([extent]))

    def __getitem__(self, chosen: NDArray[np.intp]) -> "Bands":
        return replace(self, pairs=self.pairs[chosen], extents=self.extents[chosen])

    def scores(self, matrix: IntegerScores, *, grown: bool = False) -> NDArray[np.float64]:
        return self.peaks(matrix, grown=grown)[:, 0].astype(float) * matrix.unit

    def discounted(
        self, scoring: ScoringSystem, scores: NDArray[np.float64], *, grown: bool = False
    ) -> NDArray[np.float64]:
        """The best scores once repeats are discounted. Where there are none, they are the given `scores`."""
        model, matrix, discounted = repeat_model(scoring), scoring.integers, scores.copy()
        discounts = model.discounts(self.sequences)
        ends = self._ends(grown) + self.sequences.offsets[self.pairs].repeat(2, axis=1)
        repeats_before = np.searchsorted(np.flatnonzero(discounts), ends)
        chosen = np.flatnonzero((repeats_before[:, ::2] < repeats_before[:, 1::2]).any(axis=1))
        peaks = self[chosen]._peaks(matrix, grown, discounts, round(_FINE * model.step / matrix.unit))
        discounted[chosen] = peaks[:, 0] * (matrix.unit / _FINE)
        return discounted

    def peaks(self, matrix: IntegerScores, *, grown: bool = False) -> NDArray[np.int64]:
        """The score, in points of `matrix.unit`, and the two ends of each band's best alignment."""
        return self._peaks(matrix, grown, self.sequences.letters, 0) // (_FINE, 1, 1)

    def _ends(self, grown: bool) -> NDArray[np.int64]:
        limits = self.sequences.lengths[self.pairs].repeat(2, axis=1)
        return (self.extents[:, :4] + grown * np.array([-REACH, REACH] * 2)).clip(0, limits)

    def _peaks(
        self, matrix: IntegerScores, grown: bool, discounts: NDArray[np.uint8], cost: int
    ) -> NDArray[np.int64]:
        from skerry.calibrate.kernels.banded import banded_peaks

        corners = self.extents[:, 2:4] - self.extents[:, :2]
        ends, straying = self._ends(grown), self.extents[:, 4].clip(min=_SIDEWAYS * grown)
        diagonals = corners.min(axis=1) - straying, corners.max(axis=1) + straying
        bands = np.ascontiguousarray(np.column_stack([self.pairs, ends, *diagonals]), np.int64)
        scores, first, then = (
            _FINE * each.astype(np.int64) for each in (matrix.scores, matrix.gap_first, matrix.gap_next)
        )
        return banded_peaks(self.sequences.packed, bands, (scores, first, then), discounts, cost)


def best_alignment(query: Codes, target: Codes, matrix: IntegerScores) -> tuple[float, Extent]:
    """The score and the place of the best local alignment, found in memory linear in length."""
    [(points, query_end, target_end)] = Bands.whole(query, target).peaks(matrix).tolist()
    backwards = Bands.whole(query[:query_end][::-1], target[:target_end][::-1])
    [(_, query_span, target_span)] = backwards.peaks(matrix).tolist()
    ends = (query_end - query_span, query_end, target_end - target_span, target_end)
    return points * matrix.unit, Extent(*ends, straying=min(query_span, target_span))
