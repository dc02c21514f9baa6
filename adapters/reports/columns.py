"""Read and edit lines whose columns are parted by spaces, and whose numbers stand to the right."""

import re
from collections.abc import Callable

import numpy as np

from skerry.adapters.reports.batch import Name, Names
from skerry.adapters.reports.editing import Draft
from skerry.adapters.reports.text import Floats, Ints, Ranges, Strings, Text


class Words:
    """Where every word of a text begins and ends."""

    def __init__(self, text: Text) -> None:
        edges = np.flatnonzero(np.diff(text.buffer > ord(" "), prepend=False))
        self.starts, self.ends = edges[::2], edges[1::2]


class Columns:
    """The first `count` words of some lines, which must have them."""

    def __init__(self, lines: Ranges, words: Words, count: int, hint: str) -> None:
        self.lines, self._words, self._hint = lines, words, hint
        self._first = np.searchsorted(words.starts, lines.starts)
        found = np.searchsorted(words.starts, lines.ends) - self._first
        if (found < count).any():
            line = (found < count).argmax()
            raise lines.text.error(
                lines.starts[line], f"expected {count} columns and found {found[line]}", hint
            )

    def __getitem__(self, column: int) -> Ranges:
        at = self._first + column
        return Ranges(self.lines.text, self._words.starts[at], self._words.ends[at])

    def padded(self, column: int) -> Ranges:
        """With the room to its left, less one space."""
        word = self[column]
        return Ranges(word.text, self[column - 1].ends + 1 if column else self.lines.starts, word.ends)

    def numbers(self, column: int, what: str, least: float = 0.0) -> Floats:
        return self[column].numbers(what, least=least, hint=self._hint)

    def names(self, column: int, rows: Ints) -> Names:
        chosen = self[column][rows]
        return Names(rows.size, lambda at: Name(chosen.string(at)))


def update_aligned(
    draft: Draft, places: Ranges, old: Floats | float, new: Floats, style: Callable[[Floats], Strings]
) -> None:
    """As `Draft.update`, and each number ends where the old one did, if there is room."""
    changed = (new != old) & ~np.isnan(new)
    if changed.any():
        chosen = places[changed]
        padded = chosen.text.buffer[chosen.starts] == ord(" ")
        texts = style(new[changed])
        # NumPy 2.0 cuts a text that is longer than its width.
        draft.replace(
            chosen, np.strings.rjust(texts, np.maximum(chosen.lengths * padded, np.strings.str_len(texts)))
        )


def matches(text: Text, pattern: re.Pattern[bytes], group: int = 1) -> Ranges:
    return text.ranges([found.span(group) for found in pattern.finditer(text.data)])


def newline_of(text: Text) -> bytes:
    return b"\r\n" if b"\r\n" in text.data else b"\n"


def after_last_query(held: bytes) -> int:
    """Where the last `//` line ends, or 0."""
    at = max(held.rfind(b"\n//\n"), held.rfind(b"\n//\r\n"))
    return held.index(b"\n", at + 1) + 1 if at >= 0 else 0
