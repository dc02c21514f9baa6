"""Matrices and backgrounds, by name or from a file."""

import re
from collections.abc import Mapping
from pathlib import Path

from skerry.adapters.files.cells import is_number
from skerry.adapters.files.databases import database_at
from skerry.adapters.files.fasta import read_blocks
from skerry.adapters.files.reading import FilePath, name_of, open_input, read_text, rereadable
from skerry.adapters.files.tables import Columns, Rows, TableKind, read_rows
from skerry.matrices.alphabets import PROTEIN, Alphabet
from skerry.matrices.background_text import parse_background
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError
from skerry.matrices.matrix_text import parse_matrix, parse_mmseqs_matrix
from skerry.matrices.shipped_matrices import TOOL_FAMILIES, named_matrix, tool_family
from skerry.matrices.substitution import Matrix


def load_matrix(name_or_path: FilePath, tool: str | None = None) -> Matrix:
    """Read a matrix file or, if there is none of this name, return the shipped matrix.

    Either means what it would to `tool`, which a prefix can also name: `mmseqs:my.out`, `fasta:PAM250`.
    """
    prefix, _, rest = str(name_or_path).partition(":")
    if rest and prefix.lower() in TOOL_FAMILIES:
        name_or_path, tool = rest, prefix
    if not _is_file(name_or_path):
        return named_matrix(str(name_or_path), tool)
    parse = parse_mmseqs_matrix if tool and tool_family(tool) == "mmseqs" else parse_matrix
    return parse(read_text(name_or_path), _short_name(name_or_path))


def load_background(name_or_path: FilePath | None, alphabet: Alphabet = PROTEIN) -> Background:
    """Return a named background, read a file of frequencies, or count a FASTA file or BLAST database.

    None gives the alphabet's default.
    """
    if name_or_path is None or not (_is_file(name_or_path) or database_at(name_or_path)):
        return Background.named(None if name_or_path is None else str(name_or_path), alphabet)
    name = _short_name(name_or_path)
    with rereadable(name_or_path) as path:
        if database_at(path) or _holds_sequences(path):
            return Background.counted(
                (block.letters for block in read_blocks(path, alphabet)), alphabet, name
            )
        try:
            return parse_background(read_text(path), alphabet, name)
        except InputError:
            if not (text := _two_columns(path)):
                raise
            return parse_background(text, alphabet, name)


class _FrequencyTable(TableKind):
    needed, key = ("letter", "frequency"), "letter"
    spellings: Mapping[str, str] = {
        "letter": "aa aminoacid residue symbol base nucleotide",
        "frequency": "freq count percent proportion fraction probability weight",
    }
    unknown = hint = ""

    def guess(self, rows: Rows) -> Columns | None:
        if len(rows[0]) != 2 or is_number(rows[0][0]) == is_number(rows[0][1]):
            return None
        return self.needed[::-1] if is_number(rows[0][0]) else self.needed


def _two_columns(path: FilePath) -> str:
    """The letters and numbers of a table that holds more, such as row names, each on its own line."""
    try:
        rows = dict(read_rows(path, _FrequencyTable()))
    except InputError:
        return ""
    return "".join("\t".join(rows.get(line, ())) + "\n" for line in range(1, max(rows, default=0) + 1))


def _is_file(name_or_path: FilePath) -> bool:
    """Whether to read a file. What can only be a path counts, so that the error is about the file."""
    path = Path(name_or_path)
    return name_or_path == "-" or len(path.parts) > 1 or (path.exists() and not path.is_dir())


def _short_name(path: FilePath) -> str:
    return Path(name_of(path)).name


def _holds_sequences(path: FilePath) -> bool:
    with open_input(path) as stream:
        return bool(re.search(rb"(^|[\r\n])[ \t]*>", stream.read(1 << 16)))


def load_backgrounds(
    both: str | None, query: str | None, alphabet: Alphabet
) -> tuple[Background, Background]:
    """Return the query's and the target's. Each is a name or a file, or None for the default."""
    target = load_background(both, alphabet)
    return load_background(query, alphabet) if query else target, target
