"""The page and the plot of a rewrite: which hits moved, and why. Memory does not grow with the report."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.files.reading import FilePath, name_of
from skerry.adapters.pages.document import Block, Facts, Finding, Heading, Plot, Table, rounded, save_page
from skerry.adapters.reports.batch import Revision
from skerry.adapters.rewrite.changes.moved_hits import MovedHits, Mover
from skerry.adapters.rewrite.changes.plot import ChangeGrid, plot_changes, stretched
from skerry.adapters.rewrite.changes.summary import HOW_METHODS_JUDGE, Summary
from skerry.adapters.rewrite.estimate import Judged
from skerry.adapters.rewrite.run import Run
from skerry.calibrate.audit.false_hits import LOG_SMALLEST, ROUNDING

_THRESHOLDS = (1e-30, 1e-10, 1e-5, 0.001, 0.01, 0.1, 1.0)
_USUAL_CUT = 0.001
_SHOWN = 20


@dataclass
class _Shortlist:
    """Counts the hits of one kind, and keeps those that weigh most."""

    title: str
    count: int = 0
    kept: list[tuple[float, Mover]] = field(default_factory=list)

    def offer(self, hits: MovedHits, chosen: NDArray[np.bool_], weight: NDArray[np.float64]) -> None:
        self.count += int(chosen.sum())
        entry = self.kept[-1][0] if len(self.kept) == _SHOWN else -math.inf
        candidates = np.flatnonzero(chosen & (weight > entry))
        best = candidates[np.argsort(-weight[candidates], kind="stable")[:_SHOWN]].tolist()
        offered = [(float(weight[hit]), hits.mover(hit)) for hit in best]
        self.kept = sorted(self.kept + offered, key=lambda each: -each[0])[:_SHOWN]

    def blocks(self) -> Iterator[Block]:
        if not self.count:
            return
        yield Heading(f"{self.title} ({self.count:,})")
        if self.count > _SHOWN:
            yield f"These {_SHOWN} moved furthest. The option --table lists all."
        rows = [
            (hit.query, hit.target, _evalue(hit.log_old), _evalue(hit.log_new), hit.why)
            for _, hit in self.kept
        ]
        yield Table(("query", "target", "old E", "new E", "why"), "<<>><", rows)


class Changes:
    """Watches a rewrite. A hit is a query and a target, and counts by its best alignment."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._cut = run.options.evalue or _USUAL_CUT
        self._thresholds = sorted({*_THRESHOLDS, self._cut})
        self._tallies = np.zeros((len(self._thresholds), 4), np.int64)
        self._grid = ChangeGrid(self._cut)
        self._summary = Summary.of(run.options)
        self._hits = self._dropped = 0
        self._lost = _Shortlist(f"Lost: no longer at E ≤ {self._cut:g}")
        self._gained = _Shortlist(f"Gained: newly at E ≤ {self._cut:g}")
        self._promoted = _Shortlist(f"Now the best hit of their query, at E ≤ {self._cut:g}")
        self._others = _Shortlist("Others that moved tenfold or more")

    def add(self, judged: Judged, revision: Revision) -> None:
        batch = judged.batch
        if not len(batch):
            return
        hits = MovedHits(judged, self._run)
        self._summary.add(judged, revision)
        self._hits += hits.query.size
        self._dropped += hits.query.size - np.unique(batch.hit[revision.row_rank >= 0]).size
        self._grid.add(hits.log_old, hits.log_new)
        for tally, threshold in zip(self._tallies, self._thresholds, strict=True):
            before, after = _passing(hits, threshold)
            tally += [before.sum(), after.sum(), (before & ~after).sum(), (after & ~before).sum()]
        self._shortlist(hits)

    def _shortlist(self, hits: MovedHits) -> None:
        before, after = _passing(hits, self._cut)
        distance = np.abs(stretched(hits.log_new) - stretched(hits.log_old))
        old_best, new_best = hits.best_of_each_query()
        promoted = np.zeros(hits.query.size, bool)
        promoted[new_best[new_best != old_best]] = True
        tenfold = np.abs(hits.log_new - hits.log_old) >= math.log(10)
        self._lost.offer(hits, before & ~after, distance)
        self._gained.offer(hits, after & ~before, distance)
        self._promoted.offer(hits, promoted & after, distance)
        self._others.offer(hits, tenfold & (before == after), distance)

    def save_plot(self, path: FilePath) -> None:
        plot_changes(self._grid, path)

    def save_page(self, path: FilePath, reports: str) -> None:
        save_page(f"Rewrite of {reports}", self._blocks(reports), path)

    def _blocks(self, reports: str) -> Iterator[Block]:
        if not self._hits:
            yield Finding("There is no hit to rewrite.")
            yield "If you expected hits, search again with a larger E-value cut-off."
            return
        before, _, lost, gained = self._tallies[self._thresholds.index(self._cut)].tolist()
        yield Finding(
            f"Hits at E ≤ {self._cut:g}: {before:,} before and {before - lost + gained:,} now, "
            f"with {lost:,} lost and {gained:,} gained."
        )
        yield Facts(dict(self._facts(reports)))
        rows = [
            [f"{threshold:g}", *(f"{count:,}" for count in tally)]
            for threshold, tally in zip(self._thresholds, self._tallies.tolist(), strict=True)
        ]
        yield Table(("E ≤", "hits before", "hits now", "lost", "gained"), ">>>>>", rows)
        yield Plot(
            "Each dot is a hit, or several with like E-values. Those above the diagonal are now less "
            "significant. The axes squeeze the smallest E-values together.",
            partial(plot_changes, self._grid),
        )
        for shortlist in (self._lost, self._gained, self._promoted, self._others):
            yield from shortlist.blocks()
        yield Heading("For your methods section")
        yield str(self._summary.methods_sentence)
        yield Heading("What to do next")
        yield from self._next_steps()

    def _facts(self, reports: str) -> Iterator[tuple[str, str]]:
        summary, options = self._summary, self._run.options
        yield "Report", reports
        yield "Search", "; ".join(each.removeprefix("the ") for each in summary.searches_in_words)
        for label, path in (("Queries", options.query), ("Database", options.db), ("Models", options.model)):
            if path:
                yield label, name_of(path)
        ways = (f"{each}: E-values {HOW_METHODS_JUDGE[each.partition('+')[0]]}" for each in summary.methods)
        yield "Method", "; ".join(ways)
        nulls = {None: "none; nothing was shuffled in this run", "auto": "skerry's default"}
        yield "Null (how to shuffle)", nulls.get(summary.null, str(summary.null))
        yield "Seed", str(summary.seed)
        dropped = f"; {self._dropped:,} of them left out of the new report" if self._dropped else ""
        yield "Hits", f"{self._hits:,}, each counted by its best alignment{dropped}"

    def _next_steps(self) -> Iterator[str]:
        if self._lost.count:
            yield (
                "A lost hit may still be a relative, but this alignment is too weak to show it. "
                "Look for other evidence, such as a shared domain."
            )
        if self._summary.method == "formula" and not self._run.options.calibrations:
            yield (
                "This method cannot allow for biased or repetitive sequences. For a search with a "
                "scoring matrix, give --query and --db, and skerry will."
            )
        if self._run.options.evalue is None:
            yield f"To keep only the significant hits, rewrite with --evalue {self._cut:g}."
        yield "To see how one hit got its E-value, run: skerry explain REPORT QUERY TARGET"


def _passing(hits: MovedHits, threshold: float) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    limit = math.log(threshold) + ROUNDING
    return hits.log_old <= limit, hits.log_new <= limit


def _evalue(log_evalue: float) -> str:
    if log_evalue == math.inf:
        return "none"
    return ("≤ " if log_evalue <= LOG_SMALLEST else "") + rounded(math.exp(log_evalue))
