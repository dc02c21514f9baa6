"""`skerry rewrite --method query`, and what both formula methods say of short queries."""

import numpy as np
import pytest

from skerry.calibrate.nulls import random_letters
from skerry.matrices.alphabets import DNA, PROTEIN
from skerry.matrices.backgrounds import Background
from support import ROOT, run_skerry

EXAMPLES = ROOT / "docs" / "examples"


def random_sequence(length, seed, alphabet=PROTEIN):
    frequencies = Background.named(alphabet=alphabet).frequencies
    return alphabet.decode(random_letters(frequencies, length, np.random.default_rng(seed)))


def rewrite_one_hit(folder, query, score, method, *options, program="blastp", status=0):
    (folder / "query.fa").write_text(f">q\n{query}\n")
    (folder / "hit.tsv").write_text(f"q\tt\t1\t{score}\t{len(query)}\t300\n")
    known = (
        "--columns",
        "qseqid sseqid evalue score qlen slen",
        "--program",
        program,
        "--db-residues",
        10**6,
    )
    inputs = (folder / "hit.tsv", "--query", folder / "query.fa", "--method", method)
    return run_skerry("rewrite", *inputs, *known, "--threads", 1, *options, status=status)


def evalue(result):
    return float(result.stdout.split("\t")[2])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("program", "alphabet", "length", "score"),
    [("blastp", PROTEIN, 400, 65), ("blastp", PROTEIN, 9000, 75), ("blastn", DNA, 800, 30)],
)
def test_a_random_query_gets_about_the_standard_evalue(tmp_path, program, alphabet, length, score):
    targets = DNA if program == "blastn" else PROTEIN
    (tmp_path / "db.fa").write_text(
        "".join(f">t{at}\n{random_sequence(300, at, targets)}\n" for at in range(300))
    )
    query, options = (
        random_sequence(length, 1000, alphabet),
        ("--db", tmp_path / "db.fa", "--null", "scramble"),
    )
    own, standard = (
        evalue(rewrite_one_hit(tmp_path, query, score, method, *options, program=program))
        for method in ("query", "formula")
    )
    assert own != standard
    assert 1 / 3 < own / standard < 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("program", "query"),
    [
        ("blastp", random_sequence(300, 0) + "QQQQPQQQHQ" * 8),
        ("blastx", random_sequence(901, 0, DNA) + "CTG" * 80),
    ],
    ids=["protein", "glutamines on the reverse strand"],
)
def test_a_biased_query_loses_its_false_significance(tmp_path, program, query):
    assert evalue(rewrite_one_hit(tmp_path, query, 110, "formula", program=program)) < 1e-5
    assert evalue(rewrite_one_hit(tmp_path, query, 110, "query", program=program)) > 0.1


@pytest.mark.slow
def test_a_query_without_islands_keeps_the_standard_values(tmp_path):
    result = rewrite_one_hit(tmp_path, "X" * 100, 60, "query")
    assert "q has too few chance alignments" in result.stderr
    assert result.stdout == rewrite_one_hit(tmp_path, "X" * 100, 60, "formula").stdout


@pytest.mark.slow
def test_dna_needs_a_database(tmp_path):
    result = rewrite_one_hit(tmp_path, random_sequence(200, 0, DNA), 40, "query", program="blastn", status=1)
    assert "--db" in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("method", ["formula", "query"])
@pytest.mark.parametrize(("length", "warned"), [(12, True), (20, True), (60, False)])
def test_peptides_are_told_that_the_formula_does_not_hold(tmp_path, method, length, warned):
    scores = ("--matrix", "PAM30", "--gap-open", 9, "--gap-extend", 1)
    messages = rewrite_one_hit(tmp_path, random_sequence(length, 0), 50, method, *scores).stderr
    assert ("does not hold" in messages and "--method pair" in messages) == warned


def test_a_calibration_for_one_length_is_not_used_silently(tmp_path):
    run_skerry(
        "params", "--length", 200, "--method", "direct", "--precision", 0.05, "-o", tmp_path / "200.json"
    )
    result = run_skerry("rewrite", EXAMPLES / "hits.xml", "--calibration", tmp_path / "200.json")
    assert "only for sequences of 200 and 200 letters" in result.stderr


@pytest.mark.slow
def test_a_real_report_is_the_same_on_any_thread_count():
    inputs = (EXAMPLES / "hits.xml", "--query", EXAMPLES / "queries.fa", "--method", "query")
    one, two = (run_skerry("rewrite", *inputs, "--threads", count).stdout for count in (1, 2))
    assert one == two
    lambdas = [float(part.split("<")[0]) for part in one.split("<Statistics_lambda>")[1:]]
    assert len(set(lambdas)) == 2 and max(lambdas) < 0.2
