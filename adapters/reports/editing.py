"""Edit a report's own bytes in bulk: replace fields, and move or drop blocks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.reports.text import SPARE_BYTES, Floats, Ints, Ranges, Strings, Text, overlapping

Bytes = NDArray[np.uint8]

_SPARE = np.zeros(SPARE_BYTES, np.uint8)
_LONG_PIECE = 300
"""From this mean length up, pieces are quicker to copy one by one."""


class _Shift(NamedTuple):
    """How far one pass of edits moved whatever follows each of them."""

    ends: Ints
    growth: Ints


class Draft:
    """A text being edited. Ranges are always those of the original.

    Make all replacements first; then rearrange the inner blocks, and then the outer ones.
    """

    def __init__(self, text: Text) -> None:
        self._buffer = text.buffer
        self._replacements: list[tuple[Ranges, Strings]] = []
        self._shifts: list[_Shift] = []

    def replace(self, places: Ranges, texts: Strings | list[bytes]) -> None:
        if len(places):
            self._replacements.append((places, np.ascontiguousarray(texts, "S")))

    def update(
        self, places: Ranges, old: Floats | float, new: Floats, style: Callable[[Floats], Strings]
    ) -> None:
        """Print the values that differ from the old ones; NaN leaves a place as it is."""
        changed = (new != old) & ~np.isnan(new)
        self.replace(places[changed], style(new[changed]))

    def rearrange(self, blocks: Ranges, parent: Ints, rank: Ints, *, separated: bool = False) -> None:
        """Give each block the place `rank` among those of its parent; -1 drops it.

        Text between blocks stays where it is. If it only `separated` them, as commas and indentation
        do, as much of it is dropped as is no longer needed.
        """
        slots = np.arange(len(blocks))
        first = first_of_group(parent)
        order = np.full(len(blocks), -1)
        order[(first + rank)[rank >= 0]] = slots[rank >= 0]
        self.permute(blocks, order, (slots > first) if separated else None)

    def permute(self, blocks: Ranges, order: Ints, follows: NDArray[np.bool_] | None = None) -> None:
        """Put block `order[i]` where block i is, or nothing for -1."""
        moved = np.flatnonzero(order != np.arange(order.size))
        if not moved.size:
            return
        self._make_replacements()
        starts, ends = self._now(blocks.starts), self._now(blocks.ends)
        source = order[moved]
        cuts = starts[moved]
        if follows is not None:
            cuts = np.where((source < 0) & follows[moved], ends[moved - 1], cuts)
        lengths = np.where(source < 0, 0, (ends - starts)[source])
        self._splice(self._buffer, cuts, ends[moved], starts[source], lengths)

    def finish(self) -> bytes:
        self._make_replacements()
        return self._buffer[: -_SPARE.size].tobytes()

    def _now(self, offsets: Ints) -> Ints:
        for ends, growth in self._shifts:
            offsets = offsets + growth[np.searchsorted(ends, offsets, "right")]
        return offsets

    def _make_replacements(self) -> None:
        if not self._replacements:
            return
        pool, columns, size = [self._buffer], [], self._buffer.size
        for places, texts in self._replacements:
            sources = size + texts.itemsize * np.arange(texts.size)
            columns.append((places.starts, places.ends, sources, np.strings.str_len(texts)))
            pool.append(texts.view(np.uint8))
            size += texts.nbytes
        self._replacements = []
        edits = [np.concatenate(column) for column in zip(*columns, strict=True)]
        order = np.argsort(edits[0], kind="stable")
        self._splice(np.concatenate([*pool, _SPARE]), *(column[order] for column in edits))

    def _splice(self, pool: Bytes, starts: Ints, ends: Ints, sources: Ints, lengths: Ints) -> None:
        """Put pieces of the pool, which begins with the text, in the place of stretches of the text."""
        piece_starts, piece_lengths = np.zeros((2, 2 * starts.size + 1), np.intp)
        piece_starts[1::2], piece_starts[2::2] = sources, ends
        piece_lengths[1::2] = lengths
        piece_lengths[::2] = np.append(starts, self._buffer.size - _SPARE.size) - piece_starts[::2]
        self._buffer = _join(pool, piece_starts, piece_lengths)
        self._shifts.append(_Shift(ends, np.append(0, np.cumsum(lengths - (ends - starts)))))


def first_of_group(group: Ints) -> Ints:
    """For each item, the position of the first in its run of equal group numbers."""
    begins = np.ones(group.size, bool)
    begins[1:] = group[1:] != group[:-1]
    return np.maximum.accumulate(np.arange(group.size) * begins)


def rank_within(group: Ints, keys: Floats | Ints, kept: NDArray[np.bool_]) -> Ints:
    """The place of each kept item in its group, by rising key; -1 for the others. Ties keep their order."""
    chosen = np.flatnonzero(kept)
    group, keys = group[chosen], keys[chosen]
    if ((keys[1:] < keys[:-1]) & (group[1:] == group[:-1])).any():
        # Complex numbers sort by both parts in one pass, which is quick when they are nearly in order.
        both = group.astype(complex)
        both.imag = keys
        chosen = chosen[np.argsort(both, kind="stable")]
    rank = np.full(kept.size, -1)
    rank[chosen] = np.arange(group.size) - first_of_group(group)
    return rank


def _join(pool: Bytes, starts: Ints, lengths: Ints) -> Bytes:
    """Join pieces of the pool, and leave spare bytes at the end.

    Short pieces are copied in whole words and in order, so each overwrites what the last one overshot.
    """
    targets = np.cumsum(lengths)
    if targets[-1] > _LONG_PIECE * lengths.size:
        view, ends = pool.data, (starts + lengths).tolist()
        pieces = [view[start:end] for start, end in zip(starts.tolist(), ends, strict=True)]
        return np.frombuffer(b"".join([*pieces, _SPARE.data]), np.uint8)
    size, word = _SPARE.size, f"V{_SPARE.size}"
    joined = np.empty(targets[-1] + size, np.uint8)
    words = (lengths + (size - 1)) // size
    sources = np.repeat(starts - size * (np.cumsum(words) - words), words)
    sources += np.arange(0, size * sources.size, size)
    moves = np.repeat(targets - lengths - starts, words)
    overlapping(joined, word)[sources + moves] = overlapping(pool, word)[sources]
    return joined
