"""The extremal ensemble, and the calibrations that rest on it."""

import itertools
import runpy
from dataclasses import astuple
from functools import cache

import numpy as np
import pytest
from scipy.stats import chisquare

from skerry.calibrate.calibration import Calibration
from skerry.calibrate.hybrid.ensemble import ScoreGrowth, extremal_pairs, score_growth
from skerry.calibrate.hybrid.statistics import (
    hybrid_calibration,
    hybrid_profile_calibration,
    predicted_gumbel,
)
from skerry.calibrate.hybrid.weights import HybridWeights
from skerry.calibrate.kernels.hybrid import hybrid_scores
from skerry.calibrate.nulls import random_letters
from skerry.calibrate.stored import from_record, to_record
from skerry.calibrate.workers import ONE_THREAD, Workers
from skerry.matrices.alphabets import Alphabet
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import SequenceBlock
from skerry.matrices.substitution import Matrix
from support import ROOT

SCRIPT = runpy.run_path(str(ROOT / "scripts" / "check_hybrid.py"))
ROBINSON = Background.named()
BLASTN = ScoringSystem(Matrix.match_mismatch(2, -3), 5, 2)
PAM30_ROWS = ScoringSystem.named("PAM30").matrix.scores[np.arange(60) % 20]


def global_weight(weights, query, target):
    """The summed weight of the alignments that start at the corner and run until either sequence ends."""
    o, e = weights.opens[0], weights.extends[0]

    @cache
    def onward(i, j, state):
        if i == len(query) or j == len(target):
            return 1 if state == "F" else 1 / (1 - e)
        if state == "F":
            match = weights.matches[query[i], target[j]]
            return match * onward(i + 1, j + 1, "F") + o * (onward(i + 1, j, "D") + onward(i, j + 1, "I"))
        return onward(i, j, "F") + e * onward(i + (state == "D"), j + (state == "I"), state)

    return onward(0, 0, "F")


def test_pairs_are_drawn_in_proportion_to_chance_times_weight():
    binary = Alphabet("binary", "AB")
    scoring = ScoringSystem(Matrix(binary, ((1.0, -3.0), (-4.0, 2.0))), 2, 2)
    query, target = Background(binary, (0.7, 0.3)), Background(binary, (0.4, 0.6))
    weights = HybridWeights.from_scoring(scoring, query, target)
    chances = [
        query.frequencies[[*both[:3]]].prod()
        * target.frequencies[[*both[3:]]].prod()
        * global_weight(weights, both[:3], both[3:])
        for both in itertools.product((0, 1), repeat=6)
    ]
    assert sum(chances) == pytest.approx(1)
    drawn = np.hstack(extremal_pairs(weights, 3, 400_000, np.random.default_rng(1)))
    counts = np.bincount(drawn @ (1 << np.arange(6)[::-1]), minlength=64)
    assert chisquare(counts, np.array(chances) * counts.sum()).pvalue > 1e-3


def test_ungapped_entropy_is_ncbis():
    growth = score_growth(HybridWeights.from_scoring(ScoringSystem.named("BLOSUM62")), workers=ONE_THREAD)
    assert growth.entropy == pytest.approx(0.401, rel=0.03)


@pytest.mark.parametrize("matrix, published", [("PAM120", 0.2144), ("PAM250", 0.0554)])
def test_the_papers_entropy_lies_between_the_two_readings_of_its_gap_weights(matrix, published):
    dayhoff = Background.named("dayhoff")
    scorings = (SCRIPT["papers_scoring"](matrix, dayhoff, first_letter_included=i) for i in (True, False))
    weights = (HybridWeights.from_scoring(scoring, dayhoff, dayhoff) for scoring in scorings)
    low, high = (score_growth(w, length=400, pairs=256, workers=ONE_THREAD).entropy for w in weights)
    assert 0.75 * published < low < published < high < 1.35 * published


def test_equations_30_and_31_are_the_tangent_of_equation_28():
    growth, m, n, score = ScoreGrowth(0.2144, 0, 5.22, 0, 0), 300, 500, 0.01
    span = (score - growth.offset) / growth.entropy
    gumbel = growth.K_factor(m, n) * m * n * np.exp(-growth.apparent_lambda(m, n) * score)
    assert gumbel == pytest.approx((m - span) * (n - span) * np.exp(-score), rel=1e-7)


def test_the_full_prediction_tends_to_equation_30_on_long_sequences():
    growth = ScoreGrowth(0.07, 0, 5.6, 0.37, -12)
    calibration = Calibration(1.0, 0.5, growth.spans)
    assert astuple(ScoreGrowth.of(calibration)) == pytest.approx(astuple(growth))
    full, first_order = predicted_gumbel(calibration, 5000, 9000), growth.apparent_lambda(5000, 9000)
    assert full.lambda_ == pytest.approx(first_order, abs=1e-3)
    assert full.mu == pytest.approx(np.log(0.5 * 5000 * 9000), abs=0.1)


@pytest.mark.slow
def test_p_values_need_no_shuffling():
    calibration = hybrid_calibration(BLASTN, workers=ONE_THREAD)
    scores = np.concatenate(list(SCRIPT["chance_scores"](HybridWeights.from_scoring(BLASTN), 80, 20_000)))
    p_values = np.exp(calibration.log_pvalue(scores, 80, 80))
    assert [(p_values <= level).mean() / level for level in (0.1, 0.01)] == pytest.approx([1, 1], rel=0.25)
    saved = from_record(to_record(calibration))
    assert (saved.lambda_, saved.provenance["algorithm"]) == (1, "hybrid")
    assert hybrid_calibration(BLASTN, workers=Workers(threads=2)) == calibration == saved


@pytest.mark.slow
def test_a_profile_is_calibrated_on_decoys_of_mixed_lengths():
    rng = np.random.default_rng(2)
    profile = PAM30_ROWS, rng.integers(6, 14, 60), rng.integers(1, 3, 60), ROBINSON
    seen, fresh = (
        SequenceBlock.of(random_letters(ROBINSON.frequencies, n, rng) for n in rng.integers(0, 300, 10_000))
        for _ in range(2)
    )
    calibration = hybrid_profile_calibration(*profile, [seen], workers=ONE_THREAD)
    scores = hybrid_scores(np.arange(60), fresh, HybridWeights.from_profile(*profile))
    assert 70 < (calibration.log_pvalue(scores, 60, fresh.lengths) < np.log(0.01)).sum() < 140
    assert not calibration.warnings


def test_a_heavy_tail_is_reported():
    rng = np.random.default_rng(3)
    rows = ScoringSystem.named("PAM30").matrix.scores[rng.integers(3, size=60)]
    biased = SequenceBlock.of(random_letters(shares, 100, rng) for shares in rng.dirichlet([1] * 20, 2000))
    calibration = hybrid_profile_calibration(rows, 9, 1, ROBINSON, [biased], workers=ONE_THREAD)
    assert "too small" in calibration.warnings[0]


def test_too_few_decoys_are_refused():
    with pytest.raises(InputError, match="there are 0 decoys"):
        hybrid_profile_calibration(PAM30_ROWS, 9, 1, ROBINSON, [], workers=ONE_THREAD)


@pytest.mark.slow
def test_weights_that_detect_nothing_are_refused():
    with pytest.raises(InputError, match="outgrow"):
        hybrid_calibration(ScoringSystem.named("BLOSUM62", 5, 1))


@pytest.mark.slow
@pytest.mark.parametrize("system", SCRIPT["SYSTEMS"])
def test_lambda_is_as_predicted_where_the_correction_is_largest(system):
    found = SCRIPT["check"](system, 150, 100_000)
    assert found.fitted_lambda == pytest.approx(found.predicted_lambda, rel=0.02)
    assert max(found.seen_over_expected) < 1.2


@pytest.mark.slow
@pytest.mark.parametrize("system", ["PAM120", "PAM250", "BLOSUM62 11/1", "PSSM"])
def test_p_values_are_uniform(system):
    assert SCRIPT["check"](system, 300, 100_000).seen_over_expected == pytest.approx([1, 1, 1], rel=0.3)
