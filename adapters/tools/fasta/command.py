"""What the command line at the top of a FASTA report says about the search."""

import math
import re
from dataclasses import dataclass, replace

from skerry.adapters.files.reading import decode
from skerry.adapters.reports.settings import Program, Settings
from skerry.calibrate.search_space import DatabaseSize
from skerry.matrices.shipped_matrices import named_matrix, usual_gap_costs

COMMAND = re.compile(
    rb"^# +(?:\S*[/\\])?(?:t?fast[amsfxy]|(?:s|gg|gl)search|lalign)(?:3\S*)? ([^\r\n]*)", re.MULTILINE
)

_WITH_VALUE = "bcCdeEfFgjJkKlmMNoOPrRstTvVwWxXyzZ"
_OPTION = re.compile(rf' *-([^ {_WITH_VALUE}]*)(?:([{_WITH_VALUE}]) *("[^"]*"|\S+))?')
_BUILT_IN = re.compile(r"BL(50|62|80)|BP62|P(120|250)|OPT5|MD?(10|20|40)|VT(10|20|40|80|120|160|200)")
_MATCH_MISMATCH = re.compile(r"\+?(\d{1,6})/-(\d{1,6})")
_SIZE_OPTION = re.compile(rb"( -Z *)\d+")
_ANY_COMMAND = re.compile(COMMAND.pattern + rb"|^; pg_argv:[^\n]*", re.MULTILINE)
_DNA_SCORES, _DNA_GAP_COSTS = (5.0, -4.0), (12.0, 4.0)


@dataclass(frozen=True)
class Command:
    """Each option's letter, with its value if it takes one."""

    options: tuple[tuple[str, str], ...]

    @classmethod
    def of(cls, line: re.Match[bytes]) -> "Command":
        arguments, position = decode(line[1]), 0
        options: dict[str, str] = {}
        while option := _OPTION.match(arguments, position):
            options |= dict.fromkeys(option[1], "") | ({option[2]: option[3].strip('"')} if option[2] else {})
            position = option.end()
        return cls(tuple(options.items()))

    def value(self, letter: str) -> str | None:
        return dict(self.options).get(letter)

    def number(self, letter: str) -> float | None:
        found = re.match(r"[+-]?(\d{1,18}(\.\d*)?(e[+-]?\d\d?)?)", self.value(letter) or "")
        return float(found[1]) if found else None

    def program(self, named: Program) -> Program:
        """With a PSSM, the scores are not those of the matrix."""
        return replace(named, name=f"{named.name} -P", scores="pattern") if self.value("P") else named

    def settings(self, program: Program, *, dna: bool) -> Settings:
        matrix, usual = self._dna_scores() if dna else self._protein_scores(program)
        opening, extension = (self.number(letter) for letter in "fg")
        costs = (usual[0] if opening is None else opening, usual[1] if extension is None else extension)
        # E-values of DNA follow the letters in the library, whatever -Z says.
        size = None if dna else self.number("Z")
        return Settings(self.program(program), matrix, costs, DatabaseSize(math.nan, size) if size else None)

    def _dna_scores(self) -> tuple[str | tuple[float, float], tuple[float, float]]:
        if file := self.value("s"):
            return f"-s {file}", _DNA_GAP_COSTS
        if given := _MATCH_MISMATCH.match(self.value("r") or ""):
            return (float(given[1]), -float(given[2])), _DNA_GAP_COSTS
        return _DNA_SCORES, _DNA_GAP_COSTS

    def _protein_scores(self, program: Program) -> tuple[str, tuple[float, float]]:
        name, usual = self.value("s"), program.gap_costs or (10, 2)
        if name and _BUILT_IN.fullmatch(name):
            return name, usual_gap_costs(named_matrix(name, "fasta")) or usual
        # Anything else is a file, even BLOSUM62, or lets FASTA choose a matrix for each query.
        return f"-s {name}" if name else "BL50", usual


def with_size(text: bytes, sequences: float) -> bytes:
    """Keep a -Z in the command line true of the E-values below it."""
    return _ANY_COMMAND.sub(lambda line: _SIZE_OPTION.sub(rb"\g<1>%.0f" % sequences, line[0]), text)
