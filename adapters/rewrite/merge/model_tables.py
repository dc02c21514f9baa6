"""Join HMMER3's tables of searches against parts of one database."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from skerry.adapters.files.reading import FilePath, name_of
from skerry.adapters.messages import note
from skerry.adapters.reports.batch import Batch, ModelValues
from skerry.adapters.reports.domains import revised_domains
from skerry.adapters.reports.editing import rank_within
from skerry.adapters.reports.model_batch import EVALUE_STYLE, ModelBatch
from skerry.adapters.reports.styles import SIX_DIGITS
from skerry.adapters.rewrite.changes.summary import Summary
from skerry.adapters.rewrite.engine import judge
from skerry.adapters.rewrite.estimate import Estimate, Judged, ranks
from skerry.adapters.rewrite.merge.joiner import open_joiner
from skerry.adapters.rewrite.merge.model_parts import Part, merged_sizes, size_option
from skerry.adapters.rewrite.observers import Observer
from skerry.adapters.rewrite.run import Run
from skerry.adapters.tools.registry import read_report
from skerry.matrices.errors import InputError


def first_model_batches(paths: Sequence[FilePath], run: Run) -> list[ModelBatch | None]:
    """The first rows of each report, or None for one without any. Empty unless they are of models."""
    firsts = [_first_rows(path, run) for path in paths]
    samples = [batch for batch in firsts if isinstance(batch, ModelBatch)]
    if not samples:
        return []
    usual = _kind(max(samples, key=len))
    for path, batch in zip(paths, firsts, strict=True):
        if isinstance(batch, ModelBatch) and batch.outline is None:
            raise InputError(
                "text cannot be merged", place=name_of(path), hint="merge --tblout or --domtblout"
            )
        if batch is not None and batch.settings.program.iterated:
            raise InputError("jackhmmer builds other models in each part, so the parts cannot be merged")
        if batch is not None and len(batch) and _kind(batch) != usual:
            raise InputError(
                "its program, thresholds or columns differ from those of the other reports",
                place=name_of(path),
                hint="search every part in the same way",
            )
    return [batch if isinstance(batch, ModelBatch) else None for batch in firsts]


def _first_rows(path: FilePath, run: Run) -> Batch | None:
    """Of a report without rows, the part that states the size, if any does."""
    empty = None
    for batch in read_report(path, run.options.hints):
        if len(batch):
            return batch
        if empty is None or (isinstance(batch, ModelBatch) and batch.settings.Z):
            empty = batch
    return empty


def _kind(batch: Batch) -> object:
    return batch.settings.program, getattr(batch, "rules", None), batch.outline and batch.outline().kind


def merge_tables(parts: Sequence[Part], run: Run, stream: IO[bytes], observers: list[Observer]) -> Summary:
    sample = max((first for _, _, first in parts if first is not None), key=len)
    (size, old_sizes), summary = merged_sizes(parts, run, sample), Summary.of(run.options)
    unit = size_option(sample)
    with tempfile.TemporaryDirectory(prefix="skerry-") as name, open_joiner(folder := Path(name)) as joiner:
        for (path, _, _), old in zip(parts, old_sizes, strict=True):
            sizes: dict[str, Any] = {unit: size if size > 0 else None, f"old_{unit}": old}
            resized = run.but(**sizes)
            with (folder / "part").open("wb") as scratch:
                scratch.writelines(_with_more_digits(path, resized, [summary.add, *observers]))
            joiner.add(read_report(folder / "part", run.options.hints), name_of(path), 0)
        with (folder / "joined").open("wb") as scratch:
            joiner.write(scratch)
        whole = replace(summary, queries=0, rows=0, dropped=0)
        for batch in read_report(folder / "joined", run.options.hints):
            assert isinstance(batch, ModelBatch)
            stream.write(_as_one_search(replace(batch, rules=sample.rules), run, size, whole))
    return whole


def _with_more_digits(path: FilePath, run: Run, observers: list[Observer]) -> Iterator[bytes]:
    """A part on the size of the whole. Its E-values are rounded only once, at the very end."""
    try:
        for judged in judge(read_report(path, run.options.hints), run):
            revision = judged.revision(keep_order=True)
            for observe in observers:
                observe(judged, revision)
            text = judged.batch.write(replace(judged.batch, evalue_style=SIX_DIGITS), revision)
            yield text if text.endswith(b"\n") else text + b"\n"
    except InputError as error:
        raise (error if error.place else error.at(name_of(path))) from None


def _as_one_search(batch: ModelBatch, run: Run, size: float, summary: Summary) -> bytes:
    """Rank the hits, cut them off where one search would have, and count domZ anew."""
    rules = batch.rules
    cutoff = (
        run.options.evalue
        if run.options.evalue is not None or run.options.method != "tool"
        else rules.reported
    )
    if len(batch) and not rules.stated and run.options.evalue is None:
        note("all hits are kept; one search would have left out those above its -E, as --evalue does")
    judged = Judged(batch, None, Estimate(summary.method or "none", batch.log_evalue))
    revision = judged.revision(cutoff, keep_order=run.options.keep_order)
    kept = revision.row_rank >= 0
    # Among hits of one model the score is finer than a rounded E-value.
    printed = EVALUE_STYLE(batch.evalue).astype(float)
    keys = np.argsort(np.lexsort((-batch.score, printed))).astype(float) * (not run.options.keep_order)
    _, hit_rank = ranks(batch, keys, kept)
    if "domZ" in batch.more:
        batch = replace(batch, joined=True)
        revision = replace(
            revision, hit_rank=hit_rank, models=ModelValues(domain_pvalue=batch.more["i_evalue"] / size)
        )
        if rules.domain_reported is not None and not np.isnan(batch.more["c_evalue"]).any():
            conditional = revised_domains(batch, revision).c_evalue
            kept &= ~(conditional > rules.domain_reported) | (not rules.stated)
    row_rank = rank_within(batch.hit, np.zeros(len(batch)), kept)
    revision = replace(revision, row_rank=row_rank, hit_rank=hit_rank, joined=True)
    summary.add(judged, revision)
    return batch.write(batch, revision)
