"""Calibrations as rows of the shipped table, and as JSON values that every later version must read."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

from skerry.calibrate.calibration import Calibration, ModelCalibration
from skerry.calibrate.phase import boundary_warning
from skerry.calibrate.random_pairs import RandomPairs
from skerry.calibrate.search_space import Spans
from skerry.matrices.alphabets import DNA, PROTEIN, Alphabet
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.shipped_statistics import fingerprint, shipped_rows
from skerry.matrices.substitution import Matrix

SCHEMA = 1

_PROMINENT = ("cutoff", "seed")
"""Provenance that is repeated at the top, where scripts look for it."""


def to_record(calibration: Calibration | ModelCalibration) -> dict[str, Any]:
    record: dict[str, Any] = {"schema": SCHEMA, "name": calibration.name}
    record |= {"lambda": calibration.lambda_, "lambda_se": calibration.lambda_se}
    if isinstance(calibration, ModelCalibration):
        for key in ("kind", "mu", "mu_se", "R1", "R2", "mean_length"):
            record[key] = getattr(calibration, key)
    else:
        record |= {"kind": "alignment", "K": calibration.K, "K_se": calibration.K_se}
        record |= {"H": _finite(calibration.H), **asdict(calibration.spans)}
        record |= {key: calibration.provenance.get(key) for key in _PROMINENT}
        record["scoring"] = calibration.scoring and scoring_record(calibration.scoring)
    record["provenance"] = {"skerry": version("skerry"), **calibration.provenance}
    return record | {"warnings": list(calibration.warnings)}


def from_record(record: Any) -> Calibration | ModelCalibration:
    if not isinstance(record, Mapping) or not isinstance(record.get("schema"), int):
        raise InputError(
            "this is not a skerry calibration: it has no schema number",
            hint="make one with `skerry params -o FILE` or `skerry calibrate --save FILE`",
        )
    if record["schema"] > SCHEMA:
        raise InputError(
            f"this calibration has schema {record['schema']}, and this skerry reads up to {SCHEMA}",
            hint="upgrade skerry",
        )
    try:
        return _calibration(record)
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"the calibration is damaged: {cause}", hint="make it again") from None


def scoring_record(scoring: ScoringSystem) -> dict[str, Any]:
    return {
        "matrix": scoring.matrix.name,
        "gap_open": _finite(scoring.gap_open),
        "gap_extend": _finite(scoring.gap_extend),
        "alphabet": scoring.alphabet.name if scoring.alphabet in (PROTEIN, DNA) else asdict(scoring.alphabet),
        "rows": [" ".join(f"{score:.17g}" for score in row) for row in scoring.matrix.rows],
    }


def _calibration(record: Mapping[str, Any]) -> Calibration | ModelCalibration:
    def number(key: str, *, positive: bool = False) -> float:
        value = float(record[key])
        if not math.isfinite(value) or (positive and value <= 0) or (key.endswith("_slope") and value < 0):
            raise ValueError(f"{key} is {value}")
        return value

    shared: dict[str, Any] = {
        "name": record.get("name"),
        "lambda_": number("lambda", positive=True),
        "lambda_se": float(record.get("lambda_se", 0)),
        "provenance": dict(record.get("provenance", {})),
        "warnings": tuple(record.get("warnings", ())),
    }
    if record.get("kind", "alignment") != "alignment":
        return ModelCalibration(
            kind=record["kind"],
            mu=number("mu"),
            mu_se=float(record.get("mu_se", 0)),
            mean_length=number("mean_length", positive=True),
            **shared,
        )
    return Calibration(
        K=number("K", positive=True),
        K_se=float(record.get("K_se", 0)),
        spans=Spans(**{key: number(key) for key in asdict(Spans())}),
        scoring=_scoring(record["scoring"]) if record.get("scoring") else None,
        **shared,
    )


def _scoring(record: Mapping[str, Any]) -> ScoringSystem:
    named = record["alphabet"]
    if isinstance(named, str):
        alphabet = {PROTEIN.name: PROTEIN, DNA.name: DNA}[named]
    else:
        ambiguous, synonyms = (tuple(map(tuple, named[key])) for key in ("ambiguous", "synonyms"))
        weights = tuple(map(float, named.get("usual_weights", ())))
        alphabet = Alphabet(named["name"], named["letters"], ambiguous, synonyms, weights)
    rows = tuple(tuple(map(float, row.split())) for row in record["rows"])
    if {len(rows), *map(len, rows)} != {len(alphabet.symbols)}:
        raise ValueError("the matrix does not fit its alphabet")
    costs = (math.inf if record[key] is None else float(record[key]) for key in ("gap_open", "gap_extend"))
    return ScoringSystem(Matrix(alphabet, rows, record["matrix"]), *costs)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


_WHOLE_PROVENANCE = ("islands", "seed")


def shipped_calibration(scoring: ScoringSystem) -> Calibration | None:
    """The table's entry for these scores on standard letter frequencies, if it has one."""
    row = shipped_rows().get(fingerprint(scoring))
    if row is None:
        return None
    made = {"method": "island", "source": "shipped table", "cutoff": float(row["cutoff"])}
    made |= {key: int(row[key]) for key in _WHOLE_PROVENANCE}
    return Calibration(
        float(row["lambda"]),
        float(row["K"]),
        Spans(**{term: float(row[term]) for term in asdict(Spans())}),
        lambda_se=float(row["lambda_se"]),
        K_se=float(row["K_se"]),
        scoring=scoring,
        provenance=made | RandomPairs.of(scoring).provenance,
        warnings=(boundary_warning(scoring),) * (row["phase"] != "logarithmic"),
    )


def table_row(scoring: ScoringSystem, calibration: Calibration) -> dict[str, str]:
    numbers = {"gap_open": scoring.gap_open, "gap_extend": scoring.gap_extend}
    numbers |= {"lambda": calibration.lambda_, "K": calibration.K, **asdict(calibration.spans)}
    row = {"matrix": scoring.matrix.name} | {key: f"{value:.5g}" for key, value in numbers.items()}
    row |= {"lambda_se": f"{calibration.lambda_se:.2g}", "K_se": f"{calibration.K_se:.2g}"}
    row |= {"cutoff": f"{calibration.provenance['cutoff']:g}"}
    row |= {key: str(calibration.provenance[key]) for key in _WHOLE_PROVENANCE}
    row["phase"] = "near the boundary" if boundary_warning(scoring) in calibration.warnings else "logarithmic"
    return row | {"fingerprint": fingerprint(scoring)}
