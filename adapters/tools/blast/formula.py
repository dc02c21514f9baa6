"""E-values as BLAST works them out: its quirks, and the sets of HSPs that it links by sum statistics."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.text import Floats, Ints
from skerry.adapters.tools.blast.parameters import stated_calibrations
from skerry.adapters.tools.formula import (
    KarlinAltschul,
    aligned_lengths,
    classic_form,
    lengths_in_frame,
    searched_sizes,
    with_count,
)
from skerry.adapters.tools.scores import stated_scores
from skerry.adapters.tools.tool import Search, Terms
from skerry.calibrate.calibration import Calibration, Correction
from skerry.calibrate.search_space import DatabaseSize, classic_space
from skerry.calibrate.sum_statistics import log_expected_sets

_WINDOW = 50
"""BLAST's default: a gap of up to 40 residues, or an overlap of up to 9."""


class _Variant(NamedTuple):
    """What options that the report does not show do to the formula."""

    correction: Correction
    share: float = 1.0
    """Of all chance hits, which sum statistics allot to single HSPs."""
    target_scale: float = 1.0
    in_frame: bool = False
    """Whether a translated target is as long as its frame, which may be a codon short."""


class BlastFormula(KarlinAltschul):
    """The variant that fits the batch best, given the size that was searched if that is certain."""

    def __init__(self, batch: Batch, search: Search, usual: Calibration, *, classic: bool) -> None:
        super().__init__(batch, search, usual)
        if batch.stated:
            self.calibrations = [each or usual for each in stated_calibrations(batch)]
            by_bits = search.program.query_translated and not search.scoring.gapped
            self.scores = stated_scores(batch, search, by_bits=by_bits)
        self.scores = search.tool.judged_scores(self.scores, search)
        self._search = search
        known = search.searched if search.searched and search.searched.residues > 0 else None
        self._size = size = with_count(known or search.size("residues"), batch)
        certain = known is not None and search.searched_origin != "inferred"
        # Old versions have the classic space. With a free size, a few rows could fit it by chance.
        unstated = not (batch.settings.database and batch.settings.database.residues > 0)
        may_be_old = certain or (unstated and known is not None and len(batch) >= 8)
        self._choose(list(_variants(batch, search, classic, may_be_old)), size, certain)
        scale = min(self._variant.target_scale, 1)
        self._as_linked = replace(batch, target_lengths=batch.target_lengths * scale)

    @cached_property
    def _sets(self) -> Sequence[Any]:
        search, alone = self._search, super().log_evalues(self._size)
        return search.tool.linked_sets(
            self._as_linked, search, self.scores, alone, self.calibrations, self._size
        )

    def _alone(self, database: DatabaseSize) -> Floats:
        return super().log_evalues(database) - math.log(self._variant.share)

    def possible(self, database: DatabaseSize) -> Floats:
        """Sets are slow to work out, so they count only where there are few single HSPs."""
        single = np.ones(len(self.batch), bool)
        for rows in _sharing_an_evalue(self.batch) if self._search.tool.may_link(self.batch) else ():
            single[rows] = False
        if single.sum() < 3 and not single.all():
            return np.where(self._in_doubt, np.nan, self.log_evalues(database))[None]
        return np.where(single, super().possible(database) - math.log(self._variant.share), np.nan)

    def log_evalues(self, database: DatabaseSize) -> Floats:
        values = self._alone(database)
        for found in self._sets:
            values[found.rows] = found.log_evalue(self._terms_of(found, database))
        return values

    def terms(self, database: DatabaseSize, row: int) -> Terms:
        for found in self._sets:
            if row in found.rows:
                return self._terms_of(found, database)
        share = self._variant.share
        return super().terms(database, row) | ({"share": share} if share < 1 else {})

    def lengths(self, database: DatabaseSize, rows: slice) -> tuple[Floats, Floats, DatabaseSize]:
        batch, variant = self.batch, self._variant
        _, n, searched = aligned_lengths(batch, database, rows)
        m, in_frame = lengths_in_frame(batch, rows)
        if variant.target_scale < 1:
            n = np.where(np.isnan(in_frame), n, np.maximum(in_frame // 3, 1))
        elif variant.target_scale > 1:
            n = np.fmax(batch.target_lengths[batch.hit[rows]], n)
        elif variant.in_frame:
            n = np.where(np.isnan(in_frame), n, in_frame)
        return m, n, searched

    def _terms_of(self, found: "LinkedSet", database: DatabaseSize) -> Terms:
        return found.terms(self._as_linked, self.scores, self.calibrations, with_count(database, self.batch))

    def _choose(self, variants: list[_Variant], size: DatabaseSize, certain: bool) -> None:
        """Another than the first must fit twice as well."""
        batch, misfits = self.batch, []
        usable = np.isfinite(batch.log_evalue) & ~(np.isnan(batch.score) & bool(batch.stated))
        for self._variant in variants if len(variants) > 1 and usable.any() else ():
            self.correction = self._variant.correction
            errors = self._alone(size)[usable] - batch.log_evalue[usable]
            misfits.append(np.quantile(np.abs(errors - (0 if certain else np.median(errors))), 0.6))
        clearly = misfits and min(misfits) < misfits[0] / 2 - 1e-6
        self._variant = variants[int(np.argmin(misfits)) if clearly else 0]
        self.correction = self._variant.correction


def _variants(batch: Batch, search: Search, classic: bool, may_be_old: bool) -> Iterator[_Variant]:
    """BLAST's default comes first."""
    share = share_of_size(1, search.scoring.gapped)
    shares = [share, 1.0] if search.tool.may_link(batch) else [1.0]
    if not classic:
        yield _Variant("finite-size", shares[0])
        if search.program.target_translated:
            yield from (_Variant("finite-size", share, 1 / 3), _Variant("finite-size", 1.0, 3))
        yield _Variant("finite-size", shares[-1], in_frame=True)
    if classic or may_be_old:
        yield from (_Variant("classic", each) for each in shares)


@dataclass(frozen=True, eq=False)
class LinkedSet:
    """Rows of one hit, and the test that BLAST put them to.

    `share` is the part of all chance hits that BLAST allots to that test and to sets of this size.
    """

    rows: Ints
    window: float | None
    share: float
    gapped: bool

    def terms(
        self, batch: Batch, scores: Floats, calibrations: Sequence[Calibration], database: DatabaseSize
    ) -> dict[str, Any]:
        first, program = self.rows[:1], batch.settings.program
        calibration = calibrations[batch.query[first[0]]]
        lambda_, K, spans = calibration.lambda_, calibration.K, classic_form(calibration).spans
        m = lengths_in_frame(batch, first)[0][0]
        n = batch.target_lengths[batch.hit[first[0]]] // (3 if program.target_translated else 1)
        lost, space = map(float, classic_space(spans, lambda_, K, m, searched_sizes(batch, database)[1]))
        # Without gaps, BLAST takes the adjustment for nucleotides where the target was translated.
        lost_in_target = lost // 3 if program.target_translated and not self.gapped else lost
        return {
            **{"lambda": lambda_, "K": K, "query_length": m, "target_length": n, "length_adjustment": lost},
            **{"space": space, "linked_hsps": self.rows.size, "window": self.window or math.nan},
            "sum_nats": float(calibration.bits(scores[self.rows]).sum()) * math.log(2),
            "pair_area": max(m - lost, 1) * max(n - lost_in_target, 1),
            "share": self.share,
        }

    def log_evalue(self, terms: dict[str, Any]) -> float:
        in_pair = log_expected_sets(terms["sum_nats"], self.rows.size, terms["pair_area"], self.window)
        return in_pair + math.log(terms["space"] / terms["pair_area"]) - math.log(self.share)


def share_of_size(count: int, gapped: bool) -> float:
    decay = 0.1 if gapped else 0.5
    return max((1 - decay) * decay ** (count - 1), 1e-300)


def find_sets(
    batch: Batch,
    scores: Floats,
    alone: Floats,
    calibrations: Sequence[Calibration],
    database: DatabaseSize,
    gapped: bool,
) -> list[LinkedSet]:
    """Find the sets, given the log E of each row `alone`.

    Only text marks a set, and no format says which test it passed. So rows that share an E-value are
    tried in each way, and the way that comes nearest to that E-value is taken.
    """
    groups = list(_sharing_an_evalue(batch))
    if not groups:
        return []
    single = np.isfinite(batch.log_evalue)
    single[np.concatenate(groups)] = False
    # The search may have had another size of database.
    alone = alone - math.log(share_of_size(1, gapped))
    offset = float(np.median(batch.log_evalue[single] - alone[single])) if single.any() else 0.0
    sets = []
    for rows in groups:
        share = share_of_size(rows.size, gapped)
        tests = [(_WINDOW, share)] if gapped else [(None, share / 2), (_WINDOW, share / 2), (None, share)]
        ways = [LinkedSet(rows, *test, gapped) for test in tests]
        printed = batch.log_evalue[rows[0]] - offset
        if not math.isfinite(printed):
            # All that is known is that E was too small to print, and each may have been so on its own.
            sets += ways[:1] if alone[rows].max() > math.log(1e-170) else []
            continue
        terms = ways[0].terms(batch, scores, calibrations, database)
        misfits = [abs(way.log_evalue(terms) - printed) for way in ways]
        marked = batch.set_size is not None
        if marked or min(misfits) < np.abs(alone[rows] + offset - batch.log_evalue[rows]).max():
            sets.append(ways[int(np.argmin(misfits))])
    return sets


def _sharing_an_evalue(batch: Batch) -> Iterator[Ints]:
    rows = np.flatnonzero(np.bincount(batch.hit)[batch.hit] > 1)
    if batch.set_size is not None:
        rows = rows[batch.set_size[rows] > 1]
    if not rows.size:
        return
    at = batch.alignments()
    strands = 2 * (at.query_start > at.query_end) + (at.target_start > at.target_end)
    keys = np.array([batch.evalue[rows], strands[rows], batch.hit[rows]])
    order = np.lexsort(keys)
    for group in np.split(rows[order], np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1):
        if batch.set_size is None:
            yield from [group] if group.size > 1 else []
            continue
        # Text has one digit, so two sets may look alike. It prints the members of a set together.
        while group.size >= (size := batch.set_size[group[0]] if group.size else 1):
            yield group[:size]
            group = group[size:]
