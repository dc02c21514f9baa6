"""The sizes of the parts of a database, and of the whole, which HMMER's tables do not state."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skerry.adapters.files.reading import FilePath
from skerry.adapters.messages import note, warn
from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.domains import RATIO_ROUNDING, SMALLEST_PRINTED, first_rows
from skerry.adapters.reports.model_batch import ModelBatch
from skerry.adapters.rewrite.identify.models import identify_models, old_size_flag
from skerry.adapters.rewrite.run import Run
from skerry.matrices.errors import InputError

Part = tuple[FilePath, Run, ModelBatch | None]
"""A table, a run whose old size is that of its database if the user gave it, and its first rows."""

_ROUNDING_NOISE = 0.025
"""The standard error that a score of one decimal and an E-value of two digits leave in log E."""
_LARGEST_ERROR = 0.04


def size_option(sample: ModelBatch) -> str:
    return "db_residues" if sample.settings.program.counts == "letters" else "db_seqs"


def merged_sizes(parts: Sequence[Part], run: Run, sample: ModelBatch) -> tuple[float, list[float | None]]:
    """The size of the whole, and what the E-values of each part are for, as far as that is needed."""
    firsts = [first for _, _, first in parts]
    own = [getattr(part.options, f"old_{size_option(sample)}") for _, part, _ in parts]
    stated = [None if first is None else first.settings.Z for first in firsts]
    old = [z or size for z, size in zip(stated, own, strict=True)]
    whole = math.nan
    if run.options.db or run.options.db_seqs or run.options.db_residues:
        whole = identify_models(Batch.of_text(replace(sample.settings, Z=None), b""), run).Z
    elif all(own):
        whole = float(sum(own))
    elif (Z := sample.settings.Z) and all(
        size == Z or not (size or first) for size, first in zip(stated, firsts, strict=True)
    ):
        whole = Z
        note(f"all the parts were searched with one -Z, which is taken for the whole: {whole:,.0f}")
    if not any(firsts):
        return whole, old
    known = (
        run.options.model
        or run.options.calibrations
        or all(size or not first for size, first in zip(old, firsts, strict=True))
    )
    if known and whole > 0:
        return whole, old
    flags = "--part-db or " * (not sample.settings.program.scans) + old_size_flag(
        sample.settings.program, run
    )
    implied = _implied_sizes(firsts, whole) if not any(old) else np.full(len(parts), np.nan)
    whole = whole if whole > 0 else float(implied.sum())
    if not whole > 0 or any(first and not size > 0 for first, size in zip(firsts, implied, strict=True)):
        raise InputError(
            "the tables do not give the sizes of their databases",
            hint=f"give {flags} once for each report, in the same order",
        )
    sizes = ", ".join(f"{size:,.0f}" for size in implied if size > 0)
    warn(
        f"the tables do not give the sizes of their databases. If no hit was taken out, and the parts make "
        f"up {whole:,.0f}, their E-values imply about {sizes}; {flags} gives them exactly"
    )
    return whole, [float(size) if size > 0 else None for size in implied]


def _implied_sizes(firsts: Sequence[ModelBatch | None], whole: float) -> np.ndarray:
    sizes = np.array([first.implied_size if first else np.nan for first in firsts])
    if not np.isnan(sizes).all():
        return sizes * whole / sizes.sum() if abs(sizes.sum() / whole - 1) < RATIO_ROUNDING else sizes
    with_hits = [first for first in firsts if first and not first.settings.program.scans]
    return whole * _shares(with_hits) if len(with_hits) == len(firsts) else sizes


def _shares(parts: Sequence[ModelBatch]) -> np.ndarray:
    """Each part's share of the whole, or NaN if the hits are too few to tell.

    For one model, log E falls with the score on parallel lines, each raised by the log of its part's size.
    """
    by_model: dict[str, list[tuple[int, float, float]]] = {}
    for at, part in enumerate(parts):
        for row in first_rows(part)[part.evalue[first_rows(part)] > SMALLEST_PRINTED].tolist():
            hits = by_model.setdefault(part.queries[part.query[row]].id, [])
            hits.append((at, part.score[row], part.log_evalue[row]))
    remains = [np.zeros((0, len(parts)))]
    for hits in by_model.values():
        which, scores, log_evalues = np.array(hits).T
        line = np.column_stack([np.ones(scores.size), scores])
        columns = np.column_stack([which[:, None] == np.arange(1, len(parts)), log_evalues])
        remains.append(columns - line @ np.linalg.lstsq(line, columns)[0])
    design, values = np.vstack(remains)[:, :-1], np.vstack(remains)[:, -1]
    information = np.linalg.eigvalsh(design.T @ design).min(initial=np.inf)
    offsets = np.linalg.lstsq(design, values)[0]
    misfit = np.abs(values - design @ offsets).max(initial=0)
    if information < (_ROUNDING_NOISE / _LARGEST_ERROR) ** 2 or misfit > 2 * RATIO_ROUNDING:
        return np.full(len(parts), np.nan)
    shares = np.exp(np.append(0, offsets))
    return shares / shares.sum()
