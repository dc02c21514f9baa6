"""Time a command as a user would meet it."""

import os
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass
from statistics import fmean

from common import SKERRY

Rows = Iterator[tuple[str, str, str]]
"""Of a table: the job, skerry's figure, and its peer's."""


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s" if self.seconds < 10 else f"{self.seconds:.1f} s"


def timed(*command: object, repeats: int = 1, **environment: str) -> Cost:
    """The quickest of so many runs."""
    return min((_run(command, environment) for _ in range(repeats)), key=lambda cost: cost.seconds)


def skerry(*arguments: object, threads: int = 1, repeats: int = 1, **environment: str) -> Cost:
    return timed(*SKERRY, *arguments, "--threads", threads, repeats=repeats, **environment)


def side_by_side(*arguments: object) -> Cost:
    """Two processes at once, each on one thread. They share nothing, and so show what the machine allows."""
    command = shlex.join(map(str, (*SKERRY, *arguments, "--threads", 1)))
    return timed("sh", "-c", f"{command} & {command} && wait $!")


def in_turns(rounds: int, *jobs: Callable[[], Cost]) -> list[list[Cost]]:
    """The runs of each job. Their order changes with each round, as the speed of a shared host drifts."""
    runs: dict[Callable[[], Cost], list[Cost]] = {job: [] for job in jobs}
    for number in range(rounds):
        for job in jobs[:: -1 if number % 2 else 1]:
            runs[job].append(job())
    return list(runs.values())


def mean(runs: list[Cost]) -> Cost:
    return Cost(*map(fmean, zip(*(astuple(run)[:3] for run in runs), strict=True)), output="")


def gain(alone: list[Cost], together: list[Cost], work: int = 1) -> str:
    """Of runs that each did so many times the `work` of one that ran alone."""
    ratios = [work * one.seconds / other.seconds for one, other in zip(alone, together, strict=True)]
    usual = mean(together)
    return (
        f"{usual}, {work * mean(alone).seconds / usual.seconds:.2f} times as fast ({min(ratios):.2f} to "
        f"{max(ratios):.2f} in {len(ratios)} rounds), with {usual.cpu_seconds / usual.seconds:.2f} cores busy"
    )


def against(ours: Cost, peer: str, theirs: Cost) -> tuple[str, str]:
    return f"{ours}, {theirs.seconds / ours.seconds:.1f} times as fast", f"{peer}: {theirs}"


def seconds_to_stop(*arguments: object, after: float = 3.0) -> float:
    """Press Ctrl-C while skerry is at work."""
    with subprocess.Popen(
        [*SKERRY, *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        time.sleep(after)
        pressed = time.perf_counter()
        process.send_signal(signal.SIGINT)
    if process.returncode != 130:
        sys.exit(f"skerry {arguments[0]} ended with status {process.returncode}, not by the interrupt")
    return time.perf_counter() - pressed


# A process starts with its parent's peak memory, so the parent has to be a small one.
_STOPWATCH = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
with open(sys.argv[1], "w") as figures:
    print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, file=figures)
sys.exit(status != 0)
"""


def _run(command: tuple[object, ...], environment: dict[str, str]) -> Cost:
    # An installed package has its bytecode ready.
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.NamedTemporaryFile("r") as figures:
        words = [sys.executable, "-S", "-c", _STOPWATCH, figures.name, *map(str, command)]
        done = subprocess.run(
            words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=inherited | environment
        )
        if done.returncode:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout[-2000:]}")
        seconds, cpu_seconds, megabytes = map(float, figures.read().split())
    return Cost(seconds, cpu_seconds, megabytes, done.stdout)
