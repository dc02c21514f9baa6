"""`skerry tune`, as a user runs it."""

import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from Bio import SeqIO
from Bio.Align import substitution_matrices
from Bio.Seq import reverse_complement

from support import ROOT, run_skerry, run_tool

EXAMPLES = ROOT / "docs" / "examples"
GAGA, MDG4, CDK8 = (EXAMPLES / f"{name}.fa" for name in ("gaga", "mod_mdg4", "cdk8"))
QUICK = "--shuffles", 128, "--threads", 1
ONE_SYSTEM = "--matrix", "BLOSUM62", "--gap-open", 13, "--gap-extend", 2


def scan(*arguments):
    return json.loads(run_skerry("tune", *QUICK, "--json", *arguments).stdout)


def fasta(path, letters, name="sequence"):
    path.write_text(f">{name}\n{letters}\n", encoding="utf-8")
    return path


def letters(alphabet, length, seed):
    return "".join(np.random.default_rng(seed).choice(list(alphabet), length))


def costs(found):
    return [(setting["gap_open"], setting["gap_extend"]) for setting in found["settings"]]


@pytest.mark.slow
def test_relatives_are_significant_and_shared_glutamine_is_not():
    related, unrelated = scan(GAGA, MDG4), scan(GAGA, CDK8)
    assert related["best"]["p_value"] < related["corrected_p_value"] < 1e-5
    assert related["extrapolated"] and len(related["settings"]) == 120
    assert related["best"]["log10_p"] == min(s.get("log10_p", 0) for s in related["settings"])
    assert unrelated["corrected_p_value"] > 0.005


def test_an_alignment_of_low_complexity_draws_a_warning(tmp_path):
    flanks = [letters("ARNDCEGHILKMFPSTWYV", 120, seed) for seed in (5, 6)]
    pair = [fasta(tmp_path / f"{flank[:9]}.fa", flank + "Q" * 30) for flank in flanks]
    assert "low complexity" in scan(*pair, "--matrix", "PAM30", "--ungapped")["warnings"][0]


def test_the_alignment_adds_up_to_the_score():
    found = scan(GAGA, MDG4, *ONE_SYSTEM)
    alignment, matrix = found["alignment"], substitution_matrices.load("BLOSUM62")
    rows = alignment["query"], alignment["target"]
    gaps = re.findall("-+", " ".join(rows))
    matches = sum(matrix[pair] for pair in zip(*rows, strict=True) if "-" not in pair)
    assert gaps and matches - sum(13 + 2 * len(gap) for gap in gaps) == found["best"]["score"]
    assert alignment["identities"] == sum(a == b for a, b in zip(*rows, strict=True))
    for side, path in (("query", GAGA), ("target", MDG4)):
        stretch = SeqIO.read(path, "fasta").seq[alignment[f"{side}_start"] - 1 : alignment[f"{side}_end"]]
        assert stretch == alignment[side].replace("-", "")


@pytest.mark.tools("ssearch36")
def test_the_score_is_ssearchs():
    report = run_tool("ssearch36", "-q", "-s", "BL62", "-f", -13, "-g", -2, "-z", -1, GAGA, MDG4)
    expected = int(re.search(r"Smith-Waterman score: (\d+)", report)[1])
    assert scan(GAGA, MDG4, *ONE_SYSTEM)["best"]["score"] == expected


def test_dna_is_recognised_and_found_on_the_reverse_strand(tmp_path):
    shared = letters("ACGT", 70, 1)
    query = fasta(tmp_path / "a.fa", letters("ACGT", 29, 2) + "A" + shared + "A" + letters("ACGT", 50, 3))
    target = fasta(tmp_path / "b.fa", reverse_complement(shared))
    result = run_skerry("tune", query, target, *QUICK)
    assert "looks like DNA" in result.stderr and "reverse strand" in result.stdout
    assert re.findall(r"^(?:query|target) +(\d+) [ACGT]+ (\d+)$", result.stdout, re.M) == [
        *(("100", "41"), ("1", "60")),
        *(("40", "31"), ("61", "70")),
    ]
    given = scan(query, target, "--match", 2, "--mismatch", -3, "--ungapped")
    assert (given["best"]["matrix"], given["best"]["score"], costs(given)) == ("+2/-3", 140, [(None, None)])


def test_a_p_value_too_small_for_a_float_is_printed(tmp_path):
    protein = fasta(tmp_path / "a.fa", letters("ARNDCQEGHILKMFPSTWYV", 900, 4))
    arguments = protein, protein, "--matrix", "BLOSUM62", "--ungapped", "--null", "permutation"
    mantissa, power = re.search(
        r"corrected P +(\S+)e(\S+),", run_skerry("tune", *arguments, *QUICK).stdout
    ).groups()
    assert int(power) < -330
    assert np.log10(float(mantissa)) + int(power) == pytest.approx(
        scan(*arguments)["corrected_log10_p"], abs=0.03
    )


def test_lists_ranges_and_conventions_of_gap_costs():
    arguments = GAGA, MDG4, "--matrix", "PAM30", "--gap-open", "15,1,9:13:2", "--gap-extend", 2
    assert costs(scan(*arguments)) == [(1, 2), (9, 2), (11, 2), (13, 2), (15, 2)]
    assert costs(scan(*arguments, "--gap-convention", "first")) == [(7, 2), (9, 2), (11, 2), (13, 2)]


def test_the_seed_decides_the_output_and_the_threads_do_not():
    arguments = GAGA, MDG4, "--matrix", "PAM30,PAM70", "--gap-open", 15
    assert scan(*arguments) == scan(*arguments, "--threads", 2)
    assert scan(*arguments)["best"]["mu"] != scan(*arguments, "--seed", 2)["best"]["mu"]


@pytest.mark.slow
def test_the_heat_map_shows_every_trial_and_keeps_names_as_text(tmp_path):
    name = "$\\beta<&>$"
    query = fasta(tmp_path / "a.fa", SeqIO.read(GAGA, "fasta").seq, name)
    found = scan(query, MDG4, "--matrix", "PAM30", "--matrix", "PAM250", "--plot", tmp_path / "map.svg")
    ElementTree.parse(tmp_path / "map.svg")
    texts = re.findall("<!-- (.*?) -->", (tmp_path / "map.svg").read_text(encoding="utf-8"))
    assert {f"{-s['log10_p']:.1f}" for s in found["settings"] if "skipped" not in s} <= set(texts)
    assert {"PAM30", "PAM250", "no gaps"} <= set(texts)
    assert any(text.startswith("$\\beta&lt;&amp;&gt;$ against") for text in texts)


@pytest.mark.parametrize(
    "content, options, message",
    [
        ("", (), "a.fa"),
        (">a\n", (), "a.fa"),
        (">a\nMKWV\n>b\nMKWV\n", (), "more than one sequence"),
        (">a\n" + "ACGT" * 9, (), "this is protein"),
        (">a\n" + "ACGT" * 9, ("--matrix", "PAM30"), "this is DNA"),
        (">a\nMKWV\n", ("--matrix", "PAM31"), "no matrix"),
        (">a\nMKWV\n", ("--null", "reversed"), "whole databases"),
        (">a\nMKWV\n", ("--plot", "map.bmp"), ".png"),
        (">a\nMKWV\n", ("--gap-extend", 0), "positive"),
        (">a\nMKWVTFISLL\n", ("--matrix", "PAM250", "--gap-open", 0, "--gap-extend", 0.1), "linear phase"),
    ],
)
def test_bad_input_is_named_and_leaves_no_file(tmp_path, content, options, message):
    (tmp_path / "a.fa").write_text(content)
    result = run_skerry("tune", tmp_path / "a.fa", GAGA, *options, "-o", tmp_path / "out", status=1)
    assert message in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["a.fa"]


@pytest.mark.parametrize(
    "options",
    [
        *(("--gap-open", bad) for bad in ("", "x", "-1", "nan", "9:5", "1:5:0", "1:2:3:4", "0:1e300:1e-300")),
        ("--match", 1),
        ("--ungapped", "--gap-open", 5),
        ("--matrix", "PAM30", "--match", 1, "--mismatch", -2),
        ("--gap-convention", "first", "--gap-open", 1, "--gap-extend", 2),
        ("--shuffles", 10),
    ],
    ids=str,
)
def test_bad_usage(options):
    assert options[0].removeprefix("--")[:4] in run_skerry("tune", GAGA, MDG4, *options, status=2).stderr


def test_the_one_system_asked_for_is_not_refused_on_suspicion():
    pair = (ROOT / "docs" / "examples" / name for name in ("gaga.fa", "cdk8.fa"))
    scoring = "--matrix", "BLOSUM62", "--gap-open", 11, "--gap-extend", 1
    scan = json.loads(run_skerry("tune", *pair, *scoring, "--shuffles", 100, "--json").stdout)
    assert scan["best"]["gap_open"] == 11 and scan["corrected_p_value"] > 1e-3
    assert any("near the linear phase" in warning for warning in scan["warnings"])
