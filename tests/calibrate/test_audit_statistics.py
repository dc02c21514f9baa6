import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from skerry.calibrate.audit.causes import likely_causes
from skerry.calibrate.audit.correction import EvalueCorrection, fit_correction, held_out
from skerry.calibrate.audit.false_hits import FalseHits, q_values, suspect_queries
from skerry.calibrate.audit.verdicts import Verdict, assess, count_hits, count_queries, tally_at
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError


def honest_search(seed, queries=1000, cutoff=10.0):
    """True E-values are the arrivals of a Poisson process of rate 1."""
    rng = np.random.default_rng(seed)
    query = np.repeat(np.arange(queries), rng.poisson(cutoff, queries))
    log_evalue = np.log(rng.uniform(0, cutoff, query.size))
    return FalseHits(query, log_evalue, np.ones(queries), np.full(queries, math.log(cutoff)))


def printed_as(hits, change):
    return replace(hits, log_evalue=change(hits.log_evalue), log_horizon=change(hits.log_horizon))


def divided(hits, factor):
    return printed_as(hits, lambda log_evalue: log_evalue - math.log(factor))


def test_intervals_without_clusters_are_the_exact_ones():
    seen, expected = np.repeat([1, 0], [7, 993]), np.full(1000, 0.01)
    hits, queries = count_hits(seen, expected), count_queries(seen, expected)
    assert (hits.low, hits.high) == pytest.approx(
        (stats.chi2.ppf(0.025, 14) / 2, stats.chi2.ppf(0.975, 16) / 2)
    )
    exact = stats.binomtest(7, 1000).proportion_ci()
    assert (queries.low, queries.high) == pytest.approx((1000 * exact.low, 1000 * exact.high))


def test_the_interval_covers_clustered_hits_where_a_poisson_one_fails():
    rng = np.random.default_rng(1)
    ours = poisson = 0
    for _ in range(400):
        count = count_hits(rng.binomial(1, 0.02, 1000) * rng.geometric(1 / 20, 1000), np.ones(1000))
        ours += count.low <= 400 <= count.high
        poisson += abs(count.seen - 400) <= 2 * math.sqrt(count.seen)
    assert ours >= 0.93 * 400
    assert poisson <= 0.5 * 400


def test_honest_searches_are_seldom_accused():
    searches = [honest_search(seed, cutoff=2.0) for seed in range(200)]
    assert sum(assess(hits).verdict == Verdict.HONEST for hits in searches) >= 190
    assert sum(suspect_queries(hits).size > 0 for hits in searches) <= 8


@pytest.mark.parametrize(
    ("factor", "verdict"),
    [(100, Verdict.BOLD), (3, Verdict.BOLD), (1e30, Verdict.BOLD), (0.1, Verdict.CAUTIOUS)],
)
def test_a_constant_factor_is_reported_and_removed(factor, verdict):
    hits = divided(honest_search(2), factor)
    assessment, correction = assess(hits), fit_correction(hits)
    assert assessment.verdict == verdict
    assert assessment.factor == pytest.approx(factor, rel=0.12)
    assert assessment.factor == pytest.approx(factor * assess(honest_search(2)).factor)
    strong_and_weak = np.log([1e-100, 1e-5, 1])
    assert np.exp(correction.apply(strong_and_weak) - strong_and_weak) == pytest.approx(factor, rel=0.1)
    assert assess(held_out(hits)).verdict == Verdict.HONEST


def test_a_small_search_is_undecided():
    assert assess(honest_search(3, queries=3, cutoff=1.0)).verdict == Verdict.UNDECIDED


def test_thresholds_beyond_the_cutoff_are_not_judged():
    assessment = assess(honest_search(4, queries=20_000, cutoff=0.01))
    assert assessment.unjudged == (0.1, 1.0)
    assert assessment.verdict == Verdict.HONEST


def test_lists_cut_short_do_not_pass_for_caution():
    hits = honest_search(5, queries=2000)
    horizon = np.where(np.arange(2000) < 1500, math.log(1e-20), hits.log_horizon)
    listed = hits.query >= 1500
    cut = FalseHits(hits.query[listed], hits.log_evalue[listed], hits.false_share, horizon)
    assert tally_at(cut, 1).hits.expected == pytest.approx(500)
    assert assess(cut).verdict == Verdict.HONEST
    assert assess(replace(cut, log_horizon=hits.log_horizon)).verdict == Verdict.CAUTIOUS


def test_a_wrong_slope_is_straightened_in_a_fresh_search():
    def bend(log_evalue):
        return 2 * log_evalue

    correction = fit_correction(printed_as(honest_search(6, queries=5000), bend))
    assert correction.tail_slope == pytest.approx(0.5, abs=0.15)
    fresh = printed_as(honest_search(7, queries=5000), bend)
    assert assess(fresh).verdict == Verdict.BOLD
    assert assess(printed_as(fresh, correction.apply)).verdict == Verdict.HONEST
    corrected = correction.apply([-np.inf, *np.linspace(-700, 10, 500)])
    assert corrected[0] == -np.inf
    assert (np.diff(corrected) > 0).all()


def test_a_fault_in_a_few_queries_is_found_and_fails_the_held_out_check():
    hits = honest_search(8)
    biased = replace(hits, log_evalue=hits.log_evalue - np.where(hits.query < 50, 20, 0))
    assert sorted(suspect_queries(biased)) == list(range(50))
    assert assess(held_out(biased)).verdict != Verdict.HONEST


def test_a_correction_moves_with_the_size_of_the_database():
    correction = EvalueCorrection((-10.0, 0.0), (-3.0, 0.0), 0.5, sequences=1000)
    growth = math.log(50)
    assert correction.apply(-7 + growth, sequences=50_000) == pytest.approx(correction.apply(-7) + growth)


def test_too_few_hits_give_no_correction():
    with pytest.raises(InputError, match="too few false hits"):
        fit_correction(honest_search(9, queries=5))


def test_q_values_by_hand():
    targets = [1, 2, 3, 4, 6, 7, 7, 10]
    assert q_values(targets, [5, 7, 8, 9]) == pytest.approx([1 / 4] * 4 + [2 / 5] + [3 / 7] * 2 + [5 / 8])
    assert q_values(targets, [], decoy_share=0.8) == pytest.approx([1 / 32] * 8)


def test_q_values_control_the_false_discovery_rate():
    rng = np.random.default_rng(10)
    true, false, decoys = rng.uniform(0, 1, 5000) ** 8, rng.uniform(0, 1, 20_000), rng.uniform(0, 1, 10_000)
    accepted = q_values([*true, *false], decoys, decoy_share=1 / 3) <= 0.1
    assert accepted[5000:].sum() / accepted.sum() == pytest.approx(0.1, abs=0.02)


def random_protein(length, seed=0):
    usual = Background.named()
    letters = np.random.default_rng(seed).choice(list(usual.alphabet.letters), length, p=usual.frequencies)
    return "".join(letters)


@pytest.mark.parametrize(
    ("stretch", "cause"),
    [
        ("".join("G" + random_protein(2, seed) for seed in range(25)), "periodic (collagen-like)"),
        ("LEEKVKQLEAENAELRKEIERLKSQIDELQKEVEELKNKLEE", "periodic (coiled coil)"),
        (random_protein(17, 5) * 6, "periodic (repeat of 17)"),
        ("".join("C" + random_protein(4, seed) for seed in range(12)), "cysteine-rich"),
        ("LLVAIFGLVMALAIWFSLLAVIGFLTVLLA" * 2, "hydrophobic"),
        ("Q" * 40, "low complexity"),
        ("KEKKEEKAKEEKKSEKKEAKEEKKDEKKEK" * 4, "biased composition (rich in K, E)"),
    ],
)
def test_causes(stretch, cause):
    assert cause in likely_causes((random_protein(50, 1) + stretch + random_protein(50, 2)).encode())


def test_ordinary_sequences_have_no_cause():
    assert sum(bool(likely_causes(random_protein(300, seed).encode())) for seed in range(50)) <= 3
    dna = "".join(np.random.default_rng(0).choice(list("ACGU"), 500))
    assert likely_causes(dna.encode()) == ()
    assert "periodic (repeat of 2)" in likely_causes((dna + "CA" * 40).encode())
    assert likely_causes(b"MKV-LA*") == ("short",)
