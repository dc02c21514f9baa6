"""A model's calibration on one set of decoys, and its checks on decoys that it did not see."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from skerry.calibrate.calibration import Calibration, ModelCalibration
from skerry.calibrate.models.decoys import Decoys
from skerry.calibrate.models.line import DEEPER, REFERENCE, SHALLOWER, depths_of, fit_line, hits_around
from skerry.calibrate.models.rescoring import Sampling, ranked_scan, rescored
from skerry.calibrate.models.scanning import Scan, Scorer, Scores
from skerry.calibrate.models.splitting import FOUNDERS, split
from skerry.calibrate.search_space import DatabaseSize
from skerry.calibrate.workers import Workers
from skerry.matrices.alphabets import DNA
from skerry.matrices.errors import InputError

AnyCalibration = Calibration | ModelCalibration

_CHECKED_EVALUES = (1, 10, 100)
_TOLERATED = 2
_MOTIF_SHARE = 0.3
_CHECKED = Sampling(hits=7, widest=100, count=10, error=0.3)
_DEEP_HITS, _DEEP_ERROR = 15, 0.15
_HALVES_APART, _MOST_ERROR = 6, 0.5


@dataclass(frozen=True)
class Check:
    """So many decoys were expected at this E-value or below, and so many were seen.

    In a weighted sample, each hit that was counted stands for about `weight` of them.
    """

    expected: int
    seen: int
    weight: float = 1.0

    # The square root of a Poisson count has a standard error of one half.
    @property
    def too_many(self) -> bool:
        return math.sqrt(self.seen) > math.sqrt(self.expected * _TOLERATED) + 1.2 * math.sqrt(self.weight)

    @property
    def too_few(self) -> bool:
        return math.sqrt(self.seen + 1) < math.sqrt(self.expected / _TOLERATED) - 1.2 * math.sqrt(self.weight)


def check(log_evalues: Scores, scanned: Scan) -> tuple[Check, ...]:
    """Count a scan's hits at those of the usual E-values that lie in the tail of its decoys."""

    def counted(evalue: int) -> Check:
        weights = scanned.weights[log_evalues <= math.log(evalue)]
        return Check(evalue, round(weights.sum()), max(1, weights @ weights / max(weights.sum(), 1)))

    return tuple(counted(evalue) for evalue in _CHECKED_EVALUES if evalue <= scanned.decoys / 4)


@dataclass(frozen=True)
class Measured:
    """What is known of a tail that was followed to its cut-off.

    Parameters
    ----------
    score, residues
        The line is placed at this score, which chance reaches once in so many residues.
    error
        The standard error of an E-value there, as a share of it.
    check
        Hits measured there in each half of the database, over those that the other half's line expects.
    holds, holds_residues
        Between these scores, and so these rarities, the line is within a factor of 2 of what was measured.
    """

    score: float
    residues: float
    error: float
    check: list[float]
    holds: list[float]
    holds_residues: list[float]


@dataclass(frozen=True, eq=False)
class Fit:
    """What one null gave. `cut_off` is the score at the `REFERENCE`: the higher, the more cautious."""

    null: str
    calibration: AnyCalibration
    cut_off: float
    checks: tuple[Check, ...]
    scan: Scan
    measured: Measured | None = None


class Model(Scorer):
    """A profile, HMM or PSSM, as far as calibration is concerned."""

    name: str
    unit: str

    has_cut_off: ClassVar[bool] = True
    """Whether the line gives a search its E-values, and so has to be true far beyond the decoys."""

    depth: float = REFERENCE
    """Its cut-off is the score that chance reaches once in 10 to this power of residues."""

    @abstractmethod
    def fit(self, decoys: Decoys, workers: Workers, tail: int | None = None) -> Fit:
        """Calibrate on the decoys. `tail` fixes how many of their best scores are fitted."""

    def log_evalues(self, calibration: AnyCalibration, scanned: Scan, residues: float) -> Scores:
        """The E-values of a scan's hits in a database of so many residues."""
        if isinstance(calibration, ModelCalibration):
            return calibration.log_evalue(scanned.scores, residues / calibration.mean_length)
        database = DatabaseSize(residues, residues / scanned.mean_length)
        return calibration.log_evalue(scanned.scores, self.length, scanned.hits["length"], database)

    def log_rates(self, calibration: AnyCalibration, scores: Scores, scanned: Scan) -> Scores:
        """The hits that a calibration expects in a residue of decoys of the scan's mean length."""
        if isinstance(calibration, ModelCalibration):
            return -math.log(10) * (calibration.R1 + calibration.R2 * scores)
        residue = DatabaseSize(1, 1 / scanned.mean_length)
        return calibration.log_evalue(scores, self.length, scanned.mean_length, residue)

    def cut_off(self, calibration: AnyCalibration, scanned: Scan) -> float:
        """The score at the `REFERENCE`, by Newton's method, as a PSSM's length correction bends its line."""
        score = scanned.scores[:1]
        for _ in range(20):
            here, beyond = (
                self.log_rates(calibration, score + step / calibration.lambda_, scanned) for step in (0, 1e-3)
            )
            steepness = np.maximum((here - beyond) / 1e-3, 1)
            score = score + (here + REFERENCE * math.log(10)) / (steepness * calibration.lambda_)
        return float(score[0])


def checked_sample(model: Model, ranked: Scan, seed: int, workers: Workers) -> Scan:
    """Enough of a scan, scored in full, to count the hits that a `check` counts."""
    return rescored(model, ranked, _CHECKED, seed, workers)


def of_halves(calibrate: Callable[[Scan], AnyCalibration], scanned: Scan) -> list[AnyCalibration]:
    """A calibration from each half, or none if one of them has too little."""
    try:
        return [calibrate(scanned.half(which)) for which in (0, 1)]
    except InputError:
        return []


def measured_fit(
    model: Model, decoys: Decoys, calibrate: Callable[[Scan], AnyCalibration], workers: Workers
) -> Fit:
    """Follow the decoys' tail down to the model's cut-off, and `calibrate` on what is found there."""
    # A DNA motif may reach its top score often, and its line then needs commoner scores than a check does.
    share = _MOTIF_SHARE if model.alphabet == DNA and model.ranker is model else 0
    ranked = ranked_scan(model, decoys, workers, share=share, count=_CHECKED_EVALUES[-1], founders=FOUNDERS)
    least = ranked.residues / 10 ** max(model.depth, REFERENCE)
    widest = max(least * 10**SHALLOWER, ranked.residues / 10 ** (model.depth - DEEPER))
    deep = split(model.ranker, decoys, ranked, least, workers)
    deep = rescored(model, deep, Sampling(_DEEP_HITS, widest, least, _DEEP_ERROR), decoys.seed, workers)
    calibration = calibrate(deep)
    measured = _measured(model, deep, calibration, of_halves(calibrate, deep))
    lowest = measured.holds[0]
    known = {
        **calibration.provenance,
        "tail": round(deep.weights[deep.scores >= lowest].sum()),
        "threshold": lowest,
    }
    calibration = replace(calibration, provenance=known, warnings=tuple(_doubts(model, measured, deep)))
    # The line rests on what the chains found, so the plain decoys are a check on those too.
    plain = checked_sample(model, ranked, decoys.seed, workers)
    checks = check(model.log_evalues(calibration, plain, plain.residues), plain)
    return Fit(decoys.name, calibration, model.cut_off(calibration, deep), checks, deep, measured)


def _measured(
    model: Model, deep: Scan, calibration: AnyCalibration, by_half: list[AnyCalibration]
) -> Measured:
    points = hits_around(deep, model.depth, wider=1)
    scores, rarities = deep.scores[points], 10 ** depths_of(deep)[points]
    off = np.abs(model.log_rates(calibration, scores, deep) + np.log(rarities)) > math.log(_TOLERATED)
    line = fit_line(deep, model.depth)
    at = np.where(off, np.inf, np.abs(scores - line.score)).argmin()
    run = np.flatnonzero((np.cumsum(off) == np.cumsum(off)[at]) & ~off)
    ends, placed = [min(run, default=at), max(run, default=at)], scores[at : at + 1]
    ratios = [
        float(unseen.weights[unseen.scores >= placed].sum() / unseen.residues)
        / math.exp(model.log_rates(other, placed, deep)[0])
        for other, unseen in zip(by_half, (deep.half(1), deep.half(0)), strict=False)
    ]
    holds = scores[ends].tolist(), rarities[ends].tolist()
    return Measured(line.score, math.exp(-line.log_rate), line.error, ratios, *holds)


def _doubts(model: Model, measured: Measured, deep: Scan) -> Iterator[str]:
    if (top := depths_of(deep)[0]) < model.depth - math.log10(_TOLERATED):
        yield (
            f"chance reaches the highest score that was found, {deep.scores[0]:.4g} {model.unit}, once in "
            f"{float(f'{10**top:.2g}'):,.0f} residues. So no hit can be significant in a larger search, "
            "and the cut-off lies beyond that score"
        )
    elif measured.error > _MOST_ERROR or max(measured.check, default=math.inf) > _HALVES_APART:
        yield (
            "a few sequences rule the tail at the cut-off, so E-values there may be several times off; "
            "a larger --db helps, or masking what is repetitive in the model"
        )
