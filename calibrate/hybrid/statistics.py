"""Calibrations of hybrid scores: λ is 1, the extremal ensemble gives the spans, and only K is fitted."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skerry.calibrate.calibration import Calibration
from skerry.calibrate.estimators.gumbel import Gumbel, fit_gumbel
from skerry.calibrate.hybrid.ensemble import ScoreGrowth, score_growth
from skerry.calibrate.hybrid.weights import HybridWeights
from skerry.calibrate.random_pairs import RandomPairs
from skerry.calibrate.randomness import DEFAULT_SEED, stream
from skerry.calibrate.search_space import finite_size_area
from skerry.calibrate.workers import ALL_CPUS, Workers
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import SequenceBlock

_TASKS, _PASSES_A_TASK = 16, 16
_FEWEST_DECOYS = 100
_USELESS_ENTROPY, _WEAK_ENTROPY = 0.005, 0.03


def hybrid_calibration(
    scoring: ScoringSystem,
    query: Background | None = None,
    target: Background | None = None,
    *,
    seed: int = DEFAULT_SEED,
    workers: Workers = ALL_CPUS,
) -> Calibration:
    """Calibrate a matrix and its gap costs on random letters. Scores are in nats.

    Each background defaults to the alphabet's standard one.
    """
    pairs = RandomPairs.of(scoring, query, target)
    weights = HybridWeights.from_scoring(scoring, pairs.query, pairs.target)
    growth = _usable_growth(weights, seed, workers)
    length = int(np.clip(30 / growth.entropy, 200, 1000))  # about four chance alignments, end to end
    simulate = partial(_random_scores, pairs, weights, length, seed)
    scores = np.concatenate(list(workers.map(simulate, range(_TASKS))))
    fitted = _fit_K(weights, growth, scores, length, length, tail=scores.size // 4)
    made = {**fitted.provenance, **pairs.provenance, "length": length, "seed": seed}
    return replace(fitted, scoring=scoring, provenance=made)


def hybrid_profile_calibration(
    scores: ArrayLike,
    gap_open: ArrayLike,
    gap_extend: ArrayLike,
    background: Background,
    decoys: Iterable[SequenceBlock],
    *,
    seed: int = DEFAULT_SEED,
    workers: Workers = ALL_CPUS,
) -> Calibration:
    """Calibrate the weights that `HybridWeights.from_profile` makes of the first four arguments.

    K is fitted to the highest scores of the decoys, whose composition `background` should have.
    """
    weights = HybridWeights.from_profile(scores, gap_open, gap_extend, background)
    growth = _usable_growth(weights, seed, workers)
    found, lengths = np.hstack([np.empty((2, 0)), *workers.map(partial(_decoy_scores, weights), decoys)])
    if found.size < _FEWEST_DECOYS:
        raise InputError(
            f"there are {found.size} decoys, and the fit needs {_FEWEST_DECOYS}",
            hint="give a larger database",
        )
    tail = min(found.size // 4, max(200, found.size // 200))
    fitted = _fit_K(weights, growth, found, len(weights.matches), lengths, tail)
    return replace(fitted, provenance={**fitted.provenance, "background": background.shares, "seed": seed})


def _usable_growth(weights: HybridWeights, seed: int, workers: Workers) -> ScoreGrowth:
    growth = score_growth(weights, seed=seed, workers=workers)
    if growth.entropy < _USELESS_ENTROPY:
        raise InputError(
            f"related pairs gain under {_USELESS_ENTROPY} nats a letter with these weights, "
            "so chance alignments outgrow real sequences",
            hint="raise the gap costs, or use scores that tell letters apart more sharply",
        )
    return growth


def _random_scores(
    pairs: RandomPairs, weights: HybridWeights, length: int, seed: int, task: int
) -> NDArray[np.float64]:
    from skerry.calibrate.kernels.hybrid import hybrid_scores

    drawn = pairs.draw(_PASSES_A_TASK, length, length, stream(seed, b"hybrid K", task))
    return np.concatenate([hybrid_scores(query, targets, weights) for query, targets in drawn])


def _decoy_scores(weights: HybridWeights, decoys: SequenceBlock) -> NDArray[np.float64]:
    """A row of scores and a row of lengths."""
    from skerry.calibrate.kernels.hybrid import hybrid_scores

    scores = hybrid_scores(np.arange(len(weights.matches)), decoys, weights)
    return np.stack([scores, decoys.lengths])[:, decoys.lengths > 0]


def _fit_K(
    weights: HybridWeights,
    growth: ScoreGrowth,
    scores: NDArray[np.float64],
    query_length: int,
    target_length: ArrayLike,
    tail: int,
) -> Calibration:
    """For the best score of a pair, area·exp(−score) is exponential with rate K. Fit the lowest `tail`."""
    area = finite_size_area(growth.spans, 1.0, scores, query_length, target_length)
    logs = np.sort(np.log(area) - scores)
    log_K = math.log(tail) - logs[tail] - math.log(np.exp(np.minimum(logs - logs[tail], 0)).sum())
    if log_K > 20:
        raise InputError(
            "many decoys score like true relatives, so hybrid statistics do not hold for them",
            hint="use shuffled decoys, of the composition that the scores were made for",
        )
    warnings = []
    # Mean depth below the threshold: 1 if the tail is exponential with λ = 1, and 1/λ otherwise.
    depth = float((logs[tail] - logs[:tail]).mean())
    if depth > 1.1 + 3 / math.sqrt(tail):
        warnings.append(
            f"the highest chance scores fall off with λ = {1 / depth:.2f}, not 1, as happens when "
            "composition varies; the smallest E-values will be too small"
        )
    if growth.entropy < _WEAK_ENTROPY:
        warnings.append(
            f"chance alignments are very long with these scores (H = {growth.entropy:.3f}), so P-values are "
            f"rough for sequences under {round(8 / growth.entropy, -1):.0f} letters; make gaps dearer"
        )
    made = {"algorithm": "hybrid", "method": "extremal ensemble", "nats_per_point": weights.scale}
    measured = {"H_se": growth.entropy_se, "offset": growth.offset, "pairs": scores.size}
    K = math.exp(log_K)
    return Calibration(
        1.0, K, growth.spans, K_se=K / math.sqrt(tail), provenance=made | measured, warnings=tuple(warnings)
    )


_POINTS = 2000


def predicted_gumbel(calibration: Calibration, query_length: int, target_length: int) -> Gumbel:
    """What `fit_gumbel` would find on the hybrid scores of random pairs, without aligning any.

    Equation 30 is the tangent of the paper's equation 28 at a score of 0, and fails once chance
    alignments fill much of the sequences. This averages equation 28 itself over their spans, which
    are positive and skewed: a gamma distribution, with the extremal ensemble's mean and variance.
    """
    from scipy.stats import gamma

    spans = calibration.spans
    scores = np.linspace(0, np.log(query_length) + np.log(target_length) + 15, 200)
    line = spans.alpha * scores + spans.beta
    mean = (line + np.hypot(line, 2 * spans.alpha)) / 2  # the line, bent so that it stays above 0
    scale = max(spans.variance_slope / spans.alpha, 1e-3)
    levels = (np.arange(_POINTS) + 0.5) / _POINTS
    taken = gamma.ppf(levels[5::10, None], mean / scale, scale=scale)
    area = ((query_length - taken).clip(min=1) * (target_length - taken).clip(min=1)).mean(axis=0)
    nats = scores - np.log(calibration.K * area)
    fitted = fit_gumbel(np.interp(-np.log(-np.log(levels)), nats, scores))
    return Gumbel(fitted.lambda_, fitted.mu)
