"""From the scores of a pair's shuffles to the chance of its own score."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from skerry.calibrate.calibration import log_chance_of_any
from skerry.calibrate.estimators.gumbel import Floats, Gumbel, fit_gumbel
from skerry.calibrate.pair.shuffles import Shuffle, log_arrangements
from skerry.matrices.alphabets import Codes
from skerry.matrices.errors import InputError

FLOOR = math.log(1e-30)
"""The log of the least P that is measured."""

ENOUGH_TO_COUNT = 10

_Z_95 = 1.96
_T_95 = 2.2
"""For a variance that is itself estimated from a dozen lines of descent."""

Basis = Literal[
    "count", "splitting", "slope", "fit", "bound", "arrangements", "discounted", "standard", "formula"
]


@dataclass(frozen=True)
class Chance:
    """The log of P, and of the ends of its 95% interval."""

    log_pvalue: float
    log_low: float
    log_high: float
    basis: Basis

    @classmethod
    def of_nats(cls, nats: float, doubt: float, basis: Basis) -> "Chance":
        """Where exp(−nats) chance alignments are expected, give or take a doubt in nats."""
        log_pvalue, low, high = log_chance_of_any([-nats, -nats - doubt, -nats + doubt]).tolist()
        return cls(log_pvalue, low, high, basis)

    def __lt__(self, other: "Chance") -> bool:
        return self.log_pvalue < other.log_pvalue

    def at_least(self, log_floor: float) -> "Chance":
        if self.log_pvalue >= log_floor:
            return self
        return Chance(
            log_floor, log_floor, min(log_floor + self.log_high - self.log_pvalue, 0), "arrangements"
        )


CERTAIN = Chance(0.0, 0.0, 0.0, "count")


class MeasuredTail(NamedTuple):
    """Rising scores, the log of the chance of each or more, and the variance of that."""

    scores: Floats
    log_pvalues: Floats
    variances: Floats

    def chance(self, score: float) -> Chance:
        """Beyond the last score, the slope of the last third goes on."""
        scores, log_pvalues, variances = self
        log_pvalue, variance = (float(np.interp(score, scores, each)) for each in (log_pvalues, variances))
        beyond = score > scores[-1] * (1 + 1e-5)
        if beyond and scores.size > 1:
            start = (scores.size - 1) * 2 // 3
            reach = (score - scores[-1]) / (scores[-1] - scores[start])
            log_pvalue += reach * min(log_pvalues[-1] - log_pvalues[start], 0)
            variance *= (2 + (1 + reach) ** 2) / 3
        # It is P that has no bias, so its log tends to be low by half the variance.
        margin = _T_95 * math.sqrt(variance)
        high = min(log_pvalue + margin + variances[-1] / 2, 0.0)
        return Chance(log_pvalue, log_pvalue - margin, high, "slope" if beyond else "splitting")


class BoundedGumbel(Gumbel):
    """Wider than the shuffles that it stands for."""


def fit_shuffles(scores: Floats, step: float, cells: float) -> Gumbel | None:
    """The Gumbel distribution of the scores, or None if they hardly differ.

    No more alignments start than there are cells, so K = exp(λμ)/cells is at most 1. Shuffles that all
    score high and alike break that bound, and then it is the bound that sets λ.
    """
    try:
        fit = fit_gumbel(scores, step=step)
    except InputError:
        return None
    if fit.lambda_ * fit.mu <= math.log(cells):
        return fit
    lambda_ = (math.log(cells) + np.euler_gamma) / (float(scores.mean()) + step / 2)
    scale = lambda_ / fit.lambda_
    return BoundedGumbel(
        lambda_, math.log(cells) / lambda_, scale * fit.lambda_se, fit.mu_se, scale * fit.covariance
    )


@dataclass(frozen=True, eq=False)
class Sample:
    """The scores of a pair's shuffles by one null, and what was made of them."""

    shuffle: Shuffle
    scores: Floats
    fit: Gumbel | None
    tail: MeasuredTail | None = None
    counted: bool = False

    def reaching(self, score: float) -> int:
        return int((self.scores >= score - 1e-9 * abs(score)).sum())

    def chance(self, score: float) -> Chance:
        """What was measured; or else by the fit, unless the shuffles that reach the score contradict it."""
        fit, reached = self.fit, self.reaching(score)
        counted = _counted(reached, self.scores.size)
        if self.tail and reached < ENOUGH_TO_COUNT:
            return self.tail.chance(score)
        if self.tail or self.counted or not fit:
            return counted
        basis: Basis = "bound" if isinstance(fit, BoundedGumbel) else "fit"
        fitted = Chance.of_nats(fit.lambda_ * (score - fit.mu), _Z_95 * float(fit.log_tail_se(score)), basis)
        too_bold = fitted.log_pvalue < counted.log_low
        too_cautious = fitted.log_pvalue > counted.log_high and reached >= ENOUGH_TO_COUNT
        return counted if too_bold or too_cautious else fitted


def log_chance_in_place(target: Codes, window: int, start: int, end: int) -> float:
    """The log of the chance that a shuffle leaves the same letters from `start` to `end`."""
    total = 0.0
    for first in range(start - start % window, end, window):
        letters = target[first : first + window]
        free = np.delete(letters, slice(max(start - first, 0), end - first))
        total += (log_arrangements(free, window) if free.size else 0) - log_arrangements(letters, window)
    return total


def _counted(reached: int, count: int) -> Chance:
    """The pair itself counts as one more shuffle. The interval is Wilson's."""
    centre, margin = reached + _Z_95**2 / 2, _Z_95 * math.sqrt(reached * (1 - reached / count) + _Z_95**2 / 4)
    low, high = ((centre + sign * margin) / (count + _Z_95**2) for sign in (-1, 1))
    log_low = math.log(low) if reached else -math.inf
    return Chance(math.log((reached + 1) / (count + 1)), log_low, min(math.log(high), 0.0), "count")
