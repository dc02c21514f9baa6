import os
import subprocess
import sys

import numpy as np
import pytest
from Bio.Align import PairwiseAligner, substitution_matrices
from hypothesis import given
from hypothesis import strategies as st

from skerry.calibrate.kernels.islands import find_islands, plain_islands
from skerry.calibrate.kernels.smith_waterman import best_scores, plain_score
from skerry.calibrate.nulls import random_letters
from skerry.matrices.alphabets import PROTEIN
from skerry.matrices.backgrounds import Background
from skerry.matrices.integer_scores import IntegerScores
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import SequenceBlock
from support import ROOT

BLOSUM62 = ScoringSystem.named("BLOSUM62", 11, 1)


def random_protein(length, rng):
    return random_letters(Background.named().frequencies, length, rng)


def plain_scores(query, targets, scores):
    rows = query.astype(np.int32)
    return [plain_score(rows, t, scores.scores, scores.gap_first, scores.gap_next) for t in targets]


@st.composite
def comparisons(draw):
    """Any size of alphabet and of score, gap costs that differ by row, ragged targets, and a relative."""
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    rows, letters = draw(st.sampled_from([(2, 2), (4, 4), (25, 25), (60, 20), (40, 40)]))
    scale = draw(st.sampled_from([1, 1, 7, 300]))
    table = rng.integers(-5 * scale, 2 * scale, (rows, letters), endpoint=True)
    table[np.arange(rows), np.arange(rows) % letters] = 3 * scale
    gap_open = draw(st.sampled_from([0, 4 * scale, 200, np.inf, rng.integers(0, 9 * scale, rows)]))
    scores = IntegerScores.from_real(table, gap_open, rng.integers(scale, 3 * scale, rows))
    query = rng.integers(rows, size=draw(st.integers(0, 120)))
    targets = [rng.integers(letters, size=n, dtype=np.uint8) for n in rng.integers(0, 90, 40)]
    block = SequenceBlock.of([*targets, (query % letters).astype(np.uint8)])
    return query, block, scores, draw(st.integers(1, 14)) * int(scores.scores.max()) // 3


@given(comparisons())
def test_lane_scores_match_their_twin(comparison):
    query, targets, scores, _ = comparison
    assert best_scores(query, targets, scores).tolist() == plain_scores(query, targets, scores)


@given(comparisons())
def test_islands_match_their_twin(comparison):
    assert find_islands(*comparison).tolist() == plain_islands(*comparison).tolist()


def test_islands_that_meet_at_a_score_of_zero_are_one():
    def scores_of(query, target):
        pair = PROTEIN.encode(query), SequenceBlock.of([PROTEIN.encode(target)])
        return find_islands(*pair, ScoringSystem.named("BLOSUM62", 50, 5).integers, 9)["score"].tolist()

    # C against C scores 9 and W against W 11. D against L scores -4, against A -2 and against K -1.
    assert scores_of("CDDDW", "CLLKW") == [11]
    assert scores_of("CDDDW", "CLLAW") == [9, 11]


def test_an_anchor_in_the_first_row_is_not_sought_in_the_last():
    scores = IntegerScores.from_real(np.array([[3, 0], [-1, 3]]), 0, 1)
    comparison = np.array([0, 1]), SequenceBlock.of([np.array([0, 0, 0, 1, 1], np.uint8)]), scores, 1
    assert find_islands(*comparison).tolist() == plain_islands(*comparison).tolist()


@pytest.mark.parametrize("cutoff", [18, 30])
def test_islands_of_long_proteins_match_their_twin(cutoff):
    rng = np.random.default_rng(cutoff)
    comparison = random_protein(700, rng), SequenceBlock.of(random_protein(900, rng) for _ in range(32))
    islands = find_islands(*comparison, BLOSUM62.integers, cutoff)
    assert islands.size > 100
    assert islands.tolist() == plain_islands(*comparison, BLOSUM62.integers, cutoff).tolist()


def biopython_aligner(mode):
    matrix = substitution_matrices.load("BLOSUM62")
    return PairwiseAligner(mode=mode, substitution_matrix=matrix, open_gap_score=-12, extend_gap_score=-1)


def test_scores_match_biopython_in_every_lane_width():
    rng = np.random.default_rng(1)
    query = np.concatenate([random_protein(200, rng), PROTEIN.encode("W" * 6100)])
    targets = SequenceBlock.of([random_protein(300, rng), query[:150], query])
    expected = [biopython_aligner("local").score(PROTEIN.decode(query), PROTEIN.decode(t)) for t in targets]
    assert expected[0] < 255 < expected[1] < 65535 < expected[2]
    assert best_scores(query, targets, BLOSUM62.integers).tolist() == expected


def test_an_island_spans_an_alignment_with_its_score():
    rng = np.random.default_rng(2)
    query, targets = random_protein(500, rng), SequenceBlock.of(random_protein(500, rng) for _ in range(32))
    islands = find_islands(query, targets, BLOSUM62.integers, 28)
    aligner = biopython_aligner("global")
    for target, score, query_start, target_start, query_end, target_end in islands.tolist():
        pieces = query[query_start:query_end], targets[target][target_start:target_end]
        assert aligner.score(*map(PROTEIN.decode, pieces)) == score
    query_spans, target_spans = (islands[f"{x}_end"] - islands[f"{x}_start"] for x in ("query", "target"))
    assert (query_spans != target_spans).any()


@pytest.mark.slow
def test_kernels_give_the_same_answers_on_a_cpu_without_avx2(tmp_path):
    generic = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "pytest", "-q", "-m", "not slow", "-k", "twin", "tests/calibrate"]
    done = subprocess.run(command, cwd=ROOT, env=generic, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert list(tmp_path.rglob("smith_waterman.lane_scores*"))
