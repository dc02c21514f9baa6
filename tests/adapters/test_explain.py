import json
import math
import re

import pytest
from rewriting import changes, sample, what_it_lacks
from scipy.stats import norm
from small_world import REPORTS

from support import ROOT, run_skerry

HIT = ("A0A0E0UL57", "A0A0E0UL57_35")
SEQUENCES = ("--query", REPORTS / "queries.fa", "--db", REPORTS / "protein.fa")


def explained(name, *options):
    return json.loads(run_skerry("explain", REPORTS / name, *options, *what_it_lacks(name), "--json").stdout)


def by_hand(terms):
    """As the text of `skerry explain` says."""
    deviation = math.sqrt(terms["span_variance"])
    spare = [terms[side] - terms["mean_span"] for side in ("query_length", "target_length")]
    fits = [norm.cdf(each / deviation) for each in spare]
    room = [
        each * fit + deviation * norm.pdf(each / deviation) for each, fit in zip(spare, fits, strict=True)
    ]
    area = room[0] * room[1] + terms["span_covariance"] * fits[0] * fits[1]
    space = area * terms["db_residues"] / terms["target_length"]
    return terms["K"] * space * math.exp(-terms["lambda"] * terms["score"])


@pytest.mark.parametrize("name", ["blastp.xml", "blastp.txt", "blastp.tsv", "blastp.json"])
def test_both_evalues_follow_from_their_terms(name):
    found = explained(name, *HIT, "--method", "formula")
    for working in (found["tool"], found["skerry"]):
        assert by_hand(working["terms"]) == pytest.approx(working["evalue"], rel=1e-9)
    assert found["tool"]["evalue"] == pytest.approx(6.88e-07, rel=1e-3)
    assert found["tool"]["note"] == ""


def test_the_classic_space_follows_from_its_terms():
    found = explained("blastn.xml")
    terms, lost = found["tool"]["terms"], found["tool"]["terms"]["length_adjustment"]
    space = (terms["query_length"] - lost) * (terms["db_residues"] - terms["db_seqs"] * lost)
    by_hand = terms["K"] * space * math.exp(-terms["lambda"] * terms["score"])
    assert by_hand == pytest.approx(found["printed_evalue"], rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("blastp.xml", ()),
        ("adjusted.xml", ("--method", "formula")),
        pytest.param("blastp.xml", SEQUENCES, marks=pytest.mark.slow),
    ],
)
def test_it_explains_what_rewrite_writes(name, options):
    (row,) = (row for row in changes(sample(name), *options) if (row["query"], row["target"]) == HIT)
    ours = explained(name, *HIT, *options)["skerry"]
    assert (ours["method"], ours["evalue"]) == (
        row["method"],
        pytest.approx(float(row["new_evalue"]), rel=1e-5),
    )


@pytest.mark.parametrize(
    ("target", "said"),
    [("TPM1_BIOGL", "very unlikely"), ("LMB1_HUMAN", "no evidence .* scores 1.*shuffles .* from repeats")],
)
def test_it_opens_with_what_the_evalue_means(target, said):
    text = run_skerry("explain", ROOT / "docs/examples/demo/hits.xml", "TPM1_HUMAN", target).stdout
    opening = " ".join(text.partition("\n\n")[0].split())
    assert re.search(f"skerry says E = .*{said}", opening)


def test_it_says_when_the_printed_value_does_not_follow():
    text = run_skerry("explain", REPORTS / "adjusted.xml", *HIT).stdout
    assert text.startswith("A0A0E0UL57 against A0A0E0UL57_35, HSP 1\n")
    assert "this is not the printed value" in text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("nobody",), "no query nobody"),
        ((HIT[0], "nobody"), "against nobody"),
        ((*HIT, "--hsp", 2), "no HSP 2"),
    ],
)
def test_a_hit_that_is_not_there(arguments, cause):
    assert cause in run_skerry("explain", REPORTS / "blastp.xml", *arguments, status=1).stderr
