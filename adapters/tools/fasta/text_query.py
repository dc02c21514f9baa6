"""Find the hits of one query in FASTA's text: its own layouts (-m 0, 9, 10) and BLAST's (-m B, BB)."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest
from typing import NamedTuple

from skerry.adapters.files.reading import decode
from skerry.adapters.reports.batch import Name
from skerry.adapters.reports.text import Text

Span = tuple[int, int]

DAMAGED = "the report is damaged, or is not from FASTA's -m 0, 9, 10, B or BB"
END = re.compile(rb"\nFunction used was |\nGap Penalties: ")

_E = rb"\d{1,18}(?:\.\d+)?(?:e[+-]\d{1,3})?"
_DECIMAL = rb"-?\d{1,18}\.\d"
_WHOLE = rb"-?\d{1,18}"

_HEAD = re.compile(rb" *\d+>>>([^\n]*) - (\d{1,18}) (aa|nt)\b|Query= ([^\n]*)\nLength=(\d{1,18})[ \t\r]*\n")
_LIST_HEAD = re.compile(
    rb"\n(The best scores are:([^\n]*)\n|"
    rb"(?: +Score +E[ \t\r]*\n)?Sequences producing significant[^\n]*\n[ \t\r]*\n)"
)
_LINE = re.compile(rb"([^\n]*\S)[ \t\r]*\n")
_ENTRY = re.compile(rb"[\d\])] +-?\d+ +%s +%s\s|\s%s    %s\s" % (_DECIMAL, _E, _DECIMAL, _E))
_BLAST_ENTRY = re.compile(rb"(?<=\s)(?P<bits> *%s)    (?P<evalue>%s)" % (_DECIMAL, _E))
_PREAMBLE = re.compile(rb"\n(>>>[^\n]* library[ \t\r]*\n(?:; [^\n]*\n)*)")
_AFTER_HITS = re.compile(rb"\n(?:>>><<<|\d+ residues in \d+ query|Lambda +K +H)")
_HIT = re.compile(rb"\n>>(?!>)")
_BLAST_HIT = re.compile(rb"\n>(?![>-])")
_FURTHER = re.compile(rb"\n>--")
_BLAST_FURTHER = re.compile(rb"\n Score = ")
_LENGTH = re.compile(rb"\( *(\d{1,18}) (?:aa|nt)\)[ \t\r]*\n|\nLength=(\d{1,18})[ \t\r]*\n")
_TAGGED_LENGTHS = re.compile(rb"\n; sq_len: (\d{1,18})[ \t\r]*\n")
_LOCAL_SCORE = re.compile(rb"\n(?:(?:banded )?Smith-Waterman score|; (?:sw|bs)_score): (%s)[;\s]" % _WHOLE)
_OVERLAP = re.compile(rb"overlap \((%s)-(%s):(%s)-(%s)\)" % ((_WHOLE,) * 4))
_TAGGED_ENDS = re.compile(rb"\n; al_(?:start|stop): (%s)[ \t\r]*(?=\n)" % _WHOLE)
_BLAST_ENDS = [re.compile(rb"\n%s +(\d{1,18}) +\S+ +(\d{1,18})" % side) for side in (b"Query", b"Sbjct")]


class RowStyle(NamedTuple):
    """One way to print a row's statistics: where they stand, and the printf pattern of each."""

    pattern: re.Pattern[bytes]
    styles: dict[str, bytes]


_ALIGNMENT_STYLES = (
    RowStyle(
        re.compile(
            rb"opt: *(?P<score>%s)[^\n]*? Z-score: (?P<z> *%s) +bits: (?P<bits> *%s) "
            rb"E\(\d*\): (?P<evalue> *%s)(?: E2\(\): (?P<second> *%s))?[ \t\r]*\n"
            % (_WHOLE, _DECIMAL, _DECIMAL, _E, _E)
        ),
        {"z": b"%4.1f", "bits": b"%3.1f", "evalue": b"%4.2g", "second": b"%4.2g"},
    ),
    RowStyle(
        re.compile(
            rb"opt: *(?P<score>%s)[ \t\r]*\n; \w+_z-score: (?P<z> *%s)[ \t\r]*\n"
            rb"; \w+_bits: (?P<bits> *%s)[ \t\r]*\n"
            rb"; \w+_expect: (?P<evalue> *%s)[ \t\r]*\n" % (_WHOLE, _DECIMAL, _DECIMAL, _E)
        ),
        {"z": b"%4.1f", "bits": b"%3.1f", "evalue": b"%6.2g"},
    ),
    RowStyle(
        re.compile(
            rb" Score = (?P<bits>%s) bits \((?P<score>%s)\),  Expect = (?P<evalue>%s)[ \t\r]*\n"
            % (_DECIMAL, _WHOLE, _E)
        ),
        {"bits": b"%.1f", "evalue": b"%.1g"},
    ),
)
_LIST_STYLES = {"z": b"%4.1f", "bits": b"%4.1f", "evalue": b"%7.2g", "second": b"%7.2g"}
_BLAST_LIST_STYLES = {"bits": b"%7.1f", "evalue": b"%.1g"}


class Mention(NamedTuple):
    """A row in the list or above an alignment. `block` takes in what parts it from the row before."""

    numbers: re.Match[bytes]
    styles: dict[str, bytes]
    block: Span
    local_score: bytes | None = None
    ends: list[bytes] | None = None


@dataclass
class Hit:
    """A hit has entries in the list, or alignments, or both. Its blocks end before their last line does."""

    name: Name
    length: float
    listed: list[Mention] = field(default_factory=list)
    aligned: list[Mention] = field(default_factory=list)

    def rows(self) -> Iterator[tuple[Mention | None, Mention | None]]:
        return zip_longest(self.listed, self.aligned)


class Query:
    def __init__(self, text: Text, start: int, end: int) -> None:
        self._text, self._data, self.span = text, text.data, (start, end)
        head = _HEAD.match(text.data, start, end)
        if not head or not int(head[2] or head[5]):
            raise text.error(start, "this query has no length", DAMAGED)
        self.name, self.length = _name(head[1] or head[4] or b""), float(head[2] or head[5])
        self.in_nucleotides = head[3] == b"nt"
        after = _AFTER_HITS.search(text.data, head.end(), end)
        hits_end = after.start() + 1 if after else end
        if END.search(text.data, head.end(), hits_end):
            raise text.error(start, "this query runs into the end of the report", DAMAGED)
        listing = _LIST_HEAD.search(text.data, head.end() - 1, hits_end)
        self.list_head = listing.span(1) if listing else None
        self.settings = head.end(), listing.start() + 1 if listing else hits_end
        self._list_end = head.end()
        self.hits = self._list(listing, hits_end) if listing else []
        preamble = _PREAMBLE.search(text.data, head.end(), hits_end)
        self.preamble = preamble.span(1) if preamble else None
        # The heuristic programs may find a better score when they align a hit than when they listed it.
        exact = bool(listing and b" s-w " in listing[1])
        self._join(list(self._alignments(head.end(), hits_end)), same_scores=exact)
        if stray := _ENTRY.search(text.data, self._list_end, self._alignments_start(hits_end)):
            raise text.error(stray.start(), "this listed hit stands outside the list", DAMAGED)

    def _alignments_start(self, end: int) -> int:
        found = self._data.find(b"\n>", self._list_end - 1, end)
        return end if found < 0 else found

    def _list(self, head: re.Match[bytes], end: int) -> list[Hit]:
        hits: list[Hit] = []
        columns = None if head[2] is None else _ListColumns(self._text, head)
        position = head.end()
        while (line := _LINE.match(self._data, position, end)) and not line[1].startswith(b">>>"):
            position = line.end()
            hit = columns.hit(line) if columns else self._blast_line(line)
            if hits and line[1].startswith(b"+-"):
                last = hits[-1].listed
                last.append(hit.listed[0]._replace(block=(last[-1].block[1], line.end(1))))
            else:
                hits.append(hit)
        self._list_end = position
        return hits

    def _blast_line(self, line: re.Match[bytes]) -> Hit:
        """Further alignments run on in the same line, each after the name again."""
        start, end = line.span(1)
        first = _BLAST_ENTRY.search(self._data, start, end)
        label = self._data[start : first.start()].rstrip() if first else b""
        cuts = [each.start() for each in re.compile(re.escape(label + b" ")).finditer(self._data, start, end)]
        listed = []
        for span in pairwise([*cuts, end]):
            entry = _BLAST_ENTRY.search(self._data, span[0] + len(label), span[1])
            if not label or not entry or entry.end() != span[1]:
                raise self._text.error(start, "this listed hit has no score and E-value", DAMAGED)
            listed.append(Mention(entry, _BLAST_LIST_STYLES, span))
        if not listed:
            raise self._text.error(start, "this listed hit has no score and E-value", DAMAGED)
        return Hit(_name(label), math.nan, listed)

    def _alignments(self, start: int, end: int) -> Iterator[Hit]:
        like_blast = self._data.find(b"\n Score = ", start, end) >= 0
        starts = [
            each.start() + 1 for each in (_BLAST_HIT if like_blast else _HIT).finditer(self._data, start, end)
        ]
        if any(layout.pattern.search(self._data, start, min([*starts, end])) for layout in _ALIGNMENT_STYLES):
            raise self._text.error(start, "this query has an alignment without its heading", DAMAGED)
        for first, last in pairwise([*starts, end]):
            further = (_BLAST_FURTHER if like_blast else _FURTHER).finditer(self._data, first, last)
            cuts = [each.start() + 1 for each in further][like_blast:]
            ends = [first + len(self._data[first:cut].rstrip(b"\r\n")) for cut in (*cuts, last)]
            aligned = [self._alignment(*span) for span in pairwise([first, *ends])]
            yield Hit(*self._heading(aligned[0]), aligned=aligned)

    def _heading(self, first: Mention) -> tuple[Name, float]:
        start, end = first.block
        stated = _LENGTH.search(self._data, start, first.numbers.start())
        tagged = _TAGGED_LENGTHS.findall(self._data, start, end)
        length = float(stated[1] or stated[2]) if stated else float(tagged[1]) if len(tagged) == 2 else 0
        if not length:
            raise self._text.error(start, "this hit lacks its length", DAMAGED)
        title = self._data[start : stated.start() if stated else self._data.index(b"\n", start)]
        return _name(title.lstrip(b">")), length

    def _alignment(self, start: int, end: int) -> Mention:
        for layout in _ALIGNMENT_STYLES:
            if len(found := list(layout.pattern.finditer(self._data, start, end))) == 1:
                local = _LOCAL_SCORE.search(self._data, start, end)
                return Mention(
                    found[0], layout.styles, (start, end), local and local[1], self._ends(start, end)
                )
        raise self._text.error(start, "this alignment does not have one score and one E-value", DAMAGED)

    def _ends(self, start: int, end: int) -> list[bytes] | None:
        """The start and end in the query, and in the target."""
        if overlap := _OVERLAP.search(self._data, start, end):
            return list(overlap.groups())
        if len(tagged := _TAGGED_ENDS.findall(self._data, start, end)) == 4:
            return tagged
        sides = [side.findall(self._data, start, end) for side in _BLAST_ENDS]
        return [place for lines in sides for place in (lines[0][0], lines[-1][1])] if all(sides) else None

    def _join(self, shown: list[Hit], *, same_scores: bool) -> None:
        """The alignments are those of the first hits of the list, in its order."""
        for at, hit in enumerate(shown):
            if at < len(self.hits) and _same(self.hits[at], hit, same_scores):
                hit.listed, self.hits[at] = self.hits[at].listed, hit
            else:
                start = hit.aligned[0].block[0]
                raise self._text.error(start, "this alignment is not of the next hit in the list", DAMAGED)


class _ListColumns:
    """The list's heading names its columns, which differ by program and option."""

    def __init__(self, text: Text, head: re.Match[bytes]) -> None:
        self._text = text
        found = re.fullmatch(rb"(.*?)(bits|z-sc) E\( *\d+\)( E2\(\))?(.*)", head[2].strip())
        if not found or not 1 <= len(found[1].split()) <= 3:
            raise text.error(head.start(1), "this list has no E-values", "search without -z -1")
        self._extras = found[4].split()
        self._pattern = re.compile(
            rb"(?:\+-|(?P<name>.*)\( *(?P<length>\d{1,18})\)(?: \[\w\])?)(?: +%s){%d} +(?P<score>%s)"
            % (_WHOLE, len(found[1].split()) - 1, _WHOLE)
            + rb" (?P<%s> *%s) (?P<evalue> *%s)" % (b"bits" if found[2] == b"bits" else b"z", _DECIMAL, _E)
            + (rb" (?P<second> *%s)" % _E if found[3] else b"")
            + (rb"(?P<extras>\s.*)" if self._extras else rb"(?P<extras>\s*)")
        )

    def hit(self, line: re.Match[bytes]) -> Hit:
        entry = self._pattern.fullmatch(self._text.data, *line.span(1))
        if not entry or not int(entry["length"] or 1):
            raise self._text.error(line.start(), "this listed hit has no length, score and E-value", DAMAGED)
        extras = dict(zip(self._extras, entry["extras"].split(), strict=False))
        whole = {name: value for name, value in extras.items() if re.fullmatch(_WHOLE, value)}
        ends = [whole[name] for name in (b"an0", b"ax0", b"an1", b"ax1") if name in whole]
        local = whole.get(b"sw", whole.get(b"bs"))
        mention = Mention(entry, _LIST_STYLES, line.span(1), local, ends if len(ends) == 4 else None)
        return Hit(_name(entry["name"] or b""), float(entry["length"] or "nan"), [mention])


def _same(listed: Hit, shown: Hit, same_scores: bool) -> bool:
    """Either may have its name cut short, and BLAST's layout gives E-values one digit."""
    names = listed.name.id, shown.name.id
    pairs = list(zip(listed.listed, shown.aligned, strict=False))
    evalues = [sorted(float(mention.numbers["evalue"]) for mention in pair) for pair in pairs]
    return (
        max(names, key=len).startswith(min(names, key=len))
        and not abs(listed.length - shown.length) > 0
        and (not same_scores or all(one.numbers["score"] == other.numbers["score"] for one, other in pairs))
        and all(larger <= 1.6 * smaller for smaller, larger in evalues)
    )


def _name(raw: bytes) -> Name:
    return Name(*decode(raw).strip().split(None, 1) or [""])
