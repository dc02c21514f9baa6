"""How each tool prints its numbers."""

import math
import re
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.reports.text import Floats, Strings

_MANY = 1000
"""Fewer values are printed one by one."""
_LISTABLE = re.compile(rb"%(?:\.([0-3])([eEf])|d)")
_LISTED, _LARGEST_POWER = 10_000, 330


@dataclass(frozen=True)
class NumberStyle:
    """Pairs of a limit and the printf pattern, or fixed text, for values below it. `%d` truncates."""

    bands: tuple[tuple[float, bytes], ...]

    @classmethod
    def of(cls, pattern: bytes) -> "NumberStyle":
        return cls(((math.inf, pattern),))

    def __call__(self, values: Floats) -> Strings:
        """Print many values."""
        pieces, left = [], np.arange(values.size)
        for limit, pattern in self.bands:
            inside = values[left] < limit if limit < math.inf else np.ones(left.size, bool)
            rows, left = left[inside], left[~inside]
            if rows.size >= _MANY and (looked_up := _look_up(values[rows], pattern)):
                pieces.append((rows, looked_up[0]))
                rows = rows[looked_up[1]]
            each = [pattern % value for value in values[rows].tolist()] if b"%" in pattern else [pattern]
            pieces.append((rows, np.array(each, "S")))
        texts = np.zeros(values.size, f"S{max(piece.itemsize for _, piece in pieces)}")
        for rows, piece in pieces:
            texts[rows] = piece
        return texts

    def one(self, value: float) -> bytes:
        pattern = next((pattern for limit, pattern in self.bands if value < limit), self.bands[-1][1])
        return pattern % value if b"%" in pattern else pattern


def _look_up(values: Floats, pattern: bytes) -> tuple[Strings, NDArray[np.bool_]] | None:
    """Take the digits from lists. Also tell which values are ties or out of range, and so not done."""
    if not (parts := _LISTABLE.fullmatch(pattern)):
        return None
    decimals, letter = int(parts[1] or 0), parts[2] or b"d"
    with np.errstate(all="ignore"):
        exponent = np.floor(np.log10(values)) if letter in b"eE" else 0.0
        scaled = np.trunc(values) if letter == b"d" else values * 10.0 ** (decimals - exponent)
        rounded = np.rint(scaled)
        limit = 10 ** (decimals + 1) if letter in b"eE" else _LISTED
        done = (np.abs(scaled - rounded) < 0.499) & (values > 0) & (rounded < limit)
    digits = _digits(decimals, limit)[np.where(done, rounded, 0).astype(np.intp)]
    if letter not in b"eE":
        return digits, ~done
    powers = _powers(letter)[np.where(done, exponent, 0).astype(np.intp) + _LARGEST_POWER]
    return np.rec.fromarrays([digits, powers]).view(
        f"S{digits.itemsize + powers.itemsize}", np.ndarray
    ), ~done


@cache
def _digits(decimals: int, count: int) -> Strings:
    return np.array([b"%.*f" % (decimals, number / 10**decimals) for number in range(count)])


@cache
def _powers(letter: bytes) -> Strings:
    return np.array([b"%s%+03d" % (letter, power) for power in range(-_LARGEST_POWER, _LARGEST_POWER)])


_BLAST_DECIMALS = ((0.1, b"%.3f"), (1, b"%.2f"), (10, b"%.1f"), (math.inf, b"%.0f"))

BLAST_TEXT_EVALUE = NumberStyle(((1e-180, b"0.0"), (0.0009, b"%.0e"), *_BLAST_DECIMALS))
BLAST_TABLE_EVALUE = NumberStyle(((1e-180, b"0.0"), (0.0009, b"%.2e"), *_BLAST_DECIMALS))
BLAST_BITS = NumberStyle(((math.nextafter(99.9, 100), b"%.1f"), (99999, b"%d"), (math.inf, b"%.3e")))
BLAST_XML_EVALUE = NumberStyle(((1e-180, b"0"), (math.inf, b"%.6g")))
SIX_DIGITS = NumberStyle.of(b"%.6g")
WHOLE = NumberStyle.of(b"%.0f")

DIAMOND_EVALUE = NumberStyle(((5e-324, b"0.0"), (math.inf, b"%.2e")))
DIAMOND_BITS = NumberStyle(((100, b"%.1f"), (math.inf, b"%d")))
MMSEQS_EVALUE = NumberStyle.of(b"%.3E")
FASTA_EVALUE = NumberStyle.of(b"%.2g")
ONE_DECIMAL = NumberStyle.of(b"%.1f")
