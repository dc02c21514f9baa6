"""A heat map of a pair's significance under each matrix and each pair of gap costs."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.commands.pair import chance_text
from skerry.adapters.files.reading import FilePath
from skerry.adapters.pages.figure import figure
from skerry.adapters.tuning.summary import Summary
from skerry.matrices.substitution import Matrix

_MOST_LABELLED_COLUMNS, _MOST_LABELLED_ROWS = 30, 40
_LEAST_TOP = 4.0
"""The colours span at least this many powers of ten, so that chance never looks dark."""


def plot_tuning(summary: Summary, path: FilePath) -> None:
    """Draw a panel for each cost of extending a gap."""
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
        drawing.colorbar(image, ax=row, label="−log10 P, uncorrected", pad=0.02)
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
