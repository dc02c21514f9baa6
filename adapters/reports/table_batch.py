"""A stretch of a table as a batch, and the way back to text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.files.cells import unescaped
from skerry.adapters.files.reading import decode
from skerry.adapters.reports.batch import (
    Alignments,
    Batch,
    Decoded,
    Name,
    Names,
    Outline,
    Revision,
    UnreadAlignments,
    rounds_of,
)
from skerry.adapters.reports.editing import Draft, first_of_group, rank_within
from skerry.adapters.reports.settings import Program, Settings
from skerry.adapters.reports.styles import NumberStyle
from skerry.adapters.reports.table_cells import Cells, Lines
from skerry.adapters.reports.text import Floats, Ints, Ranges, Strings

BANNER = re.compile(rb'"?# ([A-Z][A-Za-z-]*(?= v?\d+\.\d)|t?blast[npx](?=[\s",;]*$))')
"""It names the program, and NCBI's server gives no version."""

_COUNT = re.compile(rb'"?# (\d{1,18}) hits found')
_QUERY = re.compile(rb'"?# Query: *([^\t\r\n]*)')


@dataclass
class Section:
    """One query of a table with comments."""

    start: int
    name: Name
    end: int = 0
    """Of its comments."""
    count: tuple[int, int] = (0, 0)
    fields: tuple[int, int] = (0, 0)


def find_sections(lines: Lines) -> list[Section]:
    sections: list[Section] = []
    banner = None
    for line in np.flatnonzero(~lines.is_row).tolist():
        comment, start, end = lines.all.raw(line), int(lines.all.starts[line]), int(lines.all.ends[line])
        if query := _QUERY.match(comment):
            name = Name(*decode(query[1]).rstrip(',;" ').split(None, 1) or [""])
            sections.append(Section(start if banner is None else banner, name, end))
            banner = None
        elif BANNER.match(comment):
            banner = start
        elif sections and (count := _COUNT.match(comment)):
            sections[-1].count, sections[-1].end = (start + count.start(1), start + count.end(1)), end
        elif sections and comment.startswith(b"# Fields:"):
            sections[-1].fields = start, end
    return sections


class Table:
    def __init__(self, cells: Cells, sections: list[Section], program: Program, original: bytes) -> None:
        self._cells, self._sections, self._program, self._original = cells, sections, program, original
        self._rows, self._text = cells.rows, cells.rows.text

    def batch(self, *, or_missing: bool = False) -> Batch:
        cells = self._cells
        evalue = cells.numbers("evalue", or_missing=or_missing)
        whole_qseq = _has_whole_qseq(cells)
        whole, letters = _whole_sequences(cells, whole_qseq), _letter_columns(cells, whole_qseq)
        query_lengths, target_lengths = (
            whole[side].lengths.astype(float)
            if side in whole and name not in cells
            else cells.numbers(name, least=1)
            for side, name in (("query", "qlen"), ("db", "slen"))
        )
        new_hit = self._changes("sseqid", target_lengths)
        if self._sections:
            query = self._section_of_rows()
            new_query = np.diff(query, prepend=-1) > 0
        else:
            new_query = self._changes("qseqid", query_lengths)
            if self._program.iterated:
                new_query = self._with_rounds(new_query, new_hit, evalue)
            query = np.cumsum(new_query) - 1
        new_hit |= new_query
        heads = np.flatnonzero(new_query)
        queries = self._query_names(heads, query[heads])
        lengths = np.full(len(queries), np.nan)
        lengths[query[heads]] = query_lengths[heads]
        first_rows = {"query": np.zeros(len(queries), np.intp), "db": np.flatnonzero(new_hit)}
        first_rows["query"][query[heads]] = heads
        return Batch(
            settings=Settings(self._program),
            text=self._original,
            queries=queries,
            query_lengths=lengths,
            targets=self._names("sseqid", "stitle", np.flatnonzero(new_hit)),
            target_lengths=target_lengths[new_hit],
            hit_query=query[new_hit],
            hit=np.cumsum(new_hit) - 1,
            evalue=evalue,
            score=cells.numbers("score", -np.inf),
            bits=cells.numbers("bitscore", -np.inf),
            alignments=UnreadAlignments(partial(_alignments, cells, letters), any(letters)),
            sequences={side: _strings(each[first_rows[side]]) for side, each in whole.items()},
            write=self._write,
            rounds=rounds_of(queries) if self._program.iterated else None,
            cells=partial(_first_cells, cells),
            outline=partial(self._outline, query, len(queries)),
        )

    def _changes(self, name: str, lengths: Floats) -> NDArray[np.bool_]:
        if name not in self._cells:
            return np.ones(len(self._rows), bool)
        return self._cells[name].differs_from_previous() | (np.abs(np.diff(lengths, prepend=np.nan)) > 0)

    def _section_of_rows(self) -> Ints:
        query = np.searchsorted([section.start for section in self._sections], self._rows.starts) - 1
        if (query < 0).any():
            raise self._text.error(
                0, "rows come before the first `# Query:`", "rewrite each table on its own"
            )
        return query

    def _with_rounds(
        self, new_query: NDArray[np.bool_], new_hit: NDArray[np.bool_], evalue: Floats
    ) -> NDArray[np.bool_]:
        """Nothing marks a new round, but that E falls again or a target comes back."""
        starts = new_query.copy()
        targets = self._cells["sseqid" if "sseqid" in self._cells else "evalue"]
        seen: set[bytes] = set()
        last_hit = 0.0
        for row in range(starts.size):
            if new_query[row] or new_hit[row]:
                starts[row] |= evalue[row] < last_hit or targets.raw(row) in seen
            else:
                starts[row] = evalue[row] < evalue[row - 1]
            if starts[row]:
                seen.clear()
            if starts[row] or new_hit[row]:
                seen.add(targets.raw(row))
                last_hit = evalue[row]
        return starts

    def _query_names(self, heads: Ints, numbers: Ints) -> Names:
        in_rows = self._names("qseqid", "qtitle", heads)
        if not self._sections:
            return in_rows
        row_of = (
            dict(zip(numbers.tolist(), range(heads.size), strict=True)) if "qseqid" in self._cells else {}
        )

        def name(query: int) -> Name:
            commented = self._sections[query].name
            own = in_rows[row_of[query]].id if query in row_of else commented.id
            return commented if own in commented.id else Name(own, " ".join(commented).strip())

        return Names(len(self._sections), name)

    def _names(self, id_column: str, title_column: str, rows: Ints) -> Names:
        absent = Ranges(self._text, *np.zeros((2, rows.size), np.intp))
        cells = [self._cells[c][rows] if c in self._cells else absent for c in (id_column, title_column)]
        return Names(rows.size, partial(_name_in, cells), partial(_names_in, cells))

    def _write(self, batch: Batch, revision: Revision) -> bytes:
        draft = Draft(self._text)
        evalue_style, bits_style = batch.settings.program.table_styles
        for places in self._cells.every("evalue"):
            draft.update(places, batch.evalue, revision.evalue, partial(self._print, evalue_style))
        for places in self._cells.every("bitscore"):
            draft.update(places, batch.bits, revision.bits, partial(self._print, bits_style))
        kept = revision.row_rank >= 0
        if self._sections and (revision.joined or not kept.all()):
            self._recount(draft, np.bincount(batch.query[kept], minlength=len(self._sections)))
        order = revision.hit_rank[batch.hit] * len(batch) + revision.row_rank
        draft.rearrange(self._rows, batch.query, rank_within(batch.query, order, kept))
        edited = draft.finish()
        if self._original.endswith(b"\n"):
            return edited
        # Rows may have moved, and the last came without its line's end.
        if b"\r\n" in edited:
            return re.sub(rb"\r?\n", b"\r\n", edited).removesuffix(b"\r\n")
        return edited.removesuffix(b"\n")

    def _print(self, style: NumberStyle, values: Floats) -> Strings:
        texts = style(values)
        return np.strings.replace(texts, b".", b",") if texts.size and self._cells.decimal_comma else texts

    def _recount(self, draft: Draft, counts: Ints) -> None:
        places = self._text.ranges([section.count for section in self._sections])
        stated = places.lengths > 0
        old = places[stated].numbers("count")
        draft.update(places[stated], old, counts[stated].astype(float), NumberStyle.of(b"%d"))
        # BLAST leaves out the names of the columns where there is no row, and parsers rely on that.
        fields = self._text.ranges([section.fields for section in self._sections])[stated]
        emptied = fields[(counts[stated] == 0) & (old > 0) & (fields.lengths > 0)]
        draft.replace(emptied, [b""] * len(emptied))

    def _outline(self, query: Ints, count: int) -> Outline:
        hits = np.array([[section.end] * 2 for section in self._sections] or np.zeros((count, 2)), np.intp)
        hits[query, 0], hits[query, 1] = self._rows.starts[first_of_group(query)], self._rows.ends
        whole = hits.copy()
        if self._sections:
            whole[:, 0] = [section.start for section in self._sections]
        return Outline(
            self._text.ranges(whole), self._text.ranges(hits), self._cells.kind, bool(self._sections)
        )


def _alignments(cells: Cells, letters: list[str | None]) -> Alignments:
    query_start, query_end, target_start, target_end = map(
        cells.numbers, ("qstart", "qend", "sstart", "send")
    )
    query, target, edits = (_strings(cells[name]) if name else None for name in letters)
    columns = cells.numbers("length") if "length" in cells else None
    identities = cells.numbers("nident") if "nident" in cells else None
    if identities is None and columns is not None and "pident" in cells:
        shares = cells.numbers("pident")  # MMseqs2 has fractions
        identities = np.rint(shares * columns / (100 if shares.max(initial=0) > 1 else 1))
    ends = query_start, query_end, target_start, target_end
    return Alignments(*ends, query, target, columns, identities, cells.numbers("gapopen"), edits)


def _letter_columns(cells: Cells, whole_qseq: bool) -> list[str | None]:
    """Those of the query's aligned letters, of the target's, and of the edits between them."""
    of_query = ["qaln", "qseqtranslated"] + ["qseq"] * (not whole_qseq)
    choices = of_query, ["taln", "sseq"], ["btop"]
    return [next((name for name in names if name in cells), None) for names in choices]


def _whole_sequences(cells: Cells, whole_qseq: bool) -> dict[str, Ranges]:
    names = {"query": "qseq" if whole_qseq else "fullqseq", "db": "fullsseq"}
    whole = {side: cells[name] for side, name in names.items() if name in cells and len(cells.rows)}
    for side, letters in whole.items():
        stated = cells.numbers("qlen" if side == "query" else "slen", least=1)
        if (wrong := (np.abs(letters.lengths - stated) > 0) | (letters.lengths == 0)).any():
            cause = "the whole sequence in this row is not of the length that it should have"
            raise letters.text.error(letters.starts[wrong.argmax()], cause, "check --columns")
    return whole


def _has_whole_qseq(cells: Cells) -> bool:
    """It is the aligned part for BLAST and DIAMOND, and the whole query for MMseqs2."""
    if "qseq" not in cells or "sseq" in cells or "fullqseq" in cells or not len(cells.rows):
        return False
    letters, start, end = cells["qseq"], cells.numbers("qstart"), cells.numbers("qend")
    if (letters.lengths < np.fmax(np.fmax(start, end), cells.numbers("qlen"))).any():
        return False
    if any(b"-" in letters.raw(row) for row in np.flatnonzero(letters.differs_from_previous())):
        return False
    return bool("qlen" in cells or "fullsseq" in cells or (letters.lengths > np.abs(end - start) + 1).any())


def _strings(cells: Ranges) -> Decoded[str]:
    return Decoded(len(cells), cells.string)


def _first_cells(cells: Cells, name: str) -> list[str]:
    return [cells[name].string(row) for row in range(min(len(cells.rows), 50))] if name in cells else []


def _name_in(cells: list[Ranges], at: int) -> Name:
    return Name(*(unescaped(column.string(at)) for column in cells))


def _names_in(cells: list[Ranges]) -> Iterator[Name]:
    columns = [column.strings() for column in cells]
    if any(mark in cells[0].text.data for mark in (b'"', b"'")):
        columns = [list(map(unescaped, column)) for column in columns]
    return map(Name._make, zip(*columns, strict=True))
