"""What the shuffles of one pair say about it."""

import math
from dataclasses import dataclass, field

import numpy as np

from skerry.calibrate.estimators.gumbel import Floats, Gumbel
from skerry.calibrate.pair.alignments import Extent
from skerry.calibrate.pair.tail import Chance, MeasuredTail


@dataclass(frozen=True, eq=False)
class PairResult:
    """The significance of a pair's best local alignment.

    Attributes
    ----------
    score
        In raw points, or in nats for hybrid alignment.
    shuffled
        The scores of the shuffles.
    reverse
        Whether it is the query's reverse complement that aligns best.
    warnings
        Why the P-value may mislead, if it may.
    fit
        The Gumbel distribution of the shuffles, where one holds.
    tail
        The `scores` that splitting went through, with their `log_pvalues` and `variances`, if it ran.
    shuffled_in_reverse
        Whether all that is of the default null's reversed shuffles, as they gave the larger P.
    """

    score: float
    shuffled: Floats = field(repr=False)
    reverse: bool
    warnings: tuple[str, ...]
    _chance: Chance = field(repr=False)
    fit: Gumbel | None = field(repr=False)
    _box: Extent = field(repr=False)
    tail: MeasuredTail | None = field(default=None, repr=False)
    shuffled_in_reverse: bool = field(default=False, repr=False)

    @property
    def log_pvalue(self) -> float:
        """The natural logarithm, which holds where `p_value` is too small for a float."""
        return self._chance.log_pvalue

    @property
    def p_value(self) -> float:
        """The chance that a shuffle of the target scores as much."""
        return math.exp(self.log_pvalue)

    @property
    def log_interval(self) -> tuple[float, float]:
        """The 95% interval of `log_pvalue`, for sampling error alone."""
        return self._chance.log_low, self._chance.log_high

    @property
    def interval(self) -> tuple[float, float]:
        """The same for `p_value`."""
        return math.exp(self._chance.log_low), math.exp(self._chance.log_high)

    @property
    def basis(self) -> str:
        """Where P comes from.

        "count" and "splitting" are measured. "slope", "fit" and "bound" are extrapolated. "arrangements",
        "discounted" and "standard" are limits on what the shuffles gave, and "formula" needs no shuffles.
        """
        return self._chance.basis

    @property
    def lambda_(self) -> float | None:
        """With `mu`, of the Gumbel distribution of the shuffles; None where no such distribution holds."""
        return self.fit.lambda_ if self.fit else None

    @property
    def mu(self) -> float | None:
        return self.fit.mu if self.fit else None

    @property
    def z_score(self) -> float | None:
        """How many standard deviations the score lies above the shuffles; None if they do not vary."""
        if self.shuffled.size < 2 or not np.ptp(self.shuffled):
            return None
        return float((self.score - self.shuffled.mean()) / self.shuffled.std(ddof=1))

    @property
    def query_span(self) -> tuple[int, int]:
        """Where the best alignment lies, counted from 0 without its end."""
        return self._box.query_start, self._box.query_end

    @property
    def target_span(self) -> tuple[int, int]:
        return self._box.target_start, self._box.target_end

    def log_evalue(self, targets: float) -> float:
        """The log of E in a database of so many sequences like the target."""
        return math.log(targets) + self.log_pvalue
