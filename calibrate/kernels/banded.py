"""The best Smith-Waterman alignment within a band of diagonals."""

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.kernels.jit import helper, kernel
from skerry.calibrate.kernels.lanes import sequence_of
from skerry.matrices.sequences import Packed


@kernel
def banded_peaks(
    queries: Packed, targets: Packed, bands: NDArray[np.int64], system: tuple[NDArray[np.int32], ...]
) -> NDArray[np.int64]:
    """A row of `_peak` for each query, its target, and its row of two diagonals."""
    peaks = np.empty((len(bands), 3), np.int64)
    for at in range(len(bands)):
        query, target = sequence_of(queries, at), sequence_of(targets, at)
        peaks[at, 0], peaks[at, 1], peaks[at, 2] = _peak(query, target, bands[at, 0], bands[at, 1], *system)
    return peaks


@helper
def _peak(
    query: NDArray[np.uint8],
    target: NDArray[np.uint8],
    lowest: int,
    highest: int,
    scores: NDArray[np.int32],
    gap_first: NDArray[np.int32],
    gap_next: NDArray[np.int32],
) -> tuple[int, int, int]:
    """Return the score and the two exclusive ends of the first best alignment.

    In its every cell (i, j), j − i lies from `lowest` to `highest`.
    """
    above = np.zeros(target.size + 1, np.int64)
    down = np.zeros(target.size + 1, np.int64)
    best = query_end = target_end = 0
    for i in range(query.size):
        row, first, then = scores[query[i]], gap_first[query[i]], gap_next[query[i]]
        start, end = min(max(i + lowest, 0), target.size), min(i + highest + 1, target.size)
        diagonal, across, row_best = above[start], 0, 0
        # Unsigned positions spare Numba its check for negative ones.
        for j in range(np.uint64(start), np.uint64(max(start, end))):
            after = j + np.uint64(1)
            here = max(0, diagonal + row[target[j]], down[after], across)
            diagonal, above[after] = above[after], here
            down[after] = max(down[after] - then, here - first)
            across = max(across - then, here - first)
            row_best = max(row_best, here)
        if row_best > best:
            best, query_end, target_end = row_best, i + 1, start + 1
            while above[target_end] != best:
                target_end += 1
    return best, query_end, target_end
