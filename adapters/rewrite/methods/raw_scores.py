"""The raw scores that the methods with a λ and K judge, where a report rounds them or has only bits."""

import numpy as np

from skerry.adapters.messages import warn
from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.text import Floats
from skerry.adapters.rewrite.run import Run
from skerry.adapters.tools.formula import aligned_lengths, log_evalues
from skerry.adapters.tools.scores import (
    fit_printed_bits,
    has_fine_score,
    nearest_scores,
    odd_bits,
    raw_scores,
)
from skerry.adapters.tools.tool import Search
from skerry.calibrate.calibration import Calibration, Correction

_THREE_DIGITS_BELOW = 0.0009
_ROUNDING = 0.0051
"""Of a mantissa with two decimals."""


def scores_to_judge(batch: Batch, search: Search, run: Run, ours: Calibration) -> Floats:
    if (scores := _scores_behind_evalues(batch, search, run, ours)) is not None:
        return scores
    scores, tool, odd = raw_scores(batch, search, lambda: ours), search.tool, odd_bits(batch, search)
    if tool.scales_each_query(search) or not len(batch):
        return scores
    if 0 < odd.sum() < len(batch) / 2:
        warn(
            f"the score and the bits of {batch.describe(odd.argmax())} disagree, so the report may be "
            "damaged; new E-values follow the score",
            topic="odd scores",
        )
    if tool.rounds_scores:
        warn(
            f"{tool.name} rounds scores to whole bits, which leaves each E-value uncertain by a factor of 1.5"
        )
    elif (
        not (batch.stated or search.program.iterated) and (np.isnan(batch.score) & (batch.bits >= 100)).any()
    ):
        warn(
            "bit scores from 100 up have no decimals, which leaves the E-values of those strong hits "
            "uncertain by a factor of 1.7; the column `score` would make them exact"
        )
    return scores


def _scores_behind_evalues(batch: Batch, search: Search, run: Run, ours: Calibration) -> Floats | None:
    """The scores that give the printed E-values, by the tool's parameters or else by `ours`, if any do.

    Several scores print as the same whole bits, and so do the bits of skerry and of the tool. Their E-values
    differ by far more than the three digits printed, so an E-value that follows the formula picks one out.
    """
    tool, theirs = search.tool, search.calibration
    if batch.stated or not theirs or tool.rounds_scores or search.program.iterated:
        return None
    if np.isnan(batch.bits).any() or not _in_doubt(batch, search).any() or tool.scales_each_query(search):
        return None
    batch = run.with_lengths(batch, targets=run.options.db is not None)
    correction: Correction = "classic" if search.is_dna else "finite-size"
    if (scores := _matching_scores(batch, search, theirs, correction)) is not None:
        # Where odd scores count as the even ones below, an E-value does not tell which it was.
        return scores if (tool.judged_scores(scores + 1, search) > scores).all() else None
    scores = _matching_scores(batch, search, ours, run.options.length_correction)
    if scores is not None and not has_fine_score(batch, search).any():
        warn("the table has these E-values already, so its bits are taken for those of an earlier rewrite")
    return scores


def _in_doubt(batch: Batch, search: Search) -> np.ndarray:
    return ~has_fine_score(batch, search) & (batch.evalue > 0)


def _matching_scores(
    batch: Batch, search: Search, calibration: Calibration, correction: Correction
) -> Floats | None:
    database = search.size("residues")
    if correction == "classic" and np.isnan(database.sequences):
        return None
    lengths = aligned_lengths(batch, database, slice(None))

    def misfit(scores: Floats) -> Floats:
        return batch.log_evalue - log_evalues(calibration, scores, *lengths, correction)

    # The weaker hits, whose scores are certain, show what another size of database does to E.
    scores, rows = nearest_scores(batch, search, calibration), _in_doubt(batch, search)
    witnesses = has_fine_score(batch, search) & (batch.evalue > 0) & (batch.evalue < _THREE_DIGITS_BELOW)
    offset = float(np.median(misfit(scores)[witnesses])) if witnesses.any() else 0.0
    scores[rows] -= np.rint((misfit(scores)[rows] - offset) / calibration.lambda_)

    mantissas = 10 ** (np.log10(batch.evalue[rows]) % 1)
    allowed = _ROUNDING / mantissas + (_ROUNDING if witnesses.any() else 0)
    follow = (np.abs(misfit(scores)[rows] - offset) <= allowed).all()
    return scores if follow and fit_printed_bits(batch, search, calibration.bits(scores)).all() else None
