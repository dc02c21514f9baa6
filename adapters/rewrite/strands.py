"""A sequence as a search read it: one strand of it, perhaps translated in one frame."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from skerry.adapters.files.sequence_store import StoredSequence
from skerry.adapters.reports.text import Ints
from skerry.matrices.alphabets import DNA, PROTEIN, Alphabet, Codes
from skerry.matrices.errors import InputError
from skerry.matrices.sequences import reverse_complement


@dataclass(frozen=True)
class Strand:
    """Its positions count aligned letters from 0 in the direction of reading.

    `genetic_code` is the number of an NCBI table, or None for a sequence that is aligned as it is.
    """

    sequence: StoredSequence
    alphabet: Alphabet
    reverse: bool = False
    genetic_code: int | None = None
    frame: int = 0

    @classmethod
    def holding(
        cls, sequence: StoredSequence, first: int, last: int, alphabet: Alphabet, genetic_code: int | None
    ) -> tuple["Strand", int, int]:
        """Return the strand of an alignment printed as `first` to `last`, and its start and end there."""
        reverse = first > last
        if min(first, last) < 1 or max(first, last) > sequence.length:
            raise InputError(
                f"an alignment covers letters {first:,} to {last:,} of {sequence.name}, "
                f"which has {sequence.length:,}",
                hint="give the very sequences that were searched, and the right --program",
            )
        if reverse and alphabet != DNA and genetic_code is None:
            raise InputError(
                f"an alignment runs backwards in {sequence.name}, which was not scored as DNA",
                hint="give the --program and scores of the search itself",
            )
        start, end = (sequence.length - first, sequence.length - last + 1) if reverse else (first - 1, last)
        if genetic_code is None:
            return cls(sequence, alphabet, reverse), start, end
        return cls(sequence, alphabet, reverse, genetic_code, start % 3), start // 3, (end - start % 3) // 3

    @classmethod
    def all_of(cls, sequence: StoredSequence, alphabet: Alphabet, genetic_code: int | None) -> list["Strand"]:
        directions = (False, True) if genetic_code or alphabet == DNA else (False,)
        frames = range(3 if genetic_code else 1)
        return [
            cls(sequence, alphabet, reverse, genetic_code, frame)
            for reverse in directions
            for frame in frames
        ]

    @property
    def length(self) -> int:
        return (self.sequence.length - self.frame) // (3 if self.genetic_code else 1)

    def codes(self, start: int, end: int) -> Codes:
        bases = self.bases(start, end)
        return translate(bases, self.genetic_code) if self.genetic_code else bases

    def bases(self, start: int, end: int) -> Codes:
        """The letters of these positions before any translation."""
        if self.genetic_code:
            start, end = self.frame + 3 * start, self.frame + 3 * end
        if self.reverse:
            start, end = self.sequence.length - end, self.sequence.length - start
        try:
            codes = (DNA if self.genetic_code else self.alphabet).encode(self.sequence.letters(start, end))
        except InputError as error:
            raise InputError(error.cause, place=f"sequence {self.sequence.name}", hint=error.hint) from None
        return reverse_complement(codes) if self.reverse else codes


class Places(NamedTuple):
    """For each of many alignments: the strand that was read, its length, and the start and end on it."""

    reverse: np.ndarray
    frame: Ints
    length: Ints
    start: Ints
    end: Ints

    @classmethod
    def of(cls, first: Ints, last: Ints, length: Ints, genetic_code: int | None) -> "Places":
        """As `Strand.holding`, in sequences of these lengths."""
        reverse, width = first > last, 3 if genetic_code else 1
        start, end = np.where(reverse, (length - first, length - last + 1), (first - 1, last))
        frame = start % width
        return cls(reverse, frame, (length - frame) // width, start // width, (end - frame) // width)


def genetic_codes() -> list[int]:
    from Bio.Data.CodonTable import unambiguous_dna_by_id

    return sorted(unambiguous_dna_by_id)


def translate(dna: Codes, genetic_code: int) -> Codes:
    """Letters after the last whole codon are left out."""
    return _codon_table(genetic_code)[tuple(dna[: dna.size - dna.size % 3].reshape(-1, 3).T)]


@cache
def _codon_table(genetic_code: int) -> Codes:
    """Amino acid codes by three DNA codes. A codon with an ambiguous base is X."""
    from Bio.Data.CodonTable import unambiguous_dna_by_id

    if genetic_code not in unambiguous_dna_by_id:
        raise InputError(f"there is no genetic code {genetic_code}", hint="give the number of an NCBI table")
    table = np.full((len(DNA.symbols),) * 3, PROTEIN.symbols.index("X"), np.uint8)
    table[:4, :4, :4] = PROTEIN.symbols.index("*")
    for codon, amino_acid in unambiguous_dna_by_id[genetic_code].forward_table.items():
        table[tuple(DNA.encode(codon))] = PROTEIN.symbols.index(amino_acid)
    return table
