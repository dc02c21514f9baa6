"""E-values for the scores of any local aligner, and P for a pair under a `Bio.Align.PairwiseAligner`."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skerry.adapters.objects.running import as_record, run_in_memory
from skerry.adapters.reports.batch import Alignments, Batch, Name, Names
from skerry.adapters.reports.settings import UNKNOWN, Settings
from skerry.adapters.rewrite.engine import judge
from skerry.calibrate.pair.result import PairResult
from skerry.matrices.alphabets import DNA, PROTEIN, Alphabet, looks_like_dna
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.substitution import Matrix

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Evalues:
    """New E-values, in the order and shape of what was given.

    Parameters
    ----------
    log_evalue
        Natural logarithms, which stay exact where E is too small for a float.
    """

    log_evalue: NDArray[np.float64]

    @property
    def evalue(self) -> NDArray[np.float64]:
        return np.exp(self.log_evalue)


def local_evalues(
    scores: ArrayLike,
    query_lengths: ArrayLike,
    target_lengths: ArrayLike,
    *,
    scoring: Any,
    **options: Any,
) -> Evalues:
    """Give E-values to the raw scores of local alignments, as `rewrite --method formula` does.

    They do not hold for global or semi-global scores, nor for sequences of biased composition.

    Parameters
    ----------
    scores, query_lengths, target_lengths
        Numbers or arrays, which are broadcast together. Lengths are those of the whole sequences.
    scoring
        A `ScoringSystem`, or a `Bio.Align.PairwiseAligner` in local mode with a substitution matrix.
    **options
        The size of the database, as `db_residues` or as `db`; and any of `db_seqs`, `calibrations`,
        `length_correction`, `all_frames`, `seed` and `workers`, as in `rewrite`. For a pair that
        was aligned on its own, `db_residues` is the length of the target.

    Examples
    --------
    >>> blosum = ScoringSystem.named("BLOSUM62", 11, 1)
    >>> local_evalues([45, 120], 300, [250, 410], scoring=blosum, db_residues=2e8).evalue  # doctest: +SKIP
    """
    if not (options.get("db_residues") or options.get("db") is not None):
        raise InputError(
            "an E-value needs the size of the database",
            hint="give db_residues; for one pair on its own, that is the length of the target",
        )
    if unused := options.keys() & {"method", "evalue", "query", "program", "correction"}:
        raise TypeError(f"local_evalues() has no use for {', '.join(sorted(unused))}")
    if isinstance(scoring, str):
        raise InputError(
            "a matrix's name lacks gap costs", hint=f"give ScoringSystem.named({scoring!r}, 11, 1)"
        )
    system = scoring if isinstance(scoring, ScoringSystem) else _scoring_of(scoring)
    columns = _checked(scores, query_lengths, target_lengths, system)
    costs = system.gap_open, system.gap_extend
    with run_in_memory(dict(method="formula", matrix=system.matrix, gap_costs=costs, **options)) as run:
        [(_, _, estimate)] = judge([_batch(*(column.ravel() for column in columns))], run)
    return Evalues(estimate.log_evalue.reshape(columns[0].shape))


def _checked(
    scores: ArrayLike, query_lengths: ArrayLike, target_lengths: ArrayLike, scoring: ScoringSystem
) -> tuple[NDArray[np.float64], ...]:
    try:
        score, m, n = np.broadcast_arrays(
            *(np.asarray(v, float) for v in (scores, query_lengths, target_lengths))
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"scores and lengths must be numbers of matching shapes: {error}") from None
    if not (np.isfinite([score, m, n]).all() and (np.minimum(m, n) >= 1).all()):
        raise InputError("every score must be a number, and every length at least 1")
    if (score < 0).any():
        raise InputError(
            f"{score.min():g} is not the score of a local alignment, which is never negative",
            hint="these statistics do not hold for global alignment; align locally",
        )
    if (beyond := score > np.minimum(m, n) * scoring.matrix.scores.max() * (1 + 1e-9)).any():
        raise InputError(
            f"{m[beyond][0]:g} and {n[beyond][0]:g} letters cannot score {score[beyond][0]:g} by {scoring}",
            hint="give the scores first, then the lengths of the whole sequences",
        )
    return score, m, n


def _batch(scores: NDArray[np.float64], m: NDArray[np.float64], n: NDArray[np.float64]) -> Batch:
    """Each score is the one row of the one hit of its own query."""
    each, unknown = np.arange(scores.size), np.full(scores.size, np.nan)
    return replace(
        Batch.of_text(Settings(UNKNOWN), b""),
        queries=Names(scores.size, lambda at: Name(f"query {at}")),
        targets=Names(scores.size, lambda at: Name(f"target {at}")),
        query_lengths=m,
        target_lengths=n,
        hit_query=each,
        hit=each,
        score=scores,
        evalue=unknown,
        alignments=lambda: Alignments(unknown, unknown, unknown, unknown),
        bits=unknown,
    )


def compare_with_aligner(aligner: Any, first: Any, second: Any, **options: Any) -> PairResult:
    """Judge `aligner.score(first, second)` against shuffles of the second sequence, as `skerry pair` does.

    Parameters
    ----------
    aligner
        A `PairwiseAligner` in local mode, with the same affine or linear gap scores in both sequences.
    first, second
        Text, `Seq`s or `SeqRecord`s.
    **options
        Those of `compare`: `null`, `shuffles`, `tail`, `algorithm`, `both_strands`, `seed` and `workers`.
        Like the aligner, it tries one strand of DNA unless told otherwise.

    Raises
    ------
    InputError
        If the aligner is global, for which these statistics do not hold.

    Examples
    --------
    >>> aligner = PairwiseAligner(scoring="blastp", mode="local")  # doctest: +SKIP
    >>> compare_with_aligner(aligner, first, second).p_value  # doctest: +SKIP
    """
    from skerry.calibrate.pair.prss import compare

    query, target = as_record(first, name="first"), as_record(second, name="second")
    letters = query.sequence + target.sequence
    dna = looks_like_dna(letters) or not letters.strip(b"ACGTUN")
    scoring = _scoring_of(aligner, DNA if dna else PROTEIN)
    codes = query.encode(scoring.alphabet), target.encode(scoring.alphabet)
    result = compare(*codes, scoring, **{"both_strands": False, **options})
    for warning in result.warnings:
        log.warning(warning)
    if options.get("algorithm") != "hybrid" and not result.reverse:
        _doubt_score(result.score, aligner, first, second)
    return result


def _doubt_score(score: float, aligner: Any, first: Any, second: Any) -> None:
    try:
        theirs = aligner.score(first, second)
    except ValueError:  # it refuses some letters that skerry takes, and so has no score to differ from
        return
    if not math.isclose(score, theirs, rel_tol=0.01):
        log.warning(
            f"the aligner scores {theirs:g}, and P is for {score:g}: skerry takes no account of case, "
            "and reads U as T in DNA"
        )


def _scoring_of(aligner: Any, alphabet: Alphabet | None = None) -> ScoringSystem:
    """Rows are the first sequence's letters. An aligner without a matrix needs the sequences' `alphabet`."""
    if not hasattr(aligner, "substitution_matrix"):
        raise InputError(f"{aligner!r:.40} is not a PairwiseAligner")
    if aligner.mode != "local":
        raise InputError(
            f"the aligner is in {aligner.mode} mode, and the statistics of local alignment do not hold "
            "for its scores",
            hint='set aligner.mode = "local", to ask whether the sequences share any stretch',
        )
    return ScoringSystem(_matrix(aligner, alphabet), *_gap_costs(aligner))


def _matrix(aligner: Any, alphabet: Alphabet | None) -> Matrix:
    if aligner.substitution_matrix is not None:
        return Matrix.from_biopython(aligner.substitution_matrix, "the aligner's matrix")
    if alphabet is None:
        raise InputError(
            "the aligner has no substitution matrix, so it does not show whether it aligns DNA or protein",
            hint="give ScoringSystem(Matrix.match_mismatch(match, mismatch), gap_open, gap_extend)",
        )
    plain = Matrix.match_mismatch(aligner.match_score, aligner.mismatch_score, alphabet)

    # Unlike BLAST, the aligner takes an ambiguous symbol for one more letter.
    def score(a: str, b: str) -> float:
        return 0 if aligner.wildcard in (a, b) else aligner.match_score if a == b else aligner.mismatch_score

    symbols = alphabet.symbols
    return Matrix.from_pairs({(a, b): score(a, b) for a in symbols for b in symbols}, alphabet, plain.name)


def _gap_costs(aligner: Any) -> tuple[float, float]:
    """Biopython's opening score includes the first letter. End gaps play no part in a local alignment."""
    try:
        first, further = -aligner.open_internal_gap_score, -aligner.extend_internal_gap_score
    except ValueError:
        raise InputError(
            "the aligner scores gaps by a function, or differently in the two sequences",
            hint="set one open_gap_score and one extend_gap_score",
        ) from None
    if first == math.inf:
        return math.inf, math.inf
    if not first >= further > 0:
        raise InputError(
            f"the aligner's gaps score {-first:g} to open and {-further:g} to extend",
            hint="both must be negative, and opening no cheaper; BLAST's 11/1 is -12 and -1",
        )
    return first - further, further
