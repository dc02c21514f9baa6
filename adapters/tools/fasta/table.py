"""FASTA's table with comments (-m 8C). Without them, it is a table like any other."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from skerry.adapters.files.tables import Columns
from skerry.adapters.reports.batch import Batch, Outline, Revision
from skerry.adapters.reports.settings import Hints, Settings
from skerry.adapters.reports.source import Source, split_before
from skerry.adapters.reports.table import TableReader, check_trailer
from skerry.adapters.reports.table_columns import HitTable
from skerry.adapters.reports.text import Text
from skerry.adapters.tools.fasta.command import COMMAND, Command, with_size
from skerry.matrices.errors import InputError

_QUERY = re.compile(rb"^# Query:[^\n]*?(?: - (\d{1,18}) (aa|nt)\b[^\n]{0,14})?$", re.MULTILINE)


class _FastaTable(HitTable):
    def readings(self, stated: Columns) -> list[Columns]:
        """Version 36.3.8i names two columns of lengths whether or not the rows have them."""
        return [stated, tuple(name for name in stated if name not in ("qlen", "slen"))]


def read(source: Source, hints: Hints) -> Iterator[Batch]:
    reader = TableReader(_FastaTable(), hints)
    command, stretch = None, Text(b"")
    for stretch in source.stretches(reader.last_break):
        for text in split_before(stretch, COMMAND):
            command = Command.of(line) if (line := COMMAND.match(text.data)) else command
            for batch in reader.batches(text):
                yield _completed(batch, command) if batch.queries else batch
    check_trailer(b"", stretch)


def _completed(batch: Batch, command: Command | None) -> Batch:
    program, comments = batch.settings.program, _QUERY.findall(batch.text)
    if program.tool != "fasta" or len(comments) != len(batch.queries):
        raise InputError(
            "the comments are not all those of FASTA's -m 8C", hint="rewrite each table on its own"
        )
    lengths = np.array([float(length or "nan") for length, _ in comments])
    dna = any(unit == b"nt" for _, unit in comments) and not program.query_translated
    # Without its command line, a table is still known to be of DNA.
    settings = command.settings(program, dna=dna) if command else Settings(program)
    if dna and not command:
        settings = Settings(replace(program, matrix=(5, -4), gap_costs=(12, 4), tasks=()))

    def write(revised: Batch, revision: Revision) -> bytes:
        text = batch.write(revised, revision)
        return with_size(text, revision.database.sequences) if revision.database else text

    # The banner says what was translated, and FASTA's odd lengths of alignments would only mislead.
    stated, batch = batch.query_lengths, replace(batch, cells=None)
    batch = replace(batch, outline=_cannot_merge) if settings.database else batch
    return replace(
        batch, settings=settings, query_lengths=np.where(np.isnan(stated), lengths, stated), write=write
    )


def _cannot_merge() -> Outline:
    raise InputError(
        "the search used -Z, so its E-values are not those of its part of the library",
        hint="if -Z was the size of the whole, the rows need only be joined; otherwise search without it",
    )
