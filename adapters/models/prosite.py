"""PROSITE generalized profiles, whose calibration is a NORMALIZATION that cut-offs depend on.

The syntax is that of Bucher 1997, "A generalised profile syntax", version 1.3.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from skerry.adapters.models.formats import (
    TYPICAL_LENGTH,
    Edit,
    Entry,
    StoredModel,
    Treatment,
    Written,
    replaced,
)
from skerry.calibrate.calibration import ModelCalibration
from skerry.calibrate.kernels.profiles import STATES, GeneralizedProfile
from skerry.calibrate.models.fits import AnyCalibration
from skerry.calibrate.models.line import REFERENCE
from skerry.calibrate.models.viterbi import ProfileModel
from skerry.matrices.alphabets import DNA, PROTEIN, Alphabet
from skerry.matrices.errors import InputError

_HEURISTIC_MODE = -1
_SAYS_LOG_E = re.compile(r"log ?(e|10)\b|n_?score", re.IGNORECASE)
_USUAL_CUT_OFFS = (4.0, 15.0)

_KEYWORDS = ("GENERAL_SPEC", "DISJOINT", "NORMALIZATION", "CUT_OFF", "DEFAULT", "I", "M")
_TOKEN = re.compile(r"\s*(?:/(\w+):|(\w+)\s*=\s*((?:'[^']*'|[^;'=/])*?)\s*;|;)")
_LARGEST_SCORE = 1_000_000

Position = dict[str, tuple[float, ...]]

_FORBIDDEN = ("BI", "BD", "BE", "MI", "MD", "IM", "ID", "IE", "DM", "DI", "DE")
_FREE = ("B0", "B1", "E0", "E1", "BM", "MM", "ME", "II", "DD", "I", "I0", "M", "M0", "D")
_DEFAULTS: Position = {**dict.fromkeys(_FORBIDDEN, (-math.inf,)), **dict.fromkeys(_FREE, (0.0,))}


@dataclass(frozen=True)
class Value:
    """A parameter's text, its span, and the span of all of `NAME=text;`."""

    text: str
    span: tuple[int, int]
    whole: tuple[int, int]


@dataclass
class Block:
    """A keyword with its parameters, and their places in the entry's text."""

    entry: Entry
    keyword: str
    start: int
    end: int
    values: dict[str, Value] = field(default_factory=dict)

    def word(self, key: str) -> str:
        return self.values[key].text.strip("'") if key in self.values else ""

    def numbers(self, key: str) -> tuple[float, ...]:
        if key not in self.values:
            raise self.error(f"/{self.keyword}: lacks {key}")
        try:
            items = self.values[key].text.split(",")
            if not re.search(
                "[nN_]|[eE][+]?[0-9]{3}", self.values[key].text
            ):  # Python reads more than pftools
                return tuple(-math.inf if item.strip() == "*" else float(item) for item in items)
        except ValueError:
            pass
        raise self.error(f"{key} is not a number or a list of numbers")

    def number(self, key: str, default: float | None = None) -> float:
        if default is not None and key not in self.values:
            return default
        numbers = self.numbers(key)
        if len(numbers) > 1 or not math.isfinite(numbers[0]):
            raise self.error(f"{key} must be one number")
        return numbers[0]

    def setting(self, values: dict[str, str]) -> Iterator[Edit]:
        for key, text in values.items():
            if key not in self.values:
                yield self.end, self.end, f" {key}={text};"
            elif text != self.values[key].text:
                yield self._edit(*self.values[key].span, text)

    def dropping(self, *keys: str) -> Iterator[Edit]:
        return (self._edit(*self.values[key].whole, "") for key in keys if key in self.values)

    def _edit(self, start: int, end: int, text: str) -> Edit:
        # A list may run over lines, and the new text holds blanks where their codes were.
        return start, end, re.sub(r"(?<=[\r\n])  ", "MA", text)

    def error(self, cause: str) -> InputError:
        return InputError(cause, place=self.entry.place_of(self.start))


def read_blocks(entry: Entry) -> list[Block]:
    # Line codes and other lines are blanked, not cut, so that places in the text still hold.
    text = re.sub(
        r"[^\r\n]+",
        lambda line: f"  {line[0][2:]}" if line[0][:2] == "MA" else " " * len(line[0]),
        entry.text,
    ).rstrip()
    blocks: list[Block] = []
    position = 0
    while position < len(text):
        token = _TOKEN.match(text, position)
        if not token or not (token[1] or blocks) or (token[1] and token[1].upper() not in _KEYWORDS):
            position += len(text[position:]) - len(text[position:].lstrip())
            raise InputError(
                f"expected /KEYWORD: or NAME=value; and found {text[position:].split()[0][:30]!r}",
                place=entry.place_of(position),
            )
        if token[1]:
            blocks.append(Block(entry, token[1].upper(), token.start(1) - 1, token.end()))
        elif token[2]:
            blocks[-1].values[token[2].upper()] = Value(
                token[3], token.span(3), (token.start(2), token.end())
            )
        position = blocks[-1].end = token.end()
    return blocks


class PrositeProfile(StoredModel):
    def __init__(self, entry: Entry) -> None:
        self.entry = entry
        self.name = (entry.field("ID") or Path(entry.file).stem).rstrip(";")
        self.accession = (entry.field("AC") or "").rstrip(";") or None

    def model(self, treatment: Treatment) -> ProfileModel:
        treatment.allow("a PROSITE profile", "tail")
        self.entry.require_end()
        profile, alphabet = read_profile(self._blocks)
        # A fault in the cut-offs should show now, and not after the search.
        self._edits(1.0, 1.0)
        depth = self._main_cut_off.get(self._mode, REFERENCE) if self._on_log_scale else REFERENCE
        return ProfileModel(self.name, alphabet, profile, float(np.clip(depth, *_USUAL_CUT_OFFS)))

    def held(self) -> ModelCalibration | None:
        block = self._modes.get(self._mode)
        if not block or not self._on_log_scale or block.word("TEXT") == "No_units" or block.number("R2") <= 0:
            return None
        R1, R2 = block.number("R1"), block.number("R2")
        return ModelCalibration.from_normalization(self.name, "prosite", R1, R2, TYPICAL_LENGTH)

    def with_calibration(self, calibration: AnyCalibration) -> Written:
        assert isinstance(calibration, ModelCalibration)
        text = replaced(self.entry.text, self._edits(calibration.R1, calibration.R2))
        return Written(text.encode("latin-1"), tuple(self._warnings()))

    @cached_property
    def _blocks(self) -> list[Block]:
        return read_blocks(self.entry)

    @cached_property
    def _cut_offs(self) -> list[Block]:
        return [block for block in self._blocks if block.keyword == "CUT_OFF"]

    @cached_property
    def _modes(self) -> dict[float, Block]:
        blocks = (block for block in self._blocks if block.keyword == "NORMALIZATION")
        return {block.number("MODE", order): block for order, block in enumerate(blocks, 1)}

    @cached_property
    def _main_cut_off(self) -> dict[float, float]:
        return next((_normalised(block) for block in self._cut_offs if block.number("LEVEL", 0) == 0), {})

    @cached_property
    def _mode(self) -> float:
        """The normalisation that pfsearch reports: the first in priority of those that level 0 names."""
        modes = [mode for mode in self._modes if mode != _HEURISTIC_MODE]
        named = [mode for mode in modes if mode in self._main_cut_off]
        return min(named or modes, key=lambda mode: self._modes[mode].number("PRIORITY", mode), default=1)

    @cached_property
    def _on_log_scale(self) -> bool:
        """Whether the normalised cut-offs mean −log10 E, and so should stay where they are."""
        block = self._modes.get(self._mode)
        if not block or not _is_linear(block):
            return False
        lowest, highest = _USUAL_CUT_OFFS
        usual = lowest <= self._main_cut_off.get(self._mode, 0) <= highest
        return usual or bool(_SAYS_LOG_E.search(block.word("TEXT")))

    def _edits(self, R1: float, R2: float) -> list[Edit]:
        decimals = max(7, 4 - math.floor(math.log10(R2)))
        new = {"FUNCTION": "LINEAR", "R1": f"{R1:.7f}", "R2": f"{R2:.{decimals}f}", "TEXT": "'-LogE'"}
        if block := self._modes.get(self._mode):
            edits = [*block.setting(new), *block.dropping("R3", "R4", "R5")]
        else:
            edits = [self._new_block({"MODE": "1", **new})]
        for cut_off in self._cut_offs:
            edits += cut_off.setting(self._cut_off_values(cut_off, float(new["R1"]), float(new["R2"])))
        return edits

    def _new_block(self, values: dict[str, str]) -> Edit:
        before = next(block for block in self._blocks if block.keyword not in ("GENERAL_SPEC", "DISJOINT"))
        text = " ".join(f"{key}={value};" for key, value in values.items())
        return before.start, before.start, f"/NORMALIZATION: {text}{self.entry.newline}MA   "

    def _cut_off_values(self, cut_off: Block, R1: float, R2: float) -> dict[str, str]:
        normalised, score = _normalised(cut_off), cut_off.number("SCORE")
        if normalised and self._mode not in normalised:
            return {}
        texts = dict(zip(normalised, cut_off.word("N_SCORE").split(","), strict=False))
        if not normalised or not self._on_log_scale:
            # Half a point under the score, so that no rounding in pftools moves the cut-off.
            texts[self._mode] = f"{R1 + R2 * (score - 0.5):.6f}"
            return {"N_SCORE": ",".join(texts.values())} | ({} if normalised else {"MODE": f"{self._mode:g}"})
        score = math.ceil((normalised[self._mode] - R1) / R2)
        for mode in normalised.keys() - {self._mode}:
            if mode in self._modes and _is_linear(self._modes[mode]):
                texts[mode] = f"{_apply(self._modes[mode], score - 0.5):.6f}"
        values = {"SCORE": str(score), "N_SCORE": ",".join(texts.values())}
        if "H_SCORE" in cut_off.values and _HEURISTIC_MODE in self._modes:
            values["H_SCORE"] = str(round(_apply(self._modes[_HEURISTIC_MODE], score)))
        return values

    def _warnings(self) -> Iterator[str]:
        if self._main_cut_off and not self._on_log_scale:
            yield "the old scale was not −log E, so each cut-off keeps its raw SCORE and gets a new N_SCORE"
        elif _HEURISTIC_MODE not in self._modes and any(
            "H_SCORE" in block.values for block in self._cut_offs
        ):
            yield "H_SCORE cannot follow the new cut-offs without a MODE=-1 line; search with `pfsearchV3 -n`"


def _normalised(cut_off: Block) -> dict[float, float]:
    """A cut-off's normalised score in each mode that it names."""
    if "N_SCORE" not in cut_off.values:
        return {}
    scores = cut_off.numbers("N_SCORE")
    modes = cut_off.numbers("MODE") if "MODE" in cut_off.values else (1.0,)
    if len(set(modes)) != len(scores) or not all(map(math.isfinite, scores)):
        raise cut_off.error("N_SCORE must hold one number for each MODE")
    return dict(zip(modes, scores, strict=False))


def _is_linear(normalisation: Block) -> bool:
    return normalisation.word("FUNCTION").upper() == "LINEAR"


def _apply(normalisation: Block, score: float) -> float:
    return normalisation.number("R1") + normalisation.number("R2") * score


def read_profile(blocks: list[Block]) -> tuple[GeneralizedProfile, Alphabet]:
    """Return the scores as pfsearch applies them."""
    general = next((block for block in blocks if block.keyword == "GENERAL_SPEC"), None)
    if general is None or not (letters := general.word("ALPHABET").upper()):
        raise InputError("the profile has no /GENERAL_SPEC: with an ALPHABET")
    circular = general.word("TOPOLOGY").upper() == "CIRCULAR"
    matches, inserts = _positions(blocks, len(letters), circular)
    length = len(matches) - 1
    if not length or general.number("LENGTH", length) != length:
        raise general.error(f"LENGTH is {general.word('LENGTH') or 'absent'}, and {length} positions follow")
    alphabet = _alphabet(letters, general)
    columns = _columns(letters, alphabet)

    def by_letter(positions: list[Position], key: str) -> np.ndarray:
        rows = [at[key] * (len(letters) // len(at[key])) + at[key + "0"] for at in positions]
        return np.array(rows)[:, columns]

    def table(*keys: str) -> np.ndarray:
        return np.array([[at[key][0] for key in keys] for at in inserts])

    may_begin, may_end = (0, 0) if circular else _protected(blocks, length)
    begin, end = table("BM", "BI", "BD") + may_begin, table("ME", "IE", "DE") + may_end
    return GeneralizedProfile(
        match=by_letter(matches, "M"),
        insert=by_letter(inserts, "I"),
        delete=np.array([at["D"][0] for at in matches]),
        moves=table(*(a + b for a in STATES for b in STATES)).reshape(-1, 3, 3),
        begin=begin + table("B1"),
        end=end + table("E1"),
        begin_at_edge=begin + table("B0"),
        end_at_edge=end + table("E0"),
        circular=circular,
    ), alphabet


def _positions(blocks: list[Block], letters: int, circular: bool) -> tuple[list[Position], list[Position]]:
    """The match and the insert position of each place, with those that the text only implies."""
    defaults = _DEFAULTS
    matches: list[Position] = [dict.fromkeys(("M", "M0", "D"), (-math.inf,))]
    inserts: list[Position] = []
    for block in blocks:
        if block.keyword == "DEFAULT":
            defaults = defaults | _scores(block, letters)
        elif block.keyword == "M":
            if len(inserts) < len(matches):
                inserts.append(defaults)
            matches.append(defaults | _scores(block, letters))
        elif block.keyword == "I":
            if len(inserts) == len(matches):
                matches.append(defaults)
            inserts.append(defaults | _scores(block, letters))
    if len(inserts) < len(matches):
        inserts.append(inserts[0] if circular and inserts else defaults)
    return matches, inserts


def _scores(block: Block, letters: int) -> Position:
    scores = {key: block.numbers(key) for key in block.values if not key.startswith("SY")}
    for key, numbers in scores.items():
        if key not in _DEFAULTS:
            raise block.error(f"{key} is no score of a profile")
        if len(numbers) != 1 and (key not in ("M", "I") or len(numbers) != letters):
            raise block.error(f"{key} has {len(numbers)} scores, and the alphabet {letters} letters")
        if not all(n == -math.inf or (abs(n) <= _LARGEST_SCORE and n.is_integer()) for n in numbers):
            raise block.error(
                f"the scores of {key} must be whole numbers, at most {_LARGEST_SCORE:,} in size"
            )
    return scores


def _protected(blocks: list[Block], length: int) -> tuple[np.ndarray, np.ndarray]:
    """An alignment must touch the protected region: it may not begin behind it, or end before it."""
    first, last = 1.0, float(length)
    for block in blocks:
        if block.keyword == "DISJOINT" and block.word("DEFINITION").upper() == "PROTECT":
            first, last = block.number("N1"), block.number("N2")
    places = np.arange(length + 1)[:, None]
    return np.where(places < last, 0, -np.inf), np.where(places >= first, 0, -np.inf)


def _alphabet(letters: str, general: Block) -> Alphabet:
    if set("ACG") <= set(letters) <= set(DNA.symbols + "UX"):
        return DNA
    if set(PROTEIN.letters) <= set(letters):
        return PROTEIN
    raise general.error(f"the alphabet {letters} is neither that of proteins nor that of DNA")


def _columns(letters: str, alphabet: Alphabet) -> list[int]:
    """For each symbol, its column in the profile; -1, the last, is for symbols that the profile lacks."""
    known = letters.replace("U", "T") if alphabet == DNA and "T" not in letters else letters
    return [known.find(symbol) for symbol in alphabet.symbols]
