import gc
import json
import math
import re
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from rewriting import (
    ALL_SAMPLES,
    ONE_SEARCH,
    RESIDUES,
    SEQUENCES,
    SIZE,
    TABLE,
    alignments_by_bio_blast,
    alignments_by_searchio,
    bio_blast,
    changes,
    column,
    identified,
    ncbi_file,
    printed_rows,
    rewritten,
    sample,
    what_it_lacks,
)
from small_world import COLUMNS, REPORTS

from skerry.adapters.reports import source
from skerry.adapters.rewrite.changes.summary import Summary
from skerry.adapters.rewrite.methods.choice import choose_method
from skerry.adapters.rewrite.run import Run, open_run
from skerry.adapters.tools.blast.parameters import ncbi_calibration
from skerry.calibrate.search_space import Spans
from support import run_skerry

FORMULA = ("--method", "formula")
NUMBER = re.compile(rb" *\d[\d.e+-]* *")


@pytest.fixture
def upside_down(tmp_path):
    """Options under which a long target beats a high score, so that hits change places."""
    return "--calibration", ncbi_file(tmp_path, lambda_=1e-6, K=1e-6, spans=Spans(-1, 0))


@pytest.mark.parametrize("name", ALL_SAMPLES)
def test_the_tools_own_statistics_give_the_same_bytes(name):
    assert rewritten(sample(name), "--method", "tool", "--columns", COLUMNS).stdout_bytes == sample(name)


@pytest.mark.parametrize("name", ["blastp.tsv", "blastp.csv", "blastp.commented.tsv", "blastp.txt"])
def test_ncbis_parameters_give_blastps_digits(name, tmp_path):
    done = rewritten(sample(name), "--calibration", ncbi_file(tmp_path), *what_it_lacks(name))
    # BLAST's table has an H of its own, and skerry prints lambda / alpha.
    assert done.stdout_bytes == sample(name).replace(b"0.140     1.90", b"0.141     1.90")


@pytest.mark.parametrize("name", ["blastp.xml", "blastp.xml2", "blastp.json"])
def test_ncbis_parameters_give_blastps_six_digits_and_search_space(name, tmp_path):
    rows = changes(sample(name), "--calibration", ncbi_file(tmp_path))
    assert column(rows, "new_evalue") == pytest.approx(column(rows, "old_evalue"), rel=2e-6, abs=0)
    spaces = re.compile(rb"(?:eff.space|hsp.len)\W+(\d+)")
    output = rewritten(sample(name), "--calibration", ncbi_file(tmp_path)).stdout_bytes
    assert spaces.findall(output) == spaces.findall(sample(name)) != []


@pytest.mark.parametrize("name", ONE_SEARCH[1:])
def test_every_format_gets_the_same_evalues(name):
    rows, from_xml = (
        changes(sample(name), *FORMULA, *what_it_lacks(name)),
        changes(sample("blastp.xml"), *FORMULA),
    )
    for key in ("query", "target", "score", "new_evalue"):
        assert [row[key] for row in rows] == [row[key] for row in from_xml]


def test_twelve_columns_and_the_sequences_do_as_well_as_fifteen():
    twelve = b"".join(
        b"\t".join(line.split(b"\t")[:12]) + b"\n" for line in sample("blastp.tsv").splitlines()
    )
    files = ("--query", REPORTS / "queries.fa", "--db", REPORTS / "protein.fa")
    rows, full = (
        changes(twelve, *FORMULA, "--program", "blastp", *files),
        changes(sample("blastp.xml"), *FORMULA),
    )
    weak = column(full, "score") < 240
    assert column(rows, "new_evalue")[weak].tolist() == column(full, "new_evalue")[weak].tolist()
    assert np.abs(column(rows, "score") - column(full, "score")).max() <= 2


@pytest.mark.parametrize("name", ALL_SAMPLES)
def test_only_numbers_change_and_a_second_rewrite_changes_nothing(name):
    options = (*FORMULA, "--keep-order", *what_it_lacks(name))
    once = rewritten(sample(name), *options).stdout_bytes
    assert once != sample(name)
    assert NUMBER.sub(b"", once) == NUMBER.sub(b"", sample(name))
    if name != "psiblast.txt":  # its K comes from the report, to three digits
        assert rewritten(once, *options).stdout_bytes == once


@pytest.mark.parametrize("name", ALL_SAMPLES)
def test_where_batches_end_does_not_matter(name, monkeypatch):
    options = (*FORMULA, "--evalue", 1e-6, *what_it_lacks(name))
    whole = rewritten(sample(name), *options).stdout_bytes
    monkeypatch.setattr(source, "BATCH_BYTES", 150)
    assert rewritten(sample(name), *options).stdout_bytes == whole


def test_bits_statistics_and_evalues_agree_with_each_other(tmp_path):
    calibration = ncbi_file(tmp_path, lambda_=0.25, K=0.03)
    options = (
        "--calibration",
        calibration,
        "--length-correction",
        "classic",
        "--db-residues",
        100 * RESIDUES,
    )
    records = bio_blast(rewritten(sample("blastp.xml"), *options).stdout_bytes)
    for record in records:
        stat, lost = record.stat, record.stat["hsp-len"]
        assert (stat["lambda"], stat["kappa"]) == (0.25, 0.03)
        assert (stat["db-len"], stat["db-num"]) == (100 * RESIDUES, 100 * SEQUENCES)
        assert stat["eff-space"] == (len(record.query) - lost) * (stat["db-len"] - stat["db-num"] * lost)
        for hsp in (hsp for hit in record for hsp in hit):
            nats = 0.25 * hsp.score - math.log(0.03)
            assert hsp.annotations["bit score"] == pytest.approx(nats / math.log(2), rel=1e-5)
            assert hsp.annotations["evalue"] / (stat["eff-space"] * math.exp(-nats)) == pytest.approx(1, 1e-5)
    assert len(records) == 3


@pytest.mark.parametrize("name", ["blastp.xml", "blastp.xml2", "blastn.xml"])
def test_biopython_reads_the_same_alignments(name, upside_down):
    output = rewritten(sample(name), *upside_down).stdout_bytes
    assert alignments_by_bio_blast(output) == alignments_by_bio_blast(sample(name))
    assert len(bio_blast(output)) == 3
    if name.endswith(".xml"):
        assert alignments_by_searchio(output, "blast-xml") == alignments_by_searchio(
            sample(name), "blast-xml"
        )


def test_biopython_reads_a_table_whose_first_query_lost_its_hits():
    data = sample("blastp.commented.tsv")
    output = rewritten(data, *SIZE, "--evalue", 0.01).stdout_bytes
    before, after = (alignments_by_searchio(each, "blast-tab", comments=True) for each in (data, output))
    assert [len(hits) for hits in after] == [0, 3, 3]
    assert after[1] == before[1]
    assert re.findall(rb"# (\d+) hits found", output) == [b"0", b"3", b"3"]


@pytest.mark.parametrize("name", ONE_SEARCH)
def test_hits_are_sorted_again_unless_asked_not_to(name, upside_down, tmp_path):
    out, old = tmp_path / "out", printed_rows(REPORTS / name)
    rewritten(sample(name), *upside_down, *what_it_lacks(name), "-o", out)
    new = printed_rows(out)
    assert [row[:3] for row in new] != [row[:3] for row in old]
    assert sorted(row[:3] for row in new) == sorted(row[:3] for row in old)
    assert all(one[3] <= other[3] for one, other in pairwise(new) if one[0] == other[0])
    rewritten(sample(name), *upside_down, *what_it_lacks(name), "-o", out, "--keep-order")
    assert [row[:3] for row in printed_rows(out)] == [row[:3] for row in old]


def test_moved_hits_are_numbered_again_and_the_text_list_follows(upside_down):
    xml = rewritten(sample("blastp.xml"), *upside_down).stdout
    assert re.findall(r"<Hit_num>(\d+)", xml) == list("11231234")
    text = rewritten(sample("blastp.txt"), *upside_down).stdout
    listed = re.findall(r'^(\w+) protein .*" +(\S+) +(\S+) *$', text, re.M)
    assert listed == re.findall(r"^>(\w+).*?Score = (\S+) .*?Expect = (\S+)", text, re.M | re.S)
    assert len(listed) == 8


@pytest.mark.parametrize("name", ONE_SEARCH)
@pytest.mark.parametrize(("cutoff", "left"), [(1e-10, 4), (0, 0)])
def test_a_cutoff_drops_hits(name, cutoff, left, tmp_path):
    done = rewritten(
        sample(name), *FORMULA, *what_it_lacks(name), "--evalue", cutoff, "-o", tmp_path / "out", "--json"
    )
    assert len(printed_rows(tmp_path / "out")) == left
    assert (
        json.loads(done.stdout).items()
        >= {
            "schema": 1,
            "method": "formula",
            "queries": 3,
            "rows": 8,
            "dropped": 8 - left,
        }.items()
    )


@pytest.mark.parametrize("name", ["blastp.xml", "blastp.txt", "adjusted.xml"])
@pytest.mark.parametrize("method", ["auto", "formula", "tool"])
def test_evalues_grow_with_the_database(name, method):
    before, after = (
        column(changes(sample(name), "--method", method, "--db-residues", times * RESIDUES), "new_evalue")
        for times in (10, 1000)
    )
    assert after / before == pytest.approx(100, rel=1e-4)


def test_a_smaller_database_brings_a_warning():
    assert "cannot come back" in rewritten(sample("blastp.xml"), "--db-residues", 1000).stderr


@pytest.mark.parametrize(
    ("name", "given", "method"),
    [
        ("blastp.xml", "", "letters"),
        ("blastp.xml", "db", "letters"),
        ("blastp.xml", "query", "letters"),
        ("blastp.xml", "query db", "pair"),
        ("blastp.tsv", "", "formula"),
        ("blastp.tsv", "query", "query"),
        ("adjusted.xml", "query db", "pair"),
        ("adjusted.tsv", "query", "formula"),
        ("tblastn.txt", "", "letters"),
        ("blastn.xml", "", "letters"),
        ("psiblast.txt", "query db", "formula"),
    ],
)
def test_auto_takes_the_best_method_that_the_inputs_allow(name, given, method):
    files = {"query": REPORTS / "queries.fa", "db": REPORTS / "protein.fa"}
    with open_run({side: files[side] for side in given.split()}) as run:
        assert choose_method(*identified(REPORTS / name, columns=COLUMNS)[:2], run) == method


def test_auto_names_its_method_in_one_line_and_is_the_formula_on_plain_scores():
    done = rewritten(sample("blastp.commented.tsv"))
    assert re.fullmatch(r"skerry: blastp, .*\nskerry: method formula: .*\n", done.stderr)
    assert done.stdout == rewritten(sample("blastp.commented.tsv"), *FORMULA).stdout
    assert rewritten(sample("blastp.xml"), "--quiet").stderr == ""


@pytest.mark.parametrize("name", ["adjusted.tsv", "psiblast.txt"])
def test_auto_makes_no_adjusted_evalue_smaller(name, monkeypatch):
    bold = replace(ncbi_calibration("BLOSUM62", (11, 1)), K=0.01)
    monkeypatch.setattr(Run, "standard", lambda *_, **__: bold)
    auto, formula = (changes(sample(name), *what_it_lacks(name), *method) for method in ((), FORMULA))
    old = column(auto, "old_evalue")
    assert (column(formula, "new_evalue") < old).any()
    assert column(auto, "new_evalue") == pytest.approx(np.maximum(old, column(formula, "new_evalue")), abs=0)


def test_auto_puts_an_adjusted_table_on_a_smaller_database():
    same, smaller = (
        column(changes(sample("adjusted.tsv"), *TABLE, "--db-residues", size), "new_evalue")
        for size in (RESIDUES, RESIDUES / 10)
    )
    assert same / smaller == pytest.approx(10, rel=0.15)


def test_all_frames_counts_both_strands():
    one, both = (
        column(changes(sample("blastn.xml"), *FORMULA, *flag), "new_evalue")
        for flag in ((), ["--all-frames"])
    )
    assert both / one == pytest.approx(2, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "options", "advice"),
    [
        ("blastp.tsv", (), "--columns"),
        ("blastp.tsv", ("--columns", "std score - -"), "column qlen; and --db, or search again"),
        ("blastp.tsv", ("--columns", "std score - -", "--program", "blastp"), "--db-residues"),
        ("blastp.tsv", (*TABLE, "--db-residues", 1e6, "--length-correction", "classic"), "--db-seqs"),
        ("blastp.tsv", (*TABLE, *SIZE, "--matrix", "PAM30"), "come from BLOSUM62 11/1, not"),
        ("blastp.tsv", ("--columns", COLUMNS, "--program", "blastx", *SIZE), "nothing was translated"),
        ("blastp.tsv", ("--columns", COLUMNS, "--program", "blat"), "no program called"),
        ("blastp.tsv", ("--columns", COLUMNS, "--program", "ggsearch"), "local alignment"),
        (
            "blastp.tsv",
            ("--columns", COLUMNS, *SIZE, "--match", 5, "--mismatch", -1, "--ungapped"),
            "has gaps",
        ),
        ("blastp.xml", ("--matrix", "PAM30"), "the search used BLOSUM62"),
        ("blastp.xml", ("--gap-open", 9, "--gap-extend", 2), "gap costs of 11 and 1"),
        ("blastn.xml", ("--db", REPORTS / "protein.fa"), "DNA"),
        ("queries.fa", (), "--query"),
    ],
)
def test_what_is_lacking_or_wrong_is_named_and_nothing_is_written(name, options, advice, tmp_path):
    outputs = ("-o", tmp_path / "out", "--table", tmp_path / "table")
    assert advice in rewritten(sample(name), *options, *outputs, status=1).stderr
    assert not list(tmp_path.iterdir())


def test_a_report_can_replace_itself_but_not_its_sequences(tmp_path):
    report = tmp_path / "hits.xml"
    report.write_bytes(sample("blastp.xml"))
    run_skerry("rewrite", report, "-o", report)
    assert report.read_bytes() == rewritten(sample("blastp.xml")).stdout_bytes
    assert "replace an input" in run_skerry("rewrite", "-", "--db", report, "-o", report, status=2).stderr


def test_several_reports_go_into_a_folder(tmp_path):
    run_skerry("rewrite", REPORTS / "blastp.xml", REPORTS / "blastp.txt", "-o", tmp_path)
    for name in ("blastp.xml", "blastp.txt"):
        assert (tmp_path / name).read_bytes() == rewritten(sample(name)).stdout_bytes


def test_a_small_rewrite_by_formula_loads_nothing_heavy():
    script = (
        "import sys; from skerry.adapters.cli.main import skerry;"
        "skerry(sys.argv[1:], standalone_mode=False);"
        "sys.exit(' '.join({'numba', 'scipy', 'matplotlib', 'Bio'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "rewrite", REPORTS / "blastp.xml", *FORMULA], capture_output=True
    )
    assert done.returncode == 0, done.stderr


def many_queries(name, copies):
    """A sample's queries again and again, under new names."""
    data = sample(name)
    first, last = {"xml": (b"<Iteration>", b"</BlastOutput_it"), "txt": (b"Query=", b"  Database:")}.get(
        name[-3:], (b"", b"")
    )
    start, end = data.index(first), data.rindex(last)
    bodies = (re.sub(rb"S0F211|A0A0\w+", rb"\g<0>.%d" % copy, data[start:end]) for copy in range(copies))
    return data[:start] + b"".join(bodies) + data[end:]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "name", "copies"),
    [
        ("rewrite", "blastp.xml", 10),
        ("rewrite", "blastp.txt", 15),
        ("rewrite", "blastp.tsv", 100),
        ("merge", "blastp.xml", 10),
        ("merge", "blastp.tsv", 100),
    ],
)
def test_memory_stays_level_even_without_the_garbage_collector(name, copies, command, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "BATCH_BYTES", 10_000)
    held, report = [], tmp_path / "report"
    monkeypatch.setattr(Summary, "add", lambda *_: held.append(tracemalloc.get_traced_memory()[0]))
    peaks = []
    for times in (1, 1, 10):  # the first run fills caches
        report.write_bytes(many_queries(name, times * copies))
        held.clear()
        gc.disable()
        tracemalloc.start()
        try:
            run_skerry(command, report, "--method", "formula", *what_it_lacks(name), "-o", tmp_path / "out")
        finally:
            tracemalloc.stop()
            gc.enable()
        peaks.append(max(held))
    assert peaks[2] - peaks[1] < report.stat().st_size / 2
