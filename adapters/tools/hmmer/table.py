"""The columns of HMMER3's tables, and what the comments at their end say of the search."""

import logging
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from skerry.adapters.files.reading import decode
from skerry.adapters.reports.batch import Alignments, Batch, Outline, Revision
from skerry.adapters.reports.columns import Columns, Words, newline_of, update_aligned
from skerry.adapters.reports.domains import Domains, Flags, hits_of_query, implied_size, revised_domains
from skerry.adapters.reports.editing import Draft, first_of_group, rank_within
from skerry.adapters.reports.model_batch import EVALUE_STYLE, ModelBatch, Rules, settings_of
from skerry.adapters.reports.settings import Hints, Program
from skerry.adapters.reports.source import Source, Spool, cut_short, open_spool, split_before
from skerry.adapters.reports.styles import WHOLE, NumberStyle
from skerry.adapters.reports.table_cells import Lines
from skerry.adapters.reports.text import Floats, Ints, Ranges, Text
from skerry.adapters.tools.hmmer import TOOL, UNNAMED
from skerry.matrices.errors import InputError

_PROGRAM = re.compile(rb"\n# Program: +(\S+)")
_COMMAND = re.compile(rb"\n# Option settings: [^\n]*")
_OPTION = re.compile(
    rb" --?(?:((?:inc)?(?:dom)?[ET]|(?:dom)?Z|N|w_length|w_beta)[ =]+(-?[\d.]+(?:[eE][+-]?\d+)?)|"
    rb"(cut_(?:ga|nc|tc)|watson|crick|toponly|bottomonly|mx|mxfile|popen|pextend|nonull2))(?=\s)"
)
_SIZE_OPTION = re.compile(rb"(?<= -Z )\S+")
_MEGABASE = 1e6


@dataclass(frozen=True)
class TableKind:
    """The number of each column, from 0; None for one that the table lacks."""

    row: re.Pattern[bytes]
    count: int
    query: int
    evalue: int
    i_evalue: int | None = None
    c_evalue: int | None = None
    lengths: tuple[int, int] | None = None
    ends: tuple[int, int] | None = None


def _row(columns: str) -> re.Pattern[bytes]:
    """Each letter is a word, an integer, an E-value or a number with decimals."""
    kinds = {
        "w": rb"\S+",
        "i": rb"\d+",
        "e": rb"\d[\d.eE+-]*",
        "d": rb"-?(?:\d+(?:\.\d+)?|inf|nan)",
        "s": rb"[+-]",
    }
    return re.compile(rb"[ \t]*" + rb"[ \t]+".join(kinds[column] for column in columns) + rb"(?:\s|\Z)")


DOMAINS = TableKind(
    _row("wwiwwieddiieeddiiiiiid"), 22, 3, 6, i_evalue=12, c_evalue=11, lengths=(5, 2), ends=(17, 18)
)
SEQUENCES = TableKind(_row("wwwweddedddiiiiiii"), 18, 2, 4, i_evalue=7)
DNA_HITS = TableKind(_row("wwwwiiiiiiisedd"), 15, 2, 12, ends=(6, 7))

NUMBER, OF = 9, 10
"""Columns of `DOMAINS`."""
REPORTED, INCLUDED = 16, 17
"""Columns of `SEQUENCES`."""


def kind_of(row: bytes) -> TableKind | None:
    return next((kind for kind in (DOMAINS, SEQUENCES, DNA_HITS) if kind.row.match(row)), None)


@dataclass(frozen=True)
class Trailer:
    program: Program
    rules: Rules
    size: float = math.nan

    @classmethod
    def of(cls, data: bytes, hints: Hints) -> "Trailer":
        """What a table says of itself outranks what the user says."""
        named, command = _PROGRAM.search(data), _COMMAND.search(data)
        program = hints.named(decode(named[1])) if named else hints.program or UNNAMED
        if program.tool != "hmmer" or program.name == "hmmpfam":
            raise InputError(
                f"this is a table of HMMER3, and not from {program.name}", hint="check --program"
            )
        if not command:
            return cls(program, Rules.unstated(program))
        options = {
            decode(name or flag): option_value(value) if name else 1.0
            for name, value, flag in _OPTION.findall(command[0] + b" ")
        }
        size = options.get("Z", math.nan) * (_MEGABASE if program.name == "nhmmer" else 1)
        return cls(as_run(program, options), Rules.of(program, options), size if size > 0 else math.nan)

    def for_kind(self, kind: TableKind) -> "Trailer":
        return (
            replace(self, program=TOOL.programs["nhmmer"])
            if kind is DNA_HITS and self.program is UNNAMED
            else self
        )


def as_run(program: Program, options: dict[str, float]) -> Program:
    """In its first round, jackhmmer is phmmer."""
    return replace(program, iterated=False, builds_models=True) if options.get("N") == 1 else program


def option_value(text: bytes) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"{decode(text)[:40]!r}, among the options of the search, is not a number")


def with_size(text: bytes, program: Program, size: float) -> bytes:
    """Keep a -Z in the command line true of the E-values above it."""
    option = b"%.12g" % (size / _MEGABASE if program.name == "nhmmer" else size)
    return _COMMAND.sub(lambda line: _SIZE_OPTION.sub(option, line[0]), text)


log = logging.getLogger(__name__)

_BOUNDARY = re.compile(rb"# (?:\[ok\]|target name)(?:(?<=\n# \[ok\])|(?<=\n# target name))")
_QUERIES_REMEMBERED = 100_000


def read(source: Source, hints: Hints) -> Iterator[Batch]:
    """The options of the search come at the very end, so the rows wait in a file until then."""
    with open_spool() as spool:
        last = Text(b"")
        for stretch in source.stretches(_start_of_last_query):
            for text in split_before(stretch, _BOUNDARY):
                if _BOUNDARY.match(b"\n" + text.data[:20], 1):
                    yield from _table(spool, last, hints, ended=text.data.startswith(b"# [ok]"))
                spool.add(last := text)
        yield from _table(spool, last, hints, ended=False)


def _table(spool: Spool, last: Text, hints: Hints, *, ended: bool) -> Iterator[Batch]:
    if b"\n# Program:" in last.data and not ended:
        raise cut_short(last)
    trailer, implied, scattered = Trailer.of(last.data, hints), math.nan, False
    seen: set[str] = set()
    for text in spool.drain():
        batch = table_batch(text, trailer)
        trailer = replace(trailer, program=batch.settings.program)
        implied = implied if implied > 0 else implied_size(batch)
        names = [name.id for name in batch.queries] if len(seen) < _QUERIES_REMEMBERED else []
        before = len(seen)
        seen.update(names)
        if len(seen) < before + len(names) and not scattered:
            scattered = True
            log.warning(
                "the rows of a query are not all together, so hits are ranked, and counted for conditional "
                "E-values, only where they are neighbours; `skerry merge` gathers each query's rows"
            )
        yield replace(
            batch, settings=replace(batch.settings, first_line=last.first_line), implied_size=implied
        )


def _start_of_last_query(held: bytes) -> int:
    end, last = held.rfind(b"\n") + 1, None
    while end:
        start = held.rfind(b"\n", 0, end - 1) + 1
        if kind := kind_of(held[start:end]):
            query = held[start:end].split(None, kind.query + 1)[kind.query]
            if (last := last or query) != query:
                break
        end = start
    return end


_DAMAGED = "the table is damaged, or is not HMMER3's --tblout or --domtblout"


def table_batch(text: Text, trailer: Trailer) -> ModelBatch:
    whole = text if text.data.endswith(b"\n") else Text(text.data + newline_of(text), text.first_line)
    lines = Lines(whole)
    for line in np.flatnonzero(~lines.is_row).tolist():  # a target's name may begin with #
        lines.is_row[line] = not lines.all.raw(line).startswith(b"# ") and bool(kind_of(lines.all.raw(line)))
    rows = lines.all[lines.is_row]
    kind = kind_of(rows.raw(0)) if len(rows) else SEQUENCES
    if kind is None:
        raise text.error(
            rows.starts[0], "this row does not have the columns of any of HMMER3's tables", _DAMAGED
        )
    return _Table(rows, kind, trailer.for_kind(kind), text.data).batch()


class _Table:
    def __init__(self, rows: Ranges, kind: TableKind, trailer: Trailer, original: bytes) -> None:
        self._rows, self._kind, self._trailer, self._original = rows, kind, trailer, original
        self._columns = Columns(rows, Words(rows.text), kind.count, _DAMAGED)
        self._require_columns()

    def _require_columns(self) -> None:
        """A word too many or too few would put other numbers in the place of the E-values."""
        matches, data = self._kind.row.match, self._rows.text.data
        for start, end in zip(self._rows.starts.tolist(), self._rows.ends.tolist(), strict=True):
            if not matches(data, start, end):
                raise self._rows.text.error(start, "this row has other columns than the first", _DAMAGED)

    def batch(self) -> ModelBatch:
        columns, kind, trailer = self._columns, self._kind, self._trailer
        evalue = columns.numbers(kind.evalue, "E-value")
        score = columns.numbers(kind.evalue + 1, "score", -math.inf)
        new_query = columns[kind.query].differs_from_previous()
        new_hit = np.ones(len(self._rows), bool)
        if kind is DOMAINS:
            new_hit = new_query | np.any([columns[at].differs_from_previous() for at in (0, 6, 7)], axis=0)
        query, heads, firsts = np.cumsum(new_query) - 1, np.flatnonzero(new_query), np.flatnonzero(new_hit)
        query_lengths, target_lengths = (self._numbers(at, "length") for at in kind.lengths or (None, None))
        batch = ModelBatch(
            settings=settings_of(trailer.program, trailer.size, math.nan, trailer.rules.reported),
            text=self._original,
            queries=columns.names(kind.query, heads),
            query_lengths=query_lengths[heads],
            targets=columns.names(0, firsts),
            target_lengths=target_lengths[firsts],
            hit_query=query[firsts],
            hit=np.cumsum(new_hit) - 1,
            evalue=evalue,
            score=score,
            bits=score,
            alignments=self._alignments,
            write=self._write,
            evalue_style=EVALUE_STYLE,
            outline=lambda: self._outline(heads),
            rules=trailer.rules,
            counts_domZ=bool(kind.i_evalue),
        )
        return replace(batch, more=self._domains(batch, firsts)) if kind.i_evalue else batch

    def _numbers(self, column: int | None, what: str, least: float = 0.0) -> Floats:
        if column is None:
            return np.full(len(self._rows), np.nan)
        return self._columns.numbers(column, what, least)

    def _domains(self, batch: ModelBatch, firsts: Ints) -> dict[str, np.ndarray]:
        kind, rules = self._kind, batch.rules
        assert kind.i_evalue
        counted = self._first_showings(batch, firsts)[batch.hit]
        batch = replace(batch, more={"counted": counted})
        included = batch.evalue <= (rules.included or 0)
        if kind is SEQUENCES:
            included |= self._numbers(INCLUDED, "count") > 0
        return {
            "domain_score": self._numbers(kind.i_evalue + 1, "score", -math.inf),
            "i_evalue": self._numbers(kind.i_evalue, "E-value"),
            "c_evalue": self._numbers(kind.c_evalue, "E-value"),
            "domZ": np.full(len(batch), rules.domZ) if rules.domZ else hits_of_query(batch),
            "included": included,
            "counted": counted,
        }

    def _first_showings(self, batch: ModelBatch, firsts: Ints) -> Flags:
        """A table that was sorted by its domains shows a hit in several places."""
        first = np.ones(firsts.size, bool)
        if self._kind is DOMAINS and (self._numbers(NUMBER, "count")[firsts] != 1).any():
            names = self._columns[0][firsts]
            keys = zip(batch.hit_query.tolist(), map(names.raw, range(firsts.size)), strict=True)
            first[:] = False
            first[list({key: at for at, key in enumerate(keys)}.values())] = True
        return first

    def _alignments(self) -> Alignments:
        none = self._numbers(None, "")
        start, end = (self._numbers(at, "position") for at in self._kind.ends or (None, None))
        return Alignments(none, none, start, end)

    def _outline(self, heads: Ints) -> Outline:
        ends = self._rows.ends[np.append(heads[1:], len(self._rows))[: heads.size] - 1]
        spans = Ranges(self._rows.text, self._rows.starts[heads], ends)
        return Outline(spans, spans, self._kind.count, lists_all=False)

    def _write(self, batch: Batch, revision: Revision) -> bytes:
        assert isinstance(batch, ModelBatch) and batch.evalue_style
        draft, kind, kept = Draft(self._rows.text), self._kind, revision.row_rank >= 0
        evalues = [(kind.evalue, batch.evalue, revision.evalue)]
        if kind.i_evalue and len(batch):
            new = revised_domains(batch, revision)
            evalues.append((kind.i_evalue, batch.more["i_evalue"], new.i_evalue))
            if kind.c_evalue:
                evalues.append((kind.c_evalue, batch.more["c_evalue"], new.c_evalue))
                self._renumber(draft, batch, kept)
            else:
                self._recount(draft, batch, new)
        aligned = revision.joined and len(batch) and b"\t" not in self._rows.raw(0)
        style = NumberStyle.of(b"%9.2g") if aligned else batch.evalue_style
        for column, old, values in evalues:
            # The parts of a merge come with more digits than HMMER prints.
            shown = np.nan if revision.joined else old
            update_aligned(draft, self._columns.padded(column), shown, values, style)
        order = revision.hit_rank[batch.hit] * len(batch) + revision.row_rank
        draft.rearrange(self._rows, batch.query, rank_within(batch.query, order, kept))
        edited = draft.finish()
        edited = with_size(edited, batch.settings.program, revision.models.Z) if revision.models.Z else edited
        return edited if self._original.endswith(b"\n") else edited.removesuffix(newline_of(self._rows.text))

    def _renumber(self, draft: Draft, batch: ModelBatch, kept: Flags) -> None:
        """Domains are numbered among those that are reported."""
        gone = np.cumsum(~kept)
        before: Ints = gone - (gone - ~kept)[first_of_group(batch.hit)]
        in_all = np.bincount(batch.hit, ~kept)[batch.hit]
        for column, fewer in ((NUMBER, before), (OF, in_all)):
            old = self._numbers(column, "count")
            update_aligned(draft, self._columns.padded(column), old, old - fewer, WHOLE)

    def _recount(self, draft: Draft, batch: ModelBatch, new: Domains) -> None:
        """Only the best domain is shown, so the others are taken to stay on their side of each limit."""
        reported, included = (self._numbers(at, "count") for at in (REPORTED, INCLUDED))
        left = reported
        if batch.joined and batch.rules.stated and batch.rules.domain_reported is not None:
            left = np.where(new.c_evalue > batch.rules.domain_reported, 0, reported)
        counts = np.where(new.domain_included, np.minimum(np.maximum(included, 1), left), 0)
        update_aligned(draft, self._columns.padded(REPORTED), reported, left, WHOLE)
        update_aligned(
            draft,
            self._columns.padded(INCLUDED),
            included,
            np.where(new.moved, counts, included),
            WHOLE,
        )
