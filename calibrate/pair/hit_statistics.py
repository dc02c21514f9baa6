"""From what was measured of a search's hits to the number of chance alignments as good as each.

The standard calibration turns a score into nats, u = −ln(expected number of chance alignments). On random
sequences the best score, in nats, has the standard Gumbel distribution. On a pair's shuffles it is shifted,
and a large shift stretches it too. docs/methods.md gives the reasons for each constant.
"""

from dataclasses import dataclass, replace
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
            *("stops_at_score", "stops_at_mean", "inflation", "steepening"),
            *("ordinary_m", "ordinary_n", "ordinary_mean"),
        )
    ]
)
"""Of each alignment, with scores in raw points. NaN stands for what was not needed.

`m` and `n` are the whole lengths of its sequences. `rescored` is its score as it was reported, and `score`
once it has grown. `discount` is what repeats gave of that; a null that is used alone has none. Then come the
lengths of the regions that were shuffled and their scores; what `stops` and `composition` say of the tail;
and the lengths and mean score for the regions' ordinary letters alone.
"""

PLAIN_SHIFT = 1.25
"""So many nats of a shift only mean more chances to align. The rest means that scores are inflated."""

PLAIN_SHARE = 0.75
"""Of that first part, so much counts. The rest is noise, and the very letters that made the hit."""

FAR_TAIL = (10.0, 30.0)
"""Over these nats the stretch goes over to that of the far tail, which a pair's composition sets."""

MARGIN = 4.0
"""Shuffles may give a hit so many nats more than it has with its repeats discounted."""

SECOND_LOOK = 2.0
"""The nats that a hit pays for being judged again, on its ordinary letters alone."""

FADING, BEYOND_DOUBT = 44.0, 60.0
"""Between these nats of a discounted score it takes over from the shuffles, which are then not needed."""


def standard_nats(standard: Calibration, score: ArrayLike, m: ArrayLike, n: ArrayLike) -> Floats:
    area = finite_size_area(standard.spans, standard.lambda_, score, m, n)
    return standard.lambda_ * np.asarray(score) - np.log(standard.K * area)


def shift_and_stretch(standard: Calibration, mean: Floats, m: Floats, n: Floats) -> tuple[Floats, Floats]:
    """Of the nats of shuffles with this mean score. Their spread is too noisy to add anything."""
    shift = standard_nats(standard, mean, m, n) - np.euler_gamma
    plain = shift.clip(max=PLAIN_SHIFT)
    # If composition only changed the unit of scores, it would stretch them as it does their mean.
    level = (standard.lambda_ * mean).clip(min=1)
    return shift - (1 - PLAIN_SHARE) * plain, level / (level - (shift - plain)).clip(min=1)


@dataclass(frozen=True)
class ShuffledNull:
    """For each pair, the null of its shuffled regions, of which the whole pair holds exp(`log_regions`)."""

    shift: Floats
    stretch: Floats
    log_regions: Floats

    @classmethod
    def of(cls, standard: Calibration, evidence: NDArray[Any], letters: str, step: float) -> "ShuffledNull":
        """Of the `shuffled` or the `ordinary` letters. Without shuffles it is the standard one."""
        measured = ~np.isnan(evidence[f"{letters}_mean"])
        null = cls(np.zeros(measured.size), np.ones(measured.size), np.zeros(measured.size))
        some = evidence[measured]
        # A whole score stands for all continuous ones up to the next.
        mean, lengths = some[f"{letters}_mean"] + step / 2, (some[f"{letters}_m"], some[f"{letters}_n"])
        null.shift[measured], null.stretch[measured] = shift_and_stretch(standard, mean, *lengths)
        # A strong alignment would hardly fit its region, so its length correction is that of the whole pair.
        in_region, in_whole = (
            standard_nats(standard, mean, *each) for each in (lengths, (some["m"], some["n"]))
        )
        null.log_regions[measured] = in_region - in_whole
        return null

    def at_depth(self, standard_nats: Floats, evidence: NDArray[Any]) -> "ShuffledNull":
        """With what the letters say of scores so far above the shuffles' mean."""
        # Stop codons hinder long alignments more than the short ones that set the mean.
        stops = np.nan_to_num(evidence["stops_at_score"] - PLAIN_SHARE * evidence["stops_at_mean"])
        near = replace(self, shift=self.shift - stops)
        far = np.maximum(self.stretch, 1 + evidence["inflation"]) - evidence["steepening"]
        depth = np.interp(near.nats(standard_nats), FAR_TAIL, (0, 1))
        return replace(near, stretch=self.stretch + np.nan_to_num(depth * (far - self.stretch)))

    def nats(self, standard_nats: Floats) -> Floats:
        """Both are for the whole pair."""
        centred = standard_nats + self.log_regions - self.shift - np.euler_gamma
        return centred / self.stretch + np.euler_gamma - self.log_regions


@dataclass(frozen=True)
class HitStatistics:
    """For each alignment, minus the log of the number of chance alignments as good in its whole pair.

    `standard` and `discounted` are by the standard calibration, with repeats and without. `by_shuffles` is
    the first by the pair's `null`, and `nats` is the verdict.
    """

    null: ShuffledNull
    standard: Floats
    discounted: Floats
    by_shuffles: Floats
    nats: Floats


def hit_statistics(
    standard: Calibration, scores: Floats, evidence: NDArray[Any], step: float
) -> HitStatistics:
    """Judge each score, be it skerry's or a search tool's, by its `EVIDENCE`. Scores lie `step` apart."""
    own, lengths = evidence["score"], (evidence["m"], evidence["n"])
    # A tool that scored the alignment lower has allowed for its repeats in part.
    discount = evidence["discount"] * np.divide(
        scores, own, out=np.ones(own.size), where=(scores < own) & (own > 0)
    )
    plain, discounted = (standard_nats(standard, each, *lengths) for each in (scores, scores - discount))
    null = ShuffledNull.of(standard, evidence, "shuffled", step).at_depth(plain, evidence)
    by_shuffles = null.nats(plain)

    # Shuffles miss the periods that they break, and let a repeat swamp the domain beside it.
    by_ordinary = np.minimum(
        ShuffledNull.of(standard, evidence, "ordinary", step).nats(discounted), discounted
    )
    floor = np.where(np.isnan(evidence["ordinary_mean"]), -np.inf, by_ordinary - SECOND_LOOK)
    held = np.fmin(np.maximum(by_shuffles, floor), discounted + MARGIN)
    sure = np.where(evidence["shuffles"] > 0, np.interp(discounted, (FADING, BEYOND_DOUBT), (0, 1)), 1)
    return HitStatistics(
        null, plain, discounted, by_shuffles, held + np.nan_to_num(sure * (discounted - held))
    )
