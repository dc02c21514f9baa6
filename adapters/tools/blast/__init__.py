"""NCBI BLAST+, and the older blastall."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.settings import NO_GAPS, GapCosts, NamedScores, Program
from skerry.adapters.reports.text import Floats
from skerry.adapters.tools.blast.formula import BlastFormula, find_sets
from skerry.adapters.tools.blast.parameters import allowed_scores, calibration_of, lowers_odd_scores
from skerry.adapters.tools.formula import has_scores
from skerry.adapters.tools.tool import Formula, LinkedSet, Search, SizePart, Tolerance, Tool, by_name
from skerry.calibrate.calibration import Calibration
from skerry.calibrate.search_space import DatabaseSize
from skerry.matrices.scoring import ScoringSystem

_BLASTP = Program("blastp", "blast", matrix="BLOSUM62", gap_costs=(11, 1))
_BLASTN = Program("blastn", "blast", matrix=(2, -3), gap_costs=(5, 2))
_SEARCH_AGAIN = "search again with BLAST+ and -outfmt 5"


class Blast(Tool):
    name = "BLAST"
    programs = by_name(
        replace(_BLASTP, tasks=("blastp", "blastp-short")),
        replace(_BLASTP, name="blastp-short", matrix="PAM30", gap_costs=(9, 1)),
        replace(_BLASTN, tasks=("megablast", "blastn", "blastn-short")),
        replace(_BLASTN, name="megablast", matrix=(1, -2), gap_costs=(0, 2.5)),
        replace(_BLASTN, name="blastn-short", matrix=(1, -3)),
        replace(_BLASTP, name="blastx", query_translated=True),
        replace(_BLASTP, name="tblastn", target_translated=True),
        replace(_BLASTP, name="tblastx", gap_costs=NO_GAPS, query_translated=True, target_translated=True),
        replace(_BLASTP, name="psiblast", iterated=True),
        replace(_BLASTP, name="deltablast", iterated=True),
        replace(_BLASTP, name="phiblast", scores="pattern"),
        replace(_BLASTP, name="rpsblast", scores="profiles"),
        replace(_BLASTP, name="rpstblastn", scores="profiles", query_translated=True),
        **{"blastp_fast": "blastp", "blastx_fast": "blastx", "tblastn_fast": "tblastn"},
        **{"dc_megablast": "blastn", "phiblastp": "phiblast", "rps_blast": "rpsblast"},
        **{"blastpgp": "psiblast", "psi_blast": "psiblast"},
    )
    formats = ((rb"\s*<", "xml"), (rb"\s*\{", "json"), (rb"\s*[A-Z-]*BLAST[A-Z]* \d+\.\d+", "text"))
    preambles = (
        # What NCBI's URL API puts before a text or a table, and messages that `2>&1` caught.
        rb"\s*(<p>)?<!--\s*QBlastInfoBegin\s+Status=READY\s+QBlastInfoEnd\s*-->(\s|</?p>)*<PRE>\s*\n",
        rb"((Warning: \[|\[blastall\] |nohup: |FASTA-Reader: )[^\n]*\n)+",
    )
    unreadable = (
        (
            rb"\s*Blast4-archive ::=",
            "this is a BLAST archive (-outfmt 11), which skerry does not edit",
            "convert it with `blast_formatter -archive FILE -outfmt 5`",
        ),
        (
            rb'\s*(Seq-annot ::=|Seq-align-set ::=|\{\s*"Seq_annot")',
            "these are BLAST's bare alignments in ASN.1 or JSON (-outfmt 8 or 12), without the statistics",
            _SEARCH_AGAIN,
        ),
        (rb"\s*RID: ", "this is the BLAST web site's own text, without the statistics", "download it as XML"),
        (
            rb"(?s).*QBlastInfoBegin\s+(Status=(WAITING|UNKNOWN|FAILED)|RID ?=)",
            "this is a notice from NCBI's server, and holds no result",
            "fetch the result once the search is READY",
        ),
        (
            rb"\s*Query= ",
            "this is BLAST's text without its first lines, as the old bl2seq writes it, and names no program",
            _SEARCH_AGAIN,
        ),
        (
            rb"\s*Tax BLAST report",
            "this is BLAST's report by organism (-outfmt 18), without the statistics",
            _SEARCH_AGAIN,
        ),
    )
    outdated = (
        (
            rb"(?s)\s*\S*BLASTP 2\..*(pattern probability|occurrence\(s\) of pattern)",
            "this is PHI-BLAST's text, in a layout that skerry does not read",
            "search again with `psiblast -phi_pattern` and -outfmt 7",
        ),
    )
    size_options = "-dbsize, -taxids or -seqidlist"
    profile_options = "-in_pssm or PSI-BLAST"
    shows_adjustment = takes_query_range = lists_later_first = True

    def prints(self, cells: Callable[[str], list[str]]) -> bool:
        evalues = "".join(f"{cell} " for cell in cells("evalue"))
        in_style = re.fullmatch(r"((\d\.\d\de-\d\d+|0\.\d+|\d\.\d|\d+) )+", evalues)
        return bool(in_style and all(re.fullmatch(r"\d+\.\d{3}", cell) for cell in cells("pident") or [""]))

    def other_scores(self, program: Program) -> Iterable[tuple[NamedScores, GapCosts]]:
        for matrix, costs in allowed_scores():
            if type(matrix) is type(program.matrix) and (costs == NO_GAPS or program.gap_costs != NO_GAPS):
                yield matrix, costs

    def calibration(self, scoring: ScoringSystem) -> Calibration | None:
        return calibration_of(scoring)

    def tolerance(self, search: Search) -> Tolerance:
        # Composition adjustment changes the matrix, and takes E from a finer score than the one printed.
        return Tolerance() if search.is_dna else Tolerance(0.25 if search.scoring.gapped else 0.5, 0.4)

    def size_parts(self, search: Search) -> tuple[SizePart, ...]:
        return ("residues", "sequences") if _is_classic(search) else ("residues",)

    def sequences_searched(self, batch: Batch, residues: float) -> float | None:
        """The search space is (m − L)(D − N·L), even where the E-values do not come from it."""
        stated, program = batch.stated, batch.settings.program
        if stated is None or stated.adjustment is None or stated.space is None:
            return None
        room = batch.query_lengths // (3 if program.query_translated else 1) - stated.adjustment
        known = (stated.adjustment > 0) & (stated.space > 0) & (room > 10)
        letters = residues / (3 if program.target_translated else 1)
        counts = (letters - stated.space[known] / room[known]) / stated.adjustment[known]
        return max(float(np.rint(np.median(counts))), 1) if counts.size and counts.min() > 0 else None

    def formula(self, batch: Batch, search: Search, *, classic: bool = False) -> Formula | None:
        if not (usual := search.calibration) or not has_scores(batch):
            return None
        return BlastFormula(batch, search, usual, classic=classic or _is_classic(search))

    def needs_target_lengths(self, batch: Batch, search: Search) -> bool:
        return not _is_classic(search) or self.may_link(batch)

    def scales_each_query(self, search: Search) -> bool:
        return not search.scoring.gapped and not search.is_dna

    def judged_scores(self, scores: Floats, search: Search) -> Floats:
        return scores - scores % 2 if lowers_odd_scores(search.scoring) else scores

    def may_link(self, batch: Batch) -> bool:
        marked = batch.set_size is not None and (batch.set_size > 1).any()
        return bool(marked or batch.settings.program.translated)

    def linked_sets(
        self,
        batch: Batch,
        search: Search,
        scores: Floats,
        alone: Floats,
        calibrations: Sequence[Calibration],
        database: DatabaseSize,
    ) -> Sequence[LinkedSet]:
        return (
            find_sets(batch, scores, alone, calibrations, database, search.scoring.gapped)
            if self.may_link(batch)
            else ()
        )


def _is_classic(search: Search) -> bool:
    return search.known_scoring is not None and (search.is_dna or not search.scoring.gapped)


TOOL = Blast()
