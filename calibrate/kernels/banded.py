"""The best Smith-Waterman alignment within a band of diagonals."""

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.kernels.jit import helper, kernel
from skerry.calibrate.kernels.profiles import ROW, pick_table
from skerry.calibrate.kernels.vectors import (
    add,
    choose,
    last_everywhere,
    load,
    load_codes,
    maximum,
    pick,
    running_maximum,
    splat,
    store,
    subtract,
)
from skerry.matrices.sequences import Packed

System = tuple[NDArray[np.int64], int, int]
"""Scores, and the costs of a gap's first and further letters."""

_LANES = 8

_ROOM = 1 << 29
"""Lanes of 32 bits hold sums of three numbers up to this."""


def banded_scores(
    sequences: Packed, bands: NDArray[np.int64], system: System, discounts: NDArray[np.uint8], cost: int
) -> NDArray[np.int64]:
    """The scores of `banded_peaks`, several times as fast where they cannot overflow a lane."""
    scores, first, then = system
    gaps = (first, then) if first < _ROOM else (_ROOM, 0)
    rows, columns = bands[:, 3] - bands[:, 2], bands[:, 5] - bands[:, 4]
    diagonals = np.minimum(bands[:, 7] - bands[:, 6], rows + columns) + 2 * _LANES
    highest = np.minimum(rows, columns) * float(scores.max()) + diagonals * float(gaps[1]) + 512.0 * cost
    narrow, found = (highest < _ROOM) & (len(scores) <= ROW), np.empty(len(bands), np.int64)
    if narrow.any():
        table = pick_table(scores.clip(min=-_ROOM).astype(np.int32))
        found[narrow] = _score_bands(sequences, bands[narrow], table, gaps, discounts, cost)
    if not narrow.all():
        found[~narrow] = banded_peaks(sequences, bands[~narrow], system, discounts, cost)[:, 0]
    return found


@kernel
def _score_bands(
    sequences: Packed,
    bands: NDArray[np.int64],
    table: NDArray[np.int32],
    gaps: tuple[int, int],
    discounts: NDArray[np.uint8],
    cost: int,
) -> NDArray[np.int64]:
    """A lane is a diagonal, and its scores are raised by what a gap pays for the letters up to it.

    So a gap along the row costs only its opening, and the best one is a running maximum.
    """
    letters, offsets = sequences
    longest = 2 * _LANES
    for band in bands:
        longest = max(longest, band[3] - band[2] + band[5] - band[4] + 2 * _LANES)
    target = np.zeros(longest, np.uint8)
    paid, zeros, inside, above, down = np.empty((5, longest), np.int32)
    for lane in range(longest):
        zeros[lane] = lane * gaps[1]
    opening, first_down, next_down = (
        splat(table, gaps[0] - gaps[1]),
        splat(table, gaps[0] + gaps[1]),
        splat(table, 2 * gaps[1]),
    )
    nothing, found = splat(table, -_ROOM), np.zeros(len(bands), np.int64)
    for at in range(len(bands)):
        query_number, target_number, query_start, query_end, start, end, lowest, highest = bands[at]
        rows, columns = query_end - query_start, end - start
        lowest = max(lowest + query_start - start, -rows)
        width = min(highest + query_start - start, columns - 1) - lowest + 1
        query_start, start = query_start + offsets[query_number], start + offsets[target_number]
        paid[:_LANES] = paid[_LANES + columns : 2 * _LANES + columns] = _ROOM
        for j in range(np.uint64(columns)):
            place, source = j + np.uint64(_LANES), j + np.uint64(start)
            target[place], paid[place] = letters[source], cost * discounts[source]
        for lane in range(np.uint64(max(width + _LANES, 0))):
            inside[lane], above[lane], down[lane] = np.int64(lane) < width, zeros[lane], -_ROOM
        best = splat(table, 0)
        for i in range(rows):
            row, row_paid = letters[query_start + i] * ROW, splat(table, cost * discounts[query_start + i])
            column, before = i + lowest, nothing
            for lane in range(max(-column, 0) // _LANES * _LANES, min(width, columns - column), _LANES):
                place, zero = _LANES + column + lane, load(zeros, lane)
                score = pick(table, row, load_codes(table, target, place))
                gain = subtract(score, add(load(paid, place), row_paid))
                from_above = load(down, lane + 1)
                arrived = maximum(add(load(above, lane), gain), maximum(from_above, zero))
                across = maximum(running_maximum(arrived), before)
                here = choose(load(inside, lane), maximum(arrived, subtract(across, opening)), nothing)
                store(above, lane, here)
                store(down, lane, maximum(subtract(from_above, next_down), subtract(here, first_down)))
                best, before = maximum(best, subtract(here, zero)), last_everywhere(across)
        store(above, 0, running_maximum(best))
        found[at] = above[_LANES - 1]
    return found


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
    (scores, first, then), (lowest, highest) = system, diagonals
    above = np.zeros(target.size + 1, np.int64)
    down = np.zeros(target.size + 1, np.int64)
    best = query_end = target_end = 0
    for i in range(query.size):
        row = scores[query[i]]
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
