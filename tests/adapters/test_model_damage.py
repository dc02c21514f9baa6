"""A damaged model is read or refused in words, so that it cannot take the rest of a library with it."""

import gzip
import io
import re

import numpy as np
import pytest
from Bio import AlignIO

from skerry.adapters.models.detection import read_items
from skerry.adapters.models.formats import Treatment
from skerry.calibrate.calibration import Calibration, ModelCalibration
from skerry.calibrate.models.pssm import Pssm
from skerry.matrices.errors import InputError
from skerry.matrices.sequences import SequenceBlock
from support import DATA, ROOT

EXAMPLES = ROOT / "docs" / "examples"
WORDS = [
    b"",
    b"*",
    b"-",
    b"0",
    b"-1",
    b"nan",
    b"inf",
    b"1e999",
    b"9" * 25,
    b"0.5",
    b"\xff",
    b"\0",
    b";",
    b"\n",
]
TRIALS = 60


def sample(suffix):
    if suffix == "npz":
        np.savez(content := io.BytesIO(), scores=np.eye(20) * 6 - 2, gap_open=11, gap_extend=1)
        return content.getvalue()
    if suffix == "sto":
        return format(AlignIO.read(EXAMPLES / "l35.afa", "fasta"), "stockholm").encode()
    if suffix == "asn":
        return gzip.decompress((DATA / "models" / "l35.asn.gz").read_bytes())
    return next(
        path for folder in (EXAMPLES, DATA / "models") for path in folder.glob(f"l35.{suffix}")
    ).read_bytes()


def damaged(text, rng):
    """Change a word, or drop, repeat or move a line. Headers and footers get more than their share."""
    by_word = rng.random() < 0.6
    pieces = re.split(rb"([\w.*-]+)", text) if by_word else text.splitlines(keepends=True)
    reach = min(len(pieces), 300 if by_word else 25)
    at = rng.choice([rng.integers(len(pieces)), rng.integers(reach), -1 - rng.integers(reach)])
    pieces[at] = (
        WORDS[rng.integers(len(WORDS))] if by_word else pieces[rng.choice([at, 0, -2])] * rng.integers(3)
    )
    return b"".join(pieces)


def use(path):
    """Do all that a calibration does with the file, but on one short decoy."""
    decoy = SequenceBlock.of([np.arange(80, dtype=np.uint8) % 4])
    for item in read_items(path):
        if item.fault:
            raise item.fault
        if item.stored:
            model = item.stored.model(Treatment())
            assert model.best(decoy, -np.inf)[0] < np.inf
            item.stored.held()
            line = ModelCalibration(
                "any", getattr(model, "kind", ""), 0.5, 3, 350, provenance={"reference_score": 40}
            )
            assert item.stored.with_calibration(
                Calibration(0.3, 0.1) if isinstance(model, Pssm) else line
            ).content


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", ["prf", "hmm", "hmm2", "pssm", "asn", "npz", "afa", "sto"])
def test_damage_is_harmless_or_refused(suffix, tmp_path):
    text, rng, path = sample(suffix), np.random.default_rng(1), tmp_path / f"model.{suffix}"
    path.write_bytes(text)
    use(path)
    refused = 0
    for _ in range(TRIALS if suffix not in ("afa", "sto") else TRIALS // 3):
        path.write_bytes(damaged(text, rng))
        try:
            use(path)
        except InputError:
            refused += 1
    assert refused
