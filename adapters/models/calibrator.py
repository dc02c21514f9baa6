"""The settings of a calibration, and the databases that they name, which are read once for all models."""

import logging
import pickle
import tempfile
import weakref
import zlib
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cache, partial
from importlib.metadata import version
from itertools import chain, islice
from pathlib import Path
from typing import Literal, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from skerry.adapters.files.fasta import read_blocks
from skerry.adapters.files.reading import FilePath, name_of
from skerry.adapters.models.formats import StoredModel, Treatment
from skerry.calibrate.models.comparing import Comparison, calibrate_on
from skerry.calibrate.models.decoys import (
    DECOY_RESIDUES,
    PORTION_LETTERS,
    Database,
    Decoys,
)
from skerry.calibrate.models.fits import AnyCalibration, Model
from skerry.calibrate.nulls import WINDOW20, Null
from skerry.calibrate.randomness import DEFAULT_SEED
from skerry.calibrate.workers import ALL_CPUS, ONE_THREAD, Shared, Workers, usable_cpus
from skerry.matrices.alphabets import PROTEIN, Alphabet
from skerry.matrices.backgrounds import PROTEIN_SAMPLE
from skerry.matrices.errors import InputError
from skerry.matrices.sequences import SequenceBlock, cut_into_windows, split_block

log = logging.getLogger(__name__)

Label = TypeVar("Label")
Other = TypeVar("Other")
_Task = tuple[Model, Shared[list[Decoys]]]

_LARGEST_TAIL = 20_000
_JOBS_AHEAD, _SEVERAL = 8, 4

HELD_LETTERS = 100_000_000
"""So much of a database stays in memory; the rest waits in a temporary file."""

_LONGEST_PROTEIN, _LONGEST_DNA = 50_000, 250_000
"""Longer sequences are cut up, so that no task is long. HMMER takes no protein of twice the length."""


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

    def prepare(self, stored: StoredModel) -> "Model | InputError":
        """The model, or what is wrong with it. A fault of the database is raised."""
        try:
            model = self.model(stored)
            self.decoy_sets(model.alphabet)
        except DatabaseError:
            raise
        except InputError as error:
            return error
        return model

    def calibrations(self, models: Iterable[StoredModel]) -> Iterator[AnyCalibration]:
        """Calibrate many models side by side, and yield in their order. A bad one raises."""
        for stored, found in self.outcomes((stored, self.prepare(stored)) for stored in models):
            if isinstance(found, InputError):
                raise found
            yield with_accession(found, stored)

    def outcomes(
        self, jobs: Iterable[tuple[Label, Model | Other]]
    ) -> Iterator[tuple[Label, AnyCalibration | InputError | Other]]:
        """Replace each model by its calibration or its fault, and pass on everything else, in order.

        Of several models, each worker takes whole ones. A lone model is spread over all the workers, and so
        is each model on a database that does not fit in memory.
        """
        jobs = iter(jobs)
        for label, model in jobs:
            if isinstance(model, Model):
                first = [(label, model), *islice(jobs, _JOBS_AHEAD)]
                break
            yield label, model
        else:
            return
        enough = min(max(self.workers.threads or usable_cpus(), 2), _SEVERAL)
        several = len(first) > _JOBS_AHEAD or sum(isinstance(job[1], Model) for job in first) >= enough
        held = all(database.residues <= HELD_LETTERS for _, database in self._loaded.values())
        across, within = (self.workers, ONE_THREAD) if several and held else (ONE_THREAD, self.workers)
        waiting: deque[tuple[Label, Model | Other]] = deque()
        with ExitStack() as stack:

            @cache
            def shared(alphabet: Alphabet) -> Shared[list[Decoys]]:
                decoy_sets = [replace(each, reused=several and held) for each in self.decoy_sets(alphabet)]
                return stack.enter_context(across.shared(decoy_sets))

            def tasks() -> Iterator[_Task | None]:
                for label, model in chain(first, jobs):
                    waiting.append((label, model))
                    yield (model, shared(model.alphabet)) if isinstance(model, Model) else None

            # A long, biased model can take as long as ten others, which must not have to wait for it.
            for found in across.map(partial(_outcome, self.tail, within), tasks(), ahead=12):
                label, given = waiting.popleft()
                yield label, found or cast(Other, given)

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
            (decoys.name, decoys.wanted, decoys.database.checksum) for decoys in self.decoy_sets(alphabet)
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


def _outcome(tail: int | None, workers: Workers, task: _Task | None) -> AnyCalibration | InputError | None:
    if not task:
        return None
    model, decoy_sets = task
    try:
        return calibrate_on(model, decoy_sets.value, workers, tail=tail).calibration
    except InputError as error:
        return error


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
    blocks, longest = _Blocks(), _LONGEST_PROTEIN if alphabet == PROTEIN else _LONGEST_DNA
    try:
        with workers.progress("residues read", None) as advance:
            for block in read_blocks(path, alphabet, 8 * PORTION_LETTERS):
                for portion in split_block(cut_into_windows(block, longest), PORTION_LETTERS):
                    blocks.append(portion)
                advance(block.letters.size)
    except InputError as error:
        # The reader's advice on the wrong kind of sequence is for commands that take a matrix.
        hint = f"the model needs {alphabet.name} sequences" if "--mat" in (error.hint or "") else error.hint
        raise DatabaseError(error.cause, place=error.place, hint=hint) from None
    if not blocks.letters:
        raise DatabaseError("there are no sequences in it", place=name_of(path))
    return Database(Path(name_of(path)).name, blocks, blocks.letters)
