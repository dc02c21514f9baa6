"""The evidence of an audit: hits known to be false, and how many of them honest E-values allow."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

ROUNDING = 1e-9
"""Slack on a logarithm, so that a printed 0.01 is at or below a threshold of 0.01."""

LOG_SMALLEST = math.log(1e-180)
"""BLAST prints 0 below this, so no threshold or horizon lies lower."""

ENOUGH_HITS = 100
"""These give a ratio to about 20%."""


@dataclass(frozen=True, eq=False)
class FalseHits:
    """One entry for each false pair of query and target, and one for each query, with a hit or without.

    Parameters
    ----------
    query, log_evalue
        For each hit, the number of its query and the natural log of its E-value.
    false_share
        For each query, the share of the database in which a hit would count as false.
    log_horizon
        For each query, the log of the E-value up to which its list is complete: the search's
        cut-off, or the last hit of a list that reached the limit on hits.
    by_query
        False if the source named no queries, so that the hits were dealt out among them.
    """

    query: NDArray[np.intp]
    log_evalue: NDArray[np.float64]
    false_share: NDArray[np.float64]
    log_horizon: NDArray[np.float64]
    by_query: bool = True

    @property
    def queries(self) -> int:
        return self.false_share.size

    @property
    def log_cutoff(self) -> float:
        """No list is complete beyond this."""
        return float(self.log_horizon.max())

    @property
    def anchor_rank(self) -> int:
        """How many of the strongest false hits measure the overall error.

        One in ten queries is where people cut. A smaller search goes on to 200, which give 14%,
        but not beyond one a query unless it must: searches miss many hits weaker than that.
        """
        queries = self.false_share.sum()
        return round(max(queries / 10, min(queries, 2 * ENOUGH_HITS), ENOUGH_HITS))

    def seen(self, log_threshold: float) -> NDArray[np.intp]:
        """Each query's false hits at or below the threshold."""
        return np.bincount(self.query[self.log_evalue <= log_threshold + ROUNDING], minlength=self.queries)

    def watched(self, log_threshold: float) -> NDArray[np.float64]:
        """Each query's expected false hits, as a multiple of the threshold.

        A list that ends early is expected to hold only those up to its end.
        """
        return self.false_share * np.exp(np.minimum(self.log_horizon - log_threshold, 0))

    def log_rate(self, log_threshold: float, hits: float) -> float:
        """The log of the true E-value at a threshold that so many hits reach."""
        return math.log(hits / self.watched(log_threshold).sum())

    def of_queries(self, chosen: NDArray[np.bool_]) -> "FalseHits":
        kept = chosen[self.query]
        return replace(
            self,
            query=(np.cumsum(chosen) - 1)[self.query[kept]],
            log_evalue=self.log_evalue[kept],
            false_share=self.false_share[chosen],
            log_horizon=self.log_horizon[chosen],
        )


_FALSE_ALARM = 0.01
"""How often, at most, an honest search has a suspect among all of its queries."""


def suspect_queries(hits: FalseHits, shared_factor: float = 1.0) -> NDArray[np.intp]:
    """The numbers of the queries with false hits too strong or too many, the worst first.

    A query's k-th hit comes as early as it did, when μ were expected, with a chance below μ^k / k!.
    Every k is tried, so each gets the share 1 / k(k + 1) of the allowance for false alarms.
    An error that all queries share, by `shared_factor`, is no fault of any one.
    """
    from scipy.special import gammaln

    log_evalue = hits.log_evalue.clip(min=LOG_SMALLEST) + math.log(shared_factor)
    order = np.lexsort((log_evalue, hits.query))
    order = order[log_evalue[order] <= 0]  # hits above E = 1 mislead nobody
    query = hits.query[order]
    rank = np.arange(query.size) - np.searchsorted(query, query) + 1
    log_expected = log_evalue[order] + np.log(hits.false_share[query])
    log_chance = np.zeros(hits.queries)
    np.minimum.at(log_chance, query, rank * log_expected - gammaln(rank + 1) + np.log(rank * (rank + 1.0)))
    suspects = np.flatnonzero(log_chance < math.log(_FALSE_ALARM / hits.queries))
    return suspects[np.argsort(log_chance[suspects], kind="stable")]


def q_values(targets: ArrayLike, decoys: ArrayLike, *, decoy_share: float = 0.5) -> NDArray[np.float64]:
    """For each hit to a real sequence, the lowest false discovery rate of any cut that keeps it.

    Both arrays hold E-values, or their logarithms. One is added to each count of decoys, so that
    a few hits and no decoy do not pass for certainty.
    """
    values = np.asarray(targets, dtype=float)
    cuts, cut_of_hit, ties = np.unique(values, return_inverse=True, return_counts=True)
    decoys_kept = np.searchsorted(np.sort(decoys), cuts, "right")
    rates = (decoys_kept + 1) * (1 - decoy_share) / decoy_share / np.cumsum(ties)
    return np.minimum.accumulate(rates[::-1])[::-1].clip(max=1)[cut_of_hit]


def log_cut_for_errors(hits: FalseHits, errors_per_query: float) -> float | None:
    """The log of the loosest E-value that lets so few false hits through; None if the report ends before."""
    allowed = int(errors_per_query * np.count_nonzero(hits.false_share))
    if allowed >= hits.log_evalue.size:
        return None
    return float(np.partition(hits.log_evalue, allowed)[allowed]) - 2 * ROUNDING
