"""Reports of FASTA, HMMER and pftools: of many versions, as people save them, and damaged."""

import csv
import gzip
import io
import re

import pytest
from Bio import SearchIO
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from model_world import SAMPLES, assert_alike, rewritten

from skerry.adapters.cli.main import skerry
from skerry.adapters.files.calibration_files import save_calibrations
from skerry.adapters.reports import source
from skerry.adapters.tools.registry import read_report
from skerry.calibrate.calibration import Calibration, ModelCalibration
from support import CORPUS, needs_corpus, run_skerry

NAMES = [
    *(f"ssearch.m{layout}" for layout in ("0", "9", "10", "BB", "8CBlr")),
    *("hmmsearch.txt", "hmmsearch.tbl", "hmmsearch.dom", "hmm2search.txt", "pfsearch.txt"),
]
SIZE = ("--db-residues", 1e6, "--db-seqs", 3000)
KINDS = {"hmms": "hmmer3", "hmm2": "hmmer2", "pfse": "prosite"}


@pytest.fixture(scope="module")
def attempt(tmp_path_factory):
    """Return the new report and the messages, or None if it is refused in words."""
    folder = tmp_path_factory.mktemp("calibrations")
    save_calibrations([Calibration(0.2, 0.05)], folder / "ssea")
    for stem, kind in KINDS.items():
        save_calibrations([ModelCalibration("l35", kind, 0.3, -2.0, 350.0)], folder / stem)

    def run(name, data, *options):
        arguments = ["rewrite", "-", "--threads", 1, "--calibration", folder / name[:4], *SIZE, *options]
        done = CliRunner().invoke(skerry, list(map(str, arguments)), input=data, catch_exceptions=False)
        assert done.exit_code == 0 or (done.exit_code == 1 and "error: " in done.stderr)
        return None if done.exit_code else (done.stdout_bytes, done.stderr)

    return run


def sample(name):
    return (SAMPLES / name).read_bytes()


@pytest.mark.parametrize("name", [*NAMES, "ssearch.m8C"])
def test_the_tools_own_statistics_give_the_same_bytes(name):
    for data in (sample(name), sample(name).replace(b"\n", b"\r\n"), sample(name).rstrip(b"\n")):
        assert run_skerry("rewrite", "-", "--method", "tool", stdin=data).stdout_bytes == data


@pytest.mark.parametrize("name", NAMES)
def test_saved_in_other_ways_it_gets_the_same_result(name, attempt):
    data, cut = sample(name), ("--evalue", 1e-3)
    clean, _ = attempt(name, data, *cut)
    assert clean != data
    assert attempt(name, data.replace(b"\n", b"\r\n"), *cut)[0] == clean.replace(b"\n", b"\r\n")
    if name != "ssearch.m8CBlr":
        assert attempt(name, data.replace(b"\n", b"  \n"), *cut)[0].split() == clean.split()
    assert attempt(name, gzip.compress(data), *cut)[0] == clean
    assert attempt(name, data + data, *cut)[0] == clean + clean
    assert attempt(name, b"\n" + data + b"\n", *cut)[0].strip() == clean.strip()
    assert attempt(name, data.rstrip(b"\n"), *cut)[0].rstrip(b"\n") == clean.rstrip(b"\n")


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("size", [400, 1500])
def test_small_batches_change_nothing(name, size, attempt, monkeypatch):
    clean, _ = attempt(name, sample(name))
    monkeypatch.setattr(source, "BATCH_BYTES", size)
    assert attempt(name, sample(name) * 3)[0] == clean * 3


def evalues(output):
    listing = run_skerry("rewrite", "-", "--method", "tool", "-o", "/dev/null", "--table", "-", stdin=output)
    return {
        (row["target"], row["score"], row["old_evalue"])
        for row in csv.DictReader(io.StringIO(listing.stdout), delimiter="\t")
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES[:-1])
@settings(max_examples=15)
@given(st.data())
def test_a_cut_report_is_refused_or_right(name, attempt, data):
    whole = sample(name)
    if answer := attempt(name, whole[: data.draw(st.integers(0, len(whole)))]):
        assert evalues(answer[0]) <= evalues(attempt(name, whole)[0])


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=25)
@given(st.data())
def test_lost_repeated_and_garbled_lines_never_crash(name, attempt, data):
    lines = sample(name).splitlines(keepends=True)
    at = data.draw(st.integers(0, len(lines) - 1))
    place, junk = (
        data.draw(st.integers(0, len(lines[at]))),
        data.draw(st.sampled_from([b" ", b"9" * 400, b"-", b"e999", b"\xff"])),
    )
    lines[at] = data.draw(st.sampled_from([b"", lines[at] * 2, lines[at][:place] + junk + lines[at][place:]]))
    if answer := attempt(name, b"".join(lines), "--evalue", 1):
        assert not re.search(rb"\b(nan|inf)\b", answer[0])
        run_skerry("rewrite", "-", "--method", "tool", stdin=answer[0])


@pytest.mark.parametrize("name", ["ssearch.m0", "ssearch.m10", "hmmsearch.txt", "hmm2search.txt"])
def test_no_line_with_a_statistic_can_be_lost_unnoticed(name, attempt):
    lines, whole = sample(name).splitlines(keepends=True), evalues(attempt(name, sample(name))[0])
    telling = [at for at, line in enumerate(lines) if re.search(rb"\de-\d|^>>", line)]
    assert len(telling) > 5
    for at in telling:
        answer = attempt(name, b"".join(lines[:at] + lines[at + 1 :]))
        assert answer is None or evalues(answer[0]) == whole, lines[at]


def test_an_alignment_that_runs_into_the_end_of_the_report_is_refused(attempt):
    """Fuzzing found that the end was dropped with the hit."""
    data = sample("ssearch.m0")
    damaged = data[: data.index(b"1216 residues in 2 query")] + data[data.index(b" Total Scan time") :]
    assert attempt("ssearch.m0", damaged, "--evalue", 1e-9) is None


def corpus_rows():
    if not CORPUS.is_dir():
        return []
    with (CORPUS / "MANIFEST.tsv").open() as file:
        rows = [
            row for row in csv.DictReader(file, delimiter="\t") if row["path"].startswith(("fasta", "hmmer"))
        ]
    return [pytest.param(row, id=row["path"]) for row in rows]


def hits(text, layout):
    results = SearchIO.parse(io.StringIO(text), layout)
    return sorted(
        (hsp.query_id, hsp.hit_id, getattr(hsp, "hit_start", 0) or 0, hsp.evalue)
        for result in results
        for hsp in result.hsps
    )


@needs_corpus
@pytest.mark.parametrize("row", corpus_rows())
def test_corpus_keeps_its_bytes_and_takes_a_new_size(row):
    path, layout = CORPUS / row["path"], row["searchio_format"]
    assert run_skerry("rewrite", path, "--method", "tool").stdout_bytes == path.read_bytes()
    sizes = ("--old-db-residues", 1e6, "--old-db-seqs", 1e4, "--db-residues", 1e7, "--db-seqs", 1e5)
    text = rewritten(path, "--method", "tool", *sizes)
    if layout != "-" and int(row["n_hsps"]):
        before, after = hits(path.read_text(), layout), hits(text, layout)
        assert [hit[:3] for hit in after] == [hit[:3] for hit in before]
        assert_alike([hit[3] for hit in after], [hit[3] * 10 for hit in before], 1e-9)


@needs_corpus
@pytest.mark.slow
@pytest.mark.parametrize("row", corpus_rows())
def test_corpus_is_rewritten_once_it_has_what_it_lacks(row, tmp_path):
    path, layout, options = CORPUS / row["path"], row["searchio_format"], ()
    if row["sufficient"] == "no" and int(row["n_hsps"]):
        message = run_skerry("rewrite", path, status=1).stderr
        assert re.search("--model|--query and --db", message)
        if "--query" in message:
            return  # the corpus has no sequences
        batches = list(read_report(path))
        names = {
            name.id
            for batch in batches
            for name in (
                batch.targets if "scan" in row["program"] or "pfam" in row["program"] else batch.queries
            )
        }
        save_calibrations(
            [ModelCalibration(name, batches[0].kind, 0.5, -3.0, 350.0) for name in names], tmp_path / "given"
        )
        options = ("--calibration", tmp_path / "given", "--db-seqs", 1000)
    text = rewritten(path, *options)
    if layout != "-":
        assert [hit[:3] for hit in hits(text, layout)] == [hit[:3] for hit in hits(path.read_text(), layout)]
