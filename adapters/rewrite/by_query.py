"""E-values by each query's own λ and K, from its islands against shuffled real sequences."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean

import numpy as np

from skerry.adapters.cache import standard_calibration
from skerry.adapters.files.fasta import read_blocks
from skerry.adapters.files.reading import name_of
from skerry.adapters.files.sequence_store import StoredSequence
from skerry.adapters.reports.model import Batch
from skerry.adapters.reports.programs import Program
from skerry.adapters.rewrite.by_formula import apply_calibrations
from skerry.adapters.rewrite.formula.scores import has_own_scale, raw_scores
from skerry.adapters.rewrite.job import Estimate, Job
from skerry.adapters.rewrite.pair.strands import reverse_complement, translate
from skerry.calibrate.calibration import Calibration, length_warnings
from skerry.calibrate.estimators.gumbel import TooFewScores
from skerry.calibrate.islands.one_query import sequence_calibration
from skerry.calibrate.randomness import stream
from skerry.matrices.alphabets import DNA, PROTEIN, Alphabet, Codes
from skerry.matrices.backgrounds import PROTEIN_SAMPLE
from skerry.matrices.errors import InputError
from skerry.matrices.sequences import SequenceBlock, cut_into_windows, first_letters, sample_sequences

_DECOY_LETTERS, _FEWEST_DECOY_LETTERS = 3_000_000, 500_000
_CELLS = 8e8
"""For one query. They give λ to about 3%."""

_DECOY_PIECE, _QUERY_PIECE, _MOST_PIECES = 1000, 2000, 60


@dataclass(frozen=True, eq=False)
class _Task:
    pieces: list[Codes]
    decoys: SequenceBlock


def estimate(batches: Iterable[Batch], job: Job) -> Iterator[tuple[Batch, Estimate]]:
    for batch in batches:
        scoring = job.scoring(batch)
        standard = job.keep(
            scoring, partial(standard_calibration, scoring, seed=job.seed, workers=job.workers)
        )
        scores = raw_scores(batch, job, lambda: standard)  # noqa: B023
        calibrations = _calibrations(batch, job, standard, scoring.alphabet)
        batch, result = apply_calibrations(batch, job, scores, calibrations, "query")
        if has_own_scale(batch, job) or batch.stated is None:
            # Bits on a scale that the report cannot state would no longer give the raw score back.
            result = replace(result, calibrations=None, bits=None)
        lengths = batch.query_lengths[batch.hit_query] // (3 if batch.search.program.query_translated else 1)
        yield batch, replace(result, warnings=standard.warnings + length_warnings(standard, lengths))


def _calibrations(batch: Batch, job: Job, standard: Calibration, alphabet: Alphabet) -> list[Calibration]:
    """One for each query. Those without hits are not worth a simulation, and keep the standard one."""
    calibrations = [standard] * len(batch.queries)
    with_hits = np.unique(batch.hit_query)
    if not with_hits.size:
        return calibrations
    program = batch.search.program
    sequences = job.sequences(batch, "query", with_hits)
    decoys = job.keep(("decoys", alphabet, program), lambda: _decoys(job, program, alphabet))
    tasks = (_task(_readings(sequence, job, program, alphabet), decoys) for sequence in sequences)
    results = job.workers.map(partial(_calibrate, standard), tasks)
    for query, sequence, own in zip(with_hits.tolist(), sequences, results, strict=True):
        if own is None:
            job.warn(
                f"{sequence.name} has too few chance alignments to fit, so it keeps the standard lambda and K"
            )
        calibrations[query] = own or standard
    return calibrations


def _calibrate(standard: Calibration, task: _Task) -> Calibration | None:
    try:
        return sequence_calibration(task.pieces, task.decoys, standard)
    except TooFewScores:
        return None


def _task(readings: list[Codes], decoys: SequenceBlock) -> _Task:
    """A long query is cut up, and a very long one sampled, so that every task is short."""
    pieces = list(cut_into_windows(SequenceBlock.of(readings), _QUERY_PIECE))
    pieces = [
        pieces[at] for at in np.unique(np.linspace(0, len(pieces) - 1, _MOST_PIECES).round().astype(int))
    ]
    letters = max(_CELLS / max(fmean(piece.size for piece in pieces), 1), _FEWEST_DECOY_LETTERS)
    return _Task([piece for piece in pieces if piece.size], first_letters(decoys, letters))


def _readings(sequence: StoredSequence, job: Job, program: Program, alphabet: Alphabet) -> list[Codes]:
    """The strands or frames of a query that the search aligned."""
    if program.query_translated:
        return _six_frames(sequence.record().encode(DNA), job.genetic_code)
    codes = sequence.record().encode(alphabet)
    return [codes, reverse_complement(codes)] if alphabet == DNA else [codes]


def _six_frames(dna: Codes, genetic_code: int) -> list[Codes]:
    strands = (dna, reverse_complement(dna))
    return [translate(strand[start:], genetic_code) for strand in strands for start in range(3)]


def _decoys(job: Job, program: Program, alphabet: Alphabet) -> SequenceBlock:
    """A sample of the database, shuffled as often as it takes to have enough."""
    rng = stream(job.seed, b"query decoys")
    real = sample_sequences(_real_blocks(job, program, alphabet), _DECOY_LETTERS, _DECOY_PIECE, rng)
    place = name_of(job.db or PROTEIN_SAMPLE)
    if not real.letters.size:
        raise InputError("there are no sequences in it", place=place)
    if job.null.name == "reversed":
        return job.null.decoys(real, rng)
    copies = -(-_DECOY_LETTERS // real.letters.size)
    repeated = SequenceBlock(np.tile(real.letters, copies), np.cumsum([0, *np.tile(real.lengths, copies)]))
    return job.null.decoys(first_letters(repeated, _DECOY_LETTERS), rng)


def _real_blocks(job: Job, program: Program, alphabet: Alphabet) -> Iterator[SequenceBlock]:
    if job.db is None:
        if alphabet != PROTEIN:
            raise InputError(
                f"--method query needs real {alphabet.name} sequences to shuffle",
                hint="give the database as --db, or use --method formula",
            )
        yield from read_blocks(PROTEIN_SAMPLE, PROTEIN)
    elif program.target_translated:
        for block in read_blocks(job.db, DNA):
            frames = (frame for dna in block for frame in _six_frames(dna, job.genetic_code))
            yield SequenceBlock.of(frame for frame in frames if frame.size)
    else:
        yield from read_blocks(job.db, alphabet)
