"""Draw the README's figure from what scripts/demo wrote: `python scripts/draw_demo.py`."""

import csv
import math
from pathlib import Path

from skerry.adapters.pages.figure import BLUE, GREY, ORANGE, figure

ROOT = Path(__file__).parents[1]
CUT = 0.001
NAMES = {
    "TPM1_HUMAN": "Human tropomyosin",
    "TPM1_BIOGL": "snail tropomyosin",
    "LMB1_HUMAN": "laminin",
    "M24_STRPY": "Streptococcal M protein",
    "M22_STRPY": "another M protein",
    "GAGA_DROME": "GAGA factor",
    "MMD4_DROME": "Mod(mdg4), same domain",
}


def significant_hits() -> dict[str, tuple[float, float]]:
    """The old and the new E-value of each hit that blastp found significant."""
    hits: dict[str, tuple[float, float]] = {}
    with (ROOT / "build" / "demo" / "changes.tsv").open() as table:
        for row in csv.DictReader(table, delimiter="\t"):
            if float(row["old_evalue"]) <= CUT:
                name = " × ".join(NAMES[row[side].split("|")[-1]] for side in ("query", "target"))
                hits.setdefault(name, (float(row["old_evalue"]), float(row["new_evalue"])))
    return dict(sorted(hits.items(), key=lambda hit: -hit[1][1]))


def main() -> None:
    hits = significant_hits()
    with figure(ROOT / "docs" / "figures" / "demo.png", width=8.5, height=2.7) as drawing:
        axes = drawing.subplots()
        axes.axvspan(math.log10(CUT), 15, color=GREY, alpha=0.15, linewidth=0)
        axes.text(6, -0.75, "not significant", ha="center", fontsize="small")
        for row, (old, new) in enumerate(hits.values()):
            colour = BLUE if new <= CUT else ORANGE
            ends = math.log10(old), math.log10(new)
            axes.plot(ends, [row, row], color=colour, marker="o", markevery=[1])
            axes.plot(ends[0], row, "o", color=colour, markerfacecolor="white")
            axes.text(ends[0] - 1.5, row, f"{old:.0e}", ha="right", va="center", fontsize="small")
            text = f"{new:.0f}" if new >= 1 else f"{new:.0e}"
            axes.text(ends[1] + 1.5, row, text, va="center", fontsize="small")
        axes.plot([], [], "o", color=GREY, markerfacecolor="white", label="default blastp")
        axes.plot([], [], "o", color=GREY, label="skerry")
        axes.plot([], [], color=BLUE, label="relatives")
        axes.plot([], [], color=ORANGE, label="unrelated coiled coils")
        axes.set_yticks(range(len(hits)), list(hits))
        axes.set_xticks([-80, -60, -40, -20, -3], ["1e-80", "1e-60", "1e-40", "1e-20", "0.001"])
        axes.set(xlim=(-98, 15), ylim=(-1, len(hits) - 0.5), xlabel="E-value")
        drawing.legend(loc="outside upper right", ncols=4)


if __name__ == "__main__":
    main()
