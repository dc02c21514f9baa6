"""BLAST's text report (format 0), from BLAST+ and from the older blastall."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from skerry.adapters.files.reading import decode
from skerry.adapters.reports import styles
from skerry.adapters.reports.batch import Alignments, Batch, Revision, Stated, rounds_of
from skerry.adapters.reports.editing import Draft, rank_within
from skerry.adapters.reports.settings import NO_GAPS, Hints, Settings, linear_gap_costs
from skerry.adapters.reports.source import Source, cut_short, open_spool, split_before
from skerry.adapters.reports.text import Ints, Text
from skerry.adapters.tools.blast.parameters import (
    length_behind_space,
    ncbi_calibration,
    plausible_database,
    printed_statistics,
)
from skerry.adapters.tools.blast.text_query import Query, Span, aligned
from skerry.adapters.tools.formula import searched_sizes

_BANNER = re.compile(rb"^([A-Z-]*BLAST[A-Z]*) \d+\.\d+\.\d+(\+?)(?: \[[^\n]*\])? *\r?$", re.M)
_QUERY = re.compile(rb"^Query=", re.M)
# blastpgp names the query once, and psiblast again after the heading of each round.
_LATER_ROUND = re.compile(rb"\nResults from round (?!1\s)\d++\s*+(?!\Z)")
_SIZE = re.compile(rb"\n +(-?\d[\d,]{0,30}) sequences; (-?\d[\d,]{0,30}) total letters")
_MATRIX = re.compile(rb"\nMatrix: (?:blastn matrix[: ]+(\d{1,6}) (-\d{1,6})|(\S+)) *\r?\n")
_GAP_COSTS = re.compile(rb"\nGap Penalties: Existence: (\d{1,6}), Extension: (\d{1,6}(?:\.\d+)?) *\r?\n")
_RESIDUES = re.compile(rb"\n *Number of letters in database: +(-?[\d,]+)")
_SEQUENCES = re.compile(rb"\n *Number of sequences in database: +(-?[\d,]+)")
_SEQUENCES_SEARCHED = re.compile(rb"\nNumber of Sequences: (\d+)")
_PER_QUERY = re.compile(
    rb"\n(effective search space(?: used)?|effective HSP length|length adjustment|"
    rb"(?:effective )?length of database|effective length of query): (-?[\d,]+)",
    re.IGNORECASE,
)
_SPACE = re.compile(rb"\nEffective search space used: (\d{1,18})\s")
_NO_HITS = b"\n\n***** No hits found *****\n"


def read(source: Source, hints: Hints) -> Iterator[Batch]:
    """The matrix is named at the very end, so the text waits in a file until then."""
    with open_spool() as spool:
        head = text = Text(b"")
        waiting = False
        for stretch in source.stretches(lambda held: held.rfind(b"\nQuery=") + 1):
            for text in split_before(stretch, _BANNER):
                banner = _BANNER.match(text.data)
                # blastall repeats its banner for each query, and BLAST+ does not.
                if banner and banner[2] and head.data:
                    raise cut_short(Text(b"", text.first_line))
                head, waiting = head if head.data or not banner else text, True
                spool.add(text)
                if _MATRIX.search(text.data):
                    settings = _settings(head, text, hints)
                    yield from (_Stretch(each).batch(settings) for each in spool.drain())
                    head, waiting = Text(b""), False
        if waiting:
            raise cut_short(text)


def _settings(head: Text, tail: Text, hints: Hints) -> Settings:
    banner, named = _BANNER.match(head.data), _MATRIX.search(tail.data)
    if not banner or not named:
        raise tail.error(
            0, "this report does not begin with the name of its program", "the report is damaged"
        )
    program = hints.named(decode(banner[1]))
    program = replace(program, iterated=program.iterated or b"\nResults from round" in head.data)
    matrix = decode(named[3]).upper() if named[3] else (float(named[1]), float(named[2]))
    stated = _GAP_COSTS.search(tail.data, named.end() - 1)
    costs = (float(stated[1]), float(stated[2])) if stated else NO_GAPS
    if program.gap_costs == NO_GAPS:
        costs = NO_GAPS
    elif not stated and (b"\nGapped" in tail.data or b"\nGap " in tail.data):
        raise cut_short(tail)
    elif costs == (0, 0) and not isinstance(matrix, str):
        costs = linear_gap_costs(*matrix)
    size = _SIZE.search(head.data)
    if not size:
        return Settings(program, matrix, costs)
    sequences, residues = (float(count.replace(b",", b"")) for count in size.groups())
    return Settings(program, matrix, costs, plausible_database(residues, sequences, np.empty(0)))


class _Stretch:
    def __init__(self, text: Text) -> None:
        self._text = text
        starts = [match.start() for match in _QUERY.finditer(text.data)]
        self._queries: list[Query] = []
        for start, end in pairwise([*starts, len(text.data)]):
            rounds = [found.start() + 1 for found in _LATER_ROUND.finditer(text.data, start, end)]
            for span in pairwise([start, *rounds, end]):
                self._queries.append(Query(text, *span, None if span[0] == start else self._queries[-1]))
        if b"\n Score =" in text.data[: starts[0] if starts else None]:
            raise text.error(0, "alignments come before any query", "the report is damaged")
        self._hits = [hit for query in self._queries for hit in query.hits]
        self._hsps = [hsp for hit in self._hits for hsp in hit.hsps]
        self._hit_query = _repeated([len(query.hits) for query in self._queries])
        self._hit = _repeated([len(hit.rows) for hit in self._hits])
        self._rows = [row for hit in self._hits for row in hit.rows]
        self._aligned = np.flatnonzero([bool(self._hits[hit].hsps) for hit in self._hit])

    def batch(self, settings: Settings) -> Batch:
        ranges = self._text.ranges
        score = np.full(len(self._rows), np.nan)
        score[self._aligned] = ranges([hsp.score for hsp in self._hsps]).numbers("score")
        set_size = np.ones(len(self._rows), np.intp)
        set_size[self._aligned] = [max(int(self._raw(hsp.mark).strip(b"(+)") or 1), 1) for hsp in self._hsps]
        names = [query.name for query in self._queries]
        return Batch(
            settings=settings,
            text=self._text.data,
            queries=names,
            query_lengths=np.array([self._searched_length(query, settings) for query in self._queries]),
            targets=[hit.name for hit in self._hits],
            target_lengths=np.array([hit.length for hit in self._hits]),
            hit_query=self._hit_query,
            hit=self._hit,
            evalue=ranges([row.evalue for row in self._rows]).numbers("E-value"),
            score=score,
            bits=ranges([row.bits for row in self._rows]).numbers("bit score"),
            alignments=cache(self._alignments),
            write=self._write,
            stated=self._stated(settings),
            rounds=rounds_of(names) if settings.program.iterated else None,
            set_size=set_size,
            evalue_style=styles.BLAST_TEXT_EVALUE,
        )

    def _raw(self, span: Span) -> bytes:
        return self._text.data[span[0] : span[1]]

    def _searched_length(self, query: Query, settings: Settings) -> float:
        """After -query_loc the text gives the whole length, and only the search space shows the part."""
        space = _SPACE.search(self._text.data, *query.span)
        return length_behind_space(settings, float(space[1]), query.length) if space else query.length

    def _stated(self, settings: Settings) -> Stated:
        """Where the three digits are those of BLAST's usual values, take these in full."""
        usual = ncbi_calibration(settings.matrix or "", settings.gap_costs or NO_GAPS)
        values = np.full((len(self._queries), 2), (usual.lambda_, usual.K) if usual else np.nan)
        for at, query in enumerate(self._queries):
            if query.parameters:
                words = list(re.compile(rb"\S+").finditer(self._text.data, *query.parameters))[:2]
                printed = self._text.ranges([word.span() for word in words]).numbers("parameter", least=-1)
                if [f"{value:.3g}" for value in printed] != [f"{value:.3g}" for value in values[at]]:
                    values[at] = printed
        return Stated(*values.T)

    def _alignments(self) -> Alignments:
        ends = np.full((len(self._rows), 5), np.nan)
        queries, targets = [""] * len(self._rows), [""] * len(self._rows)
        for row, hsp in zip(self._aligned, self._hsps, strict=True):
            ends[row], queries[row], targets[row] = aligned(self._text, hsp)
        return Alignments(ends[:, 0], ends[:, 1], ends[:, 2], ends[:, 3], queries, targets, ends[:, 4])

    def _write(self, batch: Batch, revision: Revision) -> bytes:
        draft, ranges, rows = Draft(self._text), self._text.ranges, self._aligned
        set_size = np.ones(len(batch), np.intp) if revision.set_size is None else revision.set_size
        evalues, bits = ranges([hsp.evalue for hsp in self._hsps]), ranges([hsp.bits for hsp in self._hsps])
        draft.update(evalues, batch.evalue[rows], revision.evalue[rows], styles.BLAST_TEXT_EVALUE)
        draft.update(bits, batch.bits[rows], revision.bits[rows], styles.BLAST_BITS)
        changed = (set_size != batch.set_size)[rows]
        marks = [b"(%d)" % size if size > 1 else b"" for size in set_size[rows][changed]]
        draft.replace(ranges([hsp.mark for hsp in self._hsps])[changed], marks)
        edits = [*self._list_edits(batch, revision, set_size), *self._statistics_edits(batch, revision)]
        draft.replace(ranges([span for span, _ in edits]), [new for _, new in edits])
        self._rearrange(draft, revision)
        return draft.finish()

    def _list_edits(self, batch: Batch, revision: Revision, set_size: Ints) -> Iterator[tuple[Span, bytes]]:
        """A hit's line repeats the numbers of its first HSP."""
        same = (revision.evalue == batch.evalue) & (revision.bits == batch.bits)
        untouched = np.bincount(self._hit, ~same | (revision.row_rank < 0), len(self._hits)) == 0
        for row in np.flatnonzero((revision.row_rank == 0) & ~untouched[self._hit]):
            if not (listed := self._hits[self._hit[row]].listed):
                continue
            for span, new, then in (
                (listed.bits, styles.BLAST_BITS.one(revision.bits[row]), b" "),
                (
                    listed.evalue,
                    styles.BLAST_TEXT_EVALUE.one(revision.evalue[row]),
                    b" " * (self._text.data[listed.evalue[1]] not in b"\r\n"),
                ),
            ):
                yield span, (new + then).ljust(span[1] - span[0])
            if listed.set_size:
                yield listed.set_size, b"%d" % set_size[row]
        left = np.bincount(self._hit_query, revision.hit_rank >= 0, len(self._queries))
        for query, count in zip(self._queries, left, strict=True):
            if query.hits and query.list_head and not count:
                crlf = self._raw(query.list_head).endswith(b"\r\n")
                yield query.list_head, _NO_HITS.replace(b"\n", b"\r\n") if crlf else _NO_HITS

    def _statistics_edits(self, batch: Batch, revision: Revision) -> Iterator[tuple[Span, bytes]]:
        data, printed = self._text.data, printed_statistics(batch, revision)
        if new := revision.database:
            for size in _SIZE.finditer(data):
                yield from ((size.span(1), _grouped(new.sequences)), (size.span(2), _grouped(new.residues)))
            # Each of several databases has a footer. The first takes the whole, so that they still add up.
            for pattern, total in ((_RESIDUES, new.residues), (_SEQUENCES, new.sequences)):
                yield from (
                    (m.span(1), _grouped(0 if at else total)) for at, m in enumerate(pattern.finditer(data))
                )
            old = batch.settings.database
            for line in _SEQUENCES_SEARCHED.finditer(data):
                if old and line[1] == b"%.0f" % old.sequences:
                    yield line.span(1), b"%.0f" % new.sequences
        database = revision.database or batch.settings.database
        for at, query in enumerate(self._queries):
            if query.parameters and not np.isnan(printed.lambda_[at]):
                columns = printed[: len(self._raw(query.parameters).split())]
                yield query.parameters, b"".join(b"%#8.3g " % column[at] for column in columns)
            if database and not np.isnan(printed.space[at]):
                lengths, searched = searched_sizes(batch, database)
                lost = printed.adjustment[at]
                values = {
                    b"length of database": searched.residues,
                    b"effective length of database": max(searched.residues - searched.sequences * lost, 1),
                    b"effective length of query": lengths[at] - lost,
                    b"effective hsp length": lost,
                    b"length adjustment": lost,
                }
                for line in _PER_QUERY.finditer(data, *query.span):
                    value = values.get(line[1].lower(), printed.space[at])
                    yield line.span(2), _grouped(value) if b"," in line[2] else b"%.0f" % value

    def _rearrange(self, draft: Draft, revision: Revision) -> None:
        ranges, rank = self._text.ranges, revision.hit_rank
        lines = sorted(
            (hit.listed.line, hit.listed.list_start, at) for at, hit in enumerate(self._hits) if hit.listed
        )
        lists, listed = (np.array([line[column] for line in lines], np.intp) for column in (1, 2))
        if not revision.in_place or (rank < 0).any():
            keys = np.arange(listed.size) if revision.in_place else rank[listed]
            draft.rearrange(
                ranges([line[0] for line in lines]), lists, rank_within(lists, keys, rank[listed] >= 0)
            )
        hsps = ranges([hsp.block for hsp in self._hsps])
        draft.rearrange(hsps, self._hit[self._aligned], revision.row_rank[self._aligned], separated=True)
        shown = np.unique(self._hit[self._aligned])
        parents = self._hit_query[shown]
        blocks = ranges([hit.block for hit in self._hits if hit.block])
        draft.rearrange(blocks, parents, rank_within(parents, rank[shown], rank[shown] >= 0), separated=True)


def _repeated(counts: list[int]) -> Ints:
    return np.repeat(np.arange(len(counts)), np.array(counts, np.intp))


def _grouped(count: float) -> bytes:
    return f"{count:,.0f}".encode()
