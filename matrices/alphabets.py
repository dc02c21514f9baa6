"""Alphabets, and the small integers that stand for their letters."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from skerry.matrices.errors import InputError

Codes = NDArray[np.uint8]
"""A sequence, each letter given as its position in `Alphabet.symbols`."""

_UNKNOWN = 255


@dataclass(frozen=True)
class Alphabet:
    """The letters that random sequences are made of, and the other symbols that real ones hold.

    Lower case reads as upper case: skerry does not take it for masking.

    Parameters
    ----------
    letters
        The residues proper. They take the lowest codes.
    ambiguous
        Further symbols, each with the letters that it may stand for.
    synonyms
        Pairs of a symbol that has no scores of its own and the symbol that it is scored as.
    usual_weights
        The letters' frequencies, for an alphabet that came with its own.
    """

    name: str
    letters: str
    ambiguous: tuple[tuple[str, str], ...] = ()
    synonyms: tuple[tuple[str, str], ...] = ()
    usual_weights: tuple[float, ...] = field(default=(), compare=False, repr=False)

    @property
    def symbols(self) -> str:
        return self.letters + "".join(symbol for symbol, _ in self.ambiguous)

    @cached_property
    def _code_of_byte(self) -> bytes:
        codes = {symbol: code for code, symbol in enumerate(self.symbols)}
        codes |= {symbol: codes[meaning] for symbol, meaning in self.synonyms}
        table = np.full(256, _UNKNOWN, np.uint8)
        for symbol, code in codes.items():
            table[ord(symbol.lower())] = table[ord(symbol)] = code
        return table.tobytes()

    def encode(self, sequence: str | bytes) -> Codes:
        text = sequence.encode("latin-1", "replace") if isinstance(sequence, str) else sequence
        codes = bytearray(text).translate(self._code_of_byte)
        if (position := codes.find(_UNKNOWN)) >= 0:
            symbol = sequence[position] if isinstance(sequence, str) else chr(text[position])
            raise InputError(
                f"{symbol!r} is not in the {self.name} alphabet ({self.symbols})",
                place=f"letter {position + 1}",
                hint="check that the scoring system suits these sequences: "
                "--matrix for proteins, --match and --mismatch for DNA",
            )
        return np.frombuffer(codes, np.uint8)

    def decode(self, codes: Codes) -> str:
        return np.frombuffer(self.symbols.encode("latin-1"), np.uint8)[codes].tobytes().decode("latin-1")


_AMINO_ACIDS = "ARNDCQEGHILKMFPSTWYV"

PROTEIN = Alphabet(
    "protein",
    _AMINO_ACIDS,
    ambiguous=(("B", "ND"), ("J", "IL"), ("Z", "QE"), ("X", _AMINO_ACIDS), ("*", "")),
    synonyms=(("U", "C"), ("O", "X")),  # as BLAST scores selenocysteine and pyrrolysine
)

DNA = Alphabet(
    "DNA",
    "ACGT",
    ambiguous=(
        *(("R", "AG"), ("Y", "CT"), ("S", "CG"), ("W", "AT"), ("K", "GT"), ("M", "AC")),
        *(("B", "CGT"), ("D", "AGT"), ("H", "ACT"), ("V", "ACG"), ("N", "ACGT")),
    ),
    synonyms=(("U", "T"), ("X", "N")),
)


def count_codes(sequences: Iterable[Codes]) -> NDArray[np.float64]:
    """Return how often each of the 256 possible codes occurs."""
    counts = np.zeros(256)
    for codes in sequences:
        for start in range(0, codes.size, 1 << 20):  # bincount copies its input to 8 bytes a letter
            counts += np.bincount(codes[start : start + (1 << 20)], minlength=counts.size)
    return counts


def looks_like_dna(sequence: bytes) -> bool:
    """Tell nucleotides from amino acids, which share their letters but not their frequencies."""
    # A chromosome may open with millions of N, so the sample is spread over the whole.
    sample = sequence[:: len(sequence) // 100_000 | 1].upper()
    others = sample.translate(None, b"ACGTUN")
    # Real peptides made of so few letters do occur, but seldom this long or with all four of them.
    few_others = len(others) <= 0.1 * len(sample) if len(sample) >= 20 else len(sample) >= 12 and not others
    return few_others and sum(letter in sample for letter in b"ACGTU") >= 4
