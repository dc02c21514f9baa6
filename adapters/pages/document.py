"""A document in parts, shown as plain text or as one HTML file with no script and nothing to fetch.

Every string in the parts is text, never markup.
"""

import html
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from string import Template
from tempfile import TemporaryDirectory
from typing import Literal

from skerry.adapters.files.reading import FilePath
from skerry.adapters.files.writing import open_output

_WIDTH = 100


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Finding:
    """The sentence that a reader in a hurry needs."""

    text: str
    tone: Literal["good", "bad", "plain"] = "plain"


@dataclass(frozen=True)
class Facts:
    """What went in, each under its label. Plain text leaves it out: it stands in the command line."""

    values: Mapping[str, str]


@dataclass(frozen=True)
class Table:
    """`align` has a `<` for each column of words and a `>` for each column of numbers."""

    columns: Sequence[str]
    align: str
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Plot:
    """`save` draws it into the file that it is given. Plain text leaves it out."""

    caption: str
    save: Callable[[Path], None]


Block = str | Heading | Finding | Facts | Table | Plot


def as_text(blocks: Iterable[Block]) -> str:
    parts = ["\n".join(map(printable, _lines(block))) for block in blocks]
    return "\n\n".join(filter(None, parts)) + "\n"


def rounded(value: float) -> str:
    """Two figures, but every digit of a whole number that is short enough to read."""
    return f"{value:,.0f}" if 10 <= value < 1e7 else f"{value:.2g}"


def printable(text: str) -> str:
    """Replace what a terminal would obey, or UTF-8 could not hold."""
    return "".join(letter if letter.isprintable() else "\N{REPLACEMENT CHARACTER}" for letter in text)


def _lines(block: Block) -> Iterator[str]:
    match block:
        case str(text) | Finding(text):
            yield from textwrap.wrap(text, _WIDTH, break_long_words=False, break_on_hyphens=False)
        case Heading(text):
            yield from (text, "-" * len(text))
        case Table(columns, align, rows):
            widths = [max(map(len, cells)) for cells in zip(columns, *rows, strict=True)]
            for row in (columns, *rows):
                cells = zip(row, align, widths, strict=True)
                yield "  ".join(f"{cell:{side}{width}}" for cell, side, width in cells).rstrip()


def save_page(title: str, blocks: Iterable[Block], path: FilePath) -> None:
    body = []
    for are_plots, run in groupby(blocks, key=lambda block: isinstance(block, Plot)):
        markup = "\n".join(map(_markup, run))
        body.append(f'<div class="plots">{markup}</div>' if are_plots else markup)
    page = Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    filled = page.substitute(title=_escape(title), body="\n".join(body), version=version("skerry"))
    with open_output(path) as stream:
        stream.write(filled.encode())


def _escape(text: str) -> str:
    return html.escape(printable(text))


def _markup(block: Block) -> str:
    match block:
        case Heading(text):
            return f"<h2>{_escape(text)}</h2>"
        case Finding(text, tone):
            return f'<p class="finding {tone}">{_escape(text)}</p>'
        case Table(columns, align, rows):
            body = "\n".join(_row("td", row, align) for row in rows)
            table = f"<table><thead>{_row('th', columns, align)}</thead>\n<tbody>{body}</tbody></table>"
            return f'<div class="scroll" tabindex="0">{table}</div>'
        case Facts(values):
            items = (f"<dt>{_escape(label)}</dt><dd>{_escape(value)}</dd>" for label, value in values.items())
            return f"<dl>{''.join(items)}</dl>"
        case Plot(caption):
            return f"<figure>{_svg(block)}<figcaption>{_escape(caption)}</figcaption></figure>"
        case _:
            return f"<p>{_escape(block)}</p>"


def _row(tag: str, cells: Sequence[str], align: str) -> str:
    openings = (f'<{tag} class="number">' if side == ">" else f"<{tag}>" for side in align)
    pairs = zip(openings, cells, strict=True)
    return f"<tr>{''.join(f'{opening}{_escape(cell)}</{tag}>' for opening, cell in pairs)}</tr>"


def _svg(plot: Plot) -> str:
    """The plot in the page's own ink, on no paper, so that it suits a dark page too."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "plot.svg")
        plot.save(path)
        svg = path.read_text(encoding="utf-8")
    svg = re.sub(r"<metadata>.*?</metadata>|<style.*?</style>", "", svg[svg.index("<svg") :], flags=re.DOTALL)
    svg = svg.replace("<svg", f'<svg role="img" aria-label="{_escape(plot.caption)}"', 1)
    return svg.replace("fill: #ffffff", "fill: none").replace(": #000000", ": currentColor")
