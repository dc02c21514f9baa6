"""Saved calibrations and corrections, as JSON that every later version must be able to read."""

import json
import logging
from collections.abc import Iterable
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

from skerry.adapters.files.reading import FilePath, name_of, read_text
from skerry.adapters.files.writing import open_output
from skerry.calibrate.audit.correction import EvalueCorrection
from skerry.calibrate.audit.verdicts import Verdict
from skerry.calibrate.calibration import Calibration, ModelCalibration
from skerry.calibrate.stored import from_record, to_record
from skerry.matrices.errors import InputError

_NO_VARIANCES = dict.fromkeys(
    ["variance_slope", "variance_intercept", "covariance_slope", "covariance_intercept"], 0
)

log = logging.getLogger(__name__)

_SCHEMA = 1  # of corrections


def save_calibrations(calibrations: Iterable[Calibration | ModelCalibration], path: FilePath) -> None:
    with open_output(path) as stream:
        for calibration in calibrations:
            stream.write(json.dumps(to_record(calibration), allow_nan=False).encode() + b"\n")


def load_calibrations(path: FilePath) -> list[Calibration | ModelCalibration]:
    """Read a file that holds one JSON object, or one for each model."""
    text = read_text(path).rstrip()
    decoder = json.JSONDecoder()
    calibrations: list[Calibration | ModelCalibration] = []
    position = 0
    try:
        while position < len(text) or not calibrations:
            while text[position : position + 1].isspace():
                position += 1
            record, position = decoder.raw_decode(text, position)
            if isinstance(record, dict) and record.keys().isdisjoint({"scoring", *_NO_VARIANCES}):
                record |= _NO_VARIANCES  # typed in from a paper
            calibrations.append(from_record(record))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(
            f"this is not a whole JSON calibration ({error})",
            place=name_of(path),
            hint="make one with `skerry params -o FILE` or `skerry calibrate --save FILE`",
        ) from None
    except InputError as error:
        raise error.at(name_of(path)) from None
    return calibrations


def correction_record(correction: EvalueCorrection) -> dict[str, Any]:
    provenance = {"skerry": version("skerry"), **correction.provenance}
    return {
        "schema": _SCHEMA,
        "kind": "correction",
        **asdict(correction),
        "provenance": provenance,
    }


def load_correction(path: FilePath) -> EvalueCorrection:
    """Read the file of `skerry audit --fit`, to give to a rewrite as its `correction`."""
    text = read_text(path)
    try:
        correction = _correction(json.loads(text))
        verdict = correction.provenance.get("held_out", {}).get("verdict", Verdict.HONEST)
    except InputError as error:
        raise error.at(name_of(path)) from None
    except (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"this is not a whole correction ({cause})",
            place=name_of(path),
            hint="make one with `skerry audit --fit FILE`",
        ) from None
    if verdict != Verdict.HONEST:
        log.warning(f"{name_of(path)} did not prove right on held-out queries: its verdict was {verdict!r}")
    return correction


def _correction(record: Any) -> EvalueCorrection:
    if not isinstance(record, dict) or record.get("kind") != "correction":
        raise InputError("this is not a skerry correction", hint="make one with `skerry audit --fit FILE`")
    if record["schema"] > _SCHEMA:
        raise InputError(
            f"this correction has schema {record['schema']}, and this skerry reads up to {_SCHEMA}",
            hint="upgrade skerry",
        )
    return EvalueCorrection(
        tuple(map(float, record["log_reported"])),
        tuple(map(float, record["log_true"])),
        float(record["tail_slope"]),
        None if record.get("sequences") is None else float(record["sequences"]),
        dict(record.get("provenance", {})),
    )
