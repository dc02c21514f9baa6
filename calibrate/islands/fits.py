"""From a tally of islands to a calibration: λ and K by maximum likelihood, and the spans by regression.

Islands that reach x number K·A(x)·exp(−λx). Where the area A is the same for every score, the fit is
equations 4 to 6 of Altschul and others (2001). Spans are lines in the score: their equation 7.
"""

import math
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from skerry.calibrate.calibration import Calibration
from skerry.calibrate.estimators.gumbel import TooFewScores
from skerry.calibrate.islands.sampling import Floats, Tally
from skerry.calibrate.search_space import Spans
from skerry.matrices.scoring import ScoringSystem

FEWEST_ISLANDS = 20

_FEWEST_BATCHES = 8
_FEWEST_EXPECTED = 5
_HARMLESS_MISFIT = 0.04


@dataclass(frozen=True)
class TailFit:
    """The fit at one cutoff, in raw points. Its errors leave out the bias of a low cutoff.

    `chi_square` measures the misfit of the counts, and has `degrees` degrees of freedom.
    """

    cutoff: float
    islands: int
    lambda_: float
    lambda_se: float
    K: float
    K_se: float
    chi_square: float
    degrees: int

    @property
    def p_value(self) -> float:
        """The chance of a misfit as large, by the approximation of Wilson and Hilferty (1931)."""
        if self.degrees < 1:
            return 1.0
        spread = 2 / (9 * self.degrees)
        z = (math.cbrt(self.chi_square / self.degrees) - 1 + spread) / math.sqrt(spread)
        return math.erfc(z / math.sqrt(2)) / 2

    @property
    def misfit(self) -> float:
        """The typical share by which counts miss the fit, beyond chance."""
        return math.sqrt(max(self.chi_square - self.degrees, 0) / self.islands)

    @property
    def fails(self) -> bool:
        """Whether the misfit is both certain and large enough to matter."""
        return self.p_value < 1e-3 and self.misfit > _HARMLESS_MISFIT


def fit_tail(tally: Tally, first: int, *, period: int | None = None) -> TailFit:
    """Fit the islands from bin `first` up, `period` bins at a time."""
    edges = np.arange(first, tally.bins.size, period or tally.bins.period)
    counts = np.add.reduceat(tally.counts, edges, axis=1)
    seen, cutoff = counts.sum(axis=0), float(tally.bins.cutoffs[first])
    total = seen.sum()
    if total < FEWEST_ISLANDS or seen.max() == total:
        raise TooFewScores(
            f"{total:.0f} islands reach a score of {cutoff:g}, which is too few to fit",
            hint="lower the cutoff, or simulate more or longer sequences",
        )
    excess = tally.bins.cutoffs[edges] - cutoff
    # A score that a sequence is too short for by the formula still occurs, so areas have a floor.
    areas = np.maximum(np.minimum.accumulate(tally.areas[:, edges], axis=1), 1e-6 * tally.areas[:, [first]])
    area = areas.sum(axis=0)
    lambda_ = _solve(seen, excess, area / area[0])
    shares, slopes = _shares(lambda_, excess, area / area[0])

    # Batches that vary more than Poisson counts would widen both errors.
    information = total * (shares @ slopes**2)
    expected = -np.diff(areas * np.exp(-lambda_ * excess), append=0) * (total / area[0])
    influence = np.stack([slopes / information, 1 / total + cutoff * slopes / information])
    variances = influence**2 @ (total * shares)
    dispersion = np.ones(2)
    if len(counts) >= _FEWEST_BATCHES:
        between = (((counts - expected) @ influence.T) ** 2).sum(axis=0) * len(counts) / (len(counts) - 1)
        dispersion = np.maximum(between / variances, 1)
    lambda_se, log_K_se = np.sqrt(variances * dispersion).tolist()
    K = float(total / area[0] * math.exp(min(lambda_ * cutoff, 600)))
    misfit, degrees = pearson_test(seen, total * shares)
    return TailFit(cutoff, int(total), lambda_, lambda_se, K, K * log_K_se, misfit, degrees)


def cutoff_table(tally: Tally) -> list[TailFit]:
    """The fit at every cutoff that enough islands pass, bin by bin as in the papers."""
    last = min(tally.highest_bin(FEWEST_ISLANDS), tally.highest_bin(1) - 1)
    table = []
    for first in range(last + 1):
        with suppress(TooFewScores):
            table.append(fit_tail(tally, first, period=1))
    return table


def _shares(lambda_: float, excess: Floats, area: Floats) -> tuple[Floats, Floats]:
    """The chance of each bin, and the derivative of its logarithm in λ."""
    reaching = area * np.exp(-lambda_ * excess)
    shares = (-np.diff(reaching, append=0)).clip(min=1e-300)
    return shares, np.diff(excess * reaching, append=0) / shares


def _solve(seen: Floats, excess: Floats, area: Floats) -> float:
    """Fisher scoring, from the answer for a constant area."""
    lambda_ = math.log1p(excess[1] * seen.sum() / (seen @ excess)) / excess[1]
    for _ in range(50):
        shares, slopes = _shares(lambda_, excess, area)
        change = max((seen @ slopes) / (seen.sum() * (shares @ slopes**2)), -lambda_ / 2)
        lambda_ += change
        if abs(change) < 1e-9 * lambda_:
            break
    return float(lambda_)


def pearson_test(seen: Floats, expected: Floats) -> tuple[float, int]:
    """χ² and its degrees of freedom, with the sparse bins at the top taken as one."""
    starts = np.arange(max(int((expected >= _FEWEST_EXPECTED).cumprod().sum()), 1))
    seen, expected = np.add.reduceat(seen, starts), np.add.reduceat(expected, starts)
    return float(((seen - expected) ** 2 / expected).sum()), starts.size - 2


_GROUPS = 32
_AMPLE_ISLANDS = 50_000
SETTLED_NATS, _HIGHEST_NATS = 8.8, 12.0
_ALPHA_BIAS = 0.03
"""The share by which α typically falls short at a cutoff of `SETTLED_NATS`."""


@dataclass(frozen=True)
class SpanFit:
    """Spans of the islands that reach `cutoff`, with the standard error of each term."""

    cutoff: float
    spans: Spans
    errors: Spans


def fit_spans(tally: Tally, first: int) -> SpanFit:
    """Regress on the islands from bin `first` up. Errors come from leaving out batches in turn."""
    sums = np.add.reduceat(tally.sums, np.arange(first, tally.bins.size, tally.bins.period), axis=2)
    total = sums.sum(axis=0)
    groups = min(len(sums), _GROUPS)
    errors = np.zeros(6)
    if groups > 1:
        others = [_lines(total - sums[group::groups].sum(axis=0)) for group in range(groups)]
        errors = np.std(others, axis=0) * math.sqrt(groups - 1)
    return SpanFit(float(tally.bins.cutoffs[first]), Spans(*_lines(total).tolist()), Spans(*errors.tolist()))


def asymptotic_spans(tally: Tally, lambda_: float) -> SpanFit:
    """Choose a cutoff for the regression, and widen the errors by the bias that it may leave.

    α settles at higher scores than λ does, but matters less.
    """
    bins, islands = tally.bins, tally.reaching[0]
    lowest = min(bins.at(SETTLED_NATS / lambda_), tally.highest_bin(islands / 4))
    highest = min(bins.at(_HIGHEST_NATS / lambda_), tally.highest_bin(_AMPLE_ISLANDS))
    fit = fit_spans(tally, bins.crest(max(lowest, highest)))
    doubt = fit.spans.alpha * _ALPHA_BIAS * math.exp(-0.6 * (lambda_ * fit.cutoff - SETTLED_NATS))
    alpha_se = math.hypot(fit.errors.alpha, doubt)
    beta_se = math.hypot(fit.errors.beta, doubt * (fit.cutoff + 1 / lambda_))
    return replace(fit, errors=replace(fit.errors, alpha=alpha_se, beta=beta_se))


def predicted_beta(alpha: float, ungapped: Spans, first_gap_cost: float) -> float:
    """Equation 12: each end of an alignment is a stretch without gaps that pays for one."""
    return 2 * first_gap_cost * (ungapped.alpha - alpha) + ungapped.beta


def _lines(sums: Floats) -> Floats:
    """Slope and intercept of the mean, the variance and the covariance."""
    counts = sums[0][sums[0] > 0]
    if counts.size < 2:
        return np.zeros(6)
    score, span, square, product = sums[1:, sums[0] > 0] / counts
    centre = np.average(score, weights=counts)
    leverage = counts * (score - centre) / (counts @ (score - centre) ** 2)

    def line(values: Floats) -> tuple[float, float]:
        # True intercepts are negative, whatever noise or short islands of biased letters suggest.
        level = np.average(values, weights=counts)
        slope = max(leverage @ values, level / centre, 0)
        return slope, level - slope * centre

    alpha, beta = line(span)
    mean = alpha * score + beta
    about_line = mean * (mean - 2 * span)
    return np.array([alpha, beta, *line(square + about_line), *line(product + about_line)])


@dataclass(frozen=True, eq=False)
class IslandEstimate:
    """A calibration, with the islands that it was fitted to.

    `pilot` holds a smaller sample that goes down to lower scores, if one was drawn.
    """

    calibration: Calibration
    tally: Tally
    pilot: Tally | None = None

    @classmethod
    def of(
        cls,
        tally: Tally,
        fit: TailFit,
        spans: SpanFit | None,
        scoring: ScoringSystem | None,
        made: dict[str, Any],
        warnings: tuple[str, ...] = (),
        pilot: Tally | None = None,
    ) -> "IslandEstimate":
        known: dict[str, Any] = {"method": "island", "cutoff": fit.cutoff, "islands": fit.islands}
        known["fit"] = {"chi_square": fit.chi_square, "degrees": fit.degrees, "p_value": fit.p_value}
        known["fit"]["fails"] = fit.fails
        if spans:
            known["span_cutoff"] = spans.cutoff
            known |= {f"{term}_se": error for term, error in asdict(spans.errors).items()}
        if spans and spans.spans.alpha > 0:
            relative = math.hypot(fit.lambda_se / fit.lambda_, spans.errors.alpha / spans.spans.alpha)
            known["H_se"] = fit.lambda_ / spans.spans.alpha * relative
        calibration = Calibration(
            fit.lambda_,
            fit.K,
            spans.spans if spans else Spans(),
            lambda_se=fit.lambda_se,
            K_se=fit.K_se,
            scoring=scoring,
            provenance=known | made,
            warnings=warnings,
        )
        return cls(calibration, tally, pilot)

    @property
    def table(self) -> list[TailFit]:
        """R, λ and K at every cutoff, as in Table 1 of Altschul and others (2001), with no bias taken out."""
        lower = cutoff_table(self.pilot) if self.pilot else []
        return [fit for fit in lower if fit.cutoff < self.tally.bins.cutoffs[0]] + cutoff_table(self.tally)


def precision_warnings(lambda_: float, lambda_se: float, precision: float) -> tuple[str, ...]:
    if lambda_se <= 1.05 * precision * lambda_:
        return ()
    return (
        f"lambda is known only to {lambda_se / lambda_:.2%}, not {precision:.2%}: these scores and lengths "
        "give too few strong chance alignments, or the cutoff is too low; try longer sequences, "
        "or leave out --cutoff",
    )
