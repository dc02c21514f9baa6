"""The direct method: fit the extreme-value distribution to the best scores of random pairs of one size."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from skerry.calibrate.calibration import Calibration, shortest_for_formula
from skerry.calibrate.estimators.gumbel import Gumbel, fit_gumbel
from skerry.calibrate.islands.fits import precision_warnings
from skerry.calibrate.islands.sampling import (
    FIRST_BATCHES,
    BatchShape,
    Bins,
    Floats,
    Sample,
    Tally,
    tally_of,
    tally_until,
)
from skerry.calibrate.islands.simulation import DEFAULT_PRECISION, check_precision, most_cells
from skerry.calibrate.phase import require_logarithmic, rough_lambda
from skerry.calibrate.random_pairs import RandomPairs
from skerry.calibrate.randomness import DEFAULT_SEED, stream
from skerry.calibrate.workers import ALL_CPUS, Workers
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem

TRUSTED_COUNT = 20
"""A P-value counted from so many pairs is good to about a quarter."""

_CENSORING_NATS = 7.4
"""This is the cutoff of 28 that Altschul and others use with BLOSUM62 11/1."""

_FEWEST_UNCENSORED, _FEWEST_TRUNCATED = 0.1, 0.4


@dataclass(frozen=True, eq=False)
class BestScores:
    """How many random pairs of these lengths had their best score in each bin of the tally."""

    tally: Tally
    lengths: tuple[int, int]

    @property
    def pairs(self) -> int:
        return int(self.tally.reaching[0])

    def counted(self) -> tuple[Floats, Floats]:
        """Scores, and the share of pairs that reach each, as far up as enough pairs do."""
        shown = slice(self.tally.highest_bin(self.pairs), self.tally.highest_bin(TRUSTED_COUNT) + 1)
        return self.tally.bins.cutoffs[shown], self.tally.reaching[shown] / self.pairs

    def factor_off(self, calibration: Calibration, *, lowest: float = 0.0) -> tuple[float, float]:
        """The most that a calibration's P is too small, and too large, beside the counted P under 0.1."""
        scores, counted = self.counted()
        tail = (counted <= max(0.1, counted[-1])) & (counted >= lowest)
        ratios = calibration.log_pvalue(scores[tail], *self.lengths) - np.log(counted[tail])
        too_small, too_large = np.exp(np.clip([-ratios.min(), ratios.max()], 0, 700)).tolist()
        return too_small, too_large


@dataclass(frozen=True, eq=False)
class DirectEstimate:
    calibration: Calibration
    scores: BestScores


@dataclass(frozen=True)
class _RandomScores:
    pairs: RandomPairs
    bins: Bins
    shape: BatchShape
    seed: int

    @classmethod
    def of(cls, pairs: RandomPairs, lengths: tuple[int, int], count: float, seed: int) -> "_RandomScores":
        bins = Bins.suiting(pairs.scoring.integers, pairs.chances, rough_lambda(pairs))
        bins = Bins(0, bins.step * bins.period, 2 * bins.size // bins.period, bins.unit)
        return cls(pairs, bins, BatchShape.borderless(lengths, count * math.prod(lengths)), seed)

    def __call__(self, batch: int) -> Sample:
        from skerry.calibrate.kernels.smith_waterman import best_scores

        shape, rng = self.shape, stream(self.seed, b"direct", batch)
        drawn = self.pairs.draw(shape.passes, shape.query_length, shape.target_length, rng, shape.targets)
        scores = np.concatenate([best_scores(*each, self.pairs.scoring.integers) for each in drawn])
        counts = np.bincount(
            (scores // self.bins.step).clip(max=self.bins.size - 1), minlength=self.bins.size
        )
        return counts[None].astype(float), np.full(self.bins.size, float(shape.area))


def count_best_scores(
    pairs: RandomPairs, lengths: tuple[int, int], count: int, *, seed: int, workers: Workers
) -> BestScores:
    """Align `count` random pairs, or a few more."""
    sampler = _RandomScores.of(pairs, lengths, count, seed)
    batches = math.ceil(count / sampler.shape.pairs)
    return BestScores(tally_of(sampler.bins, sampler, batches, workers), lengths)


def direct_estimate(
    scoring: ScoringSystem,
    query: Background | None = None,
    target: Background | None = None,
    *,
    lengths: tuple[int, int],
    censored: bool = False,
    cutoff: float | None = None,
    precision: float = DEFAULT_PRECISION,
    seed: int = DEFAULT_SEED,
    workers: Workers = ALL_CPUS,
) -> DirectEstimate:
    """Estimate λ and K for a query and a target of these lengths; they take no length correction.

    Low scores hold too few gaps and raise λ, by about 1.6% at length 200. With `censored`, scores under
    the cutoff are left out, which removes that. The errors leave this bias out.
    """
    check_precision(precision)
    pairs = RandomPairs.of(scoring, query, target)
    warnings = require_logarithmic(scoring, pairs.query, pairs.target, seed=seed)
    sampler = _RandomScores.of(pairs, lengths, 0.61 / precision**2, seed)

    def cutoff_for(tally: Tally) -> float | None:
        if cutoff is not None or not censored:
            return cutoff
        highest = tally.highest_bin(_FEWEST_UNCENSORED * tally.reaching[0])
        return float(tally.bins.cutoffs[min(tally.bins.at(_CENSORING_NATS / rough_lambda(pairs)), highest)])

    def shortfall(tally: Tally) -> float:
        fit = _fit(tally, cutoff_for(tally))
        return (fit.lambda_se / fit.lambda_ / precision) ** 2

    most = 4 * most_cells(precision) / sampler.shape.cost
    tally = tally_until(sampler.bins, partial(workers.map, sampler), shortfall, workers, most=most)
    fit, scores = _fit(tally, cutoff_for(tally)), BestScores(tally, lengths)
    K = math.exp(fit.lambda_ * fit.mu) / math.prod(lengths)
    made = {"method": "direct" if cutoff_for(tally) is None else "censored", "cutoff": cutoff_for(tally)}
    made |= {"mu": fit.mu, "pairs": scores.pairs, "seed": seed, "precision": precision, **pairs.provenance}
    calibration = Calibration(
        fit.lambda_,
        K,
        lambda_se=fit.lambda_se,
        K_se=K * float(fit.log_tail_se(0)),
        scoring=scoring,
        provenance=made | {"only_for_lengths": list(lengths)},
    )
    warnings += precision_warnings(fit.lambda_, fit.lambda_se, precision)
    if (factor := max(scores.factor_off(calibration))) > 2:
        warnings += (
            f"the extreme-value distribution does not hold at these lengths: it misses the counted P-values "
            f"by a factor of up to {factor:.2g}; use those",
        )
    return DirectEstimate(replace(calibration, warnings=warnings), scores)


def _fit(tally: Tally, cutoff: float | None) -> Gumbel:
    """Truncate as the paper does, or where few scores are left, count those under the cutoff too."""
    if cutoff is not None and tally.reaching[tally.bins.at(cutoff)] >= _FEWEST_TRUNCATED * tally.reaching[0]:
        with suppress(InputError):
            return _fit_batches(tally, cutoff, truncated=True)
    return _fit_batches(tally, cutoff, truncated=False)


def _fit_batches(tally: Tally, cutoff: float | None, *, truncated: bool) -> Gumbel:
    """Pairs that share a query are not independent, so errors also come from leaving batches out."""

    def fit(counts: Floats) -> Gumbel:
        lowest = -math.inf if cutoff is None else cutoff
        return fit_gumbel(
            tally.bins.cutoffs, repeats=counts, step=tally.bins.width, cutoff=lowest, truncated=truncated
        )

    total = tally.counts.sum(axis=0)
    whole = fit(total)
    parts = [fit(total - tally.counts[at::FIRST_BATCHES].sum(axis=0)) for at in range(FIRST_BATCHES)]
    between = np.std([part.lambda_ for part in parts]) * math.sqrt(FIRST_BATCHES - 1)
    widening = max(float(between) / whole.lambda_se, 1)
    errors = (whole.lambda_se * widening, whole.mu_se * widening, whole.covariance * widening**2)
    return Gumbel(whole.lambda_, whole.mu, *errors)


_PAIRS, _FEWEST_PAIRS = 500_000, 20_000
_CELLS = 6e10
_WORST_FACTOR = 2


@dataclass(frozen=True, eq=False)
class AtLength:
    """`counted` is given where the sequences are short enough to put the formula in doubt."""

    asymptotic: Calibration
    lengths: tuple[int, int]
    counted: BestScores | None = None

    @classmethod
    def checked(
        cls,
        asymptotic: Calibration,
        pairs: RandomPairs,
        lengths: tuple[int, int],
        *,
        seed: int,
        workers: Workers,
    ) -> "AtLength":
        if min(lengths) >= shortest_for_formula(asymptotic):
            return cls(asymptotic, lengths)
        count = int(min(max(_CELLS / (lengths[1] * (lengths[0] + 100)), _FEWEST_PAIRS), _PAIRS))
        return cls(asymptotic, lengths, count_best_scores(pairs, lengths, count, seed=seed, workers=workers))

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.counted is None:
            return ()
        factor, lowest = max(self.counted.factor_off(self.asymptotic)), self.counted.counted()[1][-1]
        size = "for {} against {} letters".format(*self.lengths)
        found = (
            f"does not hold {size}: it is off by a factor of up to {factor:.3g}"
            if factor > _WORST_FACTOR
            else f"is within a factor of {factor:.2g} {size} down to P = {lowest:.0e}, "
            "and does not hold much further"
        )
        return (
            f"the formula {found}. Use the P-values counted here by direct simulation; "
            "for real sequences, use `skerry pair` or `rewrite --method pair`",
        )
