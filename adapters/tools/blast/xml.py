"""BLAST's XML (format 5) and XML2 (14 and 16). DIAMOND writes the former too."""

import html
import re
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

import numpy as np

from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.settings import Hints
from skerry.adapters.reports.source import DEEPEST_NESTING, Source, cut_short, index_file, split_before
from skerry.adapters.reports.text import Ints, Ranges, Text, overlapping
from skerry.adapters.tools.blast.tree import Document
from skerry.matrices.errors import InputError

_OLD_NAMES = {
    **{name: f"BlastOutput_{name}" for name in ("program", "version")},
    "first-query-id": "BlastOutput_query-ID",
    "first-query-title": "BlastOutput_query-def",
    "first-query-len": "BlastOutput_query-len",
    **{
        n: f"Parameters_{n}"
        for n in ("matrix", "sc-match", "sc-mismatch", "gap-open", "gap-extend", "expect", "pattern")
    },
    **{
        n: f"Statistics_{n}"
        for n in ("db-num", "db-len", "hsp-len", "eff-space", "kappa", "lambda", "entropy")
    },
    "Search": "Iteration",
    "query-id": "Iteration_query-ID",
    "query-title": "Iteration_query-def",
    "query-len": "Iteration_query-len",
    **{name: f"Hit_{name}" for name in ("id", "len", "num")},
    "title": "Hit_def",
    **{name: name for name in ("Hit", "Hsp")},
    "hsp-num": "Hsp_num",
}
_HIDDEN = re.compile(rb"<!--.*?-->|<!\[CDATA\[.*?\]\]>", re.DOTALL)
_DECLARATION = re.compile(rb"<\?xml ")


class _Elements:
    """Finds elements by name, from the first bytes of every tag."""

    separator = b""

    def __init__(self, text: Text, checker: "_Checker") -> None:
        self.text, self._checker = text, checker
        self._tags = text.find(b"<")
        self._words = overlapping(text.buffer, "<u8")[self._tags + 1]
        first_bytes = self._words.astype(np.uint8)
        if (first_bytes == ord("!")).any():
            hidden = text.ranges([match.span() for match in _HIDDEN.finditer(text.data)])
            seen = hidden.owners(self._tags - 1) < 0
            self._tags, self._words, first_bytes = self._tags[seen], self._words[seen], first_bytes[seen]
        depth = np.cumsum(1 - 2 * (first_bytes == ord("/")).view(np.int8), dtype=np.int32).max(initial=0)
        if depth > DEEPEST_NESTING and depth > DEEPEST_NESTING + text.data.count(b"/>"):
            raise text.error(0, f"elements nest deeper than the limit of {DEEPEST_NESTING}")
        # Caches of bound methods would be cycles, and keep whole stretches in memory.
        self._by_beginning: dict[bytes, Ints] = {}
        self._by_name: dict[str, Ranges] = {}

    def blocks(self, name: str) -> Ranges:
        tag = self._tag(name)
        starts, ends = self._tags[self._find(tag + b">")], self._tags[self._find(b"/" + tag + b">")]
        if starts.size != ends.size or (starts > ends).any() or (starts[1:] < ends[:-1]).any():
            raise self.text.error(
                0, f"the <{tag.decode()}> elements from here on are not laid out as BLAST's"
            )
        return Ranges(self.text, starts, ends + len(tag) + 3)

    def values(self, name: str) -> Ranges:
        if name not in self._by_name:
            tag = self._tag(name)
            found = self._find(tag + b">")
            found = found[found + 1 < self._tags.size]
            self._by_name[name] = Ranges(self.text, self._tags[found] + len(tag) + 2, self._tags[found + 1])
        return self._by_name[name]

    def unescape(self, value: str) -> str:
        return html.unescape(value)

    def _tag(self, name: str) -> bytes:
        old_names = self._checker.root == "BlastOutput"
        return (_OLD_NAMES.get(name, f"Hsp_{name}") if old_names else name).encode()

    def _find(self, beginning: bytes) -> Ints:
        found = self._beginning_with(beginning[:8])
        for done in range(8, len(beginning), 8):
            part = beginning[done : done + 8]
            words = self.text.words(self._tags[found] + 1 + done, np.array(len(part)))
            found = found[words == np.uint64(int.from_bytes(part, "little"))]
        return found

    def _beginning_with(self, part: bytes) -> Ints:
        if part not in self._by_beginning:
            words = self._words if len(part) == 8 else self._words & np.uint64((1 << 8 * len(part)) - 1)
            self._by_beginning[part] = np.flatnonzero(words == np.uint64(int.from_bytes(part, "little")))
        return self._by_beginning[part]


class _Checker:
    """Checks that a document is well formed. It reads no DTD, and expands no entity."""

    def __init__(self, first_line: int) -> None:
        self.root = ""
        self._first_line = first_line
        # Every byte is a Latin-1 character, so descriptions pass whatever their encoding.
        self._parser = expat.ParserCreate("iso-8859-1")
        self._parser.EntityDeclHandler = self._refuse_entity
        self._parser.StartElementHandler = self._note_root

    def feed(self, text: Text) -> None:
        try:
            self._parser.Parse(text.data, False)
        except expat.ExpatError as error:
            diamond = b"<BlastOutput_version>diamond" in text.data[:1000]
            raise InputError(
                f"the XML is damaged: {expat.ErrorString(error.code)}",
                place=f"line {self._first_line + error.lineno - 1}",
                hint="DIAMOND 2.1.3 writes it so; use its table"
                if diamond
                else "copy it again, or repeat the search",
            ) from None

    def finish(self, last: Text) -> None:
        try:
            self._parser.Parse(b"", True)
        except expat.ExpatError:
            raise cut_short(last) from None

    def _note_root(self, name: str, attributes: Any) -> None:
        self.root, self._parser.StartElementHandler = name, None
        if name not in ("BlastOutput", "BlastOutput2", "BlastXML2"):
            raise InputError(f"this is XML, but <{name}> is not the start of a BLAST report")

    def _refuse_entity(self, name: str, *rest: Any) -> None:
        raise InputError(
            f"the XML declares an entity, {name!r}, which BLAST never does and skerry never expands"
        )


def read(source: Source, hints: Hints) -> Iterator[Batch]:
    if b"<xi:include" in source.held[:4096]:
        raise index_file()
    checker, document = _Checker(source.line), Document(hints)
    for stretch in source.stretches(_last_break, wordy=True):
        texts = list(split_before(stretch, _DECLARATION)) if b"?" in stretch.data else [stretch]
        for text in texts:
            elements = _Elements(_declared_as_read(text), checker)  # which first checks the nesting
            checker.feed(text)
            ends_document = text is not texts[-1] or source.exhausted
            if ends_document and not (text.data.isspace() and not checker.root):
                checker.finish(text)
            yield document.batch(elements)
            if ends_document:
                checker, document = _Checker(text.first_line + text.data.count(b"\n")), Document(hints)


def _declared_as_read(text: Text) -> Text:
    """UTF-16 has become UTF-8 on the way in, and is written so."""
    declared = re.match(rb"<\?xml [^>]{0,50}encoding=.(utf-(16|32)\w*)", text.data, re.IGNORECASE)
    if not declared:
        return text
    return Text(text.data[: declared.start(1)] + b"UTF-8" + text.data[declared.end(1) :], text.first_line)


def _last_break(held: bytes) -> int:
    # XML2 has Iteration elements too, but only around its Search elements.
    for closing in (b"</Iteration>", b"</Search>"):
        if (at := held.rfind(closing)) >= 0:
            return at + len(closing)
    return 0
