"""Alignments, models and calibrations as other programs and people leave them."""

import re

import numpy as np
import pytest

from skerry.adapters import load_calibrations
from skerry.adapters.models.detection import read_items
from skerry.adapters.models.formats import Treatment
from skerry.matrices.errors import InputError
from support import DATA, ROOT, run_skerry, run_tool

EXAMPLES = ROOT / "docs" / "examples"
ROWS = {
    "one": "MKVLAAGIVGLHRSWT--EDNQPYFC",
    "two": "MKILAAG-VGLHKSWT--EDNHPYFC",
    "three": "MRVLSAGIVGLYRSWTgaEDNQPWFC",
    "four": "-KVLAAGIIGLHRAWT--DDNQPYF-",
    "five": "MKVMAAGIVALHRSWS--EDNQAYFC",
}
FASTA = "".join(f">{name}\n{row.upper()}\n" for name, row in ROWS.items())
A2M = "".join(f">{name}\n{row.replace('--', '..')}\n" for name, row in ROWS.items())
A3M = A2M.replace(".", "")
BLOCKS = [
    "".join(f"{name:10}{row.upper()[start : start + 20]}\n" for name, row in ROWS.items())
    for start in (0, 20)
]
CLUSTAL = f"CLUSTAL W (1.83) multiple sequence alignment\n\n{BLOCKS[0]}{'*':>16}\n\n{BLOCKS[1]}{'':16}\n"


def model_numbers(tmp_path, text):
    (tmp_path / "family").write_text(text)
    [item] = read_items(tmp_path / "family")
    if item.fault:
        raise item.fault
    return np.array(re.findall(r"\d+\.\d+", item.stored.entry.text.partition("\nHMM ")[2]), float).tolist()


@pytest.mark.parametrize(
    "text",
    [
        CLUSTAL,
        CLUSTAL.rstrip(),
        CLUSTAL.replace("CLUSTAL W (1.83)", "MUSCLE (3.8)"),
        CLUSTAL.replace("W (1.83) multiple sequence alignment", "format alignment by MAFFT (v7.490)"),
        A2M,
        A3M,
        "#24\t1\n" + A3M,
        f">ss_pred\n{'C' * 24}\n>ss_conf\n{'9' * 24}\n{A3M}",
        FASTA.lower(),
        FASTA.replace("-", "."),
        FASTA.replace("MKVL", "mkvl"),
    ],
)
def test_every_form_of_an_alignment_gives_one_model(tmp_path, text):
    assert model_numbers(tmp_path, text) == model_numbers(tmp_path, FASTA)


@pytest.mark.tools("hmmbuild")
def test_an_a3m_file_gives_the_model_of_hmmbuild(tmp_path):
    ours = model_numbers(tmp_path, A3M)
    run_tool("hmmbuild", "--informat", "a2m", "theirs.hmm", "family", cwd=tmp_path)
    theirs = (tmp_path / "theirs.hmm").read_text().partition("\nHMM ")[2]
    assert ours == pytest.approx(list(map(float, re.findall(r"\d+\.\d+", theirs))), abs=1e-4)


@pytest.mark.parametrize("text", [FASTA.replace("-", ""), CLUSTAL.rstrip()[:-2]])
def test_sequences_that_are_not_aligned_are_refused(tmp_path, text):
    with pytest.raises(InputError, match="one length"):
        model_numbers(tmp_path, text)


def hmm_with_chances_times(factor):
    """Its transitions out of every match state, and all its match emissions."""

    def scaled(found):
        return re.sub(r"\d+\.\d{5}", lambda cost: f"{float(cost[0]) - np.log(factor):.5f}", found[0])

    text = (EXAMPLES / "l35.hmm").read_text()
    return re.sub(r"(?m)^ +\d+ .*$|^ {8,}(\S+ +){3}(?=(\S+ +){3}\S+$)", scaled, text)


def test_an_hmm_need_not_quite_add_up(tmp_path):
    (path := tmp_path / "loose.hmm").write_text(hmm_with_chances_times(0.95))
    [item] = read_items(path)
    assert item.stored.model(Treatment()).name == item.stored.name
    path.write_text(hmm_with_chances_times(0.2))
    [item] = read_items(path)
    with pytest.raises(InputError, match="far from adding up"):
        item.stored.model(Treatment())


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("HHsearch 1.5\nNAME  family\nLENG  24 match states\n//\n", "a model of HH-suite"),
        ("INFERNAL1/a [1.1.4 | Dec 2020]\nNAME  x\n//\n" + (EXAMPLES / "l35.hmm").read_text(), "Infernal"),
        ("#NEXUS\nbegin data;\n", "NEXUS"),
        ((DATA / "reports" / "blastp.txt").read_text(), "a BLAST report, not a model"),
        ("ID   X_HUMAN   Reviewed;   24 AA.\nSQ   SEQUENCE\n//\n", "UniProt file, not a model"),
    ],
    ids=range(5),
)
def test_what_is_no_model_is_named(text, name):
    assert name in run_skerry("calibrate", "-", stdin=text, status=1).stderr


TYPED = '{"schema": 1, "lambda": 0.267, "K": 0.041, "alpha": 1.9, "beta": -30}'


@pytest.mark.parametrize(
    "typed",
    [
        TYPED.upper().encode(),
        TYPED.lower().encode(),
        TYPED.replace('"schema": 1, ', "").encode(),
        TYPED.replace("-", "\N{MINUS SIGN}").replace(" ", "\N{NO-BREAK SPACE}").encode(),
        re.sub(r'"(\w+)"', r"“\1”", TYPED).encode(),
        re.sub(r'"(\w+)"', r"“\1”", TYPED).replace("-", "–").encode("cp1252"),
        TYPED.replace('"', "'").encode(),
        "{λ = .267,\n K = 4.1e-2,\n α: 1.9,\n β: -30,\n}".encode(),
    ],
)
def test_a_typed_calibration(tmp_path, typed):
    (tmp_path / "typed").write_bytes(typed)
    [found] = load_calibrations(tmp_path / "typed")
    assert (found.lambda_, found.K, found.alpha, found.beta) == (0.267, 0.041, 1.9, -30)


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        (TYPED[:-2], "stops too soon"),
        (TYPED.replace("0.041", "4.1 × 10-2"), "line 1: .*'× 10-2"),
        (TYPED.replace("0.267", "0,267"), "cannot stand here"),
        (TYPED.replace("alpha", "aplha"), "lacks 'alpha'"),
        (TYPED.replace("0.041", '0.041, "k": 0.1'), "twice"),
        (TYPED.replace("0.267", '"high"'), "lambda cannot be 'high'"),
        ((DATA / "stored" / "correction-schema-1.json").read_text(), "goes after --correction"),
    ],
    ids=range(7),
)
def test_a_slip_in_a_typed_calibration_is_named(tmp_path, typed, cause):
    (tmp_path / "typed").write_text(typed)
    with pytest.raises(InputError, match=cause) as raised:
        load_calibrations(tmp_path / "typed")
    assert "damaged" not in str(raised.value)
