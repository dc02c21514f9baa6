"""HMMER3's text report, from any of its search programs."""

import math
import re
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from skerry.adapters.files.reading import decode
from skerry.adapters.reports.batch import Alignments, Batch, Revision
from skerry.adapters.reports.columns import (
    Columns,
    Words,
    after_last_query,
    matches,
    newline_of,
    update_aligned,
)
from skerry.adapters.reports.domains import (
    Domains,
    Flags,
    corrected,
    first_rows,
    included_hits,
    revised_domains,
)
from skerry.adapters.reports.editing import Draft, rank_within
from skerry.adapters.reports.model_batch import EVALUE_STYLE, ModelBatch, Rules
from skerry.adapters.reports.settings import Hints
from skerry.adapters.reports.source import Source, cut_short, split_at, split_before
from skerry.adapters.reports.styles import WHOLE
from skerry.adapters.reports.text import Floats, Ints, Ranges, Text
from skerry.adapters.tools.hmmer.table import as_run, option_value
from skerry.adapters.tools.hmmer.text_sections import DAMAGED, TARGETS, Header, Span, Z, sections

_BANNER = re.compile(rb"# (\w+) :: [^\n]*\n# HMMER 3")
_QUERY_END = re.compile(rb"\n//(?:[ \t\r]*\n|\Z)")
_ENDING = re.compile(rb"(?:#[^\n]*\n)*\s*(?:\[ok\]\s*)?")
_THRESHOLD = re.compile(
    rb"\n# (sequence|profile|domain) (reporting|inclusion) threshold: +(E-value <=|score >=) (\S+)"
)
_SETTINGS = {
    "cut_ga": rb"\n# model-specific thresholding:",
    "watson": rb"\n# search only (?:top|bottom) strand:",
    "mx": rb"\n# (?:subst(?:itution)? score matrix|gap (?:open|extend) probability)",
    "nonull2": rb"\n# null2 bias corrections: +off",
    "w_length": rb"\n# window length : +(\S+)",
    "w_beta": rb"\n# window length beta value:",
    "N": rb"\n# maximum iterations set to: +(\S+)",
    "domZ": rb"\n# domain search space set to: +(\S+)",
    "Z": rb"\n# database size is set to: +(\S+) Mb",
}
_SIZE = re.compile(rb"\n(?:Initial search space \(Z\)|Target sequences): +(\d+)(?: +\((\d+) residues)?")
_DOMAIN = re.compile(rb"\n( *\d+ [!?] +-?\d+\.\d [^\n]*)")
_DNA_HIT = re.compile(rb"\n( [!?] +-?\d+\.\d [^\n]*)")
_CONDITIONAL = re.compile(rb"\n  == domain \d+ +score: \S+ bits; +conditional E-value: (\S+)")
_SET_SIZE = re.compile(rb"\n# (?:sequence search space set to: +(\S+)|database size is set to: +(\S+) Mb)")

_THRESHOLD_LINE = b"  ------ inclusion threshold ------\n"
_NONE_LEFT = b"\n   [No %s detected that satisfy reporting thresholds]\n"

# Columns of a line in the list of hits, and of a row in a hit's table of domains.
_EVALUE, _SCORE, _BEST_EVALUE, _BEST_SCORE, _COUNT = 0, 1, 3, 4, 7
_MARK, _DOMAIN_SCORE, _C_EVALUE, _I_EVALUE, _START, _END = 1, 2, 4, 5, 9, 10
_DNA_MARK, _DNA_EVALUE, _DNA_START, _DNA_END = 0, 3, 7, 8


def read(source: Source, hints: Hints) -> Iterator[Batch]:
    header = None
    for stretch in source.stretches(after_last_query):
        for text in split_before(stretch, _BANNER):
            if not header or _BANNER.match(text.data):
                header = _header(text if header else stretch, hints)
            ends = [found.end() for found in _QUERY_END.finditer(text.data)]
            # A header alone is no report, but comments may follow the last query.
            if not _ENDING.fullmatch(text.data, ends[-1] if ends else 0) or (
                not ends and _BANNER.match(text.data)
            ):
                raise cut_short(text)
            yield from (_Stretch(part, header).batch() for part in _of_one_size(text, ends))


def _header(text: Text, hints: Hints) -> Header:
    banner = _BANNER.search(text.data)
    if not banner:
        raise text.error(0, "this report does not begin with the name of its program", DAMAGED)
    program = hints.named(decode(banner[1]))
    head = text.data[banner.start() :].partition(b"\nQuery:")[0]
    options = {
        (
            "inc" * (limit == b"inclusion") + "dom" * (what == b"domain") + "ET"[by == b"score >="]
        ): option_value(value)
        for what, limit, by, value in _THRESHOLD.findall(head)
    }
    for name, pattern in _SETTINGS.items():
        if found := re.search(pattern, head):
            options[name] = option_value(found[1]) if found.groups() else 1.0
    program = as_run(program, options)
    return Header(program, Rules.of(program, options), options.get("Z"))


def _of_one_size(text: Text, ends: list[int]) -> Iterator[Text]:
    """Each query states its own Z, and a batch has one."""
    spans = zip([0, *ends], ends, strict=False)
    runs = groupby(spans, lambda span: set(_SIZE.findall(text.data, *span)))
    return split_at(text, [next(run)[0] for _, run in runs])


class _Stretch:
    def __init__(self, text: Text, header: Header) -> None:
        self._text, self._header, self._sections = text, header, sections(text)
        self._lines = text.ranges([line for each in self._sections for line in each.lines])
        self._blocks = text.ranges([block for each in self._sections for block in each.blocks])
        counts = np.array([len(each.lines) for each in self._sections], np.intp)
        self._hit_query = np.repeat(np.arange(counts.size), counts)
        words, self._name = Words(text), 8 if header.has_domains else 3
        # jackhmmer marks new and lost hits in the first place of the line.
        self._listed = Columns(
            Ranges(text, self._lines.starts + 2, self._lines.ends), words, self._name + 1, DAMAGED
        )
        self._domains = Columns(
            matches(text, _DOMAIN if header.has_domains else _DNA_HIT), words, 11, DAMAGED
        )
        self._conditional = matches(text, _CONDITIONAL)
        shown = self._domains_of_hits()
        # A hit that shows no domain still has a row.
        self._hit = np.repeat(np.arange(shown.size), np.maximum(shown, 1))
        self._shown = np.flatnonzero(shown[self._hit] > 0)

    def _domains_of_hits(self) -> Ints:
        """Count them, and check that the list, the tables and the alignments agree."""
        hits, listed = len(self._lines), self._listed[self._name]
        counts = [
            np.bincount(self._blocks.owners(places.starts) + 1, minlength=hits + 1)[1:]
            for places in (self._domains.lines, self._conditional)
        ]
        stated = self._listed.numbers(_COUNT, "count") if self._header.has_domains else np.ones(hits)
        names = [name for each in self._sections for name in each.names]
        wrong = (counts[0] != stated) | np.array([listed.raw(at) != names[at] for at in range(hits)], bool)
        wrong |= (counts[1] != counts[0]) & (len(self._conditional) > 0)
        aligned = self._text.data.count(b"\n  == domain")
        if wrong.any() or counts[0].sum() != len(self._domains.lines) or counts[1].sum() != aligned:
            start = self._blocks.starts[wrong.argmax()] if wrong.any() else 0
            raise self._text.error(
                start, "the domains here are not those that the list of hits promises", DAMAGED
            )
        return counts[0]

    def batch(self) -> ModelBatch:
        size, mean_length = self._header.size(self._text)
        score = self._listed.numbers(_SCORE, "score", -math.inf)[self._hit]
        included = np.array([flag for each in self._sections for flag in each.included], bool)[self._hit]
        return ModelBatch(
            settings=self._header.settings(size, mean_length),
            text=self._text.data,
            queries=[each.name for each in self._sections],
            query_lengths=np.array([each.length for each in self._sections]),
            targets=self._listed.names(self._name, np.arange(len(self._lines))),
            target_lengths=np.full(len(self._lines), np.nan),
            hit_query=self._hit_query,
            hit=self._hit,
            evalue=self._listed.numbers(_EVALUE, "E-value")[self._hit],
            score=score,
            bits=score,
            more={"included": included, **(self._domain_numbers() if self._header.has_domains else {})},
            alignments=self._alignments,
            write=self._write,
            rounds=self._rounds() if self._header.program.iterated else None,
            evalue_style=EVALUE_STYLE,
            rules=self._header.rules,
        )

    def _rounds(self) -> Ints:
        return np.array([each.round for each in self._sections], np.intp)

    def _of_rows(self, column: int, what: str, least: float = 0.0) -> Floats:
        values = np.full(self._hit.size, np.nan)
        values[self._shown] = self._domains.numbers(column, what, least)
        return values

    def _domain_numbers(self) -> dict[str, Floats]:
        if not all(each.domZ for each in self._sections) or (
            self._sections and not Z.search(self._text.data)
        ):
            raise self._text.error(0, "a query from here on does not state Z and domZ", DAMAGED)
        domZ = self._text.ranges([each.domZ for each in self._sections if each.domZ]).numbers("domZ")
        return {
            "domain_score": self._of_rows(_DOMAIN_SCORE, "score", -math.inf),
            "i_evalue": self._of_rows(_I_EVALUE, "E-value"),
            "c_evalue": self._of_rows(_C_EVALUE, "E-value"),
            "best_score": self._listed.numbers(_BEST_SCORE, "score", -math.inf)[self._hit],
            "best_evalue": self._listed.numbers(_BEST_EVALUE, "E-value")[self._hit],
            "domZ": np.maximum(domZ, 1)[self._hit_query[self._hit]],
        }

    def _alignments(self) -> Alignments:
        none = np.full(self._hit.size, np.nan)
        ends = (_START, _END) if self._header.has_domains else (_DNA_START, _DNA_END)
        start, end = (self._of_rows(column, "position") for column in ends)
        return Alignments(none, none, start, end)

    def _write(self, batch: Batch, revision: Revision) -> bytes:
        assert isinstance(batch, ModelBatch)
        draft, firsts, kept = Draft(self._text), first_rows(batch), revision.hit_rank >= 0
        old, new = batch.evalue[firsts], revision.evalue[firsts]
        update_aligned(draft, self._listed.padded(_EVALUE), old, new, EVALUE_STYLE)
        included = included_hits(batch, revision.evalue)[firsts]
        if self._header.has_domains:
            self._update_domains(draft, batch, revision)
        else:
            update_aligned(draft, self._domains.padded(_DNA_EVALUE), old, new, EVALUE_STYLE)
            _mark(draft, self._domains[_DNA_MARK], included, old != new)
        edits = [*self._size_edits(batch, revision.models.Z)]
        if (old != new).any() or not kept.all():
            edits += self._list_edits(revision.hit_rank, included)
        newline = newline_of(self._text)
        draft.replace(
            self._text.ranges([span for span, _ in edits]),
            [text.replace(b"\n", newline) for _, text in edits],
        )
        for blocks in (self._lines, self._blocks):
            draft.rearrange(blocks, self._hit_query, rank_within(self._hit_query, revision.hit_rank, kept))
        return self._with_messages(draft.finish(), newline) if not kept.all() else draft.finish()

    def _update_domains(self, draft: Draft, batch: ModelBatch, revision: Revision) -> None:
        more, firsts, rows, kept = batch.more, first_rows(batch), self._shown, revision.hit_rank >= 0
        new = revised_domains(batch, revision)
        best = corrected(batch, "best_evalue", revision)[firsts]
        update_aligned(
            draft, self._listed.padded(_BEST_EVALUE), more["best_evalue"][firsts], best, EVALUE_STYLE
        )
        for column, name in ((_C_EVALUE, "c_evalue"), (_I_EVALUE, "i_evalue")):
            update_aligned(
                draft, self._domains.padded(column), more[name][rows], getattr(new, name)[rows], EVALUE_STYLE
            )
        if len(self._conditional):
            draft.update(self._conditional, more["c_evalue"][rows], new.c_evalue[rows], EVALUE_STYLE)
        _mark(draft, self._domains[_MARK], new.domain_included[rows], new.moved[rows])
        self._update_domZ(draft, batch, new, kept)

    def _update_domZ(self, draft: Draft, batch: ModelBatch, new: Domains, kept: Flags) -> None:
        counts = np.full(len(self._sections), np.nan)
        counts[batch.query] = np.where(new.domZ != batch.more["domZ"], new.domZ, np.nan)
        if batch.rules.domZ is None:
            counts[np.setdiff1d(self._hit_query, self._hit_query[kept])] = 0
        update_aligned(
            draft,
            self._text.ranges([each.domZ for each in self._sections if each.domZ]),
            np.nan,
            counts,
            WHOLE,
        )

    def _list_edits(self, rank: Ints, included: Flags) -> Iterator[tuple[Span, bytes]]:
        """The threshold line goes with the first hit below it, wherever that moves."""
        yield from ((each.threshold, b"") for each in self._sections if each.threshold)
        below = rank_within(self._hit_query, rank, (rank >= 0) & ~included) == 0
        for start in self._lines.starts[below].tolist():
            yield (start, start + 1), _THRESHOLD_LINE + self._text.data[start : start + 1]

    def _size_edits(self, batch: ModelBatch, size: float | None) -> Iterator[tuple[Span, bytes]]:
        if size is None:
            return
        data = self._text.data
        for found in Z.finditer(data):
            yield found.span(1), b" %*.0f" % (len(found[1]) - 1, size)
            yield found.span(2), b"[as set by --Z on cmdline]"
        for found in _SET_SIZE.finditer(data):
            yield (found.span(1), b"%.0f" % size) if found[1] else (found.span(2), b"%.12g" % (size / 1e6))
        if not self._header.has_domains and self._header.megabases is None:
            group, count = (
                (2, size * batch.rules.strands) if batch.settings.program.counts == "letters" else (1, size)
            )
            yield from ((found.span(group), b"%.0f" % count) for found in TARGETS.finditer(data))

    @staticmethod
    def _with_messages(edited: bytes, newline: bytes) -> bytes:
        """Say so, as HMMER does, where no hit is left."""
        for pattern, what in (
            (rb"\n +------- -[^\n]*\n(?=\s*\n(?:Domain a|A)nnotation for each)", b"hits"),
            (rb"nnotation for each [^\n]*\n(?=\s*\nInternal pipeline)", b"targets"),
        ):
            edited = re.sub(pattern, rb"\g<0>" + (_NONE_LEFT % what).replace(b"\n", newline), edited)
        return edited


def _mark(draft: Draft, places: Ranges, included: Flags, moved: Flags) -> None:
    draft.replace(places[moved], np.where(included[moved], b"!", b"?"))
