"""Time each job beside its fastest peer, and print the rows of docs/speed.md.

    python scripts/benchmarks/speed.py FOLDER [PART...]

It needs Debian's search tools and examples, an otherwise idle machine, 5 GB in FOLDER and half an hour.
A PART is one or a few rows; the name of a file here, such as speed_parallel, runs all of its parts.
"""

import argparse
import json
import os
import sys
import tempfile
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import workloads
from Bio.Align import substitution_matrices
from common import BLASTP_TABLE, SKERRY, decoy_set, example, run
from timing import Rows, against, seconds_to_stop, skerry, timed

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parents[1] / "docs" / "examples"
DISCARD = ("-o", os.devnull)
SEQUENCES = ("--query", "queries.fa", "--db", "real.fa")
BY_FORMULA = (*BLASTP_TABLE, "--db-residues", 2e8, "--db-seqs", 570_000, "--method", "formula", *DISCARD)
BY_PAIR = ("rewrite", "default.xml", *SEQUENCES, *DISCARD)


def in_process(figure: str) -> float:
    return float(run(sys.executable, HERE / "in_process.py", figure))


def pair_of(length: int, shuffles: int) -> tuple[object, ...]:
    return (
        "pair",
        workloads.protein(length, 0),
        workloads.protein(length, 1),
        "--null",
        "window20",
        "--shuffles",
        shuffles,
    )


def profile(copies: int = 1) -> tuple[object, ...]:
    return "calibrate", example("pftools", "sh3.prf"), "--decoys", workloads.decoys(copies), *DISCARD


def altered_blosum62() -> substitution_matrices.Array:
    matrix = substitution_matrices.load("BLOSUM62")
    matrix["W", "W"] += 1
    return matrix


def by_pair() -> Rows:
    _, search = workloads.blastp_search()
    ours = skerry(*BY_PAIR, repeats=3)
    share = f"{ours.cpu_seconds / search.cpu_seconds:.2f} of the search's CPU time"
    yield "Rewrite a 1,000-query blastp report by pair", f"{ours}, {share}", f"the blastp search: {search}"
    yield "The same from the report alone", str(skerry("rewrite", "default.xml", *DISCARD, repeats=3)), ""


def shuffles() -> Rows:
    for length, count in ((350, 1_000_000), (1000, 200_000)):
        job = pair_of(length, count)
        theirs = timed(
            "ssearch36", "-q", "-p", "-T", 1, "-s", "BP62", "-f", -11, "-g", -1, "-k", count, *job[1:3]
        )
        if f"shuffled [{count}]" not in theirs.output:
            sys.exit(f"ssearch36 did not make {count} shuffles")
        yield (
            f"{count:,} shuffles of a pair of length {length:,}",
            *against(skerry(*job, repeats=2), "`ssearch36 -k`", theirs),
        )


def kernels() -> Rows:
    yield "Island counting, at cutoff 37", f"{in_process('islands') / 1e9:.1f} billion cells a second", ""
    yield "Hybrid scoring", f"{in_process('hybrid') / 1e9:.1f} billion cells a second", ""


def estimates() -> Rows:
    run("lastdb", "-p", "last", workloads.protein(350, 0))
    # LAST knows the statistics of its own matrices, and runs ALP for any other.
    Path("altered.txt").write_text(format(altered_blosum62(), "%d"))
    scores = ("-p", "altered.txt", "-a", 11, "-b", 1)
    alp = timed("lastal", *scores, "last", workloads.protein(350, 1), repeats=3)
    yield (
        "λ to ± 0.6%, inside a running process",
        f"{in_process('estimate'):.2f} s",
        f"ALP in `lastal`, at its own precision: {alp}",
    )
    ours = skerry("params", "--precision", 0.001, "--json", "--quiet")
    found = json.loads(ours.output)
    yield "λ to ± 0.1%, bias included", f"{ours}: {found['lambda']:.4f} ± {found['lambda_se']:.5f}", ""


def by_formula() -> Rows:
    xml = workloads.large_xml(170)
    ours = skerry("rewrite", xml, "--method", "formula", *DISCARD, repeats=2)
    program = f"from Bio import Blast; Blast.write(Blast.parse('{xml}'), '{os.devnull}')"
    speed, peer = against(ours, "Bio.Blast, reading and writing", timed(sys.executable, "-c", program))
    yield "Rewrite 170 MB of XML by formula", f"{speed}, in {ours.megabytes:.0f} MB", peer
    ours = skerry("rewrite", workloads.large_table(10**7), *BY_FORMULA)
    yield (
        "Rewrite 10 million table rows by formula",
        f"{ours}, {1e7 / ours.seconds:,.0f} a second, in {ours.megabytes:.0f} MB",
        "",
    )


def models() -> Rows:
    decoys, hmm = workloads.decoys(1), workloads.hmm()
    theirs = timed("pfsearchV3", "-n", "-t", 1, "-f", example("pftools", "sh3.prf"), decoys, repeats=2)
    yield (
        "Calibrate `sh3.prf` on 59,021 decoys",
        *against(skerry(*profile(), repeats=5), "`pfsearchV3 -n`", theirs),
    )
    ours = skerry("calibrate", example("pftools", "sh3.prf"), "--db", decoys, *DISCARD, repeats=5)
    yield "The same, shuffling them first", *against(ours, "`pfsearchV3 -n`", theirs)
    theirs = timed("hmmsearch", "--max", "--cpu", 0, "-o", os.devnull, hmm, decoys)
    ours = skerry("calibrate", hmm, "--decoys", decoys, *DISCARD, repeats=2)
    yield "Calibrate `fn3.hmm` on them", *against(ours, "`hmmsearch --max`", theirs)


def small_jobs() -> Rows:
    yield "`skerry --help`", str(timed(*SKERRY, "--help", repeats=9)), ""
    yield (
        "A small rewrite from the shipped table",
        str(skerry("rewrite", EXAMPLES / "hits.xml", "--method", "formula", *DISCARD, repeats=9)),
        "",
    )
    least = skerry("shuffle", EXAMPLES / "gaga.fa", *DISCARD, repeats=9)
    yield "The least job that runs a kernel: `shuffle` of one protein", str(least), ""
    yield "`tune` on two proteins of length 300", str(skerry("tune", *pair_of(300, 0)[1:3], repeats=2)), ""


def threads() -> Rows:
    jobs = {
        "rewrite": ("rewrite", workloads.repeated_search(2), *SEQUENCES, *DISCARD),
        "pair": pair_of(1000, 300_000),
        "params": ("params", "--precision", 0.0015),
        "calibrate": ("calibrate", workloads.hmm(), "--decoys", workloads.decoys(2), *DISCARD),
    }
    for name, job in jobs.items():
        one, two = skerry(*job, repeats=2), skerry(*job, threads=2, repeats=2)
        yield f"`{name}` on two threads", *against(two, "one thread", one)


def growth() -> Rows:
    jobs = {
        "`rewrite`, a table": lambda size: ("rewrite", workloads.large_table(size * 10**6), *BY_FORMULA),
        "`rewrite`, XML": lambda size: (
            "rewrite",
            workloads.large_xml(size * 17),
            "--method",
            "formula",
            *DISCARD,
        ),
        "`rewrite`, by pair": lambda size: (
            "rewrite",
            workloads.first_queries(size * 100),
            *SEQUENCES,
            *DISCARD,
        ),
        "`merge`": lambda size: ("merge", workloads.large_table(size * 10**5), *BY_FORMULA),
        "`shuffle`": lambda size: ("shuffle", workloads.decoys(size), *DISCARD),
        "`calibrate`, a profile": profile,
        "`calibrate`, an HMM": lambda size: (
            "calibrate",
            workloads.hmm(),
            "--db",
            workloads.decoys(size),
            *DISCARD,
        ),
    }
    for name, job in jobs.items():
        small, large = skerry(*job(1)), skerry(*job(10))
        memory = f"{small.megabytes:.0f} MB, then {large.megabytes:.0f} MB"
        yield (
            f"{name}, ten times the input",
            f"{large.seconds / small.seconds:.1f} times the time; {memory}",
            "",
        )


def first_runs() -> Rows:
    sequences = ("--query", EXAMPLES / "queries.fa", "--db", EXAMPLES / "proteins.fa")
    jobs = [
        ("rewrite", EXAMPLES / "hits.xml", *sequences),
        pair_of(350, 2000),
        ("params",),
        ("calibrate", EXAMPLES / "l35.prf"),
    ]
    for job in jobs:
        with tempfile.TemporaryDirectory() as empty:
            first, second = (skerry(*job, *DISCARD, NUMBA_CACHE_DIR=empty) for _ in range(2))
        said = "it says so" if "compiling" in first.output else "IT DOES NOT SAY SO"
        yield (
            f"The first `{job[0]}` after installing",
            f"{first.seconds - second.seconds:.1f} s of compiling; {said}",
            "",
        )


def interrupts() -> Rows:
    jobs = [
        ("rewrite", workloads.repeated_search(2), *SEQUENCES),
        ("rewrite", "default.xml", *SEQUENCES, "--method", "query"),
        ("merge", workloads.large_table(10**7), *BY_FORMULA),
        pair_of(1000, 10**7),
        ("params", "--precision", 0.0002),
        ("params", "--method", "direct", "--length", 20_000),  # one kernel runs for seconds
        ("phase", "--gap-open", "0:40", "--gap-extend", "1:8"),
        ("tune", *pair_of(1000, 100_000)[1:]),
        ("calibrate", workloads.hmm(), "--decoys", workloads.decoys(10)),
    ]
    slowest = max(seconds_to_stop(*job, "--threads", count) for job in jobs for count in (1, 2))
    yield "Ctrl-C, at worst over all long commands", f"{slowest:.2f} s", ""


PARTS = (
    by_pair,
    shuffles,
    kernels,
    estimates,
    by_formula,
    models,
    small_jobs,
    threads,
    growth,
    first_runs,
    interrupts,
)


def all_parts() -> dict[str, list[Callable[[], Rows]]]:
    """By name: the parts of each speed_GROUP.py beside this file and of this one, and the groups."""
    groups = {path.stem: list(import_module(path.stem).PARTS) for path in sorted(HERE.glob("speed_*.py"))}
    groups = {"speed": list(PARTS)} | groups
    return {part.__name__: [part] for parts in groups.values() for part in parts} | groups


def main() -> None:
    known = all_parts()
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(known)}")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(known):
        parser.error(f"there is no part called {min(unknown)}")
    os.chdir(decoy_set(options.folder.resolve() / "s7", 7))
    for part in dict.fromkeys(part for name in options.parts or known for part in known[name]):
        for row in part():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
