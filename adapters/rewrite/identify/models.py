"""Identify a search with HMMs or profiles: the size that it was for, and the size for its new E-values."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from skerry.adapters.messages import note, warn
from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.domains import RATIO_ROUNDING, SMALLEST_PRINTED, common_size
from skerry.adapters.reports.model_batch import ModelBatch, capped_log_pvalues
from skerry.adapters.reports.settings import Program
from skerry.adapters.reports.text import Floats
from skerry.adapters.rewrite.identify.sizes import resized
from skerry.adapters.rewrite.model_calibrations import has_query_models, held_calibrations_of
from skerry.adapters.rewrite.run import Run
from skerry.adapters.tools.registry import TOOLS
from skerry.adapters.tools.tool import Check, Search
from skerry.matrices.errors import InputError

_SAMPLED_QUERIES = 10
_SAME_SIZE = 0.06
"""One row implies a size to within this."""
_QUICK_TO_READ = 50_000_000
"""Bytes of a file of models. A larger one is read for the check only where the size hangs on it."""


def identify_models(batch: Batch, run: Run) -> Search:
    options, settings, program = run.options, batch.settings, batch.settings.program
    by_letters = program.counts == "letters"
    given = options.old_db_residues if by_letters else options.old_db_seqs
    old = given or settings.Z or math.nan
    searched = resized(settings.database, options.old_db_residues, options.old_db_seqs)
    own = run.store("db").size if options.db and not (options.db_residues and options.db_seqs) else None
    database = resized(own or searched, options.db_residues, options.db_seqs)
    resizing = options.sets_size or bool(options.db and program.counts != "models")
    if program.counts == "models":
        new = options.db_seqs or (math.nan if options.db_residues else old)
        if options.db and not options.db_seqs:
            note(f"{program.name} counts models, so --db sets no size; --db-seqs does")
    else:
        new = getattr(database, "residues" if by_letters else "sequences") if resizing else old
    if math.isnan(new) and options.sets_size and len(batch):
        raise no_size(program)
    if options.db_residues and not options.db_seqs and not by_letters and len(batch):
        note(
            f"{program.name} counts sequences, so --db-residues is taken "
            f"for {new:,.0f} of the same mean length"
        )
    search = Search(
        tool=TOOLS[program.tool],
        program=program,
        searched=searched,
        searched_origin="given" if given else "stated",
        database=database,
        database_origin="given" if resizing or given else "stated",
        old_Z=old,
        Z=new,
    )
    return _checked(batch, search, run) if isinstance(batch, ModelBatch) and len(batch) else search


def no_size(program: Program) -> InputError:
    flag = "--db-residues" if program.counts == "letters" else "--db-seqs"
    return InputError(
        f"the report does not say how many {program.counts} were searched",
        hint=f"give their number as {flag}" + ", or the database as --db" * (program.counts != "models"),
    )


def old_size_flag(program: Program, run: Run) -> str:
    return run.old_size_flag("residues" if program.counts == "letters" else "sequences")


def _checked(batch: ModelBatch, search: Search, run: Run) -> Search:
    """Work the printed statistics out again from the models' own, and take a missing size from them."""
    options = run.options
    sample = batch.part(0, min(batch.query[0] + _SAMPLED_QUERIES, len(batch.queries)))
    assert isinstance(sample, ModelBatch)
    calibrating = bool(options.calibrations or options.model or options.method == "query")
    needs_size = (
        math.isnan(search.old_Z)
        and batch.kind != "prosite"
        and (math.isnan(search.Z) == calibrating or run.explaining)
    )
    # Parameters that are to replace the printed E-values cannot also say what those were for.
    replacing = options.method == "tool" and bool(options.model)
    quick = (
        options.model
        and Path(options.model).is_file()
        and Path(options.model).stat().st_size < _QUICK_TO_READ
    )
    logs = _log_sizes(sample, run) if needs_size or quick or sample.printed else None
    implied = math.nan if logs is None else common_size(logs)
    if needs_size and implied > 0 and not (replacing and math.isnan(search.Z)):
        search = _with_implied(search, implied, "the models are as they were searched with", run)
    elif needs_size and batch.implied_size > 0:
        search = _with_implied(search, batch.implied_size, "no hit was taken out", run)
    if logs is None or not logs.size:
        return search
    size = 1.0 if batch.kind == "prosite" else search.old_Z
    kind = ("normalised scores",) if batch.kind == "prosite" else ("E-values",)
    if implied > 0 and not abs(math.log(implied / size)) > RATIO_ROUNDING:
        return replace(search, check=Check(len(sample), reproduced=kind))
    if search.searched_origin == "given" and implied > 0 and not replacing and not run.merging:
        warn(
            f"the E-values are for a size of about {implied:,.0f}, not {size:,.0f}, "
            "unless the models have been calibrated since"
        )
    elif options.model:
        (note if replacing else warn)(
            f"the {kind[0]} are not those that --model gives: "
            "it has been calibrated since the search, or is another model"
        )
    return replace(search, check=Check(len(sample), not_reproduced=kind))


def _log_sizes(sample: ModelBatch, run: Run) -> Floats | None:
    """Each printed E-value over what the model's own statistics give in a database of size 1."""
    if sample.printed:
        return (sample.log_evalue - capped_log_pvalues(sample.printed, sample.score))[
            sample.evalue > SMALLEST_PRINTED
        ]
    if not run.options.model and not has_query_models(sample, run):
        return None
    try:
        held = held_calibrations_of(sample, run)
        if sample.kind == "prosite":
            return (
                held.of_rows("R1") + held.of_rows("R2") * sample.score - sample.more["normalised"]
            ) * math.log(10)
        log_evalues = held.log_pvalues(sample.score) + np.log(held.trials(sample, 1))
    except InputError:
        return None
    return (sample.log_evalue - log_evalues)[sample.evalue > SMALLEST_PRINTED]


def _implied_sizes(run: Run) -> list[float]:
    return []


def _with_implied(search: Search, size: float, proviso: str, run: Run) -> Search:
    # Rounding must not give each part of a report a size of its own, nor make a new size of the old.
    seen = run.shared(_implied_sizes)
    size = next((each for each in (search.Z, *seen) if abs(each / size - 1) < _SAME_SIZE), size)
    seen += [size] * (size not in seen)
    (note if run.explaining and run.options.method == "tool" and search.Z > 0 else warn)(
        f"the report does not give the size that was searched. If {proviso}, its E-values imply about "
        f"{size:,.0f}; {old_size_flag(search.program, run)} gives it exactly"
    )
    search = replace(search, old_Z=size, searched_origin="inferred")
    return replace(search, Z=size, database_origin="inferred") if math.isnan(search.Z) else search
