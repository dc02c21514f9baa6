"""A database of decoys, alone or mixed with real sequences."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.commands.audit.pairs import Pairs, read_pairs
from skerry.adapters.commands.audit.search import Queries, Truth
from skerry.adapters.files.fasta import read_records
from skerry.adapters.files.reading import FilePath, name_of
from skerry.adapters.files.sequence_ids import NameIndex
from skerry.matrices.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Decoys:
    """Every hit to a decoy is false, unless the decoy was made from the query or from a relative of it.

    Parameters
    ----------
    prefix
        What the names of the decoys start with. By default the whole database is decoys.
    share
        The decoys' share of a mixed database, if they are not to be counted in it.
    related, related_evalue
        A search of the same queries against the sequences that the decoys were made from, and
        the E-value up to which its hits count as relatives.
    """

    prefix: str = ""
    share: float | None = None
    related: FilePath | None = None
    related_evalue: float = 1e-3

    def truth(self, pairs: Pairs, queries: Queries, db: FilePath | None) -> Truth:
        if (self.prefix or self.related) and not (pairs.names_queries and pairs.names_targets):
            raise InputError("a prefix or a list of relatives needs a table that names queries and targets")
        decoy = np.array([name.startswith(self.prefix) for name in pairs.target_names], bool)[pairs.target]
        share, sequences = self._share(db, seen=bool(decoy.any()))
        sequences = sequences or pairs.sequences
        related = self._related_pairs(pairs) & decoy
        false_share = np.full(queries.count, share)
        if sequences:
            # Relatives that went unlisted are not taken off, so one decoy at least must remain.
            lost = np.bincount(queries.of_pair[related], minlength=queries.count) / sequences
            false_share = (false_share - lost).clip(min=min(share, 1 / sequences))
        notes = [f"Hits to decoys made from the query or its relatives are left out ({related.sum():,})."]
        return Truth(
            decoy & ~related,
            false_share,
            f"to decoys named {self.prefix}..., {share:.0%} of the database"
            if self.prefix
            else "in a database taken to be all decoys",
            sequences,
            notes if related.any() else [],
            real=~decoy if self.prefix else None,
            decoy_share=share,
        )

    def _share(self, db: FilePath | None, *, seen: bool) -> tuple[float, float | None]:
        """The decoys' share of the database, and its size if it is given."""
        if self.share is not None and not (self.prefix and 0 < self.share < 1):
            raise InputError("the decoys' share must lie between 0 and 1, and goes with their prefix")
        if db is not None:
            marks = np.fromiter((record.name.startswith(self.prefix) for record in read_records(db)), bool)
            if self.prefix and (marks.all() or not marks.any()):
                raise InputError(
                    f"{'every' if marks.any() else 'no'} name starts with {self.prefix!r}",
                    place=name_of(db),
                    hint="give the mixed database that was searched; one of decoys alone needs no prefix",
                )
            return self.share or float(marks.mean()), marks.size
        if self.prefix and self.share is None:
            raise InputError(
                "the decoys' share of the database is unknown",
                hint="give --db FASTA, or --decoy-share 0.5 for one decoy to each real sequence",
            )
        if self.prefix and not seen:
            raise InputError(
                f"no target's name starts with {self.prefix!r}",
                hint="check the prefix; if it is right, give --db FASTA to confirm it",
            )
        return self.share or 1.0, None

    def _related_pairs(self, pairs: Pairs) -> NDArray[np.bool_]:
        """Mark the pairs whose target comes from the query itself, or from a relative."""
        if not (pairs.names_queries and pairs.names_targets):
            return np.zeros(pairs.query.size, bool)
        origins = [name.removeprefix(self.prefix) for name in pairs.target_names]
        numbers = {name: number for number, name in enumerate(pairs.query_names)}
        related = np.array([numbers.get(name, -1) for name in origins], int)[pairs.target] == pairs.query
        if self.related is not None:
            related |= self._relatives(self.related, pairs, origins)
        return related

    def _relatives(self, path: FilePath, pairs: Pairs, origins: list[str]) -> NDArray[np.bool_]:
        related = read_pairs(path)
        query = _numbers_in(related.query_names, pairs.query_names)[pairs.query]
        target = _numbers_in(related.target_names, origins)[pairs.target]
        if pairs.query.size and related.query.size and (query.max() < 0 or target.max() < 0):
            raise InputError(
                "this search shares no query, or no target, with the audited one",
                place=name_of(path),
                hint="search the same queries against the real sequences, named as their decoys are",
            )
        width = len(related.target_names)
        relatives = (related.query * width + related.target)[related.evalue <= self.related_evalue]
        return np.isin(query * width + target, relatives) & (query >= 0) & (target >= 0)


def _numbers_in(names: list[str], printed: list[str]) -> NDArray[np.intp]:
    """Where each printed name stands among the names, or -1."""
    numbers = map(NameIndex(names).number, printed)
    return np.array([-1 if number is None else number for number in numbers], np.intp)
