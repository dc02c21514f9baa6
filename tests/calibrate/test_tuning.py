"""Scans of scoring systems, and the correction for having scanned."""

import math
import runpy

import numpy as np
import pytest

from skerry.calibrate.nulls import Null, random_letters
from skerry.calibrate.phase import phase_verdict
from skerry.calibrate.tuning import (
    FEWEST_SHUFFLES,
    LINEAR,
    Scan,
    ScanCorrection,
    default_matrices,
    scoring_grid,
    tune,
)
from skerry.calibrate.workers import ONE_THREAD
from skerry.matrices.alphabets import PROTEIN
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.substitution import Matrix
from support import ROOT

SCRIPT = runpy.run_path(str(ROOT / "scripts" / "check_tune.py"))
SHARES = Background.named().frequencies
MATRICES = default_matrices(dna=False)
SMALL_GRID = scoring_grid(MATRICES[::2], [11, 19], [2])


def quick_tune(query, target, settings=SMALL_GRID, **options):
    return tune(query, target, settings, shuffles=256, workers=ONE_THREAD, **options)


@pytest.mark.parametrize("p_value", [0.05, 0.005, 1e-6, 1e-200])
def test_independent_settings_cost_what_sidak_says(p_value):
    luckiest = np.log(np.random.default_rng(1).random((4096, 12)).min(axis=1))
    corrected = math.exp(ScanCorrection(luckiest, 12).log_pvalue(math.log(p_value)))
    assert corrected / -math.expm1(12 * math.log1p(-p_value)) == pytest.approx(1, abs=0.25)


def test_the_correction_keeps_order_has_no_jump_and_lies_between_none_and_bonferronis():
    correction = ScanCorrection(np.log(np.random.default_rng(2).random((1024, 3)).min(axis=1)), 50)
    smallest = np.linspace(-200, 0, 4001)
    corrected = np.array([correction.log_pvalue(value) for value in smallest])
    assert np.diff(corrected).min() >= 0 and np.diff(corrected).max() < 0.3
    assert (corrected >= smallest).all() and corrected.max() == 0
    assert (corrected - smallest).max() == pytest.approx(math.log(50))


def test_every_system_scores_the_same_shuffles_in_any_lane_width():
    rng, usual = np.random.default_rng(7), ScoringSystem.named("BLOSUM62", 11, 1)
    scan = Scan.of(*(random_letters(SHARES, 90, rng) for _ in range(2)), PROTEIN, Null("window20"), 1)
    rows = tuple(map(tuple, 10 * usual.matrix.scores + np.eye(len(PROTEIN.symbols)) / 2))
    fine = ScoringSystem(Matrix(PROTEIN, rows), 110, 10)
    narrow, wide = scan.all_shuffled([usual, fine], 200, ONE_THREAD)
    assert np.corrcoef(narrow, wide)[0, 1] > 0.98


def test_a_shared_run_of_one_letter_is_not_taken_for_descent():
    rng = np.random.default_rng(3)
    query, target = (
        np.r_[random_letters(SHARES, 90, rng), PROTEIN.encode("Q" * run), random_letters(SHARES, 70, rng)]
        for run in (60, 40)
    )
    assert quick_tune(query, target, scoring_grid(MATRICES)).log_pvalue > math.log(1e-3)


def test_close_relatives_choose_a_sharp_matrix_and_distant_ones_a_soft_one():
    rng, null = np.random.default_rng(4), Null("permutation")
    query, target = random_letters(SHARES, 300, rng), random_letters(SHARES, 300, rng)
    target[100:116] = query[200:216]
    grid = [ScoringSystem(matrix) for matrix in MATRICES]
    close = quick_tune(query, target, grid, null=null)
    assert close.best.scoring.matrix.name == "PAM30" and close.log_pvalue < math.log(1e-6)

    chances = SHARES * np.exp(0.225 * MATRICES[-1].letter_scores)
    descendant = np.concatenate([random_letters(chances[letter], 1, rng) for letter in query])
    distant = quick_tune(query, descendant, grid, null=null)
    assert distant.best.scoring.matrix.name == "PAM250" and distant.extrapolated
    assert distant.best.log_pvalue < distant.log_pvalue < math.log(1e-6)


def test_the_cheapest_gaps_that_are_scanned_are_not_linear():
    rng = np.random.default_rng(5)
    pair = random_letters(SHARES, 200, rng), random_letters(SHARES, 200, rng)
    tuning = quick_tune(*pair, scoring_grid(MATRICES[4:5], range(2, 13), [1]))
    assert tuning.skipped[ScoringSystem.named("BLOSUM62", 5, 1)] == LINEAR
    assert tuning.trials[-2].scoring == ScoringSystem.named("BLOSUM62", 11, 1)
    backgrounds = (Background.counted([codes], PROTEIN) for codes in pair)
    assert phase_verdict(tuning.trials[0].scoring, *backgrounds) != "linear"


def test_no_p_value_is_smaller_than_one_arrangement_in_all():
    peptide = PROTEIN.encode("MKWVTFIS")
    tuning = quick_tune(peptide, peptide, scoring_grid(MATRICES))
    assert 1 / math.factorial(8) <= math.exp(tuning.log_pvalue) * (1 + 1e-9) < 0.01


def test_a_shared_period_is_not_taken_for_descent():
    rng = np.random.default_rng(6)

    def with_collagen():
        repeat = "".join("G" + "".join(rng.choice(list("PPAEKQRSD"), 2)) for _ in range(30))
        return np.r_[random_letters(SHARES, 100, rng), PROTEIN.encode(repeat)]

    tuning = quick_tune(with_collagen(), with_collagen())
    assert tuning.log_pvalue > math.log(1e-3)
    assert "every 3 letters" in tuning.warnings[0]


@pytest.mark.parametrize(
    "query, target, settings, message",
    [
        ("Q" * 50, "Q" * 70, SMALL_GRID, "linear phase"),
        ("A" * 30, "W" * 30, SMALL_GRID, "nearly alike"),
        ("MKWV" * 3000, "MKWV" * 3000, SMALL_GRID, "too long"),
        ("MKWV", "MKWV", [], "one or more matrices"),
    ],
    ids=["linear", "alike", "long", "no settings"],
)
def test_pairs_that_cannot_be_judged_are_refused(query, target, settings, message):
    with pytest.raises(InputError, match=message):
        quick_tune(PROTEIN.encode(query), PROTEIN.encode(target), settings)


@pytest.mark.slow
def test_unrelated_proteins_are_significant_one_time_in_twenty():
    best, corrected = SCRIPT["p_values"](SCRIPT["real_pairs"](500), SMALL_GRID, FEWEST_SHUFFLES)
    assert 0.03 <= (corrected < 0.05).mean() <= 0.07
    assert (best < 0.05).mean() > 0.1


@pytest.mark.slow
def test_extrapolated_p_values_hold_on_fresh_shuffles():
    found = np.concatenate(
        [SCRIPT["tail_p_values"](pair, SMALL_GRID, 20_000) for pair in SCRIPT["real_pairs"](5)]
    )
    assert 0.3 < (found <= 1e-3).mean() / 1e-3 < 1.5
