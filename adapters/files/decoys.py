"""Turn a sequence database into decoys, as a stream."""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.files.fasta import Batch, read_batches
from skerry.adapters.files.progress import file_progress
from skerry.adapters.files.reading import FilePath, rereadable
from skerry.adapters.files.writing import open_output
from skerry.calibrate.nulls import WINDOW20, Null
from skerry.calibrate.randomness import DEFAULT_SEED, stream
from skerry.calibrate.workers import ALL_CPUS, Workers
from skerry.matrices.alphabets import count_codes
from skerry.matrices.errors import InputError
from skerry.matrices.sequences import SequenceBlock

_LINE = 60


@dataclass(frozen=True)
class Shuffled:
    """What `shuffle_fasta` wrote. `unchanged` counts the decoys that equal their real sequence."""

    sequences: int = 0
    residues: int = 0
    unchanged: int = 0


def shuffle_fasta(
    path: FilePath,
    output: FilePath = "-",
    *,
    null: Null | str = WINDOW20,
    prefix: str = "",
    seed: int = DEFAULT_SEED,
    workers: Workers = ALL_CPUS,
) -> Shuffled:
    """Write one decoy for each sequence, under its own header with `prefix` in front.

    Any letters will do. A sequence's final `*` stays where it is.
    """
    if not prefix.isprintable() or " " in prefix:
        raise InputError(f"the prefix {prefix!r} would split the IDs", hint="use one word, such as decoy_")
    null = Null(str(null))
    totals = np.zeros(3, np.int64)
    with ExitStack() as stack:
        counts = None
        if null.name == "scramble":
            path = stack.enter_context(rereadable(path))
            counts = count_codes(_without_final_stops(batch).letters for batch in read_batches(path))
        written = stack.enter_context(open_output(output))
        progress = stack.enter_context(file_progress([path], "shuffling", workers))
        batches = progress.reading(path, read_batches(path), lambda batch: len(batch.headers))
        shuffle = partial(_decoy_text, null, counts, prefix.encode(), seed)
        for text, done in workers.map(shuffle, enumerate(batches)):
            written.write(text)
            totals += (done.sequences, done.residues, done.unchanged)
            progress.advance(done.sequences)
    return Shuffled(*totals.tolist())


def _without_final_stops(batch: Batch) -> SequenceBlock:
    trimmed = Batch(batch.headers, [sequence.removesuffix(b"*") for sequence in batch.sequences])
    return SequenceBlock(np.frombuffer(b"".join(trimmed.sequences), np.uint8), trimmed.offsets())


def _decoy_text(
    null: Null, counts: NDArray[np.float64] | None, prefix: bytes, seed: int, task: tuple[int, Batch]
) -> tuple[bytes, Shuffled]:
    number, batch = task
    block = null.decoys(_without_final_stops(batch), stream(seed, b"decoys", number), counts)
    letters, offsets = block.letters.tobytes(), block.offsets.tolist()
    lines, unchanged = [], 0
    for index, (header, real) in enumerate(zip(batch.headers, batch.sequences, strict=True)):
        decoy = letters[offsets[index] : offsets[index + 1]] + b"*" * real.endswith(b"*")
        unchanged += bool(real) and decoy == real
        lines.append(b">" + prefix + header)
        lines += [decoy[start : start + _LINE] for start in range(0, len(decoy), _LINE)]
    return b"\n".join([*lines, b""]), Shuffled(len(batch.headers), sum(map(len, batch.sequences)), unchanged)
