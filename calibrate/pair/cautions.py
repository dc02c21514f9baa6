"""Warn where shuffles say little about a pair, and refuse one that would take too long."""

import math
from collections.abc import Iterator

from skerry.calibrate.estimators.gumbel import Floats
from skerry.calibrate.estimators.ungapped import ungapped_calibration
from skerry.calibrate.pair.shuffles import share_left_in_place
from skerry.calibrate.phase import Verdict, phase_verdict
from skerry.matrices.alphabets import Codes
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem

_MOST_CELLS, _MOST_WORK = 1e11, 1e14
"""The limits on the cells of a pair's alignment matrices, and on those times the shuffles."""

_CELLS_A_MINUTE = 5e11
_ALIGNING = 150
"""To place an alignment takes about as long as so many shuffles."""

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


def pair_phase(query: Codes, target: Codes, shuffled: Floats, scoring: ScoringSystem, seed: int) -> Verdict:
    """The phase at the pair's own composition. Only high shuffles call for a simulation."""
    nats = ungapped_calibration(scoring).lambda_ * shuffled.mean()
    letters = len(scoring.alphabet.letters)
    if (
        nats <= _HIGH_SHUFFLES * math.log(query.size * target.size)
        or max(query.min(), target.min()) >= letters
    ):
        return "logarithmic"
    sides = [Background.counted([each], scoring.alphabet) for each in (query, target)]
    return phase_verdict(scoring, *sides, seed=seed)


def about_phase(verdict: Verdict, basis: str) -> Iterator[str]:
    if verdict == "linear":
        yield (
            "gaps are so cheap for these letters that chance alignments run on and on (the linear phase), "
            "so there is no lambda or mu. P needs neither, but dearer gaps tell relatives apart better"
        )
    elif verdict == "near the boundary" and basis in ("fit", "bound"):
        yield "gaps are cheap for these letters (near the linear phase), so a small P is unsure"


def about_repeats(score: float, discounted: float, *, domains_kept: bool) -> Iterator[str]:
    if discounted < score / 2:
        yield (
            f"repeats or runs of a few letters give {1 - discounted / score:.0%} of the score. P allows for "
            "that, so it cannot tell whether the repeats themselves are related"
        ) + ("" if domains_kept else "; with gaps this cheap, they can also hide a shared domain")


def cpu_minutes(m: int, n: int, cost: float, shuffles: int) -> float:
    """About how long it takes to shuffle a pair of these lengths, at `cost` cells a pair of letters."""
    if not m or not n:
        raise InputError("a sequence is empty")
    cells = cost * m * n
    minutes = cells * (shuffles + _ALIGNING) / _CELLS_A_MINUTE
    if cells <= _MOST_CELLS and cells * shuffles <= _MOST_WORK:
        return minutes
    longest = math.sqrt(min(_MOST_CELLS, _MOST_WORK / max(shuffles, 1)) / cost)
    hint = f"compare only the regions that a search found, of up to {_rounded_down(longest)} letters each"
    if cells <= _MOST_CELLS:
        hint = f"ask for at most {_rounded_down(_MOST_WORK / cells)} shuffles, or {hint}"
    raise InputError(
        f"{m:,} against {n:,} letters is too much: {shuffles:,} shuffles would take about "
        f"{_rounded_down(max(minutes / 60, 1))} CPU-hours",
        hint=f"{hint}; `skerry rewrite` judges a search's hits in sequences of any length",
    )


def _rounded_down(number: float) -> str:
    """To two digits."""
    return f"{int(number) - int(number) % 10 ** max(len(str(int(number))) - 2, 0):,}"
