"""What watches a rewrite: its summary, and the files of `--table`, `--html` and `--plot`."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

from skerry.adapters.files.reading import FilePath, name_of
from skerry.adapters.files.writing import open_output
from skerry.adapters.reports.batch import Revision
from skerry.adapters.rewrite.changes.table import ChangesTable
from skerry.adapters.rewrite.estimate import Judged
from skerry.adapters.rewrite.identify.search import record_of
from skerry.adapters.rewrite.run import Run

Observer = Callable[[Judged, Revision], object]

_MOST_SEARCHES = 100


@dataclass
class Summary:
    """What a rewrite did. A row is one HSP, alignment or domain.

    `searches` says what each report was taken for, on what grounds, and which of its numbers came out again.
    """

    method: str | None = None
    queries: int = 0
    rows: int = 0
    dropped: int = 0
    null: str | None = None
    seed: int | None = None
    searches: list[dict[str, Any]] = field(default_factory=list)

    def add(self, judged: Judged, revision: Revision) -> None:
        batch, search, estimate = judged
        self.queries += len(batch.queries)
        self.rows += len(batch)
        self.dropped += int((revision.row_rank < 0).sum())
        if len(batch):
            self.method, self.null = estimate.method, estimate.null or self.null
        if len(batch) and search and len(self.searches) < _MOST_SEARCHES:
            record = record_of(search)
            self.searches += [record] * (record not in self.searches)


@contextmanager
def side_outputs(
    run: Run, reports: list[FilePath], table: FilePath | None, html: FilePath | None, plot: FilePath | None
) -> Iterator[list[Observer]]:
    """Yield the observers that fill these files, which appear if the block ends well."""
    observers: list[Observer] = []
    with ExitStack() as stack:
        if table:
            listing = ChangesTable(stack.enter_context(open_output(table)))
            observers.append(listing.add)
        if html or plot:
            from skerry.adapters.pages.figure import check_plot_path
            from skerry.adapters.rewrite.changes.page import Changes

            check_plot_path(plot)
            changes = Changes(run)
            observers.append(changes.add)
        yield observers
        if table:
            listing.finish()
        if html:
            changes.save_page(html, ", ".join(map(name_of, reports)))
        if plot:
            changes.save_plot(plot)
