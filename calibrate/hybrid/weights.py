"""Turn scores and gap costs into weights that conserve probability."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skerry.calibrate.estimators.ungapped import ungapped_lambda
from skerry.matrices.alphabets import Codes
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError
from skerry.matrices.integer_scores import IntegerScores
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import SequenceBlock

_LOWEST_NATS = -300.0
"""A lower match weight is raised to this and a lower gap weight is 0, which bounds the kernels' range."""


@dataclass(frozen=True, eq=False)
class HybridWeights:
    """Weights with a row for each query letter, or for each position of a profile.

    With w a match weight, and o and e the gap weights of row i, the score is ln max F in nats::

        F(i, j)     = 1 + w·F(i − 1, j − 1) + D(i, j) + I(i, j)
        D(i + 1, j) = o·F(i, j) + e·D(i, j)
        I(i, j + 1) = o·F(i, j) + e·I(i, j)

    Before either sequence starts F is 1, and row 0 has the gap weights of the query's first row.

    Parameters
    ----------
    scale
        Nats for each raw point of the scores that the weights came from.
    query, target
        The letter frequencies for which probability is conserved. A profile is its own query.
    """

    matches: NDArray[np.float64]
    opens: NDArray[np.float64]
    extends: NDArray[np.float64]
    scale: float
    query: Background | None
    target: Background

    @classmethod
    def from_scoring(
        cls, scoring: ScoringSystem, query: Background | None = None, target: Background | None = None
    ) -> "HybridWeights":
        """Weigh a matrix and its gap costs. Each background defaults to the alphabet's standard one."""
        standard = Background.named(alphabet=scoring.alphabet)
        query, target = query or standard, target or standard
        scoring.require_local(query, target)
        scale = ungapped_lambda(scoring.integers, query.frequencies, target.frequencies)
        odds = _odds(scoring.matrix.scores, scale)
        # The mean is 1 already, unless the scores had to be rounded to find the scale.
        odds /= query.frequencies @ _mean_odds(odds, target)[: len(query.shares)]
        opens, extends = _gap_weights(scoring.gap_open, scoring.gap_extend, scale, len(odds))
        shares = 1 - 2 * opens / (1 - extends)
        if shares[0] <= 0:
            raise _gaps_too_cheap(str(scoring), shares[0], scale)
        return cls(odds * shares[:, None], opens, extends, scale, query, target)

    @classmethod
    def from_profile(
        cls, scores: ArrayLike, gap_open: ArrayLike, gap_extend: ArrayLike, target: Background
    ) -> "HybridWeights":
        """Weigh a table with a row for each position, and conserve probability at every one.

        Gap costs are in BLAST's convention, single or one a position. Each step of a gap is charged
        at the costs of the position that it leaves.
        """
        table = np.asarray(scores, dtype=float)
        integers = IntegerScores.from_real(table, np.inf, np.inf)
        scale = ungapped_lambda(integers, np.ones(len(table)), target.frequencies)
        odds = _odds(table, scale)
        opens, extends = _gap_weights(gap_open, gap_extend, scale, len(table))
        inserting, deleting, _ = gap_chances(opens, extends)
        shares = 1 - inserting - deleting
        if shares.min() <= 0:
            raise _gaps_too_cheap(f"position {max(shares.argmin(), 1)}", shares.min(), scale)
        return cls(odds * (shares / _mean_odds(odds, target))[:, None], opens, extends, scale, None, target)

    def score(self, query: NDArray[np.integer], target: Codes) -> float:
        """The hybrid score of two encoded sequences, in nats. A profile's query is `arange(length)`."""
        from skerry.calibrate.kernels.hybrid import hybrid_scores

        for codes, limit in zip((query, target), self.matches.shape, strict=True):
            if codes.size and not 0 <= codes.min() <= codes.max() < limit:
                raise InputError("the sequences are not encoded in the alphabet of these weights")
        return float(hybrid_scores(query, SequenceBlock.of([target.astype(np.uint8)]), self)[0])


def gap_chances(
    opens: NDArray[np.float64], extends: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """Read the gap weights of successive positions as the chances of a walk that emits related pairs.

    On the way to each position: that the walk starts an insertion, that it starts a deletion, and
    that a deletion which covered the position before goes on.
    """
    # The summed weight of all the ways in which a deletion that has reached a position can end.
    endings = np.empty_like(extends)
    following = 1 / (1 - extends[-1])
    for position in reversed(range(extends.size)):
        following = endings[position] = 1 + extends[position] * following
    left = np.maximum(np.arange(extends.size) - 1, 0)
    return opens[left] / (1 - extends[left]), opens[left] * endings, 1 - 1 / endings[left]


def _odds(scores: NDArray[np.float64], scale: float) -> NDArray[np.float64]:
    return np.exp((scale * scores).clip(_LOWEST_NATS, -_LOWEST_NATS))


def _mean_odds(odds: NDArray[np.float64], target: Background) -> NDArray[np.float64]:
    return odds[:, : len(target.shares)] @ target.frequencies


def _gap_weights(
    gap_open: ArrayLike, gap_extend: ArrayLike, scale: float, rows: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    opening, each = (
        scale * np.broadcast_to(np.asarray(cost, float), rows) for cost in (gap_open, gap_extend)
    )
    if not ((opening >= 0) & (each > 0)).all():
        raise InputError("gap costs must be positive; only the cost of opening may be 0")
    opens = np.where(opening + each < -_LOWEST_NATS, np.exp(-opening - each), 0.0)
    # A gap also grows by closing and opening again, so that weight comes off the weight of extending.
    return opens, np.where(opens > 0, np.exp(-each) - opens, 0.0)


def _gaps_too_cheap(place: str, match_share: float, scale: float) -> InputError:
    return InputError(
        f"gaps are too cheap for hybrid alignment: at {scale:.3g} nats a point they take up a probability "
        f"of {1 - match_share:.3g} at each step, which leaves none for matches, so it cannot be conserved",
        place=place,
        hint="raise the gap costs, or check that the background suits the scores",
    )
