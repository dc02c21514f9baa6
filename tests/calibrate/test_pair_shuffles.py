import itertools
from collections import Counter

import numpy as np
import pytest
from Bio.Align import PairwiseAligner, substitution_matrices
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from skerry.calibrate.kernels import shuffled_pairs
from skerry.calibrate.kernels.smith_waterman import plain_score
from skerry.calibrate.nulls import random_letters
from skerry.calibrate.pair.alignments import Bands, best_alignment
from skerry.calibrate.pair.periods import shared_period
from skerry.calibrate.pair.shuffles import Shuffle, log_arrangements, shuffled_scores, shuffled_targets
from skerry.matrices.alphabets import PROTEIN
from skerry.matrices.backgrounds import Background
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import SequenceBlock

MATRIX = ScoringSystem.named("BLOSUM62", 11, 1).integers


def protein(length, rng):
    return random_letters(Background.named().frequencies, length, rng)


def plain(query, target):
    costs = MATRIX.gap_first, MATRIX.gap_next
    return plain_score(query.astype(np.int32), target.copy(), MATRIX.scores, *costs)


def score_in(query, target, extent):
    return Bands.around(SequenceBlock.of([query, target]), np.array([[0, 1]]), np.array([extent])).scores(
        MATRIX
    )[0]


@given(
    st.integers(0, 10_000), st.sampled_from([2, 20, 64, 65, 1 << 32]), st.sampled_from([1, 7]), st.booleans()
)
def test_shuffled_scores_match_their_twin(seed, window, stride, reverse):
    rng = np.random.default_rng(seed)
    pairs = [(protein(m, rng), protein(n, rng)) for m, n in rng.integers(1, 90, (2, 2))]
    overflowing = np.concatenate([PROTEIN.encode("W" * 40), protein(9, rng)])
    pairs.append((overflowing, overflowing))
    seeds, shuffle = [seed, 77, 1 << 61], Shuffle(window, stride, reverse)
    found = shuffled_scores(pairs, seeds, MATRIX, shuffle, 40)

    for (query, target), start, scores in zip(pairs, seeds, found, strict=True):
        targets = [*shuffled_targets(target, shuffle, start), *shuffled_targets(target, shuffle, start + 32)]
        assert scores.tolist() == [plain(query, each) for each in targets[:40]]
    assert found[2].min() > 255


@pytest.mark.parametrize("abreast", [1, 2])
def test_many_shuffles_match_their_twin_in_either_width_of_vector(abreast, monkeypatch):
    monkeypatch.setattr(shuffled_pairs, "vectors_abreast", lambda: abreast)
    rng, shuffle, count = np.random.default_rng(5), Shuffle(20), 17 * 32
    runs = [np.concatenate([PROTEIN.encode("W" * length), protein(9, rng)]) for length in (11, 19)]
    pairs = [(protein(70, rng), protein(53, rng)), *((run, run) for run in runs)]
    found = shuffled_scores(pairs, [0, 0, 0], MATRIX, shuffle, count)

    for (query, target), scores in zip(pairs, found, strict=True):
        targets = np.concatenate([shuffled_targets(target, shuffle, first) for first in range(0, count, 32)])
        assert scores.tolist() == [plain(query, each) for each in targets]
    assert found[0].max() < 100 and 127 < found[2].max() < 255


@pytest.mark.parametrize("window", [4, 100])
def test_every_order_is_as_likely_as_another(window):
    letters = np.arange(4, dtype=np.uint8)
    seen = Counter(
        tuple(row) for n in range(300) for row in shuffled_targets(letters, Shuffle(window), 32 * n)
    )
    assert set(seen) == set(itertools.permutations(range(4)))
    assert stats.chisquare(list(seen.values())).pvalue > 0.01


@pytest.mark.parametrize(
    "shuffle", [Shuffle(20), Shuffle(5, 3), Shuffle(70), Shuffle(66, 2), Shuffle.of(None)]
)
def test_letters_move_all_over_their_group_and_no_further(shuffle):
    positions = np.arange(203, dtype=np.uint8)
    start, groups = shuffle.arrangement(positions)
    shuffles = np.concatenate([shuffled_targets(positions, shuffle, 32 * n) for n in range(50)])
    assert (np.sort(shuffles) == positions).all()
    for at in positions:
        assert set(shuffles[:, at]) == set(start[groups == groups[at]])


def test_the_default_null_turns_the_target_and_keeps_heptads():
    target = PROTEIN.encode("LEKIQRA" * 8 + "W")
    shuffles = shuffled_targets(target[::-1], Shuffle.of(None), 1)
    assert (shuffles == target).all()


@given(st.integers(0, 10_000))
def test_the_best_alignment_matches_its_twin(seed):
    rng = np.random.default_rng(seed)
    shared = protein(40, rng)
    query = np.concatenate([protein(rng.integers(30), rng), shared, protein(rng.integers(30), rng)])
    target = np.concatenate([protein(rng.integers(30), rng), np.delete(shared, range(20, 23))])
    score, extent = best_alignment(query, target, MATRIX)
    end_to_end = PairwiseAligner(
        substitution_matrix=substitution_matrices.load("BLOSUM62"), open_gap_score=-12, extend_gap_score=-1
    )
    assert score == plain(query, target) == score_in(query, target, extent)
    assert end_to_end.score(*map(PROTEIN.decode, extent.stretches(query, target))) == score


def test_an_alignment_is_not_given_the_score_of_a_neighbouring_diagonal():
    sequence = protein(200, np.random.default_rng(3))
    assert score_in(sequence, sequence, (0, 190, 10, 200, 2)) < 50 < plain(sequence, sequence) / 10


def test_a_period_counts_only_if_both_sequences_have_it():
    rng = np.random.default_rng(4)
    ordinary, one, other = (protein(150, rng) for _ in range(3))
    one[::3] = other[1::3] = PROTEIN.encode("G")[0]
    assert shared_period(one, other) == 3
    assert shared_period(one, ordinary) is None


def test_arrangements_are_counted_window_by_window():
    assert np.exp(log_arrangements(PROTEIN.encode("AACD" + "QQQ"), 4)) == pytest.approx(12)
