"""The result of `skerry phase`, as a table, as JSON values and as a plot."""

import json
import logging
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from skerry.adapters.files.reading import FilePath
from skerry.adapters.pages.figure import figure
from skerry.calibrate.phase import LENGTHS, Phase

log = logging.getLogger(__name__)

_MARKERS = {"linear": "x", "near the boundary": "^", "logarithmic": "o"}


def as_json(phase: Phase, seed: int) -> str:
    record = {"schema": 1, "gap_open": phase.scoring.gap_open, "gap_extend": phase.scoring.gap_extend}
    found = {"theta": phase.theta, "growth": phase.growth, "phase": phase.verdict}
    return json.dumps(record | found | {"lengths": LENGTHS, "mean_scores": phase.mean_scores, "seed": seed})


def as_table(phases: list[Phase]) -> list[str]:
    rows = (
        f"{p.scoring.gap_open:g}\t{p.scoring.gap_extend:g}\t{p.theta:.3f}\t{p.growth:.2f}\t{p.verdict}"
        for p in phases
    )
    return ["gap_open\tgap_extend\ttheta\tgrowth\tphase", *rows]


def say_where_safe(phases: list[Phase]) -> None:
    for extend, row in groupby(phases, lambda phase: phase.scoring.gap_extend):
        safe = None
        for phase in row:
            safe = (safe or phase.scoring) if phase.verdict == "logarithmic" else None
        found = (
            f"clear of the boundary from open {safe.gap_open:g} up"
            if safe
            else "none of these is clear of the boundary"
        )
        log.info("extend %g: %s", extend, found)


def plot_phases(phases: Sequence[Phase], title: str, path: FilePath) -> None:
    """The phase transition, after Figures 5 and 6 of Pagni and Jongeneel (2001)."""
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
        xlabel=along.replace("_", " ") + " (k letters cost open + k·extend)",
        ylabel="θ: near 1 where E-values hold",
        ylim=(-0.05, 1.05),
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
