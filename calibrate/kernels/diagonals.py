"""The best ungapped score on each diagonal of a profile, in lanes of one byte, as in HMMER's first filter.

A lane follows a diagonal round and round the profile, past a break that brings its score back to zero.
"""

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.kernels.jit import kernel
from skerry.calibrate.kernels.smith_waterman import gain
from skerry.calibrate.kernels.vectors import (
    lane_count,
    load_like,
    maximum,
    splat_across,
    store,
    vectors_abreast,
)
from skerry.matrices.sequences import Packed, SequenceBlock

_WIDEST = 64
_LOWEST, _BREAK = -128, 2


def ring_of(scores: NDArray[np.float64]) -> NDArray[np.int8]:
    """From a row for each position to one for each letter code, which goes twice round the positions."""
    ring = np.full((scores.shape[1], -(-(len(scores) + _BREAK) // _WIDEST) * _WIDEST), _LOWEST, np.int8)
    ring[:, : len(scores)] = np.rint(scores).clip(_LOWEST, -_LOWEST - 1).T
    return np.tile(ring, 2)


def diagonal_sums(
    ring: NDArray[np.int8], targets: SequenceBlock, worth: NDArray[np.float64]
) -> NDArray[np.float64]:
    """For each target, the sum over the lanes of the `worth` of their best scores, which end at 255."""
    return _sum_lanes(ring, targets.packed, worth, (0,) * vectors_abreast())


@kernel
def _sum_lanes(
    ring: NDArray[np.int8], targets: Packed, worth: NDArray[np.float64], parts: tuple[int, ...]
) -> NDArray[np.float64]:
    (letters, offsets), size, zero = targets, ring.shape[1] // 2, splat_across(ring, _LOWEST, parts)
    lanes, sums = lane_count(zero), np.zeros(offsets.size - 1)
    places, best = np.empty(letters.size, np.int32), np.empty(size, np.int8)
    for index in range(sums.size):
        start, end = offsets[index], offsets[index + 1]
        for first in range(start, end, size):
            for step in range(np.uint64(min(size, end - first))):
                place = np.uint64(first) + step
                places[place] = np.int32(letters[place]) * np.int32(2 * size) + np.int32(step)
        for lane in range(0, size, 2 * lanes):
            next_lane = min(lane + lanes, size - lanes)
            one = other = best_one = best_other = zero
            for at in range(np.uint64(start), np.uint64(end)):
                one = gain(one, load_like(ring, places[at] + lane, zero))
                other = gain(other, load_like(ring, places[at] + next_lane, zero))
                best_one, best_other = maximum(best_one, one), maximum(best_other, other)
            store(best, lane, best_one)
            store(best, next_lane, best_other)
        total = 0.0
        for lane in range(np.uint64(size)):
            total += worth[np.uint64(best[lane] - _LOWEST)]
        sums[index] = total
    return sums
