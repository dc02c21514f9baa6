"""The estimators other than islands, against known parameters, published values and SciPy."""

import math

import numpy as np
import pytest
from scipy import stats

from skerry.calibrate.direct import count_best_scores, direct_estimate
from skerry.calibrate.estimators.gumbel import fit_gumbel
from skerry.calibrate.estimators.ungapped import composition_scale, ungapped_calibration, ungapped_reaching
from skerry.calibrate.estimators.z_scores import fit_length_regression, log_pvalue_of_z, z_of_log_pvalue
from skerry.calibrate.random_pairs import RandomPairs
from skerry.calibrate.search_space import Spans, finite_size_area
from skerry.calibrate.workers import ONE_THREAD
from skerry.matrices.alphabets import DNA, PROTEIN
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.substitution import Matrix

BLOSUM62 = ScoringSystem.named("BLOSUM62", 11, 1)


def gumbel_sample(size, seed=0):
    return np.random.default_rng(seed).gumbel(30, 1 / 0.27, size)


def test_continuous_fit_is_scipys():
    scores = gumbel_sample(2000)
    mu, scale = stats.gumbel_r.fit(scores)
    fit = fit_gumbel(scores)
    assert (fit.lambda_, fit.mu) == pytest.approx((1 / scale, mu), rel=1e-6)
    assert fit.lambda_se / fit.lambda_ == pytest.approx(0.78 / math.sqrt(2000), rel=0.05)


def test_censored_fit_is_scipys():
    scores = gumbel_sample(2000)
    mu, scale = stats.gumbel_r.fit(stats.CensoredData.left_censored(scores.clip(min=32), scores < 32))
    fit = fit_gumbel(scores, cutoff=32)
    assert (fit.lambda_, fit.mu) == pytest.approx((1 / scale, mu), rel=1e-3)


@pytest.mark.parametrize("cutoff", [-math.inf, 35])
def test_discrete_fit_recovers_the_parameters_on_a_coarse_lattice(cutoff):
    fit = fit_gumbel(5 * np.floor(gumbel_sample(100_000) / 5), step=5, cutoff=cutoff)
    assert abs(fit.lambda_ - 0.27) < 3 * fit.lambda_se < 0.006
    assert abs(fit.mu - 30) < 3 * fit.mu_se


def test_a_truncated_fit_is_blind_to_the_scores_under_its_cutoff():
    scores = np.floor(gumbel_sample(100_000))
    plain, padded = (
        fit_gumbel(scores, step=1, cutoff=30, censored=more, truncated=True) for more in (0, 5000)
    )
    assert padded.lambda_ == pytest.approx(plain.lambda_, rel=1e-5)
    assert abs(plain.lambda_ - 0.27) < 3 * plain.lambda_se < 0.008
    assert fit_gumbel(scores, step=1, cutoff=30, censored=5000).lambda_ < plain.lambda_ - 0.002


def test_counted_scores_fit_as_listed_ones():
    scores = np.floor(gumbel_sample(500))
    values, repeats = np.unique(scores, return_counts=True)
    assert fit_gumbel(values, repeats=repeats, step=1, cutoff=29) == fit_gumbel(scores, step=1, cutoff=29)


@pytest.mark.parametrize(
    "scores", [[], [3.0] * 50, [1.0, 2, 3], [*range(20), math.nan], [*range(20), math.inf]]
)
def test_unfit_scores_are_refused(scores):
    with pytest.raises(InputError):
        fit_gumbel(scores)


@pytest.mark.parametrize(
    ("matrix", "published"),
    [
        (BLOSUM62.matrix, (0.3176, 0.134, 0.4012)),
        (ScoringSystem.named("PAM30").matrix, (0.3400, 0.283, 1.754)),
        (ScoringSystem.named("BLOSUM45").matrix, (0.2291, 0.0924, 0.2514)),
        (Matrix.match_mismatch(1, -3), (1.374, 0.711, 1.31)),
        (Matrix.match_mismatch(2, -6), (0.687, 0.711, 1.31)),
        (Matrix.match_mismatch(0.1, -0.3), (13.74, 0.711, 1.31)),
    ],
)
def test_ungapped_values_are_ncbis(matrix, published):
    exact = ungapped_calibration(ScoringSystem(matrix))
    assert (exact.lambda_, exact.K, exact.H) == pytest.approx(published, rel=3e-3)


def test_ungapped_island_counts_match_a_direct_solution_twin():
    scoring, uniform = ScoringSystem(Matrix.match_mismatch(2, -3)), np.full(4, 0.25)

    def chance_of_reaching(top):
        moves = 0.25 * np.eye(top, k=2) + 0.75 * np.eye(top, k=-3)
        moves[:, 0] = 0
        return np.linalg.solve(np.eye(top) - moves, 0.25 * (np.arange(top) + 2 >= top))[0]

    tops = np.arange(10, 20)
    ratios = ungapped_reaching(scoring.integers, uniform, uniform, tops) / [*map(chance_of_reaching, tops)]
    assert ratios == pytest.approx(ratios[-1], rel=3e-3)


def test_rescaled_scores_have_the_standard_lambda():
    rich = Background.from_weights(dict.fromkeys(PROTEIN.letters, 1) | {"Q": 4}, PROTEIN)
    scale = composition_scale(BLOSUM62, rich, rich)
    odds = np.exp(0.3176 * scale * BLOSUM62.matrix.letter_scores)
    assert scale < 0.95
    assert rich.frequencies @ odds @ rich.frequencies == pytest.approx(1, abs=1e-4)


def test_the_two_sides_of_an_asymmetric_matrix_are_kept_apart():
    pairs = {(a, b): 2 if a == b else -3 for a in "ACGT" for b in "ACGT"} | {("C", "T"): 1}
    scoring = ScoringSystem(Matrix.from_pairs(pairs, DNA))
    c_rich, t_rich = (Background.from_weights(dict.fromkeys("ACGT", 1) | {x: 3}, DNA) for x in "CT")
    forward = ungapped_calibration(scoring, c_rich, t_rich).lambda_
    assert forward < 0.8 * ungapped_calibration(scoring, t_rich, c_rich).lambda_
    assert forward == pytest.approx(ungapped_calibration(scoring.transposed(), t_rich, c_rich).lambda_)


def test_z_scores_convert_as_for_scipys_gumbel():
    z = np.array([-1, 0, 3, 20, 400])
    expected = stats.gumbel_r.logsf(stats.gumbel_r.mean() + z * stats.gumbel_r.std())
    assert log_pvalue_of_z(z) == pytest.approx(expected)
    assert z_of_log_pvalue([*expected, -5000]) == pytest.approx(
        [*z, (5000 - np.euler_gamma) / 1.28255], abs=1e-2
    )


def test_length_regression_ignores_relatives():
    lengths = np.random.default_rng(1).integers(50, 3000, 5000)
    scores = gumbel_sample(5000) + np.log(lengths) / 0.27
    scores[:100] += 200
    line = fit_length_regression(scores, lengths)
    assert abs(line.slope - 1 / 0.27) < 3 * line.slope_se
    assert line.deviation == pytest.approx(1.28255 / 0.27, rel=0.05)
    assert 100 <= line.outliers < 110


def test_finite_size_area_is_the_formula_with_scipys_normal():
    spans, lengths = Spans(1.9, -30, 42.6, -900, 43.6, -930), np.array([5, 30, 80, 400, 1e7])
    spare, deviation = lengths - (1.9 * 60 - 30), math.sqrt(42.6 * 60 - 900)
    fits = stats.norm.cdf(spare / deviation)
    room = spare * fits + deviation * stats.norm.pdf(spare / deviation)
    expected = room**2 + (43.6 * 60 - 930) * fits**2
    assert finite_size_area(spans, 0.267, 60, lengths, lengths) == pytest.approx(expected, rel=1e-10)


def test_direct_method_gives_olsens_lambda():
    dayhoff = Background.named("dayhoff")
    found = direct_estimate(
        ScoringSystem.named("PAM250", 12, 3), dayhoff, dayhoff, lengths=(300, 300), workers=ONE_THREAD
    ).calibration
    assert found.lambda_se <= 0.005 * found.lambda_
    assert found.lambda_ == pytest.approx(0.2128, rel=0.015)
    assert not found.warnings


@pytest.mark.slow
def test_censoring_takes_the_bias_out_of_the_direct_method():
    plain, censored = (
        direct_estimate(BLOSUM62, lengths=(200, 200), cutoff=cutoff, precision=0.002).calibration.lambda_
        for cutoff in (None, 28)
    )
    assert plain / censored - 1 == pytest.approx(0.017, abs=0.007)


def test_counted_p_values_are_exact_where_they_can_be_worked_out():
    pairs = RandomPairs.of(ScoringSystem(Matrix.match_mismatch(1, -3), 5, 2))
    scores, counted = count_best_scores(pairs, (2, 2), 40_000, seed=1, workers=ONE_THREAD).counted()
    assert scores[-1] == 2
    assert counted[-1] == pytest.approx(1 / 16, rel=0.06)
