"""HMMER2 text models, whose calibration is an EVD line."""

import math
import re

import numpy as np

from skerry.adapters.models.formats import TYPICAL_LENGTH, Entry, StoredModel, Treatment, Written, replaced
from skerry.calibrate.calibration import ModelCalibration
from skerry.calibrate.kernels.profiles import Flanks, GeneralizedProfile, Scores
from skerry.calibrate.models.fits import AnyCalibration
from skerry.calibrate.models.viterbi import POINTS_PER_BIT, Hmmer2Model
from skerry.matrices.alphabets import DNA, PROTEIN, Alphabet
from skerry.matrices.errors import InputError

_ALPHABETS = {"amino": (PROTEIN, "ACDEFGHIKLMNPQRSTVWY"), "nucleic": (DNA, "ACGT")}
_EVD = re.compile(r"(?<=[\r\n])EVD[ \t][^\r\n]*")
_MM, _MI, _MD, _IM, _II, _DM, _DD, _BEGIN, _END = range(9)


class Hmmer2File(StoredModel):
    def __init__(self, entry: Entry) -> None:
        self.entry = entry
        self.name = entry.required("NAME")
        self.accession = entry.field("ACC")

    def model(self, treatment: Treatment) -> Hmmer2Model:
        treatment.allow("an HMMER2 model", "tail")
        self.entry.require_end()
        if (kind := self.entry.required("ALPH").lower()) not in _ALPHABETS:
            raise InputError(f"the alphabet {kind!r} is neither Amino nor Nucleic")
        return Hmmer2Model(self.name, _ALPHABETS[kind][0], _profile(self.entry, *_ALPHABETS[kind]))

    def held(self) -> ModelCalibration | None:
        if not (found := self.entry.location_and_slope("EVD")):
            return None
        return ModelCalibration(self.name, "hmmer2", found[1], found[0], TYPICAL_LENGTH)

    def with_calibration(self, calibration: AnyCalibration) -> Written:
        assert isinstance(calibration, ModelCalibration)
        text, line = self.entry.text, f"EVD   {calibration.mu:10f} {calibration.lambda_:10f}"
        if old := _EVD.search(text):
            edit = (*old.span(), line)
        else:
            table = text.index(self.entry.newline + "HMM ")
            edit = table, table, self.entry.newline + line
        return Written(replaced(text, [edit]).encode("latin-1"), _cap_warning(calibration))


def _cap_warning(calibration: ModelCalibration) -> tuple[str, ...]:
    """HMMER2 takes the smaller of the fitted P and 1/(1 + 2^S)."""
    score = calibration.provenance["reference_score"]
    if -score * math.log(2) > calibration.log_pvalue(score) - math.log(2):
        return ()
    return (
        f"HMMER2 never prints a P above 1/(1 + 2^score), and so will understate E at scores such as "
        f"{score:.0f} bits; `skerry rewrite --model` has no such limit",
    )


def _profile(entry: Entry, alphabet: Alphabet, order: str) -> GeneralizedProfile:
    """The scores that HMMER2 searches with. It derives them anew from the file's probabilities."""
    lines = [line.split() for line in entry.plain.decode("latin-1").split("\n") if line.strip()][:-1]
    table = next((number for number, words in enumerate(lines) if words[0] == "HMM"), len(lines))
    header = {words[0]: words[1:] for words in lines[:table]}
    nodes = lines[table + 3 :]
    if not nodes or len(nodes) % 3 or str(len(nodes) // 3) != entry.required("LENG"):
        raise InputError(f"LENG is {entry.required('LENG')}, and the model has {len(nodes) / 3:.4g} nodes")
    size = len(order)
    null = _normalised(_odds("NULE", [header.get("NULE", [])], size)[0])
    staying = _normalised(_odds("NULT", [header.get("NULT", [])], 2)[0])[0]
    first_match, _, first_delete = _odds("the begin line", [lines[table + 2]], 3)[0]
    if not (null.all() and 0 < staying < 1 and first_match + first_delete):
        raise InputError("NULE, NULT or the begin line forbids what every search needs")
    match, insert = (
        _emission_scores(
            _normalised(null * _odds("a node", [row[1:] for row in rows], size)), null, alphabet, order
        )
        for rows in (nodes[::3], nodes[1::3])
    )
    chances = _odds("a node", [row[1:] for row in nodes[2::3]], 9)
    paths = _paths(chances, first_delete / (first_match + first_delete), staying)
    flanks = _flanks(_odds("XT", [header.get("XT", [])], 8)[0], staying)
    return GeneralizedProfile.from_plan7(match, insert, *paths, flanks)


def _odds(what: str, rows: list[list[str]], count: int) -> Scores:
    try:
        points = np.array([[-math.inf if word == "*" else int(word) for word in row[:count]] for row in rows])
        if points.shape[1] == count and points.max() < 100 * POINTS_PER_BIT:
            return np.exp2(points.astype(float) / POINTS_PER_BIT)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{what} must hold {count} scores, each a whole number or *")


def _normalised(weights: Scores) -> Scores:
    totals = weights.sum(axis=-1, keepdims=True)
    return np.divide(weights, totals, out=np.full_like(weights, 1 / weights.shape[-1]), where=totals > 0)


def _points(odds: Scores) -> Scores:
    with np.errstate(divide="ignore"):
        return np.floor(0.5 + POINTS_PER_BIT * np.log2(odds))


def _emission_scores(chances: Scores, null: Scores, alphabet: Alphabet, order: str) -> Scores:
    """An ambiguous symbol gets the mean score of its letters; HMMER2 reads J and * as X."""
    meanings = {symbol: letters for symbol, letters in alphabet.ambiguous if symbol not in "J*"}
    columns = []
    for symbol in alphabet.symbols:
        if symbol in order:
            columns.append(_points(chances[:, order.index(symbol)] / null[order.index(symbol)]))
        else:
            among = [order.index(letter) for letter in meanings.get(symbol, order)]
            bits = np.log2((chances[:, among] / null[among]).clip(min=1e-300))
            columns.append(np.trunc(POINTS_PER_BIT * np.average(bits, axis=1, weights=null[among])))
    return np.stack(columns, axis=1)


def _paths(chances: Scores, first_delete: float, staying: float) -> tuple[Scores, Scores, Scores]:
    """Score moves, entries and exits. A run of deletions at either end becomes one entry or exit.

    Each of its steps is rounded on its own, since HMMER2 prints the score of the path in full.
    """
    for state in ([_MM, _MI, _MD, _END], [_IM, _II], [_DM, _DD]):
        chances[:, state] = _normalised(chances[:, state])
    starts = _normalised(np.append(chances[:, _BEGIN], first_delete))
    # The null model pays for each letter too, so a move to a state that emits is scored against it.
    moves = _points(chances[:, :7] / np.where(np.isin(np.arange(7), (_MD, _DD)), 1, staying))
    entries, exits, inner = _points(starts[:-1] / staying), _points(chances[:, _END]), moves[:-1]
    from_start = np.cumsum(np.append(_points(starts[-1]), inner[:, _DD]))[:-1]
    entries[1:] = np.maximum(entries[1:], from_start + inner[:, _DM])
    to_end = np.cumsum(np.append(0, inner[::-1, _DD]))[-2::-1]
    exits[:-1], exits[-1] = np.maximum(exits[:-1], inner[:, _MD] + to_end), 0
    return moves, entries, exits


def _flanks(chances: Scores, staying: float) -> Flanks:
    (nb, nn), (ec, ej), (ct, cc), (jb, jj) = _normalised(chances.reshape(4, 2))
    odds = np.array([nn / staying, nb, ej, jj / staying, jb, ec, cc / staying, ct / (1 - staying)])
    before, enter, repeat, between, enter_again, leave, after, finish = _points(odds)
    return Flanks(before, enter, repeat, between, enter_again, leave + finish, after)
