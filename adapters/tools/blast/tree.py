"""What BLAST's XML, XML2 and JSON share: queries hold hits, and hits hold HSPs."""

from functools import cache
from typing import Protocol

import numpy as np

from skerry.adapters.reports import styles
from skerry.adapters.reports.batch import (
    Alignments,
    Batch,
    Decoded,
    Name,
    Names,
    Outline,
    Revision,
    Stated,
    rounds_of,
)
from skerry.adapters.reports.editing import Draft
from skerry.adapters.reports.settings import UNKNOWN, Hints, Settings
from skerry.adapters.reports.text import Floats, Ints, Ranges, Text
from skerry.adapters.tools.blast.parameters import printed_statistics
from skerry.adapters.tools.blast.tree_header import SETTINGS, Evidence, Header
from skerry.matrices.errors import InputError


class Tree(Protocol):
    """A stretch of a report, by the names of XML2. Its `id`, `title`, `len` and `num` are those of a hit."""

    text: Text
    separator: bytes

    def blocks(self, name: str) -> Ranges:
        """Every whole `Search`, `Hit` or `Hsp`."""

    def values(self, name: str) -> Ranges: ...

    def unescape(self, value: str) -> str: ...


class Document:
    """One report, which comes in stretches."""

    def __init__(self, hints: Hints) -> None:
        self._header = Header(hints)

    def batch(self, tree: Tree) -> Batch:
        for name in SETTINGS:
            if len(values := tree.values(name)):
                self._header.values[name] = tree.unescape(values.string(0)).strip()
        try:
            stretch = _Stretch(tree, self._header)
            if not len(stretch.queries):
                return Batch.of_text(self._header.latest or Settings(UNKNOWN), tree.text.data)
            return stretch.batch(self._header.settings(stretch.evidence()))
        except InputError as error:
            raise (error if error.place else tree.text.error(0, error.cause, error.hint)) from None


class _Stretch:
    def __init__(self, tree: Tree, header: Header) -> None:
        self._tree, self._header, self._text = tree, header, tree.text
        self.queries, self._hits, self._hsps = map(tree.blocks, ("Search", "Hit", "Hsp"))
        self._hit_query = self._parents(self._hits, self.queries, "a hit stands outside any query")
        self._hit = self._parents(self._hsps, self._hits, "an HSP stands outside any hit")
        self._target_lengths = self._numbers("len", self._hits, least=1)
        self._query_lengths = self._optional("query-len", self.queries)
        if len(tree.values("query-len")) == 0:
            self._query_lengths[:] = header.number("first-query-len") or np.nan
        # The old megablast prints its statistics after its last query.
        after = np.append(self.queries.starts[1:], len(self._text.data))[: len(self.queries)]
        self._reach = Ranges(self._text, self.queries.starts, after)
        self._stated = Stated(
            *(self._optional(name, self._reach) for name in ("lambda", "kappa", "hsp-len", "eff-space"))
        )

    def evidence(self) -> Evidence:
        residues, sequences, adjustment, space = (
            self._optional(name, self._reach) for name in ("db-len", "db-num", "hsp-len", "eff-space")
        )
        return Evidence(
            *(
                self._stated,
                residues,
                sequences,
                adjustment,
                space,
                self._query_lengths,
                self._target_lengths,
            ),
            has_gaps=lambda: bool(np.nansum(self._optional("gaps", self._hsps)) > 0),
        )

    def batch(self, settings: Settings) -> Batch:
        unknown = ~(self._query_lengths[self._hit_query] >= 1)
        if unknown.any():
            raise self._text.error(self._hits.starts[unknown.argmax()], "this hit's query has no length")
        first_query = Name(*(self._header.values.get(f"first-query-{part}", "") for part in ("id", "title")))
        queries = self._names("query-id", "query-title", self.queries, first_query)
        return Batch(
            settings=settings,
            text=self._text.data,
            queries=queries,
            query_lengths=self._query_lengths,
            targets=self._names("id", "title", self._hits, Name("")),
            target_lengths=self._target_lengths,
            hit_query=self._hit_query,
            hit=self._hit,
            evalue=self._numbers("evalue", self._hsps),
            score=self._numbers("score", self._hsps),
            bits=self._numbers("bit-score", self._hsps, least=-np.inf),
            alignments=cache(lambda: self._alignments(settings)),
            write=self._write,
            stated=self._stated,
            rounds=rounds_of(queries) if settings.program.iterated else None,
            evalue_style=styles.BLAST_XML_EVALUE,
            outline=self._outline,
        )

    def _parents(self, blocks: Ranges, parents: Ranges, complaint: str) -> Ints:
        owners = parents.owners(blocks.starts)
        if (owners < 0).any():
            raise self._text.error(blocks.starts[owners.argmin()], complaint)
        return owners

    def _one_each(self, name: str, blocks: Ranges) -> Ranges:
        values = self._tree.values(name)
        if (
            len(values) != len(blocks)
            or ((values.starts < blocks.starts) | (values.ends > blocks.ends)).any()
        ):
            owners = blocks.owners(values.starts)
            counts = np.bincount(owners[owners >= 0], minlength=len(blocks))
            at = (
                blocks.starts[(counts != 1).argmax()]
                if (counts != 1).any()
                else values.starts[owners.argmin()]
            )
            raise self._text.error(at, f"expected exactly one {name} here", "the report is damaged")
        return values

    def _numbers(self, name: str, blocks: Ranges, least: float = 0.0) -> Floats:
        return self._one_each(name, blocks).numbers(name, least=least)

    def _firsts(self, name: str, blocks: Ranges) -> tuple[Ranges, Ints]:
        """The first value in each block that has one, and the numbers of those blocks."""
        values = self._tree.values(name)
        owners = blocks.owners(values.starts)
        first = (owners >= 0) & (np.diff(owners, prepend=-1) != 0)
        return values[first], owners[first]

    def _optional(self, name: str, blocks: Ranges) -> Floats:
        values, owners = self._firsts(name, blocks)
        numbers = np.full(len(blocks), np.nan)
        numbers[owners] = values.numbers(name, least=-np.inf)
        return numbers

    def _names(self, id_field: str, title_field: str, blocks: Ranges, default: Name) -> Names:
        @cache
        def column(name: str) -> tuple[Ranges, dict[int, int]]:
            values, owners = self._firsts(name, blocks)
            return values, {owner: at for at, owner in enumerate(owners.tolist())}

        def text(name: str, block: int, absent: str) -> str:
            values, place_of = column(name)
            return self._tree.unescape(values.string(place_of[block])) if block in place_of else absent

        return Names(
            len(blocks),
            lambda at: Name(text(id_field, at, default.id), text(title_field, at, default.description)),
        )

    def _alignments(self, settings: Settings) -> Alignments:
        ends: list[Floats] = []
        program = settings.program
        for side, translated in (("query", program.query_translated), ("hit", program.target_translated)):
            start, end = (self._numbers(f"{side}-{name}", self._hsps) for name in ("from", "to"))
            if translated:
                turn = (self._optional(f"{side}-frame", self._hsps) < 0) & (start < end)
                start, end = np.where(turn, end, start), np.where(turn, start, end)
            ends += [start, end]
        query, target = (
            Decoded(len(side), side.string) if len(side) == len(self._hsps) else None
            for side in map(self._tree.values, ("qseq", "hseq"))
        )
        columns = self._optional("align-len", self._hsps)
        return Alignments(ends[0], ends[1], ends[2], ends[3], query, target, columns)

    def _write(self, batch: Batch, revision: Revision) -> bytes:
        draft, tree = Draft(self._text), self._tree
        draft.update(tree.values("evalue"), batch.evalue, revision.evalue, styles.BLAST_XML_EVALUE)
        draft.update(tree.values("bit-score"), batch.bits, revision.bits, styles.SIX_DIGITS)
        self._write_statistics(draft, batch, revision)
        hit_numbers, hsp_numbers = tree.values("num"), tree.values("hsp-num")
        if not len(hsp_numbers):
            in_hsp = self._hsps.owners(hit_numbers.starts) >= 0
            hit_numbers, hsp_numbers = hit_numbers[~in_hsp], hit_numbers[in_hsp]
        _renumber(draft, hit_numbers, self._hits, revision.hit_rank)
        _renumber(draft, hsp_numbers, self._hsps, revision.row_rank)
        draft.rearrange(self._hsps, self._hit, revision.row_rank, separated=True)
        draft.rearrange(self._hits, self._hit_query, revision.hit_rank, separated=True)
        return draft.finish()

    def _write_statistics(self, draft: Draft, batch: Batch, revision: Revision) -> None:
        printed = printed_statistics(batch, revision)
        columns = [
            *(("lambda", printed.lambda_), ("kappa", printed.K), ("entropy", printed.H)),
            *(("hsp-len", printed.adjustment), ("eff-space", printed.space)),
        ]
        if database := revision.database:
            sizes = (("db-len", database.residues), ("db-num", database.sequences))
            columns += [(name, np.full(len(self.queries), size)) for name, size in sizes]
        for at, (name, new) in enumerate(columns):
            places, owners = self._firsts(name, self._reach)
            draft.update(places, np.nan, new[owners], styles.SIX_DIGITS if at < 3 else styles.WHOLE)
        if revision.threshold is not None and revision.threshold < (batch.settings.threshold or 0):
            places = self._tree.values("expect")
            draft.replace(places, [styles.SIX_DIGITS.one(revision.threshold)] * len(places))

    def _outline(self) -> Outline:
        hits = np.column_stack([self.queries.ends, self.queries.ends])
        hits[self._hit_query[::-1], 0] = self._hits.starts[::-1]
        hits[self._hit_query, 1] = self._hits.ends
        before = self._text.data[: self._hits.starts[0] if len(self._hits) else 0][-200:]
        separator = self._tree.separator + before[len(before.rstrip()) :]
        kind = self._text.data[self.queries.starts[0] :][:2]
        return Outline(self.queries, self._text.ranges(hits), kind, True, separator)


def _renumber(draft: Draft, numbers: Ranges, blocks: Ranges, rank: Ints) -> None:
    owners = blocks.owners(numbers.starts)
    numbers, rank = numbers[owners >= 0], rank[owners[owners >= 0]]
    draft.update(numbers, numbers.numbers("number"), np.where(rank < 0, np.nan, rank + 1), styles.WHOLE)
