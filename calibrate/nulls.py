"""The four null databases of Pagni and Jongeneel (2001). Each keeps every sequence's length."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.randomness import DEFAULT_SEED, stream
from skerry.matrices.errors import InputError
from skerry.matrices.sequences import SequenceBlock

_WHOLE_SEQUENCE = 1 << 32


@dataclass(frozen=True)
class Null:
    """A way to turn real sequences into decoys.

    - `scramble` draws letters independently, with the frequencies of the whole database.
    - `permutation` shuffles each sequence, and so keeps its composition.
    - `window20`, or any width, shuffles within adjacent windows, and so keeps local bias too.
    - `reversed` reads each sequence backwards, and so keeps repeats and periods too.
    """

    name: str = "window20"

    def __post_init__(self) -> None:
        if not re.fullmatch(r"scramble|permutation|reversed|window([2-9]|[1-9][0-9]{1,8})", self.name):
            raise InputError(
                f"there is no null called {self.name!r}",
                hint="choose scramble, permutation, reversed, window20, or another window of 2 or more",
            )

    @property
    def window(self) -> int | None:
        """The width within which letters are permuted, for the nulls that permute."""
        if self.name.startswith("window"):
            return int(self.name.removeprefix("window"))
        return _WHOLE_SEQUENCE if self.name == "permutation" else None

    def decoys(
        self, block: SequenceBlock, rng: np.random.Generator, frequencies: NDArray[np.float64] | None = None
    ) -> SequenceBlock:
        """Return one decoy for each sequence.

        Where the block is part of a database, `frequencies` gives `scramble` the share of each
        code in the whole of it.
        """
        if self.name == "reversed":
            return SequenceBlock.of_bytes([sequence[::-1] for sequence in block.as_bytes()])
        if self.window is None:
            weights = np.bincount(block.letters) if frequencies is None else frequencies
            return SequenceBlock(random_letters(weights, block.letters.size, rng), block.offsets)
        from skerry.calibrate.kernels.shuffling import shuffle_sequences

        letters, offsets = block.letters.copy(), np.ascontiguousarray(block.offsets, np.int64)
        shuffle_sequences(letters, offsets, self.window, int(rng.integers(1 << 63)))
        return SequenceBlock(letters, block.offsets)

    def decoy(self, sequence: str, *, seed: int = DEFAULT_SEED) -> str:
        """Return the decoy of one sequence, in any alphabet. `scramble` draws from its own letters."""
        block = SequenceBlock.of_bytes([sequence.encode("latin-1")])
        return self.decoys(block, stream(seed)).letters.tobytes().decode("latin-1") if sequence else ""

    def __str__(self) -> str:
        return self.name


WINDOW20 = Null()


def random_letters(weights: NDArray[np.number], count: int, rng: np.random.Generator) -> NDArray[np.uint8]:
    """Draw codes independently, each in proportion to its weight."""
    bounds = np.cumsum(weights, dtype=float)
    return np.searchsorted(bounds[:-1], rng.random(count) * bounds[-1:], side="right").astype(np.uint8)
