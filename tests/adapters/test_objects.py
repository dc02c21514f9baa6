"""Each call must give what the command line gives for the file behind its object."""

import json
import math
from io import StringIO

import numpy as np
import pytest
from Bio import Blast, SearchIO, SeqIO
from Bio.Align import PairwiseAligner, substitution_matrices
from Bio.Data.CodonTable import standard_dna_table
from Bio.Seq import reverse_complement

from skerry.adapters.objects.aligners import compare_with_aligner, local_evalues
from skerry.adapters.objects.blast_records import rewrite_blast
from skerry.adapters.objects.search_results import rewrite_searchio
from skerry.calibrate.calibration import Calibration
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from support import DATA, ROOT, run_skerry, run_tool

EXAMPLES, REPORTS = ROOT / "docs" / "examples", DATA / "reports"
HITS, QUERIES, PROTEINS = (EXAMPLES / name for name in ("hits.xml", "queries.fa", "proteins.fa"))
SEQUENCES = ("--query", QUERIES, "--db", PROTEINS)
BLOSUM62 = ScoringSystem.named("BLOSUM62", 11, 1)


def rewritten(tmp_path, report, *options):
    run_skerry("rewrite", report, *options, "-o", tmp_path / "out", "--table", tmp_path / "table.tsv")
    return tmp_path / "out"


def tabled(tmp_path):
    rows = [line.split("\t") for line in (tmp_path / "table.tsv").read_text().splitlines()[1:]]
    return sorted(float(row[4]) for row in rows)


def blast_view(record):
    hsps = [hsp for hit in record for hsp in hit]
    numbers = [hsp.annotations[name] for hsp in hsps for name in ("evalue", "bit score")]
    places = [
        (hit.num, hit.target.description, hsp.num, hsp.coordinates.tolist()) for hit in record for hsp in hit
    ]
    return places, [*numbers, *record.stat.values()]


def assert_alike(record, expected):
    (places, numbers), (expected_places, expected_numbers) = blast_view(record), blast_view(expected)
    assert places == expected_places
    assert numbers == close(expected_numbers)


def order(results):
    return [
        (result.id, hit.id, hsp.query_range, hsp.hit_range)
        for result in results
        for hit in result
        for hsp in hit
    ]


def evalues(results):
    return [hsp.evalue for result in results for hsp in result.hsps]


def close(expected, rel=1e-4):
    return pytest.approx(expected, rel=rel, abs=0)


def test_blast_records_by_pair_with_sequences_in_memory(tmp_path):
    expected = Blast.parse(rewritten(tmp_path, HITS, *SEQUENCES))
    db = SeqIO.to_dict(SeqIO.parse(PROTEINS, "fasta"))
    records = rewrite_blast(Blast.parse(HITS), query=SeqIO.parse(QUERIES, "fasta"), db=db)
    assert records.program == "blastp"
    for record, wanted in zip(records, expected, strict=True):
        assert_alike(record, wanted)
    assert blast_view(records[0]) != blast_view(Blast.parse(HITS)[0])


@pytest.mark.parametrize("name", ["blastp.xml", "blastp.xml2", "blastn.xml", "adjusted.xml"])
def test_blast_records_one_by_one(tmp_path, name):
    expected = Blast.parse(rewritten(tmp_path, REPORTS / name, "--db-residues", 1e9, "--evalue", 1e-3))
    records = Blast.parse(REPORTS / name)
    for record in records:
        [wanted] = [each for each in expected.data if each.query.id == record.query.id]
        before = blast_view(record)
        new = rewrite_blast(record, among=records, db_residues=1e9, evalue=1e-3)
        assert_alike(new, wanted)
        assert blast_view(record) == before
    assert len(rewrite_blast(records)) == len(records) > 0


@pytest.mark.tools("tblastn")
def test_a_translated_record_with_odd_names_from_an_open_file(tmp_path):
    query, db, report = EXAMPLES / "cdk8.fa", tmp_path / "db.fa", tmp_path / "hits.xml"
    codon = {letter: codon for codon, letter in standard_dna_table.forward_table.items()}
    gene = "".join(map(codon.get, SeqIO.read(query, "fasta").seq[:90]))
    db.write_text(f">chr1:5-274 <b> & c\n{reverse_complement(gene)}\n")
    run_tool("tblastn", "-query", query, "-subject", db, "-outfmt", 5, "-out", report)
    expected = Blast.read(rewritten(tmp_path, report, "--query", query, "--db", db))
    with report.open("rb") as stream:
        record = rewrite_blast(Blast.read(stream), query=query, db=db)
    assert_alike(record, expected)
    assert record[0].target.description.endswith("<b> & c")


def test_a_blast_record_without_its_settings_is_refused():
    with pytest.raises(InputError, match="among=records"):
        rewrite_blast(next(Blast.parse(HITS)))
    with pytest.raises(InputError, match=r"not a Bio\.Blast\.Record"):
        rewrite_blast(str(HITS))


def test_a_missing_sequence_is_named():
    with pytest.raises(InputError, match="the given db: there is no sequence"):
        rewrite_blast(Blast.parse(HITS), query=QUERIES, db={"other": "MKVLAAGIVGLLLAQW"})


def test_searchio_xml_is_sorted_and_cut(tmp_path):
    expected = list(SearchIO.parse(rewritten(tmp_path, HITS, *SEQUENCES, "--evalue", 0.5), "blast-xml"))
    given = list(SearchIO.parse(HITS, "blast-xml"))
    before = evalues(given)
    results = rewrite_searchio(given, query=QUERIES, db=PROTEINS, evalue=0.5)
    assert order(results) == order(expected)
    assert evalues(results) == close(evalues(expected))
    assert len(evalues(results)) < len(before)
    assert evalues(given) == before


def test_one_searchio_result_gets_its_new_statistics(tmp_path):
    *_, expected = SearchIO.parse(rewritten(tmp_path, HITS, "--db-residues", 1e9), "blast-xml")
    *_, given = SearchIO.parse(HITS, "blast-xml")
    result = rewrite_searchio(given, db_residues=1e9)
    assert evalues([result]) == close(evalues([expected]))
    for name in ("stat_lambda", "stat_kappa", "stat_db_len", "stat_db_num", "stat_hsp_len", "stat_eff_space"):
        assert getattr(result, name) == close(getattr(expected, name))
    assert [hsp.bitscore for hsp in result.hsps] == close([hsp.bitscore for hsp in expected.hsps])


@pytest.mark.parametrize("method", ["formula", "pair"])
def test_searchio_tables(tmp_path, method):
    table, query, db = (REPORTS / name for name in ("blastp.commented.tsv", "queries.fa", "protein.fa"))
    rewritten(tmp_path, table, "--method", method, "--query", query, "--db", db)
    results = rewrite_searchio(
        SearchIO.parse(table, "blast-tab", comments=True), method=method, query=query, db=db
    )
    assert sorted(evalues(results)) == close(tabled(tmp_path))


@pytest.mark.slow
def test_a_bare_searchio_table_needs_its_lengths():
    result = SearchIO.read(StringIO("q\tt\t30.0\t50\t35\t0\t1\t50\t1\t50\t0.01\t25.0\n"), "blast-tab")
    with pytest.raises(InputError, match="lengths of the queries"):
        rewrite_searchio(result, db_residues=1e6)


@pytest.mark.tools("blastn")
def test_a_searchio_table_keeps_the_strand(tmp_path):
    rng = np.random.default_rng(1)
    gene, flank = ("".join(rng.choice(list("ACGT"), 120)) for _ in range(2))
    (tmp_path / "q.fa").write_text(f">q\n{gene}\n")
    (tmp_path / "db.fa").write_text(f">t\n{flank}{gene[::-1].translate(str.maketrans('ACGT', 'TGCA'))}\n")
    files = {"query": tmp_path / "q.fa", "db": tmp_path / "db.fa"}
    table = tmp_path / "hits.tsv"
    run_tool("blastn", "-query", files["query"], "-subject", files["db"], "-outfmt", 6, "-out", table)
    rewritten(tmp_path, table, "--program", "megablast", "--query", files["query"], "--db", files["db"])
    result = rewrite_searchio(SearchIO.read(table, "blast-tab"), program="megablast", **files)
    assert evalues([result]) == close(tabled(tmp_path))
    assert result[0][0].evalue < 1e-10


@pytest.mark.tools("ssearch36", "fasta36")
@pytest.mark.parametrize(
    ("tool", "method"), [("ssearch36", "formula"), ("fasta36", "formula"), ("ssearch36", "pair")]
)
def test_searchio_fasta(tmp_path, tool, method):
    report = tmp_path / "hits.m10"
    report.write_text(run_tool(tool, "-q", "-T", 1, "-m", 10, "-E", 0.01, QUERIES, PROTEINS))
    rewritten(tmp_path, report, "--method", method, *SEQUENCES)
    given, options = list(SearchIO.parse(report, "fasta-m10")), {"query": QUERIES, "db": PROTEINS}
    results = rewrite_searchio(given, method=method, matrix="BL50", gap_costs=(10, 2), **options)
    assert sorted(evalues(results)) == close(tabled(tmp_path))
    with pytest.raises(InputError, match="does not keep the scores"):
        rewrite_searchio(given, method=method, **options)


def test_arrays_agree_with_the_formula_of_a_report(tmp_path):
    rewritten(tmp_path, HITS, "--method", "formula")
    records = list(Blast.parse(HITS))
    rows = [(hsp.score, len(r.query), len(hit.target)) for r in records for hit in r for hsp in hit]
    for scoring in (BLOSUM62, local_aligner()):
        new = local_evalues(*np.transpose(rows), scoring=scoring, db=PROTEINS)
        assert sorted(new.evalue) == close(tabled(tmp_path))


def test_arrays_keep_their_shape_and_their_logarithms():
    given = {"scoring": BLOSUM62, "db_residues": 1e6, "calibrations": [Calibration(0.25, 0.1)]}
    new = local_evalues([[40], [5000]], 1000, [1000, 2000], **given)
    assert new.log_evalue == close(
        np.log(0.1 * 1000 * 1e6) - 0.25 * np.array([[40] * 2, [5000] * 2]), rel=1e-3
    )
    assert local_evalues(40, 100, 100, **given).evalue.shape == ()
    assert local_evalues([], [], [], **given).evalue.size == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([30, -4], 100, 100), "global"),
        ((math.nan, 100, 100), "must be a number"),
        ((30, 0, 100), "at least 1"),
        (([30, 40], [100] * 3, 100), "matching shapes"),
        ((900, 45, 300), "scores first"),
    ],
)
def test_bad_arrays(arguments, message):
    with pytest.raises(InputError, match=message):
        local_evalues(*arguments, scoring=BLOSUM62, db_residues=1e6)


def test_arrays_need_the_size_of_the_database():
    with pytest.raises(InputError, match="size of the database"):
        local_evalues(40, 100, 100, scoring=BLOSUM62)


@pytest.mark.parametrize("options", [{"db_residues": -5}, {"db_seqs": 0.5}, {"length_correction": "clasic"}])
def test_options_that_the_command_line_would_refuse(options):
    with pytest.raises(InputError):
        local_evalues(40, 100, 100, scoring=BLOSUM62, **{"db_residues": 1e6} | options)


def local_aligner(**changes):
    settings = {"mode": "local", "open_gap_score": -12, "extend_gap_score": -1}
    return PairwiseAligner(substitution_matrix=substitution_matrices.load("BLOSUM62"), **settings | changes)


@pytest.mark.slow
def test_an_aligner_agrees_with_skerry_pair():
    files = EXAMPLES / "gaga.fa", EXAMPLES / "mod_mdg4.fa"
    expected = json.loads(run_skerry("pair", *files, "--shuffles", 200, "--json").stdout)
    first, second = (SeqIO.read(path, "fasta") for path in files)
    result = compare_with_aligner(local_aligner(), first, second, shuffles=200)
    assert result.score == expected["score"] == local_aligner().score(first, second)
    assert result.p_value == close(expected["p_value"])


def test_the_scores_of_a_dna_aligner_are_its_own(caplog):
    rng = np.random.default_rng(2)
    first = "".join(rng.choice(list("ACGT"), 150))
    second = first[20:50] + "NN" + first[52:70] + first[73:100]
    settings = {"match_score": 2, "mismatch_score": -3, "open_gap_score": -7, "extend_gap_score": -2}
    for wildcard in (None, "N"):
        aligner = PairwiseAligner(mode="local", wildcard=wildcard, **settings)
        assert compare_with_aligner(aligner, first, second, shuffles=64).score == aligner.score(first, second)
    assert "the aligner scores" not in caplog.text
    compare_with_aligner(aligner, first, second.lower(), shuffles=64)
    assert "the aligner scores 0" in caplog.text


@pytest.mark.slow
def test_the_first_sequence_picks_the_row_of_a_lopsided_matrix():
    aligner = local_aligner()
    aligner.substitution_matrix["W", "A"] = 6
    pair = "MKWWWWLDE", "MKAAAALDE"
    assert (
        compare_with_aligner(aligner, *pair, shuffles=32).score
        == aligner.score(*pair)
        != aligner.score(*pair[::-1])
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mode": "global"}, "global mode"),
        ({"mode": "global", "end_gap_score": 0}, "global mode"),
        ({"mode": "fogsaa"}, "fogsaa mode"),
        ({"gap_score": lambda place, length: -5 - length}, "by a function"),
        ({"internal_insertion_score": -3}, "differently"),
        ({"gap_score": 0}, "must be negative"),
    ],
)
def test_aligners_without_local_statistics_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        compare_with_aligner(local_aligner(**changes), "MKVLAAGIVG", "MKVLAGIVG")
    with pytest.raises(InputError, match=message):
        local_evalues(20, 100, 100, scoring=local_aligner(**changes), db_residues=100)
