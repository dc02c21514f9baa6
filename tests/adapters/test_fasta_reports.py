"""The reports of the FASTA programs."""

import io
import json
import math
import re

import numpy as np
import pytest
from Bio import SearchIO
from model_world import EXAMPLES, SAMPLES, assert_alike, records, rewritten, rows_of, write_fasta
from rewriting import identified

from skerry.adapters.files.calibration_files import save_calibrations
from skerry.adapters.tools.registry import read_report
from skerry.adapters.tools.scores import same_scores
from skerry.calibrate.calibration import Calibration
from support import debian_file, run_skerry, run_tool

QUERIES, PROTEINS = EXAMPLES / "queries.fa", EXAMPLES / "proteins.fa"
SIZE = ("--db-residues", 63665, "--db-seqs", 199)
LAMBDA, K = 0.2, 0.05


@pytest.fixture
def given(tmp_path):
    save_calibrations([Calibration(LAMBDA, K)], tmp_path / "given.json")
    return "--calibration", tmp_path / "given.json"


def saved(folder, text, name="report"):
    (folder / name).write_text(text)
    return folder / name


def column(path, name):
    return np.concatenate([getattr(batch, name) for batch in read_report(path)])


def pairs(path):
    return [batch.describe(row) for batch in read_report(path) for row in range(len(batch))]


@pytest.mark.parametrize("layout", ["0", "9", "10", "BB", "8CBlr"])
def test_every_layout_gets_the_e_values_of_the_formula(layout, given, tmp_path):
    report = SAMPLES / f"ssearch.m{layout}"
    new = saved(tmp_path, rewritten(report, *given, *SIZE, "--length-correction", "classic"))
    scores = column(new, "score")
    lengths = np.concatenate([batch.query_lengths[batch.query] for batch in read_report(new)])
    assert_alike(
        column(new, "evalue"), K * lengths * 63665 * np.exp(-LAMBDA * scores), 0.4 if layout == "BB" else 0.05
    )
    np.testing.assert_allclose(column(new, "bits"), (LAMBDA * scores - math.log(K)) / math.log(2), atol=0.051)
    assert sorted(pairs(new)) == sorted(pairs(report))


def test_z_scores_and_the_statistics_line_follow_the_e_values(given, tmp_path):
    text = rewritten(SAMPLES / "ssearch.m0", *given)
    found = np.array(re.findall(r"Z-score: +(\S+) +bits: +\S+ E\(199\): +(\S+)", text), float)
    nats = (found[:, 0] - 50) / 10 * math.pi / math.sqrt(6) + np.euler_gamma
    assert_alike(found[:, 1], -199 * np.expm1(-np.exp(-nats)), 0.06)
    assert text.count("Lambda: 0.2000 K: 0.05 ") == 2


@pytest.mark.parametrize("layout", ["0", "9", "10", "BB"])
def test_hits_move_and_go_with_their_alignments(layout, tmp_path):
    report = SAMPLES / f"ssearch.m{layout}"
    new = saved(tmp_path, rewritten(report, "--query", QUERIES, "--db", PROTEINS, "--evalue", 1e-4))
    # Only the relatives are left: the others share no more than runs of glutamine with the queries.
    assert [pair.split("|")[-1] for pair in pairs(new)] == ["MMD4_DROME", "HME1B_XENLA"]
    assert "CDK8" not in new.read_text()


@pytest.mark.slow
def test_a_table_without_raw_scores_needs_the_sequences(tmp_path):
    table = SAMPLES / "ssearch.m8C"
    assert "--query and --db" in run_skerry("rewrite", table, *SIZE, status=1).stderr
    sequences = ("--query", QUERIES, "--db", PROTEINS)
    commented, full = (rewritten(report, *sequences) for report in (table, SAMPLES / "ssearch.m8CBlr"))
    bare = saved(tmp_path, re.sub(r"(?m)^#.*\n", "", table.read_text()))
    assert [row[10] for row in rows_of(commented)] == [row[12] for row in rows_of(full)]
    assert rows_of(rewritten(bare, *sequences, "--program", "ssearch36", "--matrix", "BP62")) == rows_of(
        commented
    )


@pytest.mark.parametrize("cutoff", [1e-9, 1e-300])
def test_biopython_reads_what_is_left(cutoff, given):
    text = rewritten(SAMPLES / "ssearch.m10", *given, "--evalue", cutoff)
    results = list(SearchIO.parse(io.StringIO(text), "fasta-m10"))
    assert len(results) == 2
    evalues = [hsp.evalue for result in results for hsp in result.hsps]
    assert all(evalue <= cutoff for evalue in evalues)
    assert len(evalues) == text.count("sw_expect") == (3 if cutoff > 1e-100 else 0)


@pytest.mark.parametrize("program", ["ggsearch", "glsearch"])
@pytest.mark.parametrize("layout", ["0", "BB", "8CBlr"])
def test_global_scores_never_get_local_statistics(program, layout, given, tmp_path):
    text = (SAMPLES / f"ssearch.m{layout}").read_text()
    report = saved(tmp_path, text.replace("SSEARCH", program.upper()).replace("ssearch", program))
    for options in (SIZE, given, ("--query", QUERIES, "--db", PROTEINS)):
        assert "local alignment do not hold" in run_skerry("rewrite", report, *options, status=1).stderr


def test_a_table_shows_its_old_size_in_its_bits(tmp_path):
    table = SAMPLES / "ssearch.m8CBlr"
    new = saved(tmp_path, rewritten(table, "--method", "tool", "--db-seqs", 199_000))
    assert_alike(column(new, "evalue"), column(table, "evalue") * 1000, 0.08)


def test_a_query_without_hits_need_not_say_so(tmp_path):
    """FASTA leaves the line out of the files that it writes for -m F."""
    text = re.sub(
        "!! No sequences.*", "", rewritten(SAMPLES / "ssearch.m0", "--method", "tool", "--evalue", 1e-99)
    )
    assert rewritten(saved(tmp_path, text), "--method", "tool") == text


def test_explain_gives_fastas_own_terms(given):
    found = json.loads(run_skerry("explain", SAMPLES / "ssearch.m0", *given, "--json").stdout)
    assert found["tool"]["evalue"] == pytest.approx(found["printed_evalue"], rel=0.1, abs=0)
    assert found["tool"]["terms"]["Z"] == 199
    assert not found["tool"]["note"]


SEARCHES = [
    ("fasta36", "mgstm1.aa", "prot_test.lib"),
    ("fasta36", "mgstm1.nt", "gst.nlib"),
    ("ssearch36", "mgstm1.nt", "gst.nlib"),
    ("fastx36", "mgstm1.nt", "prot_test.lib"),
    ("tfastx36", "mgstm1.aa", "gst.nlib"),
]


def search(folder, program, *options, query="mgstm1.aa", library="prot_test.lib"):
    files = (debian_file("fasta3", name) if isinstance(name, str) else name for name in (query, library))
    return saved(folder, run_tool(program, "-q", "-T", 1, *options, *files), "report" + str(len(options)))


@pytest.mark.tools("fasta36")
@pytest.mark.parametrize(("program", "query", "library"), SEARCHES)
@pytest.mark.parametrize("layout", ["0", "9c", "10", "B", "BB", "8CBlr"])
def test_real_searches_are_read_and_kept_whole(program, query, library, layout, given, tmp_path):
    report = search(tmp_path, program, "-m", layout, query=query, library=library)
    assert rewritten(report, "--method", "tool") == report.read_text()
    new = saved(tmp_path, rewritten(report, *given, *SIZE), "new")
    assert sorted(column(new, "score")) == sorted(column(report, "score"))
    cut = saved(tmp_path, rewritten(report, *given, *SIZE, "--evalue", 1e-20), "cut")
    assert sorted(column(cut, "evalue")) == sorted(e for e in column(new, "evalue") if e <= 1e-20)


@pytest.mark.tools("fasta36")
@pytest.mark.parametrize(("program", "query", "library"), [*SEARCHES, ("ssearch36", QUERIES, PROTEINS)])
@pytest.mark.parametrize("fit", [1, 11])
def test_fastas_parameters_give_its_e_values(program, query, library, fit, tmp_path):
    report = search(tmp_path, program, "-z", fit, "-E", "10 0", query=query, library=library)
    batch, found, formula = identified(report)
    rows = batch.evalue > 1e-60
    # The heuristic programs add an offset that is not on the line, and then the bits stand in for it.
    assert program != "ssearch36" or not np.isnan(formula.terms(found.searched, rows.argmax())["lambda"])
    assert_alike(np.exp(formula.log_evalues(found.searched)[rows]), batch.evalue[rows], 0.1)


@pytest.mark.tools("ssearch36", "glsearch36")
@pytest.mark.parametrize("layout", ["0", "10", "8C"])
def test_a_new_size_gives_what_fasta_does_with_it(layout, tmp_path):
    files = {"query": QUERIES, "library": PROTEINS}
    first = search(tmp_path, "ssearch36", "-z", 3, "-m", layout, "-b", "=5", "-Z", 500, **files)
    new = saved(tmp_path, rewritten(first, "--method", "tool", "--db-seqs", 30_000), "new")
    second = search(tmp_path, "ssearch36", "-z", 3, "-m", layout, "-b", "=5", "-Z", 30_000, **files)
    assert_alike(column(new, "evalue"), column(second, "evalue"), 0.1)
    for pattern in (r"E\(\d+\)", r"-Z \d+", r"(?i)z-score: +\S+"):
        assert re.findall(pattern, new.read_text()) == re.findall(pattern, second.read_text())


@pytest.mark.tools("ssearch36")
@pytest.mark.parametrize(
    ("program", "query", "options"),
    [
        ("ssearch36", "mgstm1.aa", options)
        for options in ("-3", "-f -9 -s BP62", "-sVT160 -g3", "-s P250", "-s OPT5", "-s MD40", "-s BL80")
    ]
    + [
        ("fastx36", "mgstm1.nt", "-3"),
        ("fasty36", "mgstm1.nt", "-s BL50"),
        ("fasta36", "mgstm1.nt", "-r +1/-3"),
    ],
)
def test_a_tables_command_line_gives_the_scores_that_the_text_states(program, query, options, tmp_path):
    library = "gst.nlib" if program == "fasta36" else "prot_test.lib"
    scorings = [
        identified(search(tmp_path, program, *options.split(), *layout, query=query, library=library))[
            1
        ].scoring
        for layout in ((), ("-m", "8C"))
    ]
    assert same_scores(*scorings)


@pytest.mark.tools("ssearch36")
def test_tables_of_three_parts_merge_into_the_whole(tmp_path):
    entries, options = records(PROTEINS), ("-z", 3, "-m", "8CBlr", "-E", "1e-3")
    reports = []
    for at, part in enumerate((entries[:20], entries[20:70], entries[70:])):
        library = write_fasta(tmp_path / f"{at}.fa", part)
        reports.append(
            search(tmp_path, "ssearch36", *options, query=QUERIES, library=library).rename(tmp_path / str(at))
        )
    merged = saved(
        tmp_path, run_skerry("merge", *reports, "--db", PROTEINS, "--evalue", 1e-3).stdout, "merged"
    )
    whole = search(tmp_path, "ssearch36", *options, query=QUERIES, library=PROTEINS)
    assert_alike(column(merged, "evalue"), column(whole, "evalue"), 0.12)
