"""What the benchmarks share: running programs, and real proteins to run them on."""

import gzip
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from skerry.adapters.files.fasta import read_records

SKERRY = (sys.executable, "-m", "skerry.adapters.cli")
COLUMNS = "std score qlen slen"
BLASTP_TABLE = ("--program", "blastp", "--columns", COLUMNS)
THRESHOLDS = "1e-10 / 1e-5 / 0.001"


def run(*command: object, cwd: Path | None = None) -> str:
    done = subprocess.run([str(word) for word in command], cwd=cwd, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
    return done.stdout


def example(package: str, name: str) -> Path:
    """A file that one of Debian's packages installs."""
    return Path(next(path for path in run("dpkg", "-L", package).splitlines() if path.endswith(f"/{name}")))


def unpacked(path: Path) -> bytes:
    return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()


def make_blast_database(folder: Path, name: str) -> None:
    if not (folder / f"{name}.pin").exists():
        run("makeblastdb", "-in", f"{name}.fa", "-dbtype", "prot", "-out", name, cwd=folder)


def decoy_set(folder: Path, seed: int) -> Path:
    """Draw 1,000 queries and 5,000 targets from SWISS-PROT 34, unless the folder holds such a set already.

    A set is queries.fa; real.fa, window20.fa and reversed.fa as BLAST databases; and related.tsv,
    the hits of the queries in real.fa, whose decoys keep some likeness to them.
    """
    if (folder / "related.tsv").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    backwards = (record.sequence for record in read_records(example("pftools", "reversed.seq")))
    proteins = [letters[::-1] for letters in backwards if 40 <= len(letters) <= 2000]
    drawn = [proteins[at] for at in np.random.default_rng(seed).choice(len(proteins), 6000, replace=False)]
    for name, some in {"queries": drawn[:1000], "real": drawn[1000:]}.items():
        entries = (b">%s%d\n%s\n" % (name.encode(), number, letters) for number, letters in enumerate(some))
        (folder / f"{name}.fa").write_bytes(b"".join(entries))
    for null in ("window20", "reversed"):
        run(*SKERRY, "shuffle", "real.fa", "--null", null, "--seed", seed, "-o", f"{null}.fa", cwd=folder)
    for name in ("real", "window20", "reversed"):
        make_blast_database(folder, name)
    search = ("-query", "queries.fa", "-db", "real", "-evalue", 1e-3, "-seg", "yes", "-max_target_seqs", 5000)
    (folder / "related.tsv").write_text(run("blastp", *search, "-outfmt", 6, cwd=folder))
    return folder


def crossings(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For each of the `THRESHOLDS`, how many hits have their two E-values on different sides of it."""
    return np.array([np.sum((one <= cut) != (other <= cut)) for cut in map(float, THRESHOLDS.split("/"))])


def markdown(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (headings, ["---"] * len(headings), *rows))
