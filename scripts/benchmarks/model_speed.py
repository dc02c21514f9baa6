"""Time `skerry calibrate` on HMMs: one beside hmmsearch, and a library.

    python scripts/benchmarks/model_speed.py FOLDER

It needs Debian's hmmer, hmmer-examples and pftools, and takes about five minutes on two cores.
"""

import sys
from pathlib import Path

import numpy as np
from common import example, markdown
from pyhmmer import easel, plan7
from timing import skerry, timed

from skerry.adapters.files.fasta import read_records

PFAM_MODELS, PFAM_LENGTH = 20_000, 160
MODELS, MODELS_ON_ONE_THREAD = 100, 30


def library(folder: Path) -> list[plan7.HMM]:
    """Families of random stretches of Swiss-Prot, whatever their bias. Their lengths vary as Pfam's do."""
    path = folder / "library.hmm"
    if not path.exists():
        amino, rng = easel.Alphabet.amino(), np.random.default_rng(1)
        proteins = [
            record.sequence[::-1].decode() for record in read_records(example("pftools", "reversed.seq"))
        ]

        def digital(name: str, letters: str) -> easel.DigitalSequence:
            return easel.TextSequence(name=name, sequence=letters).digitize(amino)

        database = easel.DigitalSequenceBlock(
            amino, (digital(str(n), p) for n, p in enumerate(proteins[::2]))
        )
        lengths = rng.lognormal(0, 0.7, MODELS)
        models = []
        for number, length in enumerate(np.rint(lengths * PFAM_LENGTH / lengths.mean()).astype(int)):
            long_enough = [protein for protein in proteins[::2] if len(protein) >= length]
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


def rows(folder: Path) -> list[tuple[str, str, str]]:
    model, decoys, out = (
        example("hmmer-examples", "Pkinase.hmm"),
        example("pftools", "window20.seq"),
        folder / "out.hmm",
    )
    ours = skerry("calibrate", model, "--decoys", decoys, "-o", out, repeats=3)
    theirs = timed("hmmsearch", "--max", "--cpu", 0, "-o", "/dev/null", model, decoys)
    models = library(folder)
    some = write(models[:MODELS_ON_ONE_THREAD], folder / "some.hmm")
    one, two = (skerry("calibrate", some, "-o", folder / f"{n}.hmm", threads=n) for n in (1, 2))
    rest = skerry(
        "calibrate", write(models[MODELS_ON_ONE_THREAD:], folder / "rest.hmm"), "-o", out, threads=2
    )
    cpu_seconds = one.cpu_seconds + rest.cpu_seconds
    hours = cpu_seconds / sum(hmm.M for hmm in models) * PFAM_MODELS * PFAM_LENGTH / 3600
    if (folder / "1.hmm").read_bytes() != (folder / "2.hmm").read_bytes():
        sys.exit("one thread and two wrote different models")
    return [
        (
            "Calibrate `Pkinase.hmm` on 59,021 decoys",
            f"{ours}, {theirs.seconds / ours.seconds:.1f} times as fast",
            f"`hmmsearch --max`: {theirs}",
        ),
        (
            f"Calibrate {PFAM_MODELS:,} HMMs of {PFAM_LENGTH} positions, from the time of {len(models)}",
            f"{hours:.1f} CPU-hours",
            f"the {len(models)}: {cpu_seconds:.0f} CPU-seconds, in {rest.megabytes:.0f} MB",
        ),
        (
            f"Calibrate {MODELS_ON_ONE_THREAD} HMMs on two threads",
            f"{two}, {one.seconds / two.seconds:.2f} times as fast",
            f"one thread: {one}",
        ),
    ]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    print(markdown(("Job", "skerry", "Beside"), rows(Path(sys.argv[1]))))
