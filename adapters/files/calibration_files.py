"""Saved calibrations and corrections, as JSON that every later version must be able to read."""

import json
import logging
import math
import re
import unicodedata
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

_CALIBRATION_HINT = (
    'type one as {"lambda": 0.267, "K": 0.041, "alpha": 1.9, "beta": -30}, '
    "or make one with `skerry params -o FILE` or `skerry calibrate --save FILE`"
)
_CORRECTION_HINT = "make one with `skerry audit --fit FILE`"
_TYPED_KEYS = {"k": "K", "kappa": "K", "k_se": "K_se", "λ": "lambda", "α": "alpha", "β": "beta", "μ": "mu"}
# Typographic quotes and dashes, also as Windows' code page has them.
_PLAIN_MARKS = str.maketrans(
    dict.fromkeys("“”„‘’«»'\x91\x92\x93\x94", '"') | dict.fromkeys("−–‐\x96", "-") | {"\u200b": ""}
)
# A comment or a fence, a key without quotes, a number without its leading zero, and a comma at the end.
_SLIPS = (
    (r"(?m)^[ \t]*(//|#|```).*", ""),
    (r"([{,]\s*)(\w+)\s*[:=]", r'\1"\2":'),
    (r"(:\s*-?)\.(?=\d)", r"\g<1>0."),
    (r",(\s*})", r"\1"),
)


def save_calibrations(calibrations: Iterable[Calibration | ModelCalibration], path: FilePath) -> None:
    with open_output(path) as stream:
        for calibration in calibrations:
            stream.write(json.dumps(to_record(calibration), allow_nan=False).encode() + b"\n")


def load_calibrations(path: FilePath) -> list[Calibration | ModelCalibration]:
    """Read a file that holds one JSON object, or one for each model."""
    try:
        return [
            from_record(_completed(record)) for record in _records(path, "calibration", _CALIBRATION_HINT)
        ]
    except InputError as error:
        raise error.at(name_of(path)) from None


def _records(path: FilePath, what: str, hint: str) -> list[dict[str, Any]]:
    """Read JSON objects, also as a word processor, a hand or another program leaves them."""
    text = read_text(path).strip()
    try:
        try:
            records = _json_values(text)
        except json.JSONDecodeError:
            text = unicodedata.normalize("NFKC", text).translate(_PLAIN_MARKS)
            for pattern, mended in _SLIPS:
                text = re.sub(pattern, mended, text)
            records = _json_values(text.rstrip())
    except json.JSONDecodeError as error:
        rest = text[error.pos :].partition("\n")[0]
        ended = not rest or error.msg.startswith("Unterminated")
        cause = "it stops too soon" if ended else f"{rest[:20]!r} cannot stand here"
        raise InputError(
            f"this is not a whole JSON {what}: {cause}", place=f"line {error.lineno}", hint=hint
        ) from None
    except (RecursionError, ValueError):
        records = [None]
    if not all(isinstance(record, dict) for record in records):
        raise InputError(f"this is not a skerry {what}", hint=hint)
    for record in records:
        if record.get("schema") in (1.0, "1"):
            record["schema"] = 1
        if isinstance(record.get("kind"), str):
            record["kind"] = record["kind"].strip().lower()
    return records


def _json_values(text: str) -> list[Any]:
    decoder = json.JSONDecoder()
    values: list[Any] = []
    position = 0
    while position < len(text) or not values:
        while text[position : position + 1].isspace():
            position += 1
        value, position = decoder.raw_decode(text, position)
        values.append(value)
    return values


def _completed(record: dict[str, Any]) -> dict[str, Any]:
    """Give a calibration that was typed in from a paper the keys of one that skerry saved."""
    if record.get("kind") == "correction":
        raise InputError("this is a correction, not a calibration", hint="it goes after --correction")
    if record.get("kind", "alignment") != "alignment" and "K" in record and "mu" not in record:
        raise InputError(f"a calibration with K has the kind 'alignment', not {record['kind']!r:.40}")
    if "provenance" not in record and record.get("schema", 1) == 1:
        typed = {_spelled(key): value for key, value in record.items()}
        if len(typed) < len(record):
            raise InputError("the calibration gives one value twice", hint=_CALIBRATION_HINT)
        record = {"schema": 1, **typed}
        of_alignments = record.get("kind", "alignment") == "alignment"
        for key in ("lambda", "K", "alpha", "beta") if of_alignments else ("lambda", "mu", "mean_length"):
            _require_number(record, key)
    return record | _NO_VARIANCES if record.keys().isdisjoint({"scoring", *_NO_VARIANCES}) else record


def _spelled(key: str) -> str:
    return _TYPED_KEYS.get(key.strip().lower(), key.strip().lower())


def _require_number(typed: dict[str, Any], key: str) -> None:
    if key not in typed:
        raise InputError(f"the calibration lacks {key!r}", hint=_CALIBRATION_HINT)
    try:
        value = float(typed[key])
    except (OverflowError, TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value) or (key in ("lambda", "K") and value <= 0):
        raise InputError(f"{key} cannot be {typed[key]!r:.40}", hint=_CALIBRATION_HINT)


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
    try:
        [record] = _records(path, "correction", _CORRECTION_HINT)
        correction = _correction(record)
        verdict = correction.provenance.get("held_out", {}).get("verdict", Verdict.HONEST)
    except InputError as error:
        raise error.at(name_of(path)) from None
    except (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"this is not a whole correction ({cause})",
            place=name_of(path),
            hint=_CORRECTION_HINT,
        ) from None
    if verdict != Verdict.HONEST:
        log.warning(f"{name_of(path)} did not prove right on held-out queries: its verdict was {verdict!r}")
    return correction


def _correction(record: dict[str, Any]) -> EvalueCorrection:
    if record.get("kind") != "correction":
        raise InputError("this is not a skerry correction", hint=_CORRECTION_HINT)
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
