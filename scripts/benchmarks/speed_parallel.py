"""Rows of speed.py: the DIAMOND job on two threads, and on a Dask cluster on this machine."""

import filecmp
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import workloads
from common import SKERRY
from timing import Rows, gain, in_turns, mean, side_by_side, skerry, timed

_COPIES = 5
_STARTED = time.time()
_LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def diamond_job(output: str, copies: int = 1) -> tuple[object, ...]:
    report, proteins, _ = workloads.diamond_search()
    sequences = ("--query", proteins, "--db", proteins)
    return "rewrite", *[report] * copies, "--program", "diamond", *sequences, "-o", output


def require_same(one: str, other: str) -> None:
    if not filecmp.cmp(one, other, shallow=False):
        sys.exit(f"{one} and {other} differ")


def two_threads() -> Rows:
    skerry(*diamond_job("two.tsv"), threads=2)  # it may compile
    one, two, apart = in_turns(
        6,
        lambda: skerry(*diamond_job("one.tsv")),
        lambda: skerry(*diamond_job("two.tsv"), threads=2),
        lambda: side_by_side(*diamond_job(os.devnull)),
    )
    require_same("one.tsv", "two.tsv")
    yield "The DIAMOND job on two threads", gain(one, two), f"one thread: {mean(one)}"
    yield "Two such jobs at once, on one thread each", gain(one, apart, work=2), ""


@contextmanager
def local_cluster() -> Iterator[str]:
    """A scheduler and two workers of one thread each. Yields its address."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as processes:

        def start(*words: str) -> None:
            command = [sys.executable, "-m", "dask", *words, *_LOCAL]
            process = processes.enter_context(
                subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
            )
            processes.callback(process.kill)

        notice = Path(folder, "scheduler.json")
        start("scheduler", "--port", "0", "--scheduler-file", str(notice))
        deadline = time.monotonic() + 120
        while not (notice.exists() and notice.read_text().endswith("}")):
            if time.monotonic() > deadline:
                sys.exit("the scheduler did not start")
            time.sleep(0.1)
        address = json.loads(notice.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        yield address


def dask_share() -> Rows:
    """The scheduler's own time counts on neither side."""
    from distributed import Client

    with local_cluster() as address, Client(address) as client:
        client.wait_for_workers(2, timeout=120)
        for copies, name in ((1, "The DIAMOND job"), (_COPIES, f"{_COPIES} times that job")):
            before = sum(client.run(time.process_time).values())
            main = timed(*SKERRY, *diamond_job(f"dask-{copies}.tsv", copies), "--scheduler", address)
            workers = sum(client.run(time.process_time).values()) - before
            share = main.cpu_seconds / (main.cpu_seconds + workers)
            yield (
                f"{name} on Dask: CPU time in the main process",
                f"{main.cpu_seconds:.1f} s, {share:.1%}",
                f"two workers: {workers:.1f} s",
            )
    if not Path("one.tsv").exists() or Path("one.tsv").stat().st_mtime < _STARTED:
        skerry(*diamond_job("one.tsv"), threads=2)
    require_same("one.tsv", "dask-1.tsv")


PARTS = (two_threads, dask_share)
