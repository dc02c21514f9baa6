"""The phase transition, after Figures 5 and 6 of Pagni and Jongeneel (2001)."""

from collections.abc import Sequence
from typing import Any

from skerry.adapters.files.reading import FilePath
from skerry.adapters.pages.figure import figure
from skerry.calibrate.phase import LENGTHS, Phase

_MARKERS = {"linear": "x", "near the boundary": "^", "logarithmic": "o"}


def plot_phases(phases: Sequence[Phase], title: str, path: FilePath) -> None:
    with figure(path, width=11) as drawing:
        drawing.suptitle(title)
        left, right = drawing.subplots(1, 2)
        _draw_theta(left, phases)
        _draw_growth(right, phases)


def _draw_theta(axes: Any, phases: Sequence[Phase]) -> None:
    along, across = "gap_open", "gap_extend"
    if len({phase.scoring.gap_open for phase in phases}) == 1:
        along, across = across, along
    for number, cost in enumerate(sorted({getattr(phase.scoring, across) for phase in phases})):
        row = [phase for phase in phases if getattr(phase.scoring, across) == cost]
        costs, color = [getattr(phase.scoring, along) for phase in row], f"C{number}"
        axes.plot(
            costs, [phase.theta for phase in row], color=color, label=f"{across.replace('_', ' ')} {cost:g}"
        )
        for at, phase in zip(costs, row, strict=True):
            axes.plot(at, phase.theta, _MARKERS[phase.verdict], color=color)
    for verdict, marker in _MARKERS.items():
        axes.plot([], [], marker, color="grey", label=verdict)
    axes.set(
        xlabel=along.replace("_", " ") + " (k letters cost open + k·extend)", ylabel="θ", ylim=(-0.05, 1.05)
    )
    axes.legend()


def _draw_growth(axes: Any, phases: Sequence[Phase]) -> None:
    colors = {"linear": "C3", "near the boundary": "goldenrod", "logarithmic": "grey"}
    for phase in phases:
        axes.plot(LENGTHS, phase.mean_scores, color=colors[phase.verdict], linewidth=1)
    for verdict, color in colors.items():
        axes.plot([], [], color=color, label=verdict)
    axes.set(xlabel="length of both sequences", ylabel="mean best score, a line for each gap cost")
    axes.set(xscale="log", yscale="log")
    axes.set_xticks(LENGTHS, [str(length) for length in LENGTHS])
    axes.set_xticks([], minor=True)
    axes.legend()
