"""The aligned letters of one alignment in FASTA's text, which prints them among their neighbours."""

import re
from collections.abc import Sequence

from skerry.adapters.files.reading import decode

_LETTERS = rb"[A-Za-z*/\\.-]"
_LIKE_BLAST = [re.compile(rb"\n%s +\d+ +(%s+) +\d+" % (side, _LETTERS)) for side in (b"Query", b"Sbjct")]
_TAGGED = re.compile(rb"\n; al_display_start: (-?\d{1,18})\s*((?:\n%s+[ \r]*)+)" % _LETTERS)
# A ruler, the query, perhaps a line of marks, and the target.
_BLOCK = re.compile(
    rb"\n([ \d-]*)\r?\n(\S+ +%s+) *\r?(?:\n [^\n]*)?\n(\S+ +%s+) *(?=\r?\n|\Z)" % (_LETTERS, _LETTERS)
)
_NUMBER = re.compile(rb"-?\d{1,18}")


def aligned_letters(text: bytes, ends: Sequence[float], translated: bool) -> tuple[str, str]:
    """The query's and the target's, with gaps; empty where they cannot be made out."""
    if b"\nSbjct " in text:
        query, target = (b"".join(side.findall(text)) for side in _LIKE_BLAST)
        return decode(query), decode(target)
    query, target, first = _tagged(text) if b"\n; " in text else _ruled(text, ends[0] > ends[1])
    if translated:  # these come without neighbours
        return decode(query), decode(target)
    columns = [at for at, letter in enumerate(query) if letter not in b" -"]
    start, end = (abs(place - first) for place in ends[:2])
    if not start <= end < len(columns):
        return "", ""
    shown = slice(columns[int(start)], columns[int(end)] + 1)
    return decode(query[shown]), decode(target[shown])


def _tagged(text: bytes) -> tuple[bytes, bytes, float]:
    """Both sequences as -m 10 shows them, and the position of the query's first letter."""
    if len(found := _TAGGED.findall(text)) != 2:
        return b"", b"", 0
    (first, query), (_, target) = found
    return b"".join(query.split()), b"".join(target.split()), int(first)


def _ruled(text: bytes, backwards: bool) -> tuple[bytes, bytes, float]:
    """The same for -m 0, 1 and 2. A number of the ruler ends above its letter."""
    query, target, first = b"", b"", None
    for ruler, upper, lower in _BLOCK.findall(text):
        margin, width = min(line.rindex(b" ") + 1 for line in (upper, lower)), max(len(upper), len(lower))
        numbers = (each for each in _NUMBER.finditer(ruler) if margin < each.end() <= len(upper))
        if first is None and (number := next(numbers, None)):
            before = len((query + upper[margin : number.end() - 1]).translate(None, b" -"))
            first = int(number[0]) + (before if backwards else -before)
        query, target = (
            query + upper[margin:].ljust(width - margin),
            target + lower[margin:].ljust(width - margin),
        )
    if b"." in target:  # -m 2 prints a dot for the same letter
        target = bytes(own if other == ord(".") else other for own, other in zip(query, target, strict=True))
    # A query too short for a number is shown from its beginning.
    return query, target, (len(query.translate(None, b" -")) if backwards else 1) if first is None else first
