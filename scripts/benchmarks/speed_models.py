"""Rows of speed.py: calibrating HMMs, one beside hmmsearch and a whole library."""

import os
import sys
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import workloads
from common import SKERRY, THRESHOLDS, crossings, example, run
from pyhmmer import easel, plan7
from timing import Rows, against, gain, in_turns, mean, skerry, timed

from skerry.adapters import calibrate_model
from skerry.adapters.files.fasta import read_records

PFAM_MODELS, PFAM_LENGTH = 20_000, 160
MODELS = 100
DECOY_SETS = 6


def swissprot() -> list[str]:
    return [record.sequence[::-1].decode() for record in read_records(example("pftools", "reversed.seq"))]


def library() -> list[plan7.HMM]:
    """Families of random stretches of Swiss-Prot, whatever their bias. Their lengths vary as Pfam's do."""
    path = Path("library.hmm")
    if not path.exists():
        amino, rng, proteins = easel.Alphabet.amino(), np.random.default_rng(1), swissprot()[::2]

        def digital(name: str, letters: str) -> easel.DigitalSequence:
            return easel.TextSequence(name=name, sequence=letters).digitize(amino)

        database = easel.DigitalSequenceBlock(amino, (digital(str(n), p) for n, p in enumerate(proteins)))
        lengths, models = rng.lognormal(0, 0.7, MODELS), []
        for number, length in enumerate(np.rint(lengths * PFAM_LENGTH / lengths.mean()).astype(int)):
            long_enough = [protein for protein in proteins if len(protein) >= length]
            protein = long_enough[rng.integers(len(long_enough))]
            query = digital(f"family{number}", protein[rng.integers(len(protein) - length + 1) :][:length])
            search = plan7.Pipeline(amino).iterate_seq(
                query, database, plan7.Builder(amino, architecture="hand")
            )
            found = next(search)
            models.append(
                plan7.Builder(amino, architecture="hand").build_msa(found.msa, plan7.Background(amino))[0]
            )
        write(models, path)
    with plan7.HMMFile(path) as file:
        return list(file)


def write(models: list[plan7.HMM], path: Path) -> Path:
    with path.open("wb") as stream:
        for model in models:
            model.write(stream)
    return path


def beside_hmmsearch() -> Rows:
    model, decoys = example("hmmer-examples", "Pkinase.hmm"), example("pftools", "window20.seq")
    ours = skerry("calibrate", model, "--decoys", decoys, "-o", os.devnull, repeats=3)
    theirs = timed("hmmsearch", "--max", "--cpu", 0, "-o", os.devnull, model, decoys)
    yield "Calibrate `Pkinase.hmm` on 59,021 decoys", *against(ours, "`hmmsearch --max`", theirs)


def pfam() -> Rows:
    models = library()
    skerry("calibrate", write(models[:1], Path("first.hmm")), "-o", os.devnull)  # it may compile
    alone, together = in_turns(
        2, *(partial(skerry, "calibrate", "library.hmm", "-o", f"{n}.hmm", threads=n) for n in (1, 2))
    )
    one = mean(alone)
    if Path("1.hmm").read_bytes() != Path("2.hmm").read_bytes():
        sys.exit("one thread and two wrote different models")
    hours = one.cpu_seconds / sum(hmm.M for hmm in models) * PFAM_MODELS * PFAM_LENGTH / 3600
    yield (
        f"Calibrate {PFAM_MODELS:,} HMMs of {PFAM_LENGTH} positions, from the time of {len(models)}",
        f"{hours:.1f} CPU-hours",
        f"the {len(models)}: {one.cpu_seconds:.0f} CPU-seconds, in {one.megabytes:.0f} MB",
    )
    yield f"Calibrate those {len(models)} on two threads", gain(alone, together), f"one thread: {one}"


def model_shortcuts() -> Rows:
    """With `tail`, HMMER scores every decoy that could reach it, so that nothing is filtered or sampled."""
    model, proteins = workloads.hmm(), swissprot()
    Path("swissprot.fa").write_text("".join(f">{at}\n{letters}\n" for at, letters in enumerate(proteins)))
    table = run("hmmsearch", "-o", os.devnull, "--tblout", "/dev/stdout", model, "swissprot.fa")
    bits = [float(row.split()[5]) for row in table.splitlines() if not row.startswith("#")]
    quick, whole = [], []
    for seed in range(DECOY_SETS):
        run(*SKERRY, "shuffle", "swissprot.fa", "--seed", seed, "-o", "shuffled.fa")
        sampled = calibrate_model(model, decoys="shuffled.fa", seed=seed)
        in_full = calibrate_model(model, decoys="shuffled.fa", tail=sampled.provenance["tail"])
        for evalues, calibration in ((quick, sampled), (whole, in_full)):
            evalues.append(np.exp(calibration.log_evalue(bits, len(proteins))))
    by_shortcuts = sum(map(crossings, quick, whole))
    by_seed = sum(crossings(*pair) for pair in pairwise([*whole, whole[0]]))
    yield (
        f"Of {DECOY_SETS} times {len(bits)} hits of `fn3.hmm`, those that shortcuts move across {THRESHOLDS}",
        " / ".join(map(str, by_shortcuts)),
        f"another seed: {' / '.join(map(str, by_seed))}",
    )


PARTS = (beside_hmmsearch, pfam, model_shortcuts)
