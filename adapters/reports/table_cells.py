"""Cut a stretch of a table into rows and cells."""

import re
from codecs import BOM_UTF8
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.files.cells import MISSING, quoted_cell, unfolded
from skerry.adapters.files.tables import NO_ROW, Shape
from skerry.adapters.reports.table_columns import WHOLE
from skerry.adapters.reports.text import Floats, Ints, Ranges, Text

# PSI-BLAST's last word, and the end of a reply from NCBI's server.
_REMARKS = (b"Search has CONVERGED", b"</PRE>")
_MAY_BE_NO_ROW = np.isin(np.arange(256), list(b'#" \t\r\n,;<`\x1a\xef'))
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_ONE_MARK = "save the table with decimal points, and no mark for thousands"


class Lines:
    """The lines of a text that ends in a newline: rows, and others such as comments. None before `start`."""

    def __init__(self, text: Text, shape: Shape | None = None, start: int = 0) -> None:
        self.text, header = text, shape.header if shape else b""
        self.flat = unfolded(text.data, shape.delimiter, len(shape.columns)) if shape else text.data
        ends = (text if self.flat is text.data else Text(self.flat)).find(b"\n") + 1
        self.all = Ranges(text, np.append(0, ends[:-1]), ends)
        words = text.words(self.all.starts, self.all.lengths)
        # A quote begins every row that R writes, and matters only before a mark.
        first = text.buffer[self.all.starts + (text.buffer[self.all.starts] == ord('"'))]
        doubtful = _MAY_BE_NO_ROW[first] | _begin_like(words, _REMARKS[0])
        doubtful |= _begin_like(words, header) if header else False
        self.is_row = self.all.starts >= start
        for line in np.flatnonzero(doubtful & self.is_row).tolist():
            raw = self.all.raw(line)
            is_remark = raw.startswith(_REMARKS) or raw.rstrip().removeprefix(BOM_UTF8) == header
            self.is_row[line] = not is_remark and (not NO_ROW.match(raw) or bool(shape and shape.is_row(raw)))


def _begin_like(words: NDArray[np.uint64], line: bytes) -> NDArray[np.bool_]:
    mask = np.uint64((1 << 8 * len(line[:8])) - 1)
    return words & mask == np.uint64(int.from_bytes(line[:8], "little"))


class Cells:
    """The cells of the rows among some lines, by the name of their column."""

    def __init__(self, lines: Lines, shape: Shape) -> None:
        self.rows, self._text = lines.all[lines.is_row], lines.text
        self._shape, self._columns = shape, shape.columns
        self.kind, self.last_column = (shape.columns, shape.delimiter), shape.columns[-1]
        self._quoted, self._padded, self._has_commas = (mark in lines.flat for mark in (b'"', b" ", b","))
        self._marks = self._text.find(shape.delimiter)
        if shape.delimiter == b" ":
            self._marks = self._between_words(self._marks)
        if self._quoted:
            self._marks = self._marks[~self._in_quotes(lines)]
        self._first = np.searchsorted(self._marks, self.rows.starts)
        self._spare = self._count_marks() - (len(self._columns) - 1)
        self._marks_after: dict[int, Ints] = {}
        wrong = self._spare < 0 if shape.open_ended or shape.free_text is not None else self._spare != 0
        if wrong.any():
            row = wrong.argmax()
            cause, hint = shape.wrong_width(len(self._columns) + self._spare[row])
            raise self._text.error(self.rows.starts[row], cause, hint)

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def __getitem__(self, name: str) -> Ranges:
        return self._column(self._columns.index(name))

    def every(self, name: str) -> list[Ranges]:
        """A column may be there twice, as DIAMOND prints one that is asked for twice."""
        columns = [self._column(at) for at, column in enumerate(self._columns) if column == name]
        for other in columns[1:]:
            differs = other.numbers(f"value for {name}", least=-np.inf) != self.numbers(name, -np.inf)
            if differs.any():
                cause = f"two columns are taken for {name}, and they differ"
                raise self._text.error(other.starts[differs.argmax()], cause, "give one of them another name")
        return columns

    def numbers(self, name: str, least: float = 0.0, *, or_missing: bool = False) -> Floats:
        if name not in self:
            return np.full(len(self.rows), np.nan)
        cells, hint = self[name], f"if the file is whole, {self._shape.kind.hint}"
        if or_missing:
            values, filled = np.full(len(cells), np.nan), ~_are_missing(cells)
            values[filled] = cells[filled].numbers(f"value for {name}", least=least, hint=hint)
        else:
            values = cells.numbers(f"value for {name}", least=least, hint=hint)
        self._refuse_thousands(name, cells, values)
        return values

    def _refuse_thousands(self, name: str, cells: Ranges, values: Floats) -> None:
        """1,234 must not be read as 1.234, nor 1.000 as 1."""
        if cells.lengths.max(initial=0) < 5 or not (name in WHOLE or self._has_commas):
            return
        mark = self._text.buffer[cells.ends - 4]
        marked = mark == ord(",")
        if name in WHOLE:
            marked |= mark == ord(".")
        elif self.decimal_comma or not marked.any():
            return
        if name in WHOLE and marked.all() and not (values % 1).any():  # as `float_format="%.3f"` prints them
            return
        for row in np.flatnonzero(marked & (cells.lengths > 4)).tolist():
            if _MAYBE_THOUSANDS.fullmatch(cell := cells.string(row)):
                cause = f"the mark in {cell} may stand for decimals or thousands"
                raise self._text.error(cells.starts[row], cause, _ONE_MARK)

    @cached_property
    def decimal_comma(self) -> bool:
        """As spreadsheets write in much of the world."""
        numeric = [self[name][:20] for name in ("pident", "evalue", "bitscore") if name in self]
        sample = b"".join(cells.raw(row) for cells in numeric for row in range(len(cells)))
        return sample.count(b",") > sample.count(b".")

    def _column(self, at: int) -> Ranges:
        starts = self._mark(at - 1) + 1 if at else self.rows.starts
        ends = self._mark(at) if at < len(self._columns) - 1 else self._ends_of_last()
        if self._padded:
            starts, ends = self._without_spaces(starts, ends)
        if self._quoted:
            buffer = self._text.buffer
            quoted = (buffer[starts] == ord('"')) & (buffer[ends - 1] == ord('"')) & (ends - starts > 1)
            starts, ends = starts + quoted, ends - quoted
        return Ranges(self._text, starts, ends)

    def _mark(self, after: int) -> Ints:
        if after not in self._marks_after:
            title = None if self._shape.open_ended else self._shape.free_text
            shift = self._spare if title is not None and after >= title else 0
            self._marks_after[after] = self._marks[self._first + (after + shift)]
        return self._marks_after[after]

    def _ends_of_last(self) -> Ints:
        if not (self._shape.open_ended and self._spare.any()):
            return self._line_ends
        next_mark = self._marks.take(self._first + len(self._columns) - 1, mode="clip")
        return np.where(self._spare > 0, next_mark, self._line_ends)

    def _without_spaces(self, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
        buffer = self._text.buffer
        while (padded := (buffer[starts] == ord(" ")) & (starts < ends)).any():
            starts = starts + padded
        while (padded := (buffer[ends - 1] == ord(" ")) & (starts < ends)).any():
            ends = ends - padded
        return starts, ends

    def _in_quotes(self, lines: Lines) -> NDArray[np.bool_]:
        """Mark the delimiters inside quoted cells. Counting quotes is enough, unless one is stray."""
        quotes, edges = self._text.find(b'"'), list(b'\0\r\n"' + self._shape.delimiter)
        outside = self._text.buffer[np.append(quotes[::2] - 1, quotes[1::2] + 1)]
        if np.isin(outside, edges).all() and not (np.searchsorted(quotes, lines.all.ends) & 1).any():
            return np.searchsorted(quotes, self._marks) & 1 == 1
        quoted = [match.span() for match in quoted_cell(self._shape.delimiter).finditer(lines.flat)]
        return self._text.ranges(quoted).owners(self._marks) >= 0

    def _between_words(self, spaces: Ints) -> Ints:
        """The first space of each run that neither begins nor ends a line."""
        buffer = self._text.buffer
        firsts, lasts = (spaces[buffer[spaces + side] != ord(" ")] for side in (-1, 1))
        edges = list(b"\0\r\n")
        return firsts[~np.isin(buffer[firsts - 1], edges) & ~np.isin(buffer[lasts + 1], edges)]

    @cached_property
    def _line_ends(self) -> Ints:
        return self.rows.ends - 1 - (self._text.buffer[self.rows.ends - 2] == ord("\r"))

    def _count_marks(self) -> Ints:
        if (self.rows.starts[1:] == self.rows.ends[:-1]).all():
            return np.diff(self._first, append=np.searchsorted(self._marks, self.rows.ends[-1:]))
        return np.searchsorted(self._marks, self.rows.ends) - self._first


def _are_missing(cells: Ranges) -> NDArray[np.bool_]:
    words = np.array([int.from_bytes(word.encode(), "little") for word in MISSING], np.uint64)
    return np.isin(cells.text.words(cells.starts, cells.lengths), words)
