"""Calibrations: small immutable values that turn scores into log P and log E. Logarithms are natural."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skerry.calibrate.search_space import DatabaseSize, Spans, classic_space, finite_size_area
from skerry.matrices.scoring import ScoringSystem

Correction = Literal["finite-size", "classic"]


def log_chance_of_any(log_expected: ArrayLike) -> NDArray[np.float64]:
    """Turn the log of a Poisson mean into the log of the chance of one event or more."""
    log_mean = np.asarray(log_expected, dtype=float)
    # Below exp(-40) the two are equal to double precision, and exp() would underflow further on.
    return np.where(log_mean < -40, log_mean, np.log(-np.expm1(-np.exp(log_mean.clip(-40, 40)))))


@dataclass(frozen=True)
class Calibration:
    """Statistics of local alignment: m by n letters hold K·m·n·exp(−λS) chance alignments of S or more.

    Parameters
    ----------
    lambda_
        In nats per raw point.
    spans
        How many letters a chance alignment takes up, which corrects m and n.
    lambda_se, K_se
        Standard errors; 0 for exact or given values.
    scoring
        The scores that this holds for, where they are a matrix with gap costs.
    name
        The profile that this holds for, if any.
    provenance
        How it was made, as JSON values: method, seed, null, sample size.
    """

    lambda_: float
    K: float
    spans: Spans = field(default_factory=Spans)
    lambda_se: float = 0.0
    K_se: float = 0.0
    scoring: ScoringSystem | None = None
    name: str | None = None
    provenance: Mapping[str, Any] = field(default_factory=dict, compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)

    @property
    def alpha(self) -> float:
        return self.spans.alpha

    @property
    def beta(self) -> float:
        return self.spans.beta

    @property
    def H(self) -> float:
        """Relative entropy, in nats per aligned pair."""
        return self.lambda_ / self.alpha if self.alpha else math.inf

    def bits(self, score: ArrayLike) -> NDArray[np.float64]:
        return self._nats(score) / math.log(2)

    def log_pvalue(
        self, score: ArrayLike, query_length: ArrayLike, target_length: ArrayLike
    ) -> NDArray[np.float64]:
        """Log of the chance that one random pair of these lengths reaches the score."""
        area = finite_size_area(self.spans, self.lambda_, score, query_length, target_length)
        return log_chance_of_any(np.log(area) - self._nats(score))

    def log_evalue(
        self,
        score: ArrayLike,
        query_length: ArrayLike,
        target_length: ArrayLike,
        database: DatabaseSize,
        correction: Correction = "finite-size",
    ) -> NDArray[np.float64]:
        """Log of the number of chance alignments that reach the score in a search of the database."""
        if correction == "classic":
            _, space = classic_space(self.spans, self.lambda_, self.K, query_length, database)
        else:
            area = finite_size_area(self.spans, self.lambda_, score, query_length, target_length)
            space = area * (database.residues / np.asarray(target_length, dtype=float))
        return np.log(space) - self._nats(score)

    def _nats(self, score: ArrayLike) -> NDArray[np.float64]:
        return self.lambda_ * np.asarray(score, dtype=float) - math.log(self.K)


@dataclass(frozen=True)
class ModelCalibration:
    """Statistics of a profile's or HMM's best score in one sequence, whose tail is exp(−λ(S − μ)).

    Parameters
    ----------
    kind
        Whose scores these are: "prosite", "hmmer3" or "hmmer2".
    lambda_, mu
        In the model's own units: bits for HMMER, raw points for PROSITE. HMMER3 calls μ tau.
    mean_length
        Of the decoys. It converts between E per sequence and E per residue.
    """

    name: str
    kind: str
    lambda_: float
    mu: float
    mean_length: float
    lambda_se: float = 0.0
    mu_se: float = 0.0
    provenance: Mapping[str, Any] = field(default_factory=dict, compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)

    @classmethod
    def from_normalization(
        cls, name: str, kind: str, R1: float, R2: float, mean_length: float
    ) -> "ModelCalibration":
        """From PROSITE's form, in which a database of A residues has E = A·10^(−R1 − R2·S)."""
        lambda_ = R2 * math.log(10)
        return cls(name, kind, lambda_, (math.log(mean_length) - R1 * math.log(10)) / lambda_, mean_length)

    @property
    def R1(self) -> float:
        return (math.log(self.mean_length) - self.lambda_ * self.mu) / math.log(10)

    @property
    def R2(self) -> float:
        return self.lambda_ / math.log(10)

    def log_pvalue(self, score: ArrayLike) -> NDArray[np.float64]:
        """Log of the chance that one decoy reaches the score. It holds in the upper tail."""
        log_tail = -self.lambda_ * (np.asarray(score, dtype=float) - self.mu)
        return log_chance_of_any(log_tail) if self.kind == "hmmer2" else np.minimum(log_tail, 0.0)

    def log_evalue(self, score: ArrayLike, sequences: float) -> NDArray[np.float64]:
        return self.log_pvalue(score) + math.log(sequences)


_SHORTEST, _FEWEST_NATS = 25, 5
"""From here up, P is within a factor of 2 of direct simulation; `scripts/validate.py short` checks it."""


def shortest_for_formula(calibration: Calibration) -> int:
    """It needs room for a few nats of alignment, and so many letters that no one of them rules it."""
    return max(_SHORTEST, math.ceil(_FEWEST_NATS / calibration.H))


def apparent_lambda(calibration: Calibration, lengths: tuple[int, int]) -> float:
    """The λ that sequences of these lengths show: equation 8 of Altschul and others (2001)."""
    return calibration.lambda_ + calibration.alpha * sum(1 / length for length in lengths)


def length_warnings(calibration: Calibration, *lengths: ArrayLike) -> tuple[str, ...]:
    """What to say before the calibration is applied to sequences of these lengths; NaN is unknown."""
    if stated := calibration.provenance.get("only_for_lengths"):
        return (
            "the calibration holds only for sequences of {} and {} letters; ".format(*stated)
            + "`skerry params` without --length makes one for all lengths",
        )
    shortest = shortest_for_formula(calibration)
    if not any((np.asarray(each) < shortest).any() for each in lengths):
        return ()
    return (
        f"the formula does not hold for sequences under {shortest} letters with these scores, and their "
        "E-values can be off by more than a factor of 2; --method pair judges each hit by its own shuffles, "
        "and `skerry params --length M --target-length N` counts P by direct simulation",
    )
