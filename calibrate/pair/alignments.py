"""Where an alignment lies in a pair, and what it scores with and without its repeats."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.pair.repeats import Ints, Repeats
from skerry.matrices.alphabets import Codes
from skerry.matrices.integer_scores import IntegerScores
from skerry.matrices.sequences import Packed, SequenceBlock

if TYPE_CHECKING:
    from skerry.calibrate.kernels.banded import System

Floats = NDArray[np.float64]

REACH = 100
"""By how many diagonals an alignment may stray from the one that a search reported, as it grows."""

_PARTS_A_STEP = 128
"""Points are cut into parts, so finely that a step of discount has at least so many."""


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

    Each row of `pairs` has the numbers of a query and a target. That of `ends` has the start and the end
    in each, and that of `diagonals` the lowest and the highest j − i of the band's cells (i, j).
    """

    sequences: SequenceBlock
    pairs: Ints
    ends: Ints
    diagonals: Ints

    @classmethod
    def around(cls, sequences: SequenceBlock, pairs: Ints, extents: Ints) -> "Bands":
        """Each row of `extents` is an `Extent`."""
        corners = np.sort(extents[:, 2:4] - extents[:, :2])
        return cls(sequences, pairs, extents[:, :4], corners + extents[:, 4:] * (-1, 1))

    @classmethod
    def whole(cls, query: Codes, target: Codes) -> "Bands":
        extent = Extent(0, query.size, 0, target.size, query.size + target.size)
        return cls.around(SequenceBlock.of([query, target]), np.array([[0, 1]]), np.array([extent]))

    def __getitem__(self, chosen: NDArray[np.intp]) -> "Bands":
        return Bands(self.sequences, self.pairs[chosen], self.ends[chosen], self.diagonals[chosen])

    def scores(self, matrix: IntegerScores) -> Floats:
        return self._scores(matrix, self.sequences.letters, 0)

    def discounted(self, matrix: IntegerScores, repeats: Repeats, scores: Floats) -> Floats:
        """The best scores once repeats are discounted. Where there are none, they are the given `scores`."""
        chosen = np.flatnonzero(
            repeats.between(self.pairs, self.ends[:, ::2], self.ends[:, 1::2]).any(axis=1)
        )
        discounted = scores.copy()
        discounted[chosen] = self[chosen]._scores(matrix, repeats.discounts, repeats.step)
        return discounted

    def grown(self, scores: Floats, score: Callable[["Bands"], Floats]) -> Floats:
        """Raise each score to the best one nearby, if that is of the same alignment made longer.

        `scores` has a row for each way to `score`. A better alignment of other letters of the query does
        not count: the search may have left it out on purpose, and the report does not show it.
        """
        whole = self.sequences.lengths[self.pairs].repeat(2, axis=1) * (0, 1, 0, 1)
        wide = replace(self, ends=whole, diagonals=self.diagonals + np.array([-REACH, REACH]))
        best = score(wide)
        better = np.flatnonzero((best > scores).any(axis=0))
        before, after = wide[better], wide[better]
        before.ends[:, 1], after.ends[:, 0] = self.ends[better, :2].T
        longer = best[:, better] > np.maximum(score(before), score(after))
        best[:, better] = np.where(longer, best[:, better], scores[:, better])
        return best

    def peaks(self, matrix: IntegerScores) -> Ints:
        """The score, in points of `matrix.unit`, and the two ends of each band's best alignment."""
        from skerry.calibrate.kernels.banded import banded_peaks

        return banded_peaks(*self._packed(matrix, 1), self.sequences.letters, 0)

    def _scores(self, matrix: IntegerScores, discounts: NDArray[np.uint8], step: float) -> Floats:
        """A letter pays `step` raw points for each step of its entry in `discounts`."""
        from skerry.calibrate.kernels.banded import banded_scores

        parts = 1 << math.ceil(_PARTS_A_STEP * matrix.unit / step).bit_length() if step else 1
        found = banded_scores(*self._packed(matrix, parts), discounts, round(parts * step / matrix.unit))
        return found.astype(float) * (matrix.unit / parts)

    def _packed(self, matrix: IntegerScores, parts: int) -> "tuple[Packed, Ints, System]":
        """As the kernels take them, with each point cut into so many parts."""
        bands = np.ascontiguousarray(np.column_stack([self.pairs, self.ends, self.diagonals]), np.int64)
        first, then = (parts * int(costs[0]) for costs in (matrix.gap_first, matrix.gap_next))
        return self.sequences.packed, bands, (parts * matrix.scores.astype(np.int64), first, then)


def best_alignment(query: Codes, target: Codes, matrix: IntegerScores) -> tuple[float, Extent]:
    """The score and the place of the best local alignment, found in memory linear in length."""
    [(points, query_end, target_end)] = Bands.whole(query, target).peaks(matrix).tolist()
    backwards = Bands.whole(query[:query_end][::-1], target[:target_end][::-1])
    [(_, query_span, target_span)] = backwards.peaks(matrix).tolist()
    ends = (query_end - query_span, query_end, target_end - target_span, target_end)
    return points * matrix.unit, Extent(*ends, straying=min(query_span, target_span))
