"""Stop codons, which leave a translated sequence fewer chances of a long alignment than a protein has."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.calibration import Calibration
from skerry.calibrate.estimators.ungapped import ungapped_calibration
from skerry.calibrate.pair.alignments import Floats, Ints
from skerry.matrices.alphabets import PROTEIN, Codes
from skerry.matrices.backgrounds import Background
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import SequenceBlock

_STOP = PROTEIN.symbols.index("*")
_SPANS = np.unique(np.geomspace(1, 1000, 32).astype(int))


def nats_of_stops(
    sequences: SequenceBlock, pairs: Ints, scores: Floats, scoring: ScoringSystem, standard: Calibration
) -> Floats:
    """By how many nats its stops make each of a pair's scores rarer. `scores` has a column for each pair.

    Each stop that a chance alignment crosses makes it less likely by one factor. That is averaged over
    all the stretches that the alignment may cover, so a long open frame keeps its chances.
    """
    nats = np.zeros(scores.shape)
    stopped = _has_inner_stops(sequences)[pairs] & (scoring.alphabet == PROTEIN)
    if not stopped.any():
        return nats
    factor, entropy = _factor_and_entropy(scoring, standard.lambda_)
    weights = {at: _weights(sequences[at], factor) for at in np.unique(pairs[stopped]).tolist()}
    for side in (0, 1):
        rows = np.flatnonzero(stopped[:, side])
        numbers = pairs[rows, side]
        weighted = np.array([weights[at] for at in numbers.tolist()]).reshape(-1, _SPANS.size)
        stretches = (sequences.lengths[numbers, None] + 1 - _SPANS).clip(min=0)
        likely = _log_chances_of_spans(scores[..., rows, None], standard, entropy)
        likely = np.where(stretches > 0, likely, -np.inf)
        chances = np.exp(likely - likely.max(axis=-1, keepdims=True))
        nats[..., rows] -= np.log((chances * weighted).sum(axis=-1) / (chances * stretches).sum(axis=-1))
    return nats


def _has_inner_stops(sequences: SequenceBlock) -> NDArray[np.bool_]:
    """Many files end each protein with one."""
    places = np.flatnonzero(sequences.letters == _STOP)
    return np.searchsorted(places, sequences.offsets[1:] - 1) > np.searchsorted(
        places, sequences.offsets[:-1]
    )


@lru_cache(maxsize=4)
def _factor_and_entropy(scoring: ScoringSystem, lambda_: float) -> tuple[float, float]:
    """Gaps lower λ. That of hybrid scores is per nat, and their letters weigh as they do without gaps."""
    ungapped, letters = ungapped_calibration(scoring), Background.named().frequencies
    odds = np.exp(min(lambda_, ungapped.lambda_) * scoring.matrix.scores[:, : letters.size]) @ letters
    return min(float(odds[_STOP] / (odds[: letters.size] @ letters)), 1.0), ungapped.H


def _weights(sequence: Codes, factor: float) -> Floats:
    """For each span, the sum over its stretches of the factor to the power of their stops."""
    before = np.append(0, np.cumsum(sequence == _STOP))
    powers = (factor ** np.arange(before[-1] + 1)).clip(min=1e-100)
    return np.array([powers[before[span:] - before[:-span]].sum() for span in _SPANS.tolist()])


def _log_chances_of_spans(scores: Floats, standard: Calibration, entropy: float) -> Floats:
    """The steps that a walk takes to climb so high have the inverse Gaussian distribution."""
    spans, without_gaps = standard.spans, standard.lambda_ * scores / entropy
    mean = np.maximum(spans.alpha * scores + spans.beta, without_gaps).clip(min=1)
    variance = np.maximum(spans.variance_slope * scores + spans.variance_intercept, mean)
    return np.log(np.gradient(_SPANS) * _SPANS**-1.5) - mean * (_SPANS - mean) ** 2 / (2 * variance * _SPANS)
