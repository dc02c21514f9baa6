"""The result of `skerry tune`: its best alignment, and its summary as text, JSON values or a heat map."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.commands.pair import chance_text
from skerry.adapters.files.fasta import Record
from skerry.adapters.files.reading import FilePath
from skerry.adapters.pages.figure import figure
from skerry.calibrate.nulls import Null
from skerry.calibrate.pair.cautions import barely_changed
from skerry.calibrate.pair.shuffles import Shuffle
from skerry.calibrate.tuning import Trial, Tuning
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.substitution import Matrix

_COLUMNS = 60
_LISTED = 5

_MOST_LABELLED_COLUMNS, _MOST_LABELLED_ROWS = 30, 40
_LEAST_TOP = 4.0
"""The colours span at least this many powers of ten, so that chance never looks dark."""


@dataclass(frozen=True)
class Alignment:
    """Positions count from 1 and include both ends. On the reverse strand the query's run downwards.

    The aligned letters are the files' own, with `-` for gaps. `marks` has `|` where they are equal,
    and `+` where they differ and score above zero.
    """

    query_start: int
    query_end: int
    target_start: int
    target_end: int
    query: str
    marks: str
    target: str

    @property
    def identities(self) -> int:
        return self.marks.count("|")


def _best_alignment(query: Record, target: Record, trial: Trial) -> Alignment:
    """Return one of the alignments that reach the trial's score, which the kernels do not keep."""
    from Bio.Align import PairwiseAligner, substitution_matrices
    from Bio.Seq import reverse_complement, reverse_complement_rna

    texts = [query.sequence.decode("ascii"), target.sequence.decode("ascii")]
    if trial.reverse_strand:
        texts[0] = (reverse_complement_rna if "U" in texts[0] else reverse_complement)(texts[0])
    alphabet, scores = trial.scoring.alphabet, trial.scoring.integers
    codes = [alphabet.encode(text) for text in texts]
    aligner = PairwiseAligner(
        mode="local",
        substitution_matrix=substitution_matrices.Array(alphabet.symbols, 2, scores.scores.astype(float)),
        open_gap_score=-float(scores.gap_first[0]),
        extend_gap_score=-float(scores.gap_next[0]),
    )
    found = aligner.align(*map(alphabet.decode, codes))[0]
    places = found.indices.tolist()  # a row for each sequence, with -1 at its gaps

    def mark(i: int, j: int) -> str:
        if min(i, j) < 0 or scores.scores[codes[0][i], codes[1][j]] <= 0:
            return " "
        return "|" if codes[0][i] == codes[1][j] else "+"

    rows = ["".join(text[i] if i >= 0 else "-" for i in row) for text, row in zip(texts, places, strict=True)]
    (start, end), target_ends = ((row[0] + 1, row[-1] + 1) for row in places)
    if trial.reverse_strand:
        start, end = len(texts[0]) + 1 - start, len(texts[0]) + 1 - end
    return Alignment(start, end, *target_ends, rows[0], "".join(map(mark, *places)), rows[1])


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
        alignment, encode = _best_alignment(query, target, tuning.best), tuning.best.scoring.alphabet.encode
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


def plot_tuning(summary: Summary, path: FilePath) -> None:
    """A heat map of significance by matrix and cost of opening, with a panel for each cost of extending."""
    tuning, best = summary.tuning, summary.tuning.best.scoring
    matrices = list(dict.fromkeys(scoring.matrix for scoring in tuning.settings))
    panels: dict[float, list[float]] = {}
    for extend, opening in sorted({(scoring.gap_extend, scoring.gap_open) for scoring in tuning.settings}):
        panels.setdefault(extend, []).append(opening)
    strengths = {
        (trial.scoring.matrix, trial.scoring.gap_open, trial.scoring.gap_extend): -trial.log_pvalue
        / math.log(10)
        for trial in tuning.trials
    }
    top = max(_LEAST_TOP, *strengths.values())
    widths = [len(opens) for opens in panels.values()]
    labelled = sum(widths) <= _MOST_LABELLED_COLUMNS and len(matrices) <= _MOST_LABELLED_ROWS
    width = max(7.0, 2.5 + 0.48 * min(sum(widths), _MOST_LABELLED_COLUMNS))
    with figure(path, width=width, height=2.2 + 0.36 * min(len(matrices), _MOST_LABELLED_ROWS)) as drawing:
        row = drawing.subplots(1, len(panels), sharey=True, squeeze=False, width_ratios=widths)[0]
        for axes, (extend, opens) in zip(row, panels.items(), strict=True):
            cells = np.array([[strengths.get((m, o, extend), np.nan) for o in opens] for m in matrices])
            image = axes.imshow(cells, cmap="YlGnBu", vmin=0, vmax=top, aspect="auto")
            _name_axes(axes, matrices, opens, extend, every=math.ceil(sum(widths) / _MOST_LABELLED_COLUMNS))
            if labelled:
                _write_cells(axes, cells, top)
            if extend == best.gap_extend:
                _frame(axes, opens.index(best.gap_open), matrices.index(best.matrix))
        drawing.colorbar(image, ax=row, label="significance: −log10 of the uncorrected P", pad=0.02)
        drawing.suptitle(
            f"{summary.query[:36]} against {summary.target[:36]}\n"
            f"best: {best}, corrected P = {chance_text(tuning.log_pvalue)}",
            fontsize="medium",
        )
        note = "; grey systems were left out" * bool(tuning.skipped)
        drawing.supxlabel(
            f"cost of opening a gap (k letters cost open + k × extend){note}", fontsize="medium"
        )


def _name_axes(axes: Any, matrices: list[Matrix], opens: list[float], extend: float, every: int) -> None:
    axes.set_facecolor("0.85")
    axes.set_yticks(range(len(matrices)), [matrix.name for matrix in matrices])
    if math.isfinite(extend):
        axes.set_xticks(range(0, len(opens), every), [f"{opening:g}" for opening in opens[::every]])
    else:
        axes.set_xticks([])
    axes.set_title(f"extend {extend:g}" if math.isfinite(extend) else "no gaps")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _write_cells(axes: Any, cells: NDArray[np.float64], top: float) -> None:
    for row, column in np.argwhere(~np.isnan(cells)):
        strength = abs(cells[row, column])
        text = f"{strength:.1f}" if top < 100 else f"{strength:.0f}"
        color = "white" if strength > 0.55 * top else "black"
        axes.text(column, row, text, ha="center", va="center", fontsize="small", color=color)


def _frame(axes: Any, column: int, row: int) -> None:
    from matplotlib.patches import Rectangle

    corner = (column - 0.5, row - 0.5)
    axes.add_patch(Rectangle(corner, 1, 1, fill=False, edgecolor="orangered", linewidth=2.5, clip_on=False))
