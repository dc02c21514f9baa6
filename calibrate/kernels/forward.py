"""Forward scores of a local Plan 7 model that may match many times, one target in each lane of single floats.

The states outside the model are brought up to date once in four letters, so that one pass along the model
reads all four. That moves a score by a fraction of a bit: these scores rank decoys, and HMMER scores them.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from skerry.calibrate.kernels.jit import kernel, lean_helper
from skerry.calibrate.kernels.lanes import aligned_empty
from skerry.calibrate.kernels.profiles import pick_table
from skerry.calibrate.kernels.vectors import (
    Vector,
    _call,
    _pick_bytes,
    _pointer,
    _rearrange,
    add,
    lane_count,
    load_like,
    multiply,
    multiply_add,
    splat_across,
    store,
    vectors_abreast,
)
from skerry.matrices.sequences import SequenceBlock

Floats = NDArray[np.float32]

MOST_BITS = 120.0
"""Single floats end a little above this."""

_STRIP, _ROW, _LONGEST_RUN = 4, 32, 256
_PADDING = _ROW - 1
_ENTER, _FROM_INSERT, _FROM_DELETE, _INSERT_ON, _DELETE_ON, _LEAVE = range(6)
_OUTSIDE, _AFTER, _STAY, _MOVE = range(4)


class ForwardProfile(NamedTuple):
    """A row for each node. Each state is scaled so that the way into it from a match costs no product."""

    odds: Floats
    halves: NDArray[np.int16]
    steps: Floats

    @classmethod
    def of(
        cls, odds: NDArray[np.float64], moves: NDArray[np.float64], entries: NDArray[np.float64]
    ) -> "ForwardProfile":
        """From the odds of each letter code, the chances MM MI MD IM II DM DD, and those of entering."""
        mm, mi, md, im, ii, dm, dd = moves.clip(min=1e-6).T
        deletions = np.zeros(len(odds))  # an alignment may also end in each deletion that follows
        for node in range(len(odds) - 2, -1, -1):
            deletions[node] = 1 + dd[node + 1] * deletions[node + 1]
        opened = md / mm
        before = np.append(0, opened[:-1])
        steps = [entries, mi / mm * im, before * dm, ii, before * dd / opened, (1 + md * deletions) / mm]
        table = np.zeros((len(odds), _ROW), np.float32)
        table[:, : odds.shape[1]] = odds * mm[:, None]
        # Only the upper 16 bits of the odds are kept, so that every CPU gives the same scores.
        halves = ((table.view(np.int32) + (1 << 15)) >> 16).astype(np.int16)
        rounded = (halves.astype(np.int32) << 16).view(np.float32)
        return cls(rounded, pick_table(halves), np.stack(steps, axis=1).astype(np.float32))


def forward_bits(
    profile: ForwardProfile, targets: SequenceBlock, chosen: NDArray[np.intp]
) -> NDArray[np.float64]:
    """Score the chosen targets against HMMER3's null model, without its correction for bias."""
    lengths = targets.lengths[chosen]
    order = np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths)]
    bits = np.full(chosen.size, -np.inf)
    bits[order] = _score_lanes(profile, *targets.packed, chosen[order], (0,) * vectors_abreast())
    return bits


@intrinsic
def _two_letters(typer: Any, batch: Any, offset: Any, like: Any) -> Any:
    """Two letters of each lane, as `_two_odds` takes them."""
    codes = Vector(types.int16, 64) if like.size == 64 else Vector(types.int8)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = _pointer(
            context, builder, batch, values[0], values[1], ir.VectorType(ir.IntType(8), 2 * like.lanes)
        )
        letters = builder.load(start, align=1)
        if like.size == 64:
            return builder.zext(letters, context.get_value_type(codes))
        return _rearrange(builder, letters, [*range(16)] * 2)

    return codes(batch, types.intp, like), emit


@intrinsic
def _two_odds(typer: Any, odds: Any, halves: Any, node: Any, codes: Any) -> Any:
    """The odds of both letters. Without AVX-512, 16 bits of each are far quicker to pick than 32."""
    vector = Vector(types.float32, codes.size)
    pair = types.UniTuple(vector, 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats, words = context.get_value_type(vector), ir.VectorType(ir.IntType(32), vector.lanes)
        row, sixteen = builder.mul(values[2], values[2].type(_ROW)), words([16] * vector.lanes)
        if codes.size == 64:
            first, places = (
                _pointer(context, builder, odds, values[0], row, floats),
                builder.bitcast(values[3], words),
            )
            low, high = (builder.load(builder.gep(first, [row.type(part)]), align=1) for part in (0, 1))
            both = [
                _call(builder, "llvm.x86.avx512.vpermi2var.ps.512", floats, [low, letter, high])
                for letter in (places, builder.lshr(places, sixteen))
            ]
        else:
            planes = _pick_bytes(
                builder, _pointer(context, builder, halves, values[1], row, ir.IntType(16)), values[3]
            )
            joined = _rearrange(builder, planes, [lane + plane for lane in range(16) for plane in (0, 16)])
            picked = builder.bitcast(joined, words)
            upper = builder.shl(picked, sixteen), builder.and_(picked, words([-(1 << 16)] * vector.lanes))
            both = [builder.bitcast(bits, floats) for bits in upper]
        return context.make_tuple(builder, pair, both)

    return pair(odds, halves, types.intp, codes), emit


@kernel
def _score_lanes(
    profile: ForwardProfile,
    letters: NDArray[np.uint8],
    offsets: NDArray[np.int64],
    chosen: NDArray[np.intp],
    parts: Any,
) -> NDArray[np.float64]:
    """A lane takes a new target as soon as it has finished one."""
    odds = aligned_empty(profile.odds.size, np.float32).reshape(profile.odds.shape)
    for entry in range(odds.size):
        odds.flat[entry] = profile.odds.flat[entry]
    profile = ForwardProfile(odds, profile.halves, profile.steps)
    lanes = lane_count(splat_across(odds, 0, parts))
    ready, outside = aligned_empty(2 * len(odds) * lanes, np.float32), np.zeros((4, lanes), np.float32)
    ready[:] = 0
    batch = aligned_empty(_LONGEST_RUN * lanes, np.uint8)
    target, position, left = np.zeros(lanes, np.int64), np.zeros(lanes, np.int64), np.zeros(lanes, np.int64)
    found = np.empty(chosen.size)
    started = finished = 0
    while finished < chosen.size:
        run = _LONGEST_RUN
        for lane in range(lanes):
            if left[lane] <= 0 and started < chosen.size:
                target[lane], position[lane] = started, offsets[chosen[started]]
                left[lane] = length = offsets[chosen[started] + 1] - position[lane]
                outside[_OUTSIDE, lane] = 1
                outside[_STAY, lane], outside[_MOVE, lane] = (
                    (length / (length + 3)) ** _STRIP,
                    3 / (length + 3),
                )
                started += 1
            if left[lane] > 0:
                run = min(run, -(-left[lane] // _STRIP) * _STRIP)
        for lane in range(lanes):
            first, real = np.uint64(position[lane]), np.uint64(max(0, min(run, left[lane])))
            for step in range(real):
                batch[_place(step, lane, lanes)] = letters[first + step]
            for step in range(real, np.uint64(run)):
                batch[_place(step, lane, lanes)] = _PADDING
        for column in range(0, run, _STRIP):
            _read_strip(profile, ready, outside, batch, column * lanes, parts)
        for lane in range(lanes):
            if 0 < left[lane] <= run:
                index = chosen[target[lane]]
                found[target[lane]] = _bits(outside[_AFTER, lane], offsets[index + 1] - offsets[index])
                finished += 1
                outside[_OUTSIDE, lane] = outside[_AFTER, lane] = 0
                for state in range(np.uint64(2 * len(odds))):
                    ready[state * np.uint64(lanes) + np.uint64(lane)] = 0
            position[lane] += run
            left[lane] -= run
    return found


@lean_helper
def _place(step: Any, lane: int, lanes: int) -> np.uint64:
    """In a batch, each lane's letters lie side by side in twos."""
    second = step & np.uint64(1)
    return (step - second) * np.uint64(lanes) + np.uint64(2 * lane) + second


@lean_helper
def _bits(after: float, length: int) -> float:
    # The padding has stayed outside for some letters more, and a hit's two ends for some fewer.
    stays = (-length % _STRIP - (_STRIP - 1)) * math.log2(length / (length + 3))
    null = length * math.log2(length / (length + 1)) - math.log2(length + 1)
    bits = np.log2(np.float64(after) * 3 / (length + 3)) - stays - null
    return bits if bits < MOST_BITS else MOST_BITS  # an overflow ends as infinity or NaN


@lean_helper
def _read_strip(
    profile: ForwardProfile, ready: Floats, outside: Floats, batch: Any, column: int, parts: Any
) -> None:
    odds, halves, steps = profile
    zero = splat_across(odds, 0, parts)
    lanes = lane_count(zero)
    earlier, later = _two_letters(batch, column, zero), _two_letters(batch, column + 2 * lanes, zero)
    begin = multiply(load_like(outside, _OUTSIDE * lanes, zero), load_like(outside, _MOVE * lanes, zero))
    ended = to0 = to1 = to2 = to3 = deleted0 = deleted1 = deleted2 = deleted3 = zero
    for node in range(np.uint64(len(odds))):
        at = 2 * np.int64(node) * lanes
        shared = (
            multiply(begin, splat_across(odds, steps[node, _ENTER], parts)),
            splat_across(odds, steps[node, _FROM_INSERT], parts),
            splat_across(odds, steps[node, _FROM_DELETE], parts),
            splat_across(odds, steps[node, _INSERT_ON], parts),
            splat_across(odds, steps[node, _DELETE_ON], parts),
        )
        inserted = load_like(ready, at + lanes, zero)
        odds0, odds1 = _two_odds(odds, halves, node, earlier)
        match0, next0, inserted, deleted0 = _cell(odds0, to0, inserted, deleted0, shared)
        match1, next1, inserted, deleted1 = _cell(odds1, to1, inserted, deleted1, shared)
        odds2, odds3 = _two_odds(odds, halves, node, later)
        match2, next2, inserted, deleted2 = _cell(odds2, to2, inserted, deleted2, shared)
        match3, next3, inserted, deleted3 = _cell(odds3, to3, inserted, deleted3, shared)
        to0, to1, to2, to3 = load_like(ready, at, zero), next0, next1, next2
        store(ready, at, next3)
        store(ready, at + lanes, inserted)
        matches = add(add(match0, match1), add(match2, match3))
        ended = multiply_add(matches, splat_across(odds, steps[node, _LEAVE], parts), ended)
    # Half of what ends goes on to another hit, and half is done.
    half, stay = multiply(ended, splat_across(odds, 0.5, parts)), load_like(outside, _STAY * lanes, zero)
    for state in (_OUTSIDE, _AFTER):
        store(outside, state * lanes, multiply_add(load_like(outside, state * lanes, zero), stay, half))


@lean_helper
def _cell(odds: Any, diagonal: Any, inserted: Any, deleted: Any, shared: Any) -> tuple[Any, Any, Any, Any]:
    """The match, and the ways on into the next match, insertion and deletion."""
    entering, from_insert, from_delete, insert_on, delete_on = shared
    match = multiply(odds, add(diagonal, entering))
    to_match = multiply_add(deleted, from_delete, multiply_add(inserted, from_insert, match))
    return match, to_match, multiply_add(inserted, insert_on, match), multiply_add(deleted, delete_on, match)
