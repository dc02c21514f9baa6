"""Notice sequences for which a plain shuffle is a poor null."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from skerry.matrices.alphabets import Codes
from skerry.matrices.sequences import SequenceBlock

LONGEST_PERIOD = 12
"""Simple repeats arise again and again by themselves. A longer motif is evidence of descent."""

_LAGS = np.arange(1, 2 * LONGEST_PERIOD + 1)
_PERIODS = np.arange(2, LONGEST_PERIOD + 1)[:, None]
_CLEAR_Z = 4.0

_CONTRASTS = (_LAGS % _PERIODS == 0) - (_LAGS % _PERIODS == 0).mean(axis=1, keepdims=True)
_CONTRASTS /= np.linalg.norm(_CONTRASTS, axis=1, keepdims=True)
"""For each period, weights of the lags that set its multiples against the rest, with a variance of 1."""


def shared_period(query: Codes, target: Codes) -> int | None:
    """Return the short period, such as collagen's 3, at which letters recur in both sequences."""
    return shared_periods([(query, target)])[0]


def shared_periods(pairs: Sequence[tuple[Codes, Codes]]) -> list[int | None]:
    evidence = np.minimum(*(_period_z_scores([pair[side] for pair in pairs]) for side in (0, 1)))
    return [int(_PERIODS[each.argmax(), 0]) if each.max() > _CLEAR_Z else None for each in evidence]


def _period_z_scores(sequences: list[Codes]) -> NDArray[np.float64]:
    """For each, how much more often letters are equal at the multiples of each period than at other lags."""
    from skerry.calibrate.kernels.lags import equal_at_lags

    equal = equal_at_lags(SequenceBlock.of(sequences).packed, _LAGS.size)
    return (equal[:, None] * _CONTRASTS).sum(axis=2) / np.sqrt(equal.mean(axis=1, keepdims=True) + 1)


def window_counts(sequence: Codes, window: int) -> NDArray[np.int64]:
    """How often each code occurs in each window."""
    size = int(sequence.max()) + 1
    cells = np.arange(sequence.size) // window * size + sequence
    return np.bincount(cells, minlength=-(-sequence.size // window) * size).reshape(-1, size)


def share_left_in_place(sequence: Codes, window: int) -> float:
    """The share of positions that hold the same letter after a shuffle, on average."""
    counts = window_counts(sequence, window)
    return float(((counts**2).sum(axis=1) / counts.sum(axis=1)).sum() / sequence.size)


def log_arrangements(sequence: Codes, window: int) -> float:
    """The log of the number of different sequences that a shuffle can give, itself among them."""
    counts = window_counts(sequence, window)
    return sum(math.lgamma(sum(row) + 1) - sum(math.lgamma(n + 1) for n in row) for row in counts.tolist())
