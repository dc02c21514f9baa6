"""BLAST's JSON (formats 13 and 15)."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator

from skerry.adapters.files.reading import decode
from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.settings import Hints
from skerry.adapters.reports.source import DEEPEST_NESTING, Source, cut_short, index_file, split_before
from skerry.adapters.reports.text import Ranges, Text
from skerry.adapters.tools.blast.tree import Document
from skerry.matrices.errors import InputError

_BEGINNING = re.compile(rb'\{\s*"BlastOutput2"\s*:\s*')
_NEXT_REPORT = re.compile(rb'\{\s*"report"\s*:')
_STRING = rb'"((?:[^"\\]++|\\.)*+)"'
_TOKEN = re.compile(rb"%s(?:\s*:\s*(?:%s|([\w.+-]+))?)?|[{}\[\]]" % (_STRING, _STRING))
_BLOCK_WITH = {b"query_len": "Search", b"hsps": "Hit", b"bit_score": "Hsp"}


class _Objects:
    """Finds values by their key, and objects by a key that only they have."""

    separator = b","

    def __init__(self, text: Text) -> None:
        self.text = text
        self._spans: dict[str, list[tuple[int, int]]] = defaultdict(list)
        open_blocks: list[tuple[int, str]] = []
        for token in _TOKEN.finditer(text.data):
            if token.lastindex and token.lastindex > 1:
                self._spans[decode(token[1]).replace("_", "-")].append(token.span(token.lastindex))
            if token[1] in _BLOCK_WITH and token.end() > token.end(1) + 1 and open_blocks:
                open_blocks[-1] = open_blocks[-1][0], _BLOCK_WITH[token[1]]
            elif token[0] in b"{[":
                open_blocks.append((token.start(), ""))
                if len(open_blocks) > DEEPEST_NESTING:
                    raise text.error(
                        token.start(), f"objects nest deeper than the limit of {DEEPEST_NESTING}"
                    )
            elif token[0] in b"}]" and open_blocks:
                start, name = open_blocks.pop()
                self._spans[f"<{name}>"].append((start, token.end()))

    def blocks(self, name: str) -> Ranges:
        blocks = self.values(f"<{name}>")
        if (blocks.starts[1:] < blocks.ends[:-1]).any():
            raise self.text.error(0, f"the {name} objects from here on are not laid out as BLAST's")
        return blocks

    def values(self, name: str) -> Ranges:
        return self.text.ranges(self._spans[name])

    def unescape(self, value: str) -> str:
        return json.loads(f'"{value}"', strict=False)


def read(source: Source, hints: Hints) -> Iterator[Batch]:
    if b'"BlastJSON"' in source.held[:100]:
        raise index_file()
    if not _BEGINNING.match(source.held.lstrip()):
        raise InputError(
            "this is JSON, but not a BLAST report", hint="a calibration goes after --calibration"
        )
    document, begun = Document(hints), False
    for stretch in source.stretches(_last_break):
        texts = list(split_before(stretch, _BEGINNING))
        for text in texts:
            ends_document = text is not texts[-1] or source.exhausted
            _check(text, begun, ends_document)
            yield document.batch(_Objects(text))
            document, begun = (Document(hints), False) if ends_document else (document, True)


def _check(text: Text, begun: bool, ends_document: bool) -> None:
    """Parse a stretch as if the list of reports began and ended with it."""
    whole = b'{"": [' * begun + text.data + b"{}]}" * (not ends_document)
    try:
        json.loads(whole.decode("latin-1") if whole.strip() else "0", strict=False)
    except json.JSONDecodeError as error:
        if error.msg.startswith("Unterminated") or not error.doc[error.pos :].strip():
            raise cut_short(text) from None
        place = f"line {text.first_line + error.lineno - 1}"
        raise InputError(f"the JSON is damaged: {error.msg.lower()}", place=place) from None
    except (RecursionError, ValueError):
        raise text.error(0, "the JSON nests too deeply, or has a number of absurd length") from None


def _last_break(held: bytes) -> int:
    """Before the last report that follows another in a list."""
    end = len(held)
    while (key := held.rfind(b'"report"', 0, end)) >= 0:
        start = held.rfind(b"{", 0, key)
        if (
            start > 0
            and _NEXT_REPORT.match(held, start)
            and held[max(start - 64, 0) : start].rstrip().endswith(b",")
        ):
            return start
        end = key
    return 0
