"""The size that a report's E-values are for, shown by working them out again; and the new size."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skerry.adapters.files.sequence_store import MissingSequenceError
from skerry.adapters.messages import note, warn
from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.text import Floats
from skerry.adapters.rewrite.run import Run
from skerry.adapters.tools.tool import Formula, Origin, Search
from skerry.calibrate.search_space import DatabaseSize
from skerry.matrices.errors import InputError

_ANY_SIZE = DatabaseSize(1e8, math.nan)
_SMALLEST = 1e-170
"""BLAST prints 0 a little further down."""
_MOST_ROWS, _NEARLY_ALL = 0.7, 0.85
_QUIRKS = 0.12
"""Habits of a tool's versions may move all log E by this much, so it does not overrule a stated size."""


class Fit(NamedTuple):
    """How printed E-values stand to those of a formula for some size: log E is `offset` ± `error` higher.

    They `agree` if one offset suits most rows, and are `exact` if it gives nearly all their digits.
    """

    size: DatabaseSize
    rows: int
    agrees: bool
    exact: bool
    offset: float
    error: float
    scatter: float

    def holds(self, slack: float = 0.0) -> bool:
        """Whether they are for this very size."""
        return self.agrees and abs(self.offset) <= slack + 2 * self.error


def fit_evalues(sample: Batch, search: Search, run: Run) -> Fit | None:
    """For the first likely size that gives the printed E-values, or else for the size that they imply."""
    stated, likely = _stated_size(sample, run), _likely_sizes(sample, search, run)
    for size in likely:
        fit = _fit(sample, replace(search, searched=size), run)
        if fit is None or fit.holds(_QUIRKS if size == stated else 0):
            return fit
    size = likely[0] if likely else replace(_ANY_SIZE, sequences=stated.sequences if stated else math.nan)
    if search.tool.size_parts(search)[0] == "sequences" and not likely:
        size = DatabaseSize(math.nan, 1.0)
    # The length adjustment moves with the size, so this takes a few steps.
    for _ in range(6):
        fit = _fit(sample, replace(search, searched=size, searched_origin="inferred"), run)
        if fit is None or abs(fit.offset) < 1e-3 or not abs(fit.offset) < 50:
            break
        factor = math.exp(fit.offset)
        # An option that claims more letters leaves the count of sequences as it is, and so does an overflow.
        counted = (factor > 1 and len(search.tool.size_parts(search)) > 1) or bool(stated and not likely)
        size = DatabaseSize(size.residues * factor, size.sequences * (1 if counted else factor))
    return fit


def with_sizes(sample: Batch, search: Search, run: Run) -> Search:
    """Settle the two sizes, and enter the E-values in the search's check."""
    options, stated = run.options, _stated_size(sample, run)
    origin: Origin = "given" if options.old_db_residues or options.old_db_seqs else "stated"
    if origin == "stated" and sample.settings.printed_database:
        origin = "inferred"
    search = replace(search, searched=stated, searched_origin=origin)
    if fit := fit_evalues(sample, search, run):
        search = _as_fitted(sample, search, fit, run)
    if search.searched and search.searched_origin == "inferred":
        search = replace(search, searched=_with_count(sample, search, search.searched))
    return _with_new_size(sample, search, run)


def resized(
    size: DatabaseSize | None, residues: float | None, sequences: float | None
) -> DatabaseSize | None:
    """Where only one part is new, the other follows it, so that sequences keep their mean length."""
    if not residues and not sequences:
        return size
    if size and not sequences and math.isnan(size.residues):
        sequences = size.sequences if size.sequences <= (residues or 0) else None
    mean_length = size.residues / size.sequences if size else math.nan
    residues = residues or float(np.rint((sequences or 0) * mean_length))
    return DatabaseSize(residues, sequences or float(np.rint(residues / mean_length).clip(min=1)))


def _stated_size(sample: Batch, run: Run) -> DatabaseSize | None:
    return resized(sample.settings.database, run.options.old_db_residues, run.options.old_db_seqs)


def _likely_sizes(sample: Batch, search: Search, run: Run) -> list[DatabaseSize]:
    options, stated = run.options, _stated_size(sample, run)
    own = run.store("db").size if options.db else None
    sizes = (stated, own, resized(own or stated, options.db_residues, options.db_seqs))
    part = search.tool.size_parts(search)[0]
    return list(dict.fromkeys(size for size in sizes if size and getattr(size, part) > 0))


def _fit(sample: Batch, search: Search, run: Run) -> Fit | None:
    assert search.searched
    rows = (sample.evalue > _SMALLEST) & ~(np.isnan(sample.score) & bool(sample.stated))
    formula: Formula | None = None
    with suppress(MissingSequenceError):  # a method that needs the sequence will say so
        formula = run.tool_formula(sample, search) if rows.any() else None
    if formula is None:
        return None
    with np.errstate(all="ignore"):
        errors = (sample.log_evalue - formula.possible(search.searched))[:, rows]
    known = np.isfinite(errors).any(axis=0)
    errors, rounding = (
        errors[:, known],
        (_printing_error(sample.evalue[rows]) + formula.rounding[rows])[known],
    )
    if not (count := rounding.size):
        return None
    lowest, highest = np.nanmin(errors, axis=0), np.nanmax(errors, axis=0)
    middles, widths = (lowest + highest) / 2, (highest - lowest) / 2 + rounding
    loose = widths + search.tool.tolerance(search).log_evalue
    near = np.abs(middles - _most_covered(middles, loose, np.median(middles))[0]) <= loose
    offset = float(np.average(middles[near], weights=loose[near] ** -2))
    scatter = float(np.median(np.abs(middles - offset)))
    # With few rows, only the size at hand can make the digits come out by more than chance.
    point, spread = _most_covered(errors, rounding, 0.0) if count >= 3 else (0.0, 0.0)
    for candidate in (0.0, point):
        if (np.abs(errors - candidate) <= rounding).any(axis=0).mean() >= _NEARLY_ALL:
            return Fit(search.searched, count, True, True, candidate, spread, 0.0)
    error = float((loose[near] ** -2).sum() ** -0.5 / 2)
    return Fit(search.searched, count, bool(near.mean() >= _MOST_ROWS), False, offset, error + 0.01, scatter)


def _most_covered(middles: Floats, widths: Floats, preferred: float) -> tuple[float, float]:
    """The middle and half the width of the stretch that most of these intervals cover."""
    starts, ends = (each[np.isfinite(each)] for each in (middles - widths, middles + widths))
    order = np.argsort(edges := np.append(starts, ends), kind="stable")
    depth, edges = np.cumsum(np.where(order < starts.size, 1, -1)), edges[order]
    deepest = np.flatnonzero(depth == depth.max())
    at = deepest[np.abs(edges[deepest] - preferred).argmin()]
    return float(edges[at] + edges[at + 1]) / 2, float(edges[at + 1] - edges[at]) / 2


def _printing_error(evalues: Floats) -> Floats:
    """Of the logarithm, from the digits that each has. A table may have been saved with any number."""
    mantissas = 10 ** (np.log10(evalues) % 1)
    step = np.full(evalues.size, 1e-3)
    for coarser in (0.01, 0.1, 1.0):
        step[np.abs(mantissas / coarser - np.rint(mantissas / coarser)) < 1e-6] = coarser
    return -np.log1p(-step / 2 / mantissas) + 0.002


def _as_fitted(sample: Batch, search: Search, fit: Fit, run: Run) -> Search:
    check, stated = search.check, search.searched
    if fit.size != stated and _has_fixed_space(sample, fit):
        note("the search had one search space for all its hits, as -searchsp sets; the new E-values do not")
        return replace(
            search, fixed_space=True, check=check._replace(reproduced=(*check.reproduced, "E-values"))
        )
    if not fit.agrees:
        _doubt(sample, search, run)
        return replace(search, check=check._replace(not_reproduced=(*check.not_reproduced, "E-values")))
    search = replace(
        search, exact=fit.exact, check=check._replace(reproduced=(*check.reproduced, "E-values"))
    )
    if fit.size == stated:
        return search
    part = search.tool.size_parts(search)[0]
    size = fit.size
    if size not in _likely_sizes(sample, search, run):
        size = DatabaseSize(*(float(np.rint(count).clip(min=1)) for count in (size.residues, size.sequences)))
        search = replace(search, size_error=fit.error)
    if stated and getattr(stated, part) > 0:
        differ = (
            f"the E-values are for {getattr(size, part):,.0f} {UNITS[part]}, not {getattr(stated, part):,.0f}"
        )
        if search.searched_origin == "given" and not run.merging:
            warn(
                f"{differ}; skerry goes by {run.old_size_flag(part)}, "
                "so the new ones are wrong unless that is meant"
            )
            not_reproduced = check._replace(not_reproduced=(*check.not_reproduced, "E-values"))
            return replace(search, exact=False, size_error=0.0, check=not_reproduced)
        note(f"{differ}, as after {search.tool.size_options}; going by the E-values")
    return replace(search, searched=size, searched_origin="inferred")


UNITS = {"residues": "letters", "sequences": "sequences"}


def _has_fixed_space(sample: Batch, fit: Fit) -> bool:
    """E · 2^bits is then the same in every row, as it otherwise is for one length of query at most."""
    rows = (sample.evalue > _SMALLEST) & (sample.bits < 99)
    if fit.exact or np.unique(sample.bits[rows]).size < 4:
        return False
    spaces = sample.log_evalue[rows] + sample.bits[rows] * math.log(2)
    scatter = np.abs(spaces - np.median(spaces))
    return bool(np.median(scatter) < fit.scatter / 2 and np.quantile(scatter, 0.9) < 0.45)


def _doubt(sample: Batch, search: Search, run: Run) -> None:
    """No size gives the printed E-values. That matters as far as the new ones rest on the stated size."""
    stated, options = search.searched, run.options
    cause = (
        f"the E-values do not follow from the scores and lengths as those of {search.program.name} do, "
        "for any size of database"
    )
    likely = "an earlier rewrite, an old version, or searches that were joined without `skerry merge`"
    fit = (
        _fit(sample, search, run)
        if stated in _likely_sizes(sample, search, run) and not (options.db or options.sets_size)
        else None
    )
    if fit and abs(fit.offset) > math.log(30) and options.method != "tool":
        raise InputError(
            f"{cause}, and they are {math.exp(min(fit.offset, 700)):.2g} times what the stated size gives",
            hint=f"that comes of {likely}; start from the original, or give the size as --db-residues",
        )
    warn(f"{cause}; that comes of {likely}")


def _with_count(sample: Batch, search: Search, size: DatabaseSize) -> DatabaseSize:
    """The sequences that go with letters which were inferred."""
    printed = sample.settings.printed_database or sample.settings.database
    if not printed or math.isnan(printed.residues):
        return replace(size, sequences=printed.sequences) if printed else size
    if size.residues < printed.residues and (count := search.tool.sequences_searched(sample, size.residues)):
        return replace(size, sequences=count)
    if "sequences" in search.tool.size_parts(search):
        return size
    return resized(printed, size.residues, None) or size


def _with_new_size(sample: Batch, search: Search, run: Run) -> Search:
    options, size = run.options, search.searched
    if options.db and not (options.db_residues and options.db_seqs):
        own = run.store("db").size
        if size and not options.sets_size and _gives_only_sequences(own, size, sample, search, run):
            residues, sequences = (
                None if math.isnan(count) else count for count in (size.residues, size.sequences)
            )
            return replace(
                search, database=resized(own, residues, sequences), database_origin=search.searched_origin
            )
        size = own
    given = bool(options.db or options.sets_size)
    new = resized(size, options.db_residues, options.db_seqs)
    return replace(search, database=new, database_origin="given" if given else search.searched_origin)


def _gives_only_sequences(
    own: DatabaseSize, searched: DatabaseSize, sample: Batch, search: Search, run: Run
) -> bool:
    """Whether `--db` is there for its letters, and is not another database to give E-values for."""
    part = search.tool.size_parts(search)[0]
    held, used = getattr(own, part), getattr(searched, part)
    printed = sample.settings.printed_database or sample.settings.database
    if run.options.method in ("tool", "formula") or not abs(held / used - 1) > 1e-3:
        return False
    if printed:
        only = held <= 1.001 * np.fmax(getattr(printed, part), used)
    else:
        only = held < used and not run.holds(sample).all()
    if only and held < used:
        note(
            f"--db has {held:,.0f} of the {used:,.0f} {UNITS[part]} that were searched, "
            "so it does not set the "
            "size; --db-residues and --db-seqs do"
        )
    return bool(only)
