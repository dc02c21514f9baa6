"""Calibrate a model by the upper tail of its scores on decoys, as Pagni and Jongeneel (2001) describe."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from skerry.calibrate.calibration import ModelCalibration
from skerry.calibrate.models.decoys import Decoys
from skerry.calibrate.models.fits import Check, Fit, Model, check, measured_fit, of_halves
from skerry.calibrate.models.line import FEWEST_SCORES, fit_line, no_tail, too_few_scores
from skerry.calibrate.models.rescoring import Sampling, ranked_scan, rescored
from skerry.calibrate.models.scanning import Scan, Scores, pilot_floor, scan
from skerry.calibrate.workers import Workers

NARROWEST = 100
"""Scores in the narrowest tail. They fix λ to 10%."""

_WIDEST = 10_000
_STRAIGHT = 2.0


@dataclass(frozen=True)
class Tail:
    """The `count` scores at or above `threshold`, which thin out by exp(−λ) a point.

    `bend` says in standard errors how far they are from exponential: positive if the tail is heavier.
    `worth` is the count too, or less if only a weighted sample of the scores is known.
    """

    threshold: float
    count: int
    lambda_: float
    bend: float
    worth: float

    @property
    def straight(self) -> bool:
        return abs(self.bend) <= _STRAIGHT


def choose_tail(scores: Scores, weights: Scores, widest: int, narrowest: int) -> Tail:
    """Halve the tail until it is straight or no longer can be. `scores` run from high to low."""
    tail = fit_tail(scores, weights, count := min(widest, round(weights.sum())))
    while not tail.straight and count > narrowest:
        count = max(count // 2, narrowest)
        if weights[scores == scores[0]].sum() >= count:
            break
        tail = fit_tail(scores, weights, count)
    return tail


def fit_tail(scores: Scores, weights: Scores, count: int) -> Tail:
    """Fit the best `count` scores and their ties by maximum likelihood; whole numbers are geometric."""
    if min(count, scores.size) < FEWEST_SCORES:
        raise too_few_scores()
    threshold = float(scores[min(int(np.searchsorted(np.cumsum(weights), count)), scores.size - 1)])
    excess, weights = scores[scores >= threshold] - threshold, weights[scores >= threshold]
    total = float(weights.sum())
    if not excess.any():
        raise no_tail(total, threshold)
    step = int(np.gcd.reduce(excess.astype(np.int64))) if (excess % 1 == 0).all() else 0
    mean, worth = float(weights @ excess) / (total - 1), total**2 / float(weights @ weights)
    # Greenwood's test: the variance of an exponential is its mean squared.
    variance = float(weights @ (excess - weights @ excess / total) ** 2) / total
    bend = (variance / (mean * (mean + step)) - 1) * math.sqrt(worth) / 2
    return Tail(threshold, round(total), math.log1p(step / mean) / step if step else 1 / mean, bend, worth)


class TailModel(Model):
    """A model whose statistics are two numbers, λ and μ."""

    kind: ClassVar[str]

    tail_share: ClassVar[float] = 0.036
    """The widest tail. It is what pfscale takes of Swiss-Prot: one score in every 10,000 residues."""

    unit_length: float | None = None
    """The letters for which the search tool counts one trial, where that is not one sequence."""

    def fit(self, decoys: Decoys, workers: Workers, tail: int | None = None) -> Fit:
        if tail:
            scanned = scan(self, decoys, pilot_floor(self, decoys, workers, share=0, count=tail), workers)
            return self._extrapolated(decoys, scanned, tail)
        if decoys.random and self.has_cut_off and not self.spans_chromosomes:
            return measured_fit(self, decoys, self._on_line, workers)
        ranked = ranked_scan(self, decoys, workers, share=self.tail_share, count=NARROWEST)
        widest = self._widest(ranked.decoys)
        # Sampling then moves the line less than other decoys of the same kind would.
        hits, error = max(widest / 10, NARROWEST / 2), 1.15 / math.sqrt(widest)
        sampling = Sampling(hits, widest / 2, widest, error, fewest_rounds=2)
        return self._extrapolated(decoys, rescored(self, ranked, sampling, decoys.seed, workers), None)

    def parameters(self, scanned: Scan, tail: Tail) -> tuple[float, float]:
        """Return λ, and the μ at which the tail would take in every decoy."""
        return tail.lambda_, tail.threshold + math.log(tail.count / scanned.decoys) / tail.lambda_

    def _on_line(self, deep: Scan) -> ModelCalibration:
        line, unit_length = fit_line(deep, self.depth), self.unit_length or deep.mean_length
        mu = line.score + (line.log_rate + math.log(unit_length)) / line.lambda_
        return ModelCalibration(
            self.name,
            self.kind,
            line.lambda_,
            mu,
            unit_length,
            lambda_se=line.lambda_se,
            mu_se=math.hypot((line.score - mu) * line.lambda_se, line.error) / line.lambda_,
            provenance={"method": "splitting"},
        )

    def _extrapolated(self, decoys: Decoys, scanned: Scan, count: int | None) -> Fit:
        chosen = self._tail(scanned, scanned.decoys, count)
        calibration = self._calibration(scanned, chosen)
        if not chosen.straight:
            calibration = replace(calibration, warnings=(self._bent(chosen, scanned),))
        by_half = of_halves(
            lambda half: self._calibration(half, self._tail(half, scanned.decoys, count)), scanned
        )
        checks: tuple[Check, ...] = ()
        if by_half:  # the decoys of each half get the E-values of the other's fit
            first, second = (self.log_evalues(fitted, scanned, scanned.residues) for fitted in by_half)
            checks = check(np.where(scanned.hits["half"], first, second), scanned)
        return Fit(decoys.name, calibration, self.cut_off(calibration, scanned), checks, scanned)

    def _widest(self, decoys: int) -> float:
        return min(max(self.tail_share * decoys, min(NARROWEST, decoys / 4)), _WIDEST)

    def _tail(self, part: Scan, all_decoys: int, count: int | None) -> Tail:
        share = part.decoys / all_decoys
        if count:
            return fit_tail(part.scores, part.weights, round(count * share))
        widest = round(self._widest(all_decoys) * share)
        return choose_tail(part.scores, part.weights, widest, round(NARROWEST * share))

    def _calibration(self, scanned: Scan, tail: Tail) -> ModelCalibration:
        lambda_, mu = self.parameters(scanned, tail)
        unit_length = self.unit_length or scanned.mean_length
        mu += math.log(unit_length / scanned.mean_length) / lambda_
        error = 1 / math.sqrt(tail.worth)
        return ModelCalibration(
            self.name,
            self.kind,
            lambda_,
            mu,
            unit_length,
            lambda_se=lambda_ * error,
            mu_se=math.hypot(tail.threshold - mu, 1 / lambda_) * error,
            provenance={"method": "tail", "tail": tail.count, "threshold": tail.threshold},
        )

    def _bent(self, tail: Tail, scanned: Scan) -> str:
        shape, effect = ("heavier", "too small") if tail.bend > 0 else ("lighter", "too large")
        return (
            f"the tail is not exponential: even its best {tail.count:,} scores are {shape} than that. "
            f"The fit holds from {tail.threshold:.4g} to {scanned.scores[0]:.4g} {self.unit}, "
            f"and E-values of higher scores may be {effect}"
        )
