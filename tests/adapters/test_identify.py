"""A search is identified from its report, and what cannot be reproduced is refused or said."""

import inspect
import json
import pydoc
import re

import numpy as np
import pytest
from Bio import SeqIO
from Bio.Align import PairwiseAligner, substitution_matrices
from model_world import EXAMPLES, rows_of
from rewriting import COLUMNS, REPORTS, RESIDUES, SIZE, changes, column, identified, rewritten, sample

from skerry.adapters import rewrite_report
from skerry.adapters.rewrite.options import Options
from skerry.calibrate import Null
from support import DATA, run_skerry

SEARCHES = DATA / "searches"
FORMULA = ("--method", "formula")
FILES = ("--query", REPORTS / "queries.fa", "--db", REPORTS / "protein.fa")


def growth(name, *options):
    rows = changes((SEARCHES / name).read_bytes(), *options)
    return column(rows, "new_evalue") / column(rows, "old_evalue")


def test_a_run_says_what_it_took_and_on_what_grounds():
    done = rewritten(sample("blastp.tsv"), "--columns", COLUMNS, *FORMULA, *SIZE, "-o", "/dev/null", "--json")
    assert "blastp, BLOSUM62 11/1 (default), 3,982 letters (given); reproduced its bit scores" in done.stderr
    said = json.loads(done.stdout)
    assert said.keys() >= {"version", "method", "null", "seed"}
    [search] = said["searches"]
    assert (search["tool"], search["unit"], search["searched_size_from"]) == ("BLAST", "letters", "inferred")
    assert search["check"] == {"rows": 8, "reproduced": ["bit scores", "E-values"], "not_reproduced": []}


@pytest.mark.parametrize(("name", "within"), [("blastp.tsv", 0.002), ("adjusted.tsv", 0.15)])
def test_a_tables_evalues_show_its_size(name, within):
    searched = identified(REPORTS / name, columns=COLUMNS)[1].searched
    assert searched.residues == pytest.approx(RESIDUES, rel=within)


@pytest.mark.slow
def test_blastn_is_megablast_unless_its_rows_show_otherwise():
    assert str(identified(SEARCHES / "megablast.tsv")[1].scoring) == "+1/-2 0/2.5"
    tenfold = growth("megablast.tsv", "--method", "tool", "--db-residues", 3.3e6, "--db-seqs", 1100)
    assert tenfold == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize(("name", "residues"), [("diamond_dbsize.xml", 1e8), ("mmseqs_dna.tsv", 92106)])
def test_the_size_that_was_searched_changes_nothing(name, residues):
    assert (growth(name, "--method", "tool", "--db-residues", residues) == 1).all()


def test_a_search_of_one_taxon_is_of_its_letters_and_sequences():
    size = identified(SEARCHES / "taxids.xml")[1].database
    assert (size.residues, size.sequences) == (20510, 53)


def test_an_old_size_that_the_evalues_contradict_brings_a_warning():
    options = ("--columns", COLUMNS, "--method", "tool", "--old-db-residues", 1e6, "--db-residues", 1e7)
    said = rewritten(sample("blastp.tsv"), *options).stderr
    assert re.search(r"warning: the E-values are for 3,98\d letters, not 1,000,000", said)


def test_open_reading_frames_show_no_size():
    data = (SEARCHES / "mmseqs_translated.tsv").read_bytes()
    refusal = rewritten(data, "--method", "tool", "--db-residues", 63665, status=1).stderr
    assert "--old-db-residues" in refusal


def test_evalues_that_fit_no_size_are_not_trusted_for_one():
    factors = iter(10.0 ** np.arange(3, 100))
    changed = re.sub(
        rb"(?<=<Hsp_evalue>)[^<]+", lambda e: b"%g" % (float(e[0]) * next(factors)), sample("blastp.xml")
    )
    assert "--db-residues" in rewritten(changed, *FORMULA, status=1).stderr
    assert "could not reproduce its E-values" in rewritten(changed, *FORMULA, *SIZE).stderr


@pytest.mark.slow
def test_all_that_is_missing_is_asked_for_at_once():
    refusal = rewritten(b"qseqid\tsseqid\tevalue\tscore\nq\tt\t0.5\t40\n", status=1).stderr
    assert all(flag in refusal for flag in ("--matrix", "--query", "--db,", "--db-residues"))


@pytest.mark.slow
def test_the_other_gap_convention_is_noticed(tmp_path):
    blosum = substitution_matrices.load("BLOSUM62")
    aligner = PairwiseAligner(
        mode="local", substitution_matrix=blosum, open_gap_score=-11, extend_gap_score=-1
    )
    query, rows = (
        SeqIO.read(EXAMPLES / "gaga.fa", "fasta"),
        ["qseqid\tsseqid\tqstart\tqend\tsstart\tsend\tevalue\tscore"],
    )
    for target in list(SeqIO.parse(EXAMPLES / "proteins.fa", "fasta"))[:40]:
        found = aligner.align(query.seq, target.seq)[0]
        ends = (found.coordinates[:, [0, -1]] + [1, 0]).ravel()
        rows.append("\t".join(map(str, (query.id, target.id, *ends, 1, found.score))))
    (tmp_path / "hits").write_text("\n".join(rows) + "\n")
    files = {"query": EXAMPLES / "gaga.fa", "db": EXAMPLES / "proteins.fa"}
    assert (
        str(identified(tmp_path / "hits", matrix="BLOSUM62", gap_costs=(11, 1), **files)[1].scoring)
        == "BLOSUM62 10/1"
    )


def test_the_classic_formula_by_blasts_own_parameters_is_the_textbooks():
    table = b"qseqid\tsseqid\tevalue\tscore\tqlen\nq\tt\t3.35\t79\t1286\n"
    size = ("--db-residues", 175697176, "--db-seqs", 466914)
    [row] = changes(table, "--program", "blastp", *size, "--method", "tool", "--length-correction", "classic")
    textbook = 0.041 * (1286 - 129) * (175697176 - 466914 * 129) * np.exp(-0.267 * 79)
    assert float(row["new_evalue"]) == pytest.approx(textbook, rel=1e-5)


@pytest.mark.parametrize("size", [1, 1_000_000])
def test_fastas_heading_gives_the_new_size_after_Z(size):
    done = rewritten((SEARCHES / "ssearch_dna_Z.txt").read_bytes(), "--method", "tool", "--db-seqs", size)
    assert f" E({size})" in done.stdout


def merged(*names, part_dbs=(), more=(), status=0):
    parts = [word for name in part_dbs for word in ("--part-db", SEARCHES / name)]
    return run_skerry("merge", *(SEARCHES / name for name in names), *parts, *more, status=status)


def test_parts_in_order_merge_to_the_one_search_with_its_columns():
    found = merged("split_a.tbl", "split_b.tbl", part_dbs=("split_a.fa", "split_b.fa")).stdout
    whole = (SEARCHES / "split_all.tbl").read_text()
    assert [row[:5] for row in rows_of(found)] == [row[:5] for row in rows_of(whole)]
    assert (
        len({len(line.rsplit("   1   1   1 ", 1)[0]) for line in found.splitlines() if line[0] != "#"}) == 1
    )


def test_parts_out_of_order_are_refused():
    refusal = merged("split_a.tbl", "split_b.tbl", part_dbs=("split_b.fa", "split_a.fa"), status=1).stderr
    assert "in the order of the reports" in refusal


@pytest.mark.parametrize(
    ("sizes", "cause"),
    [
        ({"part_dbs": ("split_a.fa", "split_b.fa")}, "is of models"),
        ({"more": ("--part-seqs", 2) * 2}, "queries were split"),
    ],
)
def test_batches_of_queries_are_not_merged(sizes, cause):
    assert cause in merged("hmmscan_a.tbl", "hmmscan_b.tbl", **sizes, status=1).stderr


def test_merge_asks_by_its_own_flags(tmp_path):
    header, *rows = (SEARCHES / "mmseqs_translated.tsv").read_text().splitlines(keepends=True)
    for name, part in (("a", rows[:2]), ("b", rows[2:])):
        (tmp_path / name).write_text("".join([header, *part]))
    refusal = run_skerry("merge", tmp_path / "a", tmp_path / "b", "--db-residues", 1e5, status=1).stderr
    assert "--part-residues or --part-db" in refusal and "--old-db" not in refusal


def test_tables_without_hits_claim_no_size(tmp_path):
    (tmp_path / "copy").write_bytes((SEARCHES / "hmmscan_empty.tbl").read_bytes())
    assert "-Z" not in merged("hmmscan_empty.tbl", tmp_path / "copy").stderr


@pytest.mark.parametrize(
    ("options", "unused"),
    [
        ((*FILES, "--length-correction", "classic"), "--length-correction"),
        ((*FORMULA, "--shuffles", 64), "--shuffles"),
        ((*FORMULA, "--null", "window20"), "--null"),
        ((*FORMULA, "--genetic-code", 2), "--genetic-code"),
        ((*FORMULA, "--all-frames", "--length-correction", "classic"), None),
    ],
)
def test_an_option_without_effect_brings_a_warning(options, unused):
    warned = re.findall(r"warning: (\S+) has no effect", rewritten(sample("blastp.xml"), *options).stderr)
    assert warned == [unused] * bool(unused)


def test_python_takes_a_null_by_name_and_lists_its_keywords():
    assert Options(null="window10").null == Null("window10")
    shown = pydoc.render_doc(rewrite_report, renderer=pydoc.plaintext).partition("Options")[2]
    assert [name for name in inspect.signature(Options).parameters if name not in shown] == []


@pytest.mark.slow
def test_gaps_that_cost_nothing_to_extend_are_in_the_linear_phase():
    refusal = run_skerry("params", "--gap-open", 2, "--gap-extend", 0, status=1).stderr
    assert "linear phase" in refusal and "the nearest costs that work" in refusal
