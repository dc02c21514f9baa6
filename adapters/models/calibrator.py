"""The settings of a calibration, and the databases that they name, which are read once for all models."""

import logging
import pickle
import tempfile
import weakref
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from skerry.adapters.files.fasta import read_blocks
from skerry.adapters.files.reading import FilePath, name_of
from skerry.adapters.models.formats import StoredModel, Treatment
from skerry.calibrate.models.decoys import (
    DECOY_RESIDUES,
    PORTION_LETTERS,
    Database,
    Decoys,
    cut_into_windows,
    split_block,
)
from skerry.calibrate.models.fits import AnyCalibration, Comparison, Model, calibrate_on
from skerry.calibrate.nulls import WINDOW20, Null
from skerry.calibrate.randomness import DEFAULT_SEED
from skerry.calibrate.workers import ALL_CPUS, Workers
from skerry.matrices.alphabets import PROTEIN, Alphabet
from skerry.matrices.backgrounds import PROTEIN_SAMPLE
from skerry.matrices.errors import InputError
from skerry.matrices.sequences import SequenceBlock

log = logging.getLogger(__name__)

_LARGEST_TAIL = 20_000

HELD_LETTERS = 100_000_000
"""So much of a database stays in memory; the rest waits in a temporary file."""

_LONGEST_PIECE = 50_000
"""Chromosomes are cut up, so that no task is long. No piece has twice this length, which is HMMER's limit."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Calibrator:
    """Calibrates any number of models, and reads its databases once.

    Parameters
    ----------
    db
        Real sequences to make decoys from. By default, the proteins that ship with skerry.
    nulls
        How to make them. Each is tried, and the most cautious kept. By default window20, unless
        `decoys` is given.
    decoys
        A file of ready decoys, which is used as it is.
    decoy_residues
        A smaller database is shuffled again, up to 100 times, until its decoys hold so many residues.
    tail
        How many of the best decoy scores to fit. By default, as many as fall off exponentially.
    method
        "island" fits an HMMER3 model's Viterbi scores in place of its Forward scores.
    algorithm, gap_open, gap_extend
        For PSSMs. A gap of k letters costs `gap_open + k * gap_extend`; each may be one number, or
        one for every position. By default they are the file's, and without any there are no gaps.
    """

    db: FilePath | None = None
    nulls: Sequence[Null | str] = ()
    decoys: FilePath | None = None
    decoy_residues: int = DECOY_RESIDUES
    tail: int | None = None
    method: Literal["tail", "island"] | None = None
    algorithm: Literal["smith-waterman", "hybrid"] = "smith-waterman"
    gap_open: ArrayLike | None = None
    gap_extend: ArrayLike | None = None
    seed: int = DEFAULT_SEED
    workers: Workers = ALL_CPUS
    _loaded: dict[FilePath, tuple[Alphabet, Database]] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        if (self.gap_open is None) != (self.gap_extend is None):
            raise InputError("the costs of opening and of extending a gap go together")
        if self.algorithm not in ("smith-waterman", "hybrid"):
            raise InputError(
                f"there is no algorithm called {self.algorithm!r}", hint="choose smith-waterman or hybrid"
            )
        if self.decoy_residues < 1 or not (self.tail is None or 20 <= self.tail <= _LARGEST_TAIL):
            raise InputError(f"the decoys need some residues, and a tail 20 to {_LARGEST_TAIL:,} scores")

    def model(self, stored: StoredModel) -> Model:
        costs = None if self.gap_open is None or self.gap_extend is None else (self.gap_open, self.gap_extend)
        return stored.model(Treatment(self.method, self.algorithm, costs))

    def compare(self, stored: StoredModel, model: Model) -> Comparison:
        comparison = calibrate_on(model, self.decoy_sets(model.alphabet), self.workers, tail=self.tail)
        return replace(comparison, calibration=with_accession(comparison.calibration, stored))

    def decoy_sets(self, alphabet: Alphabet) -> list[Decoys]:
        named = [self.nulls] if isinstance(self.nulls, str | Null) else self.nulls
        nulls = dict.fromkeys(Null(str(null)) for null in named or (() if self.decoys else (WINDOW20,)))
        sets = [Decoys(self.real_sequences(alphabet), null, self.seed, self.decoy_residues) for null in nulls]
        return sets + (
            [Decoys(self._database(self.decoys, alphabet), None, self.seed)] if self.decoys else []
        )

    @property
    def has_real_sequences(self) -> bool:
        return bool(self.db or self.nulls or not self.decoys)

    def real_sequences(self, alphabet: Alphabet) -> Database:
        if self.db is None and alphabet != PROTEIN:
            raise InputError(
                f"the model is for {alphabet.name}, and the sample that ships with skerry is of proteins",
                hint="give --db with real sequences like those that you will search",
            )
        if self.db is None and PROTEIN_SAMPLE not in self._loaded:
            log.info("no --db given: using the real proteins that ship with skerry")
        return self._database(self.db or PROTEIN_SAMPLE, alphabet)

    def fingerprint(self, alphabet: Alphabet) -> str:
        """Everything that decides a calibration, other than the model."""
        sets = [
            (decoys.name, decoys.shuffles, decoys.database.checksum) for decoys in self.decoy_sets(alphabet)
        ]
        costs = [
            zlib.crc32(repr(np.asarray(cost).tolist()).encode()) for cost in (self.gap_open, self.gap_extend)
        ]
        return repr((version("skerry"), sets, costs, self.tail, self.method, self.algorithm, self.seed))

    def _database(self, path: FilePath, alphabet: Alphabet) -> Database:
        if path not in self._loaded:
            self._loaded[path] = alphabet, _load_database(path, alphabet, self.workers)
        held, database = self._loaded[path]
        if held != alphabet:
            raise InputError(
                f"the model is for {alphabet.name}, and the database holds {held.name} sequences",
                hint="calibrate it in a file of its own",
            )
        return database


def with_accession(calibration: AnyCalibration, stored: StoredModel) -> AnyCalibration:
    if not stored.accession:
        return calibration
    return replace(calibration, provenance={**calibration.provenance, "accession": stored.accession})


class DatabaseError(InputError):
    """A fault of the database, and so not of the model that needed it first."""


class _Blocks:
    def __init__(self) -> None:
        self.letters = 0
        self._held: list[SequenceBlock] = []
        self._starts: list[int] = []

    def append(self, block: SequenceBlock) -> None:
        self.letters += block.letters.size
        if self.letters <= HELD_LETTERS:
            self._held.append(block)
            return
        if not self._starts:
            self._file = tempfile.TemporaryFile(prefix="skerry-")  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        self._starts.append(self._file.tell())
        pickle.dump(block, self._file)

    def __iter__(self) -> Iterator[SequenceBlock]:
        yield from self._held
        for start in self._starts:
            self._file.seek(start)
            yield pickle.load(self._file)


def _load_database(path: FilePath, alphabet: Alphabet, workers: Workers) -> Database:
    blocks = _Blocks()
    try:
        with workers.progress("residues read", None) as advance:
            for block in read_blocks(path, alphabet, 8 * PORTION_LETTERS):
                for portion in split_block(cut_into_windows(block, _LONGEST_PIECE), PORTION_LETTERS):
                    blocks.append(portion)
                advance(block.letters.size)
    except InputError as error:
        # The reader's advice on the wrong kind of sequence is for commands that take a matrix.
        hint = f"the model needs {alphabet.name} sequences" if "--mat" in (error.hint or "") else error.hint
        raise DatabaseError(error.cause, place=error.place, hint=hint) from None
    if not blocks.letters:
        raise DatabaseError("there are no sequences in it", place=name_of(path))
    return Database(Path(name_of(path)).name, blocks, blocks.letters)
