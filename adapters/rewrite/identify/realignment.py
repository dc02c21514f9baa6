"""Score a sample of a report's alignments again from their letters, and find the genetic code by them."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.text import Floats, Ints
from skerry.adapters.rewrite.run import Run, Side
from skerry.adapters.rewrite.strands import Strand, genetic_codes, translate
from skerry.adapters.tools.tool import Search
from skerry.matrices.alphabets import PROTEIN, Codes
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem

if TYPE_CHECKING:
    from skerry.adapters.files.sequence_store import StoredSequence

_ROWS, _FLANK = 48, 25
_USUAL_CELLS, _MOST_CELLS = 1.5e5, 4e6
"""Of one alignment. Larger ones than usual are taken only to make up a few."""
_FEWEST_LETTERS = 3
"""That must speak for another genetic code."""


class Realigned(NamedTuple):
    """For each of some `rows`, the score along the reported alignment."""

    rows: Ints
    scores: Floats


class BestAround(NamedTuple):
    """For each of some `rows`: the best score near the reported alignment, and whether it has its ends."""

    rows: Ints
    scores: Floats
    same_ends: np.ndarray


class _Stretch(NamedTuple):
    strand: Strand
    start: int
    end: int

    def codes(self, flank: int = 0) -> Codes:
        return self.strand.codes(max(self.start - flank, 0), min(self.end + flank, self.strand.length))


class Realigner:
    """It goes by the sequence files where it has both, and otherwise by the letters that are printed."""

    def __init__(self, sample: Batch, run: Run) -> None:
        self._sample, self._run = sample, run
        self._sequences: dict[Side, list[StoredSequence]] = {}

    def realigned(self, search: Search) -> Realigned | None:
        if not self._rows.size:
            return None
        if not self._has("query", "db"):
            return self._by_printed_letters(search.scoring)
        whole = _aligner(search.scoring, "global")
        found = [
            (row, whole.score(*(each.codes().astype(np.int32) for each in pair)))
            for row, *pair in self._pairs(search)
        ]
        return Realigned(*map(np.array, zip(*found, strict=True))) if found else None

    def best_around(self, search: Search) -> BestAround | None:
        """This needs whole sequences, and takes several times as long as `realigned`."""
        if not self._rows.size or not self._has("query", "db"):
            return None
        local, found = _aligner(search.scoring, "local"), []
        for row, *pair in self._pairs(search):
            around = local.align(*(each.codes(_FLANK).astype(np.int32) for each in pair))
            reported = [[min(start, _FLANK), min(start, _FLANK) + end - start] for _, start, end in pair]
            same = around.score > 0 and around[0].coordinates[:, [0, -1]].tolist() == reported
            found.append((row, around.score, same))
        return BestAround(*map(np.array, zip(*found, strict=True))) if found else None

    def genetic_code(self, search: Search, side: Side) -> int | None:
        """The code that clearly explains the report better than the search's own does, if any."""
        if not self._has(side) or not self._rows.size:
            return None
        own = search.query_code if side == "query" else search.target_code
        misfits = dict.fromkeys([own or 1, *genetic_codes()], 0.0)
        for stretch, at, letters, same in self._known_letters(search, side):
            dna = stretch.strand.bases(stretch.start, stretch.end)
            for code in misfits:
                translated = translate(dna, code)
                misfits[code] += abs(np.count_nonzero(translated[at] == letters) - same)
        best = min(misfits, key=misfits.__getitem__)
        gain = misfits[own or 1] - misfits[best]
        exact = misfits[best] == 0
        return best if gain >= (1 if exact else max(_FEWEST_LETTERS, 0.3 * misfits[best])) else None

    def has_longer_queries(self) -> bool:
        """Whether every query is longer in its file than in the report, and its hits fit the shorter."""
        sample, at = self._sample, self._sample.alignments()
        with_hits = np.unique(sample.query)
        stated = sample.query_lengths[with_hits]
        if np.isnan(stated).any():
            return False
        lengths = np.array(
            [each.length for each in self._run.sequences(sample, "query", with_hits, any_length=True)]
        )
        spans = np.abs(at.query_end - at.query_start)
        # One range is cut from all queries, so those that it shortens have one length.
        cut = lengths > stated + 1
        beyond = np.fmax(at.query_start, at.query_end) > sample.query_lengths[sample.query]
        shown = beyond.any() or (cut.sum() > 1 and np.ptp(stated[cut]) == 0)
        return bool(
            cut.any()
            and shown
            and (lengths >= stated).all()
            and not (spans >= sample.query_lengths[sample.query]).any()
        )

    def _has(self, *sides: Side) -> bool:
        return all(self._run.has(self._sample, side) for side in sides) and (
            "db" not in sides or bool(self._held.any())
        )

    @cached_property
    def _held(self) -> np.ndarray:
        """The rows whose targets `--db` does not lack."""
        return self._run.holds(self._sample)[self._sample.hit]

    @cached_property
    def _rows(self) -> Ints:
        """Spread over the sample, those with gaps first, as they show the most."""
        at = self._sample.alignments()
        spans = np.abs(at.query_end - at.query_start) + 1, np.abs(at.target_end - at.target_start) + 1
        cells = np.where(self._held | ~self._held.any(), spans[0] * spans[1], np.nan)
        usual = np.flatnonzero(cells <= _USUAL_CELLS)
        gapped = (spans[0] != spans[1])[usual]
        rows = np.append(_spread(usual[gapped], _ROWS * 3 // 4), _spread(usual[~gapped], _ROWS))[:_ROWS]
        larger = np.flatnonzero((cells > _USUAL_CELLS) & (cells <= _MOST_CELLS))
        return np.append(rows, larger[np.argsort(cells[larger])][: max(8 - rows.size, 0)])

    def _stretches(self, search: Search, side: Side) -> list[_Stretch | None]:
        """None where the row shows that its alignment changes frame."""
        sample, rows, at = self._sample, self._rows, self._sample.alignments()
        if side not in self._sequences:
            owners = sample.query if side == "query" else sample.hit
            self._sequences[side] = self._run.sequences(
                sample, side, owners[rows], any_length=side == "query" and search.query_range
            )
        code, firsts, lasts = (
            (search.query_code, at.query_start, at.query_end)
            if side == "query"
            else (search.target_code, at.target_start, at.target_end)
        )
        return [
            None
            if code and (abs(last - first) + 1) % 3
            else _Stretch(*Strand.holding(sequence, int(first), int(last), search.scoring.alphabet, code))
            for sequence, first, last in zip(self._sequences[side], firsts[rows], lasts[rows], strict=True)
        ]

    def _pairs(self, search: Search) -> Iterator[tuple[int, _Stretch, _Stretch]]:
        for row, query, target in zip(
            self._rows.tolist(), self._stretches(search, "query"), self._stretches(search, "db"), strict=True
        ):
            if query and target:
                yield row, query, target

    def _known_letters(self, search: Search, side: Side) -> Iterator[tuple[_Stretch, Ints, Codes, float]]:
        """Places in a translated stretch, letters to compare with them, and how many should be the same."""
        at = self._sample.alignments()
        if printed := at.query_letters if side == "query" else at.target_letters:
            for row, stretch in zip(self._rows.tolist(), self._stretches(search, side), strict=True):
                with suppress(InputError):
                    letters = PROTEIN.encode(printed[row].replace("-", "").upper())
                    shown = np.flatnonzero(letters != PROTEIN.symbols.index("X"))
                    if stretch and letters.size == stretch.end - stretch.start:
                        yield stretch, shown, letters[shown], shown.size
        elif at.identities is not None and self._has("query", "db"):
            whole = _aligner(search.scoring, "global")
            for row, query, target in self._pairs(search):
                own, other = (query, target) if side == "query" else (target, query)
                places = whole.align(own.codes().astype(np.int32), other.codes().astype(np.int32))[0].indices
                places = places[:, (places >= 0).all(axis=0)]
                columns = at.columns[row] if at.columns is not None else math.nan
                # A tool may count the columns of a translated alignment in nucleotides.
                scale = 3 if columns > 2 * (own.end - own.start) else 1
                yield own, places[0], other.codes()[places[1]], at.identities[row] / scale

    def _by_printed_letters(self, scoring: ScoringSystem) -> Realigned | None:
        at, found = self._sample.alignments(), []
        for row in self._rows.tolist() if at.query_letters and at.target_letters else ():
            assert at.query_letters and at.target_letters
            # DIAMOND leaves the gaps out.
            if at.columns is not None and at.columns[row] > len(at.query_letters[row]):
                continue
            with suppress(InputError):
                found.append((row, _sum_along(at.query_letters[row], at.target_letters[row], scoring)))
        found = [each for each in found if not math.isnan(each[1])]
        return Realigned(*map(np.array, zip(*found, strict=True))) if found else None


def _spread(rows: Ints, count: int) -> Ints:
    return rows[np.unique(np.linspace(0, rows.size - 1, min(count, rows.size)).astype(np.intp))]


def _aligner(scoring: ScoringSystem, mode: str) -> Any:
    from Bio.Align import PairwiseAligner

    first, further = (min(cost, 1e9) for cost in (scoring.gap_open + scoring.gap_extend, scoring.gap_extend))
    return PairwiseAligner(
        mode=mode,
        substitution_matrix=np.array(scoring.matrix.scores),
        open_gap_score=-first,
        extend_gap_score=-further,
    )


def _sum_along(query: str, target: str, scoring: ScoringSystem) -> float:
    """NaN where masked letters hide what was scored."""
    if (
        not query
        or len(query) != len(target)
        or "XXX" in query + target
        or "NNNN" in (query + target).upper()
    ):
        return math.nan
    letters = np.frombuffer((query + target).upper().encode("latin-1", "replace"), np.uint8).reshape(2, -1)
    gaps = letters == ord("-")
    paired = [scoring.alphabet.encode(side[~gaps.any(axis=0)].tobytes()) for side in letters]
    opened = np.count_nonzero(np.diff(gaps.astype(np.int8), prepend=0) > 0)
    cost = opened * scoring.gap_open + gaps.sum() * scoring.gap_extend if opened else 0
    return float(scoring.matrix.scores[paired[0], paired[1]].sum() - cost)
