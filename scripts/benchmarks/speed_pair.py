"""Rewriting by pair beside DIAMOND's search, and as the report and the database grow."""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from unittest.mock import patch

import numpy as np
import workloads
from common import THRESHOLDS, crossings
from timing import Cost, Rows, skerry

from skerry.adapters import rewrite_report
from skerry.calibrate.pair import hits
from skerry.matrices import PROTEIN

_FILLER_LENGTH, _FILLERS_AT_ONCE = 100, 100_000


def rewrite(report: Path, db: Path) -> Cost:
    sequences = ("--query", workloads.uniprot(), "--db", db)
    return skerry("rewrite", report, "--program", "diamond", *sequences, "-o", os.devnull)


@workloads.kept
def repeated_hits(copies: int) -> Iterable[bytes]:
    yield from [workloads.diamond_search()[0].read_bytes()] * copies


@workloads.kept
def among_random_proteins(sequences: int) -> Iterable[bytes]:
    """DIAMOND's database, filled up to so many sequences."""
    real, rng = workloads.uniprot().read_bytes(), np.random.default_rng(1)
    letters = np.frombuffer(PROTEIN.letters.encode(), np.uint8)
    for first in range(real.count(b"\n>") + 1, sequences, _FILLERS_AT_ONCE):
        drawn = rng.choice(letters, (min(_FILLERS_AT_ONCE, sequences - first), _FILLER_LENGTH))
        yield b"".join(b">random%d\n%s\n" % (at, row.tobytes()) for at, row in enumerate(drawn, first))
    yield real


def beside_diamond() -> Rows:
    report, proteins, search = workloads.diamond_search()
    ours = rewrite(report, proteins)
    hits, share = report.read_bytes().count(b"\n"), ours.cpu_seconds / search.cpu_seconds
    yield (
        f"Rewrite the {hits:,} hits of a DIAMOND all-against-all by pair",
        f"{ours}, {share:.2f} of the search's CPU time, in {ours.megabytes:.0f} MB",
        f"the DIAMOND search: {search}",
    )


def large_database() -> Rows:
    report = workloads.diamond_search()[0]
    small, large = (rewrite(report, among_random_proteins(size)) for size in (10**6, 10**7))
    yield (
        "The same, from a FASTA file of 10 million sequences",
        f"{large}, in {large.megabytes:.0f} MB",
        f"from one of a million: {small}, in {small.megabytes:.0f} MB",
    )


def tenfold_report() -> Rows:
    once, tenfold = (rewrite(repeated_hits(copies), workloads.uniprot()) for copies in (1, 10))
    memory = f"{once.megabytes:.0f} MB, then {tenfold.megabytes:.0f} MB"
    yield (
        "The DIAMOND job, ten times the hits",
        f"{tenfold.seconds / once.seconds:.1f} times the time; {memory}",
        "",
    )


def pair_shortcuts() -> Rows:
    """Without the shortcut, every hit is grown and shuffled. Every tenth row stands for the report."""
    report, proteins, _ = workloads.diamond_search()
    Path("tenth.tsv").write_text("".join(report.read_text().splitlines(keepends=True)[::10]))

    def evalues(seed: int) -> np.ndarray:
        rewrite_report(
            "tenth.tsv",
            "tenth.out",
            program="diamond",
            query=proteins,
            db=proteins,
            seed=seed,
            keep_order=True,
        )
        return np.loadtxt("tenth.out", usecols=10)

    usual, other = evalues(1), evalues(2)
    with patch.object(hits, "BEYOND_DOUBT", math.inf):
        in_full = evalues(1)
    yield (
        f"Of {usual.size:,} DIAMOND hits, those that shortcuts move across {THRESHOLDS}",
        " / ".join(map(str, crossings(usual, in_full))),
        f"another seed: {' / '.join(map(str, crossings(usual, other)))}",
    )


PARTS = (beside_diamond, large_database, tenfold_report, pair_shortcuts)
