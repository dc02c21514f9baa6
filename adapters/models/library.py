"""Calibrate the models of a file, or one in memory. A long run can be stopped and taken up again."""

import hashlib
import json
import logging
import tempfile
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import IO, Any

from skerry.adapters.files.calibration_files import save_calibrations
from skerry.adapters.files.progress import file_progress
from skerry.adapters.files.reading import FilePath, name_of
from skerry.adapters.files.writing import open_output
from skerry.adapters.models.calibrator import Calibrator, with_accession
from skerry.adapters.models.detection import KINDS, Item, read_items, stored_object
from skerry.adapters.models.formats import StoredModel
from skerry.adapters.models.plot import MOST_PANELS, Panel, plot_models
from skerry.adapters.pages.figure import check_plot_path
from skerry.calibrate.models.fits import AnyCalibration, Model
from skerry.calibrate.stored import from_record, to_record
from skerry.matrices.errors import InputError

log = logging.getLogger(__name__)

_PRESSED = (".h3m", ".h3i", ".h3f", ".h3p")


def calibrate_model(model: Any, *, name: str = "model", **settings: Any) -> AnyCalibration:
    """Calibrate one model, with the keyword options of `Calibrator`.

    Parameters
    ----------
    model
        A file that holds one model; a pyhmmer `HMM` or alignment; or a PSSM, as an array with a row for
        each position or as Biopython's `PositionSpecificScoringMatrix`. It is left as it is.
    name
        For a model that has none.
    """
    calibrator = Calibrator(**settings)
    if not isinstance(model, str | PathLike):
        stored = stored_object(model, name)
        return calibrator.compare(stored, calibrator.model(stored)).calibration
    models = _stored_models(model)
    first = next(models)
    if next(models, None):
        raise InputError("the file holds several models", place=name_of(model), hint="use calibrate_models")
    return next(_calibrated(calibrator, [first]))


def calibrate_models(
    path: FilePath, *, names: Container[str] | None = None, **settings: Any
) -> Iterator[AnyCalibration]:
    """Yield a new calibration for each model of a file, or for those whose name or accession is in `names`.

    The other options are those of `Calibrator`. A bad model raises, and warnings are left in the results.
    """

    def wanted(stored: StoredModel) -> bool:
        return names is None or any(name in names for name in (stored.name, stored.accession) if name)

    yield from _calibrated(
        Calibrator(**settings), (found for found in _stored_models(path) if wanted(found[0]))
    )


def held_calibrations(path: FilePath) -> Iterator[AnyCalibration]:
    """Yield the calibration that each model of a file has now, if it has one."""
    for stored, place in _stored_models(path):
        try:
            held = stored.held()
        except InputError as error:
            raise error.at(place) from None
        if held:
            yield with_accession(held, stored)


def calibrate_file(
    path: FilePath,
    output: FilePath | None,
    *,
    save: FilePath | None = None,
    plot: FilePath | None = None,
    each: Callable[[AnyCalibration], object] = lambda calibration: None,
    **settings: Any,
) -> list[InputError]:
    """Write the file's models with new calibrations, and return the faults of those that stay as they were.

    A run that was stopped goes on where it was, if it writes to a file. Other options are those of
    `Calibrator`.

    Parameters
    ----------
    save
        Where to keep the calibrations on their own, for `rewrite`.
    plot
        Where to draw the real and decoy scores of the first few models.
    each
        Is called with each calibration as it is made.
    """
    check_plot_path(plot)
    calibrator = Calibrator(**settings)
    with ExitStack() as stack:
        written = None if output is None else stack.enter_context(open_output(output))
        run = _Run(calibrator, written, _Journal.beside(output, save), each, MOST_PANELS if plot else 0)
        calibrations = run.through(path)
        if save is not None:
            save_calibrations(calibrations, save)
        for _ in calibrations:
            pass
        if plot is not None:
            plot_models(run.panels, plot)
    if output not in (None, "-"):
        _press_again(str(output))
    if run.journal:
        run.journal.close()
    return run.faults


class _Journal:
    """A line for each finished model, beside the output, for resuming with the same model and settings."""

    def __init__(self, output: FilePath) -> None:
        self.path = Path(f"{output}.resume")
        self._lines: dict[str, bytes] = {}
        with suppress(FileNotFoundError), self.path.open("rb") as stream:
            self._lines = {line[:64].decode("latin-1"): line[65:] for line in stream}
            log.info("resuming from %s", self.path)

    @classmethod
    def beside(cls, *outputs: FilePath | None) -> "_Journal | None":
        """The journal for the first of these outputs that is a plain file."""
        for output in outputs:
            if output is None or output == "-" or Path(output).absolute().is_relative_to("/dev"):
                continue
            if Path(output).is_file() or not Path(output).exists():
                return cls(output)
        return None

    @staticmethod
    def key(model: bytes, settings: str) -> str:
        return hashlib.sha256(model + settings.encode()).hexdigest()

    def find(self, key: str) -> AnyCalibration | None:
        with suppress(KeyError, ValueError):  # a run that was killed may have left half a line
            return from_record(json.loads(self._lines[key]))
        return None

    def add(self, key: str, calibration: AnyCalibration) -> None:
        with self.path.open("a", encoding="ascii") as stream:
            stream.write(f"\n{key} {json.dumps(to_record(calibration))}")

    def close(self) -> None:
        self.path.unlink(missing_ok=True)


@dataclass
class _Run:
    """One pass through a model file."""

    calibrator: Calibrator
    output: IO[bytes] | None
    journal: _Journal | None
    each: Callable[[AnyCalibration], object]
    panels_wanted: int
    panels: list[Panel] = field(default_factory=list)
    faults: list[InputError] = field(default_factory=list)

    def through(self, path: FilePath) -> Iterator[AnyCalibration]:
        # What stays as it is waits for the next good model, so a file without one writes nothing.
        waiting: list[bytes] = []
        done = 0
        with file_progress([path], "calibrating", self.calibrator.workers) as progress:
            items = progress.reading(path, read_items(path), lambda item: len(item.content))
            for (item, key), found in self.calibrator.outcomes(map(self._job, items)):
                progress.advance(len(item.content))
                if isinstance(found, InputError):
                    self.faults.append(found if found is item.fault else found.at(_place(item)))
                if isinstance(found, InputError) or not (found and item.stored):
                    waiting.append(item.content)
                    continue
                calibration = with_accession(found, item.stored)
                if self.journal and key:
                    self.journal.add(key, calibration)
                self.each(calibration)
                _warn(calibration.name, calibration.warnings)
                self._write([*waiting, self._content(item.stored, calibration)])
                waiting, done = [], done + 1
                yield calibration
        if not done:
            raise self._nothing_done(path)
        self._write(waiting)

    def _job(self, item: Item) -> tuple[tuple[Item, str], Model | AnyCalibration | InputError | None]:
        """The item and the key to note its result under; and its model, unless the outcome is known."""
        model = self.calibrator.prepare(item.stored) if item.stored else item.fault
        if not (item.stored and isinstance(model, Model)):
            return (item, ""), model
        if self.output and self.calibrator.algorithm == "hybrid":
            return (item, ""), InputError(
                "hybrid statistics cannot go into a PSSM file, whose users compute other scores",
                hint="leave out -o, and keep them with --json or --save",
            )
        journal = self.journal if item.content else None
        key = journal.key(item.content, self.calibrator.fingerprint(model.alphabet)) if journal else ""
        if len(self.panels) < self.panels_wanted:
            return (item, key), self._drawn(item.stored, model)
        if journal and (earlier := journal.find(key)):
            return (item, ""), earlier
        return (item, key), model

    def _drawn(self, stored: StoredModel, model: Model) -> AnyCalibration | InputError:
        calibrator = self.calibrator
        try:
            comparison = calibrator.compare(stored, model)
        except InputError as error:
            return error
        real = calibrator.real_sequences(model.alphabet) if calibrator.has_real_sequences else None
        self.panels.append(Panel.of(model, comparison, real, calibrator.workers))
        return comparison.calibration

    def _content(self, stored: StoredModel, calibration: AnyCalibration) -> bytes:
        if not self.output:
            return b""
        written = stored.with_calibration(calibration)
        _warn(stored.name, written.warnings)
        return written.content

    def _write(self, pieces: list[bytes]) -> None:
        if self.output:
            self.output.write(b"".join(pieces))

    def _nothing_done(self, path: FilePath) -> InputError:
        if not self.faults:
            return _no_model(path)
        if len(self.faults) > 1:
            log.warning(
                "none of the %d entries could be calibrated; the first fault follows", len(self.faults)
            )
        return self.faults[0]


def _stored_models(path: FilePath) -> Iterator[tuple[StoredModel, str]]:
    found = False
    for item in read_items(path):
        if item.fault:
            raise item.fault
        if item.stored:
            found = True
            yield item.stored, _place(item)
    if not found:
        raise _no_model(path)


def _calibrated(
    calibrator: Calibrator, models: Iterable[tuple[StoredModel, str]]
) -> Iterator[AnyCalibration]:
    for (stored, place), found in calibrator.outcomes(
        (model, calibrator.prepare(model[0])) for model in models
    ):
        if isinstance(found, InputError):
            raise found.at(place)
        yield with_accession(found, stored)


def _place(item: Item) -> str:
    return f"{item.place}, model {item.stored.name}" if item.stored else item.place


def _no_model(path: FilePath) -> InputError:
    return InputError("there is no model in it", place=name_of(path), hint=KINDS)


def _warn(name: str | None, warnings: tuple[str, ...]) -> None:
    for warning in warnings:
        log.warning("%s: %s", name, warning)


def _press_again(path: FilePath) -> None:
    """HMMER reads the pressed files beside a model file in its place, so any that exist are renewed."""
    if not any(Path(f"{path}{suffix}").exists() for suffix in _PRESSED):
        return
    from pyhmmer.hmmer import hmmpress
    from pyhmmer.plan7 import HMMFile

    try:
        with tempfile.TemporaryDirectory(prefix=".skerry-", dir=Path(path).parent) as folder:
            with HMMFile(str(path), db=False) as models:
                hmmpress(models, str(Path(folder, "new")))
            for suffix in _PRESSED:
                Path(folder, f"new{suffix}").replace(f"{path}{suffix}")
    except (ValueError, EOFError, RuntimeError, OSError) as error:
        log.warning(
            "HMMER will go on reading the old calibration from %s.h3m, which could not be renewed (%s); "
            "run `hmmpress -f`, or delete the four .h3 files",
            path,
            error,
        )
    else:
        log.info("pressed %s again, since HMMER reads the .h3 files in its place", path)
