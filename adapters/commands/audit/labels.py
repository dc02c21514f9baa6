"""Sequences whose relationships are known, as from SCOP, CATH or Pfam, by a table or by their headers."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain

import numpy as np

from skerry.adapters.commands.audit.pairs import Pairs
from skerry.adapters.commands.audit.search import Queries, Truth
from skerry.adapters.files.cells import MISSING
from skerry.adapters.files.fasta import read_records
from skerry.adapters.files.reading import FilePath, name_of
from skerry.adapters.files.sequence_ids import NameIndex
from skerry.adapters.files.tables import Columns, Rows, TableKind, plain_heading, read_rows
from skerry.matrices.errors import InputError

_SCOP_LEVELS = (3, 2)  # superfamily and fold

Groups = frozenset[str]

_IN_HEADER = re.compile(r"\S*/(\w+(?:\.\w+)+)(?:\s|$)|\S+\s+(\w+(?:\.\w+)+)(?:\s|$)")


@dataclass(frozen=True, kw_only=True)
class Labels:
    """A pair is true if its sequences share a label, and false if they share none.

    Parameters
    ----------
    file
        A table of names and labels; a name may have several rows. Without it, labels are read
        from headers such as `d1vkya_/e.53.1.1` or `d1vkya_ e.53.1.1`.
    true_level, false_level
        For labels with dots: a true pair agrees in so many parts, and a false one differs within
        so many. Pairs in between are not counted. A file's labels are compared whole by default,
        and those in headers at 3 and 2, which are SCOP's superfamily and fold.
    """

    file: FilePath | None = None
    true_level: int | None = None
    false_level: int | None = None

    def truth(self, pairs: Pairs, queries: Queries, db: FilePath | None) -> Truth:
        if not (pairs.names_queries and pairs.names_targets):
            raise InputError("labels need a table that names queries and targets")
        true_level, false_level = self._levels()
        labels = labels_in_table(self.file) if self.file else _labels_in_headers(db, queries.headers)
        database = NameIndex(labels if db is None else (record.name for record in read_records(db)))
        families = _Grouping(labels, true_level, database.names)
        folds = _Grouping(labels, false_level, database.names)
        false, credit = _mark_pairs(pairs, queries, database, families, folds, db)
        shares = [folds.strangers(name) / len(database.names) for name in queries.names]
        if not any(shares):
            raise InputError(
                "no query has a label that some labelled target lacks, so no hit can be false",
                hint="check that the labels go by the same names as the report",
            )
        notes = [] if db else [f"The database is taken to be the {len(labels):,} labelled sequences."]
        if unlabelled := sum(not folds.of(name) for name in queries.names):
            notes.append(f"Queries without a label are left out ({unlabelled:,}).")
        if unnamed := queries.count - len(shares):
            notes.append(f"Queries without a hit ({unnamed:,}) are taken to be labelled as the others are.")
        return Truth(
            false,
            np.pad(shares, (0, unnamed), "mean"),
            f"between labels that differ{f' within {false_level} parts' if false_level else ''}",
            len(database.names),
            notes,
            credit=None if unnamed else credit,
        )

    def _levels(self) -> tuple[int | None, int | None]:
        if self.true_level is None and self.false_level is None:
            return (None, None) if self.file else _SCOP_LEVELS
        if not 0 < (self.false_level or 0) <= (self.true_level or 0):
            raise InputError(
                "give both levels, the false one no deeper than the true",
                hint="for SCOP's superfamilies and folds: --true-level 3 --false-level 2",
            )
        return self.true_level, self.false_level


class _Grouping:
    """The groups that labels make at one level, and the database's sequences in each."""

    def __init__(self, labels: dict[str, set[str]], level: int | None, database: Iterable[str]) -> None:
        self._names = NameIndex(labels)
        self._groups = [frozenset(_cut(label, level) for label in held) for held in labels.values()]
        self._members: dict[str, set[int]] = defaultdict(set)
        for number, name in enumerate(database):
            for group in self.of(name):
                self._members[group].add(number)
        self._labelled = len(set().union(*self._members.values()))
        self.size = cache(self._size)

    def of(self, name: str) -> Groups:
        number = self._names.number(name)
        return frozenset() if number is None else self._groups[number]

    def strangers(self, name: str) -> int:
        """How many labelled sequences of the database share no group with this one, if it has any."""
        groups = self.of(name)
        return self._labelled - self.size(groups) if groups else 0

    def _size(self, groups: Groups) -> int:
        return len(set().union(*(self._members[group] for group in groups)))


def _cut(label: str, level: int | None) -> str:
    parts = label.split(".")
    if level and len(parts) < level:
        raise InputError(f"the label {label} has fewer than {level} parts", hint="choose shallower levels")
    return ".".join(parts[:level])


def _mark_pairs(
    pairs: Pairs,
    queries: Queries,
    database: NameIndex,
    families: _Grouping,
    folds: _Grouping,
    db: FilePath | None,
) -> tuple[np.ndarray, np.ndarray | None]:
    """Mark the false pairs, and credit the true ones so that each query with relatives weighs the same."""
    numbers = [database.number(name) for name in pairs.target_names]
    if None in numbers:
        raise InputError(
            f"the target {pairs.target_names[numbers.index(None)]} is not "
            + (f"in {name_of(db)}" if db else "labelled, so the share of the database that is stays unknown"),
            hint="give the database that was searched with --db FASTA",
        )
    targets = [database.names[number or 0] for number in numbers]
    asked, found = (
        [(database.number(name), families.of(name), folds.of(name)) for name in names]
        for names in (queries.names, targets)
    )
    relatives = [families.size(family) - (itself is not None) if family else 0 for itself, family, _ in asked]
    false, credit = np.zeros(pairs.query.size, bool), np.zeros(pairs.query.size)
    for pair, (query, target) in enumerate(zip(queries.of_pair.tolist(), pairs.target.tolist(), strict=True)):
        (itself, family, fold), (other, other_family, other_fold) = asked[query], found[target]
        if itself != other and family & other_family:
            credit[pair] = 1 / relatives[query]
        elif fold and other_fold:
            false[pair] = not fold & other_fold
    seekers = np.count_nonzero(relatives)
    return false, credit / seekers if seekers else None


class _LabelTable(TableKind):
    needed, key = ("name", "label"), "name"
    spellings: Mapping[str, str] = {
        "name": "id sequence seqid sequenceid protein proteinid domain domainid gene accession target query",
        "label": "family class superfamily fold group cluster sccs classification",
    }
    unknown = "this is not a table of names and labels"
    hint = 'give a name and a label in each row, or head those two columns "name" and "label"'

    def names(self, headings: Sequence[str]) -> Columns:
        """Of several headings that may be meant, the plainest wins."""
        keys, names = list(map(plain_heading, headings)), [heading and "other" for heading in headings]
        for name, others in self.spellings.items():
            if found := [key for key in (name, *others.split()) if key in keys]:
                names[keys.index(found[0])] = name
        return tuple(names)

    def guess(self, rows: Rows) -> Columns | None:
        return self.needed if len(rows[0]) == 2 else None


def labels_in_table(path: FilePath) -> dict[str, set[str]]:
    labels = defaultdict(set)
    for _, (name, label) in read_rows(path, _LabelTable()):
        if label not in MISSING:
            labels[name].add(label)
    if not labels:
        raise InputError("the table holds no label", place=name_of(path))
    return dict(labels)


def _labels_in_headers(db: FilePath | None, query_headers: list[str]) -> dict[str, set[str]]:
    if db is None:
        raise InputError(
            "labels in names need the database, to count the sequences that could be false hits",
            hint="give --db FASTA",
        )
    headers = chain(query_headers, (record.header for record in read_records(db)))
    matches = filter(None, map(_IN_HEADER.match, headers))
    labels = {match[0].split()[0]: {match[1] or match[2]} for match in matches}
    if not labels:
        raise InputError(
            "no header holds a label",
            place=name_of(db),
            hint="write headers as `>d1vkya_/e.53.1.1` or `>d1vkya_ e.53.1.1`, or give --labels FILE",
        )
    return labels
