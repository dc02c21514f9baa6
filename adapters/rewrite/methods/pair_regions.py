"""Cut out the stretches of a query and a target that are shuffled to judge the alignments between them.

They are the whole sequences where those are short, so the time for a hit does not grow with a chromosome.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import product

from skerry.adapters.files.sequence_store import StoredSequence
from skerry.adapters.rewrite.strands import Strand
from skerry.calibrate.pair.boxes import Box, best_box
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem

_SHORTEST, _MARGIN, _LONGEST = 1000, 100, 4000
"""A stretch is its alignment with a margin on each side, within these bounds."""

_MOST_CELLS_TO_SEARCH = 1e9


@dataclass(frozen=True)
class Placed:
    """A row's alignment on its two strands. `share` is how much of a very long one the box holds."""

    row: int
    query: Strand
    target: Strand
    box: Box
    share: float = 1.0


@dataclass(frozen=True)
class Region:
    """Stretches of two strands, and the alignments that lie in them."""

    query: range
    target: range
    alignments: list[Placed] = field(default_factory=list)

    def holds(self, box: Box) -> bool:
        query, target = self.query, self.target
        return (
            query.start <= box.query_start
            and box.query_end <= query.stop
            and target.start <= box.target_start
            and box.target_end <= target.stop
        )

    def boxes(self) -> list[Box]:
        """Counted from the start of the stretches."""
        query, target = self.query.start, self.target.start
        boxes = (each.box for each in self.alignments)
        return [Box(a - query, b - query, c - target, d - target, straying) for a, b, c, d, straying in boxes]


@dataclass(frozen=True)
class Placer:
    """How a search read its sequences: its scores, and the genetic code of each side that it translated."""

    scoring: ScoringSystem
    query_code: int | None
    target_code: int | None

    def place(
        self, row: int, query: StoredSequence, target: StoredSequence, ends: list[float], columns: float
    ) -> Placed:
        """`ends` are as printed, query first, and `columns` is the alignment's length. Either may be NaN."""
        if math.isnan(sum(ends)):
            return self._search_again(row, query, target)
        alphabet = self.scoring.alphabet
        first, last, target_first, target_last = map(int, ends)
        query_strand, query_start, query_end = Strand.holding(query, first, last, alphabet, self.query_code)
        target_strand, target_start, target_end = Strand.holding(
            target, target_first, target_last, alphabet, self.target_code
        )
        spans = query_end - query_start, target_end - target_start
        # Gaps that cancel each other take the alignment off the diagonals of its two ends.
        straying = 16 + min(spans) // 16 if math.isnan(columns) else max(int(columns) - max(spans), 0)
        box = Box(query_start, query_end, target_start, target_end, straying)
        return _clipped(Placed(row, query_strand, target_strand, box))

    def _search_again(self, row: int, query: StoredSequence, target: StoredSequence) -> Placed:
        if query.length * target.length > _MOST_CELLS_TO_SEARCH:
            raise without_coordinates(query, target)
        alphabet, found = self.scoring.alphabet, []
        queries, targets = (
            Strand.all_of(query, alphabet, self.query_code),
            Strand.all_of(target, alphabet, self.target_code),
        )
        for one, other in product(queries if self.query_code else queries[:1], targets):
            score, box = best_box(
                one.codes(0, one.length), other.codes(0, other.length), self.scoring.integers
            )
            found.append((score, Placed(row, one, other, box)))
        return _clipped(max(found, key=lambda each: each[0])[1])


def without_coordinates(query: StoredSequence, target: StoredSequence) -> InputError:
    return InputError(
        f"the report does not say where {query.name} and {target.name} align",
        hint="search again with alignments shown, or with the columns qstart qend sstart send",
    )


def regions_around(alignments: list[Placed]) -> list[Region]:
    """Take one pair's alignments, best first. Each joins the region of a better one, if that holds it."""
    regions = []
    nearby: dict[tuple[int, ...], list[Region]] = defaultdict(list)
    for placed in alignments:
        query, target, box = placed.query, placed.target, placed.box
        strands = (query.reverse, query.frame, target.reverse, target.frame)
        candidates = nearby[*strands, box.query_start // _LONGEST, box.target_start // _LONGEST]
        region = next((each for each in candidates if each.holds(box)), None)
        if region is None:
            region = Region(_stretch(*box[:2], query.length), _stretch(*box[2:4], target.length))
            regions.append(region)
            for tile in product(
                *({at.start // _LONGEST, at.stop // _LONGEST} for at in (region.query, region.target))
            ):
                nearby[*strands, *tile].append(region)
        region.alignments.append(placed)
    return regions


def _stretch(start: int, end: int, length: int) -> range:
    size = min(max(end - start + 2 * _MARGIN, _SHORTEST), _LONGEST, length)
    first = min(max((start + end - size) // 2, 0), length - size)
    return range(first, first + size)


def _clipped(placed: Placed) -> Placed:
    """Of an alignment too long for a stretch, keep the beginning."""
    query_start, query_end, target_start, target_end, straying = placed.box
    share = (_LONGEST - 2 * _MARGIN) / max(query_end - query_start, target_end - target_start, 1)
    if share >= 1:
        return placed
    query_end = query_start + int(share * (query_end - query_start))
    target_end = target_start + int(share * (target_end - target_start))
    sideways = min(
        straying + abs(placed.box.query_end - query_start - placed.box.target_end + target_start), 500
    )
    box = Box(query_start, query_end, target_start, target_end, sideways)
    return Placed(placed.row, placed.query, placed.target, box, share)
