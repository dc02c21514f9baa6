"""Calibrate a model under each null, check it on decoys that it did not see, and keep the most cautious."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from skerry.calibrate.calibration import Calibration, ModelCalibration
from skerry.calibrate.models.decoys import Database, Decoys
from skerry.calibrate.models.scanning import Scan, Scorer, Scores, scan
from skerry.calibrate.nulls import Null
from skerry.calibrate.search_space import DatabaseSize
from skerry.calibrate.workers import Workers

AnyCalibration = Calibration | ModelCalibration

REFERENCE = 8.5
"""Nulls are compared at the score that has E = 1 in 10^8.5 residues, PROSITE's customary cut-off."""

_CHECKED_EVALUES = (1, 10, 100)
_TOLERATED = 2


@dataclass(frozen=True)
class Check:
    """So many decoys were expected at this E-value or below, and so many were seen."""

    expected: int
    seen: int

    # The square root of a Poisson count has a standard error of one half.
    @property
    def too_many(self) -> bool:
        return math.sqrt(self.seen) > math.sqrt(self.expected * _TOLERATED) + 1.2

    @property
    def too_few(self) -> bool:
        return math.sqrt(self.seen + 1) < math.sqrt(self.expected / _TOLERATED) - 1.2


def check(log_evalues: Scores, decoys: int) -> tuple[Check, ...]:
    """Count hits at those of the usual E-values that lie in the tail of so many decoys."""
    return tuple(
        Check(evalue, int((log_evalues <= math.log(evalue)).sum()))
        for evalue in _CHECKED_EVALUES
        if evalue <= decoys / 4
    )


@dataclass(frozen=True, eq=False)
class Fit:
    """What one null gave. `cut_off` is the score at the `REFERENCE`: the higher, the more cautious."""

    null: str
    calibration: AnyCalibration
    cut_off: float
    checks: tuple[Check, ...]
    scan: Scan


class Model(Scorer):
    """A profile, HMM or PSSM, as far as calibration is concerned."""

    name: str
    unit: str

    @abstractmethod
    def fit(self, decoys: Decoys, workers: Workers, tail: int | None = None) -> Fit:
        """Calibrate on the decoys. `tail` fixes how many of their best scores are fitted."""

    def log_evalues(self, calibration: AnyCalibration, scanned: Scan, residues: float) -> Scores:
        """The E-values of a scan's hits in a database of so many residues."""
        if isinstance(calibration, ModelCalibration):
            return calibration.log_evalue(scanned.scores, residues / calibration.mean_length)
        database = DatabaseSize(residues, residues * scanned.decoys / scanned.residues)
        return calibration.log_evalue(scanned.scores, self.length, scanned.hits["length"], database)


_REVERSED = Null("reversed")
_PROBED_RESIDUES = 2_000_000
_ENOUGH_DECOYS, _ENOUGH_REAL_RESIDUES = 5_000, 500_000


@dataclass(frozen=True)
class Comparison:
    """The calibration to keep, with all that is known of it, and the fit of each null."""

    calibration: AnyCalibration
    fits: tuple[Fit, ...]


def calibrate_on(
    model: Model, decoy_sets: Sequence[Decoys], workers: Workers, *, tail: int | None = None
) -> Comparison:
    fits = tuple(model.fit(decoys, workers, tail) for decoys in decoy_sets)
    decoys, kept = max(zip(decoy_sets, fits, strict=True), key=lambda pair: pair[1].cut_off)
    warnings = (
        *kept.calibration.warnings,
        *_failed_checks(kept),
        *_too_few_decoys(decoys, kept),
        *_periodic_bias(model, decoy_sets, fits, workers),
    )
    provenance = {
        **kept.calibration.provenance,
        **_summary(kept),
        "database": decoys.database.name,
        "seed": decoys.seed,
        "unit": model.unit,
        "nulls": [_summary(fit) | _parameters(fit.calibration) for fit in fits],
    }
    return Comparison(replace(kept.calibration, provenance=provenance, warnings=warnings), fits)


def _summary(fit: Fit) -> dict[str, Any]:
    return {
        "null": fit.null,
        "decoys": fit.scan.decoys,
        "residues": fit.scan.residues,
        "reference_score": fit.cut_off,
        "check": [asdict(counted) for counted in fit.checks],
    }


def _parameters(calibration: AnyCalibration) -> dict[str, float]:
    other = {"mu": calibration.mu} if isinstance(calibration, ModelCalibration) else {"K": calibration.K}
    return {"lambda": calibration.lambda_, **other}


def _failed_checks(fit: Fit) -> Iterator[str]:
    if not fit.checks:
        yield "the decoys are too few to check the fit on some that it did not see"
    elif failed := next((c for c in fit.checks if c.too_many or c.too_few), None):
        yield (
            f"the tail is not exponential, or a few sequences rule it: {failed.seen} unseen decoys "
            f"reach E ≤ {failed.expected}, where {failed.expected} should"
        )


def _too_few_decoys(decoys: Decoys, fit: Fit) -> Iterator[str]:
    if fit.scan.decoys < _ENOUGH_DECOYS:
        yield (
            f"{fit.scan.decoys:,} decoys are too few for the E-values of a large search; "
            f"give a database that makes {_ENOUGH_DECOYS:,} or more"
        )
    elif decoys.database.residues < _ENOUGH_REAL_RESIDUES and decoys.null != Null("scramble"):
        yield (
            f"the decoys come from too few real sequences ({decoys.database.residues:,} residues) to show "
            f"rare compositions; give a database of {_ENOUGH_REAL_RESIDUES:,} residues or more"
        )


def _periodic_bias(
    model: Model, decoy_sets: Sequence[Decoys], fits: Sequence[Fit], workers: Workers
) -> Iterator[str]:
    """Judge reversed sequences, which keep their repeats, by the most cautious calibration that shuffles."""
    shuffled = [pair for pair in zip(decoy_sets, fits, strict=True) if pair[0].null not in (None, _REVERSED)]
    if not shuffled:
        return
    decoys, fit = max(shuffled, key=lambda pair: pair[1].cut_off)
    asked = next((f for d, f in zip(decoy_sets, fits, strict=True) if d.null == _REVERSED), None)
    scanned = asked.scan if asked else _reversed_sample(model, decoys.database, fit, workers)
    counts = check(model.log_evalues(fit.calibration, scanned, scanned.residues), scanned.decoys)
    if excess := next((counted for counted in counts if counted.too_many), None):
        advice = "" if asked else "; add `--null reversed`"
        yield (
            f"reversed sequences show repeats or periodic bias that {fit.null} hides: by its calibration "
            f"{excess.seen} of {scanned.decoys:,} reach E ≤ {excess.expected}, "
            f"where {excess.expected} should{advice}"
        )


def _reversed_sample(model: Model, database: Database, fit: Fit, workers: Workers) -> Scan:
    floor = fit.scan.scores[-1]
    return scan(model, Decoys(database, _REVERSED, seed=0, limit=_PROBED_RESIDUES), floor, workers)
