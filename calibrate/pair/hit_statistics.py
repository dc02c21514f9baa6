"""From what was measured of a search's hits to the number of chance alignments as good as each.

The standard calibration turns a score into nats, u = −ln(expected number of chance alignments). On random
sequences the best score, in nats, has the standard Gumbel distribution. On a pair's shuffles it is shifted,
and a large shift stretches it too. docs/methods.md gives the reasons for each constant.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skerry.calibrate.calibration import Calibration
from skerry.calibrate.search_space import finite_size_area

Floats = NDArray[np.float64]

EVIDENCE = np.dtype(
    [
        (name, float)
        for name in (
            *("m", "n", "rescored", "score", "discount"),
            *("shuffled_m", "shuffled_n", "shuffles", "shuffled_mean", "shuffled_sd"),
        )
    ]
)
"""Of each alignment, in raw points: the whole lengths of its sequences; its score as it was reported, and
once it has grown; what repeats gave of that, or NaN under a null that is used alone; the lengths of the
stretches that were shuffled, and their scores. With 0 shuffles, those are NaN."""

PLAIN_SHIFT = 2.0
"""Nats of a shift that only mean more chances to align. The rest means that scores are inflated."""

MARGIN = 4.0
"""Shuffles may move a hit by so many nats from what it has with its repeats discounted."""

FADING, BEYOND_DOUBT = 44.0, 60.0
"""Between these nats of a discounted score the margin shrinks to 0, and so shuffles are no longer needed."""


def standard_nats(standard: Calibration, score: ArrayLike, m: ArrayLike, n: ArrayLike) -> Floats:
    area = finite_size_area(standard.spans, standard.lambda_, score, m, n)
    return standard.lambda_ * np.asarray(score) - np.log(standard.K * area)


def shift_and_stretch(standard: Calibration, mean: Floats, m: Floats, n: Floats) -> tuple[Floats, Floats]:
    """Of the nats of shuffles with this mean score. Their spread is too noisy to add anything."""
    shift = standard_nats(standard, mean, m, n) - np.euler_gamma
    # If composition only changed the unit of scores, it would stretch them as it does their mean.
    level = (standard.lambda_ * mean).clip(min=1)
    return shift, level / (level - (shift - PLAIN_SHIFT).clip(min=0)).clip(min=1)


@dataclass(frozen=True)
class HitStatistics:
    """For each alignment, nats = (standard − shift − γ) / stretch + γ − taken_off + given_back.

    Nats are minus the log of the number of chance alignments in the shuffled stretches, of which the whole
    pair holds `regions`. γ is Euler's constant, the mean of the standard Gumbel distribution. The last two
    terms keep the result within the margin of `discounted`.
    """

    standard: Floats
    shift: Floats
    stretch: Floats
    discounted: Floats
    taken_off: Floats
    given_back: Floats
    nats: Floats
    regions: Floats

    @property
    def log_expected(self) -> Floats:
        """Of the chance alignments in the whole pair."""
        return np.log(self.regions) - self.nats


def hit_statistics(
    standard: Calibration, scores: Floats, evidence: NDArray[Any], step: float
) -> HitStatistics:
    """Judge each score, be it skerry's or a search tool's, by its `EVIDENCE`. Scores lie `step` apart."""
    lengths, shuffled = (evidence["m"], evidence["n"]), evidence["shuffles"] > 0
    shift, stretch, log_regions = np.zeros(scores.size), np.ones(scores.size), np.zeros(scores.size)
    some = evidence[shuffled]
    # A whole score stands for all continuous ones up to the next.
    mean = some["shuffled_mean"] + step / 2
    shift[shuffled], stretch[shuffled] = shift_and_stretch(
        standard, mean, some["shuffled_m"], some["shuffled_n"]
    )
    # A strong alignment would hardly fit its region, so its length correction is that of the whole pair.
    in_whole = standard_nats(standard, mean, some["m"], some["n"])
    log_regions[shuffled] = shift[shuffled] + np.euler_gamma - in_whole

    plain = standard_nats(standard, scores, *lengths) + log_regions
    by_shuffles = (plain - shift - np.euler_gamma) / stretch + np.euler_gamma
    discounted = standard_nats(standard, (scores - evidence["discount"]).clip(min=0), *lengths)
    margin = np.interp(discounted, (FADING, BEYOND_DOUBT), (MARGIN, 0)) * shuffled
    discounted += log_regions
    taken_off = np.fmax(by_shuffles - (discounted + margin), 0)
    given_back = np.fmax(discounted - margin - by_shuffles, 0)
    nats = by_shuffles - taken_off + given_back
    return HitStatistics(plain, shift, stretch, discounted, taken_off, given_back, nats, np.exp(log_regions))
