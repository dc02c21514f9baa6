"""What a reader yields, and what it is given back to write.

A batch holds whole queries. A query has hits, one for each target, and a hit has one or more rows:
its HSPs, alignments or domains. All three are numbered in the order of the text. NaN stands for a
number that the report does not give.
"""

import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np

from skerry.adapters.reports.settings import Settings
from skerry.adapters.reports.styles import NumberStyle
from skerry.adapters.reports.text import Floats, Ints, Ranges, Strings
from skerry.calibrate.calibration import Calibration, ModelCalibration
from skerry.calibrate.search_space import DatabaseSize

_MADE_UP_ID = re.compile(r"(lcl\|)?(Query|Subject)_\d+|lcl\|\d+_\d*|gnl\|BL_ORD_ID\|\d+|\d+|")
Item = TypeVar("Item")


class Name(NamedTuple):
    """A sequence as the report calls it."""

    id: str
    description: str = ""

    @property
    def label(self) -> str:
        """The name in the user's FASTA file, which BLAST may hide behind a number of its own."""
        words = self.description.split(None, 1)
        return words[0] if words and _MADE_UP_ID.fullmatch(self.id) else self.id


class Decoded(Sequence[Item]):
    """Names or letters that are decoded only when they are asked for. `decode_all` may be quicker for all."""

    def __init__(
        self,
        count: int,
        decode: Callable[[int], Item],
        decode_all: Callable[[], Iterator[Item]] | None = None,
    ) -> None:
        self._indices, self._decode, self._decode_all = range(count), decode, decode_all

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, index: int) -> Item:  # type: ignore[override]
        return self._decode(self._indices[index])

    def __reduce__(self) -> tuple[Any, ...]:
        """A `partial` pickles, and leaves the decoding to the receiver; a closure does not."""
        if isinstance(self._decode, partial):
            return Decoded, (len(self), self._decode, self._decode_all)
        return list, (list(self),)

    def __iter__(self) -> Iterator[Item]:
        return self._decode_all() if self._decode_all else map(self._decode, self._indices)


Names = Decoded[Name]


def rounds_of(queries: Sequence[Name]) -> Ints:
    """Count each query's rounds from 1; an iterated search repeats the query for each."""
    return np.array([round for _, run in groupby(queries) for round, _ in enumerate(run, 1)], np.intp)


@dataclass(frozen=True, eq=False)
class Alignments:
    """Where each row lies, as printed: from 1, ends included, in nucleotides for DNA that was translated.

    A start beyond its end means the reverse strand. The other columns are None if the report has none: the
    aligned letters, with `-` for gaps if those are printed, and empty for a row without; the length of each
    alignment with its gaps; the counts of its identical letters and its gaps; and BLAST's BTOP as `edits`.
    """

    query_start: Floats
    query_end: Floats
    target_start: Floats
    target_end: Floats
    query_letters: Sequence[str] | None = None
    target_letters: Sequence[str] | None = None
    columns: Floats | None = None
    identities: Floats | None = None
    gap_opens: Floats | None = None
    edits: Sequence[str] | None = None


@dataclass(frozen=True, eq=False)
class UnreadAlignments:
    """Alignments that are read by whoever first calls for them, be it a worker. So `read` must pickle."""

    read: Callable[[], Alignments]
    have_letters: bool

    @cached_property
    def _alignments(self) -> Alignments:
        return self.read()

    def __call__(self) -> Alignments:
        return self._alignments


@dataclass(frozen=True, eq=False)
class Stated:
    """The parameters that a report prints for each query, with its length adjustment and search space."""

    lambda_: Floats
    K: Floats
    adjustment: Floats | None = None
    space: Floats | None = None


@dataclass(frozen=True, eq=False)
class Outline:
    """For `merge`: each query's part of the text, and within it the stretch that its hits fill.

    Parameters
    ----------
    kind
        Equal for reports whose hits can stand side by side.
    lists_all
        Whether the format has the queries without hits too.
    separator
        What goes between two hits.
    """

    sections: Ranges
    hits: Ranges
    kind: Hashable
    lists_all: bool
    separator: bytes = b""


def _unchanged(batch: "Batch", revision: "Revision") -> bytes:
    return batch.text


@dataclass(frozen=True, eq=False, kw_only=True)
class Batch:
    """A stretch of a report, as columns. The texts of a report's batches add up to the report.

    Parameters
    ----------
    queries, query_lengths
        One for each query; each round of an iterated search counts as a query.
    rounds
        For each query of an iterated search, its round, from 1.
    targets, target_lengths, hit_query
        One for each hit; `hit_query` is the number of its query.
    hit, evalue, score, bits
        One for each row; `hit` is the number of its hit, and `score` is the raw score.
    set_size
        For each row, how many HSPs share its E by sum statistics, where the format marks that.
    sequences
        Whole sequences that a table prints: under `query` one for each query, and under `db` for each hit.
    more
        Further numbers that a format has for each row, by name.
    write
        Returns `text` with the revision made.
    evalue_style
        None for a table, which prints as its program does.
    cells
        For a table that does not say who wrote it, the first cells of a column as they are printed.
    """

    settings: Settings
    text: bytes = b""
    queries: Sequence[Name]
    query_lengths: Floats
    targets: Sequence[Name]
    target_lengths: Floats
    hit_query: Ints
    hit: Ints
    evalue: Floats
    score: Floats
    bits: Floats
    alignments: Callable[[], Alignments]
    write: Callable[["Batch", "Revision"], bytes] = _unchanged
    stated: Stated | None = None
    rounds: Ints | None = None
    set_size: Ints | None = None
    sequences: Mapping[str, Sequence[str]] = field(default_factory=dict)
    more: Mapping[str, np.ndarray] = field(default_factory=dict)
    evalue_style: NumberStyle | None = None
    outline: Callable[[], Outline] | None = None
    cells: Callable[[str], list[str]] | None = None

    @classmethod
    def of_text(cls, settings: Settings, text: bytes) -> "Batch":
        """Text without any query, which passes through."""
        numbers, indices = np.empty(0), np.empty(0, np.intp)
        return cls(
            settings=settings,
            text=text,
            queries=(),
            query_lengths=numbers,
            targets=(),
            target_lengths=numbers,
            hit_query=indices,
            hit=indices,
            evalue=numbers,
            score=numbers,
            bits=numbers,
            alignments=lambda: Alignments(numbers, numbers, numbers, numbers),
        )

    def __len__(self) -> int:
        return self.hit.size

    @cached_property
    def query(self) -> Ints:
        """The number of each row's query."""
        return self.hit_query[self.hit]

    @cached_property
    def log_evalue(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.evalue)

    @property
    def style(self) -> NumberStyle:
        """How its E-values are printed."""
        return self.evalue_style or self.settings.program.table_styles[0]

    def describe(self, row: int | np.integer) -> str:
        return f"{self.queries[self.query[row]].label} against {self.targets[self.hit[row]].label}"

    def part(self, first: int, end: int) -> "Batch":
        """Only the queries from `first` up to `end`. It can be judged, but not written."""
        queries = np.arange(len(self.queries))[first:end]
        return self._some(queries, np.arange(*np.searchsorted(self.hit_query, [first, end])))

    def of_hits(self, chosen: np.ndarray) -> "Batch":
        """Only the hits that are marked, under all the queries. It too cannot be written."""
        return self._some(np.arange(len(self.queries)), np.flatnonzero(chosen))

    def for_workers(self) -> "Batch":
        """A batch that pickles. It too cannot be written."""
        unread = isinstance(self.alignments, UnreadAlignments)
        alignments = self.alignments if unread else partial(replace, self.alignments())
        return replace(self, text=b"", alignments=alignments, write=_unchanged, outline=None, cells=None)

    def _some(self, queries: Ints, hits: Ints) -> "Batch":
        rows = np.flatnonzero(np.isin(self.hit, hits))

        def cut(values: Any, chosen: Ints = rows) -> Any:
            if isinstance(values, Sequence):
                return Decoded(chosen.size, lambda at: values[chosen[at]])
            return None if values is None else values[chosen]

        return replace(
            self,
            queries=cut(self.queries, queries),
            query_lengths=self.query_lengths[queries],
            targets=cut(self.targets, hits),
            target_lengths=self.target_lengths[hits],
            hit_query=np.searchsorted(queries, self.hit_query[hits]),
            hit=np.searchsorted(hits, self.hit[rows]),
            alignments=cache(lambda: Alignments(*map(cut, vars(self.alignments()).values()))),
            stated=self.stated and Stated(*(cut(values, queries) for values in vars(self.stated).values())),
            rounds=cut(self.rounds, queries),
            sequences={
                side: cut(each, queries if side == "query" else hits) for side, each in self.sequences.items()
            },
            more={name: values[rows] for name, values in self.more.items()},
            **{name: cut(getattr(self, name)) for name in ("evalue", "score", "bits", "set_size")},
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelValues:
    """The new numbers that a search with models has beside each row's E-value. None keeps the old ones.

    Parameters
    ----------
    evalue
        The row's own, before any correction. A correction moves all the others by as much.
    Z
        The size to print, if it is new.
    normalised, level, tag
        Of a profile's match: its normalised score, and the number and the mark of its level.
    """

    evalue: Floats | None = None
    Z: float | None = None
    i_evalue: Floats | None = None
    best_evalue: Floats | None = None
    domain_pvalue: Floats | None = None
    normalised: Floats | None = None
    level: Strings | None = None
    tag: Strings | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Revision:
    """What a batch should now say.

    Parameters
    ----------
    evalue, bits
        For each row. A value equal to the old one keeps its bytes.
    row_rank, hit_rank
        The new place of each row in its hit and of each hit in its query, from 0; -1 drops it.
    in_place
        Whether the ranks only close the gaps that dropped rows leave.
    joined
        Whether the hits came from several reports, so that the counts in the text are out of date.
    set_size
        As in `Batch`; None if every row stands alone.
    calibrations
        For each query, the parameters to print; None keeps the tool's.
    database
        The size to print, if it is new.
    threshold
        The E-value above which rows were dropped, if any.
    """

    evalue: Floats
    bits: Floats
    row_rank: Ints
    hit_rank: Ints
    in_place: bool = False
    joined: bool = False
    set_size: Ints | None = None
    calibrations: Sequence[Calibration | ModelCalibration] | None = None
    database: DatabaseSize | None = None
    threshold: float | None = None
    models: ModelValues = field(default_factory=ModelValues)
