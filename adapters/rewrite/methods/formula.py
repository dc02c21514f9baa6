"""E-values from the scores and lengths in a report, by one calibration of its scoring system."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from skerry.adapters.messages import note, warn
from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.text import Floats, Ints
from skerry.adapters.rewrite.estimate import Estimate
from skerry.adapters.rewrite.methods.profile_calibrations import (
    calibrations_of_queries,
    calibrations_of_targets,
    require_smith_waterman,
    saved_pssms,
)
from skerry.adapters.rewrite.methods.raw_scores import scores_to_judge
from skerry.adapters.rewrite.run import Run
from skerry.adapters.tools.formula import (
    aligned_lengths,
    classic_form,
    formula_terms,
    log_evalues,
    rows_by_calibration,
    with_count,
)
from skerry.adapters.tools.scores import same_scores
from skerry.adapters.tools.tool import Search, Terms
from skerry.calibrate.calibration import Calibration, length_warnings
from skerry.matrices.errors import InputError


def estimate(batches: Iterable[Batch], search: Search, run: Run) -> Iterator[tuple[Batch, Estimate]]:
    if search.program.scores == "profiles":
        return (_for_profile_targets(batch, search, run) for batch in batches)
    if search.program.iterated and saved_pssms(run):
        return (_for_profile_queries(batch, search, run) for batch in batches)
    calibration = _chosen_calibration(search, run)
    return (_for_matrix(batch, search, run, calibration) for batch in batches)


def _for_matrix(batch: Batch, search: Search, run: Run, calibration: Calibration) -> tuple[Batch, Estimate]:
    scores = scores_to_judge(batch, search, run, calibration)
    batch, result = apply_calibrations(
        batch, search, run, scores, _for_each_query(batch, search, calibration), "formula"
    )
    if search.tool.scales_each_query(search) or (search.program.iterated and batch.stated is None):
        result = replace(result, calibrations=None, bits=None)
    lengths = aligned_lengths(batch, search.size("residues"), slice(None))[:2] if len(batch) else ()
    return batch, replace(result, warnings=(*calibration.warnings, *length_warnings(calibration, *lengths)))


def _for_profile_queries(batch: Batch, search: Search, run: Run) -> tuple[Batch, Estimate]:
    chosen = calibrations_of_queries(batch := run.with_lengths(batch), search, run)
    batch, result = apply_calibrations(batch, search, run, batch.score, chosen, "formula")
    return batch, replace(result, warnings=[f"{c.name}: {warning}" for c in chosen for warning in c.warnings])


def _for_profile_targets(batch: Batch, search: Search, run: Run) -> tuple[Batch, Estimate]:
    chosen = calibrations_of_targets(batch := run.with_lengths(batch), run)
    bounds = np.searchsorted(batch.hit, np.arange(len(chosen) + 1)).tolist()
    log_evalue, bits, terms = _judge(
        batch, search, run, batch.score, zip(chosen, map(slice, bounds, bounds[1:]), strict=True)
    )
    if run.options.all_frames and search.program.query_translated:
        log_evalue, terms["frames"] = log_evalue + np.log(6), 6
    warnings = [f"{each.name}: {warning}" for each in chosen for warning in each.warnings]
    return batch, Estimate("formula", log_evalue, bits=bits, terms=terms, warnings=warnings)


def apply_calibrations(
    batch: Batch, search: Search, run: Run, scores: Floats, calibrations: Sequence[Calibration], method: str
) -> tuple[Batch, Estimate]:
    """Judge each row's score by its query's calibration, with translation and linked HSPs allowed for."""
    may_link = search.tool.may_link(batch)
    batch = _with_lengths(batch, run, run.options.length_correction == "finite-size" or may_link)
    log_evalue, bits, terms = _judge(batch, search, run, scores, rows_by_calibration(batch, calibrations))
    set_size = np.ones(len(batch), np.intp)
    if len(batch) and may_link:
        database = with_count(search.size("residues"), batch)
        for found in search.tool.linked_sets(batch, search, scores, log_evalue, calibrations, database):
            set_terms = found.terms(batch, scores, calibrations, database)
            log_evalue[found.rows], set_size[found.rows] = found.log_evalue(set_terms), found.rows.size
            if run.explaining:
                _put_terms(terms, dict.fromkeys(terms, np.nan) | set_terms, found.rows, len(batch))
        terms["linked_hsps"] = np.where(set_size > 1, set_size, np.nan)
    if frames := _frames(search, run):
        log_evalue += math.log(frames)
        terms["frames"] = frames
    return batch, Estimate(method, log_evalue, calibrations, bits, scores, terms, set_size=set_size)


def _judge(
    batch: Batch, search: Search, run: Run, scores: Floats, runs: Iterable[tuple[Calibration, slice]]
) -> tuple[Floats, Floats, Terms]:
    """The log E, the bits and, if they are wanted, the terms of runs of rows that share a calibration."""
    log_evalue, bits, terms = np.empty(len(batch)), np.empty(len(batch)), Terms()
    correction = run.options.length_correction
    for calibration, rows in runs:
        database = (
            search.size("residues", "sequences") if correction == "classic" else search.size("residues")
        )
        inputs = (calibration, scores[rows], *aligned_lengths(batch, database, rows), correction)
        log_evalue[rows], bits[rows] = log_evalues(*inputs), calibration.bits(scores[rows])
        if run.explaining:
            _put_terms(terms, formula_terms(*inputs), rows, len(batch))
    return log_evalue, bits, terms


def _put_terms(terms: Terms, values: Terms, rows: slice | Ints, size: int) -> None:
    for name, value in values.items():
        np.asarray(terms.setdefault(name, np.full(size, np.nan)))[rows] = value


def _chosen_calibration(search: Search, run: Run) -> Calibration:
    """The user's calibration for the report's scoring system, or else the standard one."""
    given = [c for c in run.options.calibrations if isinstance(c, Calibration) and c.name is None]
    if run.options.calibrations and not given:
        raise InputError(
            "the calibration is that of a profile or HMM, and the report is of sequences scored by a matrix",
            hint="make one for the scoring system with `skerry params -o FILE`",
        )
    scoring = search.scoring
    if not given:
        return run.standard(scoring)
    fitting = [c for c in given if c.scoring and same_scores(c.scoring, scoring)] or [
        c for c in given if c.scoring is None
    ]
    if not fitting:
        raise InputError(
            f"the calibration is for {given[0].scoring}, and the search used {scoring}",
            hint="make one for the search's own scores with `skerry params -o FILE`",
        )
    if len(set(fitting)) > 1:
        raise InputError(f"several calibrations are given for {scoring}", hint="give one")
    return _with_variances(require_smith_waterman(fitting[0]), search, run)


def _with_variances(given: Calibration, search: Search, run: Run) -> Calibration:
    """Papers stop at alpha and beta, and spans that never vary would leave short sequences no room."""
    if (
        given.scoring
        or given.alpha <= 0
        or given.spans.variance_slope
        or run.options.length_correction == "classic"
    ):
        return given
    lender = search.calibration
    if lender and lender.spans.variance_slope:
        published = classic_form(lender)
        if all(
            getattr(given, name) == getattr(published, name) for name in ("lambda_", "K", "alpha", "beta")
        ):
            note("the calibration has the search tool's own values; taking the rest from the tool too")
            return lender
    else:
        lender = run.standard(search.scoring)
    note(
        f"the calibration does not say how much alignments vary in length; taking that from {search.scoring}"
    )
    return replace(given, spans=replace(lender.spans, alpha=given.alpha, beta=given.beta))


def _for_each_query(batch: Batch, search: Search, calibration: Calibration) -> list[Calibration]:
    """A PSI-BLAST profile is scaled to the matrix's lambda, and its K differs by a factor that we keep."""
    theirs = search.calibration if batch.settings.program.iterated and batch.stated else None
    if theirs is None or batch.stated is None:
        return [calibration] * len(batch.queries)
    # A report that was rewritten before has our lambda, and its K is a multiple of ours.
    rewritten = np.abs(batch.stated.lambda_ - calibration.lambda_) < np.abs(
        batch.stated.lambda_ - theirs.lambda_
    )
    factors = np.where(batch.stated.K > 0, batch.stated.K / np.where(rewritten, calibration.K, theirs.K), 1.0)
    distinct = {factor: replace(calibration, K=calibration.K * factor) for factor in set(factors.tolist())}
    return [distinct[factor] for factor in factors.tolist()]


def _with_lengths(batch: Batch, run: Run, targets: bool) -> Batch:
    only_listed = batch.stated is not None and run.options.db is None and np.isnan(batch.target_lengths).any()
    if only_listed and targets:
        warn(
            "some hits are listed without an alignment or a length; their E-values may be a little too "
            "large, unless --db gives the lengths"
        )
    return run.with_lengths(batch, targets=targets and not only_listed)


def _frames(search: Search, run: Run) -> int | None:
    program = search.program
    frames = 2 if search.is_dna else 6 ** (program.query_translated + program.target_translated)
    if frames > 1 and not run.options.all_frames:
        unit = "strand" if frames == 2 else "reading frame"
        note(f"as in BLAST, E counts chance hits in one {unit}; --all-frames counts all {frames}")
    return frames if frames > 1 and run.options.all_frames else None
