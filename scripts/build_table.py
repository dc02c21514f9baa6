"""Simulate the shipped table of statistics again: python scripts/build_table.py [--threads N]

It takes about 20 minutes of CPU time. Rows that exist are kept, unless --again is given.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

from skerry.adapters.files.writing import open_output
from skerry.adapters.tools.blast import parameters as blast
from skerry.adapters.tools.registry import PROGRAMS
from skerry.calibrate.islands.simulation import DEFAULT_PRECISION, island_estimate
from skerry.calibrate.pair.hits import sensitive_scoring
from skerry.calibrate.stored import table_row
from skerry.calibrate.workers import Workers
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.shipped_matrices import matrix_names, named_matrix, usual_gap_costs
from skerry.matrices.shipped_statistics import TABLE, fingerprint, shipped_rows
from skerry.matrices.substitution import Matrix

HEADER = """\
# Gapped statistics on each alphabet's standard letter frequencies, by skerry's island simulation.
# A gap of k letters costs gap_open + k * gap_extend. scripts/build_table.py makes this file.
"""


def dna(match: float, mismatch: float, gap_open: float, gap_extend: float) -> ScoringSystem:
    costs = (gap_open, gap_extend) if gap_extend else blast.linear_gap_costs(match, mismatch)
    return ScoringSystem(Matrix.match_mismatch(match, mismatch), *costs)


def default_systems() -> Iterator[tuple[ScoringSystem, float]]:
    """What the tools use unless they are told otherwise, each with its precision."""
    yield ScoringSystem.named("BLOSUM62", 11, 1), 0.0004  # BLAST and DIAMOND
    yield ScoringSystem.named("BLOSUM62", 10, 1), 0.001  # MMseqs2
    yield ScoringSystem.named("fasta:BL50", 10, 2), 0.0015
    yield ScoringSystem.named("fasta:BL50", 12, 2), 0.002  # fastx
    yield ScoringSystem.named("fasta:DNA", 12, 4), 0.0015
    yield ScoringSystem.named("mmseqs:NUCLEOTIDE", 3, 2), 0.003
    yield ScoringSystem.named("PAM30", 9, 1), 0.002  # blastp-short
    yield dna(2, -3, 5, 2), 0.0015  # blastn
    yield dna(1, -2, 0, 0), 0.0015  # megablast
    yield dna(1, -3, 5, 2), 0.0015  # blastn-short


def offered_systems() -> Iterator[ScoringSystem]:
    """BLAST's tables, which DIAMOND shares, and the usual costs of each matrix and program."""
    lines = (Path(blast.__file__).parent / "data" / "parameters.txt").read_text().splitlines()
    for scores, *costs in (line.split()[:3] for line in lines if not line.startswith("#")):
        gap_open, gap_extend = map(float, costs)
        if "/" in scores:
            match, mismatch = map(float, scores.split("/"))
            yield dna(match, mismatch, gap_open, gap_extend)
        elif "inf" not in costs:
            yield ScoringSystem.named(scores, gap_open, gap_extend)
    others = [Matrix.match_mismatch(*scores) for scores in ((1, -1), (1, -2), (1, -4), (1, -5), (3, -4))]
    for matrix in (*map(named_matrix, matrix_names()), *others):
        if usual := usual_gap_costs(matrix):
            yield ScoringSystem(matrix, *usual)
    for program in PROGRAMS.values():
        if isinstance(program.matrix, str) and program.gap_costs and program.scores == "matrix":
            scoring = ScoringSystem(named_matrix(program.matrix, program.tool), *program.gap_costs)
            yield from [scoring] * scoring.gapped


def precision_of(scoring: ScoringSystem) -> float:
    """Higher for the costs that blastp takes when it is given only a matrix."""
    usual = usual_gap_costs(scoring.matrix) == (scoring.gap_open, scoring.gap_extend)
    return 0.0025 if usual and scoring.matrix.name.startswith(("BLOSUM", "PAM")) else DEFAULT_PRECISION


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--again", action="store_true", help="simulate the rows that exist too")
    arguments = parser.parse_args()
    rows = {} if arguments.again else dict(shipped_rows())
    wanted = [*default_systems(), *((scoring, precision_of(scoring)) for scoring in offered_systems())]
    wanted.append((sensitive_scoring(), DEFAULT_PRECISION))
    for seed, (scoring, precision) in enumerate(wanted, 1):
        if fingerprint(scoring) in rows:
            continue
        try:
            found = island_estimate(
                scoring, precision=precision, seed=seed, workers=Workers(arguments.threads)
            )
        except InputError as error:
            print(f"left out: {error}", file=sys.stderr)
            continue
        row = rows[fingerprint(scoring)] = table_row(scoring, found.calibration)
        print(scoring, row["lambda"], *found.calibration.warnings, file=sys.stderr)
        lines = ["\t".join(cells) for cells in (row, *(each.values() for each in rows.values()))]
        with open_output(TABLE) as output:
            output.write((HEADER + "\n".join(lines) + "\n").encode())


if __name__ == "__main__":
    main()
