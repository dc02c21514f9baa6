"""Fetch the sequences that a report names, from a FASTA file or a search tool's database of any size."""

import io
import logging
import re
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from itertools import starmap
from typing import NamedTuple, cast

from skerry.adapters.files import sequence_ids as ids
from skerry.adapters.files.blast_database import BlastDatabase
from skerry.adapters.files.databases import Database, DiamondDatabase, database_at
from skerry.adapters.files.fai import index_of
from skerry.adapters.files.fasta import Record, first_word, letters_of, open_fasta
from skerry.adapters.files.fasta_index import FastaIndex, RecordIndex
from skerry.adapters.files.reading import FilePath, copy_to_scratch, decode, name_of
from skerry.calibrate.search_space import DatabaseSize
from skerry.matrices.errors import InputError

log = logging.getLogger(__name__)

_NO_DESCRIPTION = ("", "No definition line", "No definition line found", "unnamed protein product")
_SMALL_DATABASE = 20_000_000
"""Residues up to which unpacking a whole database beats starting blastdbcmd for every look-up."""
_MOST_IN_MEMORY, _MOST_PACKED = 1 << 25, 1 << 27
_BYTES_KEPT, _BYTES_A_NAME = 1 << 26, 1 << 10
_TILE = 1 << 18
"""Letters that one call of blastdbcmd fetches from a long sequence."""


class MissingSequenceError(InputError):
    """No sequence goes by the name that was asked for."""


class Wanted(NamedTuple):
    """A sequence as a report names it. Give all that the report states: the rest checks the name."""

    name: str
    description: str = ""
    length: int | None = None


Request = tuple[str, str, int | None]
"""The fields of a `Wanted`. Plain tuples are quicker to make for each of a report's hits."""


@dataclass(frozen=True, eq=False)
class StoredSequence:
    """A sequence whose letters are read when they are asked for, which must be while the store is open.

    `held` is how many of them are in memory.
    """

    header: str
    length: int
    _read: Callable[[int, int], bytes] = field(repr=False)
    held: int = 0

    @classmethod
    def of(cls, header: str, letters: bytes) -> "StoredSequence":
        return cls(header, len(letters), lambda start, end: letters[start:end], len(letters))

    @property
    def name(self) -> str:
        return first_word(self.header)

    def letters(self, start: int = 0, end: int | None = None) -> bytes:
        """Return upper-case letters, counted from 0 without `end`, and clipped to the sequence."""
        start, end = max(start, 0), self.length if end is None else min(end, self.length)
        return self._read(start, end) if start < end else b""

    def record(self) -> Record:
        return Record(self.header, self.letters())


class SequenceStore(ABC):
    size: DatabaseSize
    is_dna: bool
    place: str

    def __init__(self) -> None:
        self._known: dict[Request, StoredSequence | InputError] = {}
        self._bytes_known = 0

    def find(self, wanted: Iterable[Request | str]) -> list[StoredSequence]:
        """Return the sequences in the order asked. Ask for many at once: each call may run a program.

        Within a call, equal requests get the same object.

        Raises
        ------
        InputError
            If a name fits no sequence (`MissingSequenceError`), several different ones, or one of
            another length.
        """
        found = self._outcomes([Wanted(each) if isinstance(each, str) else each for each in wanted])
        for each in found:
            if isinstance(each, InputError):
                raise each
        return cast(list[StoredSequence], found)

    def holds(self, wanted: Iterable[Request]) -> list[bool]:
        """Whether any sequence goes by each name. The next `find` need not look for these again."""
        return [not isinstance(each, MissingSequenceError) for each in self._outcomes(list(wanted))]

    def packed(self) -> "PackedStore | None":
        """A copy to send to other machines, unless it would be too large."""
        return None

    @abstractmethod
    def _candidates(self, requests: list[Wanted]) -> Iterable[list[StoredSequence]]: ...

    def _outcomes(self, requests: list[Request]) -> list[StoredSequence | InputError]:
        """A name that was asked for lately is not looked up again."""
        known = list(map(self._known.get, requests))
        unknown = dict.fromkeys(request for request, each in zip(requests, known, strict=True) if not each)
        wanted = list(starmap(Wanted, unknown))
        new = dict(zip(unknown, map(self._choose, wanted, self._candidates(wanted)), strict=True))
        outcomes = [each or new[request] for request, each in zip(requests, known, strict=True)]
        self._bytes_known += sum(_BYTES_A_NAME + getattr(each, "held", 0) for each in new.values())
        if self._bytes_known > _BYTES_KEPT:
            self._known, self._bytes_known = dict(zip(requests, outcomes, strict=True)), 0
        else:
            self._known.update(new)
        return outcomes

    def _choose(self, wanted: Wanted, candidates: list[StoredSequence]) -> StoredSequence | InputError:
        if len(candidates) == 1 and wanted.length in (None, candidates[0].length):
            return candidates[0]
        label = f"{wanted.name} ({wanted.description[:60]})" if _described(wanted) else wanted.name
        hint = "give the very sequences that were searched"
        if not candidates:
            return MissingSequenceError(f"there is no sequence {label}", place=self.place, hint=hint)
        fitting = [each for each in candidates if wanted.length in (None, each.length)]
        if not fitting:
            return InputError(
                f"{label} has {candidates[0].length:,} letters here and {wanted.length:,} in the report",
                place=self.place,
                hint=hint,
            )
        if _described(wanted):
            fitting = [each for each in fitting if each.header.endswith(wanted.description)] or fitting
        first, *others = fitting
        for other in others:
            if other.length != first.length or other.letters() != first.letters():
                return InputError(
                    f"{wanted.name} names different sequences: "
                    f"{first.header[:60]!r} and {other.header[:60]!r}",
                    place=self.place,
                    hint="give every sequence an ID of its own, and search again",
                )
        return first


@dataclass(frozen=True, eq=False)
class PackedStore:
    text: bytes = field(repr=False)
    place: str

    @cached_property
    def store(self) -> SequenceStore:
        return _FastaStore(self.place, None, ExitStack(), FastaIndex(io.BytesIO(self.text), self.place))


@contextmanager
def open_sequences(path: FilePath) -> Iterator[SequenceStore]:
    """Open a FASTA file or a search tool's database for look-ups.

    A large plain file is read in place, and so is a large BLAST database that was made with `-parse_seqids`.
    A small plain file is held in memory, and anything else is unpacked to a temporary file.
    """
    database = database_at(path)
    with ExitStack() as stack:
        if (
            isinstance(database, BlastDatabase)
            and database.size.residues > _SMALL_DATABASE
            and database.knows_its_ids()
        ):
            yield _BlastStore(database)
        else:
            yield _FastaStore(path, database, stack)


class _FastaStore(SequenceStore):
    def __init__(
        self,
        path: FilePath,
        database: Database | None,
        open_files: ExitStack,
        index: RecordIndex | None = None,
    ) -> None:
        super().__init__()
        if index is not None:
            self._index = index
        self._path, self._open_files, self.place = path, open_files, name_of(path)
        self._database, self._warned = database, False
        # A database that tells its size need not be unpacked for that.
        self.size = (database and database.size) or DatabaseSize(self._index.residues, self._index.sequences)
        self.is_dna = (database or self._index).is_dna

    @cached_property
    def _index(self) -> RecordIndex:
        with ExitStack() as source:
            stream = source.enter_context(open_fasta(self._path))
            if stream.seekable():
                if stream.seek(0, io.SEEK_END) <= _MOST_IN_MEMORY:
                    stream.seek(0)
                    stream = io.BytesIO(stream.read())
                else:
                    self._open_files.enter_context(source.pop_all())
                return index_of(stream, self._path, self.place)
            file = self._open_files.enter_context(tempfile.TemporaryFile(prefix="skerry-"))
            copy_to_scratch(stream, file, self.place)
        index = FastaIndex(file, self.place)
        # DIAMOND prints what there is of a database that was cut short, and does not complain.
        if isinstance(self._database, DiamondDatabase) and index.sequences != self.size.sequences:
            raise InputError(
                f"diamond gives {index.sequences:,} of its {self.size.sequences:,} sequences",
                place=self.place,
                hint="the database is damaged; make it again",
            )
        return index

    def packed(self) -> PackedStore | None:
        if self.size.residues > _MOST_PACKED:
            return None
        text = self._index.read(0, _MOST_PACKED + 1)
        return PackedStore(text, self.place) if len(text) <= _MOST_PACKED else None

    def _candidates(self, requests: list[Wanted]) -> Iterator[list[StoredSequence]]:
        for wanted in requests:
            yield [self._sequence(record, wanted.length) for record in self._records(wanted)]

    def _records(self, wanted: Wanted) -> list[int]:
        position = ids.position_in_file(wanted.name)
        if (among_filled := ids.position_in_database(wanted.name)) is not None:
            position = self._index.skipping_empty(among_filled)
        if position is None:
            return self._by_name(first_word(wanted.name))
        exists = 0 <= position < len(self._index)
        if _described(wanted):
            # The description is the header, and so holds the real ID. The position only settles a tie.
            name = first_word(wanted.description)
            if exists and _begins_with_name(self._index.header(position), name):
                return [position]
            return self._by_name(name) or self._index.named(wanted.name)
        if (records := self._index.named(wanted.name)) or not exists:
            return records
        if wanted.length is None and not self._warned:
            self._warned = True
            log.warning(
                f"the report names sequences such as {wanted.name} by position alone, so nothing checks "
                f"that {self.place} is the file that was searched"
            )
        return [position]

    def _by_name(self, name: str) -> list[int]:
        index = self._index
        if records := index.named(name):
            return records
        for accession in ids.accessions(name):
            if records := index.known_as(accession):
                return records
            # A file may lack the version that the report has. Another version is another sequence.
            bare = ids.without_version(accession)
            records = index.known_as(bare)
            if records := [r for r in records if bare in ids.accessions(first_word(index.header(r)))]:
                return records
        # A no-break space ends an ID here, and not for makeblastdb.
        records = index.named(name.partition("#")[0]) if "#" in name else []
        if records := [record for record in records if _begins_with_name(index.header(record), name)]:
            return records
        records = index.known_as(name[: ids.SHORTEST_CUT]) if len(name) >= ids.SHORTEST_CUT else []
        return [record for record in records if index.header(record).startswith(name)]

    def _sequence(self, record: int, stated_length: int | None) -> StoredSequence:
        header, length = self._index.header(record), self._index.length(record)
        if stated_length not in (None, length) and length <= _TILE:
            # Tools differ on whether a final stop counts, and gaps in an aligned sequence.
            unknown = b"N" if self.is_dna else b"X"
            plain, gapped = (letters_of(self._index.text(record), gap=gap) for gap in (b"", unknown))
            for letters in (plain, plain.removesuffix(b"*"), plain.replace(b"*", b""), gapped):
                if len(letters) == stated_length:
                    return StoredSequence.of(header, letters)
        return StoredSequence(header, length, partial(self._index.letters, record))


class _BlastStore(SequenceStore):
    def __init__(self, database: BlastDatabase) -> None:
        super().__init__()
        self._database = database
        self.size, self.is_dna, self.place = database.size, database.is_dna, database.place
        self._tile = lru_cache(256)(self._fetch_tile)

    def _candidates(self, requests: list[Wanted]) -> Iterator[list[StoredSequence]]:
        names = [_real_name(wanted) for wanted in requests]
        # BLAST knows an ID by its parts, and a local one that looks like an accession only with its tag.
        forms = {form for name in names if name for form in (name, f"lcl|{name}", *ids.accessions(name))}
        known: dict[str, list[StoredSequence]] = {}
        for number, sequence in self._fetch(sorted(form for form in forms if form.isascii())):
            bare = ids.accessions(sequence.name)
            for form in {sequence.name, number, *bare, *map(ids.without_version, bare)}:
                known.setdefault(form, []).append(sequence)
        for name in names:
            yield next((known[form] for form in (name, *ids.accessions(name)) if form in known), [])

    def _fetch(self, names: list[str]) -> Iterator[tuple[str, StoredSequence]]:
        """Yield each sequence with its gi number. Short ones come with their letters."""
        rows = self._database.entries(names, "%i %g %l %t") if names else []
        entries = {decode(name): (decode(number), int(length), title) for name, number, length, title in rows}
        short = [name for name, (_, length, _) in entries.items() if length <= _TILE]
        letters = (
            {decode(name): text for name, text in self._database.entries(short, "%i %s")} if short else {}
        )
        for name, (number, length, title) in entries.items():
            header = f"{name} {decode(title)}".strip()
            if name in letters:
                yield number, StoredSequence.of(header, _dumped_letters(letters[name]))
            else:
                yield number, StoredSequence(header, length, partial(self._read, name, length))

    def _read(self, name: str, length: int, start: int, end: int) -> bytes:
        firsts = range(start - start % _TILE, end, _TILE)
        tiles = b"".join(self._tile(name, first, min(first + _TILE, length)) for first in firsts)
        return tiles[start - firsts[0] : end - firsts[0]]

    def _fetch_tile(self, name: str, start: int, end: int) -> bytes:
        rows = self._database.entries([f"{name} {start + 1}-{end}"], "%s")
        letters = _dumped_letters(rows[0][0]) if rows else b""
        if len(letters) != end - start:
            raise InputError(
                f"blastdbcmd does not give letters {start + 1} to {end} of {name}", place=self.place
            )
        return letters


def _dumped_letters(text: bytes) -> bytes:
    # A gap that makeblastdb kept counts as a letter, and blastdbcmd prints it as a stray byte.
    return re.sub(rb"[^A-Z*]", b"X", text.upper())


def _begins_with_name(header: str, name: str) -> bool:
    return name in map(
        first_word, [header] if header.isascii() else [header, *ids.as_makeblastdb_keeps(header)]
    )


def _described(wanted: Wanted) -> bool:
    return wanted.description.strip() not in _NO_DESCRIPTION


def _real_name(wanted: Wanted) -> str:
    by_position = (ids.position_in_file(wanted.name), ids.position_in_database(wanted.name)) != (None, None)
    return first_word(wanted.description if by_position and _described(wanted) else wanted.name)
