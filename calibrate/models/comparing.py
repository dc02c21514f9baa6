"""Calibrate a model under several nulls, keep the most cautious, and say what is doubtful about it."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from skerry.calibrate.calibration import ModelCalibration
from skerry.calibrate.models.decoys import REVERSED, SCRAMBLE, Decoys
from skerry.calibrate.models.fits import AnyCalibration, Check, Fit, Model, check, checked_sample
from skerry.calibrate.models.scanning import Scan, scan
from skerry.calibrate.workers import Workers

_PROBED_RESIDUES, _PROMISING_SHARE = 2_000_000, 0.15
_ENOUGH_DECOYS, _ENOUGH_RESIDUES, _ENOUGH_REAL_RESIDUES = 5_000, 10_000_000, 500_000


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
        *(_no_rate(kept) if model.spans_chromosomes else _too_few_decoys(decoys, kept)),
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
        "check": [{"expected": counted.expected, "seen": counted.seen} for counted in fit.checks],
        "measured": asdict(fit.measured) if fit.measured else None,
    }


def _parameters(calibration: AnyCalibration) -> dict[str, float]:
    other = {"mu": calibration.mu} if isinstance(calibration, ModelCalibration) else {"K": calibration.K}
    return {"lambda": calibration.lambda_, **other}


def _failed_checks(fit: Fit) -> Iterator[str]:
    if not fit.checks:
        yield "the decoys are too few to check the fit on some that it did not see"
    elif fit.measured:  # its range tells where it is too cautious
        if failed := next((c for c in fit.checks if c.too_many), None):
            yield (
                f"the tail is not exponential, and large E-values are too small: {failed.seen} decoys "
                f"reach E ≤ {failed.expected}, where {failed.expected} should"
            )
    elif failed := next((c for c in fit.checks if c.too_many or c.too_few), None):
        yield (
            f"the tail is not exponential, or a few sequences rule it: {failed.seen} unseen decoys "
            f"reach E ≤ {failed.expected}, where {failed.expected} should"
        )


def _no_rate(fit: Fit) -> Iterator[str]:
    yield (
        "insertions cost next to nothing at some positions, so a chance match can span a whole sequence. "
        f"The E-values are rough, and too small in sequences of over {fit.scan.mean_length:,.0f} letters; "
        "give every insertion a cost (in a profile, an I= of -5 or less) and calibrate again"
    )


def _too_few_decoys(decoys: Decoys, fit: Fit) -> Iterator[str]:
    if fit.scan.decoys < _ENOUGH_DECOYS and fit.scan.residues < _ENOUGH_RESIDUES:
        yield (
            f"{fit.scan.decoys:,} decoys are too few for the E-values of a large search; "
            f"give a database that makes {_ENOUGH_DECOYS:,} or more"
        )
    elif decoys.database.residues < _ENOUGH_REAL_RESIDUES and decoys.null != SCRAMBLE:
        yield (
            f"the decoys come from too few real sequences ({decoys.database.residues:,} residues) to show "
            f"rare compositions; give a database of {_ENOUGH_REAL_RESIDUES:,} residues or more"
        )


def _periodic_bias(
    model: Model, decoy_sets: Sequence[Decoys], fits: Sequence[Fit], workers: Workers
) -> Iterator[str]:
    """Judge reversed sequences, which keep their repeats, by the most cautious calibration that shuffles."""
    shuffled = [pair for pair in zip(decoy_sets, fits, strict=True) if pair[0].null not in (None, REVERSED)]
    if not shuffled:
        return
    decoys, fit = max(shuffled, key=lambda pair: pair[1].cut_off)
    asked = next((f for d, f in zip(decoy_sets, fits, strict=True) if d.null == REVERSED), None)
    scanned = asked.scan if asked else _reversed_sample(model, decoys, fit, workers)
    if excess := _excess(model, fit, scanned):
        advice = "" if asked else "; add `--null reversed`"
        yield (
            f"reversed sequences show repeats or periodic bias that {fit.null} hides: by its calibration "
            f"{excess.seen} of {scanned.decoys:,} reach E ≤ {excess.expected}, "
            f"where {excess.expected} should{advice}"
        )


def _excess(model: Model, fit: Fit, scanned: Scan) -> Check | None:
    """The first E-value that too many of these other decoys reach."""
    log_evalues = model.log_evalues(fit.calibration, scanned, scanned.residues)
    if fit.measured:  # far from its cut-off the line may be too bold for shuffles too
        seen = np.interp(-scanned.scores, -fit.scan.scores, fit.scan.counts)
        log_evalues = np.maximum(log_evalues, np.log(seen * scanned.residues / fit.scan.residues))
    return next((counted for counted in check(log_evalues, scanned) if counted.too_many), None)


def _reversed_sample(model: Model, decoys: Decoys, fit: Fit, workers: Workers) -> Scan:
    backwards = Decoys(decoys.database, REVERSED, decoys.seed, limit=_PROBED_RESIDUES)
    ranked = scan(model.ranker, backwards, fit.scan.scores[-1], workers, sure=_PROMISING_SHARE)
    # A ranker seldom underrates, so only its alarms need a second opinion.
    return checked_sample(model, ranked, decoys.seed, workers) if _excess(model, fit, ranked) else ranked
