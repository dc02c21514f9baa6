"""How FASTA's Z-score, bits and E-value follow from one another, and from its `Statistics:` line.

All three restate x, the score in nats above that of the best chance alignment in a pair: P = exp(−x).
"""

import math
import re
from collections.abc import Iterator

import numpy as np

from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.text import Floats
from skerry.adapters.tools.tool import Terms
from skerry.calibrate.calibration import Calibration, log_chance_of_any
from skerry.calibrate.search_space import DatabaseSize

_NATS_PER_DEVIATION = math.pi / math.sqrt(6)
_FIT = re.compile(
    rb"^(?:Statistics:|; mp_stats:|  Expectation_n)[^\n]*(?:\n (?:mean_var|Lambda)[^\n]*)*", re.M
)
_PARAMETER = re.compile(
    rb"(?<= )(rho\(ln\(x\)\)|mu|mean_var|var|Lambda|K)[=:] *(-?\d{1,9}\.?\d*(?:e[+-]\d\d)?)"
)


def is_dna(batch: Batch) -> bool:
    return isinstance(batch.settings.matrix or batch.settings.program.matrix, tuple)


def pair_lengths(batch: Batch) -> tuple[Floats, Floats]:
    return batch.query_lengths[batch.query], batch.target_lengths[batch.hit]


def trials(batch: Batch, database: DatabaseSize) -> Floats:
    """For each row, what FASTA multiplies P by."""
    if is_dna(batch):
        return np.maximum(database.residues / batch.target_lengths[batch.hit], 1)
    return np.full(len(batch), database.sequences)


def log_pvalues(nats: Floats) -> Floats:
    return np.where(nats > -math.log(0.01), -nats, log_chance_of_any(-nats))


def nats_of_pvalues(pvalues: Floats) -> Floats:
    """An E-value above the number of trials stands for the lowest x that FASTA would tell apart."""
    with np.errstate(divide="ignore"):
        return -np.log(-np.log1p(-np.minimum(pvalues, 0.995)))


def z_scores(nats: Floats) -> Floats:
    return 50 + 10 * (nats - np.euler_gamma) / _NATS_PER_DEVIATION


def fitted_line(data: bytes, start: int, end: int, m: float) -> tuple[float, float, float]:
    """The λ, ρ and μ of x = λ(S − ρ ln n − μ), as a query's `Statistics:` line gives them; or NaN."""
    line = _FIT.search(data, start, end)
    given = {name: float(value) for name, value in _PARAMETER.findall(line[0] if line else b"")}
    if line and b" MLE" in line[0] and given.get(b"Lambda", 0) > 0 and given.get(b"K", 0) > 0:
        lambda_ = given[b"Lambda"]
        return lambda_, 1 / lambda_, math.log(given[b"K"] * m) / lambda_
    variance = given.get(b"mean_var", given.get(b"var", 0))
    if variance > 0 and b"mu" in given:
        lambda_ = _NATS_PER_DEVIATION / math.sqrt(variance)
        return lambda_, given.get(b"rho(ln(x))", 0), given[b"mu"] - np.euler_gamma / lambda_
    return math.nan, math.nan, math.nan


def refitted(
    data: bytes, start: int, end: int, m: float, calibration: Calibration
) -> Iterator[tuple[tuple[int, int], bytes]]:
    """Put λ and K into a query's `Statistics:` lines, in the terms of whichever fit FASTA made."""
    lambda_, K = calibration.lambda_, calibration.K
    variance = (_NATS_PER_DEVIATION / lambda_) ** 2
    values = {
        b"Lambda": lambda_,
        b"K": K,
        b"rho(ln(x))": 1 / lambda_,
        b"mu": (math.log(K * m) + np.euler_gamma) / lambda_,
        b"mean_var": variance,
        b"var": variance,
    }
    for line in _FIT.finditer(data, start, end):
        for found in _PARAMETER.finditer(data, *line.span()):
            yield found.span(2), (b"%.4g" if found[1] == b"K" else b"%.4f") % values[found[1]]


class FastaFormula:
    """E from the fit that a query's `Statistics:` line gives, where the bits bear it out; else from them."""

    def __init__(self, batch: Batch) -> None:
        self._batch, (m, n) = batch, pair_lengths(batch)
        self._terms: Terms = {"query_length": m, "target_length": n}
        nats, self.rounding = batch.bits * math.log(2) - np.log(m * n), np.full(len(batch), 0.04)
        if "lambda" in batch.more:
            fit, score = {name: batch.more[name] for name in ("lambda", "rho", "mu")}, batch.more["ranked_by"]
            by_fit = fit["lambda"] * (score - fit["rho"] * np.log(n) - fit["mu"])
            # Not every fit is on the line in full, and the bits then say what it was.
            rounding = 0.05 + 1e-4 * np.abs(score)
            follows = ~(np.abs(by_fit - nats) > rounding) & ~np.isnan(by_fit)
            self._terms |= {"score": score} | {k: np.where(follows, v, np.nan) for k, v in fit.items()}
            nats, self.rounding = np.where(follows, by_fit, nats), self.rounding + rounding * follows
        self._log_pvalue = log_pvalues(nats)
        self._terms |= {"bits": batch.bits, "x": nats, "pvalue": np.exp(self._log_pvalue)}

    def log_evalues(self, database: DatabaseSize) -> Floats:
        return self._log_pvalue + np.log(trials(self._batch, database))

    def possible(self, database: DatabaseSize) -> Floats:
        return self.log_evalues(database)[None]

    def terms(self, database: DatabaseSize, row: int) -> Terms:
        terms = self._terms | {"Z": trials(self._batch, database)}
        return {name: np.asarray(values)[row] for name, values in terms.items()}
