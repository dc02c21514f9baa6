"""Follow a scan's tail to scores that none of its decoys reach, by multilevel splitting (Au and Beck 2001).

The best decoys are copied, and each copy wanders among the arrangements of its letters that still reach
their level. What the copies visit is a fair sample of all such arrangements, and its best set the next level.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.models.decoys import Decoys
from skerry.calibrate.models.scanning import Hits, Scan, Scorer
from skerry.calibrate.randomness import stream
from skerry.calibrate.workers import Workers
from skerry.matrices.sequences import SequenceBlock

FOUNDERS = 400
"""The best decoys, which make the first level."""

_KEPT, _STEPS = 0.1, 16
_RESIDUES = (2e6, 1e8)
"""The work follows the residues of decoys that were asked for, within these bounds."""

_FIRST_RATE, _ACCEPTED = 0.03, 0.4
_FEWEST_CHAINS, _LONG, _FEWEST_STEPS = 32, 3000, 3


@dataclass(frozen=True, eq=False)
class _Walk:
    """Chains of like length, which start at these hits and change a share `rate` of their letters a step."""

    starts: Hits
    level: float
    rate: float
    rng: np.random.Generator


def split(scorer: Scorer, decoys: Decoys, scanned: Scan, fewest: float, workers: Workers) -> Scan:
    """Replace the best hits by a weighted sample that measures counts as low as `fewest`.

    It stops sooner at a score that nothing passes.
    """
    assert decoys.null
    bounds = np.cumsum(decoys.database.frequencies) if decoys.null.window is None else np.ones(1)
    wander = partial(_wander, scorer, decoys.null.window or 0, bounds / bounds[-1])
    letters = scorer.level_share * float(np.clip(decoys.wanted, *_RESIDUES))
    passed, level, rate = [], -math.inf, _FIRST_RATE
    wanted = min(FOUNDERS, _KEPT * scanned.decoys)
    for number in count():
        best = scanned.above(wanted)
        best = best[best["score"] > level]
        if wanted <= fewest or not best.size:
            break
        passed.append(scanned.hits[best.size :])
        level, streams = best["score"][-1], partial(stream, decoys.seed, b"splitting", number)
        groups = _by_length(_copies(best, letters / _STEPS, streams()), scorer)
        walks = (_Walk(starts, level, rate, streams(at)) for at, starts in enumerate(groups))
        visited, rates = zip(*workers.map(wander, walks), strict=True)
        scanned, rate = scanned.of(np.concatenate(visited)), float(np.median(rates))
        wanted = _KEPT * best["weight"].sum()
    return scanned.of(np.concatenate([scanned.hits, *reversed(passed)]))


def _copies(hits: Hits, letters: float, rng: np.random.Generator) -> Hits:
    """Share the weight out among copies with about so many letters. Long hits are dear, and get fewer."""
    hits = hits[np.argsort(hits["family"], kind="stable")]
    share = hits["weight"] / np.sqrt(hits["length"])
    expected = share * max(letters / (share @ hits["length"]), _FEWEST_CHAINS / share.sum())
    bounds = np.cumsum(expected)
    chosen = np.searchsorted(bounds, np.arange(rng.random(), bounds[-1]))
    copies = hits[chosen]
    copies["weight"] /= expected[chosen]
    copies["weight"] *= hits["weight"].sum() / copies["weight"].sum()
    return copies


def _by_length(chains: Hits, scorer: Scorer) -> Iterator[Hits]:
    """Tasks that are short, and that keep the lanes of a kernel full."""
    chains = chains[np.argsort(-chains["length"], kind="stable")]
    letters = min(scorer.task_cells // (_STEPS * scorer.length), 150_000)
    while chains.size:
        size = _FEWEST_CHAINS * max(1, letters // (_FEWEST_CHAINS * int(chains["length"][0])))
        size = size if chains.size >= 1.5 * size else chains.size
        yield chains[:size]
        chains = chains[size:]


def _wander(scorer: Scorer, window: int, bounds: NDArray[np.float64], walk: _Walk) -> tuple[Hits, float]:
    """Return each state that was visited, weighted by the steps spent there, and the rate that suited."""
    from skerry.calibrate.kernels.nudging import copy_sequences, nudged

    chains, rate, rng = walk.starts, walk.rate, walk.rng
    block = SequenceBlock.of_bytes(chains["letters"])
    now, lengths, starts = block.letters, block.lengths, chains["start"].copy()
    steps = int(np.clip(_STEPS * _LONG / lengths.max(), _FEWEST_STEPS, _STEPS))
    owners, scores, letters = [np.arange(chains.size)], [chains["score"]], list(chains["letters"])
    state, visits = np.arange(chains.size), []
    for _ in range(steps):
        changes = np.ceil(2 * rate * lengths * rng.random(chains.size)).astype(np.int64)
        draws = rng.random((changes.sum(), 2))
        tried = replace(block, letters=nudged(now, block.offsets, starts, window, bounds, changes, draws))
        found = scorer.best(tried, walk.level)
        moved = np.flatnonzero(found >= walk.level)
        copy_sequences(tried.letters, now, block.offsets, moved)
        state[moved] = len(letters) + np.arange(moved.size)
        letters += tried.as_bytes(moved)
        owners.append(moved)
        scores.append(found[moved])
        visits.append(state.copy())
        rate = min(rate * math.exp(moved.size / chains.size - _ACCEPTED), 1.0)
    visited = chains[np.concatenate(owners)]
    visited["score"], visited["letters"] = np.concatenate(scores), np.fromiter(letters, object, len(letters))
    visited["weight"] *= np.bincount(np.concatenate(visits), minlength=visited.size) / steps
    return visited[visited["weight"] > 0], rate
