import itertools
from collections import Counter

import numpy as np
import pytest
from Bio.Align import PairwiseAligner, substitution_matrices
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from skerry.calibrate.kernels import shuffled_pairs
from skerry.calibrate.kernels.lags import equal_at_lags
from skerry.calibrate.kernels.smith_waterman import plain_score
from skerry.calibrate.nulls import random_letters
from skerry.calibrate.pair.boxes import Box, best_box, box_scores
from skerry.calibrate.pair.repeats import log_arrangements, shared_period
from skerry.calibrate.pair.shuffles import Shuffle, shuffled_scores, shuffled_targets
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


@given(st.integers(0, 10_000), st.sampled_from([2, 20, 64, 65, 1 << 32]), st.booleans())
def test_shuffled_scores_match_their_twin(seed, window, reversed_first):
    rng = np.random.default_rng(seed)
    pairs = [(protein(m, rng), protein(n, rng)) for m, n in rng.integers(1, 90, (2, 2))]
    overflowing = np.concatenate([PROTEIN.encode("W" * 40), protein(9, rng)])
    pairs.append((overflowing, overflowing))
    seeds, shuffle = [seed, 77, 1 << 61], Shuffle(window)
    found = shuffled_scores(pairs, seeds, MATRIX, shuffle, 40, reversed_first=reversed_first)

    for (query, target), start, scores in zip(pairs, seeds, found, strict=True):
        targets = [*shuffled_targets(target, shuffle, start), *shuffled_targets(target, shuffle, start + 32)]
        targets[0] = target[::-1] if reversed_first else targets[0]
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


@given(st.lists(st.lists(st.integers(0, 2), max_size=40), max_size=5))
def test_counts_at_lags_match_their_twin(sequences):
    block = SequenceBlock.of(np.array(each, np.uint8) for each in sequences)
    expected = [
        [sum(each[at] == each[at + lag] for at in range(len(each) - 6)) for lag in range(1, 7)]
        for each in sequences
    ]
    assert equal_at_lags(block.packed, 6).tolist() == expected


@pytest.mark.parametrize("window", [4, 100])
def test_every_order_is_as_likely_as_another(window):
    letters = np.arange(4, dtype=np.uint8)
    seen = Counter(
        tuple(row) for n in range(300) for row in shuffled_targets(letters, Shuffle(window), 32 * n)
    )
    assert set(seen) == set(itertools.permutations(range(4)))
    assert stats.chisquare(list(seen.values())).pvalue > 0.01


@pytest.mark.parametrize(("window", "period"), [(20, 1), (5, 3), (70, 1)])
def test_letters_stay_in_their_window_and_phase(window, period):
    positions = np.arange(203)
    shuffles = shuffled_targets(positions.astype(np.uint8), Shuffle(window, period), 1)
    assert (np.sort(shuffles) == positions).all()
    assert (shuffles // (window * period) == positions // (window * period)).all()
    assert (shuffles % period == positions % period).all()
    assert len({row.tobytes() for row in shuffles}) == 32


@given(st.integers(0, 10_000))
def test_the_best_box_matches_its_twin(seed):
    rng = np.random.default_rng(seed)
    shared = protein(40, rng)
    query = np.concatenate([protein(rng.integers(30), rng), shared, protein(rng.integers(30), rng)])
    target = np.concatenate([protein(rng.integers(30), rng), np.delete(shared, range(20, 23))])
    score, box = best_box(query, target, MATRIX)
    end_to_end = PairwiseAligner(
        substitution_matrix=substitution_matrices.load("BLOSUM62"), open_gap_score=-12, extend_gap_score=-1
    )
    assert score == plain(query, target) == box_scores([(query, target, box)], MATRIX)[0]
    assert end_to_end.score(*map(PROTEIN.decode, box.stretches(query, target))) == score


def test_a_box_is_not_given_the_score_of_a_neighbouring_diagonal():
    sequence = protein(200, np.random.default_rng(3))
    shifted = Box(0, 190, 10, 200, straying=2)
    assert box_scores([(sequence, sequence, shifted)], MATRIX)[0] < 50 < plain(sequence, sequence) / 10


def test_a_period_counts_only_if_both_sequences_have_it():
    rng = np.random.default_rng(4)
    ordinary, one, other = (protein(150, rng) for _ in range(3))
    one[::3] = other[1::3] = PROTEIN.encode("G")[0]
    assert shared_period(one, other) == 3
    assert shared_period(one, ordinary) is None


def test_arrangements_are_counted_window_by_window():
    assert np.exp(log_arrangements(PROTEIN.encode("AACD" + "QQQ"), 4)) == pytest.approx(12)
