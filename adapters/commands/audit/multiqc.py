"""An audit as MultiQC's "custom content". The files of many audits become the rows of one table."""

import json
from pathlib import Path

from skerry.adapters.commands.audit.results import Audit
from skerry.adapters.files.reading import FilePath
from skerry.adapters.files.writing import open_output
from skerry.adapters.messages import warn

_ENDING = "_mqc.json"

_RATIO = {"format": "{:,.2f}", "scale": False}
_COLUMNS = {
    "verdict": {"title": "Verdict", "description": "Too bold: chance hits look significant."},
    "queries": {"title": "Queries", "format": "{:,.0f}", "scale": False},
    "factor": {"title": "Factor", "description": "How many times too small the E-values are", **_RATIO},
}


def save_for_multiqc(audit: Audit, path: FilePath) -> None:
    if path != "-" and not str(path).endswith(_ENDING):
        warn(f"MultiQC will find {path} only if its name ends in {_ENDING}")
    row = {"verdict": audit.verdict.value, "queries": audit.false_hits.queries, "factor": audit.factor}
    columns = dict(_COLUMNS)
    for tally in audit.assessment.tallies:
        key = f"ratio_at_{tally.threshold:g}"
        row[key] = tally.hits.ratio
        columns[key] = {"title": f"E ≤ {tally.threshold:g}", "description": "Seen over expected", **_RATIO}
    sample = audit.report if path == "-" else Path(path).name.removesuffix(_ENDING)
    content = {
        "id": "skerry_audit",
        "section_name": "skerry audit",
        "description": "False hits seen over false hits expected, up to each E-value. "
        "Honest E-values give about 1; where few hits are expected, go by the verdict.",
        "plot_type": "table",
        "pconfig": {"id": "skerry_audit_table", "title": "skerry audit", "col1_header": "Audit"},
        "headers": columns,
        "data": {sample: row},
    }
    with open_output(path) as stream:
        stream.write(json.dumps(content, indent=2, allow_nan=False).encode() + b"\n")
