"""Build an HMMER3 model from an alignment, as hmmbuild does by default."""

import io
import re
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from skerry.adapters.files.reading import decode
from skerry.adapters.models.formats import Entry
from skerry.adapters.models.hmmer3 import Hmmer3File
from skerry.matrices.alphabets import looks_like_dna
from skerry.matrices.errors import InputError

if TYPE_CHECKING:
    from pyhmmer.easel import MSA
    from pyhmmer.plan7 import HMM

AlignmentFormat = Literal["stockholm", "afa", "clustal"]


def model_of_entry(entry: Entry, kind: AlignmentFormat) -> Hmmer3File:
    from pyhmmer.easel import MSAFile

    try:
        with MSAFile(io.BytesIO(decode(entry.plain).encode()), format=kind) as file:
            alignment = next(iter(file))
    except (ValueError, EOFError, RuntimeError, StopIteration) as error:
        raise InputError(
            f"the alignment cannot be read: {error}",
            hint="all its sequences must have one length, gaps included; a database goes after --db",
        ) from None
    stem = Path(entry.file).name.split(".")[0] or "alignment"
    return model_of_alignment(alignment, stem if entry.line == 1 else f"{stem}-{entry.line}", entry.file)


def model_of_alignment(alignment: "MSA", name: str, place: str) -> Hmmer3File:
    """`name` serves if the alignment has none."""
    from pyhmmer import easel, plan7

    try:
        if isinstance(alignment, easel.TextMSA):
            letters = re.sub("[^A-Z]", "", "".join(alignment.alignment).upper())
            nucleic = (
                easel.Alphabet.rna() if letters.count("U") > letters.count("T") else easel.Alphabet.dna()
            )
            alignment = alignment.digitize(
                nucleic if looks_like_dna(letters.encode()) else easel.Alphabet.amino()
            )
        assert isinstance(alignment, easel.DigitalMSA)
        named = alignment.copy()
        named.name = named.name or re.sub(r"\s", "_", name)
        hmm, _, _ = plan7.Builder(named.alphabet).build_msa(named, plan7.Background(named.alphabet))
    except (ValueError, RuntimeError) as error:
        raise InputError(f"no model can be built from the alignment: {error}") from None
    # Without these the same alignment always gives the same bytes.
    hmm.creation_time = hmm.command_line = None
    return model_of_hmm(hmm, place)


def model_of_hmm(hmm: "HMM", place: str) -> Hmmer3File:
    text = io.BytesIO()
    hmm.write(text)
    return Hmmer3File(Entry(text.getvalue().decode("latin-1"), place))
