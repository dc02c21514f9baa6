"""The decoys that a model is calibrated on, in portions that workers can make for themselves."""

import math
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.nulls import Null
from skerry.calibrate.randomness import stream
from skerry.matrices.alphabets import count_codes
from skerry.matrices.sequences import SequenceBlock, cut_into_windows, split_block

DECOY_RESIDUES = 20_000_000
"""A smaller database is shuffled again until its decoys hold so many residues."""

PORTION_LETTERS = 1 << 18

SCRAMBLE, REVERSED = Null("scramble"), Null("reversed")

_MOST_SHUFFLES = 100
_MOST_KEPT = 2 * DECOY_RESIDUES
_PILOT_PORTIONS, _PILOT_LETTERS = 4, 100_000
_LONGEST_IN_PILOT = 5_000


@dataclass(frozen=True, eq=False)
class Database:
    """Sequences that can be gone through many times, in blocks of about `PORTION_LETTERS`."""

    name: str
    blocks: Iterable[SequenceBlock]
    residues: int

    @cached_property
    def frequencies(self) -> NDArray[np.float64]:
        return count_codes(block.letters for block in self.blocks)

    @cached_property
    def checksum(self) -> int:
        total = 0
        for block in self.blocks:
            total = zlib.crc32(block.offsets.data, zlib.crc32(block.letters.data, total))
        return total

    @cached_property
    def mean_length(self) -> float:
        return self.residues / sum(map(len, self.blocks))

    @cached_property
    def pilot(self) -> list[SequenceBlock]:
        """A few sequences from all over the database, with long ones cut into pieces."""
        stride = max(1, round(self.residues / (_PILOT_PORTIONS * _PILOT_LETTERS)))
        pieces, passed = [], 0
        for whole in self.blocks:
            block = cut_into_windows(whole, _LONGEST_IN_PILOT)
            pieces += [block[index].copy() for index in range(-passed % stride, len(block), stride)]
            passed += len(block)
        return [SequenceBlock.of(pieces[start::_PILOT_PORTIONS]) for start in range(_PILOT_PORTIONS)]


@dataclass(frozen=True, eq=False)
class Portion:
    """Real sequences, and how to turn them into decoys."""

    source: SequenceBlock
    null: Null | None
    seed: int
    number: int
    frequencies: NDArray[np.float64] | None

    def decoys(self) -> SequenceBlock:
        if self.null is None:
            return self.source
        return self.null.decoys(self.source, stream(self.seed, b"models", self.number), self.frequencies)


@dataclass(frozen=True)
class Decoys:
    """A null applied to a database. Without a null, the sequences serve as they are.

    `wanted` residues are reached by shuffling again, and after `limit` no further portion is begun.
    A portion holds about `portion_letters`. Decoys that are `reused` are made once, if they are few.
    """

    database: Database
    null: Null | None
    seed: int
    wanted: int = DECOY_RESIDUES
    limit: float = math.inf
    portion_letters: int = PORTION_LETTERS
    reused: bool = False

    @property
    def name(self) -> str:
        return self.null.name if self.null else self.database.name

    @property
    def random(self) -> bool:
        """Whether a decoy is one of countless arrangements, so that rarer ones can be looked for."""
        return self.null is not None and (self.null.window is not None or self.null == SCRAMBLE)

    @property
    def shuffles(self) -> int:
        return min(math.ceil(self.wanted / self.database.residues), _MOST_SHUFFLES) if self.random else 1

    @property
    def residues(self) -> int:
        return int(min(self.shuffles * self.database.residues, self.limit))

    def portions(self) -> Iterator[Portion]:
        return iter(self._ready) if self.reused and self.residues <= _MOST_KEPT else self._portions()

    @cached_property
    def _ready(self) -> list[Portion]:
        return [replace(portion, source=portion.decoys(), null=None) for portion in self._portions()]

    def _portions(self) -> Iterator[Portion]:
        made = 0
        for portion in self._of(block for _ in range(self.shuffles) for block in self.database.blocks):
            yield portion
            if (made := made + portion.source.letters.size) >= self.limit:
                return

    def pilot(self) -> Iterator[Portion]:
        return self._of(block for block in self.database.pilot if len(block))

    def _of(self, blocks: Iterable[SequenceBlock]) -> Iterator[Portion]:
        frequencies = self.database.frequencies if self.null == SCRAMBLE else None
        parts = (part for block in blocks for part in split_block(block, self.portion_letters))
        for number, block in enumerate(parts):
            yield Portion(block, self.null, self.seed, number, frequencies)
