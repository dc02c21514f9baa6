"""Make the tables of docs/tune.md: how often unrelated pairs get a small corrected P-value.

python scripts/check_tune.py [pairs] [tail] [time]
"""

import sys
import time
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.files.fasta import read_blocks
from skerry.calibrate.nulls import WINDOW20, random_letters
from skerry.calibrate.pair.shuffles import share_left_in_place
from skerry.calibrate.randomness import stream
from skerry.calibrate.tuning import Scan, default_matrices, scoring_grid, tune
from skerry.calibrate.workers import ONE_THREAD
from skerry.matrices.alphabets import PROTEIN, Codes
from skerry.matrices.backgrounds import PROTEIN_SAMPLE, Background
from skerry.matrices.scoring import ScoringSystem

Pair = tuple[Codes, Codes]

GRID = scoring_grid(default_matrices(dna=False))
SHORTEST, LONGEST = 80, 300
PAIRS, SHUFFLES = 500, 256
TAIL_PAIRS, TAIL_SHUFFLES = 10, 20_000


def real_proteins() -> list[Codes]:
    blocks = read_blocks(PROTEIN_SAMPLE, PROTEIN)
    return [protein for block in blocks for protein in block if SHORTEST <= protein.size <= LONGEST]


def real_pairs(count: int) -> list[Pair]:
    """The sample is in random order. No protein is used twice, and no pair is dropped for its score."""
    proteins = real_proteins()
    return list(zip(proteins[:count], proteins[count : 2 * count], strict=True))


def biased_pairs(count: int) -> list[Pair]:
    """The proteins that shuffling changes least."""
    proteins = sorted(real_proteins(), key=lambda protein: -share_left_in_place(protein, 20))
    return list(zip(proteins[: 2 * count : 2], proteins[1 : 2 * count : 2], strict=True))


def random_pairs(count: int) -> Iterator[Pair]:
    rng, shares = stream(1, b"random pairs"), Background.named().frequencies
    for m, n in rng.integers(SHORTEST, LONGEST + 1, (count, 2)):
        yield random_letters(shares, m, rng), random_letters(shares, n, rng)


def p_values(pairs: Iterable[Pair], grid: list[ScoringSystem], shuffles: int) -> NDArray[np.float64]:
    """A row of the best settings' own P-values, and a row of corrected ones."""
    scans = (tune(*pair, grid, shuffles=shuffles, workers=ONE_THREAD) for pair in pairs)
    return np.exp([(scan.best.log_pvalue, scan.log_pvalue) for scan in scans]).T


def tail_p_values(pair: Pair, grid: list[ScoringSystem], count: int) -> NDArray[np.float64]:
    """Corrected P-values of fresh shuffles, by the fits and the correction of one default scan."""
    tuning = tune(*pair, grid, workers=ONE_THREAD)
    used = [trial.scoring for trial in tuning.trials]
    fresh = Scan.of(*pair, PROTEIN, WINDOW20, seed=2).all_shuffled(used, count, ONE_THREAD)
    logs = [trial.null.log_pvalue(scores) for trial, scores in zip(tuning.trials, fresh, strict=True)]
    return np.exp([tuning.correction.log_pvalue(smallest) for smallest in np.min(logs, axis=0)])


def print_pairs() -> None:
    print("| Pairs | Best P < 0.05 | Corrected P < 0.5 | < 0.05 | < 0.01 | < 0.001 |")
    for name, pairs in (("random", random_pairs(PAIRS)), ("real", real_pairs(PAIRS))):
        best, corrected = p_values(pairs, GRID, SHUFFLES)
        shares = [(best < 0.05).mean(), *((corrected < level).mean() for level in (0.5, 0.05, 0.01, 0.001))]
        print(f"| {best.size} {name} |", *(f"{share:.1%} |" for share in shares), flush=True)


def print_tail() -> None:
    print("| Shuffles of | Seen over expected at P ≤ 0.01 | 0.001 | 0.0001 |")
    for name, pairs in (("real", real_pairs(TAIL_PAIRS)), ("biased", biased_pairs(TAIL_PAIRS))):
        found = np.concatenate([tail_p_values(pair, GRID, TAIL_SHUFFLES) for pair in pairs])
        ratios = (f"{(found <= level).mean() / level:.2f} |" for level in (1e-2, 1e-3, 1e-4))
        print(f"| {len(pairs)} {name} pairs |", *ratios, flush=True)


def print_time() -> None:
    rng = stream(1, b"timed pair")
    query, target = (random_letters(Background.named().frequencies, 300, rng) for _ in range(2))
    start = time.process_time()
    tune(query, target, GRID, workers=ONE_THREAD)
    print(f"a default scan of 300 by 300 letters: {time.process_time() - start:.1f} CPU seconds")


if __name__ == "__main__":
    parts = {"time": print_time, "tail": print_tail, "pairs": print_pairs}
    for part in sys.argv[1:] or parts:
        parts[part]()
