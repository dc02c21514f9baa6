"""Raw scores: checked against the bit scores, or worked back from them."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.text import Floats
from skerry.adapters.tools.tool import Search
from skerry.calibrate.calibration import Calibration
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.substitution import Matrix

_RAW_COLUMN_HINT = (
    'search again with the columns "std score qlen slen", or use --method pair with --query and --db'
)


def has_fine_score(batch: Batch, search: Search) -> NDArray[np.bool_]:
    """For each row, whether its raw score is printed, or follows from bits that have a decimal."""
    return (~np.isnan(batch.score) | (batch.bits < 99)) & (not search.tool.rounds_scores)


def raw_scores(batch: Batch, search: Search, ours: Callable[[], Calibration]) -> Floats:
    """Each row's score under the search's scoring system.

    Where the tool had parameters that the report does not print, this is the score that has the same
    bits under the usual ones. A table that skerry has rewritten has its bits by `ours`.
    """
    tool, program, stated = search.tool, search.program, ~np.isnan(batch.score)
    if not tool.bits_give_scores and not stated.all():
        raise InputError(
            f"{tool.name}'s bit scores do not give the raw score back",
            hint="use --method pair with --query and --db, or search with -m 8CBlr",
        )
    if not len(batch) or not tool.bits_give_scores or (stated.all() and np.isnan(batch.bits).all()):
        return batch.score
    if np.isnan(batch.bits).any():
        raise InputError("the table has neither raw scores nor bit scores", hint=_RAW_COLUMN_HINT)
    if tool.scales_each_query(search):
        return nearest_scores(batch, search, ours(), lattice=False)
    if batch.stated is not None:
        return stated_scores(batch, search)
    theirs = search.calibration
    if program.iterated and theirs:
        return nearest_scores(batch, search, theirs, lattice=False)
    if theirs is None and stated.all():
        return batch.score
    if theirs is None and not tool.rounds_scores:
        raise InputError(
            f"the parameters of {program.name} for {search.scoring} are unknown, so its bit scores "
            "do not give the raw scores back",
            hint=_RAW_COLUMN_HINT,
        )
    scores, fits = fitted_scores(batch, search, theirs or ours())
    if fits.all():
        return scores
    again, fits_ours = fitted_scores(batch, search, ours())
    if fits_ours.all():
        return again
    row = fits.argmin()
    raise InputError(
        f"{batch.bits[row]:g} bits, for {batch.describe(row)}, cannot come from {search.scoring}",
        hint="rewrite each search on its own; if this is one, check --columns",
    )


def fitted_scores(batch: Batch, search: Search, calibration: Calibration) -> tuple[Floats, NDArray[np.bool_]]:
    """Each row's raw score, printed or not, and whether it gives the printed bits."""
    scores = batch.score if not np.isnan(batch.score).any() else nearest_scores(batch, search, calibration)
    return scores, fit_printed_bits(batch, search, calibration.bits(scores))


def stated_scores(batch: Batch, search: Search, *, by_bits: bool = False) -> Floats:
    """A hit that text only lists has no raw score, but the parameters behind its bits are printed.

    Go `by_bits` where each frame has parameters of its own, of which only the first are printed.
    """
    if batch.stated is None or not (by_bits or np.isnan(batch.score).any()):
        return batch.score
    lambda_, K = batch.stated.lambda_[batch.query], batch.stated.K[batch.query]
    with np.errstate(all="ignore"):
        from_bits = (search.tool.bit_ranges(batch.bits)[0] * math.log(2) + np.log(K)) / lambda_
    if by_bits:
        return np.where(np.isfinite(from_bits), from_bits, batch.score)
    return np.where(np.isnan(batch.score), np.rint(from_bits), batch.score)


def nearest_scores(batch: Batch, search: Search, calibration: Calibration, *, lattice: bool = True) -> Floats:
    """Off the lattice, a whole score is still preferred where it prints as the same bits."""
    middle, _ = search.tool.bit_ranges(batch.bits)
    exact = (middle * math.log(2) + math.log(calibration.K)) / calibration.lambda_
    whole = np.where(np.isnan(batch.score), np.rint(exact), batch.score)
    return (
        whole if lattice else np.where(fit_printed_bits(batch, search, calibration.bits(whole)), whole, exact)
    )


def fit_printed_bits(batch: Batch, search: Search, bits: Floats) -> NDArray[np.bool_]:
    middle, margin = search.tool.bit_ranges(batch.bits)
    return np.abs(bits - middle) <= np.where(margin == 0.5, 1, margin) + 0.002 + 2e-5 * np.abs(middle)


def odd_bits(batch: Batch, search: Search) -> NDArray[np.bool_]:
    """The rows whose bits do not follow from their raw score by the λ and K that the report prints."""
    if batch.stated is None:
        return np.zeros(len(batch), bool)
    lambda_, K = batch.stated.lambda_[batch.query], batch.stated.K[batch.query]
    with np.errstate(all="ignore"):
        bits = (lambda_ * batch.score - np.log(K)) / math.log(2)
    middle, margin = search.tool.bit_ranges(batch.bits)
    # Text gives lambda and K to three digits.
    return (lambda_ > 0) & (np.abs(bits - middle) > margin + 0.02 + 0.004 * np.abs(middle))


def same_scores(one: ScoringSystem, other: ScoringSystem) -> bool:
    costs, other_costs = ((each.gap_open, each.gap_extend) for each in (one, other))
    return costs == other_costs and same_matrix(one.matrix, other.matrix)


def same_matrix(one: Matrix, other: Matrix) -> bool:
    """Tools differ on ambiguous letters, which do not enter the statistics."""
    return one.alphabet == other.alphabet and np.array_equal(one.letter_scores, other.letter_scores)
