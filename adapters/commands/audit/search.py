"""What a list of hits does not show: how many queries there were, where lists were cut, and what is false."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.commands.audit.pairs import Pairs
from skerry.adapters.files.fasta import first_word, read_records
from skerry.adapters.files.reading import FilePath, name_of
from skerry.adapters.files.sequence_ids import NameIndex
from skerry.calibrate.audit.false_hits import LOG_SMALLEST
from skerry.matrices.errors import InputError

_USUAL_HIT_LIMITS = (25, 250, 300, 500)  # DIAMOND, BLAST's alignments, MMseqs2, BLAST
_MOST_QUERIES = 10**8


@dataclass(frozen=True, eq=False)
class Queries:
    """All queries of a search. Those known only from a count come last, and have no name.

    `of_pair` is the number of each pair's query.
    """

    count: int
    headers: list[str]
    of_pair: NDArray[np.intp]

    @cached_property
    def names(self) -> list[str]:
        return list(map(first_word, self.headers))


def all_queries(pairs: Pairs, query: FilePath | None, count: int | None, rng: np.random.Generator) -> Queries:
    """Take the queries from their file, from a count, or from a report that lists them all."""
    if query is not None:
        headers = [record.header for record in read_records(query)]
        if count not in (None, len(headers)):
            raise InputError(f"it has {len(headers):,} queries, not {count:,}", place=name_of(query))
        count = len(headers)
    elif count is None and pairs.every_query_listed:
        count = len(pairs.query_names)
    if count is None:
        raise InputError(
            "the number of queries is unknown, since this report does not list each under a name of its own",
            hint="give --query FASTA, or --queries N",
        )
    if not 0 < count <= _MOST_QUERIES:
        raise InputError(f"an audit takes 1 to {_MOST_QUERIES:,} queries, not {count:,}")
    if not pairs.names_queries:
        return Queries(count, [], rng.integers(count, size=pairs.query.size))
    if query is not None:
        return Queries(count, headers, _numbers(pairs.query_names, headers, query)[pairs.query])
    if count < len(pairs.query_names):
        raise InputError(
            f"the report names {len(pairs.query_names):,} queries, more than the {count:,} given"
        )
    return Queries(count, pairs.query_names, pairs.query)


def _numbers(printed: Sequence[str], headers: list[str], path: FilePath) -> NDArray[np.intp]:
    index = NameIndex(map(first_word, headers))
    numbers = [index.number_of_query(name) for name in printed]
    if None in numbers:
        raise InputError(
            f"the report's query {printed[numbers.index(None)]} is not here",
            place=name_of(path),
            hint="give the very queries that were searched, or their number with --queries N",
        )
    return np.array(numbers, np.intp)


def log_list_ends(
    pairs: Pairs, queries: Queries, cutoff: float | None, hit_limit: int | None
) -> tuple[NDArray[np.float64], list[str]]:
    """For each query, the log E-value up to which its hits are all listed; and notes on how that is known."""
    notes = []
    cutoff = pairs.cutoff if cutoff is None else cutoff
    if cutoff is None:
        if not pairs.evalue.size:
            raise InputError(
                "the report has no hits, so it does not show how weak a hit it would have listed",
                hint="give the search's E-value cut-off with --cutoff",
            )
        cutoff = float(pairs.evalue.max())
    elif not 0 < cutoff < math.inf:
        raise InputError(f"the cut-off must be a positive E-value, not {cutoff:g}")
    horizons = np.full(queries.count, cutoff, float)
    lengths = np.bincount(queries.of_pair, minlength=queries.count)
    limit = hit_limit or _apparent_limit(lengths)
    if limit and pairs.names_queries and (full := lengths >= limit).any():
        last = np.zeros(queries.count)
        np.maximum.at(last, queries.of_pair, pairs.evalue)
        horizons[full] = last[full].clip(max=cutoff)
        notes.append(
            f"Lists that reach {'the' if hit_limit else 'an apparent'} limit of {limit:,} hits "
            f"({full.sum():,} of them) count only as far as their last hit."
        )
    return np.log(horizons.clip(min=math.exp(LOG_SMALLEST))), notes


def _apparent_limit(lengths: NDArray[np.intp]) -> int | None:
    """A tool's usual limit, or a length at which lists pile up."""
    longest = int(lengths.max())
    piled_up = (lengths == longest).sum() >= 3 * max((lengths == longest - 1).sum(), 1)
    return longest if piled_up or longest in _USUAL_HIT_LIMITS else None


@dataclass(frozen=True, eq=False)
class Truth:
    """Which pairs are false. The rest are true, or of unknown worth.

    Parameters
    ----------
    false_share
        For each query, the share of the database's sequences in which a hit would be false.
    basis
        What makes a hit false, as words that follow "false hits".
    sequences
        In the database, if known.
    credit
        With labels: for each pair, its share of all the relatives that there are to find.
    real
        With a mixed database: for each pair, whether its target is no decoy.
    """

    false: NDArray[np.bool_]
    false_share: NDArray[np.float64]
    basis: str
    sequences: float | None = None
    notes: list[str] = field(default_factory=list)
    credit: NDArray[np.float64] | None = None
    real: NDArray[np.bool_] | None = None
    decoy_share: float = 1.0
