"""Hand a report to its reader in stretches that end where a query does."""

import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import IO

import numpy as np

from skerry.adapters.reports.text import Text
from skerry.matrices.errors import InputError

BATCH_BYTES = 1 << 20
LONGEST_LINE = 1 << 28
"""Above the longest human chromosome, should a row hold all its letters."""
DEEPEST_NESTING = 100


class Source:
    """A report's bytes, read a little ahead."""

    def __init__(self, stream: IO[bytes], first_line: int = 1) -> None:
        self._stream = stream
        self._ended = False
        self.held = b""
        self.line = first_line
        self._old_mac = False
        self.read_more()
        if b"\n" not in self.held.rstrip() and b"\r" in self.held.rstrip():  # as Excel's "Macintosh CSV" is
            self._old_mac, self.held = True, self.held.replace(b"\r", b"\n")

    def read_more(self, batches: int = 1) -> bool:
        """At least double what is held, and tell whether there was any more."""
        more = b"" if self._ended else self._stream.read(max(batches * BATCH_BYTES, len(self.held)))
        self._ended = not more
        self.held += more.replace(b"\r", b"\n") if self._old_mac else more
        if b"\0" in more:
            raise self.error(self.held.index(b"\0"), "this is binary or damaged data, not a report's text")
        if len(self.held) > LONGEST_LINE and b"\n" not in self.held[-LONGEST_LINE:]:
            raise self.error(len(self.held), f"the line is longer than the limit of {LONGEST_LINE >> 20} MiB")
        return bool(more)

    @property
    def exhausted(self) -> bool:
        return self._ended and not self.held

    def take(self, size: int) -> Text:
        text = Text(self.held[:size], self.line)
        self.held = self.held[size:]
        self.line += int(np.count_nonzero(text.buffer == ord("\n")))
        return text

    def stretches(self, last_break: Callable[[bytes], int], *, wordy: bool = False) -> Iterator[Text]:
        """Yield all the text. `last_break` finds the last place to cut in some of it, or gives 0.

        A `wordy` format has few rows to the megabyte, and is quicker in longer stretches.
        """
        # Once it has freed a large block, glibc keeps smaller ones for reuse, and pages fault less.
        np.empty(24 << 20, np.uint8)
        while self.read_more(3 if wordy else 1):
            if 0 < (size := last_break(self.held)) < len(self.held):
                yield self.take(size)
        if self.held:
            yield self.take(len(self.held))

    def error(self, offset: int, cause: str, hint: str | None = None) -> InputError:
        return Text(self.held, self.line).error(offset, cause, hint)


def cut_short(text: Text) -> InputError:
    return text.error(
        len(text.data),
        "the report stops here, unfinished",
        "the search or the copy was cut short; repeat it, or wait for it to end",
    )


def index_file() -> InputError:
    return InputError(
        "this is only the index of a report that has a file for each query",
        hint="give those files, and a folder for them as -o; or search with -outfmt 15 or 16",
    )


def split_before(text: Text, beginning: re.Pattern[bytes]) -> Iterator[Text]:
    """Cut a text wherever another report begins in it."""
    cuts = [match.start() for match in beginning.finditer(text.data, 1)]
    return split_at(text, cuts) if cuts else iter([text])


def split_at(text: Text, cuts: list[int]) -> Iterator[Text]:
    line = text.first_line
    for start, end in pairwise([0, *filter(None, cuts), len(text.data)]):
        yield Text(text.data[start:end], line)
        line += text.data.count(b"\n", start, end)


class Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._waiting: list[tuple[int, int]] = []

    def add(self, text: Text) -> None:
        self._waiting.append((self._file.write(text.data), text.first_line))

    def drain(self) -> Iterator[Text]:
        self._file.seek(0)
        for size, line in self._waiting:
            yield Text(self._file.read(size), line)
        self._file.seek(0)
        self._waiting = []


@contextmanager
def open_spool() -> Iterator[Spool]:
    with tempfile.TemporaryFile(prefix="skerry-") as file:
        yield Spool(file)
