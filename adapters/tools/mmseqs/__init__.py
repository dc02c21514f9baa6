"""MMseqs2. Its tables are BLAST's, with whole bits and with identities as fractions."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.settings import GapCosts, NamedScores, Program
from skerry.adapters.reports.styles import MMSEQS_EVALUE, WHOLE
from skerry.adapters.reports.text import Floats
from skerry.adapters.tools.formula import KarlinAltschul, has_scores
from skerry.adapters.tools.scores import same_scores
from skerry.adapters.tools.tool import Formula, Search, Tolerance, Tool, by_name
from skerry.calibrate.calibration import Calibration
from skerry.calibrate.search_space import DatabaseSize, Spans
from skerry.matrices.scoring import ScoringSystem

_PROTEIN = Program(
    "mmseqs", "mmseqs", matrix="BLOSUM62", gap_costs=(10, 1), table_styles=(MMSEQS_EVALUE, WHOLE)
)
_TASKS = (
    _PROTEIN,
    # For DNA, --gap-open does not pay for the first letter, as it does for proteins.
    replace(_PROTEIN, name="mmseqs-dna", matrix="NUCLEOTIDE", gap_costs=(5, 2)),
    replace(_PROTEIN, name="mmseqs-blastx", query_translated=True),
    replace(_PROTEIN, name="mmseqs-tblastn", target_translated=True),
    replace(_PROTEIN, name="mmseqs-tblastx", query_translated=True, target_translated=True),
)

# It simulates the parameters of any other scores as it starts, and does not print them.
_BUILT_IN = {
    ("BLOSUM62", 10, 1): Calibration(
        0.27360, 0.044621, Spans(1.5939, -19.96, 30.456, -622.3, 29.602, -601.8)
    ),
    ("mmseqs:NUCLEOTIDE", 5, 2): Calibration(
        0.62092, 0.35178, Spans(0.74528, -0.7103, 1.0135, -2.523, 1.0032, -2.378)
    ),
}


class _OneTarget(KarlinAltschul):
    """The whole database counts as one target."""

    def lengths(self, database: DatabaseSize, rows: slice) -> tuple[Floats, Floats, DatabaseSize]:
        m, _, searched = super().lengths(database, rows)
        return m, np.full_like(m, searched.residues), searched


class Mmseqs(Tool):
    name = "MMseqs2"
    programs = by_name(
        replace(_PROTEIN, tasks=tuple(task.name for task in _TASKS)), *_TASKS[1:], mmseqs2="mmseqs"
    )
    size_options = "a search of one part of a database"
    profile_options = "--num-iterations or a profile search"
    counts_gaps = False
    rounds_scores = opening_pays_first_letter = True

    def prints(self, cells: Callable[[str], list[str]]) -> bool:
        return all(re.fullmatch(r"\d\.\d{3}E[+-]\d+", cell) for cell in cells("evalue"))

    def other_scores(self, program: Program) -> Iterable[tuple[NamedScores, GapCosts]]:
        if program.matrix == "NUCLEOTIDE":
            return [
                ("NUCLEOTIDE", (opening, extension))
                for opening in (3, 4, 6, 7, 10)
                for extension in (1, 2, 3)
            ]
        costs = [(opening, extension) for opening in range(7, 16) for extension in (1, 2)]
        return [(name, each) for name in ("BLOSUM62", "VTML80", "VTML40", "PAM30") for each in costs]

    def calibration(self, scoring: ScoringSystem) -> Calibration | None:
        return next(
            (found for key, found in _BUILT_IN.items() if same_scores(scoring, ScoringSystem.named(*key))),
            None,
        )

    def tolerance(self, search: Search) -> Tolerance:
        return Tolerance(0.1, 0.25)

    def formula(self, batch: Batch, search: Search, *, classic: bool = False) -> Formula | None:
        # A translated search is one of open reading frames, whose lengths the table does not give.
        if not (usual := search.calibration) or not has_scores(batch) or search.program.translated:
            return None
        return _OneTarget(batch, search, usual, classic=classic)

    def needs_target_lengths(self, batch: Batch, search: Search) -> bool:
        return False

    def bit_ranges(self, bits: Floats) -> tuple[Floats, Floats]:
        return bits, np.full_like(bits, 0.5)


TOOL = Mmseqs()
