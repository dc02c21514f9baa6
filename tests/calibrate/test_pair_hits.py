"""The core of the pair method, on pairs whose null is known because the test made them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skerry.calibrate.estimators.ungapped import ungapped_calibration
from skerry.calibrate.kernels import repeats
from skerry.calibrate.kernels.banded import banded_peaks, banded_scores
from skerry.calibrate.nulls import WINDOW20, random_letters
from skerry.calibrate.pair import composition
from skerry.calibrate.pair.alignments import REACH, Bands, best_alignment
from skerry.calibrate.pair.hit_statistics import BEYOND_DOUBT, EVIDENCE, hit_statistics, standard_nats
from skerry.calibrate.pair.hits import Hits, PairMethod, region_around, sensitive_scoring
from skerry.calibrate.pair.repeats import RepeatModel, Repeats, repeat_model
from skerry.calibrate.pair.shuffles import local_scores
from skerry.calibrate.stored import shipped_calibration
from skerry.matrices.alphabets import DNA, PROTEIN
from skerry.matrices.backgrounds import Background
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import SequenceBlock
from skerry.matrices.substitution import Matrix

SCORING = ScoringSystem.named("BLOSUM62", 11, 1)
STANDARD = shipped_calibration(SCORING)
METHOD = PairMethod(SCORING, STANDARD)

REPEATS = {
    "glutamine": ["QQQQQQQQHP"] * 60,
    "acidic": ["DDEEESK"] * 80,
    "collagen": ["G", "PPPAELS", "PPPAKRQ"] * 40,
    "elastin": ["VVI", "P", "GGA", "VAGLKSE", "GGS"] * 20,
    "heptads": ["LLIV", "AEKQ", "AEKRS", "LLLA", "EEKQ", "EKQA", "EKKR"] * 18,
    "elevens": ["AT", "EKQD", "KQEA", "AT", "KRA", "EDQ", "KAY", "ATL", "EGSQ", "EDQ", "KAT"] * 10,
}


def protein(length, rng):
    return random_letters(Background.named().frequencies, length, rng)


def repeat(kind, rng):
    return PROTEIN.encode("".join(choices[rng.integers(len(choices))] for choices in REPEATS[kind]))


def mutated(sequence, share, rng):
    return np.where(rng.random(sequence.size) < share, protein(sequence.size, rng), sequence)


def hits_of(pairs, scoring=SCORING):
    sequences = SequenceBlock.of(sequence for pair in pairs for sequence in pair)
    extents = np.array([best_alignment(*pair, scoring.integers)[1] for pair in pairs])
    bands = Bands.around(sequences, np.arange(len(sequences)).reshape(-1, 2), extents)
    return Hits(bands, sequences.lengths.reshape(-1, 2), np.ones(len(pairs), bool))


def discounted_score(query, target, scoring):
    whole = Bands.whole(query, target)
    return whole.discounted(
        scoring.integers, Repeats(whole.sequences, scoring), whole.scores(scoring.integers)
    )[0]


def nats_of(pairs, method=METHOD):
    evidence = method.measure(hits_of(pairs, method.scoring))
    return method.judge(evidence["score"], evidence).nats


def plain_predictability(sequence, odds):
    """The forward algorithm with a matrix of transitions. State 0 is an ordinary stretch."""
    periods = repeats.LONGEST_PERIOD
    moves = np.diag([1 - repeats.ENTER] + [1 - repeats.LEAVE] * periods)
    moves[0, 1:], moves[1:, 0] = repeats.ENTER / periods, repeats.LEAVE
    states, logs = np.eye(periods + 1)[0], []
    for at, letter in enumerate(sequence):
        emitted = [1.0]
        for period, count in enumerate(repeats.NEIGHBOURS, 1):
            earlier = [odds[letter, sequence[j]] for j in range(at - period, -1, -period)][:count]
            emitted.append((sum(earlier) + count - len(earlier)) / count)
        states = states @ moves * emitted
        logs.append(math.log(states.sum()))
        states /= states.sum()
    return np.array(logs)


@given(st.integers(0, 10_000), st.sampled_from(list(REPEATS)))
def test_predictability_matches_its_twin(seed, kind):
    rng = np.random.default_rng(seed)
    sequence = np.concatenate([repeat(kind, rng)[:50], PROTEIN.encode("X*"), protein(rng.integers(20), rng)])
    odds = repeat_model(SCORING).odds
    found = repeats.predictability(SequenceBlock.of([sequence[:0], sequence[:1], sequence]).packed, odds)[1:]
    forwards, backwards = (plain_predictability(sequence[::way], odds / repeats.EVEN_ODDS) for way in (1, -1))
    expected = repeats.STEPS_PER_NAT * np.maximum(forwards, backwards[::-1]).clip(min=0)
    assert np.abs(found - expected).max() < 0.51


@given(st.integers(0, 10_000))
def test_the_discounted_score_matches_its_twin(seed):
    rng = np.random.default_rng(seed)
    query = np.concatenate([protein(12, rng), repeat("glutamine", rng)[:25], protein(6, rng)])
    target = np.delete(mutated(query, 0.1, rng), [9, 10])
    model = RepeatModel(SCORING)
    paid = [model.step * model.discounts(SequenceBlock.of([each])) for each in (query, target)]
    gains = SCORING.matrix.scores[np.ix_(query, target)] - paid[0][:, None] - paid[1]
    best, down, across = np.zeros((3, query.size + 1, target.size + 1))
    for i, j in np.ndindex(gains.shape):
        down[i + 1, j + 1] = max(down[i, j + 1] - 1, best[i, j + 1] - 12)
        across[i + 1, j + 1] = max(across[i + 1, j] - 1, best[i + 1, j] - 12)
        best[i + 1, j + 1] = max(0, best[i, j] + gains[i, j], down[i + 1, j + 1], across[i + 1, j + 1])
    assert discounted_score(query, target, SCORING) == pytest.approx(best.max(), rel=0.01)


@given(st.integers(0, 10_000), st.sampled_from([(12, 1), (2, 2), (3, 1), (1 << 28, 1 << 28)]), st.booleans())
def test_banded_scores_match_their_twin(seed, gaps, beyond_a_lane):
    rng = np.random.default_rng(seed)
    query = rng.integers(rng.choice([4, 25]), size=rng.integers(4, 90), dtype=np.uint8)
    sequences = SequenceBlock.of(
        [query, np.delete(np.append(query, query[::2]), rng.integers(query.size, size=3))]
    )
    ends = [np.sort(rng.integers(length + 1, size=(30, 2))) for length in sequences.lengths]
    diagonals = np.cumsum([rng.integers(-60, 60, 30), rng.integers(40, size=30)], axis=0).T
    bands = np.column_stack([np.tile([0, 1], (30, 1)), *ends, diagonals])
    parts = 1 << 21 if beyond_a_lane else 64
    system = (parts * SCORING.integers.scores.astype(np.int64), parts * gaps[0], parts * gaps[1])
    given = sequences.packed, bands, system, rng.integers(60, size=sequences.letters.size, dtype=np.uint8), 3
    assert banded_scores(*given).tolist() == banded_peaks(*given)[:, 0].tolist()


def grown_score(query, target, extent):
    bands = Bands.around(SequenceBlock.of([query, target]), np.array([[0, 1]]), np.array([[*extent, 0]]))
    return METHOD.measure(Hits(bands, np.array([[query.size, target.size]]), np.array([True])))["score"][0]


def test_an_alignment_that_was_cut_short_grows_over_a_long_gap_to_its_whole_length():
    rng = np.random.default_rng(7)
    query = protein(400, rng)
    target = np.delete(mutated(query, 0.5, rng), range(200, 280))
    assert grown_score(query, target, (20, 40, 20, 40)) == best_alignment(query, target, SCORING.integers)[0]


@pytest.mark.parametrize("way", [1, -1])
def test_a_weak_alignment_does_not_borrow_the_score_of_a_domain_that_the_search_left_out(way):
    rng = np.random.default_rng(8)
    motif, domain = PROTEIN.encode("MKHDY"), protein(80, rng)
    query, target = (np.concatenate([motif, protein(70, rng), domain])[::way] for _ in range(2))
    start = 0 if way == 1 else query.size - motif.size
    assert grown_score(query, target, (start, start + motif.size) * 2) == 31


def test_a_pair_has_one_p_whichever_is_the_query():
    rng = np.random.default_rng(9)
    signal = PROTEIN.encode("MAFLKKSLFLVLFLGLVSLSICEEEKR")
    pairs = [(signal, np.concatenate([mutated(signal, 0.2, rng), repeat("acidic", rng)[:20]]))]
    pairs += [(protein(m, rng), protein(n, rng)) for m, n in ((90, 90), (60, 200), (150, 40))]
    assert nats_of(pairs) == pytest.approx(nats_of([pair[::-1] for pair in pairs]))


@pytest.mark.parametrize("open_frame", [0, 120])
def test_a_translation_with_stop_codons_has_the_p_that_counting_gives(open_frame):
    rng, count, length = np.random.default_rng(10), 30_000, 200
    frame = np.where(rng.random(140) < 0.06, PROTEIN.encode("*"), protein(140, rng))
    query = np.concatenate([frame[:70], protein(open_frame, rng), frame[70:]])
    targets = SequenceBlock(protein(count * length, rng), np.arange(count + 1) * length)
    scores = local_scores(query, targets, SCORING.integers)
    best = np.argsort(-scores)[10:40]
    counted = np.log([np.mean(scores >= each) for each in scores[best]])
    assert 0.5 < np.exp(np.mean(counted + nats_of([(query, targets[at]) for at in best]))) < 1.5


@pytest.mark.parametrize(("letter", "share"), [("C", 0.04), ("W", 0.04)])
def test_inflation_is_about_the_share_that_composition_takes_off_lambda(letter, share):
    rng = np.random.default_rng(12)
    pair = SequenceBlock.of(
        np.where(rng.random(5000) < share, PROTEIN.encode(letter), protein(5000, rng)) for _ in range(2)
    )
    own = ungapped_calibration(SCORING, *(Background.counted([each], PROTEIN) for each in pair))
    exact = ungapped_calibration(SCORING).lambda_ / own.lambda_ - 1
    [first_order] = composition.inflation(pair, np.array([[0, 1]]), SCORING)
    assert exact > 0.04 and first_order == pytest.approx(exact, rel=1 / 3)


def test_the_stop_that_ends_a_protein_counts_for_nothing():
    rng = np.random.default_rng(11)
    evidence = METHOD.measure(hits_of([[np.append(protein(60, rng), PROTEIN.encode("*")) for _ in range(2)]]))
    assert evidence["stops_at_score"] == evidence["stops_at_mean"] == 0


def test_ordinary_letters_keep_their_score_and_a_perfect_repeat_loses_it():
    ordinary, perfect = protein(300, np.random.default_rng(1)), PROTEIN.encode("GPA" * 100)
    whole = [best_alignment(each, each, SCORING.integers)[0] for each in (ordinary, perfect)]
    assert discounted_score(ordinary, ordinary, SCORING) > 0.99 * whole[0]
    assert discounted_score(perfect, perfect, SCORING) < 0.05 * whole[1]


@pytest.mark.parametrize("null", [None, WINDOW20])
def test_random_pairs_have_uniform_p_values(null):
    rng = np.random.default_rng(2)
    nats = nats_of([(protein(120, rng), protein(150, rng)) for _ in range(2000)], replace(METHOD, null=null))
    chances = -np.expm1(-np.exp(-nats))
    # Scores are whole, so a P is reached up to a step late.
    assert 0.4 < np.mean(chances < 0.5) < 0.52
    assert 0.067 < np.mean(chances < 0.1) < 0.11
    assert np.mean(chances < 0.01) == pytest.approx(0.01, rel=0.6)


@pytest.mark.parametrize("kind", REPEATS)
def test_repeats_that_arose_apart_are_not_taken_for_relatives(kind):
    rng = np.random.default_rng(3)
    made = [np.concatenate([protein(50, rng), repeat(kind, rng), protein(30, rng)]) for _ in range(120)]
    pairs = list(zip(made[::2], made[1::2], strict=True))
    scores = hits_of(pairs).bands.scores(SCORING.integers)
    assert np.median(standard_nats(STANDARD, scores, made[0].size, made[0].size)) > 20
    assert np.mean(nats_of(pairs) > -math.log(1e-3)) <= 0.05


@pytest.mark.parametrize("kind", REPEATS)
def test_a_domain_keeps_its_evidence_beside_a_repeat(kind):
    rng = np.random.default_rng(4)
    domain = protein(70, rng)
    copies = domain, mutated(domain, 0.55, rng)
    pair = [np.concatenate([repeat(kind, rng), repeat(kind, rng), each]) for each in copies]
    plain = [np.concatenate([protein(pair[0].size - each.size, rng), each]) for each in copies]
    without, one_way, other_way = nats_of([plain, pair, pair[::-1]])
    assert without > 30 and min(one_way, other_way) > without - 12
    assert abs(one_way - other_way) <= 8


@pytest.mark.parametrize("unit", ["A", "CA", "CAG", "GGAAT", "TTAGGG"])
def test_microsatellites_are_no_evidence_and_their_flanks_are(unit):
    scoring, rng = ScoringSystem(Matrix.match_mismatch(2, -3), 5, 2), np.random.default_rng(5)
    flank, other, third = rng.integers(4, size=(3, 80), dtype=np.uint8)
    satellite = DNA.encode(unit * (150 // len(unit)))
    pairs = [
        [np.concatenate([each, satellite]) for each in pair] for pair in ((other, third), (flank, flank))
    ]
    unrelated, related = nats_of(pairs, PairMethod(scoring, shipped_calibration(scoring)))
    assert unrelated < 9 and related > 80


def test_a_bias_too_mild_to_be_discounted_is_not_given_back():
    evidence = np.full(1, 150.0, EVIDENCE)
    evidence["discount"], evidence["shuffled_mean"], evidence["ordinary_mean"] = 0, 45, 45
    evidence[["stops_at_score", "stops_at_mean", "inflation", "steepening"]] = 0, 0, 0, 0.04
    judged = hit_statistics(STANDARD, evidence["score"], evidence, 1)
    assert judged.nats == judged.by_shuffles < judged.discounted - 8


def test_an_unknown_letter_does_not_cut_a_sensitive_alignment():
    scoring, letters = sensitive_scoring(), PROTEIN.encode("MKVLWAHCDE" + "XXX" + "FGHIKLMNYW")
    assert shipped_calibration(scoring)
    assert best_alignment(letters[8:15], letters[8:15], scoring.integers)[1][:4] == (0, 7, 0, 7)


def test_a_hit_beyond_doubt_gets_no_shuffles_unless_a_null_is_named():
    sequence = protein(200, np.random.default_rng(6))
    hits = hits_of([(sequence, sequence), (sequence[:12], sequence)])
    assert METHOD.measure(hits)["shuffles"].tolist() == [0, 32]
    named = replace(METHOD, null=WINDOW20).measure(hits)
    assert named["shuffles"].tolist() == [32, 32] and np.isnan(named["discount"]).all()


@pytest.mark.parametrize("inflation", [0, 0.5])
@pytest.mark.parametrize(("mean", "discount"), [(25, 0), (32, 0), (45, 3), (120, 100), (400, 10), (40, 200)])
def test_nats_rise_with_the_score_without_a_jump_and_skipped_shuffles_change_nothing(
    mean, discount, inflation
):
    scores = np.arange(discount + 30.0, 900)
    evidence = np.full(scores.size, 300.0, EVIDENCE)
    evidence["score"], evidence["discount"] = scores, discount
    evidence["shuffled_mean"], evidence["ordinary_mean"] = mean, 30
    evidence[["stops_at_score", "stops_at_mean", "inflation", "steepening"]] = 0, 0, inflation, 0.04
    nats = hit_statistics(STANDARD, scores, evidence, 1).nats
    assert np.diff(nats).min() > 0 and np.diff(nats).max() < 2
    sure = standard_nats(STANDARD, scores - discount, 300, 300) >= BEYOND_DOUBT
    evidence["shuffles"][sure], evidence["shuffled_mean"][sure], evidence["ordinary_mean"][sure] = (
        0,
        np.nan,
        np.nan,
    )
    assert sure.any()
    assert hit_statistics(STANDARD, scores, evidence, 1).nats == pytest.approx(nats)


@given(st.lists(st.integers(0, 6000), min_size=3, max_size=3))
def test_a_region_leaves_its_alignment_room_to_grow(numbers):
    start, end, length = np.sort(numbers)[:, None]
    first, last = region_around(start, end, length)
    assert 0 <= first <= max(start - REACH, 0) and min(end + REACH, length) <= last <= length
    assert last - first <= max(end - start + 400, 1000)
