"""The parameters that BLAST itself uses, and the ones to print in their place."""

import math
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from skerry.adapters.reports.batch import Batch, Revision
from skerry.adapters.reports.settings import NO_GAPS, GapCosts, NamedScores, Settings, linear_gap_costs
from skerry.adapters.reports.text import Floats
from skerry.adapters.tools.formula import classic_form, searched_sizes
from skerry.calibrate.calibration import Calibration
from skerry.calibrate.estimators.ungapped import ungapped_calibration
from skerry.calibrate.search_space import DatabaseSize, Spans, classic_space
from skerry.matrices.alphabets import DNA
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.shipped_matrices import usual_gap_costs
from skerry.matrices.substitution import Matrix

_EVEN_SCORES_ONLY = {(2, -3), (2, -5), (2, -7), (3, -4)}
_LARGE_DATABASE = 1_000_000
_LEAST_MEAN_LENGTH = 15


class Printed(NamedTuple):
    """For each query; NaN leaves what the report says."""

    lambda_: Floats
    K: Floats
    H: Floats
    alpha: Floats
    variance: Floats
    covariance: Floats
    adjustment: Floats
    space: Floats


@cache
def _table() -> dict[tuple[str, float, float], list[float]]:
    lines = (Path(__file__).parent / "data" / "parameters.txt").read_text().splitlines()
    rows = (line.split() for line in lines if not line.startswith("#"))
    return {(name, float(a), float(b)): list(map(float, values)) for name, a, b, *values in rows}


def plausible_database(residues: float, sequences: float, target_lengths: Floats) -> DatabaseSize | None:
    """Many versions let the count of letters wrap around at 32 bits. That of the sequences still holds."""
    least = sequences * (_LEAST_MEAN_LENGTH if sequences > _LARGE_DATABASE else 1)
    if sequences >= 1 and residues >= max(least, target_lengths.max(initial=0)):
        return DatabaseSize(float(residues), float(sequences))
    return DatabaseSize(math.nan, float(sequences)) if sequences >= 1 else None


def lowers_odd_scores(scoring: ScoringSystem) -> bool:
    return scoring.gapped and scoring.alphabet == DNA and scoring.matrix.rows[0][:2] in _EVEN_SCORES_ONLY


@lru_cache(256)
def calibration_of(scoring: ScoringSystem) -> Calibration | None:
    matrix, costs = scoring.matrix, (scoring.gap_open, scoring.gap_extend)
    if scoring.alphabet == DNA:
        return ncbi_calibration((matrix.rows[0][0], matrix.rows[0][1]), costs)
    return ncbi_calibration(matrix.name, costs) if usual_gap_costs(matrix) else None


@cache
def ncbi_calibration(matrix: str | tuple[float, float], gap_costs: tuple[float, float]) -> Calibration | None:
    """BLAST's statistics for these scores, if it allows them."""
    if not isinstance(matrix, str):
        return _for_dna(*matrix, gap_costs)
    if (matrix, *gap_costs) not in _table():
        return None
    lambda_, K, _, alpha, beta, variance, covariance = _table()[matrix, *gap_costs]
    _, _, _, ungapped_alpha, _, ungapped_variance, _ = _table()[matrix, *NO_GAPS]
    weight = 2 * sum(gap_costs) if gap_costs != NO_GAPS else 0
    spans = Spans(
        *(alpha, weight * (ungapped_alpha - alpha)),
        *(variance, weight * (ungapped_variance - variance)),
        *(covariance, weight * (ungapped_variance - covariance)),
    )
    return Calibration(lambda_, K, spans, provenance={"classic_beta": beta})


def _for_dna(match: float, mismatch: float, gap_costs: tuple[float, float]) -> Calibration | None:
    if match % 1 or mismatch % 1 or not mismatch < 0 < match or 3 * -mismatch <= match:
        return None
    unit = math.gcd(int(match), int(mismatch))
    name = f"{match / unit:g}/{mismatch / unit:g}"
    costs = (0, 0) if gap_costs == linear_gap_costs(match, mismatch) else tuple(c / unit for c in gap_costs)
    if row := _table().get((name, costs[0], costs[1])):
        lambda_, K, _, alpha, beta = row
        return Calibration(lambda_ / unit, K, Spans(alpha / unit, beta))
    # For costs above its table, BLAST takes the ungapped values.
    exact = ungapped_calibration(ScoringSystem(Matrix.match_mismatch(match, mismatch)))
    return Calibration(exact.lambda_, exact.K, Spans(exact.alpha, -2 if name in ("1/-1", "2/-3") else 0))


def allowed_scores() -> list[tuple[NamedScores, GapCosts]]:
    """Every scoring system in BLAST's table."""
    systems: list[tuple[NamedScores, GapCosts]] = []
    for name, *costs in _table():
        if "/" not in name:
            systems.append((name, (costs[0], costs[1])))
            continue
        match, mismatch = map(float, name.split("/"))
        gaps = (costs[0], costs[1]) if any(costs) else linear_gap_costs(match, mismatch)
        # 5/2 is what every task but megablast charges, and is beyond the table for some scores.
        systems += [((match, mismatch), each) for each in (gaps, (5.0, 2.0), NO_GAPS)]
    return list(dict.fromkeys(systems))


def length_behind_space(settings: Settings, space: float, length: float) -> float:
    """The length of query that gives this search space, which is the whole `length` unless a part does."""
    usual, size = ncbi_calibration(settings.matrix or "", settings.gap_costs or NO_GAPS), settings.database
    if not usual or not size or not size.residues > 0:
        return length
    codon, program = 3 if settings.program.query_translated else 1, settings.program
    size = DatabaseSize(size.residues // (3 if program.target_translated else 1), size.sequences)
    lost = np.arange(1, min(length, 500))
    room = size.residues - size.sequences * lost
    exact = (room > 1) & (np.fmod(space, room.clip(min=1)) == 0)
    parts = space / room[exact] + lost[exact]
    if not parts.size or (parts >= length // codon).any():
        return length
    spaces = classic_space(classic_form(usual).spans, usual.lambda_, usual.K, parts, size)[1]
    return float(parts[spaces == space][0] * codon) if (spaces == space).any() else length


def printed_statistics(batch: Batch, revision: Revision) -> Printed:
    printed = Printed(*np.full((len(Printed._fields), len(batch.queries)), np.nan))
    database = revision.database or batch.settings.database
    if (
        database is None
        or math.isnan(database.residues)
        or (revision.calibrations is None and revision.database is None)
    ):
        return printed
    lengths, database = searched_sizes(batch, database)
    sharing: dict[int, list[int]] = {}
    calibrations = revision.calibrations or stated_calibrations(batch)
    for query, calibration in enumerate(calibrations):
        sharing.setdefault(id(calibration), []).append(query)
    for queries in sharing.values():
        calibration = calibrations[queries[0]]
        if not isinstance(calibration, Calibration):
            printed.adjustment[queries] = printed.space[queries] = 0  # BLAST's own word for "unknown"
            continue
        lambda_, K = calibration.lambda_, calibration.K
        if revision.calibrations:
            printed.lambda_[queries], printed.K[queries] = lambda_, K
            printed.H[queries] = calibration.H if math.isfinite(calibration.H) else 0
            printed.alpha[queries] = calibration.alpha
            printed.variance[queries] = calibration.spans.variance_slope
            printed.covariance[queries] = calibration.spans.covariance_slope
        printed.adjustment[queries], printed.space[queries] = classic_space(
            classic_form(calibration).spans, lambda_, K, np.nan_to_num(lengths[queries], nan=1), database
        )
    return printed


def stated_calibrations(batch: Batch) -> list[Calibration | None]:
    """BLAST's statistics for each query. A profile has its own K, and without gaps so has each query."""
    settings = batch.settings
    usual = (
        ncbi_calibration(settings.matrix, settings.gap_costs)
        if settings.matrix and settings.gap_costs
        else None
    )
    own = settings.program.iterated or settings.gap_costs == NO_GAPS
    if usual is None or batch.stated is None or not own:
        return [usual] * len(batch.queries)
    pairs = list(zip(batch.stated.lambda_.tolist(), batch.stated.K.tolist(), strict=True))
    distinct = {
        (lambda_, K): replace(
            usual,
            lambda_=lambda_,
            K=K,
            spans=usual.spans if settings.gap_costs == NO_GAPS else profile_spans(usual, lambda_),
        )
        for lambda_, K in set(pairs)
        if min(lambda_, K) > 0
    }
    return [distinct.get(pair, usual) for pair in pairs]


def profile_spans(tabled: Calibration, lambda_: float) -> Spans:
    """A checkpoint has no place for α and β. psiblast takes the matrix's, and scales the slopes by λ."""
    scale, slopes = lambda_ / tabled.lambda_, ("alpha", "variance_slope", "covariance_slope")
    return replace(tabled.spans, **{slope: scale * getattr(tabled.spans, slope) for slope in slopes})
