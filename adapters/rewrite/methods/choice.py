"""The table of methods, and the choice among them."""

from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from importlib import import_module
from typing import NamedTuple

import numpy as np

from skerry.adapters.messages import in_words, note, warn
from skerry.adapters.reports.batch import Batch
from skerry.adapters.rewrite.estimate import Estimate, at_new_size
from skerry.adapters.rewrite.options import Options
from skerry.adapters.rewrite.run import LENGTHS, Run, Side
from skerry.adapters.tools.tool import SCORES_HINT, SIZE_FLAGS, Search, SizePart
from skerry.matrices.errors import InputError


class Method(NamedTuple):
    """Each is the module of its name. It `takes` these of the options that not all methods have a use for."""

    summary: str
    takes: tuple[str, ...] = ()
    needs: tuple[Side, ...] = ()


METHODS = {
    "formula": Method("each hit against ideal random sequences", ("length_correction", "all_frames")),
    "query": Method(
        "each query against shuffled proteins", ("length_correction", "all_frames", "null"), ("query",)
    ),
    "letters": Method(
        "each hit against shuffles of its aligned letters", ("null", "shuffles", "sensitive", "all_frames")
    ),
    "pair": Method("each pair against its own shuffles", ("null", "shuffles", "sensitive"), ("query", "db")),
    "tool": Method("the search tool's own statistics", ("length_correction",)),
    "model": Method("each model's scores against those of its decoys", ("null",)),
}
_BY_NAME = [name for name in METHODS if name != "model"]
_SIDES: tuple[Side, ...] = ("query", "db")


def estimates(
    method: str, batches: Iterable[Batch], search: Search, run: Run
) -> Iterator[tuple[Batch, Estimate]]:
    options = run.options
    module = "partial_database" if method == "pair" and options.db else method
    for batch, estimate in import_module(f"{__package__}.{module}").estimate(batches, search, run):
        by_default = options.method == "auto" and not (options.calibrations or options.model)
        held = by_default and method in ("formula", "query") and _tool_knew_more(batch, search)
        yield batch, _no_bolder(batch, estimate, search) if held else estimate


def choose_method(batch: Batch, search: Search, run: Run) -> str:
    """The method that the options name, if it can be used; else the most accurate that the inputs allow."""
    options = run.options
    if options.method not in ("auto", *_BY_NAME):
        raise InputError(
            f"there is no method {options.method!r}", hint=f"choose from auto, {', '.join(_BY_NAME)}"
        )
    if search.program.scores == "model":
        _warn_of_unused("model", search, options)
        return "model"
    method = _best_method(batch, search, run) if options.method == "auto" else options.method
    _check_use(method, search, options)
    _require_inputs(method, batch, search, run)
    if method == "pair" and len(batch) and not run.holds(batch).any():
        run.sequences(batch, "db")  # a file without any of the targets is the wrong one, and this says so
    _warn_of_unused(method, search, options)
    if options.method == "auto":
        could_be_better = (
            method in ("formula", "query") and _plain_matrix(search) and not options.calibrations
        )
        lacking = " and ".join(f"--{side}" for side in _SIDES if not run.has(batch, side))
        advice = f"; with {lacking}, skerry can allow for each hit's composition" * (
            could_be_better and bool(lacking)
        )
        note(f"method {method}: {METHODS[method].summary}{advice}")
    return method


def _plain_matrix(search: Search) -> bool:
    return search.program.scores == "matrix" and not search.program.iterated


def _best_method(batch: Batch, search: Search, run: Run) -> str:
    options = run.options
    if options.correction and not options.calibrations:
        return "tool"  # a correction is fitted to the E-values that a report came with
    if (
        (options.old_db_residues or options.old_db_seqs)
        and not options.calibrations
        and _only_resizable(batch, search, run)
    ):
        return "tool"
    if options.calibrations or not _plain_matrix(search):
        return "formula"
    if all(run.has(batch, side) for side in _SIDES):
        return "pair"
    suits_pairs = options.length_correction != "classic" and not (options.null and not options.null.window)
    if suits_pairs and run.shows_letters(batch):
        return "letters"
    if not options.query or not search.known_scoring or search.is_dna:
        return "formula"
    # Where the tool has allowed for the query's composition, the query's own parameters would do so twice.
    adjusted = search.tool.shows_adjustment and not search.exact and (batch.evalue > 0).any()
    return "formula" if adjusted or search.tool.scales_each_query(search) else "query"


def _only_resizable(batch: Batch, search: Search, run: Run) -> bool:
    """Whether the hits cannot be judged again, for want of raw scores or of the queries' lengths."""
    lacks_scores = _lacks_raw_scores(batch, search) and not (
        run.shows_letters(batch) or all(run.has(batch, side) for side in _SIDES)
    )
    return search.program.scores == "matrix" and (lacks_scores or run.lacks_lengths(batch, "query"))


def _lacks_raw_scores(batch: Batch, search: Search) -> bool:
    return bool(search.tool.name and not search.tool.bits_give_scores and np.isnan(batch.score).any())


def _check_use(method: str, search: Search, options: Options) -> None:
    program = search.program
    if method != "tool" and program.scores in ("global", "pattern"):
        raise InputError(
            f"the statistics of local alignment do not hold for {program.name}",
            hint="--method tool keeps its own statistics, and can change the database size",
        )
    if method in ("query", "letters", "pair") and program.scores == "profiles":
        raise InputError(f"{program.name} searches profiles, not sequences", hint="use --method formula")
    if options.calibrations and method != "formula":
        raise InputError(f"--method {method} has no use for a calibration", hint="use --method formula")
    if options.model and (program.scores != "profiles" or method != "formula"):
        raise InputError(f"--method {method} has no use for --model with {program.name}", hint="leave it out")
    if options.algorithm != "smith-waterman" and method != "pair":
        raise InputError(
            f"only --method pair can score by --algorithm {options.algorithm}",
            hint="give --query and --db for it",
        )


def _require_inputs(method: str, batch: Batch, search: Search, run: Run) -> None:
    """Ask for all that is missing at once."""
    if method == "tool" or not len(batch):
        return
    options, missing = run.options, {}
    if not search.known_scoring:
        stated = batch.settings.matrix
        missing["its scores"] = f"the file of the scores {stated!r} as --matrix" if stated else SCORES_HINT
    for side in _SIDES:
        if side in METHODS[method].needs and not (
            run.has(batch, side) if method == "pair" else options.query
        ):
            missing["the queries" if side == "query" else "the targets"] = f"--{side}"
        elif run.lacks_lengths(batch, side) and (
            side == "query" or _needs_target_lengths(method, batch, options)
        ):
            missing[LENGTHS[side][0]] = LENGTHS[side][1]
    rescores = method in ("letters", "pair")
    if method == "letters" and len(batch) and not run.shows_letters(batch):
        missing["the aligned letters"] = (
            "--query and --db for --method pair, or search with the columns qseq and sseq"
        )
    if _lacks_raw_scores(batch, search) and not rescores:
        missing["raw scores"] = "--query and --db for --method pair, or search with -m 8CBlr"
    parts: list[SizePart] = (
        ["residues", "sequences"] if options.length_correction == "classic" else ["residues"]
    )
    if rescores and search.database and search.database.sequences > 0 and not search.is_dna:
        parts = ["residues"] * search.program.target_translated
    if not options.db and (
        flags := [SIZE_FLAGS[part] for part in parts if not getattr(search.database, part, 0) > 0]
    ):
        missing["the size of the database"] = f"the database as --db, or its size as {in_words(flags)}"
    if missing:
        raise InputError(
            f"the report does not give {in_words(missing)}", hint=f"give {'; and '.join(missing.values())}"
        )


def _needs_target_lengths(method: str, batch: Batch, options: Options) -> bool:
    """Text may list some hits without theirs."""
    if method == "letters":
        return not batch.stated and bool(np.isnan(batch.target_lengths).all())
    return options.length_correction != "classic" and not batch.stated


def _warn_of_unused(method: str, search: Search, options: Options) -> None:
    takes = {*METHODS[method].takes, *["genetic_code"] * search.program.translated}
    if method == "formula" and options.model:
        takes.add("null")
    if method == "model" and options.method != "query" and (not options.model or options.method == "tool"):
        takes.remove("null")
    optional = {name for each in METHODS.values() for name in each.takes} | {"genetic_code"}
    optional |= {"matrix", "gap_costs"} if method == "model" else set()
    for option in fields(options):
        if option.name in optional - takes and getattr(options, option.name) != option.default:
            flag = "--gap-open" if option.name == "gap_costs" else "--" + option.name.replace("_", "-")
            warn(f"{flag} has no effect on method {method} for {search.program.name}")


def _tool_knew_more(batch: Batch, search: Search) -> bool:
    """Composition adjustment, a fit to each search, and linked HSPs rest on what a report does not show."""
    plain = (
        search.tool.shows_adjustment and (search.exact or search.is_dna) and not search.tool.may_link(batch)
    )
    return not plain and not search.fixed_space and bool((batch.evalue > 0).any())


def _no_bolder(batch: Batch, estimate: Estimate, search: Search) -> Estimate:
    """A method that never sees the pair may add caution to such a tool's E-values, and no more."""
    note(
        "the search may have allowed for more than its report shows, such as composition, so no "
        f"E-value is made smaller than its own; --method {estimate.method} lifts that"
    )
    floor = at_new_size(batch, search)
    terms = {**estimate.terms, "held_at": np.where(floor > estimate.log_evalue, np.exp(floor), np.nan)}
    return replace(estimate, log_evalue=np.maximum(estimate.log_evalue, floor), terms=terms)
