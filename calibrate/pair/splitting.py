"""Follow a pair's shuffles far into the tail of their scores, by multilevel splitting.

The best of many shuffles are copied, each copy wanders by swaps near the level reached, and the level
rises again. P is the product of the shares kept. A level is soft: a shuffle may dip under it at a
price, which lets its alignment change far sooner. docs/methods.md has the formulas.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.estimators.gumbel import Floats
from skerry.calibrate.pair.shuffles import Scores, local_scores, relative_cost, score_step
from skerry.calibrate.pair.tail import FLOOR, MeasuredTail
from skerry.calibrate.workers import Workers
from skerry.matrices.alphabets import Codes
from skerry.matrices.integer_scores import IntegerScores
from skerry.matrices.sequences import SequenceBlock

if TYPE_CHECKING:
    from skerry.calibrate.kernels.chains import Chains, Moves, Seeds, Tally
    from skerry.calibrate.kernels.lanes import LaneScores

_TRIES = 4
_PASSES = _TRIES + 2
"""A sweep takes each chain so many times through the alignment matrix. A step goes down about one nat."""

_STEEPNESS = 1.8
"""Under the level, weights fall this many times as fast as the tail does. So 44% of chains lie above it."""

_MIXED, _MOST_SWEEPS = 0.6, 12
"""Chains wander until their scores are correlated no more than this with those they were copied at.

One sweep does that for most proteins. An exact match of DNA, which only grows at its ends, needs many.
"""

_BLOCK = 20
_SHARE_AT_NEXT_LEVEL = 0.16
_SHARE_OF_TRIES_STANDING = 0.4
_PATIENCE = 20
"""After so many steps at one level, no shuffle is thought to score more."""

_MEMORY = 12
"""Steps after which chains of one descent count as strangers again, in the lower bound on the variance."""

_TASK_CELLS = 5e7

_USUAL_SHUFFLES = 2000
_CELLS_A_PASS, _USUAL_CHAINS, _CHAINS = 4.4e7, (384, 2048), (128, 1 << 15)
"""With the usual number of shuffles, a pair gets as many chains as fill so many cells, within limits."""

_CELLS_A_SHUFFLE = 7.5e7
"""The work that each shuffle asked for allows in the tail: about 20 CPU-seconds with the usual number."""

_FEWEST_STEPS, _LARGEST_COST = 12, 2.5e7


class Level(NamedTuple):
    """The log of the chance of `score` or more, its variance, shuffles that reach it, and the work so far."""

    score: float
    log_pvalue: float
    variance: float
    reaching: NDArray[np.uint8]
    sweeps: int


@dataclass(frozen=True, eq=False)
class Shuffles:
    """A null: the letters of `start`, permuted among the positions that share a label in `groups`.

    Each is scored against every row of `strands`, and the best score counts.
    """

    strands: NDArray[np.uint8]
    start: Codes
    groups: NDArray[np.integer]
    scores: Scores

    @property
    def cost(self) -> float:
        """Of one alignment, in cells. To make a shuffle ready takes as long as 60 rows do."""
        return relative_cost(self.scores) * (self.strands.size + 60) * self.start.size

    def measure(
        self,
        goal: float,
        log_floor: float,
        shuffles: int,
        rng: np.random.Generator,
        workers: Workers,
        *,
        rough: bool,
    ) -> MeasuredTail | None:
        """Go up to the goal or down to the floor, as far as the work allows. None if that is not far.

        The number of plain `shuffles` sets the effort. A `rough` tail is only needed for its slope.
        """
        chain_steps = shuffles * _CELLS_A_SHUFFLE / (_PASSES * self.cost)
        wanted = np.clip(_CELLS_A_PASS / self.cost, *_USUAL_CHAINS) * shuffles / _USUAL_SHUFFLES
        count = int(np.clip(min(wanted / (4 if rough else 1), chain_steps / -FLOOR), *_CHAINS))
        steps = chain_steps / count
        if steps < _FEWEST_STEPS or self.cost > _LARGEST_COST:
            return None
        steps *= 2 if count > _CHAINS[0] else 1  # some pairs need more than a sweep a nat
        found: list[tuple[float, ...]] = []
        with workers.share_done("far tail") as reach:
            for level in self.levels(goal, count, rng, workers):
                found.append(level[:3])
                climbed = (level.score - found[0][0]) / max(goal - found[0][0], 1e-9)
                reach(max(climbed, level.log_pvalue / log_floor, level.sweeps / steps))
                if level.log_pvalue < log_floor or level.sweeps > steps:
                    break
        return MeasuredTail(*np.transpose(found))

    def levels(self, goal: float, count: int, rng: np.random.Generator, workers: Workers) -> Iterator[Level]:
        """Yield rising levels, from about `count` chains. The last is `goal`, if any shuffle gets there."""
        # The last digits of a hybrid score depend on the kernel.
        goal = round(goal / self.unit) if score_step(self.scores) else goal * (1 - 1e-6)
        crowd = _Crowd(self, count, rng, workers)
        level, rise, waited = -math.inf, max(0.8 * float(crowd.points.std()), 1e-3), 0
        while waited < _PATIENCE:
            higher = crowd.points[crowd.points > level]
            if higher.size:
                usual = np.quantile(crowd.points, 1 - _SHARE_AT_NEXT_LEVEL, method="higher")
                last, level, waited = level, float(min(max(usual, higher.min()), goal)), 0
                yield crowd.at(level)
                if level == goal:
                    return
                rise += (level - last - rise) / 4 if math.isfinite(last) else 0
            else:
                rise, waited = 0.9 * rise, waited + 1
            crowd.move_to(level, rise / _STEEPNESS)

    @property
    def unit(self) -> float:
        return score_step(self.scores) or 1.0

    def points(self, chains: "Chains") -> Floats:
        if not chains.size:
            return np.zeros(chains.shape[1])
        targets = SequenceBlock(chains.T.ravel(), np.arange(0, chains.size + 1, len(chains)))
        best = np.max([local_scores(strand, targets, self.scores) for strand in self.strands], axis=0)
        return np.rint(best / self.unit) if score_step(self.scores) else best

    def lanes_for(self, level: float) -> "LaneScores | None":
        from skerry.calibrate.kernels.lanes import lane_widths

        widths = lane_widths(self.scores) if isinstance(self.scores, IntegerScores) else ()
        return next((each for each in widths if each.table.dtype.kind == "i" and level < each.ceiling), None)

    def wander(self, moves: "Moves", task: tuple[NDArray[Any], ...]) -> tuple["Chains", Floats, "Tally"]:
        from skerry.calibrate.kernels.chains import plain_sweep, sweep

        chains, points, seeds = (part.copy() for part in task)
        if not (width := self.lanes_for(moves.level)):
            return chains, points, plain_sweep(chains, points, seeds, moves, self.points)
        tally = sweep(chains, points, seeds, moves, self.strands, width)
        unsure = points >= width.ceiling
        points[unsure] = self.points(chains[:, unsure])
        return chains, points, tally


class _Crowd:
    """Chains at one level. `log_total` is the log of the mean weight that it gives to all shuffles."""

    def __init__(self, null: Shuffles, count: int, rng: np.random.Generator, workers: Workers) -> None:
        from skerry.calibrate.kernels.chains import BATCH, Moves, shuffle

        self.null, self.rng, self.workers = null, rng, workers
        self.count = BATCH * max(round(count / BATCH), 1)
        self.task_size = BATCH * math.ceil(_TASK_CELLS / (BATCH * _PASSES * null.cost))
        whole = Moves.within(null.groups, _TRIES)
        self.moves = [whole]
        if np.diff(whole.cuts).max() > 2 * _BLOCK:  # swaps among neighbours stand far more often
            near = null.groups * null.start.size + np.arange(null.start.size) // _BLOCK
            self.moves = [whole._replace(tries=_TRIES // 2), Moves.within(near, _TRIES - 1)]
        self.swaps, self.sweeps = [2.0] * len(self.moves), 0
        self.chains = np.repeat(null.start[:, None], self.count, axis=1)
        shuffle(self.chains, np.arange(self.count), 0, null.start.size, self._seeds(), whole)
        self.points = null.points(self.chains)
        self.log_weights, self.log_total = np.zeros(self.count), 0.0
        self.founders = self.forebears = np.arange(self.count)
        self.steps, self.older_variance = 0, 0.0

    def at(self, level: float) -> Level:
        """For a level above the present one, where all weights are 1."""
        reaching = self.points >= level
        # Few founders make a rough estimate, so the sum over short spans of descent is its lower bound.
        variance = max(
            _variance(self.founders, reaching), self.older_variance + _variance(self.forebears, reaching)
        )
        log_pvalue = self.log_total + math.log(reaching.mean())
        return Level(level * self.null.unit, log_pvalue, variance, self.chains.T[reaching], self.sweeps)

    def move_to(self, level: float, softness: float) -> None:
        """Copy each chain by its gain in weight, and let the copies wander."""
        gains = np.exp((self.points - level).clip(max=0) / softness - self.log_weights)
        self.log_total += math.log(gains.mean())
        marks = (np.arange(self.count) + self.rng.random()) * gains.mean()
        parents = np.searchsorted(gains.cumsum()[:-1], marks)
        self._descend(parents)

        self.chains = self.chains[:, parents]
        self.points = copied = self.points[parents]
        for _ in range(_MOST_SWEEPS):
            for kind in range(len(self.moves)):
                self._sweep(kind, level, softness)
            likeness = np.cov(copied, self.points)
            if likeness[0, 1] <= _MIXED * math.sqrt(likeness[0, 0] * likeness[1, 1]):
                break
        self.log_weights = (self.points - level).clip(max=0) / softness

    def _sweep(self, kind: int, level: float, softness: float) -> None:
        moves = self.moves[kind]._replace(level=level, softness=softness, swaps=round(self.swaps[kind]))
        if not self.null.lanes_for(level):  # blocks save no work then
            moves = moves._replace(cuts=moves.cuts[[0, -1]])
        state = self.chains, self.points, self._seeds()
        tasks = (
            tuple(each[..., first : first + self.task_size] for each in state)
            for first in range(0, self.count, self.task_size)
        )
        chains, points, tallies = zip(*self.workers.map(partial(self.null.wander, moves), tasks), strict=True)
        self.chains, self.points, self.sweeps = np.hstack(chains), np.hstack(points), self.sweeps + 1
        tried, stood = np.sum(tallies, axis=0)
        swaps = self.swaps[kind] * math.exp(stood / max(tried, 1) - _SHARE_OF_TRIES_STANDING)
        self.swaps[kind] = min(max(swaps, 2), 2 + np.diff(moves.cuts).max() / 8)

    def _descend(self, parents: NDArray[np.intp]) -> None:
        self.founders, self.forebears = self.founders[parents], self.forebears[parents]
        self.steps += 1
        if self.steps % _MEMORY == 0:
            self.older_variance += _variance(self.forebears, np.ones(self.count, bool))
            self.forebears = np.arange(self.count)

    def _seeds(self) -> "Seeds":
        return self.rng.integers(1 << 64, size=self.count, dtype=np.uint64)


def _variance(ancestors: NDArray[np.intp], counted: NDArray[np.bool_]) -> float:
    """Of log P, from the chance that two counted chains have one ancestor."""
    shares = np.bincount(ancestors[counted]) / counted.sum()
    return -math.log(max(1 - shares @ shares, 0.03)) + math.log1p(-1 / ancestors.size)
