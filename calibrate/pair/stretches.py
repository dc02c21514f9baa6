"""Judge hits of which only some stretches are known, such as the letters that a report prints.

The known stretches stand for the whole pair, as a region does for a chromosome. No flanks are made up.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.pair.hit_statistics import Floats, HitStatistics
from skerry.calibrate.pair.hits import Ints, PairMethod, region_around
from skerry.matrices.alphabets import Codes
from skerry.matrices.sequences import SequenceBlock


def known_regions(
    stretches: SequenceBlock, strand: Ints, start: Ints, length: Ints
) -> tuple[list[Codes], Ints]:
    """For each stretch, all that is known of the region around it, closed up; and where it starts in that.

    Stretches with the same number in `strand` lie on one sequence, of that `length`, and may overlap.
    """
    origin = strand * (length.max() + 1)
    places = np.repeat(origin + start - stretches.offsets[:-1], stretches.lengths)
    places, chosen = np.unique(places + np.arange(places.size), return_index=True)
    letters = stretches.letters[chosen]
    bounds = np.stack([*region_around(start, start + stretches.lengths, length), start])
    firsts, ends, starts = np.searchsorted(places, origin + bounds)
    return [letters[first:end] for first, end in zip(firsts, ends, strict=True)], starts - firsts


@dataclass(frozen=True, eq=False)
class StretchMethod(PairMethod):
    """A stretch can show that a pair is prone to chance alignments. It cannot show that the rest is not."""

    def judge(self, scores: Floats, evidence: NDArray[Any]) -> HitStatistics:
        evidence = evidence.copy()
        evidence["inflation"] = 0  # aligned stretches have their composition from the hit itself
        judged = super().judge(scores, evidence)
        bolder = judged.by_shuffles > judged.standard
        judged.null.shift[bolder], judged.null.stretch[bolder] = 0, 1
        by_shuffles, nats = (np.minimum(each, judged.standard) for each in (judged.by_shuffles, judged.nats))
        return replace(judged, by_shuffles=by_shuffles, nats=nats)
