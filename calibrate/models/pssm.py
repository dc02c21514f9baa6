"""Position-specific scoring matrices, which have the statistics of local alignment: λ, K, α and β."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.calibration import Calibration, ModelCalibration
from skerry.calibrate.estimators.gumbel import TooFewScores
from skerry.calibrate.models.decoys import Decoys
from skerry.calibrate.models.fits import Check, Fit, Model, check, measured_fit
from skerry.calibrate.models.line import REFERENCE, fit_line
from skerry.calibrate.models.rescoring import ranked_scan
from skerry.calibrate.models.scanning import Scan, Scores
from skerry.calibrate.randomness import stream
from skerry.calibrate.search_space import Spans
from skerry.calibrate.workers import Workers
from skerry.matrices.alphabets import DNA, Alphabet
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError
from skerry.matrices.integer_scores import IntegerScores
from skerry.matrices.sequences import SequenceBlock

if TYPE_CHECKING:
    from skerry.calibrate.hybrid.weights import HybridWeights

_CHECKED_SHARE, _CHECKED_COUNT = 0.03, 300
_LONGEST_MOTIF, _FLATTEST = 40, 0.8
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
        """Islands give the spans. They also give λ and K, unless the tail can be followed further."""
        if tail:
            raise InputError("a PSSM's cutoff is chosen from its islands", hint="leave out --tail")
        if decoys.random and self.has_cut_off:
            shallow = self._whole_motif(decoys) or self.calibration(decoys, workers)
            fit = measured_fit(self, decoys, partial(self._on_line, shallow), workers)
        else:
            calibration = self.calibration(decoys, workers)
            scanned = ranked_scan(self, decoys, workers, share=_CHECKED_SHARE, count=_CHECKED_COUNT)
            checks: tuple[Check, ...] = ()
            if (unseen := scanned.half(1)).decoys:
                checks = check(self.log_evalues(calibration, unseen, unseen.residues), unseen)
            fit = Fit(decoys.name, calibration, self.cut_off(calibration, scanned), checks, scanned)
        known = {**fit.calibration.provenance, **self._as_line(fit), **self._costs()}
        return replace(fit, calibration=replace(fit.calibration, name=self.name, provenance=known))

    def _whole_motif(self, decoys: Decoys) -> Calibration | None:
        """A rare match of a short DNA motif takes up all of it, and so can start only at its start."""
        if self.alphabet != DNA or self.length > _LONGEST_MOTIF:
            return None
        self._require_local(decoys)
        return Calibration(1, 1, Spans(beta=self.length - 1))

    def _on_line(self, shallow: Calibration, deep: Scan) -> Calibration:
        """Move λ and K onto the measured tail. The effect of the spans depends a little on λ."""
        found = shallow
        for _ in range(3):
            line = fit_line(deep, self.depth, partial(self._log_room, found, deep))
            if found.alpha and self.length <= _LONGEST_MOTIF and line.lambda_ < _FLATTEST * shallow.lambda_:
                # The spans leave so short a PSSM less room than its rare hits have, so do without them.
                return self._on_line(replace(shallow, spans=Spans()), deep)
            if line.lambda_ <= 0:
                raise InputError(
                    "the PSSM's rare scores fit no λ and K", hint="give a larger and more varied database"
                )
            K = math.exp(line.log_rate + line.lambda_ * line.score)
            K_se = K * math.hypot(line.error, line.score * line.lambda_se)
            found = replace(found, lambda_=line.lambda_, K=K, lambda_se=line.lambda_se, K_se=K_se)
        return replace(found, provenance={**shallow.provenance, "method": "splitting"})

    def _log_room(self, calibration: Calibration, deep: Scan, scores: Scores) -> Scores:
        """The places where an alignment of each score can start, for each residue of decoys."""
        return self.log_rates(replace(calibration, K=1), scores, deep) + calibration.lambda_ * scores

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
            yield targets.take(np.arange(0, len(targets), 2))

    def _as_line(self, fit: Fit) -> dict[str, float]:
        """μ, R1 and R2 for a decoy of mean length, with the length correction that holds at the cut-off."""
        lambda_, mean_length = fit.calibration.lambda_, fit.scan.mean_length
        mu = fit.cut_off + math.log(mean_length / 10**REFERENCE) / lambda_
        line = ModelCalibration(self.name, "pssm", lambda_, mu, mean_length)
        return {"mu": mu, "R1": line.R1, "R2": line.R2, "length": self.length}

    def _costs(self) -> dict[str, float | str | None]:
        def stated(cost: NDArray[np.float64]) -> float | str | None:
            return "by position" if (cost != cost[0]).any() else float(cost[0]) if cost[0] < np.inf else None

        return {"gap_open": stated(self.gap_open), "gap_extend": stated(self.gap_extend)}


class HybridPssm(Pssm):
    """A PSSM scored by hybrid alignment. Its weights suit the composition of the first decoys fitted."""

    unit = "nats"
    has_cut_off = False  # no search tool computes these scores, and their λ is known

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
