"""Reports without raw scores or E-values, and calibrations typed in from a paper."""

import json

import pytest
from rewriting import SIZE, changes, column, ncbi_file, rewritten, sample
from small_world import COLUMNS, REPORTS

from skerry.matrices.scoring import ScoringSystem
from support import DATA, run_skerry

SEARCHED = ("--program", "blastp", "--query", REPORTS / "queries.fa", "--db", REPORTS / "protein.fa")
PUBLISHED = {"schema": 1, "lambda": 0.267, "K": 0.041, "alpha": 1.9, "beta": -30}


def twelve_columns(name="blastp.tsv", least_bits=0):
    rows = [line.split(b"\t") for line in sample(name).splitlines()]
    rows = [row for row in rows if float(row[11]) >= least_bits]
    return b"".join(b"\t".join(row[:12]) + b"\n" for row in rows), [float(row[12]) for row in rows]


def typed(folder, record):
    (folder / "typed.json").write_text(json.dumps(record))
    return "--calibration", folder / "typed.json"


@pytest.mark.slow
@pytest.mark.parametrize(("least_bits", "size"), [(0, ()), (100, ()), (0, ("--db-residues", 1e9))])
def test_evalues_tell_the_scores_that_whole_bits_hide(least_bits, size):
    table, scores = twelve_columns(least_bits=least_bits)
    assert column(changes(table, *SEARCHED, "--method", "formula", *size), "score").tolist() == scores


def test_adjusted_evalues_do_not_tell_them():
    table, _ = twelve_columns("adjusted.tsv")
    assert "factor of 1.7" in rewritten(table, *SEARCHED, "--method", "formula").stderr


@pytest.mark.slow
@pytest.mark.parametrize("least_bits", [0, 120])
def test_twelve_columns_can_be_rewritten_twice(least_bits, tmp_path):
    options = (*SEARCHED, "--calibration", ncbi_file(tmp_path, lambda_=0.24))
    table, _ = twelve_columns(least_bits=least_bits)
    once = rewritten(table, *options).stdout_bytes
    assert table != once == rewritten(once, *options).stdout_bytes


def test_ncbis_four_published_values_give_blastps_digits(tmp_path):
    table, _ = twelve_columns()
    assert rewritten(table, *SEARCHED, *typed(tmp_path, PUBLISHED)).stdout_bytes == table


def test_other_typed_values_borrow_the_variances(tmp_path):
    """Without them, hits as long as their sequences would get E-values of nearly nothing."""
    rows = changes(sample("blastp.xml"), *typed(tmp_path, PUBLISHED | {"K": 0.082, "beta": -26.6}))
    assert column(rows, "new_evalue") / column(rows, "old_evalue") == pytest.approx(2, rel=0.01)


def test_a_typed_calibration_needs_all_four_values(tmp_path):
    lacking = typed(tmp_path, {"schema": 1, "lambda": 0.267, "K": 0.041})
    assert "alpha" in rewritten(sample("blastp.xml"), *lacking, status=1).stderr


def test_a_calibration_gives_a_bare_table_its_scores(tmp_path):
    def rewrite_as(*scores, status):
        path = ncbi_file(tmp_path, scoring=ScoringSystem.named(*scores))
        return rewritten(
            sample("blastp.tsv"), "--columns", COLUMNS, *SIZE, "--calibration", path, status=status
        )

    assert rewrite_as("BLOSUM62", 11, 1, status=0).stdout_bytes == sample("blastp.tsv")
    assert "the search used BLOSUM62 11/1" in rewrite_as("BLOSUM62", 10, 1, status=1).stderr


def test_an_old_and_a_new_size_are_enough_for_a_fasta_table():
    rows = changes((DATA / "tools/ssearch.m8C").read_bytes(), "--old-db-seqs", 199, "--db-seqs", 1990)
    assert column(rows, "new_evalue") / column(rows, "old_evalue") == pytest.approx(10, rel=1e-5)


def test_explain_puts_no_evalue_in_pfsearchs_mouth():
    assert "gives no E-value" in run_skerry("explain", DATA / "tools/pfsearch.txt", *SIZE).stdout


def test_an_old_and_a_new_size_are_enough_for_twelve_columns():
    rows = changes(twelve_columns()[0], "--program", "blastp", "--old-db-residues", 1e4, "--db-residues", 1e6)
    assert column(rows, "new_evalue") / column(rows, "old_evalue") == pytest.approx(100, rel=1e-5)


@pytest.mark.parametrize("name", ["blastp.tsv", "adjusted.tsv"])
def test_pair_refuses_scores_that_were_not_the_searchs(name):
    done = rewritten(sample(name), *SEARCHED, "--columns", COLUMNS, "--matrix", "BLOSUM45", status=1)
    assert "come from BLOSUM62 11/1" in done.stderr
