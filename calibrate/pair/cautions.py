"""Warn where shuffles say little about a pair."""

import math
from collections.abc import Iterator

from skerry.calibrate.estimators.gumbel import Floats
from skerry.calibrate.estimators.ungapped import ungapped_calibration
from skerry.calibrate.pair.shuffles import share_left_in_place
from skerry.calibrate.phase import Verdict, nearest_working_costs, phase_verdict
from skerry.calibrate.random_pairs import RandomPairs
from skerry.matrices.alphabets import Codes
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem

_SHORTEST_TO_JUDGE = 12
_HIGH_SHUFFLES = 1.15
"""The mean of ordinary shuffles, in ungapped nats, is about 0.9 of ln(m·n)."""


def barely_changed(stretches: tuple[Codes, Codes], target: Codes, window: int) -> Iterator[str]:
    """Look at the aligned stretches, or at the whole target if they are too short to tell."""
    sides = {"the aligned part of the query": stretches[0], "the aligned part of the target": stretches[1]}
    if min(each.size for each in stretches) < _SHORTEST_TO_JUDGE:
        sides = {"the target": target}
    share, side = max((share_left_in_place(letters, window), side) for side, letters in sides.items())
    if share > 0.5:
        yield (
            f"shuffling barely changes {side}, which is of low complexity: {share:.0%} of its letters "
            "stay the same, so shuffles cannot tell whether the two are related"
        )


def pair_phase(
    query: Codes, target: Codes, shuffled: Floats, scoring: ScoringSystem, seed: int
) -> tuple[Verdict, str | None]:
    """The phase at the pair's own composition, and a warning. Only high shuffles call for a simulation."""
    nats = ungapped_calibration(scoring).lambda_ * shuffled.mean()
    letters = len(scoring.alphabet.letters)
    if (
        nats <= _HIGH_SHUFFLES * math.log(query.size * target.size)
        or max(query.min(), target.min()) >= letters
    ):
        return "logarithmic", None
    sides = [Background.counted([each], scoring.alphabet) for each in (query, target)]
    verdict = phase_verdict(scoring, *sides, seed=seed)
    if verdict == "logarithmic":
        return verdict, None
    if verdict == "near the boundary":
        return (
            verdict,
            f"this pair's composition brings {scoring} near the linear phase, so a small P is unsure",
        )
    try:
        advice = nearest_working_costs(RandomPairs.of(scoring, *sides), seed)
    except InputError:
        advice = "no gap costs mend that, as its letters score above zero on average"
    return verdict, (
        f"this pair's composition pushes {scoring} into the linear phase, where lambda does not exist, "
        f"so P is only counted among the shuffles; {advice}"
    )
