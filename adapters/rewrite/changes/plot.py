"""Old E-values against new ones."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skerry.adapters.files.reading import FilePath
from skerry.adapters.pages.figure import BLUE, GREY, ORANGE, figure
from skerry.calibrate.audit.false_hits import LOG_SMALLEST, ROUNDING

_STEP = 0.04
_LOG_LARGEST = math.log(1e12)
_TICKS = (1e-100, 1e-30, 1e-10, 1e-3, 1, 1e3, 1e10)
_KINDS = (("same side of the cut", GREY), ("lost", ORANGE), ("gained", BLUE))


def stretched(log_evalue: ArrayLike) -> NDArray[np.float64]:
    """A scale that gives the doubtful E-values room, and squeezes the certain ones."""
    return np.arcsinh(np.clip(log_evalue, LOG_SMALLEST, _LOG_LARGEST) / math.log(1000))


class ChangeGrid:
    """Counts of hits in small cells of the plot, apart for those that crossed the cut each way."""

    def __init__(self, cut: float) -> None:
        self.cut = cut
        lowest, highest = stretched([-math.inf, math.inf]).tolist()
        self.centres = np.arange(lowest, highest + _STEP, _STEP)
        self.counts = np.zeros((len(_KINDS), self.centres.size, self.centres.size), np.int64)

    def add(self, log_old: NDArray[np.float64], log_new: NDArray[np.float64]) -> None:
        before, after = (values <= math.log(self.cut) + ROUNDING for values in (log_old, log_new))
        cells = np.rint((stretched([log_old, log_new]) - self.centres[0]) / _STEP).astype(np.intp)
        np.add.at(self.counts, ((before & ~after) + 2 * (after & ~before), *cells), 1)


def plot_changes(grid: ChangeGrid, path: FilePath) -> None:
    cut = float(stretched(math.log(grid.cut)))
    used = [cut, *grid.centres[grid.counts.any(axis=(0, 1)) | grid.counts.any(axis=(0, 2))]]
    limits = min(used) - 0.5, max(used) + 0.5
    size = 24 if np.count_nonzero(grid.counts) < 200 else 6
    with figure(path, width=4.6, height=4.9) as drawing:
        axes = drawing.subplots()
        for (kind, colour), counts in zip(_KINDS, grid.counts, strict=True):
            old, new = grid.centres[np.array(np.nonzero(counts))]
            axes.scatter(old, new, size, colour, linewidths=0, label=f"{kind} ({counts.sum():,})")
        axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8, label="no change")
        axes.axhline(cut, color=GREY, linewidth=0.8, linestyle=":", label=f"the cut, E = {grid.cut:g}")
        axes.axvline(cut, color=GREY, linewidth=0.8, linestyle=":")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_ticks(stretched(np.log(_TICKS)), [f"{tick:g}" for tick in _TICKS])
        axes.set(xlim=limits, ylim=limits, xlabel="E-value in the report", ylabel="E-value by skerry")
        drawing.legend(loc="outside upper center", ncols=2, fontsize="small")
