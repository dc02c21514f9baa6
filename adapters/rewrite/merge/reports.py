"""Join the reports of searches against parts of one database into the report of one search."""

import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from skerry.adapters.files.reading import FilePath, name_of, rereadable
from skerry.adapters.files.writing import open_output
from skerry.adapters.messages import note
from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.settings import Settings
from skerry.adapters.rewrite.changes.summary import Summary
from skerry.adapters.rewrite.engine import as_list, write_reports
from skerry.adapters.rewrite.estimate import Estimate, Judged, ranks
from skerry.adapters.rewrite.identify.sizes import resized
from skerry.adapters.rewrite.merge.joiner import open_joiner
from skerry.adapters.rewrite.merge.model_tables import first_model_batches, merge_tables
from skerry.adapters.rewrite.merge.split import check_split
from skerry.adapters.rewrite.observers import side_outputs
from skerry.adapters.rewrite.options import takes_options
from skerry.adapters.rewrite.run import Run, open_run
from skerry.adapters.tools.registry import TOOLS, read_report
from skerry.calibrate.search_space import DatabaseSize
from skerry.matrices.errors import InputError


@takes_options
def merge_reports(
    reports: Sequence[FilePath],
    output: FilePath,
    *,
    part_dbs: Sequence[FilePath] = (),
    part_residues: Sequence[float] = (),
    part_seqs: Sequence[float] = (),
    table: FilePath | None = None,
    html: FilePath | None = None,
    plot: FilePath | None = None,
    **options: Any,
) -> Summary:
    """Write one report with the hits of all, and E-values for the sum of their databases.

    Tables do not say what was searched, so give one of `part_dbs`, or of `part_residues` and
    `part_seqs`, for each. The method is the tool's own unless another is named. All else is as in `rewrite`.
    """
    given = as_list(reports)
    _check_parts(given, part_dbs, part_residues, part_seqs)
    with open_run(options, explaining=bool(table or html)) as run, ExitStack() as stack:
        run = replace(run, merging=True)
        if run.options.method == "auto" and not run.options.calibrations and not run.options.model:
            run = run.but(method="tool")
        stream = stack.enter_context(open_output(output))
        observers = stack.enter_context(side_outputs(run, given, table, html, plot))
        paths = [stack.enter_context(rereadable(path)) for path in given]
        runs = [_run_of_part(run, at, part_dbs, part_residues, part_seqs) for at in range(len(paths))]
        check_split(paths, runs, by_part_db=bool(part_dbs))
        if firsts := first_model_batches(paths, run):
            return merge_tables(list(zip(paths, runs, firsts, strict=True)), run, stream, observers)
        stated = _settings_of_parts(paths, run)
        sizes = [_size_of_part(each, search) for each, search in zip(runs, stated, strict=True)]
        residues, sequences = _whole_size(run, sizes)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="skerry-")))
        parts = Summary.of(run.options)
        with open_joiner(folder) as joiner:
            for at, (path, part) in enumerate(zip(paths, runs, strict=True)):
                sized = part.but(db_residues=residues, db_seqs=sequences, keep_order=True, evalue=None)
                with (folder / "part").open("wb") as scratch:
                    write_reports([path], sized, scratch, [parts.add, *observers])
                before = sum(size.sequences if size else np.nan for size in sizes[:at])
                joiner.add(read_report(folder / "part", run.options.hints), name_of(path), before)
            with (folder / "joined").open("wb") as scratch:
                later_first = any(
                    tool.lists_later_first and tool.name == took["tool"]
                    for tool in TOOLS.values()
                    for took in parts.searches
                )
                joiner.write(scratch, last_part_first=later_first and not run.options.keep_order)
        joined = read_report(folder / "joined", run.options.hints)
        return _write_ranked(joined, _with_cutoff(run, stated), stream, parts)


def _check_parts(paths: list[FilePath], *for_each: Sequence[object]) -> None:
    if any(given and len(given) != len(paths) for given in for_each):
        raise InputError(
            f"there are {len(paths)} reports, and another number of parts",
            hint="give --part-db, --part-residues or --part-seqs once for each report, in the same order",
        )
    repeated = [path for path, count in Counter(Path(path).resolve() for path in paths).items() if count > 1]
    if repeated:
        raise InputError("this report is given twice, so its part would count twice", place=repeated[0].name)


def _settings_of_parts(paths: list[FilePath], run: Run) -> list[Settings | None]:
    """The settings of each report, which must agree. An empty table has none."""
    stated: list[Settings | None] = []
    kinds = set()
    for path in paths:
        found = None
        for batch in read_report(path, run.options.hints):
            if batch.queries:
                if batch.outline is None or batch.settings.program.iterated:
                    what = "text" if batch.outline is None else "the rounds of an iterated search"
                    raise InputError(
                        f"{what} cannot be merged",
                        place=name_of(path),
                        hint="merge XML, JSON or tables of one round",
                    )
                found = batch.settings
            if len(batch) or (found and found.database):
                assert found and batch.outline
                kinds.add((found.program, found.matrix, found.gap_costs, batch.outline().kind))
                break
        if len(kinds) > 1:
            raise InputError(
                "its program, scores, format or columns differ from those of the reports before it",
                place=name_of(path),
                hint="search every part in the same way",
            )
        stated.append(found)
    return stated


def _run_of_part(
    run: Run, at: int, dbs: Sequence[FilePath], residues: Sequence[float], sequences: Sequence[float]
) -> Run:
    if dbs:
        run = run.but(db=dbs[at])
        run = run.but(
            old_db_residues=run.store("db").size.residues, old_db_seqs=run.store("db").size.sequences
        )
    return run.but(
        old_db_residues=residues[at] if residues else run.options.old_db_residues,
        old_db_seqs=sequences[at] if sequences else run.options.old_db_seqs,
    )


def _size_of_part(run: Run, search: Settings | None) -> DatabaseSize | None:
    """Its own, even if it was searched with the size of the whole as `-dbsize`."""
    if search and search.printed_database:
        return search.printed_database
    return resized(search.database if search else None, run.options.old_db_residues, run.options.old_db_seqs)


def _whole_size(run: Run, sizes: list[DatabaseSize | None]) -> tuple[float | None, float | None]:
    known = [size for size in sizes if size]
    total = DatabaseSize(sum(size.residues for size in known), sum(size.sequences for size in known))
    whole = total if len(known) == len(sizes) else None
    whole = resized(
        run.store("db").size if run.options.db else whole, run.options.db_residues, run.options.db_seqs
    )
    if whole is None:
        raise InputError(
            "the reports do not give the sizes of their databases",
            hint="give --part-db or --part-residues for each report, or the whole as --db or --db-residues",
        )
    residues, sequences = (None if np.isnan(part) else part for part in (whole.residues, whole.sequences))
    return residues, sequences


def _with_cutoff(run: Run, stated: list[Settings | None]) -> Run:
    """One search would have cut its hits off where the searches of the parts did."""
    cutoffs = [search.threshold for search in stated if search and search.threshold]
    if run.options.evalue is not None or run.options.method != "tool":
        return run
    if not cutoffs:
        note("all hits are kept; one search would have left out those above its cut-off, as --evalue does")
    return run.but(evalue=min(cutoffs, default=None))


def _write_ranked(batches: Iterator[Batch], run: Run, stream: IO[bytes], parts: Summary) -> Summary:
    summary = replace(parts, queries=0, rows=0, dropped=0)
    for batch in batches:
        judged = Judged(
            batch, None, Estimate(parts.method or "none", batch.log_evalue, set_size=batch.set_size)
        )
        revision = replace(
            judged.revision(run.options.evalue, keep_order=run.options.keep_order), joined=True
        )
        if not run.options.keep_order:
            # Printed E-values tie often, and the higher score then comes first.
            keys = np.argsort(np.lexsort((-np.nan_to_num(batch.bits), batch.evalue))).astype(float)
            row_rank, hit_rank = ranks(batch, keys, revision.row_rank >= 0)
            revision = replace(revision, row_rank=row_rank, hit_rank=hit_rank, in_place=False)
        summary.add(judged, revision)
        stream.write(batch.write(batch, revision))
    return summary
