"""Find the islands of a Smith-Waterman path graph that reach a cutoff.

Each cell with a positive score belongs to the island of its anchor, the first aligned pair of its
best path. Of equally good paths, that is the one with the fewest gaps, and then the one that starts
last. Where a path falls to exactly 0 in the cell before an anchor, the two are one island, as in the
table of Altschul and others (2001). An island's score is its highest cell's.

High cells are rare. So a vector pass finds them without any anchors, at nearly the speed of scoring
alone, and `island_anchors` traces just those back.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.kernels.island_anchors import (
    KEPT_STRIPS,
    NUMBER,
    POINT,
    ROOT,
    SCORE,
    System,
    join_into_islands,
    trace_high_cells,
)
from skerry.calibrate.kernels.jit import helper, kernel
from skerry.calibrate.kernels.lanes import STRIP, aligned_empty, interleave, lane_widths
from skerry.calibrate.kernels.smith_waterman import highest_of, load_strip, score_row, start_strips
from skerry.calibrate.kernels.vectors import (
    first_lane,
    lane_count,
    lanes_above,
    load,
    lowest_of,
    splat,
    store,
)
from skerry.matrices.integer_scores import IntegerScores
from skerry.matrices.sequences import SequenceBlock

ISLAND = np.dtype(
    [
        (name, np.int64)
        for name in ("target", "score", "query_start", "target_start", "query_end", "target_end")
    ]
)


def find_islands(
    query: NDArray[Any], targets: SequenceBlock, scores: IntegerScores, cutoff: int
) -> NDArray[Any]:
    """Return every island that scores `cutoff` or more, as `ISLAND` records in the order of targets.

    Each runs from its peak's anchor to its peak; ends are exclusive. `query` holds row numbers of `scores`.
    Targets on which high cells overflow their lane, or are not rare, take a slower way to the same result.
    """
    rows = query.astype(np.int32)
    exact = (scores.scores, scores.gap_first, scores.gap_next)
    cutoff = max(int(cutoff), 1)
    found = [np.empty((0, 4), np.int64)]
    pending = np.argsort(targets.lengths, kind="stable")
    for width in lane_widths(scores):
        if cutoff >= width.ceiling:
            continue
        failed = np.zeros(pending.size, bool)
        for start in range(0, pending.size, width.lanes):
            chosen = pending[start : start + width.lanes]
            batch = interleave(targets, chosen, width.lanes, width.padding)
            spans = targets.offsets[np.add.outer(chosen, [0, 1])]
            narrow = (width.table, width.gap_costs, width.ceiling)
            counts = np.zeros(width.lanes, np.int64)
            cells = _high_cells(rows, batch, targets.letters, spans, narrow, exact, cutoff, counts)
            failed[start : start + width.lanes] = counts[: chosen.size] < 0
            found.append(join_into_islands(cells, counts, chosen))
        pending = pending[failed]
    found += [_plain_islands(rows, targets[index], index, *exact, cutoff) for index in pending]
    return _records(found, rows.size)


def plain_islands(
    query: NDArray[Any], targets: SequenceBlock, scores: IntegerScores, cutoff: int
) -> NDArray[Any]:
    """The twin of `find_islands`, which carries an anchor through every cell."""
    exact = (scores.scores, scores.gap_first, scores.gap_next)
    rows = query.astype(np.int32)
    found = [
        _plain_islands(rows, target, index, *exact, max(cutoff, 1)) for index, target in enumerate(targets)
    ]
    return _records(found, rows.size)


def _records(found: list[NDArray[np.int64]], query_length: int) -> NDArray[Any]:
    """Unpack rows of target, score, anchor and peak. A cell's number is `column * query_length + row`."""
    table = np.concatenate(found)
    target, score, anchor, peak = table[np.lexsort((table[:, 2], table[:, 0]))].T
    islands = np.empty(target.size, ISLAND)
    islands["target"], islands["score"] = target, score
    islands["target_start"], islands["query_start"] = np.divmod(anchor, query_length)
    islands["target_end"], islands["query_end"] = np.add(np.divmod(peak, query_length), 1)
    return islands


@kernel
def _high_cells(
    query: NDArray[np.int32],
    batch: NDArray[np.uint8],
    letters: NDArray[np.uint8],
    spans: NDArray[np.int64],
    narrow: tuple[NDArray[Any], NDArray[Any], int],
    exact: System,
    cutoff: int,
    counts: NDArray[np.int64],
) -> NDArray[np.int64]:
    """Return each lane's high cells in order, traced. Fill in their count, or -1 if it gave up."""
    table, gap_costs, ceiling = narrow
    lanes = lane_count(table)
    lowest = lowest_of(table)
    strip, edge = start_strips(gap_costs, query.size, (batch,))
    cells = np.empty((lanes, 16 * (query.size + len(batch)), ROOT + 1), np.int64)
    traced = np.zeros(lanes, np.int64)
    frontier = np.empty((query.size, 2), np.int64)
    highest = aligned_empty(KEPT_STRIPS * query.size * lanes, table.dtype).reshape(
        KEPT_STRIPS, query.size, lanes
    )
    marked_rows = np.empty(query.size, np.int64)
    marked_scores = aligned_empty(query.size * STRIP * lanes, table.dtype)
    highest_low = aligned_empty(lanes, table.dtype)
    store(highest_low, 0, splat(edge, lowest + cutoff - 1))

    for column in range(0, len(batch), STRIP):
        load_strip(strip, table, (batch,), column)
        row_highest = highest[column // STRIP % KEPT_STRIPS]
        marked = _pass_down(query, strip, edge, highest_low, row_highest, marked_rows, marked_scores)
        for step in range(STRIP):
            for mark in range(marked):
                at = (mark * STRIP + step) * lanes
                high_lanes = lanes_above(load(marked_scores, at), load(highest_low, 0))
                while high_lanes:
                    lane = first_lane(high_lanes)
                    high_lanes &= high_lanes - 1
                    score, count = np.int64(marked_scores[at + lane]) - lowest, counts[lane]
                    if score >= ceiling or count == cells.shape[1]:
                        counts[lane], highest_low[lane] = -1, (1 << (8 * table.itemsize - 1)) - 1
                    else:
                        cells[lane, count, NUMBER] = (column + step) * query.size + marked_rows[mark]
                        cells[lane, count, SCORE] = score
                        counts[lane] += 1

        # Trace while the bounds are still kept.
        if column % (4 * STRIP) == 0 or column + STRIP == len(batch):
            for lane in range(len(spans)):
                if counts[lane] > traced[lane]:
                    high, target = cells[lane, : counts[lane]], letters[spans[lane, 0] : spans[lane, 1]]
                    bounds = (highest, lane, column - (KEPT_STRIPS - 1) * STRIP)
                    trace_high_cells(high, traced[lane], query, target, exact, cutoff, bounds, frontier)
                    traced[lane] = counts[lane]
    return cells


@helper
def _pass_down(
    query: NDArray[np.int32],
    strip: NDArray[Any],
    edge: NDArray[Any],
    highest_low: NDArray[Any],
    row_highest: NDArray[Any],
    marked_rows: NDArray[np.int64],
    marked_scores: NDArray[Any],
) -> int:
    """Score one strip. Note each row's highest score, keep the rows with a high cell, and count those."""
    zero = splat(edge, lowest_of(edge))
    lanes = lane_count(zero)
    above, marked = (zero, zero, zero, zero, zero, zero, zero, zero), 0
    for i in range(query.size):
        scores, above = score_row(strip, query[i], edge, i, above)
        highest = highest_of(scores)
        store(row_highest, i * lanes, highest)
        if lanes_above(highest, load(highest_low, 0)):
            marked_rows[marked] = i
            for step in range(STRIP):
                store(marked_scores, (marked * STRIP + step) * lanes, scores[step])
            marked += 1
    return marked


@kernel
def _plain_islands(
    query: NDArray[np.int32],
    target: NDArray[np.uint8],
    target_index: int,
    scores: NDArray[np.int32],
    gap_first: NDArray[np.int32],
    gap_next: NDArray[np.int32],
    cutoff: int,
) -> NDArray[np.int64]:
    # A path is its worth, its anchor and its island's first anchor, which compare in that order.
    nothing = (-POINT, 0, 0)
    left = [nothing for _ in range(query.size)]
    across = left.copy()
    peaks: dict[int, tuple[int, int, int]] = {}
    for j in range(target.size):
        diagonal = down = nothing
        for i in range(query.size):
            row, number = query[i], j * query.size + i
            if diagonal[0] <= 0:
                diagonal = (0, number, diagonal[2] if diagonal[0] > -POINT else number)
            matched = (diagonal[0] + scores[row, target[j]] * POINT, diagonal[1], diagonal[2])
            worth, anchor, root = here = _better(matched, _better(across[i], down))
            diagonal, left[i] = left[i], here
            opened, extension = (worth - gap_first[row] * POINT - 1, anchor, root), gap_next[row] * POINT
            across[i] = _better((across[i][0] - extension, across[i][1], across[i][2]), opened)
            down = _better((down[0] - extension, down[1], down[2]), opened)
            score = -(-worth // POINT)
            if score >= cutoff and (root not in peaks or score > peaks[root][0]):
                peaks[root] = (score, anchor, number)
    islands = np.empty((len(peaks), 4), np.int64)
    for index, peak in enumerate(peaks.values()):
        islands[index, 0] = target_index
        islands[index, 1], islands[index, 2], islands[index, 3] = peak
    return islands


@helper
def _better(one: tuple[int, int, int], other: tuple[int, int, int]) -> tuple[int, int, int]:
    return one if one > other else other
