"""Lay targets and scores out for kernels that hold one target in each lane."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.kernels.jit import helper, kernel
from skerry.calibrate.kernels.vectors import VECTOR_BYTES
from skerry.matrices.integer_scores import IntegerScores
from skerry.matrices.sequences import Packed, SequenceBlock

STRIP = 4
"""Target letters that one pass down the query covers. Batches are padded to a multiple of it."""

_HIGHEST_UNSIGNED = 17
"""The best single score of PAM250. With higher ones, chance would often overflow unsigned lanes."""


@dataclass(frozen=True, eq=False)
class LaneScores:
    """Scores narrowed to one lane width, with a last column for the letter that pads short targets.

    In a lane the type's lowest value stands for a score of zero. Scores below `ceiling` are exact.
    """

    table: NDArray[Any]
    gap_costs: NDArray[Any]
    padding: int
    ceiling: int

    @property
    def lanes(self) -> int:
        return VECTOR_BYTES // self.table.itemsize


@lru_cache(maxsize=64)
def lane_widths(scores: IntegerScores) -> tuple[LaneScores, ...]:
    """The vector forms of these scores that are worth trying, quickest first."""
    rows, letters = scores.scores.shape
    gap_costs = np.stack([scores.gap_first, scores.gap_next], axis=1)
    widths = []
    for dtype in (np.int8, np.int16):
        lowest, highest = int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)
        # Chance alignments reach several times the best single score, and would mostly overflow.
        if 4 * int(scores.scores.max()) > highest or (dtype is np.int8 and letters >= VECTOR_BYTES):
            continue
        table = np.full((rows, max(VECTOR_BYTES, letters + 1)), lowest, dtype)
        table[:, :letters] = scores.scores.clip(min=lowest)
        # A clipped cost still wipes out any score below the type's highest value.
        clipped = scores.scores.min() < lowest or gap_costs.max() > highest
        ceiling = highest if clipped else highest - lowest
        widths.append(LaneScores(table, gap_costs.clip(max=highest).astype(dtype), letters, ceiling))
    if widths and widths[0].lanes == VECTOR_BYTES and scores.scores.max() <= _HIGHEST_UNSIGNED:
        signed, ceiling = widths[0], 128 - int(scores.scores.max())
        widths.insert(0, LaneScores(signed.table.view("u1"), signed.gap_costs.view("u1"), letters, ceiling))
    return tuple(widths)


def interleave(block: SequenceBlock, chosen: NDArray[np.intp], lanes: int, padding: int) -> NDArray[np.uint8]:
    """Return up to `lanes` chosen sequences as the columns of one padded array."""
    longest = int(block.lengths[chosen].max())
    batch = np.full((-(-longest // STRIP) * STRIP, lanes), padding, np.uint8)
    _fill_lanes(batch, block.packed, chosen)
    return batch


@kernel
def _fill_lanes(batch: NDArray[np.uint8], block: Packed, chosen: NDArray[np.intp]) -> None:
    for lane in range(chosen.size):
        sequence = sequence_of(block, chosen[lane])
        for position in range(sequence.size):
            batch[position, lane] = sequence[position]


@helper
def sequence_of(block: Packed, index: int) -> NDArray[np.uint8]:
    letters, offsets = block
    return letters[offsets[index] : offsets[index + 1]]


@helper
def aligned_empty(size: int, dtype: Any) -> NDArray[Any]:
    """Room that starts on a cache line, so that no vector in it straddles two."""
    spare = np.empty(size + 64, dtype)
    start = (64 - np.int64(spare.ctypes.data) % 64) // spare.itemsize
    return spare[start : start + size]
