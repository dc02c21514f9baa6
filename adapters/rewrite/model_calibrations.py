"""Find the calibration of the model behind each row: given, made now, or held in the model's file."""

import re
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from skerry.adapters.messages import note
from skerry.adapters.reports.model_batch import ModelBatch, capped_log_pvalues
from skerry.adapters.reports.text import Floats, Ints
from skerry.adapters.rewrite.run import Run
from skerry.calibrate.calibration import Calibration, ModelCalibration
from skerry.calibrate.nulls import WINDOW20
from skerry.matrices.errors import InputError

if TYPE_CHECKING:
    from skerry.adapters.models.calibrator import Calibrator
    from skerry.adapters.models.formats import StoredModel

_HINT = "give the models of the search as --model, or a file of `skerry calibrate --save` as --calibration"
_KINDS = {"hmmer3": "HMMER3's Forward scores", "hmmer2": "HMMER2's scores", "prosite": "a PROSITE profile"}
_NAMELESS = "-"
_ROUND = re.compile(r"-i\d+$")
_SECONDS_A_LETTER = 0.015
"""Of a query, roughly. It serves only to say how long the wait is."""


@dataclass(frozen=True)
class RowCalibrations:
    """Each calibration with its rows. They are `held` if they are the search tool's own."""

    groups: list[tuple[ModelCalibration, Ints]]
    held: bool

    def of_rows(self, attribute: str) -> Floats:
        values = np.empty(sum(rows.size for _, rows in self.groups))
        for calibration, rows in self.groups:
            values[rows] = getattr(calibration, attribute)
        return values

    def log_pvalues(self, scores: Floats) -> Floats:
        values = np.empty(scores.size)
        for calibration, rows in self.groups:
            if self.held and calibration.kind == "hmmer2":
                values[rows] = capped_log_pvalues(calibration, scores[rows])
            else:
                values[rows] = calibration.log_pvalue(scores[rows])
        return values

    def trials(self, batch: ModelBatch, size: float) -> Floats:
        """For each row, what P is multiplied by. nhmmer counts windows, on each strand."""
        if batch.settings.program.counts == "letters":
            if batch.rules.window is not None and np.isnan(batch.rules.window):
                raise InputError(
                    "the search used --w_beta, and the report does not give the window that followed from it",
                    hint="search without it, or with --w_length; a new size alone needs no --model",
                )
            window = self.of_rows("mean_length") if batch.rules.window is None else batch.rules.window
            return np.full(len(batch), size * batch.rules.strands) / window
        return np.full(len(batch), size, float)

    @property
    def warnings(self) -> list[str]:
        return [f"{each.name}: {warning}" for each, _ in self.groups for warning in each.warnings]


@dataclass
class CalibrationIndex:
    """Calibrations by name and by accession."""

    entries: dict[str, list[Calibration | ModelCalibration]] = field(default_factory=dict)

    def add(self, calibrations: Iterable[Calibration | ModelCalibration]) -> "CalibrationIndex":
        for each in calibrations:
            name, accession = each.name or "", each.provenance.get("accession")
            for key in {name, _NAMELESS, *([str(accession), f"{accession}|{name}"] if accession else [])}:
                self.entries.setdefault(key, []).append(each)
        return self

    def has_all(self, names: Iterable[str]) -> bool:
        return self.entries.keys() >= set(names)

    def find(self, name: str, kind: str) -> ModelCalibration:
        found = self.entries.get(name, [])
        if not found:
            raise InputError(f"there is no model or calibration for {name}", hint=_hint_for(name))
        if any(each != found[0] for each in found):
            whose = (
                "the report does not name its profile" if name == _NAMELESS else f"they are all called {name}"
            )
            raise InputError(
                f"there are several models, and {whose}", hint="give only the one that was searched with"
            )
        if not isinstance(found[0], ModelCalibration) or found[0].kind != kind:
            raise InputError(f"the calibration of {found[0].name} is not one for {_KINDS[kind]}", hint=_HINT)
        return found[0]


def wants_calibration(batch: ModelBatch, run: Run) -> bool:
    """Whether E-values come from scores. If not, the options must ask for something else."""
    name = batch.settings.program.name
    hint = (
        "use --method query with --query, or give the models as --model"
        if batch.settings.program.builds_models
        else _HINT
    )
    if run.options.method == "query" and has_query_models(batch, run):
        return True
    if run.options.method in ("pair", "query") or run.options.algorithm != "smith-waterman":
        flag = (
            f"--method {run.options.method}"
            if run.options.method in ("pair", "query")
            else f"--algorithm {run.options.algorithm}"
        )
        raise InputError(
            f"{flag} is for sequences scored by a matrix, and {name} scores by models", hint=hint
        )
    if run.options.calibrations and run.options.method == "tool":
        raise InputError("--method tool has no use for a calibration", hint="leave out --method")
    if run.options.calibrations or run.options.model:
        return True
    resizing = (
        run.options.db or run.options.db_residues or run.options.db_seqs or run.options.evalue is not None
    )
    keeping = run.options.method == "tool" or run.options.correction or has_query_models(batch, run)
    if run.options.method == "formula" or not (keeping or resizing):
        raise InputError(
            f"{name} does not print the statistics of its models",
            hint=f"{hint}; or give a new size as --db-seqs or --db-residues",
        )
    return False


def calibrations_of(batch: ModelBatch, run: Run) -> RowCalibrations:
    """Those that the options ask for: the tool's own, or else given ones, or else new ones."""
    if run.options.method == "tool":
        return held_calibrations_of(batch, run)
    if batch.rules.bias_left_in:
        raise InputError(
            "the search used --nonull2, which leaves biased composition in the scores, "
            "and a calibration is for scores without it",
            hint="search without --nonull2; --method tool keeps the search's own statistics",
        )
    index = run.shared(_given)
    readings = _readings(batch, index, run)
    if run.options.method == "query":
        index.add(calibrate_queries(batch, run, index.entries))
    else:
        _calibrate_lacking(index, readings, run)
    if run.options.method == "auto":
        note("method model: each model's scores against those of its decoys")
    return RowCalibrations(_groups(batch, index, readings), held=False)


def held_calibrations_of(batch: ModelBatch, run: Run) -> RowCalibrations:
    """Those that the models hold, which the search tool used."""
    if has_query_models(batch, run):
        index = run.shared(_held_by_queries)
        index.add(filter(None, (stored.held() for stored in query_models(batch, run, index.entries))))
    elif run.options.model:
        index = run.shared(_held)
    else:
        raise InputError("the report does not give the model's parameters", hint="give the model as --model")
    return RowCalibrations(_groups(batch, index, _readings(batch, index, run)), held=True)


def _readings(batch: ModelBatch, index: CalibrationIndex, run: Run) -> list[list[str]]:
    if batch.settings.program.name == "nhmmscan":
        raise InputError("skerry can only put nhmmscan's E-values on a new size", hint="search with nhmmer")
    readings = _model_names(batch)
    if batch.settings.program.iterated and batch.rounds is None:
        return _in_any_round(readings[0], index, run)
    return readings


def _groups(
    batch: ModelBatch, index: CalibrationIndex, readings: list[list[str]]
) -> list[tuple[ModelCalibration, Ints]]:
    names = max(readings, key=index.has_all)
    distinct, which = np.unique(names, return_inverse=True)
    of_row = which[batch.hit]
    rows = np.split(np.argsort(of_row, kind="stable"), np.cumsum(np.bincount(of_row))[:-1])
    return [(index.find(str(name), batch.kind), at) for name, at in zip(distinct, rows, strict=True)]


def _model_names(batch: ModelBatch) -> list[list[str]]:
    """The model of each hit. Where it is unknown which side the models are on, both readings."""
    program, queries = batch.settings.program, [name.id for name in batch.queries]
    if batch.rounds is not None:
        # As jackhmmer names them in the files of --chkhmm.
        queries = [
            name + f"-i{at - 1}" * (at > 1) for name, at in zip(queries, batch.rounds.tolist(), strict=True)
        ]
    as_queries = [queries[at] for at in batch.hit_query.tolist()]
    as_targets = [name.id for name in batch.targets]
    if program.scans is None:
        return [as_queries, as_targets]
    return [as_targets if program.scans else as_queries]


def _in_any_round(queries: list[str], index: CalibrationIndex, run: Run) -> list[list[str]]:
    """A table of jackhmmer has only the last round, and does not say which that was."""
    known = index.entries.keys() | (run.shared(_held).entries.keys() if run.options.model else set())
    rounds = defaultdict(list)
    for name in known:
        rounds[_ROUND.sub("", name)].append(name)
    if several := [query for query in queries if len(rounds[query]) > 1]:
        raise InputError(
            f"there are several models for {several[0]}, and the table does not say of which round it is",
            hint="give only the model of each query's last round",
        )
    return [[(rounds[query] or [query])[0] for query in queries]]


def _held(run: Run) -> CalibrationIndex:
    from skerry.adapters.models.library import held_calibrations

    return CalibrationIndex().add(held_calibrations(run.options.model or ""))


def _given(run: Run) -> CalibrationIndex:
    return CalibrationIndex().add(run.options.calibrations)


def _held_by_queries(run: Run) -> CalibrationIndex:
    return CalibrationIndex()


def _calibrator(run: Run) -> "Calibrator":
    from skerry.adapters.models.calibrator import Calibrator

    options = run.options
    return Calibrator(
        db=options.db, nulls=(options.null or WINDOW20,), seed=options.seed, workers=options.workers
    )


def _calibrate_lacking(index: CalibrationIndex, readings: list[list[str]], run: Run) -> None:
    if not run.options.model or any(map(index.has_all, readings)):
        return
    from skerry.adapters.models.library import calibrate_models

    lacking = {name for names in readings for name in names} - index.entries.keys()
    wanted = (
        None
        if _NAMELESS in lacking
        else {part for name in lacking for part in (name, name.partition("|")[0])}
    )
    note("each model with hits takes seconds to calibrate; `skerry calibrate --save` does that only once")
    made = calibrate_models(
        run.options.model,
        names=wanted,
        db=run.options.db,
        nulls=(run.options.null or WINDOW20,),
        seed=run.options.seed,
        workers=run.options.workers,
    )
    # Of a file of profiles for a report that names none, two show that there are too many.
    index.add(made if wanted else islice(made, 2))


def _hint_for(name: str) -> str:
    if _ROUND.search(name):
        return "search with jackhmmer --chkhmm, join the files of all rounds, and give them as --model"
    return _HINT


def has_query_models(batch: ModelBatch, run: Run) -> bool:
    return batch.settings.program.builds_models and bool(run.options.query) and not run.options.model


def time_to_calibrate(run: Run) -> str:
    minutes = max(1, round(run.store("query").size.residues * _SECONDS_A_LETTER / 60))
    return f"about {minutes:,} CPU-minute{'s' * (minutes > 1)} if all the queries have hits"


def calibrate_queries(
    batch: ModelBatch, run: Run, known: Container[str]
) -> Iterator[Calibration | ModelCalibration]:
    note(f"each query is calibrated as a model, which takes {time_to_calibrate(run)}")
    return run.shared(_calibrator).calibrations(query_models(batch, run, known))


def query_models(batch: ModelBatch, run: Run, known: Container[str]) -> "Iterator[StoredModel]":
    """Of the queries that have hits, and whose names are not `known`."""
    from pyhmmer import easel, plan7

    from skerry.adapters.models.alignments import model_of_hmm

    if not batch.rules.usual_scores:
        raise InputError(
            "the search did not use phmmer's default scores, so its models cannot be built again",
            hint="save them with `jackhmmer -N 1 --chkhmm` and the same options, and give them as --model",
        )
    amino, with_hits = easel.Alphabet.amino(), np.unique(batch.hit_query)
    for at, sequence in zip(with_hits, run.sequences(batch, "query", with_hits), strict=True):
        if (name := batch.queries[at].id) in known:
            continue
        try:
            digital = easel.TextSequence(name=name, sequence=sequence.letters().decode()).digitize(amino)
            hmm, _, _ = plan7.Builder(amino).build(digital, plan7.Background(amino))
        except (ValueError, RuntimeError) as error:
            raise InputError(f"no model can be built from the query {name}: {error}") from None
        yield model_of_hmm(hmm, name)
