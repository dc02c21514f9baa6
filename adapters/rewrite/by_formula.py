"""E-values from the scores and lengths in a report, by one calibration of its scoring system."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from skerry.adapters.cache import standard_calibration
from skerry.adapters.reports.blast.parameters import classic_form
from skerry.adapters.reports.model import Batch
from skerry.adapters.reports.places import Floats
from skerry.adapters.rewrite.formula.linked import find_sets, may_link, with_count
from skerry.adapters.rewrite.formula.rows import (
    Terms,
    aligned_lengths,
    judge_rows,
    put_terms,
    rows_by_calibration,
)
from skerry.adapters.rewrite.formula.scores import for_each_query, has_own_scale, raw_scores, tool_calibration
from skerry.adapters.rewrite.formula.whole_bits import scores_behind_evalues
from skerry.adapters.rewrite.job import Estimate, Job
from skerry.adapters.rewrite.search_scoring import same_scores
from skerry.calibrate.calibration import Calibration, length_warnings
from skerry.matrices.alphabets import DNA
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem


def estimate(batches: Iterable[Batch], job: Job) -> Iterator[tuple[Batch, Estimate]]:
    for batch in batches:
        if batch.search.program.scores == "profiles":
            from skerry.adapters.rewrite.formula.profile_targets import estimate_for_profiles

            yield estimate_for_profiles(batch, job)
        elif batch.search.program.iterated and saved_pssms(job):
            from skerry.adapters.rewrite.formula.profile_queries import estimate_for_pssms

            yield estimate_for_pssms(batch, job)
        else:
            yield _estimate_for_matrix(batch, job)


def _estimate_for_matrix(batch: Batch, job: Job) -> tuple[Batch, Estimate]:
    calibration = _chosen_calibration(batch, job)
    scores = scores_behind_evalues(batch, job, calibration)
    if scores is None:
        scores = raw_scores(batch, job, lambda: calibration)
    batch, result = apply_calibrations(batch, job, scores, for_each_query(batch, job, calibration), "formula")
    if has_own_scale(batch, job) or (batch.search.program.iterated and batch.stated is None):
        result = replace(result, calibrations=None, bits=None)
    lengths = aligned_lengths(batch, job.database(batch, "residues"), slice(None))[:2] if len(batch) else ()
    return batch, replace(result, warnings=(*calibration.warnings, *length_warnings(calibration, *lengths)))


def _chosen_calibration(batch: Batch, job: Job) -> Calibration:
    """The user's calibration for the report's scoring system, or else the standard one."""
    given = [c for c in job.calibrations if isinstance(c, Calibration) and c.name is None]
    if job.calibrations and not given:
        raise InputError(
            "the calibration is that of a profile or HMM, and the report is of sequences scored by a matrix",
            hint="make one for the scoring system with `skerry params -o FILE`",
        )
    scoring = job.scoring(batch)
    if not given:
        return _standard_calibration(scoring, job)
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
    return _with_variances(require_smith_waterman(fitting[0]), batch, job)


def _standard_calibration(scoring: ScoringSystem, job: Job) -> Calibration:
    return job.keep(scoring, lambda: standard_calibration(scoring, seed=job.seed, workers=job.workers))


def _with_variances(given: Calibration, batch: Batch, job: Job) -> Calibration:
    """Papers stop at alpha and beta, and spans that never vary would leave short sequences no room."""
    if given.scoring or given.alpha <= 0 or given.spans.variance_slope or job.length_correction == "classic":
        return given
    lender = tool_calibration(batch, job)
    if lender and lender.spans.variance_slope:
        published = classic_form(lender)
        if all(
            getattr(given, name) == getattr(published, name) for name in ("lambda_", "K", "alpha", "beta")
        ):
            job.note("the calibration has the search tool's own values; taking the rest from the tool too")
            return lender
    else:
        lender = _standard_calibration(job.scoring(batch), job)
    job.note(f"the calibration gives no variances of spans; taking those of {job.scoring(batch)}")
    return replace(given, spans=replace(lender.spans, alpha=given.alpha, beta=given.beta))


def saved_pssms(job: Job) -> list[Calibration]:
    return [c for c in job.calibrations if isinstance(c, Calibration) and c.name]


def require_smith_waterman(calibration: Calibration) -> Calibration:
    if calibration.provenance.get("algorithm") == "hybrid":
        raise InputError(
            "the calibration is for hybrid scores, and those of the report are Smith-Waterman scores",
            hint="use --method pair --algorithm hybrid, which scores every pair again",
        )
    return calibration


def apply_calibrations(
    batch: Batch, job: Job, scores: Floats, calibrations: Sequence[Calibration], method: str
) -> tuple[Batch, Estimate]:
    """Judge each row's score by its query's calibration, with translation and linked HSPs allowed for."""
    scoring = job.scoring(batch)
    batch = _with_lengths(batch, job, job.length_correction == "finite-size" or may_link(batch))
    log_evalue, bits, terms = np.empty(len(batch)), np.empty(len(batch)), Terms()
    for calibration, rows in rows_by_calibration(batch, calibrations):
        log_evalue[rows] = judge_rows(batch, job, scores, calibration, rows, terms)
        bits[rows] = calibration.bits(scores[rows])
    set_size = np.ones(len(batch), np.intp)
    if len(batch) and may_link(batch):
        database = with_count(job.database(batch, "residues"), batch)
        for found in find_sets(batch, scores, log_evalue, calibrations, database, scoring.gapped):
            set_terms = found.terms(batch, scores, calibrations, database)
            log_evalue[found.rows], set_size[found.rows] = found.log_evalue(set_terms), found.rows.size
            if job.explaining:
                put_terms(terms, dict.fromkeys(terms, np.nan) | set_terms, found.rows, len(batch))
        terms["linked_hsps"] = np.where(set_size > 1, set_size, np.nan)
    if frames := _frames(batch, job, scoring):
        log_evalue += math.log(frames)
        terms["frames"] = frames
    return batch, Estimate(method, log_evalue, calibrations, bits, scores, terms, set_size=set_size)


def _with_lengths(batch: Batch, job: Job, targets: bool) -> Batch:
    only_listed = batch.stated is not None and job.db is None and np.isnan(batch.target_lengths).any()
    if only_listed and targets:
        job.warn(
            "some hits are listed without an alignment or a length; their E-values may be a little too "
            "large, unless --db gives the lengths"
        )
    return job.with_lengths(batch, targets=targets and not only_listed)


def _frames(batch: Batch, job: Job, scoring: ScoringSystem) -> int | None:
    program = batch.search.program
    frames = 2 if scoring.alphabet == DNA else 6 ** (program.query_translated + program.target_translated)
    if frames > 1 and not job.all_frames:
        unit = "strand" if frames == 2 else "reading frame"
        job.note(f"as in BLAST, E counts chance hits in one {unit}; --all-frames counts all {frames}")
    return frames if frames > 1 and job.all_frames else None
