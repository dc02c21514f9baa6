"""Which sequences of two files are compared."""

import logging
from collections.abc import Iterator, Mapping
from itertools import chain, islice, zip_longest

from skerry.adapters.files.cells import is_number
from skerry.adapters.files.fasta import Record, read_records
from skerry.adapters.files.reading import FilePath, name_of, rereadable
from skerry.adapters.files.sequence_store import MissingSequenceError, SequenceStore, open_sequences
from skerry.adapters.files.tables import Columns, Rows, read_rows
from skerry.adapters.reports.table_columns import HitTable
from skerry.matrices.errors import InputError

Pairs = Iterator[tuple[Record, Record]]

log = logging.getLogger(__name__)

_LOOKED_UP_AT_ONCE = 1000


class _PairTable(HitTable):
    """Two columns of IDs, which may be those of a table of hits."""

    needed = ("qseqid", "sseqid")
    unknown = "this line does not name two sequences"
    hint = "give a query and a target ID, with a tab between them"

    def is_header(self, names: Columns) -> bool:
        return all(name in names for name in self.needed)

    def guess(self, rows: Rows) -> Columns | None:
        first = rows[0]
        numbered = len(first) > 2 and first[0].isdecimal() and not any(map(is_number, first[1:3]))
        named = len(first) > 1 and all(first[:2])
        return self.needed + ("",) * (len(first) - 2) if named and not numbered else None

    def is_row(self, cells: Mapping[str, str]) -> bool:
        return all(len(cells[name].split()) == 1 for name in self.needed)

    def checked(self, columns: Columns, rows: Rows) -> Columns:
        return columns


def all_pairs(queries: FilePath, targets: FilePath) -> Pairs:
    with rereadable(targets) as again:
        for query in _filled(queries):
            yield from ((query, target) for target in _filled(again))


def pairs_in_order(queries: FilePath, targets: FilePath) -> Pairs:
    for query, target in zip_longest(_filled(queries), _filled(targets)):
        if query is None or target is None:
            shorter, longer = (queries, targets) if query is None else (targets, queries)
            raise InputError(
                f"there are fewer sequences here than in {name_of(longer)}",
                place=name_of(shorter),
                hint="--paired needs as many in each file",
            )
        yield query, target


def listed_pairs(queries: FilePath, targets: FilePath, table: FilePath) -> Pairs:
    """The pairs that a table names. Rows that repeat the one before, as a hit's HSPs do, count once."""
    names = _named_pairs(table)
    firsts = list(islice(names, 2))
    if not firsts:
        raise InputError(
            "this lists no pair", place=name_of(table), hint="give a query and a target ID a line"
        )
    with open_sequences(queries) as query_store, open_sequences(targets) as target_store:
        stores = query_store, target_store
        if (
            len(firsts) > 1
            and not any(map(_holds, stores, firsts[0]))
            and all(map(_holds, stores, firsts[1]))
        ):
            log.info("%s and %s name no sequences, and are taken for headings", *firsts.pop(0))
        names = chain(firsts, names)
        while some := list(islice(names, _LOOKED_UP_AT_ONCE)):
            query_names, target_names = zip(*some, strict=True)
            for query, target in zip(
                query_store.find(query_names), target_store.find(target_names), strict=True
            ):
                yield query.record(), target.record()


def _named_pairs(table: FilePath) -> Iterator[tuple[str, str]]:
    last = None
    for line, (query, target) in read_rows(table, kind := _PairTable()):
        if not (query and target):
            raise InputError(kind.unknown, place=f"{name_of(table)}, line {line}", hint=kind.hint)
        if last != (last := (query, target)):
            yield last


def _holds(store: SequenceStore, name: str) -> bool:
    try:
        return bool(store.find([name]))
    except MissingSequenceError:
        return False


def _filled(path: FilePath) -> Iterator[Record]:
    for record in read_records(path):
        if not record.sequence:
            raise InputError(
                f"sequence {record.name} is empty" if record.name else "there is no sequence here",
                place=name_of(path),
            )
        yield record
