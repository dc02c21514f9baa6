"""Draw batches of islands until there are enough, and tally them by score. Fits work from the tally alone."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.estimators.gumbel import TooFewScores
from skerry.calibrate.random_pairs import LANES, RandomPairs
from skerry.calibrate.randomness import stream
from skerry.calibrate.workers import Workers
from skerry.matrices.errors import InputError
from skerry.matrices.integer_scores import IntegerScores

Floats = NDArray[np.float64]
Sample = tuple[Floats, Floats]
"""One batch of a tally: its sums and its areas."""

_BIN_NATS, _RANGE_NATS = 0.15, 32
_MOST_BATCHES = 128


@dataclass(frozen=True)
class Bins:
    """Score ranges of `step` points each, from `lowest` up; the last has no end. A point is `unit` raw ones.

    Where one score makes up most of an alignment, as a DNA match does, counts ripple with its period.
    Fits then take `period` bins together.
    """

    lowest: int
    step: int
    size: int
    unit: float
    period: int = 1

    @classmethod
    def suiting(cls, scores: IntegerScores, chances: Floats, lambda_: float) -> "Bins":
        """Bins for a tail of about this λ, where each row of the scores meets each column with `chances`."""
        table = scores.scores[: len(chances), : chances.shape[1]]
        gaining, per_point = (table > 0) & (chances > 0), lambda_ * scores.unit
        gains = np.bincount(table[gaining], chances[gaining] * np.exp(per_point * table[gaining]))
        wanted = max(_BIN_NATS / per_point, 1)
        step, period = int(wanted), 1
        if gains.max() > 0.5 * gains.sum():
            match = int(gains.argmax())
            divisors = [size for size in range(1, match + 1) if match % size == 0]
            step = min(divisors, key=lambda size: abs(math.log(size / wanted)))
            period = match // step
        size = max(math.ceil(_RANGE_NATS / (per_point * step)), 8 * period)
        # Starting on a crest of the ripple gives K its highest, and so its safe, value.
        return cls(step * period, step, size, scores.unit, period)

    @property
    def cutoffs(self) -> Floats:
        """Where each bin starts, in raw points."""
        return (self.lowest + self.step * np.arange(self.size, dtype=np.float64)) * self.unit

    @property
    def width(self) -> float:
        return self.step * self.unit

    def at(self, cutoff: float) -> int:
        """The first bin that holds no score under the cutoff."""
        return min(int(np.searchsorted(self.cutoffs, cutoff - 1e-6 * self.unit)), self.size - 1)

    def crest(self, index: int) -> int:
        """The nearest bin at or below this one that starts a period."""
        return index - index % self.period

    def starting_at(self, cutoff: float) -> "Bins":
        """As many bins, from the last whole period that starts no higher than the cutoff."""
        stride = self.step * self.period
        return replace(self, lowest=max(math.floor(cutoff / (self.unit * stride) + 1e-6), 1) * stride)

    def sums(self, islands: NDArray[Any]) -> Floats:
        """One batch of `Tally.sums`."""
        which = np.minimum((islands["score"] - self.lowest) // self.step, self.size - 1)
        down = islands["query_end"] - islands["query_start"]
        across = islands["target_end"] - islands["target_start"]
        spans = ((down + across) / 2, (down**2 + across**2) / 2, down * across)
        terms = (None, islands["score"] * self.unit, *spans)
        return np.array([np.bincount(which, term, self.size) for term in terms], dtype=float)


@dataclass(frozen=True, eq=False)
class Tally:
    """What a simulation saw. Islands of one batch share queries, so only batches are independent.

    Parameters
    ----------
    sums
        By batch, term and bin. The terms, summed over islands, are 1, the score, the mean of the two
        spans, the mean of their squares, and their product.
    areas
        By batch and bin: the cells at which an island that reaches the bin could have been anchored.
    """

    bins: Bins
    sums: Floats
    areas: Floats

    @classmethod
    def of(cls, bins: Bins, samples: Iterable[Sample], *, after: "Tally | None" = None) -> "Tally":
        """Collect batches. Beyond a number that is enough for the errors, they are pooled."""
        kept = list(zip(after.sums, after.areas, strict=True)) if after else []
        for number, (sums, areas) in enumerate(samples):
            if len(kept) < _MOST_BATCHES:
                kept.append((sums, areas))
            else:
                at = number % _MOST_BATCHES
                kept[at] = (kept[at][0] + sums, kept[at][1] + areas)
        return cls(bins, *map(np.array, zip(*kept, strict=True)))

    @property
    def counts(self) -> Floats:
        return self.sums[:, 0]

    @property
    def reaching(self) -> Floats:
        """R of the papers: the number of islands at or above each cutoff."""
        return self.counts.sum(axis=0)[::-1].cumsum()[::-1]

    def highest_bin(self, islands: float) -> int:
        """The highest bin that so many islands reach, or else the lowest."""
        return max(int((self.reaching >= islands).sum()) - 1, 0)


LONGEST_STATED = 20_000

FIRST_BATCHES = 16
"""Enough to tell the error from how batches differ."""

BATCH_CELLS = 4e9
"""About a quarter of a second."""

_CELLS_A_PASS = 4e6
"""Calling the kernel takes as long as scoring so many cells."""

_CELLS_A_LETTER = 300
"""So does drawing a letter and laying it out."""


@dataclass(frozen=True)
class BatchShape:
    """A batch is `passes` queries, each against its own `targets`.

    Anchors in the first `lead` and the last `border` letters of either sequence do not count.
    """

    query_length: int
    target_length: int
    lead: int = 0
    border: int = 0
    passes: int = 1
    targets: int = LANES

    @classmethod
    def borderless(cls, lengths: tuple[int, int], area: float) -> "BatchShape":
        """For sequences of stated lengths, of which about `area` cells will be needed in all."""
        if not all(2 <= length <= LONGEST_STATED for length in lengths):
            raise InputError(
                f"sequences of {lengths[0]:,} and {lengths[1]:,} letters cannot be simulated",
                hint=f"give lengths from 2 to {LONGEST_STATED:,}; the asymptotic values hold for longer ones",
            )
        shape = cls(*lengths)
        if shape.cost < 1.5 * _CELLS_A_PASS:
            shape = replace(shape, targets=2 * LANES)
        return shape.covering(0.5 * area / FIRST_BATCHES)

    @property
    def pairs(self) -> int:
        return self.passes * self.targets

    @property
    def area(self) -> int:
        margin = self.lead + self.border
        return self.pairs * (self.query_length - margin) * (self.target_length - margin)

    @property
    def cost(self) -> float:
        """The time that a batch takes, in cells."""
        letters = self.targets * self.target_length
        return self.passes * (letters * (self.query_length + _CELLS_A_LETTER) + _CELLS_A_PASS)

    def covering(self, area: float) -> "BatchShape":
        """With as many passes as come near this area and keep the batch short."""
        one = replace(self, passes=1)
        return replace(self, passes=max(int(min(area / one.area, BATCH_CELLS / one.cost)), 1))


@dataclass(frozen=True)
class RandomIslands:
    """Makes the batch of any number. Each `stage` has random sequences of its own."""

    pairs: RandomPairs
    bins: Bins
    shape: BatchShape
    seed: int
    stage: int = 0

    def __call__(self, batch: int) -> Sample:
        from skerry.calibrate.kernels.islands import find_islands

        shape, rng = self.shape, stream(self.seed, b"islands", self.stage, batch)
        drawn = self.pairs.draw(shape.passes, shape.query_length, shape.target_length, rng, shape.targets)
        scores = self.pairs.scoring.integers
        islands = np.concatenate([find_islands(*each, scores, self.bins.lowest) for each in drawn])
        for side, length in (("query_start", shape.query_length), ("target_start", shape.target_length)):
            islands = islands[(islands[side] >= shape.lead) & (islands[side] < length - shape.border)]
        return self.bins.sums(islands), np.full(self.bins.size, float(shape.area))


def tally_of(bins: Bins, draw: Callable[[int], Sample], batches: int, workers: Workers) -> Tally:
    """Draw so many numbered batches."""
    return tally_until(
        bins, partial(workers.map, draw), lambda tally: 1, workers, first=batches, most=batches
    )


def tally_until(
    bins: Bins,
    draw: Callable[[range], Iterable[Sample]],
    shortfall: Callable[[Tally], float],
    workers: Workers,
    *,
    first: int = FIRST_BATCHES,
    most: float,
) -> Tally:
    """Draw numbered batches in rounds, until the shortfall is 1 or less, or `most` are drawn.

    The shortfall is how many times as much simulation is needed. Rounds are planned from results
    alone, so the tally does not depend on the workers.
    """
    tally, done, wanted, foreseen = None, 0, first, most
    with workers.share_done("simulating") as reach:

        def counted(batches: range) -> Iterator[Sample]:
            for batch, sample in zip(batches, draw(batches), strict=True):
                reach((batch + 1) / max(foreseen, wanted))
                yield sample

        while True:
            tally, done = Tally.of(bins, counted(range(done, wanted)), after=tally), wanted
            try:
                factor = shortfall(tally)
            except TooFewScores:
                factor = math.inf
            if factor <= 1 or done >= most:
                reach(1)
                return tally
            foreseen = min(done * factor, most)
            # An early estimate of the error is rough, so go only part of the way that it points.
            wanted = math.ceil(min(done * min(max(factor**0.6, 1.02), 4), most))
