"""Score a pair under many scoring systems, and one set of its shuffles under the same ones.

The shuffles calibrate each system. Each shuffle also has a best system of its own, and so shows how
small a P-value the freedom to choose can buy.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.estimators.gumbel import Gumbel
from skerry.calibrate.nulls import WINDOW20, Null
from skerry.calibrate.pair.periods import shared_period
from skerry.calibrate.pair.shuffles import (
    LANES,
    Shuffle,
    local_scores,
    log_arrangements,
    pair_seed,
    shuffled_scores,
)
from skerry.calibrate.pair.tail import fit_shuffles
from skerry.calibrate.phase import gap_weight, phase_verdict
from skerry.calibrate.random_pairs import RandomPairs
from skerry.calibrate.randomness import DEFAULT_SEED
from skerry.calibrate.workers import ALL_CPUS, Workers
from skerry.matrices.alphabets import DNA, Alphabet, Codes
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import SequenceBlock, reverse_complement
from skerry.matrices.shipped_matrices import named_matrix
from skerry.matrices.substitution import Matrix

MOST_WORK = 5 * 10**14
"""Of the two lengths, the scoring systems and the shuffles, the largest product."""

MOST_CELLS = 10**8
"""The product of the two lengths. A default scan aligns the pair about 100,000 times."""

LINEAR = "in or near the linear phase"
UNFIT = "shuffles score too much alike"

_CELLS_A_TASK = 3 * 10**9
_BOUNDARY_GAP_WEIGHT = 0.25
"""The linear phase has never been seen to start below this. A simulation for each setting would be slow."""
_MOST_SIMULATED = 8


DEFAULT_SHUFFLES, FEWEST_SHUFFLES = 1024, 100

# Each runs from close relatives to distant ones.
_PROTEIN_MATRICES = ("PAM30", "PAM70", "BLOSUM80", "PAM120", "BLOSUM62", "BLOSUM50", "BLOSUM45", "PAM250")
_DNA_SCORES = ((1, -3), (1, -2), (2, -3), (1, -1), (5, -4))


def default_matrices(*, dna: bool) -> list[Matrix]:
    if dna:
        return [Matrix.match_mismatch(match, mismatch) for match, mismatch in _DNA_SCORES]
    return [named_matrix(name) for name in _PROTEIN_MATRICES]


def scoring_grid(
    matrices: Sequence[Matrix],
    gap_opens: Sequence[float] = (),
    gap_extends: Sequence[float] = (),
    *,
    first_letter_included: bool = False,
) -> list[ScoringSystem]:
    """Combine every matrix with every pair of gap costs. Costs that are not given take a usual range.

    With no costs given at all, each matrix is also tried without gaps. With `first_letter_included`,
    each of `gap_opens` pays for a gap's first letter too, and is not paired with dearer letters.
    """
    dna = all(matrix.alphabet == DNA for matrix in matrices)
    opens = sorted(gap_opens or ((0, 2, 5, 8, 12, 16) if dna else (5, 7, 9, 11, 13, 16, 19)))
    extends = sorted(gap_extends or ((1, 2, 4) if dna else (1, 2)))
    costs: list[tuple[float, ...]] = [(opening, each) for each in extends for opening in opens]
    if first_letter_included and gap_opens:
        costs = [(opening - each, each) for opening, each in costs if opening >= each]
    if not (gap_opens or gap_extends):
        costs.append(())
    return [ScoringSystem(matrix, *cost) for matrix in matrices for cost in costs]


_FEWEST_COUNTED = 10


@dataclass(frozen=True, eq=False)
class ScanCorrection:
    """`luckiest` holds each shuffle's smallest log P over all of the `settings` that were tried."""

    luckiest: NDArray[np.float64]
    settings: int

    @cached_property
    def edge(self) -> float:
        """Below this log P, too few shuffles are left to count."""
        return float(np.sort(self.luckiest)[max(_FEWEST_COUNTED, math.isqrt(self.luckiest.size)) - 1])

    def log_pvalue(self, smallest: float) -> float:
        """Log of the chance that a scan of a shuffle finds a log P as low as `smallest`.

        Up to the edge this is the share of shuffles that do. Beyond it, the factor between the two
        P-values is carried on. Ever rarer events suit ever fewer systems, so the factor grows in
        proportion to −ln P until it reaches Bonferroni's bound, the number of settings.
        """
        as_lucky = np.count_nonzero(self.luckiest <= max(smallest, self.edge))
        counted = math.log((1 + as_lucky) / (1 + self.luckiest.size))
        if smallest >= self.edge:
            return max(counted, smallest)
        factor = max(counted - self.edge, 0.0)
        grown = factor + math.log(min(smallest, -1.0) / min(self.edge, -1.0))
        return smallest + min(grown, max(factor, math.log(self.settings)))


@dataclass(frozen=True)
class Trial:
    """The pair under one scoring system. For DNA the score is that of the query's better strand."""

    scoring: ScoringSystem
    score: float
    reverse_strand: bool
    null: Gumbel

    @property
    def log_pvalue(self) -> float:
        """As if no other system had been tried."""
        return float(self.null.log_pvalue(self.score))


@dataclass(frozen=True)
class Tuning:
    """The outcome of a scan. `skipped` gives the reason for each of the `settings` that has no trial.

    `log_pvalue` is the log of the chance that a shuffle does as well as `best` under any system.
    """

    settings: tuple[ScoringSystem, ...]
    trials: tuple[Trial, ...]
    skipped: dict[ScoringSystem, str]
    best: Trial
    correction: ScanCorrection
    log_pvalue: float
    warnings: tuple[str, ...]

    @property
    def extrapolated(self) -> bool:
        """Whether too few shuffles do as well as the pair for their share to be the P-value."""
        return self.best.log_pvalue < self.correction.edge


def tune(
    query: Codes,
    target: Codes,
    settings: Sequence[ScoringSystem],
    *,
    null: Null = WINDOW20,
    shuffles: int = DEFAULT_SHUFFLES,
    seed: int = DEFAULT_SEED,
    workers: Workers = ALL_CPUS,
) -> Tuning:
    """Scan the settings that are in the logarithmic phase for this pair. The target is what is shuffled."""
    settings = tuple(dict.fromkeys(settings))
    alphabet = _checked_alphabet(query, target, settings, shuffles)
    scan = Scan.of(query, target, alphabet, null, seed)
    skipped = dict.fromkeys(scan.too_cheap(settings), LINEAR)
    local = [scoring for scoring in settings if scoring not in skipped]

    cells = len(scan.strands) * query.size * target.size
    trials, luckiest = [], np.zeros(shuffles)
    for scoring, scores in zip(local, scan.all_shuffled(local, shuffles, workers), strict=True):
        if fitted := fit_shuffles(scores, scoring.integers.unit, cells):
            trials.append(scan.trial(scoring, fitted))
            luckiest = np.minimum(luckiest, fitted.log_pvalue(scores))
        else:
            skipped[scoring] = UNFIT
    if not trials:
        raise _nothing_to_scan(skipped)

    best = min(trials, key=lambda trial: trial.log_pvalue)
    correction = ScanCorrection(luckiest, len(trials))
    # The target is itself one of its shuffles.
    log_pvalue = max(correction.log_pvalue(best.log_pvalue), -log_arrangements(target, scan.shuffle.window))
    warnings = tuple(_warnings(scan, best, len(trials), len(settings)))
    return Tuning(settings, tuple(trials), skipped, best, correction, log_pvalue, warnings)


@dataclass(frozen=True, eq=False)
class Scan:
    """A pair, and how its target is shuffled."""

    strands: tuple[Codes, ...]
    target: Codes
    shuffle: Shuffle
    seed: int

    @classmethod
    def of(cls, query: Codes, target: Codes, alphabet: Alphabet, null: Null, seed: int) -> "Scan":
        strands = (query, reverse_complement(query)) if alphabet == DNA else (query,)
        period = max(shared_period(strand, target) or 1 for strand in strands)
        return cls(strands, target, Shuffle(Shuffle.of(null).window, period), seed)

    def random_pairs(self, scoring: ScoringSystem) -> list[RandomPairs]:
        """Of this pair's composition, for each strand."""
        *queries, target = (Background.counted([s], scoring.alphabet) for s in (*self.strands, self.target))
        return [RandomPairs(scoring, query, target) for query in queries]

    def doubts(self, scoring: ScoringSystem) -> bool:
        return any(map(_near_linear, self.random_pairs(scoring)))

    def too_cheap(self, settings: Sequence[ScoringSystem]) -> list[ScoringSystem]:
        """Shuffles keep the composition, so this leaves out the same settings for them as for the pair."""
        doubtful = list(filter(self.doubts, settings))
        # The formula errs on the safe side, so a short list is simulated before all of it is refused.
        simulate = len(doubtful) == len(settings) <= _MOST_SIMULATED
        return list(filter(self._proves_linear, doubtful)) if simulate else doubtful

    def _proves_linear(self, scoring: ScoringSystem) -> bool:
        pairs = self.random_pairs(scoring)
        return any(phase_verdict(scoring, p.query, p.target, seed=self.seed) == "linear" for p in pairs)

    def trial(self, scoring: ScoringSystem, null: Gumbel) -> Trial:
        target = SequenceBlock.of([self.target])
        scores = [float(local_scores(strand, target, scoring.integers)[0]) for strand in self.strands]
        return Trial(scoring, max(scores), scores[-1] > scores[0], null)

    def all_shuffled(
        self, settings: list[ScoringSystem], shuffles: int, workers: Workers
    ) -> Iterator[NDArray[np.float64]]:
        """Yield each setting's scores of the same shuffles."""
        size = LANES * max(1, _CELLS_A_TASK // (LANES * self.strands[0].size * self.target.size))
        parts = [range(shuffles)[start : start + size] for start in range(0, shuffles, size)]
        results = workers.map(self.shuffled, ((scoring, part) for scoring in settings for part in parts))
        with workers.progress("scanning", len(settings) * shuffles) as advance:
            for _ in settings:
                scores = []
                for part in islice(results, len(parts)):
                    scores.append(part)
                    advance(part.size)
                yield np.concatenate(scores)

    def shuffled(self, task: tuple[ScoringSystem, range]) -> NDArray[np.float64]:
        scoring, part = task
        pairs = [(strand, self.target) for strand in self.strands]
        seeds = [pair_seed(self.seed, *pairs[0]) + part.start] * len(pairs)
        return shuffled_scores(pairs, seeds, scoring.integers, self.shuffle, len(part)).max(axis=0)


def _checked_alphabet(
    query: Codes, target: Codes, settings: Sequence[ScoringSystem], shuffles: int
) -> Alphabet:
    if len({scoring.alphabet for scoring in settings}) != 1:
        raise InputError("a scan needs one or more matrices, all for the same alphabet")
    if shuffles < FEWEST_SHUFFLES:
        raise InputError(f"a scan needs at least {FEWEST_SHUFFLES} shuffles")
    if query.size * target.size > MOST_CELLS:
        raise InputError(
            f"sequences of {query.size:,} and {target.size:,} letters are too long to scan: "
            f"the product of the lengths may be at most {MOST_CELLS:,}",
            hint="cut out the regions of interest, or judge one scoring system with `skerry pair`",
        )
    if (allowed := MOST_WORK // max(query.size * target.size * len(settings), 1)) < shuffles:
        raise InputError(
            f"{shuffles:,} shuffles of this pair under {len(settings):,} scoring systems would take "
            "more than several CPU-hours",
            hint="try fewer matrices or gap costs, or shorter regions"
            + f", or at most {allowed:,} shuffles" * (allowed >= FEWEST_SHUFFLES),
        )
    return settings[0].alphabet


def _near_linear(pairs: RandomPairs) -> bool:
    present = np.ix_(pairs.query.frequencies > 0, pairs.target.frequencies > 0)
    if pairs.scoring.matrix.letter_scores[present].max() <= 0:
        return False  # nothing aligns
    try:
        return gap_weight(pairs) >= _BOUNDARY_GAP_WEIGHT
    except InputError:
        return True  # even without gaps


def _nothing_to_scan(skipped: dict[ScoringSystem, str]) -> InputError:
    if UNFIT in skipped.values():
        return InputError(
            "the shuffles all score nearly alike, so they cannot tell what chance does",
            hint="the sequences are too short or too repetitive to judge",
        )
    return InputError(
        "for this pair's composition every scoring system is in or near the linear phase, "
        "where chance scores grow in proportion to length",
        hint="try dearer gaps or --ungapped, or mask low-complexity regions with X or N",
    )


def _warnings(scan: Scan, best: Trial, used: int, settings: int) -> Iterator[str]:
    if scan.doubts(best.scoring):
        yield (
            f"the gaps of {best.scoring} are almost too cheap for this pair (near the linear phase), "
            "so a small P is unsure; check it with `skerry pair`"
        )
    if (period := scan.shuffle.stride) > 1:
        yield f"both sequences repeat every {period} letters, so the shuffles keep that period"
    if 4 * used < settings:
        yield f"only {used} of {settings} scoring systems could be used for this pair"
