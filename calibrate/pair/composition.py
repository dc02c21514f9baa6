"""What a pair's letters say of the far tail of its shuffles, which their mean score does not show."""

import numpy as np

from skerry.calibrate.estimators.ungapped import ungapped_calibration
from skerry.calibrate.pair.alignments import Floats, Ints
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import SequenceBlock

_MOST_INFLATION = 0.5
_RUNNING_OUT, _MOST_STEEPENING = 0.29, 0.1


def inflation(sequences: SequenceBlock, pairs: Ints, scoring: ScoringSystem) -> Floats:
    """The share by which each pair's composition lowers the λ of ungapped alignments, if it does.

    A few rare letters that match well, such as tryptophan or cysteine, are enough for that.
    """
    ungapped = ungapped_calibration(scoring)
    odds = np.exp(ungapped.lambda_ * scoring.matrix.scores)
    needed, which = np.unique(pairs, return_inverse=True)
    counts = np.array([np.bincount(sequences[at], minlength=len(odds)) for at in needed.tolist()])
    shares = (counts / counts.sum(axis=1, keepdims=True).clip(min=1))[which.reshape(-1, 2)]
    mean_odds = np.einsum("pa,ab,pb->p", shares[:, 0], odds, shares[:, 1])
    return (np.log(mean_odds.clip(min=1)) / ungapped.H).clip(max=_MOST_INFLATION)


def steepening(lengths: Floats, scoring: ScoringSystem) -> Floats:
    """A long alignment uses up the letters that match well, the sooner the fewer there are of each kind."""
    kinds = len(scoring.alphabet.letters) - 1
    return (_RUNNING_OUT * kinds / lengths.clip(min=1)).sum(axis=1).clip(max=_MOST_STEEPENING)
