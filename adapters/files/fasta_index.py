"""Find records in a FASTA file by number or by name, holding only a few numbers for each in memory."""

import threading
import zlib
from abc import ABC, abstractmethod
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import IO

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.files.fasta import first_word, letters_of, read_chunks
from skerry.adapters.files.reading import decode
from skerry.adapters.files.sequence_ids import short_forms
from skerry.matrices.alphabets import looks_like_dna

_SAMPLE_PER_CHUNK = 1000
_SAMPLE = 100_000
_HEADERS_KEPT = 1 << 13


class RecordIndex(ABC):
    """The records of a seekable file, by number and by name. Threads may share it."""

    residues: int
    sequences: int
    is_dna: bool
    _empty: NDArray[np.intp]

    def __init__(self, file: IO[bytes], place: str) -> None:
        self._file, self._place, self._lock = file, place, threading.Lock()
        self._names = _NameTable()

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def length(self, record: int) -> int: ...

    @abstractmethod
    def header(self, record: int) -> str: ...

    @abstractmethod
    def letters(self, record: int, start: int, end: int) -> bytes: ...

    @abstractmethod
    def text(self, record: int) -> bytes:
        """Its lines of letters, as they stand."""

    @abstractmethod
    def _all_names(self) -> Iterator[str]: ...

    def named(self, name: str) -> list[int]:
        """The records whose header starts with this word."""
        return [record for record in self._names.find(name) if first_word(self.header(record)) == name]

    def known_as(self, short_form: str) -> list[int]:
        """The records whose ID a tool may shorten to this."""
        records = self._short_forms.find(short_form)
        return [record for record in records if short_form in short_forms(first_word(self.header(record)))]

    def skipping_empty(self, position: int) -> int:
        """The record at this position among those that have letters."""
        return position + int(np.searchsorted(self._empty - np.arange(self._empty.size), position, "right"))

    def read(self, start: int, end: int) -> bytes:
        with self._lock:
            self._file.seek(start)
            return self._file.read(max(end - start, 0))

    @cached_property
    def _short_forms(self) -> "_NameTable":
        # A second pass, which reports that print whole IDs never need.
        table = _NameTable()
        with self._lock:
            for record, name in enumerate(self._all_names()):
                forms = short_forms(name)
                table.add(forms, [record] * len(forms))
        return table


class FastaIndex(RecordIndex):
    """Made in one pass over the file."""

    def __init__(self, file: IO[bytes], place: str) -> None:
        super().__init__(file, place)
        # For each record, and for the end of the file: where its text starts, and the letters before it.
        self._record_bytes, self._record_letters = array("q"), array("q")
        # The same for each chunk, which lets a read start in the middle of a chromosome.
        self._chunk_bytes, self._chunk_letters = array("q"), array("q")
        self._header_line = lru_cache(_HEADERS_KEPT)(self._read_header_line)
        sample, letters, end = b"", 0, 0
        file.seek(0)
        for chunk in read_chunks(file, place):
            self._chunk_bytes.append(max(chunk.offset, 0))
            self._chunk_letters.append(letters)
            self._names.add(map(name_in, chunk.headers), range(len(self._record_bytes), 1 << 32))
            _, *starts, end = accumulate(chunk.sizes, initial=chunk.offset)
            _, *counts, letters = accumulate(map(len, chunk.sequences), initial=letters)
            self._record_bytes.extend(starts)
            self._record_letters.extend(counts)
            if len(sample) < _SAMPLE:
                joined = b"".join(chunk.sequences)
                sample += joined[:: len(joined) // _SAMPLE_PER_CHUNK | 1].replace(b"N", b"")
        self._has_headers = bool(self._record_bytes)
        self._record_bytes.extend([end] if self._has_headers else [0, end])
        self._record_letters.extend([letters] if self._has_headers else [0, letters])
        self._chunk_bytes.append(end)
        self._chunk_letters.append(letters)
        self._empty = np.flatnonzero(np.diff(self._record_letters) == 0)
        self.residues = letters
        self.sequences = len(self) - self._empty.size
        self.is_dna = is_dna(sample)

    def __len__(self) -> int:
        return len(self._record_bytes) - 1

    def length(self, record: int) -> int:
        return self._record_letters[record + 1] - self._record_letters[record]

    def header(self, record: int) -> str:
        return decode(self._header_line(record)[0].strip())

    def letters(self, record: int, start: int, end: int) -> bytes:
        """Read only the chunks that hold this part of the sequence."""
        before = self._record_letters[record]
        first = bisect_right(self._chunk_letters, before + start) - 1
        last = bisect_left(self._chunk_letters, before + end)
        from_byte, skipped = self._header_line(record)[1], 0
        if self._chunk_bytes[first] > from_byte:
            from_byte, skipped = self._chunk_bytes[first], self._chunk_letters[first] - before
        text = self.read(from_byte, min(self._chunk_bytes[last], self._record_bytes[record + 1]))
        return letters_of(text)[start - skipped : end - skipped]

    def text(self, record: int) -> bytes:
        return self.read(self._header_line(record)[1], self._record_bytes[record + 1])

    def _read_header_line(self, record: int) -> tuple[bytes, int]:
        """The header, and where it ends."""
        if not self._has_headers:
            return b"", 0
        start, size = self._record_bytes[record] + len(b"\n>"), 512
        while len(line := self.read(start, start + size).partition(b"\n")[0].partition(b"\r")[0]) == size:
            size *= 8
        return line, start + len(line)

    def _all_names(self) -> Iterator[str]:
        self._file.seek(0)
        for chunk in read_chunks(self._file, self._place):
            yield from map(name_in, chunk.headers)


def is_dna(sample: bytes) -> bool:
    return looks_like_dna(sample) or not sample.translate(None, b"ACGTU")


def name_in(header: bytes) -> str:
    return first_word(decode(header))


class _NameTable:
    """Eight bytes a name: its hash, then its record's number. Any name with the same hash is found too."""

    def __init__(self) -> None:
        self._entries = array("Q")

    def add(self, names: Iterable[str], records: Iterable[int]) -> None:
        pairs = zip(names, records, strict=False)
        self._entries.extend([zlib.crc32(name.encode()) << 32 | record for name, record in pairs])

    @cached_property
    def _sorted(self) -> "array[int]":
        np.asarray(self._entries).sort()  # in place
        return self._entries

    def find(self, name: str) -> list[int]:
        lowest = zlib.crc32(name.encode(errors="replace")) << 32
        found = self._sorted[
            bisect_left(self._sorted, lowest) : bisect_left(self._sorted, lowest + (1 << 32))
        ]
        return [entry - lowest for entry in dict.fromkeys(found)]
