"""One run: its options, the sequence files that they name, and what is made once for all its batches."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from skerry.adapters.cache import standard_calibration
from skerry.adapters.files.progress import FileProgress
from skerry.adapters.messages import each_said_once
from skerry.adapters.reports.batch import Batch, Name, UnreadAlignments
from skerry.adapters.reports.text import Floats, Ints
from skerry.adapters.rewrite.options import Options
from skerry.adapters.tools.tool import Formula, Search
from skerry.calibrate.calibration import Calibration
from skerry.calibrate.workers import ONE_THREAD
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem

if TYPE_CHECKING:
    from skerry.adapters.files.sequence_store import Request, SequenceStore, StoredSequence

Made = TypeVar("Made")
Side = Literal["query", "db"]


@contextmanager
def open_run(options: Mapping[str, Any], *, explaining: bool = False) -> Iterator["Run"]:
    with ExitStack() as files, each_said_once():
        yield Run(Options(**options), explaining, _files=files)


@dataclass(frozen=True, eq=False)
class Run:
    """If it is `explaining`, methods give the terms behind each E-value. Slow ones advance `progress`."""

    options: Options
    explaining: bool = False
    merging: bool = False
    progress: FileProgress = field(default_factory=FileProgress)
    _files: ExitStack = field(default_factory=ExitStack)
    _stores: "dict[str, SequenceStore]" = field(default_factory=dict)
    _shared: dict[Callable[["Run"], Any], Any] = field(default_factory=dict)
    _standards: dict[ScoringSystem, Calibration] = field(default_factory=dict)

    def but(self, **options: Any) -> "Run":
        return replace(self, options=replace(self.options, **options))

    def shared(self, make: Callable[["Run"], Made]) -> Made:
        """What `make` returns, made on the first call."""
        if make not in self._shared:
            self._shared[make] = make(self)
        made: Made = self._shared[make]
        return made

    def until_the_end(self, context: AbstractContextManager[Made]) -> Made:
        return self._files.enter_context(context)

    def for_workers(self) -> "Run":
        """A run that pickles. It has the calibrations made so far, and needs its stores given back."""
        options = replace(self.options, workers=ONE_THREAD)
        return Run(options, self.explaining, self.merging, _standards=self._standards)

    def with_stores(self, stores: "dict[str, SequenceStore]") -> "Run":
        return replace(self, _stores=stores)

    def standard(self, scoring: ScoringSystem) -> Calibration:
        if scoring not in self._standards:
            self._standards[scoring] = standard_calibration(
                scoring, seed=self.options.seed, workers=self.options.workers
            )
        return self._standards[scoring]

    def old_size_flag(self, part: str) -> str:
        """By which this command is told the `residues` or `sequences` that were searched."""
        return f"--{'part' if self.merging else 'old-db'}-{'seqs' if part == 'sequences' else part}"

    def store(self, side: Side) -> "SequenceStore":
        from skerry.adapters.files.sequence_store import open_sequences

        path = getattr(self.options, side)
        if path is None:
            raise InputError(
                f"this needs the {'queries' if side == 'query' else 'database'} of the search",
                hint=f"give --{side}",
            )
        if str(path) not in self._stores:
            self._stores[str(path)] = self._files.enter_context(open_sequences(path))
        return self._stores[str(path)]

    def has(self, batch: Batch, side: Side) -> bool:
        """Whether there are whole sequences, in a file or in the report."""
        return getattr(self.options, side) is not None or side in batch.sequences

    def shows_letters(self, batch: Batch) -> bool:
        """Whether the aligned letters of both sides can be had, and the report gives some of them."""
        if isinstance(batch.alignments, UnreadAlignments) and not batch.alignments.have_letters:
            return False
        at = batch.alignments()
        query, target, edits = (
            each is not None and (not len(batch) or any(each))
            for each in (at.query_letters, at.target_letters, at.edits)
        )
        known = (query or self.has(batch, "query")) + (target or self.has(batch, "db")) + edits
        return known >= 2 and (query or target or edits)

    def holds(self, batch: Batch) -> np.ndarray:
        """For each hit, false if `--db` lacks its target and its printed letters can stand in."""
        if self.options.db is None or not len(batch) or not self.but(db=None).shows_letters(batch):
            return np.ones(len(batch.targets), bool)
        return np.array(self.store("db").holds(_wanted(batch, "db", None, any_length=False)))

    def sequences(
        self, batch: Batch, side: Side, chosen: Ints | None = None, *, any_length: bool = False
    ) -> "list[StoredSequence]":
        """The sequence of each query, or of each hit; or only of the `chosen` ones."""
        if getattr(self.options, side) is None and side in batch.sequences:
            return _printed(batch, side, chosen)
        return self.store(side).find(_wanted(batch, side, chosen, any_length))

    def lacks_lengths(self, batch: Batch, side: Side) -> bool:
        lengths = batch.query_lengths[batch.hit_query] if side == "query" else batch.target_lengths
        return getattr(self.options, side) is None and bool(np.isnan(lengths).any())

    def with_lengths(self, batch: Batch, *, targets: bool = True) -> Batch:
        """Look up the lengths that the report lacks. A query without hits may stay without one."""
        has_hits = np.bincount(batch.hit_query, minlength=len(batch.queries)) > 0
        batch = replace(batch, query_lengths=self._lengths(batch, "query", batch.query_lengths, has_hits))
        return replace(batch, target_lengths=self._lengths(batch, "db", batch.target_lengths, targets))

    def tool_formula(self, batch: Batch, search: Search, *, classic: bool = False) -> Formula | None:
        """The tool's own, if the report and the sequence files have all that it takes."""
        if search.program.scores == "profiles" or not search.known_scoring:
            return None
        # Text may list hits without their lengths, and those of the others are enough.
        targets = (
            not classic
            and search.tool.needs_target_lengths(batch, search)
            and not (batch.stated and not self._knows_all_targets(batch))
        )
        if self.lacks_lengths(batch, "query") or (targets and self.lacks_lengths(batch, "db")):
            return None
        return search.tool.formula(self.with_lengths(batch, targets=targets), search, classic=classic)

    def _knows_all_targets(self, batch: Batch) -> bool:
        stated = not np.isnan(batch.target_lengths).any()
        return self.options.db is not None and (stated or bool(self.holds(batch).all()))

    def _lengths(self, batch: Batch, side: Side, stated: Floats, needed: ArrayLike) -> Floats:
        missing = np.flatnonzero(np.isnan(stated) & needed)
        if not missing.size:
            return stated
        if getattr(self.options, side) is None:
            raise InputError(f"the report does not give {LENGTHS[side][0]}", hint=f"give {LENGTHS[side][1]}")
        lengths = stated.copy()
        lengths[missing] = [sequence.length for sequence in self.sequences(batch, side, missing)]
        return lengths


def _wanted(batch: Batch, side: Side, chosen: Ints | None, any_length: bool) -> "list[Request]":
    names: Sequence[Name] = batch.queries if side == "query" else batch.targets
    lengths = batch.query_lengths if side == "query" else batch.target_lengths
    if chosen is not None:
        names, lengths = [names[at] for at in chosen.tolist()], lengths[chosen]
    wanted = [
        (name, description, None if any_length or math.isnan(length) else int(length))
        for (name, description), length in zip(names, lengths.tolist(), strict=True)
    ]
    if not all(name or description for name, description, _ in wanted):
        raise InputError(
            f"the report does not name all its {'queries' if side == 'query' else 'targets'}",
            hint="search again with the columns qseqid and sseqid",
        )
    return wanted


def _printed(batch: Batch, side: Side, chosen: Ints | None) -> "list[StoredSequence]":
    from skerry.adapters.files.sequence_store import StoredSequence

    names, letters = batch.queries if side == "query" else batch.targets, batch.sequences[side]
    stored = cache(StoredSequence.of)  # as from a store, equal ones are one object
    return [
        stored(names[at].label, letters[at].upper().encode("latin-1", "replace"))
        for at in (range(len(names)) if chosen is None else chosen.tolist())
    ]


LENGTHS = {
    "query": ("the lengths of the queries", "--query, or search again with the column qlen"),
    "db": ("the lengths of the targets", "--db, or search again with the column slen"),
}
