"""Limits, progress, signals, closed pipes and lack of memory."""

import gzip
import os
import random
import signal
import subprocess
import sys
import threading
from concurrent.futures import CancelledError
from contextlib import nullcontext

import click
import pytest

from skerry.adapters import rewrite_report, shuffle_fasta
from skerry.adapters.cli.run_options import Count
from skerry.calibrate import island_estimate
from skerry.calibrate.workers import ONE_THREAD, Workers
from skerry.matrices import InputError, ScoringSystem
from support import ROOT, SKERRY, run_skerry

EXAMPLES = ROOT / "docs" / "examples"
BY_FORMULA = ("--columns", "std score qlen slen", "--program", "blastp", "--method", "formula")
SIZES = ("--db-residues", "1e9", "--db-seqs", "300000")


def table_of(rows):
    return "".join(
        f"q{n}\tt\t31.7\t82\t56\t0\t1\t82\t1\t82\t3.64e-07\t34.3\t77\t82\t82\n" for n in range(rows)
    )


@pytest.mark.parametrize(
    ("text", "number"),
    [("1e6", 10**6), ("2.5E3", 2500), ("1,000,000", 10**6), ("40.0", 40), ("9007199254740993", 2**53 + 1)],
)
def test_counts_are_read_as_people_write_them(text, number):
    assert Count(1).convert(text, None, None) == number


@pytest.mark.parametrize("text", ["1.5", "1e-3", "1,5", "inf", "nan", "1e999999999", "many", "", "0"])
def test_what_is_no_count_is_refused(text):
    with pytest.raises(click.BadParameter):
        Count(1).convert(text, None, None)


def test_every_whole_number_of_every_command_is_a_count():
    from skerry.adapters.cli.main import SUMMARIES, skerry

    options = [(name, option) for name in SUMMARIES for option in skerry.get_command(None, name).params]
    plain = [
        (name, each.name) for name, each in options if type(each.type) in (click.IntRange, type(click.INT))
    ]
    assert not plain


def test_a_rewrite_has_a_bound_on_shuffles(tmp_path):
    job = (
        "rewrite",
        EXAMPLES / "hits.xml",
        "--query",
        EXAMPLES / "queries.fa",
        "--db",
        EXAMPLES / "proteins.fa",
    )
    assert "at most 10,000,000" in run_skerry(*job, "--shuffles", "1e12", status=1).stderr
    with pytest.raises(InputError, match="10,000,000"):
        rewrite_report(job[1], tmp_path / "out", query=job[3], db=job[5], shuffles=10**12)


def test_a_scan_past_the_limit_is_told_what_would_do(tmp_path):
    (tmp_path / "long.fa").write_text(">long\n" + "MKVLEFHWDY" * 900)
    said = run_skerry(
        "tune", tmp_path / "long.fa", tmp_path / "long.fa", "--shuffles", "1e7", status=1
    ).stderr
    assert "at most 51,440 shuffles" in said  # 5e14 / (9,000 letters squared * 120 systems)


def shares_shown(job):
    """By the job's last bar."""
    shares = []

    def progress(label, total):
        shares.clear()
        return nullcontext(lambda amount: shares.append(amount / total + (shares[-1] if shares else 0)))

    job(Workers(1, progress=progress))
    assert shares[-1] == pytest.approx(1, abs=0.02)
    return shares


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_progress_through_a_file_has_a_total(tmp_path, pack):
    letters = bytes(b"ACDEFGHIKLMNPQRS"[n % 16] for n in range(256))
    rng = random.Random(1)
    text = b"".join(b">s%d\n%s\n" % (n, rng.randbytes(1000).translate(letters)) for n in range(4000))
    (tmp_path / "in").write_bytes(pack(text))
    shares = shares_shown(
        lambda workers: shuffle_fasta(tmp_path / "in", os.devnull, null="reversed", workers=workers)
    )
    assert len(shares) > 2
    assert shares == pytest.approx([(n + 1) / len(shares) for n in range(len(shares))], abs=0.1)


def test_progress_of_a_rewrite_runs_through_all_its_reports(tmp_path):
    (report := tmp_path / "hits.tsv").write_text(table_of(50))
    options = {"columns": BY_FORMULA[1], "program": "blastp", "db_residues": 1e9, "db_seqs": 3e5}
    shares = shares_shown(
        lambda workers: rewrite_report([report] * 2, os.devnull, workers=workers, **options)
    )
    assert 0.5 in [round(share, 3) for share in shares]


def test_progress_of_a_simulation_has_a_total():
    scoring = ScoringSystem.named("BLOSUM62", 11, 1)
    assert len(shares_shown(lambda workers: island_estimate(scoring, precision=0.02, workers=workers))) > 8


def test_a_task_with_a_map_of_its_own_stops_when_it_is_no_longer_wanted():
    started, left, stopped = threading.Event(), threading.Event(), threading.Event()

    def step(number):
        started.set()
        left.wait(60)

    def task(number):
        if not number:
            return started.wait(60)
        with pytest.raises(CancelledError):
            list(ONE_THREAD.map(step, range(2)))
        return stopped.set()

    results = Workers(2).map(task, range(2))
    assert next(results)
    results.close()
    left.set()
    assert stopped.wait(60)


def test_the_last_task_gets_the_threads_that_have_run_out_of_work():
    both_busy, alone, side_by_side = threading.Barrier(2), threading.Event(), threading.Barrier(2)

    def task(number):
        both_busy.wait(60)
        own = set(ONE_THREAD.map(lambda _: threading.get_ident(), range(4))) == {threading.get_ident()}
        both_busy.wait(60)
        if number:
            alone.wait(60)
            list(ONE_THREAD.map(side_by_side.wait, [60, 60]))
        return own

    results = Workers(2).map(task, range(2))
    assert next(results)
    alone.set()
    assert next(results)


ENDLESS_KERNEL = """
import tempfile
from skerry.adapters.cli import main, shuffle
from skerry.adapters.files.writing import open_output
from skerry.calibrate.kernels.smith_waterman import plain_score
import numpy as np

def endless(**options):
    costs = np.ones(1, np.int32)
    def score(length):
        plain_score(np.zeros(length, np.int32), np.zeros(length, np.uint8), costs[None], costs, costs)
    with open_output("out"), tempfile.TemporaryDirectory(dir="."):
        score(1)
        print("running", flush=True)
        score(5_000_000)

shuffle.command.callback = endless
main.main()
"""


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_kernel_that_would_run_for_hours(tmp_path, stop):
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS_KERNEL, "shuffle", "any.fa"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as running:
        try:
            running.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                running.wait(0.5)
            running.send_signal(stop)
            assert running.wait(30) == 130
            assert running.stderr.read().endswith(b"interrupted\n")
        finally:
            running.kill()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("can't start new thread")])
def test_lack_of_memory_is_one_line(monkeypatch, tmp_path, error):
    def fail(*arguments):
        raise error

    monkeypatch.setattr("skerry.calibrate.nulls.Null.decoys", fail)
    said = run_skerry("shuffle", EXAMPLES / "proteins.fa", "-o", tmp_path / "out", status=1).stderr
    assert said.startswith("error: out of memory") and said.count("\n") == 1
    assert not list(tmp_path.iterdir())


@pytest.fixture
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    yield writing
    os.close(writing)


@pytest.mark.slow
def test_named_files_are_finished_when_nobody_reads_the_output(tmp_path, closed_pipe):
    (tmp_path / "hits.tsv").write_text(table_of(2000))
    command = [*SKERRY, "rewrite", "hits.tsv", *BY_FORMULA, *SIZES, "--table", "t.tsv", "--html", "p.html"]
    assert subprocess.run(command, cwd=tmp_path, stdout=closed_pipe, stderr=closed_pipe).returncode == 0
    assert len((tmp_path / "t.tsv").read_text().splitlines()) == 2001
    assert (tmp_path / "p.html").read_text().rstrip().endswith("</html>")


@pytest.mark.slow
def test_a_file_that_another_closed_pipe_cost_is_named(tmp_path, closed_pipe):
    (tmp_path / "hits.tsv").write_text(table_of(2000))
    command = [*SKERRY, "rewrite", "hits.tsv", *BY_FORMULA, *SIZES, "-o", "out.tsv", "--table", "/dev/stdout"]
    done = subprocess.run(command, cwd=tmp_path, stdout=closed_pipe, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1 and "out.tsv may not have been written" in done.stderr
