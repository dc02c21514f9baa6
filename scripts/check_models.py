"""Measure the figures of docs/calibrate.md, and exit with 1 if one misses its mark.

    python scripts/check_models.py [tools] [pfscale] [coiled-coil] [fresh] [cut-off]

It needs Debian's pftools, hmmer, hmmer-examples, hmmer2 and ncbi-blast+, and about 20 minutes for all parts.
SKERRY_COUNTS may name a folder in which the long counts of `cut-off` are kept, and extended.
"""

import gzip
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import chdir
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from Bio import AlignIO

from skerry.adapters.files.fasta import read_records
from skerry.adapters.models.calibrator import Calibrator
from skerry.adapters.models.detection import read_items
from skerry.adapters.models.library import calibrate_file, calibrate_model
from skerry.calibrate.kernels.forward import ForwardProfile, forward_bits
from skerry.calibrate.models.decoys import Decoys, Portion
from skerry.calibrate.models.fits import Model
from skerry.calibrate.models.forward import ForwardRanker
from skerry.calibrate.models.line import REFERENCE
from skerry.calibrate.models.scanning import scan
from skerry.calibrate.models.tail import fit_tail
from skerry.calibrate.workers import ALL_CPUS

TESTS = Path(__file__).resolve().parents[1] / "tests" / "adapters" / "test_calibrate_with_tools.py"
PFTOOLS, HMMER3, HMMER2 = (
    Path("/usr/share/doc", name, "examples") for name in ("pftools", "hmmer", "hmmer2")
)
WINDOW20, REVERSED = (PFTOOLS / "Calibration" / f"{null}.seq" for null in ("window20", "reversed"))
SH3 = PFTOOLS / "sh3.prf"
FAMILIES = [
    *(HMMER3 / "tutorial" / f"{name}.sto" for name in ("fn3", "globins4", "Pkinase")),
    *(HMMER3 / "testsuite" / f"{name}.sto.gz" for name in ("RRM_1", "Caudal_act", "LuxC")),
]
LEVELS = (1, 10, 100)
EXAMPLES = Path(__file__).resolve().parents[1] / "docs" / "examples"
COUNTED = [
    *(PFTOOLS / "sh2.prf", SH3, EXAMPLES / "l35.prf"),
    *(HMMER3 / "tutorial" / "fn3.hmm", HMMER3 / "testsuite" / "RRM_1.hmm.gz", EXAMPLES / "l35.hmm"),
    EXAMPLES.parents[1] / "tests" / "data" / "models" / "l35.pssm",
]
COUNTED_RESIDUES, COUNTED_TAILS, SEEDS = 2e9, (30, 100), (1, 2)

Figures = Iterator[tuple[str, bool]]
"""What was measured, and whether it meets its mark."""


def run(*arguments: object) -> str:
    return subprocess.run([*map(str, arguments)], check=True, capture_output=True, text=True).stdout


def unpacked(path: Path) -> Path:
    plain = Path(path.name.removesuffix(".gz"))
    plain.write_bytes(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())
    return plain


@cache
def swissprot_half(which: int | None, *, reverse: bool = False) -> Path:
    """Every other protein, or with None all, of the Swiss-Prot release that pftools ships backwards."""
    path = Path(f"half{which}{'-reversed' * reverse}.fa")
    records = list(read_records(REVERSED))[which :: 1 if which is None else 2]
    path.write_bytes(
        b"".join(b">%d\n%s\n" % (n, r.sequence[:: 1 if reverse else -1]) for n, r in enumerate(records))
    )
    return path


def tools() -> Figures:
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", TESTS], env=os.environ | {"SKERRY_REQUIRE_TOOLS": "1"}
    )
    yield "scores equal the tools' on 5,000 sequences, and the tools use what we write", not done.returncode


def pfscale() -> Figures:
    theirs = 1.0436 + 0.015935 * 462
    runs = {
        "pfscale's 2,121 ranks": {"decoys": WINDOW20, "tail": 2121},
        "the default tail": {"decoys": WINDOW20},
    }
    for label, settings in runs.items():
        found = calibrate_model(SH3, **settings)
        ours = found.R1 + found.R2 * 462
        met = "tail" not in settings or abs(ours - theirs) <= 0.1
        yield f"sh3.prf at 462, {label}: {ours:.2f} (pfscale: {theirs:.2f})", met


def coiled_coil() -> Figures:
    def hits(model: Path, sequences: Path, *options: object) -> int:
        run("hmmsearch", "-E", 0.01, "--tblout", "table", *options, model, sequences)
        return sum(not line.startswith("#") for line in Path("table").read_text().splitlines())

    old, members = (unpacked(HMMER3 / "testsuite" / f"SMC_N.{suffix}.gz") for suffix in ("hmm", "sto"))
    calibrate_file(old, new := Path("new.hmm"), db=swissprot_half(0), nulls=["reversed"])
    before, after = (hits(model, swissprot_half(1, reverse=True)) for model in (old, new))
    yield f"SMC_N, unseen reversed proteins at E ≤ 0.01: {before} before, {after} after", after <= 1
    before, after = (hits(model, members, "-Z", 59_021) for model in (old, new))
    yield f"SMC_N, members of its seed at E ≤ 0.01: {before} before, {after} after", after == before


def model_files() -> Iterator[tuple[str, Path]]:
    yield "PROSITE", PFTOOLS / "prosite13.prf"
    for number, family in enumerate(map(unpacked, FAMILIES)):
        yield "HMMER3", family
        AlignIO.convert(family, "stockholm", aligned := family.with_suffix(".afa"), "fasta")
        mode = ["-f"] * (number % 2)  # every other model is local, and the rest semi-global
        run("hmm2build", *mode, "--informat", "a2m", model := family.with_suffix(".hmm2"), aligned)
        yield "HMMER2", model
        subject = HMMER3 / "tutorial" / "globins45.fa"
        run(
            "psiblast",
            "-in_msa",
            aligned,
            "-subject",
            subject,
            "-out_pssm",
            model := family.with_suffix(".asn"),
        )
        yield "PSSM", model


def fresh() -> Figures:
    """Calibrate on half of Swiss-Prot, and count hits in decoys of the other half."""
    fitting, testing = (
        Calibrator(db=swissprot_half(0)),
        Calibrator(db=swissprot_half(1), decoy_residues=1, seed=2),
    )
    counts: dict[str, list[list[int]]] = {}
    for kind, path in model_files():
        for stored in (item.stored for item in read_items(path) if item.stored):
            model = fitting.model(stored)
            [fit], [decoys] = fitting.compare(stored, model).fits, testing.decoy_sets(model.alphabet)
            scanned = scan(model, decoys, fit.scan.above(600)["score"][-1], testing.workers)
            log_evalues = model.log_evalues(fit.calibration, scanned, scanned.residues)
            counts.setdefault(kind, []).append([int((log_evalues <= math.log(E)).sum()) for E in LEVELS])
            print(f"  {kind} {path.stem} {stored.name}: {counts[kind][-1]}", file=sys.stderr)
    counts["all"] = [row for rows in counts.values() for row in rows]
    for kind, rows in counts.items():
        ratios = np.mean(rows, axis=0) / LEVELS
        met = kind != "all" or all(0.5 <= ratio <= 2 for ratio in ratios)
        yield f"{kind}, {len(rows)} models, hits seen over expected at E ≤ {LEVELS}: {ratios.round(2)}", met


def counted_tail(model: Model, decoys: Decoys, floor: float, path: Path) -> tuple[np.ndarray, int]:
    """The scores from the floor up in billions of plainly shuffled residues, and how many those are."""

    def high_scores(portion: Portion) -> np.ndarray:
        block = portion.decoys()
        if isinstance(ranker := model.ranker, ForwardRanker):  # HMMER's correction only lowers this score
            plain = ForwardProfile.of(ranker.odds, ranker.moves, ranker.entries)
            bits = forward_bits(plain, block, np.arange(len(block)))
            block = block.take(np.flatnonzero(bits >= floor - 1))
        scores = model.best(block, floor)
        return scores[scores >= floor]

    kept = dict(np.load(path)) if path.exists() else {"top": np.empty(0), "residues": 0}
    while kept["residues"] < COUNTED_RESIDUES:
        more = replace(decoys, seed=1000 + int(kept["residues"]), wanted=200_000_000)
        top = np.concatenate([kept["top"], *ALL_CPUS.map(high_scores, more.portions())])
        kept = {"top": -np.sort(-top), "residues": kept["residues"] + more.residues}
        np.savez(path, **kept)
    return kept["top"], int(kept["residues"])


def cut_off() -> Figures:
    """Compare the line at its cut-off with a plain count.

    Only a few hits reach the cut-off, so the count goes on from its 30th best by the slope of its best 100.
    """
    calibrators = [Calibrator(db=swissprot_half(None), seed=seed) for seed in SEEDS]
    for path in COUNTED:
        stored = next(item.stored for item in read_items(path) if item.stored)
        model = calibrators[0].model(stored)
        fits = [calibrator.compare(stored, model).fits[0] for calibrator in calibrators]
        floor = fits[0].cut_off - math.log(30) / fits[0].calibration.lambda_
        kept = Path(os.environ.get("SKERRY_COUNTS", "."), f"{path.name}.npz")
        top, residues = counted_tail(model, calibrators[0].decoy_sets(model.alphabet)[0], floor, kept)
        tail, wide = (fit_tail(top, np.ones(top.size), count) for count in COUNTED_TAILS)
        expected = residues / 10**REFERENCE
        ratios = [
            tail.count * math.exp(wide.lambda_ * (tail.threshold - fit.cut_off)) / expected for fit in fits
        ]
        figure = (
            f"{path.name}: cut-off {fits[0].cut_off:.4g}; {(top >= fits[0].cut_off).sum()} hits in "
            f"{residues:.2g} residues where {expected:.1f} are expected; "
            f"true over stated by seed {np.round(ratios, 2)}"
        )
        yield figure, all(0.5 <= ratio <= 2 for ratio in ratios)


def main(names: list[str]) -> int:
    parts: dict[str, Callable[[], Figures]] = {
        part.__name__.replace("_", "-"): part for part in (tools, pfscale, coiled_coil, fresh, cut_off)
    }
    if not parts.keys() >= set(names):
        raise SystemExit(__doc__)
    missed = False
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name in names or parts:
            for figure, met in parts[name]():
                print(figure if met else f"{figure}  MISSED", flush=True)
                missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
