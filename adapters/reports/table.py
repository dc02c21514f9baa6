"""Tables in the manner of BLAST's formats 6, 7 and 10, which DIAMOND and MMseqs2 write too."""

import logging
import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.settings import Hints, Settings
from skerry.adapters.reports.source import Source, cut_short
from skerry.adapters.reports.table_batch import Table, find_sections
from skerry.adapters.reports.table_cells import Cells, Lines
from skerry.adapters.reports.table_layout import COLUMNS_HINT, TableShape, is_banner
from skerry.adapters.reports.text import Text
from skerry.matrices.errors import InputError


@dataclass
class TableReader:
    hints: Hints
    layout: TableShape
    rows_seen: bool = False

    def last_break(self, held: bytes) -> int:
        at = held.rfind(b"\n# Query:") if b"#" in held else -1
        if at >= 0:
            # The banner, and the number of the round, come before the query's name.
            for _ in range(2):
                previous = held.rfind(b"\n", 0, max(at, 0))
                line = held[previous + 1 : max(at, 0)]
                at = previous if is_banner(line) or line.startswith(b"# Iteration") else at
            return at + 1
        return self._start_of_last_query(held)

    def _start_of_last_query(self, held: bytes) -> int:
        end = held.rfind(b"\n") + 1
        if not self.layout.delimiter:
            lines = Lines(Text(held[:end] or b"\n"))
            # Learn the layout from the first row alone, in a batch that is thrown away.
            if not lines.is_row.any():
                return end
            list(self.batches(Text(held[: lines.all.ends[lines.is_row.argmax()]]), learning=True))
        if "qseqid" not in self.layout.columns:
            return end
        last, step = self._query_before(held, end), 256
        while step < end and self._query_before(held, end - step) == last:
            step *= 2
        offsets = range(max(end - step, 0), end + 1)
        first_end = offsets[bisect_left(offsets, True, key=lambda at: self._query_before(held, at) == last)]
        return held.rfind(b"\n", 0, max(first_end - 1, 0)) + 1

    def _query_before(self, held: bytes, offset: int) -> bytes | None:
        """The query of the last row that has ended by this offset."""
        at, end = self.layout.columns.index("qseqid"), held.rfind(b"\n", 0, offset) + 1
        while end:
            start = held.rfind(b"\n", 0, end - 1) + 1
            cells = held[start:end].split(self.layout.delimiter, at + 1)
            if len(cells) > max(at, 1) and cells[at]:
                return cells[at]
            end = start
        return None

    def batches(self, text: Text, learning: bool = False) -> Iterator[Batch]:
        while text.data:
            whole = text if text.data.endswith(b"\n") else Text(text.data + b"\n", text.first_line)
            lines = Lines(whole)
            if cut := self._follow_comments(lines):
                rest = Text(text.data[cut:], text.first_line + text.data.count(b"\n", 0, cut))
                text = whole = Text(text.data[:cut], text.first_line)
                lines = Lines(text)
            else:
                rest = Text(b"")
            self._settle_layout(lines)
            if not learning:
                yield self._batch(lines, text.data)
            text = rest

    def _follow_comments(self, lines: Lines) -> int:
        """Take in what the comments say. If they change the layout after some rows, tell where."""
        first_row = lines.is_row.argmax() if lines.is_row.any() else lines.is_row.size
        banner = previous = -1
        for line in np.flatnonzero(~lines.is_row).tolist():
            comment = lines.all.raw(line)
            banner = line if is_banner(comment) or line > previous + 1 else banner
            previous = line
            layout = self.layout.after_comment(comment, self.hints)
            if layout != self.layout and line > first_row and comment.startswith(b"#"):
                return int(lines.all.starts[banner])
            self.layout = layout
        return 0

    def _settle_layout(self, lines: Lines) -> None:
        if not self.layout.delimiter and lines.is_row.any():
            first = lines.is_row.argmax()
            try:
                self.layout = self.layout.with_first_row(lines.all.raw(first), self.hints)
            except InputError as error:
                raise lines.text.error(lines.all.starts[first], error.cause, error.hint) from None
        if self.layout.header:
            lines.leave_out(self.layout.header)

    def _batch(self, lines: Lines, original: bytes) -> Batch:
        sections = find_sections(lines)
        rows = lines.all[lines.is_row]
        if len(rows) and "evalue" not in self.layout.columns:
            raise InputError("the table has no column of E-values", hint=f"if it has, {COLUMNS_HINT}")
        if not len(rows) and not sections:
            return Batch.of_text(Settings(self.layout.program), original)
        cells = Cells(rows, self.layout if self.layout.delimiter else replace(self.layout, delimiter=b"\t"))
        program = self.layout.program
        first_rows, self.rows_seen = len(rows) > 0 and not self.rows_seen, self.rows_seen or len(rows) > 0
        batch = Table(cells, sections, program, original).batch()
        if len(rows) and rows.ends[-1] > len(original):
            check_last_row(cells)
        if first_rows and not sections and not program.iterated and "qseqid" in cells:
            warn_if_scattered(batch)
        return batch


def read(source: Source, hints: Hints) -> Iterator[Batch]:
    reader = TableReader(hints, TableShape.from_hints(hints))
    head, text = source.held[:100], Text(b"")
    for text in source.stretches(reader.last_break):
        yield from reader.batches(text)
    check_trailer(head, text)


log = logging.getLogger(__name__)

_SAMPLE_ROWS = 1000
_LAST_COUNT = re.compile(rb"# (\d{1,18}) hits found[^\n]*\n?([^#]*)\Z")
_BLAST_PLUS_BANNER = re.compile(rb"# [A-Z-]*BLAST[A-Z]* [\d.]+\+\r?\n")


def warn_if_scattered(batch: Batch) -> None:
    seen = set()
    for query in range(min(len(batch.queries), _SAMPLE_ROWS)):
        if (name := batch.queries[query]) in seen:
            log.warning(
                f"the rows of {name.id} are not together, so they are ranked, and HSPs are taken for one "
                "hit, only where they are neighbours; `skerry merge` gathers each query's rows"
            )
            return
        seen.add(name)


def check_last_row(cells: Cells) -> None:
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
