from collections import Counter
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from skerry.adapters.files.fasta import read_records
from skerry.calibrate.nulls import Null
from skerry.calibrate.randomness import stream
from skerry.matrices.errors import InputError
from skerry.matrices.sequences import SequenceBlock
from support import debian_file

sequence_lists = st.lists(st.binary(max_size=70), min_size=1, max_size=5).filter(any)


def decoys(name, sequences, frequencies=None):
    block = SequenceBlock.of(np.frombuffer(sequence, np.uint8) for sequence in sequences)
    made = [codes.tobytes() for codes in Null(name).decoys(block, stream(0), frequencies)]
    assert block.letters.tobytes() == b"".join(sequences), "the real sequences were changed"
    return made


def windows(sequence, width):
    return [sorted(sequence[start : start + width]) for start in range(0, len(sequence), width)]


@given(sequence_lists, st.integers(2, 30))
def test_what_each_null_conserves(sequences, width):
    assert list(map(len, decoys("scramble", sequences))) == list(map(len, sequences))
    assert set(b"".join(decoys("scramble", sequences))) <= set(b"".join(sequences))
    assert list(map(sorted, decoys("permutation", sequences))) == list(map(sorted, sequences))
    assert decoys("reversed", sequences) == [sequence[::-1] for sequence in sequences]
    for real, decoy in zip(sequences, decoys(f"window{width}", sequences), strict=True):
        assert windows(decoy, width) == windows(real, width)


@pytest.mark.parametrize(
    ("name", "sequence", "outcomes"),
    [("permutation", b"abcd", 24), ("window3", b"abcdefgh", 6 * 6 * 2), ("scramble", b"abc", 27)],
)
def test_every_outcome_is_equally_likely(name, sequence, outcomes):
    counts = Counter(decoys(name, [sequence] * 20_000))
    assert len(counts) == outcomes
    assert chisquare(list(counts.values())).pvalue > 0.001


def test_a_permutation_sends_a_letter_anywhere():
    places = [decoy.index(b"x") for decoy in decoys("permutation", [b"x" + b"-" * 299] * 6000)]
    assert chisquare(np.bincount(places, minlength=300)).pvalue > 0.001


def test_scramble_follows_the_frequencies_it_is_given():
    (decoy,) = decoys("scramble", [bytes(40_000)], np.array([0, 1, 0, 3, 0.0]))
    assert set(decoy) == {1, 3}
    assert chisquare([decoy.count(1), decoy.count(3)], [10_000, 30_000]).pvalue > 0.001


@pytest.mark.parametrize("name", ["window", "window1", "window0", "window-5", "window2.5", "shuffled"])
def test_unknown_nulls_are_refused(name):
    with pytest.raises(InputError, match="no null called"):
        Null(name)


@pytest.mark.tools("pfsearch", "dpkg")
def test_the_databases_of_pagni_and_jongeneel_follow_the_same_definitions():
    files = (read_records(debian_file("pftools", name)) for name in ("reversed.seq", "window20.seq"))
    # The longer sequences of reversed.seq are not reversed in one piece.
    pairs = ((a.sequence, b.sequence) for a, b in zip(*files, strict=True) if len(a.sequence) <= 900)
    backwards, theirs = zip(*islice(pairs, 2000), strict=True)
    real = decoys("reversed", backwards)
    ours = decoys("window20", real)
    assert [windows(decoy, 20) for decoy in ours] == [windows(decoy, 20) for decoy in theirs]

    def share_unmoved(shuffled):
        return np.mean(np.frombuffer(b"".join(shuffled), np.uint8) == np.frombuffer(b"".join(real), np.uint8))

    assert share_unmoved(ours) == pytest.approx(share_unmoved(theirs), rel=0.02)


def test_one_sequence_as_text():
    assert Null("reversed").decoy("MKVla*") == "*alVKM"
    decoy = Null("window5").decoy("ABCDEfghij", seed=3)
    assert decoy != "ABCDEfghij" == "".join(sorted(decoy[:5]) + sorted(decoy[5:]))
