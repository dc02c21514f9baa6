"""FASTA's text reports: -m 0 to 2, 9, 10 and B, which state the settings with each query, and BB."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import groupby, pairwise

import numpy as np

from skerry.adapters.files.reading import decode
from skerry.adapters.reports.batch import Alignments, Batch, Decoded
from skerry.adapters.reports.settings import Hints, Program, Settings
from skerry.adapters.reports.source import Source, cut_short, open_spool, split_at
from skerry.adapters.reports.styles import FASTA_EVALUE
from skerry.adapters.reports.text import Text
from skerry.adapters.tools.fasta.command import COMMAND, Command
from skerry.adapters.tools.fasta.statistics import fitted_line
from skerry.adapters.tools.fasta.text_edits import SIZE, write
from skerry.adapters.tools.fasta.text_letters import aligned_letters
from skerry.adapters.tools.fasta.text_query import DAMAGED, END, Hit, Mention, Query
from skerry.calibrate.search_space import DatabaseSize
from skerry.matrices.errors import InputError

_BEGINNING = re.compile(
    rb"^(?:# [^\n]*\n)?(T?FAST[AMSFXY]|(?:S|GG|GL)SEARCH|LALIGN) (?:(\d)|[a-z][^\n]*\n ?version )", re.M
)
_QUERY = re.compile(rb"\n(?: *\d+>>>|Query= )")
_MATRIX = re.compile(rb"(?<=\s)(\S+) matrix ?\((\d{1,6}):(-\d{1,6})\)(xS)?")
_GAP_COSTS = re.compile(rb"open/ext: *-?(\d{1,6})/ *-?(\d{1,6})\b")
_LIST_SIZE = re.compile(rb" E\( *(\d{1,18})\)")
_FOOTER = re.compile(
    rb"letters in database: (\d{1,18})\s+Number of sequences in database: (\d{1,18})\s+"
    rb"Matrix: (?:\+(\d{1,6})/(-\d{1,6})|(\S+))\s+"
    rb"Gap Penalties: Existence: -?(\d{1,6}), Extension: -?(\d{1,6})"
)


@dataclass(frozen=True)
class _Report:
    """What holds for all the queries of one run. `footer` is the settings that -m BB ends with."""

    program: Program
    command: Command | None
    like_blast: bool
    footer: Settings | None = None

    @classmethod
    def of(cls, text: Text, hints: Hints) -> "_Report":
        banner, line = _BEGINNING.match(text.data), COMMAND.match(text.data)
        if not banner:
            raise text.error(0, "this report does not begin with the name of its program", DAMAGED)
        program, command = hints.named(decode(banner[1])), Command.of(line) if line else None
        if program.name == "lalign" or program.scores == "pattern":
            raise InputError(f"skerry does not read the text of {program.name}", hint="search with -m 8CBlr")
        return cls(command.program(program) if command else program, command, like_blast=bool(banner[2]))


def read(source: Source, hints: Hints) -> Iterator[Batch]:
    report, ended, text = None, True, Text(b"")
    with open_spool() as spool:
        for stretch in source.stretches(_last_query):
            for text in _split_reports(stretch):
                if ended and not text.data.strip():
                    yield Batch.of_text(Settings(hints.named("fasta")), text.data)
                    continue
                if not ended and _BEGINNING.match(text.data):
                    raise cut_short(Text(b"", text.first_line))
                report = _Report.of(text, hints) if ended or not report else report
                ended = bool(END.search(text.data))
                spool.add(text)
                if report.like_blast and ended:
                    report = replace(report, footer=_footer(text, report.program))
                if ended or not report.like_blast:
                    for waiting in spool.drain():
                        yield from _batches(waiting, report)
    if not ended:
        raise cut_short(text)


def _split_reports(stretch: Text) -> Iterator[Text]:
    """A report begins with its command line, if it has one, and otherwise with its banner."""
    return split_at(stretch, [beginning.start() for beginning in _BEGINNING.finditer(stretch.data)])


def _last_query(held: bytes) -> int:
    return max((match.start() + 1 for match in _QUERY.finditer(held)), default=0)


def _footer(text: Text, program: Program) -> Settings:
    found = _FOOTER.search(text.data)
    if not found:
        raise text.error(len(text.data), "the report does not end with its library and scores", DAMAGED)
    residues, sequences, opening, extension = map(float, found.group(1, 2, 6, 7))
    matrix = decode(found[5]) if found[5] else (float(found[3]), float(found[4]))
    size = _size(residues, sequences)
    # The search space is the number of sequences that E is for, which -Z may have set.
    space = re.search(rb"\nEffective search space used: (\d{1,18})\s", text.data)
    of_proteins = found[5] not in (None, b"DNA") and program.scores == "matrix"
    if size and space and int(space[1]) and of_proteins:
        size = _with_sequences(size, float(space[1]))
    return Settings(program, matrix, (opening, extension), size)


def _size(residues: float, sequences: float) -> DatabaseSize | None:
    return DatabaseSize(residues, sequences) if residues >= sequences >= 1 else None


def _with_sequences(size: DatabaseSize, sequences: float) -> DatabaseSize:
    return DatabaseSize(float(round(size.residues * sequences / size.sequences)), sequences)


def _settings(text: Text, query: Query, report: _Report) -> Settings:
    if report.footer:
        return report.footer
    program, data = report.program, text.data
    named, costs, stated = (each.search(data, *query.settings) for each in (_MATRIX, _GAP_COSTS, SIZE))
    if not named or not costs or not stated:
        if query.hits:
            raise text.error(query.span[0], "this query does not state its scores and library", DAMAGED)
        return Settings(program)
    dna = query.in_nucleotides and not program.query_translated
    size = _size(float(stated[1]), float(stated[2]))
    counted = _LIST_SIZE.search(data, *query.list_head) if query.list_head else None
    given = report.command.number("Z") if report.command else counted and float(counted[1])
    if size and given and not dna and (report.command or program.scores == "matrix"):
        size = _with_sequences(size, given)
    matrix = (float(named[2]), float(named[3])) if dna else decode(named[1])
    return Settings(program, matrix, (float(costs[1]), float(costs[2])), size)


def _queries(text: Text) -> list[Query]:
    starts = [match.start() for match in _QUERY.finditer(b"\n" + text.data)]
    if re.search(rb"\n(>>|The best scores| Score =)", text.data[: starts[0] if starts else None]):
        raise text.error(0, "hits come before any query", DAMAGED)
    return [Query(text, *span) for span in pairwise([*starts, len(text.data)])]


def _batches(text: Text, report: _Report) -> Iterator[Batch]:
    """FASTA may choose another matrix for a short query, and a batch has only one."""
    queries = _queries(text)
    runs = [
        (settings, list(run))
        for settings, run in groupby(queries, lambda each: _settings(text, each, report))
    ]
    if len(runs) < 2:
        yield _batch(text, queries, runs[0][0] if runs else report.footer or Settings(report.program))
        return
    parts = split_at(text, [run[0].span[0] for _, run in runs[1:]])
    for (settings, _), part in zip(runs, parts, strict=True):
        yield _batch(part, _queries(part), settings)


def _batch(text: Text, queries: list[Query], settings: Settings) -> Batch:
    hits = [hit for query in queries for hit in query.hits]
    rows = [[mention for mention in row if mention] for hit in hits for row in hit.rows()]
    hit_query = np.repeat(np.arange(len(queries)), np.array([len(query.hits) for query in queries], np.intp))
    hit = np.repeat(np.arange(len(hits)), np.array([len(list(each.rows())) for each in hits], np.intp))
    ranked_by = _numbers(rows, "score")
    local = np.array([float(next((m.local_score for m in row if m.local_score), "nan")) for row in rows])
    # With -S the search left out lower-case letters, and the alignment that is shown did not.
    as_ranked = b")xS" in text.data or settings.program.name == "ssearch"
    ends = np.array([next((m.ends for m in row if m.ends), [math.nan] * 4) for row in rows], float)
    fits = np.array([fitted_line(text.data, *query.settings, query.length) for query in queries])
    return Batch(
        settings=settings,
        text=text.data,
        queries=[query.name for query in queries],
        query_lengths=np.array([query.length for query in queries]),
        targets=[each.name for each in hits],
        target_lengths=np.array([each.length for each in hits]),
        hit_query=hit_query,
        hit=hit,
        evalue=_evalues(text, rows),
        score=ranked_by if as_ranked else np.where(np.isnan(local), ranked_by, local),
        bits=_numbers(rows, "bits"),
        more={
            "ranked_by": ranked_by,
            **dict(zip(("lambda", "rho", "mu"), fits.reshape(-1, 3)[hit_query[hit]].T, strict=True)),
        },
        alignments=cache(partial(_alignments, text, hits, ends.reshape(-1, 4), settings.program)),
        write=partial(write, text, queries),
        evalue_style=FASTA_EVALUE,
    )


def _alignments(text: Text, hits: list[Hit], ends: np.ndarray, program: Program) -> Alignments:
    shown = [aligned for hit in hits for _, aligned in hit.rows()]

    @cache
    def letters(row: int) -> tuple[str, str]:
        if not (mention := shown[row]) or not mention.ends:
            return "", ""
        return aligned_letters(
            text.data[mention.numbers.end() - 1 : mention.block[1]], ends[row], program.translated
        )

    sides = Decoded(len(shown), lambda row: letters(row)[0]), Decoded(len(shown), lambda row: letters(row)[1])
    return Alignments(ends[:, 0], ends[:, 1], ends[:, 2], ends[:, 3], *sides)


def _evalues(text: Text, rows: list[list[Mention]]) -> np.ndarray:
    return text.ranges([row[0].numbers.span("evalue") for row in rows]).numbers("E-value")


def _numbers(rows: list[list[Mention]], name: str) -> np.ndarray:
    found = (next((m.numbers[name] for m in row if name in m.numbers.re.groupindex), "nan") for row in rows)
    return np.array([float(number) for number in found])
