"""Shuffle letters within windows, in place."""

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.kernels.jit import helper, kernel
from skerry.calibrate.kernels.vectors import VECTOR_BYTES, load, splat, store, where_equal

Groups = tuple[int, int]
"""How many letters trade places among themselves, and how far apart they lie."""

_WIDEST_BLENDED = 64
"""Blending takes time as the square of the window, and its 16-bit draws are even to one part in 1,000."""


@helper
def random_bits(counter: np.uint64) -> tuple[np.uint64, np.uint64]:
    """SplitMix64 (Steele, Lea and Flood 2014): the next counter, and 64 random bits."""
    counter += np.uint64(0x9E3779B97F4A7C15)
    bits = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return counter, bits ^ (bits >> np.uint64(31))


@helper
def _below(bits: np.uint64, limit: int) -> np.uint64:
    """A number under `limit`, from the low 32 bits."""
    return ((bits & np.uint64(0xFFFFFFFF)) * np.uint64(limit)) >> np.uint64(32)


@kernel
def shuffle_sequences(letters: NDArray[np.uint8], offsets: NDArray[np.int64], window: int, seed: int) -> None:
    """Permute each packed sequence within adjacent windows, the first of which starts at its first letter."""
    counter = np.uint64(seed)
    for index in range(offsets.size - 1):
        end = offsets[index + 1]
        for start in range(offsets[index], end, window):
            for position in range(start + 1, min(start + window, end)):
                counter, bits = random_bits(counter)
                other = np.uint64(start) + _below(bits, position - start + 1)
                letters[position], letters[other] = letters[other], letters[position]


@kernel
def shuffle_lanes(batch: NDArray[np.uint8], length: int, groups: Groups, seed: int) -> None:
    """Permute the first `length` letters of each of 32 lanes within groups, each lane on its own."""
    if groups[0] <= _WIDEST_BLENDED:
        _blend_lanes(batch, length, groups, seed)
    else:
        _swap_lanes(batch, length, groups, seed)


@helper
def _swap_lanes(batch: NDArray[np.uint8], length: int, groups: Groups, seed: int) -> None:
    counter, (window, stride) = np.uint64(seed), groups
    for position in range(length):
        earlier = position // stride % window
        if earlier:
            first, here = np.uint64(position - earlier * stride), batch[position]
            for lane in range(batch.shape[1]):
                counter, bits = random_bits(counter)
                other = first + np.uint64(stride) * _below(bits, earlier + 1)
                here[lane], batch[other, lane] = batch[other, lane], here[lane]


@helper
def _blend_lanes(batch: NDArray[np.uint8], length: int, groups: Groups, seed: int) -> None:
    """Fisher and Yates's shuffle in all lanes at once: each earlier row trades with lanes that drew it."""
    counter, (window, stride) = np.uint64(seed), groups
    words = np.empty(window * stride * VECTOR_BYTES // 4, np.uint64)
    fractions = words.view(np.uint16)
    draws = np.empty(fractions.size, np.uint8)
    choices = np.empty(fractions.size, np.uint16)
    for index in range(choices.size):
        choices[index] = index // (stride * VECTOR_BYTES) + 1
    for start in range(0, length, window * stride):
        for index in range(words.size):
            counter, words[index] = random_bits(counter)
        for index in range(draws.size):
            draws[index] = np.uint32(np.uint32(fractions[index]) * np.uint32(choices[index])) >> np.uint32(16)
        for position in range(stride, min(window * stride, length - start)):
            drawn = load(draws, position * VECTOR_BYTES)
            given = taken = load(batch, (start + position) * VECTOR_BYTES)
            for rank, other in enumerate(range(position % stride, position, stride)):
                number, row = splat(draws, rank), load(batch, (start + other) * VECTOR_BYTES)
                taken = where_equal(drawn, number, row, taken)
                store(batch, (start + other) * VECTOR_BYTES, where_equal(drawn, number, given, row))
            store(batch, (start + position) * VECTOR_BYTES, taken)
