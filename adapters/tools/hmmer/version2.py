"""The text of HMMER2's hmmsearch and hmmpfam."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from skerry.adapters.files.reading import decode
from skerry.adapters.reports.batch import Alignments, Batch, Name, Revision
from skerry.adapters.reports.columns import after_last_query, newline_of, update_aligned
from skerry.adapters.reports.domains import corrected, first_rows
from skerry.adapters.reports.editing import Draft, rank_within
from skerry.adapters.reports.model_batch import EVALUE_STYLE, ModelBatch, capped_log_pvalues, settings_of
from skerry.adapters.reports.settings import Hints, Program
from skerry.adapters.reports.source import Source, cut_short, split_before
from skerry.adapters.reports.text import Floats, Ranges, Text
from skerry.calibrate.calibration import ModelCalibration

Match = re.Match[bytes]

_DAMAGED = "the report is damaged, or is not HMMER2's text"
_SCORES = rb" +(?P<score>-?\d{1,9}\.\d) (?P<evalue> *\d[\d.e+-]*)"
_NONE = b"\t[no hits above thresholds]"

_BANNER = re.compile(rb"hmm(search|pfam) - search [^\n]*\nHMMER 2")
_QUERY = re.compile(rb"^Query(?: HMM| sequence)?: +([^\s|]\S*)", re.MULTILINE)
_LIST = re.compile(rb"\nScores for [^\n]*\n[^\n]*\n-{8}[^\n]*\n")
_TABLE = re.compile(rb"\s*Parsed for domains:[ \t\r]*\n[^\n]*\n-{8}[^\n]*\n")
_LISTED = re.compile(rb"(?P<name>\S+)(?: [^\n]*?)?%s +(?P<count>\d{1,9})[ \t\r]*\n" % _SCORES)
_DOMAIN = re.compile(
    rb"(?P<name>\S+) +\d+/\d+ +(?P<start>\d{1,18}) +(?P<end>\d{1,18}) \S\S +\d+ +\d+ \S\S%s[ \t\r]*\n"
    % _SCORES
)
_REMARK = re.compile(rb"(?:\t\[[^\n]*\n)?")
_AFTER_TABLE = re.compile(rb"\s*(?:Alignments of|Histogram of|//)")
_ALIGNMENT = re.compile(
    rb"^(?P<name>\S+): domain \d+ of \d+, from \d+ to \d+: score (?P<score>\S+), E = (?P<evalue>\S+)", re.M
)
_AFTER_ALIGNMENTS = re.compile(rb"^(?://|\t\[|[ \t\r]{0,9}\nHistogram of all scores)", re.MULTILINE)
_END = re.compile(rb"\n//\s*\Z|\nDomain top hits:[^/]*Total memory: +\d+K\s*\Z")
_TOTAL = re.compile(rb"\nTotal sequences searched: (\d{1,18})\s")
_FIT = re.compile(rb"\n +mu =( +-?\d+\.\d+)\s+lambda =( +\d+\.\d+)")
_THRESHOLD = re.compile(rb"\nper-sequence Eval cutoff: +<= (\d{1,9}(?:\.\d+)?(?:e[+-]\d\d)?)")
_SATISFYING = re.compile(rb"Satisfying E cutoff: +(\d+)")
_UNCALIBRATED = re.compile(rb"\[No calibration for HMM; E-values are upper bounds\]")


def read(source: Source, hints: Hints) -> Iterator[Batch]:
    program = None
    for stretch in source.stretches(_last_break):
        for text in split_before(stretch, _BANNER):
            if banner := _BANNER.match(text.data):
                program = hints.named(f"hmm{decode(banner[1])}")
            if not text.data.strip():
                yield Batch.of_text(
                    settings_of(program or hints.named("hmmsearch"), math.nan, 1, None), text.data
                )
            elif not program or not _END.search(text.data, max(len(text.data) - 4096, 0)):
                raise cut_short(text)
            else:
                yield _Stretch(text, program).batch()


def _last_break(held: bytes) -> int:
    return max(after_last_query(held), held.rfind(b"\nhmmsearch - search ") + 1)


class _Query:
    def __init__(self, text: Text, query: Match, end: int) -> None:
        self._text, self.name = text, Name(decode(query[1]))
        self.listed, position = self._lines(_LIST.search(text.data, query.end(), end), _LISTED, query.end())
        self.domains, position = self._lines(_TABLE.match(text.data, position, end), _DOMAIN, position)
        self.alignments = list(_ALIGNMENT.finditer(text.data, position, end))
        last = self.alignments[-1].end() if self.alignments else position
        after = _AFTER_ALIGNMENTS.search(text.data, last, end)
        pairs = zip(self.alignments, self.domains, strict=False)
        if (
            not after
            or not _AFTER_TABLE.match(text.data, position, end)
            or not len(self.domains) >= len(self.alignments) == text.data.count(b": domain ", position, end)
            or any(shown["score"] != row["score"] for shown, row in pairs)
        ):
            raise text.error(position, "the alignments are not those of the table of domains", _DAMAGED)
        self.blocks = list(pairwise([*(each.start() for each in self.alignments), after.start()]))

    def _lines(self, head: Match | None, pattern: re.Pattern[bytes], near: int) -> tuple[list[Match], int]:
        if not head:
            raise self._text.error(near, "expected a hit, or the heading of the next table", _DAMAGED)
        lines, position = [], head.end()
        while line := pattern.match(self._text.data, position):
            lines.append(line)
            position = line.end()
        remark = _REMARK.match(self._text.data, position)
        return lines, remark.end() if remark else position

    def hit_of_domains(self) -> list[int]:
        """Targets may share a name; each then takes as many domains as its line counts."""
        room: dict[bytes, list[list[int]]] = defaultdict(list)
        for at, line in enumerate(self.listed):
            room[line["name"]].append([at, int(line["count"])])
        owners = []
        for domain in self.domains:
            owner = next((each for each in room[domain["name"]] if each[1] > 0), None)
            if owner is None:
                raise self._text.error(domain.start(), "this domain is of no hit in the list", _DAMAGED)
            owner[1] -= 1
            owners.append(owner[0])
        return owners


class _Stretch:
    def __init__(self, text: Text, program: Program) -> None:
        self._text, self._program = text, program
        heads = list(_QUERY.finditer(text.data))
        ends = [*(head.start() for head in heads[1:]), len(text.data)]
        self._queries = [_Query(text, head, end) for head, end in zip(heads, ends, strict=False)]
        if len(heads) != text.data.count(b"\nParsed for domains:"):
            raise text.error(0, "a query from here on lacks its name", _DAMAGED)
        self._listed = [line for query in self._queries for line in query.listed]
        self._domains = [line for query in self._queries for line in query.domains]
        owners: list[int] = []
        aligned: list[int] = []
        hits = 0
        for query in self._queries:
            aligned += range(len(owners), len(owners) + len(query.alignments))
            owners += [hits + owner for owner in query.hit_of_domains()]
            hits += len(query.listed)
        self._owner, self._aligned = np.array(owners, np.intp), np.array(aligned, np.intp)
        # Rows go hit by hit, and the table of domains does not.
        unordered = np.append(self._owner, np.setdiff1d(np.arange(hits), self._owner))
        order = np.argsort(unordered, kind="stable")
        self._hit, self._row = unordered[order], np.argsort(order)[: len(owners)]

    def _places(self, lines: list[Match], group: str | int) -> Ranges:
        return self._text.ranges([line.span(group) for line in lines])

    def _of_rows(self, group: str) -> Floats:
        values = np.full(self._hit.size, np.nan)
        values[self._row] = self._places(self._domains, group).numbers(group, least=-math.inf)
        return values

    def batch(self) -> ModelBatch:
        score = self._places(self._listed, "score").numbers("score", least=-math.inf)
        evalue = self._places(self._listed, "evalue").numbers("E-value")
        fit, threshold = _FIT.search(self._text.data), _THRESHOLD.search(self._text.data)
        own = ModelCalibration("", "hmmer2", float(fit[2]), float(fit[1]), math.nan) if fit else None
        size, none = self._size(score, evalue, own), np.full(self._hit.size, np.nan)
        counts = np.array([len(query.listed) for query in self._queries], np.intp)
        settings = settings_of(self._program, size, math.nan, float(threshold[1]) if threshold else None)
        return ModelBatch(
            settings=replace(settings, first_line=self._text.first_line) if own else settings,
            text=self._text.data,
            queries=[query.name for query in self._queries],
            query_lengths=np.full(counts.size, np.nan),
            targets=[Name(decode(line["name"])) for line in self._listed],
            target_lengths=np.full(len(self._listed), np.nan),
            hit_query=np.repeat(np.arange(counts.size), counts),
            hit=self._hit,
            evalue=evalue[self._hit],
            score=score[self._hit],
            bits=score[self._hit],
            more={"domain_score": self._of_rows("score"), "i_evalue": self._of_rows("evalue")},
            alignments=lambda: Alignments(none, none, self._of_rows("start"), self._of_rows("end")),
            write=self._write,
            evalue_style=EVALUE_STYLE,
            kind="hmmer2",
            printed=own,
        )

    def _size(self, score: Floats, evalue: Floats, own: ModelCalibration | None) -> float:
        """The report does not show -Z, so its total counts only if the E-values follow from it."""
        total = _TOTAL.search(self._text.data)
        size, usable = float(total[1]) if total else 0, evalue > 0
        if not size or not usable.any():
            return size or math.nan
        candidates = [capped_log_pvalues(own, score), *([own.log_pvalue(score)] if own else [])]
        misfits = [np.median(np.log(evalue[usable] / size) - each[usable]) for each in candidates]
        return size if min(np.abs(misfits)) < 0.15 else math.nan

    def _write(self, batch: Batch, revision: Revision) -> bytes:
        assert isinstance(batch, ModelBatch)
        draft, firsts, kept = Draft(self._text), first_rows(batch), revision.hit_rank >= 0
        listed = self._places(self._listed, "evalue")
        update_aligned(draft, listed, batch.evalue[firsts], revision.evalue[firsts], EVALUE_STYLE)
        old, new = batch.more["i_evalue"][self._row], corrected(batch, "i_evalue", revision)[self._row]
        update_aligned(draft, self._places(self._domains, "evalue"), old, new, EVALUE_STYLE)
        shown = self._places([line for query in self._queries for line in query.alignments], "evalue")
        draft.update(shown, old[self._aligned], new[self._aligned], EVALUE_STYLE)
        edits = list(self._footer_edits(batch, revision))
        draft.replace(self._text.ranges([span for span, _ in edits]), [text for _, text in edits])
        lines = self._places(self._listed, 0)
        draft.rearrange(lines, batch.hit_query, rank_within(batch.hit_query, revision.hit_rank, kept))
        blocks = self._text.ranges([block for query in self._queries for block in query.blocks])
        for places, owners in (
            (self._places(self._domains, 0), self._owner),
            (blocks, self._owner[self._aligned]),
        ):
            draft.permute(places, np.where(kept[owners], np.arange(owners.size), -1))
        if kept.all():
            return draft.finish()
        emptied = rb"(?:\n-{8}[- ]*|\nAlignments of top-scoring domains:)[ \t\r]*\n(?=[ \t\r]*\n|//)"
        return re.sub(emptied, rb"\g<0>" + _NONE + newline_of(self._text), draft.finish())

    def _footer_edits(self, batch: ModelBatch, revision: Revision) -> Iterator[tuple[tuple[int, int], bytes]]:
        data, kept = self._text.data, revision.hit_rank >= 0
        if Z := revision.models.Z:
            yield from ((total.span(1), b"%.0f" % Z) for total in _TOTAL.finditer(data))
        if not kept.all():
            counts = kept.sum(), kept[self._owner].sum()
            yield from (
                (line.span(1), b"%d" % n) for line, n in zip(_SATISFYING.finditer(data), counts, strict=False)
            )
        for new in (revision.calibrations or [])[:1]:
            assert isinstance(new, ModelCalibration)
            for fit in _FIT.finditer(data):
                yield from ((fit.span(1), b" %10.4f" % new.mu), (fit.span(2), b" %10.4f" % new.lambda_))
            for banner in _UNCALIBRATED.finditer(data):
                yield banner.span(), b"[HMM has been calibrated; E-values are empirical estimates]"
