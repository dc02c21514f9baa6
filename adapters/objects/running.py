"""Run the rewrite engine on what is in memory, and give its revisions back as plain values."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from io import BytesIO
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeVar

import numpy as np

from skerry.adapters.files.fasta import Record
from skerry.adapters.files.reading import FilePath, NamedCopy
from skerry.adapters.reports.batch import Batch, Revision
from skerry.adapters.rewrite.engine import judge
from skerry.adapters.rewrite.run import Run, open_run
from skerry.adapters.tools.blast.parameters import printed_statistics
from skerry.adapters.tools.registry import read_report
from skerry.matrices.errors import InputError

_UNNAMED = "<unknown id>"  # Biopython's

Item = TypeVar("Item")
Parts = Iterable[tuple[Batch, Revision]]


@contextmanager
def as_file(pieces: Iterable[bytes], shown_name: str) -> Iterator[FilePath]:
    """Yield a temporary file that holds the pieces, and goes by `shown_name` in messages."""
    with TemporaryDirectory(prefix="skerry-") as folder:
        path = Path(folder, "input")
        with path.open("wb") as stream:
            stream.writelines(pieces)
        yield NamedCopy(path, shown_name)


@contextmanager
def run_in_memory(options: Mapping[str, Any]) -> Iterator[Run]:
    """A run whose `query`, `db` and `model` may be in memory."""
    with ExitStack() as stack:
        files = {
            name: stack.enter_context(as_file(write(options[name]), f"the given {name}"))
            for name, write in (("query", _fasta), ("db", _fasta), ("model", _hmm_text))
            if not isinstance(options.get(name), str | PathLike | None)
        }
        yield stack.enter_context(open_run({**options, **files}))


def revised(batches: Iterable[Batch], run: Run) -> Iterator[tuple[Batch, Revision]]:
    for judged in judge(batches, run):
        yield judged.batch, judged.revision(run.options.evalue, keep_order=run.options.keep_order)


def revised_report(text: bytes, shown_name: str, run: Run) -> Iterator[tuple[Batch, Revision]]:
    """Objects that are written out as a report meet every check and allowance that its reader makes."""
    with as_file([text], shown_name) as path:
        yield from revised(read_report(path, run.options.hints), run)


def _hmm_text(models: Any) -> Iterator[bytes]:
    for model in [models] if hasattr(models, "write") else models:
        text = BytesIO()
        model.write(text)
        yield text.getvalue()


def _fasta(sequences: Any) -> Iterator[bytes]:
    if isinstance(sequences, Mapping):
        records = (as_record(sequence, name=name) for name, sequence in sequences.items())
    else:
        alone = hasattr(sequences, "seq") or hasattr(sequences, "sequence")
        records = (as_record(sequence) for sequence in ([sequences] if alone else sequences))
    for record in records:
        yield b">%s\n%s\n" % (record.header.encode(), record.sequence)


def as_record(sequence: Any, *, name: str | None = None) -> Record:
    """Take text, a Biopython `Seq` or `SeqRecord`, or a pyhmmer sequence. `name` replaces its own."""
    if hasattr(sequence, "textize"):
        sequence = sequence.textize()
    if hasattr(sequence, "seq"):
        own_name, letters = sequence.id, sequence.seq
    elif hasattr(sequence, "sequence"):
        own_name, letters = sequence.name, sequence.sequence
    else:
        own_name, letters = None, sequence
    name = " ".join(str(own_name or "" if name is None else name).split())
    if name in ("", _UNNAMED):
        raise InputError("a sequence has no name", hint="give SeqRecords, or a dict of names and sequences")
    return Record(name, _letters(letters, name))


def _letters(letters: Any, name: str) -> bytes:
    if isinstance(letters, str):
        return letters.encode().upper()
    if not hasattr(letters, "upper"):
        raise InputError(f"{letters!r:.40} is not a sequence of letters", place=name)
    return bytes(letters).upper()


class Row(NamedTuple):
    """An HSP's new values, and the new places of its hit and of itself; -1 drops it."""

    evalue: float
    bits: float
    hit_rank: int
    rank: int


def new_rows(parts: Parts) -> Iterator[Row]:
    for batch, revision in parts:
        columns = revision.evalue, revision.bits, revision.hit_rank[batch.hit], revision.row_rank
        yield from map(Row, *(column.tolist() for column in columns))


def new_statistics(parts: Parts) -> Iterator[dict[str, float]]:
    """For each query, those that change, by their names in BLAST's XML."""
    for batch, revision in parts:
        if not batch.queries:
            continue
        printed, size = printed_statistics(batch, revision), revision.database
        columns = {"lambda": printed.lambda_, "kappa": printed.K, "entropy": printed.H}
        counts = {"hsp-len": printed.adjustment, "eff-space": printed.space}
        if size:
            counts |= {
                "db-len": np.full_like(printed.K, size.residues),
                "db-num": np.full_like(printed.K, size.sequences),
            }
        for query in range(len(batch.queries)):
            yield {
                name: (round if name in counts else float)(column[query])
                for name, column in (columns | counts).items()
                if not np.isnan(column[query])
            }


def in_order(items: Iterable[Item], ranks: Sequence[float]) -> list[Item]:
    """Without those of rank -1."""
    ranked = sorted(zip(ranks, items, strict=True), key=lambda pair: pair[0])
    return [item for rank, item in ranked if rank >= 0]


def arrange_hits(result: Any, ranks: Sequence[float]) -> None:
    """Put the hits in the order of their ranks, and drop those of rank -1."""
    places = {id(hit): (rank < 0, rank) for hit, rank in zip(result, ranks, strict=True)}
    result.sort(key=lambda hit: places[id(hit)])
    for _ in range(sum(rank < 0 for rank in ranks)):
        result.pop()
