"""Read, identify the search, choose the method, estimate, revise, write: the steps of a rewrite."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from itertools import chain, groupby
from os import PathLike
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from skerry.adapters.files.progress import file_progress
from skerry.adapters.files.reading import FilePath, name_of
from skerry.adapters.files.writing import open_output
from skerry.adapters.messages import note, warn
from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.settings import UNKNOWN, Settings
from skerry.adapters.rewrite.changes.summary import Summary
from skerry.adapters.rewrite.estimate import Estimate, Judged
from skerry.adapters.rewrite.identify.account import announce
from skerry.adapters.rewrite.identify.search import as_of, identify
from skerry.adapters.rewrite.methods.choice import choose_method, estimates
from skerry.adapters.rewrite.observers import Observer, side_outputs
from skerry.adapters.rewrite.options import takes_options
from skerry.adapters.rewrite.run import Run, open_run
from skerry.adapters.tools.registry import read_report
from skerry.adapters.tools.tool import Search
from skerry.matrices.errors import InputError

if TYPE_CHECKING:
    from skerry.calibrate.audit.correction import EvalueCorrection

_LOOKAHEAD = 16
"""Batches without hits that may wait for one with hits, by which to identify their search."""


@takes_options
def rewrite_report(
    reports: FilePath | Sequence[FilePath],
    output: FilePath,
    *,
    table: FilePath | None = None,
    html: FilePath | None = None,
    plot: FilePath | None = None,
    **options: Any,
) -> Summary:
    """Write the reports again with new E-values, one after another, or each to its own file in a folder.

    `table` lists every row with its old and new E-value, `html` is a page of the hits that moved, and
    `plot` draws new E-values against old.
    """
    paths = as_list(reports)
    with open_run(options, explaining=bool(table or html)) as run, ExitStack() as outputs:
        summary, destinations = Summary.of(run.options), _destinations(paths, output)
        # A single output appears only when the side outputs have gone well too.
        single = outputs.enter_context(open_output(destinations[0][0])) if len(destinations) == 1 else None
        observers = [summary.add, *outputs.enter_context(side_outputs(run, paths, table, html, plot))]
        for target, sources in destinations:
            with nullcontext(single) if single else open_output(target) as stream:
                write_reports(sources, run, stream, observers)
        if not summary.rows:
            note("there is no hit to rewrite")
    return summary


def write_reports(reports: list[FilePath], run: Run, stream: IO[bytes], observers: list[Observer]) -> None:
    options, last, rows = run.options, b"\n", 0
    with file_progress(reports, "judging hits", options.workers) as progress:
        run = replace(run, progress=progress)
        for report in reports:
            # One report must not run on in the last line of another.
            stream.write(b"" if last.endswith(b"\n") else b"\n")
            last = b"\n"
            with blaming(report):
                for judged in judge(progress.reading(report, read_report(report, options.hints), len), run):
                    revision = judged.revision(options.evalue, keep_order=options.keep_order)
                    for observe in observers:
                        observe(judged, revision)
                    text = judged.batch.write(judged.batch, revision)
                    stream.write(text)
                    last = text or last
                    progress.reach(rows := rows + len(judged.batch))


def judge(batches: Iterable[Batch], run: Run, *, identify_by: Batch | None = None) -> Iterator[Judged]:
    """Identify each search among batches from any source, and run the method that suits it.

    A few rows that are picked from a batch show more of their search if it is there to `identify_by`.
    """

    def settings_of(batch: Batch) -> Settings | None:
        has_statistics = batch.stated or batch.settings.database or batch.settings.program.scores == "model"
        return batch.settings if len(batch) or has_statistics else None

    known: dict[Settings, tuple[Search, str]] = {}
    for settings, group in groupby(batches, settings_of):
        rest = iter(group)
        if settings is None:
            yield from (Judged(batch, None, Estimate("none", batch.log_evalue)) for batch in rest)
            continue
        while head := _up_to_first_hits(rest):
            has_hits = len(head[-1]) > 0
            search, method = known.get(settings) or _settle(identify_by or head[-1], run)
            if has_hits:
                known[settings] = search, method
            own = (as_of(batch, search) for batch in chain(head, rest if has_hits else ()))
            for batch, estimate in estimates(method, own, search, run):
                yield Judged(batch, search, _finished(batch, estimate, search, run))


def _up_to_first_hits(batches: Iterator[Batch]) -> list[Batch]:
    head = []
    for batch in batches:
        head.append(batch)
        if len(batch) or len(head) == _LOOKAHEAD:
            break
    return head


def _settle(batch: Batch, run: Run) -> tuple[Search, str]:
    search = identify(batch, run)
    if len(batch):
        announce(search, run)
    return search, choose_method(as_of(batch, search), search, run)


def _finished(batch: Batch, estimate: Estimate, search: Search, run: Run) -> Estimate:
    for warning in estimate.warnings:
        warn(warning)
    if run.options.correction:
        estimate = _corrected(estimate, search, run.options.correction)
    impossible = ~(estimate.log_evalue < math.log(np.finfo(float).max))
    if impossible.any():
        raise InputError(
            f"no E-value follows from what the report says of {batch.describe(impossible.argmax())}",
            hint="check its score and lengths, and the size of the database",
        )
    return estimate


def _corrected(estimate: Estimate, search: Search, correction: "EvalueCorrection") -> Estimate:
    program, fitted_to = search.program.name, correction.provenance.get("program")
    tasks = getattr(search.tool.programs.get(str(fitted_to)), "tasks", ())
    if fitted_to not in (None, program) and program not in (UNKNOWN.name, *tasks):
        warn(f"the correction was fitted to {fitted_to}, and this is from {program}")
    size = search.database
    sequences = size.sequences if size and size.sequences >= 1 else None
    return replace(
        estimate,
        method=f"{estimate.method}+correction",
        methods=estimate.method_of_rows() + "+correction",
        log_evalue=correction.apply(estimate.log_evalue, sequences=sequences),
        terms={**estimate.terms, "uncorrected_evalue": np.exp(estimate.log_evalue)},
    )


def as_list(reports: FilePath | Sequence[FilePath]) -> list[FilePath]:
    return [reports] if isinstance(reports, str | PathLike) else list(reports)


def _destinations(reports: list[FilePath], output: FilePath) -> list[tuple[FilePath, list[FilePath]]]:
    if output == "-" or not Path(output).is_dir():
        return [(output, reports)]
    names = [Path(report).name for report in reports]
    if "-" in names or len(set(names)) < len(names):
        raise InputError("to go into one folder, each report needs a file name of its own", place=str(output))
    return [(Path(output, name), [report]) for name, report in zip(names, reports, strict=True)]


@contextmanager
def blaming(report: FilePath) -> Iterator[None]:
    """Name the report in errors that name no other file."""
    try:
        yield
    except InputError as error:
        unplaced = not error.place or re.fullmatch(r"line \d+", error.place)
        raise (error.at(name_of(report)) if unplaced else error) from None
