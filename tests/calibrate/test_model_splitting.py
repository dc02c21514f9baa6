import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pytest
from scipy.stats import binom

from skerry.calibrate.kernels.diagonals import diagonal_sums, ring_of
from skerry.calibrate.kernels.forward import MOST_BITS, ForwardProfile, forward_bits
from skerry.calibrate.kernels.nudging import nudged
from skerry.calibrate.models.comparing import calibrate_on
from skerry.calibrate.models.decoys import Database, Decoys
from skerry.calibrate.models.rescoring import Sampling, rescored
from skerry.calibrate.models.scanning import HIT, Scan, scan
from skerry.calibrate.models.tail import TailModel
from skerry.calibrate.nulls import Null
from skerry.calibrate.workers import ONE_THREAD, Workers
from skerry.matrices.alphabets import PROTEIN
from skerry.matrices.sequences import SequenceBlock

LENGTH = 100
TEMPLATE = np.arange(LENGTH, dtype=np.uint8) % 20


@dataclass
class Matches(TailModel):
    """Counts the letters that stand where the template has them, which has a known and curved tail."""

    kind, unit, name, alphabet, length = "prosite", "points", "matches", PROTEIN, 1

    def best(self, targets, floor):
        return (targets.letters.reshape(-1, LENGTH) == TEMPLATE).sum(axis=1).astype(float)


@dataclass
class Ranked(Matches):
    """Its ranker overrates two thirds of the decoys."""

    ranker = Matches()
    scored: int = 0

    def best(self, targets, floor):
        self.scored += len(targets)
        letters = targets.letters.reshape(-1, LENGTH).astype(int)
        fooled = (letters @ np.arange(LENGTH) ** 2) % 3 > 0
        return np.where(fooled, -np.inf, super().best(targets, floor))


def decoys(null, seed=1):
    database = Database("test", [SequenceBlock.of([TEMPLATE] * 2000)], 2000 * LENGTH)
    return Decoys(database, Null(null), seed, wanted=2_000_000)


def true_tail(null):
    """Fixed points of five permutations of 20, or matches of independent letters."""
    if null == "scramble":
        return binom.sf(np.arange(-1, LENGTH), LENGTH, 1 / 20)
    deranged = np.cumsum([(-1) ** n / math.factorial(n) for n in range(21)])
    one = np.array([deranged[20 - fixed] / math.factorial(fixed) for fixed in range(21)])
    return np.cumsum(reduce(np.convolve, [one] * 5)[::-1])[::-1]


def true_over_stated(found, chances):
    score = round(found.provenance["reference_score"])
    return chances[score] / math.exp(found.log_pvalue(score))


@pytest.mark.parametrize("null", ["window20", "scramble"])
def test_the_line_is_true_at_the_cut_off_where_extrapolation_is_not(null):
    found = calibrate_on(Matches(), [decoys(null)], ONE_THREAD).calibration
    measured = found.provenance["measured"]
    assert abs(math.log(true_over_stated(found, true_tail(null)))) < 3 * measured["error"] < math.log(2)
    lowest, highest = map(int, measured["holds"])
    scores = np.arange(lowest, highest + 1)
    assert abs(np.log(true_tail(null)[scores]) - found.log_pvalue(scores)).max() < math.log(2.5)
    assert lowest + 2 < measured["score"] < highest
    extrapolated = calibrate_on(Matches(), [decoys(null)], ONE_THREAD, tail=700).calibration
    assert true_over_stated(extrapolated, true_tail(null)) < 1 / 5


def test_a_poor_ranker_biases_nothing():
    ratios, model = [], Ranked()
    for seed in range(4):
        found = calibrate_on(model, [decoys("window20", seed)], ONE_THREAD).calibration
        ratios.append(true_over_stated(found, true_tail("window20") / 3))
    assert abs(np.log(ratios).mean()) < math.log(1.5) and model.scored < 4 * 1500


def test_a_sample_of_a_true_rankers_hits_miscounts_no_rank_by_more_than_one_weight():
    class Spelled(Matches):
        """A decoy's letters spell its score."""

        ranker = Matches()

        def best(self, targets, floor):
            return targets.letters.view(np.float64)

    ranked = np.zeros(3000, HIT)
    ranked["score"], ranked["weight"] = (scores := -np.log(np.arange(1.0, 3001))), 1
    ranked["letters"] = np.fromiter((score.tobytes() for score in scores), object)
    scanned = Scan(ranked, np.array([30_000] * 2), np.array([10**7] * 2))
    for seed in range(30):
        sample = rescored(Spelled(), scanned, Sampling(60, 300, 600, 1), seed, ONE_THREAD)
        assert sample.hits.size < 300
        assert (abs(sample.counts - np.exp(-sample.scores)) < 1.2 * sample.weights).all()


@dataclass
class Promising(Matches):
    """Its promise sees only the first half of the letters."""

    scored: int = 0

    def promise(self, targets):
        return (targets.letters.reshape(-1, LENGTH) == TEMPLATE)[:, : LENGTH // 2].sum(axis=1).astype(float)

    def best(self, targets, floor):
        self.scored += len(targets)
        return super().best(targets, floor)


def test_a_poor_promise_saves_most_scores_and_biases_nothing():
    model, counts = Promising(), []
    for seed in range(5):
        scanned = scan(model, decoys("window20", seed), 10, ONE_THREAD, sure=0.1)
        counts.append(scanned.weights.sum() / scanned.decoys)
    assert scanned.weights.max() > 3 and model.scored < 0.3 * 5 * scanned.decoys
    assert np.mean(counts) == pytest.approx(true_tail("window20")[10], rel=0.06)


def test_decoys_that_are_kept_are_the_same_ones():
    fresh = decoys("window20")
    kept = replace(fresh, reused=True)
    for _ in range(2):
        for one, other in zip(fresh.portions(), kept.portions(), strict=True):
            assert (one.decoys().letters == other.decoys().letters).all() and one.number == other.number


def test_threads_change_nothing():
    one, three = (calibrate_on(Matches(), [decoys("window20")], Workers(n)).calibration for n in (1, 3))
    assert one == three and one.provenance == three.provenance


def test_a_tail_that_one_sequence_rules_is_warned_of():
    sequences = [TEMPLATE] * 2000
    sequences[8] = np.where(np.arange(LENGTH) % 20 < 10, 0, TEMPLATE).astype(np.uint8)

    class Ruled(Matches):
        def best(self, targets, floor):
            odd = (targets.letters.reshape(-1, LENGTH) == 0).sum(axis=1) > 10
            return super().best(targets, floor) * (1 + 2 * odd)

    database = Database("test", [SequenceBlock.of(sequences)], 2000 * LENGTH)
    found = calibrate_on(Ruled(), [Decoys(database, Null("window20"), 1, 2_000_000)], ONE_THREAD).calibration
    assert any("a few sequences rule the tail at the cut-off" in warning for warning in found.warnings)


def test_nudges_stay_within_the_windows_of_the_sequence_that_a_piece_was_cut_from():
    letters, start = np.arange(50, dtype=np.uint8), 27
    draws = np.random.default_rng(1).random((500, 2))
    new = nudged(letters, np.array([0, 50]), np.array([start]), 20, np.ones(1), np.array([500]), draws)
    assert sorted(new) == [*letters] and (new != letters).mean() > 0.8
    assert ((new + start) // 20 == (letters + start) // 20).all()


def plain_forward_bits(odds, moves, entries, target):
    """Plan 7 in local mode with any number of hits, letter by letter."""
    (mm, mi, md, im, ii, dm, dd), size = moves.T, len(target)
    match, insert, delete = np.zeros((3, len(odds)))
    outside, after, stay = 1.0, 0.0, size / (size + 3)
    for letter in target:
        onward = np.append(0, (match * mm + insert * im + delete * dm)[:-1])
        match, insert = odds[:, letter] * (onward + outside * (1 - stay) * entries), match * mi + insert * ii
        for node in range(1, len(odds)):
            delete[node] = match[node - 1] * md[node - 1] + delete[node - 1] * dd[node - 1]
        ended = (match.sum() + delete.sum()) / 2
        outside, after = outside * stay + ended, after * stay + ended
    return math.log2(after * (1 - stay) * (size + 1) / (size / (size + 1)) ** size)


@pytest.mark.parametrize("nodes", [1, 2, 30])
def test_forward_scores_match_their_twin(nodes):
    rng = np.random.default_rng(nodes)
    odds = 20 * rng.dirichlet([0.5] * 24, nodes)
    moves = np.hstack([rng.dirichlet(shape, nodes) for shape in ([20, 2, 2], [2, 2], [2, 2])])
    moves[:, 3:5] *= 0.78  # some libraries' chances do not add up, and HMMER takes them as they are
    model = odds, moves, np.full(nodes, 2 / nodes / (nodes + 1))
    targets = [rng.integers(0, 24, size).astype(np.uint8) for size in rng.integers(100, 300, 40)]
    targets[3][50:][:nodes] = odds.argmax(axis=1) if nodes < 30 else [*odds.argmax(axis=1)[:15], *[0] * 15]
    found = forward_bits(ForwardProfile.of(*model), SequenceBlock.of(targets), np.arange(40))
    assert found == pytest.approx([plain_forward_bits(*model, target) for target in targets], abs=0.15)


def test_forward_scores_that_overflow_or_have_no_letters_spoil_no_other_twin_lane():
    odds, moves = np.where(np.eye(20), 15.0, 0.2), np.tile([0.96, 0.02, 0.02, 0.5, 0.5, 0.5, 0.5], (20, 1))
    profile = ForwardProfile.of(odds, moves, np.full(20, 1 / 210))
    plain = TEMPLATE[::-1].copy()
    block = SequenceBlock.of([np.tile(TEMPLATE, 3), plain[:0], *[plain] * 40])
    found = forward_bits(profile, block, np.arange(len(block)))
    assert found[:2].tolist() == [MOST_BITS, -math.inf] and len(set(found[2:])) == 1 and found[2] < 10


@pytest.mark.parametrize("nodes", [1, 62, 63, 150])
def test_diagonal_sums_match_their_twin(nodes):
    rng = np.random.default_rng(nodes)
    scores, worth = rng.integers(-12, 9, (nodes, 25)), rng.random(256)
    targets = [rng.integers(25, size=size, dtype=np.uint8) for size in (0, 1, 70, 300)]
    targets.append(scores.argmax(axis=1).astype(np.uint8))
    ring, expected = ring_of(scores), []
    for target in targets:
        running, best = np.zeros(nodes, int), np.zeros(ring.shape[1] // 2, int)
        for position, letter in enumerate(target):
            running = (np.append(0, running[:-1]) + scores[:, letter]).clip(0, 255)
            np.maximum.at(best, (np.arange(nodes) - position) % best.size, running)
        expected.append(worth[best].sum())
    assert diagonal_sums(ring, SequenceBlock.of(targets), worth) == pytest.approx(expected)
