"""The result of `skerry params`, as JSON values, as text and as a plot."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from skerry.adapters.commands.params import Result
from skerry.adapters.files.reading import FilePath
from skerry.adapters.pages.figure import figure
from skerry.calibrate.calibration import Calibration, apparent_lambda
from skerry.calibrate.direct import AtLength
from skerry.calibrate.estimators.ungapped import composition_scale
from skerry.calibrate.islands.fits import IslandEstimate
from skerry.calibrate.random_pairs import RandomPairs
from skerry.calibrate.stored import to_record
from skerry.matrices.errors import InputError

_RAISED = ("method", "alpha_se", "beta_se", "H_se", "predicted_beta", "fit", "mu", "null")
"""Provenance that is repeated at the top, where the method has it."""

_MOST_ROWS = 50

_FIT = {"color": "C1", "linewidth": 1.2}
_SEEN = {"color": "C0", "marker": "o", "markersize": 3, "linestyle": "none", "elinewidth": 0.8}
_WIDEST_ERROR = 0.04


def as_record(result: Result) -> dict[str, Any]:
    """A saved calibration, with the evidence under further keys."""
    record = to_record(result.calibration)
    record |= {key: record["provenance"][key] for key in _RAISED if key in record["provenance"]}
    if (pairs := result.pairs) and pairs != RandomPairs.of(pairs.scoring):
        with suppress(InputError):  # the scores may not suit the standard frequencies at all
            record["composition_scale"] = composition_scale(pairs.scoring, pairs.query, pairs.target)
    if result.at_length:
        record |= _length_record(result.at_length)
    if result.islands:
        record["table"] = [
            {
                "cutoff": fit.cutoff,
                "islands": fit.islands,
                "lambda": fit.lambda_,
                "lambda_se": fit.lambda_se,
                "K": fit.K,
            }
            for fit in result.islands.table
        ]
    return record


def _length_record(at_length: AtLength) -> dict[str, Any]:
    formula, lengths = at_length.asymptotic, at_length.lengths
    record: dict[str, Any] = {"lengths": list(lengths), **_apparent(formula, lengths)}
    record["asymptotic"] = {
        "lambda": formula.lambda_,
        "K": formula.K,
        "alpha": formula.alpha,
        "beta": formula.beta,
    }
    record["length_warnings"] = list(at_length.warnings)
    if at_length.counted:
        scores, counted = at_length.counted.counted()
        columns = (scores, counted, np.exp(formula.log_pvalue(scores, *lengths)))
        keys = ("score", "counted_p", "formula_p")
        record["p_values"] = [dict(zip(keys, row, strict=True)) for row in np.transpose(columns).tolist()]
    return record


def _apparent(formula: Calibration, lengths: tuple[int, int]) -> dict[str, float]:
    if formula.provenance.get("algorithm") != "hybrid":
        return {"apparent_lambda": apparent_lambda(formula, lengths)}
    from skerry.calibrate.hybrid.ensemble import ScoreGrowth
    from skerry.calibrate.hybrid.statistics import predicted_gumbel

    growth = ScoreGrowth.of(formula)
    return {
        "apparent_lambda": growth.apparent_lambda(*lengths),
        "apparent_K": formula.K * growth.K_factor(*lengths),
        "predicted_lambda": predicted_gumbel(formula, *lengths).lambda_,
    }


def as_text(result: Result) -> str:
    record = as_record(result)
    lines = [_heading(result.calibration), "", *(f"{name:<18}{text}" for name, text in _values(record))]
    if rows := [row for row in record.get("p_values", ()) if row["counted_p"] < 0.5]:
        lines += ["", f"{'score':>8}  {'counted P':>10}  {'formula P':>10}"]
        lines += ["{score:8g}  {counted_p:10.3g}  {formula_p:10.3g}".format(**row) for row in _thinned(rows)]
    elif rows := record.get("table", []):
        lines += ["", f"{'cutoff':>8}  {'islands':>12}  {'lambda':<22}K"]
        for row in _thinned(rows):
            fitted = _with_error(row["lambda"], row["lambda_se"])
            lines.append(f"{row['cutoff']:8g}  {row['islands']:12,}  {fitted:<22}{row['K']:.3g}")
    return "\n".join(lines) + "\n"


def _heading(calibration: Calibration) -> str:
    made = calibration.provenance
    sides = " against ".join(dict.fromkeys([made["query_background"], made["target_background"]]))
    letters = f"{made['null']} decoys of {sides}" if "null" in made else f"{sides} letter frequencies"
    size = ", {} by {} letters".format(*made["only_for_lengths"]) if "only_for_lengths" in made else ""
    method = (
        "hybrid alignment, scores in nats"
        if made.get("algorithm") == "hybrid"
        else f"{made['method']} method"
    )
    return f"{calibration.scoring}, {letters}{size}: {method}" + (
        f", seed {made['seed']}" if "seed" in made else ""
    )


def _values(record: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    made = record["provenance"]
    yield "lambda", _with_error(record["lambda"], record["lambda_se"])
    yield "K", _with_error(record["K"], record["K_se"])
    if record["alpha"]:
        for name in ("H", "alpha", "beta"):
            check = f"   (from alpha: {made['predicted_beta']:.3g})" if f"predicted_{name}" in made else ""
            yield name, _with_error(record[name], made.get(f"{name}_se", 0)) + check
        for term in ("variance", "covariance"):
            slope = _with_error(record[f"{term}_slope"], made.get(f"{term}_slope_se", 0))
            intercept = _with_error(record[f"{term}_intercept"], made.get(f"{term}_intercept_se", 0))
            yield f"span {term}", f"slope {slope}, intercept {intercept}"
    if "mu" in made:
        yield "mu", f"{made['mu']:.4g}, from {made['pairs']:,} pairs"
    if record["cutoff"] is not None:
        yield (
            "cutoff",
            f"{record['cutoff']:g}"
            + (f", reached by {made['islands']:,} islands" if "islands" in made else ""),
        )
    if "fit" in made:
        yield (
            "fit",
            "chi-square {chi_square:.1f} on {degrees} degrees of freedom, P = {p_value:.2g}".format(
                **made["fit"]
            ),
        )
    if "composition_scale" in record:
        yield "rescaling", f"scores times {record['composition_scale']:.4g} have the standard ungapped lambda"
    if "asymptotic" in record:
        yield (
            "apparent lambda",
            "{:.4g} at {} by {} letters, ".format(record["apparent_lambda"], *record["lengths"])
            + "from the asymptotic {lambda:.4g}".format(**record["asymptotic"]),
        )
    if "apparent_K" in record:
        yield "apparent K", f"{record['apparent_K']:.3g}"
        yield "predicted lambda", f"{record['predicted_lambda']:.4g}, by the finite-size correction"


def _with_error(value: float, error: float) -> str:
    """As many digits as the error leaves worth reading."""
    if not 1e-8 < error < 1e6:
        return f"{value:.4g}" + (f" +/- {error:.2g}" if error else "")
    places = min(max(1 - math.floor(math.log10(error)), 0), 10)
    return f"{value:.{places}f} +/- {error:.{places}f}"


def _thinned(rows: list[Any]) -> list[Any]:
    return rows[:: math.ceil(len(rows) / _MOST_ROWS)]


def plot_params(result: Result, path: FilePath) -> None:
    """The evidence behind a calibration, after Figures 3 and 5 of Altschul and others (2001)."""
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
    axes.set(xlabel="cutoff: the lowest score fitted", ylabel="λ")


def _draw_tail(axes: Any, estimate: IslandEstimate) -> None:
    found, tally = estimate.calibration, estimate.tally
    seen = tally.reaching > 0
    scores, counts = tally.bins.cutoffs[seen], tally.reaching[seen]
    axes.errorbar(scores, counts, label="seen", **_SEEN)
    expected = found.K * tally.areas.sum(axis=0)[seen] * np.exp(-found.lambda_ * scores)
    axes.plot(scores, expected, label="fit", **_FIT)
    axes.set(xlabel="score", ylabel="chance alignments at or above", yscale="log", ylim=(0.3, 3 * counts[0]))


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
    axes.set(
        xlabel="best score of {} by {} letters".format(*best.lengths),
        ylabel="chance of this score or more",
        yscale="log",
    )
