"""How well the neighbours of each letter foretell it.

A hidden Markov model reads a sequence as ordinary stretches and repeats. In a repeat of period p, a letter
resembles those that lie a multiple of p before it; period 1 is a plain bias of composition.
"""

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.kernels.jit import helper, kernel
from skerry.matrices.sequences import Packed

LONGEST_PERIOD = 12
"""Simple repeats arise again and again by themselves. A longer motif is evidence of descent."""

NEIGHBOURS = tuple(max(36 // period, 6) for period in range(1, LONGEST_PERIOD + 1))
"""How many earlier letters each period looks at."""

ENTER, LEAVE = 1e-5, 0.02
"""The chances, at each letter, that a repeat starts and that it ends."""

EVEN_ODDS = 1 << 10
STEPS_PER_NAT = 32

_REACH = max(period * count for period, count in enumerate(NEIGHBOURS, 1))


@kernel
def predictability(sequences: Packed, odds: NDArray[np.int32]) -> NDArray[np.uint8]:
    """For each letter, the log of how much likelier the letters on its better side make it; 0 at least.

    `odds[a, b]` is how much likelier `b` makes `a`, with `EVEN_ODDS` for 1. Its last column is for the
    letters beyond a sequence's end.
    """
    letters, offsets = sequences
    steps = np.zeros(letters.size, np.uint8)
    for index in range(offsets.size - 1):
        start, end = offsets[index], offsets[index + 1]
        for direction in (1, -1):
            _read(letters[start:end][::direction], odds, steps[start:end][::direction])
    return steps


@helper
def _read(sequence: NDArray[np.uint8], odds: NDArray[np.int32], steps: NDArray[np.uint8]) -> None:
    """The forward algorithm, which raises `steps` wherever this direction foretells a letter better."""
    padded = np.full(_REACH + sequence.size, odds.shape[1] - 1, np.uint8)
    for position in range(sequence.size):
        padded[_REACH + position] = sequence[position]
    repeats, ordinary, total = np.zeros(LONGEST_PERIOD), 1.0, 1.0
    for position in range(sequence.size):
        row, here = odds[sequence[position]], np.uint64(_REACH + position)
        ordinary, scale = ordinary / total, (1 - LEAVE) / total
        entering = ordinary * (ENTER / LONGEST_PERIOD)
        total = ordinary = ordinary * (1 - ENTER) + (1 - ordinary) * LEAVE
        for index in range(LONGEST_PERIOD):
            resemblance = 0
            for back in range(1, NEIGHBOURS[index] + 1):
                resemblance += row[padded[here - np.uint64(back * (index + 1))]]
            mean_odds = resemblance * (1 / (EVEN_ODDS * NEIGHBOURS[index]))
            repeats[index] = (repeats[index] * scale + entering) * mean_odds
            total += repeats[index]
        if total > 1 + 0.5 / STEPS_PER_NAT:
            steps[position] = max(steps[position], min(int(STEPS_PER_NAT * np.log(total) + 0.5), 255))
