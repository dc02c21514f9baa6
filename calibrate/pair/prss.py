"""Judge pairs one by one against many shuffles each, as Pearson's PRSS does, and far into their tail."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from itertools import chain, islice

from skerry.calibrate.calibration import Calibration
from skerry.calibrate.estimators.ungapped import ungapped_calibration
from skerry.calibrate.hybrid.statistics import hybrid_calibration
from skerry.calibrate.nulls import Null
from skerry.calibrate.pair.judging import Prss, judge
from skerry.calibrate.pair.result import PairResult
from skerry.calibrate.phase import Verdict, phase_verdict
from skerry.calibrate.randomness import DEFAULT_SEED
from skerry.calibrate.stored import shipped_calibration
from skerry.calibrate.workers import ALL_CPUS, ONE_THREAD, Workers, usable_cpus
from skerry.matrices.alphabets import Codes
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem

DEFAULT_SHUFFLES = 2000


def compare(
    query: str | Codes,
    target: str | Codes,
    scoring: ScoringSystem,
    *,
    null: Null | str | None = None,
    shuffles: int = DEFAULT_SHUFFLES,
    tail: str = "measure",
    algorithm: str = "smith-waterman",
    both_strands: bool | None = None,
    seed: int = DEFAULT_SEED,
    workers: Workers = ALL_CPUS,
) -> PairResult:
    """Judge the best local alignment of two sequences against shuffles of the target.

    Parameters
    ----------
    null
        A window of any width, or `permutation`, which is then used alone. By default, window20 and
        the null of `skerry rewrite`, which allows for repeats.
    shuffles
        More narrow the interval, also in the far tail. Hybrid alignment can do with 0, by its formula.
    tail
        Where too few shuffles reach the score, "measure" follows them further, down to P = 1e-30.
        "fit" extrapolates their Gumbel distribution, as PRSS does: quick, but far off for a small P.
    algorithm
        "smith-waterman" or "hybrid".
    both_strands
        Try the query's reverse complement too; by default, for DNA.

    Raises
    ------
    InputError
        If a sequence is empty or not in the alphabet, the pair is too long, or letters score above
        zero on average.
    """
    first, second = (
        scoring.alphabet.encode(each) if isinstance(each, str) else each for each in (query, target)
    )
    named = None if null is None else Null(str(null))
    settings = Prss(scoring, named, shuffles, tail, algorithm, both_strands, seed)
    [result] = compare_all(settings, [(first, second)], workers)
    return result


@lru_cache(maxsize=16)
def _standard_calibration(scoring: ScoringSystem, *, seed: int, workers: Workers) -> Calibration:
    from skerry.calibrate.islands.simulation import island_estimate

    if not scoring.gapped:
        return ungapped_calibration(scoring)
    return shipped_calibration(scoring) or island_estimate(scoring, seed=seed, workers=workers).calibration


def compare_all(
    settings: Prss,
    pairs: Iterable[tuple[Codes, Codes]],
    workers: Workers,
    calibrated: Callable[..., Calibration] = _standard_calibration,
) -> Iterator[PairResult]:
    """Yield results in order. A pair's result does not depend on the other pairs.

    `calibrated` gives the standard calibration, and may keep it for later runs.
    """
    rest, threads = iter(pairs), workers.threads or usable_cpus()
    first = list(islice(rest, threads + 1))
    for query, target in first:
        settings.minutes_for(query.size, target.size)
    judged = partial(judge, settings, *_standard(settings, workers, calibrated))
    if len(first) > threads:
        return workers.map(partial(judged, ONE_THREAD), chain(first, rest))
    return map(partial(judged, workers), first)


def _standard(
    settings: Prss, workers: Workers, calibrated: Callable[..., Calibration]
) -> tuple[Verdict, Calibration | None]:
    """The phase of random sequences, and their statistics if those are needed and exist."""
    if not settings.shuffles:
        return "logarithmic", hybrid_calibration(settings.scoring, seed=settings.seed, workers=workers)
    verdict: Verdict = "logarithmic"
    if settings.algorithm == "hybrid":
        calibrated = hybrid_calibration
    else:
        ungapped_calibration(settings.scoring)  # it refuses letters that score above zero on average
        verdict = phase_verdict(settings.scoring, seed=settings.seed)
    if not settings.null and verdict != "linear":
        with suppress(InputError):
            return verdict, calibrated(settings.scoring, seed=settings.seed, workers=workers)
    return verdict, None
