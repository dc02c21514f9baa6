"""HMMER's hits in memory: pyhmmer's `TopHits`, and the results of `Bio.SearchIO`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.objects.aligners import Evalues
from skerry.adapters.objects.running import arrange_hits, revised, run_in_memory
from skerry.adapters.reports.batch import Batch, Name, Revision
from skerry.adapters.reports.domains import corrected, first_rows, implied_size, revised_domains
from skerry.adapters.reports.model_batch import ModelBatch, Rules, settings_of
from skerry.adapters.reports.settings import Program, Settings
from skerry.adapters.rewrite.engine import judge
from skerry.adapters.rewrite.options import takes_options
from skerry.adapters.rewrite.run import Run
from skerry.adapters.tools.registry import PROGRAMS
from skerry.matrices.errors import InputError


class _Domain(NamedTuple):
    domain_score: float = math.nan
    i_evalue: float = math.nan
    c_evalue: float = math.nan


class _ModelHit(NamedTuple):
    """The score, in bits, and the E-value are those of the whole sequence."""

    name: str
    score: float
    evalue: float
    included: bool
    domains: Sequence[_Domain]


def _model_batch(
    settings: Settings,
    query: str,
    hits: Sequence[_ModelHit],
    *,
    rules: Rules,
    kind: str = "hmmer3",
    domZ: float | None = None,
) -> ModelBatch:
    """One query's hits, as a report would give them. A hit without domains has one row too.

    `domZ` is None where there are no conditional E-values.
    """
    domains = [hit.domains or [_Domain()] for hit in hits]
    hit_of_row = np.repeat(np.arange(len(hits)), list(map(len, domains)))
    scores, evalues, included = (
        np.array(column)[hit_of_row] for column in list(zip(*hits, strict=True))[1:4]
    )
    columns = np.array([domain for own in domains for domain in own], float).T
    more = {**dict(zip(_Domain._fields, columns, strict=True)), "included": included}
    if domZ is not None:
        more["domZ"] = np.full(hit_of_row.size, float(domZ))
    return ModelBatch(
        settings=settings,
        queries=[Name(query)],
        query_lengths=np.full(1, np.nan),
        targets=[Name(hit.name) for hit in hits],
        target_lengths=np.full(len(hits), np.nan),
        hit_query=np.zeros(len(hits), np.intp),
        hit=hit_of_row,
        evalue=evalues,
        score=scores,
        bits=scores,
        alignments=Batch.of_text(settings, b"").alignments,
        more=more,
        kind=kind,
        rules=rules,
    )


@dataclass(frozen=True, eq=False)
class HitEvalues(Evalues):
    """The new E-values of whole hits.

    Parameters
    ----------
    domain_evalues
        For each hit, the independent E-values of its domains.
    """

    domain_evalues: tuple[NDArray[np.float64], ...]


@takes_options
def top_hits_evalues(hits: Any, **options: Any) -> HitEvalues:
    """Return true E-values for pyhmmer's hits, in their order. `TopHits` themselves cannot be changed.

    Parameters
    ----------
    hits
        The `TopHits` of one query.
    **options
        Those of `rewrite`. If the query is an `HMM`, it is calibrated now, against decoys made from
        `db` or else from the shipped proteins. Otherwise give `calibrations`, or `model`: a file or
        `HMM`s. `db` may be pyhmmer's sequences; like `db_seqs`, it replaces the search's own size.

    Examples
    --------
    >>> [hits] = pyhmmer.hmmsearch(hmm, proteins)  # doctest: +SKIP
    >>> dict(zip((hit.name for hit in hits), top_hits_evalues(hits).evalue))  # doctest: +SKIP
    """
    from pyhmmer.plan7 import HMM, TopHits

    if not isinstance(hits, TopHits):
        raise InputError(f"a {type(hits).__name__} is not TopHits", hint="give the hits of one query")
    if "evalue" in options:
        raise TypeError("top_hits_evalues() drops no hit, so it has no use for evalue")
    if not len(hits):
        return HitEvalues(np.empty(0), ())
    own_way = options.get("method") == "tool" or any(
        map(options.get, ("model", "calibrations", "correction"))
    )
    if isinstance(hits.query, HMM) and not own_way:
        options["model"] = hits.query
    with run_in_memory(options) as run:
        [judged] = judge([_top_hits_batch(hits)], run)
    batch, _, estimate = judged
    assert isinstance(batch, ModelBatch)
    firsts = first_rows(batch)
    domains = np.split(corrected(batch, "i_evalue", judged.revision()), firsts[1:])
    return HitEvalues(estimate.log_evalue[firsts], tuple(own[~np.isnan(own)] for own in domains))


def _top_hits_batch(hits: Any) -> ModelBatch:
    strands = 1 if hits.strand else 2
    if hits.long_targets:
        name, size = "nhmmer", hits.Z * 1e6 or hits.searched_residues / strands  # Z is in megabases
    else:
        name, size = "hmmscan" if hits.mode == "scan" else "hmmsearch", hits.Z
    mean_length = hits.searched_residues / hits.searched_sequences if hits.searched_sequences else math.nan
    settings = settings_of(PROGRAMS[name], size, mean_length / (strands if hits.long_targets else 1), None)
    return _model_batch(settings, hits.query.name, list(map(_hit, hits)), rules=Rules(strands=strands))


def _hit(hit: Any) -> _ModelHit:
    domains = [_Domain(domain.score, domain.i_evalue, domain.c_evalue) for domain in hit.domains]
    return _ModelHit(hit.name, hit.score, hit.evalue, hit.included, domains)


def revise_model_results(results: list[Any], program: Program, run: Run) -> None:
    """SearchIO keeps neither the size of the search nor its thresholds, so HMMER's defaults are taken."""
    results = [result for result in results if result]
    batches = [_searchio_batch(result, program) for result in results]
    for result, (batch, revision) in zip(results, revised(batches, run), strict=True):
        assert isinstance(batch, ModelBatch)
        _revise(result, batch, revision)


def _searchio_batch(result: Any, program: Program) -> ModelBatch:
    hits = [
        _ModelHit(
            hit.id, hit.bitscore, hit.evalue, getattr(hit, "is_included", False), list(map(_domain, hit))
        )
        for hit in result
    ]
    conditional = any(hasattr(hsp, "evalue_cond") for hsp in result.hsps)
    batch = _model_batch(
        Settings(program),
        result.id,
        hits,
        rules=Rules.unstated(program),
        kind="hmmer2" if result.version.startswith("2") else "hmmer3",
        domZ=len(hits) if conditional else None,
    )
    return replace(batch, counts_domZ=True, implied_size=implied_size(batch)) if conditional else batch


def _domain(hsp: Any) -> _Domain:
    return _Domain(*(getattr(hsp, name, math.nan) for name in ("bitscore", "evalue", "evalue_cond")))


def _revise(result: Any, batch: ModelBatch, revision: Revision) -> None:
    of_hits, of_domains = (
        {"evalue": revision.evalue},
        {"evalue": corrected(batch, "i_evalue", revision)},
    )
    moved = np.zeros(len(batch), bool)
    if "domZ" in batch.more:
        new = revised_domains(batch, revision)
        of_domains["evalue_cond"], moved = new.c_evalue, new.moved
    for hit, first in zip(result, first_rows(batch).tolist(), strict=True):
        _update(hit, of_hits | ({"is_included": new.included} if moved[first] else {}), first)
        for row, hsp in enumerate(hit, first):
            _update(hsp, of_domains | ({"is_included": new.domain_included} if moved[row] else {}), row)
    arrange_hits(result, revision.hit_rank.tolist())


def _update(item: Any, columns: dict[str, Any], row: int) -> None:
    """Each format has only some of the attributes."""
    for name, column in columns.items():
        if hasattr(item, name):
            setattr(item, name, column[row].item())
