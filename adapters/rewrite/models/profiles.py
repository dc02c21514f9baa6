"""The normalised scores of pfsearch and pfscan, and the levels that follow from them."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from skerry.adapters.models.detection import read_items
from skerry.adapters.models.prosite import PrositeProfile, read_blocks
from skerry.adapters.reports.hmmer.model import ModelBatch
from skerry.adapters.reports.places import Floats
from skerry.adapters.rewrite.job import Estimate, Job
from skerry.adapters.rewrite.models.calibrations import RowCalibrations
from skerry.matrices.errors import InputError

Level = tuple[float, bytes, bytes]
"""The least normalised score of a level, its number and its mark."""

_BELOW_ALL: Level = (-math.inf, b"NA", b"NA")


def log_evalues(normalised: Floats, residues: float) -> Floats:
    return math.log(residues) - normalised * math.log(10)


def estimate_for_matches(
    batch: ModelBatch, job: Job, chosen: RowCalibrations | None
) -> tuple[ModelBatch, Estimate]:
    if math.isnan(batch.new_size) and (job.explaining or job.evalue is not None or job.correction):
        raise InputError(
            "a normalised score gives an E-value only with the size of a database",
            hint="give the database as --db, or its size as --db-residues",
        )
    # The report has no use for the size, so without one the E-values are those of a single letter.
    residues = 1.0 if math.isnan(batch.new_size) else batch.new_size
    more, new = dict(batch.more), batch.more["normalised"]
    with np.errstate(over="ignore"):
        batch = replace(
            batch, evalue=np.exp(log_evalues(new, residues if math.isnan(batch.size) else batch.size))
        )
    terms: dict[str, ArrayLike] = {}
    if chosen:
        R1, R2 = chosen.of_rows("R1"), chosen.of_rows("R2")
        terms, new = {"R1": R1, "R2": R2}, R1 + R2 * batch.score
        if more["marked"].any() and not chosen.held:
            more |= _levels(new, job, chosen)
    log_evalue = log_evalues(new, residues)
    with np.errstate(over="ignore"):
        more |= {"judged_normalised": new, "judged_evalue": np.exp(log_evalue)}
    return replace(batch, more=more), Estimate(
        "model" if chosen and not chosen.held else "tool",
        log_evalue,
        terms=terms | {"normalised": new, "db_residues": residues},
        warnings=chosen.warnings if chosen else (),
    )


def _levels(normalised: Floats, job: Job, chosen: RowCalibrations) -> dict[str, np.ndarray]:
    known = job.keep("cut-offs", lambda: _cut_offs(job))
    if any(calibration.name not in known for calibration, _ in chosen.groups):
        # Cut-offs that are not in -log E keep their raw scores, and so every match its level.
        (job.note if job.model else job.warn)(
            "levels and their marks stay as they were; new ones need --model, with cut-offs in -log E"
        )
        return {}
    levels = [_BELOW_ALL] * normalised.size
    for calibration, rows in chosen.groups:
        for row in rows.tolist():
            reached = (level for level in known[calibration.name] if level[0] <= normalised[row])
            levels[row] = max(reached, default=_BELOW_ALL)
    return {"level": np.array([each[1] for each in levels]), "tag": np.array([each[2] for each in levels])}


def _cut_offs(job: Job) -> dict[str, list[Level]]:
    """Of each profile whose normalised scores mean −log10 E."""
    profiles = (item.stored for item in read_items(job.model)) if job.model else ()
    return {
        profile.name: [
            (
                block.numbers("N_SCORE")[0],
                b"%d" % block.number("LEVEL", 0),
                block.word("TEXT").encode() or b"?",
            )
            for block in read_blocks(profile.entry)
            if block.keyword == "CUT_OFF" and "N_SCORE" in block.values
        ]
        for profile in profiles
        if isinstance(profile, PrositeProfile) and profile.held()
    }
