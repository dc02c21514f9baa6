"""Find the parts of one query in BLAST's text report."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from skerry.adapters.files.reading import decode
from skerry.adapters.reports.batch import Name
from skerry.adapters.reports.text import Text

Span = tuple[int, int]

_NUMBER = rb"(?:\d|e-)[\d.e+-]*"
_QUERY_LENGTH = re.compile(rb"\n(?:Length=| +\()([\d,]{1,20})(?: letters[^\n]*)? *\r?\n")
_HIT_LENGTH = re.compile(rb"\n *Length ?= ?([\d,]{1,20}) *\r?\n")
_LIST_HEAD = re.compile(
    rb"^(?: +Score +E[^\n]*\n)?Sequences producing significant alignments:([^\n]*)\n", re.M
)
_LINE = re.compile(rb"[^\n]*\n")
_SCORES = rb"(?<= )(%s +)(%s *)" % (_NUMBER, _NUMBER)
# By the headings after those of the score and the E-value. NCBI's server adds the identity.
_LISTED = {
    b"": re.compile(_SCORES + rb"\r?\n"),
    b"N": re.compile(_SCORES + rb"(?<= )(\d+) *\r?\n"),
    b"Ident": re.compile(_SCORES + rb"(?<= )\d+% *\r?\n"),
    b"N Ident": re.compile(_SCORES + rb"(?<= )(\d+) +\d+% *\r?\n"),
}
# Before version 2.2.31, a sequence given as -subject is named even if it is no hit.
_HIT = re.compile(rb"\n(?:>|Subject=(?=(?:[^\n]*\n){1,200}?Length=\d+\s+Score =))")
_HSP = re.compile(
    rb" Score = *(%s) bits \((\d+)\), +Expect((?:\(\d{1,6}\+?\))?) = *(%s)(?=[,\s])" % (_NUMBER, _NUMBER)
)
_ALIGNED = re.compile(rb"^(Query|Sbjct):? *(\d{1,18}) *([A-Za-z*-]+) +(\d{1,18})", re.M)
_COLUMNS = re.compile(rb"Identities = \d+/(\d{1,18})")
_PARAMETERS = re.compile(rb"^Lambda +K +H[^\n]*\n((?: +-?\d[\d.e+-]*){3,6} *)\r?$", re.M)
_AFTER_HITS = re.compile(rb"\n(?:Lambda +K|  Database:|Effective search space|T?BLAST[PNX] \d)")
_AFTER_LIST = (b"Query", b"CONVERGED", b"ALIGNMENTS", b"Searching", b"Database:", b"Significant align")
_DAMAGED = "the report is damaged, or is not laid out as BLAST's format 0"


@dataclass
class Hsp:
    block: Span
    bits: Span
    score: Span
    mark: Span
    evalue: Span


@dataclass
class Listed:
    """A line of the hit list. Each of its numbers comes with the spaces after it."""

    line: Span
    list_start: int
    name: Name
    bits: Span
    evalue: Span
    set_size: Span | None


@dataclass
class Hit:
    """A hit has a line in the list, or alignments, or both."""

    name: Name
    length: float = float("nan")
    block: Span | None = None
    hsps: list[Hsp] = field(default_factory=list)
    listed: Listed | None = None

    @property
    def rows(self) -> Sequence[Hsp | Listed]:
        """A hit that is only listed has one row, which its line gives."""
        return [self.listed] if self.listed and not self.hsps else self.hsps


class Query:
    def __init__(self, text: Text, start: int, end: int, last_round: "Query | None" = None) -> None:
        """A round that does not name its query takes it from the `last_round`."""
        self._text, self._data, self.span = text, text.data, (start, end)
        if last_round:
            self.name: Name = last_round.name
            self.length: float = last_round.length
            body = text.data.index(b"\n", start) + 1
        else:
            length = _QUERY_LENGTH.search(text.data, start, end)
            if not length or text.data.find(b"\n>", start, length.start()) >= 0:
                raise text.error(start, "this query has no length", _DAMAGED)
            self.name = _name(text.data[start + len(b"Query=") : length.start()])
            self.length, body = _count(length[1]), length.end()
        after = _AFTER_HITS.search(text.data, body - 1, end)
        hits_end = after.start() + 1 if after else end
        starts = [at.start() + 1 for at in _HIT.finditer(text.data, body - 1, hits_end)]
        self.hits = [self._hit(*span) for span in zip(starts, [*starts[1:], hits_end], strict=False)]
        if text.data.count(b"\n Identities =", start, end) != sum(len(hit.hsps) for hit in self.hits):
            raise text.error(start, "this query has an alignment without its heading", _DAMAGED)
        list_end = starts[0] if starts else hits_end
        head = _LIST_HEAD.search(text.data, body, list_end)
        self.list_head = head.span() if head else None
        if head:
            self._join_list(self._list(head, list_end))
        elif text.data[body:list_end].strip(b" \r\n") and b"No hits" not in text.data[start:list_end]:
            self._require_no_list(body, list_end)
        blocks = list(_PARAMETERS.finditer(text.data, hits_end, end))
        self.parameters = blocks[-1].span(1) if blocks else None

    def _require_no_list(self, start: int, end: int) -> None:
        for line in _LINE.finditer(self._data, start, end):
            if _LISTED[b""].search(line[0][-80:]):
                raise self._text.error(line.start(), "this list of hits has no heading", _DAMAGED)

    def _hit(self, start: int, end: int) -> Hit:
        length = _HIT_LENGTH.search(self._data, start, end)
        scores = list(_HSP.finditer(self._data, length.end(), end)) if length else []
        if not length or not scores or not _count(length[1]):
            raise self._text.error(start, "this hit lacks its length or its score", _DAMAGED)
        hsps, position = [], length.end()
        for score, limit in zip(scores, [*(each.start() for each in scores[1:]), end], strict=True):
            last_line = self._data.rfind(b"\nSbjct", score.end(), limit)
            if last_line < 0 or self._data.count(b"\n Identities =", score.end(), last_line) != 1:
                raise self._text.error(score.start(), "this score has no alignment", _DAMAGED)
            # Lines that name nearby features come before the score, and move with it.
            first = score.start() - len(self._data[position : score.start()].lstrip(b"\r\n"))
            position = self._data.find(b"\n", last_line + 1, limit) + 1 or limit
            hsps.append(Hsp((first, position), *map(score.span, (1, 2, 3, 4))))
        heading = self._data[start : length.start()].removeprefix(b"Subject=").removeprefix(b">")
        return Hit(_name(heading), _count(length[1]), (start, position), hsps)

    def _list(self, head: re.Match[bytes], end: int) -> list[Listed]:
        if not (pattern := _LISTED.get(b" ".join(head[1].split()[2:]))):
            raise self._text.error(
                head.start(),
                "this list of hits has columns that skerry cannot keep true",
                "search without -sorthits, or download the report as XML",
            )
        entries, list_start = [], head.end()
        for line in _LINE.finditer(self._data, head.end(), end):
            if line[0].startswith((b"Sequences used in model", b"Sequences not found")):
                list_start = line.end()  # PSI-BLAST lists the hits that it knew, and then the new ones
            elif line[0].startswith(_AFTER_LIST) and not pattern.search(line[0][-80:]):
                break
            elif line[0].strip():
                numbers = pattern.search(self._data, max(line.start(), line.end() - 80), line.end())
                if not numbers:
                    raise self._text.error(line.start(), "this listed hit has no score and E-value", _DAMAGED)
                name = _name(self._data[line.start() : numbers.start()])
                size = numbers.span(3) if pattern.groups > 2 else None
                entries.append(Listed(line.span(), list_start, name, numbers.span(1), numbers.span(2), size))
        return entries

    def _join_list(self, entries: list[Listed]) -> None:
        """Give each hit its line, and make a hit of each line that is left."""
        for hit in self.hits:
            at = next((at for at, entry in enumerate(entries) if _same(entry.name.id, hit.name.id)), None)
            hit.listed = None if at is None else entries.pop(at)
        if entries and not all(hit.listed for hit in self.hits):
            raise self._text.error(
                entries[0].line[0], "the list and the alignments name different hits", _DAMAGED
            )
        self.hits += [Hit(entry.name, listed=entry) for entry in entries]


def aligned(text: Text, hsp: Hsp) -> tuple[list[float], str, str]:
    """The start and end in the query and in the target, the number of columns, and the letters of each."""
    lines = _ALIGNED.findall(text.data, *hsp.block)
    ends, letters = [], []
    for side in (b"Query", b"Sbjct"):
        own = [line for line in lines if line[0] == side]
        if not own:
            raise text.error(hsp.block[0], "this alignment has no positions", _DAMAGED)
        ends += [float(own[0][1]), float(own[-1][3])]
        # A line of nothing but gaps has no positions, and is not among these.
        letters.append(decode(b"".join(line[2] for line in own)).upper())
    columns = _COLUMNS.search(text.data, *hsp.block)
    return [*ends, float(columns[1] if columns else "nan")], letters[0], letters[1]


def _same(listed: str, full: str) -> bool:
    listed, full = listed.removeprefix("lcl|"), full.removeprefix("lcl|")
    return listed == full or (listed.endswith("...") and full.startswith(listed[:-3]))


def _name(raw: bytes) -> Name:
    first, *rest = decode(raw).split() or [""]
    return Name(first, " ".join(rest))


def _count(digits: bytes) -> float:
    return float(b"0" + digits.replace(b",", b""))
