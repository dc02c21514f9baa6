"""The search tool's own statistics, put on another size of database."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from skerry.adapters.messages import warn
from skerry.adapters.reports.batch import Batch
from skerry.adapters.rewrite.estimate import Estimate
from skerry.adapters.rewrite.run import LENGTHS, Run
from skerry.adapters.tools.scores import has_fine_score
from skerry.adapters.tools.tool import Search
from skerry.calibrate.search_space import DatabaseSize
from skerry.matrices.errors import InputError

_ROUGH = 0.04
"""An error in the logarithm of an inferred size that is worth a warning."""


def estimate(batches: Iterable[Batch], search: Search, run: Run) -> Iterator[tuple[Batch, Estimate]]:
    old, new, parts = search.searched, search.database, search.tool.size_parts(search)
    classic = run.options.length_correction == "classic"
    same = (
        new is None or (old and all(getattr(old, part) == getattr(new, part) for part in parts)) or old is new
    )
    for batch in batches:
        kept = Estimate("tool", batch.log_evalue, set_size=batch.set_size)
        if len(batch) and (classic or (search.fixed_space and not same)):
            yield batch, _recomputed(batch, kept, search, run, classic)
        elif not (batch.evalue > 0).any() or same or (old is None and run.options.correction):
            yield batch, kept
        elif old is None or math.isnan(getattr(old, parts[0])):
            raise _unknown_size(batch, search, run)
        else:
            yield batch, _resized(batch, kept, search, run, old)


def _recomputed(batch: Batch, kept: Estimate, search: Search, run: Run, classic: bool) -> Estimate:
    """From the scores, where the printed E-values are by another formula than the one wanted."""
    new = search.size("residues", "sequences") if classic else search.size(*search.tool.size_parts(search))
    formula = run.tool_formula(batch, replace(search, searched=None), classic=classic)
    if formula is None:
        raise InputError(
            f"the E-values of {search.program.name} cannot be worked out from what the report gives",
            hint="give --query and --db for the lengths, or use --method formula",
        )
    return replace(kept, log_evalue=formula.log_evalues(new))


def _resized(batch: Batch, kept: Estimate, search: Search, run: Run, old: DatabaseSize) -> Estimate:
    parts = search.tool.size_parts(search)
    inferred = search.searched_origin == "inferred"
    if search.size_error > _ROUGH:
        warn(
            "the size that was searched follows from the E-values only to "
            f"{math.expm1(2 * search.size_error):.0%}; "
            f"for exact ones, give it as {run.old_size_flag(parts[0])}"
        )
    new = search.size(*parts)
    formula = run.tool_formula(batch, search) if search.calibration else None
    if formula is None:
        if len(parts) > 1 and search.calibration:
            raise InputError(
                f"the report does not give {LENGTHS['query'][0]}", hint=f"give {LENGTHS['query'][1]}"
            )
        factor = getattr(new, parts[0]) / getattr(old, parts[0])
        return replace(kept, log_evalue=batch.log_evalue + math.log(factor), terms={"size_factor": factor})
    before, after = formula.log_evalues(old), formula.log_evalues(new)
    # Where the formula prints as the tool did, it supplies the digits that were rounded away.
    follows = batch.style(np.exp(before)) == batch.style(batch.evalue)
    if inferred and (search.exact or search.is_dna):
        follows |= has_fine_score(batch, search) & (np.abs(before - batch.log_evalue) < 0.3)
    start = np.where(follows, before, batch.log_evalue)
    return replace(kept, log_evalue=start + after - before, terms={"size_factor": np.exp(after - before)})


def _unknown_size(batch: Batch, search: Search, run: Run) -> InputError:
    flags = " and ".join(map(run.old_size_flag, search.tool.size_parts(search)))
    lacking = [f"--{side}" for side in ("query", "db") if run.lacks_lengths(batch, side)]
    shown = (
        f"; or give {' and '.join(lacking)}, whose lengths may show it"
        if lacking and search.known_scoring
        else ""
    )
    return InputError(
        "the report does not show the size that was searched",
        hint=f"give it as {flags}{' or --part-db' * run.merging}{shown}",
    )
