"""The hits of a batch before and after a rewrite, and why each one moved."""

import math
from dataclasses import dataclass

import numpy as np

from skerry.adapters.pages.document import rounded
from skerry.adapters.reports.text import Floats, Ints
from skerry.adapters.rewrite.estimate import Judged
from skerry.adapters.rewrite.run import Run
from skerry.calibrate.audit.causes import likely_causes
from skerry.calibrate.audit.false_hits import LOG_SMALLEST
from skerry.matrices.errors import InputError

_LETTERS_KEPT = 5000

_METHOD_REASONS = {
    "formula": "judged against ideal random sequences",
    "query": "judged by this query's own chance scores",
    "letters": "judged by shuffles of the aligned letters",
    "pair": "judged by the pair's own shuffles",
    "model": "the model's calibration",
}


@dataclass(frozen=True)
class Mover:
    """One hit, with natural logs of its E-values, and the query's aligned letters if they are known."""

    query: str
    target: str
    log_old: float
    log_new: float
    reasons: tuple[str, ...]
    letters: bytes

    @property
    def why(self) -> str:
        causes = likely_causes(self.letters) if self.letters else ()
        stretch = [f"aligned stretch: {', '.join(causes)}"] if causes else []
        return "; ".join([*stretch, *self.reasons])


class MovedHits:
    """Each hit of a batch, by its best row before and its best row after. Tools print 0 for the
    smallest E-values, so both are held to a floor."""

    def __init__(self, judged: Judged, run: Run) -> None:
        batch, self._search, estimate = judged
        self._batch, self._estimate, self._run = batch, estimate, run
        self._methods = estimate.method_of_rows()
        self._row = _first_of_each(batch.hit, batch.log_evalue)
        self.query = batch.query[self._row]
        # A hit that came without an E-value passed no cut.
        self.log_old = np.nan_to_num(batch.log_evalue[self._row], nan=np.inf).clip(min=LOG_SMALLEST)
        self.log_new = estimate.log_evalue[_first_of_each(batch.hit, estimate.log_evalue)].clip(
            min=LOG_SMALLEST
        )

    def best_of_each_query(self) -> tuple[Ints, Ints]:
        """The first hit before, and the first after; in a tie the old one stays."""
        by_old = np.argsort(self.log_old, kind="stable")
        after = by_old[_first_of_each(self.query[by_old], self.log_new[by_old])]
        return _first_of_each(self.query, self.log_old), after

    def mover(self, hit: int) -> Mover:
        batch, row = self._batch, int(self._row[hit])
        names = batch.queries[self.query[hit]].label, batch.targets[batch.hit[row]].label
        log_evalues = float(self.log_old[hit]), float(self.log_new[hit])
        return Mover(*names, *log_evalues, self._reasons(row), self._aligned_letters(row))

    def _reasons(self, row: int) -> tuple[str, ...]:
        batch, estimate = self._batch, self._estimate
        reasons = [self._method_reason(row)]
        if self._term("repeats", row) >= 1:
            reasons.append("repeats gave part of the score")
        if not math.isnan(self._term("held_at", row)):
            reasons.append("held at the tool's own E-value")
        if estimate.score is not None and abs(estimate.score[row] - batch.score[row]) >= 1:
            reasons.append(f"the report's score was {batch.score[row]:.4g}")
        old, new = (self._search.searched, self._search.database) if self._search else (None, None)
        if old and new and abs(math.log(new.residues / old.residues)) > 0.05:
            reasons.append(f"database {rounded(new.residues / old.residues)} times the size")
        if self._run.options.correction:
            reasons.append("the fitted correction")
        return tuple(filter(None, reasons))

    def _method_reason(self, row: int) -> str:
        mean, deviation, lambda_ = (
            self._term(name, row) for name in ("shuffled_mean", "shuffled_sd", "lambda")
        )
        if deviation >= 0 and self._estimate.score is not None:
            return f"scores {self._estimate.score[row]:.4g}, and its shuffles {mean:.3g} ± {deviation:.2g}"
        if self._term("shuffles", row) == 0:
            return "beyond doubt without its repeats"
        reason = _METHOD_REASONS.get(self._methods[row].partition("+")[0], "")
        return f"{reason} (lambda {lambda_:.3g})" if reason and lambda_ > 0 else reason

    def _term(self, name: str, row: int) -> float:
        return float(np.broadcast_to(self._estimate.terms.get(name, math.nan), len(self._batch))[row])

    def _aligned_letters(self, row: int) -> bytes:
        """Only a method that looks at the sequences can have been moved by them."""
        if not self._estimate.method.startswith(("query", "letters", "pair")):
            return b""
        alignments = self._batch.alignments()
        if alignments.query_letters is not None and alignments.query_letters[row]:
            return alignments.query_letters[row][:_LETTERS_KEPT].encode()
        start, end = sorted((alignments.query_start[row], alignments.query_end[row]))
        if math.isnan(start + end):
            return b""
        try:
            [query] = self._run.sequences(self._batch, "query", self._batch.query[[row]])
        except InputError:
            return b""
        return query.letters(int(start) - 1, int(min(end, start + _LETTERS_KEPT)))


def _first_of_each(group: Ints, key: Floats) -> Ints:
    """The place of the smallest key in each group."""
    order = np.lexsort((key, group))
    return order[np.diff(group[order], prepend=-1) > 0]
