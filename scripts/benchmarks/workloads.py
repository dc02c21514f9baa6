"""The inputs of the speed benchmark. Each is made once, in the current folder."""

import json
import re
from collections.abc import Callable, Iterable
from dataclasses import asdict
from functools import wraps
from pathlib import Path

from common import COLUMNS, example, run, unpacked
from timing import Cost, timed

from skerry.adapters.files.fasta import read_records


def kept(make: Callable[..., Iterable[bytes]]) -> Callable[..., Path]:
    @wraps(make)
    def path_of(*sizes: int) -> Path:
        path = Path("-".join(map(str, (make.__name__, *sizes))))
        if not path.exists():
            with path.with_suffix(".draft").open("wb") as draft:
                draft.writelines(make(*sizes))
            path.with_suffix(".draft").rename(path)
        return path

    return path_of


@kept
def protein(length: int, number: int) -> Iterable[bytes]:
    """The beginning of a real protein."""
    long_enough = [each for each in read_records("real.fa") if len(each.sequence) >= length]
    yield b">protein\n%s\n" % long_enough[number].sequence[:length]


@kept
def plain_xml() -> Iterable[bytes]:
    yield run("blastp", "-query", "queries.fa", "-db", "real", "-comp_based_stats", 0, "-outfmt", 5).encode()


@kept
def large_xml(megabytes: int) -> Iterable[bytes]:
    """The queries of a real search, over and over."""
    head, *queries = re.split(rb"(?=<Iteration>)", plain_xml().read_bytes())
    queries[-1], end, tail = queries[-1].partition(b"</BlastOutput_iterations>")
    yield head
    size = number = 0
    while size < megabytes * 1e6:
        query = queries[number % len(queries)]
        size, number = size + len(query), number + 1
        numbered = re.sub(rb"(?<=<Iteration_iter-num>)\d+|(?<=Query_)\d+", b"%d" % number, query, count=2)
        yield numbered
    yield end + tail


@kept
def large_table(rows: int) -> Iterable[bytes]:
    """The rows of a real search, over and over, with new names for its queries."""
    search = ("-query", "queries.fa", "-db", "real", "-comp_based_stats", 0, "-outfmt", f"6 {COLUMNS}")
    if not (real := Path("real.blastp0.tsv")).exists():
        real.write_text(run("blastp", *search))
    lines = real.read_bytes().splitlines(keepends=True)
    for first in range(0, rows, len(lines)):
        yield b"".join(b"r%d_%s" % (first // len(lines), line) for line in lines[: rows - first])


def searched(report: str, *command: object) -> Cost:
    """Run a search that writes the report, once, and remember what it cost."""
    record = Path(f"{report}.cost")
    if not record.exists():
        record.write_text(json.dumps(asdict(timed(*command))))
    return Cost(**json.loads(record.read_text()))


def blastp_search() -> tuple[Path, Cost]:
    """Default blastp's XML for queries.fa against real.fa."""
    search = ("blastp", "-query", "queries.fa", "-db", "real", "-outfmt", 5, "-out", "default.xml")
    return Path("default.xml"), searched("default.xml", *search)


@kept
def uniprot() -> Iterable[bytes]:
    listing = run("dpkg", "-L", "mmseqs2-examples").splitlines()
    yield unpacked(Path(next(path for path in listing if re.search(r"/DB\.fasta(\.gz)?$", path))))


def diamond_search() -> tuple[Path, Path, Cost]:
    """The table of a default DIAMOND all-against-all, its 20,000 proteins, and the search's cost."""
    if not Path("uniprot.dmnd").exists():
        run("diamond", "makedb", "--in", uniprot(), "-d", "uniprot.dmnd")
    search = (
        "diamond",
        "blastp",
        "--quiet",
        "-p",
        1,
        "-q",
        uniprot(),
        "-d",
        "uniprot.dmnd",
        "-o",
        "diamond.tsv",
    )
    return Path("diamond.tsv"), uniprot(), searched("diamond.tsv", *search)


@kept
def repeated_search(copies: int) -> Iterable[bytes]:
    yield from [blastp_search()[0].read_bytes()] * copies


@kept
def first_queries(count: int) -> Iterable[bytes]:
    head, *queries = re.split(rb"(?=<Iteration>)", blastp_search()[0].read_bytes())
    yield from [head, *queries[: count - 1], queries[-1]]


@kept
def decoys(copies: int) -> Iterable[bytes]:
    yield from [unpacked(example("pftools", "window20.seq"))] * copies


@kept
def hmm() -> Iterable[bytes]:
    listing = run("dpkg", "-L", "hmmer-examples").splitlines()
    yield unpacked(Path(next(path for path in listing if re.search(r"/fn3\.hmm(\.gz)?$", path))))
