"""Real and decoy scores of a model together, after Figure 12 of Pagni and Jongeneel (2001)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skerry.adapters.files.reading import FilePath
from skerry.adapters.pages.figure import figure
from skerry.calibrate.models.comparing import Comparison
from skerry.calibrate.models.decoys import Database, Decoys
from skerry.calibrate.models.fits import Fit, Model
from skerry.calibrate.models.line import REFERENCE
from skerry.calibrate.models.scanning import Scan, scan
from skerry.calibrate.workers import Workers

MOST_PANELS = 6


@dataclass(frozen=True)
class Panel:
    model: Model
    comparison: Comparison
    real: Scan | None

    @classmethod
    def of(cls, model: Model, comparison: Comparison, real: Database | None, workers: Workers) -> "Panel":
        floor = min(fit.scan.scores[-1] for fit in comparison.fits)
        return cls(
            model, comparison, scan(model, Decoys(real, None, seed=0), floor, workers) if real else None
        )


def plot_models(panels: Sequence[Panel], path: FilePath) -> None:
    columns = min(len(panels), 2)
    rows = math.ceil(len(panels) / columns)
    with figure(path, width=2 + 5 * columns, height=0.7 + 3.8 * rows) as drawing:
        for number, panel in enumerate(panels, 1):
            _draw(drawing.add_subplot(rows, columns, number), panel)


def _draw(axes: Any, panel: Panel) -> None:
    fits = panel.comparison.fits
    residues = (panel.real or fits[0].scan).residues
    lowest = min(fit.scan.scores[-1] for fit in fits)
    highest = max(max(fit.cut_off, fit.scan.above(1)["score"][-1]) for fit in fits)
    # True relatives can score far higher, and would squeeze the decoys into a corner.
    right = highest + 0.4 * (highest - lowest)
    if panel.real:
        _draw_counts(axes, panel.real, residues, color="black", label="real sequences")
    for number, fit in enumerate(fits):
        kept = fit.null == panel.comparison.calibration.provenance["null"] and len(fits) > 1
        _draw_counts(
            axes, fit.scan, residues, color=f"C{number}", label=f"decoys: {fit.null}" + kept * " (kept)"
        )
        _draw_fit(axes, panel.model, fit, residues, right, f"C{number}")
    axes.plot([], [], color="grey", linestyle="--", linewidth=1, label="fit")
    cut_off = panel.comparison.calibration.provenance["reference_score"]
    axes.axvline(cut_off, color="grey", linestyle=":", linewidth=1, label=f"E = 1 in 10^{REFERENCE} residues")
    most = max(fit.scan.weights.sum() * residues / fit.scan.residues for fit in fits)
    axes.set(yscale="log", xlim=(lowest, right), ylim=(residues * 1e-9, 3 * most), title=panel.model.name)
    axes.set(xlabel=f"score ({panel.model.unit})", ylabel=f"hits at or above, in {residues:,} residues")
    axes.legend(loc="upper right", frameon=True, edgecolor="none", fontsize="small")


def _draw_counts(axes: Any, scanned: Scan, residues: int, **style: Any) -> None:
    counts = np.cumsum(scanned.weights) * residues / scanned.residues
    axes.step(scanned.scores, counts, where="post", linewidth=1.5, **style)


def _draw_fit(axes: Any, model: Model, fit: Fit, residues: int, right: float, color: str) -> None:
    scores = np.linspace(fit.calibration.provenance.get("threshold", fit.scan.scores[-1]), right, 50)
    expected = residues * np.exp(model.log_rates(fit.calibration, scores, fit.scan))
    axes.plot(scores, expected, color=color, linestyle="--", linewidth=1)
