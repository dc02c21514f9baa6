"""False hits seen against false hits expected."""

import math

import numpy as np

from skerry.adapters.files.reading import FilePath
from skerry.adapters.pages.figure import BLUE, GREY, ORANGE, figure
from skerry.calibrate.audit.false_hits import FalseHits
from skerry.calibrate.audit.verdicts import HONEST_WITHIN, Assessment

_SMALL = {"width": 4.4, "height": 3.4}


def plot_false_hits(hits: FalseHits, path: FilePath) -> None:
    """The whole curve, from the cut-off down to the strongest false hit or ten powers of ten."""
    top = hits.log_cutoff
    strongest = hits.log_evalue.min(initial=top)
    log_evalue = np.linspace(np.clip(strongest - 1, top - math.log(1e10), top - math.log(1e3)), top, 300)
    evalue = np.exp(log_evalue)
    expected = evalue * [hits.watched(value).sum() for value in log_evalue]
    seen = np.searchsorted(np.sort(hits.log_evalue), log_evalue, "right")
    with figure(path, **_SMALL) as drawing:
        axes = drawing.subplots()
        axes.loglog(evalue, expected, "--", color=GREY, label="expected")
        axes.loglog(evalue, np.where(seen, seen, np.nan), color=ORANGE, drawstyle="steps-post", label="seen")
        axes.set(xlabel="E-value", ylabel="false hits", ylim=(min(0.1, expected[-1] / 10), None))
        drawing.legend(loc="outside upper center", ncols=2)


def plot_ratios(assessment: Assessment, path: FilePath) -> None:
    """Seen over expected at each threshold. Where none was seen, a triangle marks the interval's top."""
    tallies = assessment.tallies or (assessment.anchor,)
    series = [("false hits", ORANGE, 0.88, [tally.hits for tally in tallies])]
    if assessment.anchor.queries:
        counts = [tally.queries for tally in tallies if tally.queries]
        series.append(("queries with one", BLUE, 1.14, counts))
    thresholds = np.array([tally.threshold for tally in tallies])
    with figure(path, **_SMALL) as drawing:
        axes = drawing.subplots()
        axes.axhspan(1 / HONEST_WITHIN, HONEST_WITHIN, color=GREY, alpha=0.2, linewidth=0)
        axes.axhline(1, color=GREY, linestyle="--")
        for label, colour, nudge, counts in series:
            ratio, low, high = np.array([np.divide((c.seen, c.low, c.high), c.expected) for c in counts]).T
            at, some = thresholds * nudge, ratio > 0
            axes.vlines(at[some], low[some], high[some], color=colour)
            axes.plot(at[some], ratio[some], "o", color=colour, markersize=5, label=label)
            axes.plot(at[~some], high[~some], "v", color=colour, markersize=5, markerfacecolor="none")
        axes.set(xscale="log", yscale="log", xlabel="E-value", ylabel="seen ÷ expected")
        axes.set_xlim(thresholds[0] / 3, thresholds[-1] * 3)
        axes.set_ylim(min(axes.get_ylim()[0], 0.1), max(axes.get_ylim()[1], 10))
        drawing.legend(loc="outside upper center", ncols=2)
