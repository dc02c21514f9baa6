"""Count how often a letter comes again after each distance."""

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.kernels.jit import kernel
from skerry.calibrate.kernels.lanes import sequence_of
from skerry.matrices.sequences import Packed


@kernel
def equal_at_lags(sequences: Packed, longest: int) -> NDArray[np.int64]:
    """A row for each sequence, for the lags from 1 up. All lags start from the same letters."""
    counts = np.empty((sequences[1].size - 1, longest), np.int64)
    for index in range(len(counts)):
        letters = sequence_of(sequences, index)
        for lag in range(longest):
            later, equal = letters[lag + 1 :], 0
            for position in range(letters.size - longest):
                equal += letters[position] == later[position]
            counts[index, lag] = equal
    return counts
