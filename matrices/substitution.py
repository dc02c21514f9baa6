"""Substitution matrices: the score for aligning one letter with another."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skerry.matrices.alphabets import DNA, PROTEIN, Alphabet
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError

Pairs = Mapping[tuple[str, str], float]
"""Scores by the query's symbol and the target's."""

_LARGEST_SCORE = 1e15

_UNLIKE_PROTEIN = 0.2
"""The share of letters that would have to change for a composition to become Robinson's.

The backgrounds of amino acid matrices need 0.1 at most.
"""


@dataclass(frozen=True)
class Matrix:
    """Scores for every pair of an alphabet's symbols: the query's picks the row, the target's the column.

    Two matrices with the same scores are equal, whatever their names.
    """

    alphabet: Alphabet
    rows: tuple[tuple[float, ...], ...] = field(repr=False)
    name: str = field(default="custom", compare=False)

    @cached_property
    def scores(self) -> NDArray[np.float64]:
        scores = np.array(self.rows, dtype=float)
        scores.flags.writeable = False
        return scores

    @property
    def letter_scores(self) -> NDArray[np.float64]:
        """The scores without the ambiguous symbols."""
        size = len(self.alphabet.letters)
        return self.scores[:size, :size]

    @classmethod
    def from_pairs(cls, pairs: Pairs, alphabet: Alphabet, name: str = "custom") -> "Matrix":
        """Build a matrix from the scores of all pairs of letters, and of any ambiguous symbols.

        An ambiguous symbol without scores takes the mean over the letters that it stands for,
        rounded when all scores are whole. A stop without scores takes the lowest score.
        """
        same = dict(alphabet.synonyms)
        pairs = {(same.get(a, a), same.get(b, b)): score for (a, b), score in pairs.items()} | dict(pairs)
        missing = [(a, b) for a in alphabet.letters for b in alphabet.letters if (a, b) not in pairs]
        if missing:
            raise InputError("no score is given for {} against {}".format(*missing[0]), place=name)
        if not all(abs(score) <= _LARGEST_SCORE for score in pairs.values()):
            raise InputError(f"every score must be a number within ±{_LARGEST_SCORE:g}", place=name)
        meanings = {letter: letter for letter in alphabet.letters} | dict(alphabet.ambiguous)
        whole = all(float(score).is_integer() for score in pairs.values())

        def score(a: str, b: str) -> float:
            # Where one of the two has scores of its own, only the other is averaged over.
            for xs, ys in ((a, b), (a, meanings[b]), (meanings[a], b), (meanings[a], meanings[b])):
                options = [pairs.get((x, y), math.nan) for x in xs for y in ys]
                if options and not math.isnan(mean := sum(options) / len(options)):
                    return nearest_whole(mean) if whole else mean
            return float(min(pairs.values()))

        symbols = alphabet.symbols
        return cls(alphabet, tuple(tuple(score(a, b) for b in symbols) for a in symbols), name)

    @classmethod
    def from_table(
        cls,
        pairs: Pairs,
        name: str = "custom",
        *,
        title: str = "",
        frequencies: Mapping[str, float] | None = None,
    ) -> "Matrix":
        """Build a matrix for whichever alphabet its symbols, title and letter frequencies point to."""
        pairs = {(a.upper(), b.upper()): score for (a, b), score in pairs.items() if "-" not in (a, b)}
        self_scores = {a: score for (a, b), score in pairs.items() if a == b}
        return cls.from_pairs(pairs, _choose_alphabet(self_scores, title or name, frequencies), name)

    @classmethod
    def from_biopython(cls, array: Any, name: str = "custom") -> "Matrix":
        """Take the scores of a `Bio.Align.substitution_matrices.Array`.

        Its rows are the query's letters here. `PairwiseAligner` takes them for its first sequence's.
        """
        if getattr(array, "ndim", None) != 2 or not hasattr(array, "alphabet"):
            raise InputError("this is not a two-dimensional Biopython substitution matrix", place=name)
        pairs = {(a, b): float(array[a, b]) for a in array.alphabet for b in array.alphabet}
        return cls.from_table(pairs, name, title=" ".join([name, *getattr(array, "header", ())]))

    @classmethod
    def match_mismatch(cls, match: float, mismatch: float, alphabet: Alphabet = DNA) -> "Matrix":
        """One score for equal letters and one, negative, for all others.

        Ambiguous symbols score as in blastn: a mismatch if they share no letter, and otherwise the
        mean of one match and a mismatch for each further letter of the vaguer one.
        """
        if not -_LARGEST_SCORE <= mismatch < 0 < match <= _LARGEST_SCORE:
            raise InputError(
                f"a match scores {match:g} and a mismatch {mismatch:g}",
                hint="the match score must be positive and the mismatch score negative, such as 2 and -3",
            )
        meanings = {letter: letter for letter in alphabet.letters} | dict(alphabet.ambiguous)
        whole = float(match).is_integer() and float(mismatch).is_integer()

        def score(xs: str, ys: str) -> float:
            if not set(xs) & set(ys):
                return mismatch
            count = max(len(xs), len(ys))
            mean = (match + (count - 1) * mismatch) / count
            return nearest_whole(mean) if whole else mean

        pairs = {(a, b): score(xs, ys) for a, xs in meanings.items() for b, ys in meanings.items()}
        return cls.from_pairs(pairs, alphabet, f"{match:+g}/{mismatch:+g}")


def nearest_whole(score: float) -> float:
    """Round halves away from zero, as the search tools do."""
    return math.copysign(math.floor(abs(score) + 0.5), score) + 0.0


def _choose_alphabet(
    self_scores: Mapping[str, float], title: str = "", frequencies: Mapping[str, float] | None = None
) -> Alphabet:
    """Return DNA, protein, or an alphabet of the matrix's own, which keeps any frequencies given.

    3Di and its like borrow the letters of amino acids, and show by their title or their frequencies.
    """
    symbols = set(self_scores)
    if strange := [symbol for symbol in self_scores if len(symbol) != 1 or not "!" <= symbol <= "~"]:
        raise InputError(f"{strange[0]!r} is not a single ASCII letter")
    if _are_nucleotides(symbols):
        return DNA
    name = "3Di" if "3di" in title.lower() else "custom"
    if name == "custom" and _are_amino_acids(symbols, frequencies):
        return PROTEIN
    letters = [symbol for symbol in self_scores if symbol not in "X*"]
    if len(letters) < 2:
        raise InputError("a matrix needs at least two letters")
    if self_scores.get("X", -float("inf")) >= min(self_scores[letter] for letter in letters):
        letters.append("X")  # it matches itself as well as the others do, so it is no wildcard
    wildcards = {"X": "".join(letters), "*": ""}
    ambiguous = tuple(item for item in wildcards.items() if item[0] in symbols - set(letters))
    weights = tuple(frequencies[letter] for letter in letters) if frequencies else ()
    return Alphabet(name, "".join(letters), ambiguous, usual_weights=weights)


def _are_nucleotides(symbols: set[str]) -> bool:
    # A reduced protein alphabet may hold A, C, G and T too, but not with a whole set of IUPAC codes.
    codes = symbols - set("ACGTUNX*")
    whole_set = codes in (set(), set("RY")) or set("RYSWKM") <= codes <= set(DNA.symbols)
    return whole_set and set("ACG") <= symbols and bool(symbols & set("TU"))


def _are_amino_acids(symbols: set[str], frequencies: Mapping[str, float] | None) -> bool:
    if not set(PROTEIN.letters) <= symbols <= {*PROTEIN.symbols, *dict(PROTEIN.synonyms)}:
        return False
    stated = Background.from_weights(frequencies, PROTEIN) if frequencies else Background.named()
    return abs(stated.frequencies - Background.named().frequencies).sum() / 2 < _UNLIKE_PROTEIN
