import math

import numpy as np
import pytest

from skerry.adapters.models.library import (
    calibrate_model,
)
from skerry.calibrate.search_space import DatabaseSize
from skerry.calibrate.workers import ONE_THREAD
from support import run_skerry


@pytest.mark.slow
def test_a_dna_model_asks_for_dna(calibrate, tmp_path):
    from Bio import motifs

    rng = np.random.default_rng(1)
    site = "".join(rng.choice(list("ACGT"), 40))
    (tmp_path / "sites.afa").write_text(f">a\n{site}\n>b\nAC{site[2:]}\n")
    assert "give --db" in run_skerry("calibrate", tmp_path / "sites.afa", status=1).stderr
    assert "needs DNA" in calibrate(tmp_path / "sites.afa", status=1).stderr
    (tmp_path / "genome.fa").write_text(">chr\n" + "".join(rng.choice(list("ACGT"), 1_000_000)))
    settings = {"decoys": tmp_path / "genome.fa", "workers": ONE_THREAD}
    assert calibrate_model(tmp_path / "sites.afa", **settings).provenance["residues"] == 1_000_000
    pssm = motifs.create([site, "AC" + site[2:]]).counts.normalize(pseudocounts=0.5).log_odds()
    assert calibrate_model(pssm, **settings).lambda_ == pytest.approx(
        math.log(2), rel=0.15
    )  # scores are bits


def dna_profile(path, scores, inserting=-400):
    """A profile that has to match from end to end."""
    rows = [f"MA   /M: M={','.join(map(str, row))};\n" for row in scores]
    rows.insert(len(rows) // 2, f"MA   /I: I={inserting}; MI={inserting}; IM=0;\n")
    path.write_text(
        f"ID   MOTIF; MATRIX.\nMA   /GENERAL_SPEC: ALPHABET='ACGT'; LENGTH={len(scores)};\n"
        "MA   /DISJOINT: DEFINITION=UNIQUE;\nMA   /CUT_OFF: LEVEL=0; SCORE=50;\n"
        f"MA   /DEFAULT: B0=*; B1=*; E0=*; E1=*;\nMA   /I: B0=0; B1=0;\n"
        f"{''.join(rows)}MA   /I: E0=0; E1=0;\n//\n"
    )
    return path


@pytest.fixture(scope="module")
def genome(tmp_path_factory):
    path, rng = tmp_path_factory.mktemp("dna") / "genome.fa", np.random.default_rng(1)
    path.write_text("".join(f">{n}\n{''.join(rng.choice(list('ACGT'), 20_000))}\n" for n in range(50)))
    return {"db": path, "decoy_residues": 1, "nulls": ["scramble"], "workers": ONE_THREAD}


@pytest.mark.parametrize("width", [6, 10, 24])
def test_a_dna_motif_has_its_binomial_tail_where_its_line_is_said_to_hold(width, genome, tmp_path):
    from scipy.stats import binom

    scores = np.where(np.eye(4)[np.random.default_rng(width).integers(0, 4, width)], 10, 0)
    found = calibrate_model(dna_profile(tmp_path / "motif.prf", scores), **genome)
    lowest, highest = found.provenance["measured"]["holds"]
    matches = np.arange(lowest, highest + 1, 10) / 10
    ratios = binom.sf(matches - 1, width, 0.25) * 10 ** (found.R1 + found.R2 * 10 * matches)
    assert matches.size > 1 and (abs(np.log(ratios)) < math.log(2.5)).all()
    assert any("no hit can be significant" in warning for warning in found.warnings) == (width < 14)


def test_a_short_dna_pssm_is_not_too_bold_at_its_top_score(genome):
    scores = np.where(np.eye(4)[[0, 1, 2, 3, 3, 0, 2, 2]], 2, -3)
    found = calibrate_model(scores, **genome)
    assert math.exp(found.log_evalue(16, 8, 1e6, DatabaseSize(1e6, 1))) == pytest.approx(1e6 / 4**8, rel=0.6)


def test_free_insertions_are_scored_on_whole_sequences_and_warned_of(genome, tmp_path):
    scores = np.where(np.eye(4)[np.random.default_rng(1).integers(0, 4, 30)], 10, -10)
    found = calibrate_model(dna_profile(tmp_path / "free.prf", scores, inserting=0), **genome)
    assert found.mean_length == 20_000 and "insertions cost next to nothing" in " ".join(found.warnings)
