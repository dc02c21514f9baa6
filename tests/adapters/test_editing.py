"""The bulk operations on a report's text, against plain Python."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skerry.adapters.reports import styles
from skerry.adapters.reports.editing import Draft, rank_within
from skerry.adapters.reports.text import Text
from skerry.matrices.errors import InputError

STYLES = {name: style for name, style in vars(styles).items() if isinstance(style, styles.NumberStyle)}


def fields(pieces):
    ends = np.cumsum([len(piece) + 1 for piece in pieces]) - 1
    spans = [(end - len(piece), end) for piece, end in zip(pieces, ends, strict=True)]
    return Text(b"|".join(pieces)).ranges(spans)


@pytest.mark.parametrize("name", STYLES)
def test_printing_twin(name):
    random = np.random.default_rng(1)
    edges = np.outer(10.0 ** np.arange(-8, 7), [1, 0.9, 0.9995, 0.99949999, 1.005, 1.25, 2.5, 9.99]).ravel()
    tiny, usual = 10 ** random.uniform(-324, 0, 4000), 10 ** random.uniform(-4, 6, 15_000)
    values = np.concatenate([[0, -0.04, -3.5], edges, np.nextafter(edges, 0), tiny, usual, usual.round(3)])
    assert STYLES[name](values).tolist() == [STYLES[name].one(value) for value in values.tolist()]


@given(
    st.lists(st.integers(0, 10**12) | st.floats(0, 1e40), min_size=1),
    st.sampled_from(["%s", "%.3g", "%.2E", "%d"]),
)
def test_reading_twin(values, pattern):
    pieces = [(pattern % value).encode() for value in values]
    assert fields(pieces).numbers("number").tolist() == [float(piece) for piece in pieces]


@pytest.mark.parametrize(
    ("pattern", "first"),
    [(b"%d.%02de-%02d", 100), pytest.param(b"%d.%03dE-%02d", 1000, marks=pytest.mark.slow)],
)
def test_every_small_e_value_is_read_to_the_last_bit(pattern, first):
    for power in range(330):
        pieces = [pattern % (*divmod(digits, first), power) for digits in range(first, 10 * first)]
        assert fields(pieces).numbers("E-value").tolist() == list(map(float, pieces))


@pytest.mark.parametrize(
    "damaged", [b"1.23e-", b"1.2xe-45", b"1.23e-4x", b"x.234E-100", b"1.23e--5", b"1.23e\r45"]
)
def test_what_only_looks_like_a_small_e_value_is_refused(damaged):
    with pytest.raises(InputError, match="is not a valid E-value"):
        fields([b"1.23e-45", damaged]).numbers("E-value")


def test_old_blast_leaves_out_the_mantissa():
    assert fields([b"e-104", b"2,5"]).numbers("number").tolist() == [1e-104, 2.5]


@given(
    st.lists(
        st.sampled_from([b"", b"a", b"abcdefgh", b"abcdefghi", b"abcdefghj", b"x" * 17, b"x" * 16 + b"y"]),
        min_size=1,
    )
)
def test_comparing_twin(pieces):
    assert fields(pieces).differs_from_previous().tolist() == [
        at == 0 or piece != pieces[at - 1] for at, piece in enumerate(pieces)
    ]


@given(
    st.lists(st.tuples(st.integers(0, 3), st.integers(0, 5), st.booleans(), st.integers(1, 150)), min_size=1)
)
def test_replacing_and_moving_twin(rows):
    rows.sort(key=lambda row: row[0])
    group, keys, kept, sizes = map(np.array, zip(*rows, strict=True))
    lines = [b"%d:" % at + b"x" * size for at, size in enumerate(sizes)]
    places, new = fields(lines), [b"y" * (7 * size % 90) + b"." for size in sizes]
    draft = Draft(places.text)
    draft.replace(places.text.ranges([(start, start + 1) for start in places.starts]), new)
    draft.rearrange(places, group, rank_within(group, keys, kept))
    order = sorted(np.flatnonzero(kept), key=lambda at: (group[at], keys[at]))
    assert [line for line in draft.finish().split(b"|") if line] == [new[at] + lines[at][1:] for at in order]
