"""PSSMs: PSI-BLAST's ASCII table and ASN.1 checkpoint, and arrays from NumPy or Biopython."""

import io
import logging
import math
import re
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.files.reading import FilePath, decode
from skerry.adapters.models.formats import (
    Edit,
    Entry,
    GapCosts,
    StoredModel,
    Treatment,
    Written,
    replaced,
)
from skerry.adapters.tools.blast.parameters import ncbi_calibration, profile_spans
from skerry.calibrate.calibration import Calibration
from skerry.calibrate.models.fits import AnyCalibration, Model
from skerry.calibrate.models.pssm import HybridPssm, Pssm
from skerry.calibrate.search_space import Spans
from skerry.matrices.alphabets import DNA, PROTEIN
from skerry.matrices.errors import InputError
from skerry.matrices.shipped_matrices import named_matrix, usual_gap_costs

_ARRAY_HINT = "give `scores` with a row for each position, and `letters` to name its columns"

_ASCII_HEADER = re.compile(rb"^(?:[ \t]+[A-Z]){20}(?=\s)", re.MULTILINE)
_PSI_GAPPED = re.compile(r"(?<=[\r\n])PSI Gapped[ \t]+([0-9.]+)[ \t]+([0-9.]+)")

_NCBI_LETTERS = "-ABCDEFGHIKLMNPQRSTVWXYZU*OJ"
_REAL = r"\{\s*(-?\d{1,30})\s*,\s*10\s*,\s*(-?\d{1,2})\s*\}"
_NO_SCORE = -32768
_K_IGNORED = "psiblast takes K from this file only with `-comp_based_stats 0`"

log = logging.getLogger(__name__)

_TABLED_COSTS = list(product(map(float, range(26)), (1.0, 2.0, 3.0)))
_NOTABLE_FACTOR = 2


def _pssm_model(
    name: str, scores: NDArray[np.float64], letters: str, costs: GapCosts | None, treatment: Treatment
) -> Pssm:
    """`costs` are the file's. The user's come first, and with neither there are no gaps."""
    treatment.allow("a PSSM", "island", pssm=True)
    alphabet = PROTEIN if set(PROTEIN.letters) <= set(letters) else DNA
    letters = letters if alphabet == PROTEIN or "T" in letters else letters.replace("U", "T")
    if not set(alphabet.letters) <= set(letters) or len(set(letters)) < len(letters):
        raise InputError(f"the columns {letters} are neither the 20 amino acids nor the 4 bases, each once")
    if not (costs := treatment.gap_costs or costs):
        log.info("%s has no gap costs, and is calibrated without gaps; see --gap-open", name)
    kind = HybridPssm if treatment.algorithm == "hybrid" else Pssm
    return kind.from_columns(name, alphabet, scores, letters, costs or (np.inf, np.inf))


class MatrixPssm(StoredModel):
    """Arrays by name: `scores`, and if wanted `letters`, `gap_open` and `gap_extend`."""

    def __init__(self, arrays: Mapping[str, Any], name: str) -> None:
        self.arrays = arrays
        self.name = name

    @classmethod
    def of(cls, matrix: Any, name: str) -> "MatrixPssm":
        """From an array, a mapping like that of an .npz file, or Biopython's mapping of letters to scores."""
        if not isinstance(matrix, Mapping):
            return cls({"scores": matrix}, name)
        if "scores" in matrix:
            return cls(matrix, name)
        columns = [matrix[letter] for letter in matrix]
        return cls({"scores": list(zip(*columns, strict=False)), "letters": "".join(matrix)}, name)

    def model(self, treatment: Treatment) -> Model:
        try:
            scores = np.asarray(self.arrays["scores"], dtype=float)
            letters = "".join(np.ravel(self.arrays.get("letters", [])).astype(str)).upper()
        except (KeyError, TypeError, ValueError):
            raise InputError("there is no matrix of numbers called `scores`", hint=_ARRAY_HINT) from None
        usual = {len(alphabet.letters): alphabet.letters for alphabet in (PROTEIN, DNA)}
        letters = letters or usual.get(scores.shape[1] if scores.ndim == 2 else 0, "")
        if scores.ndim != 2 or scores.shape[1] != len(letters):
            raise InputError(
                f"a matrix of shape {scores.shape} has no column for each letter", hint=_ARRAY_HINT
            )
        if ("gap_open" in self.arrays) != ("gap_extend" in self.arrays):
            raise InputError("`gap_open` and `gap_extend` go together")
        costs = (self.arrays["gap_open"], self.arrays["gap_extend"]) if "gap_open" in self.arrays else None
        return _pssm_model(self.name, scores, letters, costs, treatment)

    def held(self) -> Calibration | None:
        if not all(key in self.arrays for key in ("lambda", "K", "alpha", "beta")):
            return None
        lambda_, K, alpha, beta = (float(self.arrays[key]) for key in ("lambda", "K", "alpha", "beta"))
        return Calibration(lambda_, K, Spans(alpha, beta), name=self.name)

    def with_calibration(self, calibration: AnyCalibration) -> Written:
        assert isinstance(calibration, Calibration)
        new = {
            "lambda": calibration.lambda_,
            "K": calibration.K,
            "alpha": calibration.alpha,
            "beta": calibration.beta,
        }
        content = io.BytesIO()
        np.savez(content, **{**self.arrays, **new})
        return Written(content.getvalue())


def is_numpy_file(path: FilePath) -> bool:
    return Path(path).suffix.lower() in (".npy", ".npz") and Path(path).is_file()


def read_numpy(path: FilePath) -> MatrixPssm:
    content = io.BytesIO(Path(path).read_bytes())
    try:
        loaded = np.load(content, allow_pickle=False)
        arrays = {"scores": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except (ValueError, EOFError, MemoryError, RuntimeError, TokenError, zipfile.BadZipFile, zlib.error):
        raise InputError(
            "this is not a whole NumPy file of plain arrays",
            place=str(path),
            hint="save it again with numpy.savez",
        ) from None
    return MatrixPssm(arrays, Path(path).stem)


class AsciiPssm(StoredModel):
    """What `psiblast -out_ascii_pssm` writes. It names neither its query nor its gap costs."""

    def __init__(self, entry: Entry) -> None:
        self.entry = entry
        self.name = Path(entry.file).stem + (f"-{entry.line}" if entry.line > 2 else "")

    @staticmethod
    def recognises(text: bytes) -> bool:
        return text.startswith(b"Last position-specific") or bool(_ASCII_HEADER.match(b" " + text))

    def model(self, treatment: Treatment) -> Model:
        text = b" " + self.entry.plain
        if not (header := _ASCII_HEADER.search(text)):
            raise InputError("the PSSM lacks its line of 20 letters")
        if self.entry.opening and not _PSI_GAPPED.search(self.entry.text):
            raise InputError(
                "the PSSM is cut short: it lacks its table of K and Lambda", hint="copy or make it again"
            )
        rows: list[list[bytes]] = []
        for line in text[header.end() :].split(b"\n")[1:]:
            if row := re.match(rb"\s*(\d+) +\S(.*)", line):
                # Scores of -10 and below run together.
                rows.append(re.findall(rb"-?\d+", row[2])[:20])
                if (
                    int(row[1]) != len(rows)
                    or len(rows[-1]) < 20
                    or not re.match(rb"(\s*-?\d++){20}", row[2])
                ):
                    raise InputError(f"position {len(rows)} of the PSSM is missing, or lacks its 20 scores")
        letters = "".join(header[0].decode().split())
        return _pssm_model(
            self.name, np.array(rows, dtype=float), letters, self._gap_costs(treatment), treatment
        )

    def _gap_costs(self, treatment: Treatment) -> tuple[int, int]:
        """BLAST's default, where the table's λ shows that it was used."""
        if not treatment.gap_costs and not re.search(r"Gapped +[0-9.]+ +0\.2670", self.entry.text):
            raise InputError(
                "the PSSM does not say what gaps cost, and its gapped Lambda is not that of BLAST's 11 and 1",
                hint="give --gap-open and --gap-extend",
            )
        return 11, 1

    def held(self) -> Calibration | None:
        found = _PSI_GAPPED.search(self.entry.text)
        return _held(self.name, found[2], found[1]) if found else None

    def with_calibration(self, calibration: AnyCalibration) -> Written:
        assert isinstance(calibration, Calibration)
        text, newline = self.entry.text, self.entry.newline
        decimals = max(4, 2 - math.floor(math.log10(calibration.K)))
        line = f"PSI Gapped           {calibration.K:.{decimals}f}     {calibration.lambda_:.4f}"
        if old := _PSI_GAPPED.search(text):
            text = replaced(text, [(*old.span(), line)])
        else:
            text += newline.join(["", f"{'K':>23}{'Lambda':>15}", line, ""])
        return Written(text.encode("latin-1"))


class Checkpoint(StoredModel):
    """What `psiblast -out_pssm` writes, and `-in_pssm` and makeprofiledb read."""

    def __init__(self, entry: Entry) -> None:
        self.entry = entry
        # Quoted text is blanked, so that no title can pass for a field.
        self._fields = re.sub(r'"[^"]*"', lambda quoted: " " * len(quoted[0]), entry.text)
        names = (re.search(rf'{_word(tag)}\s+"([^"]+)"', entry.text) for tag in ("title", "accession", "str"))
        title = next((re.sub("[\r\n]", "", found[1]) for found in names if found), "")
        self.name = (decode(title.encode("latin-1")).split() or [Path(entry.file).stem])[0].rstrip(",")

    def model(self, treatment: Treatment) -> Model:
        if self._fields.count("{") != self._fields.count("}"):
            raise InputError(
                "the checkpoint is cut short or damaged: its braces do not pair", hint="copy or make it again"
            )
        listed = re.search(r"finalData\s*\{\s*scores\s*\{([^}]*)\}", self._fields)
        if not listed or not all(self._real(key) for key in ("lambda", "kappa", "h")):
            raise InputError(
                "the checkpoint holds no finalData with scores, lambda, kappa and h",
                hint="have psiblast add them: -in_pssm OLD -db DB -save_pssm_after_last_round -out_pssm NEW",
            )
        letters, positions = self._whole("numRows") or 0, self._whole("numColumns") or 0
        words = listed[1].split(",")
        if letters not in (26, 28) or len(words) != letters * positions or not all(map(_is_whole, words)):
            raise InputError(f"the checkpoint lacks whole scores for {positions} positions of a protein")
        scores = np.array(words, dtype=float)
        by_letter = re.search(r"byRow\s+TRUE", self._fields)
        scores = scores.reshape(letters, positions).T if by_letter else scores.reshape(positions, letters)
        given = [_NCBI_LETTERS.index(letter) for letter in PROTEIN.letters + "X"]
        scores = np.where(scores == _NO_SCORE, -np.inf, scores)[:, given] / (
            self._whole("scalingFactor") or 1
        )
        costs = treatment.gap_costs or self._gap_costs()
        return _pssm_model(self.name, scores, PROTEIN.letters + "X", costs, treatment)

    def _gap_costs(self) -> tuple[float, float]:
        """psiblast does not write them down, but it copies their λ from the table of its matrix."""
        gap_open, gap_extend = self._whole("gapOpen"), self._whole("gapExtend")
        if gap_open is not None and gap_extend:
            return gap_open, gap_extend

        held = self.held()
        return _gap_costs_behind(self.name, self._matrix, held.lambda_ if held else None)

    def held(self) -> Calibration | None:
        lambda_, K = self._real("lambda"), self._real("kappa")
        return _held(self.name, f"{lambda_[1]}e{lambda_[2]}", f"{K[1]}e{K[2]}") if lambda_ and K else None

    def with_calibration(self, calibration: AnyCalibration) -> Written:

        assert isinstance(calibration, Calibration)
        edits: list[Edit] = []
        for key, value in (("lambda", calibration.lambda_), ("kappa", calibration.K), ("h", calibration.H)):
            if (old := self._real(key)) and 0 < value < math.inf:
                exponent = math.floor(math.log10(value)) - 5
                edits += [(*old.span(1), str(round(value / 10.0**exponent))), (*old.span(2), str(exponent))]
        warnings = (_K_IGNORED, *_length_warnings(calibration, self._matrix))
        return Written(replaced(self.entry.text, edits).encode("latin-1"), warnings)

    @property
    def _matrix(self) -> str:
        named = re.search(r'matrixName\s+"(\w+)"', self.entry.text)
        return named[1].upper() if named else "BLOSUM62"

    def _real(self, key: str) -> re.Match[str] | None:
        return re.search(rf"{_word(key)}\s*{_REAL}", self._fields)

    def _whole(self, key: str) -> int | None:
        found = re.search(rf"{_word(key)}\s+(\d{{1,9}})", self._fields)
        return int(found[1]) if found else None


def _word(key: str) -> str:
    """A pattern for a key that ends no longer word. With the key in front, it is found many times faster."""
    return rf"{key}(?<![\w-]{key})"


def _is_whole(word: str) -> bool:
    return word.strip().removeprefix("-").isdecimal()


def _held(name: str, lambda_: str, K: str) -> Calibration | None:
    try:
        return Calibration(float(lambda_), float(K), name=name) if min(float(lambda_), float(K)) > 0 else None
    except ValueError:
        raise InputError(f"Lambda is {lambda_} and K is {K}, and both must be numbers") from None


def _gap_costs_behind(name: str, matrix: str, lambda_: float | None) -> tuple[float, float]:
    """The costs for which BLAST has this λ. A λ that is not BLAST's leaves its default for the matrix."""
    tabled = {costs: found.lambda_ for costs in _TABLED_COSTS if (found := ncbi_calibration(matrix, costs))}
    usual = usual_gap_costs(named_matrix(matrix)) if tabled else None
    fitting = [costs for costs, its in tabled.items() if math.isclose(its, lambda_ or 0)]
    costs = usual if usual in fitting or not fitting else fitting[0]
    if costs is None or (len(fitting) > 1 and costs != usual):
        raise InputError(
            "the checkpoint does not tell what gaps cost", hint="give --gap-open and --gap-extend"
        )
    if not fitting:
        log.info("%s states no gap costs: taking %g + %gk, BLAST's default with %s", name, *costs, matrix)
    return costs


def as_psiblast_applies(
    calibration: Calibration, matrix: str, costs: tuple[float, float]
) -> Calibration | None:
    tabled = ncbi_calibration(matrix, costs)
    return tabled and replace(calibration, spans=profile_spans(tabled, calibration.lambda_))


def _length_warnings(calibration: Calibration, matrix: str) -> tuple[str, ...]:
    known = calibration.provenance
    if not (
        theirs := as_psiblast_applies(
            calibration, matrix, (known.get("gap_open", 0), known.get("gap_extend", 0))
        )
    ):
        return ()
    typical = known["reference_score"], known["length"], known["residues"] / known["decoys"]
    log_ratio = float(calibration.log_pvalue(*typical) - theirs.log_pvalue(*typical))
    if abs(log_ratio) <= math.log(_NOTABLE_FACTOR):
        return ()
    factor, wrong = math.exp(min(abs(log_ratio), 700)), "small" if log_ratio > 0 else "large"
    return (
        f"psiblast corrects for length as for {matrix}, not for this PSSM, so its E-values near a score of "
        f"{typical[0]:.0f} will be {factor:.2g} times too {wrong}; "
        "`skerry rewrite --calibration` corrects that",
    )
