"""What `skerry tune` reports."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from skerry.adapters.commands.pair import chance_text
from skerry.adapters.files.fasta import Record
from skerry.adapters.tuning.alignment import Alignment, best_alignment
from skerry.calibrate.nulls import Null
from skerry.calibrate.pair.cautions import barely_changed
from skerry.calibrate.pair.shuffles import Shuffle
from skerry.calibrate.tuning.scan import Trial, Tuning
from skerry.matrices.scoring import ScoringSystem

_COLUMNS = 60
_LISTED = 5


@dataclass(frozen=True)
class Summary:
    query: str
    target: str
    tuning: Tuning
    alignment: Alignment
    null: Null
    seed: int
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, query: Record, target: Record, tuning: Tuning, null: Null, seed: int) -> "Summary":
        alignment, encode = best_alignment(query, target, tuning.best), tuning.best.scoring.alphabet.encode
        stretches = encode(alignment.query.replace("-", "")), encode(alignment.target.replace("-", ""))
        cautions = barely_changed(stretches, encode(target.sequence), Shuffle.of(null).window)
        names = query.name or "A", target.name or "B"
        return cls(*names, tuning, alignment, null, seed, (*tuning.warnings, *cautions))

    @property
    def shuffles(self) -> int:
        return self.tuning.correction.luckiest.size

    def record(self) -> dict[str, Any]:
        tuning = self.tuning
        tried = {trial.scoring: _trial_record(trial) for trial in tuning.trials}
        alignment = {key: value for key, value in vars(self.alignment).items() if key != "marks"}
        return {
            "schema": 1,
            "query": self.query,
            "target": self.target,
            "corrected_p_value": math.exp(tuning.log_pvalue),
            "corrected_log10_p": tuning.log_pvalue / math.log(10),
            "extrapolated": tuning.extrapolated,
            "best": tried[tuning.best.scoring],
            "alignment": alignment | {"identities": self.alignment.identities},
            "null": self.null.name,
            "shuffles": self.shuffles,
            "seed": self.seed,
            "warnings": list(self.warnings),
            "settings": [
                tried.get(scoring) or _scoring_record(scoring) | {"skipped": tuning.skipped[scoring]}
                for scoring in tuning.settings
            ],
        }

    def lines(self) -> Iterator[str]:
        tuning, best, alignment = self.tuning, self.tuning.best, self.alignment
        how = "extrapolated from" if tuning.extrapolated else "counted among"
        columns = len(alignment.marks)
        yield f"query        {self.query}{', reverse strand' * best.reverse_strand}"
        yield f"target       {self.target}"
        yield f"scanned      {len(tuning.trials)} scoring systems, and left out {len(tuning.skipped)}"
        yield f"best         {best.scoring}, score {best.score:g}"
        yield f"corrected P  {chance_text(tuning.log_pvalue)}, {how} {self.shuffles:,} {self.null} shuffles"
        yield f"identities   {alignment.identities} of {columns} ({alignment.identities / columns:.0%})"
        yield ""
        yield from _alignment_lines(alignment, -1 if best.reverse_strand else 1)
        leaders = sorted(tuning.trials, key=lambda trial: trial.log_pvalue)[:_LISTED]
        width = max(len("scoring system"), *(len(str(trial.scoring)) for trial in leaders))
        yield f"{'scoring system':{width}}  {'score':>7}  uncorrected P"
        for trial in leaders:
            yield f"{trial.scoring!s:{width}}  {trial.score:7g}  {chance_text(trial.log_pvalue)}"


def _scoring_record(scoring: ScoringSystem) -> dict[str, Any]:
    costs = (scoring.gap_open, scoring.gap_extend) if scoring.gapped else (None, None)
    return {"matrix": scoring.matrix.name, "gap_open": costs[0], "gap_extend": costs[1]}


def _trial_record(trial: Trial) -> dict[str, Any]:
    return _scoring_record(trial.scoring) | {
        "score": trial.score,
        "reverse_strand": trial.reverse_strand,
        "p_value": math.exp(trial.log_pvalue),
        "log10_p": trial.log_pvalue / math.log(10),
        "lambda": trial.null.lambda_,
        "mu": trial.null.mu,
    }


def _alignment_lines(alignment: Alignment, query_step: int) -> Iterator[str]:
    width = len(str(max(alignment.query_start, alignment.query_end, alignment.target_end)))

    def pieces(label: str, row: str, position: int, step: int) -> Iterator[str]:
        for start in range(0, len(row), _COLUMNS):
            piece = row[start : start + _COLUMNS]
            following = position + step * (len(piece) - piece.count("-"))
            yield f"{label:6} {position:{width}} {piece} {following - step}"
            position = following

    queries = pieces("query", alignment.query, alignment.query_start, query_step)
    targets = pieces("target", alignment.target, alignment.target_start, 1)
    for start in range(0, len(alignment.marks), _COLUMNS):
        marks = " " * (width + 8) + alignment.marks[start : start + _COLUMNS]
        yield from (next(queries), marks.rstrip(), next(targets), "")
