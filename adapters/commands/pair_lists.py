"""Which sequences of two files are compared."""

from collections.abc import Iterator
from itertools import chain, islice, zip_longest

from skerry.adapters.files.fasta import Record, read_records
from skerry.adapters.files.reading import FilePath, decode, name_of, open_input, rereadable
from skerry.adapters.files.sequence_store import open_sequences
from skerry.matrices.errors import InputError

Pairs = Iterator[tuple[Record, Record]]

_LOOKED_UP_AT_ONCE = 1000
_HEADINGS = {"query", "qseqid", "qaccver"}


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
    first = next(names, None)
    if first is None:
        raise InputError(
            "this lists no pair", place=name_of(table), hint="give a query and a target ID a line"
        )
    names = chain([first], names)
    with open_sequences(queries) as query_store, open_sequences(targets) as target_store:
        while some := list(islice(names, _LOOKED_UP_AT_ONCE)):
            query_names, target_names = zip(*some, strict=True)
            for query, target in zip(
                query_store.find(query_names), target_store.find(target_names), strict=True
            ):
                yield query.record(), target.record()


def _named_pairs(table: FilePath) -> Iterator[tuple[str, str]]:
    last = None
    with open_input(table) as stream:
        lines = (line for piece in stream for line in decode(piece).splitlines())
        for number, line in enumerate(lines, 1):
            delimiter = next((mark for mark in "\t,;" if mark in line), None)
            cells = [cell.strip().strip('"') for cell in line.split(delimiter)]
            if not any(cells) or line.startswith("#") or (last is None and cells[0].lower() in _HEADINGS):
                continue
            if len(cells) < 2 or not all(cells[:2]):
                raise InputError(
                    "this line does not name two sequences",
                    place=f"{name_of(table)}, line {number}",
                    hint="give a query and a target ID, with a tab between them",
                )
            if last != (last := (cells[0], cells[1])):
                yield last


def _filled(path: FilePath) -> Iterator[Record]:
    for record in read_records(path):
        if not record.sequence:
            raise InputError(
                f"sequence {record.name} is empty" if record.name else "there is no sequence here",
                place=name_of(path),
            )
        yield record
