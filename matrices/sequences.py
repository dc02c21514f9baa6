"""Many sequences packed into one array, as they travel to kernels and workers; cut up and sampled."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from skerry.matrices.alphabets import DNA, Codes

Packed = tuple[NDArray[np.uint8], NDArray[np.int64]]
"""A `SequenceBlock` as kernels take it."""


@dataclass(frozen=True, eq=False)
class SequenceBlock:
    """Sequence i is `letters[offsets[i]:offsets[i + 1]]`, and the first offset is 0."""

    letters: NDArray[np.uint8]
    offsets: NDArray[np.int64]

    @classmethod
    def of(cls, sequences: Iterable[NDArray[np.uint8]]) -> "SequenceBlock":
        parts = [np.empty(0, np.uint8), *sequences]
        return cls(np.concatenate(parts), np.cumsum([part.size for part in parts], dtype=np.int64))

    @classmethod
    def of_bytes(cls, sequences: Collection[bytes]) -> "SequenceBlock":
        offsets = np.cumsum([0, *map(len, sequences)], dtype=np.int64)
        return cls(np.frombuffer(bytearray().join(sequences), np.uint8), offsets)

    def as_bytes(self, chosen: NDArray[np.intp] | slice = slice(None)) -> list[bytes]:
        """Many short sequences are cut, kept and joined several times as fast in this form as in arrays."""
        starts, ends = self.offsets[:-1][chosen].tolist(), self.offsets[1:][chosen].tolist()
        codes = self.letters.tobytes()
        return [codes[start:end] for start, end in zip(starts, ends, strict=True)]

    @property
    def packed(self) -> Packed:
        return self.letters, self.offsets

    @cached_property
    def lengths(self) -> NDArray[np.int64]:
        return self.offsets[1:] - self.offsets[:-1]

    def __len__(self) -> int:
        return self.offsets.size - 1

    def __getitem__(self, index: int | np.integer) -> NDArray[np.uint8]:
        return self.letters[self.offsets[index] : self.offsets[index + 1]]

    def take(self, chosen: NDArray[np.intp]) -> "SequenceBlock":
        return SequenceBlock.of_bytes(self.as_bytes(chosen))

    def __iter__(self) -> Iterator[NDArray[np.uint8]]:
        return (self[index] for index in range(len(self)))


_COMPLEMENT = DNA.encode("TGCAYRSWMKVHDBN")


def reverse_complement(dna: Codes) -> Codes:
    return _COMPLEMENT[dna[::-1]]


def split_block(block: SequenceBlock, letters: int) -> Iterator[SequenceBlock]:
    """Deal the sequences out, whole and in order, into blocks of about so many letters."""
    size = block.letters.size
    if size < 1.5 * letters:
        yield block
        return
    starts = np.flatnonzero(np.diff(block.offsets[:-1] * round(size / letters) // size, prepend=-1))
    for first, last in zip(starts, [*starts[1:], len(block)], strict=True):
        offsets = block.offsets[first : last + 1]
        yield SequenceBlock(block.letters[offsets[0] : offsets[-1]], offsets - offsets[0])


def cut_into_windows(block: SequenceBlock, window: int) -> SequenceBlock:
    """Cut each sequence of twice the window or more into equal pieces no shorter than it."""
    pieces = np.maximum(block.lengths // window, 1)
    if not (pieces > 1).any():
        return block
    owner = np.repeat(np.arange(len(block)), pieces)
    rank = np.arange(owner.size) - (np.cumsum(pieces) - pieces)[owner]
    starts = block.offsets[owner] + rank * block.lengths[owner] // pieces[owner]
    return SequenceBlock(block.letters, np.append(starts, block.offsets[-1]))


def first_letters(block: SequenceBlock, letters: float) -> SequenceBlock:
    """The first sequences that together hold so many letters, or all."""
    offsets = block.offsets[: max(int(np.searchsorted(block.offsets, letters)), 1) + 1]
    return SequenceBlock(block.letters[: offsets[-1]], offsets)


def sample_sequences(
    blocks: Iterable[SequenceBlock], letters: int, piece: int, rng: np.random.Generator
) -> SequenceBlock:
    """About so many letters from all over a database, in random order, in one pass and in level memory.

    Sequences of twice `piece` letters or more are cut up first.
    """
    kept: list[tuple[float, NDArray[np.uint8]]] = []
    held, threshold = 0, 1.0
    for whole in blocks:
        block = cut_into_windows(whole, piece)
        keys = rng.random(len(block))
        for index in np.flatnonzero(keys < threshold):
            kept.append((keys[index], block[index].copy()))
            held += block.lengths[index]
        if held > 2 * letters:
            kept = _lowest_keys(kept, letters)
            held, threshold = sum(sequence.size for _, sequence in kept), kept[-1][0]
    return SequenceBlock.of(sequence for _, sequence in _lowest_keys(kept, letters))


def _lowest_keys(
    kept: list[tuple[float, NDArray[np.uint8]]], letters: int
) -> list[tuple[float, NDArray[np.uint8]]]:
    kept = sorted(kept, key=lambda entry: entry[0])
    return kept[: np.searchsorted(np.cumsum([sequence.size for _, sequence in kept]), letters) + 1]
