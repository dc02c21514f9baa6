"""The command as a process."""

import os
import signal
import subprocess
import sys

import pytest

from skerry.adapters.cli.main import SUMMARIES
from support import ROOT, SKERRY, run_skerry

EXAMPLES = ROOT / "docs" / "examples"


def modules_loaded_by(*arguments):
    command = [sys.executable, "-X", "importtime", *SKERRY[1:], *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


@pytest.mark.slow
def test_help_and_a_small_rewrite_load_nothing_heavy():
    assert "numpy" not in modules_loaded_by("--help")
    loaded = modules_loaded_by("rewrite", EXAMPLES / "hits.xml", "--method", "formula")
    assert "numpy" in loaded and not loaded & {"numba", "scipy", "matplotlib", "Bio", "pyhmmer"}


@pytest.mark.parametrize("name", SUMMARIES)
def test_help_opens_with_an_example(name):
    assert f"  skerry {name}" in run_skerry(name, "--help").stdout.partition("Options:")[0]


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_the_old_output_whole(tmp_path, stop):
    report = tmp_path / "hits.xml"
    report.write_bytes(old := (EXAMPLES / "hits.xml").read_bytes())
    sequences = ("--query", EXAMPLES / "queries.fa", "--db", EXAMPLES / "proteins.fa")
    command = [
        *SKERRY,
        "rewrite",
        report,
        *sequences,
        "--shuffles",
        "2000000",
        "--threads",
        "2",
        "-o",
        report,
    ]

    def as_from_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=as_from_a_terminal
    ) as running:
        assert any("method pair" in line for line in running.stderr)
        running.send_signal(stop)
        assert "Traceback" not in running.stderr.read()
    assert running.returncode == 130
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [old]


MISHANDLING = """
import signal, sys, time
from skerry.adapters.cli import main, shuffle

class Loses:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

def loses(**options):
    Loses()
    for _ in range(600):
        time.sleep(0.05)

def disguises(**options):
    try:
        signal.raise_signal(signal.SIGTERM)
    except KeyboardInterrupt:
        raise SystemError from None

def cleans_up_slowly(**options):
    try:
        signal.raise_signal(signal.SIGTERM)
    finally:
        time.sleep(0.5)
        print("clean")

shuffle.command.callback = globals()[sys.argv.pop()]
main.main()
"""


@pytest.mark.slow
@pytest.mark.parametrize("way", ["loses", "disguises", "cleans_up_slowly"])
def test_an_interrupt_counts_wherever_it_lands(way):
    command = [sys.executable, "-c", MISHANDLING, "shuffle", EXAMPLES / "proteins.fa", way]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONUNBUFFERED": "1"})
    assert (done.returncode, done.stderr) == (130, "interrupted\n")
    assert ("clean" in done.stdout) == (way == "cleans_up_slowly")


def test_a_closed_pipe_is_quiet():
    command = [*SKERRY, "shuffle", EXAMPLES / "proteins.fa", "--null", "reversed", "--quiet"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as running:
        running.stdout.close()
        assert running.stderr.read() == b""
    assert running.returncode == 0
