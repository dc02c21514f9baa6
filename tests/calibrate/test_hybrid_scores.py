"""Hybrid weights and kernels, against sums written out in full."""

import itertools
import math

import numpy as np
import pytest

from skerry.adapters.files.fasta import read_records
from skerry.calibrate.hybrid.weights import HybridWeights
from skerry.calibrate.kernels.hybrid import CEILING, hybrid_scores, plain_hybrid_score
from skerry.matrices.alphabets import DNA, PROTEIN
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import SequenceBlock
from skerry.matrices.substitution import Matrix
from support import debian_file

BLOSUM62 = ScoringSystem.named("BLOSUM62", 11, 1)
ROBINSON = Background.named()
ACGT = Background.named(alphabet=DNA)


def letters(rng, length, symbols=20):
    return rng.integers(symbols, size=length).astype(np.uint8)


def profile(rng, length):
    scores = BLOSUM62.matrix.scores[letters(rng, length)]
    return HybridWeights.from_profile(
        scores, rng.uniform(7, 14, length), rng.uniform(1, 3, length), Background.named("dayhoff")
    )


def plain(query, target, weights):
    return plain_hybrid_score(query.astype(np.int32), target, weights.matches, weights.opens, weights.extends)


def alignments(down, across):
    """Every string of matches, deletions and insertions that covers so many letters of each sequence."""
    if down == across == 0:
        yield ""
    for step, i, j in (("M", 1, 1), ("D", 1, 0), ("I", 0, 1)):
        if down >= i and across >= j:
            yield from (step + rest for rest in alignments(down - i, across - j))


def brute_force(query, target, match_weight, gap_open, gap_extend):
    """Add up every alignment that ends in a cell, each weighed by its scores and costs in nats."""

    def weight(steps, i, j):
        total, previous = 1.0, ""
        for step in steps:
            row = query[max(i - 1, 0)]
            if step == "M":
                total *= match_weight[query[i], target[j]]
            else:
                total *= math.exp(-gap_extend[row] - (gap_open[row] if step != previous else 0))
            i, j, previous = i + (step != "I"), j + (step != "D"), step
            if not i or not j:  # nothing runs along the border
                return 0.0
        return total

    def total(i, j):
        starts = itertools.product(range(i + 1), range(j + 1))
        return sum(weight(steps, a, b) for a, b in starts for steps in alignments(i - a, j - b))

    return math.log(max(total(i + 1, j + 1) for i in range(len(query)) for j in range(len(target))))


@pytest.mark.parametrize("gap_open, gap_extend", [(11, 1), (4, 2), (0, 5), (math.inf, math.inf)])
def test_scores_are_sums_over_alignments(gap_open, gap_extend):
    rng, t = np.random.default_rng(1), 0.31760596  # NCBI prints 0.3176
    opening, each = math.exp(-t * (gap_open + gap_extend)), math.exp(-t * gap_extend)
    odds = np.exp(t * BLOSUM62.matrix.scores) * (1 - 2 * opening / (1 - each + opening))
    weights = HybridWeights.from_scoring(ScoringSystem(BLOSUM62.matrix, gap_open, gap_extend))
    for query in (letters(rng, 1), letters(rng, 4), PROTEIN.encode("WCHW")):
        targets = [*(letters(rng, n) for n in (1, 2, 3, 4)), PROTEIN.encode("WCW"), PROTEIN.encode("WCAHW")]
        costs = np.full(25, t * gap_open), np.full(25, t * gap_extend)
        expected = [brute_force(query, target, odds, *costs) for target in targets]
        assert hybrid_scores(query, SequenceBlock.of(targets), weights) == pytest.approx(expected, abs=1e-5)


def test_profile_scores_are_sums_over_alignments():
    rng = np.random.default_rng(2)
    gap_open, gap_extend = np.array([3.0, 9, 0, 5]), np.array([2.0, 1, 6, 3])
    weights = HybridWeights.from_profile(
        BLOSUM62.matrix.scores[[17, 4, 8, 0]], gap_open, gap_extend, ROBINSON
    )
    targets = [letters(rng, 4), PROTEIN.encode("WA"), PROTEIN.encode("WCPHA")]
    costs = weights.scale * gap_open, weights.scale * gap_extend
    expected = [brute_force(range(4), target, weights.matches, *costs) for target in targets]
    assert hybrid_scores(np.arange(4), SequenceBlock.of(targets), weights) == pytest.approx(
        expected, abs=1e-5
    )


def test_a_profile_conserves_probability_at_every_position():
    weights = profile(np.random.default_rng(3), 30)
    mean_match = weights.matches[:, :20] @ weights.target.frequencies
    o, e = (np.r_[w[0], w, [w[-1]] * 500] for w in (weights.opens, weights.extends))
    for row in range(30):
        insertions = sum(o[row] * e[row] ** k for k in range(500))
        deletions = o[row] * (1 + np.cumprod(e[row + 1 :]).sum())
        assert mean_match[row] + insertions + deletions == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    "scoring",
    [
        BLOSUM62,
        ScoringSystem.named("PAM30", 0, 9),
        ScoringSystem.named("BLOSUM62"),
        ScoringSystem.named("BLOSUM62", 400, 30),
        ScoringSystem(Matrix.match_mismatch(2, -3), 5, 2),
        ScoringSystem(Matrix.match_mismatch(1, -1000), 100, 1),
    ],
    ids=str,
)
def test_hybrid_twin(scoring):
    rng, weights = np.random.default_rng(4), HybridWeights.from_scoring(scoring)
    query = letters(rng, 200, len(scoring.alphabet.letters))
    targets = [letters(rng, n, len(scoring.alphabet.symbols)) for n in (0, 1, 2, 3, 5, 17, 64, 201, 333)]
    targets += [query[:n] for n in range(20, 201, 20)] + [np.delete(query, range(90, 99))]
    expected = np.array([plain(query, target, weights) for target in targets])
    assert expected.max() > 2 * CEILING
    assert hybrid_scores(query, SequenceBlock.of(targets), weights) == pytest.approx(expected, abs=2e-5)
    alone = [weights.score(query, target) for target in targets]
    assert alone == pytest.approx(expected, abs=1e-8)


def test_hybrid_profile_twin():
    rng = np.random.default_rng(5)
    weights, rows = profile(rng, 90), np.arange(90)
    consensus = weights.matches[:, :20].argmax(axis=1).astype(np.uint8)
    targets = [letters(rng, n) for n in range(1, 150, 13)] + [consensus, np.delete(consensus, range(40, 47))]
    expected = [plain(rows, target, weights) for target in targets]
    assert hybrid_scores(rows, SequenceBlock.of(targets), weights) == pytest.approx(expected, abs=2e-5)


def test_an_alignment_that_starts_in_the_shadow_of_a_strong_one_is_not_lost():
    rng, weights = np.random.default_rng(6), HybridWeights.from_scoring(BLOSUM62)
    first, second = letters(rng, 500), letters(rng, 700)
    query, target = np.r_[second, first], np.r_[first, second]
    found = hybrid_scores(query, SequenceBlock.of([target, second]), weights)
    assert found[0] == pytest.approx(found[1], abs=1) and found[1] > 1000


def test_nothing_scores_zero():
    weights, empty = HybridWeights.from_scoring(BLOSUM62), np.empty(0, np.uint8)
    assert hybrid_scores(empty, SequenceBlock.of([PROTEIN.encode("WW")] * 2), weights).tolist() == [0, 0]
    assert hybrid_scores(PROTEIN.encode("WW"), SequenceBlock.of([empty] * 2), weights).tolist() == [0, 0]


def test_letters_of_another_alphabet_are_refused():
    weights = HybridWeights.from_scoring(ScoringSystem(Matrix.match_mismatch(2, -3), 5, 2))
    with pytest.raises(InputError, match="alphabet"):
        weights.score(DNA.encode("ACGT"), PROTEIN.encode("WYV"))


@pytest.mark.slow
@pytest.mark.tools("ssearch36")
def test_titin_against_itself():
    titin = next(read_records(debian_file("fasta3", "titin_hum.aa"))).encode(PROTEIN)
    weights = HybridWeights.from_scoring(BLOSUM62)
    found = weights.score(titin, titin)
    # So strong an alignment has no weight far from its diagonal, and a narrow band can follow it.
    band, log_scale = np.arange(-40, 41), 0.0
    o, e = weights.opens[0], weights.extends[0]
    steps = band[:, None] - band
    gaps_across = np.where(steps > 0, o * (o + e) ** (steps - 1.0), steps == 0)
    sums, down, best = np.ones(band.size), np.full(band.size, o), 0.0
    for i, letter in enumerate(titin):
        inside = (i + band >= 0) & (i + band < titin.size)
        match = weights.matches[letter, titin.take(i + band, mode="clip")]
        one = math.exp(-log_scale)
        entering = np.where(inside, one + match * sums + down + o * one * (i + band == 0), 0)
        sums = gaps_across @ entering * inside
        best = max(best, math.log(sums.max()) + log_scale)
        down = np.r_[(o * sums + e * down)[1:], 0]
        sums[i + band == -1] = one
        log_scale, down, sums = log_scale + math.log(sums.max()), down / sums.max(), sums / sums.max()
    assert found > 30_000
    assert found == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: HybridWeights.from_scoring(ScoringSystem.named("BLOSUM62", 0, 2)), "cannot be conserved"),
        (lambda: HybridWeights.from_scoring(ScoringSystem(Matrix.match_mismatch(4, -1), 9, 2)), "negative"),
        (
            lambda: HybridWeights.from_profile(np.eye(4) * 5 - 3, [9, 9, 0, 9], [2, 2, 0.1, 2], ACGT),
            "position 3",
        ),
        (lambda: HybridWeights.from_profile(np.eye(4) * 5 - 3, -1, 2, ACGT), "must be positive"),
        (lambda: HybridWeights.from_profile(np.eye(4), 5, 2, ACGT), "not negative"),
    ],
)
def test_weights_that_cannot_conserve_probability_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
