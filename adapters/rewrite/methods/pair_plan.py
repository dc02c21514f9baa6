"""Turn a batch of a report into comparisons to shuffle, and remember which row is which."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.files.sequence_store import StoredSequence
from skerry.adapters.reports.batch import Batch
from skerry.adapters.rewrite.methods.pair_regions import (
    Placed,
    Placer,
    Region,
    regions_around,
    without_coordinates,
)
from skerry.adapters.rewrite.run import Run
from skerry.adapters.rewrite.strands import Strand
from skerry.adapters.tools.tool import Search
from skerry.calibrate.nulls import WINDOW20
from skerry.calibrate.pair.comparisons import Comparison, Judge
from skerry.calibrate.pair.shuffles import LANES, Shuffle, relative_cost, scores_for

Task = tuple[Judge, list[Comparison]]

_TASK_CELLS = 2e7
"""For each shuffle. A task then takes some hundredths of a second."""

_ROW = np.dtype(
    [(name, int) for name in ("row", "box", "region")]
    + [(name, float) for name in ("m", "n", "share", "targets")]
)
"""A row's numbers among all rows, boxes and regions; the lengths of its strands; the share of it that its box
holds; and how many targets like its own the database counts as."""


class Plan:
    def __init__(self, batch: Batch, search: Search, run: Run, judge: Callable[[], Judge]) -> None:
        self.batch, self.search, self.run, self._judge = batch, search, run, judge
        self._rows: list[tuple[float, ...]] = []
        self._regions = 0

    @property
    def judge(self) -> Judge:
        return self._judge()

    @property
    def readings(self) -> int:
        """In how many ways a query and a target are compared: on both strands, or in all frames."""
        program = self.search.program
        return 6 ** (program.query_translated + program.target_translated) * (1 + self.search.is_dna)

    @property
    def by_length(self) -> bool:
        """Whether the database counts by its letters, as DNA does, and not by its sequences."""
        return self.search.is_dna or self.search.program.target_translated

    def rows(self) -> NDArray[Any]:
        """A `_ROW` for each row of the batch, once all tasks are made."""
        return np.sort(np.array(self._rows, _ROW), order="row")

    def tasks(self) -> Iterator[Task]:
        if not len(self.batch):
            return
        effort = relative_cost(self.judge.scores) * (self.judge.shuffles or LANES) / LANES
        comparisons, cells = [], 0.0
        for comparison in self._comparisons():
            comparisons.append(comparison)
            cells += effort * max(comparison.query.size * comparison.target.size, 50_000)
            if cells >= _TASK_CELLS:
                yield self.judge, comparisons
                comparisons, cells = [], 0.0
        if comparisons:
            yield self.judge, comparisons

    def _comparisons(self) -> Iterator[Comparison]:
        size = self.search.size("residues" if self.by_length else "sequences")
        query_codes = lru_cache(maxsize=16)(Strand.codes)
        for alignments in self._pairs():
            targets = (
                size.residues / alignments[0].target.sequence.length if self.by_length else size.sequences
            )
            for region in regions_around(alignments):
                self._remember(region, targets)
                query, target = region.alignments[0].query, region.alignments[0].target
                parts = query.length / len(region.query) * target.length / len(region.target)
                yield Comparison(
                    query_codes(query, region.query.start, region.query.stop),
                    target.codes(region.target.start, region.target.stop),
                    region.boxes(),
                    weight=targets * self.readings * parts,
                )

    def _remember(self, region: Region, targets: float) -> None:
        for each in region.alignments:
            numbers = (each.row, len(self._rows), self._regions)
            m = each.query.length
            if self.search.query_range:
                m = self.batch.query_lengths[self.batch.query[each.row]] // (
                    3 if self.search.query_code else 1
                )
            self._rows.append((*numbers, m, each.target.length, each.share, targets))
        self._regions += 1

    def _pairs(self) -> Iterator[list[Placed]]:
        """Yield each pair's alignments, best first. Rows may come in any order."""
        batch, search, program = self.batch, self.search, self.search.program
        placer = Placer(search.scoring, search.query_code, search.target_code)
        with_hits, query_of_row = np.unique(batch.query, return_inverse=True)
        queries = self.run.sequences(batch, "query", with_hits, any_length=search.query_range)
        targets = self.run.sequences(batch, "db")

        where = batch.alignments()
        ends = np.stack([where.query_start, where.query_end, where.target_start, where.target_end], axis=1)
        counts_gaps = search.tool.counts_gaps
        columns = where.columns if where.columns is not None and counts_gaps else np.full(len(batch), np.nan)
        rows: dict[tuple[StoredSequence, StoredSequence], list[int]] = defaultdict(list)
        best_first = np.lexsort((*ends.T, batch.evalue, -batch.bits, -batch.score)).argsort()
        for row in range(len(batch)):
            rows[queries[query_of_row[row]], targets[batch.hit[row]]].append(row)

        for pair, chosen in rows.items():
            if len(chosen) > 1 and not program.iterated and math.isnan(ends[chosen].sum()):
                raise without_coordinates(*pair)
            chosen.sort(key=best_first.__getitem__)
            yield [placer.place(row, *pair, ends[row].tolist(), columns[row]) for row in chosen]


def judge_for(search: Search, run: Run) -> Judge:
    scoring, options = search.scoring, run.options
    shuffle, scores = Shuffle.of(options.null or WINDOW20), scores_for(options.algorithm, scoring)
    if scores is scoring.integers:
        standard = run.standard(scoring)
    else:
        from skerry.calibrate.hybrid.statistics import hybrid_calibration

        standard = hybrid_calibration(scoring, seed=options.seed, workers=options.workers)
    return Judge(scoring.integers, scores, standard, shuffle, options.shuffles, options.seed)
