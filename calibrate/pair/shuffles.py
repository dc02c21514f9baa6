"""Score a query against shuffles of one target."""

from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import blake2b

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skerry.calibrate.hybrid.weights import HybridWeights
from skerry.calibrate.nulls import Null
from skerry.matrices.alphabets import Codes
from skerry.matrices.errors import InputError
from skerry.matrices.integer_scores import IntegerScores
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import SequenceBlock

LANES = 32
"""Shuffles are made this many at a time."""

Scores = IntegerScores | HybridWeights
"""The first stands for Smith-Waterman alignment, the second for hybrid alignment."""


@dataclass(frozen=True)
class Shuffle:
    """Letters move within a window of so many periods, and by whole periods only."""

    window: int
    period: int = 1

    @classmethod
    def of(cls, null: Null) -> "Shuffle":
        if null.window is None:
            raise InputError(
                f"{null} is a null for whole databases; a pair needs many shuffles with its own composition",
                hint="choose window20, another window, or permutation",
            )
        return cls(null.window)


def scores_for(algorithm: str, scoring: ScoringSystem) -> Scores:
    if algorithm not in ("smith-waterman", "hybrid"):
        raise InputError(f"there is no algorithm {algorithm!r}", hint="choose smith-waterman or hybrid")
    return HybridWeights.from_scoring(scoring) if algorithm == "hybrid" else scoring.integers


def score_step(scores: Scores) -> float:
    """The distance between possible scores; 0 where they are continuous."""
    return scores.unit if isinstance(scores, IntegerScores) else 0.0


def relative_cost(scores: Scores) -> float:
    """About how long a cell takes, to size tasks by."""
    return 1.0 if isinstance(scores, IntegerScores) else 10.0


def local_scores(query: Codes, targets: SequenceBlock, scores: Scores) -> NDArray[np.float64]:
    if isinstance(scores, HybridWeights):
        from skerry.calibrate.kernels.hybrid import hybrid_scores

        return hybrid_scores(query, targets, scores)
    from skerry.calibrate.kernels.smith_waterman import best_scores

    return best_scores(query, targets, scores).astype(float) * scores.unit


def pair_seed(seed: int, query: Codes, target: Codes) -> int:
    """A pair's shuffles depend on its letters and the user's seed alone."""
    digest = blake2b(
        b"%d,%d," % (seed, query.size) + query.tobytes() + target.tobytes(), digest_size=8
    ).digest()
    return int.from_bytes(digest) >> 2


def shuffled_scores(
    pairs: Sequence[tuple[Codes, Codes]],
    seeds: ArrayLike,
    scores: Scores,
    shuffle: Shuffle,
    count: int,
    *,
    reversed_first: bool = False,
) -> NDArray[np.float64]:
    """Return a row of `count` scores for each pair. None is dropped or cut short for being too high.

    Shuffle k of a pair comes from its seed plus k, so a later call can go on where this one ends, at a
    multiple of `LANES`. With `reversed_first`, the reversed target takes the first shuffle's place.
    """
    starts = np.asarray(seeds, np.int64)
    points = np.zeros((len(pairs), -(-count // LANES) * LANES), np.int64)
    unknown = np.arange(len(pairs))
    if isinstance(scores, IntegerScores) and shuffle.period == 1:
        from skerry.calibrate.kernels.shuffled_pairs import score_in_bytes

        unknown = score_in_bytes(points, pairs, starts, scores, shuffle.window, reversed_first)
    found = points.astype(float) * score_step(scores)
    for index in unknown.tolist():
        query, target = pairs[index]
        for first in range(0, count, LANES):
            shuffles = shuffled_targets(target, shuffle, int(starts[index]) + first)
            if reversed_first and first == 0:
                shuffles[0] = target[::-1]
            found[index, first : first + LANES] = local_scores(query, SequenceBlock.of(shuffles), scores)
    return found[:, :count]


def shuffled_targets(target: Codes, shuffle: Shuffle, seed: int) -> NDArray[np.uint8]:
    """Return `LANES` shuffles as rows."""
    from skerry.calibrate.kernels.shuffling import shuffle_lanes

    batch = np.repeat(target[:, None], LANES, axis=1)
    for phase in range(shuffle.period):
        letters = batch[phase :: shuffle.period].copy()
        shuffle_lanes(letters, len(letters), shuffle.window, seed + phase)
        batch[phase :: shuffle.period] = letters
    return batch.T
