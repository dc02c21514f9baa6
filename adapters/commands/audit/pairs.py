"""A search reduced to what an audit needs: one E-value for each pair of query and target."""

import csv
import math
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.files.reading import FilePath, decode, name_of, open_input, rereadable
from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.settings import UNKNOWN, Hints
from skerry.adapters.reports.table_layout import STANDARD, TableShape, column_names
from skerry.adapters.tools.hmmer.table import kind_of
from skerry.adapters.tools.registry import read_report
from skerry.matrices.errors import InputError

_HEAD_BYTES = 1 << 16

# As `column_names` gives them, the preferred first.
_HEADINGS = {
    "query": ("qseqid",),
    "target": ("sseqid",),
    "evalue": ("evalue", "newevalue"),
}
_WITHOUT_HEADINGS = {1: ["evalue"], 2: ["query", "evalue"], 3: ["query", "target", "evalue"]}
_NO_HIT = ("", "NA", "N/A", "-")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_SEPARATOR_LINE = re.compile(r"sep=([\t;,|])")  # as Excel writes it
_COLUMNS_HINT = 'name the columns, with - for those to skip: --columns "query target - evalue"'

Row = tuple[int, list[str]]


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
    hints = Hints(columns=columns, more_columns=True)
    named = TableShape.from_hints(hints).columns
    with rereadable(path) as copy:
        try:
            if _is_plain(copy, named):
                with open_input(copy) as stream:
                    return read_plain_table(stream, named)
            return _pairs_of(read_report(copy, hints))
        except InputError as error:
            raise error.at(name_of(copy)) from None


def _is_plain(path: FilePath, columns: tuple[str, ...]) -> bool:
    if columns:
        return columns[: len(STANDARD)] != STANDARD
    with open_input(path) as stream:
        return is_plain_table(stream.read(_HEAD_BYTES))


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
    if np.isnan(batch.evalue).any():
        raise InputError(
            f"{batch.describe(np.isnan(batch.evalue).argmax())} has no E-value",
            hint="give it some with `skerry rewrite --table TSV`, and audit that table",
        )
    best = np.full(len(batch.targets), np.inf)
    np.minimum.at(best, batch.hit, batch.evalue)
    hits = np.flatnonzero(np.isfinite(best))
    hits = hits[np.argsort(batch.hit_query[hits], kind="stable")]
    ends = np.searchsorted(batch.hit_query[hits], np.arange(1, len(batch.queries)))
    for index, (name, own) in enumerate(zip(batch.queries, np.split(hits, ends), strict=True)):
        later_round = batch.rounds is not None and batch.rounds[index] > 1
        query = collector.open_query(name.label, afresh=later_round)
        for hit, evalue in zip(own.tolist(), best[own].tolist(), strict=True):
            collector.add(query, batch.targets[hit].label, evalue)


def split_rows(lines: Iterable[bytes]) -> Iterator[Row]:
    """Yield the number and cells of each line that is no comment. The first such line shows the separator."""
    separator, width = None, 0
    for number, line in enumerate(chain.from_iterable(map(bytes.splitlines, lines)), 1):
        text = decode(line)
        if not text.strip(" \t,;") or text.lstrip().startswith("#"):
            continue
        if not separator and (stated := _SEPARATOR_LINE.fullmatch(text)):
            separator = stated[1]
            continue
        separator = separator or next((mark for mark in "\t;," if mark in text), " ")
        if separator == "," and _NUMBER.fullmatch(text.strip()):
            raise InputError(
                f"{text.strip()!r} may be one number or two cells",
                place=f"line {number}",
                hint="write decimal points, or add a row of headings and separate cells with tabs",
            )
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"this is not a row of a table ({error})", place=f"line {number}") from None
        cells = [cell.strip() for cell in cells]
        # Spreadsheets leave empty cells at the end of a row. The first row shows how many count.
        while len(cells) > max(width, 1) and not cells[-1]:
            cells.pop()
        width = width or len(cells)
        yield number, cells


def is_plain_table(head: bytes) -> bool:
    """Tell from a file's start whether it is such a table, rather than the report of a known tool."""
    if b"# Fields:" in head or head.lstrip().startswith((b"<", b"{")):
        return False
    _, first = next(split_rows([head]), (0, []))
    # A comma or semicolon in the description at the end of HMMER's row would pass for a separator.
    if first and kind_of(first[0].encode(errors="replace")):
        return False
    if _are_headings(first):
        return True
    if len(first) in _WITHOUT_HEADINGS:
        return _is_evalue_cell(first[-1])
    return b"\t" in head and len(first) < len(STANDARD) and any(map(_is_number, first))


def read_plain_table(lines: Iterable[bytes], columns: Sequence[str] = ()) -> Pairs:
    """Without headings or `columns`, the cells are the E-value, with query and target before it if at all."""
    collector = PairCollector()
    places: dict[str, int | None] = {}
    width = 0
    for number, cells in split_rows(lines):
        headings = _are_headings(cells) or (not places and not any(map(_is_evalue_cell, cells)))
        try:
            if not places:
                places, width = _places(columns or (cells if headings else _usual_columns(cells))), len(cells)
            if len(cells) != width and not columns:
                raise InputError(f"the row has {len(cells)} cells, and the first had {width}")
            if not headings:
                _add(collector, places, cells)
        except InputError as error:
            raise error.at(f"line {number}") from None
    return collector.pairs()


def _are_headings(cells: list[str]) -> bool:
    return not any(map(_is_number, cells)) and _place_of("evalue", cells) is not None


def _usual_columns(cells: list[str]) -> list[str]:
    return _WITHOUT_HEADINGS.get(len(cells), [])


def _places(columns: Sequence[str]) -> dict[str, int | None]:
    places = {role: _place_of(role, columns) for role in _HEADINGS}
    if places["evalue"] is None:
        raise InputError("no column is known to hold the E-value", hint=_COLUMNS_HINT)
    return places


def _place_of(role: str, columns: Sequence[str]) -> int | None:
    keys = column_names(list(columns))
    return next((keys.index(heading) for heading in _HEADINGS[role] if heading in keys), None)


def _add(collector: PairCollector, places: dict[str, int | None], cells: list[str]) -> None:
    try:
        query, target, evalue = ("" if place is None else cells[place] for place in places.values())
    except IndexError:
        raise InputError(f"the row has only {len(cells)} cells", hint=_COLUMNS_HINT) from None
    number = collector.open_query(query)
    if evalue in _NO_HIT:
        return
    if (places["query"] is not None and not query) or (places["target"] is not None and not target):
        raise InputError("the row lacks the name of its query or target")
    value = float(evalue.replace(",", ".")) if _is_number(evalue) else math.nan
    if not 0 <= value < math.inf:
        raise InputError(f"{evalue[:40]!r} is not an E-value", hint=_COLUMNS_HINT)
    collector.add(number, target, value)


def _is_evalue_cell(cell: str) -> bool:
    return _is_number(cell) or cell in _NO_HIT


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))
