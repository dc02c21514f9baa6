"""Lay a straight line through a measured tail, so that it is true at the cut-off.

A depth is the log10 of the residues in which chance reaches a score once: PROSITE's normalised score.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.models.scanning import Scan, Scores
from skerry.matrices.errors import InputError

REFERENCE = 8.5
"""PROSITE's customary cut-off. Every tail is measured this deep, and nulls are compared here."""

SHALLOWER, DEEPER = 2.5, 0.5
"""The slope is that of the depths so far around the deepest cut-off."""

FEWEST_SCORES = 8
_STEP = 0.125
_NEAR = 0.25
_BOLDEST = math.log(1.5)


@dataclass(frozen=True)
class Line:
    """A residue holds exp(`log_rate`) hits of `score` or more, and exp(−λ) times as many a point higher.

    `error` is the standard error of `log_rate`.
    """

    score: float
    log_rate: float
    lambda_: float
    error: float
    lambda_se: float


def too_few_scores() -> InputError:
    return InputError(
        "too few decoys get a score to fit anything",
        hint="give a larger database, with sequences long enough for the model",
    )


def no_tail(count: float, score: float) -> InputError:
    return InputError(
        f"the best {count:,.0f} decoys all score {score:g}, so there is no tail to fit",
        hint="the model is too short or too vague to tell hits from chance",
    )


def depths_of(scanned: Scan) -> Scores:
    """Of each hit. A decoy shows only the best of its hits, which matters where they are common."""
    shares = (scanned.counts / scanned.decoys).clip(max=1 - 1e-9)
    return np.log10(scanned.mean_length / -np.log1p(-shares))


def hits_around(scanned: Scan, depth: float, wider: float = 0) -> NDArray[np.intp]:
    """The hits nearest to evenly spaced depths around a cut-off's, one for each score, from the lowest up."""
    depths = depths_of(scanned)
    deepest = min(max(depth, REFERENCE), depths[0])
    wanted = np.arange(deepest + DEEPER, min(deepest - SHALLOWER - wider, depth - DEEPER) - _STEP / 2, -_STEP)
    firsts = np.flatnonzero(np.diff(scanned.scores, prepend=np.inf))[::-1]
    nearest = np.rint(np.interp(wanted, depths[firsts], np.arange(firsts.size))).astype(np.intp)
    return firsts[np.unique(nearest)]


def fit_line(scanned: Scan, depth: float, log_room: Callable[[Scores], Scores] = np.zeros_like) -> Line:
    """Fit the line that is true at this depth, or else the one that suits the rarest scores there are.

    `log_room` gives the log of a known factor on the rate at each score, which the line leaves out.
    """
    if scanned.hits.size < FEWEST_SCORES:
        raise too_few_scores()
    points, depths = hits_around(scanned, depth), depths_of(scanned)
    if points.size < 2:
        raise no_tail(scanned.counts[0], scanned.scores[0])
    scores, away = scanned.scores[points], np.abs(depths[points] - depth)
    log_rates = -math.log(10) * depths[points] - log_room(scores)
    reached = depths[0] >= depth
    near = away <= (max(_NEAR, away.min()) if reached else np.inf)
    score, log_rate = float(scores[near].mean()), float(log_rates[near].mean())
    apart = scores - score
    lambda_ = float(apart @ (log_rate - log_rates) / (apart @ apart))
    if not reached:  # a tail plunges as it nears the top score, and its line must not be too bold midway
        log_rate += max(0, float((log_rates - log_rate + lambda_ * apart).max()) - _BOLDEST)
    ends = math.hypot(_error(scanned, scores[0]), _error(scanned, scores[-1]))
    return Line(score, log_rate, lambda_, _error(scanned, score), ends / float(np.ptp(scores)))


def _error(scanned: Scan, score: float) -> float:
    """The relative error of the count at a score, from how few families make it (Chan and Lai 2013)."""
    hits = scanned.hits[scanned.scores >= min(score, scanned.scores[0])]
    families = np.bincount(hits["family"], hits["weight"])
    return float(np.linalg.norm(families) / families.sum())
