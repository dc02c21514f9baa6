"""Against a real scheduler and two workers, which run in folders of their own."""

import json
import pickle
import socket
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context
from operator import attrgetter

import pytest
from rewriting import ALL_SAMPLES, TABLE, rewritten, sample
from small_world import COLUMNS, REPORTS

from skerry.adapters.reports.settings import Hints
from skerry.adapters.rewrite.methods.pair_plan import Planner
from skerry.adapters.tools.registry import read_report
from skerry.calibrate.workers import Workers
from support import ROOT, SKERRY, run_skerry

EXAMPLES = ROOT / "docs" / "examples"
SEQUENCES = ("--query", EXAMPLES / "queries.fa", "--db", EXAMPLES / "proteins.fa")
JOBS = {
    "rewrite": ("rewrite", EXAMPLES / "hits.xml", *SEQUENCES),
    "rewrite by query": ("rewrite", EXAMPLES / "hits.xml", *SEQUENCES, "--method", "query"),
    "params": ("params", "--gap-open", 13, "--gap-extend", 3, "--precision", 0.01, "--json"),
    "profile": ("calibrate", EXAMPLES / "l35.prf"),
    "hmm": ("calibrate", EXAMPLES / "l35.hmm"),
    "pair": ("pair", EXAMPLES / "gaga.fa", EXAMPLES / "cdk8.fa"),
}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline, "the cluster did not get there"
        time.sleep(0.02)
    return found


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Yield a client, and the worker processes by name."""
    from distributed import Client

    with ExitStack() as stack:

        def start(*words):
            command = [
                sys.executable,
                "-m",
                "dask",
                *map(str, words),
                "--host",
                "127.0.0.1",
                "--no-dashboard",
            ]
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            process = stack.enter_context(
                subprocess.Popen(command, cwd=tmp_path_factory.mktemp("node"), **quiet)
            )
            stack.callback(process.kill)
            return process

        notice = tmp_path_factory.mktemp("scheduler") / "address.json"
        start("scheduler", "--port", 0, "--dashboard-address", "127.0.0.1:0", "--scheduler-file", notice)
        wait_for(lambda: notice.exists() and notice.read_text().endswith("}"))
        address = json.loads(notice.read_text())["address"]
        options = ("--nthreads", 1, "--no-nanny", "--dashboard-address", "127.0.0.1:0")
        workers = {name: start("worker", address, "--name", name, *options) for name in ("one", "two")}
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield client, workers


def tasks_done(client):
    return client.run(lambda dask_worker: (dask_worker.name, dask_worker.state.executed_count)).values()


@pytest.mark.slow
@pytest.mark.parametrize("job", JOBS)
def test_output_on_dask_is_that_of_a_local_run(cluster, job, tmp_path, monkeypatch):
    client, _ = cluster
    before, outputs = sum(dict(tasks_done(client)).values()), []
    for where in (("--scheduler", client.scheduler.address), ("--threads", 1)):
        monkeypatch.setenv("SKERRY_CACHE", str(tmp_path / where[0]))
        outputs.append(run_skerry(*JOBS[job], *where).stdout_bytes)
    assert outputs[0] == outputs[1] != b""
    assert sum(dict(tasks_done(client)).values()) > before


@pytest.mark.slow
@pytest.mark.parametrize(
    "most_packed", [1 << 27, 1000], ids=["whole batches", "a database too large to send"]
)
def test_a_report_of_many_batches_on_dask_gives_the_same_output_and_messages(
    cluster, monkeypatch, most_packed
):
    client, _ = cluster
    monkeypatch.setattr("skerry.adapters.reports.source.BATCH_BYTES", 2000)
    monkeypatch.setattr("skerry.adapters.files.sequence_store._MOST_PACKED", most_packed)
    plan, batches = Planner.plan, []
    monkeypatch.setattr(Planner, "plan", lambda self, batch: batches.append(batch) or plan(self, batch))
    there = run_skerry(*JOBS["rewrite"], "--scheduler", client.scheduler.address)
    assert (not batches) == (most_packed > 1000)
    here = run_skerry(*JOBS["rewrite"])
    assert (there.stdout_bytes, there.stderr) == (here.stdout_bytes, here.stderr)


@pytest.mark.slow
def test_a_worker_that_reads_a_damaged_row_names_its_line(cluster, monkeypatch):
    client, _ = cluster
    monkeypatch.setattr("skerry.adapters.reports.source.BATCH_BYTES", 300)
    *rows, last = sample("blastp.tsv").splitlines(keepends=True)
    cells = last.split(b"\t")
    table = b"".join([*rows, b"\t".join([*cells[:6], b"x", *cells[7:]])])
    sequences = ("--query", REPORTS / "queries.fa", "--db", REPORTS / "protein.fa")
    there = rewritten(table, *TABLE, *sequences, "--scheduler", client.scheduler.address, status=1)
    assert f"line {len(rows) + 1}: 'x' is not a valid value for qstart" in there.stderr


@pytest.mark.parametrize("name", ALL_SAMPLES)
def test_a_batch_reaches_a_worker_whole(name):
    def contents(batch):
        columns = [batch.queries, batch.targets, *vars(batch.alignments()).values()]
        return [None if column is None else list(map(repr, column)) for column in columns]

    batch = next(filter(len, read_report(REPORTS / name, Hints(columns=COLUMNS))))
    assert contents(pickle.loads(pickle.dumps(batch.for_workers()))) == contents(batch)


@pytest.mark.slow
def test_a_shared_value_travels_once_and_is_dropped_after(cluster):
    from skerry.adapters.cluster import dask_executor

    client, _ = cluster
    value = bytes(1_000_000)
    with dask_executor(client.scheduler.address) as (executor, slots):
        workers = Workers(slots, executor)
        with workers.shared(value) as handle:
            assert len(pickle.dumps(handle)) < 200
            assert list(workers.map(attrgetter("value"), [handle] * 4)) == [value] * 4
    held = client.run(lambda: len(sys.modules["skerry.calibrate.workers"].RECEIVED))
    assert set(held.values()) == {0}


@pytest.mark.slow
def test_workers_of_another_version_are_refused(cluster, monkeypatch):
    client, _ = cluster
    monkeypatch.setattr("skerry.adapters.cluster._VERSION", "0.0.1")
    result = run_skerry(*JOBS["pair"], "--scheduler", client.scheduler.address, status=1)
    assert "install skerry 0.0.1 on every worker" in result.stderr


def test_a_shared_value_goes_with_each_task_to_any_other_executor():
    with ThreadPoolExecutor(1) as executor, Workers(1, executor).shared([1, 2]) as handle:
        assert pickle.loads(pickle.dumps(handle)).value == [1, 2]


@pytest.mark.slow
def test_a_worker_killed_midway_changes_nothing(cluster):
    client, workers = cluster
    job = [*JOBS["rewrite"], "--shuffles", 20_000]
    before = dict(tasks_done(client))["two"]
    command = [*SKERRY, *map(str, job), "--scheduler", client.scheduler.address]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as running:
        wait_for(lambda: dict(tasks_done(client))["two"] > before + 1)
        workers["two"].kill()
        assert running.poll() is None
        output, _ = running.communicate(timeout=300)
    assert output == run_skerry(*job).stdout_bytes


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer_is_named(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        result = run_skerry(*JOBS["rewrite"], "--scheduler", address, "-o", tmp_path / "out", status=1)
    assert f"{address}: no Dask scheduler answers" in result.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_library_takes_any_executor(tmp_path):
    from skerry.adapters import rewrite_report

    def rewritten(workers):
        sequences = {"query": SEQUENCES[1], "db": SEQUENCES[3]}
        rewrite_report(EXAMPLES / "hits.xml", tmp_path / "out.xml", **sequences, workers=workers)
        return (tmp_path / "out.xml").read_bytes()

    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        assert rewritten(Workers(threads=1)) == rewritten(Workers(threads=1, executor=executor))


def test_only_a_few_tasks_are_in_flight():
    made = []
    with ThreadPoolExecutor(2) as executor:
        results = Workers(2, executor).map(abs, (made.append(n) or n for n in range(1000)))
        ahead = [len(made) - done for done in results]
    assert len(ahead) == 1000 and max(ahead) <= 8


@pytest.mark.slow
def test_workers_take_whole_models_of_a_library(cluster, tmp_path):
    client, _ = cluster
    (library := tmp_path / "library").write_bytes(
        2 * b"".join((EXAMPLES / name).read_bytes() for name in ("l35.prf", "l35.hmm"))
    )
    job = ("calibrate", library, "--db", EXAMPLES / "proteins.fa", "--decoy-residues", 1)
    before = sum(dict(tasks_done(client)).values())
    spread = run_skerry(*job, "--scheduler", client.scheduler.address).stdout_bytes
    assert spread == run_skerry(*job, "--threads", 1).stdout_bytes
    assert 0 < sum(dict(tasks_done(client)).values()) - before < 10
