"""The phase transition: with cheap gaps, chance scores grow in proportion to length, not to its logarithm.

Local statistics exist only in the logarithmic phase (Waterman, Gordon and Arratia 1987).
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from skerry.calibrate.estimators.ungapped import ungapped_calibration
from skerry.calibrate.random_pairs import RandomPairs
from skerry.calibrate.randomness import DEFAULT_SEED, stream
from skerry.calibrate.workers import ALL_CPUS, Workers
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.shipped_matrices import usual_gap_costs
from skerry.matrices.substitution import Matrix

Verdict = Literal["logarithmic", "near the boundary", "linear"]

LENGTHS = (100, 200, 400, 800, 1600, 3200)

# Growth is about 0.18 deep in the logarithmic phase, 1/3 or a little more at the boundary, and 1 beyond.
_NEAR_GROWTH, _LINEAR_GROWTH = 0.225, 0.36

_SAFE_GAP_WEIGHT = 0.15
"""Every boundary that we have scanned lies at a weight of 0.25 or more."""


@dataclass(frozen=True)
class Phase:
    """The mean best score of two random sequences, in raw points, at each of `LENGTHS`."""

    scoring: ScoringSystem
    mean_scores: tuple[float, ...]

    @property
    def theta(self) -> float:
        """Equation 10 of Pagni and Jongeneel (2001): 0 in the linear phase, 1 in the logarithmic."""
        lengths, scores = np.array(LENGTHS, dtype=float), np.array(self.mean_scores)
        line = lengths * (scores @ lengths) / (lengths @ lengths)
        logarithm = np.polyval(np.polyfit(np.log(lengths), scores, 1), np.log(lengths))
        linear_misfit, logarithmic_misfit = (np.sum((scores - fit) ** 2) for fit in (line, logarithm))
        return float(linear_misfit / max(linear_misfit + logarithmic_misfit, 1e-300))

    @property
    def growth(self) -> float:
        """The power of length that the score grows as, over the three longest lengths.

        θ turns only some way into the linear phase, so this decides the verdict.
        """
        shorter, longer = self.mean_scores[-3], self.mean_scores[-1]
        return math.log(longer / shorter, LENGTHS[-1] / LENGTHS[-3]) if shorter else 0.0

    @property
    def verdict(self) -> Verdict:
        if self.growth >= _LINEAR_GROWTH:
            return "linear"
        return "near the boundary" if self.growth >= _NEAR_GROWTH else "logarithmic"


def scan_phases(
    systems: Iterable[ScoringSystem],
    query: Background | None = None,
    target: Background | None = None,
    *,
    seed: int = DEFAULT_SEED,
    workers: Workers = ALL_CPUS,
) -> Iterator[Phase]:
    """Measure each system on the same 128 random pairs of each length."""
    return workers.map(partial(_measure, seed), (RandomPairs.of(s, query, target) for s in systems))


def phase_verdict(
    scoring: ScoringSystem,
    query: Background | None = None,
    target: Background | None = None,
    *,
    seed: int = DEFAULT_SEED,
) -> Verdict:
    """Tell the phase for these letter frequencies. Only doubtful cases are simulated."""
    pairs = RandomPairs.of(scoring, query, target)
    if not (scoring.matrix.letter_scores[pairs.chances > 0] > 0).any():
        return "logarithmic"  # nothing aligns, at any length
    try:
        if gap_weight(pairs) < _SAFE_GAP_WEIGHT:
            return "logarithmic"
    except InputError:
        return "linear"  # even without gaps
    return _measure(seed, pairs).verdict


def require_logarithmic(
    scoring: ScoringSystem,
    query: Background | None = None,
    target: Background | None = None,
    *,
    seed: int = DEFAULT_SEED,
) -> tuple[str, ...]:
    """Refuse the linear phase, naming the nearest gap costs that work. Near it, return a warning."""
    pairs = RandomPairs.of(scoring, query, target)
    ungapped_calibration(scoring, pairs.query, pairs.target)  # no gap costs can mend what this refuses
    verdict = phase_verdict(scoring, query, target, seed=seed)
    if verdict == "linear":
        raise InputError(
            "these gap costs are in the linear phase: chance scores grow in proportion to length, "
            "so lambda, K and E-values do not exist",
            place=str(scoring),
            hint=f"{nearest_working_costs(pairs, seed)}; `skerry phase` maps the boundary",
        )
    return () if verdict == "logarithmic" else (boundary_warning(scoring),)


def refusal_of_free_extension(matrix: Matrix, opening: float) -> InputError:
    pairs = RandomPairs.of(ScoringSystem(matrix, opening, _round_cost(ScoringSystem(matrix))))
    works = phase_verdict(pairs.scoring) == "logarithmic"
    own = f"the nearest costs that work are --gap-open {opening:g} --gap-extend {pairs.scoring.gap_extend:g}"
    return InputError(
        "gaps that cost nothing to extend are in the linear phase: "
        "chance scores grow in proportion to length, "
        "so lambda, K and E-values do not exist",
        hint=own if works else nearest_working_costs(pairs, DEFAULT_SEED),
    )


def boundary_warning(scoring: ScoringSystem) -> str:
    return (
        f"{scoring} is near the boundary of the linear phase: chance alignments are long, "
        "and a slight bias in composition makes E-values far too small"
    )


def gap_weight(pairs: RandomPairs) -> float:
    """How much gaps add to ungapped alignments; after the parameter α of Mott and Tribe (1999)."""
    scoring, exact = pairs.scoring, ungapped_calibration(pairs.scoring, pairs.query, pairs.target)
    first, further = (
        exact.lambda_ * cost for cost in (scoring.gap_open + scoring.gap_extend, scoring.gap_extend)
    )
    return 2 * math.sqrt(exact.K / exact.H) * math.exp(-first) / -math.expm1(-further)


def rough_lambda(pairs: RandomPairs) -> float:
    """λ to about a tenth, without simulation."""
    exact = ungapped_calibration(pairs.scoring, pairs.query, pairs.target)
    return exact.lambda_ * max(1 - 1.9 * gap_weight(pairs), 0.4)


def nearest_working_costs(pairs: RandomPairs, seed: int) -> str:
    """Advise the least rise of either gap cost that is clear of the boundary."""
    scoring = pairs.scoring
    rise = _round_cost(scoring)

    def raised(cost: str) -> ScoringSystem:
        def system(steps: int) -> ScoringSystem:
            return replace(scoring, **{cost: getattr(scoring, cost) + steps * rise})

        failing, working = 0, 1
        while gap_weight(replace(pairs, scoring=system(working))) >= _SAFE_GAP_WEIGHT:
            working *= 2
        while working - failing > 1:
            middle = (failing + working) // 2
            works = phase_verdict(system(middle), pairs.query, pairs.target, seed=seed) == "logarithmic"
            failing, working = (failing, middle) if works else (middle, working)
        return system(working)

    options = (f"--gap-open {s.gap_open:g} --gap-extend {s.gap_extend:g}" for s in map(raised, _GAP_COSTS))
    return f"the nearest costs that work are {', or '.join(options)} (k letters cost open + k * extend)"


def default_extension(matrix: Matrix, query: Background, target: Background) -> float:
    """The cost for each letter of a gap that the matrix's tool uses, or else one like it."""
    if usual := usual_gap_costs(matrix):
        return usual[1]
    step = _round_cost(ScoringSystem(matrix))
    return step * max(
        round(0.4 / ungapped_calibration(ScoringSystem(matrix), query, target).lambda_ / step), 1
    )


def opening_costs_to_scan(
    matrix: Matrix, extend: float, query: Background, target: Background
) -> list[float]:
    """At most 20 round costs, from 0 to well inside the logarithmic phase."""
    step, steps = _round_cost(ScoringSystem(matrix, 0, extend)), 4
    while (
        gap_weight(RandomPairs(ScoringSystem(matrix, steps * step, extend), query, target))
        > _SAFE_GAP_WEIGHT / 3
    ):
        steps += 1 + steps // 20
    return [float(f"{step * at:.12g}") for at in range(0, steps + 1, steps // 20 + 1)]


def _round_cost(scoring: ScoringSystem) -> float:
    """Whole points where the scores are small whole numbers, and else a round part of the best score."""
    return max(scoring.integers.unit, 10 ** math.floor(math.log10(scoring.matrix.letter_scores.max() / 2)))


_GAP_COSTS = ("gap_open", "gap_extend")


def _measure(seed: int, pairs: RandomPairs) -> Phase:
    from skerry.calibrate.kernels.smith_waterman import best_scores

    scores = pairs.scoring.integers

    def mean_score(length: int) -> float:
        draws = pairs.draw(4, length, length, stream(seed, b"phase", length))
        return float(np.mean([best_scores(query, targets, scores) for query, targets in draws]) * scores.unit)

    return Phase(pairs.scoring, tuple(map(mean_score, LENGTHS)))
