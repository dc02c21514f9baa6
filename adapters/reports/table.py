"""Tables in the manner of BLAST's formats 6, 7 and 10, which DIAMOND and MMseqs2 write too."""

import logging
import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from skerry.adapters.files.cells import split_cells, unfolded
from skerry.adapters.files.tables import Shape, find_shape
from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.settings import UNKNOWN, Hints, Program, Settings
from skerry.adapters.reports.source import Source, cut_short
from skerry.adapters.reports.table_batch import BANNER, Table, find_sections
from skerry.adapters.reports.table_cells import Cells, Lines
from skerry.adapters.reports.table_columns import STANDARD, EvalueTable, HitTable
from skerry.adapters.reports.text import Text
from skerry.matrices.errors import InputError

log = logging.getLogger(__name__)

_SAMPLE_ROWS = 1000
_MOST_COMMENTS = 1 << 24
"""Bytes that wait for a first row, since a header may be among them."""
_LAST_COUNT = re.compile(rb"# (\d{1,18}) hits found[^\n]*\n?([^#]*)\Z")
_BLAST_PLUS_BANNER = re.compile(rb"# [A-Z-]*BLAST[A-Z]* [\d.]+\+\r?\n")


def read(source: Source, hints: Hints) -> Iterator[Batch]:
    kind = EvalueTable() if hints.evalues_only else HitTable(few_columns=hints.few_columns)
    reader = TableReader(kind, hints)
    head, text = source.held[:100], Text(b"")
    for text in source.stretches(reader.last_break):
        yield from reader.batches(text)
    check_trailer(head, text)


class TableReader:
    """Keeps a table's shape and program from one stretch to the next. Comments may change either."""

    def __init__(self, kind: HitTable, hints: Hints) -> None:
        self._kind, self._hints, self._program = kind, hints, hints.program or UNKNOWN
        self._shape: Shape | None = None
        self._line, self._rows_seen = 1, False

    def last_break(self, held: bytes) -> int:
        at = held.rfind(b"\n# Query:") if b"#" in held else -1
        if at >= 0:
            # The banner, and the number of the round, come before the query's name.
            for _ in range(2):
                previous = held.rfind(b"\n", 0, max(at, 0))
                line = held[previous + 1 : max(at, 0)]
                at = previous if BANNER.match(line) or line.startswith(b"# Iteration") else at
            return at + 1
        return self._start_of_last_query(held)

    def _start_of_last_query(self, held: bytes) -> int:
        end = held.rfind(b"\n") + 1
        if not (shape := self._settled(Text(held[:end], self._line))):
            return 0 if len(held) < _MOST_COMMENTS else end
        held = unfolded(held, shape.delimiter, len(shape.columns))
        if "qseqid" not in shape.columns:
            return end if end > shape.start else 0
        query_before = partial(_query_before, held, shape)
        last, step = query_before(end), 256
        while step < end and query_before(end - step) == last:
            step *= 2
        offsets = range(max(end - step, 0), end + 1)
        first_end = offsets[bisect_left(offsets, True, key=lambda at: query_before(at) == last)]
        cut = held.rfind(b"\n", 0, max(first_end - 1, 0)) + 1
        return cut if cut > shape.start else 0

    def _settled(self, text: Text) -> Shape | None:
        if not self._shape:
            given = self._kind.given(self._hints.columns)
            self._shape = find_shape(text.data, self._kind, given, text.first_line)
        return self._shape

    def batches(self, text: Text) -> Iterator[Batch]:
        while text.data:
            whole = text if text.data.endswith(b"\n") else Text(text.data + b"\n", text.first_line)
            shape = self._settled(whole) or Shape(self._kind, b"\t", STANDARD, len(whole.data))
            lines = Lines(whole, shape, shape.start)
            self._shape = self._shape and replace(shape, start=0)
            cut = self._follow_comments(lines, shape)
            if cut is None:
                yield self._batch(lines, shape, text.data)
                self._line = text.first_line + len(lines.all)
                return
            if cut:
                first = Text(text.data[:cut], text.first_line)
                yield self._batch(Lines(first, shape, shape.start), shape, first.data)
            text = Text(text.data[cut:], text.first_line + text.data.count(b"\n", 0, cut))

    def _follow_comments(self, lines: Lines, shape: Shape) -> int | None:
        """Take in what the comments say. If they begin another table, tell where."""
        first_row = lines.is_row.argmax() if lines.is_row.any() else lines.is_row.size
        banner = previous = -1
        for line in np.flatnonzero(~lines.is_row).tolist():
            comment = lines.all.raw(line)
            named = BANNER.match(comment)
            banner, previous = line if named or line > previous + 1 else banner, line
            if named:
                program = self._program_named(named[1].decode())
                if program != self._program and line > first_row:
                    return int(lines.all.starts[banner])
                self._program = program
            elif comment.startswith(b"Search has CONVERGED") and self._program is UNKNOWN:
                self._program = self._hints.named("psiblast")
            elif lines.all.starts[line] >= shape.start and shape.is_other_header(comment):
                self._shape = None
                return int(lines.all.starts[banner]) if line > first_row else 0
        return None

    def _program_named(self, name: str) -> Program:
        """What a table says of itself outranks what the user says, unless that is more exact."""
        try:
            program = self._hints.named(name)
        except InputError:
            return self._program
        return self._program if self._program.name in program.tasks else program

    def _batch(self, lines: Lines, shape: Shape, original: bytes) -> Batch:
        sections, has_rows = find_sections(lines), bool(lines.is_row.any())
        if not has_rows and not sections:
            return Batch.of_text(Settings(self._program), original)
        cells, evalues_only = Cells(lines, shape), self._hints.evalues_only
        batch = Table(cells, sections, self._program, original).batch(or_missing=evalues_only)
        if has_rows and cells.rows.ends[-1] > len(original) and not evalues_only:
            _check_last_row(cells)
        may_be_scattered = not (sections or self._program.iterated or evalues_only) and "qseqid" in cells
        if has_rows and may_be_scattered and not self._rows_seen:
            _warn_if_scattered(batch)
        self._rows_seen |= has_rows
        return batch


def _query_before(held: bytes, shape: Shape, offset: int) -> str | None:
    """The query of the last row that has ended by this offset."""
    at, end = shape.columns.index("qseqid"), held.rfind(b"\n", 0, offset) + 1
    while end:
        start = held.rfind(b"\n", 0, end - 1) + 1
        cells = split_cells(held[start:end], shape.delimiter)
        if len(cells) >= len(shape.columns) and cells[at]:
            return cells[at]
        end = start
    return None


def _warn_if_scattered(batch: Batch) -> None:
    seen = set()
    for query in range(min(len(batch.queries), _SAMPLE_ROWS)):
        if (name := batch.queries[query]) in seen:
            log.warning(
                f"the rows of {name.id} are not together, so they are ranked, and HSPs are taken for one "
                "hit, only where they are neighbours; `skerry merge` gathers each query's rows"
            )
            return
        seen.add(name)


def _check_last_row(cells: Cells) -> None:
    """A row without a line end may be whole, as editors leave it, or may stop inside its last number."""
    name, last = cells.last_column, cells.rows[-1:]
    if name not in ("evalue", "bitscore", "score", "qlen", "slen"):
        return

    def value(column: str) -> float:
        return float(cells.numbers(column, -np.inf)[-1])

    side, cell = name[0], cells[name].raw(len(cells.rows) - 1)
    # No search space is so small that a hit of few bits gets a tiny E-value.
    too_few_bits = value("bitscore") < 99 and value("evalue") * 2 ** value("bitscore") < 1e-6
    if (
        cell.endswith(b".")
        or (name == "bitscore" and cell.isdigit() and (too_few_bits or len(cell) == 1))
        or (name.endswith("len") and value(name) < max(value(f"{side}start"), value(f"{side}end")))
    ):
        raise cut_short(Text(last.text.data[:-1], last.text.first_line))
    log.warning(f"the last row has no line end; if the file was cut short, its {name} may be too")


def check_trailer(head: bytes, last: Text) -> None:
    """A table with comments counts each query's rows, and BLAST+ ends it with a count of the queries."""
    counted = _LAST_COUNT.match(last.data, max(last.data.rfind(b"\n# ") + 1, 0))
    if counted and len(counted[2].splitlines()) < int(counted[1]):
        raise cut_short(last)
    ending = last.data.rstrip()[-200:].rpartition(b"\n")[2]
    if not _BLAST_PLUS_BANNER.match(head) or ending.startswith(b"# BLAST processed"):
        return
    if not last.data.endswith(b"\n") or (ending.startswith(b"#") and not counted):
        raise cut_short(last)
    log.warning("the table does not end in `# BLAST processed`, so its last queries may be missing")
