"""Score decoys with a model, and keep the upper tail."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.models.decoys import Decoys, Portion
from skerry.calibrate.workers import Workers
from skerry.matrices.alphabets import DNA, Alphabet
from skerry.matrices.sequences import SequenceBlock, cut_into_windows

Scores = NDArray[np.float64]

HIT = np.dtype([("score", float), ("length", np.int64), ("half", np.int8)])
"""A score, the length of its decoy, and which half of the sequences that decoy was made from."""

_MOST_HITS = 20_000


class Scorer(ABC):
    """What a model must be able to do, to have its chance scores collected. It has to pickle."""

    alphabet: Alphabet
    length: int

    task_cells: ClassVar[int] = 1 << 28
    """So many pairs of a position and a letter take a fraction of a second."""

    def portioned(self, decoys: Decoys) -> Decoys:
        """The same null in portions so small that even a long model can be interrupted."""
        return replace(decoys, portion_letters=min(decoys.portion_letters, self.task_cells // self.length))

    @abstractmethod
    def best(self, targets: SequenceBlock, floor: float) -> Scores:
        """Return each target's score. Those below the floor need not be exact, and may be minus infinity."""

    def hits(self, targets: SequenceBlock, floor: float) -> tuple[Scores, NDArray[np.intp]]:
        """Return the scores that reach the floor, and their targets."""
        best = self.best(targets, floor)
        reached = np.flatnonzero((best >= floor) & np.isfinite(best))
        return best[reached], reached

    def targets(self, block: SequenceBlock) -> SequenceBlock:
        """Proteins count whole, and DNA by windows, as a chromosome holds many chance hits."""
        return cut_into_windows(block, max(1000, 4 * self.length)) if self.alphabet == DNA else block


@dataclass(frozen=True, eq=False)
class Scan:
    """Every hit at or above some floor, best first, and the decoys and residues in each half."""

    hits: NDArray[np.void]
    decoys_by_half: NDArray[np.int64]
    residues_by_half: NDArray[np.int64]

    @property
    def scores(self) -> Scores:
        return self.hits["score"]

    @property
    def decoys(self) -> int:
        return int(self.decoys_by_half.sum())

    @property
    def residues(self) -> int:
        return int(self.residues_by_half.sum())

    def half(self, which: int) -> "Scan":
        kept = np.arange(2) == which
        hits = self.hits[self.hits["half"] == which]
        return Scan(hits, self.decoys_by_half * kept, self.residues_by_half * kept)


def pilot_floor(scorer: Scorer, decoys: Decoys, workers: Workers, *, share: float, count: int) -> float:
    """Return a score that about this share of the decoys reach, and at least about so many of them."""
    pilot = scorer.portioned(decoys).pilot()
    best = np.sort(np.concatenate(list(workers.map(partial(_all_scores, scorer), pilot))))[::-1]
    residues = sum(block.letters.size for block in decoys.database.pilot)
    rank = max(share * best.size, count * residues / decoys.residues)
    # The pilot is small, so its quantile is given two standard errors of room.
    rank = math.ceil(rank + 2 * math.sqrt(rank))
    return float(best[rank]) if rank < best.size else -math.inf


def scan(scorer: Scorer, decoys: Decoys, floor: float, workers: Workers) -> Scan:
    """Collect the hits that reach the floor. In a large database the floor rises, so memory stays level."""
    with workers.progress(f"{decoys.name} residues", decoys.residues) as advance:
        total = Scan(np.empty(0, HIT), np.zeros(2, np.int64), np.zeros(2, np.int64))
        parts, held = [total], 0
        for part in workers.map(partial(_scan_portion, scorer, floor), scorer.portioned(decoys).portions()):
            parts.append(replace(part, hits=part.hits[part.scores >= floor]))
            held += parts[-1].hits.size + 1
            if held > _MOST_HITS:
                parts, held = [_joined(parts)], 0
                floor = max([floor, *parts[0].scores[_MOST_HITS : _MOST_HITS + 1]])
                parts[0] = replace(parts[0], hits=parts[0].hits[parts[0].scores >= floor])
            advance(part.residues)
    return _joined(parts)


def _joined(parts: Iterable[Scan]) -> Scan:
    hits, decoys, residues = zip(
        *((p.hits, p.decoys_by_half, p.residues_by_half) for p in parts), strict=True
    )
    pooled = np.concatenate(hits)
    return Scan(pooled[np.argsort(-pooled["score"], kind="stable")], np.sum(decoys, 0), np.sum(residues, 0))


def _all_scores(scorer: Scorer, portion: Portion) -> Scores:
    return scorer.best(scorer.targets(portion.decoys()), -math.inf)


def _scan_portion(scorer: Scorer, floor: float, portion: Portion) -> Scan:
    targets = scorer.targets(portion.decoys())
    scores, owners = scorer.hits(targets, floor)
    hits = np.empty(scores.size, HIT)
    hits["score"], hits["length"], hits["half"] = scores, targets.lengths[owners], owners % 2
    halves = targets.lengths[::2], targets.lengths[1::2]
    return Scan(hits, np.array([half.size for half in halves]), np.array([half.sum() for half in halves]))
