"""Check that the reports of a merge are of the same queries against different parts of a database."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from skerry.adapters.files.reading import FilePath, name_of
from skerry.adapters.files.sequence_store import MissingSequenceError, Wanted
from skerry.adapters.messages import warn
from skerry.adapters.reports.batch import Batch
from skerry.adapters.rewrite.run import Run
from skerry.adapters.tools.registry import read_report
from skerry.matrices.errors import InputError

_HITS, _LOOKED_UP = 20_000, 200
_MANY_QUERIES = 10


class _Beginning(NamedTuple):
    """Of a report: the names of the queries with hits and of their targets, and each hit with its score."""

    report: str
    queries: set[str]
    targets: set[str]
    hits: set[tuple[str, str, float]]


def check_split(reports: Sequence[FilePath], runs: Sequence[Run], *, by_part_db: bool) -> None:
    beginnings = []
    for report, run in zip(reports, runs, strict=True):
        batches = read_report(report, run.options.hints)
        if batch := next(filter(len, batches), None):
            if by_part_db:
                _check_targets(batch, name_of(report), run)
            beginnings.append(_beginning(batch, name_of(report)))
    hint = (
        "merge joins searches of the same queries against parts of a database; other reports need only `cat`"
    )
    for one, other in combinations(beginnings[:50], 2):
        if not one.queries & other.queries and (shared := one.targets & other.targets):
            cause = f"{one.report} and {other.report} share no query, and both have the target {min(shared)}"
            raise InputError(f"{cause}: the queries were split, and not the database", hint=hint)
        if not one.queries & other.queries and min(len(one.queries), len(other.queries)) >= _MANY_QUERIES:
            warn(f"{one.report} and {other.report} seem to be of different queries; {hint}", topic="queries")
        if twice := one.hits & other.hits:
            query, target, _ = min(twice)
            warn(
                f"{one.report} and {other.report} both have {query} against {target}, "
                "so the parts overlap and their sum is too large",
                topic="overlap",
            )


def _beginning(batch: Batch, report: str) -> _Beginning:
    rows = np.unique(batch.hit, return_index=True)[1][:_HITS].tolist()
    scores = np.nan_to_num(np.fmax(batch.bits, batch.score))
    hits = {
        (batch.queries[batch.query[row]].label, batch.targets[batch.hit[row]].label, float(scores[row]))
        for row in rows
    }
    hits = {hit for hit in hits if hit[0] and hit[1]}
    return _Beginning(report, {hit[0] for hit in hits}, {hit[1] for hit in hits}, hits)


def _check_targets(batch: Batch, report: str, run: Run) -> None:
    program, store = batch.settings.program, run.store("db")
    if program.counts == "models":
        raise InputError(
            f"the database of {program.name} is of models, and this is a file of sequences",
            place=store.place,
            hint=(
                "if the sequences were split, the tables need only `cat`; "
                "if the models were, give --part-seqs"
            ),
        )
    names = [batch.targets[at] for at in range(min(len(batch.targets), _LOOKED_UP))]
    try:
        store.find(Wanted(*name) for name in names if name.id)
    except MissingSequenceError as error:
        raise InputError(
            f"{error.cause}, which {report} has as a hit",
            place=store.place,
            hint="give each report's own database as --part-db, in the order of the reports",
        ) from None
