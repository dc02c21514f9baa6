"""Make the tables of docs/hybrid.md: relative entropies, then λ and P-values on fresh random pairs.

python scripts/check_hybrid.py [entropies] [checks]
"""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.stats import gumbel_r, sem

from skerry.calibrate.calibration import Calibration
from skerry.calibrate.estimators.ungapped import ungapped_calibration
from skerry.calibrate.hybrid.ensemble import ScoreGrowth, score_growth
from skerry.calibrate.hybrid.statistics import (
    hybrid_calibration,
    hybrid_profile_calibration,
    predicted_gumbel,
)
from skerry.calibrate.hybrid.weights import HybridWeights
from skerry.calibrate.kernels.hybrid import LANES, hybrid_scores
from skerry.calibrate.nulls import random_letters
from skerry.calibrate.randomness import stream
from skerry.matrices.backgrounds import Background
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import SequenceBlock

DAYHOFF, ROBINSON = Background.named("dayhoff"), Background.named("robinson")
OPENING_BITS = {"PAM120": 5.5, "PAM250": 6.0}
"""The paper's −log2 μ. Its −log2 ν is 0.5 for both."""
PAIRS_AT_LENGTH = {150: 400_000, 300: 400_000, 1000: 40_000}
LEVELS = (0.1, 0.01, 0.001)
SYSTEMS = ("PAM120", "PAM250", "PAM250 14/2", "BLOSUM62 11/1", "PSSM")
"""A bare matrix has the paper's gap weights and Dayhoff's letters; the others have Robinson's letters."""


@dataclass(frozen=True)
class Outcome:
    fitted_lambda: float
    lambda_se: float
    first_order_lambda: float
    predicted_lambda: float
    seen_over_expected: list[float]


def papers_scoring(matrix: str, background: Background, *, first_letter_included: bool) -> ScoringSystem:
    """The paper's gap weights as costs in the points of our matrix."""
    bit = math.log(2) / ungapped_calibration(ScoringSystem.named(matrix), background, background).lambda_
    opening = OPENING_BITS[matrix] - 0.5 * first_letter_included
    return ScoringSystem.named(matrix, opening * bit, 0.5 * bit)


def random_block(background: Background, count: int, length: int, rng: np.random.Generator) -> SequenceBlock:
    letters = random_letters(background.frequencies, count * length, rng)
    return SequenceBlock(letters, np.arange(count + 1) * length)


def calibrated(system: str, length: int) -> tuple[HybridWeights, Calibration]:
    if system == "PSSM":
        rng = stream(1, b"profile", length)
        rows = ScoringSystem.named("BLOSUM62").matrix.scores[
            random_letters(ROBINSON.frequencies, length, rng)
        ]
        scores = rows + rng.integers(-1, 2, rows.shape)
        profile = scores, rng.integers(8, 17, length), rng.integers(1, 3, length), ROBINSON
        decoys = [random_block(ROBINSON, 2000, length, rng) for _ in range(10)]
        return HybridWeights.from_profile(*profile), hybrid_profile_calibration(*profile, decoys)
    if system in OPENING_BITS:
        setting = papers_scoring(system, DAYHOFF, first_letter_included=True), DAYHOFF, DAYHOFF
    else:
        matrix, costs = system.split()
        setting = ScoringSystem.named(matrix, *map(float, costs.split("/"))), ROBINSON, ROBINSON
    return HybridWeights.from_scoring(*setting), hybrid_calibration(*setting)


def chance_scores(weights: HybridWeights, length: int, pairs: int) -> Iterator[NDArray[np.float64]]:
    rng = stream(3, length)
    for _ in range(pairs // LANES):
        query = random_letters(weights.query.frequencies, length, rng) if weights.query else np.arange(length)
        yield hybrid_scores(query, random_block(weights.target, LANES, length, rng), weights)


def check(system: str, length: int, pairs: int) -> Outcome:
    weights, calibration = calibrated(system, length)
    scores = np.concatenate(list(chance_scores(weights, length, pairs)))
    p_values = np.exp(calibration.log_pvalue(scores, length, length))
    # Eight pairs share each query, so the error is measured between batches.
    batches = [1 / gumbel_r.fit(batch)[1] for batch in np.array_split(scores, 20)]
    return Outcome(
        1 / gumbel_r.fit(scores)[1],
        float(sem(batches)),
        ScoreGrowth.of(calibration).apparent_lambda(length, length),
        predicted_gumbel(calibration, length, length).lambda_,
        [float((p_values <= level).mean() / level) for level in LEVELS],
    )


def print_entropies() -> None:
    print("| Matrix | Letters | μ covers | N | H | offset | Scatter of H over 15 pairs |")
    pairs = 1024
    for matrix in OPENING_BITS:
        for background, included, length in (
            (DAYHOFF, True, 1000),
            (DAYHOFF, True, 200),
            (DAYHOFF, False, 1000),
            (ROBINSON, True, 1000),
        ):
            scoring = papers_scoring(matrix, background, first_letter_included=included)
            weights = HybridWeights.from_scoring(scoring, background, background)
            growth = score_growth(weights, length=length, pairs=pairs)
            print(
                f"| {matrix} | {background.name} | {'first letter' if included else 'opening only'} "
                f"| {length // 4} to {length} | {growth.entropy:.4f} ± {growth.entropy_se:.4f} "
                f"| {growth.offset:.1f} | {growth.entropy_se * math.sqrt(pairs / 15):.3f} |"
            )


def print_checks() -> None:
    print("| Scores | N | Fitted λ | Over equation 30 | Over full prediction | P ≤ 0.1 | 0.01 | 0.001 |")
    for system in SYSTEMS:
        for length, pairs in PAIRS_AT_LENGTH.items():
            found = check(system, length, pairs)
            print(
                f"| {system} | {length} | {found.fitted_lambda:.3f} ± {found.lambda_se:.3f} "
                f"| {found.fitted_lambda / found.first_order_lambda - 1:+.1%} "
                f"| {found.fitted_lambda / found.predicted_lambda - 1:+.1%} |",
                *(f"{ratio:.2f} |" for ratio in found.seen_over_expected),
                flush=True,
            )


if __name__ == "__main__":
    parts = {"entropies": print_entropies, "checks": print_checks}
    for part in sys.argv[1:] or parts:
        parts[part]()
