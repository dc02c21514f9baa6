"""The calibration of a scoring system on standard letter frequencies, made once and kept."""

import logging
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from skerry.calibrate.calibration import Calibration
from skerry.calibrate.estimators.ungapped import ungapped_calibration
from skerry.calibrate.randomness import DEFAULT_SEED
from skerry.calibrate.stored import shipped_calibration
from skerry.calibrate.workers import ALL_CPUS, Workers
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.shipped_statistics import fingerprint

log = logging.getLogger(__name__)

_FOLDER = "islands-1"
"""Its number goes up when the simulation changes, so that a seed's result does not depend on the cache."""


def standard_calibration(
    scoring: ScoringSystem, *, seed: int = DEFAULT_SEED, workers: Workers = ALL_CPUS
) -> Calibration:
    """Return λ, K and the length corrections of a scoring system, on standard letter frequencies.

    Without gaps they are exact. Otherwise they come from the shipped table, from the cache, or from
    an island simulation that is then cached. The cache is the folder `SKERRY_CACHE`, or the user's own.

    Raises
    ------
    InputError
        If the scores have no local statistics, as in the linear phase.
    """
    if not scoring.gapped:
        return ungapped_calibration(scoring)
    if shipped := shipped_calibration(scoring):
        return shipped
    path = cache_entry(scoring, seed)
    if kept := _load(path, scoring):
        return kept
    from skerry.calibrate.islands.simulation import island_estimate

    log.info("simulating the statistics of %s; later runs will reuse them", scoring)
    calibration = island_estimate(scoring, seed=seed, workers=workers).calibration
    _save(path, calibration)
    return calibration


def cache_entry(scoring: ScoringSystem, seed: int) -> Path:
    from platformdirs import user_cache_path

    folder = Path(os.environ.get("SKERRY_CACHE") or user_cache_path("skerry"))
    return folder / _FOLDER / f"{fingerprint(scoring)}-{seed}.json"


def _load(path: Path, scoring: ScoringSystem) -> Calibration | None:
    """An entry that is damaged, or from a newer skerry, counts as missing."""
    from skerry.adapters.files.calibration_files import load_calibrations

    with suppress(InputError, OSError):
        kept = load_calibrations(path)[0]
        if (
            isinstance(kept, Calibration)
            and kept.scoring
            and fingerprint(kept.scoring) == fingerprint(scoring)
        ):
            warnings = tuple(text.replace(str(kept.scoring), str(scoring)) for text in kept.warnings)
            return replace(kept, scoring=scoring, warnings=warnings)
    return None


def _save(path: Path, calibration: Calibration) -> None:
    """Processes that race write the same bytes, each through a draft of its own, so they need no lock."""
    from skerry.adapters.files.calibration_files import save_calibrations

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        save_calibrations([calibration], path)
    except (InputError, OSError):
        log.warning(
            "cannot write to %s, so the result is not kept; set SKERRY_CACHE to another folder", path.parent
        )
