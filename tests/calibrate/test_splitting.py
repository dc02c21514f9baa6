import math
from itertools import pairwise, permutations

import numpy as np
import pytest

from skerry.calibrate.kernels.chains import Moves, plain_sweep, shuffle, sweep
from skerry.calibrate.kernels.lanes import lane_widths
from skerry.calibrate.pair.shuffles import scores_for
from skerry.calibrate.pair.splitting import Shuffles
from skerry.calibrate.pair.tail import FLOOR, MeasuredTail, log_chance_in_place
from skerry.calibrate.workers import ONE_THREAD, Workers
from skerry.matrices import PROTEIN, Matrix, ScoringSystem

BLOSUM62 = ScoringSystem.named("BLOSUM62", 11, 1)
GROUPS = {
    "windows": lambda places: places // 20,
    "odd windows": lambda places: places // 5,
    "phases": lambda places: places // 28 * 7 + places % 7,
    "whole": lambda places: places * 0,
}


def null_of(query, target, groups, scoring=BLOSUM62, algorithm="smith-waterman"):
    labels = GROUPS[groups](np.arange(target.size))
    return Shuffles(np.atleast_2d(query), target, labels, scores_for(algorithm, scoring))


@pytest.mark.parametrize(
    ("scoring", "groups", "strands", "bits"),
    [
        (BLOSUM62, "windows", 1, 8),
        (BLOSUM62, "whole", 1, 8),
        (ScoringSystem.named("BLOSUM62", 3, 1), "phases", 1, 8),
        (ScoringSystem(BLOSUM62.matrix), "odd windows", 1, 8),
        (ScoringSystem(Matrix.match_mismatch(2, -3), 1, 1), "windows", 2, 8),
        (ScoringSystem.named("BLOSUM62", 4.5, 0.5), "odd windows", 2, 16),
    ],
)
@pytest.mark.slow
def test_sweep_matches_its_twin(scoring, groups, strands, bits):
    rng = np.random.default_rng(1)
    letters = len(scoring.alphabet.letters)
    query, target = rng.integers(0, letters, (strands, 61), np.uint8), rng.integers(0, letters, 75, np.uint8)
    null = null_of(query, target, groups, scoring)
    [width] = (each for each in lane_widths(null.scores) if each.table.dtype == f"int{bits}")
    moves, seeds = Moves.within(null.groups, 3), rng.integers(1 << 64, size=128, dtype=np.uint64)
    chains = np.repeat(target[:, None], 128, axis=1)
    shuffle(chains, np.arange(128), 0, 75, seeds, moves)
    ours = chains, null.points(chains), seeds
    twins = [each.copy() for each in ours]
    for level in np.linspace(1, 1.8, 5) * ours[1].mean():
        moves = moves._replace(level=level, softness=2.0)
        tried, stood = sweep(*ours, moves, null.strands, width)
        assert [tried, stood] == plain_sweep(*twins, moves, null.points).tolist()
        assert 0 < stood < tried
        for one, other in zip(ours, twins, strict=True):
            np.testing.assert_array_equal(one, other)
    for label in np.unique(null.groups):
        held = null.groups == label
        assert (np.sort(target[held]) == np.sort(chains[held], axis=0).T).all()


@pytest.mark.parametrize("groups", GROUPS)
@pytest.mark.parametrize("length", [1, 19, 61, 140])
def test_blocks_hold_whole_groups(groups, length):
    labels = GROUPS[groups](np.arange(length))
    moves = Moves.within(labels, 1)
    blocks = [set(labels[start:end]) for start, end in pairwise(moves.cuts)]
    assert sum(map(len, blocks)) == len(set(labels)) and not (moves.cuts[:-1] % 4).any()
    assert len(blocks) >= (length // 28 if groups != "whole" else 1)
    for place, first, last in zip(moves.places, moves.first, moves.last, strict=True):
        assert sorted(moves.places[first : last + 1]) == np.flatnonzero(labels == labels[place]).tolist()


def measured(null, goal, seed, shuffles=500, workers=ONE_THREAD):
    return null.measure(goal, FLOOR, shuffles, np.random.default_rng(seed), workers, rough=False).chance(goal)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["smith-waterman", "hybrid"])
def test_p_is_that_of_all_arrangements_and_intervals_cover_it(algorithm):
    query, target = PROTEIN.encode("MKWVTFHCYNDAE"), PROTEIN.encode("WVTFHCYND")
    null = null_of(query, target, "whole", algorithm=algorithm)
    scores = np.sort(null.points(np.array(list(permutations(target))).T))
    goal = scores[-8]
    truth = math.log((scores >= goal * (1 - 1e-6)).mean())
    runs = 60 if algorithm == "smith-waterman" else 4
    found = [measured(null, goal, seed, shuffles=250) for seed in range(runs)]
    assert truth < math.log(1e-4) and {each.basis for each in found} == {"splitting"}
    assert np.mean([each.log_pvalue for each in found]) == pytest.approx(truth, abs=2 / runs**0.5)
    assert sum(each.log_low <= truth <= each.log_high for each in found) >= int(0.85 * runs)
    assert np.mean([each.log_high - each.log_low for each in found]) < math.log(10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("groups", "arrangements"), [("windows", math.factorial(20)), ("odd windows", 120**4)]
)
def test_the_one_best_arrangement_is_found_as_seldom_as_it_is(groups, arrangements):
    letters = np.arange(20, dtype=np.uint8)
    null = null_of(letters, letters, groups)
    [perfect] = null.points(letters[:, None])
    assert measured(null, perfect, 1, 2000).log_pvalue == pytest.approx(-math.log(arrangements), abs=0.7)
    beyond = measured(null, perfect + 1, 1)
    assert beyond.basis == "slope" and beyond.log_pvalue < 1 - math.log(arrangements)


@pytest.mark.slow
def test_an_exact_match_of_dna_is_followed_though_it_grows_slowly():
    rng = np.random.default_rng(5)
    query, target = (rng.permutation(np.arange(48, dtype=np.uint8) % 4) for _ in range(2))
    null = null_of(query, target, "whole", ScoringSystem(Matrix.match_mismatch(1, -100)))
    length, expected = 22, 0.0
    # A run starts at an end of a sequence, or after a mismatch.
    for start in range(48 - length + 1):
        counts = np.bincount(query[start : start + length], minlength=4)
        exact = math.prod(math.perm(12, count) for count in counts.tolist()) / math.perm(48, length)
        differs = 1 - (12 - counts[query[start - 1]]) / (48 - length) if start else 1
        expected += exact * (1 + (48 - length) * differs)
    found = [measured(null, length, seed, 300).log_pvalue for seed in range(3)]
    assert np.mean(found) == pytest.approx(math.log(expected), abs=0.8)


def test_the_chance_that_letters_stay_in_place():
    target = PROTEIN.encode("AACD" + "QQW")
    assert math.exp(log_chance_in_place(target, 4, 1, 5)) == pytest.approx(1 / 12 * 2 / 3)
    assert math.exp(log_chance_in_place(target, 4, 1, 2)) == pytest.approx(1 / 2)
    assert log_chance_in_place(target, 4, 0, 0) == 0


@pytest.mark.slow
def test_threads_change_nothing():
    rng = np.random.default_rng(2)
    null = null_of(*rng.integers(0, 20, (2, 400), np.uint8), "phases")
    assert measured(null, 80, 3, 700) == measured(null, 80, 3, 700, Workers(threads=3))


def test_beyond_the_last_level_its_slope_goes_on():
    scores = np.arange(10.0)
    tail = MeasuredTail(scores, np.minimum(-scores, 3 - 2 * scores), np.full(10, 0.04))
    last, beyond = tail.chance(9), tail.chance(20)
    assert (last.basis, last.log_pvalue, beyond.basis, beyond.log_pvalue) == ("splitting", -15, "slope", -37)
    assert beyond.log_high - beyond.log_low > 2 * (last.log_high - last.log_low)


def test_a_very_long_pair_is_not_followed():
    null = null_of(*np.zeros((2, 6000), np.uint8), "windows")
    assert null.measure(100, FLOOR, 2000, np.random.default_rng(4), ONE_THREAD, rough=False) is None
