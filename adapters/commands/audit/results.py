"""What an audit finds, and its JSON form."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.commands.audit.pairs import Pairs
from skerry.adapters.files.calibration_files import correction_record
from skerry.calibrate.audit.correction import EvalueCorrection
from skerry.calibrate.audit.false_hits import FalseHits
from skerry.calibrate.audit.verdicts import Assessment, Tally, Verdict

SCHEMA = 1

SUSPECT_EVALUE = 0.01


@dataclass(frozen=True)
class Suspect:
    """A query whose false hits chance does not explain. `causes` is None without its sequence."""

    name: str
    best_evalue: float
    best_target: str
    hits: int
    """False ones, at or below `SUSPECT_EVALUE`."""
    causes: tuple[str, ...] | None


@dataclass(frozen=True)
class Sensitivity:
    """Shares of the relatives found, each query weighing the same, by E-value and by errors a query."""

    at_evalue: dict[float, float]
    at_errors_per_query: dict[float, float]


@dataclass(frozen=True, eq=False)
class Discoveries:
    """The hits to the real sequences of a mixed database, the strongest first, with their q-values."""

    pairs: Pairs = field(repr=False)
    rows: NDArray[np.intp]
    q_values: NDArray[np.float64]

    def __iter__(self) -> Iterator[tuple[str, str, float, float]]:
        """Yield query, target, E-value and q-value."""
        pairs = self.pairs
        for row, q_value in zip(self.rows.tolist(), self.q_values.tolist(), strict=True):
            names = pairs.query_names[pairs.query[row]], pairs.target_names[pairs.target[row]]
            yield *names, float(pairs.evalue[row]), q_value

    def accepted(self) -> dict[float, int]:
        """How many hits pass at the usual false discovery rates."""
        return {rate: int((self.q_values <= rate).sum()) for rate in (0.001, 0.01, 0.05)}


@dataclass(frozen=True)
class Audit:
    """The findings of `audit`.

    Parameters
    ----------
    basis, notes
        In words: what made a hit false, and what was assumed or left out.
    suspects, worst
        How many queries have false hits that chance does not explain, and the worst of them.
    correction, held_out
        If a fit was asked for: the correction, and how half of the queries fare under one that
        was fitted without them.
    inputs
        The other files that were read, and the seed if one was used, each under a label.
    """

    report: str
    basis: str
    notes: tuple[str, ...]
    false_hits: FalseHits = field(repr=False)
    assessment: Assessment
    suspects: int
    worst: tuple[Suspect, ...]
    sensitivity: Sensitivity | None = None
    discoveries: Discoveries | None = None
    correction: EvalueCorrection | None = None
    held_out: Assessment | None = None
    inputs: dict[str, str] = field(default_factory=dict)

    @property
    def verdict(self) -> Verdict:
        return self.assessment.verdict

    @property
    def factor(self) -> float:
        """How many times too small the E-values are; below 1 if they are too large."""
        return self.assessment.factor

    def to_record(self) -> dict[str, Any]:
        return {
            "schema": SCHEMA,
            "report": self.report,
            "queries": self.false_hits.queries,
            "false_share": float(self.false_hits.false_share.mean()),
            "cutoff": _tidy(math.exp(self.false_hits.log_cutoff)),
            **assessment_record(self.assessment),
            "suspect_queries": self.suspects,
            "worst_queries": [asdict(suspect) for suspect in self.worst],
            "relatives_found": self.sensitivity and asdict(self.sensitivity),
            "hits_at_q_value": self.discoveries.accepted() if self.discoveries else None,
            "correction": self.correction and correction_record(self.correction),
            "held_out": self.held_out and assessment_record(self.held_out),
            "notes": list(self.notes),
        }


def assessment_record(assessment: Assessment) -> dict[str, Any]:
    hits = assessment.anchor.hits
    return {
        "verdict": assessment.verdict.value,
        "factor": assessment.factor,
        "factor_interval": [hits.low / hits.expected, hits.high / hits.expected],
        "factor_evalue": _tidy(assessment.anchor.threshold),
        "thresholds": [_tally_record(tally) for tally in assessment.tallies],
        "not_judged": list(assessment.unjudged),
    }


def _tally_record(tally: Tally) -> dict[str, Any]:
    return {
        "evalue": tally.threshold,
        "hits": asdict(tally.hits),
        "queries_with_a_hit": tally.queries and asdict(tally.queries),
        "verdict": tally.verdict.value,
    }


def _tidy(evalue: float) -> float:
    """Undo the rounding error of a trip through logarithms."""
    return float(f"{evalue:.12g}")
