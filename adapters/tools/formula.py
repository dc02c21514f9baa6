"""E = K · space · exp(−λS) for the rows of a batch. BLAST, DIAMOND, MMseqs2 and skerry all go by it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.text import Floats, Ints
from skerry.adapters.tools.scores import has_fine_score, nearest_scores, stated_scores
from skerry.adapters.tools.tool import Search, Terms
from skerry.calibrate.calibration import Calibration, Correction
from skerry.calibrate.search_space import DatabaseSize, classic_space, finite_size_area


class KarlinAltschul:
    """A tool's E-values by its `usual` parameters. Subclasses add the tool's quirks."""

    def __init__(self, batch: Batch, search: Search, usual: Calibration, *, classic: bool = False) -> None:
        self.batch, self.calibrations = batch, [usual] * len(batch.queries)
        self.correction: Correction = "classic" if classic else "finite-size"
        own_scale = search.program.iterated or search.tool.scales_each_query(search)
        if batch.stated:
            self.scores = stated_scores(batch, search)
        elif np.isnan(batch.bits).all():
            self.scores = batch.score
        else:
            self.scores = nearest_scores(batch, search, usual, lattice=not own_scale)
        self._usual, self._bits = usual, search.tool.bit_ranges(batch.bits)
        self._in_doubt = ~has_fine_score(batch, search) & (not own_scale) & ~np.isnan(batch.bits)
        self.rounding = np.nan_to_num(self._bits[1]) * math.log(2) * (own_scale and not batch.stated)

    def log_evalues(self, database: DatabaseSize) -> Floats:
        return self._by_scores(self.scores, database)

    def _by_scores(self, scores: Floats, database: DatabaseSize) -> Floats:
        values, database = np.empty(len(self.batch)), with_count(database, self.batch)
        for calibration, rows in rows_by_calibration(self.batch, self.calibrations):
            values[rows] = log_evalues(
                calibration, scores[rows], *self.lengths(database, rows), self.correction
            )
        return values

    def possible(self, database: DatabaseSize) -> Floats:
        """Several whole scores print as the same whole bits."""
        lines, (middle, margin) = [self._by_scores(self.scores, database)], self._bits
        for step in (-2, -1, 1, 2) if self._in_doubt.any() else ():
            scores = self.scores + step
            prints_alike = self._in_doubt & (np.abs(self._usual.bits(scores) - middle) <= margin + 0.02)
            lines.append(np.where(prints_alike, self._by_scores(scores, database), np.nan))
        return np.array(lines)

    def terms(self, database: DatabaseSize, row: int) -> Terms:
        rows, calibration = slice(row, row + 1), self.calibrations[self.batch.query[row]]
        lengths = self.lengths(with_count(database, self.batch), rows)
        return {
            "score": self.scores[row],
            **formula_terms(calibration, self.scores[rows], *lengths, self.correction),
        }

    def lengths(self, database: DatabaseSize, rows: slice) -> tuple[Floats, Floats, DatabaseSize]:
        _, n, searched = aligned_lengths(self.batch, database, rows)
        return lengths_in_frame(self.batch, rows)[0], n, searched


def has_scores(batch: Batch) -> bool:
    return not (np.isnan(batch.score) & np.isnan(batch.bits)).any()


def with_count(database: DatabaseSize, batch: Batch) -> DatabaseSize:
    """Guess a missing count of sequences. It only sets the length adjustment."""
    if not math.isnan(database.sequences):
        return database
    lengths = batch.target_lengths[batch.target_lengths > 0]
    return DatabaseSize(database.residues, max(database.residues // lengths.mean(), 1) if lengths.size else 1)


def classic_form(calibration: Calibration) -> Calibration:
    """For the classic search space, BLAST has another beta than for the finite-size correction."""
    beta = calibration.provenance.get("classic_beta", calibration.beta)
    return replace(calibration, spans=replace(calibration.spans, beta=beta))


def searched_sizes(batch: Batch, database: DatabaseSize) -> tuple[Floats, DatabaseSize]:
    """Each query's length, and the database, in the letters that were aligned: codons, if translated."""
    program = batch.settings.program
    lengths = batch.query_lengths // 3 if program.query_translated else batch.query_lengths
    residues = database.residues // 3 if program.target_translated else database.residues
    return lengths.clip(min=1), DatabaseSize(max(residues, 1), database.sequences)


def lengths_in_frame(batch: Batch, rows: slice | Ints) -> tuple[Floats, Floats]:
    """Of each row's query and target, as BLAST has them: the second and third frames may be a codon short."""

    def codons(lengths: Floats, starts: Floats, ends: Floats) -> Floats:
        skipped = np.nan_to_num(np.where(starts < ends, starts - 1, lengths - starts) % 3)
        return np.maximum((lengths - skipped) // 3, 1)

    m, n = batch.query_lengths[batch.query[rows]], batch.target_lengths[batch.hit[rows]]
    if batch.settings.program.query_translated:
        m = codons(m, batch.alignments().query_start[rows], batch.alignments().query_end[rows])
    if batch.settings.program.target_translated:
        n = codons(n, batch.alignments().target_start[rows], batch.alignments().target_end[rows])
    return m, n


def rows_by_calibration(
    batch: Batch, calibrations: Sequence[Calibration]
) -> Iterator[tuple[Calibration, slice]]:
    ids = np.fromiter(map(id, calibrations), np.int64, len(calibrations))
    firsts = np.flatnonzero(np.diff(ids, prepend=0))
    bounds = [*np.searchsorted(batch.query, firsts).tolist(), len(batch)]
    for query, start, end in zip(firsts.tolist(), bounds, bounds[1:], strict=False):
        if start < end:
            yield calibrations[query], slice(start, end)


def aligned_lengths(batch: Batch, database: DatabaseSize, rows: slice) -> tuple[Floats, Floats, DatabaseSize]:
    """The lengths of each row's query and target, and of the database; in codons where translated."""
    program = batch.settings.program
    query_lengths, searched = searched_sizes(batch, database)
    m = query_lengths[batch.query[rows]]
    n = batch.target_lengths[batch.hit[rows]]
    n = np.maximum(n // 3, 1) if program.target_translated else n
    # A target of unknown length is taken to be too long for its ends to matter, which errs on the safe side.
    return m, np.where(np.isnan(n), searched.residues, n), searched


def log_evalues(
    calibration: Calibration,
    scores: Floats,
    m: Floats,
    n: Floats,
    database: DatabaseSize,
    correction: Correction,
) -> Floats:
    if correction == "finite-size":
        return calibration.log_evalue(scores, m, n, database)
    distinct, which = np.unique(m, return_inverse=True)
    at_zero = classic_form(calibration).log_evalue(0, distinct, distinct, database, "classic")
    return at_zero[which] - calibration.lambda_ * scores


def formula_terms(
    calibration: Calibration,
    scores: Floats,
    m: Floats,
    n: Floats,
    database: DatabaseSize,
    correction: Correction,
) -> Terms:
    """E is K * space * exp(-lambda * score)."""
    lambda_, K = calibration.lambda_, calibration.K
    terms: Terms = {"lambda": lambda_, "K": K, "query_length": m, "db_residues": database.residues}
    if correction == "classic":
        adjustment, space = classic_space(classic_form(calibration).spans, lambda_, K, m, database)
        return terms | {"db_seqs": database.sequences, "length_adjustment": adjustment, "space": space}
    spans = calibration.spans
    area = finite_size_area(spans, lambda_, scores, m, n)
    return terms | {
        "target_length": n,
        "mean_span": spans.alpha * scores + spans.beta,
        "span_variance": np.maximum(
            spans.variance_slope * scores + spans.variance_intercept, 2 * spans.variance_slope / lambda_
        ),
        "span_covariance": np.maximum(
            spans.covariance_slope * scores + spans.covariance_intercept, 2 * spans.covariance_slope / lambda_
        ),
        "area": area,
        "space": area * database.residues / n,
    }
