"""Write new statistics into FASTA's text, wherever it repeats them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from skerry.adapters.reports.batch import Batch, Revision
from skerry.adapters.reports.editing import Draft, rank_within
from skerry.adapters.reports.styles import NumberStyle
from skerry.adapters.reports.text import Floats, Text
from skerry.adapters.tools.fasta import statistics
from skerry.adapters.tools.fasta.command import with_size
from skerry.adapters.tools.fasta.text_query import Hit, Mention, Query, Span
from skerry.calibrate.calibration import Calibration

SIZE = re.compile(rb"(?<=\s)(\d{1,18}) residues in +(\d{1,18}) (?:library )?sequences")

_RESIDUES = re.compile(rb"(?:\n  Number of letters in database:|\d sequences;) (\d{1,18})(?=\s)")
_SEQUENCES = re.compile(
    rb"\n(?:  Number of sequences in database: |Effective search space used: | +(?=\d+ sequences;))(\d{1,18})"
)
_COUNTED = re.compile(rb"(?:bits(?:: +[\d.-]+)?|z-sc) E\( *(\d{1,18})\)")
_PARAMETERS = re.compile(rb"\nLambda(?: +K +H)?[ \t\r]*\n( +[\d.]+ +[\d.]+ +[\d.]+)")


def write(text: Text, queries: list[Query], batch: Batch, revision: Revision) -> bytes:
    draft, hits = Draft(text), [hit for query in queries for hit in query.hits]
    _update_rows(draft, text, hits, batch, revision)
    edits = [*_size_edits(text.data, batch, revision), *_fit_edits(text.data, queries, revision)]
    draft.replace(text.ranges([span for span, _ in edits]), [new for _, new in edits])
    emptied = _emptied(queries, batch, revision)
    heads = text.ranges([query.list_head for query in emptied if query.list_head])
    draft.replace(heads, [b"!! No sequences with E() < %.2g" % (revision.threshold or 0)] * len(heads))
    for part in (lambda hit: hit.listed, lambda hit: hit.aligned):
        _rearrange(draft, text, hits, part, batch, revision)
    preambles = text.ranges([query.preamble for query in emptied if query.preamble])
    draft.permute(preambles, np.full(len(preambles), -1))
    return with_size(draft.finish(), revision.database.sequences) if revision.database else draft.finish()


def _update_rows(draft: Draft, text: Text, hits: list[Hit], batch: Batch, revision: Revision) -> None:
    spans: dict[tuple[str, bytes], list[tuple[int, int, int]]] = defaultdict(list)
    for row, mentions in enumerate(row for hit in hits for row in hit.rows()):
        for numbers, styles, *_ in filter(None, mentions):
            for name in numbers.re.groupindex.keys() & styles.keys():
                if numbers[name]:
                    spans[name, styles[name]].append((row, *numbers.span(name)))
    values, growth = _new_values(batch, revision)
    for (name, pattern), found in spans.items():
        rows, places = np.array(found)[:, 0], text.ranges(np.array(found)[:, 1:])
        if name == "second":  # E2 is FASTA's own second opinion, which only the size of the library changes
            old = places.numbers("E-value")
            draft.update(places, old, old * growth[rows], NumberStyle.of(pattern))
        else:
            draft.update(places, np.nan, values[name][rows], NumberStyle.of(pattern))


def _new_values(batch: Batch, revision: Revision) -> tuple[dict[str, Floats], Floats]:
    """Each row's numbers, NaN where they stay; and the factor by which the library's size alone moves E."""
    old = batch.settings.database
    new = revision.database or old
    trials = statistics.trials(batch, new) if new else np.full(len(batch), np.nan)
    growth = np.ones(len(batch))
    if old and new:
        growth *= new.residues / old.residues if statistics.is_dna(batch) else new.sequences / old.sequences
    changed, new_bits = revision.evalue != batch.evalue, revision.bits != batch.bits
    new_bits &= ~np.isnan(revision.bits)
    rejudged = (changed & ~np.isclose(revision.evalue, batch.evalue * growth, rtol=1e-9, atol=0)) | new_bits
    log_area = np.log(np.multiply(*statistics.pair_lengths(batch)))
    nats = statistics.nats_of_pvalues(revision.evalue / trials)
    nats = np.where(np.isfinite(nats), nats, np.where(new_bits, revision.bits * np.log(2) - log_area, np.nan))
    nats[~rejudged | (batch.settings.program.scores == "global")] = np.nan
    return {
        "evalue": np.where(changed, revision.evalue, np.nan),
        "bits": np.where(new_bits, revision.bits, (nats + log_area) / np.log(2)),
        "z": statistics.z_scores(nats),
    }, growth


def _size_edits(data: bytes, batch: Batch, revision: Revision) -> Iterator[tuple[Span, bytes]]:
    if not (new := revision.database) or not (old := batch.settings.database):
        return
    for size in SIZE.finditer(data):
        yield from ((size.span(1), b"%.0f" % new.residues), (size.span(2), b"%.0f" % new.sequences))
    for pattern, total in ((_RESIDUES, new.residues), (_SEQUENCES, new.sequences)):
        yield from ((found.span(1), b"%.0f" % total) for found in pattern.finditer(data))
    for found in _COUNTED.finditer(data):
        # Global searches count only the sequences of a fitting length.
        share = float(found[1]) / old.sequences if batch.settings.program.scores == "global" else 1
        yield found.span(1), b"%.0f" % max(share * new.sequences, 1)


def _fit_edits(data: bytes, queries: list[Query], revision: Revision) -> Iterator[tuple[Span, bytes]]:
    for query, calibration in zip(queries, revision.calibrations or (), strict=False):
        if isinstance(calibration, Calibration):
            yield from statistics.refitted(data, *query.span, query.length, calibration)
            columns = b"%7.3f %7.3g %7.3f" % (calibration.lambda_, calibration.K, min(calibration.H, 99))
            yield from ((found.span(1), columns) for found in _PARAMETERS.finditer(data, *query.span))


def _emptied(queries: list[Query], batch: Batch, revision: Revision) -> list[Query]:
    left = np.bincount(batch.hit_query, revision.hit_rank >= 0, len(queries))
    return [query for query, count in zip(queries, left, strict=True) if query.hits and not count]


def _rearrange(
    draft: Draft,
    text: Text,
    hits: list[Hit],
    part: Callable[[Hit], list[Mention]],
    batch: Batch,
    revision: Revision,
) -> None:
    """Within a hit the alignments keep their order, by score, and the first stays as long as any does."""
    firsts = np.searchsorted(batch.hit, np.arange(len(hits))).tolist()
    dropped = [
        mention.block
        for hit, first in zip(hits, firsts, strict=True)
        for row, mention in enumerate(part(hit)[1:], first + 1)
        if revision.row_rank[row] < 0
    ]
    draft.permute(text.ranges(dropped), np.full(len(dropped), -1))
    shown = np.flatnonzero([bool(part(hit)) for hit in hits])
    blocks = text.ranges([(part(hits[at])[0].block[0], part(hits[at])[-1].block[1]) for at in shown])
    parents, rank = batch.hit_query[shown], revision.hit_rank[shown]
    draft.rearrange(blocks, parents, rank_within(parents, rank, rank >= 0), separated=True)
