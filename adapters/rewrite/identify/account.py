"""Say what a search was taken to be, and on what grounds: to the user, and as JSON values."""

import math
from itertools import chain
from typing import Any

from skerry.adapters.messages import in_words, note, warn
from skerry.adapters.reports.settings import UNKNOWN
from skerry.adapters.rewrite.identify.sizes import UNITS
from skerry.adapters.rewrite.run import Run
from skerry.adapters.tools.tool import Search


def announce(search: Search, run: Run) -> None:
    note(_line_about(search))
    _comment_on_sizes(search, run)


def record_of(search: Search) -> dict[str, Any]:
    by_models, part = search.program.scores == "model", search.tool.size_parts(search)[0]
    searched, size = (None if math.isnan(each) else round(each) for each in search.old_and_new_size)
    codes = [code for code in (search.query_code, search.target_code) if code]
    return {
        "tool": search.tool.name or None,
        "program": None if search.program.name == UNKNOWN.name else search.program.name,
        "scores": search.known_scoring and str(search.scoring),
        "scores_from": search.known_scoring and search.scoring_origin,
        "genetic_codes": codes,
        "genetic_codes_from": search.code_origin if codes else None,
        "unit": search.program.counts if by_models else UNITS[part],
        "searched_size": searched,
        "searched_size_from": searched and search.searched_origin,
        "size": size,
        "size_from": size and search.database_origin,
        "check": {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in search.check._asdict().items()
        },
    }


def _line_about(search: Search) -> str:
    took, check = record_of(search), search.check
    parts = [search.program.name]
    if took["scores"]:
        parts.append(f"{took['scores']} ({took['scores_from']})")
    if took["genetic_codes"]:
        parts.append(
            f"genetic code {' and '.join(map(str, dict.fromkeys(took['genetic_codes'])))} "
            f"({took['genetic_codes_from']})"
        )
    if took["size"]:
        parts.append(
            f"{took['size']:,} {took['unit'][: -1 if took['size'] == 1 else None]} ({took['size_from']})"
        )
    if took["searched_size"] not in (None, took["size"]):
        parts.append(f"searched as {took['searched_size']:,} ({took['searched_size_from']})")
    outcomes = ((check.reproduced, "reproduced its"), (check.not_reproduced, "could not reproduce its"))
    checked = [f"{verb} {in_words(kinds)}" for kinds, verb in outcomes if kinds]
    unchecked = (
        "its E-values can be checked only by --model"
        if search.program.scores == "model"
        else "nothing in it could be checked"
    )
    return "; ".join(chain([", ".join(parts)], checked or [unchecked]))


def _comment_on_sizes(search: Search, run: Run) -> None:
    old, new = search.old_and_new_size
    growth, size_given = new / old, run.options.sets_size
    if growth < 0.99 - 2 * search.size_error:
        advice = "" if size_given else "; if --db holds only the hits, give the size as --db-residues"
        warn(
            "the database is smaller than the one searched, and the new E-values are for it: "
            f"hits that the search cut off cannot come back{advice}"
        )
    elif (
        growth > 1.1 + 2 * search.size_error
        and search.searched_origin == "inferred"
        and not (size_given or run.merging)
    ):
        warn(
            f"--db is {growth:.3g} times the size that the search was for, "
            f"as after {search.tool.size_options}, and the new "
            "E-values are for all of it; --db-residues and --db-seqs give another size"
        )
    elif math.isnan(growth) and size_given:
        note("hits that the search cut off cannot come back, whatever their new E-value would be")
