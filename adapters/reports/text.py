"""Find and read many fields of a text at once."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skerry.adapters.files.reading import decode
from skerry.matrices.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Strings = NDArray[np.bytes_]

SPARE_BYTES = 64
"""A text's buffer runs on this far, so that any field can be read in whole words."""

_LARGEST = 1e50
"""No report holds such a number, and products of smaller ones cannot overflow."""
_MOST_DECIMALS = 290
_E_MINUS = int.from_bytes(b"e-", "little")
_FIRST_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], np.uint64)
_EACH_BYTE = 0x0101010101010101


def overlapping(buffer: NDArray[np.uint8], dtype: str) -> NDArray[Any]:
    """View a buffer as words, of which one begins at every byte."""
    count = buffer.size - np.dtype(dtype).itemsize + 1
    return np.ndarray((count,), dtype, buffer, strides=(1,))


@dataclass(frozen=True, eq=False)
class Text:
    """A stretch of a report, and the number of its first line."""

    data: bytes
    first_line: int = 1

    @cached_property
    def buffer(self) -> NDArray[np.uint8]:
        return np.frombuffer(self.data + bytes(SPARE_BYTES), np.uint8)

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the buffer, which would double the size."""
        return Text, (self.data, self.first_line)

    def find(self, byte: bytes) -> Ints:
        return np.flatnonzero(self.buffer == ord(byte))

    def words(self, starts: Ints, lengths: Ints) -> NDArray[np.uint64]:
        """Up to eight bytes from each start, as a little-endian number."""
        return overlapping(self.buffer, "<u8")[starts] & _FIRST_BYTES.take(lengths, mode="clip")

    def ranges(self, spans: ArrayLike) -> "Ranges":
        """From pairs of a start and an end, as `re.Match.span` gives them."""
        return Ranges(self, *np.array(spans, np.intp).reshape(-1, 2).T)

    def error(self, offset: int | np.integer, cause: str, hint: str | None = None) -> InputError:
        line = self.first_line + self.data.count(b"\n", 0, offset)
        return InputError(cause, place=f"line {line}", hint=hint)


@dataclass(frozen=True, eq=False)
class Ranges:
    """Stretches of a text; ends are exclusive."""

    text: Text
    starts: Ints
    ends: Ints

    def __len__(self) -> int:
        return self.starts.size

    def __getitem__(self, chosen: Any) -> "Ranges":
        return Ranges(self.text, self.starts[chosen], self.ends[chosen])

    @cached_property
    def lengths(self) -> Ints:
        return self.ends - self.starts

    def raw(self, index: int | np.integer) -> bytes:
        return self.text.data[self.starts[index] : self.ends[index]]

    def string(self, index: int | np.integer) -> str:
        return decode(self.raw(index))

    def strings(self) -> list[str]:
        data, spans = self.text.data, zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        if data.isascii():
            whole = data.decode()
            return [whole[start:end] for start, end in spans]
        return [decode(data[start:end]) for start, end in spans]

    def owners(self, offsets: Ints) -> Ints:
        """The number of the place that each offset lies in, or -1."""
        index = np.searchsorted(self.starts, offsets, "right") - 1
        return np.where(offsets < np.append(self.ends, 0)[index], index, -1)

    def differs_from_previous(self) -> NDArray[np.bool_]:
        differs = np.ones(len(self), bool)
        words = self.text.words(self.starts, self.lengths)
        differs[1:] = (words[1:] != words[:-1]) | (self.lengths[1:] != self.lengths[:-1])
        done = 8
        while (unsure := np.flatnonzero(~differs & (self.lengths > done))).size:
            rest = self.lengths[unsure] - done
            here, before = (self.text.words(self.starts[at] + done, rest) for at in (unsure, unsure - 1))
            differs[unsure] = here != before
            done += 8
        return differs

    def numbers(self, what: str, *, least: float = 0.0, hint: str | None = None) -> Floats:
        """Read a finite number from every place, or say which holds none. A comma may be the point."""
        short = (self.lengths > 0) & (self.lengths <= 8)
        words = self.text.words(self.starts, self.lengths)
        values = _whole_numbers(words, self.lengths) if short.all() else None
        if values is None:
            values = self._small_numbers(words)
            short, long = (np.isnan(values) & each for each in (short, ~short))
            distinct, which = np.unique(words[short], return_inverse=True)
            values[short] = _floats(distinct.view("S8").tolist())[which]
            rest = zip(self.starts[long].tolist(), self.ends[long].tolist(), strict=True)
            values[long] = _floats([self.text.data[start:end] for start, end in rest])
        valid = (values < _LARGEST) & (values >= max(least, -_LARGEST))
        if not valid.all():
            bad = valid.argmin()
            raise self.text.error(self.starts[bad], f"{self.string(bad)[:40]!r} is not a valid {what}", hint)
        return values

    def _small_numbers(self, words: NDArray[np.uint64]) -> Floats:
        """Those that are printed like 1.23e-250, which `float` takes long over. The others are NaN."""
        values = np.full(len(self), np.nan)
        has_point = words >> 8 & 0xFF == ord(".")
        for digits in (3, 4):
            after_digits, figures = (words >> 8 * (digits + 1) | 0x20) & 0xFFFF, self.lengths - digits - 3
            rows = np.flatnonzero(has_point & (after_digits == _E_MINUS) & (figures > 0) & (figures <= 3))
            if not rows.size:
                continue
            without_point = (words[rows] & 0xFF | words[rows] >> 16 << 8).view(np.uint64)
            whole = _whole_numbers(without_point, np.full(rows.size, digits))
            exponents = self.text.words(self.starts[rows] + digits + 3, figures[rows])
            if (powers := _whole_numbers(exponents, figures[rows])) is not None and whole is not None:
                high, middle, low = _tenths().take(powers.astype(np.intp) + digits - 1, 0, mode="clip").T
                values[rows] = whole * high + (whole * middle + whole * low)
        return values


@cache
def _tenths() -> Floats:
    """Each power of a tenth as three parts, whose products round as `float` does. NaN ends the table."""
    parts = []
    for power in range(_MOST_DECIMALS):
        exact = Fraction(1, 10**power)
        fraction, exponent = math.frexp(exact)
        high = math.ldexp(round(fraction * 2**26), exponent - 26)
        parts.append((high, float(exact) - high, float(exact - Fraction(float(exact)))))
    return np.array([*parts, [np.nan] * 3])


def _whole_numbers(words: NDArray[np.uint64], lengths: Ints) -> Floats | None:
    """Convert all the digits of each word together, if there is nothing but digits."""
    digits = (words ^ np.uint64(0x30 * _EACH_BYTE)) << (64 - 8 * lengths).astype(np.uint64)
    if (digits.view(np.uint8) > 9).any():
        return None
    pairs = (digits * 10 + (digits >> 8)) & 0x00FF00FF00FF00FF
    fours = (pairs * 100 + (pairs >> 16)) & 0x0000FFFF0000FFFF
    return ((fours * 10000 + (fours >> 32)) & 0xFFFFFFFF).astype(float)


def _floats(fields: list[bytes]) -> Floats:
    try:
        return np.fromiter(map(float, fields), float, len(fields))
    except ValueError:
        return np.array([_odd_float(field) for field in fields])


def _odd_float(field: bytes) -> float:
    field = field.strip().replace(b",", b".")
    try:
        return float(b"1" + field if field.startswith(b"e-") else field)  # old BLAST prints e-104
    except ValueError:
        return np.nan
