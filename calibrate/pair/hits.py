"""Measure what the E-values of a search's hits rest on: their scores, their repeats and their shuffles."""

from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.calibration import Calibration
from skerry.calibrate.nulls import Null
from skerry.calibrate.pair.alignments import REACH, Bands, Ints
from skerry.calibrate.pair.composition import inflation, steepening
from skerry.calibrate.pair.hit_statistics import (
    BEYOND_DOUBT,
    EVIDENCE,
    SECOND_LOOK,
    Floats,
    HitStatistics,
    hit_statistics,
    standard_nats,
)
from skerry.calibrate.pair.repeats import Repeats
from skerry.calibrate.pair.shuffles import (
    LANES,
    Scores,
    Shuffle,
    local_scores,
    longer_last,
    pair_seed,
    score_step,
    scores_for,
    shuffled_scores,
)
from skerry.calibrate.pair.stops import nats_of_stops
from skerry.calibrate.randomness import DEFAULT_SEED
from skerry.matrices.alphabets import PROTEIN
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import SequenceBlock
from skerry.matrices.shipped_matrices import named_matrix
from skerry.matrices.substitution import Matrix

LONGEST_ALIGNMENT = 10_000
"""Of a longer one, only so many letters should be measured."""

_SHORTEST_REGION, _GRID = 1000, 100
_MOST_STRAYING = 500


@cache
def sensitive_scoring() -> ScoringSystem:
    """Of the scores that were tried, these rank most remote relatives first."""
    published = named_matrix("PFASUM60")
    # Its own scores for X and the like are about −20, which would cut an alignment at each unknown letter.
    letters = list(enumerate(PROTEIN.letters))
    scores = {(a, b): float(published.scores[i, j]) for i, a in letters for j, b in letters}
    return ScoringSystem(Matrix.from_pairs(scores, PROTEIN, published.name), 15, 1)


def measured_share(spans: Ints, columns: Floats) -> tuple[Floats, Ints]:
    """How much of each alignment to measure, and how far that strays from its straight way.

    `spans` has a row for the queries and one for the targets. `columns` is NaN where it is not known.
    """
    # Gaps that cancel each other take the alignment off the diagonals of its two ends.
    straying = np.where(np.isnan(columns), 16 + spans.min(0) // 16, (columns - spans.max(0)).clip(min=0))
    share = (LONGEST_ALIGNMENT / spans.max(0).clip(min=1)).clip(max=1)
    straying = np.where(share < 1, (straying + np.ptp(spans, axis=0)).clip(max=_MOST_STRAYING), straying)
    return share, straying.astype(int)


def region_around(start: Ints, end: Ints, length: Ints) -> tuple[Ints, Ints]:
    """The stretch of a sequence that stands for it, so that a hit's time does not grow with a chromosome.

    It has room for the alignment to grow. Its ends lie on a grid, so that nearby alignments share it.
    """
    size = (-(-(end - start + 2 * REACH) // _GRID) + 1) * _GRID
    size = np.minimum(size.clip(min=_SHORTEST_REGION), length)
    first = ((start + end - size + _GRID) // (2 * _GRID) * _GRID).clip(0, length - size)
    return first, first + size


@dataclass(frozen=True, eq=False)
class Hits:
    """Alignments that a search reported, in the regions around them.

    Parameters
    ----------
    lengths
        A row for each alignment, with the whole lengths of its query and target.
    may_grow
        Whether it may go on where the search cut it short. A pair's lesser alignments may not, or they
        would run into its best one.
    """

    bands: Bands
    lengths: Ints
    may_grow: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class PairMethod:
    """The settings by which hits are measured and judged. No hit has any effect on another.

    Parameters
    ----------
    standard
        The calibration of `scoring` and `algorithm` on random sequences.
    null
        One that is named is used alone. None is skerry's own, with repeats discounted.
    searched
        The scores of the search, if the hits are judged by others.
    """

    scoring: ScoringSystem
    standard: Calibration
    null: Null | None = None
    shuffles: int = LANES
    algorithm: str = "smith-waterman"
    seed: int = DEFAULT_SEED
    searched: ScoringSystem | None = None

    @cached_property
    def scores(self) -> Scores:
        return scores_for(self.algorithm, self.scoring)

    @cached_property
    def _either_way(self) -> bool:
        """Whether a pair's P should be the same whichever of the two is the query."""
        scores = self.scoring.matrix.scores
        return self.null is None and np.array_equal(scores, scores.T)

    def load(self) -> None:
        """Load the first kernel that `measure` runs. Until then there is no work for a second thread."""
        if not self.null:
            Repeats(SequenceBlock.of_bytes([bytes(1)]), self.scoring)

    def measure(self, hits: Hits) -> NDArray[Any]:
        """Return an `EVIDENCE` record for each alignment."""
        bands, evidence = hits.bands, np.full(len(hits.lengths), np.nan, EVIDENCE)
        evidence["m"], evidence["n"], evidence["shuffles"] = *hits.lengths.T, 0
        repeats = None if self.null else Repeats(bands.sequences, self.scoring)
        rescore = partial(self._rescore, repeats)
        scale, found = self._scale(bands), rescore(bands)
        evidence["rescored"] = bands.scores(self.searched.integers) if self.searched else found[0]

        def in_doubt(rows: NDArray[np.intp]) -> NDArray[np.intp]:
            nats = standard_nats(self.standard, (scale * found[1])[rows], *hits.lengths[rows].T)
            return rows[~(nats >= BEYOND_DOUBT)]

        doubtful = in_doubt(np.arange(evidence.size))
        growing = doubtful[hits.may_grow[doubtful]]
        found[:, growing] = bands[growing].grown(found[:, growing], rescore)
        evidence["score"] = scale * np.fmax(*found)
        evidence["discount"] = evidence["score"] - scale * found[1]
        if (doubtful := in_doubt(doubtful)).size:
            evidence[doubtful] = self._with_shuffles(evidence[doubtful], bands[doubtful], repeats)
        return evidence

    def _with_shuffles(self, evidence: NDArray[Any], bands: Bands, repeats: Repeats | None) -> NDArray[Any]:
        evidence["shuffles"] = self.shuffles
        for name, values in zip(("m", "n", "mean", "sd"), self._shuffle(bands), strict=True):
            evidence[f"shuffled_{name}"] = values
        levels = np.stack([evidence["score"], evidence["shuffled_mean"]])
        stops = nats_of_stops(bands.sequences, bands.pairs, levels, self.scoring, self.standard)
        evidence["stops_at_score"], evidence["stops_at_mean"] = stops
        evidence["inflation"] = inflation(bands.sequences, bands.pairs, self.scoring)
        evidence["steepening"] = steepening(np.stack([evidence["m"], evidence["n"]], axis=1), self.scoring)

        judged = self.judge(evidence["score"], evidence)
        swamped = np.flatnonzero(judged.by_shuffles < judged.discounted - SECOND_LOOK)
        if repeats and swamped.size:
            ordinary = replace(bands[swamped], sequences=repeats.cut_out())
            for name, values in zip(("m", "n", "mean"), self._shuffle(ordinary), strict=False):
                evidence[f"ordinary_{name}"][swamped] = values
        return evidence

    def judge(self, scores: Floats, evidence: NDArray[Any]) -> HitStatistics:
        return hit_statistics(self.standard, scores, evidence, score_step(self.scores))

    def _shuffle(self, bands: Bands) -> tuple[Ints, Ints, Floats, Floats]:
        """The lengths of each alignment's two regions, and their shuffles' mean and deviation."""
        distinct, which = np.unique(bands.pairs, axis=0, return_inverse=True)
        letters = bands.sequences.as_bytes(distinct.ravel())
        pairs = list(zip(letters[::2], letters[1::2], strict=True))
        if self._either_way:
            pairs = [longer_last(*pair) for pair in pairs]
        seeds = [pair_seed(self.seed, *pair) for pair in pairs]
        scores = shuffled_scores(pairs, seeds, self.scores, Shuffle.of(self.null), self.shuffles)
        m, n = bands.sequences.lengths[bands.pairs].T
        return m, n, scores.mean(axis=1)[which.ravel()], scores.std(axis=1, ddof=1)[which.ravel()]

    def _rescore(self, repeats: Repeats | None, bands: Bands) -> Floats:
        """A row of scores, and one of the scores with repeats discounted."""
        matrix = self.scoring.integers
        scores = bands.scores(matrix)
        return np.stack([scores, bands.discounted(matrix, repeats, scores) if repeats else scores + np.nan])

    def _scale(self, bands: Bands) -> Floats:
        """A hybrid score belongs to the pair. Each alignment has the share that it has of the best one."""
        matrix = self.scoring.integers
        if self.algorithm != "hybrid":
            return np.ones(len(bands.pairs))
        distinct, which = np.unique(bands.pairs, axis=0, return_inverse=True)
        ratios = []
        for query, target in distinct.tolist():
            pair = bands.sequences[query], SequenceBlock.of([bands.sequences[target]])
            hybrid, best = (local_scores(*pair, scores)[0] for scores in (self.scores, matrix))
            ratios.append(hybrid / max(best, matrix.unit))
        return np.array(ratios)[which.ravel()]
