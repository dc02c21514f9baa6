"""E-values from the shuffles of the letters that a report prints, for want of the whole sequences."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.messages import note, warn
from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.text import Floats, Ints
from skerry.adapters.rewrite.estimate import Estimate, at_new_size
from skerry.adapters.rewrite.methods.pair import estimate_of, judged_scores, pair_method, scores_of_search
from skerry.adapters.rewrite.methods.pair_plan import Planner
from skerry.adapters.rewrite.methods.printed_letters import PrintedRows, Regions, Shown, Side
from skerry.adapters.rewrite.methods.tasks import measured_batches
from skerry.adapters.rewrite.run import Run
from skerry.adapters.rewrite.strands import Places
from skerry.adapters.tools.tool import Search
from skerry.calibrate.pair.hits import LONGEST_ALIGNMENT
from skerry.calibrate.pair.shuffles import LANES
from skerry.calibrate.pair.stretches import StretchMethod

_TASK_LETTERS, _ROW_LETTERS = 200_000, 100
"""A task takes about a fifth of a second. Besides its own letters, a row takes as long as so many do."""

_LONGEST = 1 << 40
"""No sequence is longer, and positions up to it can be told apart from hit to hit in one number."""

_Task = tuple[StretchMethod, PrintedRows]
_Measured = tuple[NDArray[Any], Ints, Floats]


def estimate(batches: Iterable[Batch], search: Search, run: Run) -> Iterator[tuple[Batch, Estimate]]:
    method = Letters(search, run)
    yield from method.estimates(batches)
    method.say_what_lacked()


class Letters:
    def __init__(self, search: Search, run: Run) -> None:
        self._search, self._run, self._planner = search, run, Planner(search, run)
        self._counts: Counter[int] = Counter()
        self._example = ""

    def estimates(self, batches: Iterable[Batch]) -> Iterator[tuple[Batch, Estimate]]:
        run = self._run
        # Text may list hits without their lengths, and then shows no letters of them either.
        whole = (
            run.with_lengths(batch, targets=run.has(batch, "db") and not batch.stated) for batch in batches
        )
        for batch, parts in measured_batches(whole, self._tasks, _measure, run, lambda part: part[1].size):
            yield batch, self._estimate(batch, parts) if parts else Estimate("letters", batch.log_evalue)

    def say_what_lacked(self) -> None:
        total = self._counts.total()
        if count := self._counts[Shown.NOTHING]:
            warn(
                f"the report does not show the letters of {count:,} of its {total:,} alignments, such as "
                f"{self._example}; those keep the search's own E-values, which bias may have made too small. "
                "Give --query and --db, or search again with all alignments shown"
            )
        if count := self._counts[Shown.MASKED]:
            advice = "; --query gives those that the search masked" * (not self._run.options.query)
            note(
                f"{count:,} of {total:,} alignments have masked or unknown letters, "
                f"which count for nothing{advice}"
            )

    @cached_property
    def _method(self) -> StretchMethod:
        return pair_method(self._search, self._run, StretchMethod)

    def _tasks(self, batch: Batch) -> Iterator[_Task]:
        if not len(batch):
            return
        search, at = self._search, batch.alignments()
        printed = np.stack([at.query_start, at.query_end, at.target_start, at.target_end])
        placed = np.asarray(((printed >= 1) & (printed <= _LONGEST)).all(axis=0))
        ends: Ints = np.where(placed, printed, 1).astype(int)
        queries = self._side(batch, "query", at.query_letters, ends[:2], placed)
        targets = self._side(batch, "db", at.target_letters, ends[2:], placed)
        stated = np.stack([batch.query_lengths[batch.query], batch.target_lengths[batch.hit]], axis=1)
        lengths = (
            _whole_numbers(stated) // [3 if side.genetic_code else 1 for side in (queries, targets)]
        ).clip(min=1)
        columns = (
            at.columns if at.columns is not None and search.tool.counts_gaps else np.full(len(batch), np.nan)
        )
        shifts = search.program.translated and not search.rescorable
        edits = list(at.edits or [""] * len(batch))

        work = (targets.places.end - targets.places.start).clip(max=LONGEST_ALIGNMENT) + _ROW_LETTERS
        task = np.cumsum(work) * (self._method.shuffles / LANES) // _TASK_LETTERS
        task = task[np.searchsorted(batch.hit, batch.hit)]  # a hit's rows stay together
        for first, end in pairwise([0, *(np.flatnonzero(np.diff(task)) + 1).tolist(), len(batch)]):
            rows = slice(first, end)
            sides = _some(queries, rows), _some(targets, rows)
            yield (
                self._method,
                PrintedRows(batch.hit[rows], sides, edits[rows], lengths[rows], columns[rows], shifts),
            )

    def _side(
        self,
        batch: Batch,
        name: Literal["query", "db"],
        printed: Sequence[str] | None,
        ends: Ints,
        placed: np.ndarray,
    ) -> Side:
        """The whole query is used if it is there, and a whole target only if none of it is printed."""
        code, stated, owner = (
            (self._search.query_code, batch.query_lengths, batch.query)
            if name == "query"
            else (self._search.target_code, batch.target_lengths, batch.hit)
        )
        regions = None
        if self._run.has(batch, name) and (name == "query" or printed is None):
            places, letters, which, first = self._planner.side(batch, name, ends.T)
            regions = Regions(letters, which, first)
        else:
            # After -query_loc, positions lie beyond the length that is stated.
            length = _whole_numbers(stated)
            np.maximum.at(length, owner, ends.max(axis=0))
            places = Places.of(ends[0], ends[1], length[owner], code)
        places = places._replace(end=np.where(placed, places.end, places.start))
        return Side(list(printed or [""] * len(batch)), places, code, regions)

    def _estimate(self, batch: Batch, parts: list[_Measured]) -> Estimate:
        evidence, shown, share = map(np.concatenate, zip(*parts, strict=True))
        search, method = self._search, self._method
        unseen = (shown == Shown.NOTHING) | np.isnan(batch.target_lengths[batch.hit])
        self._counts.update(np.where(unseen, Shown.NOTHING, shown).tolist())
        if search.tool.may_link(batch) and len(batch) > len(batch.targets):
            note("each alignment is judged alone, also where the search gave several one E-value together")
        if unseen.any() and not self._example:
            self._example = batch.describe(unseen.argmax())

        # The search's score cannot stand in for letters that are not seen. But it has paid for bridging them.
        reported, masked = scores_of_search(batch, search, self._run), shown == Shown.MASKED
        carried = np.where(unseen | masked, 0, reported)
        scores = judged_scores(batch, carried, share, evidence, method, search, self._run)
        bridged = masked | (shown == Shown.FRAMESHIFTS)
        if method.searched:
            reported = reported * evidence["score"] / evidence["rescored"].clip(min=1)
        scores = np.where(bridged, np.fmin(scores, reported), scores)
        lengths = np.nan_to_num(batch.target_lengths[batch.hit], nan=1)
        judged = estimate_of("letters", scores, evidence, lengths, method, search)
        own = Estimate("tool", at_new_size(batch, search)[unseen], score=batch.score[unseen])
        return judged.but(unseen, own) if unseen.any() else judged


def _whole_numbers(lengths: Floats) -> Ints:
    return np.nan_to_num(lengths).clip(max=_LONGEST).astype(int)


def _some(side: Side, rows: slice) -> Side:
    regions = side.regions
    if regions:
        needed, which = np.unique(regions.which[rows], return_inverse=True)
        regions = Regions(regions.letters.take(needed), which, regions.first[rows])
    return replace(
        side,
        printed=side.printed[rows],
        places=Places(*(each[rows] for each in side.places)),
        regions=regions,
    )


def _measure(task: _Task) -> _Measured:
    method, rows = task
    hits, shown, share = rows.hits(method.scoring.alphabet)
    return method.measure(hits), shown, share
