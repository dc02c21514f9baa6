"""Shuffle and score many pairs in one call, so that threads seldom need Python."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.kernels.jit import helper, kernel
from skerry.calibrate.kernels.lanes import STRIP, lane_widths, sequence_of
from skerry.calibrate.kernels.shuffling import Groups, shuffle_lanes
from skerry.calibrate.kernels.smith_waterman import Batches, lane_scores
from skerry.calibrate.kernels.vectors import VECTOR_BYTES, splat, store, vectors_abreast
from skerry.matrices.integer_scores import IntegerScores
from skerry.matrices.sequences import Packed, SequenceBlock

_MANY = 512


def score_in_bytes(
    points: NDArray[np.int64],
    pairs: Sequence[tuple[bytes, bytes]],
    seeds: NDArray[np.int64],
    scores: IntegerScores,
    groups: Groups,
) -> NDArray[np.intp]:
    """Fill each pair's row of `points`, and return the numbers of the pairs that need wider lanes."""
    unknown, count = np.arange(len(pairs)), points.shape[1]
    # Few shuffles would not repay the compiling of a second kernel.
    abreast = vectors_abreast() if count >= _MANY else 1
    for width in lane_widths(scores):
        if not unknown.size or width.lanes != VECTOR_BYTES:
            break
        queries, targets = map(
            SequenceBlock.of_bytes, zip(*(pairs[index] for index in unknown.tolist()), strict=True)
        )
        room = np.empty((abreast, targets.lengths.max() + STRIP, VECTOR_BYTES), np.uint8)
        found = np.zeros((unknown.size, count + -count % (abreast * VECTOR_BYTES)), np.int64)
        packed = queries.packed, targets.packed
        narrow = (width.table, width.gap_costs, width.padding, width.ceiling)
        _score_shuffles(found, *packed, seeds[unknown], groups, narrow, tuple(room))
        points[unknown] = found[:, :count]
        unknown = unknown[found.max(axis=1) >= width.ceiling]
    return unknown


@kernel
def _score_shuffles(
    points: NDArray[np.int64],
    queries: Packed,
    targets: Packed,
    seeds: NDArray[np.int64],
    groups: Groups,
    narrow: tuple[NDArray[Any], NDArray[Any], int, int],
    room: Batches,
) -> None:
    """Fill each pair's row of `points`, in lanes of one byte. A row stops where a lane overflows.

    `room` has one or two batches that the longest target fits in. They are scored side by side.
    """
    table, gap_costs, padding, ceiling = narrow
    for pair in range(seeds.size):
        query, target = sequence_of(queries, pair).astype(np.int32), sequence_of(targets, pair)
        for first in range(0, points.shape[1], VECTOR_BYTES * len(room)):
            for part, batch in enumerate(room):
                _fill_shuffled(batch, target, padding, groups, seeds[pair] + first + part * VECTOR_BYTES)
            highest = 0
            for lane, score in enumerate(lane_scores(query, room, target.size, table, gap_costs)):
                points[pair, first + lane], highest = score, max(highest, score)
            if highest >= ceiling:
                break


@helper
def _fill_shuffled(
    batch: NDArray[np.uint8], target: NDArray[np.uint8], padding: int, groups: Groups, seed: int
) -> None:
    for position in range(target.size + -target.size % STRIP):
        letter = target[position] if position < target.size else padding
        store(batch, position * VECTOR_BYTES, splat(batch, letter))
    shuffle_lanes(batch, target.size, groups, seed)
