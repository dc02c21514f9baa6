"""What follows in HMMER3 from a hit's new E-value: domZ, conditional E-values, and what is included."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.reports.batch import Revision
from skerry.adapters.reports.model_batch import DEFAULT_CUTOFF, ModelBatch
from skerry.adapters.reports.text import Floats

Flags = NDArray[np.bool_]

RATIO_ROUNDING = 0.12
"""The ratio of two E-values of two digits each is right to within this."""

SMALLEST_PRINTED = 1e-300
"""Below this an E-value has lost digits, or is 0."""


class Domains(NamedTuple):
    """For each row. Where `moved` is False, nothing has happened that could change a domain's mark."""

    i_evalue: Floats
    c_evalue: Floats
    domZ: Floats
    included: Flags
    domain_included: Flags
    moved: Flags


def first_rows(batch: ModelBatch) -> NDArray[np.intp]:
    return np.searchsorted(batch.hit, np.arange(len(batch.targets)))


def hits_of_query(batch: ModelBatch, chosen: Flags | bool = True) -> Floats:
    """For each row, how many of the `chosen` hits its query has."""
    counted = batch.more["counted"][first_rows(batch)] if "counted" in batch.more else True
    weights = np.broadcast_to(counted & chosen, batch.hit_query.shape)
    return np.bincount(batch.hit_query, weights, len(batch.queries))[batch.query].astype(float)


def implied_size(batch: ModelBatch) -> float:
    """Z is domZ times an independent E-value over its conditional one; NaN if the rows do not agree."""
    independent, conditional = (batch.more.get(name, np.empty(0)) for name in ("i_evalue", "c_evalue"))
    usable = (independent > SMALLEST_PRINTED) & (conditional > SMALLEST_PRINTED)
    # Under a strict --domE, or a limit on scores, domZ counts hits that the table does not list.
    lists_all = batch.rules.domZ or (batch.rules.domain_reported or 0) >= DEFAULT_CUTOFF
    if not usable.any() or not lists_all:
        return math.nan
    return common_size(np.log(batch.more["domZ"][usable] * independent[usable] / conditional[usable]))


def common_size(logs: Floats) -> float:
    """The size on whose logarithm nearly all rows agree, or NaN."""
    if not logs.size:
        return math.nan
    agreeing = np.abs(logs - np.median(logs)) < RATIO_ROUNDING
    size = float(np.rint(np.exp(min(logs[agreeing].mean(), 700)))) if agreeing.mean() > 0.9 else 0
    return size or math.nan


def corrected(batch: ModelBatch, name: str, revision: Revision) -> Floats:
    """The new values of a column. A correction after the method moves a hit's domains as it does the hit."""
    judged = getattr(revision.models, name)
    return (batch.more[name] if judged is None else judged) * correction_factors(batch, revision)


def included_hits(batch: ModelBatch, evalue: Floats) -> Flags:
    old, limit = batch.more["included"], batch.rules.included
    return old if limit is None else np.where(evalue != batch.evalue, evalue <= limit, old)


def revised_domains(batch: ModelBatch, revision: Revision) -> Domains:
    more, rules, evalue, threshold = batch.more, batch.rules, revision.evalue, revision.threshold
    changed, pvalue = evalue != batch.evalue, revision.models.domain_pvalue
    domZ = _domZ(batch, evalue, revision.hit_rank >= 0, rules.reported if threshold is None else threshold)
    pvalue = (more["c_evalue"] / more["domZ"] if pvalue is None else pvalue) * correction_factors(
        batch, revision
    )
    c_evalue = pvalue * domZ
    same = np.isclose(c_evalue, more["c_evalue"], rtol=1e-9, atol=0)
    c_evalue[same] = more["c_evalue"][same]
    included = included_hits(batch, evalue)
    # A score decides, so the domains of a hit that stays included keep their marks.
    by_score = rules.domain_included is None
    passes = np.True_ if rules.domain_included is None else c_evalue <= rules.domain_included
    moved = (included != more["included"]) | (
        (changed | (domZ != more["domZ"]) | batch.joined) & (not by_score)
    )
    return Domains(corrected(batch, "i_evalue", revision), c_evalue, domZ, included, included & passes, moved)


def correction_factors(batch: ModelBatch, revision: Revision) -> Floats:
    evalue, judged = (
        revision.evalue,
        batch.evalue if revision.models.evalue is None else revision.models.evalue,
    )
    differs = (judged > 0) & ~np.isclose(evalue, judged, rtol=1e-9, atol=0)
    return np.divide(evalue, judged, out=np.ones(len(batch)), where=differs)


def _apparent_cutoff(batch: ModelBatch) -> Floats | float:
    """For each hit. An unstated -E is taken for the default, unless the query has weaker hits."""
    if batch.rules.stated:
        return math.inf
    weakest = np.full(len(batch.queries), DEFAULT_CUTOFF)
    np.maximum.at(weakest, batch.query, batch.evalue)
    return weakest[batch.hit_query]


def _domZ(batch: ModelBatch, evalue: Floats, kept: Flags, threshold: float | None) -> Floats:
    """The targets that HMMER would now report. Some that it counted may not be in the file."""
    old, firsts = batch.more["domZ"], first_rows(batch)
    if batch.rules.domZ is not None:
        return old
    reported = kept & (evalue[firsts] <= (_apparent_cutoff(batch) if threshold is None else threshold))
    touched = ~kept[batch.hit] | (evalue != batch.evalue) | batch.joined
    unseen = np.maximum(old - hits_of_query(batch), 0)
    recounted = np.maximum(unseen + hits_of_query(batch, reported), 1)
    return np.where(np.bincount(batch.query, touched, len(batch.queries))[batch.query] > 0, recounted, old)
