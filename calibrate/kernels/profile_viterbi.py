"""The best score of a generalized profile in each of many targets, one target in each lane.

A lane takes a new target as soon as it has finished one, so no work goes to padding.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.kernels.jit import kernel, lean_helper
from skerry.calibrate.kernels.profiles import (
    AT_EDGE,
    DD,
    DE,
    DI,
    DM,
    EDGE_ENDS,
    ID,
    IE,
    II,
    IM,
    INSERT_SCORES,
    MD,
    ME,
    MI,
    MM,
    RARE_MOVES,
    ROW,
    STEPS,
    XD,
    XI,
    XM,
    LaneProfile,
    Scores,
)
from skerry.calibrate.kernels.vectors import (
    VECTOR_BYTES,
    choose,
    lane_count,
    load,
    load_codes,
    maximum,
    pick,
    plus,
    splat,
    spread,
    store,
)
from skerry.matrices.sequences import SequenceBlock

BEFORE, BETWEEN, AFTER, BEGIN, FINISHING = OUTSIDE = range(5)
"""A vector each: the states outside the profile, and which lanes are at their last letter."""

LONGEST_RUN = 256


def best_scores(forms: tuple[LaneProfile, ...], targets: SequenceBlock) -> Scores:
    """Return each target's best score, or minus infinity where the profile allows no alignment."""
    best = np.full(len(targets), -np.inf)
    unknown = np.argsort(-targets.lengths, kind="stable")[: np.count_nonzero(targets.lengths)]
    for form in forms:
        if unknown.size:
            found = _scores_in(form, targets, unknown)
            exact = found > form.exact_above
            best[unknown[exact]] = found[exact]
            unknown = unknown[~exact]
    return best


def _scores_in(form: LaneProfile, targets: SequenceBlock, chosen: NDArray[np.intp]) -> NDArray[np.int64]:
    dtype = form.match.dtype
    lanes = VECTOR_BYTES // dtype.itemsize
    spare = np.empty((form.start.size + 1) * lanes, dtype)
    ready = spare[-spare.ctypes.data % VECTOR_BYTES // dtype.itemsize :][: form.start.size * lanes]
    ready[:] = form.never
    room = (
        ready,
        np.zeros(len(OUTSIDE) * lanes, dtype),
        np.zeros(LONGEST_RUN * lanes, np.uint8),
        *np.zeros((3, lanes), np.int64),
    )
    found = np.empty(chosen.size, np.int64)
    _score_lanes(form, targets.letters, targets.offsets, chosen, room, found)
    return found


@kernel
def _score_lanes(
    profile: LaneProfile,
    letters: NDArray[np.uint8],
    offsets: NDArray[np.int64],
    chosen: NDArray[np.intp],
    room: tuple[NDArray[Any], ...],
    found: NDArray[np.int64],
) -> None:
    """Score the chosen targets, none of them empty. Lanes stay fullest if the longest come first."""
    ready, outside, batch, target, position, left = room
    lanes = lane_count(ready)
    started = finished = 0
    while finished < chosen.size:
        run = LONGEST_RUN
        for lane in range(lanes):
            if left[lane] <= 0 and started < chosen.size:
                target[lane], position[lane] = started, offsets[chosen[started]]
                left[lane] = offsets[chosen[started] + 1] - position[lane]
                _start_lane(profile, ready, outside, lane, lanes)
                started += 1
            if left[lane] > 0:
                run = min(run, left[lane])
        for lane in range(lanes):
            outside[FINISHING * lanes + lane] = left[lane] == run
            if left[lane] > 0:
                first = np.uint64(position[lane])
                for step in range(np.uint64(run)):
                    batch[step * np.uint64(lanes) + np.uint64(lane)] = letters[first + step]
        for column in range(run):
            _read_letters(profile, ready, outside, batch, column * lanes, AT_EDGE * (column == run - 1))
        for lane in range(lanes):
            if left[lane] == run:
                found[target[lane]] = outside[AFTER * lanes + lane]
                finished += 1
            position[lane] += run
            left[lane] -= run


@lean_helper
def _start_lane(
    profile: LaneProfile, ready: NDArray[Any], outside: NDArray[Any], lane: int, lanes: int
) -> None:
    for state in range(profile.start.size):
        ready[np.uint64(state * lanes + lane)] = profile.start[state]
    for state in (BEFORE, BETWEEN, AFTER, BEGIN):
        outside[state * lanes + lane] = 0 if state == BEFORE else profile.never


@lean_helper
def _read_letters(
    profile: LaneProfile, ready: NDArray[Any], outside: NDArray[Any], batch: Any, column: int, at_edge: int
) -> None:
    """Advance every lane by one letter."""
    lanes, never = lane_count(ready), splat(ready, profile.never)
    now = (load_codes(ready, batch, column), load(outside, BEGIN * lanes), load(outside, FINISHING * lanes))
    highest_code = np.uint8(0)
    for lane in range(lanes):
        highest_code = max(highest_code, batch[np.uint64(column + lane)])
    needed = RARE_MOVES | at_edge | INSERT_SCORES * (highest_code >= profile.alike_letters)
    carried, place, last = (never, never, never), 0, len(profile.needs) - 1
    while place <= last:
        carried = _cell(profile, ready, now, carried, place, profile.needs[place] & needed)
        place += 1
        if not profile.inner_needs & needed:
            for inner in range(place, last):  # the same cell, compiled without its branches
                carried = _cell(profile, ready, now, carried, inner, 0)
            place = max(place, last)
    _, deleted, ended = carried
    if profile.circular:
        ended = _go_round(profile, ready, deleted, ended, now[2], at_edge)
    _pass_flanks(profile.flanks, outside, ended, never, lanes)


@lean_helper
def _cell(
    profile: LaneProfile, ready: NDArray[Any], now: Any, carried: Any, place: int, needs: int
) -> tuple[Any, Any, Any]:
    """One place. Carried from each to the next are the ways into a match and a deletion, and the best end."""
    codes, begin, finishing = now
    diagonal, deleted, ended = carried
    steps, row, lanes = profile.steps, place * STEPS, lane_count(ready)
    matched = plus(diagonal, pick(profile.match, place * ROW, codes))
    diagonal = _better(load(ready, 2 * place * lanes), begin, steps, row + XM)
    inserted = load(ready, (2 * place + 1) * lanes)
    if needs & INSERT_SCORES:
        inserted = plus(inserted, pick(profile.insert, place * ROW, codes))
    to_match = _better(plus(matched, spread(steps, row + MM)), inserted, steps, row + IM)
    to_match = _better(to_match, deleted, steps, row + DM)
    to_insert = _better(plus(matched, spread(steps, row + MI)), inserted, steps, row + II)
    to_delete = _better(plus(matched, spread(steps, row + MD)), deleted, steps, row + DD)
    ended = maximum(ended, plus(matched, _ending(steps, row + ME, finishing, needs)))
    if needs & RARE_MOVES:
        to_insert = _better(maximum(to_insert, spread(steps, row + XI)), deleted, steps, row + DI)
        to_delete = _better(maximum(to_delete, spread(steps, row + XD)), inserted, steps, row + ID)
        ended = maximum(ended, plus(inserted, _ending(steps, row + IE, finishing, needs)))
        ended = maximum(ended, plus(deleted, _ending(steps, row + DE, finishing, needs)))
    store(ready, 2 * place * lanes, to_match)
    store(ready, (2 * place + 1) * lanes, to_insert)
    return diagonal, to_delete, ended


@lean_helper
def _better(best: Any, state: Any, steps: NDArray[Any], step: int) -> Any:
    return maximum(best, plus(state, spread(steps, step)))


@lean_helper
def _ending(steps: NDArray[Any], step: int, finishing: Any, needs: int) -> Any:
    """The score of an end, which is another in the lanes that have read their last letter."""
    if needs & AT_EDGE:
        return choose(finishing, spread(steps, step + EDGE_ENDS - ME), spread(steps, step))
    return spread(steps, step)


@lean_helper
def _go_round(
    profile: LaneProfile, ready: NDArray[Any], deleted: Any, ended: Any, finishing: Any, at_edge: int
) -> Any:
    """Carry the last place's states over to the first, and its deletion on from there."""
    steps, lanes, never = profile.steps, lane_count(ready), splat(ready, profile.never)
    for at in (0, lanes):
        store(ready, at, maximum(load(ready, at), load(ready, ready.size - 2 * lanes + at)))
    for place in range(1, len(profile.needs)):
        at, row = 2 * place * lanes, place * STEPS
        store(ready, at, _better(load(ready, at), deleted, steps, row + DM))
        store(ready, at + lanes, _better(load(ready, at + lanes), deleted, steps, row + DI))
        ended = maximum(ended, plus(deleted, _ending(steps, row + DE, finishing, at_edge)))
        deleted = _better(never, deleted, steps, row + DD)
    return ended


@lean_helper
def _pass_flanks(flanks: NDArray[Any], outside: NDArray[Any], ended: Any, never: Any, lanes: int) -> None:
    def scored(state: Any, index: int) -> Any:
        return plus(state, splat(outside, flanks[index]))

    before = maximum(never, scored(load(outside, BEFORE * lanes), 0))
    between = maximum(scored(ended, 2), scored(load(outside, BETWEEN * lanes), 3))
    store(outside, BEFORE * lanes, before)
    store(outside, BETWEEN * lanes, between)
    store(outside, BEGIN * lanes, maximum(scored(before, 1), scored(between, 4)))
    store(outside, AFTER * lanes, maximum(scored(ended, 5), scored(load(outside, AFTER * lanes), 6)))
