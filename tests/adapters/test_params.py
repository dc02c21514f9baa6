"""`skerry params` and `skerry phase`."""

import json
import re

import numpy as np
import pytest

from skerry.matrices.backgrounds import Background
from skerry.matrices.shipped_matrices import named_matrix
from support import ROOT, run_skerry, run_tool

PROTEINS = ROOT / "docs" / "examples" / "proteins.fa"
DNA = ("--match", 2, "--mismatch", -3)
QUICK = ("--precision", 0.02)


def params(*arguments):
    return json.loads(run_skerry("params", "--json", "--threads", 1, *arguments).stdout)


def test_json_has_the_promised_keys_and_is_what_is_saved(tmp_path):
    found = params(*QUICK, "--seed", 0, "-o", tmp_path / "saved.json")
    assert {"schema", "lambda", "lambda_se", "K", "K_se", "alpha", "beta", "H", "cutoff"} <= set(found)
    assert found["seed"] == 0
    assert found["H"] == pytest.approx(found["lambda"] / found["alpha"])
    assert found["cutoff"] in [row["cutoff"] for row in found["table"]]
    assert json.loads((tmp_path / "saved.json").read_text()) == found


def test_both_gap_conventions_give_one_answer():
    costs = ("--gap-open", 7, "--gap-extend", 2, "--gap-convention", "first")
    assert params(*DNA, *QUICK, *costs) == params(*DNA, *QUICK, "--gap-open", 5, "--gap-extend", 2)


@pytest.mark.parametrize("flags", [["--ungapped"], ["--method", "analytic"]])
def test_without_gaps_the_values_are_exact(flags):
    text = run_skerry("params", *flags).stdout
    assert re.search(r"lambda +0.3176\nK +0.1337\nH +0.4012\n", text)


def test_each_side_can_have_its_own_composition():
    found = params("--ungapped", "--query-background", "uniform")
    odds = np.exp(found["lambda"] * named_matrix("BLOSUM62").letter_scores)
    assert odds.mean(axis=0) @ Background.named().frequencies == pytest.approx(1)
    assert found["composition_scale"] == pytest.approx(found["lambda"] / 0.3176, rel=1e-4)


def test_a_custom_alphabet_with_linear_gaps(tmp_path):
    letters = "ABCDEFGHIJKL"
    rows = [a + "".join(f" {3 if a == b else -2}" for b in letters) for a in letters]
    (tmp_path / "twelve").write_text("\n".join(["  " + " ".join(letters), *rows]))
    gapped = params("--matrix", tmp_path / "twelve", "--gap-open", 0, "--gap-extend", 4, *QUICK)
    assert 0.85 < gapped["lambda"] / params("--matrix", tmp_path / "twelve", "--ungapped")["lambda"] < 0.99


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "suffix", "start"),
    [
        ("island", "png", b"\x89PNG"),
        ("censored", "svg", b"<?xml"),
        ("direct", "pdf", b"%PDF"),
        ("olsen", "svg", b"<?xml"),
    ],
)
def test_each_method_runs_at_a_length_and_plots(tmp_path, method, suffix, start):
    effort = ("--alignments", 100) if method == "olsen" else QUICK
    found = params("--method", method, "--length", 400, *effort, "--plot", tmp_path / f"fit.{suffix}")
    assert found["method"] == method
    assert abs(found["lambda"] - 0.2765) < 2.5 * found["lambda_se"]
    assert (tmp_path / f"fit.{suffix}").read_bytes().startswith(start)


def test_the_apparent_lambda_is_equation_8():
    found = params("--ungapped", "--length", 100, "--target-length", 400)
    assert found["apparent_lambda"] == pytest.approx(0.3176 + 0.7916 * (1 / 100 + 1 / 400), rel=1e-3)


@pytest.mark.slow
def test_short_sequences_get_counted_p_values():
    result = run_skerry("params", "--json", "--threads", 1, "--length", 8, *QUICK)
    last = json.loads(result.stdout)["p_values"][-1]
    assert last["counted_p"] < 1e-4 < 0.5 * last["formula_p"]
    assert "the formula does not hold for 8 against 8 letters" in result.stderr


@pytest.mark.slow
def test_real_proteins_have_a_heavier_tail_than_scrambled_ones(tmp_path):
    plot = ("--plot", tmp_path / "real.svg")
    real, even = (
        params("--db", PROTEINS, "--null", null, *QUICK, *plot) for null in ("window20", "scramble")
    )
    assert real["fit"]["fails"] and "heavier" in real["warnings"][-1]
    assert not even["fit"]["fails"]
    assert abs(even["lambda"] - even["provenance"]["lambda_of_mean_composition"]) < 3 * even["lambda_se"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--gap-open", 3, "--gap-extend", 1], 1, "linear phase"),
        (["--match", 3, "--mismatch", -1, "--ungapped"], 1, "expected score"),
        ([*DNA, "--db", PROTEINS], 1, "DNA"),
        ([*DNA, "--null", "scramble"], 1, "--db"),
        (["--cutoff", 500, "--precision", 0.2], 1, "cutoff"),
        (["--length", 10**6], 1, "cannot be simulated"),
        (["--plot", "fit.jpg"], 1, ".png"),
        (["--precision", "nan"], 1, "precision"),
        (["--method", "analytic", "--gap-open", 11, "--gap-extend", 1], 2, "only without gaps"),
        (["--method", "direct", "--db", PROTEINS], 2, "--background FASTA"),
        (["--algorithm", "hybrid", "--precision", 0.01], 2, "no use for --precision"),
        (["--db", PROTEINS, "--length", 100], 2, "real lengths"),
        (["--target-length", 100], 2, "--length"),
    ],
)
def test_mistakes_get_a_cause_and_leave_no_file(tmp_path, arguments, status, message):
    assert message in run_skerry("params", *arguments, "-o", tmp_path / "out.json", status=status).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.tools("lastal", "lastdb")
@pytest.mark.parametrize("costs", [(2, 3, 5, 2), (2, 4, 0, 5)])
def test_lambda_agrees_with_alp_inside_last(tmp_path, costs):
    (tmp_path / "one.fa").write_text(">one\n" + "ACGGTCAT" * 5 + "\n")
    run_tool("lastdb", "one", "one.fa", cwd=tmp_path)
    options = [f"-{flag}{cost}" for flag, cost in zip("rqab", costs, strict=True)]
    theirs = float(re.search(r"lambda=(\S+)", run_tool("lastal", *options, "one", "one.fa", cwd=tmp_path))[1])
    ours = params(
        "--match", costs[0], "--mismatch", -costs[1], "--gap-open", costs[2], "--gap-extend", costs[3]
    )
    assert ours["lambda"] == pytest.approx(theirs, rel=0.02)


@pytest.mark.slow
def test_phase_scans_the_costs_given(tmp_path):
    costs = ("--gap-open", "4,12", "--gap-convention", "first")
    result = run_skerry("phase", *costs, "--json", "--threads", 1, "--plot", tmp_path / "phase.svg")
    rows = [json.loads(line) for line in result.stdout.splitlines()]
    assert [(row["gap_open"], row["phase"]) for row in rows] == [(3, "linear"), (11, "logarithmic")]
    assert "from open 11 up" in result.stderr
    assert b"<svg" in (tmp_path / "phase.svg").read_bytes()


@pytest.mark.slow
def test_phase_finds_the_boundary_unaided():
    rows = run_skerry("phase", "--match", 50, "--mismatch", -40, "--gap-extend", 20).stdout.splitlines()
    assert rows[1].endswith("linear") and rows[-1].endswith("logarithmic")
