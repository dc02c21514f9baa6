"""Check skerry's statistics against published figures: python scripts/validate.py [CHECK...] [--threads N]

It prints the tables of docs/validation.md, and exits with 1 if a figure is missed. All checks take about
20 minutes of CPU time, and `pam250` needs ssearch36. `altschul` runs only when it is named: it is the
paper's whole simulation, 4.5e12 cells.
"""

import argparse
import math
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import stats

from skerry.adapters.cache import standard_calibration
from skerry.adapters.tools.blast.parameters import ncbi_calibration
from skerry.calibrate.calibration import apparent_lambda, length_warnings, shortest_for_formula
from skerry.calibrate.direct import count_best_scores, direct_estimate
from skerry.calibrate.estimators.ungapped import ungapped_calibration
from skerry.calibrate.islands.fits import fit_spans, fit_tail, predicted_beta
from skerry.calibrate.islands.sampling import BatchShape, Bins, RandomIslands, Tally
from skerry.calibrate.islands.simulation import island_estimate, olsen_estimate
from skerry.calibrate.phase import scan_phases
from skerry.calibrate.random_pairs import LANES, RandomPairs
from skerry.calibrate.workers import Workers
from skerry.matrices import shipped_matrices
from skerry.matrices.backgrounds import Background
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.substitution import Matrix

BLOSUM62 = ScoringSystem.named("BLOSUM62", 11, 1)
TRUE_LAMBDA = 0.2670
TABLE_1 = {20: (0.2790, 0.058), 28: (0.2694, 0.045), 37: (0.2670, 0.041)}


@dataclass(frozen=True)
class Row:
    """`met` is None for a figure that is only shown."""

    what: str
    expected: str
    ours: str
    met: bool | None = None


def within(what: str, published: float, ours: float, share: float, error: float = 0.0) -> Row:
    found = f"{ours:.4g}" + (f" ± {error:.2g}" if error else "") + f" ({ours / published - 1:+.2%})"
    return Row(what, f"{published:.4g}, within {100 * share:g}%", found, abs(ours / published - 1) <= share)


def dna(match: float, mismatch: float, gap_open: float, gap_extend: float) -> ScoringSystem:
    return ScoringSystem(Matrix.match_mismatch(match, mismatch), gap_open, gap_extend)


def islands(cutoff: int, shape: BatchShape, batches: int, workers: Workers) -> Tally:
    """The plain method on BLOSUM62 11/1, with no bias taken out."""
    pairs = RandomPairs.of(BLOSUM62)
    bins = replace(Bins.suiting(BLOSUM62.integers, pairs.chances, TRUE_LAMBDA), lowest=cutoff)
    return Tally.of(bins, workers.map(RandomIslands(pairs, bins, shape, seed=cutoff), range(batches)))


def table_rows(tally: Tally, cutoff: int) -> Iterator[Row]:
    fit, (lambda_, K) = fit_tail(tally, tally.bins.at(cutoff)), TABLE_1[cutoff]
    yield within(f"λ at cutoff {cutoff}", lambda_, fit.lambda_, 0.003, fit.lambda_se)
    yield within(f"K at cutoff {cutoff}", K, fit.K, 0.05)


def span_rows(tally: Tally) -> Iterator[Row]:
    fit = fit_spans(tally, tally.bins.at(47))
    for name, value, error in (("alpha", 1.90, 0.02), ("beta", -30, 1)):
        ours, our_error = getattr(fit.spans, name), getattr(fit.errors, name)
        met = abs(ours - value) <= 2 * math.hypot(error, our_error)
        yield Row(f"{name} at cutoff 47", f"{value} ± {error}", f"{ours:.3g} ± {our_error:.2g}", met)
    beta = predicted_beta(fit.spans.alpha, ungapped_calibration(BLOSUM62).spans, 12)
    yield Row("beta by equation 12", "-29.8 ± 0.5", f"{beta:.3g} ± {24 * fit.errors.alpha:.2g}")


def table1(workers: Workers) -> Iterator[Row]:
    """Altschul and others (2001), Tables 1 and 4"""
    # Low islands are many, so each query needs few targets, or the luck of a few queries would show.
    for cutoff, targets, batches in ((20, 2, 32), (28, 16, 32), (37, 32, 120)):
        shape = BatchShape(6000, 3500, lead=100, border=200, passes=8, targets=targets)
        tally = islands(cutoff, shape, batches, workers)
        yield from table_rows(tally, cutoff)
    yield from span_rows(tally)


def lengths(workers: Workers) -> Iterator[Row]:
    """Altschul and others (2001), equation 9"""
    for length, batches in ((400, 256), (800, 192)):
        fit = fit_tail(
            islands(37, BatchShape(length, length, passes=38_000_000 // length**2), batches, workers), 0
        )
        yield within(f"λ at length {length}", TRUE_LAMBDA + 3.80 / length, fit.lambda_, 0.005, fit.lambda_se)


def direct(workers: Workers) -> Iterator[Row]:
    """Altschul and others (2001), Table 3"""
    truth = fit_tail(islands(37, BatchShape(200, 200, passes=800), 640, workers), 0)
    yield Row("λ at length 200, by islands from 37 up", "", f"{truth.lambda_:.4g} ± {truth.lambda_se:.2g}")
    for name, cutoff, published in (("direct", None, 1.6), ("censored", 28, -0.1)):
        fit = direct_estimate(BLOSUM62, lengths=(200, 200), cutoff=cutoff, precision=0.0015, workers=workers)
        bias = 100 * (fit.calibration.lambda_ / truth.lambda_ - 1)
        error = 100 * math.hypot(fit.calibration.lambda_se, truth.lambda_se) / truth.lambda_
        met = abs(bias - published) <= 2 * math.hypot(error, 0.14)
        yield Row(
            f"bias of the {name} method there", f"{published:+}% ± 0.14", f"{bias:+.2f}% ± {error:.2f}", met
        )


def olsen(workers: Workers) -> Iterator[Row]:
    """Olsen and others (1999): PAM250 with gaps of 12 + 3k, on Dayhoff's frequencies"""
    system = (ScoringSystem.named("PAM250", 12, 3), *[Background.named("dayhoff")] * 2)
    for length, published, quick in ((300, 0.2128, "0.211 ± 0.049"), (900, 0.2024, "0.202 ± 0.024")):
        size = (length, length)
        found = direct_estimate(*system, lengths=size, precision=0.0025, workers=workers).calibration
        yield within(f"direct λ at length {length}", published, found.lambda_, 0.01, found.lambda_se)
        single = [olsen_estimate(*system, lengths=size, alignments=1, seed=seed) for seed in range(200)]
        values = [each.calibration.lambda_ for each in single]
        yield Row(
            "the same from one alignment, over 200 seeds",
            quick,
            f"{np.mean(values):.3f} ± {np.std(values):.3f}",
        )


def ncbi(workers: Workers) -> Iterator[Row]:
    """NCBI's parameters, beside the shipped table"""
    exact = ungapped_calibration(BLOSUM62)
    yield within("BLOSUM62 ungapped λ", 0.3176, exact.lambda_, 0.0002)
    yield within("BLOSUM62 ungapped K", 0.134, exact.K, 0.004)
    yield within("BLOSUM62 ungapped H", 0.401, exact.H, 0.0013)
    proteins = [("BLOSUM62", *costs) for costs in ((11, 1), (10, 1), (12, 1), (11, 2), (9, 2))]
    proteins += [("BLOSUM45", 15, 2), ("BLOSUM50", 13, 2), ("BLOSUM80", 10, 1), ("BLOSUM90", 10, 1)]
    proteins += [("PAM30", 9, 1), ("PAM70", 10, 1), ("PAM250", 14, 2)]
    systems = [(row[0], ScoringSystem.named(*row)) for row in proteins]
    systems += [
        (row[:2], dna(*row)) for row in ((1, -2, 0, 2.5), (2, -3, 5, 2), (1, -3, 2, 2), (4, -5, 6, 5))
    ]
    for name, scoring in systems:
        theirs, ours = (
            ncbi_calibration(name, (scoring.gap_open, scoring.gap_extend)),
            standard_calibration(scoring),
        )
        share = 0.001 if scoring == BLOSUM62 else 0.02  # this one is from Altschul's long simulation
        row = within(f"{scoring} λ", theirs.lambda_, ours.lambda_, share, ours.lambda_se)
        if name == "PAM250":
            row = replace(row, met=None)  # `pam250` finds the fault in NCBI's value
        yield replace(row, expected=f"{row.expected}; K {theirs.K:g}", ours=f"{row.ours}; K {ours.K:.2g}")


def pam250(workers: Workers) -> Iterator[Row]:
    """PAM250 14/2 by SciPy's fit to the scores of ssearch36, on 20,000 random pairs of length 2,000"""
    scoring, rng, length = ScoringSystem.named("PAM250", 14, 2), np.random.default_rng(1), 2000
    letters, frequencies, scores = list(scoring.alphabet.letters), Background.named().frequencies, []
    matrix = Path(shipped_matrices.__file__).parent / "data" / "matrices" / "PAM250.txt"
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(matrix, Path(folder, "scores.txt"))
        for _ in range(20):
            for name, count in (("queries", 25), ("targets", 40)):
                drawn = rng.choice(letters, (count, length), p=frequencies)
                Path(folder, name).write_text(
                    "".join(f">s{at}\n{''.join(row)}\n" for at, row in enumerate(drawn))
                )
            command = "ssearch36 -q -p -T 1 -s scores.txt -f -14 -g -2 -z -1 -d 0 -b 40 queries targets"
            text = subprocess.run(
                command.split(), cwd=folder, capture_output=True, text=True, check=True
            ).stdout
            scores += map(int, re.findall(rf"(?m)^s\d+ +\( *{length}\) +(\d+)", text))
    assert len(scores) == 20_000
    fitted = 1 / stats.gumbel_r.fit(scores)[1]
    for name, theirs in (
        ("skerry", standard_calibration(scoring)),
        ("NCBI", ncbi_calibration("PAM250", (14, 2))),
    ):
        row = within(
            f"λ at this length, as {name}'s values predict it",
            apparent_lambda(theirs, (length, length)),
            fitted,
            0.02,
        )
        yield row if name == "skerry" else replace(row, met=None)


def phase(workers: Workers) -> Iterator[Row]:
    """Pagni and Jongeneel (2001), Figure 6: BLOSUM62, 1 for each further letter of a gap"""
    usual = Background.named("swissprot")
    weights = dict(zip(usual.alphabet.letters, usual.shares, strict=True))
    rich = Background.from_weights(weights | {"P": weights["P"] + 0.1}, usual.alphabet)
    systems = [replace(BLOSUM62, gap_open=first - 1) for first in range(4, 13)]
    plain, more = (list(scan_phases(systems, side, side, workers=workers)) for side in (usual, rich))
    for first, found, verdict in ((4, plain[0], "linear"), (12, plain[-1], "logarithmic")):
        yield Row(f"first letter costs {first}", verdict, f"θ = {found.theta:.3f}", found.verdict == verdict)
    before, after = (np.interp(0.5, [each.theta for each in scan], range(4, 13)) for scan in (plain, more))
    yield Row(
        "θ passes 1/2, with 10 points more proline", "higher", f"{before:.1f} to {after:.1f}", after > before
    )


def coverage(workers: Workers) -> Iterator[Row]:
    """The errors of `skerry params` for BLOSUM62 11/1, over 100 seeds"""
    for precision in (0.005, 0.01):
        found = [
            island_estimate(BLOSUM62, precision=precision, seed=seed, workers=workers).calibration
            for seed in range(100)
        ]
        covered = sum(abs(each.lambda_ - TRUE_LAMBDA) <= 1.96 * each.lambda_se for each in found)
        mean = np.mean([each.lambda_ for each in found])
        what = f"95% intervals that hold 0.2670, at precision {precision}"
        yield Row(what, "90 to 99", f"{covered} (mean λ {mean:.4f})", 90 <= covered <= 99)


def bias(workers: Workers) -> Iterator[Row]:
    """The correction of a low cutoff, of about 6.5 nats, beside the shipped table's long runs at high ones"""
    names = (
        ("BLOSUM62", 11, 1),
        ("BLOSUM62", 10, 1),
        ("fasta:BL50", 10, 2),
        ("PAM30", 9, 1),
        ("fasta:DNA", 12, 4),
    )
    systems = (*(ScoringSystem.named(*row) for row in names), dna(1, -2, 0, 2.5), dna(2, -3, 5, 2))
    # For the last, 6.5 nats lie in a trough of the ripple, and 6 on a crest.
    for scoring, nats in (*((scoring, 6.5) for scoring in systems), (systems[-1], 6)):
        truth = standard_calibration(scoring)
        low = island_estimate(
            scoring, cutoff=nats / truth.lambda_, precision=0.004, workers=workers
        ).calibration
        before, after = (
            value / truth.lambda_ - 1 for value in (low.provenance["uncorrected_lambda"], low.lambda_)
        )
        error = math.hypot(low.lambda_se, truth.lambda_se) / truth.lambda_
        yield Row(
            f"{scoring}, from a score of {low.provenance['cutoff']:g}",
            "0, within 2 errors",
            f"{after:+.2%} ± {error:.2%}, from {before:+.2%}",
            abs(after) <= 2 * error,
        )


def short(workers: Workers) -> Iterator[Row]:
    """The formula's P beside direct simulation, from 0.1 down to 1e-4, against targets of 300 letters"""
    pam30 = ScoringSystem.named("PAM30", 9, 1)
    cases = [(pam30, 8), (pam30, 12), (pam30, 20), (BLOSUM62, 12)]
    for scoring in (pam30, BLOSUM62, ScoringSystem.named("fasta:BL50", 10, 2), dna(2, -3, 5, 2)):
        cases.append((scoring, shortest_for_formula(standard_calibration(scoring))))
    for scoring, length in cases:
        formula = standard_calibration(scoring)
        best = count_best_scores(RandomPairs.of(scoring), (length, 300), 1_000_000, seed=1, workers=workers)
        too_small, too_large = best.factor_off(formula, lowest=1e-4)
        warns = bool(length_warnings(formula, length))
        found = f"{1 / too_small:.2f} to {too_large:.3g} times; " + ("warns" if warns else "no warning")
        yield Row(
            f"{scoring}, {length} letters",
            "within 2 times, or warns",
            found,
            warns or max(too_small, too_large) <= 2,
        )


def altschul(workers: Workers, lowest: int = 33, pairs: int = 92_441) -> Iterator[Row]:
    """The whole simulation of Altschul and others (2001): 92,441 pairs of length 7,000, borders of 1,000"""
    started = time.perf_counter(), time.process_time()
    tally = islands(lowest, BatchShape(7000, 7000, lead=1000, border=1000), math.ceil(pairs / LANES), workers)
    wall, cpu = time.perf_counter() - started[0], time.process_time() - started[1]
    yield Row(f"time for {math.ceil(pairs / LANES) * LANES:,} pairs", "", f"{wall:.0f} s, {cpu:.0f} s of CPU")
    for cutoff in (each for each in TABLE_1 if each >= lowest):
        yield from table_rows(tally, cutoff)
    yield from span_rows(tally)
    for first in range(min(61 - lowest, tally.highest_bin(100))):
        fit = fit_tail(tally, first)
        found = f"R {fit.islands:,}, λ {fit.lambda_:.5f} ± {fit.lambda_se:.5f}, K {fit.K:.4f}"
        yield Row(f"cutoff {fit.cutoff:g}", "", found)


USUAL: list[Callable[[Workers], Iterator[Row]]] = [
    table1,
    lengths,
    direct,
    olsen,
    ncbi,
    pam250,
    phase,
    coverage,
    bias,
    short,
]


def main() -> int:
    checks = {check.__name__: check for check in (*USUAL, altschul)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=f"any of {', '.join(checks)}")
    parser.add_argument("--threads", type=int)
    parser.add_argument(
        "--lowest",
        type=int,
        default=33,
        choices=range(20, 48),
        metavar="S",
        help="the lowest cutoff of `altschul`, by default 33; the paper's 20 takes hours",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.checks) - set(checks):
        parser.error(f"there is no check called {min(unknown)}")
    missed = 0
    for check in [checks[name] for name in arguments.checks] or USUAL:
        print(f"## {check.__doc__}\n\n| | Expected | skerry | Met |\n|---|---|---|---|")
        workers = Workers(arguments.threads)
        for row in altschul(workers, arguments.lowest) if check is altschul else check(workers):
            verdict = "" if row.met is None else "yes" if row.met else "**no**"
            print(f"| {row.what} | {row.expected} | {row.ours} | {verdict} |", flush=True)
            missed += verdict == "**no**"
        print()
    return int(missed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
