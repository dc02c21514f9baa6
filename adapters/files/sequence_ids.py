"""The names under which search tools print a sequence, and how each leads back to its header."""

import re
from collections.abc import Iterable
from functools import cached_property

SHORTEST_CUT = 45
"""FASTA36 cuts long IDs to the width of a column, but leaves at least so many characters."""

# NCBI's tags, as in `gi|4557757|ref|NP_000240.1|`, by the number of fields that follow them.
_FIELDS_AFTER_TAG = {
    **dict.fromkeys(["gi", "lcl", "bbs", "bbm", "gim", "cl"], 1),
    **dict.fromkeys(["sp", "tr", "ref", "gb", "emb", "dbj", "pir", "prf", "pdb", "gnl"], 2),
    **dict.fromkeys(["tpg", "tpe", "tpd", "gpp", "nat"], 2),
    **dict.fromkeys(["pat", "pgp"], 3),
}
_VERSIONED = re.compile(r"([A-Z][A-Z0-9_]*\d)\.\d+")
_POSITION_IN_FILE = re.compile(r"(?:lcl\|)?(?:(?:Query|Subject)_(\d{1,18})|(\d{1,18})_0)")
_POSITION_IN_DATABASE = re.compile(r"(?:gnl\|BL_ORD_ID\||BL_ORD_ID:)(\d{1,18})")


def accessions(name: str) -> list[str]:
    """The parts of an ID that each name the sequence alone, as BLAST prints them bare."""
    found = []
    for tag, (first, *rest) in _tagged_parts(name):
        second = rest[0] if rest else ""
        if tag == "pdb" and second:
            found.append(f"{first}_{second}")
        elif tag == "gnl" and second:
            found.append(f"{first}:{second}")
        else:
            found.append("".join([first, *rest[:1]]) if tag in ("pat", "pgp") else first or second)
    # The gi number comes first in an ID, and is the part least likely to be in a file.
    return found[::-1] or [name.rstrip(",;.")]


def short_forms(name: str) -> set[str]:
    """Everything that a tool may print for a header's ID, including forms that others may share."""
    forms = {*accessions(name), name[:SHORTEST_CUT] if len(name) > SHORTEST_CUT else ""}
    for tag, fields in _tagged_parts(name):
        forms.update(fields[:1] if tag == "pdb" else fields[1:2] if tag in ("gnl", "pat") else fields)
    if not name.isascii():
        forms |= {masked for form in (name, *forms) for masked in as_makeblastdb_keeps(form)}
    return (forms | set(map(without_version, forms))) - {""}


def as_makeblastdb_keeps(header: str) -> list[str]:
    """It turns each byte that is not ASCII into `#`. The file may have been in UTF-8, or in a code page."""
    return [re.sub(r"[^\0-\x7f]", "#", text) for text in (header.encode().decode("latin-1"), header)]


def without_version(accession: str) -> str:
    found = _VERSIONED.fullmatch(accession)
    return found[1] if found else accession


def position_in_file(name: str) -> int | None:
    """Which record, counted from 0, BLAST means by `Query_3` or `Subject_3`."""
    found = _POSITION_IN_FILE.fullmatch(name)
    return int(found[1] or found[2]) - 1 if found else None


def position_in_database(name: str) -> int | None:
    """Which record BLAST means by `gnl|BL_ORD_ID|3`, counted from 0 among those that have letters."""
    found = _POSITION_IN_DATABASE.fullmatch(name)
    return int(found[1]) if found else None


def _tagged_parts(name: str) -> list[tuple[str, list[str]]]:
    fields = name.split("|")
    parts = []
    while len(fields) > 1 and (count := _FIELDS_AFTER_TAG.get(fields[0])):
        parts.append((fields[0], fields[1 : count + 1]))
        fields = fields[count + 1 :]
    return parts


class NameIndex:
    """Names in a fixed order. A tool may print only part of one, such as the accession."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(names)
        self._numbers = {name: number for number, name in reversed(list(enumerate(self.names)))}

    def number(self, printed: str) -> int | None:
        if printed in self._numbers:
            return self._numbers[printed]
        for form in (printed, *accessions(printed)):
            if len(numbers := self._short_forms.get(form, [])) == 1:
                return numbers[0]
        # A no-break space ends a name here, and not for makeblastdb.
        return self._numbers.get(printed.partition("##")[0])

    def number_of_query(self, printed: str) -> int | None:
        """Also knows `Query_3`, which is how BLAST calls the third."""
        number, position = self.number(printed), position_in_file(printed)
        return position if number is None and position in range(len(self.names)) else number

    @cached_property
    def _short_forms(self) -> dict[str, list[int]]:
        forms: dict[str, list[int]] = {}
        for name, number in self._numbers.items():
            for form in short_forms(name):
                forms.setdefault(form, []).append(number)
        return forms
