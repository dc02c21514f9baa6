"""Measure what the E-values of a search's hits rest on: their scores, and those of their shuffles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.calibration import Calibration
from skerry.calibrate.pair.boxes import Box, box_scores
from skerry.calibrate.pair.pooled_null import Floats, PooledNull, standard_nats
from skerry.calibrate.pair.repeats import shared_periods
from skerry.calibrate.pair.shuffles import (
    LANES,
    Scores,
    Shuffle,
    local_scores,
    pair_seed,
    score_step,
    shuffled_scores,
)
from skerry.matrices.alphabets import Codes
from skerry.matrices.integer_scores import IntegerScores
from skerry.matrices.sequences import SequenceBlock

_ROUNDS = ((1e-8, 2.0, 96), (1e-5, 0.1, 256))
"""After the first shuffles, a pair whose E lies between two bounds gets so many more."""

_ODD = 3.0
"""Shuffles or a reversed target that score this many nats too well call for a closer look at any E."""

MEASURED = np.dtype(
    [
        (name, float)
        for name in (
            *("m", "n", "count", "mean", "variance", "reversed_score"),
            *("period", "periodic_count", "periodic_mean", "periodic_variance"),
        )
    ]
)
"""Of each comparison: its lengths, and its shuffled scores. NaN where there is no shared period."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """Stretches of a query and a target, and the alignments that a search reported in them, best first.

    E is `weight` times the number of chance alignments in the two stretches.
    """

    query: Codes
    target: Codes
    boxes: list[Box]
    weight: float


@dataclass(frozen=True, eq=False)
class Judge:
    """The settings of a rescoring. `scores` judge the pairs, and `matrix` finds the alignments in them.

    With `shuffles` None, each pair gets as many as its E-value calls for.
    """

    matrix: IntegerScores
    scores: Scores
    standard: Calibration
    shuffle: Shuffle
    shuffles: int | None
    seed: int

    def null(self, measured: NDArray[Any], prefix: str = "") -> PooledNull:
        moments = (measured[prefix + name] for name in ("count", "mean", "variance"))
        return PooledNull.fit(self.standard, score_step(self.scores), measured["m"], measured["n"], *moments)

    def measure(self, comparisons: Sequence[Comparison]) -> tuple[Floats, NDArray[Any]]:
        """Return the score of every box, and a `MEASURED` record for each comparison."""
        pairs = _Pairs(self, comparisons)
        for number, (lowest, highest, more) in enumerate(_ROUNDS):
            log_evalue, oddness = pairs.outlook()
            promising = log_evalue < math.log(highest)
            borderline = promising & (log_evalue > math.log(lowest))
            if number == 0:
                pairs.look_closer(np.flatnonzero(borderline | (promising & (oddness > _ODD))).tolist())
            if self.shuffles is None:
                pairs.shuffle_more(np.flatnonzero(borderline), more)
        return np.concatenate(pairs.scores), pairs.measured

    def box_scores(self, comparisons: Sequence[Comparison]) -> list[list[float]]:
        boxed = [(each.query, each.target, box) for each in comparisons for box in each.boxes]
        in_turn = iter(box_scores(boxed, self.matrix))
        scores = [list(islice(in_turn, len(each.boxes))) for each in comparisons]
        return scores if self.scores is self.matrix else list(map(self._as_hybrid, comparisons, scores))

    def _as_hybrid(self, comparison: Comparison, scores: list[float]) -> list[float]:
        """A hybrid score belongs to the pair. Each alignment has the share that it has of the best one."""
        query, target = comparison.query, comparison.target
        hybrid, best = (
            local_scores(query, SequenceBlock.of([target]), s)[0] for s in (self.scores, self.matrix)
        )
        return [hybrid * score / max(best, self.matrix.unit) for score in scores]


class _Pairs:
    """Comparisons while they are being measured. None has any effect on another."""

    def __init__(self, judge: Judge, comparisons: Sequence[Comparison]) -> None:
        self.judge, self.comparisons = judge, comparisons
        self.scores = judge.box_scores(comparisons)
        self.letters = [(each.query, each.target) for each in comparisons]
        self.seeds = np.array([pair_seed(judge.seed, *pair) for pair in self.letters])

        count = judge.shuffles + 1 if judge.shuffles else LANES
        first = shuffled_scores(
            self.letters, self.seeds, judge.scores, judge.shuffle, count, reversed_first=True
        )
        self.seeds += count + LANES
        self.sums = _sums(first[:, 1:])
        self.measured = np.full(len(comparisons), np.nan, MEASURED)
        self.measured["m"], self.measured["n"] = np.transpose([(a.size, b.size) for a, b in self.letters])
        self.measured["reversed_score"] = first[:, 0]
        _record_moments(self.measured, self.sums)

    def outlook(self) -> tuple[Floats, Floats]:
        """The log of each E so far, and by how many nats shuffles or the reversed target score too well."""
        measured, lengths = self.measured, (self.measured["m"], self.measured["n"])
        null = self.judge.null(measured).tempered()
        best, backwards = (
            null.nats(standard_nats(self.judge.standard, scores, *lengths))
            for scores in ([max(each) for each in self.scores], measured["reversed_score"])
        )
        log_weight = np.log([each.weight for each in self.comparisons])
        return log_weight - best, np.maximum(null.mean, backwards) - np.euler_gamma

    def shuffle_more(self, chosen: NDArray[np.intp], count: int) -> None:
        letters, judge = [self.letters[index] for index in chosen], self.judge
        self.sums[chosen] += _sums(
            shuffled_scores(letters, self.seeds[chosen], judge.scores, judge.shuffle, count)
        )
        self.seeds[chosen] += count
        _record_moments(self.measured, self.sums)

    def look_closer(self, chosen: list[int]) -> None:
        """Let the best alignment grow where the search cut it short, and try the null that keeps a repeat."""
        judge = self.judge
        best = [(*self.letters[index], self.comparisons[index].boxes[0]) for index in chosen]
        if judge.scores is judge.matrix:
            for index, score in zip(chosen, box_scores(best, judge.matrix, grown=True), strict=True):
                self.scores[index][0] = score
        periods = shared_periods([box.stretches(query, target) for query, target, box in best])
        for index, period in zip(chosen, periods, strict=True):
            if period:
                self._shuffle_by_period(index, period)

    def _shuffle_by_period(self, index: int, period: int) -> None:
        judge, record = self.judge, self.measured[index : index + 1]
        shuffle, count = replace(judge.shuffle, period=period), judge.shuffles or 2 * LANES
        scores = shuffled_scores([self.letters[index]], [self.seeds[index]], judge.scores, shuffle, count)
        record["period"] = period
        _record_moments(record, _sums(scores), "periodic_")


def _sums(scores: Floats) -> Floats:
    """For each row, the sums of its scores to the powers 0, 1 and 2."""
    return np.stack([(scores**power).sum(axis=1) for power in range(3)], axis=1)


def _record_moments(measured: NDArray[Any], sums: Floats, prefix: str = "") -> None:
    count, total, squares = sums.T
    measured[prefix + "count"], measured[prefix + "mean"] = count, total / count
    measured[prefix + "variance"] = ((squares - total**2 / count) / (count - 1)).clip(min=0)
