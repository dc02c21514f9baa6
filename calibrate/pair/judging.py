"""Judge one pair: shuffle it, align it, and choose where its P comes from."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from skerry.calibrate.calibration import Calibration
from skerry.calibrate.estimators.gumbel import Floats, Gumbel
from skerry.calibrate.nulls import WINDOW20, Null
from skerry.calibrate.pair.alignments import Bands, best_alignment
from skerry.calibrate.pair.cautions import about_phase, about_repeats, barely_changed, cpu_minutes, pair_phase
from skerry.calibrate.pair.hit_statistics import MARGIN, shift_and_stretch, standard_nats
from skerry.calibrate.pair.repeats import Repeats
from skerry.calibrate.pair.result import PairResult
from skerry.calibrate.pair.shuffles import (
    LANES,
    Scores,
    Shuffle,
    local_scores,
    pair_seed,
    relative_cost,
    score_step,
    scores_for,
    shuffled_scores,
)
from skerry.calibrate.pair.splitting import Shuffles
from skerry.calibrate.pair.tail import (
    CERTAIN,
    ENOUGH_TO_COUNT,
    FLOOR,
    Chance,
    Sample,
    fit_shuffles,
    log_chance_in_place,
)
from skerry.calibrate.phase import Verdict
from skerry.calibrate.randomness import stream
from skerry.calibrate.workers import Workers
from skerry.matrices.alphabets import DNA, Codes
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import SequenceBlock, reverse_complement

FEWEST_SHUFFLES = 20

_FADING = (-FLOOR, -FLOOR + 4 * MARGIN)
"""Between these nats the penalty shrinks to 0, as shuffles are not followed so far."""

_TASK_CELLS = 1e9
_SURPRISING_REVERSAL = math.log(1e-4)


@dataclass(frozen=True)
class Prss:
    """The settings of `compare`, for many pairs."""

    scoring: ScoringSystem
    null: Null | None
    shuffles: int
    tail: str
    algorithm: str
    both_strands: bool | None
    seed: int

    def __post_init__(self) -> None:
        if self.shuffles < FEWEST_SHUFFLES and (self.shuffles, self.algorithm) != (0, "hybrid"):
            raise InputError(
                f"{self.shuffles} shuffles are too few",
                hint=f"ask for {FEWEST_SHUFFLES} or more; only hybrid alignment can do with none",
            )
        if self.tail not in ("measure", "fit"):
            raise InputError(f"there is no tail {self.tail!r}", hint="choose measure or fit")

    @cached_property
    def scores(self) -> Scores:
        return scores_for(self.algorithm, self.scoring)

    @cached_property
    def nulls(self) -> list[Shuffle]:
        """Reversed shuffles keep repeats. But they lack a chance hit's letters, so alone they are bold."""
        return [Shuffle.of(self.null)] if self.null else [Shuffle.of(WINDOW20), Shuffle.of(None)]

    @property
    def strands(self) -> int:
        return 2 if self.scoring.alphabet == DNA and self.both_strands is not False else 1

    def minutes_for(self, m: int, n: int) -> float:
        """About how many CPU-minutes a pair of these lengths takes, if it is not refused."""
        return cpu_minutes(m, n, self.strands * len(self.nulls) * relative_cost(self.scores), self.shuffles)


def judge(
    settings: Prss,
    phase: Verdict,
    standard: Calibration | None,
    workers: Workers,
    letters: tuple[Codes, Codes],
) -> PairResult:
    """`phase` and `standard` are those of random sequences."""
    settings.minutes_for(*map(len, letters))  # or a refusal
    pair = _Pair(settings, *letters, phase, workers)
    if standard and not settings.shuffles:
        return pair.by_formula(standard)
    return pair.by_named_null() if settings.null else pair.by_default(standard)


class _Pair:
    """A pair, shuffled and aligned. `query` is the strand that aligns best."""

    def __init__(self, settings: Prss, query: Codes, target: Codes, phase: Verdict, workers: Workers) -> None:
        self.settings, self.target, self.phase, self.workers = settings, target, phase, workers
        self.strands = np.array([query, reverse_complement(query)] if settings.strands == 2 else [query])
        self.cells, self.seed = self.strands.size * target.size, pair_seed(settings.seed, query, target)
        self.warnings: list[str] = []
        with workers.progress("shuffles", settings.shuffles * len(settings.nulls)) as advance:
            shuffled = [self._shuffled(each, advance) for each in settings.nulls]
            aligned = [best_alignment(each, target, settings.scoring.integers) for each in self.strands]
        self.matrix_scores = np.array([score for score, _ in aligned], float)
        scores = self._scores_of(target) if settings.algorithm == "hybrid" else self.matrix_scores
        self.score, self.best = float(scores.max()), int(scores.argmax())
        self.query, self.extent = self.strands[self.best], aligned[self.best][1]
        if phase != "linear" and settings.algorithm != "hybrid":
            own = pair_phase(self.query, target, shuffled[0], settings.scoring, settings.seed)
            self.phase = phase if own == "logarithmic" else own
        step, fits = score_step(settings.scores), self.phase != "linear"
        self.samples = [
            Sample(null, scores, fit_shuffles(scores, step, self.cells) if fits else None)
            for null, scores in zip(settings.nulls, shuffled, strict=True)
        ]

    def by_formula(self, standard: Calibration) -> PairResult:
        fit = Gumbel(standard.lambda_, math.log(standard.K * self.cells) / standard.lambda_)
        assumed = "without shuffles, P assumes that the sequences have standard composition and no repeats"
        self.warnings += [*standard.warnings, assumed]
        nats = float(standard_nats(standard, self.score, self.query.size, self.target.size))
        doubt = 1.96 * standard.K_se / standard.K
        chance = Chance.of_nats(nats - math.log(len(self.strands)), doubt, "formula")
        return self._result(chance, replace(self.samples[0], fit=fit))

    def by_named_null(self) -> PairResult:
        [sample] = self._measured(self.samples, FLOOR)
        chance = self._chance(sample)
        stretches = self.extent.stretches(self.query, self.target)
        self.warnings += barely_changed(stretches, self.target, sample.shuffle.window)
        if chance.log_pvalue < math.log(0.01):
            backwards = sample.fit.log_pvalue(self._scores_of(self.target[::-1]).max()) if sample.fit else 0
            if backwards < _SURPRISING_REVERSAL or self._discounted < sample.scores.mean():
                self.warnings.append(
                    f"the two share a kind of repeat that {self.settings.null} breaks up, so P may be "
                    "far too small; the default null allows for repeats"
                )
        return self._result(chance, sample)

    def by_default(self, standard: Calibration | None) -> PairResult:
        """The larger P of the two nulls, between limits that come from the score without repeats.

        Repeats that both nulls break up must not make P small. Nor may a repeat hide the domain beside
        it, so that score also counts as it would in random sequences, at a penalty.
        """
        discounted, most, usual = self._discounted, CERTAIN, CERTAIN
        self.warnings += about_repeats(self.score, discounted, domains_kept=standard is not None)
        if standard:
            nats = self._nats_without_repeats(standard)
            penalty = float(np.interp(nats, _FADING, (MARGIN, 0)))
            usual, most = (Chance.of_nats(nats - each, MARGIN, "standard") for each in (0, penalty))
            if not penalty:
                return self._result(most, self.samples[1])
        log_floor = FLOOR
        if (reached := self.samples[0].reaching(discounted)) >= ENOUGH_TO_COUNT:  # the lower limit is known
            log_floor = max(FLOOR, min(usual.log_pvalue, math.log(reached / self.settings.shuffles)) - 1)
        samples = self._measured(self.samples, log_floor)
        kept = max(samples, key=self._chance)
        chance, least = self._chance(kept), min(samples[0].chance(discounted), usual)
        if least.log_pvalue > chance.log_high:
            chance = replace(least, basis="discounted")
        return self._result(min(chance, most), kept)

    def _nats_without_repeats(self, standard: Calibration) -> float:
        """By the standard calibration, but no more than the shuffles of the ordinary letters allow."""
        settings, letters = self.settings, SequenceBlock.of([self.query, self.target])
        nats = float(standard_nats(standard, self._discounted, *letters.lengths))
        ordinary = Repeats(letters, settings.scoring).cut_out()
        if ordinary.lengths.all():
            pair, reversal = (ordinary[0], ordinary[1]), settings.nulls[1]
            scores = shuffled_scores([pair], [self.seed], settings.scores, reversal, 2 * LANES)
            mean = scores.mean(axis=1) + score_step(settings.scores) / 2
            [shift], [stretch] = shift_and_stretch(standard, mean, *ordinary.lengths[:, None])
            nats = min(nats, float((nats - shift - np.euler_gamma) / stretch + np.euler_gamma))
        return nats - math.log(len(self.strands))

    def _measured(self, samples: list[Sample], log_floor: float) -> list[Sample]:
        """Count where that will do, and else follow the shuffles into their tail."""
        if self.settings.tail == "fit":
            return samples
        if max(each.reaching(self.score) for each in samples) >= ENOUGH_TO_COUNT:
            return [replace(each, counted=True) for each in samples]
        plain = self._followed(samples[0], log_floor)
        if not plain.tail:
            self.warnings.append(
                f"the pair is too long to measure its far tail with the effort of {self.settings.shuffles:,} "
                "shuffles, so a small P is unsure"
            )
            return samples
        # The second null has the thinner tail, unless it keeps a repeat that lifts its scores.
        high = plain.scores.mean() + plain.scores.std() / 2
        others = (each for each in samples[1:] if each.scores.mean() > high or each.reaching(self.score))
        log_floor = max(log_floor, self._chance(plain).log_low)
        return [plain, *(self._followed(each, log_floor) for each in others)]

    def _followed(self, sample: Sample, log_floor: float) -> Sample:
        settings = self.settings
        null = Shuffles(self.strands, *sample.shuffle.arrangement(self.target), settings.scores)
        rough = bool(sample.fit and sample.fit.log_pvalue(self.score) < 3 * FLOOR)
        effort = settings.shuffles, stream(self.seed), self.workers
        return replace(sample, tail=null.measure(self.score, log_floor, *effort, rough=rough))

    def _chance(self, sample: Sample) -> Chance:
        """A shuffle that leaves the aligned letters in place scores as much. Hybrid scores need all."""
        chance, hybrid = sample.chance(self.score), self.settings.algorithm == "hybrid"
        if sample.shuffle.reverse:
            return chance
        span = (0, self.target.size) if hybrid else (self.extent.target_start, self.extent.target_end)
        return chance.at_least(log_chance_in_place(self.target, sample.shuffle.window, *span))

    @cached_property
    def _discounted(self) -> float:
        """The score without what repeats give. A hybrid score loses the share that the matrix's does."""
        scoring, scores = self.settings.scoring, self.matrix_scores
        bands = (Bands.whole(strand, self.target) for strand in self.strands)
        left = max(
            each.discounted(scoring.integers, Repeats(each.sequences, scoring), scores[at : at + 1])[0]
            for at, each in enumerate(bands)
        )
        return self.score * float(left / scores.max()) if scores.any() else self.score

    def _shuffled(self, shuffle: Shuffle, advance: Callable[[int], object]) -> Floats:
        count, scores, parts = self.settings.shuffles, self.settings.scores, [np.empty(0)]
        size = LANES * math.ceil(_TASK_CELLS / (LANES * relative_cost(scores) * max(self.cells, 50_000)))
        tasks = ((self.seed + first, min(size, count - first)) for first in range(0, count, size))
        pairs = [(each, self.target) for each in self.strands]
        for part in self.workers.map(partial(_shuffle, pairs, scores, shuffle), tasks):
            parts.append(part)
            advance(part.size)
        return np.concatenate(parts)

    def _scores_of(self, target: Codes) -> Floats:
        block = SequenceBlock.of([target])
        return np.concatenate([local_scores(each, block, self.settings.scores) for each in self.strands])

    def _result(self, chance: Chance, sample: Sample) -> PairResult:
        extent = self.extent
        if self.best:
            start, end = (self.query.size - each for each in (extent.query_end, extent.query_start))
            extent = extent._replace(query_start=start, query_end=end)
        warnings = (*self.warnings, *about_phase(self.phase, chance.basis))
        told = self.score, sample.scores, bool(self.best), warnings
        return PairResult(*told, chance, sample.fit, extent, sample.tail, sample.shuffle.reverse)


def _shuffle(
    pairs: list[tuple[Codes, Codes]], scores: Scores, shuffle: Shuffle, task: tuple[int, int]
) -> Floats:
    """Each strand meets the same shuffles, and the better one counts."""
    seed, count = task
    return shuffled_scores(pairs, [seed] * len(pairs), scores, shuffle, count).max(axis=0)
