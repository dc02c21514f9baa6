"""Read a BLAST database, through the `blastdbcmd` program that comes with BLAST+."""

import os
import re
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO

from skerry.adapters.files.programs import DatabaseReader
from skerry.adapters.files.reading import FilePath, decode
from skerry.calibrate.search_space import DatabaseSize
from skerry.matrices.errors import InputError

_PART_OF_DATABASE = re.compile(r"\.([pn])(?:al|in|sq|hr|db)")
# A batch fails as a whole if one of its IDs is unknown, which the caller reports better.
_BLASTDBCMD = DatabaseReader(
    "blastdbcmd", "BLAST+", "a BLAST database", harmless=("Skipped", "not found in BLAST", "Entry not found")
)


@dataclass(frozen=True)
class BlastDatabase:
    stem: Path
    is_dna: bool
    place: str

    @classmethod
    def at(cls, path: FilePath) -> "BlastDatabase | None":
        """Find the database that BLAST would for this name, or that this file is part of.

        Any other file of that name wins: it is the FASTA that the database was made from.
        """
        given = Path(path)
        if path == "-" or not given.name:
            return None
        if given.exists() and not given.is_dir():
            part = _PART_OF_DATABASE.fullmatch(given.suffix)
            if part and _is_database(given.with_suffix(""), part[1]):
                return cls(given.absolute().with_suffix(""), part[1] == "n", str(path))
            return None
        for folder in ("", *os.environ.get("BLASTDB", "").split(os.pathsep)):
            stem = Path(folder, given).absolute()
            kinds = [kind for kind in "pn" if _is_database(stem, kind)]
            if len(kinds) == 2:
                raise InputError(
                    "a protein and a nucleotide BLAST database share this name",
                    place=str(path),
                    hint=f"name a file of the one you mean, such as {given.name}.pin or {given.name}.nin",
                )
            if kinds:
                return cls(stem, kinds == ["n"], str(path))
        return None

    @cached_property
    def size(self) -> DatabaseSize:
        with self.output("-info") as stream:
            info = decode(stream.read())
        if not (found := re.search(r"([\d,]+) sequences; ([\d,]+) total", info)):
            raise InputError("blastdbcmd does not give the database's size", place=self.place)
        return DatabaseSize(int(found[2].replace(",", "")), int(found[1].replace(",", "")))

    def knows_its_ids(self) -> bool:
        """Whether it was made with `-parse_seqids`, without which nothing can be fetched by name."""
        with self.output("-entry", "all", "-outfmt", "%i") as stream:
            return b"BL_ORD_ID" not in stream.readline()

    def entries(self, requests: list[str], fields: str) -> list[list[bytes]]:
        """Return `fields`, such as "%a %l", for each request that finds an entry."""
        options = ("-entry_batch", "-", "-outfmt", "\t".join(fields.split()))
        with self.output(*options, requests=requests) as stream:
            return [line.rstrip(b"\r\n").split(b"\t", fields.count(" ")) for line in stream]

    def fasta(self) -> AbstractContextManager[IO[bytes]]:
        return self.output("-entry", "all")

    def output(self, *options: str, requests: Sequence[str] = ()) -> AbstractContextManager[IO[bytes]]:
        # Without the quotes, BLAST takes a space to separate two databases.
        database = ("-db", f'"{self.stem}"', "-dbtype", "nucl" if self.is_dna else "prot")
        batch = "".join(f"{request}\n" for request in requests)
        return _BLASTDBCMD.output(*database, *options, place=self.place, given=batch)


def _is_database(stem: Path, kind: str) -> bool:
    return any(Path(f"{stem}.{kind}{ending}").is_file() for ending in ("in", "al"))
