"""The text of a table's cells: how they are quoted, and cut from a line."""

import re
from functools import cache

import numpy as np

from skerry.adapters.files.reading import decode

MISSING = frozenset({"", "NA", "N/A", "#N/A", "null", "-"})

_NUMBER = re.compile(r"[+-]?(\d++[.,]?\d*+|[.,]\d++)([eE][+-]?\d++)?|e-\d++", re.ASCII)
_QUOTED = r'"(?:[^"]|"")*+"'
_FORMULA = re.compile(r"'*[=+@-].")
# R takes an apostrophe for a quote, and `#` for a comment.
_NEEDS_QUOTES = re.compile("[\t\r\n\"'#]")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def as_cell(text: str) -> str:
    """Text for a table with tabs. An apostrophe keeps a spreadsheet from running it as a formula."""
    guarded = "'" * bool(_FORMULA.match(text)) + text
    return '"' + guarded.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else guarded


def unescaped(cell: str) -> str:
    """Undo `as_cell`, for a cell that has lost its outer quotes."""
    return cell.replace('""', '"')[cell[:1] == "'" and bool(_FORMULA.match(cell)) :]


def split_cells(line: bytes, delimiter: bytes) -> list[str]:
    """A quote that does not enclose a whole cell is text, as in BLAST's titles. Spaces count as one."""
    text, mark = decode(line).replace("\ufeff", "").rstrip("\r\n\x1a"), delimiter.decode()
    if '"' not in text:
        cells = text.split(None if mark == " " else mark)
    else:
        cells = _cell(mark).findall(text)
        cells = [cell[1:-1] if re.fullmatch(_QUOTED, cell) else cell for cell in cells]
    return [unescaped(cell.strip()) for cell in cells]


@cache
def _cell(mark: str) -> re.Pattern[str]:
    if mark == " ":
        return re.compile(rf"{_QUOTED}(?!\S)|\S+")
    mark = re.escape(mark)
    return re.compile(rf"(?:^|(?<={mark})) *+({_QUOTED}(?= *(?:{mark}|$))|[^{mark}]*) *(?:{mark}|$)")


@cache
def quoted_cell(delimiter: bytes, *, breaks: bool = False) -> re.Pattern[bytes]:
    """A pattern for quoted cells in many lines, which may hold line `breaks`."""
    edge = b"[\r\n" + re.escape(delimiter) + b"]"
    inside = b'[^"]' if breaks else b'[^"\n]'
    return re.compile(rb'"(?:(?<=%s")|(?<=\A"))(?:%s++|"")*+"(?=%s|\Z)' % (edge, inside, edge))


def unfolded(text: bytes, delimiter: bytes, width: float = np.inf) -> bytes:
    """Put spaces for the line breaks inside quoted cells, so that each row is one line and no byte moves.

    Two lines that each have all `width` cells are two rows, whatever stray quotes they hold.
    """
    if b'"' not in text:
        return text
    buffer = np.frombuffer(text, np.uint8)
    quotes, ends = (np.flatnonzero(buffer == ord(mark)) for mark in '"\n')
    if not (np.searchsorted(quotes, ends) & 1).any():
        return text

    def flat(cell: re.Match[bytes]) -> bytes:
        if b"\n" not in cell[0]:
            return cell[0]
        start, end = text.rfind(b"\n", 0, cell.start()) + 1, text.find(b"\n", cell.end())
        lines = text[start : None if end < 0 else end].split(b"\n")
        whole_rows = sum(line.count(delimiter) >= width - 1 for line in lines)
        return cell[0] if whole_rows > 1 else cell[0].replace(b"\n", b" ").replace(b"\r", b" ")

    return quoted_cell(delimiter, breaks=True).sub(flat, text)
