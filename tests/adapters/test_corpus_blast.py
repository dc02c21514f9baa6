"""BLAST's reports of many versions, from Biopython's test suite."""

import csv
import json
import re

import numpy as np
import pytest
from rewriting import alignments_by_bio_blast, alignments_by_searchio, changes, column, identified, rewritten

from support import CORPUS, needs_corpus

pytestmark = needs_corpus

SIZE = ("--db-residues", 1e10, "--db-seqs", 1e7)


def samples(sufficient=("yes", "no")):
    if not CORPUS.is_dir():
        return []
    with (CORPUS / "MANIFEST.tsv").open() as manifest:
        rows = [row for row in csv.DictReader(manifest, delimiter="\t") if row["path"].startswith("blast/")]
    return [pytest.param(row, id=row["path"]) for row in rows if row["sufficient"] in sufficient]


def load(entry):
    named = re.search(r"fields='(.*)'", entry["note"])
    return (CORPUS / entry["path"]).read_bytes(), ("--columns", named[1]) if named else ()


@pytest.mark.parametrize("entry", samples())
def test_unchanged_statistics_give_the_same_bytes(entry):
    data, columns = load(entry)
    assert rewritten(data, "--method", "tool", *columns).stdout_bytes == data


@pytest.mark.parametrize("entry", samples(["yes"]))
def test_a_sufficient_report_is_rewritten_and_biopython_reads_it(entry):
    data, _ = load(entry)
    rows = changes(data, "--method", "formula")
    assert len(rows) >= int(entry["n_hsps"])
    weak = np.array([float(row["old_evalue"]) > 1e-5 and float(row["target_length"]) > 100 for row in rows])
    if weak.any():  # old versions and translated searches have formulas of their own
        assert (
            abs(np.median(np.log10(column(rows, "new_evalue")[weak] / column(rows, "old_evalue")[weak])))
            < 1.2
        )
    output = rewritten(data, *SIZE).stdout_bytes
    if entry["searchio_format"] == "blast-xml":
        assert alignments_by_searchio(output, "blast-xml") == alignments_by_searchio(data, "blast-xml")
    if "Bio.Blast" in entry["note"]:
        assert alignments_by_bio_blast(output) == alignments_by_bio_blast(data)


@pytest.mark.parametrize("entry", samples(["no"]))
def test_any_other_names_what_it_lacks_and_can_be_put_on_a_new_size(entry, tmp_path):
    data, columns = load(entry)
    if entry["n_hsps"] == "0":
        assert rewritten(data).stdout_bytes == data
        return
    if "db-len" in entry["note"] or "tblastx_001" in entry["path"]:  # all that it lacks is the size
        done = rewritten(data, *columns, "--method", "formula", "-o", "/dev/null", "--json")
        [search] = json.loads(done.stdout)["searches"]
        assert search["size_from"] == "inferred"
        residues = search["size"]
    else:
        refusal, residues = rewritten(data, *columns, status=1).stderr, 1e9
        assert re.search(r"^hint: .*--(db|query|program|model|method)", refusal, re.M)
    sizes = ["--old-db-residues", residues, "--old-db-seqs", 1e6, "--db-residues", 10 * residues]
    if entry["program"] == "blastn":  # its search space depends on the query's length
        names = re.findall(rb"# Query: (\S+)", data)
        (tmp_path / "queries").write_bytes(b"".join(b">%s\n%s\n" % (name, b"ACGT" * 30) for name in names))
        sizes += ["--query", tmp_path / "queries"]
    rows = changes(data, *columns, "--method", "tool", *sizes, "--program", entry["program"])
    assert len(rows) == int(entry["n_hsps"])
    assert (column(rows, "new_evalue") >= 3 * column(rows, "old_evalue")).all()


@pytest.mark.parametrize("name", ["xml_2212L_tblastx_001.xml", "xml_2222_blastx_001.xml"])
def test_the_size_that_the_evalues_imply_is_the_one_that_overflowed(name):
    path = CORPUS / "blast" / name
    wrapped = int(re.search(rb"db-len>(-\d+)", path.read_bytes())[1])
    residues = identified(path)[1].searched.residues
    assert residues == pytest.approx(wrapped + round((residues - wrapped) / 2**32) * 2**32, rel=0.05)
