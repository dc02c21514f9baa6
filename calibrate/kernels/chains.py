"""Let shuffles of a target wander near a level of score, one Markov chain in each lane.

A shuffle that falls d points short of the level has the weight exp(−d/softness), and any other has 1.
Moves are swaps of letters, which stand or fall by Metropolis's rule, so they keep that distribution.

A sweep goes through the target block by block. The edges of the alignment matrix on both sides of a
block are known, so a swap inside it is judged at the cost of that block's columns alone.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.kernels.jit import kernel, lean_helper
from skerry.calibrate.kernels.lanes import STRIP, LaneScores, aligned_empty
from skerry.calibrate.kernels.shuffling import _below, random_bits
from skerry.calibrate.kernels.smith_waterman import ROW_VECTORS, highest_of, score_row, start_strips
from skerry.calibrate.kernels.vectors import (
    Vector,
    _call,
    _lanewise,
    lane_count,
    load_like,
    lookup,
    lowest_of,
    maximum,
    splat_across,
    store,
    vectors_abreast,
    where_equal,
)

Chains = NDArray[np.uint8]
"""A shuffle in each column."""

Floats = NDArray[np.float64]

Seeds = NDArray[np.uint64]
"""Each chain has a stream of its own, so neither threads nor the width of the lanes change a result."""

Tally = NDArray[np.int64]
"""How many tries were made, and how many stood."""

BATCH = 64
"""`sweep` takes a multiple of this many chains."""

_NARROWEST_BLOCK = 16


class Moves(NamedTuple):
    """`places` lists the positions by group, and the k-th one's group runs from `first[k]` to `last[k]`.

    Blocks lie between `cuts`, and hold whole groups. Each gets so many `tries`, of 1 to `swaps` swaps.
    """

    cuts: NDArray[np.int64]
    places: NDArray[np.int64]
    first: NDArray[np.int64]
    last: NDArray[np.int64]
    tries: int
    swaps: int
    level: float = 0.0
    softness: float = 0.0

    @classmethod
    def within(cls, groups: NDArray[np.integer], tries: int) -> "Moves":
        """Positions trade letters with those that have the same label in `groups`."""
        _, starts, numbers = np.unique(groups, return_index=True, return_inverse=True)
        places = np.argsort(starts[numbers], kind="stable")
        labels, cuts = starts[numbers][places], [0]
        first, after = (np.searchsorted(labels, labels, side) for side in ("left", "right"))
        for cut in np.flatnonzero(labels == np.arange(groups.size)).tolist():
            if cut % STRIP == 0 and cut - cuts[-1] >= _NARROWEST_BLOCK and places[cuts[-1] : cut].max() < cut:
                cuts.append(cut)
        return cls(np.array([*cuts, groups.size]), places, first, after - 1, tries, swaps=2)


def sweep(
    chains: Chains, scores: Floats, seeds: Seeds, moves: Moves, strands: NDArray[np.uint8], width: LaneScores
) -> Tally:
    """Move the chains in place, and renew their best scores on any strand.

    Lanes are signed, all rows have the same gap costs, and the level is at most the ceiling. A score
    from there up may be wrong.
    """
    letters, rows = np.unique(strands, return_inverse=True)
    padded = np.full((len(chains) + -len(chains) % STRIP, len(seeds)), width.padding, np.uint8)
    padded[: len(chains)] = chains
    parts = (np.empty((0, width.lanes), np.uint8),) * vectors_abreast()
    query = rows.reshape(strands.shape).astype(np.int32), width.table[letters], parts
    tally = np.zeros(2, np.int64)
    _sweep(padded, scores, seeds, moves, query, width.gap_costs[letters], tally)
    chains[:] = padded[: len(chains)]
    return tally


def plain_sweep(
    chains: Chains, scores: Floats, seeds: Seeds, moves: Moves, score: Callable[[Chains], Floats]
) -> Tally:
    """The twin of `sweep`, for any kind of score. It scores the whole target at every try."""
    tally, least, order = np.zeros(2, np.int64), np.empty(len(seeds)), np.empty(len(seeds), np.intp)
    for start, end in pairwise(moves.cuts.tolist()):
        outside = np.maximum(score(chains[:start]), score(chains[end:]))
        for _ in range(moves.tries):
            bound, tried = order[: _draw(least, order, outside, scores, seeds, moves)], chains.copy()
            _swap(tried, bound, start, end, seeds, moves)
            new = score(tried[:, bound])
            stands = new >= least[bound]
            chains[:, bound[stands]], scores[bound[stands]] = tried[:, bound[stands]], new[stands]
            tally += bound.size, stands.sum()
        free = order[_draw(least, order, outside, scores, seeds, moves) :]
        shuffle(chains, free, start, end, seeds, moves)
        scores[free] = score(chains[:, free])
    return tally


@kernel
def _draw(
    least: Floats, order: NDArray[np.intp], outside: Floats, scores: Floats, seeds: Seeds, moves: Moves
) -> int:
    """Draw the least score at which each chain's next move stands.

    A chain that has so much outside the block is free to put its letters in any order. The others are
    bound: they come first in `order`, and their number is returned.
    """
    bound = 0
    for chain in range(scores.size):
        least[chain] = min(scores[chain], moves.level)
        if outside[chain] < least[chain]:
            seeds[chain], bits = random_bits(seeds[chain])
            least[chain] += moves.softness * np.log((_below(bits, 1 << 31) + 0.5) / (1 << 31))
        if outside[chain] < least[chain]:
            order[bound], bound = chain, bound + 1
        else:
            order[scores.size - 1 - chain + bound] = chain
    return bound


@kernel
def shuffle(
    chains: Chains, chosen: NDArray[np.intp], start: int, end: int, seeds: Seeds, moves: Moves
) -> None:
    """Put each group of a block in random order."""
    places, first = moves.places, moves.first
    for chain in chosen.view(np.uintp):
        seed = seeds[chain]
        for k in range(start, end):
            seed, bits = random_bits(seed)
            mate = first[np.uint64(k)]
            here, there = (
                np.uint64(places[np.uint64(k)]),
                np.uint64(places[np.uint64(mate) + _below(bits, k - mate + 1)]),
            )
            chains[here, chain], chains[there, chain] = chains[there, chain], chains[here, chain]
        seeds[chain] = seed


@kernel
def _swap(chains: Chains, chosen: NDArray[np.intp], start: int, end: int, seeds: Seeds, moves: Moves) -> None:
    places, first, last = moves.places, moves.first, moves.last
    for chain in chosen.view(np.uintp):
        seed, bits = random_bits(seeds[chain])
        for _ in range(1 + np.int64(_below(bits, moves.swaps))):
            for _ in range(4):  # equal letters are drawn again
                seed, bits = random_bits(seed)
                k = np.uint64(start) + _below(bits, end - start)
                mate = np.uint64(first[k]) + _below(bits >> np.uint64(32), last[k] - first[k] + 1)
                here, there = np.uint64(places[k]), np.uint64(places[mate])
                if chains[here, chain] != chains[there, chain]:
                    chains[here, chain], chains[there, chain] = chains[there, chain], chains[here, chain]
                    break
        seeds[chain] = seed


@kernel
def _sweep(
    chains: Chains,
    all_scores: Floats,
    all_seeds: Seeds,
    moves: Moves,
    query: Any,
    gap_costs: Any,
    tally: Tally,
) -> None:
    """An edge holds a score and a gap for each row of each strand, and last the best score so far."""
    rows, table, parts = query
    lowest, cuts = lowest_of(table), moves.cuts
    strip, blank = start_strips(gap_costs, rows.size + 1, parts)
    lanes = lane_count(splat_across(blank, lowest, parts))
    best = 2 * rows.size * lanes
    forwards, backwards = np.int64(1), np.int64(-1)  # plain constants would each be compiled for
    edges = aligned_empty((cuts.size + 1) * blank.size, table.dtype).reshape(-1, blank.size)
    behind, trial = edges[-1], edges[-2]
    batch, kept = np.empty((len(chains), lanes), np.uint8), np.empty((len(chains), lanes), np.uint8)
    order, outside, least, new = np.empty(lanes, np.intp), np.empty(lanes), np.empty(lanes), np.empty(lanes)
    for first in range(0, all_scores.size, lanes):
        scores, seeds = all_scores[first : first + lanes], all_seeds[first : first + lanes]
        for position in range(len(chains)):
            _copy(chains[position, first : first + lanes], batch[position])
        _copy(blank, behind)
        for block in range(cuts.size - 2, -1, -1):
            _copy(behind, edges[block])
            if block:
                _advance(behind, strip, query, batch, cuts[block], cuts[block + 1], backwards)
        _copy(blank, behind)
        for block in range(cuts.size - 1):
            start, end, ahead = cuts[block], cuts[block + 1], edges[block]
            for lane in range(lanes):
                outside[lane] = max(behind[best + lane], ahead[best + lane]) - lowest
            for _ in range(moves.tries):
                bound = order[: _draw(least, order, outside, scores, seeds, moves)]
                if not bound.size:
                    continue
                _copy(batch[start:end].ravel(), kept[start:end].ravel())
                _swap(batch, bound, start, end, seeds, moves)
                _copy(behind, trial)
                _advance(trial, strip, query, batch, start, end, forwards)
                _join(new, trial, ahead, query, gap_costs)
                tally[0] += bound.size
                for lane in bound.view(np.uintp):
                    if new[lane] >= least[lane]:
                        scores[lane], tally[1] = new[lane], tally[1] + 1
                    else:
                        for position in range(np.uint64(start), np.uint64(end)):
                            batch[position, lane] = kept[position, lane]
            shuffle(
                batch, order[_draw(least, order, outside, scores, seeds, moves) :], start, end, seeds, moves
            )
            _advance(behind, strip, query, batch, start, end, forwards)
            _join(scores, behind, ahead, query, gap_costs)
        for position in range(len(chains)):
            _copy(batch[position], chains[position, first : first + lanes])


@lean_helper
def _copy(source: NDArray[Any], to: NDArray[Any]) -> None:
    for index in range(source.size):
        to[index] = source[index]


@kernel
def _advance(edge: Any, strip: Any, query: Any, batch: Chains, start: int, end: int, way: np.int64) -> None:
    """Carry an edge across a block. If `way` is −1, both sequences are read from their ends."""
    rows, table, parts = query
    zero = splat_across(edge, lowest_of(edge), parts)
    lanes, length, end = lane_count(zero), rows.shape[1], end + -end % STRIP
    best = load_like(edge, 2 * rows.size * lanes, zero)
    first_row, first_column = (0, start) if way > 0 else (length - 1, end - 1)
    for column in range(0, end - start, STRIP):
        for step in range(STRIP):
            for lane in range(0, lanes, lane_count(table)):
                letters = (first_column + way * (column + step)) * lanes + lane
                for row in range(len(table)):
                    picked = lookup(table, row * table.shape[1], batch, letters)
                    store(strip, (row * ROW_VECTORS + step) * lanes + lane, picked)
        for strand in range(rows.shape[0]):
            above = (zero, zero, zero, zero, zero, zero, zero, zero)
            for i in range(length):
                row = rows[strand, np.uint64(first_row + way * i)]
                scores, above = score_row(strip, row, edge, strand * length + i, above)
                best = maximum(best, highest_of(scores))
    store(edge, 2 * rows.size * lanes, best)


def _sum_of_scores(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
    """With its top bit flipped, a lane holds its score as it is."""
    lowest = a.type([-(1 << vector.element.bitwidth - 1)] * vector.lanes)
    name = f"llvm.uadd.sat.v{vector.lanes}i{vector.element.bitwidth}"
    return builder.xor(_call(builder, name, a.type, [builder.xor(a, lowest), builder.xor(b, lowest)]), lowest)


_joined = _lanewise(_sum_of_scores)


@kernel
def _join(scores: Floats, behind: Any, ahead: Any, query: Any, gap_costs: Any) -> None:
    """Find each lane's best score, from the edges on the two sides of a cut."""
    rows, _, parts = query
    lowest, length = lowest_of(behind), rows.shape[1]
    zero = splat_across(behind, lowest, parts)
    lanes = lane_count(zero)
    # Where a gap spans the cut, each side has paid to open it, and for one letter of the other.
    refund = splat_across(behind, lowest + gap_costs[0, 0] + gap_costs[0, 1], parts)
    last = 2 * rows.size * lanes
    best = maximum(load_like(behind, last, zero), load_like(ahead, last, zero))
    for strand in range(rows.shape[0]):
        for i in range(length - 1):
            left, right = 2 * (strand * length + i) * lanes, 2 * ((strand + 1) * length - 2 - i) * lanes
            best = maximum(best, _joined(load_like(behind, left, zero), load_like(ahead, right, zero)))
            gap, rest = load_like(behind, left + lanes, zero), load_like(ahead, right + lanes, zero)
            rest = where_equal(rest, zero, zero, _joined(rest, refund))
            best = maximum(best, where_equal(gap, zero, zero, _joined(gap, rest)))
    store(behind, last + lanes, best)  # the gap of the last row is spare
    for lane in range(lanes):
        scores[lane] = behind[last + lanes + lane] - lowest
