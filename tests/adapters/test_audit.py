import gzip
import json
import re

import numpy as np
import pytest

from skerry.adapters.commands.audit.auditing import audit_report
from skerry.adapters.commands.audit.decoys import Decoys
from skerry.adapters.commands.audit.labels import Labels, labels_in_table
from skerry.adapters.files.calibration_files import load_correction
from skerry.matrices.errors import InputError
from support import DATA, ROOT, run_skerry

EXAMPLES = ROOT / "docs" / "examples"


def honest_rows(seed, queries=1000, cutoff=3.0):
    rng = np.random.default_rng(seed)
    return [
        (f"q{query}", f"t{target}", evalue)
        for query in range(queries)
        for target, evalue in enumerate(np.sort(rng.uniform(0, cutoff, rng.poisson(cutoff))))
    ]


def write_table(path, rows):
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
    return path


def write_blast_table(path, rows):
    return write_table(path, [(q, t, 30.0, 50, 35, 0, 1, 50, 1, 50, f"{e:.2e}", 25.0) for q, t, e in rows])


def write_fasta(path, names):
    path.write_text("".join(f">{name}\nMKVLAAGIVGLLLAQW\n" for name in names))
    return path


def audited(*arguments):
    return json.loads(run_skerry("audit", *arguments, "--json").stdout)


def counts(result):
    [tally] = result.assessment.tallies
    return tally.hits.seen, tally.hits.expected


def test_evalues_divided_by_100_are_reported_and_corrected(tmp_path):
    first, second = (
        write_blast_table(tmp_path / f"{seed}.tsv", [(q, t, e / 100) for q, t, e in honest_rows(seed)])
        for seed in (1, 2)
    )
    before = audited(first, "--queries", 1000, "--fit", tmp_path / "fix.json")
    assert (before["verdict"], before["held_out"]["verdict"]) == ("too bold", "honest")
    assert before["factor_interval"][0] < 100 < before["factor_interval"][1] < 130
    assert before["suspect_queries"] == 0
    assert "times too small" in run_skerry("audit", first, "--queries", 1000).stdout
    run_skerry("rewrite", second, "--correction", tmp_path / "fix.json", "-o", tmp_path / "fixed.tsv")
    after = audited(tmp_path / "fixed.tsv", "--queries", 1000)
    assert after["verdict"] == "honest"
    assert after["factor"] == pytest.approx(1, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("separator", ["\t", ",", " "])
def test_a_plain_table_is_corrected_from_its_first_row(tmp_path, separator):
    table = tmp_path / "bold.txt"
    rows = [(f"q{index * 7 % 997}", f"t{index}", f"{(index + 0.5) / 1e5:g}") for index in range(3000)]
    table.write_text("".join(separator.join(row) + "\n" for row in rows))
    run_skerry("audit", table, "--queries", 1000, "--hit-limit", 500, "--fit", tmp_path / "fix.json")
    lines = run_skerry(
        "rewrite", table, "--correction", tmp_path / "fix.json", "--keep-order"
    ).stdout.splitlines()
    corrected = np.array([float(line.split(separator)[2]) for line in lines])
    assert corrected[0] == pytest.approx(5e-4, rel=0.01)
    assert corrected[100:] == pytest.approx((np.arange(100, 3000) + 0.5) / 1000, rel=0.06)


def test_an_error_that_grows_in_the_tail_is_not_called_a_factor(tmp_path):
    table = write_table(tmp_path / "hits.tsv", [(q, t, e**4) for q, t, e in honest_rows(1)])
    assert "by no one factor" in run_skerry("audit", table, "--queries", 1000).stdout


def test_hits_in_too_few_queries_are_named_as_the_fault(tmp_path):
    rows = [(f"q{index % 200}", f"t{index}", (index + 0.5) / 1000) for index in range(1000)]
    search = [write_table(tmp_path / "hits.tsv", rows), "--queries", 1000, "--hit-limit", 500, "--cutoff", 1]
    assert "200 queries have a false hit, where 632 should" in " ".join(
        run_skerry("audit", *search).stdout.split()
    )


def test_the_number_of_queries_is_never_guessed(tmp_path):
    table = write_table(tmp_path / "hits.tsv", honest_rows(1, queries=20))
    assert "--queries N" in run_skerry("audit", table, status=1).stderr
    assert "more than the 5 given" in run_skerry("audit", table, "--queries", 5, status=1).stderr
    others = write_fasta(tmp_path / "others.fa", ["a", "b"])
    assert "is not here" in run_skerry("audit", table, "--query", others, status=1).stderr


def test_queries_that_share_a_name_are_not_counted_as_one():
    report = (EXAMPLES / "hits.xml").read_text()
    assert json.loads(run_skerry("audit", "-", "--json", stdin=report).stdout)["queries"] == 2
    alike = re.sub("(?<=<Iteration_query-ID>)[^<]*|(?<=<Iteration_query-def>)[^<]*", "same", report)
    assert "--queries N" in run_skerry("audit", "-", stdin=alike, status=1).stderr


def test_a_pair_counts_once_in_any_order(tmp_path):
    table = write_table(
        tmp_path / "hits.tsv", [("a", "x", 2), ("b", "x", 0.5), ("a", "x", 0.1), ("a", "x", 1)]
    )
    assert counts(audit_report(table, queries=4, cutoff=10, thresholds=[1])) == (2, 4)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("a x 0.01\nb  y  2e-3 \nb z 5\n", None),
        ("\ufeffE-value,Query,Target\r\n0.01,a,x\r\n2E-03,b,y\r\n,c,\r\n5,b,z", None),
        ('"query";"subject";"evalue"\na;x;0,01\nb;y;0,002\n;;\nb;z;5\n', None),
        ("# a comment\na\t0.01\nb\t0.002\nb\t5\n", None),
        ("0.01\n0.002\n5\n", None),
        ("a\tx\t0.01\t\nc\t\t\t\nb\ty\t0.002\t\nb\tz\t5\t\n", None),
        ("sep=;\nquery;evalue\na;0,01\nb;0,002\nb;5\n", None),
        ("a\tx\t0.01\t40\nb\ty\t0.002\t45\nb\tz\t5\t20\n", "6 qseqid sseqid evalue bitscore"),
        ("probe,match,chance\na,x,0.01\nb,y,0.002\nb,z,5\n", "query target evalue"),
        ("evalue\r0.01\r0.002\r5\r", None),
        ("x - a 0.01 some words\ny - b 0.002 more\nz - b 5\n", "target - query evalue"),
        ("query\ttarget\told_evalue\tnew_evalue\na\tx\t9\t0.01\nb\ty\t9\t0.002\nb\tz\t9\t5\n", None),
    ],
)
def test_plain_tables(tmp_path, text, columns):
    table = tmp_path / "hits.gz"
    table.write_bytes(gzip.compress(text.encode()))
    assert counts(audit_report(table, queries=100, columns=columns, thresholds=[0.01])) == (
        2,
        pytest.approx(1),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a x 0.1\nb y 1\nc z -1\n", "line 3: '-1' is not a valid value for evalue"),
        ("a x 0.1\nb y 1\nc z nan\n", "line 3: 'nan' is not a valid value for evalue"),
        ("a x 0.1\nb y 1\nc 3\n", "line 3: expected 3 columns and found 2"),
        ("0,01\n0,5\n", "may be one number or two cells"),
        ("", "--cutoff"),
    ],
)
def test_bad_tables(text, message):
    assert message in run_skerry("audit", "-", "--queries", 9, stdin=text, status=1).stderr


def test_a_description_in_a_table_of_hmmer_is_not_taken_for_cells(tmp_path):
    row = "t1 - q1 - 2e-07 30.5 0.1 2e-07 30.5 0.1 1.0 1 0 0 1 1 1 1 histone H1, 5\n"
    (tmp_path / "hits.tbl").write_text(row)
    hits = audit_report(tmp_path / "hits.tbl", queries=1).false_hits
    assert np.exp(hits.log_evalue).tolist() == pytest.approx([2e-07], rel=1e-9)


def test_a_table_of_unknown_columns_is_told_how_to_name_them(tmp_path):
    (tmp_path / "hits.tsv").write_text("q1\tt1\t31\t0.002\n")
    assert (
        "query target - evalue" in run_skerry("audit", tmp_path / "hits.tsv", "--queries", 1, status=1).stderr
    )


def test_no_hit_at_all_is_too_cautious(tmp_path):
    assert audited(write_table(tmp_path / "none.tsv", []), "--queries", 50, "--cutoff", 10)["verdict"] == (
        "too cautious"
    )


def test_a_limit_on_hits_is_noticed(tmp_path):
    rows = [row for row in honest_rows(3) if row[1] == "t0"]
    record = audited(write_table(tmp_path / "best.tsv", rows), "--queries", 1000, "--threshold", 2)
    assert record["verdict"] == "honest"
    assert record["thresholds"][0]["hits"]["expected"] == pytest.approx(865, rel=0.1)
    assert "apparent limit of 1 " in record["notes"][0]


def test_decoys_of_the_query_and_its_relatives_are_left_out(tmp_path):
    rows = [
        ("a", "rev_a", 1e-9),
        ("a", "rev_x", 1e-9),
        ("a", "rev_y", 0.5),
        ("b", "rev_x", 0.5),
        ("b", "x", 1),
    ]
    related = write_table(tmp_path / "related.tsv", [("a", "x", 1e-20), ("a", "y", 2)])
    decoys = Decoys(prefix="rev_", share=0.25, related=related)
    result = audit_report(write_table(tmp_path / "hits.tsv", rows), against=decoys, queries=8, thresholds=[1])
    assert counts(result) == (2, 2)


def test_q_values_of_a_mixed_database(tmp_path):
    rows = [("a", f"t{rank}", 10.0**-rank) for rank in range(10)] + [("b", "decoy_t1", 0.05)]
    db = write_fasta(tmp_path / "db.fa", [f"{mark}t{rank}" for mark in ("", "decoy_") for rank in range(10)])
    search = [write_table(tmp_path / "hits.tsv", rows), "--queries", 2, "--db", db]
    run_skerry("audit", *search, "--decoy-prefix", "decoy_", "--q-values", tmp_path / "q.tsv")
    header, first, *_, last = (tmp_path / "q.tsv").read_text().splitlines()
    assert (header, first, last) == ("query\ttarget\tevalue\tq_value", "a\tt9\t1e-09\t0.125", "a\tt0\t1\t0.2")
    assert "no name starts" in run_skerry("audit", *search, "--decoy-prefix", "DECOY", status=1).stderr
    run_skerry("audit", *search, "--q-values", tmp_path / "q.tsv", status=2)


LABELS = {"a": "a.1.1.1", "b": "a.1.1.2", "c": "a.1.2.1", "d": "b.1.1.1"}
LABELLED_ROWS = [("a", "a", 0), ("a", "b", 1e-5), ("a", "c", 0.1), ("a", "d", 0.2), ("d", "b", 3)]


@pytest.mark.parametrize("source", ["names", "descriptions", "file"])
def test_labels(tmp_path, source):
    name = {key: f"{key}/{label}" if source == "names" else key for key, label in LABELS.items()}
    db = write_fasta(
        tmp_path / "db.fa",
        [f"{k} {v} (A:)" for k, v in LABELS.items()] if source == "descriptions" else name.values(),
    )
    table = write_table(tmp_path / "hits.tsv", [(name[q], name[t], e) for q, t, e in LABELLED_ROWS])
    labels = (
        Labels(file=write_table(tmp_path / "labels", LABELS.items()), true_level=3, false_level=2)
        if source == "file"
        else Labels()
    )
    result = audit_report(table, against=labels, query=db, db=db, thresholds=[1])
    # Three queries can be wrong about one sequence in four, and the last about three.
    assert counts(result) == (1, 1.5)
    assert result.sensitivity.at_evalue == {1: 0.5}


def test_sequences_with_several_labels_or_none(tmp_path):
    labels = write_table(tmp_path / "labels", [("a", "PF1"), ("a", "PF2"), ("P12345", "PF2"), ("c", "PF3")])
    db = write_fasta(tmp_path / "db.fa", ["a", "sp|P12345|B_HUMAN", "c", "unknown"])
    rows = [("a", "P12345", 0.1), ("a", "c", 0.1), ("a", "unknown", 0.1), ("unknown", "c", 1)]
    table = write_table(tmp_path / "hits.tsv", rows)
    assert counts(audit_report(table, against=Labels(file=labels), query=db, db=db, thresholds=[1])) == (1, 1)
    with pytest.raises(InputError, match="--db"):
        audit_report(table, against=Labels(file=labels), query=db)


@pytest.mark.parametrize(
    "text",
    ["a,F\nb,G\n", "a,F,\nb,G,\nc,,\n", "Label,ID\nF,a\nG,b\n", "note\tname\tlabel\n\ta\tF\nx\tb\tG\n"],
)
def test_tables_of_labels(tmp_path, text):
    (tmp_path / "labels").write_text(text)
    assert labels_in_table(tmp_path / "labels") == {"a": {"F"}, "b": {"G"}}


@pytest.mark.parametrize("option", ["-o", "--fit", "--html"])
def test_no_output_replaces_the_report(tmp_path, option):
    table = write_table(tmp_path / "hits.tsv", honest_rows(1))
    before = table.read_text()
    assert "replace an input" in run_skerry("audit", table, "--queries", 1000, option, table, status=2).stderr
    assert table.read_text() == before


def test_the_worst_queries_of_a_real_search_get_a_cause():
    record = audited(EXAMPLES / "decoy_hits.tsv", "--query", EXAMPLES / "proteins.fa")
    assert record["verdict"] == "too bold"
    assert all("low complexity" in query["causes"] for query in record["worst_queries"][:5])


def test_a_stored_correction_still_opens_and_tells_of_its_failed_check(caplog):
    correction = load_correction(DATA / "stored" / "correction-schema-1.json")
    assert correction.apply(correction.log_reported) == pytest.approx(correction.log_true)
    assert correction.apply(np.log(1e-5)) == pytest.approx(np.log(0.046), abs=0.01)
    assert "too bold" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"schema": 2}, "upgrade skerry"),
        ({"kind": "alignment"}, "not a skerry correction"),
        ({"log_reported": [0, 1], "log_true": [1, 0]}, "must rise"),
        ({"tail_slope": None}, "not a whole correction"),
    ],
)
def test_bad_corrections(tmp_path, change, message):
    record = json.loads((DATA / "stored" / "correction-schema-1.json").read_text())
    (tmp_path / "fix.json").write_text(json.dumps(record | change))
    with pytest.raises(InputError, match=message):
        load_correction(tmp_path / "fix.json")
