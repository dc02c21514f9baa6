"""Find the database that a name stands for, and read those of DIAMOND and MMseqs2 through those programs."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO

from skerry.adapters.files.blast_database import BlastDatabase
from skerry.adapters.files.programs import DatabaseReader
from skerry.adapters.files.reading import FilePath
from skerry.calibrate.search_space import DatabaseSize
from skerry.matrices.errors import InputError

_DIAMOND = DatabaseReader("diamond", "DIAMOND", "a DIAMOND database")
_MMSEQS = DatabaseReader("mmseqs", "MMseqs2", "an MMseqs2 database")
_DIAMOND_MAGIC = (0x24AF8A415EE186D).to_bytes(8, "little")
_MMSEQS_PROTEINS, _MMSEQS_DNA = b"\0\0", b"\1\0"


@dataclass(frozen=True)
class DiamondDatabase:
    file: Path
    place: str
    is_dna = False

    @classmethod
    def at(cls, path: FilePath) -> "DiamondDatabase | None":
        """As for DIAMOND, the ending may be left out."""
        file = Path(path) if Path(path).exists() else Path(f"{Path(path)}.dmnd")
        return cls(file.absolute(), str(path)) if _first_bytes(file, 8) == _DIAMOND_MAGIC else None

    @cached_property
    def size(self) -> DatabaseSize:
        with _DIAMOND.output("dbinfo", "--db", str(self.file), place=self.place) as stream:
            info = stream.read()
        if not (found := re.search(rb"Sequences\W+(\d+)\s+Letters\W+(\d+)", info)):
            raise InputError("diamond does not give the database's size", place=self.place)
        return DatabaseSize(int(found[2]), int(found[1]))

    def fasta(self) -> AbstractContextManager[IO[bytes]]:
        return _DIAMOND.output("getseq", "--db", str(self.file), place=self.place)


@dataclass(frozen=True)
class MmseqsDatabase:
    """Only its sequences tell its size."""

    stem: Path
    is_dna: bool
    place: str
    size = None

    @classmethod
    def at(cls, path: FilePath) -> "MmseqsDatabase | None":
        stem = Path(path).absolute()
        kind = _first_bytes(Path(f"{stem}.dbtype"), 2)
        if not kind or _first_bytes(stem, 1) == b">":
            return None
        if kind not in (_MMSEQS_PROTEINS, _MMSEQS_DNA):
            raise InputError(
                "this MMseqs2 database holds profiles or results, not sequences",
                place=str(path),
                hint="give the one that `mmseqs createdb` made",
            )
        return cls(stem, kind == _MMSEQS_DNA, str(path))

    @contextmanager
    def fasta(self) -> Iterator[IO[bytes]]:
        with tempfile.TemporaryDirectory(prefix="skerry-") as folder:
            file = Path(folder, "sequences.fa")
            with _MMSEQS.output("convert2fasta", str(self.stem), str(file), place=self.place) as progress:
                progress.read()
            with file.open("rb") as stream:
                yield stream


Database = BlastDatabase | DiamondDatabase | MmseqsDatabase


def database_at(path: FilePath) -> Database | None:
    if path == "-" or not Path(path).name:
        return None
    return BlastDatabase.at(path) or MmseqsDatabase.at(path) or DiamondDatabase.at(path)


def _first_bytes(file: Path, count: int) -> bytes:
    """A pipe is not looked at, as what is read from it is gone."""
    with suppress(OSError):
        if file.is_file():
            with file.open("rb") as stream:
                return stream.read(count)
    return b""
