"""Audit a report: read it, find its false hits, and count them against what its E-values promise."""

import logging
import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.commands.audit.decoys import Decoys
from skerry.adapters.commands.audit.labels import Labels
from skerry.adapters.commands.audit.pairs import Pairs, read_pairs
from skerry.adapters.commands.audit.results import (
    SUSPECT_EVALUE,
    Audit,
    Discoveries,
    Sensitivity,
    Suspect,
    assessment_record,
)
from skerry.adapters.commands.audit.search import Queries, Truth, all_queries, log_list_ends
from skerry.adapters.files.fasta import read_records
from skerry.adapters.files.reading import FilePath, name_of, rereadable
from skerry.calibrate.audit.causes import likely_causes
from skerry.calibrate.audit.correction import fit_correction, held_out
from skerry.calibrate.audit.false_hits import (
    LOG_SMALLEST,
    ROUNDING,
    FalseHits,
    log_cut_for_errors,
    q_values,
    suspect_queries,
)
from skerry.calibrate.audit.verdicts import Verdict, assess
from skerry.calibrate.randomness import DEFAULT_SEED, stream
from skerry.matrices.errors import InputError

log = logging.getLogger(__name__)

_ALL_DECOYS = Decoys()
_WORST_SHOWN = 10
_ERRORS_PER_QUERY = (0.01, 0.1)


def audit_report(
    report: FilePath,
    *,
    against: Decoys | Labels = _ALL_DECOYS,
    query: FilePath | None = None,
    queries: int | None = None,
    db: FilePath | None = None,
    columns: str | None = None,
    cutoff: float | None = None,
    hit_limit: int | None = None,
    thresholds: Sequence[float] = (),
    fit: bool = False,
    seed: int = DEFAULT_SEED,
) -> Audit:
    """Count a report's false hits, and compare them with what its E-values promise.

    Parameters
    ----------
    report
        Any report that skerry reads, or a plain table of E-values.
    against
        What makes a hit false. By default the whole database is decoys.
    query, queries
        The queries' FASTA file, or their number. One is needed unless the report lists the
        queries that have no hit. The file also gives the worst queries a likely cause.
    db
        The database that was searched, to count its decoys or its labels.
    columns
        The names of a table's columns, if it does not give them: "query target - evalue".
    cutoff, hit_limit
        The search's limits on E-values and on hits a query. By default the report shows them.
    thresholds
        E-values at which to judge; by default, powers of ten.
    fit
        Also fit a correction, and check it on held-out queries.
    """
    if not all(math.exp(LOG_SMALLEST) <= threshold < 1e100 for threshold in thresholds):
        raise InputError("thresholds must be E-values from 1e-180 to 1e100")
    known = {"Labels": against.file} if isinstance(against, Labels) else {"Relatives": against.related}
    files = {"Queries": query, "Database": db, **known}
    inputs = {label: name_of(path) for label, path in files.items() if path is not None}
    pairs = read_pairs(report, columns)
    with ExitStack() as stack:
        query, db = (None if path is None else stack.enter_context(rereadable(path)) for path in (query, db))
        searched = all_queries(pairs, query, queries, stream(seed, b"unnamed queries"))
        truth = against.truth(pairs, searched, db)
        log_horizon, notes = log_list_ends(pairs, searched, cutoff, hit_limit)
        log_evalue = pairs.log_evalue
        rows = np.flatnonzero(truth.false & (log_evalue <= log_horizon.max() + ROUNDING))
        hits = FalseHits(
            searched.of_pair[rows], log_evalue[rows], truth.false_share, log_horizon, pairs.names_queries
        )
        # The thresholds that the user chose do not decide which queries stand out.
        suspects = suspect_queries(hits, assess(hits).shared_factor).tolist() if hits.by_query else []
        worst = _describe(suspects[:_WORST_SHOWN], pairs, searched, rows, query)
    if not hits.by_query:
        notes.append("The table names no queries, so the intervals cannot allow for clusters of hits.")
    assessment = assess(hits, thresholds)
    result = Audit(
        name_of(report),
        truth.basis,
        (*truth.notes, *notes),
        hits,
        assessment,
        len(suspects),
        worst,
        _sensitivity(truth.credit, log_evalue, hits, [tally.threshold for tally in assessment.tallies]),
        _discoveries(pairs, truth),
        inputs=inputs | ({"Seed": str(seed)} if fit else {}),
    )
    return _with_correction(result, pairs.program, truth.sequences, thresholds, seed) if fit else result


def _describe(
    numbers: list[int], pairs: Pairs, queries: Queries, false: NDArray[np.intp], query: FilePath | None
) -> tuple[Suspect, ...]:
    causes = {}
    if query is not None and numbers:
        records = enumerate(read_records(query))
        causes = {number: likely_causes(record.sequence) for number, record in records if number in numbers}

    def suspect(number: int) -> Suspect:
        own = false[queries.of_pair[false] == number]
        best = own[pairs.evalue[own].argmin()]
        return Suspect(
            queries.names[number],
            float(pairs.evalue[best]),
            pairs.target_names[pairs.target[best]],
            int((pairs.evalue[own] <= SUSPECT_EVALUE).sum()),
            causes.get(number),
        )

    return tuple(map(suspect, numbers))


def _sensitivity(
    credit: NDArray[np.float64] | None,
    log_evalue: NDArray[np.float64],
    hits: FalseHits,
    thresholds: list[float],
) -> Sensitivity | None:
    if credit is None:
        return None

    def found(log_cut: float) -> float:
        return float(credit[log_evalue <= log_cut + ROUNDING].sum())

    cuts = {rate: log_cut_for_errors(hits, rate) for rate in _ERRORS_PER_QUERY}
    return Sensitivity(
        {threshold: found(math.log(threshold)) for threshold in thresholds},
        {rate: found(cut) for rate, cut in cuts.items() if cut is not None},
    )


def _discoveries(pairs: Pairs, truth: Truth) -> Discoveries | None:
    if truth.real is None:
        return None
    rows = np.flatnonzero(truth.real)
    rows = rows[np.argsort(pairs.evalue[rows], kind="stable")]
    values = q_values(pairs.evalue[rows], pairs.evalue[truth.false], decoy_share=truth.decoy_share)
    return Discoveries(pairs, rows, values)


def _with_correction(
    result: Audit, program: str | None, sequences: float | None, thresholds: Sequence[float], seed: int
) -> Audit:
    check = assess(held_out(result.false_hits, seed=seed), thresholds)
    if check.verdict == Verdict.UNDECIDED:
        log.warning("the held-out queries are too few to show whether the correction is right")
    elif check.verdict != Verdict.HONEST:
        log.warning(
            f"on held-out queries the correction's verdict is '{check.verdict}'. One curve cannot mend "
            "a fault that lies in a few queries; `skerry rewrite --method pair` can"
        )
    provenance = {
        "report": result.report,
        "program": program,
        "queries": result.false_hits.queries,
        "seed": seed,
        "held_out": {key: assessment_record(check)[key] for key in ("verdict", "factor", "factor_interval")},
    }
    correction = replace(fit_correction(result.false_hits), sequences=sequences, provenance=provenance)
    return replace(result, correction=correction, held_out=check)
