"""Gather the text of each query from several reports, on disk, so that memory stays level."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO

from skerry.adapters.reports.batch import Batch, Outline
from skerry.matrices.errors import InputError

_ORDINAL = re.compile(rb'(?<=gnl\|BL_ORD_ID\|)(\d+)(.*?accession(?:>|": *"))\1', re.DOTALL)


@contextmanager
def open_joiner(folder: Path) -> Iterator["Joiner"]:
    try:
        with closing(sqlite3.connect(folder / "queries")) as store:
            yield Joiner(store)
    except sqlite3.OperationalError as error:
        raise InputError(str(error), place=str(folder), hint="set TMPDIR to a disk with more room") from None


class Joiner:
    def __init__(self, store: sqlite3.Connection) -> None:
        self._store = store
        store.executescript(
            """
            PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;
            CREATE TABLE queries (
                name TEXT PRIMARY KEY, place BLOB, length REAL, parts INT, last INT, lead BLOB
            );
            CREATE TABLE pieces (name TEXT, head BLOB, hits BLOB, tail BLOB);
            CREATE INDEX by_name ON pieces (name);
            """
        )
        self._parts = 0
        self._opening = self._closing = self._separator = b""
        self._lists_all = False

    def add(self, batches: Iterator[Batch], report: str, sequences_before: float) -> None:
        """The first report that has a query also gives the text around the queries."""
        first = self._parts == 0
        between, place, count = b"", b"", 0
        for batch in batches:
            position = 0
            outline = batch.outline() if batch.outline else None
            for query in range(len(batch.queries) if outline else 0):
                assert outline
                start, end = outline.sections.starts[query], outline.sections.ends[query]
                between, position = between + batch.text[position:start], end
                if first and not count:
                    self._opening, between, self._lists_all = between, b"", outline.lists_all
                count += 1
                name, place = self._enter(batch, query, place, count, between if first else b"", report)
                self._add_piece(name, outline, query, sequences_before if batch.stated else 0)
                between = b""
            between += batch.text[position:]
        if first:
            self._closing = between
        self._parts += count > 0
        lacking = self._store.execute("SELECT name FROM queries WHERE parts < ?", [self._parts]).fetchone()
        if lacking and self._lists_all:
            raise InputError(
                f"not all the reports have the query {lacking[0].split()[0]}",
                place=report,
                hint="merge joins searches of the same queries; reports of other queries need only `cat`",
            )

    def _enter(
        self, batch: Batch, query: int, after: bytes, count: int, lead: bytes, report: str
    ) -> tuple[str, bytes]:
        """Return a query's key and its place. A new one goes right after the last that this part shared."""
        name, length = batch.queries[query].label + " ", float(batch.query_lengths[query])
        select = "SELECT place, length, last FROM queries WHERE name = ?"
        known = self._store.execute(select, [name]).fetchone()
        while known and known[2] == self._parts and self._lists_all:
            name += "+"  # another query of the same name
            known = self._store.execute(select, [name]).fetchone()
        if not known:
            own = self._parts.to_bytes(4)
            place = (after[:-12] if after[-12:-8] == own else after) + own + count.to_bytes(8)
            self._store.execute(
                "INSERT INTO queries VALUES (?, ?, ?, 1, ?, ?)", [name, place, length, self._parts, lead]
            )
            return name, place
        if known[1] is not None and abs(known[1] - length) > 0:
            raise InputError(f"the query {name.split()[0]} has another length here than before", place=report)
        self._store.execute(
            "UPDATE queries SET parts = parts + 1, last = ? WHERE name = ?", [self._parts, name]
        )
        return name, known[0]

    def _add_piece(self, name: str, outline: Outline, query: int, sequences_before: float) -> None:
        text, sections, hits = outline.hits.text.data, outline.sections, outline.hits
        found = hits.raw(query)
        if sequences_before > 0:
            # BLAST numbers the sequences of each part from 0.
            found = _ORDINAL.sub(lambda m: m[2].join([b"%d" % (int(m[1]) + sequences_before)] * 2), found)
        self._separator = outline.separator if found else self._separator
        head, tail = (
            text[sections.starts[query] : hits.starts[query]],
            text[hits.ends[query] : sections.ends[query]],
        )
        self._store.execute("INSERT INTO pieces VALUES (?, ?, ?, ?)", [name, head, found, tail])

    def write(self, stream: IO[bytes], *, last_part_first: bool = False) -> None:
        stream.write(self._opening)
        for name, lead in self._store.execute("SELECT name, lead FROM queries ORDER BY place"):
            select = "SELECT head, hits, tail FROM pieces WHERE name = ? ORDER BY rowid"
            pieces = self._store.execute(select, [name]).fetchall()
            with_hits = [piece for piece in pieces if piece[1]]
            head, _, tail = (with_hits or pieces)[0]
            hits = [piece[1] for piece in with_hits][:: -1 if last_part_first else 1]
            stream.write(lead + head + self._separator.join(hits) + tail)
        stream.write(self._closing)
