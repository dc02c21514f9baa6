"""Time one call in a running process, and print its figure: python in_process.py islands|hybrid|estimate"""

import sys
import timeit
from collections.abc import Callable

import numpy as np

from skerry.calibrate.hybrid.weights import HybridWeights
from skerry.calibrate.islands.simulation import island_estimate
from skerry.calibrate.kernels.hybrid import hybrid_scores
from skerry.calibrate.kernels.islands import find_islands
from skerry.calibrate.nulls import random_letters
from skerry.calibrate.workers import ONE_THREAD
from skerry.matrices import Background, ScoringSystem
from skerry.matrices.sequences import SequenceBlock

SCORING = ScoringSystem.named("BLOSUM62", 11, 1)


def seconds(call: Callable[[], object]) -> float:
    return float(np.median(timeit.repeat(call, number=1, repeat=9)))


def cells_a_second(kernel: Callable[..., object], length: int, targets: int, *settings: object) -> float:
    rng = np.random.default_rng(1)
    query, *others = (random_letters(Background.named().frequencies, length, rng) for _ in range(targets + 1))
    block = SequenceBlock.of(others)
    return length**2 * targets / seconds(lambda: kernel(query, block, *settings))


FIGURES = {
    "islands": lambda: cells_a_second(find_islands, 7000, 32, SCORING.integers, 37),
    "hybrid": lambda: cells_a_second(hybrid_scores, 1000, 256, HybridWeights.from_scoring(SCORING)),
    "estimate": lambda: seconds(lambda: island_estimate(SCORING, precision=0.006, workers=ONE_THREAD)),
}

if __name__ == "__main__":
    print(FIGURES[sys.argv[1]]())
