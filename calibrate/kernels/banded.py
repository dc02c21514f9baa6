"""The best Smith-Waterman alignment within a band of diagonals."""

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.kernels.jit import helper, kernel
from skerry.matrices.sequences import Packed

System = tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]
"""Scores, and the costs of a gap's first and further letters, each with a row for each query letter."""


@kernel
def banded_peaks(
    sequences: Packed, bands: NDArray[np.int64], system: System, discounts: NDArray[np.uint8], cost: int
) -> NDArray[np.int64]:
    """For each band, the score and the two exclusive ends of its first best alignment.

    A band is the numbers of a query and a target, the start and end in each, and the lowest and highest
    j − i of its cells (i, j). An aligned letter pays `cost` for each step of its entry in `discounts`.
    """
    letters, offsets = sequences
    peaks = np.empty((len(bands), 3), np.int64)
    for at in range(len(bands)):
        query, target, query_start, query_end, target_start, target_end, lowest, highest = bands[at]
        rows = slice(offsets[query] + query_start, offsets[query] + query_end)
        columns = slice(offsets[target] + target_start, offsets[target] + target_end)
        diagonals = lowest + query_start - target_start, highest + query_start - target_start
        paid = discounts[rows], discounts[columns]
        score, i, j = _peak(letters[rows], letters[columns], diagonals, system, paid, cost)
        peaks[at, 0], peaks[at, 1], peaks[at, 2] = score, query_start + i, target_start + j
    return peaks


@helper
def _peak(
    query: NDArray[np.uint8],
    target: NDArray[np.uint8],
    diagonals: tuple[int, int],
    system: System,
    discounts: tuple[NDArray[np.uint8], NDArray[np.uint8]],
    cost: int,
) -> tuple[int, int, int]:
    (scores, gap_first, gap_next), (lowest, highest) = system, diagonals
    above = np.zeros(target.size + 1, np.int64)
    down = np.zeros(target.size + 1, np.int64)
    best = query_end = target_end = 0
    for i in range(query.size):
        row, first, then = scores[query[i]], gap_first[query[i]], gap_next[query[i]]
        start, end = min(max(i + lowest, 0), target.size), min(i + highest + 1, target.size)
        diagonal, across, row_best, paid = above[start], 0, 0, np.int64(discounts[0][i])
        # Unsigned positions spare Numba its check for negative ones.
        for j in range(np.uint64(start), np.uint64(max(start, end))):
            after = j + np.uint64(1)
            gain = row[target[j]] - cost * (paid + discounts[1][j])
            # Leaving `across` out of this keeps short the chain of steps from one cell to the next.
            arrived = max(diagonal + gain, down[after], 0)
            diagonal, above[after] = above[after], max(arrived, across)
            down[after] = max(down[after] - then, above[after] - first)
            across = max(across - then, arrived - first)
            row_best = max(row_best, arrived)
        if row_best > best:
            best, query_end, target_end = row_best, i + 1, start + 1
            while above[target_end] != best:
                target_end += 1
    return best, query_end, target_end
