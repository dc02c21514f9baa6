"""Position-specific scoring matrices, which have the statistics of local alignment: λ, K, α and β."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.calibration import Calibration, ModelCalibration
from skerry.calibrate.estimators.gumbel import TooFewScores
from skerry.calibrate.models.decoys import Decoys
from skerry.calibrate.models.fits import REFERENCE, Fit, Model, check
from skerry.calibrate.models.scanning import HIT, Scan, Scores, pilot_floor, scan
from skerry.calibrate.randomness import stream
from skerry.calibrate.workers import Workers
from skerry.matrices.alphabets import Alphabet
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError
from skerry.matrices.integer_scores import IntegerScores
from skerry.matrices.sequences import SequenceBlock

if TYPE_CHECKING:
    from skerry.calibrate.hybrid.weights import HybridWeights

_CHECKED_SHARE, _CHECKED_COUNT = 0.03, 300
_PHASE_LENGTHS, _PHASE_TARGETS = (400, 1600), 16


@dataclass(eq=False)
class Pssm(Model):
    """Scores for each position and letter code, and what a gap costs at each position, as in BLAST."""

    unit = "raw points"

    name: str
    alphabet: Alphabet
    scores: NDArray[np.float64]
    gap_open: NDArray[np.float64]
    gap_extend: NDArray[np.float64]

    def __post_init__(self) -> None:
        self.length = len(self.scores)

    @classmethod
    def from_columns(
        cls, name: str, alphabet: Alphabet, scores: NDArray[np.float64], letters: str, costs: tuple[Any, Any]
    ) -> "Pssm":
        """From a column for each of `letters`. Other symbols score the mean of the letters they stand for."""
        if not scores.size or not (scores < 1e9).all() or not (scores > 0).any():
            raise InputError(
                "the PSSM needs positions, numbers for all its scores, and some that are positive"
            )
        try:
            opening, extending = (
                np.broadcast_to(np.asarray(cost, dtype=float), len(scores)) for cost in costs
            )
        except (TypeError, ValueError):
            raise InputError(
                f"a gap cost must be one number, or one for each of {len(scores)} positions"
            ) from None
        if not ((opening >= 0).all() and (extending > 0).all()):
            raise InputError("gap costs must be positive; only the cost of opening may be 0")
        columns = dict(zip(letters, scores.T, strict=True))
        whole = (scores == np.rint(scores)).all()
        for symbol, meaning in alphabet.ambiguous:
            mean = np.mean([columns[letter] for letter in meaning], axis=0) if meaning else scores.min(axis=1)
            columns.setdefault(symbol, np.floor(mean) if whole else mean)
        table = np.stack([columns[symbol] for symbol in alphabet.symbols], axis=1)
        return cls(name, alphabet, table, opening, extending)

    @cached_property
    def integers(self) -> IntegerScores:
        letters = self.scores[:, : len(self.alphabet.letters)]
        return IntegerScores.from_real(self.scores, self.gap_open, self.gap_extend, deciding=letters)

    def best(self, targets: SequenceBlock, floor: float) -> Scores:
        from skerry.calibrate.kernels.smith_waterman import best_scores

        return best_scores(np.arange(self.length), targets, self.integers).astype(float) * self.integers.unit

    def fit(self, decoys: Decoys, workers: Workers, tail: int | None = None) -> Fit:
        """Fit the decoys of every other sequence, and check on those of the rest."""
        if tail:
            raise InputError("a PSSM's cutoff is chosen from its islands", hint="leave out --tail")
        calibration = replace(self.calibration(decoys, workers), name=self.name)
        floor = pilot_floor(self, decoys, workers, share=_CHECKED_SHARE, count=_CHECKED_COUNT)
        scanned = scan(self, decoys, floor, workers)
        unseen = scanned.half(1)
        checks = (
            check(self.log_evalues(calibration, unseen, unseen.residues), unseen.decoys)
            if unseen.decoys
            else ()
        )
        cut_off = (math.log(calibration.K * self.length) + REFERENCE * math.log(10)) / calibration.lambda_
        known = {**calibration.provenance, **self._as_line(calibration, scanned, cut_off), **self._costs()}
        return Fit(decoys.name, replace(calibration, provenance=known), cut_off, checks, scanned)

    def calibration(self, decoys: Decoys, workers: Workers) -> Calibration:
        from skerry.calibrate.islands.one_query import query_estimate

        self._require_local(decoys)
        rows = np.arange(self.length)
        try:
            return query_estimate(rows, self.integers, self.fitted_half(decoys), workers=workers).calibration
        except TooFewScores:
            raise InputError(
                "the PSSM's islands have no tail to fit",
                hint="give a larger database, unless the PSSM is so short that chance reaches its top score",
            ) from None

    def _require_local(self, decoys: Decoys) -> None:
        """At four times the length, logarithmic scores grow by a third, and linear ones fourfold."""
        from skerry.calibrate.kernels.smith_waterman import best_scores

        rng, typical = stream(decoys.seed, b"phase"), []
        letters = np.concatenate([block.letters for block in decoys.database.pilot])
        for length in _PHASE_LENGTHS:
            targets = SequenceBlock.of(rng.choice(letters, (_PHASE_TARGETS, length)))
            typical.append(np.mean(best_scores(np.arange(length) % self.length, targets, self.integers)))
        if typical[1] > 2 * typical[0]:
            raise InputError(
                "chance alignments grow with the length of the sequences, so they have no λ and K",
                hint="raise the gap costs, or check that the scores are log-odds, with a negative mean",
            )

    def fitted_half(self, decoys: Decoys) -> Iterator[SequenceBlock]:
        for portion in self.portioned(decoys).portions():
            targets = self.targets(portion.decoys())
            yield SequenceBlock.of(targets[index] for index in range(0, len(targets), 2))

    def _as_line(self, calibration: Calibration, scanned: Scan, score: float) -> dict[str, float]:
        """μ, R1 and R2 for a decoy of mean length, with the length correction that holds at this score."""
        mean_length = scanned.residues / scanned.decoys
        typical = replace(scanned, hits=np.array([(score, mean_length, 0)], HIT))
        mu = score + float(self.log_evalues(calibration, typical, mean_length)[0]) / calibration.lambda_
        line = ModelCalibration(self.name, "pssm", calibration.lambda_, mu, mean_length)
        return {"mu": mu, "R1": line.R1, "R2": line.R2, "length": self.length}

    def _costs(self) -> dict[str, float | str | None]:
        def stated(cost: NDArray[np.float64]) -> float | str | None:
            return "by position" if (cost != cost[0]).any() else float(cost[0]) if cost[0] < np.inf else None

        return {"gap_open": stated(self.gap_open), "gap_extend": stated(self.gap_extend)}


class HybridPssm(Pssm):
    """A PSSM scored by hybrid alignment. Its weights suit the composition of the first decoys fitted."""

    unit = "nats"

    _weights: "HybridWeights | None" = None

    def best(self, targets: SequenceBlock, floor: float) -> Scores:
        from skerry.calibrate.kernels.hybrid import hybrid_scores

        assert self._weights
        return hybrid_scores(np.arange(self.length), targets, self._weights)

    def calibration(self, decoys: Decoys, workers: Workers) -> Calibration:
        from skerry.calibrate.hybrid.statistics import hybrid_profile_calibration
        from skerry.calibrate.hybrid.weights import HybridWeights

        profile = (self.scores, self.gap_open, self.gap_extend)
        if not self._weights:
            counts = dict(zip(self.alphabet.symbols, decoys.database.frequencies, strict=False))
            self._weights = HybridWeights.from_profile(
                *profile, Background.from_weights(counts, self.alphabet)
            )
        return hybrid_profile_calibration(
            *profile, self._weights.target, self.fitted_half(decoys), seed=decoys.seed, workers=workers
        )
