"""Change a few letters of each decoy, in ways that leave it as likely under its null as it was."""

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.kernels.jit import kernel


@kernel
def nudged(
    letters: NDArray[np.uint8],
    offsets: NDArray[np.int64],
    starts: NDArray[np.int64],
    window: int,
    bounds: NDArray[np.float64],
    changes: NDArray[np.int64],
    draws: NDArray[np.float64],
) -> NDArray[np.uint8]:
    """Make `changes[i]` changes to sequence i, each with the next row of two uniform `draws`.

    A change swaps two letters of one window; windows begin `starts[i]` letters before the sequence.
    With a window of 0 it draws a letter anew, by the cumulative frequencies in `bounds`.
    """
    new, used = letters.copy(), 0
    for index in range(changes.size):
        sequence = new[offsets[index] : offsets[index + 1]]
        for place, choice in draws[used : used + changes[index]]:
            here = int(place * sequence.size)
            if window:
                first = here - (starts[index] + here) % window
                first, end = max(first, 0), min(first + window, sequence.size)
                other = first + int(choice * (end - first))
                sequence[here], sequence[other] = sequence[other], sequence[here]
            else:
                code = 0
                while bounds[code] <= choice:
                    code += 1
                sequence[here] = code
        used += changes[index]
    return new


@kernel
def copy_sequences(
    source: NDArray[np.uint8], to: NDArray[np.uint8], offsets: NDArray[np.int64], chosen: NDArray[np.intp]
) -> None:
    for index in chosen:
        for place in range(np.uint64(offsets[index]), np.uint64(offsets[index + 1])):
            to[place] = source[place]
