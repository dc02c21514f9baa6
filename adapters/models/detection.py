"""Tell what each entry of a model file is."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from skerry.adapters.files.kinds import refuse_other_kinds
from skerry.adapters.files.reading import FilePath, name_of
from skerry.adapters.models import alignments
from skerry.adapters.models.formats import Entry, StoredModel, read_entries
from skerry.adapters.models.hmmer2 import Hmmer2File
from skerry.adapters.models.hmmer3 import Hmmer3File
from skerry.adapters.models.prosite import PrositeProfile
from skerry.adapters.models.pssm import AsciiPssm, Checkpoint, MatrixPssm, is_numpy_file, read_numpy
from skerry.matrices.errors import InputError

KINDS = (
    "give a PROSITE profile, an HMMER2 or HMMER3 model in text, a PSI-BLAST PSSM in text, "
    "a NumPy matrix, or an alignment in Stockholm, Clustal, aligned FASTA, A2M or A3M"
)

_READERS: dict[str, Callable[[Entry], StoredModel]] = {
    "HMMER3": Hmmer3File,
    "HMMER2": Hmmer2File,
    "PssmWithParameters": Checkpoint,
}
# Comments, and the entries of prosite.dat that are patterns.
_NO_MODEL = re.compile(rb"ID .*; (PATTERN|RULE)\.\s|((#.*|CC.*|//.*|\s*)\n)*+\Z")


@dataclass(frozen=True)
class Item:
    """A piece of a model file: a model, a fault, or neither. `content` is the piece as it stands."""

    content: bytes
    place: str
    stored: StoredModel | None = None
    fault: InputError | None = None


def read_items(path: FilePath) -> Iterator[Item]:
    if is_numpy_file(path):
        yield Item(b"", name_of(path), read_numpy(path))
        return
    for entry in read_entries(path):
        if entry.line == 1:
            _refuse_other_kinds(entry)
        content, place = entry.text.encode("latin-1"), entry.file
        try:
            yield Item(content, place, _stored_model(entry))
        except InputError as error:
            yield Item(content, place, fault=error.at(f"{place}, entry at line {entry.line}"))


def _refuse_other_kinds(first: Entry) -> None:
    """The whole file goes, since Infernal's models hold HMMs that would otherwise be calibrated."""
    try:
        refuse_other_kinds(first.plain[:4096], "model")
    except InputError as error:
        raise error.at(first.file) from None


def _stored_model(entry: Entry) -> StoredModel | None:
    opening, text = entry.opening, entry.plain
    if reader := _READERS.get(opening.rstrip("./")):
        return reader(entry)
    if alignments.is_alignment(entry):
        return alignments.model_of_entry(entry)
    if AsciiPssm.recognises(text):
        return AsciiPssm(entry)
    if re.search(rb"^MA |^ID .*; MATRIX\.", text, re.MULTILINE):
        return PrositeProfile(entry)
    if _NO_MODEL.match(text):
        return None
    raise InputError("this is no model that skerry knows", hint=KINDS)


def stored_object(model: Any, name: str) -> StoredModel:
    """Wrap a pyhmmer HMM or alignment, or a matrix from NumPy or Biopython."""
    if not type(model).__module__.startswith("pyhmmer"):
        return MatrixPssm.of(model, name)
    from pyhmmer import easel, plan7

    if isinstance(model, plan7.HMM):
        return alignments.model_of_hmm(model, name)
    if isinstance(model, easel.MSA):
        return alignments.model_of_alignment(model, name, name)
    raise InputError(
        f"a {type(model).__name__} cannot be calibrated", hint="give the HMM that it was made from"
    )
