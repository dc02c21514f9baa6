"""Models that are scored by the best path through a generalized profile."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.estimators.gumbel import fit_gumbel
from skerry.calibrate.kernels.profiles import (
    DELETE,
    INSERT,
    MATCH,
    GeneralizedProfile,
    LaneProfile,
    lane_profiles,
)
from skerry.calibrate.models.line import REFERENCE
from skerry.calibrate.models.scanning import Scan, Scores
from skerry.calibrate.models.tail import Tail, TailModel
from skerry.matrices.alphabets import Alphabet
from skerry.matrices.sequences import SequenceBlock

POINTS_PER_BIT = 1000
"""HMMs are scored in whole thousandths of a bit, as HMMER2 does it."""


@dataclass(eq=False)
class ProfileModel(TailModel):
    """A PROSITE profile, with the raw scores of `pfsearch -a -r`."""

    kind = "prosite"
    unit = "raw points"

    name: str
    alphabet: Alphabet
    profile: GeneralizedProfile
    depth: float = REFERENCE

    def __post_init__(self) -> None:
        self.length = self.profile.length

    @cached_property
    def longest_gap(self) -> float:
        letters, inner = len(self.alphabet.letters), slice(1, -1)
        moves, match = self.profile.moves[inner], self.profile.match[1:, :letters]
        possible = np.isfinite(moves[:, [MATCH, DELETE], INSERT]).any(axis=1)
        each = moves[:, INSERT, INSERT] + self.profile.insert[inner, :letters].mean(axis=1)
        cost = -each.max(where=possible, initial=-np.inf)
        good = np.ptp(match[np.isfinite(match).all(axis=1)], axis=1) / 2
        return float(good.sum() / max(good.size, 1) / cost) if cost > 0 else math.inf

    @cached_property
    def _forms(self) -> tuple[LaneProfile, ...]:
        return lane_profiles(self.profile)

    def best(self, targets: SequenceBlock, floor: float) -> Scores:
        from skerry.calibrate.kernels.profile_viterbi import best_scores

        return best_scores(self._forms, targets)


class Hmmer2Model(ProfileModel):
    """An HMMER2 model, with the scores of `hmm2search --null2`, which that program takes to be Gumbel."""

    kind = "hmmer2"
    unit = "bits"

    def best(self, targets: SequenceBlock, floor: float) -> Scores:
        return super().best(targets, floor) / POINTS_PER_BIT

    def parameters(self, scanned: Scan, tail: Tail) -> tuple[float, float]:
        fitted = fit_gumbel(
            scanned.scores[: tail.count], cutoff=tail.threshold, censored=scanned.decoys - tail.count
        )
        return fitted.lambda_, fitted.mu


class ViterbiIslandModel(ProfileModel):
    """An HMMER3 model's local alignments, each with its Viterbi score as a sequence's only hit."""

    kind = "hmmer3-viterbi"
    unit = "bits"
    has_cut_off = False  # its line sets a filter, which passes one decoy in a thousand

    def best(self, targets: SequenceBlock, floor: float) -> Scores:
        return super().best(targets, floor) / POINTS_PER_BIT + _bits_outside(targets.lengths)

    def hits(self, targets: SequenceBlock, floor: float) -> tuple[Scores, NDArray[np.intp]]:
        """Return the peak of every island that reaches the floor. Only targets with one are traced."""
        from skerry.calibrate.kernels.viterbi_islands import island_peaks

        best, owners = super().hits(targets, floor)
        floor = max(floor, best.min(initial=np.inf)) if np.isinf(floor) else floor
        peaks = [
            island_peaks(self.profile, targets[owner], (floor - outside) * POINTS_PER_BIT - 1e-6)
            / POINTS_PER_BIT
            + outside
            for owner, outside in zip(owners, _bits_outside(targets.lengths[owners]), strict=True)
        ]
        return np.concatenate([[], *peaks]), np.repeat(owners, [found.size for found in peaks])


def _bits_outside(lengths: NDArray[np.int64]) -> Scores:
    """What HMMER3's Viterbi filter adds to a lone alignment: entry, exit, flanks and the null model."""
    null = lengths * np.log2(lengths / (lengths + 1)) - np.log2(lengths + 1)
    return 2 * np.log2(3 / (lengths + 3)) - 1 - 3 / np.log(2) - null
