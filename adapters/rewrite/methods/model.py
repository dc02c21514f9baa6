"""E-values of searches with HMMs and profiles: from each model's calibration, or on a new size alone."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from skerry.adapters.messages import note, warn
from skerry.adapters.reports.batch import Batch, ModelValues
from skerry.adapters.reports.domains import RATIO_ROUNDING, SMALLEST_PRINTED, hits_of_query, revised_domains
from skerry.adapters.reports.model_batch import ModelBatch
from skerry.adapters.reports.text import Floats, Strings
from skerry.adapters.rewrite.estimate import Estimate, Judged
from skerry.adapters.rewrite.identify.models import no_size, old_size_flag
from skerry.adapters.rewrite.model_calibrations import (
    RowCalibrations,
    calibrations_of,
    has_query_models,
    time_to_calibrate,
    wants_calibration,
)
from skerry.adapters.rewrite.run import Run
from skerry.adapters.tools.tool import Search, Terms
from skerry.calibrate.nulls import WINDOW20
from skerry.matrices.errors import InputError

Level = tuple[float, bytes, bytes]
"""The least normalised score of a level, its number and its mark."""

_BELOW_ALL: Level = (-math.inf, b"NA", b"NA")


def estimate(batches: Iterable[Batch], search: Search, run: Run) -> Iterator[tuple[Batch, Estimate]]:
    Z = search.Z if search.Z > 0 and search.old_Z != search.Z else None
    for batch in batches:
        if not isinstance(batch, ModelBatch) or not len(batch):
            yield batch, Estimate("none", batch.log_evalue, models=ModelValues(Z=Z))
            continue
        chosen = calibrations_of(batch, run) if wants_calibration(batch, run) else None
        batch, result = (_for_profiles if batch.kind == "prosite" else _for_hmms)(batch, search, run, chosen)
        shuffled = chosen and not chosen.held and not run.options.calibrations
        null = (run.options.null or WINDOW20).name if shuffled else None
        yield batch, replace(result, models=replace(result.models, Z=Z), null=null)


def _for_hmms(
    batch: ModelBatch, search: Search, run: Run, chosen: RowCalibrations | None
) -> tuple[ModelBatch, Estimate]:
    _doubt_order(batch)
    batch = _with_true_domZ(batch, search, run)
    result = calibrated(batch, chosen, search.Z) if chosen else _resized(batch, search, run)
    if "domZ" in batch.more and not batch.rules.stated and (result.log_evalue != batch.log_evalue).any():
        note("the thresholds of the search are not stated, so HMMER's defaults decide what is included")
    if run.explaining and "i_evalue" in batch.more:
        terms = {"domain_score": batch.more["domain_score"], "i_evalue": np.asarray(result.models.i_evalue)}
        if "domZ" in batch.more:
            new = revised_domains(batch, Judged(batch, None, result).revision(run.options.evalue))
            terms |= {"domZ": new.domZ, "c_evalue": new.c_evalue}
        result = replace(result, terms={**result.terms, **terms})
    return batch, result


def _doubt_order(batch: ModelBatch) -> None:
    """With one model and one database, a higher score never has a larger E-value."""
    if batch.settings.program.scans is not False:
        return
    order = np.lexsort((-batch.evalue, batch.score, batch.query))
    evalue, query = batch.evalue[order], batch.query[order]
    rises = (evalue[1:] > evalue[:-1] * (1 + 2 * RATIO_ROUNDING)) & (query[1:] == query[:-1])
    if rises.any():
        warn(
            f"the E-value of {batch.describe(order[rises.argmax() + 1])} does not fit those of the other "
            "hits: the report may be damaged, or be several searches joined without `skerry merge`",
            topic="order",
        )


def _with_true_domZ(batch: ModelBatch, search: Search, run: Run) -> ModelBatch:
    """A list that was filtered has fewer targets than its conditional E-values are for."""
    if not batch.counts_domZ or batch.rules.domZ:
        return batch
    if batch.implied_size > search.old_Z * (1 + RATIO_ROUNDING):
        warn(
            f"the two E-values of each domain do not fit a search of {search.old_Z:,.0f}; check "
            f"{old_size_flag(search.program, run)}, "
            "or join the tables of several searches with `skerry merge`"
        )
    conditional, independent = batch.more["c_evalue"], batch.more["i_evalue"]
    usable = (conditional > SMALLEST_PRINTED) & (independent > SMALLEST_PRINTED) & (search.old_Z > 0)
    logs = np.log(search.old_Z * conditional[usable] / independent[usable])
    sums, counts = (np.bincount(batch.query[usable], each, len(batch.queries)) for each in (logs, None))
    implied = np.where(counts > 0, np.exp(sums / np.maximum(counts, 1)), np.nan)[batch.query]
    listed = hits_of_query(batch)
    domZ = np.where(np.abs(implied / listed - 1) > RATIO_ROUNDING, np.maximum(np.rint(implied), 1), listed)
    return replace(batch, more={**batch.more, "domZ": domZ})


def _resized(batch: ModelBatch, search: Search, run: Run) -> Estimate:
    if run.options.method == "auto" and has_query_models(batch, run):
        note(
            "method tool: phmmer's own statistics; --method query calibrates each query, "
            f"in {time_to_calibrate(run)}"
        )
    elif run.options.method == "auto":
        note("method tool: HMMER's own statistics; with --model, skerry calibrates the models anew")
    resized, more = search.Z > 0 and search.old_Z != search.Z, batch.more
    if resized and math.isnan(search.old_Z):
        raise InputError(
            "the report does not give the size that was searched",
            hint=f"give it as {old_size_flag(search.program, run)}; or give the models as --model",
        )
    factor, pvalue = search.Z / search.old_Z if resized else 1.0, None
    if "domZ" in more:
        pvalue = np.where(
            np.isnan(more["c_evalue"]), more["i_evalue"] / search.old_Z, more["c_evalue"] / more["domZ"]
        )
    i_evalue, best_evalue = (
        more[name] * factor if name in more else None for name in ("i_evalue", "best_evalue")
    )
    values = ModelValues(
        evalue=batch.evalue * factor, i_evalue=i_evalue, best_evalue=best_evalue, domain_pvalue=pvalue
    )
    return Estimate("tool", batch.log_evalue + math.log(factor), terms={"size_factor": factor}, models=values)


def calibrated(batch: ModelBatch, chosen: RowCalibrations, Z: float) -> Estimate:
    if math.isnan(Z):
        raise no_size(batch.settings.program)
    trials, log_pvalue = chosen.trials(batch, Z), chosen.log_pvalues(batch.score)
    of_domain, of_best = (
        np.exp(chosen.log_pvalues(batch.more[name])) * trials if name in batch.more else None
        for name in ("domain_score", "best_score")
    )
    terms = {
        "lambda": chosen.of_rows("lambda_"),
        "tau" if batch.kind == "hmmer3" else "mu": chosen.of_rows("mu"),
        "pvalue": np.exp(log_pvalue),
        "Z": trials,
    }
    one_model = len(batch.queries) == len(chosen.groups) == 1 and not batch.settings.program.scans
    pvalue = None if of_domain is None else of_domain / trials
    return Estimate(
        "tool" if chosen.held else "model",
        log_pvalue + np.log(trials),
        calibrations=[chosen.groups[0][0]] if one_model else None,
        terms=terms,
        warnings=chosen.warnings,
        models=ModelValues(
            evalue=np.exp(log_pvalue) * trials, i_evalue=of_domain, best_evalue=of_best, domain_pvalue=pvalue
        ),
    )


def normalised_log_evalues(normalised: Floats, residues: float) -> Floats:
    return math.log(residues) - normalised * math.log(10)


def _for_profiles(
    batch: ModelBatch, search: Search, run: Run, chosen: RowCalibrations | None
) -> tuple[ModelBatch, Estimate]:
    if math.isnan(search.Z) and (run.explaining or run.options.evalue is not None or run.options.correction):
        raise InputError(
            "a normalised score gives an E-value only with the size of a database",
            hint="give the database as --db, or its size as --db-residues",
        )
    # The report has no use for the size, so without one the E-values are those of a single letter.
    residues = search.Z if search.Z > 0 else 1.0
    old = new = batch.more["normalised"]
    terms, level, tag = Terms(), None, None
    if chosen:
        R1, R2 = chosen.of_rows("R1"), chosen.of_rows("R2")
        terms, new = {"R1": R1, "R2": R2}, R1 + R2 * batch.score
        if batch.more["marked"].any() and not chosen.held:
            level, tag = _levels(new, run, chosen)
    log_evalue = normalised_log_evalues(new, residues)
    with np.errstate(over="ignore"):
        printed = np.exp(normalised_log_evalues(old, search.old_Z if search.old_Z > 0 else residues))
        values = ModelValues(evalue=np.exp(log_evalue), normalised=new, level=level, tag=tag)
    return replace(batch, evalue=printed), Estimate(
        "model" if chosen and not chosen.held else "tool",
        log_evalue,
        terms=terms | {"normalised": new, "db_residues": residues},
        warnings=chosen.warnings if chosen else (),
        models=values,
    )


def _levels(
    normalised: Floats, run: Run, chosen: RowCalibrations
) -> tuple[Strings, Strings] | tuple[None, None]:
    known = run.shared(_cut_offs)
    if any(calibration.name not in known for calibration, _ in chosen.groups):
        # Cut-offs that are not in -log E keep their raw scores, and so every match its level.
        (note if run.options.model else warn)(
            "levels and their marks stay as they were; new ones need --model, with cut-offs in -log E"
        )
        return None, None
    levels = [_BELOW_ALL] * normalised.size
    for calibration, rows in chosen.groups:
        for row in rows.tolist():
            reached = (level for level in known[calibration.name] if level[0] <= normalised[row])
            levels[row] = max(reached, default=_BELOW_ALL)
    return np.array([each[1] for each in levels]), np.array([each[2] for each in levels])


def _cut_offs(run: Run) -> dict[str, list[Level]]:
    """Of each profile whose normalised scores mean −log10 E."""
    from skerry.adapters.models.detection import read_items
    from skerry.adapters.models.prosite import PrositeProfile, read_blocks

    profiles = (item.stored for item in read_items(run.options.model)) if run.options.model else ()
    return {
        profile.name: [
            (
                block.numbers("N_SCORE")[0],
                b"%d" % block.number("LEVEL", 0),
                block.word("TEXT").encode() or b"?",
            )
            for block in read_blocks(profile.entry)
            if block.keyword == "CUT_OFF" and "N_SCORE" in block.values
        ]
        for profile in profiles
        if isinstance(profile, PrositeProfile) and profile.held()
    }
