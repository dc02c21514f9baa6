"""E-values by each query's own λ and K, from its islands against shuffled real sequences."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from statistics import fmean

import numpy as np

from skerry.adapters.files.fasta import read_blocks
from skerry.adapters.files.reading import name_of
from skerry.adapters.files.sequence_store import StoredSequence
from skerry.adapters.messages import warn
from skerry.adapters.reports.batch import Batch
from skerry.adapters.rewrite.estimate import Estimate
from skerry.adapters.rewrite.methods.formula import apply_calibrations
from skerry.adapters.rewrite.methods.raw_scores import scores_to_judge
from skerry.adapters.rewrite.run import Run
from skerry.adapters.rewrite.strands import translate
from skerry.adapters.tools.tool import Search
from skerry.calibrate.calibration import Calibration, length_warnings
from skerry.calibrate.estimators.gumbel import TooFewScores
from skerry.calibrate.islands.one_query import sequence_calibration
from skerry.calibrate.nulls import WINDOW20, Null
from skerry.calibrate.randomness import stream
from skerry.matrices.alphabets import DNA, PROTEIN, Codes
from skerry.matrices.backgrounds import PROTEIN_SAMPLE
from skerry.matrices.errors import InputError
from skerry.matrices.sequences import (
    SequenceBlock,
    cut_into_windows,
    first_letters,
    reverse_complement,
    sample_sequences,
)

_DECOY_LETTERS, _FEWEST_DECOY_LETTERS = 3_000_000, 500_000
_CELLS = 8e8
"""For one query. They give λ to about 3%."""

_DECOY_PIECE, _QUERY_PIECE, _MOST_PIECES = 1000, 2000, 60


@dataclass(frozen=True, eq=False)
class _Task:
    pieces: list[Codes]
    decoys: SequenceBlock


def estimate(batches: Iterable[Batch], search: Search, run: Run) -> Iterator[tuple[Batch, Estimate]]:
    standard, null = run.standard(search.scoring), run.options.null or WINDOW20
    decoys = cache(lambda: _decoys(search, run, null))
    if search.program.iterated:
        warn("--method query judges every round by the plain matrix, without what the profile adds")
    for batch in batches:
        scores = scores_to_judge(batch, search, run, standard)
        calibrations = _calibrations(batch, search, run, standard, decoys)
        batch, result = apply_calibrations(batch, search, run, scores, calibrations, "query")
        if search.tool.scales_each_query(search) or batch.stated is None:
            # Bits on a scale that the report cannot state would no longer give the raw score back.
            result = replace(result, calibrations=None, bits=None)
        lengths = batch.query_lengths[batch.hit_query] // (
            3 if batch.settings.program.query_translated else 1
        )
        yield (
            batch,
            replace(result, warnings=standard.warnings + length_warnings(standard, lengths), null=null.name),
        )


def _calibrations(
    batch: Batch, search: Search, run: Run, standard: Calibration, decoys: Callable[[], SequenceBlock]
) -> list[Calibration]:
    """One for each query. Those without hits are not worth a simulation, and keep the standard one."""
    calibrations = [standard] * len(batch.queries)
    with_hits, rows = np.unique(batch.hit_query), np.bincount(batch.query, minlength=len(batch.queries))
    if not with_hits.size:
        return calibrations
    sequences = run.sequences(batch, "query", with_hits, any_length=search.query_range)
    tasks = (_task(_readings(sequence, search), decoys()) for sequence in sequences)
    results = run.options.workers.map(partial(_calibrate, standard), tasks)
    for query, sequence, own in zip(with_hits.tolist(), sequences, results, strict=True):
        run.progress.advance(int(rows[query]))
        if own is None:
            warn(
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


def _readings(sequence: StoredSequence, search: Search) -> list[Codes]:
    """The strands or frames of a query that the search aligned."""
    if search.query_code:
        return _six_frames(sequence.record().encode(DNA), search.query_code)
    codes = sequence.record().encode(search.scoring.alphabet)
    return [codes, reverse_complement(codes)] if search.is_dna else [codes]


def _six_frames(dna: Codes, genetic_code: int) -> list[Codes]:
    strands = (dna, reverse_complement(dna))
    return [translate(strand[start:], genetic_code) for strand in strands for start in range(3)]


def _decoys(search: Search, run: Run, null: Null) -> SequenceBlock:
    """A sample of the database, shuffled as often as it takes to have enough."""
    rng = stream(run.options.seed, b"query decoys")
    real = sample_sequences(_real_blocks(search, run), _DECOY_LETTERS, _DECOY_PIECE, rng)
    place = name_of(run.options.db or PROTEIN_SAMPLE)
    if not real.letters.size:
        raise InputError("there are no sequences in it", place=place)
    if null.name == "reversed":
        return null.decoys(real, rng)
    copies = -(-_DECOY_LETTERS // real.letters.size)
    repeated = SequenceBlock(np.tile(real.letters, copies), np.cumsum([0, *np.tile(real.lengths, copies)]))
    return null.decoys(first_letters(repeated, _DECOY_LETTERS), rng)


def _real_blocks(search: Search, run: Run) -> Iterator[SequenceBlock]:
    alphabet = search.scoring.alphabet
    if run.options.db is None:
        if alphabet != PROTEIN:
            raise InputError(
                f"--method query needs real {alphabet.name} sequences to shuffle",
                hint="give the database as --db, or use --method formula",
            )
        yield from read_blocks(PROTEIN_SAMPLE, PROTEIN)
    elif search.target_code:
        for block in read_blocks(run.options.db, DNA):
            frames = (frame for dna in block for frame in _six_frames(dna, search.target_code))
            yield SequenceBlock.of(frame for frame in frames if frame.size)
    else:
        yield from read_blocks(run.options.db, alphabet)
