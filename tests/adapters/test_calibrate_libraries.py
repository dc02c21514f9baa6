import gc
import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest
from calibrating import CHECKPOINT, HMM, HMM2, PROFILE, PSSM, library
from pyhmmer import plan7

from skerry.adapters.models.library import (
    calibrate_file,
    calibrate_model,
    calibrate_models,
    held_calibrations,
)
from skerry.calibrate.models.comparing import calibrate_on
from skerry.calibrate.workers import ONE_THREAD, Workers


@pytest.mark.slow
def test_every_kind_of_task_gives_the_same_bytes_in_other_processes(quick, tmp_path):
    jobs = [(model, {}) for model in (PROFILE, HMM, HMM2, PSSM, CHECKPOINT)]
    jobs += [(HMM, {"method": "island"}), (PSSM, {"algorithm": "hybrid"})]

    def saved(model, options, workers):
        calibrate_file(model, None, save=tmp_path / "saved", **quick | options | {"workers": workers})
        return (tmp_path / "saved").read_bytes()

    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        for job in jobs:
            assert saved(*job, Workers(2, executor)) == saved(*job, ONE_THREAD)


@pytest.mark.slow
def test_a_library_gives_the_same_bytes_with_whole_models_on_threads_or_in_processes(quick, tmp_path):
    bad = library(b"BAD").replace(b"LENGTH=", b"LENGTH=1")
    (tmp_path / "in").write_bytes(
        b"CC   First\n//\n" + library(b"A") + bad + HMM.read_bytes() + library(b"B")
    )

    def written(workers):
        faults = calibrate_file(tmp_path / "in", tmp_path / "out", **quick | {"workers": workers})
        return (tmp_path / "out").read_bytes(), [*map(str, faults)]

    class Counting(ProcessPoolExecutor):
        tasks = 0

        def submit(self, *task):
            self.tasks += 1
            return super().submit(*task)

    with Counting(2, get_context("spawn")) as executor:
        assert written(ONE_THREAD) == written(Workers(2)) == written(Workers(2, executor))
    assert executor.tasks == 4


@pytest.mark.slow
def test_one_bad_model_does_not_lose_the_rest(calibrate, tmp_path):
    bad = library(b"BAD").replace(b"LENGTH=", b"LENGTH=1")
    pattern = b"ID   SOME_SITE; PATTERN.\nPA   N-{P}-[ST].\n//\n"
    (tmp_path / "in").write_bytes(b"CC   A library\n//\n" + library(b"A") + bad + pattern + library(b"B"))
    result = calibrate(tmp_path / "in", "-o", tmp_path / "out", status=1)
    assert re.search(r"model BAD, line \d+: LENGTH", result.stderr)
    assert bad + pattern in (tmp_path / "out").read_bytes()
    assert [held.name for held in held_calibrations(tmp_path / "out")] == ["A", "B"]


@pytest.mark.slow
def test_a_stopped_run_resumes_unless_its_settings_changed(quick, tmp_path, monkeypatch):
    source, out, whole = tmp_path / "in", tmp_path / "out", tmp_path / "whole"
    source.write_bytes(library(b"A", b"B", b"C"))
    calibrate_file(source, whole, **quick)
    computed = []

    def noted(model, *given, **options):
        computed.append(model.name)
        return calibrate_on(model, *given, **options)

    monkeypatch.setattr("skerry.adapters.models.calibrator.calibrate_on", noted)

    def stop_at_b(calibration):
        if calibration.name == "B":
            raise KeyboardInterrupt

    for seed in (7, 1):
        with pytest.raises(KeyboardInterrupt):
            calibrate_file(source, out, each=stop_at_b, seed=seed, **quick)
    assert not out.exists()
    with (tmp_path / "out.resume").open("a") as journal:
        journal.write("\n" + "f" * 64 + ' {"half a li')
    calibrate_file(source, out, **quick)
    assert computed == ["A", "B", "A", "B", "C"]
    assert out.read_bytes() == whole.read_bytes()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out", "whole"]


def test_only_the_named_models_are_calibrated(quick, tmp_path):
    (tmp_path / "in").write_bytes(library(b"A", b"B"))
    assert [found.name for found in calibrate_models(tmp_path / "in", names={"B"}, **quick)] == ["B"]


def test_a_library_does_not_pile_up_hmmers_pipelines(quick):
    def pipelines():
        calibrate_model(HMM, **quick)
        return sum(type(each) is plan7.Pipeline for each in gc.get_objects())

    gc.disable()
    try:
        assert pipelines() == pipelines()
    finally:
        gc.enable()
