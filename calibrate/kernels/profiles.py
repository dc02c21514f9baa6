"""The generalized profile of Bucher and others (1996), which can state a PROSITE profile or a Plan 7 HMM."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Scores = NDArray[np.float64]

MATCH, INSERT, DELETE = range(3)
STATES = "MID"


class Flanks(NamedTuple):
    """Scores for what lies outside the alignments, as in Plan 7. The defaults allow one, for free."""

    before: float = 0.0  # each letter before the first alignment
    enter: float = 0.0
    repeat: float = -math.inf  # leaving an alignment for another
    between: float = 0.0
    enter_again: float = 0.0
    leave: float = 0.0
    after: float = 0.0


@dataclass(frozen=True, eq=False)
class GeneralizedProfile:
    """Whole-number scores, with minus infinity for what is forbidden.

    Each array has a row for every place between match positions, both ends included. A match or a
    deletion leads from place k - 1 to place k and is scored in row k; an insertion stays at its place.

    Parameters
    ----------
    match, insert
        A column for each letter code.
    moves
        `moves[k, a, b]` is for following a step of kind a, which led to place k, by one of kind b.
    begin, end
        `begin[k, b]` is for starting at place k with a step of kind b, and `end[k, a]` for stopping
        there after one of kind a, both within the sequence.
    begin_at_edge, end_at_edge
        The same, before the first letter of the sequence and after its last.
    circular
        Whether the last place is also the first.
    """

    match: Scores
    insert: Scores
    delete: Scores
    moves: Scores
    begin: Scores
    end: Scores
    begin_at_edge: Scores
    end_at_edge: Scores
    flanks: Flanks = field(default_factory=Flanks)
    circular: bool = False

    @property
    def length(self) -> int:
        return len(self.match) - 1

    @classmethod
    def from_plan7(
        cls, match: Scores, insert: Scores, moves: Scores, entries: Scores, exits: Scores, flanks: Flanks
    ) -> "GeneralizedProfile":
        """From an HMM's scores, a row for each node. `moves` has HMMER's columns: MM MI MD IM II DM DD."""

        def placed(rows: Scores) -> Scores:
            return np.concatenate([np.full_like(rows[:1], -np.inf), rows])

        table = np.full((len(match), 3, 3), -np.inf)
        for column, move in enumerate(("MM", "MI", "MD", "IM", "II", "DM", "DD")):
            table[:-1, STATES.index(move[0]), STATES.index(move[1])] = moves[:-1, column]
        begin, end = np.full((2, len(match) + 1, 3), -np.inf)
        begin[:-1, MATCH], end[1:, MATCH] = entries, exits
        free = np.zeros(len(match) + 1)
        return cls(placed(match), placed(insert), free, placed(table), begin, end, begin, end, flanks)


# The steps of one place; X begins and E ends. Most places of most profiles need only those up to ME.
# Last come the three ends again, as they are at the edge of a sequence.
XM, MM, MI, MD, IM, II, DM, DD, ME, IE, DE, ID, DI, XI, XD, EDGE_ENDS = range(16)
STEPS = EDGE_ENDS + 3
RARE_MOVES, INSERT_SCORES, AT_EDGE = 1, 2, 4

ROW = 32
"""Entries in a row of a table that `pick` reads: one for each letter code."""


_NEVER = {np.int16: -(1 << 15), np.int32: -(1 << 27)}


class LaneProfile(NamedTuple):
    """A profile in one width of lane. Scores above `exact_above` are exact.

    Inserting any of the first `alike_letters` codes costs the same, and is part of the moves.
    `start` holds each place's ways into a match and an insertion, before any letter is read.
    """

    match: NDArray[Any]
    insert: NDArray[Any]
    steps: NDArray[Any]
    start: NDArray[Any]
    needs: NDArray[np.uint8]
    inner_needs: int
    flanks: NDArray[Any]
    circular: int
    alike_letters: int
    never: int
    exact_above: int


def lane_profiles(profile: GeneralizedProfile) -> tuple[LaneProfile, ...]:
    """The forms of the profile that are worth trying, narrowest first."""
    wide = _narrowed(profile, np.int32, exact_above=_NEVER[np.int32] // 2)
    gain = _most_gain(profile)
    # In 16 bits a forbidden step is merely dear, and a path may win back all that the profile can give.
    return (_narrowed(profile, np.int16, _NEVER[np.int16] + int(gain)), wide) if gain < 25_000 else (wide,)


def _most_gain(profile: GeneralizedProfile) -> float:
    """A bound on the sum of the positive scores along any path."""
    inserts = profile.insert.max(axis=1).clip(min=0)
    loops = (inserts > 0) | (profile.moves[:, INSERT, INSERT] > 0)
    if profile.circular or loops.any() or profile.flanks != type(profile.flanks)():
        return np.inf
    steps = np.maximum(profile.match.max(axis=1), profile.delete).clip(min=0)
    moves = 2 * profile.moves.max(axis=(1, 2)).clip(min=0)
    ends = (profile.begin, profile.end, profile.begin_at_edge, profile.end_at_edge)
    lent = -profile.insert.min(where=np.isfinite(profile.insert), initial=0)  # see `unusual` below
    return float(steps.sum() + moves.sum() + lent + sum(max(scores.max(), 0) for scores in ends))


def _narrowed(profile: GeneralizedProfile, dtype: Any, exact_above: int) -> LaneProfile:
    def narrow(scores: Any) -> NDArray[Any]:
        return np.ascontiguousarray(np.maximum(scores, _NEVER[dtype]), dtype)

    # What a step scores whatever its letter is added to the moves that follow it.
    usual = np.where(np.isfinite(profile.insert[:, 0]), profile.insert[:, 0], profile.insert.max(axis=1))
    unusual = np.where(profile.insert == usual[:, None], 0, profile.insert - np.nan_to_num(usual)[:, None])
    step = np.stack([np.zeros_like(usual), usual, profile.delete], axis=1)
    moves = profile.moves + step[:, :, None]
    steps = np.empty((profile.length + 1, STEPS))
    steps[:, [MM, MI, MD, IM, II, ID, DM, DI, DD]] = moves.reshape(-1, 9)
    steps[:, [XM, XI, XD]] = profile.begin
    steps[:, [ME, IE, DE]], steps[:, EDGE_ENDS:] = profile.end + step, profile.end_at_edge + step
    if profile.circular:
        steps[0, XM] = max(steps[0, XM], steps[-1, XM])
    rare = np.isfinite(np.delete(steps, EDGE_ENDS, axis=1)[:, IE:]).any(axis=1)
    needs = np.array(RARE_MOVES * rare + INSERT_SCORES * unusual.any(axis=1) + AT_EDGE, np.uint8)
    return LaneProfile(
        pick_table(narrow(profile.match)),
        pick_table(narrow(unusual)),
        spread_table(narrow(steps)),
        narrow(_before_first_letter(profile, moves)[:, [MATCH, INSERT]]).ravel(),
        needs,
        int(np.bitwise_or.reduce(needs[1:-1])),
        narrow(profile.flanks),
        int(profile.circular),
        int(np.append(unusual.any(axis=0), True).argmax()),
        _NEVER[dtype],
        exact_above,
    )


def _before_first_letter(profile: GeneralizedProfile, moves: Scores) -> Scores:
    """The best score on the way to each kind of step, from each place, while no letter has been read."""
    ready = profile.begin_at_edge + profile.flanks.enter
    for _ in range(1 + profile.circular):
        for place in range(1, len(ready)):
            ready[place] = np.maximum(ready[place], ready[place - 1, DELETE] + moves[place, DELETE])
        if profile.circular:
            ready[0] = np.maximum(ready[0], ready[-1])
    return ready


def spread_table(scores: NDArray[Any]) -> NDArray[Any]:
    """Lay scores out for `spread`. Each fills 32 bits, the least that a load alone can copy to every lane."""
    return scores.ravel().repeat(4 // scores.itemsize)


def pick_table(scores: NDArray[Any]) -> NDArray[Any]:
    """Lay rows out for `pick`. Each 16 entries of 16 bits become their low, then their high bytes."""
    table = np.zeros((len(scores), ROW), scores.dtype)
    table[:, : scores.shape[1]] = scores
    if scores.dtype == np.int16:
        return table.view(np.uint8).reshape(-1, 16, 2).transpose(0, 2, 1).ravel().view(np.int16)
    return table.ravel()
