"""The island method, against Altschul's table, exact ungapped values and known distributions."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from skerry.calibrate.estimators.ungapped import ungapped_calibration
from skerry.calibrate.islands.bias import relative_bias
from skerry.calibrate.islands.fits import fit_spans, fit_tail
from skerry.calibrate.islands.one_query import query_estimate, sequence_calibration
from skerry.calibrate.islands.real_composition import RealSequences, database_estimate
from skerry.calibrate.islands.sampling import Bins, Tally
from skerry.calibrate.islands.simulation import island_estimate, olsen_estimate
from skerry.calibrate.nulls import Null, random_letters
from skerry.calibrate.stored import shipped_calibration
from skerry.calibrate.workers import ONE_THREAD, Workers
from skerry.matrices.alphabets import PROTEIN
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import SequenceBlock, sample_sequences
from skerry.matrices.substitution import Matrix

BLOSUM62 = ScoringSystem.named("BLOSUM62", 11, 1)
BINS = Bins(lowest=20, step=1, size=120, unit=1.0)


def estimate(scoring, *sides, precision=0.01, **options):
    return island_estimate(scoring, *sides, precision=precision, workers=ONE_THREAD, **options).calibration


def tally_of(counts, areas=1.0):
    counts = np.atleast_2d(counts).astype(float)
    return Tally(BINS, counts[:, None], np.broadcast_to(areas, counts.shape))


def geometric_counts(lambda_, islands, rng):
    return np.bincount(rng.geometric(-np.expm1(-lambda_), islands) - 1, minlength=BINS.size)[: BINS.size]


def random_proteins(lengths, seed, weights=None):
    weights = Background.named().frequencies if weights is None else weights
    letters = random_letters(weights, int(np.sum(lengths)), np.random.default_rng(seed))
    return SequenceBlock(letters, np.cumsum([0, *lengths]))


def test_the_fit_is_equations_4_to_6():
    counts = geometric_counts(0.27, 5000, np.random.default_rng(0))
    fit = fit_tail(tally_of(counts, 1e8), 0)
    lambda_ = np.log1p(counts.sum() / (counts @ np.arange(BINS.size)))
    assert fit.lambda_ == pytest.approx(lambda_)
    assert fit.lambda_se / lambda_ == pytest.approx((1 + lambda_**2 / 24) / np.sqrt(5000), rel=1e-4)
    assert pytest.approx(5000 * np.exp(20 * lambda_) / 1e8) == fit.K
    assert fit.p_value == pytest.approx(stats.chi2.sf(fit.chi_square, fit.degrees), abs=0.005)
    assert not fit.fails


def test_the_fit_allows_for_an_area_that_shrinks_with_score():
    areas = 1e12 * np.exp(-0.001 * BINS.cutoffs**2)
    fit = fit_tail(tally_of(-np.diff(0.04 * areas * np.exp(-0.27 * BINS.cutoffs), append=0), areas), 0)
    assert (fit.lambda_, fit.K) == pytest.approx((0.27, 0.04))


def test_batches_that_differ_widen_the_error_and_fail_the_fit():
    rng = np.random.default_rng(0)
    alike, unlike = (
        fit_tail(tally_of([geometric_counts(lambda_, 2000, rng) for lambda_ in lambdas]), 0)
        for lambdas in ([0.27] * 16, [0.15, 0.35] * 8)
    )
    assert unlike.lambda_se > 5 * alike.lambda_se
    assert unlike.fails and not alike.fails


def test_span_regression_recovers_its_lines():
    rng = np.random.default_rng(0)
    fields = ("score", "query_start", "target_start", "query_end", "target_end")
    islands = np.zeros(200_000, [(name, np.int64) for name in fields])
    islands["score"] = score = 39 + rng.geometric(0.2, islands.size)
    shared = 2 * score - 30 + rng.normal(0, np.sqrt(10 * score - 300))
    for side in ("query_end", "target_end"):
        islands[side] = np.rint(shared + rng.normal(0, np.sqrt(2 * score - 40)))
    batches = [(BINS.sums(part), np.ones(BINS.size)) for part in np.split(islands, 20)]
    fit = fit_spans(Tally.of(BINS, batches), 0)
    for term, true in vars(type(fit.spans)(2, -30, 12, -340, 10, -300)).items():
        assert abs(getattr(fit.spans, term) - true) < 3.5 * getattr(fit.errors, term) < 0.2 * abs(true)


def test_the_bias_curve_follows_altschuls_table():
    published = {20: 0.2790, 24: 0.2726, 28: 0.2694, 32: 0.2678, 37: 0.2670}
    corrected = [value / (1 + relative_bias(0.267 * cutoff)) for cutoff, value in published.items()]
    assert corrected == pytest.approx([0.267] * 5, rel=1.1e-3)


def test_blosum62_gives_the_published_values():
    found = estimate(BLOSUM62, precision=0.005)
    assert found.lambda_se <= 0.005 * found.lambda_
    assert found.lambda_ == pytest.approx(0.267, abs=0.002)
    assert pytest.approx(0.041, abs=0.005) == found.K
    assert found.alpha == pytest.approx(1.9, abs=0.2)
    assert found.beta == pytest.approx(-30, abs=8)
    assert found.provenance["predicted_beta"] == pytest.approx(found.beta, abs=3)
    assert not found.warnings


@pytest.mark.parametrize("name", ["BLOSUM62", "PAM30"])
def test_without_gaps_islands_give_the_exact_values(name):
    scoring = ScoringSystem.named(name)
    found, exact = estimate(scoring, precision=0.005), ungapped_calibration(scoring)
    assert abs(found.provenance["uncorrected_lambda"] / exact.lambda_ - 1) < 0.1
    assert abs(found.lambda_ - exact.lambda_) < 3 * found.lambda_se
    assert pytest.approx(exact.K, rel=0.15) == found.K
    assert found.alpha * 40 + found.beta == pytest.approx(exact.alpha * 40 + exact.beta, rel=0.05)


@pytest.mark.parametrize("scale", [3, 0.01, 1e6])
def test_scaled_scores_scale_lambda_alone(scale):
    plain, scaled = (
        estimate(ScoringSystem(Matrix.match_mismatch(2 * x, -3 * x), 5 * x, 2 * x)) for x in (1, scale)
    )
    assert (scaled.lambda_ * scale, scaled.K) == pytest.approx((plain.lambda_, plain.K), rel=1e-6)
    assert plain.lambda_ == pytest.approx(0.625, rel=0.025)


@pytest.mark.slow
def test_real_valued_scores_give_what_their_rounding_does():
    noise = np.random.default_rng(0).uniform(-0.02, 0.02, BLOSUM62.matrix.scores.shape)
    matrix = replace(BLOSUM62.matrix, rows=tuple(map(tuple, (BLOSUM62.matrix.scores + noise).tolist())))
    assert estimate(ScoringSystem(matrix, 11, 1)).lambda_ == pytest.approx(0.267, rel=0.03)


@pytest.mark.slow
def test_half_points_give_the_same_lambda_at_any_cutoff():
    megablast = ScoringSystem(Matrix.match_mismatch(1, -2), 0, 2.5)
    low, high = (estimate(megablast, precision=0.005, cutoff=cutoff) for cutoff in (6, 8))
    assert abs(low.lambda_ - high.lambda_) < 2.5 * np.hypot(low.lambda_se, high.lambda_se)
    assert high.lambda_ == pytest.approx(1.27, rel=0.015)


def test_without_borders_lambda_is_that_of_equation_9():
    found = estimate(BLOSUM62, lengths=(300, 300))
    assert abs(found.lambda_ - (0.267 + 3.8 / 300)) < 2.5 * found.lambda_se
    assert found.alpha == 0


@pytest.mark.slow
def test_results_depend_on_the_seed_and_not_on_the_workers():
    with ThreadPoolExecutor(3) as pool:
        shared = island_estimate(BLOSUM62, precision=0.03, workers=Workers(3, pool)).calibration
    assert shared == estimate(BLOSUM62, precision=0.03) != estimate(BLOSUM62, precision=0.03, seed=0)


@pytest.mark.slow
def test_a_low_cutoff_shows_in_the_error():
    found = estimate(BLOSUM62, cutoff=20)
    assert found.provenance["uncorrected_lambda"] == pytest.approx(0.2790, rel=0.015)
    assert "known only to" in found.warnings[0]


@pytest.mark.slow
def test_intervals_cover_the_true_lambda():
    found = [estimate(BLOSUM62, precision=0.015, seed=seed) for seed in range(100)]
    assert 90 <= sum(abs(each.lambda_ - 0.267) <= 1.96 * each.lambda_se for each in found) <= 99


def test_olsens_estimate_from_ten_alignments():
    dayhoff = Background.named("dayhoff")
    found = olsen_estimate(
        ScoringSystem.named("PAM250", 12, 3), dayhoff, dayhoff, lengths=(900, 900)
    ).calibration
    assert abs(found.lambda_ - 0.2024) < 2 * found.lambda_se < 0.04


def test_a_sample_is_fair_and_bounded():
    blocks = (SequenceBlock(np.full(5000, code, np.uint8), np.arange(0, 5001, 50)) for code in range(40))
    sample = sample_sequences(blocks, 20_000, 1000, np.random.default_rng(0))
    assert sample.letters.size == 20_000
    assert sample.letters.mean() == pytest.approx(19.5, abs=1.5)


def real_lengths(count):
    return np.random.default_rng(0).gamma(2, 120, count).astype(int) + 30


@pytest.mark.parametrize("null", ["scramble", "reversed"])
@pytest.mark.slow
def test_real_lengths_are_allowed_for(null):
    database = RealSequences("even", random_proteins(real_lengths(2000), 1))
    found = database_estimate(
        BLOSUM62, database, null=Null(null), precision=0.012, workers=ONE_THREAD
    ).calibration
    assert found.lambda_ == pytest.approx(0.267, rel=0.03)
    assert not found.warnings


@pytest.mark.slow
def test_a_mixture_of_compositions_fails_the_fit():
    rich = Background.named().frequencies + 0.2 * (np.array(list(PROTEIN.letters)) == "Q")
    mixed = SequenceBlock.of([*random_proteins(real_lengths(400), 1), *random_proteins([300] * 40, 2, rich)])
    found = database_estimate(BLOSUM62, RealSequences("mixed", mixed), precision=0.02, workers=ONE_THREAD)
    assert "the tail is heavier" in found.calibration.warnings[-1]


def test_too_few_sequences_cannot_be_reversed():
    with pytest.raises(InputError, match="reversed in only one way"):
        database_estimate(
            BLOSUM62, RealSequences("few", random_proteins([300] * 5, 1)), null=Null("reversed")
        )


@pytest.mark.parametrize("length", [60, 400])
def test_a_querys_own_parameters_predict_fresh_decoys(length):
    from skerry.calibrate.kernels.smith_waterman import best_scores

    query = random_proteins([length], 3, np.arange(20.0, 0, -1))[0]
    decoys, fresh = (random_proteins(real_lengths(6000), seed) for seed in (4, 5))
    level = np.sort(best_scores(query, fresh, BLOSUM62.integers))[-40]
    seen = (best_scores(query, fresh, BLOSUM62.integers) >= level).sum()
    for own in (
        sequence_calibration([query], decoys, shipped_calibration(BLOSUM62)),
        query_estimate(query, BLOSUM62.integers, [decoys], workers=ONE_THREAD).calibration,
    ):
        assert np.exp(own.log_pvalue(level, length, fresh.lengths)).sum() == pytest.approx(seen, rel=0.5)


@pytest.mark.parametrize(("cutoff", "in_a_trough"), [(11, True), (12, False), (None, False)])
def test_a_cutoff_in_a_trough_of_the_ripple_is_warned_of(cutoff, in_a_trough):
    blastn = ScoringSystem(Matrix.match_mismatch(2, -3), 5, 2)
    warnings = island_estimate(blastn, cutoff=cutoff, precision=0.03).calibration.warnings
    assert any("trough" in warning for warning in warnings) == in_a_trough


@pytest.mark.slow
@pytest.mark.parametrize(("system", "cutoff"), [((2, -3, 5, 2), 13), ((3, -4, 6, 3), 19)])
def test_the_error_covers_what_a_trough_does_to_lambda(system, cutoff):
    scoring = ScoringSystem(Matrix.match_mismatch(*system[:2]), *system[2:])
    found = island_estimate(scoring, cutoff=cutoff).calibration
    assert found.lambda_ == pytest.approx(shipped_calibration(scoring).lambda_, abs=2 * found.lambda_se)
