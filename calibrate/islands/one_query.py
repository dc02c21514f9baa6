"""The statistics of one query or profile, from its islands against decoys."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.calibration import Calibration
from skerry.calibrate.estimators.gumbel import TooFewScores
from skerry.calibrate.islands.fits import FEWEST_ISLANDS, IslandEstimate, TailFit, fit_spans, fit_tail
from skerry.calibrate.islands.sampling import Bins, Floats, Tally
from skerry.calibrate.search_space import Spans, finite_size_area
from skerry.calibrate.workers import ALL_CPUS, Workers
from skerry.matrices.integer_scores import IntegerScores
from skerry.matrices.sequences import SequenceBlock, first_letters

Rows = NDArray[Any]
"""Row numbers of the scores: a sequence's letter codes, or `arange(length)` for a profile."""

_GROUPS = 16
_PILOT_LETTERS = 100_000
_QUERY_ISLANDS, _FEWEST_TO_FIT = 2000, 150
_PROFILE_SHARE = 0.1
"""Of the decoys, the share with an island that is kept."""

_GOOD_FIT = 0.01
_SURPRISE = 3.0
"""A log-likelihood ratio; one island passes it where 0.02 are expected."""


def query_estimate(
    rows: Rows, scores: IntegerScores, decoys: Iterable[SequenceBlock], *, workers: Workers = ALL_CPUS
) -> IslandEstimate:
    """Estimate λ, K and the spans of a profile or sequence from its islands against all the decoys."""
    blocks = (block for block in decoys if block.letters.size)
    leading = next(blocks, None)
    if leading is None:
        raise TooFewScores("there are no decoys", hint="give a larger database")
    bins = _bins(rows, scores, leading, _PROFILE_SHARE)
    sums, lengths = np.zeros((_GROUPS, 5, bins.size)), []
    for number, (found, sizes) in enumerate(
        workers.map(partial(_search, rows, scores, bins), chain([leading], blocks))
    ):
        sums += np.roll(found, number, axis=0)
        lengths.append(sizes)
    unweighed = Tally(bins, sums, np.ones((_GROUPS, bins.size)))
    rough = fit_tail(unweighed, 0)
    spans = fit_spans(unweighed, bins.crest(unweighed.highest_bin(rough.islands / 3)))
    areas = UsableArea(bins, spans.spans, rough.lambda_).areas(rows.size, np.concatenate(lengths))
    tally = Tally(bins, sums, np.tile(areas / _GROUPS, (_GROUPS, 1)))
    fit = _fit_where_straight(tally)
    return IslandEstimate.of(tally, fit, spans, None, {}, heavy_tail_warnings(tally, fit))


def sequence_calibration(pieces: Sequence[Rows], decoys: SequenceBlock, standard: Calibration) -> Calibration:
    """Give a sequence its own λ and K, with the scores and the spans of the standard calibration.

    The islands of all its pieces, strands or frames are pooled. Each piece meets its own share of the decoys.
    """
    assert standard.scoring
    scores = standard.scoring.integers
    shares = [_part(decoys, at, len(pieces)) for at in range(len(pieces))]
    wanted = min(_QUERY_ISLANDS / len(decoys), 0.5)
    # The piece that scores highest sets the cutoff, or its islands would flood the rest.
    every = (
        _bins(piece, scores, share, wanted, len(pieces)) for piece, share in zip(pieces, shares, strict=True)
    )
    bins = max(every, key=lambda each: each.lowest)
    usable = UsableArea(bins, standard.spans, standard.lambda_)
    sums = sum(_search(piece, scores, bins, share)[0] for piece, share in zip(pieces, shares, strict=True))
    areas = sum(usable.areas(piece.size, share.lengths) for piece, share in zip(pieces, shares, strict=True))
    tally = Tally(bins, np.asarray(sums), np.tile(areas / _GROUPS, (_GROUPS, 1)))
    fit = _raised_to_outliers(tally, _fit_where_straight(tally))
    made = {"method": "query", "cutoff": fit.cutoff, "islands": fit.islands}
    return Calibration(
        fit.lambda_, fit.K, standard.spans, fit.lambda_se, fit.K_se, standard.scoring, provenance=made
    )


def heavy_tail_warnings(tally: Tally, fit: TailFit) -> tuple[str, ...]:
    """Test the fit, and say how λ goes on from there."""
    if not fit.fails:
        return ()
    text = f"no single lambda fits the chance scores from {fit.cutoff:g} up "
    text += f"(chi-square {fit.chi_square:.0f} on {fit.degrees} degrees of freedom)"
    first = tally.bins.crest(tally.highest_bin(max(fit.islands / 100, 3 * FEWEST_ISLANDS)))
    try:
        upper = fit_tail(tally, first)
    except TooFewScores:
        return (text,)
    if upper.lambda_ < fit.lambda_:
        text += (
            f": the tail is heavier, as where compositions are mixed. Lambda falls from {fit.lambda_:.3g} "
            f"to {upper.lambda_:.3g} at {upper.cutoff:g}, so small E-values by formula will be too small; "
            "`rewrite --method pair` allows for that"
        )
    return (text,)


def _bins(rows: Rows, scores: IntegerScores, decoys: SequenceBlock, share: float, parts: int = 1) -> Bins:
    """Bins from the score that this share of the decoys reach, as a first few of them show it."""
    from skerry.calibrate.kernels.smith_waterman import best_scores

    pilot = first_letters(decoys, _PILOT_LETTERS / parts)
    best = best_scores(rows, pilot, scores) * scores.unit
    weights = np.bincount(rows, minlength=len(scores.scores)), np.bincount(pilot.letters)
    chances = np.outer(*weights).astype(float)
    if not (scores.scores[:, : chances.shape[1]][chances > 0] > 0).any():
        raise TooFewScores("nothing in the decoys aligns with it")
    lambda_ = math.pi / math.sqrt(6) / max(float(best.std()), scores.unit * int(scores.scores.max()) / 4)
    return Bins.suiting(scores, chances, lambda_).starting_at(float(np.quantile(best, 1 - share)))


def _search(
    rows: Rows, scores: IntegerScores, bins: Bins, decoys: SequenceBlock
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The sums of the decoys' islands, dealt into groups by decoy, and the decoys' lengths."""
    from skerry.calibrate.kernels.islands import find_islands

    islands = find_islands(rows, decoys, scores, bins.lowest)
    groups = islands["target"] % _GROUPS
    return np.array([bins.sums(islands[groups == group]) for group in range(_GROUPS)]), decoys.lengths


def _part(block: SequenceBlock, index: int, parts: int) -> SequenceBlock:
    start = index * len(block) // parts
    offsets = block.offsets[start : max((index + 1) * len(block) // parts, start + 1) + 1]
    return SequenceBlock(block.letters[offsets[0] : offsets[-1]], offsets - offsets[0])


def _fit_where_straight(tally: Tally) -> TailFit:
    """Raise the cutoff, halving the islands each time, while the tail bends and enough are left."""
    fits, islands = [fit_tail(tally, 0)], tally.reaching[0] / 2
    while islands >= _FEWEST_TO_FIT:
        try:
            fits.append(fit_tail(tally, tally.bins.crest(tally.highest_bin(islands))))
        except TooFewScores:
            break
        islands /= 2

    def straight(at: int) -> bool:
        fit = fits[at]
        drops = (
            fit.lambda_ - higher.lambda_ > 2.5 * math.sqrt(max(higher.lambda_se**2 - fit.lambda_se**2, 0))
            for higher in fits[at + 1 :]
        )
        return fit.p_value > _GOOD_FIT and not any(drops)

    return next((fit for at, fit in enumerate(fits) if straight(at)), fits[-1])


def _raised_to_outliers(tally: Tally, fit: TailFit) -> TailFit:
    """Tilt the line up to the highest islands, if there are more of them than it can explain.

    A few decoys that share a query's bias score far above the rest, and they make its false hits.
    """
    first = tally.bins.at(fit.cutoff)
    above = slice(first + 1, tally.highest_bin(1) + 1)
    area, excess, seen = (
        tally.areas.sum(axis=0),
        tally.bins.cutoffs[above] - fit.cutoff,
        tally.reaching[above],
    )
    level = fit.islands * (area[above] / area[first]).clip(min=1e-6)
    expected = (level * np.exp(-fit.lambda_ * excess)).clip(min=1e-300)
    surprise = np.where(seen > expected, seen * np.log(seen / expected) - seen + expected, 0)
    # Of n counted, the next sample may as well hold half; but a slight surprise is mostly chance.
    belief = (surprise / _SURPRISE - 1).clip(0, 1)
    tilt = float((belief * np.log(seen / 2 / expected) / excess).max(initial=0))
    lambda_ = max(fit.lambda_ - tilt, fit.lambda_ / 20)
    return replace(fit, lambda_=lambda_, K=fit.K * math.exp((lambda_ - fit.lambda_) * fit.cutoff))


@dataclass(frozen=True)
class UsableArea:
    """The length correction for each bin, from spans that are already known."""

    bins: Bins
    spans: Spans
    lambda_: float

    def areas(self, query_length: int, target_lengths: NDArray[np.int64], classes: int = 12) -> Floats:
        """For one query against all these targets, which are taken in classes of like length."""
        ordered = np.sort(target_lengths)
        starts = np.unique(np.arange(classes) * ordered.size // classes)
        counts = np.diff(starts, append=ordered.size)
        means = np.add.reduceat(ordered, starts) / counts
        return (
            finite_size_area(self.spans, self.lambda_, self.bins.cutoffs[:, None], query_length, means)
            @ counts
        )
