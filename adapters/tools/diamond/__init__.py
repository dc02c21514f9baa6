"""DIAMOND. It has BLAST's parameters, and writes BLAST's tables and XML."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.settings import NO_GAPS, GapCosts, NamedScores, Program
from skerry.adapters.reports.styles import DIAMOND_BITS, DIAMOND_EVALUE
from skerry.adapters.tools.blast.parameters import allowed_scores, calibration_of
from skerry.adapters.tools.formula import KarlinAltschul, has_scores
from skerry.adapters.tools.tool import Formula, Search, Tolerance, Tool, by_name
from skerry.calibrate.calibration import Calibration
from skerry.matrices.scoring import ScoringSystem

_BLASTP = Program(
    "diamond", "diamond", matrix="BLOSUM62", gap_costs=(11, 1), table_styles=(DIAMOND_EVALUE, DIAMOND_BITS)
)


class Diamond(Tool):
    name = "DIAMOND"
    programs = by_name(
        replace(_BLASTP, tasks=("diamond", "diamond-blastx")),
        replace(_BLASTP, name="diamond-blastx", query_translated=True, frameshifts="optional"),
        diamond_blastp="diamond",
    )
    unreadable = (
        (
            rb"BLASTP 2\.3\.0\+\s+Query=",
            "this is DIAMOND's text, without the statistics",
            "use its table, -f 6",
        ),
    )
    outdated = (
        (
            rb"(?s)\s*<.*<BlastOutput_version>diamond",
            "this is DIAMOND's XML, which some of its versions do not write in a form that can be read",
            "use its table, -f 6",
        ),
    )
    size_options = "--dbsize or --taxonlist"

    def prints(self, cells: Callable[[str], list[str]]) -> bool:
        evalues = all(re.fullmatch(r"\d\.\d\de[+-]\d+|0\.0", cell) for cell in cells("evalue"))
        return evalues and all(re.fullmatch(r"\d+\.\d|100", cell) for cell in cells("pident") or [""])

    def other_scores(self, program: Program) -> Iterable[tuple[NamedScores, GapCosts]]:
        return [
            (name, costs) for name, costs in allowed_scores() if isinstance(name, str) and costs != NO_GAPS
        ]

    def calibration(self, scoring: ScoringSystem) -> Calibration | None:
        return calibration_of(scoring)

    def tolerance(self, search: Search) -> Tolerance:
        return Tolerance(0.2, 0.25)

    def formula(self, batch: Batch, search: Search, *, classic: bool = False) -> Formula | None:
        usual = search.calibration
        return KarlinAltschul(batch, search, usual, classic=classic) if usual and has_scores(batch) else None


TOOL = Diamond()
