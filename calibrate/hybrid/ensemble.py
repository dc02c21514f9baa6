"""The extremal ensemble: the related pairs that a scoring system detects best.

Chance alignments of high score look like these pairs, so the score that the pairs gain for each
letter tells how many letters such an alignment takes up.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.calibration import Calibration
from skerry.calibrate.hybrid.weights import HybridWeights, gap_chances
from skerry.calibrate.nulls import random_letters
from skerry.calibrate.randomness import DEFAULT_SEED, stream
from skerry.calibrate.search_space import Spans
from skerry.calibrate.workers import ALL_CPUS, Workers

_PAIRS_A_TASK = 32
_PILOT_LENGTH = 128
_LONGEST = 1000
_NATS_SAMPLED = 40
"""The longer pairs gain about this much, and the shorter a quarter of it, which is where P-values matter."""


@dataclass(frozen=True)
class ScoreGrowth:
    """Extremal pairs of N letters end at a height of ln F = `entropy * N + offset` nats on average.

    The variance of that height is a line in N too.
    """

    entropy: float
    entropy_se: float
    offset: float
    variance_slope: float
    variance_intercept: float

    @classmethod
    def of(cls, calibration: Calibration) -> "ScoreGrowth":
        """Read the lines back from a hybrid calibration's spans."""
        spans, entropy = calibration.spans, calibration.H
        slope = spans.variance_slope * entropy**3
        intercept = spans.variance_intercept * entropy**2 - slope * spans.beta
        return cls(entropy, calibration.provenance.get("H_se", 0.0), -spans.beta * entropy, slope, intercept)

    def apparent_lambda(self, query_length: float, target_length: float) -> float:
        """The λ of a plain Gumbel fit at these lengths: the paper's equation 30."""
        return 1 + sum(1 / (self.entropy * length + self.offset) for length in (query_length, target_length))

    def K_factor(self, query_length: float, target_length: float) -> float:
        """The K of that fit over the K of endless sequences: the paper's equation 31."""
        return math.prod(
            1 + self.offset / (self.entropy * length) for length in (query_length, target_length)
        )

    @property
    def spans(self) -> Spans:
        """The same lines turned round: the letters that it takes to reach a score."""
        alpha, beta = 1 / self.entropy, -self.offset / self.entropy
        slope = self.variance_slope * alpha**3
        intercept = (self.variance_slope * beta + self.variance_intercept) * alpha**2
        return Spans(alpha, beta, slope, intercept, slope, intercept)


def extremal_pairs(
    weights: HybridWeights, length: int, count: int, rng: np.random.Generator
) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    """Draw queries and targets, one a row, each pair in proportion to its chance times its summed weight.

    Queries are row numbers of the weights: letter codes, or successive positions of a profile. Those
    start anywhere and wrap round, so that every position counts alike.
    """
    shape = (count, length)
    rows, letters = len(weights.matches), len(weights.target.shares)
    joint = weights.matches[:, :letters] * weights.target.frequencies
    queries: NDArray[np.integer]
    if weights.query is None:
        queries = (rng.integers(rows, size=(count, 1)) + np.arange(length)) % rows
        matched, places = _walk(weights, queries, rng)
    else:
        shares = weights.query.frequencies
        queries = random_letters(shares, count * length, rng).reshape(shape)
        matched, places = _walk(weights, queries, rng)
        queries[matched] = random_letters(shares * joint[: shares.size].sum(axis=1), matched.sum(), rng)
    bounds = joint.cumsum(axis=1)[queries[matched]]
    partners = (bounds[:, :-1] <= rng.random((len(bounds), 1)) * bounds[:, -1:]).sum(axis=1)
    targets = random_letters(weights.target.frequencies, count * length, rng).reshape(shape)
    targets[matched.nonzero()[0], places[matched]] = partners
    return queries.astype(np.int32), targets


def _walk(
    weights: HybridWeights, queries: NDArray[np.integer], rng: np.random.Generator
) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
    """Draw alignments: which query positions are matched, and at which place in the target."""
    inserting, deleting, continuing = (
        chances[queries] for chances in gap_chances(weights.opens, weights.extends)
    )
    insertions = rng.geometric(1 - inserting) - 1
    inserted = insertions.copy()
    some = insertions > 0
    left = np.maximum(queries[some], 1) - 1
    inserted[some] += rng.negative_binomial(insertions[some], 1 - weights.extends[left])
    deleted = rng.random(queries.shape) < deleting / (1 - inserting)
    continued = rng.random(queries.shape) < continuing
    continued[:, 0] = False
    for position in range(1, queries.shape[1]):
        continued[:, position] &= deleted[:, position - 1]
        deleted[:, position] |= continued[:, position]
    places = (np.where(continued, 0, inserted) + ~deleted).cumsum(axis=1) - 1
    return ~deleted & (places < queries.shape[1]), places


def score_growth(
    weights: HybridWeights,
    *,
    length: int | None = None,
    pairs: int = 1024,
    seed: int = DEFAULT_SEED,
    workers: Workers = ALL_CPUS,
) -> ScoreGrowth:
    """Fit the lines to extremal pairs of `length` letters and their first quarters.

    By default the length suits the scores that chance alignments reach.
    """
    if length is None:
        short, long = _heights(weights, _PILOT_LENGTH, seed, 0).mean(axis=0)
        gain = max(long - short, 1e-9) / (_PILOT_LENGTH - _PILOT_LENGTH // 4)
        length = int(np.clip(_NATS_SAMPLED / gain, 16, _LONGEST))
    tasks = range(1, math.ceil(pairs / _PAIRS_A_TASK) + 1)
    short, long = np.concatenate(list(workers.map(partial(_heights, weights, length, seed), tasks))).T
    added = length - length // 4
    gains = (long - short) / added
    variance_slope = max((long.var() - short.var()) / added, 0.0)
    return ScoreGrowth(
        entropy=float(gains.mean()),
        entropy_se=float(gains.std() / math.sqrt(gains.size)),
        offset=float(long.mean() - gains.mean() * length),
        variance_slope=float(variance_slope),
        variance_intercept=float(long.var() - variance_slope * length),
    )


def _heights(weights: HybridWeights, length: int, seed: int, task: int) -> NDArray[np.float64]:
    from skerry.calibrate.kernels.hybrid import wide_peaks

    pairs = extremal_pairs(weights, length, _PAIRS_A_TASK, stream(seed, b"extremal pairs", task))
    tables = weights.matches, weights.opens, weights.extends
    return np.array(
        [
            [wide_peaks(query[:end], target[:end], *tables)[1] for end in (length // 4, length)]
            for query, target in zip(*pairs, strict=True)
        ]
    )
