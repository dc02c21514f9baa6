"""Write an output so that it appears whole or not at all."""

import errno
import io
import os
import secrets
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from skerry.adapters.files.compression import COMPRESSIONS
from skerry.adapters.files.reading import FilePath
from skerry.matrices.errors import InputError

_BUFFER = 1 << 16
_OPEN_FILE_FOLDERS = ("/dev/fd", "/proc/self/fd")
_STANDARD_STREAMS = ("/dev/stdout", "/dev/stderr")

drafts: set[Path] = set()
"""Outputs that are being written, for a process that has to end without unwinding."""


@contextmanager
def open_output(path: FilePath) -> Iterator[IO[bytes]]:
    """Yield a stream whose bytes replace the file if the block ends well; `-` is standard output.

    The file may be one of the inputs. A name that ends in .gz, .bz2, .xz or .zst is compressed.
    Devices and pipes, which cannot be replaced, are written directly.
    """
    if path == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    suffix = Path(path).suffix.lower()
    compressor = next((kind.compressor() for kind in COMPRESSIONS if suffix in kind.suffixes), None)
    with (_directly if _is_stream(path) else _through_draft)(path) as file:
        sink = _Sink(file, compressor, path)
        stream = io.BufferedWriter(sink, _BUFFER)
        try:
            yield stream
            stream.close()
            sink.finish()
        finally:
            sink.close()  # after a failure, what is still buffered is dropped


class _Sink(io.RawIOBase):
    """Compresses, and names the user's path in errors. Closing it leaves the file open."""

    def __init__(self, file: io.FileIO, compressor: Any, path: FilePath) -> None:
        self._file, self._compressor, self._path = file, compressor, path

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._send(self._compressor.compress(data) if self._compressor else data)
        return len(data)

    def finish(self) -> None:
        if self._compressor:
            self._send(self._compressor.flush())

    def _send(self, data: bytes) -> None:
        left = memoryview(data)
        with _blaming(self._path):
            while left:
                left = left[self._file.write(left) :]


def _is_stream(path: FilePath) -> bool:
    given = Path(path)
    with _blaming(path):
        if not str(path) or str(path).endswith(os.sep) or given.is_dir():
            raise InputError("this names no file to write", place=str(path), hint="name a file, not a folder")
        # These lead to a plain file when the shell has redirected to one, and the shell holds it open.
        if str(given) in _STANDARD_STREAMS or str(given.parent) in _OPEN_FILE_FOLDERS:
            return True
        return given.exists() and not given.is_file()


@contextmanager
def _directly(path: FilePath) -> Iterator[io.FileIO]:
    with _blaming(path):
        file = io.FileIO(path, "a")
    with file:
        yield file


@contextmanager
def _through_draft(path: FilePath) -> Iterator[io.FileIO]:
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")
    drafts.add(draft)
    try:
        with _blaming(path):
            old = _existing(target)
            file = io.FileIO(draft, "x")
        with file:
            if old:
                _inherit(old, draft)
            yield file
            with _blaming(path):
                if old:  # a network disk may tell only now that it is full, and a crash must not lose both
                    os.fsync(file.fileno())
                file.close()
                draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()
        drafts.discard(draft)


def _existing(target: Path) -> os.stat_result | None:
    try:
        old = target.stat()
    except FileNotFoundError:
        return None
    if not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, "the file is read-only")
    return old


def _inherit(old: os.stat_result, draft: Path) -> None:
    """Give the draft the old file's owner, group and mode, as far as the user and the disk allow."""
    for owner in (-1, old.st_uid):
        with suppress(OSError, AttributeError):
            os.chown(draft, owner, old.st_gid)
    with suppress(OSError):
        draft.chmod(stat.S_IMODE(old.st_mode))


@contextmanager
def _blaming(path: FilePath) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        hints = {
            errno.ENOENT: "make its folder first",
            errno.ENOSPC: "free some space, or write to another disk",
            errno.EACCES: "write to another place, or change the permissions of the file or its folder",
        }
        raise InputError(
            f"cannot be written: {error.strerror}", place=str(path), hint=hints.get(error.errno or 0)
        ) from None
