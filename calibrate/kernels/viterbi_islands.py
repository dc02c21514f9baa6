"""The islands of a local Plan 7 model: alignments that start in one cell count once, by the best of them."""

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.kernels.jit import helper, kernel
from skerry.calibrate.kernels.profiles import DELETE, INSERT, MATCH, GeneralizedProfile, Scores


def island_peaks(profile: GeneralizedProfile, target: NDArray[np.uint8], cutoff: float) -> Scores:
    """Return the peaks that reach the cutoff. Alignments begin and end in matches; inserts score 0."""
    entries = np.ascontiguousarray(profile.begin[:, MATCH])
    cells = _high_cells(np.ascontiguousarray(profile.match.T), profile.moves, entries, target, cutoff)
    anchors, scores = np.array(cells).reshape(-1, 2).T
    by_score = np.argsort(-scores)
    return scores[by_score[np.unique(anchors[by_score], return_index=True)[1]]]


@helper
def _better(first: float, first_anchor: int, second: float, second_anchor: int) -> tuple[float, int]:
    return (first, first_anchor) if first >= second else (second, second_anchor)


@kernel
def _high_cells(
    match: Scores, moves: Scores, entries: Scores, target: NDArray[np.uint8], cutoff: float
) -> list[float]:
    """The anchor and the score of each match cell that reaches the cutoff, in turn."""
    places = len(moves)
    ready, anchors = np.full((places, 2), -np.inf), np.zeros((places, 2), np.int64)
    cells = []
    for position, letter in enumerate(target):
        diagonal, diagonal_anchor, deleted, deleted_anchor = -np.inf, 0, -np.inf, 0
        for place in range(1, places):
            score, anchor = _better(diagonal, diagonal_anchor, entries[place - 1], position * places + place)
            score += match[letter, place]
            if score >= cutoff:
                cells.append(float(anchor))
                cells.append(score)
            diagonal, diagonal_anchor = ready[place, MATCH], anchors[place, MATCH]
            inserted, inserted_anchor = ready[place, INSERT], anchors[place, INSERT]
            for step in (MATCH, INSERT):
                best, best_anchor = _better(
                    score + moves[place, MATCH, step],
                    anchor,
                    inserted + moves[place, INSERT, step],
                    inserted_anchor,
                )
                ready[place, step], anchors[place, step] = _better(
                    best, best_anchor, deleted + moves[place, DELETE, step], deleted_anchor
                )
            deleted, deleted_anchor = _better(
                score + moves[place, MATCH, DELETE],
                anchor,
                deleted + moves[place, DELETE, DELETE],
                deleted_anchor,
            )
    return cells
