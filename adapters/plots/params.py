"""The evidence behind a calibration, after Figures 3 and 5 of Altschul and others (2001)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skerry.adapters.files.reading import FilePath
from skerry.adapters.pages.figure import figure
from skerry.adapters.params.estimation import Result
from skerry.calibrate.islands.estimate import IslandEstimate

_FIT = {"color": "C1", "linewidth": 1.2}
_SEEN = {"color": "C0", "marker": "o", "markersize": 3, "linestyle": "none", "elinewidth": 0.8}
_WIDEST_ERROR = 0.04


def plot_params(result: Result, path: FilePath) -> None:
    panels: list[Callable[[Any, Any], None]]
    panels = [_draw_lambdas, _draw_tail, _draw_spans] if result.islands else [_draw_best_scores]
    with figure(path, width=2 + 3.8 * len(panels), height=5) as drawing:
        drawing.suptitle(str(result.calibration.scoring))
        for number, draw in enumerate(panels, 1):
            axes = drawing.add_subplot(1, len(panels), number)
            draw(axes, result.islands or result)
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17))


def _draw_lambdas(axes: Any, estimate: IslandEstimate) -> None:
    found, table = estimate.calibration, estimate.table
    # The last few cutoffs have errors that would flatten the rest.
    widest = max(_WIDEST_ERROR * found.lambda_, 3 * found.lambda_se)
    shown = [(fit.cutoff, fit.lambda_, fit.lambda_se) for fit in table if fit.lambda_se <= widest]
    axes.errorbar(*np.reshape(shown, (-1, 3)).T, label="fit from this cutoff up", **_SEEN)
    axes.axhline(found.lambda_, label="estimate, with its error", **_FIT)
    axes.axhspan(
        found.lambda_ - found.lambda_se, found.lambda_ + found.lambda_se, color="C1", alpha=0.2, linewidth=0
    )
    axes.axvline(found.provenance["cutoff"], color="grey", linestyle=":", label="chosen cutoff")
    axes.set(xlabel="cutoff", ylabel="λ")


def _draw_tail(axes: Any, estimate: IslandEstimate) -> None:
    found, tally = estimate.calibration, estimate.tally
    seen = tally.reaching > 0
    scores, counts = tally.bins.cutoffs[seen], tally.reaching[seen]
    axes.errorbar(scores, counts, label="seen", **_SEEN)
    expected = found.K * tally.areas.sum(axis=0)[seen] * np.exp(-found.lambda_ * scores)
    axes.plot(scores, expected, label="fit", **_FIT)
    axes.set(xlabel="score", ylabel="islands at or above", yscale="log", ylim=(0.3, 3 * counts[0]))


def _draw_spans(axes: Any, estimate: IslandEstimate) -> None:
    found, sums = estimate.calibration, estimate.tally.sums.sum(axis=0)
    enough = sums[0] >= 5
    scores, spans, squares, _ = sums[1:, enough] / sums[0, enough]
    errors = np.sqrt((squares - spans**2).clip(min=0) / sums[0, enough])
    axes.errorbar(scores, spans, errors, label="seen", **_SEEN)
    if found.alpha:
        label = "α·score + β" + ", for long random sequences" * ("null" in found.provenance)
        axes.plot(scores, found.alpha * scores + found.beta, label=label, **_FIT)
    axes.set(xlabel="score", ylabel="mean length of alignment")


def _draw_best_scores(axes: Any, result: Result) -> None:
    assert result.best_scores and result.at_length
    best = result.best_scores
    scores, counted = best.counted()
    axes.errorbar(scores, counted, np.sqrt(counted * (1 - counted) / best.pairs), label="counted", **_SEEN)
    axes.plot(scores, np.exp(result.calibration.log_pvalue(scores, *best.lengths)), label="fit", **_FIT)
    formula = np.exp(result.at_length.asymptotic.log_pvalue(scores, *best.lengths))
    axes.plot(scores, formula, color="grey", linestyle="--", linewidth=1, label="asymptotic formula")
    axes.set(xlabel="best score of {} by {} letters".format(*best.lengths), ylabel="P", yscale="log")
