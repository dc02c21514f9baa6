"""The phase transition, after Figure 6 of Pagni and Jongeneel (2001)."""

import re

import pytest

from skerry.calibrate.phase import phase_verdict, require_logarithmic, scan_phases
from skerry.calibrate.workers import ONE_THREAD
from skerry.matrices.alphabets import PROTEIN
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.substitution import Matrix


def blosum62(gap_open, gap_extend=1):
    return ScoringSystem.named("BLOSUM62", gap_open, gap_extend)


@pytest.mark.slow
def test_theta_tells_the_phases_apart():
    cheap, dear = scan_phases([blosum62(3), blosum62(11)], workers=ONE_THREAD)
    assert (cheap.verdict, dear.verdict) == ("linear", "logarithmic")
    assert cheap.theta < 0.05 and dear.theta > 0.95


def test_more_proline_moves_the_boundary_up():
    weights = dict(zip(PROTEIN.letters, Background.named().shares, strict=True))
    rich = Background.from_weights(weights | {"P": weights["P"] + 0.1}, PROTEIN)
    assert phase_verdict(blosum62(8)) == "near the boundary"
    assert phase_verdict(blosum62(8), rich, rich) == "linear"


@pytest.mark.slow
def test_the_refusal_names_costs_that_work():
    with pytest.raises(InputError, match="linear phase") as refusal:
        require_logarithmic(blosum62(3))
    advised = re.findall(r"--gap-open (\d+) --gap-extend (\d+)", refusal.value.hint)
    assert advised == [("9", "1"), ("3", "4")]
    assert [require_logarithmic(blosum62(int(a), int(b))) for a, b in advised] == [(), ()]


def test_the_boundary_gets_a_warning():
    assert "near the boundary" in require_logarithmic(blosum62(8))[0]


def test_a_positive_expected_score_is_not_blamed_on_gaps():
    with pytest.raises(InputError, match="expected score"):
        require_logarithmic(ScoringSystem(Matrix.match_mismatch(5, -1), 50, 20))
