"""The models that the tests of `calibrate` share."""

import gzip

from support import DATA, ROOT

EXAMPLES = ROOT / "docs" / "examples"
PROFILE, HMM, ALIGNMENT = (EXAMPLES / f"l35.{suffix}" for suffix in ("prf", "hmm", "afa"))
HMM2, PSSM, CHECKPOINT = (DATA / "models" / f"l35.{suffix}" for suffix in ("hmm2", "pssm", "asn.gz"))


def plain(path):
    return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()


def library(*names):
    return b"".join(PROFILE.read_bytes().replace(b"RIBOSOMAL_L35", name) for name in names)
