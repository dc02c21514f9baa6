"""Discount the letters of repeats and biased stretches, which match those of their like by chance."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from skerry.calibrate.estimators.ungapped import ungapped_calibration
from skerry.matrices.backgrounds import Background
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.sequences import SequenceBlock

Ints = NDArray[np.int64]

_LETTERS_KEPT = 20_000_000

_SURCHARGE = 1.05
"""The model always allows for a repeat to end, so without this a long perfect one would still score."""

_REPETITIVE = 0.25
"""In nats. A letter that is foretold less well than this is an ordinary one."""


class RepeatModel:
    """An aligned pair of letters loses the mean of their two discounts. So a perfect repeat scores nothing.

    `step` is the raw points that one step of a letter's discount takes off.
    """

    def __init__(self, scoring: ScoringSystem) -> None:
        from skerry.calibrate.kernels.repeats import EVEN_ODDS, STEPS_PER_NAT

        lambda_, letters = ungapped_calibration(scoring).lambda_, len(scoring.alphabet.letters)
        odds = np.exp(lambda_ * scoring.matrix.letter_scores)
        odds /= Background.named(alphabet=scoring.alphabet).frequencies @ odds
        symbols = len(scoring.alphabet.symbols)
        self.odds = np.full((symbols, symbols + 1), EVEN_ODDS, np.int32)
        self.odds[:letters, :letters] = np.rint(EVEN_ODDS * odds).clip(1, 1 << 24)
        self.step = _SURCHARGE / (2 * STEPS_PER_NAT * lambda_)
        self.repetitive = _REPETITIVE * STEPS_PER_NAT
        self._known: dict[bytes, bytes] = {}
        self._letters_known = 0

    def discounts(self, sequences: SequenceBlock) -> NDArray[np.uint8]:
        """In steps, for each letter. A sequence that was seen lately is not read again."""
        from skerry.calibrate.kernels.repeats import predictability

        if self._letters_known > _LETTERS_KEPT:
            self._known, self._letters_known = {}, 0
        known, texts = self._known, sequences.as_bytes()
        if new := list(set(texts).difference(known)):
            block = SequenceBlock.of_bytes(new)
            found = SequenceBlock(predictability(block.packed, self.odds), block.offsets)
            known.update(zip(new, found.as_bytes(), strict=True))
            self._letters_known += block.letters.size
        return SequenceBlock.of_bytes([known[text] for text in texts]).letters


@lru_cache(maxsize=4)
def repeat_model(scoring: ScoringSystem) -> RepeatModel:
    """One for all the tasks of a process."""
    return RepeatModel(scoring)


class Repeats:
    """The `discounts` of some sequences' letters, each step of which costs `step` raw points."""

    def __init__(self, sequences: SequenceBlock, scoring: ScoringSystem) -> None:
        self._sequences, self._model = sequences, repeat_model(scoring)
        self.discounts, self.step = self._model.discounts(sequences), self._model.step
        self._places = np.flatnonzero(self.discounts > 0)

    def between(self, numbers: Ints, starts: Ints, ends: Ints) -> NDArray[np.bool_]:
        """Whether each of these stretches has a discount."""
        first, after = np.searchsorted(self._places, self._sequences.offsets[numbers] + (starts, ends))
        return np.asarray(first < after)

    def cut_out(self) -> SequenceBlock:
        """The ordinary letters of each sequence, closed up."""
        places = self._places[self.discounts[self._places] >= self._model.repetitive]
        letters, offsets = self._sequences.packed
        return SequenceBlock(np.delete(letters, places), offsets - np.searchsorted(places, offsets))
