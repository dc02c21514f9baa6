"""The shipped table, the cache, and calibrations that earlier versions saved."""

import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from skerry.adapters import cache
from skerry.adapters.cache import cache_entry, standard_calibration
from skerry.adapters.files.calibration_files import load_calibrations, save_calibrations
from skerry.adapters.tools.blast.parameters import ncbi_calibration
from skerry.adapters.tools.registry import PROGRAMS
from skerry.calibrate.calibration import Calibration
from skerry.calibrate.islands import simulation
from skerry.calibrate.stored import shipped_calibration
from skerry.calibrate.workers import ONE_THREAD
from skerry.matrices.alphabets import Alphabet
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.shipped_matrices import named_matrix
from skerry.matrices.shipped_statistics import fingerprint, shipped_rows
from skerry.matrices.substitution import Matrix
from support import DATA, ROOT, run_skerry

SAVED, ENTRY = DATA / "stored" / "params-schema-1.json", DATA / "stored" / "cache-entry-schema-1.json"
UNUSUAL = ScoringSystem(Matrix.match_mismatch(1, -2), 4, 1)


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SKERRY_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def no_simulation(monkeypatch):
    return lambda: monkeypatch.setattr(
        simulation, "island_estimate", lambda *_, **__: pytest.fail("simulated")
    )


def system_of(row):
    name = row["matrix"]
    stated = tuple(map(float, name.split("/"))) if "/" in name else name
    matrix = named_matrix(name) if stated == name else Matrix.match_mismatch(*stated)
    return stated, ScoringSystem(matrix, float(row["gap_open"]), float(row["gap_extend"]))


def test_every_row_is_for_the_scores_that_it_names():
    assert [fingerprint(system_of(row)[1]) for row in shipped_rows().values()] == list(shipped_rows())


def test_the_table_agrees_with_ncbi():
    ratios = []
    for stated, scoring in map(system_of, shipped_rows().values()):
        if theirs := ncbi_calibration(stated, (scoring.gap_open, scoring.gap_extend)):
            ratios.append(abs(shipped_calibration(scoring).lambda_ / theirs.lambda_ - 1))
    assert len(ratios) > 130
    assert sum(ratio < 0.02 for ratio in ratios) > 0.85 * len(ratios)
    assert max(ratios) < 0.08  # NCBI's values for PAM250 and for +2/-5 2/2 are low: docs/validation.md


@pytest.mark.parametrize(
    "program", [p for p in PROGRAMS.values() if p.matrix and p.scores == "matrix"], ids=lambda p: p.name
)
def test_no_tools_defaults_need_a_simulation(program, no_simulation):
    no_simulation()
    stated = program.matrix
    matrix = named_matrix(stated, program.tool) if isinstance(stated, str) else Matrix.match_mismatch(*stated)
    found = standard_calibration(ScoringSystem(matrix, *program.gap_costs))
    assert found.lambda_se < 0.0055 * found.lambda_


def test_a_rewrite_from_the_table_loads_nothing_heavy():
    report = ROOT / "docs" / "examples" / "hits.xml"
    code = (
        "import sys; from skerry.adapters.cli.main import skerry\n"
        f"skerry(['rewrite', {str(report)!r}, '--method', 'formula'], standalone_mode=False)\n"
        "sys.exit(', '.join({'numba', 'scipy', 'matplotlib'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_simulation_is_kept_and_a_damaged_entry_made_again(no_simulation):
    first = standard_calibration(UNUSUAL, workers=ONE_THREAD)
    cache_entry(UNUSUAL, 1).write_text('{"schema": 1, "lam')
    assert standard_calibration(UNUSUAL, workers=ONE_THREAD) == first
    no_simulation()
    renamed = replace(UNUSUAL, matrix=replace(UNUSUAL.matrix, name="mine"))
    assert standard_calibration(renamed) == first
    assert standard_calibration(renamed).scoring.matrix.name == "mine"


def test_writers_that_race_leave_a_whole_entry():
    path, calibration = cache_entry(UNUSUAL, 1), Calibration(1.2, 0.5, scoring=UNUSUAL)

    def write_then_read(_):
        cache._save(path, calibration)
        return load_calibrations(path)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(write_then_read, range(40))) == [[calibration]] * 40
    assert list(path.parent.iterdir()) == [path]


def test_a_cache_that_cannot_be_written_costs_only_a_warning(tmp_path, caplog):
    (tmp_path / "cache").write_text("a file in the way")
    assert standard_calibration(UNUSUAL, workers=ONE_THREAD).lambda_ == pytest.approx(1.32, rel=0.02)
    assert "SKERRY_CACHE" in caplog.text


def test_an_alphabet_keeps_its_own_frequencies_when_saved(tmp_path):
    alphabet = Alphabet("own", "HEL", usual_weights=(0.5, 0.3, 0.2))
    scoring = ScoringSystem(Matrix.match_mismatch(1, -3, alphabet), 5, 2)
    save_calibrations([Calibration(0.8, 0.3, scoring=scoring)], tmp_path / "own.json")
    assert fingerprint(load_calibrations(tmp_path / "own.json")[0].scoring) == fingerprint(scoring)


def test_a_calibration_of_schema_1_still_opens_and_rewrites():
    (saved,) = load_calibrations(SAVED)
    assert saved.scoring == ScoringSystem.named("BLOSUM62", 11, 1)
    assert saved.lambda_ == json.loads(SAVED.read_text())["lambda"] == pytest.approx(0.267, rel=0.02)
    rewritten = run_skerry("rewrite", ROOT / "docs" / "examples" / "hits.xml", "--calibration", SAVED).stdout
    assert f"<Statistics_lambda>{saved.lambda_:.3f}"[:-1] in rewritten


def test_a_cache_entry_of_schema_1_still_serves(no_simulation):
    no_simulation()
    path = cache_entry(UNUSUAL, 1)
    path.parent.mkdir(parents=True)
    shutil.copy(ENTRY, path)
    assert standard_calibration(UNUSUAL).lambda_ == json.loads(ENTRY.read_text())["lambda"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"schema": 2}, "schema 2, and this skerry reads up to 1"),
        ({"lambda": -1}, "lambda is -1"),
        ({"variance_slope": -4}, "variance_slope is -4"),
        ({"K": None}, "damaged"),
    ],
)
def test_a_newer_or_damaged_calibration_is_refused(tmp_path, change, message):
    (tmp_path / "new.json").write_text(json.dumps(json.loads(SAVED.read_text()) | change))
    with pytest.raises(InputError, match=message):
        load_calibrations(tmp_path / "new.json")
