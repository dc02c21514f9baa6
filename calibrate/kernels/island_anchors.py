"""Trace the high cells of a path graph back to their anchors, knowing the scores of those cells alone.

A cell's number is `column * query length + row`, and high cells come in that order. Tracing runs the
recurrence backwards, on the score that each cell would need to lie on a best path. A path has found its
anchor when it needs nothing more. Where it needs the cutoff or more, it ends: either that is an earlier
high cell, whose origin is known, or there is no such path.

The cell before an anchor scores 0. It is traced in the same way, to see whether the island began earlier.

To end wrong paths early, the vector pass also keeps the highest score in each row of its latest strips.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.kernels.jit import kernel, lean_helper
from skerry.calibrate.kernels.lanes import STRIP
from skerry.calibrate.kernels.vectors import lowest_of

POINT = 1 << 20
"""A path's worth is `score * POINT - gaps`, so that of equal paths the one with fewer gaps wins."""

KEPT_STRIPS = 32
"""Enough for most islands. Before these strips, the cutoff is the only bound."""

NUMBER, SCORE, GAPS, ANCHOR, ROOT = range(5)
"""What is kept of a high cell. The root is the first anchor of its island."""

_NO_PATH = 1 << 60
_UNKNOWN = (_NO_PATH, -1)

System = tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int32]]
"""Scores, and the costs of a gap's first and further letters."""

Bounds = tuple[NDArray[Any], int, int]
"""The highest lane values by strip, row and lane; this lane; and the oldest column that they cover."""

End = tuple[int, int, int]
"""The number and the score of a cell to trace, and the index of a high cell that is no earlier."""


@lean_helper
def trace_high_cells(
    high: NDArray[np.int64],
    traced: int,
    query: NDArray[np.int32],
    target: NDArray[np.uint8],
    system: System,
    cutoff: int,
    bounds: Bounds,
    frontier: NDArray[np.int64],
) -> None:
    """Fill in the gaps, the anchor and the root of each high cell from `traced` on."""
    for index in range(traced, len(high)):
        high[index, GAPS], high[index, ANCHOR] = _UNKNOWN
        if high[index, NUMBER] >= target.size * query.size:  # it lies in the padding
            continue
        end = (high[index, NUMBER], high[index, SCORE], index)
        while True:
            gaps, anchor = _trace_diagonal(high, end, query, target, system[0], cutoff)
            if anchor < 0:
                gaps, anchor = _trace(high, end, query, target, system, cutoff, bounds, frontier)
            if anchor < 0:
                break
            if end[1]:
                high[index, GAPS], high[index, ANCHOR] = gaps, anchor
            known = _known_root(high, index, anchor)
            high[index, ROOT] = anchor if known < 0 else known
            if known >= 0 or anchor < query.size or anchor % query.size == 0:
                break
            end = (anchor - query.size - 1, 0, index)


@lean_helper
def _known_root(high: NDArray[np.int64], index: int, anchor: int) -> int:
    """That of an earlier high cell with this anchor, or -1."""
    for earlier in range(index - 1, -1, -1):
        if high[earlier, NUMBER] < anchor:
            break
        if high[earlier, ANCHOR] == anchor:
            return int(high[earlier, ROOT])
    return -1


@kernel
def join_into_islands(
    cells: NDArray[np.int64], counts: NDArray[np.int64], chosen: NDArray[np.intp]
) -> NDArray[np.int64]:
    """Return a row of target, score, anchor and peak for each island of each lane's high cells."""
    total = 0
    for count in counts:
        total += max(count, 0)
    islands = np.empty((total, 6), np.int64)
    found = 0
    for lane in range(chosen.size):
        first_of_lane = found
        for index in range(counts[lane]):
            number, score = cells[lane, index, NUMBER], cells[lane, index, SCORE]
            anchor, root = cells[lane, index, ANCHOR], cells[lane, index, ROOT]
            if anchor < 0:
                break
            # Two more columns hold an island's root, and its first high cell, which cannot come before that.
            island = found - 1
            while island >= first_of_lane and islands[island, 5] >= root and islands[island, 4] != root:
                island -= 1
            if island < first_of_lane or islands[island, 4] != root:
                island, found = found, found + 1
                islands[island, 0], islands[island, 1] = chosen[lane], 0
                islands[island, 4], islands[island, 5] = root, number
            if score > islands[island, 1]:
                islands[island, 1], islands[island, 2], islands[island, 3] = score, anchor, number
    return islands[:found, :4]


@lean_helper
def _trace_diagonal(
    high: NDArray[np.int64],
    end: End,
    query: NDArray[np.int32],
    target: NDArray[np.uint8],
    scores: NDArray[np.int32],
    cutoff: int,
) -> tuple[int, int]:
    """Most high cells have a path without gaps, which no other path can beat. Return 0 and its anchor."""
    number, need, index = end
    column, i = divmod(np.uint64(number), np.uint64(query.size))
    for step in range(min(i, column) + np.uint64(1)):
        need -= scores[np.uint32(query[i - step]), target[column - step]]
        if need == 0:
            return 0, number
        number -= query.size + 1
        if need >= cutoff and step < min(i, column):
            while index > 0 and high[index, NUMBER] > number:
                index -= 1
            if high[index, NUMBER] == number and high[index, SCORE] == need and high[index, GAPS] == 0:
                return 0, high[index, ANCHOR]
            break
    return _UNKNOWN


@lean_helper
def _trace(
    high: NDArray[np.int64],
    end: End,
    query: NDArray[np.int32],
    target: NDArray[np.uint8],
    system: System,
    cutoff: int,
    bounds: Bounds,
    frontier: NDArray[np.int64],
) -> tuple[int, int]:
    """Return the gaps and the anchor of a cell's best path, if any; it has at least one gap.

    Needs are worths. For the rows from `top` to `bottom`, `frontier` holds those of the paths that go
    on from this column diagonally and in a gap.
    """
    scores, gap_first, gap_next = system
    highest, lane, oldest = bounds
    start, score, earlier = end
    fewest, anchor = _UNKNOWN
    column = start // query.size
    top = bottom = start - column * query.size
    frontier[top, 0], frontier[top, 1] = score * POINT, _NO_PATH
    while bottom >= 0 and column >= 0 and (fewest > 1 or anchor < (column + 1) * query.size):
        i, last_top, bottom = bottom, top, -1
        down = diagonal = _NO_PATH
        letter, strip = target[column], np.uint64(column // STRIP % KEPT_STRIPS)
        slack = 1 - lowest_of(highest) + (0 if column >= oldest else cutoff)
        while i >= 0 and (i >= last_top or min(down, diagonal) < _NO_PATH):
            at, number = np.uint64(i), column * query.size + i
            row = np.uint32(query[at])
            need, across = (frontier[at, 0], frontier[at, 1]) if i >= last_top else (_NO_PATH, _NO_PATH)
            need = min(need, min(across, down) + gap_first[row] * POINT + 1)
            across, down = across + gap_next[row] * POINT, down + gap_next[row] * POINT

            too_much = min(cutoff, highest[strip, at, np.uint64(lane)] + slack) * POINT
            while earlier >= 0 and high[np.uint64(earlier), NUMBER] >= number:
                if high[earlier, NUMBER] == number:
                    too_much = (high[earlier, SCORE] + 1) * POINT
                    if number != start:
                        gaps, known = high[earlier, GAPS] + need % POINT, high[earlier, ANCHOR]
                        if need < too_much and (gaps < fewest or (gaps == fewest and known > anchor)):
                            fewest, anchor = gaps, known
                        need = _NO_PATH
                earlier -= 1
            need = need if need < too_much else _NO_PATH
            across = min(need, across if across < too_much else _NO_PATH)
            down = min(need, down if down < too_much else _NO_PATH)

            frontier[at, 0], frontier[at, 1] = diagonal, across
            alive = min(diagonal, across) < _NO_PATH
            top, bottom = i if alive else top, max(bottom, i if alive else -1)
            diagonal = need - scores[row, letter] * POINT if need < _NO_PATH else _NO_PATH
            if diagonal < POINT:
                if diagonal < fewest or (diagonal == fewest and number > anchor):
                    fewest, anchor = diagonal, number
                diagonal = _NO_PATH
            i -= 1
        column -= 1
    return fewest, anchor
