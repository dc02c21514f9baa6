"""Hybrid scores of one query against many targets, one target in each lane of single floats.

F is never below 1, so the lanes need no scaling and meet no denormal numbers. One scale for a lane
could not extend their range safely: it would wipe out an alignment that starts in the shadow of a
strong one and later overtakes it. Lanes that run out of range go to `wide_peaks` instead.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.kernels.jit import helper, kernel
from skerry.calibrate.kernels.lanes import STRIP, aligned_empty, interleave
from skerry.calibrate.kernels.smith_waterman import ROW_VECTORS, load_strip
from skerry.calibrate.kernels.vectors import (
    VECTOR_BYTES,
    add,
    load,
    maximum,
    multiply,
    multiply_add,
    splat,
    store,
)
from skerry.matrices.sequences import SequenceBlock

LANES = VECTOR_BYTES // 4

CEILING = 70.0
"""Lane scores below this are exact: no weight too small for a single float can have mattered."""


class Weights(Protocol):
    """Of matches, of opening a gap and of extending one, with a row for each query letter or position."""

    def __hash__(self) -> int: ...
    @property
    def matches(self) -> NDArray[np.float64]: ...
    @property
    def opens(self) -> NDArray[np.float64]: ...
    @property
    def extends(self) -> NDArray[np.float64]: ...


@dataclass(frozen=True, eq=False)
class LaneWeights:
    """Weights as single floats, with a last column for the letter that pads short targets.

    That letter weighs NaN, which spreads through the padding and never wins a comparison.
    """

    table: NDArray[np.float32]
    gap_weights: NDArray[np.float32]
    padding: int


@lru_cache(maxsize=64)
def lane_weights(weights: Weights) -> LaneWeights:
    def single(values: NDArray[np.float64]) -> NDArray[np.float32]:
        limits = np.finfo(np.float32)
        return np.where(values < limits.tiny, 0, values.clip(max=limits.max)).astype(np.float32)

    table = np.column_stack([weights.matches, np.full(len(weights.matches), np.nan)])
    gap_weights = np.column_stack([weights.opens, weights.extends])
    return LaneWeights(single(table), single(gap_weights), weights.matches.shape[1])


def hybrid_scores(query: NDArray[Any], targets: SequenceBlock, weights: Weights) -> NDArray[np.float64]:
    """Return the hybrid score against each target, in nats.

    `query` holds row numbers of `weights`: letter codes, or `arange(length)` for a profile.
    """
    rows = query.astype(np.int32)
    scores = np.zeros(len(targets))
    if not rows.size:
        return scores
    narrow = lane_weights(weights)
    by_length = np.argsort(targets.lengths, kind="stable")
    for start in range(0, by_length.size, LANES):
        chosen = by_length[start : start + LANES]
        if chosen.size == 1:  # one lane of eight is no faster than the wide kernel
            scores[chosen] = CEILING
        else:
            batch = interleave(targets, chosen, LANES, narrow.padding)
            scores[chosen] = hybrid_lane_scores(rows, batch, narrow.table, narrow.gap_weights)[: chosen.size]
    for index in np.flatnonzero(scores >= CEILING):
        scores[index], _ = wide_peaks(rows, targets[index], weights.matches, weights.opens, weights.extends)
    return scores


@helper
def _cell(diagonal: Any, match: Any, across: Any, down: Any, opens: Any, extends: Any, one: Any) -> Any:
    """F, and the gaps that leave it across and down."""
    here = add(add(multiply_add(diagonal, match, one), across), down)
    opened = multiply(here, opens)
    return here, multiply_add(across, extends, opened), multiply_add(down, extends, opened)


@kernel
def hybrid_lane_scores(
    query: NDArray[np.int32],
    batch: NDArray[np.uint8],
    table: NDArray[np.float32],
    gap_weights: NDArray[np.float32],
) -> NDArray[np.float64]:
    """The score in each lane of a batch, for a query that is not empty. From `CEILING` up it is unsure."""
    strip = aligned_empty(len(table) * ROW_VECTORS * LANES, np.float32)
    edge = aligned_empty(2 * query.size * LANES, np.float32)
    best = one = splat(edge, 1)
    for row in range(len(table)):
        for which in range(2):
            store(strip, (row * ROW_VECTORS + STRIP + which) * LANES, splat(strip, gap_weights[row, which]))
    for i in range(query.size):
        store(edge, 2 * i * LANES, one)
        store(edge, (2 * i + 1) * LANES, splat(edge, gap_weights[query[i], 0]))
    for column in range(0, len(batch), STRIP):
        load_strip(strip, table, (batch,), column)
        corner = f0 = f1 = f2 = one
        down0 = down1 = down2 = down3 = splat(edge, gap_weights[query[0], 0])
        for i in range(query.size):
            row, at = query[i] * ROW_VECTORS * LANES, 2 * i * LANES
            o, e = load(strip, row + 4 * LANES), load(strip, row + 5 * LANES)
            new0, across, down0 = _cell(corner, load(strip, row), load(edge, at + LANES), down0, o, e, one)
            new1, across, down1 = _cell(f0, load(strip, row + LANES), across, down1, o, e, one)
            new2, across, down2 = _cell(f1, load(strip, row + 2 * LANES), across, down2, o, e, one)
            new3, across, down3 = _cell(f2, load(strip, row + 3 * LANES), across, down3, o, e, one)
            corner, f0, f1, f2 = load(edge, at), new0, new1, new2
            store(edge, at, new3)
            store(edge, at + LANES, across)
            # Given a NaN, `maximum` returns its second argument. NaNs only ever spread rightwards.
            best = maximum(maximum(new3, maximum(new2, maximum(new1, new0))), best)
    store(edge, 0, best)
    found = np.empty(LANES)
    for lane in range(LANES):
        found[lane] = math.log(np.float64(edge[lane]))
    return found


@kernel
def plain_hybrid_score(
    query: NDArray[np.int32],
    target: NDArray[np.uint8],
    matches: NDArray[np.float64],
    opens: NDArray[np.float64],
    extends: NDArray[np.float64],
) -> float:
    """The recurrence in logarithms, cell by cell: the twin of both fast kernels."""
    w, o, e = np.log(matches), np.log(opens), np.log(extends)
    left = np.zeros(query.size)
    across = o[query]
    best = 0.0
    for letter in target:
        diagonal, down = 0.0, o[query[0]]
        for i, row in enumerate(query):
            here = np.logaddexp(np.logaddexp(0.0, diagonal + w[row, letter]), np.logaddexp(across[i], down))
            diagonal, left[i] = left[i], here
            across[i] = np.logaddexp(here + o[row], across[i] + e[row])
            down = np.logaddexp(here + o[row], down + e[row])
            best = max(best, here)
    return best


# For one pair, however high it scores: titin against itself sums to more than exp(50,000).
# Every cell carries its own scale. A *wide* number is a positive double's bits, shifted right to
# trade 16 bits of fraction for 16 more of exponent, so wide numbers compare as integers. The cells of
# an antidiagonal do not depend on each other, and LLVM turns the loop over them into vector code.
_SHIFT = 16
_FRACTION_BITS = 52 - _SHIFT
_ONE = 1023 << _FRACTION_BITS
_NEGLIGIBLE = _ONE - (800 << _FRACTION_BITS)
"""Terms this far below the scale become 0, not denormal. The lowest weight is far above them."""


@helper
def _scale_of(wide: int) -> int:
    """The power of two that brings a wide number to between 1 and 2."""
    return (wide - _ONE) & (-1 << _FRACTION_BITS)


@helper
def _narrow(wide: int, scale: int) -> float:
    scaled = wide - scale
    return np.int64(scaled << _SHIFT if scaled > _NEGLIGIBLE else 0).view(np.float64)


@helper
def _widen(number: float, scale: int) -> int:
    rounded = (np.float64(number).view(np.uint64) + np.uint64(1 << _SHIFT - 1)) >> np.uint64(_SHIFT)
    return int(np.int64(rounded)) + scale if number > 0 else 0


@helper
def _log(wide: int) -> float:
    scale = _scale_of(wide)
    return math.log(_narrow(wide, scale)) + (scale >> _FRACTION_BITS) * math.log(2)


@helper
def _antidiagonal(
    sums: NDArray[np.int64],
    across: NDArray[np.int64],
    down: NDArray[np.int64],
    matches: NDArray[np.float64],
    opens: NDArray[np.float64],
    extends: NDArray[np.float64],
) -> int:
    """Move each of F, I and D on by one cell in its own direction, and return the highest F."""
    best = 0
    for k in range(sums.size):
        scale = _scale_of(max(sums[k], across[k], down[k]))
        inserted, deleted = _narrow(across[k], scale), _narrow(down[k], scale)
        here = _narrow(_ONE, scale) + matches[k] * _narrow(sums[k], scale) + (inserted + deleted)
        sums[k] = wide = _widen(here, scale)
        across[k] = _widen(opens[k] * here + extends[k] * inserted, scale)
        down[k] = _widen(opens[k] * here + extends[k] * deleted, scale)
        best = max(best, wide)
    return best


@kernel
def wide_peaks(
    query: NDArray[np.int32],
    target: NDArray[np.uint8],
    matches: NDArray[np.float64],
    opens: NDArray[np.float64],
    extends: NDArray[np.float64],
) -> tuple[float, float]:
    """The highest ln F of all, which is the score, and the highest where either sequence ends.

    The query must not be empty.
    """
    m, n = query.size, target.size
    row_opens, row_extends, picked = np.empty(m), np.empty(m), np.empty(m)
    across, down = np.empty(m, np.int64), np.empty(n, np.int64)  # `down` runs from the target's end
    sums = np.empty((2, (m + n) // 2 + 1), np.int64)  # by diagonal; an antidiagonal meets every other one
    for i in range(m):
        row_opens[i], row_extends[i] = opens[query[i]], extends[query[i]]
        across[i] = _widen(row_opens[i], 0)
    down[:] = across[0]
    sums[:] = best = _ONE
    for step in range(m + n - 1):
        first, end = max(0, step - n + 1), min(m, step + 1)
        count, from_end = end - first, n - 1 - step + first
        for k in range(count):
            picked[k] = matches[np.uint32(query[np.uint64(first + k)]), target[np.uint64(step - first - k)]]
        diagonal = first + from_end
        peak = _antidiagonal(
            sums[diagonal % 2][diagonal // 2 : diagonal // 2 + count],
            across[first:end],
            down[from_end:],
            picked,
            row_opens[first:],
            row_extends[first:],
        )
        best = max(best, peak)
    return _log(best), _log(sums.max())
