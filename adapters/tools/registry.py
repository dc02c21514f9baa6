"""The tools that skerry knows, and the reading of a report from any of them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from importlib import import_module

from skerry.adapters.files.kinds import refuse_other_kinds
from skerry.adapters.files.reading import FilePath, name_of, open_input
from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.settings import UNKNOWN, Hints, Program, Settings
from skerry.adapters.reports.source import Source
from skerry.adapters.tools.tool import Tool
from skerry.matrices.errors import InputError

_FOLDERS = ("blast", "diamond", "mmseqs", "fasta", "hmmer", "pftools")
"""Each has a `TOOL`. Where a report could be from several, the first is taken."""

TOOLS: dict[str, Tool] = {name: import_module(f"{__package__}.{name}").TOOL for name in _FOLDERS}
PROGRAMS = {name: program for tool in TOOLS.values() for name, program in tool.programs.items()}

_HEAD_BYTES = 1 << 16
_NO_HINTS = Hints(programs=PROGRAMS)

_NOT_REPORTS = (
    (
        rb"\s*>(?![^\n]*( motif=|\d pos\. ))[^\t]*\n[A-Za-z*\r-]+\n",
        "this is a FASTA file, not a search report",
        "give it as --query or --db",
    ),
    *(each for tool in TOOLS.values() for each in tool.unreadable),
)
_READERS = (
    *(
        (pattern, f"tools.{name}.{module}")
        for name, tool in TOOLS.items()
        for pattern, module in tool.formats
    ),
    (rb"", "reports.table"),
)


def program_named(name: str) -> Program:
    return _NO_HINTS.named(name)


def read_report(path: FilePath, hints: Hints = _NO_HINTS) -> Iterator[Batch]:
    """Yield the batches of a report of any format. An empty file has none."""
    try:
        with open_input(path) as stream:
            yield from _read(Source(stream), replace(hints, programs=PROGRAMS))
    except InputError as error:
        raise error.at(name_of(path)) from None


def _read(source: Source, hints: Hints) -> Iterator[Batch]:
    for pattern in (pattern for tool in TOOLS.values() for pattern in tool.preambles):
        if preamble := re.match(pattern, source.held[:_HEAD_BYTES]):
            yield Batch.of_text(Settings(hints.program or UNKNOWN), source.take(preamble.end()).data)
    head = source.held[:_HEAD_BYTES]
    _refuse(_NOT_REPORTS, head)
    refuse_other_kinds(head, "report")
    reader = next(module for pattern, module in _READERS if re.match(pattern, head))
    try:
        yield from import_module(f"skerry.adapters.{reader}").read(source, hints)
    except InputError:
        _refuse((each for tool in TOOLS.values() for each in tool.outdated), head)
        raise


def _refuse(kinds: Iterable[tuple[bytes, str, str]], head: bytes) -> None:
    for pattern, cause, hint in kinds:
        if re.match(pattern, head[:4096]):
            raise InputError(cause, hint=hint) from None
