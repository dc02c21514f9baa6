"""The tools that skerry knows, and the reading of a report from any of them."""

import re
from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module

from skerry.adapters.files.reading import FilePath, name_of, open_input
from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.settings import Hints, Program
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
    (rb"@(HD|SQ|PG)\t", "this is SAM, which lacks the statistics", "search with -outfmt 5 or 7"),
    (rb"\s*<(?i:!doctype html|html|pre)", "this is a web page", "download the report as XML or text"),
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
            source = Source(stream)
            head = source.held[:_HEAD_BYTES]
            for pattern, cause, hint in _NOT_REPORTS:
                if re.match(pattern, head[:4096]):
                    raise InputError(cause, hint=hint)
            reader = next(module for pattern, module in _READERS if re.match(pattern, head))
            yield from import_module(f"skerry.adapters.{reader}").read(
                source, replace(hints, programs=PROGRAMS)
            )
    except InputError as error:
        raise error.at(name_of(path)) from None
