"""The file of `--table`: every row's old and new E-value, and the terms behind the new one."""

import math
from typing import IO

import numpy as np

from skerry.adapters.files.cells import as_cell
from skerry.adapters.reports.batch import Name, Revision
from skerry.adapters.rewrite.estimate import Judged

_COLUMNS = ("query", "target", "score", "old_evalue", "new_evalue", "method")


class ChangesTable:
    """Rows come in the report's old order, dropped ones too. The first batch decides the further columns."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._terms: list[str] | None = None

    def finish(self) -> None:
        self._start([])

    def add(self, judged: Judged, revision: Revision) -> None:
        batch, _, estimate = judged
        if not len(batch):
            return
        terms = self._start(list(estimate.terms))
        queries, targets = ([_label(name) for name in names] for names in (batch.queries, batch.targets))
        columns = [
            [queries[at] for at in batch.query.tolist()],
            [targets[at] for at in batch.hit.tolist()],
            _cells(batch.score if estimate.score is None else estimate.score),
            _cells(batch.evalue),
            [evalue_text(value) for value in estimate.log_evalue.tolist()],
            estimate.method_of_rows().tolist(),
            *(_cells(np.broadcast_to(estimate.terms.get(name, np.nan), len(batch))) for name in terms),
        ]
        self._stream.write("".join("\t".join(row) + "\n" for row in zip(*columns, strict=True)).encode())

    def _start(self, terms: list[str]) -> list[str]:
        if self._terms is None:
            self._terms = terms
            self._stream.write("\t".join([*_COLUMNS, *terms]).encode() + b"\n")
        return self._terms


def evalue_text(log_evalue: float) -> str:
    """Six digits, even far below the smallest float."""
    if log_evalue > -700 or log_evalue == -math.inf:
        return f"{math.exp(log_evalue):.6g}"
    exponent, fraction = divmod(log_evalue / math.log(10), 1)
    return f"{10**fraction:.6g}e{exponent:.0f}"


def number_text(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return (
        ""
        if math.isnan(value)
        else f"{value:.0f}"
        if value.is_integer() and abs(value) < 1e15
        else f"{value:.6g}"
    )


def _cells(values: np.ndarray) -> list[str]:
    return [number_text(value) for value in values.tolist()]


def _label(name: Name) -> str:
    return as_cell(" ".join(name.label.split()))
