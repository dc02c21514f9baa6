"""Find the parts of HMMER3's text. A section is one query, or one round of it."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise

from skerry.adapters.files.reading import decode
from skerry.adapters.reports.batch import Name
from skerry.adapters.reports.model_batch import Rules, settings_of
from skerry.adapters.reports.settings import Program, Settings
from skerry.adapters.reports.text import Text

Span = tuple[int, int]

DAMAGED = "the report is damaged, or is not HMMER3's text"

TARGETS = re.compile(rb"\nTarget (?:sequences|model\(s\)): +(\d{1,18}) +\((\d{1,18}) ")
Z = re.compile(rb"\nInitial search space \(Z\):( +\d{1,18})  (\[[^\n]*\])")

_QUERY = re.compile(rb"\nQuery: +(\S+) +\[[ML]=(\d{1,18})\]")
_SCORES = re.compile(rb"\nScores for complete [^\n]*\n(?:[^\n]*\n){1,2}? +------- -[^\n]*\n")
_LISTED = re.compile(rb"[ +-] +\d[^\n]*\n|( +-+ inclusion threshold -+[ \t\r]*\n)")
_ANNOTATION = re.compile(rb"(?:\s*\[No hits[^\n]*)?\s*\n(?:Domain a|A)nnotation for each [^\n]*\n")
_SUMMARY = re.compile(rb"\nInternal pipeline statistics summary:")
_BLOCK = re.compile(rb"\n>> (\S+)")
_DOMZ = re.compile(rb"\nDomain search space +\(domZ\):( +\d{1,18}) ")


@dataclass(frozen=True)
class Header:
    """What the comments at the top say. `megabases` is nhmmer's -Z, which they round to one decimal."""

    program: Program
    rules: Rules
    megabases: float | None = None

    @property
    def has_domains(self) -> bool:
        return not self.program.name.startswith("nhmm")

    def settings(self, size: float, mean_length: float) -> Settings:
        return settings_of(self.program, size, mean_length, self.rules.reported)

    def size(self, text: Text) -> tuple[float, float]:
        """What the E-values are for, and the mean length of a target."""
        targets, stated = TARGETS.search(text.data), Z.search(text.data)
        if not targets or not int(targets[1]):
            return math.nan, math.nan
        count, letters = float(targets[1]), float(targets[2])
        if self.program.counts == "letters":
            letters /= self.rules.strands
            size = letters if self.megabases is None else self.megabases * 1e6 * (self.megabases >= 1)
        else:
            size = float(stated[1]) if stated else count
        return size or math.nan, letters / count or math.nan


class Section:
    def __init__(
        self, text: Text, query: re.Match[bytes], scores: re.Match[bytes], end: int, round: int
    ) -> None:
        data, self.round = text.data, round
        self.name, self.length = Name(decode(query[1])), float(query[2])
        self.lines: list[Span] = []
        self.included: list[bool] = []
        self.threshold: Span | None = None
        position = scores.end()
        while line := _LISTED.match(data, position, end):
            position = line.end()
            if line[1]:
                self.threshold = line.span()
            else:
                self.lines.append(line.span())
                self.included.append(self.threshold is None)
        annotation, summary = _ANNOTATION.match(data, position, end), _SUMMARY.search(data, position, end)
        if not annotation or not summary or not TARGETS.search(data, position, end):
            raise text.error(
                position, "the list of hits is not followed by their annotation and a summary", DAMAGED
            )
        headings = list(_BLOCK.finditer(data, annotation.end() - 1, summary.start()))
        if len(headings) != len(self.lines) or data.count(b"\n>> ", position, end) != len(headings):
            raise text.error(
                scores.end(), "the list and the annotation have different numbers of hits", DAMAGED
            )
        self.names = [heading[1] for heading in headings]
        # The last two blank lines belong to the summary.
        last = data.rfind(b"\n", 0, data.rfind(b"\n", 0, summary.start())) + 1
        self.blocks = list(pairwise([*(heading.start() + 1 for heading in headings), last]))
        stated = _DOMZ.search(data, summary.end(), end)
        self.domZ = stated.span(1) if stated else None


def sections(text: Text) -> list[Section]:
    queries = list(_QUERY.finditer(b"\n" + text.data))
    found: list[Section] = []
    for query, end in zip(queries, [*(each.start() for each in queries[1:]), len(text.data)], strict=False):
        rounds = list(_SCORES.finditer(text.data, query.start(), end))
        limits = [*(each.start() for each in rounds[1:]), end]
        found += [Section(text, query, scores, limits[at], at + 1) for at, scores in enumerate(rounds)]
    ends = len(re.findall(rb"\n//(?!\S)", text.data))
    if ends != len(queries) or len(found) != text.data.count(b"\nInternal pipeline") or len(found) < ends:
        raise text.error(0, "a query from here on lacks its name, its list of hits or its end", DAMAGED)
    return found
