"""Turn the letters that a report prints for some rows into hits to measure. This runs on the workers."""

import re
from dataclasses import dataclass
from enum import IntEnum
from itertools import compress
from typing import NamedTuple

import numpy as np

from skerry.adapters.reports.text import Floats, Ints
from skerry.adapters.rewrite.strands import Places, translate
from skerry.calibrate.pair.alignments import Bands
from skerry.calibrate.pair.hits import Hits, measured_share
from skerry.calibrate.pair.stretches import known_regions
from skerry.matrices.alphabets import DNA, Alphabet, Codes
from skerry.matrices.errors import InputError
from skerry.matrices.sequences import SequenceBlock, reverse_complement

_EDIT = re.compile(r"(\d{1,9})|(\D\D)")
_FRAMESHIFT = re.compile(r"[/\\]")
_MASKED = {True: re.compile(r"N(?:-*N){3,}"), False: re.compile(r"X(?:-*X){2,}")}
"""In DNA, and in a protein. A shorter run is likelier to be of letters that nobody knows."""
_ROOM = 1000
"""A region has no more letters than these beside its alignment, unless that is too long to measure whole."""


class Shown(IntEnum):
    """How much of its alignment a row shows. All but the first kind are judged apart from other rows."""

    ALL = 0
    UNPLACED = 1
    FRAMESHIFTS = 2
    MASKED = 3
    NOTHING = 4


class Regions(NamedTuple):
    """Letters around each row from the whole sequence: which of `letters`, and where they start."""

    letters: SequenceBlock
    which: Ints
    first: Ints


@dataclass(frozen=True, eq=False)
class Side:
    """The queries or the targets of some rows. A row without coordinates has a place of no letters."""

    printed: list[str]
    places: Places
    genetic_code: int | None
    regions: Regions | None

    def from_regions(self, row: int) -> Codes:
        assert self.regions
        letters, which, first = self.regions
        return letters[which[row]][self.places.start[row] - first[row] : self.places.end[row] - first[row]]

    def codes(self, row: int, text: str, alphabet: Alphabet) -> Codes:
        letters, span = _bare(text), self.places.end[row] - self.places.start[row]
        if not self.genetic_code or not span or len(letters) != 3 * span:
            return alphabet.encode(letters)
        # DIAMOND prints the DNA that it translated, as the file has it.
        dna = DNA.encode(letters)
        return translate(reverse_complement(dna) if self.places.reverse[row] else dna, self.genetic_code)


@dataclass(frozen=True, eq=False)
class PrintedRows:
    """The rows of whole hits, with the whole `lengths` of their two strands. `edits` are BLAST's BTOP."""

    hit: Ints
    sides: tuple[Side, Side]
    edits: list[str]
    lengths: Ints
    columns: Floats
    may_change_frame: bool

    def hits(self, alphabet: Alphabet) -> tuple[Hits, Ints, Floats]:
        """Also what each row has `Shown`, and the share of it that is measured."""
        rows = [self._row(row, alphabet) for row in range(self.hit.size)]
        shown = np.array([kind for kind, _, _ in rows])
        spans = np.array([[codes.size for codes in pair] for _, pair, _ in rows]).T
        columns = np.fmax(self.columns, [printed for _, _, printed in rows]).clip(max=spans.sum(axis=0))
        share, straying = measured_share(spans, columns)
        spans, apart = (spans * share).astype(int), shown != Shown.ALL
        sequences: list[Codes] = []
        extents = []
        for at, (side, span) in enumerate(zip(self.sides, spans, strict=True)):
            stretches = [pair[at][:size] for (_, pair, _), size in zip(rows, span.tolist(), strict=True)]
            regions, start = self._around(side, stretches, apart)
            sequences += regions
            extents += [start, start + span]
        pairs = np.arange(len(sequences)).reshape(2, -1).T
        bands = Bands.around(SequenceBlock.of(sequences), pairs, np.stack([*extents, straying], axis=1))
        return Hits(bands, self.lengths, may_grow=np.zeros(len(rows), bool)), shown, share

    def _around(self, side: Side, stretches: list[Codes], apart: np.ndarray) -> tuple[list[Codes], Ints]:
        places = side.places
        if side.regions:
            letters, which, first = side.regions
            rows = zip(stretches, apart, which, strict=True)
            around = [own if alone else letters[at][: own.size + _ROOM] for own, alone, at in rows]
            return around, np.where(apart, 0, places.start - first)
        block = SequenceBlock.of(stretches)
        strand = np.where(
            apart, -1 - np.arange(apart.size), (self.hit * 2 + places.reverse) * 3 + places.frame
        )
        start, length = np.where(apart, 0, places.start), np.where(apart, block.lengths, places.length)
        return known_regions(block, strand, start, length)

    def _row(self, row: int, alphabet: Alphabet) -> tuple[Shown, list[Codes], float]:
        """Its kind, the aligned letters of both sides, and its columns if the letters show them."""
        try:
            texts = self._texts(row, alphabet)
            if pair := self._as_placed(row, texts, alphabet):
                return Shown.ALL, pair, _columns(texts)
            if all(texts) and (kind := self._kind_apart(row, texts, alphabet)):
                return (
                    kind,
                    [alphabet.encode(_bare(text) or "X") for text in _unmasked(texts, alphabet)],
                    _columns(texts),
                )
        except InputError:
            pass
        return Shown.NOTHING, [alphabet.encode("X")] * 2, np.nan

    def _texts(self, row: int, alphabet: Alphabet) -> list[str]:
        texts = [side.printed[row].upper() for side in self.sides]
        for at, side in enumerate(self.sides):
            if self.edits[row] and not all(texts) and (texts[at] or side.regions):
                known = side.from_regions(row) if side.regions else side.codes(row, texts[at], alphabet)
                return _edited(alphabet.decode(known), at, self.edits[row].upper(), alphabet)
        return texts

    def _as_placed(self, row: int, texts: list[str], alphabet: Alphabet) -> list[Codes] | None:
        """The letters between the row's coordinates, if they are all known."""
        pair = []
        for side, text in zip(self.sides, texts, strict=True):
            codes = side.from_regions(row) if side.regions else side.codes(row, text, alphabet)
            hidden = not side.regions and _in_columns(texts) and _MASKED[alphabet == DNA].search(text)
            if (
                hidden
                or _FRAMESHIFT.search(text)
                or not 0 < codes.size == side.places.end[row] - side.places.start[row]
            ):
                return None
            pair.append(codes)
        return pair

    def _kind_apart(self, row: int, texts: list[str], alphabet: Alphabet) -> Shown | None:
        """None if nothing explains why its letters are not those between its coordinates."""
        if not _in_columns(texts):
            return None
        if any(map(_MASKED[alphabet == DNA].search, texts)):
            return Shown.MASKED
        if self.may_change_frame or any(map(_FRAMESHIFT.search, texts)):
            return Shown.FRAMESHIFTS
        return Shown.UNPLACED if self.sides[0].places.end[row] == self.sides[0].places.start[row] else None


def _bare(text: str) -> str:
    return text.replace("-", "").replace("/", "").replace("\\", "")


def _in_columns(texts: list[str]) -> bool:
    return len(texts[0]) == len(texts[1])


def _columns(texts: list[str]) -> float:
    """Some tools leave the gaps out, so only a gap shows that they are printed."""
    return len(texts[0]) if _in_columns(texts) and "-" in texts[0] + texts[1] else np.nan


def _unmasked(texts: list[str], alphabet: Alphabet) -> list[str]:
    """A masked column is no evidence for the hit, and none against it."""
    kept = np.ones(len(texts[0]), bool)
    for text in texts:
        for run in _MASKED[alphabet == DNA].finditer(text):
            kept[run.start() : run.end()] = False
    return ["".join(compress(text, kept)) for text in texts]


def _edited(known: str, side: int, edits: str, alphabet: Alphabet) -> list[str]:
    """Both lines of an alignment, from the letters of one `side` and the BTOP."""
    lines: tuple[list[str], list[str]] = [], []
    done = disagreements = 0
    for count, column in _EDIT.findall(edits):
        same = known[done : done + int(count or 0)]
        for line, letters in zip(lines, column or (same, same), strict=True):
            line.append(letters)
        own = column[side : side + 1]
        disagreements += own in alphabet.letters and own != known[done : done + len(own)]
        done += int(count or own != "-")
    if done != len(known) or disagreements > 0.1 * done or _FRAMESHIFT.search(edits):
        raise InputError("the edits are of other letters")
    return ["".join(line) for line in lines]
