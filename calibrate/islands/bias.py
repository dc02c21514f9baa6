"""How far λ is off at a cutoff, and the cutoff that meets a precision soonest.

Low islands hold too few gaps, so they fall off too steeply. With the cutoff in nats, the size of
this bias is much the same for all protein scores, which lets us take it out. Counts also ripple where a few
scores make up most alignments; that is known exactly for the islands without gaps.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from skerry.calibrate.estimators.ungapped import ungapped_calibration, ungapped_reaching
from skerry.calibrate.islands.fits import TailFit, fit_tail
from skerry.calibrate.islands.sampling import Bins, Floats, Tally
from skerry.calibrate.phase import rough_lambda
from skerry.calibrate.random_pairs import RandomPairs
from skerry.matrices.errors import InputError

_CURVE = (-0.05, -0.68, math.log(0.046))
_CURVE_ORIGIN = 5.34
"""The log of λ's relative bias as a parabola in λ·cutoff − 5.34, after Table 1 of Altschul and others."""

_MANY_LETTERS, _FEW_LETTERS = (1, 1 / 3), (0.4, 0.5)
"""The part of the curve that holds, and its spread. `scripts/validate.py bias` checks them."""

_HIGHEST_NATS, _UNREACHABLE_NATS = 12, 20
_EXACT_NATS = 24
"""Beyond this, rounding and the end of the bins spoil the ungapped counts."""

_LONGEST_PERIOD_NATS = 2.5
_CELLS_A_TRACE = 150_000
"""Tracing an island without gaps takes as long as scoring so many cells. One with gaps takes longer."""


@dataclass(frozen=True, eq=False)
class BiasModel:
    """The systematic error of fits to these bins, as a share of λ.

    Parameters
    ----------
    lambda_
        It need only be rough.
    likely_effect
        The share by which gaps lower λ, as foreseen from the scores. For DNA it is up to 3 times too large.
    ungapped_reaching
        In proportion to the number of ungapped islands that reach each bin.
    share, spread
        Of the usual bias: how much to expect, and how much is in doubt.
    comb
        Where only gaps lead off a coarser lattice, as with megablast's half points, its step in bins.
    correctable
        False for short sequences, where the bias is smaller by an unknown amount.
    """

    bins: Bins
    lambda_: float
    likely_effect: float
    first_gap_cost: float
    ungapped_lambda: float
    ungapped_reaching: Floats
    share: float
    spread: float
    comb: int
    correctable: bool

    @classmethod
    def of(cls, pairs: RandomPairs, bins: Bins, lambda_: float, *, correctable: bool) -> "BiasModel":
        scoring = pairs.scoring
        exact = ungapped_calibration(scoring, pairs.query, pairs.target).lambda_
        frequencies = (pairs.query.frequencies, pairs.target.frequencies)
        reaching = ungapped_reaching(scoring.integers, *frequencies, bins.cutoffs).clip(min=1e-300)
        effect, cost = exact / rough_lambda(pairs) - 1, scoring.gap_open + scoring.gap_extend
        steps = scoring.integers.scores[: len(pairs.chances), : len(pairs.chances)][pairs.chances > 0]
        comb = max(int(np.gcd.reduce(steps)) // bins.step, 1)
        share, spread = _FEW_LETTERS if len(scoring.alphabet.letters) <= 4 else _MANY_LETTERS
        return cls(bins, min(lambda_, exact), effect, cost, exact, reaching, share, spread, comb, correctable)

    @property
    def gap_effect(self) -> float:
        """As measured, but for small effects, which noise would swamp."""
        return min(max(self.ungapped_lambda / self.lambda_ - 1, self.likely_effect / 4), self.likely_effect)

    def gap_bias(self, nats: ArrayLike) -> Floats:
        """It cannot exceed the whole effect of gaps."""
        usual = self.share * relative_bias(nats)
        return usual * self.gap_effect / np.hypot(usual, self.gap_effect)

    def uncertainty(self, period: int) -> Floats:
        """What is left after `corrected`, at each bin as cutoff."""
        nats, ripple = self.lambda_ * self.bins.cutoffs, self._ripple(period)
        # Gaps shift the ripple's phase, so all phases nearby count.
        phases = max(round(2 / (self.ungapped_lambda * self.bins.width * self.bins.period)), 1)
        shifted = [np.roll(ripple, -phase * self.bins.period) for phase in range(phases)]
        size = np.sqrt(np.mean(np.square(shifted), axis=0))
        if not self.correctable:
            return np.hypot(self.gap_bias(nats) / self.share, size)
        # In a trough, fits with gaps stray up to twice as far as those without.
        in_trough = np.arange(nats.size) % self.bins.period > 0
        return np.hypot(
            self.spread * relative_bias(nats), np.where(in_trough, 1, 1 - self._without_gaps) * size
        )

    def fit(self, tally: Tally, first: int, period: int) -> TailFit:
        """Gaps fill a comb in slowly, which tilts its teeth one way and the rest the other: take the mean."""
        fits = [
            fit_tail(tally, first + phase, period=period)
            for phase in range(self.comb if self.likely_effect else 1)
        ]
        weights = [fit.islands * math.exp(self.lambda_ * (fit.cutoff - fits[0].cutoff)) for fit in fits]
        lambda_, error = np.average([(fit.lambda_, fit.lambda_se) for fit in fits], 0, weights).tolist()
        K = fits[0].K * math.exp((lambda_ - fits[0].lambda_) * fits[0].cutoff)
        return replace(fits[0], lambda_=lambda_, lambda_se=error, K=K)

    def corrected(self, fit: TailFit, period: int) -> TailFit:
        """Take the expected bias out of a fit, and put the rest into its errors."""
        at = self.bins.at(fit.cutoff)
        lambda_, log_surplus = fit.lambda_, 0.0
        if self.correctable:
            for _ in range(3):  # the bias depends a little on the λ that it leads to
                model = replace(self, lambda_=lambda_)
                bias = float(model.gap_bias(lambda_ * fit.cutoff))
                ripple = float(model._without_gaps[at] * self._ripple(period)[at])
                lambda_ = min(fit.lambda_ / (1 + bias + ripple), self.ungapped_lambda)
            # Islands that fall off too steeply by some share are too many by twice that.
            log_surplus = 2 * bias + model._without_gaps[at] * self._log_crest(at)
        K = fit.K * math.exp((lambda_ - fit.lambda_) * fit.cutoff - log_surplus)
        doubt = lambda_ * float(self.uncertainty(period)[at])
        K_se = K * math.hypot(fit.K_se / fit.K, doubt * (fit.cutoff + 2 / lambda_))
        return replace(fit, lambda_=lambda_, lambda_se=math.hypot(fit.lambda_se, doubt), K=K, K_se=K_se)

    def cheapest(
        self, precision: float, K: float, cutoff: float | None, lowest_nats: float = 6.5
    ) -> tuple[float, int]:
        """The cutoff, unless it is given, and the period that reach the precision with the least work."""
        if cutoff is not None and not 0 < self.lambda_ * cutoff < _UNREACHABLE_NATS:
            raise InputError(
                f"chance islands cannot be counted from a cutoff of {cutoff:g}",
                hint=f"choose one between 0 and {_UNREACHABLE_NATS / self.lambda_:.3g}, or leave it out",
            )
        cutoffs, natural = self.bins.cutoffs, math.lcm(self.bins.period, self.comb)
        nats = self.lambda_ * cutoffs
        allowed = (nats >= lowest_nats) & (
            (self.bins.lowest // self.bins.step + np.arange(nats.size)) % natural == 0
        )
        allowed &= nats <= max(_HIGHEST_NATS, nats[allowed][0])
        if cutoff is not None:
            allowed = np.arange(nats.size) == self.bins.at(cutoff)
        choices = np.flatnonzero(allowed)
        longest = max(int(_LONGEST_PERIOD_NATS / (self.lambda_ * self.bins.width)), natural)
        options: list[tuple[float, float, float, int]] = []
        for period in range(natural, longest + 1, natural):
            doubt = self.uncertainty(period)[choices]
            room = (precision**2 - doubt**2).clip(min=0)
            worth = room * self.efficiency(period) / (np.exp(nats[choices]) / K + _CELLS_A_TRACE)
            options += zip(-worth, doubt, cutoffs[choices].tolist(), [period] * choices.size, strict=True)
        return min(options)[2:]

    def efficiency(self, period: int) -> float:
        """R islands give λ a relative variance of 1/(R·efficiency): equation 5."""
        half = self.lambda_ * self.bins.width * period / 2
        return (half / math.sinh(half)) ** 2

    @property
    def _without_gaps(self) -> Floats:
        """Roughly, the share of the islands at each bin that hold no gap."""
        room = (self.bins.cutoffs - self.first_gap_cost).clip(min=0)
        return np.exp(-self.gap_effect * self.lambda_ * room)

    def _ripple(self, period: int) -> Floats:
        """The error that the same fit has without gaps."""
        reaching = self.ungapped_reaching
        padded = np.pad(reaching, (0, period + -reaching.size % period), constant_values=1e-300)
        beyond = padded.reshape(-1, period)[::-1].cumsum(axis=0)[::-1].ravel()[period:][: reaching.size]
        error = np.log1p(reaching / beyond) / (period * self.bins.width * self.ungapped_lambda) - 1
        return np.where(self.ungapped_lambda * self.bins.cutoffs < _EXACT_NATS, error, 0)

    def _log_crest(self, at: int) -> float:
        """How far the ripple lifts this bin above higher ones. A ripple that lasts stays in K."""
        nats = self.ungapped_lambda * self.bins.cutoffs
        levels = np.log(self.ungapped_reaching) + nats
        higher = levels[at:][nats[at:] < _EXACT_NATS]
        return (
            float(levels[at] - higher.mean()) if self.bins.period == self.comb == 1 and higher.size else 0.0
        )


def allowed_noise(precision: float, doubt: float) -> float:
    """The statistical error that meets the precision beside this doubt, or past which more work is idle."""
    return max(math.sqrt(max(precision**2 - doubt**2, 0)), precision / 2, doubt / 2)


def relative_bias(nats: ArrayLike) -> Floats:
    """The usual excess of the fitted λ over the true one, at a cutoff of so many nats."""
    return np.exp(np.polyval(_CURVE, np.maximum(np.asarray(nats, dtype=float) - _CURVE_ORIGIN, -2)))
