"""Score a query against shuffles of one target."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import blake2b
from typing import TypeVar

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

Letters = Codes | bytes
_Form = TypeVar("_Form", Codes, bytes)

Scores = IntegerScores | HybridWeights
"""The first stands for Smith-Waterman alignment, the second for hybrid alignment."""


@dataclass(frozen=True)
class Shuffle:
    """A pair's null: letters that are `stride` apart trade places, in groups of `window`."""

    window: int
    stride: int = 1
    reverse: bool = False

    @classmethod
    def of(cls, null: Null | None) -> "Shuffle":
        """None is skerry's own null.

        Reversal destroys kinship, and keeps bias and repeats. A stride of 7 then keeps the heptads of coiled
        coils, and narrow groups keep a biased stretch apart from its flanks.
        """
        if null is None:
            return cls(window=4, stride=7, reverse=True)
        if null.window is None:
            raise InputError(
                f"{null} is a null for whole databases; a pair needs many shuffles with its own composition",
                hint="leave out --null, or choose window20, another window, or permutation",
            )
        return cls(null.window)

    def start(self, target: _Form) -> _Form:
        return target[::-1] if self.reverse else target

    def arrangement(self, target: Codes) -> tuple[Codes, NDArray[np.int64]]:
        """The letters before they are shuffled, and a label for each that is the same within a group."""
        positions = np.arange(target.size)
        blocks = positions // (self.window * self.stride)
        return self.start(target).copy(), blocks * self.stride + positions % self.stride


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


def longer_last(one: bytes, other: bytes) -> tuple[bytes, bytes]:
    """Shuffles blur a short sequence's biased stretches more than a long one's, so it stays as it is."""
    return (one, other) if (len(one), one) <= (len(other), other) else (other, one)


def pair_seed(seed: int, query: Letters, target: Letters) -> int:
    """A pair's shuffles depend on its letters and the user's seed alone."""
    digest = blake2b(b"%d,%d,%b%b" % (seed, len(query), bytes(query), bytes(target)), digest_size=8).digest()
    return int.from_bytes(digest) >> 2


def shuffled_scores(
    pairs: Sequence[tuple[Letters, Letters]], seeds: ArrayLike, scores: Scores, shuffle: Shuffle, count: int
) -> NDArray[np.float64]:
    """Return a row of `count` scores for each pair. None is dropped or cut short for being too high.

    Shuffle k of a pair comes from its seed plus k, so a later call can go on where this one ends, at a
    multiple of `LANES`.
    """
    starts = np.asarray(seeds, np.int64)
    points = np.zeros((len(pairs), -(-count // LANES) * LANES), np.int64)
    unknown = np.arange(len(pairs))
    if isinstance(scores, IntegerScores):
        from skerry.calibrate.kernels.shuffled_pairs import score_in_bytes

        turned = [(bytes(query), shuffle.start(bytes(target))) for query, target in pairs]
        unknown = score_in_bytes(points, turned, starts, scores, (shuffle.window, shuffle.stride))
    found = points.astype(float) * score_step(scores)
    for index in unknown.tolist():
        query, target = SequenceBlock.of_bytes([bytes(each) for each in pairs[index]])
        for first in range(0, count, LANES):
            shuffles = shuffled_targets(target, shuffle, int(starts[index]) + first)
            found[index, first : first + LANES] = local_scores(query, SequenceBlock.of(shuffles), scores)
    return found[:, :count]


def shuffled_targets(target: Codes, shuffle: Shuffle, seed: int) -> NDArray[np.uint8]:
    """Return `LANES` shuffles as rows."""
    from skerry.calibrate.kernels.shuffling import shuffle_lanes

    batch = np.repeat(shuffle.start(target)[:, None], LANES, axis=1)
    shuffle_lanes(batch, target.size, (shuffle.window, shuffle.stride), seed)
    return batch.T


def window_counts(sequence: Codes, window: int) -> NDArray[np.int64]:
    """How often each code occurs in each window."""
    size = int(sequence.max()) + 1
    cells = np.arange(sequence.size) // window * size + sequence
    return np.bincount(cells, minlength=-(-sequence.size // window) * size).reshape(-1, size)


def share_left_in_place(sequence: Codes, window: int) -> float:
    """The share of positions that hold the same letter after a shuffle, on average."""
    counts = window_counts(sequence, window)
    return float(((counts**2).sum(axis=1) / counts.sum(axis=1)).sum() / sequence.size)


def log_arrangements(sequence: Codes, window: int) -> float:
    """The log of the number of different sequences that a shuffle can give, itself among them."""
    counts = window_counts(sequence, window)
    return sum(math.lgamma(sum(row) + 1) - sum(math.lgamma(n + 1) for n in row) for row in counts.tolist())
