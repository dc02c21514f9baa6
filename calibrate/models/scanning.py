"""Score decoys with a model, and keep the upper tail."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.models.decoys import Decoys, Portion
from skerry.calibrate.randomness import stream
from skerry.calibrate.workers import Workers
from skerry.matrices.alphabets import DNA, Alphabet
from skerry.matrices.sequences import SequenceBlock, cut_into_windows

Scores = NDArray[np.float64]
Hits = NDArray[np.void]

HIT = np.dtype(
    [
        ("score", float),
        ("weight", float),  # how many of the decoys it stands for
        ("length", np.int64),
        ("half", np.int8),  # of the real sequences
        ("family", np.int64),  # hits that were bred from one decoy are not independent
        ("start", np.int64),  # in the real sequence, of which a long DNA's decoy is a piece
        ("letters", object),  # as bytes
    ]
)

_MOST_HITS = 20_000
_LONGEST_GAP = 1000
_THINNING = 1.5


class Scorer(ABC):
    """What a model must be able to do, to have its chance scores collected. It has to pickle."""

    alphabet: Alphabet
    length: int

    task_cells: ClassVar[int] = 1 << 28
    """So many pairs of a position and a letter take a fraction of a second."""

    portions_a_task: ClassVar[int] = 1
    """Several keep a kernel's lanes full where only the decoys of most `promise` are scored."""

    level_share: ClassVar[float] = 0.35
    """The letters that splitting scores for each tenfold of rarity, as a share of the decoys' residues."""

    @property
    def ranker(self) -> "Scorer":
        """What picks out the high decoys: the model itself, or something quicker that scores much alike."""
        return self

    def portioned(self, decoys: Decoys) -> Decoys:
        """The same null in portions so small that even a long model can be interrupted."""
        most = self.task_cells // self.length
        return (
            decoys if decoys.portion_letters <= most else replace(decoys, portion_letters=most, reused=False)
        )

    @abstractmethod
    def best(self, targets: SequenceBlock, floor: float) -> Scores:
        """Return each target's score. Those below the floor need not be exact, and may be minus infinity."""

    def promise(self, targets: SequenceBlock) -> Scores | None:
        """Far quicker scores, if there are any, that are high where these are."""
        return None

    def hits(self, targets: SequenceBlock, floor: float) -> tuple[Scores, NDArray[np.intp]]:
        """Return the scores that reach the floor, and their targets."""
        best = self.best(targets, floor)
        reached = np.flatnonzero((best >= floor) & np.isfinite(best))
        return best[reached], reached

    @property
    def longest_gap(self) -> float:
        """The letters that an insertion can take for the price of one good match."""
        return 0

    @property
    def window(self) -> float:
        """DNA counts by windows, as a chromosome holds many chance hits. Few should straddle two windows."""
        return max(min(max(20 * self.length, 200), 1000), 4 * self.length + 12 * self.longest_gap)

    @property
    def spans_chromosomes(self) -> bool:
        """Whether insertions are so cheap that no window would hold a chance hit."""
        return self.alphabet == DNA and self.longest_gap > _LONGEST_GAP

    def targets(self, block: SequenceBlock) -> SequenceBlock:
        if self.alphabet != DNA or self.spans_chromosomes:
            return block
        return cut_into_windows(block, round(self.window))


@dataclass(frozen=True, eq=False)
class Scan:
    """The hits at or above some floor, best first, and the decoys and residues in each half.

    The hits are all of them, or a weighted sample.
    """

    hits: NDArray[np.void]
    decoys_by_half: NDArray[np.int64]
    residues_by_half: NDArray[np.int64]

    @property
    def scores(self) -> Scores:
        return self.hits["score"]

    @property
    def weights(self) -> Scores:
        return self.hits["weight"]

    @cached_property
    def counts(self) -> Scores:
        """How many decoys reach each hit's score."""
        return np.cumsum(self.weights)[np.searchsorted(-self.scores, -self.scores, side="right") - 1]

    def above(self, count: float) -> NDArray[np.void]:
        """The hits down to the highest score that so many decoys reach, or all."""
        last = min(int(np.searchsorted(self.counts, count * (1 - 1e-9))), self.hits.size - 1)
        return self.hits[self.scores >= self.scores[last]] if self.hits.size else self.hits

    def of(self, hits: NDArray[np.void]) -> "Scan":
        """Other hits in the same decoys."""
        return replace(self, hits=hits[np.argsort(-hits["score"], kind="stable")])

    @property
    def decoys(self) -> int:
        return int(self.decoys_by_half.sum())

    @property
    def residues(self) -> int:
        return int(self.residues_by_half.sum())

    @property
    def mean_length(self) -> float:
        return self.residues / self.decoys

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


def scan(scorer: Scorer, decoys: Decoys, floor: float, workers: Workers, *, sure: float = 1.0) -> Scan:
    """Collect the hits that reach the floor. In a large database the floor rises, so memory stays level.

    The share `sure` with the most `promise` is scored in whole, and of the rest a weighted sample.
    """
    portions = scorer.portioned(decoys).portions()
    tasks = iter(lambda: list(islice(portions, scorer.portions_a_task)), [])
    with workers.progress(f"{decoys.name} residues", decoys.residues) as advance:
        total = Scan(np.empty(0, HIT), np.zeros(2, np.int64), np.zeros(2, np.int64))
        parts, held = [total], 0
        for part in workers.map(partial(_scan_portions, scorer, floor, sure), tasks):
            parts.append(replace(part, hits=part.hits[part.scores >= floor]))
            held += parts[-1].hits.size + 1
            if held > _MOST_HITS:
                parts, held = [_joined(parts)], 0
                floor = max([floor, *parts[0].scores[_MOST_HITS : _MOST_HITS + 1]])
                parts[0] = replace(parts[0], hits=parts[0].hits[parts[0].scores >= floor])
            advance(part.residues)
    found = _joined(parts)
    found.hits["family"] = np.arange(found.hits.size)
    return found


def _joined(parts: Iterable[Scan]) -> Scan:
    hits, decoys, residues = zip(
        *((p.hits, p.decoys_by_half, p.residues_by_half) for p in parts), strict=True
    )
    pooled = np.concatenate(hits)
    return Scan(pooled[np.argsort(-pooled["score"], kind="stable")], np.sum(decoys, 0), np.sum(residues, 0))


def _all_scores(scorer: Scorer, portion: Portion) -> Scores:
    return scorer.best(scorer.targets(portion.decoys()), -math.inf)


def _sampled_hits(
    scorer: Scorer, floor: float, sure: float, portion: Portion, targets: SequenceBlock
) -> tuple[Scores, NDArray[np.intp], Scores | float]:
    """The hits, their targets and their weights. Every target has some chance, so nothing is biased."""
    if sure >= 1 or (promise := scorer.promise(targets)) is None:
        return *scorer.hits(targets, floor), 1.0
    places = (np.argsort(np.argsort(-promise, kind="stable")) + 0.5) / promise.size
    chances = np.minimum(1, sure / places) ** _THINNING
    chosen = np.flatnonzero(stream(portion.seed, b"thinning", portion.number).random(chances.size) < chances)
    scores, among = scorer.hits(targets.take(chosen), floor)
    return scores, chosen[among], 1 / chances[chosen[among]]


def _scan_portions(scorer: Scorer, floor: float, sure: float, portions: list[Portion]) -> Scan:
    parts = [scorer.targets(portion.decoys()) for portion in portions]
    targets = SequenceBlock(
        np.concatenate([part.letters for part in parts]), _offsets([part.lengths for part in parts])
    )
    halves = np.concatenate([np.arange(len(part)) % 2 for part in parts])
    scores, owners, weights = _sampled_hits(scorer, floor, sure, portions[0], targets)
    hits = np.zeros(scores.size, HIT)
    hits["score"], hits["length"], hits["half"] = scores, targets.lengths[owners], halves[owners]
    starts, sources = targets.offsets[owners], _offsets([portion.source.lengths for portion in portions])
    hits["start"] = starts - sources[np.searchsorted(sources, starts, side="right") - 1]
    hits["weight"] = weights
    if not scorer.spans_chromosomes:
        hits["letters"] = np.fromiter(targets.as_bytes(owners), object, owners.size)
    residues = np.bincount(halves, targets.lengths, minlength=2).astype(np.int64)
    return Scan(hits, np.bincount(halves, minlength=2), residues)


def _offsets(lengths: list[NDArray[np.int64]]) -> NDArray[np.int64]:
    return np.cumsum(np.concatenate([[0], *lengths]))
