"""From what `skerry params` was asked for to the estimator that answers it."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

from skerry.adapters.cache import standard_calibration
from skerry.adapters.files.fasta import read_blocks
from skerry.adapters.files.reading import FilePath, name_of
from skerry.adapters.files.scoring_files import load_backgrounds
from skerry.calibrate.calibration import Calibration
from skerry.calibrate.direct import AtLength, BestScores, direct_estimate
from skerry.calibrate.estimators.ungapped import ungapped_calibration
from skerry.calibrate.islands.fits import IslandEstimate
from skerry.calibrate.islands.real_composition import PIECE, SAMPLE_LETTERS, RealSequences, database_estimate
from skerry.calibrate.islands.simulation import DEFAULT_PRECISION, island_estimate, olsen_estimate
from skerry.calibrate.nulls import WINDOW20, Null
from skerry.calibrate.random_pairs import RandomPairs
from skerry.calibrate.randomness import stream
from skerry.calibrate.workers import Workers
from skerry.matrices.alphabets import PROTEIN
from skerry.matrices.backgrounds import PROTEIN_SAMPLE
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import sample_sequences

log = logging.getLogger(__name__)

_USUAL_LENGTHS = {"direct": 1000, "censored": 1000, "olsen": 700}


@dataclass(frozen=True)
class Request:
    """The options of `skerry params`, with `hybrid` as one more method."""

    scoring: ScoringSystem
    method: str
    method_named: bool
    seed: int
    workers: Workers
    background: str | None
    query_background: str | None
    db: str | None
    query: str | None
    null: Null | None
    length: int | None
    target_length: int | None
    precision: float
    cutoff: float | None
    alignments: int

    @property
    def lengths(self) -> tuple[int, int] | None:
        length = self.length or _USUAL_LENGTHS.get(self.method)
        return (length, self.target_length or length) if length else None


@dataclass(frozen=True, eq=False)
class Result:
    """A calibration, and whichever evidence its method has. Real sequences have no `pairs`."""

    calibration: Calibration
    pairs: RandomPairs | None = None
    islands: IslandEstimate | None = None
    best_scores: BestScores | None = None
    at_length: AtLength | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.calibration.warnings + (self.at_length.warnings if self.at_length else ())


def estimate(request: Request) -> Result:
    if request.method == "island" and (request.db or request.query or request.null):
        islands = _on_real_sequences(request)
        return Result(islands.calibration, islands=islands)
    sides = load_backgrounds(
        request.db or request.background, request.query or request.query_background, request.scoring.alphabet
    )
    pairs = RandomPairs(request.scoring, *sides)
    at_length = _at_length(request, pairs)
    if at_length and at_length.counted and request.method == "island" and not request.method_named:
        log.info("the sequences are too short for the usual method, so each pair's best score is fitted")
        request = replace(request, method="censored")
    result = _on_random_sequences(request, pairs)
    if request.method == "hybrid" and request.lengths:
        at_length = AtLength(result.calibration, request.lengths)
    return replace(result, at_length=at_length)


def _on_random_sequences(request: Request, pairs: RandomPairs) -> Result:
    system = (pairs.scoring, pairs.query, pairs.target)
    seed, workers, lengths, cutoff = request.seed, request.workers, request.lengths, request.cutoff
    if request.method == "analytic":
        return Result(ungapped_calibration(*system), pairs)
    if request.method == "hybrid":
        from skerry.calibrate.hybrid.statistics import hybrid_calibration

        return Result(hybrid_calibration(*system, seed=seed, workers=workers), pairs)
    precision = request.precision
    if request.method == "island" or not lengths:
        islands = island_estimate(
            *system, precision=precision, lengths=lengths, cutoff=cutoff, seed=seed, workers=workers
        )
    elif request.method == "olsen":
        count = request.alignments
        islands = olsen_estimate(
            *system, lengths=lengths, alignments=count, cutoff=cutoff, seed=seed, workers=workers
        )
    else:
        censored = request.method == "censored"
        direct = direct_estimate(
            *system,
            lengths=lengths,
            censored=censored,
            cutoff=cutoff,
            precision=precision,
            seed=seed,
            workers=workers,
        )
        return Result(direct.calibration, pairs, best_scores=direct.scores)
    return Result(islands.calibration, pairs, islands)


def _at_length(request: Request, pairs: RandomPairs) -> AtLength | None:
    seed, workers, lengths = request.seed, request.workers, request.lengths
    if not lengths or request.method in ("olsen", "hybrid"):
        return None
    if not pairs.scoring.gapped:
        asymptotic = ungapped_calibration(pairs.scoring, pairs.query, pairs.target)
    elif pairs == RandomPairs.of(pairs.scoring):
        asymptotic = standard_calibration(pairs.scoring, seed=seed, workers=workers)
    else:
        system, precision = (
            (pairs.scoring, pairs.query, pairs.target),
            max(request.precision, DEFAULT_PRECISION),
        )
        asymptotic = island_estimate(*system, precision=precision, seed=seed, workers=workers).calibration
    return AtLength.checked(asymptotic, pairs, lengths, seed=seed, workers=workers)


def _on_real_sequences(request: Request) -> IslandEstimate:
    alphabet = request.scoring.alphabet
    if not request.db and alphabet != PROTEIN:
        raise InputError(
            f"there are no {alphabet.name} sequences to make decoys from", hint="give them as --db"
        )
    if not request.db:
        log.info("no --db is given, so the decoys are made from the shipped protein sample")

    def sample(path: FilePath) -> RealSequences:
        rng = stream(request.seed, b"sample")
        block = sample_sequences(read_blocks(path, alphabet), SAMPLE_LETTERS, PIECE, rng)
        if not block.letters.size:
            raise InputError("there are no sequences in it", place=name_of(path))
        return RealSequences(Path(name_of(path)).name, block)

    stated = (
        load_backgrounds(None, request.query_background, alphabet)[0] if request.query_background else None
    )
    return database_estimate(
        request.scoring,
        sample(request.db or PROTEIN_SAMPLE),
        sample(request.query) if request.query and request.query != request.db else stated,
        null=request.null or WINDOW20,
        precision=request.precision,
        cutoff=request.cutoff,
        seed=request.seed,
        workers=request.workers,
    )
