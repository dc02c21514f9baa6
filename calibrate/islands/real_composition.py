"""The island method on decoys made from real sequences, with their real lengths."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.islands.bias import BiasModel, allowed_noise
from skerry.calibrate.islands.fits import IslandEstimate, SpanFit, precision_warnings
from skerry.calibrate.islands.one_query import UsableArea, heavy_tail_warnings
from skerry.calibrate.islands.sampling import Sample, Tally, tally_until
from skerry.calibrate.islands.simulation import DEFAULT_PRECISION, island_estimate, most_cells
from skerry.calibrate.nulls import WINDOW20, Null
from skerry.calibrate.random_pairs import LANES, RandomPairs
from skerry.calibrate.randomness import DEFAULT_SEED, stream
from skerry.calibrate.search_space import Spans
from skerry.calibrate.workers import ALL_CPUS, Workers
from skerry.matrices.alphabets import count_codes
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import SequenceBlock

SAMPLE_LETTERS, PIECE = 4_000_000, 3000

_BATCH_CELLS, _PASS_CELLS = 3e8, 3e7
_MOST_PASSES, _MOST_LANE_SETS = 200, 8
_FEWEST_TO_REVERSE = 100
_SPAN_PRECISION = 0.005

_Pass = tuple[NDArray[np.uint8], SequenceBlock]


@dataclass(frozen=True, eq=False)
class RealSequences:
    """One side of the comparison: a sample of a database, such as `sample_sequences` takes."""

    name: str
    block: SequenceBlock


def database_estimate(
    scoring: ScoringSystem,
    targets: RealSequences,
    queries: RealSequences | Background | None = None,
    *,
    null: Null = WINDOW20,
    precision: float = DEFAULT_PRECISION,
    cutoff: float | None = None,
    seed: int = DEFAULT_SEED,
    workers: Workers = ALL_CPUS,
) -> IslandEstimate:
    """Estimate λ and K from the islands between decoys, allowing for the room that each pair has.

    Queries are decoys of the same sequences by default. A `Background` draws them letter by letter.
    Spans come from long random sequences of the same letter frequencies, since real ends cut them short.
    """
    queries = queries or targets
    if null.name == "reversed" and len(targets.block) < _FEWEST_TO_REVERSE:
        raise InputError(
            f"{len(targets.block)} sequences are too few: each can be reversed in only one way",
            place=targets.name,
            hint=f"give at least {_FEWEST_TO_REVERSE}, or choose a null that shuffles",
        )
    pairs = RandomPairs(scoring, *(_background(side, scoring) for side in (queries, targets)))
    even = island_estimate(
        scoring,
        pairs.query,
        pairs.target,
        precision=max(precision, _SPAN_PRECISION),
        seed=seed,
        workers=workers,
    )
    plain = even.calibration
    model = BiasModel.of(pairs, even.tally.bins.starting_at(0), plain.lambda_, correctable=False)
    cutoff, period = model.cheapest(precision, plain.K, cutoff)
    bins = model.bins.starting_at(cutoff)
    first, doubt = bins.at(cutoff), float(model.uncertainty(period)[model.bins.at(cutoff)])
    source = _PairPicker(targets.block, _other_block(queries, targets), seed)
    usable = UsableArea(bins, plain.spans, plain.lambda_)
    search = _DecoyIslands(
        scoring, usable, null, _weights(queries), _weights(targets), isinstance(queries, Background), seed
    )

    def shortfall(tally: Tally) -> float:
        fit = model.fit(tally, first, period)
        if fit.fails and fit.islands > 1 / precision**2:
            return 0  # the λ of an exponential that does not fit is not worth knowing any better
        return (fit.lambda_se / fit.lambda_ / allowed_noise(precision, doubt)) ** 2

    draw = partial(_drawn, search, source, workers)
    tally = tally_until(bins, draw, shortfall, workers, most=most_cells(precision) / 2 / _BATCH_CELLS)
    fit = model.corrected(model.fit(tally, first, period), period)
    known = plain.provenance
    spans = SpanFit(
        known["span_cutoff"], plain.spans, Spans(*(known[f"{term}_se"] for term in vars(Spans())))
    )
    made = {**pairs.provenance, "null": null.name, "seed": seed, "precision": precision}
    made |= {"cells": float(tally.areas[:, first].sum()), "lambda_of_mean_composition": plain.lambda_}
    warnings = heavy_tail_warnings(tally, fit) or precision_warnings(fit.lambda_, fit.lambda_se, precision)
    return IslandEstimate.of(tally, fit, spans, scoring, made, plain.warnings + warnings)


def _weights(side: RealSequences | Background) -> NDArray[np.float64]:
    return side.frequencies if isinstance(side, Background) else count_codes([side.block.letters])


def _background(side: RealSequences | Background, scoring: ScoringSystem) -> Background:
    if isinstance(side, Background):
        return side
    return Background.counted([side.block.letters], scoring.alphabet, side.name)


def _other_block(queries: RealSequences | Background, targets: RealSequences) -> SequenceBlock | None:
    """The sequences that give the queries their letters or lengths, unless they are the targets."""
    return queries.block if isinstance(queries, RealSequences) and queries is not targets else None


class _PairPicker:
    """Picks the real sequences of each batch. A query's targets are of like length, so that lanes fill."""

    def __init__(self, targets: SequenceBlock, queries: SequenceBlock | None, seed: int) -> None:
        self._queries, self._same, self._seed = queries or targets, queries is None, seed
        mean_cells = self._queries.lengths.mean() * targets.lengths.mean()
        size = LANES * int(np.clip(_PASS_CELLS / (LANES * mean_cells), 1, _MOST_LANE_SETS))
        by_length = np.argsort(targets.lengths, kind="stable")
        self._members = np.split(by_length, range(size, len(targets) - 1, size))
        self._groups = [targets.take(group) for group in self._members]
        self._passes = min(math.ceil(_BATCH_CELLS / (min(size, len(targets)) * mean_cells)), _MOST_PASSES)

    def batch(self, number: int) -> tuple[int, list[_Pass]]:
        rng = stream(self._seed, b"real pairs", number)
        queries, groups = (
            rng.integers(len(each), size=self._passes) for each in (self._queries, self._groups)
        )
        return number, [
            (self._queries[at], self._partners(at, group)) for at, group in zip(queries, groups, strict=True)
        ]

    def _partners(self, query: int, group: int) -> SequenceBlock:
        """A sequence scores too well against its own decoy, though one alone has no other partner."""
        others = self._members[group] != query
        if not self._same or others.all() or not others.any():
            return self._groups[group]
        return SequenceBlock.of(compress(self._groups[group], others))


@dataclass(frozen=True, eq=False)
class _DecoyIslands:
    scoring: ScoringSystem
    usable: UsableArea
    null: Null
    query_weights: NDArray[np.float64]
    target_weights: NDArray[np.float64]
    random_queries: bool
    seed: int

    def __call__(self, task: tuple[int, list[_Pass]]) -> Sample:
        from skerry.calibrate.kernels.islands import find_islands

        number, passes = task
        rng, bins = stream(self.seed, b"real decoys", number), self.usable.bins
        queries = SequenceBlock.of(query for query, _ in passes)
        # Two reversed relatives are still relatives, so only the targets are reversed.
        if self.random_queries or self.null.name != "reversed":
            null = Null("scramble") if self.random_queries else self.null
            queries = null.decoys(queries, rng, self.query_weights)
        found, areas = [], np.zeros(bins.size)
        for query, (_, real) in zip(queries, passes, strict=True):
            decoys = self.null.decoys(real, rng, self.target_weights)
            found.append(find_islands(query, decoys, self.scoring.integers, bins.lowest))
            areas += self.usable.areas(query.size, decoys.lengths, classes=6)
        return bins.sums(np.concatenate(found)), areas


def _drawn(search: _DecoyIslands, source: _PairPicker, workers: Workers, batches: range) -> Iterator[Sample]:
    return workers.map(search, map(source.batch, batches))
