"""HMMER3 text models, whose calibration is three STATS lines."""

import io
import math
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from skerry.adapters.models.formats import TYPICAL_LENGTH, Entry, StoredModel, Treatment, Written, replaced
from skerry.calibrate.calibration import ModelCalibration
from skerry.calibrate.models.fits import AnyCalibration, Model
from skerry.matrices.errors import InputError

if TYPE_CHECKING:
    from pyhmmer.plan7 import HMM

_FORWARD_FILTER = {"hmmsearch": 1e-5, "nhmmer": 3e-5}
_NOTABLE_BITS, _PRINTED_BITS = 2, 0.01
_CUT_OFFS = ("GA", "TC", "NC")
_REBUILD = "build it again with hmmbuild, or give skerry its alignment"


class Hmmer3File(StoredModel):
    def __init__(self, entry: Entry) -> None:
        self.entry = entry
        self.name = entry.required("NAME")
        self.accession = entry.field("ACC")
        self._is_dna = entry.required("ALPH").upper() in ("DNA", "RNA")

    def model(self, treatment: Treatment) -> Model:
        from skerry.adapters.models.hmmer3_scores import forward_model, viterbi_model

        treatment.allow("an HMMER3 model", "tail", "island")
        self.entry.require_end()
        if self.entry.plain.startswith(b"HMMER3/a"):
            raise InputError("the model is from a pre-release of HMMER 3.0", hint="renew it with hmmconvert")
        if not all(self.entry.location_and_slope(_tag(line)) for line in ("MSV", "VITERBI", "FORWARD")):
            raise InputError(
                "the model lacks one of its three STATS lines, which HMMER's filters need", hint=_REBUILD
            )
        if treatment.method == "island":
            return viterbi_model(self.name, self._hmm())
        return forward_model(self.name, self._hmm(), self._window())

    def held(self) -> ModelCalibration | None:
        if not (found := self.entry.location_and_slope(_tag("FORWARD"))):
            return None
        return ModelCalibration(self.name, "hmmer3", found[1], found[0], self._window() or TYPICAL_LENGTH)

    def with_calibration(self, calibration: AnyCalibration) -> Written:
        assert isinstance(calibration, ModelCalibration)
        line = "FORWARD" if calibration.kind == "hmmer3" else "VITERBI"
        old = re.search(rf"(?<=[\r\n]){_tag(line)}[^\r\n]*", self.entry.text)
        assert old
        new = f"STATS LOCAL {line:<8} {calibration.mu:8.4f} {calibration.lambda_:8.5f}"
        text = replaced(self.entry.text, [(*old.span(), new)])
        warnings = self._filter_warnings(calibration) if line == "FORWARD" else [_VITERBI_ONLY]
        return Written(text.encode("latin-1"), tuple(warnings))

    def _window(self) -> float | None:
        """The length of DNA that nhmmer counts as one trial."""
        if not self._is_dna:
            return None
        if not re.fullmatch("[1-9][0-9]*", window := self.entry.field("MAXL") or ""):
            raise InputError(
                "the DNA model has no MAXL line, which nhmmer's E-values depend on",
                hint="build it again with hmmbuild 3.1 or later, or give skerry its alignment",
            )
        return float(window)

    def _hmm(self) -> "HMM":
        from pyhmmer.plan7 import HMMFile

        try:
            with HMMFile(io.BytesIO(self.entry.plain)) as file:
                hmm: Any = next(iter(file))  # pyhmmer's stubs lack the tables
        except (ValueError, EOFError, RuntimeError, StopIteration) as error:
            raise InputError(f"HMMER cannot use the model: {error}", hint=_REBUILD) from None
        # HMMER finds these only when it searches.
        moves, matches, inserts = map(
            np.array, (hmm.transition_probabilities, hmm.match_emissions, hmm.insert_emissions)
        )
        if not hmm.consensus or not all(np.isfinite(table).all() for table in (moves, matches, inserts)):
            raise InputError("the model lacks its consensus, or holds a nan", hint=_REBUILD)
        # Converted models, such as SUPERFAMILY's, do not quite add up, and HMMER takes them as they are.
        if (
            np.abs(matches[1:].sum(axis=1) - 1).max() > 0.5
            or np.add.reduceat(moves, [0, 3, 5], 1).max() > 1.5
        ):
            raise InputError("the model's probabilities are far from adding up to 1", hint=_REBUILD)
        return hmm

    def _filter_warnings(self, new: ModelCalibration) -> Iterator[str]:
        """The FORWARD line also sets the score that a sequence needs to be looked at at all."""
        old = self.held()
        assert old
        program = "nhmmer" if self._is_dna else "hmmsearch"
        before, after = (c.mu - math.log(_FORWARD_FILTER[program]) / c.lambda_ for c in (old, new))
        stated = (re.match(r"-?[0-9]+(\.[0-9]+)?", self.entry.field(tag) or "") for tag in _CUT_OFFS)
        # The filter comes before any cut-off, so it can drop members whenever it ends up above one.
        under = [
            f"{tag} cut-off of {found[0]}"
            for tag, found in zip(_CUT_OFFS, stated, strict=True)
            if found and float(found[0]) < after
        ]
        if after > before + _NOTABLE_BITS or (under and after > before + _PRINTED_BITS):
            members = f", which is above the {under[0]}" if under else ""
            yield (
                f"the new line raises {program}'s Forward filter from {before:.1f} to {after:.1f} bits"
                f"{members}. Hits in between are dropped unless you search with "
                f"`--F3 {_rounded_up(math.exp(new.log_pvalue(before))):.2g}`"
            )


def _rounded_up(chance: float) -> float:
    """To two figures, so that a filter with the printed value loses nothing."""
    unit = 10.0 ** (math.floor(math.log10(chance)) - 1)
    return min(math.ceil(chance / unit) * unit, 1)


_VITERBI_ONLY = (
    "the island estimate is in the VITERBI line, which sets a filter and no E-value; "
    "leave out `--method island` to calibrate those"
)


def _tag(line: str) -> str:
    return rf"STATS[ \t]+LOCAL[ \t]+{line}"
