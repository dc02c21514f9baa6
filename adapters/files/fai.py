"""Find records by the `.fai` index that `samtools faidx` leaves beside a FASTA file."""

import logging
import os
import zlib
from array import array
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import IO

import numpy as np

from skerry.adapters.files.fasta import LONGEST_HEADER, letters_of
from skerry.adapters.files.fasta_index import FastaIndex, RecordIndex, is_dna, name_in
from skerry.adapters.files.reading import decode
from skerry.matrices.errors import InputError

log = logging.getLogger(__name__)

_RECORDS_TRIED, _LETTERS_TRIED = 100, 1000


class FaiIndex(RecordIndex):
    """It is tried on some records at once, and on each other one when that is asked for.

    As for samtools, a gap counts as a letter, here an unknown one.
    """

    def __init__(self, file: IO[bytes], place: str, index: Path) -> None:
        super().__init__(file, place)
        self._index, self._hashes, numbers = index, array("I"), array("q")
        self._header = lru_cache(1 << 13)(self._checked_header)
        try:
            for names, rest in self._rows():
                self._names.add(names, range(len(self._hashes), 1 << 32))
                self._hashes.extend([zlib.crc32(name.encode()) for name in names])
                numbers.extend(map(int, rest))
        except (ValueError, OverflowError, OSError):
            raise self._misfit() from None
        # For each record: its letters, the place of the first, and the letters and the bytes of a line.
        self._layout = np.asarray(numbers).reshape(-1, 4)
        if not len(self) or self._layout.min() < 0:
            raise self._misfit()
        self._empty = np.flatnonzero(self._layout[:, 0] == 0)
        self.residues, self.sequences = int(self._layout[:, 0].sum()), len(self) - self._empty.size
        self.is_dna = is_dna(b"".join(self._samples()).translate(None, b"NX"))

    def __len__(self) -> int:
        return len(self._layout)

    def length(self, record: int) -> int:
        return int(self._layout[record, 0])

    def header(self, record: int) -> str:
        return self._header(record)

    def letters(self, record: int, start: int, end: int) -> bytes:
        text = self.read(self._offset(record, start), self._offset(record, end))
        if len(letters := letters_of(text.replace(b".", b"-"), gap=b"X")) != end - start:
            raise self._misfit()
        return letters

    def text(self, record: int) -> bytes:
        return self.read(self._offset(record, 0), self._offset(record, self.length(record)))

    def _offset(self, record: int, letter: int) -> int:
        _, first, line_letters, line_bytes = self._layout[record].tolist()
        lines, rest = divmod(letter, max(line_letters, 1))
        return int(first + lines * line_bytes + rest)

    def _samples(self) -> Iterator[bytes]:
        for record in np.unique(np.linspace(0, len(self) - 1, _RECORDS_TRIED).astype(int)).tolist():
            self.header(record)
            start = max(self.length(record) - _LETTERS_TRIED, 0) // 2
            yield self.letters(record, start, min(start + _LETTERS_TRIED, self.length(record)))

    def _checked_header(self, record: int) -> str:
        """The record must begin and end where the index says."""
        first, size, length = self._offset(record, 0), 512, self.length(record)
        while True:
            earlier, found, line = self.read(max(first - size, 0), first).rstrip().rpartition(b"\n")
            if found or size >= min(first, LONGEST_HEADER):
                break
            size *= 8
        end = self._offset(record, length - 1) + 1 if length else first
        after = self.read(end, end + 512).lstrip()[:1]
        begins = line.startswith(b">") and zlib.crc32(name_in(line[1:]).encode()) == self._hashes[record]
        skips_some = not record and earlier.strip()
        if not begins or skips_some or after != (b">" if record < len(self) - 1 else b""):
            raise self._misfit()
        return decode(line[1:].strip())

    def _rows(self) -> Iterator[tuple[list[str], list[bytes]]]:
        """Many names at a time, and the four numbers of each."""
        with self._index.open("rb") as stream:
            while lines := stream.readlines(1 << 20):
                cells = b"".join(lines).split()
                if len(cells) % 5:
                    raise ValueError
                names = list(map(name_in, cells[::5]))
                del cells[::5]
                yield names, cells

    def _all_names(self) -> Iterator[str]:
        for names, _ in self._rows():
            yield from names

    def _misfit(self) -> InputError:
        return InputError(
            f"the index {self._index.name} does not fit this file",
            place=self._place,
            hint="make it again with `samtools faidx`, or delete it",
        )


def index_of(file: IO[bytes], path: str | os.PathLike[str], place: str) -> RecordIndex:
    """The `.fai` index of an open file, if it has one that fits; otherwise a new one."""
    if (index := Path(f"{os.fspath(path)}.fai")).is_file():
        try:
            return FaiIndex(file, place, index)
        except InputError as error:
            log.warning(f"{place}: {error.cause}, so the whole file is read")
    return FastaIndex(file, place)
