"""Rank decoys much as HMMER3 would score them, with its correction for biased composition."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.models.scanning import Scorer, Scores
from skerry.matrices.alphabets import Alphabet
from skerry.matrices.sequences import SequenceBlock

if TYPE_CHECKING:
    from skerry.calibrate.kernels.forward import ForwardProfile

_BIAS_PRIOR_BITS = 8
_POINTS_A_BIT = 4
_ODDS_OF_POINTS = 2 ** (np.arange(256) / _POINTS_A_BIT)
_NEIGHBOURS = 40
_USUAL_BIAS_BITS, _MOST_EXCESS, _EXCESS_COST = 10, 20, 0.25


@dataclass(eq=False)
class ForwardRanker(Scorer):
    """A local HMM, as the arrays of `ForwardProfile.of`.

    HMMER weighs a hit against the mean composition of the nodes that it uses, with a prior of 1/256.
    Here that is a second Forward score, in which each node is weighed against its neighbours.
    """

    portions_a_task = 4
    level_share = 0.14  # more is lost in the chance of the founders, and of the sample that HMMER scores

    alphabet: Alphabet
    odds: Scores
    moves: Scores
    entries: Scores

    def __post_init__(self) -> None:
        self.length = len(self.odds)

    @cached_property
    def _profiles(self) -> "tuple[ForwardProfile, ForwardProfile]":
        from skerry.calibrate.kernels.forward import ForwardProfile

        nearness = _NEIGHBOURS - np.abs(np.arange(-_NEIGHBOURS + 1, _NEIGHBOURS))

        def around(column: Scores) -> Scores:
            return np.convolve(column, nearness)[_NEIGHBOURS - 1 :][: self.length]

        usual = np.apply_along_axis(around, 0, self.odds) / around(np.ones(self.length))[:, None]
        relative = np.divide(self.odds, usual, out=np.zeros_like(usual), where=usual > 0)
        plain, unbiased = (
            ForwardProfile.of(odds, self.moves, self.entries) for odds in (self.odds, relative)
        )
        return plain, unbiased

    @cached_property
    def _ring(self) -> NDArray[np.int8]:
        from skerry.calibrate.kernels.diagonals import ring_of

        return ring_of(_POINTS_A_BIT * np.log2(self.odds.clip(min=1e-30)))

    def promise(self, targets: SequenceBlock) -> Scores:
        """The odds of the best ungapped hits, for the length. Most of a Forward score comes from those."""
        from skerry.calibrate.kernels.diagonals import diagonal_sums

        return diagonal_sums(self._ring, targets, _ODDS_OF_POINTS) / targets.lengths.clip(min=1)

    def best(self, targets: SequenceBlock, floor: float) -> Scores:
        from skerry.calibrate.kernels.forward import forward_bits

        plain, unbiased = self._profiles
        bits = forward_bits(plain, targets, np.arange(len(targets)))
        high = np.flatnonzero((bits >= floor) & np.isfinite(bits))
        corrected = forward_bits(unbiased, targets, high)
        # Where the two are far apart the letters are nearly all alike, and HMMER takes off still more.
        excess = (bits[high] - corrected - _USUAL_BIAS_BITS).clip(0, _MOST_EXCESS)
        bits[high] = -np.logaddexp2(-bits[high], -corrected - _BIAS_PRIOR_BITS) - _EXCESS_COST * excess
        return bits
