"""A search reduced to what an audit needs: one E-value for each pair of query and target."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.files.reading import FilePath, name_of
from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.settings import UNKNOWN, Hints
from skerry.adapters.tools.registry import read_report
from skerry.matrices.errors import InputError


@dataclass(frozen=True, eq=False)
class Pairs:
    """Pairs as numbers into two lists of names. A source that has no such names gives empty ones.

    Parameters
    ----------
    every_query_listed
        Whether the source names the queries without a hit too.
    program, sequences, cutoff
        The search program, the size of its database and its E-value cut-off, where they are stated.
    """

    query_names: list[str]
    target_names: list[str]
    query: NDArray[np.intp]
    target: NDArray[np.intp]
    evalue: NDArray[np.float64]
    every_query_listed: bool = False
    program: str | None = None
    sequences: float | None = None
    cutoff: float | None = None

    @property
    def names_queries(self) -> bool:
        return self.query_names != [""]

    @property
    def names_targets(self) -> bool:
        return self.target_names != [""]

    @property
    def log_evalue(self) -> NDArray[np.float64]:
        with np.errstate(divide="ignore"):
            return np.log(self.evalue)


class PairCollector:
    """Gathers rows in any order, and keeps the smallest E-value of each pair."""

    def __init__(self) -> None:
        self._queries: dict[str, int] = {}
        self._targets: dict[str, int] = {}
        self._query, self._target, self._evalue = array("i"), array("i"), array("d")
        self._first_row = array("q")

    def open_query(self, name: str, *, afresh: bool = False) -> int:
        """Return the query's number. `afresh` discards its rows so far, as a new round of a search does."""
        number = self._queries.setdefault(name, len(self._queries))
        if number == len(self._first_row):
            self._first_row.append(0)
        if afresh:
            self._first_row[number] = len(self._query)
        return number

    def add(self, query: int, target: str, evalue: float) -> None:
        self._query.append(query)
        self._target.append(self._targets.setdefault(target, len(self._targets)))
        self._evalue.append(evalue)

    def pairs(self) -> Pairs:
        query, target = np.array(self._query, np.intp), np.array(self._target, np.intp)
        evalue = np.array(self._evalue)
        rows = np.flatnonzero(np.arange(query.size) >= np.array(self._first_row)[query])
        rows = rows[np.argsort(evalue[rows], kind="stable")]
        if "" not in self._targets and "" not in self._queries:
            rows = rows[np.unique(query[rows] * len(self._targets) + target[rows], return_index=True)[1]]
        rows.sort()
        return Pairs(list(self._queries), list(self._targets), query[rows], target[rows], evalue[rows])


def read_pairs(path: FilePath, columns: str | None = None) -> Pairs:
    """A table that does not name its `columns` may have up to three, or begin with BLAST's twelve."""
    try:
        return _pairs_of(read_report(path, Hints(columns=columns, evalues_only=True)))
    except InputError as error:
        raise error.at(name_of(path)) from None


def _pairs_of(batches: Iterable[Batch]) -> Pairs:
    collector = PairCollector()
    searches = set()
    lists_every_query, listed = False, 0
    for batch in batches:
        if not len(batch.queries):
            continue
        searches.add(batch.settings)
        lists_every_query = lists_every_query or _lists_every_query(batch)
        listed += len(batch.queries) if batch.rounds is None else int((batch.rounds == 1).sum())
        _collect(batch, collector)
    programs = {search.program.name for search in searches} - {UNKNOWN.name}
    sizes = {
        search.database.sequences for search in searches if search.database and search.database.sequences > 0
    }
    pairs = collector.pairs()
    if any("" in names and len(names) > 1 for names in (pairs.query_names, pairs.target_names)):
        raise InputError("a hit lacks the name of its query or target")
    return replace(
        pairs,
        # Queries that share a name would be counted as one.
        every_query_listed=lists_every_query and listed == len(pairs.query_names),
        program=programs.pop() if len(programs) == 1 else None,
        sequences=sizes.pop() if len(sizes) == 1 else None,
        cutoff=min((search.threshold for search in searches if search.threshold), default=None),
    )


def _lists_every_query(batch: Batch) -> bool:
    """A table does so only in comments. Those of FASTA are what names its program."""
    tool = batch.settings.program.tool
    if batch.outline is None or tool == "fasta":
        return tool != "pftools"
    return batch.outline().lists_all


def _collect(batch: Batch, collector: PairCollector) -> None:
    """Of an iterated search only the last round counts, as that is its result."""
    if batch.settings.program.tool == "pftools" and np.isnan(batch.evalue).any():
        raise InputError(
            f"{batch.describe(np.isnan(batch.evalue).argmax())} has no E-value",
            hint="give it some with `skerry rewrite --table TSV`, and audit that table",
        )
    best = np.full(len(batch.targets), np.inf)
    np.fmin.at(best, batch.hit, batch.evalue)
    hits = np.flatnonzero(np.isfinite(best))
    hits = hits[np.argsort(batch.hit_query[hits], kind="stable")]
    ends = np.searchsorted(batch.hit_query[hits], np.arange(1, len(batch.queries)))
    for index, (name, own) in enumerate(zip(batch.queries, np.split(hits, ends), strict=True)):
        later_round = batch.rounds is not None and batch.rounds[index] > 1
        query = collector.open_query(name.label, afresh=later_round)
        for hit, evalue in zip(own.tolist(), best[own].tolist(), strict=True):
            collector.add(query, batch.targets[hit].label, evalue)
