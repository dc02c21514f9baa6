"""Judge pairs one by one against many shuffles each, as Pearson's PRSS does."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from skerry.calibrate.estimators.gumbel import Floats, Gumbel
from skerry.calibrate.hybrid.statistics import hybrid_calibration
from skerry.calibrate.nulls import WINDOW20, Null
from skerry.calibrate.pair.alignments import Extent, best_alignment
from skerry.calibrate.pair.cautions import barely_changed, pair_phase
from skerry.calibrate.pair.periods import shared_period
from skerry.calibrate.pair.result import PairResult
from skerry.calibrate.pair.shuffles import (
    LANES,
    Scores,
    Shuffle,
    local_scores,
    log_arrangements,
    pair_seed,
    relative_cost,
    score_step,
    scores_for,
    shuffled_scores,
)
from skerry.calibrate.pair.tail import Chance, chance_of, fit_shuffles
from skerry.calibrate.phase import require_logarithmic
from skerry.calibrate.randomness import DEFAULT_SEED
from skerry.calibrate.workers import ALL_CPUS, Workers
from skerry.matrices.alphabets import DNA, Codes
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import SequenceBlock, reverse_complement

DEFAULT_SHUFFLES, FEWEST_SHUFFLES = 2000, 20

_TASK_CELLS = 1e9
_SURPRISING_REVERSAL = math.log(1e-4)


def compare(
    query: str | Codes,
    target: str | Codes,
    scoring: ScoringSystem,
    *,
    null: Null | str = WINDOW20,
    shuffles: int = DEFAULT_SHUFFLES,
    algorithm: str = "smith-waterman",
    both_strands: bool | None = None,
    seed: int = DEFAULT_SEED,
    workers: Workers = ALL_CPUS,
) -> PairResult:
    """Judge the best local alignment of two sequences against shuffles of the target.

    Parameters
    ----------
    null
        A window of any width, or `permutation`.
    shuffles
        λ comes out to about 0.8/√shuffles of itself. Hybrid alignment can do with 0, by its formula.
    algorithm
        "smith-waterman" or "hybrid".
    both_strands
        Try the query's reverse complement too; by default, for DNA.

    Raises
    ------
    InputError
        If a sequence is empty or not in the alphabet, or the scores have no local statistics.
    """
    first, second = (
        scoring.alphabet.encode(each) if isinstance(each, str) else each for each in (query, target)
    )
    settings = Prss(scoring, Null(str(null)), shuffles, algorithm, both_strands, seed)
    [result] = settings.compare_all([(first, second)], workers)
    return result


@dataclass(frozen=True)
class Prss:
    """The settings of `compare`, for many pairs."""

    scoring: ScoringSystem
    null: Null
    shuffles: int
    algorithm: str
    both_strands: bool | None
    seed: int

    def __post_init__(self) -> None:
        if self.shuffles < FEWEST_SHUFFLES and (self.shuffles, self.algorithm) != (0, "hybrid"):
            raise InputError(
                f"{self.shuffles} shuffles are too few",
                hint=f"ask for {FEWEST_SHUFFLES} or more; only hybrid alignment can do with none",
            )

    @cached_property
    def scores(self) -> Scores:
        return scores_for(self.algorithm, self.scoring)

    def compare_all(self, pairs: Iterable[tuple[Codes, Codes]], workers: Workers) -> Iterator[PairResult]:
        """Yield results in order. A pair's result does not depend on the other pairs."""
        shuffle = Shuffle.of(self.null)
        shared = () if self.algorithm == "hybrid" else require_logarithmic(self.scoring, seed=self.seed)
        aligned = workers.map(self._align, pairs)
        results = (
            self._by_shuffles(aligned, shuffle, workers)
            if self.shuffles
            else self._by_formula(aligned, workers)
        )
        for result in results:
            yield replace(result, warnings=(*shared, *result.warnings))

    def _align(self, pair: tuple[Codes, Codes]) -> "_Aligned":
        query, target = pair
        if not query.size or not target.size:
            raise InputError("a sequence is empty")
        both = self.scoring.alphabet == DNA and self.both_strands is not False
        strands = [query, reverse_complement(query)] if both else [query]
        both_ways = SequenceBlock.of([target, target[::-1]])
        forwards, backwards = np.transpose([local_scores(each, both_ways, self.scores) for each in strands])
        best = int(forwards.argmax())
        _, box = best_alignment(strands[best], target, self.scoring.integers)
        period = shared_period(*box.stretches(strands[best], target))
        return _Aligned(strands, target, best, box, float(forwards[best]), float(backwards.max()), period)

    def _by_shuffles(
        self, pairs: Iterable["_Aligned"], shuffle: Shuffle, workers: Workers
    ) -> Iterator[PairResult]:
        waiting: deque[_Aligned] = deque()

        def tasks() -> Iterator[tuple[_Aligned, Shuffle, int, int]]:
            for pair in pairs:
                waiting.append(pair)
                size = LANES * math.ceil(
                    _TASK_CELLS / (LANES * relative_cost(self.scores) * max(pair.cells, 50_000))
                )
                for period in pair.periods:
                    for first in range(0, self.shuffles, size):
                        yield pair, replace(shuffle, stride=period), first, min(size, self.shuffles - first)

        parts: list[Floats] = []
        done = 0
        with workers.progress("shuffles", None) as advance:
            for part in workers.map(partial(_shuffle, self.scores, self.seed), tasks()):
                parts.append(part)
                done += part.size
                advance(part.size)
                if done == self.shuffles * len(waiting[0].periods):
                    yield self._judge(
                        waiting.popleft(), np.concatenate(parts).reshape(-1, self.shuffles), shuffle
                    )
                    parts, done = [], 0

    def _judge(self, pair: "_Aligned", by_period: Floats, shuffle: Shuffle) -> PairResult:
        """Of the plain shuffles and those that keep a period, take the more cautious."""
        warnings = list(barely_changed(pair.stretches, pair.target, shuffle.window))
        verdict, about_phase = "logarithmic", None
        if self.algorithm != "hybrid":
            verdict, about_phase = pair_phase(pair.query, pair.target, by_period[0], self.scoring, self.seed)
        fits = [
            None if verdict == "linear" else fit_shuffles(s, score_step(self.scores), pair.cells)
            for s in by_period
        ]
        chances = [chance_of(pair.score, *each) for each in zip(by_period, fits, strict=True)]
        kept = int(np.argmax([chance.log_pvalue for chance in chances]))
        fit, chance = fits[kept], chances[kept].at_least(-log_arrangements(pair.target, shuffle.window))

        if pair.period:
            warnings.append(
                f"both sequences repeat every {pair.period} letters, as collagens and coiled coils do: "
                "shuffling that keeps the repeat barely changes them, and P allows for that"
            )
        if about_phase:
            warnings.append(about_phase)
        if (
            fit
            and chance.log_pvalue < math.log(0.01)
            and fit.log_pvalue(pair.reversed_score) < _SURPRISING_REVERSAL
        ):
            warnings.append(
                f"the reversed target scores {pair.reversed_score:.4g}, far above the shuffles too: "
                "the two share a repetitive pattern that shuffling breaks, so P is too small"
            )
        return pair.result(by_period[kept], chance, fit, warnings)

    def _by_formula(self, pairs: Iterable["_Aligned"], workers: Workers) -> Iterator[PairResult]:
        calibration = hybrid_calibration(self.scoring, seed=self.seed, workers=workers)
        margin = 1.96 * calibration.K_se / calibration.K
        for pair in pairs:
            lengths = pair.query.size, pair.target.size
            log_p = float(
                replace(calibration, K=calibration.K * len(pair.strands)).log_pvalue(pair.score, *lengths)
            )
            chance = Chance(log_p, log_p - margin, min(log_p + margin, 0.0), "formula")
            fit = Gumbel(calibration.lambda_, math.log(calibration.K * pair.cells) / calibration.lambda_)
            assumed = (
                "without shuffles, P assumes that the sequences have standard composition and no repeats"
            )
            yield pair.result(np.empty(0), chance, fit, [*calibration.warnings, assumed])


@dataclass(frozen=True, eq=False)
class _Aligned:
    """A pair before it is shuffled. `best` is the number of the query's strand that `box` lies on."""

    strands: list[Codes]
    target: Codes
    best: int
    box: Extent
    score: float
    reversed_score: float
    period: int | None

    @property
    def query(self) -> Codes:
        return self.strands[self.best]

    @property
    def cells(self) -> int:
        return len(self.strands) * self.query.size * self.target.size

    @property
    def stretches(self) -> tuple[Codes, Codes]:
        return self.box.stretches(self.query, self.target)

    @property
    def periods(self) -> list[int]:
        return [1, self.period] if self.period else [1]

    def result(self, shuffled: Floats, chance: Chance, fit: Gumbel | None, warnings: list[str]) -> PairResult:
        box, length = self.box, self.query.size
        if self.best:
            box = box._replace(query_start=length - box.query_end, query_end=length - box.query_start)
        return PairResult(self.score, shuffled, bool(self.best), tuple(warnings), chance, fit, box)


def _shuffle(scores: Scores, seed: int, task: tuple[_Aligned, Shuffle, int, int]) -> Floats:
    """Each strand meets the same shuffles, and the better one counts."""
    pair, shuffle, first, count = task
    seeds = [pair_seed(seed, pair.strands[0], pair.target) + first] * len(pair.strands)
    return shuffled_scores([(each, pair.target) for each in pair.strands], seeds, scores, shuffle, count).max(
        axis=0
    )
