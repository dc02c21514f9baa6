"""What watches a rewrite, to fill the files of `--table`, `--html` and `--plot`."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from skerry.adapters.files.reading import FilePath, name_of
from skerry.adapters.files.writing import open_output
from skerry.adapters.reports.batch import Revision
from skerry.adapters.rewrite.changes.table import ChangesTable
from skerry.adapters.rewrite.estimate import Judged
from skerry.adapters.rewrite.run import Run

Observer = Callable[[Judged, Revision], object]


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
