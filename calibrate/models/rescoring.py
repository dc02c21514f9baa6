"""Score in full a weighted sample of the decoys that a quicker ranker has picked out."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from skerry.calibrate.models.decoys import Decoys
from skerry.calibrate.models.scanning import Hits, Scan, Scorer, Scores, pilot_floor, scan
from skerry.calibrate.randomness import stream
from skerry.calibrate.workers import Workers
from skerry.matrices.sequences import SequenceBlock

_ROOM = 6
"""A ranker passes on so many times the hits that are wanted, as it overrates some and underrates others."""

_PROMISING = 8
"""So many times their number, by promise, hold most of the founders."""

_GROWTH, _MARGIN = (4, 2, 2, 3, 5, 8, 0), 1.2
_HITS_A_TASK = 32


def ranked_scan(
    scorer: Scorer, decoys: Decoys, workers: Workers, *, share: float, count: int, founders: int = 0
) -> Scan:
    """What the ranker finds of the best share of the decoys, or of the best so many if those are more.

    The `founders` of chains are the best by the ranker itself, and need no room for its mistakes. A weighted
    sample will do for them. It will not for a fitted tail, which one heavy hit can tilt.
    """
    room = 1 if scorer.ranker is scorer else _ROOM
    floor = pilot_floor(scorer.ranker, decoys, workers, share=share * room, count=max(count * room, founders))
    sure = _PROMISING * founders * decoys.database.mean_length / decoys.residues if founders else 1
    return scan(scorer.ranker, decoys, floor, workers, sure=sure)


@dataclass(frozen=True)
class Sampling:
    """How many of a ranker's hits to score in full.

    Parameters
    ----------
    hits, widest
        So many are scored for each factor e of rank up to the widest, and ever fewer beyond it.
    count, error
        More are scored until sampling leaves no greater relative error in this count of decoys.
    fewest_rounds
        A first sample that happens to miss the overrated decoys also understates its own error.
    """

    hits: float
    widest: float
    count: float
    error: float
    fewest_rounds: int = 1


def rescored(scorer: Scorer, ranked: Scan, sampling: Sampling, seed: int, workers: Workers) -> Scan:
    """Score some of the ranker's hits, and weight each by the inverse of its chance to be chosen.

    Every hit has some chance, so a poor ranker costs time and biases nothing.
    """
    if scorer.ranker is scorer or not ranked.hits.size:
        return ranked
    ranks = ranked.counts
    even = sampling.hits * ranked.weights / np.maximum(ranks, min(sampling.count, 1) / 2)
    chances = np.minimum(1, even * np.minimum(1, sampling.widest / ranks))
    rng, scores = stream(seed, b"rescoring"), np.full(ranks.size, np.nan)
    chosen, earlier = np.zeros(ranks.size, bool), np.zeros(ranks.size)
    for rounds, growth in enumerate(_GROWTH, 1):
        # Even steps along the summed chances, so that no run of ranks gets more than its share.
        further = np.divide(chances - earlier, 1 - earlier, out=np.zeros(ranks.size), where=~chosen)
        new = np.flatnonzero(np.diff(np.floor(np.cumsum(further) + rng.random()), prepend=0))
        chosen[new], earlier = True, chances
        tasks = math.ceil(new.size / _HITS_A_TASK)
        parts = [new[start::tasks] for start in range(tasks)]
        blocks = (SequenceBlock.of_bytes(ranked.hits["letters"][part]) for part in parts)
        for part, found in zip(parts, workers.map(partial(_in_full, scorer), blocks), strict=True):
            scores[part] = found
        hits = ranked.hits[chosen]
        hits["score"], hits["weight"] = scores[chosen], hits["weight"] / chances[chosen]
        sample = ranked.of(hits[hits["score"] >= ranked.scores[-1]])  # lower ones are not all there
        lowest = sample.above(sampling.count)["score"].min(initial=ranked.scores[0])
        if rounds >= sampling.fewest_rounds and _error(hits, chances[chosen], lowest) <= sampling.error:
            break
        # The ranker seldom underrates, so more are taken down to a little under the score that matters.
        reach = _MARGIN * ranks[ranked.scores >= lowest][-1]
        more = growth * sampling.hits * ranked.weights / reach * np.minimum(1, reach / ranks) ** 4
        chances = np.minimum(1, chances + more)
    return sample


def _error(hits: Hits, chances: Scores, lowest: float) -> float:
    """Of the count at a score. The sample is even in rank, so only differences between neighbours matter."""
    counted = hits["score"] >= lowest
    variance = (np.diff(counted, prepend=True) * hits["weight"] ** 2 * (1 - chances)).sum() / 2
    return math.sqrt(variance) / hits["weight"][counted].sum() if counted.any() else math.inf


def _in_full(scorer: Scorer, targets: SequenceBlock) -> Scores:
    return scorer.best(targets, -math.inf)
