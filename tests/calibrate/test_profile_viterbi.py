from dataclasses import replace

import numpy as np
import pytest

from skerry.calibrate.kernels.profile_viterbi import best_scores
from skerry.calibrate.kernels.profiles import (
    DELETE,
    INSERT,
    MATCH,
    Flanks,
    GeneralizedProfile,
    lane_profiles,
)
from skerry.calibrate.kernels.viterbi_islands import island_peaks
from skerry.matrices.sequences import SequenceBlock

LETTERS = 25


def plain_best(profile, target):
    """The bare recurrence. `arrived[k, a]` is the best path whose last step, of kind a, led to k."""
    flanks, places = profile.flanks, profile.length + 1
    before, between, after = 0.0, -np.inf, -np.inf
    ready = np.full((places, 3), -np.inf)
    for position in range(len(target) + 1):
        arrived = np.full((places, 3), -np.inf)
        if position:
            arrived[1:, MATCH] = ready[:-1, MATCH] + profile.match[1:, target[position - 1]]
            arrived[:, INSERT] = ready[:, INSERT] + profile.insert[:, target[position - 1]]
            before += flanks.before
        begin = profile.begin if position else profile.begin_at_edge
        ready = begin + before + flanks.enter
        for _ in range(1 + profile.circular):
            for k in range(places):
                if k:
                    arrived[k, DELETE] = ready[k - 1, DELETE] + profile.delete[k]
                ready[k] = np.maximum(ready[k], (arrived[k, :, None] + profile.moves[k]).max(axis=0))
            if profile.circular:
                ready[0] = np.maximum(ready[0], ready[-1])
        if position:
            ended = (arrived + (profile.end if position < len(target) else profile.end_at_edge)).max()
            between = max(between + flanks.between, ended + flanks.repeat)
            after = max(after + flanks.after, ended + flanks.leave)
            ready[:, MATCH] = np.maximum(ready[:, MATCH], begin[:, MATCH] + between + flanks.enter_again)
    return after


def random_profile(rng, length, scale=1, forbidden=0.3):
    def scores(*shape, highest=0, forbidden=forbidden):
        values = rng.integers(-30 * scale, highest * scale + 1, (length + 1, *shape)).astype(float)
        return np.where(rng.random(values.shape) < forbidden, -np.inf, values)

    match = scores(LETTERS, highest=25, forbidden=0.02)
    match[0] = -np.inf
    return GeneralizedProfile(
        match, scores(LETTERS), scores(), scores(3, 3), *(scores(3, highest=3) for _ in range(4))
    )


def random_hmm(rng, length, flanks, free_inserts=False):
    match, insert = rng.integers(-3000, 2000, (2, length, LETTERS)).astype(float)
    moves, (entries, exits) = -rng.integers(0, 3000, (length, 7)), -rng.integers(0, 5000, (2, length))
    if free_inserts:
        insert, exits = 0 * insert, 0 * exits
    return GeneralizedProfile.from_plan7(match, insert, moves, entries, exits, flanks)


def random_targets(rng, count=40, longest=30):
    lengths = [0, 1, 300, *rng.integers(1, longest, count)]
    return SequenceBlock.of(rng.integers(0, rng.choice([20, LETTERS]), n).astype(np.uint8) for n in lengths)


def assert_matches_twin(profile, targets):
    found = best_scores(lane_profiles(profile), targets)
    assert found.tolist() == [plain_best(profile, target) for target in targets]
    return found


@pytest.mark.parametrize(
    ("length", "scale", "widths"), [(1, 1, 2), (2, 1, 2), (9, 1, 2), (9, 60, 2), (9, 900, 1)]
)
def test_every_transition_matches_the_twin(length, scale, widths):
    rng = np.random.default_rng(length + scale)
    profile = random_profile(rng, length, scale)
    assert len(lane_profiles(profile)) == widths
    assert_matches_twin(profile, random_targets(rng))


@pytest.mark.parametrize("scale", [1, 40])
def test_a_semi_global_profile_with_the_usual_moves_matches_the_twin(scale):
    rng = np.random.default_rng(scale)
    profile = random_profile(rng, 14, scale, forbidden=0)
    profile.moves[:, INSERT, DELETE] = profile.moves[:, DELETE, INSERT] = -np.inf
    profile.insert[:, :20] = profile.insert[:, :1]
    profile.begin[1:] = profile.begin_at_edge[1:] = profile.end[:-1] = profile.end_at_edge[:-1] = -np.inf
    profile.delete[:] = -150 * scale  # short targets score too low for 16 bits
    assert lane_profiles(profile)[0].inner_needs & 1 == 0  # no rare moves, so the loop without branches runs
    assert_matches_twin(profile, random_targets(rng))


def test_targets_that_allow_no_alignment_match_the_twin():
    rng = np.random.default_rng(1)
    profile = random_profile(rng, 12, forbidden=0)
    profile.delete[:] = profile.begin[1:] = profile.begin_at_edge[1:] = -np.inf
    profile.end[:-1] = profile.end_at_edge[:-1] = -np.inf
    targets = random_targets(rng)
    assert np.isinf(assert_matches_twin(profile, targets)[targets.lengths < 12]).all()


def test_a_circular_profile_matches_the_twin():
    rng = np.random.default_rng(2)
    profile = random_profile(rng, 5, forbidden=0.1)
    profile.match[1:] += 25
    profile.begin[:, INSERT:] = profile.begin_at_edge[:, INSERT:] = -np.inf
    targets = random_targets(rng)
    round_and_round = assert_matches_twin(replace(profile, circular=True), targets)
    assert round_and_round[2] > 2 * best_scores(lane_profiles(profile), targets)[2]


@pytest.mark.parametrize(
    "flanks", [Flanks(-3, -800, -100, -2, -700, -1000, -1), Flanks(before=-np.inf, after=-np.inf), Flanks()]
)
def test_an_hmm_matches_the_twin(flanks):
    rng = np.random.default_rng(3)
    assert_matches_twin(random_hmm(rng, 8, flanks), random_targets(rng))


def test_islands_count_each_planted_alignment_once():
    rng = np.random.default_rng(4)
    profile = random_hmm(rng, 30, Flanks(), free_inserts=True)
    profile.match[1:, 24] = -1e6
    profile.moves[:, INSERT, INSERT] = -1e6  # nothing bridges a run of letter 24
    consensus, wall = profile.match[1:].argmax(axis=1).astype(np.uint8), np.full(3, 24, np.uint8)
    profile.moves[1:-1, MATCH, MATCH] = 0
    profile.begin[:-1, MATCH] = -5000
    parts = [consensus, consensus[5:], consensus[:20]]
    target = np.concatenate([piece for part in parts for piece in (part, wall)])
    alone = sorted(plain_best(profile, part) for part in parts)
    assert sorted(island_peaks(profile, target, alone[0])) == alone
