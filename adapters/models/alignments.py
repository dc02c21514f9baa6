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

AlignmentFormat = Literal["stockholm", "afa", "a2m", "clustal"]

# MUSCLE, Kalign and ProbCons put their own names in Clustal's first line.
_CLUSTAL = re.compile(rb"CLUSTAL|\w[^\n]{0,30} multiple sequence alignment")
# ColabFold and HH-suite begin an A3M file with a comment.
_FASTA = re.compile(rb"(?:#[^\n]*\n\s*)*(?=>)")
_ANNOTATION = re.compile(r"(ss_(pred|conf|dssp)|sa_dssp|aa_(pred|dssp)|\S*_consensus)\s")


def is_alignment(entry: Entry) -> bool:
    return entry.opening == "# STOCKHOLM" or bool(_CLUSTAL.match(entry.plain) or _FASTA.match(entry.plain))


def model_of_entry(entry: Entry) -> Hmmer3File:
    from pyhmmer.easel import MSAFile

    text, kind = _for_easel(entry)
    try:
        with MSAFile(io.BytesIO(text.encode()), format=kind) as file:
            alignment = next(iter(file))
    except (ValueError, EOFError, RuntimeError, StopIteration) as error:
        raise InputError(
            f"the alignment cannot be read: {error}",
            hint="all its sequences must have one length, gaps included; a database goes after --db",
        ) from None
    stem = Path(entry.file).name.split(".")[0] or "alignment"
    return model_of_alignment(alignment, stem if entry.line == 1 else f"{stem}-{entry.line}", entry.file)


def _for_easel(entry: Entry) -> tuple[str, AlignmentFormat]:
    text = decode(entry.plain)
    if entry.opening:
        return text, "stockholm"
    if _CLUSTAL.match(entry.plain):
        # Every block must end in its line of consensus marks, which may be blank and so be trimmed.
        return "CLUSTAL multiple sequence alignment\n" + text.partition("\n")[2] + " \n", "clustal"
    records = re.split(r"^[ \t]*>", text.replace("\0", ""), flags=re.MULTILINE)[1:]
    sequences = [record for record in records if not _ANNOTATION.match(record)]
    rows = [record.partition("\n")[2] for record in sequences]
    if _marks_insertions_by_case(rows):
        return "".join(f">{record}" for record in sequences), "a2m"
    with_structure = any(record.startswith("ss_") for record in records)
    return "".join(f">{record}" for record in (sequences if with_structure else records)), "afa"


def _marks_insertions_by_case(rows: list[str]) -> bool:
    """In A2M and A3M, insertions are in lower case, and the rest of every row has one length."""
    letters = "".join(rows)
    mixed = letters not in (letters.upper(), letters.lower())
    return mixed and len({len(re.sub("[^A-Z-]+", "", row)) for row in rows}) == 1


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
