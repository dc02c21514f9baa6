"""Where an alignment lies in a pair, and what it scores."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skerry.matrices.alphabets import Codes
from skerry.matrices.integer_scores import IntegerScores
from skerry.matrices.sequences import SequenceBlock

_REACH, _SIDEWAYS = 100, 40
"""How many letters along and across its diagonal an alignment may grow beyond what a search reported."""


class Box(NamedTuple):
    """Positions count from 0, and ends are exclusive. Gaps may stray so far from the straight way."""

    query_start: int
    query_end: int
    target_start: int
    target_end: int
    straying: int

    def stretches(self, query: Codes, target: Codes) -> tuple[Codes, Codes]:
        return query[self.query_start : self.query_end], target[self.target_start : self.target_end]


Boxed = tuple[Codes, Codes, Box]
"""A query, a target, and an alignment's place in them."""

_Band = tuple[Codes, Codes, int, int]
"""A query, a target, and the lowest and the highest diagonal to search."""


def box_scores(boxed: Sequence[Boxed], matrix: IntegerScores, *, grown: bool = False) -> list[float]:
    """The best score along each reported alignment. A band keeps another repeat's diagonal out of it."""
    return [peak[0] * matrix.unit for peak in _peaks([_band(*each, grown) for each in boxed], matrix)]


def best_box(query: Codes, target: Codes, matrix: IntegerScores) -> tuple[float, Box]:
    """The score and the place of the best local alignment, found in memory linear in length."""
    [(points, query_end, target_end)] = _peaks([(query, target, -query.size, target.size)], matrix)
    backwards = query[:query_end][::-1], target[:target_end][::-1]
    [(_, query_span, target_span)] = _peaks([(*backwards, -query_end, target_end)], matrix)
    ends = (query_end - query_span, query_end, target_end - target_span, target_end)
    return points * matrix.unit, Box(*ends, straying=min(query_span, target_span))


def _band(query: Codes, target: Codes, box: Box, grown: bool) -> _Band:
    reach, sideways = (_REACH, max(_SIDEWAYS, box.straying)) if grown else (0, box.straying)
    query_start, target_start = max(box.query_start - reach, 0), max(box.target_start - reach, 0)
    stretches = query[query_start : box.query_end + reach], target[target_start : box.target_end + reach]
    corners = (box.target_start - box.query_start, box.target_end - box.query_end)
    shift = query_start - target_start
    return *stretches, min(corners) + shift - sideways, max(corners) + shift + sideways


def _peaks(bands: list[_Band], matrix: IntegerScores) -> list[list[int]]:
    """All in one call, so that a thread seldom has to wait for Python."""
    from skerry.calibrate.kernels.banded import banded_peaks

    queries = SequenceBlock.of(band[0] for band in bands).packed
    targets = SequenceBlock.of(band[1] for band in bands).packed
    diagonals = np.array([band[2:] for band in bands], np.int64).reshape(-1, 2)
    system = matrix.scores, matrix.gap_first, matrix.gap_next
    peaks: list[list[int]] = banded_peaks(queries, targets, diagonals, system).tolist()
    return peaks
