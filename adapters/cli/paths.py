"""Keep the files and pipes of a command line from getting in each other's way."""

import io
import os
import stat
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

_NAMED_FILES = "skerry.named_files"


def check_paths(
    *, inputs: Iterable[str | None], outputs: Iterable[str | None], in_place: str | None = None
) -> None:
    """Refuse clashes, and see to it that files are finished even if nobody reads standard output.

    None stands for an option that was not given. Only the output `in_place` may replace an input.
    """
    read, written = (list(filter(None, paths)) for paths in (inputs, outputs))
    if read.count("-") > 1:
        raise click.UsageError("only one input can be standard input")
    if written.count("-") > 1:
        raise click.UsageError("only one output can be standard output; give the main one a file with -o")
    # A device such as /dev/null is never replaced.
    files = [path for path in written if path != "-" and not Path(path).is_char_device()]
    if len({Path(path).resolve() for path in files}) < len(files):
        raise click.UsageError("two outputs have the same file")
    sources = {Path(path).resolve() for path in read if path != "-"}
    for path in files:
        if path != in_place and Path(path).resolve() in sources:
            raise click.UsageError(f"writing {path} would replace an input")
    if on_disk := [path for path in files if Path(path).is_file() or not Path(path).exists()]:
        click.get_current_context().meta.setdefault(_NAMED_FILES, {}).update(dict.fromkeys(on_disk))
        sys.stdout, sys.stderr = _outliving_reader(sys.stdout), _outliving_reader(sys.stderr)


def named_files(context: click.Context) -> list[str]:
    """Those that the command was asked to write."""
    return list(context.meta.get(_NAMED_FILES, ()))


class _Pipe(io.FileIO):
    """Drops what is written once the reader has gone."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return len(data)


def _outliving_reader(stream: Any) -> Any:
    with suppress(AttributeError, OSError, ValueError):
        mode = os.fstat(stream.fileno()).st_mode
        if stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode):
            stream.flush()
            pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
            return io.TextIOWrapper(pipe, stream.encoding, stream.errors, line_buffering=True)
    return stream
