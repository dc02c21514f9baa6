"""Score with an HMMER3 model, through pyhmmer."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyhmmer import easel, plan7

from skerry.calibrate.kernels.profiles import Flanks, GeneralizedProfile, Scores
from skerry.calibrate.models.forward import ForwardRanker
from skerry.calibrate.models.tail import TailModel
from skerry.calibrate.models.viterbi import POINTS_PER_BIT, ViterbiIslandModel
from skerry.matrices.alphabets import DNA, PROTEIN, Alphabet
from skerry.matrices.errors import InputError
from skerry.matrices.sequences import SequenceBlock

_SPARE_BITS = 0.5
_IDLE_PIPELINES: defaultdict[str, list[plan7.Pipeline]] = defaultdict(list)


@dataclass(eq=False)
class ForwardModel(TailModel):
    """The scores of `hmmsearch --max`, or for DNA of `nhmmer --max`, with the bias subtracted.

    HMMER reports no score for a decoy in which it finds no domain. That decoy still counts.
    """

    kind = "hmmer3"
    unit = "bits"
    tail_share = 0.01  # lower down, ever more decoys go unreported, and each one scored costs time
    task_cells = 1 << 24  # a decoy that is scored in full takes ten times as long as one that is filtered out

    name: str
    alphabet: Alphabet
    length: int
    hmm: plan7.HMM
    unit_length: float | None = None

    @cached_property
    def ranker(self) -> ForwardRanker:
        return ForwardRanker(self.alphabet, *_local_chances(self.hmm))

    def best(self, targets: SequenceBlock, floor: float) -> Scores:
        """HMMER's fast filters would lose some of the tail, so the only one left on is exact."""
        best, hmm, lowest = np.full(len(targets), -np.inf), self.hmm.copy(), max(floor, -1e6)
        with _pipeline(hmm.alphabet) as pipeline:
            pipeline.T = lowest
            if self.alphabet != DNA:
                # The bias only lowers a Forward score, so the filter can pass all that may reach the floor.
                hmm.evalue_parameters.f_tau, hmm.evalue_parameters.f_lambda = lowest - _SPARE_BITS - 1, 1
                pipeline.F3 = math.exp(-1) if math.isfinite(floor) else 1
            for hit in pipeline.search_hmm(hmm, self._digital(targets)):
                best[int(hit.name)] = max(best[int(hit.name)], hit.score)
        return best

    def _digital(self, targets: SequenceBlock) -> easel.DigitalSequenceBlock:
        theirs = self.hmm.alphabet
        codes = bytes(_easel_codes(self.alphabet, theirs)).ljust(256, b"\0")
        return easel.DigitalSequenceBlock(
            theirs,
            (
                easel.DigitalSequence(theirs, name=str(index), sequence=letters.translate(codes))
                for index, letters in enumerate(targets.as_bytes())
            ),
        )


@contextmanager
def _pipeline(alphabet: easel.Alphabet) -> Iterator[plan7.Pipeline]:
    """Lend an idle one. A pipeline refers to itself, so one that is dropped keeps its matrices for long."""
    idle = _IDLE_PIPELINES[alphabet.symbols]
    try:
        pipeline = idle.pop()
    except IndexError:
        pipeline = (
            plan7.Pipeline(alphabet, bias_filter=False, F1=1, F2=1)
            if alphabet.is_amino()
            else plan7.LongTargetsPipeline(alphabet, strand="watson", bias_filter=False, F1=0.3, F2=1, F3=1)
        )
    yield pipeline
    pipeline.clear()
    idle.append(pipeline)


def forward_model(name: str, hmm: plan7.HMM, window: float | None) -> ForwardModel:
    return ForwardModel(name, _alphabet(hmm), hmm.M, hmm, window)


def viterbi_model(name: str, hmm: plan7.HMM) -> ViterbiIslandModel:
    with np.errstate(divide="ignore"):
        match, moves, entries = (np.rint(np.log2(part) * POINTS_PER_BIT) for part in _local_chances(hmm))
    scores = GeneralizedProfile.from_plan7(
        match, np.zeros_like(match), moves, entries, np.zeros(hmm.M), Flanks()
    )
    return ViterbiIslandModel(name, _alphabet(hmm), scores)


def _local_chances(hmm: plan7.HMM) -> tuple[Scores, Scores, Scores]:
    """Each node's odds, moves and entry. An alignment enters by how often a node is used."""
    emissions = np.array(hmm.to_profile().emission_scores, float).reshape(hmm.alphabet.Kp, -1, 2)
    odds = np.exp(emissions[_easel_codes(_alphabet(hmm), hmm.alphabet), 1 : hmm.M + 1, 0].T)
    chances = np.array(hmm.transition_probabilities, np.float64)  # type: ignore[attr-defined]
    used = _occupancy(chances)
    return odds, chances[1:], used / (used @ np.arange(hmm.M, 0, -1))


def _occupancy(chances: Scores) -> Scores:
    """The chance that a path through the whole model uses each match state. pyhmmer's own lacks the last."""
    used = [1.0]
    for to_match, to_insert, _, _, _, from_delete, _ in chances[:-1]:
        used.append(used[-1] * (to_match + to_insert) + (1 - used[-1]) * from_delete)
    return np.array(used[1:])


def _alphabet(hmm: plan7.HMM) -> Alphabet:
    if not (hmm.alphabet.is_amino() or hmm.alphabet.is_nucleotide()):
        raise InputError("the model is neither for proteins nor for DNA or RNA")
    return PROTEIN if hmm.alphabet.is_amino() else DNA


def _easel_codes(ours: Alphabet, theirs: easel.Alphabet) -> list[int]:
    symbols = theirs.symbols.replace("U", "T") if ours == DNA else theirs.symbols
    return [symbols.index(symbol) for symbol in ours.symbols]
