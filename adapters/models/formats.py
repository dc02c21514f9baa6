"""What the model formats share: entries that, joined again, are the file, and the interface of a model."""

import io
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from skerry.adapters.files.reading import FilePath, decode, name_of, open_input
from skerry.calibrate.models.fits import AnyCalibration, Model
from skerry.matrices.errors import InputError

LARGEST_ENTRY = 1 << 28

Edit = tuple[int, int, str]
"""The start and end of a span, and the text to put there."""

# Files that were joined with `cat` keep their byte-order marks.
_OPENING = re.compile(
    r"(?:\xef\xbb\xbf)?(HMMER[23][./]|# STOCKHOLM|ID   |PssmWithParameters|Last position-specific)"
)

GapCosts = tuple[ArrayLike, ArrayLike]

TYPICAL_LENGTH = 350.0
"""Of a protein. It converts between μ and R1 for a calibration in a file, which does not name its decoys."""


@dataclass(frozen=True)
class Entry:
    """One model, or what lies between two. Each character of `text` stands for one byte of the file."""

    text: str
    file: str
    line: int = 1

    @property
    def opening(self) -> str:
        found = _OPENING.match(self.text.lstrip())
        return found[1] if found else ""

    @property
    def newline(self) -> str:
        found = re.search(r"\r\n?|\n", self.text)
        return found[0] if found else "\n"

    @property
    def plain(self) -> bytes:
        """The entry as a parser likes it: Unix line ends, and no mark or blank line in front."""
        text = self.text.lstrip().removeprefix("\xef\xbb\xbf").replace("\r\n", "\n").replace("\r", "\n")
        return text.encode("latin-1").rstrip() + b"\n"

    def field(self, tag: str) -> str | None:
        """The first word after a tag that starts a line."""
        # A pattern that begins with plain letters is found many times as fast.
        found = re.search(rf"{tag}(?<![^\r\n\xbf]{tag})[ \t]+([^ \t\r\n]+)", self.text)
        return decode(found[1].encode("latin-1")) if found else None

    def required(self, tag: str) -> str:
        if (word := self.field(tag)) is None:
            raise InputError(f"the model has no {tag} line")
        return word

    def location_and_slope(self, tag: str) -> tuple[float, float] | None:
        """The μ and λ that follow a tag in an HMM's header, if it is there."""
        if not (found := re.search(rf"[\r\n]({tag})[ \t]([^\r\n]*)", self.text)):
            return None
        with suppress(ValueError):
            location, slope = map(float, found[2].split())
            if math.isfinite(location) and 0 < slope < math.inf:
                return location, slope
        raise InputError(
            f"{found[1]} must hold a number and a positive slope", place=self.place_of(found.end())
        )

    def require_end(self) -> None:
        if not re.search(r"[\r\n]//\s*$", self.text[-200:]):
            raise InputError("the model is cut short: no // line ends it", hint="copy or make the file again")

    def place_of(self, offset: int) -> str:
        return f"line {self.line + self.text.count(self.newline, 0, offset)}"


def read_entries(path: FilePath) -> Iterator[Entry]:
    """Yield entries one at a time. One ends at a `//` line, or where the next begins."""
    lines: list[str] = []
    first, size = 1, 0
    with open_input(path) as stream:
        text = io.TextIOWrapper(stream, "latin-1", newline="")
        try:
            while line := text.readline(LARGEST_ENTRY):
                if lines and (lines[-1].startswith("//") or _OPENING.match(line)):
                    yield Entry("".join(lines), name_of(path), first)
                    first, lines, size = first + len(lines), [], 0
                lines.append(line)
                if (size := size + len(line) + 50) >= LARGEST_ENTRY:
                    raise InputError(
                        f"one model takes over {LARGEST_ENTRY >> 20} MiB",
                        place=f"{name_of(path)}, line {first}",
                        hint="check that this is a model file; sequences go after --db",
                    )
        finally:
            if not text.closed:
                text.detach()  # or it would close standard input
    if lines:
        yield Entry("".join(lines), name_of(path), first)


def replaced(text: str, edits: list[Edit]) -> str:
    """Put new text in place of spans that do not overlap."""
    pieces, done = [], 0
    for start, end, new in sorted(edits, key=lambda edit: edit[:2]):
        pieces += [text[done:start], new]
        done = end
    return "".join([*pieces, text[done:]])


@dataclass(frozen=True)
class Treatment:
    """How the user wants a model scored; None where they leave it to its kind."""

    method: Literal["tail", "island"] | None = None
    algorithm: Literal["smith-waterman", "hybrid"] = "smith-waterman"
    gap_costs: GapCosts | None = None

    def allow(self, kind: str, *methods: str, pssm: bool = False) -> None:
        """Refuse what this kind of model would otherwise ignore."""
        if self.method and self.method not in methods:
            raise InputError(f"{kind} has no method {self.method!r}", hint="leave out --method")
        if not pssm and self.gap_costs:
            raise InputError(f"{kind} has its own gap costs", hint="leave out --gap-open and --gap-extend")
        if not pssm and self.algorithm == "hybrid":
            raise InputError(f"{kind} has no hybrid scores; only PSSMs do", hint="leave out --algorithm")


@dataclass(frozen=True)
class Written:
    """A model with its new calibration, and what the user should know of the change."""

    content: bytes
    warnings: tuple[str, ...] = ()


class StoredModel(ABC):
    """One model as its file has it. Making one reads no more than its header."""

    name: str
    accession: str | None = None

    @abstractmethod
    def model(self, treatment: Treatment) -> Model: ...

    @abstractmethod
    def held(self) -> AnyCalibration | None:
        """The calibration that it has now."""

    @abstractmethod
    def with_calibration(self, calibration: AnyCalibration) -> Written: ...
