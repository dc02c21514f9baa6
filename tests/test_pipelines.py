"""The Snakemake example, the Galaxy wrappers and the MultiQC file, each with the real program."""

import json
import math
import os
import random
import shutil
import sys
from pathlib import Path

import pytest
from Bio import Blast

from support import ROOT, run_skerry, run_tool

EXAMPLES, PIPELINES = ROOT / "docs" / "examples", ROOT / "docs" / "pipelines"
WRAPPERS = sorted((PIPELINES / "galaxy").glob("skerry_*.xml"))


@pytest.fixture(autouse=True)
def skerry_on_the_path(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


def significant(report):
    return {
        (record.query.description, hit.target.description): math.log10(hit[0].annotations["evalue"])
        for record in Blast.parse(report)
        for hit in record
        if hit[0].annotations["evalue"] <= 1e-4
    }


@pytest.mark.slow
@pytest.mark.tools("snakemake", "blastp", "makeblastdb")
def test_snakemake_finds_in_parts_what_one_search_does(tmp_path):
    queries, db = EXAMPLES / "queries.fa", shutil.copy(EXAMPLES / "proteins.fa", tmp_path / "my proteins.fa")
    config = ("--config", f"queries={queries}", f"db={db}", "parts=3")
    run_tool("snakemake", "--snakefile", PIPELINES / "Snakefile", "--cores", 1, *config, cwd=tmp_path)

    run_tool("makeblastdb", "-in", EXAMPLES / "proteins.fa", "-dbtype", "prot", "-out", tmp_path / "whole")
    run_tool("blastp", "-query", queries, "-db", "whole", "-outfmt", 5, "-out", "one.xml", cwd=tmp_path)
    run_skerry("rewrite", tmp_path / "one.xml", "--query", queries, "--db", db, "-o", tmp_path / "true.xml")
    expected = significant(tmp_path / "true.xml")
    assert len(expected) >= 2
    assert significant(tmp_path / "results" / "true.xml") == pytest.approx(expected, abs=0.01)
    assert "method pair" in json.loads((tmp_path / "results/summary.json").read_text())["methods_sentence"]


@pytest.mark.slow
@pytest.mark.tools("planemo")
def test_the_galaxy_wrappers_pass_planemo_lint(tmp_path):
    printed = run_tool("planemo", "--directory", tmp_path, "lint", "--fail_level", "warn", *WRAPPERS)
    assert printed.count("Linting tool") == len(WRAPPERS) == 2


@pytest.mark.slow
@pytest.mark.tools("planemo")
@pytest.mark.parametrize("wrapper", WRAPPERS, ids=lambda path: path.stem)
def test_the_command_lines_of_a_galaxy_wrapper_pass_its_tests(wrapper, tmp_path):
    python = Path(shutil.which("planemo")).resolve().with_name("python")
    printed = run_tool(python, ROOT / "tests" / "galaxy_runner.py", wrapper, EXAMPLES, cwd=tmp_path)
    assert printed.count("passed: skerry") == wrapper.read_text().count("<test ") > 0


def audit_for_multiqc(name, *options, stdin=None):
    done = run_skerry("audit", *options, "--multiqc", name, "--json", stdin=stdin)
    return json.loads(done.stdout), done.stderr


@pytest.mark.slow
@pytest.mark.tools("multiqc")
def test_multiqc_puts_audits_into_one_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bold, _ = audit_for_multiqc("blastp_mqc.json", EXAMPLES / "decoy_hits.tsv", "--queries", 199)
    queries = sorted(zip(random.Random(1).choices(range(1000), k=3000), range(3000), strict=True))
    table = "".join(f"q{query}\tt{rank}\t{(rank + 0.5) / 1000}\n" for query, rank in queries)
    audit_for_multiqc("ideal_mqc.json", "-", "--queries", 1000, stdin=table)
    run_tool("multiqc", ".", "--strict", "--no-version-check", "--no-ai", "--module", "custom_content")

    data = json.loads(Path("multiqc_data/multiqc_data.json").read_text())
    [rows] = [rows for name, rows in data["report_saved_raw_data"].items() if "skerry" in name]
    assert {name: row["verdict"] for name, row in rows.items()} == {"blastp": "too bold", "ideal": "honest"}
    assert rows["blastp"]["factor"] == pytest.approx(bold["factor"])
    assert "skerry audit" in Path("multiqc_report.html").read_text(encoding="utf-8")


def test_a_name_that_multiqc_would_miss_brings_a_warning(tmp_path):
    record, said = audit_for_multiqc(tmp_path / "audit.json", EXAMPLES / "decoy_hits.tsv", "--queries", 199)
    assert "ends in _mqc.json" in said
    [row] = json.loads((tmp_path / "audit.json").read_text())["data"].values()
    hits = next(each["hits"] for each in record["thresholds"] if each["evalue"] == 0.01)
    assert row["ratio_at_0.01"] == pytest.approx(hits["seen"] / hits["expected"])
