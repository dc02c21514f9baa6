"""Put a belief about a search to the test: can its report's numbers be worked out again from it?"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.text import Floats
from skerry.adapters.rewrite.identify.realignment import Realigner
from skerry.adapters.rewrite.identify.sizes import fit_evalues
from skerry.adapters.rewrite.run import Run
from skerry.adapters.tools.scores import fitted_scores, has_fine_score, nearest_scores, stated_scores
from skerry.adapters.tools.tool import Search
from skerry.calibrate.calibration import Calibration
from skerry.calibrate.stored import shipped_calibration

_MOST_TELLING_ROWS = 12
_SCORE_SLACK = 10
"""Points by which any alignment may fall short, beside the share that its tool allows."""


class Finding(NamedTuple):
    """Whether one kind of number came out, and if not, an example.

    `weight` is roughly minus the log of the chance that a wrong belief would have done as well.
    """

    kind: str
    agrees: bool
    weight: float = 0.0
    complaint: str = ""


def least_score(reported: Floats, search: Search) -> Floats:
    """Alignments that score less by their own letters were not scored as the search is believed to be."""
    return (1 - search.tool.tolerance(search).score) * reported - _SCORE_SLACK


def printed_findings(sample: Batch, search: Search, run: Run) -> Iterator[Finding]:
    """From the numbers of a table alone, the quickest first."""
    if search.program.scores != "matrix" or sample.stated:
        return
    yield from _gaps(sample, search)
    yield from _bits(sample, search, run)
    yield from _identities(sample, search)
    if search.tool.bits_give_scores and (fit := fit_evalues(sample, search, run)):
        # Whole bits show nothing of the scores, so there the E-values must.
        agrees = (
            fit.exact or fit.rows < 3 or not search.tool.rounds_scores or search.scoring_origin == "given"
        )
        weight = min(fit.rows - 1, _MOST_TELLING_ROWS) if fit.exact else 0 if fit.agrees else -3
        yield Finding("E-values", agrees, weight, "the E-values do not follow from whole scores")


def score_findings(sample: Batch, search: Search, realigner: Realigner) -> Iterator[Finding]:
    if not _is_plain(search) or not (found := realigner.realigned(search)):
        return
    reported, slack = (values[found.rows] for values in reported_scores(sample, search))
    if (known := ~np.isnan(reported)).any():
        short = known & (found.scores < least_score(reported, search))
        exact = np.abs(found.scores - reported) <= slack
        # Some rows of an adjusted search come out by chance under any scores.
        weight = np.where(slack < 1, 2, 1)[exact].sum() if exact.sum() >= 0.7 * known.sum() else 0
        worst = int(np.nanargmax(reported - found.scores))
        example = (
            f"{sample.describe(found.rows[worst])} scores {max(found.scores[worst], 0):g}, "
            f"not {reported[worst]:.0f}"
        )
        yield Finding("scores", short.sum() <= 0.1 * known.sum(), float(weight), example)


def end_findings(sample: Batch, search: Search, realigner: Realigner) -> Iterator[Finding]:
    """Where the report has scores, the ends of its alignments only add weight."""
    if _is_plain(search) and (found := realigner.best_around(search)):
        known = ~np.isnan(reported_scores(sample, search)[0][found.rows])
        agrees = known.any() or found.rows.size < 8 or found.same_ends.mean() > 0.3
        yield Finding(
            "alignments", bool(agrees), float(found.same_ends.sum()), "the sequences align otherwise"
        )


def are_related(sample: Batch, search: Search, realigner: Realigner) -> bool:
    """Whether alignments that fall short are still of the sequences that were searched.

    Unrelated letters score below 0 from end to end. After a frameshift, only a part can score well.
    """
    if search.program.frameshifts != "never" and (best := realigner.best_around(search)):
        reported = reported_scores(sample, search)[0][best.rows]
        return bool(np.mean(best.scores > 0.15 * reported) >= 0.5 and best.scores.max() > 70)
    found = realigner.realigned(search)
    return bool(found and np.mean(found.scores > 0) >= 0.5)


def reported_scores(sample: Batch, search: Search) -> tuple[Floats, Floats]:
    """Each row's raw score, or NaN, and how far it may be off."""
    scores = stated_scores(sample, search)
    theirs = search.calibration
    if not theirs or search.tool.scales_each_query(search) or sample.stated:
        return scores, np.full(len(sample), 0.51)
    if np.isnan(scores).any():
        scores = nearest_scores(sample, search, theirs)
    return scores, np.where(has_fine_score(sample, search), 0.51, 0.51 + math.log(2) / 2 / theirs.lambda_)


def _is_plain(search: Search) -> bool:
    return search.program.scores == "matrix" and not search.program.iterated and search.rescorable


def _gaps(sample: Batch, search: Search) -> Iterator[Finding]:
    at = sample.alignments()
    if not search.scoring.gapped and at.gap_opens is not None and not np.isnan(at.gap_opens).any():
        example = f"{sample.describe(at.gap_opens.argmax())} has gaps"
        yield Finding("gaps", not at.gap_opens.any(), min(0.3 * len(sample), 2), example)


def _bits(sample: Batch, search: Search, run: Run) -> Iterator[Finding]:
    theirs, tool = search.calibration, search.tool
    telling = ~np.isnan(sample.bits) & (~np.isnan(sample.score) | has_fine_score(sample, search))
    if not theirs or not telling.any() or search.program.iterated or tool.scales_each_query(search):
        return
    fits = fitted_scores(sample, search, theirs)[1]
    agrees = fits[telling].mean() >= 0.9 or any(
        fitted_scores(sample, search, ours)[1][telling].all() for ours in _of_a_rewrite(search, run)
    )
    # A decimal of bits fits some whole score by chance, the more often the closer scores lie.
    each = math.log(theirs.lambda_ / math.log(2) / 0.11) if np.isnan(sample.score).any() else 3
    row = (telling & ~fits).argmax()
    example = f"{sample.bits[row]:g} bits, for {sample.describe(row)}, cannot come from that"
    yield Finding(
        "bit scores",
        bool(agrees),
        each * min(np.unique(sample.bits[telling]).size, _MOST_TELLING_ROWS),
        example,
    )


def _of_a_rewrite(search: Search, run: Run) -> Iterator[Calibration]:
    """The parameters that the bits have if skerry wrote them."""
    yield from (each for each in run.options.calibrations if isinstance(each, Calibration))
    if shipped := shipped_calibration(search.scoring):
        yield shipped
    elif search.scoring_origin in ("given", "default"):
        yield run.standard(search.scoring)


def _identities(sample: Batch, search: Search) -> Iterator[Finding]:
    """The counts of a DNA alignment give its score, or at least bounds on it."""
    at, scoring = sample.alignments(), search.scoring
    if not search.is_dna or at.identities is None or at.columns is None:
        return
    match, mismatch = scoring.matrix.rows[0][:2]
    others = at.columns - at.identities
    gaps = (
        2 * at.columns - np.abs(at.query_end - at.query_start) - np.abs(at.target_end - at.target_start) - 2
    )
    opens = at.gap_opens if at.gap_opens is not None else np.full(len(sample), np.nan)
    # Some versions count the letters of gaps in that column.
    opens = np.where((opens == gaps) & (gaps > 1), np.nan, opens)
    extend, opening = (min(cost, 1e9) for cost in (scoring.gap_extend, scoring.gap_open))
    bounds = [
        match * at.identities + mismatch * (others - letters) - extend * letters - opening * count
        for letters in (
            np.where(np.isnan(gaps), limit, gaps) for limit in (0 * others, others * (opens != 0))
        )
        for count in (
            np.where(np.isnan(opens) | (not search.tool.counts_gaps), limit, opens)
            for limit in (letters > 0, letters)
        )
    ]
    lowest, highest = np.min(bounds, axis=0), np.max(bounds, axis=0)
    reported, slack = reported_scores(sample, search)
    known = ~np.isnan(reported + lowest) & (search.tool.counts_gaps | (gaps == 0))
    if not known.any():
        return
    fits = (search.tool.judged_scores(lowest, search) - slack <= reported) & (reported <= highest + slack)
    groups = [fits[known & group] for group in (gaps > 0, ~(gaps > 0))]
    agrees = all(np.count_nonzero(~each) <= 0.3 * each.size for each in groups) or not search.tool.counts_gaps
    row = (known & ~fits).argmax()
    example = f"the identities and gaps of {sample.describe(row)} do not add up to {reported[row]:.0f}"
    pinned = fits & known & (lowest == highest)
    weight = 1.5 * sum(min(int(pinned[group].sum()), _MOST_TELLING_ROWS) for group in (gaps > 0, ~(gaps > 0)))
    yield Finding("identities", agrees, weight, example)
