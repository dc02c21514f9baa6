"""Show how far work on files has come, when only reading them tells how much there is."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from skerry.adapters.files.reading import FilePath, bytes_read
from skerry.calibrate.workers import Workers

Item = TypeVar("Item")


class FileProgress:
    """Takes the unread bytes to hold as much work as those that have been read."""

    def __init__(self, show: Callable[[int, int, float], object] | None = None) -> None:
        self._show = show
        self._found = self._done = self._bytes = 0

    def reading(self, path: FilePath, items: Iterable[Item], work: Callable[[Item], int]) -> Iterator[Item]:
        """Pass a file's items on, and note how much work each brings."""
        before = self._bytes
        for item in items:
            self._found += work(item)
            self._bytes = before + (
                bytes_read(path) or _size(path)
            )  # the last item may come after it is closed
            yield item
        self._bytes = before + _size(path)

    def reach(self, done: int) -> None:
        """So much of the work, at least, is done."""
        if self._show and done > self._done:
            self._show(done - self._done, self._bytes, done / max(self._found, done))
            self._done = done

    def advance(self, amount: int) -> None:
        self.reach(self._done + amount)


@contextmanager
def file_progress(paths: Sequence[FilePath], label: str, workers: Workers) -> Iterator[FileProgress]:
    """The size of a pipe is unknown, so there it only counts."""
    sizes = [_size(path) for path in paths]
    if all(sizes):
        with workers.share_done(label) as reach:
            yield FileProgress(lambda amount, read, share: reach(share * read / sum(sizes)))
    else:
        with workers.progress(label, None) as advance:
            yield FileProgress(lambda amount, read, share: advance(amount))


def _size(path: FilePath) -> int:
    try:
        return Path(path).stat().st_size if path != "-" and Path(path).is_file() else 0
    except OSError:
        return 0
