"""What unrelated sequences are made of: letter frequencies, and a sample of real proteins."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from skerry.matrices.alphabets import PROTEIN, Alphabet, Codes, count_codes
from skerry.matrices.errors import InputError

# Per thousand residues, in the order of PROTEIN.letters. Sources are in data/CREDITS.md.
_PROTEIN_BACKGROUNDS = {
    "robinson": "78.05 51.29 44.87 53.64 19.25 42.64 62.95 73.77 21.99 51.42 "
    "90.19 57.44 22.43 38.56 52.03 71.20 58.41 13.30 32.16 64.41",
    "dayhoff": "87.127 40.904 40.432 46.872 33.474 38.255 49.530 88.612 33.618 36.886 "
    "85.357 80.482 14.753 39.772 50.680 69.577 58.542 10.494 29.916 64.717",
    "swissprot": "78.79 54.10 41.44 53.52 15.16 39.56 66.83 69.51 22.92 59.01 "
    "96.37 59.44 23.77 39.71 48.29 68.34 54.07 11.41 30.41 67.34",
}
BACKGROUND_NAMES = (*_PROTEIN_BACKGROUNDS, "uniform")

PROTEIN_SAMPLE = Path(__file__).parent / "data" / "proteins.fa.gz"
"""For decoys when no database is given: UniProt entries, thinned of near-duplicates. See data/CREDITS.md."""


@dataclass(frozen=True)
class Background:
    """Frequencies of an alphabet's letters, ambiguous symbols left out."""

    alphabet: Alphabet
    shares: tuple[float, ...]
    name: str = field(default="custom", compare=False)

    @property
    def frequencies(self) -> NDArray[np.float64]:
        return np.array(self.shares)

    @classmethod
    def from_weights(
        cls, weights: Mapping[str, float], alphabet: Alphabet, name: str = "custom"
    ) -> "Background":
        """Normalise counts, fractions or percentages, one for every letter."""
        missing = [letter for letter in alphabet.letters if letter not in weights]
        if missing:
            raise InputError(
                f"no frequency is given for {', '.join(missing)}",
                hint="list every letter of the alphabet, with 0 for those that never occur",
            )
        values = [float(weights[letter]) for letter in alphabet.letters]
        total = math.fsum(values) if max(values) < 1e300 else math.inf
        if min(values) < 0 or not 0 < total < math.inf:
            raise InputError("frequencies must be finite, not negative, and not all zero")
        return cls(alphabet, tuple(value / total for value in values), name)

    @classmethod
    def named(cls, name: str | None = None, alphabet: Alphabet = PROTEIN) -> "Background":
        """Look a background up.

        The default is Robinson's for proteins, else that of the matrix file, else uniform.
        """
        if not name and alphabet.usual_weights:
            usual = dict(zip(alphabet.letters, alphabet.usual_weights, strict=True))
            return cls.from_weights(usual, alphabet, alphabet.name)
        name = name or ("robinson" if alphabet == PROTEIN else "uniform")
        key = name.lower().replace("-", "").replace("_", "")
        if key == "uniform":
            return cls.from_weights(dict.fromkeys(alphabet.letters, 1), alphabet, key)
        if key not in _PROTEIN_BACKGROUNDS:
            raise InputError(
                f"no background or file is called {name!r}", hint=f"choose from {', '.join(BACKGROUND_NAMES)}"
            )
        if alphabet != PROTEIN:
            raise InputError(
                f"the {key} background is for proteins, and the scores are for {alphabet.name}",
                hint="use the uniform background, or a file of frequencies",
            )
        weights = map(float, _PROTEIN_BACKGROUNDS[key].split())
        return cls.from_weights(dict(zip(alphabet.letters, weights, strict=True)), alphabet, key)

    @classmethod
    def counted(cls, sequences: Iterable[Codes], alphabet: Alphabet, name: str = "counted") -> "Background":
        counts = count_codes(sequences)[: len(alphabet.letters)]
        if not counts.any():
            raise InputError(f"the sequences hold no {alphabet.name} letters to count")
        return cls.from_weights(dict(zip(alphabet.letters, counts, strict=True)), alphabet, name)
