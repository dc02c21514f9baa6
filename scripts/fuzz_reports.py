"""Fuzz the report readers, guided by coverage. It needs `pip install atheris`.

    mkdir found && cp tests/data/reports/* found/
    python scripts/fuzz_reports.py found -max_total_time=300 -timeout=10 -max_len=20000

Any input must be refused with an InputError, or be rewritten into a report that has the same rows.
libFuzzer saves one that does neither as crash-* or timeout-*; give that file to see the failure again.
"""

import logging
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["skerry"]):
    import pkgutil
    from importlib import import_module

    from skerry.adapters import reports
    from skerry.adapters.rewrite.engine import rewrite_report
    from skerry.adapters.rewrite.methods import formula, tool  # noqa: F401
    from skerry.adapters.rewrite.options import Options
    from skerry.adapters.tools.registry import read_report
    from skerry.calibrate.calibration import Calibration
    from skerry.calibrate.search_space import Spans
    from skerry.matrices.errors import InputError

    for module in pkgutil.walk_packages(reports.__path__, f"{reports.__name__}."):
        import_module(module.name)

# A calibration is given so that damaged scores start no simulation.
ANY_SCORES = Calibration(0.25, 0.03, Spans(2, -30, 40, -900, 40, -900))
SIZE = {"db_residues": 1e9, "db_seqs": 1e6}
TABLE = {"program": "blastp", "columns": "std score qlen slen"}
JOBS = (
    {"calibrations": [ANY_SCORES], **SIZE},
    {"calibrations": [ANY_SCORES], "evalue": 1e-3, **SIZE, **TABLE},
    {"method": "tool", **SIZE},
    {"method": "tool", "old_db_residues": 1e6, "old_db_seqs": 1e3, **SIZE, **TABLE},
)


def check(data: bytes, folder: Path) -> None:
    report, output = folder / "report", folder / "output"
    report.write_bytes(data)
    output.unlink(missing_ok=True)
    options = JOBS[len(data) % len(JOBS)]
    try:
        summary = rewrite_report(report, output, **options)
    except InputError:
        assert not output.exists(), "a refused report left an output"
        return
    try:
        rows = sum(map(len, read_report(output, Options(**options).hints)))
    except InputError:
        # Some columns are read only in a table's first rows, which may now be others.
        assert summary.dropped, "the output cannot be read"
        return
    assert rows == summary.rows - summary.dropped, "the output has other rows than it should"


if __name__ == "__main__":
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as scratch:
        atheris.Setup(sys.argv, lambda data: check(data, Path(scratch)))
        atheris.Fuzz()
