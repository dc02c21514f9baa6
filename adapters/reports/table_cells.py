"""Cut a stretch of a table into rows and cells."""

import re
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.reports.table_layout import COLUMNS_HINT, TableShape
from skerry.adapters.reports.text import Floats, Ints, Ranges, Text

_NO_ROW = re.compile(rb'"?#|Search has CONVERGED|sep=.\s*\Z|[\s,;"]*\Z')
_MAY_BE_NO_ROW = np.isin(np.arange(256), list(b'#" \t\r\n,;'))
_FREE_TEXT = {"stitle", "qtitle", "sscinames", "scomnames", "ssciname", "scomname"}


class Lines:
    """The lines of a text that ends in a newline: rows, and others such as comments."""

    def __init__(self, text: Text) -> None:
        self.text = text
        ends = text.find(b"\n") + 1
        self.all = Ranges(text, np.append(0, ends[:-1]), ends)
        self._first_words = text.words(self.all.starts, self.all.lengths)
        doubtful = _MAY_BE_NO_ROW[text.buffer[self.all.starts]] | self._begin_like(b"Search h")
        doubtful[0] = True  # where Excel may be told the separator
        self.is_row = np.ones(ends.size, bool)
        for line in np.flatnonzero(doubtful).tolist():
            self.is_row[line] = not _NO_ROW.match(self.all.raw(line))

    def leave_out(self, header: bytes) -> None:
        for line in np.flatnonzero(self._begin_like(header[:8])):
            self.is_row[line] &= self.all.raw(line).rstrip() != header

    def _begin_like(self, beginning: bytes) -> NDArray[np.bool_]:
        mask = np.uint64((1 << 8 * len(beginning)) - 1)
        return self._first_words & mask == np.uint64(int.from_bytes(beginning, "little"))


class Cells:
    """The cells of some rows, by the name of their column."""

    def __init__(self, rows: Ranges, layout: TableShape) -> None:
        self.rows, self._columns, self._text = rows, layout.columns, rows.text
        self.kind = layout.columns, layout.delimiter
        self._marks = self._text.find(layout.delimiter)
        self._quoted = b'"' in self._text.data
        if self._quoted:
            self._marks = self._marks[~self._in_quotes(layout.delimiter)]
        self._first = np.searchsorted(self._marks, rows.starts)
        counts = self._count_marks()
        ends_in_mark = self._text.buffer[self._line_ends - 1] == ord(layout.delimiter)
        if ends_in_mark.all() and (counts == len(self._columns)).all():
            self._columns += ("",)  # a spreadsheet's empty column
        self.last_column = self._columns[-1]
        self._spare = counts - (len(self._columns) - 1)
        self._marks_after: dict[int, Ints] = {}
        # BLAST does not quote a title that holds the delimiter. With one title, that can be undone.
        titles = [at for at, name in enumerate(self._columns) if name in _FREE_TEXT]
        self._title = titles[0] if len(titles) == 1 and layout.delimiter != b"\t" else None
        wrong = self._spare < 0 if self._title is not None else self._spare != 0
        if wrong.any():
            row = wrong.argmax()
            raise self._text.error(
                rows.starts[row],
                f"expected {len(self._columns)} columns and found {len(self._columns) + self._spare[row]}",
                f"if the file is whole, {COLUMNS_HINT}",
            )

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def __getitem__(self, name: str) -> Ranges:
        return self._column(self._columns.index(name))

    def every(self, name: str) -> list[Ranges]:
        return [self._column(at) for at, column in enumerate(self._columns) if column == name]

    def numbers(self, name: str, least: float = 0.0) -> Floats:
        if name not in self:
            return np.full(len(self.rows), np.nan)
        return self[name].numbers(
            f"value for {name}", least=least, hint=f"if the file is whole, {COLUMNS_HINT}"
        )

    @cached_property
    def decimal_comma(self) -> bool:
        """As spreadsheets write in much of the world."""
        numeric = [self[name] for name in ("pident", "evalue", "bitscore") if name in self]
        return any(b"," in cells.raw(row) for cells in numeric for row in range(min(len(cells), 20)))

    def _column(self, at: int) -> Ranges:
        starts = self._mark(at - 1) + 1 if at else self.rows.starts
        ends = self._mark(at) if at < len(self._columns) - 1 else self._line_ends
        if self._quoted:
            buffer = self._text.buffer
            quoted = (buffer[starts] == ord('"')) & (buffer[ends - 1] == ord('"')) & (ends - starts > 1)
            starts, ends = starts + quoted, ends - quoted
        return Ranges(self._text, starts, ends)

    def _mark(self, after: int) -> Ints:
        if after not in self._marks_after:
            shifted = self._title is not None and after >= self._title
            self._marks_after[after] = self._marks[self._first + (after + self._spare if shifted else after)]
        return self._marks_after[after]

    @cached_property
    def _line_ends(self) -> Ints:
        return self.rows.ends - 1 - (self._text.buffer[self.rows.ends - 2] == ord("\r"))

    def _count_marks(self) -> Ints:
        if (self.rows.starts[1:] == self.rows.ends[:-1]).all():
            return np.diff(self._first, append=np.searchsorted(self._marks, self.rows.ends[-1:]))
        return np.searchsorted(self._marks, self.rows.ends) - self._first

    def _in_quotes(self, delimiter: bytes) -> NDArray[np.bool_]:
        edge = b"[\r\n" + re.escape(delimiter) + b"]"
        cell = re.compile(rb'"(?:(?<=%s")|(?<=\A"))(?:[^"\n]|"")*+"(?=%s)' % (edge, edge))
        quoted = self._text.ranges([match.span() for match in cell.finditer(self._text.data)])
        return quoted.owners(self._marks) >= 0
