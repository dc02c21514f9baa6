"""Every term behind one E-value of a report: the search tool's, and skerry's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skerry.adapters.files.reading import FilePath, name_of
from skerry.adapters.reports.batch import Batch, Name
from skerry.adapters.reports.model_batch import ModelBatch, capped_log_pvalues
from skerry.adapters.rewrite.engine import blaming, judge
from skerry.adapters.rewrite.identify.models import no_size
from skerry.adapters.rewrite.identify.search import as_of
from skerry.adapters.rewrite.methods.model import calibrated, normalised_log_evalues
from skerry.adapters.rewrite.model_calibrations import held_calibrations_of
from skerry.adapters.rewrite.options import takes_options
from skerry.adapters.rewrite.run import Run, open_run
from skerry.adapters.tools.registry import read_report
from skerry.adapters.tools.tool import Search, Terms
from skerry.matrices.errors import InputError


@dataclass(frozen=True)
class Working:
    """One way to an E-value. Where it cannot be followed, `log_evalue` is None and `note` says why."""

    method: str
    log_evalue: float | None
    terms: Mapping[str, Any]
    note: str = ""


@dataclass(frozen=True)
class Explanation:
    query: str
    target: str
    hsp: int
    printed_evalue: float | None
    printed_bits: float | None
    tool: Working
    skerry: Working


@takes_options
def explain_hit(
    report: FilePath,
    query_id: str | None = None,
    target_id: str | None = None,
    *,
    hsp: int = 1,
    **options: Any,
) -> Explanation:
    """Explain the first hit that has these names, or the first of all."""
    with open_run(options, explaining=True) as run:
        whole, query, row = _find(report, run, query_id, target_id, hsp)
        batch = whole.part(query, query + 1)
        with blaming(report):
            ((_, search, estimate),) = judge([batch], run, identify_by=whole)
        assert search
        score = (batch.score if estimate.score is None else estimate.score)[row]
        terms = _of_row({"score": score, **estimate.terms}, row)
        return Explanation(
            query=batch.queries[0].label,
            target=batch.targets[batch.hit[row]].label,
            hsp=hsp,
            printed_evalue=None if np.isnan(batch.evalue[row]) else float(batch.evalue[row]),
            printed_bits=None if np.isnan(batch.bits[row]) else float(batch.bits[row]),
            tool=_tool_working(as_of(batch, search), search, run, row),
            skerry=Working(estimate.method_of_rows()[row], float(estimate.log_evalue[row]), terms),
        )


def _find(
    report: FilePath, run: Run, query: str | None, target: str | None, hsp: int
) -> tuple[Batch, int, int]:
    query_seen = False
    for batch in read_report(report, run.options.hints):
        for at in (at for at, name in enumerate(batch.queries) if _answers_to(name, query)):
            query_seen = True
            for hit in np.flatnonzero(batch.hit_query == at).tolist():
                if _answers_to(batch.targets[hit], target):
                    rows = np.flatnonzero(batch.hit == hit)
                    if not 1 <= hsp <= rows.size:
                        raise InputError(
                            f"there is no HSP {hsp}: this hit has {rows.size}", place=name_of(report)
                        )
                    return batch, at, int(rows[hsp - 1] - np.searchsorted(batch.query, at))
    what = "hit" + f" of {query}" * bool(query) + f" against {target}" * bool(target)
    raise InputError(
        f"there is no {what if query_seen or not query else f'query {query}'}", place=name_of(report)
    )


def _answers_to(name: Name, wanted: str | None) -> bool:
    return wanted is None or wanted in (name.id, name.label, *name.label.split("|"))


def _tool_working(batch: Batch, search: Search, run: Run, row: int) -> Working:
    name = search.program.name
    try:
        by_models = isinstance(batch, ModelBatch)
        log_evalue, terms, slack = (
            _by_model(batch, search, run, row)
            if isinstance(batch, ModelBatch)
            else _by_formula(batch, search, run, row)
        )
    except InputError as error:
        return Working(name, None, {}, "; ".join(filter(None, (error.cause, error.hint))))
    differs = batch.evalue[row] > 0 and abs(log_evalue - batch.log_evalue[row]) > slack
    if not differs or batch.style.one(math.exp(log_evalue)) == batch.style.one(batch.evalue[row]):
        return Working(name, log_evalue, terms)
    causes = (
        "another size, another model"
        if by_models
        else "composition adjustment, rounded scores, an old version"
    )
    return Working(
        name,
        log_evalue,
        terms,
        f"this is not the printed value: {causes} or an earlier rewrite can each do that",
    )


def _by_formula(batch: Batch, search: Search, run: Run, row: int) -> tuple[float, dict[str, Any], float]:
    """Its log E, its terms, and how far rounding may have moved it."""
    if search.program.scores == "global":
        raise InputError(
            "global scores are judged by a normal distribution", hint="see the report's `Statistics:` line"
        )
    classic, part = run.options.length_correction == "classic", search.tool.size_parts(search)[0]
    searched = (
        search.searched if search.searched and getattr(search.searched, part) > 0 else search.size(part)
    )
    formula = run.tool_formula(batch, replace(search, searched=searched), classic=classic)
    if formula is None:
        raise InputError("the report does not give the lengths or the parameters that the tool used")
    slack = 1e-3 + 2 * float(formula.rounding[row])
    return float(formula.log_evalues(searched)[row]), _of_row(formula.terms(searched, row), 0), slack


def _by_model(batch: ModelBatch, search: Search, run: Run, row: int) -> tuple[float, dict[str, Any], float]:
    size = search.old_Z if search.old_Z > 0 else search.Z
    terms: Terms = {"score": batch.score}
    if not size > 0:
        raise no_size(search.program)
    if batch.kind == "prosite":
        terms |= {"normalised": batch.more["normalised"], "db_residues": size}
        log_evalues = normalised_log_evalues(batch.more["normalised"], size)
    elif batch.kind == "hmmer2" and not search.program.scans:
        log_pvalue, own = capped_log_pvalues(batch.printed, batch.score), batch.printed
        terms |= ({"lambda": own.lambda_, "mu": own.mu} if own else {}) | {
            "pvalue": np.exp(log_pvalue),
            "Z": size,
        }
        log_evalues = log_pvalue + math.log(size)
    else:
        held = calibrated(batch, held_calibrations_of(batch, run), size)
        log_evalues, terms = held.log_evalue, {**terms, **held.terms}
    return float(log_evalues[row]), _of_row(terms, row), 0.1


def _of_row(terms: Mapping[str, ArrayLike], row: int) -> dict[str, Any]:
    values = {name: np.asarray(value) for name, value in terms.items()}
    picked = {name: (value[row] if value.ndim else value).tolist() for name, value in values.items()}
    return {name: value for name, value in picked.items() if value == value}
