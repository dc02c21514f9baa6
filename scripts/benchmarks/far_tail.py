"""Check `skerry rewrite` far in the tail, on unrelated pairs whose P is known.

    python scripts/benchmarks/far_tail.py FOLDER [--pairs 100] [--seed 1] [--lengths 50 500] [-- OPTIONS]

Pairs of SWISS-PROT 34 proteins are drawn at random. Splitting finds window20 shuffles of each target that
score as much as chance does once in 1e5, 1e9 and 1e13 times. blastp aligns them, and skerry rewrites that.
The table gives true P over stated P, as each pair's mean.
OPTIONS go to `rewrite`.
FOLDER keeps the shuffles, which take about a CPU-second a pair. Needs Debian's ncbi-blast+ and pftools.
"""

import argparse
import csv
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import BLASTP_TABLE, COLUMNS, SKERRY, example, markdown, run

from skerry.adapters.files.fasta import read_records
from skerry.calibrate.nulls import WINDOW20
from skerry.calibrate.pair.shuffles import Shuffle
from skerry.calibrate.pair.splitting import Shuffles
from skerry.calibrate.workers import ONE_THREAD
from skerry.matrices import PROTEIN, ScoringSystem

DEPTHS = (5, 9, 13)
CHAINS, SHUFFLES_A_DEPTH = 512, 5
BLOSUM62 = ScoringSystem.named("BLOSUM62", 11, 1).integers


def rare_shuffles(query: bytes, target: bytes, rng: np.random.Generator) -> Iterator[tuple[int, float, str]]:
    """Yield a depth, the true log10 P, and a shuffle whose score has just that P."""
    first, second = (PROTEIN.encode(each.decode()) for each in (query, target))
    null = Shuffles(first[None], *Shuffle.of(WINDOW20).arrangement(second), BLOSUM62)
    depths = list(DEPTHS)
    for level in null.levels(10_000, CHAINS, rng, ONE_THREAD):
        if (log10_p := level.log_pvalue / math.log(10)) < 0.2 - depths[0]:
            exact = level.reaching[null.points(level.reaching.T) == level.score]
            for letters in rng.permutation(exact)[:SHUFFLES_A_DEPTH]:
                yield depths[0], log10_p, PROTEIN.decode(letters)
            if not (depths := depths[1:]):
                return


def make_hits(folder: Path, pairs: int, seed: int, shortest: int, longest: int) -> None:
    """Write queries.fa, targets.fa and hits.tsv. A target's name holds its depth and its true P."""
    rng, parts = np.random.default_rng(seed), {"queries.fa": "", "targets.fa": "", "hits.tsv": ""}
    backwards = (record.sequence for record in read_records(example("pftools", "reversed.seq")))
    proteins = [letters[::-1] for letters in backwards if shortest <= len(letters) <= longest]
    for pair, drawn in enumerate(rng.choice(len(proteins), (pairs, 2), replace=False)):
        query, target = (proteins[at] for at in drawn)
        found = enumerate(rare_shuffles(query, target, rng))
        new = {
            "queries.fa": f">q{pair}\n{query.decode()}\n",
            "targets.fa": "".join(f">t{pair}_{k}_{depth}_{p:.2f}\n{text}\n" for k, (depth, p, text) in found),
        }
        for name, text in new.items():
            (folder / name).write_text(text)
        search = ("-query", "queries.fa", "-subject", "targets.fa", "-comp_based_stats", 0, "-max_hsps", 1)
        new["hits.tsv"] = run("blastp", *search, "-outfmt", f"6 {COLUMNS}", cwd=folder)
        parts = {name: parts[name] + new[name] for name in parts}
    for name, text in parts.items():
        (folder / name).write_text(text)


def rows(folder: Path, options: list[str]) -> Iterator[list[str]]:
    sequences = ("--query", "queries.fa", "--db", "targets.fa", "--db-seqs", 1)
    rewritten = run(*SKERRY, "rewrite", "hits.tsv", *BLASTP_TABLE, *sequences, *options, cwd=folder)
    ratios: dict[int, dict[str, list[float]]] = {depth: {} for depth in DEPTHS}
    for hit in csv.reader(rewritten.splitlines(), delimiter="\t"):
        pair, _, depth, true = hit[1].split("_")
        ratios[int(depth)].setdefault(pair, []).append(10 ** float(true) / float(hit[10]))
    for depth, by_pair in ratios.items():
        pairs = np.array([np.mean(each) for each in by_pair.values()])
        single = np.concatenate(list(by_pair.values()))
        yield [
            f"1e-{depth}",
            f"{pairs.mean():.2f}",
            f"{np.median(pairs):.2g}",
            "{:.2g} to {:.2g}".format(*np.quantile(pairs, (0.05, 0.95))),
            f"{pairs.max():.0f}",
            f"{(pairs > 10).sum()} of {pairs.size}",
            f"{(single > 10).sum()} of {single.size}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pairs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--lengths", type=int, nargs=2, default=(50, 500))
    parser.add_argument("options", nargs="*")
    given = parser.parse_intermixed_args()
    folder = given.folder / "{}-pairs-of-{}-to-{}-seed-{}".format(given.pairs, *given.lengths, given.seed)
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "hits.tsv").exists():
        make_hits(folder, given.pairs, given.seed, *given.lengths)
    headings = ("True P", "Mean", "Median", "90% of pairs", "Worst pair", "Pairs over 10", "Shuffles over 10")
    print(markdown(headings, rows(folder, given.options)))


if __name__ == "__main__":
    main()
