"""Compare false hits seen with false hits expected, threshold by threshold."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.audit.false_hits import ENOUGH_HITS, LOG_SMALLEST, ROUNDING, FalseHits

WRONG_BEYOND = 1.5
"""A count is wrong if its whole interval is more than this factor from the expected."""

HONEST_WITHIN = 2.0
"""Otherwise it is honest if its whole interval is within this factor."""


_TAIL = 0.025


@dataclass(frozen=True)
class Count:
    """A count, an interval for its mean over searches like this one, and what honest E-values give."""

    seen: int
    low: float
    high: float
    expected: float

    @property
    def ratio(self) -> float:
        return self.seen / self.expected


def count_hits(seen: NDArray[np.intp], expected: NDArray[np.float64]) -> Count:
    """Total the hits of all queries, with an interval that widens as they gather in a few.

    It is the gamma interval of Fay and Feuer for a weighted sum of Poisson counts, with the variance
    measured between queries. Without clusters it is the exact Poisson interval.
    """
    from scipy.special import gammaincinv

    def quantile(mean: float, variance: float, level: float) -> float:
        return float(gammaincinv(mean * mean / variance, level)) * variance / mean

    total = int(seen.sum())
    excess = seen - total * (expected / expected.sum())
    variance = max(float(excess @ excess), total)
    cluster = max(float(excess.max()), 1)  # the upper end allows for one more, as large as the largest
    low = quantile(total, variance, _TAIL) if total else 0.0
    high = quantile(total + cluster, variance + cluster**2, 1 - _TAIL)
    return Count(total, low, high, float(expected.sum()))


def count_queries(seen: NDArray[np.intp], expected: NDArray[np.float64]) -> Count:
    """Count the queries that have a hit, with the exact binomial interval of Clopper and Pearson."""
    from scipy.special import betaincinv

    hit = int(np.count_nonzero(seen))
    trials = int(np.count_nonzero(seen + expected))
    low = betaincinv(hit, trials - hit + 1, _TAIL) if hit else 0.0
    high = betaincinv(hit + 1, trials - hit, 1 - _TAIL) if hit < trials else 1.0
    return Count(hit, float(low * trials), float(high * trials), float(-np.expm1(-expected).sum()))


class Verdict(StrEnum):
    HONEST = "honest"
    BOLD = "too bold"
    CAUTIOUS = "too cautious"
    MIXED = "mixed"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Tally:
    """The false hits at or below one E-value, and the queries that have one, if queries are known."""

    threshold: float
    hits: Count
    queries: Count | None

    @property
    def verdict(self) -> Verdict:
        verdicts = [judge(count) for count in (self.hits, self.queries) if count]
        overall = _overall(verdicts)
        return Verdict.UNDECIDED if overall == Verdict.HONEST and Verdict.UNDECIDED in verdicts else overall


@dataclass(frozen=True)
class Assessment:
    """How true a search's E-values are.

    Parameters
    ----------
    tallies
        One for each threshold that the search's cut-off allows.
    unjudged
        The thresholds that it does not allow.
    anchor
        The tally at which `factor` is measured: at a fixed count of false hits, or at the cut-off if
        there are fewer. So dividing all E-values by 100 multiplies its ratio by 100.
    """

    tallies: tuple[Tally, ...]
    unjudged: tuple[float, ...]
    anchor: Tally

    @property
    def factor(self) -> float:
        """How many times too small the E-values are; below 1 if they are too large."""
        return self.anchor.hits.ratio

    @property
    def shared_factor(self) -> float:
        """How many times too small the E-values may be where they are least so; at least 1."""
        return max(min(tally.hits.high / tally.hits.expected for tally in (*self.tallies, self.anchor)), 1)

    @property
    def verdict(self) -> Verdict:
        return _overall(tally.verdict for tally in (*self.tallies, self.anchor))


def assess(hits: FalseHits, thresholds: Sequence[float] | None = None) -> Assessment:
    """Judge at the thresholds given, or at the powers of ten that suit this many queries."""
    wanted = sorted(set(thresholds or _powers_of_ten(hits)))
    judged = [threshold for threshold in wanted if math.log(threshold) <= hits.log_cutoff + ROUNDING]
    return Assessment(
        tuple(tally_at(hits, threshold) for threshold in judged),
        tuple(wanted[len(judged) :]),
        tally_at(hits, math.exp(_log_anchor(hits))),
    )


def tally_at(hits: FalseHits, threshold: float) -> Tally:
    seen = hits.seen(math.log(threshold))
    expected = threshold * hits.watched(math.log(threshold))
    # Whether a query has a hit is known once it has one, however early its list ends after that.
    expected_if_whole = np.where(seen > 0, threshold * hits.false_share, expected)
    queries = count_queries(seen, expected_if_whole) if hits.by_query else None
    return Tally(threshold, count_hits(seen, expected), queries)


def _log_anchor(hits: FalseHits) -> float:
    rank = hits.anchor_rank
    if hits.log_evalue.size <= rank:
        return hits.log_cutoff
    return float(np.partition(hits.log_evalue, rank - 1)[rank - 1].clip(LOG_SMALLEST, hits.log_cutoff))


def _powers_of_ten(hits: FalseHits) -> list[float]:
    highest = max(0, math.ceil(math.log10(ENOUGH_HITS / hits.false_share.sum())))
    cutoff = math.floor(hits.log_cutoff / math.log(10) + ROUNDING)
    powers = {*range(-5, highest + 1), *range(cutoff - 2, min(cutoff + 1, -5))}
    return [float(f"1e{power}") for power in powers]


def judge(count: Count) -> Verdict:
    low, high = count.low / count.expected, count.high / count.expected
    if low > WRONG_BEYOND:
        return Verdict.BOLD
    if high < 1 / WRONG_BEYOND:
        return Verdict.CAUTIOUS
    return Verdict.HONEST if low >= 1 / HONEST_WITHIN and high <= HONEST_WITHIN else Verdict.UNDECIDED


def _overall(verdicts: Iterable[Verdict]) -> Verdict:
    found = set(verdicts)
    faults = found - {Verdict.HONEST, Verdict.UNDECIDED}
    if faults:
        return faults.pop() if len(faults) == 1 else Verdict.MIXED
    return Verdict.HONEST if Verdict.HONEST in found else Verdict.UNDECIDED
