"""Quick calibrations, on a few real proteins."""

from itertools import islice

import pytest

from skerry.adapters.files.fasta import read_records
from skerry.calibrate.workers import ONE_THREAD
from skerry.matrices.backgrounds import PROTEIN_SAMPLE
from support import run_skerry


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "real.fa"
    records = islice(read_records(PROTEIN_SAMPLE), 700)
    path.write_bytes(b"".join(b">%s\n%s\n" % (r.name.encode(), r.sequence[:400]) for r in records))
    return path


@pytest.fixture
def quick(db):
    return {"db": db, "decoy_residues": 1, "workers": ONE_THREAD}


@pytest.fixture
def calibrate(db):
    def run(model, *options, **how):
        return run_skerry(
            "calibrate", model, "--db", db, "--decoy-residues", 1, "--threads", 1, *options, **how
        )

    return run
