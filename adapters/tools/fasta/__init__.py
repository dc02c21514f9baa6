"""The FASTA36 programs."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.settings import GapCosts, NamedScores, Program
from skerry.adapters.reports.styles import FASTA_EVALUE, ONE_DECIMAL
from skerry.adapters.tools.fasta.statistics import FastaFormula
from skerry.adapters.tools.tool import Formula, Search, SizePart, Tolerance, Tool, by_name
from skerry.matrices.shipped_matrices import matrix_names, named_matrix, usual_gap_costs

_FASTA = Program(
    "fasta", "fasta", matrix="BLOSUM50", gap_costs=(10, 2), table_styles=(FASTA_EVALUE, ONE_DECIMAL)
)
_SHIFTING = replace(_FASTA, gap_costs=(12, 2), frameshifts="always")
_NAME = rb"(T?FAST[AMSFXY]|(S|GG|GL)SEARCH|LALIGN)"


class Fasta(Tool):
    name = "FASTA"
    programs = by_name(
        *(replace(_FASTA, name=name, tasks=(name, f"{name}-dna")) for name in ("ssearch", "fasta")),
        *(
            replace(_FASTA, name=f"{name}-dna", matrix=(5, -4), gap_costs=(12, 4))
            for name in ("ssearch", "fasta")
        ),
        *(replace(_SHIFTING, name=name, query_translated=True) for name in ("fastx", "fasty")),
        *(replace(_SHIFTING, name=name, target_translated=True) for name in ("tfastx", "tfasty")),
        replace(_FASTA, name="lalign", gap_costs=(12, 2)),
        *(replace(_FASTA, name=f"{t}fast{kind}", scores="pattern") for t in ("", "t") for kind in "fms"),
        *(replace(_FASTA, name=name, scores="global") for name in ("ggsearch", "glsearch")),
    )
    formats = (
        (rb"\s*(#[^\n]*\n)?# %s \d" % _NAME, "table"),
        (rb"\s*(# [^\n]*\n)?%s (\d|[a-z][^\n]*\n ?version )" % _NAME, "text"),
    )
    unreadable = (
        (
            rb"(#[^\n]*\n)?(#:lav|<pre>\s*%s )" % _NAME,
            "this is FASTA's HTML or lav output (-m 6 or -m 11), which skerry does not read",
            "search again with -m 8CBlr",
        ),
    )
    outdated = (
        (
            rb"(?s).{0,500}(FAST[AXY]|SEARCH|ALIGN) [a-z][^\n]*\n ?version ([23]\.\d|3[45]\.)",
            "this report is from a FASTA older than version 36, in a layout that skerry does not read",
            "search again with FASTA36 and -m 8CBlr",
        ),
    )
    size_options = "-Z"
    counts_gaps = bits_give_scores = False

    def prints(self, cells: Callable[[str], list[str]]) -> bool:
        """Old versions of BLAST print identities alike, but not the bits from 100 up, nor such E-values."""
        patterns = {"pident": r"\d+\.\d\d", "bitscore": r"-?\d+\.\d", "evalue": r"\d(\.\d)?e[+-]\d+|[\d.]+"}
        alike = all(
            re.fullmatch(each, cell) for name, each in patterns.items() for cell in cells(name) or [""]
        )
        return alike and any(
            re.fullmatch(r"\d\.\de.*|\d{3,}\.\d", cell) for cell in cells("evalue") + cells("bitscore")
        )

    def other_scores(self, program: Program) -> Iterable[tuple[NamedScores, GapCosts]]:
        if not isinstance(program.matrix, str):
            pairs = ((5, -4), (1, -1), (1, -2), (1, -3), (2, -3), (3, -2), (4, -12))
            return [(pair, costs) for pair in pairs for costs in ((12, 4), (5, 2), (8, 2), (16, 4), (20, 4))]
        names = [name for name in matrix_names() if name.startswith("fasta:") and not name.endswith("NA")]
        costs: list[GapCosts] = [(opening, extension) for opening in range(8, 17) for extension in (1, 2, 3)]
        return [
            (name, each) for name in names for each in (usual_gap_costs(named_matrix(name)), *costs) if each
        ]

    def tolerance(self, search: Search) -> Tolerance:
        return Tolerance(0.08, 0.25)

    def size_parts(self, search: Search) -> tuple[SizePart, ...]:
        return ("residues",) if search.is_dna else ("sequences",)

    def formula(self, batch: Batch, search: Search, *, classic: bool = False) -> Formula | None:
        known = search.program.scores != "global" and not np.isnan(batch.bits).any()
        return FastaFormula(batch) if known else None


TOOL = Fasta()
