"""Random sequences for simulations in which one query meets many targets at once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from skerry.matrices.backgrounds import Background
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import SequenceBlock

LANES = 32
"""Targets that the kernels take in one pass."""

_SLOTS = 1 << 16


@dataclass(frozen=True)
class RandomPairs:
    """A scoring system, and the letter frequencies of the two sides."""

    scoring: ScoringSystem
    query: Background
    target: Background

    @classmethod
    def of(
        cls, scoring: ScoringSystem, query: Background | None = None, target: Background | None = None
    ) -> "RandomPairs":
        """Each background defaults to the alphabet's standard one."""
        standard = Background.named(alphabet=scoring.alphabet)
        return cls(scoring, query or standard, target or standard)

    @property
    def provenance(self) -> dict[str, str]:
        return {"query_background": self.query.name, "target_background": self.target.name}

    @property
    def chances(self) -> NDArray[np.float64]:
        """How often each letter of the query meets each of the target."""
        return np.outer(self.query.frequencies, self.target.frequencies)

    def draw(
        self,
        passes: int,
        query_length: int,
        target_length: int,
        rng: np.random.Generator,
        targets: int = LANES,
    ) -> Iterator[tuple[NDArray[np.uint8], SequenceBlock]]:
        """Yield a query and fresh targets for each pass."""
        # A table is ten times as quick as a search, and rounding it at random leaves no bias.
        bounds = (np.cumsum(self.target.frequencies) * _SLOTS + rng.random()).astype(int).clip(max=_SLOTS)
        bounds[-1] = _SLOTS
        table = np.repeat(np.arange(bounds.size, dtype=np.uint8), np.diff(bounds, prepend=0))
        offsets = np.arange(targets + 1, dtype=np.int64) * target_length
        for query in self._balanced_queries(passes, query_length, rng):
            yield query, SequenceBlock(table.take(rng.integers(0, _SLOTS, offsets[-1], np.uint16)), offsets)

    def _balanced_queries(self, count: int, length: int, rng: np.random.Generator) -> NDArray[np.uint8]:
        """A Latin hypercube: each query alone has independent letters, but together they even out.

        A query's chance excess of high-scoring letters would otherwise move all of its lanes at once.
        """
        scores = self.scoring.matrix.letter_scores
        order = np.argsort(np.exp(3 * scores / scores.max()) @ self.target.frequencies, kind="stable")
        strata = rng.permuted(np.tile(np.arange(count)[:, None], length), axis=0)
        bounds = np.cumsum(self.query.frequencies[order])
        draws = (strata + rng.random(strata.shape)) * (bounds[-1] / count)
        return order[np.searchsorted(bounds[:-1], draws, side="right")].astype(np.uint8)
