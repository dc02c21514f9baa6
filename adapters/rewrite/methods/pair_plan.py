"""Find the letters behind each row of a report, and cut a batch into tasks for the pair method."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import count, pairwise, product, repeat, starmap

import numpy as np

from skerry.adapters.files.sequence_store import StoredSequence
from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.text import Floats, Ints
from skerry.adapters.rewrite.run import Run, Side
from skerry.adapters.rewrite.strands import Places, Strand
from skerry.adapters.tools.tool import Search
from skerry.calibrate.pair.alignments import Bands, best_alignment
from skerry.calibrate.pair.hits import Hits, measured_share, region_around
from skerry.matrices.alphabets import Alphabet
from skerry.matrices.errors import InputError
from skerry.matrices.sequences import SequenceBlock

_TASK_CELLS, _ROW_CELLS = 1.5e8, 3e4
"""A task takes about a fifth of a second. Besides its shuffles, a row takes as long as so many cells do."""

_LIKELY_SHUFFLED = 1e-25
_MOST_CELLS_TO_SEARCH = 1e9
_REGIONS_KEPT = 1 << 15

_Region = tuple[StoredSequence, int | None, int, int, int, int]
"""A sequence, its genetic code, whether it is reversed, its frame, and a start and an end."""


@dataclass(frozen=True, eq=False)
class Plan:
    """The rows of a batch. `share` is how much of a very long alignment is measured.

    A region's letters are read only when a task needs them, so that the first task need not wait for all.
    """

    batch: Batch
    regions: list[_Region]
    read: Callable[[Iterable[_Region]], SequenceBlock]
    pairs: Ints
    extents: Ints
    lengths: Ints
    may_grow: np.ndarray
    share: Floats
    stored_target_lengths: Ints

    def tasks(self, effort: float, all_shuffled: bool) -> Iterator[Hits]:
        """The rows in their order. `effort` is the cost of a cell over that of the usual shuffles."""
        cells = np.array([end - start for _, _, _, _, start, end in self.regions])[self.pairs].prod(axis=1)
        shuffled = all_shuffled | ~(self.batch.evalue < _LIKELY_SHUFFLED)
        task = np.cumsum(effort * (cells * np.where(shuffled, 1, 0.05) + _ROW_CELLS)) // _TASK_CELLS
        for first, end in pairwise([0, *(np.flatnonzero(np.diff(task)) + 1).tolist(), task.size]):
            rows = slice(first, end)
            needed, pairs = np.unique(self.pairs[rows], return_inverse=True)
            sequences = self.read([self.regions[at] for at in needed.tolist()])
            bands = Bands.around(sequences, pairs.reshape(-1, 2), self.extents[rows])
            yield Hits(bands, self.lengths[rows], self.may_grow[rows])


class Planner:
    """It reads a sequence's letters once, however many hits it has."""

    def __init__(self, search: Search, run: Run) -> None:
        self._search, self._run = search, run
        self._letters = lru_cache(_REGIONS_KEPT)(partial(_letters, search.scoring.alphabet))

    def plan(self, batch: Batch) -> Plan:
        search, at = self._search, batch.alignments()
        stored, numbers = self._sequences(batch)
        ends = np.stack([at.query_start, at.query_end, at.target_start, at.target_end], axis=1)
        columns = at.columns if at.columns is not None and search.tool.counts_gaps else np.nan
        columns = np.broadcast_to(columns, len(batch)).astype(float)
        rounds = 0 if batch.rounds is None else batch.rounds[batch.query]
        _, pair = np.unique(
            (rounds * len(stored) + numbers[0]) * len(stored) + numbers[1], return_inverse=True
        )
        rows_of_pair = np.bincount(pair)
        for row in np.flatnonzero(np.isnan(ends).any(axis=1)).tolist():
            sequences = [stored[number] for number in numbers[:, row]]
            if rows_of_pair[pair[row]] > 1 and not search.program.iterated:
                raise _without_coordinates(*sequences)
            ends[row], columns[row] = self._search_again(*sequences)

        codes = search.query_code, search.target_code
        lengths, placed = _lengths(stored)[numbers], np.hsplit(ends.astype(int), 2)
        query, target = map(partial(self._places, stored), numbers, lengths, placed, codes)
        spans = np.stack([query.end - query.start, target.end - target.start])
        share, straying = measured_share(spans, columns)

        regions: list[_Region] = []
        pairs, extents = [], []
        for side, (places, span) in enumerate(zip((query, target), (spans * share).astype(int), strict=True)):
            measured = places._replace(end=places.start + span)
            distinct, which, first = _regions(stored, numbers[side], measured, codes[side])
            pairs.append(len(regions) + which)
            regions += distinct
            extents += [measured.start - first, measured.end - first]

        # Rows may come in any order, and the result must not depend on it.
        best_first = np.lexsort((*ends.T, batch.evalue, -batch.bits, -batch.score, pair))
        best = best_first[np.cumsum(rows_of_pair) - rows_of_pair][pair]
        searched = batch.query_lengths[batch.query] // (3 if search.query_code else 1)
        return Plan(
            batch,
            regions,
            self._read,
            pairs=np.stack(pairs, axis=1),
            extents=np.stack([*extents, straying], axis=1),
            lengths=np.stack(
                [searched.astype(int) if search.query_range else query.length, target.length], 1
            ),
            may_grow=(ends == ends[best]).all(axis=1),
            share=share,
            stored_target_lengths=lengths[1],
        )

    def side(self, batch: Batch, side: Side, ends: Ints) -> tuple[Places, SequenceBlock, Ints, Ints]:
        """The places of the rows on one side alone, and their `_regions`."""
        code = self._search.query_code if side == "query" else self._search.target_code
        stored, numbers = self._distinct(batch, side)
        places = self._places(stored, numbers, _lengths(stored)[numbers], ends, code)
        regions, which, first = _regions(stored, numbers, places, code)
        return places, self._read(regions), which, first

    def _read(self, regions: Iterable[_Region]) -> SequenceBlock:
        return SequenceBlock.of_bytes(list(starmap(self._letters, regions)))

    def _sequences(self, batch: Batch) -> tuple[list[StoredSequence], Ints]:
        """The distinct sequences, and the numbers among them of each row's query and of its target."""
        (queries, query), (targets, target) = self._distinct(batch, "query"), self._distinct(batch, "db")
        return queries + targets, np.stack([query, len(queries) + target])

    def _distinct(self, batch: Batch, side: Side) -> tuple[list[StoredSequence], Ints]:
        if side == "query":
            with_hits, of_row = np.unique(batch.query, return_inverse=True)
            sequences = self._run.sequences(batch, side, with_hits, any_length=self._search.query_range)
        else:
            sequences, of_row = self._run.sequences(batch, side), batch.hit
        number_of = dict(zip(dict.fromkeys(sequences), count()))
        return list(number_of), np.array([number_of[each] for each in sequences])[of_row]

    def _places(
        self, stored: list[StoredSequence], numbers: Ints, length: Ints, ends: Ints, code: int | None
    ) -> Places:
        first, last = ends.T
        impossible = (ends.min(axis=1) < 1) | (ends.max(axis=1) > length)
        for row in (*np.flatnonzero(impossible)[:1], *np.flatnonzero(first > last)[:1]):
            # This words the errors.
            Strand.holding(stored[numbers[row]], first[row], last[row], self._search.scoring.alphabet, code)
        return Places.of(first, last, length, code)

    def _search_again(self, query: StoredSequence, target: StoredSequence) -> tuple[list[int], int]:
        """The ends of the best alignment as a report would print them, and the most columns it can have."""
        if query.length * target.length > _MOST_CELLS_TO_SEARCH:
            raise _without_coordinates(query, target)
        search, found = self._search, []
        queries = Strand.all_of(query, search.scoring.alphabet, search.query_code)
        targets = Strand.all_of(target, search.scoring.alphabet, search.target_code)
        for one, other in product(queries if search.query_code else queries[:1], targets):
            letters = one.codes(0, one.length), other.codes(0, other.length)
            score, (a, b, c, d, _) = best_alignment(*letters, search.scoring.integers)
            found.append((score, [*_printed(one, a, b), *_printed(other, c, d)], b - a + d - c))
        return max(found, key=lambda each: each[0])[1:]


def _lengths(stored: list[StoredSequence]) -> Ints:
    return np.array([each.length for each in stored])


def _regions(
    stored: list[StoredSequence], numbers: Ints, places: Places, code: int | None
) -> tuple[list[_Region], Ints, Ints]:
    """The distinct regions around the places, which of them each row has, and where that starts."""
    first, end = region_around(places.start, places.end, places.length)
    distinct, which = _distinct_rows(numbers, places.reverse, places.frame, first, end)
    owners, *where = distinct.T.tolist()
    return list(zip([stored[number] for number in owners], repeat(code), *where)), which, first


def _letters(
    alphabet: Alphabet, sequence: StoredSequence, code: int | None, reverse: int, frame: int, *ends: int
) -> bytes:
    return Strand(sequence, alphabet, bool(reverse), code, frame).codes(*ends).tobytes()


def _printed(strand: Strand, start: int, end: int) -> tuple[int, int]:
    """Where nothing aligns, the first letter stands in."""
    width, length = 3 if strand.genetic_code else 1, strand.sequence.length
    first, last = strand.frame + width * start + 1, min(strand.frame + width * max(end, 1), length)
    return (length + 1 - first, length + 1 - last) if strand.reverse else (first, last)


def _distinct_rows(*columns: Ints) -> tuple[Ints, Ints]:
    """As `np.unique` along an axis, which takes ten times as long."""
    order = np.lexsort(columns)
    rows = np.stack(columns, axis=1)[order]
    new = np.append(True, (rows[1:] != rows[:-1]).any(axis=1))
    which = np.empty_like(order)
    which[order] = np.cumsum(new) - 1
    return rows[new], which


def _without_coordinates(query: StoredSequence, target: StoredSequence) -> InputError:
    return InputError(
        f"the report does not say where {query.name} and {target.name} align",
        hint="search again with alignments shown, or with the columns qstart qend sstart send",
    )
