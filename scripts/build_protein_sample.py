#!/usr/bin/env python3
"""Rebuild the shipped protein sample from the UniProt entries in Debian's mmseqs2-examples.

Usage: scripts/build_protein_sample.py DB.fasta.gz
"""

import gzip
import sys
from collections.abc import Iterable, Iterator

from skerry.adapters.files.fasta import Record, read_records
from skerry.calibrate.randomness import DEFAULT_SEED, stream
from skerry.matrices.backgrounds import PROTEIN_SAMPLE

SHORTEST = 30
WORD = 8
# Relatives of 60% identity share about 2% of their words, and unrelated proteins almost none.
MOST_SHARED = 0.02


def thinned(records: Iterable[Record]) -> Iterator[Record]:
    """Yield the proteins that have few words in common with those yielded before."""
    seen: set[bytes] = set()
    for record in records:
        sequence = record.sequence
        if len(sequence) < SHORTEST or sequence.count(b"X") > 0.01 * len(sequence):
            continue
        # Each word counts once, so a run of one letter does not cost a protein its place.
        words = {sequence[start : start + WORD] for start in range(len(sequence) - WORD + 1)}
        if len(words & seen) <= max(2, MOST_SHARED * len(words)):
            seen |= words
            yield record


def main(source: str) -> None:
    records = list(read_records(source))
    order = stream(DEFAULT_SEED).permutation(len(records))
    entries = [
        b">%s\n%s\n" % (record.name.split("|")[1].encode(), record.sequence)
        for record in thinned(records[index] for index in order)
    ]
    PROTEIN_SAMPLE.write_bytes(gzip.compress(b"".join(entries), mtime=0))
    print(f"kept {len(entries):,} of {len(records):,} proteins in {PROTEIN_SAMPLE.stat().st_size:,} bytes")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
