"""Find a short period that two whole sequences share, for the shuffles of a scan to keep."""

import numpy as np
from numpy.typing import NDArray

from skerry.matrices.alphabets import Codes

_LAGS = np.arange(1, 25)
_PERIODS = np.arange(2, 13)[:, None]
_CLEAR_Z = 4.0

_CONTRASTS = (_LAGS % _PERIODS == 0) - (_LAGS % _PERIODS == 0).mean(axis=1, keepdims=True)
_CONTRASTS /= np.linalg.norm(_CONTRASTS, axis=1, keepdims=True)
"""For each period, weights of the lags that set its multiples against the rest, with a variance of 1."""


def shared_period(query: Codes, target: Codes) -> int | None:
    """Return the period, such as collagen's 3, at which letters recur in both sequences."""
    evidence = np.minimum(_z_scores(query), _z_scores(target))
    return int(_PERIODS[evidence.argmax(), 0]) if evidence.max() > _CLEAR_Z else None


def _z_scores(sequence: Codes) -> NDArray[np.float64]:
    """How much more often letters are equal at the multiples of each period than at other lags."""
    first = sequence[: -_LAGS.size]
    equal = np.array([np.count_nonzero(first == sequence[lag : lag + first.size]) for lag in _LAGS])
    return _CONTRASTS @ equal / np.sqrt(equal.mean() + 1)
