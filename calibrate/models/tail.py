"""Calibrate a model by the upper tail of its scores on decoys, as Pagni and Jongeneel (2001) describe."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.calibration import ModelCalibration
from skerry.calibrate.models.decoys import Decoys
from skerry.calibrate.models.fits import REFERENCE, Check, Fit, Model, check
from skerry.calibrate.models.scanning import Scan, pilot_floor, scan
from skerry.calibrate.workers import Workers
from skerry.matrices.errors import InputError

_WIDEST = 10_000


NARROWEST = 100
"""Scores in the narrowest tail. They fix λ to 10%."""

_FEWEST = 8
_STRAIGHT = 2.0


@dataclass(frozen=True)
class Tail:
    """The `count` scores at or above `threshold`, which thin out by exp(−λ) a point.

    `bend` says in standard errors how far they are from exponential: positive if the tail is heavier.
    """

    threshold: float
    count: int
    lambda_: float
    bend: float

    @property
    def straight(self) -> bool:
        return abs(self.bend) <= _STRAIGHT


def choose_tail(scores: NDArray[np.float64], widest: int, narrowest: int) -> Tail:
    """Halve the tail until it is straight or no longer can be. `scores` run from high to low."""
    tail = fit_tail(scores, count := min(widest, scores.size))
    while not tail.straight and count > narrowest:
        count = max(count // 2, narrowest)
        if scores[0] == scores[count - 1]:
            break
        tail = fit_tail(scores, count)
    return tail


def fit_tail(scores: NDArray[np.float64], count: int) -> Tail:
    """Fit the best `count` scores and their ties by maximum likelihood; whole numbers are geometric."""
    if min(count, scores.size) < _FEWEST:
        raise InputError(
            "too few decoys get a score to fit anything",
            hint="give a larger database, with sequences long enough for the model",
        )
    threshold = float(scores[count - 1])
    excess = scores[scores >= threshold] - threshold
    if not excess.any():
        raise InputError(
            f"the best {excess.size:,} decoys all score {threshold:g}, so there is no tail to fit",
            hint="the model is too short or too vague to tell hits from chance",
        )
    step = int(np.gcd.reduce(excess.astype(np.int64))) if (excess % 1 == 0).all() else 0
    mean = float(excess.sum()) / (excess.size - 1)
    # Greenwood's test: the variance of an exponential is its mean squared.
    bend = (float(excess.var()) / (mean * (mean + step)) - 1) * math.sqrt(excess.size) / 2
    return Tail(threshold, excess.size, math.log1p(step / mean) / step if step else 1 / mean, bend)


class TailModel(Model):
    """A model whose statistics are two numbers, λ and μ."""

    kind: ClassVar[str]

    tail_share: ClassVar[float] = 0.036
    """The widest tail. It is what pfscale takes of Swiss-Prot: one score in every 10,000 residues."""

    unit_length: float | None = None
    """The letters for which the search tool counts one trial, where that is not one sequence."""

    def fit(self, decoys: Decoys, workers: Workers, tail: int | None = None) -> Fit:
        floor = pilot_floor(
            self, decoys, workers, share=0 if tail else self.tail_share, count=tail or NARROWEST
        )
        scanned = scan(self, decoys, floor, workers)
        chosen = self._tail(scanned, scanned.decoys, tail)
        calibration = self._calibration(scanned, chosen)
        if not chosen.straight:
            calibration = replace(calibration, warnings=(self._bent(chosen, scanned),))
        cut_off = (REFERENCE - calibration.R1) / calibration.R2
        return Fit(decoys.name, calibration, cut_off, self._cross_check(scanned, tail), scanned)

    def parameters(self, scanned: Scan, tail: Tail) -> tuple[float, float]:
        """Return λ, and the μ at which the tail would take in every decoy."""
        return tail.lambda_, tail.threshold + math.log(tail.count / scanned.decoys) / tail.lambda_

    def _tail(self, part: Scan, all_decoys: int, count: int | None) -> Tail:
        share = part.decoys / all_decoys
        if count:
            return fit_tail(part.scores, min(round(count * share), part.scores.size))
        widest = min(max(self.tail_share * all_decoys, min(NARROWEST, all_decoys / 4)), _WIDEST)
        return choose_tail(part.scores, round(widest * share), round(NARROWEST * share))

    def _calibration(self, scanned: Scan, tail: Tail) -> ModelCalibration:
        lambda_, mu = self.parameters(scanned, tail)
        mean_length = scanned.residues / scanned.decoys
        unit_length = self.unit_length or mean_length
        mu += math.log(unit_length / mean_length) / lambda_
        error = 1 / math.sqrt(tail.count)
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

    def _cross_check(self, scanned: Scan, count: int | None) -> tuple[Check, ...]:
        """Give the decoys of each half the E-values of a fit to the other half."""
        log_evalues = []
        for seen, unseen in ((scanned.half(0), scanned.half(1)), (scanned.half(1), scanned.half(0))):
            try:
                calibration = self._calibration(seen, self._tail(seen, scanned.decoys, count))
            except InputError:
                return ()
            log_evalues.append(self.log_evalues(calibration, unseen, scanned.residues))
        return check(np.concatenate(log_evalues), scanned.decoys)

    def _bent(self, tail: Tail, scanned: Scan) -> str:
        shape, effect = ("heavier", "too small") if tail.bend > 0 else ("lighter", "too large")
        return (
            f"the tail is not exponential: even its best {tail.count:,} scores are {shape} than that. "
            f"The fit holds from {tail.threshold:.4g} to {scanned.scores[0]:.4g} {self.unit}, "
            f"and E-values of higher scores may be {effect}"
        )
