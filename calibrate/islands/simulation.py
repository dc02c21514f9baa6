"""The island method on random sequences: a pilot run sizes the borders and the cutoff of the main one."""

import math
from dataclasses import dataclass, replace
from functools import partial

from skerry.calibrate.estimators.ungapped import ungapped_calibration
from skerry.calibrate.islands.bias import BiasModel, allowed_noise, relative_bias
from skerry.calibrate.islands.fits import (
    FEWEST_ISLANDS,
    SETTLED_NATS,
    IslandEstimate,
    asymptotic_spans,
    fit_tail,
    precision_warnings,
    predicted_beta,
)
from skerry.calibrate.islands.sampling import (
    FIRST_BATCHES,
    BatchShape,
    Bins,
    RandomIslands,
    Tally,
    tally_of,
    tally_until,
)
from skerry.calibrate.phase import nearest_working_costs, require_logarithmic, rough_lambda
from skerry.calibrate.random_pairs import LANES, RandomPairs
from skerry.calibrate.randomness import DEFAULT_SEED
from skerry.calibrate.workers import ALL_CPUS, Workers
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem

DEFAULT_PRECISION = 0.005

_PILOT_NATS, _PILOT_LOWEST_NATS = 6.5, 5.6
_PILOT_SHAPE = BatchShape(1500, 1000, lead=30, border=100)
_NOTABLE_MISFIT = 0.15
_BORDER_IN_SPANS = 6
_LONGEST_SPAN_NEAR_BOUNDARY = 200
_SHORTEST, _LONGEST, _WIDEST_BORDER = 800, 6000, 2500
_CELLS_AT_ONE_PERCENT = 1e11
"""The most that we simulate for a precision of 1%: about 100 times what BLOSUM62 needs."""


def island_estimate(
    scoring: ScoringSystem,
    query: Background | None = None,
    target: Background | None = None,
    *,
    precision: float = DEFAULT_PRECISION,
    lengths: tuple[int, int] | None = None,
    cutoff: float | None = None,
    seed: int = DEFAULT_SEED,
    workers: Workers = ALL_CPUS,
) -> IslandEstimate:
    """Estimate λ, K and the length corrections from the islands of random sequences.

    Parameters
    ----------
    query, target
        The letter frequencies of the two sides; by default the alphabet's standard ones.
    precision
        Run until λ's standard error, with what is unknown of the cutoff's bias, is this share of λ.
    lengths
        Simulate a query and a target of these lengths, without borders. λ and K then hold for these
        lengths alone, and take no length correction.
    cutoff
        Fit the islands from this raw score up. By default it is the one that meets the precision soonest.

    Raises
    ------
    InputError
        If the scores have no local statistics, or give too few islands.
    """
    check_precision(precision)
    pairs = RandomPairs.of(scoring, query, target)
    warnings = require_logarithmic(scoring, pairs.query, pairs.target, seed=seed)
    pilot = _Pilot.run(pairs, lengths, precision, seed, workers)
    if warnings and pilot.mean_span > _LONGEST_SPAN_NEAR_BOUNDARY:
        raise InputError(
            "these gap costs are at the edge of the linear phase: chance alignments run to thousands of "
            "letters, so lambda and K describe no real sequence",
            place=str(scoring),
            hint=nearest_working_costs(pairs, seed),
        )
    model = BiasModel.of(pairs, pilot.tally.bins.starting_at(0), pilot.lambda_, correctable=lengths is None)
    # At the usual precision or better, α deserves a cutoff at which it has settled too.
    lowest_nats = SETTLED_NATS if precision <= DEFAULT_PRECISION and not lengths else _PILOT_NATS
    cutoff, period = model.cheapest(precision, pilot.K, cutoff, lowest_nats)
    doubt = float(model.uncertainty(period)[model.bins.at(cutoff)])
    allowed = allowed_noise(precision, doubt)
    area = math.exp(model.lambda_ * cutoff) / (pilot.K * model.efficiency(period) * allowed**2)
    shape = BatchShape.borderless(lengths, area) if lengths else _bordered(pilot.mean_span, area)

    bins = model.bins.starting_at(cutoff)
    first = bins.at(cutoff)

    def shortfall(tally: Tally) -> float:
        fit = model.fit(tally, first, period)
        return (fit.lambda_se / fit.lambda_ / (0.99 * allowed)) ** 2

    draw = partial(workers.map, RandomIslands(pairs, bins, shape, seed))
    tally = tally_until(bins, draw, shortfall, workers, most=most_cells(precision) / shape.cost)
    raw = model.fit(tally, first, period)
    fit = model.corrected(raw, period)
    made = {**pairs.provenance, "seed": seed, "precision": precision, "uncorrected_lambda": raw.lambda_}
    made |= {"cells": float(tally.areas[:, first].sum()), "border": shape.border}
    made |= {"query_length": shape.query_length, "target_length": shape.target_length}
    spans = None
    if lengths:
        made["only_for_lengths"] = list(lengths)
    else:
        spans, exact = asymptotic_spans(tally, fit.lambda_), ungapped_calibration(scoring, query, target)
        if scoring.gapped:
            first_gap_cost = scoring.gap_open + scoring.gap_extend
            made["predicted_beta"] = predicted_beta(spans.spans.alpha, exact.spans, first_gap_cost)
    warnings += precision_warnings(fit.lambda_, fit.lambda_se, precision)
    if bins.crest(first) != first:
        warnings += (
            f"a cutoff of {fit.cutoff:g} lies in a trough of these scores' ripple, which makes lambda less "
            f"certain; {bins.cutoffs[bins.crest(first)]:g} lies on a crest",
        )
    if fit.fails and fit.misfit > _NOTABLE_MISFIT:
        warnings += (
            f"island scores from {cutoff:g} up stray from one exponential by {fit.misfit:.0%}, "
            "so lambda and K give E-values only to about that",
        )
    return IslandEstimate.of(tally, fit, spans, scoring, made, warnings, pilot.tally)


def check_precision(precision: float) -> None:
    if not 1e-4 <= precision <= 0.2:
        raise InputError(
            f"the precision is {precision:g}", hint="give a share of lambda from 0.0001 to 0.2, such as 0.005"
        )


def most_cells(precision: float) -> float:
    """Where a run gives up on its precision."""
    return _CELLS_AT_ONE_PERCENT * max(0.01 / precision, 1) ** 2


@dataclass(frozen=True, eq=False)
class _Pilot:
    """A first look. `mean_span` is that of the islands that gave λ and K."""

    tally: Tally
    lambda_: float
    K: float
    mean_span: float

    @classmethod
    def run(
        cls,
        pairs: RandomPairs,
        lengths: tuple[int, int] | None,
        precision: float,
        seed: int,
        workers: Workers,
    ) -> "_Pilot":
        guess = rough_lambda(pairs)
        # A long run can spare the time to show how λ settles from lower cutoffs on.
        lowest = _PILOT_LOWEST_NATS if precision <= DEFAULT_PRECISION else _PILOT_NATS
        bins = Bins.suiting(pairs.scoring.integers, pairs.chances, guess).starting_at(lowest / guess)
        first = bins.at(bins.starting_at(_PILOT_NATS / guess).cutoffs[0])
        wanted = min(0.08 / precision**2, 10_000) + 500
        shape = BatchShape.borderless(lengths, 16 * _PILOT_SHAPE.area) if lengths else _PILOT_SHAPE

        def shortfall(tally: Tally) -> float:
            return wanted / fit_tail(tally, first).islands

        draw = partial(workers.map, RandomIslands(pairs, bins, shape, seed, stage=1))
        tally = tally_until(bins, draw, shortfall, workers, first=1, most=most_cells(1) / 4 / shape.cost)
        fit = fit_tail(tally, first)
        lambda_ = fit.lambda_ / (1 + float(relative_bias(fit.lambda_ * fit.cutoff)))
        K = fit.K * math.exp((lambda_ - fit.lambda_) * fit.cutoff)
        return cls(tally, lambda_, K, tally.sums[:, 2, first:].sum() / fit.islands)


def _bordered(mean_span: float, area: float) -> BatchShape:
    """Sequences as long as still gives enough batches, since borders are wasted work."""
    border = min(max(math.ceil(_BORDER_IN_SPANS * mean_span), 30), _WIDEST_BORDER)
    lead = border // 3  # no island runs backwards; this only lets earlier ones compete
    a_batch = 0.8 * area / FIRST_BATCHES
    inside = max(min(math.sqrt(a_batch / LANES), _LONGEST), _SHORTEST, 4 * border)
    # Lanes share their query, so long queries against shorter targets waste fewer islands on it.
    across = min(inside, max(25 * border, 3000))
    return BatchShape(lead + int(inside) + border, lead + int(across) + border, lead, border).covering(
        a_batch / 2
    )


_CUTOFF_IN_BEST_SCORES = 1.3
_LOWEST_NATS = 3.5
"""The paper's rule is for PAM matrices; with DNA it would take in pairs of matches."""


def olsen_estimate(
    scoring: ScoringSystem,
    query: Background | None = None,
    target: Background | None = None,
    *,
    lengths: tuple[int, int] = (700, 700),
    alignments: int = 10,
    cutoff: float | None = None,
    seed: int = DEFAULT_SEED,
    workers: Workers = ALL_CPUS,
) -> IslandEstimate:
    """The quick estimate of Olsen, Bundschuh and Hwa (1999), from the islands of a few random pairs.

    It fits from 1.3 times the best substitution score up.
    λ and K are for these lengths. So low a cutoff makes λ too high, which its error allows for.
    """
    pairs = RandomPairs.of(scoring, query, target)
    warnings = require_logarithmic(scoring, pairs.query, pairs.target, seed=seed)
    guess, best = rough_lambda(pairs), scoring.matrix.letter_scores[pairs.chances > 0].max()
    wanted = cutoff or max(_CUTOFF_IN_BEST_SCORES * best, _LOWEST_NATS / guess)
    every_bin = Bins.suiting(scoring.integers, pairs.chances, guess)
    bins = every_bin.starting_at(min(wanted, _LOWEST_NATS / guess))
    shape = replace(BatchShape.borderless(lengths, 0), targets=1)
    tally = tally_of(bins, RandomIslands(pairs, bins, shape, seed), alignments, workers)
    first = (
        bins.at(wanted)
        if cutoff
        else bins.crest(min(bins.at(wanted), tally.highest_bin(1.5 * FEWEST_ISLANDS)))
    )
    fit = BiasModel.of(pairs, every_bin, guess, correctable=False).corrected(
        fit_tail(tally, first), bins.period
    )
    made = {"method": "olsen", "pairs": alignments, "cells": alignments * math.prod(lengths), "seed": seed}
    made |= {**pairs.provenance, "only_for_lengths": list(lengths)}
    return IslandEstimate.of(tally, fit, None, scoring, made, warnings)
