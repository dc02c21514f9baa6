"""What watches a rewrite: its summary, and the files of `--table`, `--html` and `--plot`."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from skerry.adapters.files.reading import FilePath, name_of
from skerry.adapters.files.writing import open_output
from skerry.adapters.reports.model import Batch, Revision
from skerry.adapters.rewrite.changes_table import ChangesTable
from skerry.adapters.rewrite.job import Estimate, Job

Observer = Callable[[Batch, Estimate, Revision], object]


@dataclass
class Summary:
    """What a rewrite did. A row is one HSP, alignment or domain."""

    method: str | None = None
    queries: int = 0
    rows: int = 0
    dropped: int = 0

    def add(self, batch: Batch, estimate: Estimate, revision: Revision) -> None:
        self.method = estimate.method if len(batch) else self.method
        self.queries += len(batch.queries)
        self.rows += len(batch)
        self.dropped += int((revision.row_rank < 0).sum())


@contextmanager
def side_outputs(
    job: Job, reports: list[FilePath], table: FilePath | None, html: FilePath | None, plot: FilePath | None
) -> Iterator[list[Observer]]:
    """Yield the observers that fill these files, which appear if the block ends well."""
    observers: list[Observer] = []
    with ExitStack() as stack:
        if table:
            listing = ChangesTable(stack.enter_context(open_output(table)))
            observers.append(listing.add)
        if html or plot:
            from skerry.adapters.pages.changes import Changes
            from skerry.adapters.pages.figure import check_plot_path

            check_plot_path(plot)
            changes = Changes(job)
            observers.append(changes.add)
        yield observers
        if table:
            listing.finish()
        if html:
            changes.save_page(html, ", ".join(map(name_of, reports)))
        if plot:
            changes.save_plot(plot)
