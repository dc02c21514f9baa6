"""What pfsearch and pfscan print. They give no E-value, but a normalised score: −log10 E for one letter."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from skerry.adapters.files.reading import decode
from skerry.adapters.reports.batch import Alignments, Batch, Name, Revision
from skerry.adapters.reports.columns import update_aligned
from skerry.adapters.reports.domains import correction_factors
from skerry.adapters.reports.editing import Draft
from skerry.adapters.reports.model_batch import ModelBatch
from skerry.adapters.reports.settings import Hints, Program, Settings
from skerry.adapters.reports.source import Source
from skerry.adapters.reports.styles import NumberStyle
from skerry.adapters.reports.text import Floats, Ranges, Text
from skerry.matrices.errors import InputError

_NORMALISED, _RAW = rb"-?\d{1,9}\.\d{3}", rb"-?\d{1,18}"
_ENDS = rb"(?P<start>\d{1,18})%s(?P<end>\d{1,18})"
_LAYOUTS = (
    # The default, with a name before it for -x or -s, and a level for -l or -L.
    rb"(?:>\S+ )?(?:L=(?P<level>-?\d+|NA) +?|(?P<tag>[^\s\d>#-]\S?) +?)?(?P<normalised> *%s) +(?P<raw>%s)"
    rb"(?: pos\. +%s(?: \[[^\]\n]*\])?)? (?!pos\.)(?P<target>\S+)" % (_NORMALISED, _RAW, _ENDS % rb" - +"),
    # -k
    rb">(?P<target>\S+?)(?:/%s)? motif=(?P<motif>\S+) norm_score=(?P<normalised>%s) "
    rb"raw_score=(?P<raw>%s)(?=\s)(?=(?:[^\n]* level=(?P<level>\S+))?)(?=(?:[^\n]* level_tag=(?P<tag>\S+))?)"
    % (_ENDS % b"-", _NORMALISED, _RAW),
    # pfsearchV3 -o 7
    rb"(?P<motif>\S+)\t-?\d+\t-?\d+\t(?P<target>\S+)\t%s\t(?P<raw>%s)\t(?P<normalised>%s\d{3})\t"
    % (_ENDS % b"\t", _RAW, _NORMALISED),
)
_ROWS = [re.compile(b"^" + layout, re.MULTILINE) for layout in _LAYOUTS]
_NO_ROW = re.compile(rb"(?:(?:#[^\n]*|[A-Za-z.*-]*\s*?)(?:\n|\Z))*+")
_PROFILE = re.compile(rb"(PS\d{5}|MF_\d{5}\w*)\|")


def read(source: Source, hints: Hints) -> Iterator[Batch]:
    if hints.program and hints.program.tool != "pftools":
        raise InputError(f"this is from pfsearch or pfscan, not {hints.program.name}", hint="check --program")
    pattern = next((each for each in _ROWS if each.search(source.held, 0, 1 << 16)), _ROWS[0])
    program = hints.program
    for text in source.stretches(
        lambda held: max((row.start() for row in pattern.finditer(held)), default=0)
    ):
        rows = list(pattern.finditer(text.data))
        _require_only_rows(text, rows)
        program = program or hints.named(
            "pfscan" if rows and _PROFILE.match(rows[0]["target"]) else "pfsearch"
        )
        yield _Stretch(text, rows).batch(program)


def _require_only_rows(text: Text, rows: list[re.Match[bytes]]) -> None:
    """Between rows there are only aligned letters and comments; anything else would keep its old score."""
    starts = [0, *(text.data.find(b"\n", row.end()) + 1 or len(text.data) for row in rows)]
    for start, end in zip(starts, [*(row.start() for row in rows), len(text.data)], strict=True):
        other = _NO_ROW.match(text.data, start, end)
        if other and other.end() < end:
            raise text.error(
                other.end(),
                "this line has no normalised and raw score",
                "if the file is whole, search without -r",
            )


class _Stretch:
    def __init__(self, text: Text, rows: list[re.Match[bytes]]) -> None:
        self._text, self._rows = text, rows

    def _places(self, group: str) -> Ranges:
        """A row that lacks the part has an empty place."""
        return self._text.ranges(
            [row.span(group) if group in row.re.groupindex else (0, 0) for row in self._rows]
        )

    def _positions(self, group: str) -> Floats:
        return np.array([float(row[group] or "nan") for row in self._rows])

    def batch(self, program: Program) -> ModelBatch:
        motifs, none = self._places("motif"), np.full(len(self._rows), np.nan)
        new_query = motifs.differs_from_previous()
        marked = (self._places("level").lengths > 0) | (self._places("tag").lengths > 0)
        return ModelBatch(
            settings=Settings(program),
            text=self._text.data,
            queries=[Name(motifs.string(at) or "-") for at in np.flatnonzero(new_query)],
            query_lengths=none[new_query],
            targets=[Name(decode(row["target"])) for row in self._rows],
            target_lengths=none,
            hit_query=np.cumsum(new_query) - 1,
            hit=np.arange(len(self._rows)),
            evalue=none,
            score=self._places("raw").numbers("raw score", least=-math.inf),
            bits=none,
            more={
                "normalised": self._places("normalised").numbers("score", least=-math.inf),
                "marked": marked,
            },
            alignments=lambda: Alignments(none, none, self._positions("start"), self._positions("end")),
            write=self._write,
            kind="prosite",
        )

    def _write(self, batch: Batch, revision: Revision) -> bytes:
        """Matches stay in the order of the database, as pfsearch has them."""
        assert isinstance(batch, ModelBatch)
        draft, old = Draft(self._text), batch.more["normalised"]
        judged = revision.models
        new = (old if judged.normalised is None else judged.normalised) - np.log10(
            correction_factors(batch, revision)
        )
        tabbed = bool(self._rows) and self._rows[0].re is _ROWS[-1]
        update_aligned(
            draft, self._places("normalised"), old, new, NumberStyle.of(b"%.6f" if tabbed else b"%.3f")
        )
        for group, marks in (("level", judged.level), ("tag", judged.tag)):
            if marks is not None:
                places = self._places(group)
                draft.replace(places[places.lengths > 0], marks[places.lengths > 0])
        blocks = self._text.ranges(
            list(pairwise([*(row.start() for row in self._rows), len(self._text.data)]))
        )
        draft.permute(blocks, np.where(revision.hit_rank >= 0, np.arange(len(blocks)), -1))
        return draft.finish()
