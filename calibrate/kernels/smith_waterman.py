"""Smith-Waterman scores of one query against many targets, one target in each lane."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from skerry.calibrate.kernels.jit import helper, kernel, lean_helper, target_cpu
from skerry.calibrate.kernels.lanes import STRIP, aligned_empty, interleave, lane_widths
from skerry.calibrate.kernels.vectors import (
    VECTOR_BYTES,
    Vector,
    _call,
    _lanewise,
    cpu_has,
    lane_count,
    load_like,
    lookup,
    lowest_of,
    maximum,
    splat_across,
    store,
)
from skerry.matrices.integer_scores import IntegerScores
from skerry.matrices.sequences import SequenceBlock

ROW_VECTORS = STRIP + 2
"""Vectors that a strip keeps for each row of the scores: one for each column, and two gap costs."""

Batches = tuple[NDArray[np.uint8], ...]
"""Batches of one shape, which are scored side by side in one vector."""


def best_scores(query: NDArray[Any], targets: SequenceBlock, scores: IntegerScores) -> NDArray[np.int64]:
    """Return the best local score against each target, in points of `scores.unit`.

    `query` holds row numbers of `scores`: letter codes, or `arange(length)` for a profile. A score
    that overflows its lane is computed again in a wider one.
    """
    rows = query.astype(np.int32)
    best = np.zeros(len(targets), np.int64)
    unknown = np.argsort(targets.lengths, kind="stable")
    for width in lane_widths(scores):
        for start in range(0, unknown.size, width.lanes):
            chosen = unknown[start : start + width.lanes]
            batch = interleave(targets, chosen, width.lanes, width.padding)
            best[chosen] = lane_scores(rows, (batch,), len(batch), width.table, width.gap_costs)[
                : chosen.size
            ]
        unknown = unknown[best[unknown] >= width.ceiling]
    for index in unknown:
        best[index] = plain_score(rows, targets[index], scores.scores, scores.gap_first, scores.gap_next)
    return best


@helper
def start_strips(gap_costs: NDArray[Any], query_length: int, batches: Batches) -> tuple[Any, Any]:
    """Return room for a strip's scores, gap costs filled in, and the edge that strips hand on."""
    lanes = len(batches) * batches[0].shape[1]
    strip = aligned_empty(len(gap_costs) * ROW_VECTORS * lanes, gap_costs.dtype)
    for row in range(len(gap_costs)):
        for which in range(2):
            cost = splat_across(strip, gap_costs[row, which], batches)
            store(strip, (row * ROW_VECTORS + STRIP + which) * lanes, cost)
    edge = aligned_empty(2 * query_length * lanes, gap_costs.dtype)
    for index in range(2 * query_length):
        store(edge, index * lanes, splat_across(edge, lowest_of(edge), batches))
    return strip, edge


@helper
def load_strip(strip: NDArray[Any], table: NDArray[Any], batches: Batches, column: int) -> None:
    lanes = batches[0].shape[1]
    for part, batch in enumerate(batches):
        for row in range(len(table)):
            for step in range(STRIP):
                picked = lookup(table, row * table.shape[1], batch, (column + step) * lanes)
                store(strip, ((row * ROW_VECTORS + step) * len(batches) + part) * lanes, picked)


@lean_helper
def score_row(strip: Any, row: int, edge: Any, i: int, above: Any) -> tuple[Any, Any]:
    """Return the four scores of a strip's row `i`, and what the next row needs from above."""
    corner, h0, h1, h2, down0, down1, down2, down3 = above
    lanes = lane_count(corner)

    def entry(index: int) -> Any:
        return load_like(strip, (row * ROW_VECTORS + index) * lanes, corner)

    first, then = entry(STRIP), entry(STRIP + 1)
    left, across = load_like(edge, 2 * i * lanes, corner), load_like(edge, (2 * i + 1) * lanes, corner)
    new0, across, down0 = cell(corner, entry(0), across, down0, first, then)
    new1, across, down1 = cell(h0, entry(1), across, down1, first, then)
    new2, across, down2 = cell(h1, entry(2), across, down2, first, then)
    new3, across, down3 = cell(h2, entry(3), across, down3, first, then)
    store(edge, 2 * i * lanes, new3)
    store(edge, (2 * i + 1) * lanes, across)
    return (new0, new1, new2, new3), (left, new0, new1, new2, down0, down1, down2, down3)


@lean_helper
def highest_of(scores: Any) -> Any:
    return maximum(maximum(scores[0], scores[1]), maximum(scores[2], scores[3]))


@kernel
def lane_scores(
    query: NDArray[np.int32], batches: Batches, length: int, table: NDArray[Any], gap_costs: NDArray[Any]
) -> NDArray[np.int64]:
    """The best score in the first `length` letters of each lane. At the width's ceiling it may be too low."""
    lowest = lowest_of(table)
    strip, edge = start_strips(gap_costs, query.size, batches)
    best = zero = splat_across(edge, lowest, batches)
    for column in range(0, length, STRIP):
        load_strip(strip, table, batches, column)
        above = (zero, zero, zero, zero, zero, zero, zero, zero)
        for i in range(query.size):
            scores, above = score_row(strip, query[i], edge, i, above)
            best = maximum(best, highest_of(scores))
    store(strip, 0, best)
    found = np.empty(lane_count(best), np.int64)
    for lane in range(found.size):
        found[lane] = np.int64(strip[lane]) - lowest
    return found


@kernel
def plain_score(
    query: NDArray[np.int32],
    target: NDArray[np.uint8],
    scores: NDArray[np.int32],
    gap_first: NDArray[np.int32],
    gap_next: NDArray[np.int32],
) -> int:
    """The textbook loop: the twin of `lane_scores`, and the widest lane of all."""
    left = np.zeros(query.size, np.int64)
    across = np.zeros(query.size, np.int64)
    best = 0
    for letter in target:
        diagonal = down = 0
        for i in range(query.size):
            row = query[i]
            here = max(0, diagonal + scores[row, letter], across[i], down)
            diagonal, left[i] = left[i], here
            across[i] = max(across[i] - gap_next[row], here - gap_first[row])
            down = max(down - gap_next[row], here - gap_first[row])
            best = max(best, here)
    return best


def _by_sign(signed: str, unsigned: str) -> Any:
    def operation(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
        name = signed if vector.element.signed else unsigned
        if not name.endswith(".sat"):
            return getattr(builder, name)(a, b)
        return _call(builder, f"llvm.{name}.v{vector.lanes}i{vector.element.bitwidth}", a.type, [a, b])

    return _lanewise(operation)


# In signed lanes the lowest value stands for a score of zero, and saturation is Smith-Waterman's floor.
# Unsigned bytes hold scores as they are, up to 127, and only opening a gap saturates. That is quicker,
# as CPUs have more units for plain sums than for saturating ones.
gain = _by_sign("sadd.sat", "add")
_open = _by_sign("ssub.sat", "usub.sat")
_extend = _by_sign("ssub.sat", "sub")


@intrinsic
def _maximum_aside(typer: Any, left: Any, right: Any) -> Any:
    """Intel has one unit for maxima of 512 bits, and a second that can compare and blend."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = values
        if left.size > VECTOR_BYTES and cpu_has("avx512bw") and not target_cpu().name.startswith("znver"):
            # Empty assembly hides that the two are one value, or LLVM would make a maximum of it again.
            b = builder.call(ir.InlineAsm(ir.FunctionType(b.type, [b.type]), "", "=v,0"), [b])
        return builder.select(builder.icmp_signed(">", a, b), *values)

    return left(left, left), emit


@helper
def cell(
    diagonal: Any, score: Any, across: Any, down: Any, gap_first: Any, gap_next: Any
) -> tuple[Any, Any, Any]:
    """A cell's score, and the best gaps that leave it across and down."""
    here = maximum(_maximum_aside(down, gain(diagonal, score)), across)
    opened = _open(here, gap_first)
    return here, maximum(_extend(across, gap_next), opened), maximum(_extend(down, gap_next), opened)
