"""Tables as tools, R, pandas, polars and spreadsheets write them, whatever they hold.

`find_shape` works out the delimiter, the header and the columns from the first lines, and a `TableKind`
tells it what to expect. `read_rows` then cuts the rows one by one; reports cut theirs in bulk.
"""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, pairwise, takewhile
from typing import IO, NamedTuple

from skerry.adapters.files.cells import MISSING, is_number, split_cells, unfolded
from skerry.adapters.files.reading import FilePath, decode, name_of, open_input
from skerry.matrices.errors import InputError

log = logging.getLogger(__name__)

Columns = tuple[str, ...]
"""A name for each column; empty for one that is of no use."""
Rows = list[list[str]]

NO_ROW = re.compile(rb'\s*"?#|```|"?sep=.[\s,;"]*\Z|[\s,;"\x1a]*\Z')
"""A comment, unless it has the cells of a row; Markdown's fence; Excel's note; or an empty row."""

_MAY_BE_ROW = re.compile(rb'\s*"?#\S')
_FIELDS = re.compile(rb'"?# Fields:')
_PIECE = 1 << 20
_SAMPLE_ROWS, _MOST_TITLES, _MOST_BREAKS = 200, 10, 100
# What R, pandas, polars, Spark and Excel call a column that has no name, and one of row numbers.
_MADE_UP = re.compile(r"(V|X|\.\.\.|[Cc]olumn[ _]?|_c)?\d+")
_ROW_NUMBERS = re.compile(r"|X|\.\.\.1|Unnamed: 0(\.\d)?|index")


def plain_heading(heading: str) -> str:
    """In lower case, without marks, and without the X that R puts in front of a first mark."""
    return re.sub(r"^x\.|[^a-z\d]", "", heading.lower())


class NonsenseError(InputError):
    """The columns were found, and their cells cannot be what they are taken for."""


class TableKind:
    """What a table is expected to hold.

    Attributes
    ----------
    needed, key
        The columns without which it is of no use, and the one that row names may stand for.
    spellings
        For each column that matters, its other headings, in lower case and without marks.
    free_text
        Columns that a tool does not quote though they hold the delimiter.
    more_columns
        Whether rows may go on after the columns that the user names.
    unknown, hint
        What to say of a table whose columns cannot be found.
    """

    needed: Columns
    key: str
    spellings: Mapping[str, str]
    free_text: Columns = ()
    more_columns = False
    unknown: str
    hint: str

    def __init__(self) -> None:
        self._meanings = {other: name for name, others in self.spellings.items() for other in others.split()}

    def names(self, headings: Sequence[str]) -> Columns:
        return tuple(self._meanings.get(key, key) for key in map(plain_heading, headings))

    def is_header(self, names: Columns) -> bool:
        return any(name in names for name in self.needed)

    def readings(self, stated: Columns) -> Sequence[Columns]:
        """What the columns may be under a `# Fields:` comment."""
        return [stated]

    def guess(self, rows: Rows) -> Columns | None:
        """The columns of rows that nothing names."""
        raise NotImplementedError

    def is_row(self, cells: Mapping[str, str]) -> bool:
        """Tell a row from a comment of as many cells."""
        return all(cells[name] for name in self.needed) and " " not in cells[self.needed[0]]

    def checked(self, columns: Columns, rows: Rows) -> Columns:
        """Return the columns to read, or raise `NonsenseError` if the first rows belie them."""
        return columns


@dataclass(frozen=True)
class Shape:
    """How to read a table's rows.

    Parameters
    ----------
    start
        Where in the text the first row is, or would be.
    header
        The line that heads the columns, which may come again where files were joined.
    open_ended
        Whether rows may have further cells.
    """

    kind: TableKind
    delimiter: bytes
    columns: Columns
    start: int = 0
    header: bytes = b""
    open_ended: bool = False

    @property
    def free_text(self) -> int | None:
        """The one column that takes any cells that are left over."""
        found = [at for at, name in enumerate(self.columns) if name in self.kind.free_text]
        return found[0] if len(found) == 1 and self.delimiter != b"\t" else None

    def is_row(self, comment: bytes) -> bool:
        """Whether a line that looks like a comment is a row whose first ID begins with `#`."""
        if not _MAY_BE_ROW.match(comment) or comment.rstrip() == self.header:
            return False
        cells = split_cells(comment, self.delimiter)
        whole = len(cells) >= len(self.columns) and len(self.columns) > 2 * (self.delimiter == b" ")
        named = dict(zip(self.columns, cells, strict=False))
        return whole and named.keys() >= set(self.kind.needed) and self.kind.is_row(named)

    def is_other_header(self, comment: bytes) -> bool:
        return comment.rstrip() != self.header and bool(_headings_in(comment, self.delimiter, self.kind))

    def wrong_width(self, found: int) -> tuple[str, str]:
        """The cause and the hint for a row of so many cells."""
        if found == 1:
            return "this line is not a row of the table", "remove it, or begin it with #"
        return (
            f"expected {len(self.columns)} columns and found {found}",
            f"if the file is whole, {self.kind.hint}",
        )


def read_rows(path: FilePath, kind: TableKind) -> Iterator[tuple[int, list[str]]]:
    """Yield the line of each row, and the cells that its kind needs."""
    try:
        with open_input(path) as stream:
            yield from _rows(stream, kind)
    except InputError as error:
        raise error.at(name_of(path)) from None


def _rows(stream: IO[bytes], kind: TableKind) -> Iterator[tuple[int, list[str]]]:
    held, number, shape = b"", 1, None
    for piece in chain(iter(lambda: stream.read(_PIECE) + stream.readline(), b""), [b""]):
        held += re.sub(rb"\r\n?", b"\n", piece)
        if not shape:
            if not (shape := find_shape(held, kind)):
                continue
            number, held = number + held.count(b"\n", 0, shape.start), held[shape.start :]
        lines, start = unfolded(held, shape.delimiter, len(shape.columns)).splitlines(True), 0
        # The last lines wait for the next piece, in which a quoted cell may end.
        for line in lines[:-_MOST_BREAKS] if piece else lines:
            if (not NO_ROW.match(line) or shape.is_row(line)) and line.rstrip() != shape.header:
                yield number, _needed_cells(shape, line, number)
            number += held.count(b"\n", start, start + len(line))
            start += len(line)
        held = held[start:]


def _needed_cells(shape: Shape, line: bytes, number: int) -> list[str]:
    cells, width = split_cells(line, shape.delimiter), len(shape.columns)
    places = list(map(shape.columns.index, shape.kind.needed))
    if len(cells) <= max(places) or (any(cells[width:]) and max(places) == width - 1):
        cause, hint = shape.wrong_width(len(cells))
        raise InputError(cause, place=f"line {number}", hint=hint)
    return [cells[place] for place in places]


def find_shape(
    text: bytes, kind: TableKind, given: Sequence[Columns] = (), first_line: int = 1
) -> Shape | None:
    """Return None if the text holds only comments. `given` are the readings of what the user said.

    The user outranks a header, and a tool's own `# Fields:` outranks the user.
    """
    failures = []
    for delimiter in _delimiters(text):
        head = _Head(text, delimiter, kind, given, first_line)
        try:
            if shape := head.shape():
                return shape
        except NonsenseError:
            raise
        except InputError as error:
            failures.append((head.width if delimiter in b"\t;," else 1.5, error))
    if failures:
        raise max(failures, key=lambda failure: failure[0])[1]
    return None


def _delimiters(text: bytes) -> list[bytes]:
    """Those that most lines hold, the likeliest first. A table of one column is taken to have tabs."""
    if stated := re.match(rb'"?sep=([ -~\t])', text):
        return [stated[1]]
    lines = (line[0] for line in re.finditer(rb"[^\n]+", text))
    filled = (line[:4096] for line in lines if not NO_ROW.match(line) or _MAY_BE_ROW.match(line))
    rows = list(islice(filled, _SAMPLE_ROWS))
    # BLAST's `delim=` may be any mark.
    others = (
        mark for row in rows[:1] for mark in re.findall(rb'[^\w\s."+\x80-\xff-]', row) if row.count(mark) > 1
    )
    least = max((len(rows) - _MOST_TITLES) / 2, 1)
    marks = dict.fromkeys([b"\t", b";", b",", b" ", *others])
    return list(dict.fromkeys([*(m for m in marks if sum(m in row for row in rows) >= least), b"\t"]))


class _Line(NamedTuple):
    start: int
    text: bytes
    cells: list[str]
    commented: bool
    heads: bool = False
    """Whether it is a comment that names columns, which are then its cells."""


class _Head:
    """The first lines of a table, as one delimiter cuts them."""

    def __init__(
        self, text: bytes, delimiter: bytes, kind: TableKind, given: Sequence[Columns], first_line: int
    ) -> None:
        self._text, self._delimiter, self._kind = text, delimiter, kind
        self._given, self._first_line = given, first_line
        self._lines = list(islice(self._telling_lines(), _SAMPLE_ROWS))
        self.width = max((len(line.cells) for line in self._lines[:20] if not line.commented), default=0)

    def _telling_lines(self) -> Iterator[_Line]:
        """Leave out empty rows, and comments but the last that heads each run of rows."""
        heading: list[_Line] = []
        for found in re.finditer(rb"[^\n]+", unfolded(self._text, self._delimiter)):
            commented = bool(NO_ROW.match(text := found[0]))
            if commented and (headings := _headings_in(text, self._delimiter, self._kind)):
                heading = [_Line(found.start(), text, headings, commented, heads=True)]
            elif not commented or _MAY_BE_ROW.match(text):
                yield from heading
                yield _Line(found.start(), text, split_cells(text, self._delimiter), commented)
                heading = []

    def shape(self) -> Shape | None:
        header: _Line | None = None
        titles: list[_Line] = []
        for at, line in enumerate(self._lines):
            same_table = takewhile(lambda other: not other.heads, self._lines[at + 1 :])
            later = [other.cells for other in same_table if not other.commented]
            rows = [cells for cells in (line.cells, *later) if len(cells) == len(line.cells)]
            if line.heads:
                header = line
            elif line.commented:
                columns = self._columns(header, rows)
                fits = columns and Shape(self._kind, self._delimiter, columns).is_row(line.text)
                if fits or (not columns and self._delimiter != b" " and sum(map(is_number, line.cells)) > 5):
                    return self._shape_from(line, rows, header, titles)
            elif not header and len(titles) < _MOST_TITLES and _is_title(line.cells, later, self._kind):
                titles.append(line)
            elif _names_columns(line.cells, self._kind) or (not header and _is_header(line.cells, later)):
                header = line
            else:
                return self._shape_from(line, rows, header, titles)
        if header and not header.commented:
            columns = self._columns(header, []) or self._kind.needed
            return Shape(self._kind, self._delimiter, columns, len(self._text), header.text.rstrip())
        return None

    def _shape_from(self, first: _Line, rows: Rows, header: _Line | None, titles: list[_Line]) -> Shape:
        kind, headings = self._kind, header.cells if header else []
        if not (columns := self._columns(header, rows)):
            raise self._error(first, header)
        if lacking := [name for name in kind.needed if name not in columns]:
            cause = f"none of the columns is {lacking[0]}"
            raise NonsenseError(cause, place=self._place(header or first), hint=kind.hint)
        try:
            may_be_one = self._delimiter == b"," and len(kind.needed) == 1 and len(headings) < 2
            if may_be_one and all(is_number(",".join(cells)) for cells in rows):
                raise NonsenseError(
                    f"{','.join(first.cells)!r} may be one number or two cells",
                    hint="write decimal points, or add a row of headings and separate cells with tabs",
                )
            stated = header and _FIELDS.match(header.text)
            columns = kind.checked(
                columns, [] if stated else [row for row in rows if len(row) == len(columns)]
            )
        except NonsenseError as error:
            raise error.at(self._place(first)) from None
        if titles and not header:
            log.info("%s is taken for a title", self._place(titles[0]))
        if not (header or self._given or columns[0]) and first.cells[0]:
            log.info("the first column is taken for row numbers")
        if header and not (stated or _names_columns(headings, kind) or _are_made_up(headings[1:])):
            log.info("%s is taken for a header that does not name the columns", self._place(header))
        heading, open_ended = header.text.rstrip() if header else b"", kind.more_columns and bool(self._given)
        return Shape(kind, self._delimiter, columns, first.start, heading, open_ended)

    def _readings(self, header: _Line | None) -> Sequence[Columns]:
        if header and _FIELDS.match(header.text):
            return self._kind.readings(self._kind.names(header.cells))
        return self._given

    def _columns(self, header: _Line | None, rows: Rows) -> Columns | None:
        kind, headings, readings = self._kind, header.cells if header else [], self._readings(header)
        width = len(rows[0]) if rows else len(headings)
        # R has no heading for its row names. They are numbers, unless the user made IDs of them.
        if header and width == len(headings) + 1 and any(row[-1] for row in rows):
            named_rows = kind.key not in kind.names(headings) and len(kind.needed) > 1
            headings = ["", *headings] if named_rows or _numbers_rows(rows, 0) else headings
        numbered = len(list(takewhile(partial(_numbers_rows, rows), range(min(width - 1, 3)))))
        # So few columns cannot show by their sense that they are out of step. A number that stays is an ID.
        if not header and width < 5 and any(a[0] and a[0] == b[0] for a, b in pairwise(rows)):
            numbered = 0
        unnamed = _row_name_columns(headings)
        skips = list(dict.fromkeys([min(unnamed, numbered), *range(numbered + 1), unnamed]))
        if readings:
            return self._fitted(readings, rows, skips)
        names = _named_columns(headings, rows, kind)
        if rows and (not names or any(map(_MADE_UP.fullmatch, headings))):
            known = {at: name for at, name in enumerate(kind.names(headings)) if name in kind.spellings}
            end = width - _empty_at_end(rows)
            # A header that has the usual names, and lacks one that is needed, means what it says.
            for skip in skips if names or len(known) < 3 else ():
                guessed = kind.guess([row[skip:end] for row in rows])
                columns = guessed and self._fitted([guessed], rows, [skip])
                if columns and known.items() <= dict(enumerate(columns)).items():
                    return columns
        return names and self._fitted([names], rows, [0])

    def _fitted(self, readings: Sequence[Columns], rows: Rows, skips: list[int]) -> Columns | None:
        """The first reading that fills the rows, but for row numbers in front and empty cells behind."""
        if not rows:
            return readings[0]
        width, empty = len(rows[0]), _empty_at_end(rows)
        for skip in skips:
            for columns in readings:
                if 0 <= (spare := width - skip - len(columns)) <= empty:
                    return ("",) * skip + columns + ("",) * spare
        open_ended = self._kind.more_columns and bool(self._given)
        for columns in readings:
            free_text = Shape(self._kind, self._delimiter, columns).free_text is not None
            if width > len(columns) and (open_ended or free_text):
                return columns
        return None

    def _error(self, line: _Line, header: _Line | None) -> InputError:
        kind, headings = self._kind, header.cells if header else []
        if expected := next(iter(self._readings(header)), None) or _named_columns(headings, [], kind):
            cause, hint = Shape(kind, self._delimiter, expected).wrong_width(len(line.cells))
            return InputError(cause, place=self._place(line), hint=hint)
        if header and sum(name in kind.spellings for name in kind.names(headings)) > 1:
            lacking = " or ".join(name for name in kind.needed if name not in kind.names(headings))
            return InputError(f"no column is headed {lacking}", place=self._place(header), hint=kind.hint)
        return InputError(kind.unknown, place=self._place(line), hint=kind.hint)

    def _place(self, line: _Line) -> str:
        breaks = self._text.count(b"\n", 0, line.start)
        return f"line {self._first_line + breaks}"


def _headings_in(comment: bytes, delimiter: bytes, kind: TableKind) -> list[str]:
    if stated := _FIELDS.match(comment):
        return re.split(r"[,\t;]", decode(comment[stated.end() :]).strip('"\r\n\t,; '))
    if delimiter not in comment.lstrip(b"# ") and len(comment) > 10:
        return []
    cells = split_cells(re.sub(rb"#+ *", b"", comment, count=1), delimiter)
    # A sentence may hold the name of a column too.
    known = sum(name in kind.spellings for name in kind.names(cells))
    return cells if _names_columns(cells, kind) and known > sum(map(bool, cells)) / 3 else []


def _is_title(cells: list[str], later: Rows, kind: TableKind) -> bool:
    """A title is words, just above a header or in fewer cells than the rows have."""
    filled = [cell for cell in cells if cell]
    if not (later and filled) or _names_columns(cells, kind) or is_number(filled[0]):
        return False
    numbers, width = (
        sum(map(is_number, filled)),
        max(sum(map(bool, row)) for row in later[: _MOST_TITLES + 1]),
    )
    if _names_columns(later[0], kind):
        return numbers < 2 and (" " in filled[0] or len(filled) != width)
    return numbers <= (len(filled) == 2) and len(filled) <= width / 2 and (width > 3 or " " in filled[0])


def _names_columns(cells: list[str], kind: TableKind) -> bool:
    return kind.is_header(kind.names(cells)) and _numbers_are_positions(cells)


def _is_header(cells: list[str], later: Rows) -> bool:
    """Whether a line that names no known column heads the rest all the same."""
    headings = cells[_row_name_columns(cells) : len(cells) - _empty_at_end([cells])]
    rows = [row for row in later if len(row) - len(cells) in (0, 1)]
    below = list(zip(*(row[-len(cells) :] for row in rows), strict=True))
    if numbers := [cell for cell in headings if is_number(cell)]:
        if len(numbers) >= 4 and _numbers_are_positions(cells):
            return True
        # pandas numbers the columns, and they keep their numbers when some are picked.
        rising = all(map(str.isdecimal, headings)) and all(float(a) < float(b) for a, b in pairwise(headings))
        has_words = any(all(cell not in MISSING and not is_number(cell) for cell in own) for own in below)
        return rising and bool(rows) and (has_words or not cells[0] or cells == ["0"])
    if not headings or not MISSING.isdisjoint(headings):
        return False
    row_names = all(len(row) > len(cells) for row in rows) and _numbers_rows(rows, 0)
    has_numbers = any(
        cell and any(map(is_number, own)) and all(is_number(each) or each in MISSING for each in own)
        for cell, own in zip(cells, below, strict=False)
    )
    return _are_made_up(headings) or has_numbers or (bool(rows) and (row_names or not cells[0]))


def _are_made_up(headings: list[str]) -> bool:
    """Such as V1, V2; but sequences may be called V12 and V13."""
    made_up = bool(headings) and all(_MADE_UP.fullmatch(heading) for heading in headings)
    numbers = [re.sub(r"\D", "", heading) for heading in headings]
    return made_up and float(numbers[0]) < 3 and _numbers_are_positions(numbers)


def _numbers_are_positions(cells: list[str]) -> bool:
    shifts = {
        at - float(cell) if cell.isdecimal() else None for at, cell in enumerate(cells) if is_number(cell)
    }
    return len(shifts) < 2 and shifts <= {-2, -1, 0, 1, 2}


def _named_columns(headings: list[str], rows: Rows, kind: TableKind) -> Columns | None:
    names = list(kind.names(headings))
    if names and not names[0] and kind.key not in names and any(row[0] for row in rows):
        names[0] = kind.key if kind.key in kind.needed or not _numbers_rows(rows, 0) else ""
    lacking = [name for name in kind.needed if name not in names]
    spare = [at for at, name in enumerate(names) if name and name not in kind.needed]
    if len(lacking) == len(spare) == 1 < len(kind.needed) and kind.is_header(kind.names(headings)):
        names[spare[0]] = lacking.pop()  # of two columns, one heading is enough
    return None if lacking else tuple(names)


def _row_name_columns(headings: list[str]) -> int:
    return len(list(takewhile(_ROW_NUMBERS.fullmatch, headings[:-1])))


def _numbers_rows(rows: Rows, column: int) -> bool:
    """Whether a column does no more than number the rows, or is empty."""
    return all(row[column].isdecimal() for row in rows) or not any(row[column] for row in rows)


def _empty_at_end(rows: Rows) -> int:
    return min(len(list(takewhile(lambda cell: not cell, reversed(row)))) for row in rows)
