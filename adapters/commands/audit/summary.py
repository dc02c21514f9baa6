"""Write what an audit found: in words, tables and plots."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from json import dumps
from typing import Any

import numpy as np

from skerry.adapters.commands.audit.multiqc import save_for_multiqc
from skerry.adapters.commands.audit.results import SUSPECT_EVALUE, Audit, Discoveries, Sensitivity
from skerry.adapters.files.calibration_files import correction_record
from skerry.adapters.files.cells import as_cell
from skerry.adapters.files.reading import FilePath
from skerry.adapters.files.writing import open_output
from skerry.adapters.pages.document import (
    Block,
    Facts,
    Finding,
    Heading,
    Plot,
    Table,
    as_text,
    rounded,
    save_page,
)
from skerry.adapters.pages.figure import BLUE, GREY, ORANGE, figure
from skerry.calibrate.audit.correction import EvalueCorrection
from skerry.calibrate.audit.false_hits import FalseHits
from skerry.calibrate.audit.verdicts import HONEST_WITHIN, Assessment, Count, Tally, Verdict, judge
from skerry.matrices.errors import InputError

_NO_ONE_FACTOR = 4
"""The overall factor would mislead if some threshold is surely this many times less wrong."""

_SMALL = {"width": 4.4, "height": 3.4}


def save_audit(
    audit: Audit,
    *,
    text: FilePath | None = None,
    json: FilePath | None = None,
    html: FilePath | None = None,
    plot: FilePath | None = None,
    correction: FilePath | None = None,
    q_values: FilePath | None = None,
    multiqc: FilePath | None = None,
) -> None:
    """Write an audit to each file that is named; `-` is standard output.

    Parameters
    ----------
    text, json, html
        The findings, in three forms. The page holds its own plots.
    plot
        Seen over expected, as PNG, SVG or PDF.
    correction
        The fitted correction, which needs an audit with `fit=True`.
    q_values
        A table of the hits to real sequences, which needs an audit with a decoy prefix.
    multiqc
        A row for MultiQC's report. MultiQC finds it if its name ends in `_mqc.json`.
    """
    if correction and not audit.correction:
        raise InputError("this audit has no correction", hint="audit with fit=True")
    if q_values and not audit.discoveries:
        raise InputError("this audit has no q-values", hint="audit a mixed database, with Decoys(prefix=...)")
    if correction and audit.correction:
        _write([dumps(correction_record(audit.correction), indent=2, allow_nan=False), "\n"], correction)
    if q_values and audit.discoveries:
        _write(_q_value_lines(audit.discoveries), q_values)
    if multiqc:
        save_for_multiqc(audit, multiqc)
    if html:
        save_page(f"Audit of {audit.report}", _findings(audit), html)
    if plot:
        _plot_ratios(audit.assessment, plot)
    if json:
        _write([dumps(audit.to_record(), allow_nan=False), "\n"], json)
    if text:
        _write([as_text(_findings(audit))], text)


def _q_value_lines(discoveries: Discoveries) -> Iterable[str]:
    yield "query\ttarget\tevalue\tq_value\n"
    for query, target, evalue, q_value in discoveries:
        yield f"{as_cell(query)}\t{as_cell(target)}\t{evalue:.6g}\t{q_value:.4g}\n"


def _write(pieces: Iterable[str], path: FilePath) -> None:
    with open_output(path) as stream:
        stream.writelines(piece.encode() for piece in pieces)


def _findings(audit: Audit) -> Iterator[Block]:
    hits = audit.false_hits
    yield _finding(audit.assessment)
    yield " ".join([f"Queries: {hits.queries:,}. Counted as false: hits {audit.basis}.", *audit.notes])
    yield Facts({"Report": audit.report, **audit.inputs})
    yield from _tallies(audit.assessment, math.exp(hits.log_cutoff))
    yield Plot(
        "False hits up to each E-value. Honest E-values follow the dashes.", partial(_plot_false_hits, hits)
    )
    yield Plot(
        "Seen over expected, with 95% intervals. Above the band, E-values are too bold: they make chance "
        "hits look significant. Below it they are too cautious.",
        partial(_plot_ratios, audit.assessment),
    )
    if audit.worst:
        yield from _worst_queries(audit)
    if audit.sensitivity:
        yield from _relatives(audit.sensitivity)
    if audit.discoveries:
        yield Heading("Hits to real sequences")
        rows = [(f"{rate:g}", f"{count:,}") for rate, count in audit.discoveries.accepted().items()]
        yield Table(("q-value ≤", "hits"), ">>", rows)
    if audit.correction and audit.held_out:
        yield from _correction(audit.correction, audit.held_out)
    yield Heading("What to do next")
    yield _next_step(audit)


def _next_step(audit: Audit) -> str:
    if audit.verdict == Verdict.HONEST:
        return "Use these E-values as they are, at the thresholds that are called honest above."
    if audit.verdict == Verdict.UNDECIDED:
        return "Search with more queries, and audit again. A thousand can show E-values honest at 0.1."
    if audit.held_out and audit.held_out.verdict == Verdict.HONEST:
        return "Give the saved correction to `skerry rewrite --correction`, for searches made like this one."
    if audit.worst or audit.held_out:
        return (
            "Judge each hit on its own, with `skerry rewrite REPORT --query FASTA --db FASTA`, and audit "
            "the new report. One correction for all queries is unlikely to mend this."
        )
    return (
        "Audit again with `--fit FILE`, and give that file to `skerry rewrite --correction`. "
        "Or judge each hit on its own, with `skerry rewrite REPORT --query FASTA --db FASTA`."
    )


def _finding(assessment: Assessment) -> Finding:
    verdict, anchor = assessment.verdict, assessment.anchor
    opening = f"{verdict.capitalize()}: "
    if verdict == Verdict.UNDECIDED:
        return Finding(
            f"{opening}{_ratio(anchor)}. That neither proves the E-values wrong nor shows them right to "
            f"within a factor of {HONEST_WITHIN:g}. Search with more queries, or a higher cut-off."
        )
    tallies = sorted((*assessment.tallies, anchor), key=lambda tally: tally.threshold)
    if verdict == Verdict.HONEST:
        shown = [tally.threshold for tally in tallies if tally.verdict == verdict]
        span = f"at E ≤ {shown[0]:.2g}" + (
            f" and on to {shown[-1]:.2g}" if shown[-1] > 1.1 * shown[0] else ""
        )
        return Finding(
            f"{opening}false hits are within a factor of {HONEST_WITHIN:g} of the expected {span}, "
            f"and no threshold shows a fault; {_ratio(anchor)}.",
            "good",
        )
    return Finding(opening + _fault(assessment, tallies), "bad")


def _fault(assessment: Assessment, tallies: list[Tally]) -> str:
    anchor, factor = assessment.anchor, assessment.factor
    if assessment.verdict == Verdict.MIXED:
        return f"too bold for some queries or thresholds, and too cautious for others; {_ratio(anchor)}."
    faulty = [tally for tally in tallies if tally.verdict == assessment.verdict]
    bold = assessment.verdict == Verdict.BOLD

    def off_by(tally: Tally) -> tuple[float, float]:
        """At least and at most."""
        low, high = tally.hits.low / tally.hits.expected, tally.hits.high / tally.hits.expected
        return (low, high) if bold else (1 / high, 1 / low if low else math.inf)

    worst = max(faulty, key=lambda tally: off_by(tally)[0])
    if judge(worst.hits) != assessment.verdict:
        return f"{_queries_hit(faulty[-1])}; {_ratio(anchor)}."
    if anchor not in faulty or not factor:
        return "; ".join(dict.fromkeys([_ratio(worst), _ratio(anchor)])) + "."
    size, fault = (factor, "too small") if bold else (1 / factor, "too large")
    mildest = min(tallies, key=lambda tally: off_by(tally)[1])
    if off_by(mildest)[1] < size / _NO_ONE_FACTOR:
        return f"E-values are {fault}, by no one factor: {_ratio(worst)}; {_ratio(mildest)}."
    summary = f"E-values are about {rounded(size)} times {fault}; {_ratio(anchor)}."
    uneven = off_by(worst)[0] > HONEST_WITHIN * size
    return f"{summary} The error is uneven: {_ratio(worst)}." if uneven else summary


def _queries_hit(tally: Tally) -> str:
    count = tally.queries or tally.hits
    return (
        f"at E ≤ {tally.threshold:.2g}, {count.seen:,} queries have a false hit, "
        f"where {rounded(count.expected)} should"
    )


def _ratio(tally: Tally) -> str:
    hits = tally.hits
    interval = f"{rounded(hits.low / hits.expected)} to {rounded(hits.high / hits.expected)}"
    return (
        f"at E ≤ {tally.threshold:.2g} false hits are {rounded(hits.ratio)} times the expected ({interval})"
    )


def _tallies(assessment: Assessment, cutoff: float | None = None) -> Iterator[Block]:
    by_query = assessment.anchor.queries is not None
    columns = ["E ≤", "verdict", "false hits", "95% interval", "expected", "ratio"]
    columns += ["queries hit", "their interval", "queries expected"] * by_query
    rows = [
        [f"{tally.threshold:g}", tally.verdict, *_cells(tally.hits), rounded(tally.hits.ratio)]
        + (_cells(tally.queries) if tally.queries else [])
        for tally in assessment.tallies
    ]
    if rows:
        yield Table(columns, "><".ljust(len(columns), ">"), rows)
    if assessment.unjudged and cutoff:
        yield f"The report ends at E = {cutoff:.3g}, so {assessment.unjudged[0]:g} and above are not judged."


def _cells(count: Count) -> list[str]:
    return [f"{count.seen:,}", f"{rounded(count.low)} to {rounded(count.high)}", rounded(count.expected)]


def _worst_queries(audit: Audit) -> Iterator[Block]:
    yield Heading("Worst queries")
    known = any(suspect.causes is not None for suspect in audit.worst)
    yield f"Queries whose false hits stand out from the rest: {audit.suspects:,}." + (
        "" if known else " Give --query to see likely causes."
    )
    columns = ["query", f"hits at E ≤ {SUSPECT_EVALUE:g}", "best E", "its target", *["likely cause"] * known]
    rows = [
        [suspect.name, f"{suspect.hits:,}", f"{suspect.best_evalue:.2g}", suspect.best_target]
        + ["; ".join(suspect.causes or ["none found"])] * known
        for suspect in audit.worst
    ]
    yield Table(columns, "<>><" + "<" * known, rows)


def _relatives(sensitivity: Sensitivity) -> Iterator[Block]:
    cuts = {f"E ≤ {threshold:g}": share for threshold, share in sensitivity.at_evalue.items()}
    cuts |= {f"{rate:g} errors a query": share for rate, share in sensitivity.at_errors_per_query.items()}
    yield Heading("Relatives found")
    yield Table(
        ("threshold", "relatives found"), "<>", [(cut, f"{share:.1%}") for cut, share in cuts.items()]
    )


def _correction(correction: EvalueCorrection, held_out: Assessment) -> Iterator[Block]:
    yield Heading("Correction")
    if correction.constant:
        yield f"Multiply every E-value by {rounded(math.exp(correction.apply(0.0)))}."
    else:
        printed = (1, 0.1, 0.01, 0.001, 1e-5, 1e-10, 1e-30, 1e-100)
        corrected = [math.exp(correction.apply(math.log(evalue))) for evalue in printed]
        rows = [(f"{old:g}", f"{new:.2g}") for old, new in zip(printed, corrected, strict=True)]
        yield Table(("printed E", "corrected E"), ">>", rows)
        yield f"Below a printed E of {math.exp(correction.log_reported[0]):.2g} the curve is extrapolated."
    yield Heading("Check on held-out queries")
    yield "Half of the queries, under a correction fitted to the other half:"
    yield _finding(held_out)
    yield from _tallies(held_out)
    yield Plot("Seen over expected in the held-out queries, once corrected.", partial(_plot_ratios, held_out))


def _plot_false_hits(hits: FalseHits, path: FilePath) -> None:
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
        axes.set(xlabel="E-value", ylabel="false hits up to it", ylim=(min(0.1, expected[-1] / 10), None))
        drawing.legend(loc="outside upper center", ncols=2)


def _plot_ratios(assessment: Assessment, path: FilePath) -> None:
    """Seen over expected at each threshold. Where none was seen, a triangle marks the interval's top."""
    tallies = assessment.tallies or (assessment.anchor,)
    series = [("false hits", ORANGE, 0.88, [tally.hits for tally in tallies])]
    if assessment.anchor.queries:
        counts = [tally.queries for tally in tallies if tally.queries]
        series.append(("queries with a false hit", BLUE, 1.14, counts))
    open_mark: dict[str, Any] = {"markersize": 5, "markerfacecolor": "none"}
    thresholds = np.array([tally.threshold for tally in tallies])
    with figure(path, **_SMALL) as drawing:
        axes = drawing.subplots()
        axes.axhline(1, color=GREY, linestyle="--")
        for label, colour, nudge, counts in series:
            ratio, low, high = np.array([np.divide((c.seen, c.low, c.high), c.expected) for c in counts]).T
            at, some = thresholds * nudge, ratio > 0
            axes.vlines(at[some], low[some], high[some], color=colour)
            axes.plot(at[some], ratio[some], "o", color=colour, markersize=5, label=label)
            axes.plot(at[~some], high[~some], "v", color=colour, **open_mark)
        if not all(count.seen for *_, counts in series for count in counts):
            axes.plot([], [], "v", color=GREY, label="none seen: at most this", **open_mark)
        band = f"honest: within {HONEST_WITHIN:g} times"
        axes.axhspan(1 / HONEST_WITHIN, HONEST_WITHIN, color=GREY, alpha=0.2, linewidth=0, label=band)
        axes.set(xscale="log", yscale="log", xlabel="E-value threshold", ylabel="seen ÷ expected")
        axes.set_xlim(thresholds[0] / 3, thresholds[-1] * 3)
        axes.set_ylim(min(axes.get_ylim()[0], 0.1), max(axes.get_ylim()[1], 10))
        drawing.legend(loc="outside upper center", ncols=2, fontsize="small")
