"""Check the far tail of `skerry pair`, and exit with 1 if a check fails.

scripts/check_pair.py coverage    200 intervals, on pairs whose P is counted or enumerated
scripts/check_pair.py speed       the command, on pairs of 300 letters with P near 1e-20
scripts/check_pair.py FASTA TSV   pairs whose window20 P is known: columns query, target and log10_p
"""

import csv
import json
import math
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import permutations
from pathlib import Path

import numpy as np

from skerry.adapters.files.fasta import read_records
from skerry.calibrate import compare
from skerry.calibrate.nulls import Null
from skerry.calibrate.pair.shuffles import Shuffle, local_scores, shuffled_scores, shuffled_targets
from skerry.calibrate.workers import ONE_THREAD
from skerry.matrices import PROTEIN, Matrix, ScoringSystem
from skerry.matrices.alphabets import Codes
from skerry.matrices.backgrounds import Background
from skerry.matrices.sequences import SequenceBlock

BLOSUM62 = ScoringSystem.named("BLOSUM62", 11, 1)
WATER = ScoringSystem.named("BLOSUM62", 9.5, 0.5)
BLASTN = ScoringSystem(Matrix.match_mismatch(2, -3), 5, 2)
RUNS, COUNTED = 25, 2_000_000


def random_letters(scoring: ScoringSystem, length: int, rng: np.random.Generator) -> Codes:
    frequencies = Background.named(alphabet=scoring.alphabet).frequencies
    return rng.choice(frequencies.size, length, p=frequencies).astype(np.uint8)


def known_pairs(rng: np.random.Generator) -> Iterator[tuple[Codes, Codes, ScoringSystem, str, float]]:
    """Yield a query, a rare shuffle of a random target, their scores and null, and the true P."""
    for scoring, null in [(BLOSUM62, "window20")] * 2 + [
        (WATER, "window20"),
        (BLOSUM62, "permutation"),
        (BLASTN, "window20"),
    ]:
        query, target = random_letters(scoring, 60, rng), random_letters(scoring, 80, rng)
        shuffle = Shuffle.of(Null(null))
        [scores] = shuffled_scores([(query, target)], [0], scoring.integers, shuffle, COUNTED)
        rare = int(scores.argsort()[-400])
        letters = shuffled_targets(target, shuffle, rare - rare % 32)[rare % 32].copy()
        yield query, letters, scoring, null, float((scores >= scores[rare]).mean())
    orders = np.array(list(permutations(range(5))))
    for scoring in (BLOSUM62, BLOSUM62, WATER):
        query = random_letters(scoring, 40, rng)
        windows = query[10:25].reshape(3, 5)[:, orders]
        every = np.concatenate(
            [windows[at][each.ravel()] for at, each in enumerate(np.indices([120] * 3))], 1
        )
        block = SequenceBlock(every.ravel(), np.arange(0, every.size + 1, 15))
        scores = local_scores(query, block, scoring.integers)
        rare = int(scores.argsort()[-40])
        yield query, every[rare], scoring, "window5", float((scores >= scores[rare]).mean())


def coverage() -> bool:
    covered = []
    for query, target, scoring, null, truth in known_pairs(np.random.default_rng(1)):
        options = {"null": null, "both_strands": False, "workers": ONE_THREAD}
        results = [compare(query, target, scoring, seed=seed, **options) for seed in range(RUNS)]
        covered += [each.interval[0] <= truth <= each.interval[1] for each in results]
        ratio = np.mean([each.p_value for each in results]) / truth
        hits = sum(covered[-RUNS:])
        print(f"{scoring}, {null}: P {truth:.2g}, stated/true {ratio:.2f}, {hits} of {RUNS} cover")
    print(f"{sum(covered)} of {len(covered)} intervals cover")
    return sum(covered) >= 0.9 * len(covered)


def speed() -> bool:
    rng, slowest = np.random.default_rng(2), 0.0
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode ready
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in "ab"]
        for run, options in enumerate([(), (), ("--null", "window20"), ("--null", "permutation")]):
            query, target = (random_letters(BLOSUM62, 300, rng) for _ in range(2))
            target[100:140] = query[150:190]
            for path, letters in zip(paths, (query, target), strict=True):
                path.write_text(f">{path.name}\n{PROTEIN.decode(letters)}\n")
            command = [
                sys.executable,
                "-m",
                "skerry.adapters.cli",
                "pair",
                *paths,
                "--json",
                "--threads",
                "1",
            ]
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            record = json.loads(subprocess.check_output([*command, *options]))
            seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
            if run:  # the first may compile
                print(
                    f"{' '.join(options) or 'default'}: P {record['p_value']:.1e}, {seconds:.2f} CPU-seconds"
                )
                slowest = max(slowest, seconds)
    return slowest < 3


def against(fasta: str, table: str) -> bool:
    letters = {record.name: record.encode(PROTEIN) for record in read_records(fasta)}
    factors, covered = [], 0
    for row in csv.DictReader(Path(table).read_text().splitlines(), delimiter="\t"):
        pair, truth = (letters[row["query"]], letters[row["target"]]), float(row["log10_p"]) * math.log(10)
        result = compare(*pair, BLOSUM62, null="window20", workers=ONE_THREAD)
        factors.append(math.exp(abs(result.log_pvalue - truth)))
        covered += result.log_interval[0] <= truth <= result.log_interval[1]
        print(f"{row['query']} {row['target']}: {result.p_value:.1e} for {math.exp(truth):.1e}")
    close = sum(factor < 3 for factor in factors)
    print(
        f"{close} of {len(factors)} within 3 times, the worst {max(factors):.1f}; {covered} intervals cover"
    )
    return close >= 0.9 * len(factors) and max(factors) < 10


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["coverage"]:
            sys.exit(not coverage())
        case ["speed"]:
            sys.exit(not speed())
        case [fasta, table]:
            sys.exit(not against(fasta, table))
    sys.exit(__doc__)
