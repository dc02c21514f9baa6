"""The calibrations of PSSMs: the queries of `psiblast -in_pssm`, and the targets of RPS-BLAST."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from skerry.adapters.files.sequence_ids import accessions
from skerry.adapters.reports.batch import Batch, Name
from skerry.adapters.rewrite.run import Run
from skerry.adapters.tools.tool import Search
from skerry.calibrate.calibration import Calibration, ModelCalibration
from skerry.calibrate.nulls import WINDOW20
from skerry.matrices.errors import InputError

_HINT = "give the profiles (.smp) as --model, in one file or a folder, or their --calibration"


def saved_pssms(run: Run) -> list[Calibration]:
    return [c for c in run.options.calibrations if isinstance(c, Calibration) and c.name]


def require_smith_waterman(calibration: Calibration) -> Calibration:
    if calibration.provenance.get("algorithm") == "hybrid":
        raise InputError(
            "the calibration is for hybrid scores, and those of the report are Smith-Waterman scores",
            hint="use --method pair --algorithm hybrid, which scores every pair again",
        )
    return calibration


def calibrations_of_queries(batch: Batch, search: Search, run: Run) -> list[Calibration]:
    if batch.rounds is not None and (batch.rounds > 1).any():
        raise InputError(
            "a PSSM's calibration holds for one round, and this search made new PSSMs for more",
            hint="leave out --calibration, or search once with -in_pssm",
        )
    _require_raw_scores(batch)
    scoring = search.scoring
    costs = (scoring.gap_open, scoring.gap_extend) if scoring.gapped else (None, None)
    return [_chosen(*query, costs, run) for query in zip(batch.queries, batch.query_lengths, strict=True)]


def _chosen(query: Name, length: float, costs: tuple[float | None, float | None], run: Run) -> Calibration:
    """A report need not call the query what the PSSM's file does, so its length counts first."""
    fitting = [c for c in saved_pssms(run) if c.provenance.get("length") == length]
    fitting = [c for c in fitting if c.name in (query.id, query.label)] or fitting
    if len(fitting) != 1:
        raise InputError(
            f"{len(fitting)} of the calibrations are for a PSSM of {length:g} positions, as {query.label} is",
            hint="give the one that `skerry calibrate --save` made for this search's PSSM",
        )
    [found] = fitting
    if (found.provenance.get("gap_open"), found.provenance.get("gap_extend")) != costs:
        raise InputError(
            f"{found.name} was calibrated with other gap costs than the search used",
            hint="calibrate it again with the search's --gap-open and --gap-extend",
        )
    return require_smith_waterman(found)


def calibrations_of_targets(batch: Batch, run: Run) -> list[Calibration]:
    if not run.options.calibrations and not run.options.model:
        raise InputError(
            f"{batch.settings.program.name} does not print the statistics of each profile",
            hint=f"{_HINT}; --method tool needs neither",
        )
    _require_raw_scores(batch)
    known = run.shared(_given)
    names = [_names(target) for target in batch.targets]
    lacking = {name for each in names if not known.keys() & each for name in each}
    if lacking and run.options.model:
        from skerry.adapters.models.library import calibrate_models

        model = Path(run.options.model)
        files = (
            [path for path in sorted(model.glob("*.smp")) if path.stem in lacking] if model.is_dir() else []
        )
        for path in files or (sorted(model.glob("*.smp")) if model.is_dir() else [model]):
            made = calibrate_models(
                path,
                names=lacking,
                nulls=(run.options.null or WINDOW20,),
                seed=run.options.seed,
                workers=run.options.workers,
            )
            known |= _by_name(made)
    for each in names:
        if not known.keys() & each:
            raise InputError(f"there is no profile or calibration for {each[0]}", hint=_HINT)
    return [next(known[name] for name in each if name in known) for each in names]


def _names(target: Name) -> list[str]:
    """CDD numbers its profiles, and has their names at the start of the description."""
    return [
        target.id,
        *accessions(target.id),
        target.id.rstrip("|").rpartition("|")[2],
        *(word.rstrip(",") for word in target.description.split()[:1]),
    ]


def _by_name(calibrations: Iterable[Calibration | ModelCalibration]) -> dict[str, Calibration]:
    return {c.name: require_smith_waterman(c) for c in calibrations if isinstance(c, Calibration) and c.name}


def _given(run: Run) -> dict[str, Calibration]:
    return _by_name(run.options.calibrations)


def _require_raw_scores(batch: Batch) -> None:
    if np.isnan(batch.score).any():
        raise InputError(
            "some hits have no raw score", hint='search with -outfmt 5, or "7 std score qlen slen"'
        )
