"""E-values from each pair's own shuffles, with scores computed again from the sequences."""

import math
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.messages import note, warn
from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.text import Floats
from skerry.adapters.rewrite.estimate import Estimate
from skerry.adapters.rewrite.identify.evidence import least_score, reported_scores
from skerry.adapters.rewrite.methods.pair_plan import Plan, Planner
from skerry.adapters.rewrite.methods.tasks import measured_batches
from skerry.adapters.rewrite.methods.whole_batches import by_whole_batches
from skerry.adapters.rewrite.run import Run
from skerry.adapters.tools.tool import Search
from skerry.calibrate.calibration import Calibration, log_chance_of_any
from skerry.calibrate.pair.hit_statistics import BEYOND_DOUBT
from skerry.calibrate.pair.hits import Hits, PairMethod, sensitive_scoring
from skerry.calibrate.pair.shuffles import LANES, Shuffle, relative_cost, scores_for
from skerry.matrices.errors import InputError

_PARTS_BEGIN = (0, 1000, 3000, 7000)

_Task = tuple[PairMethod, Hits]
Method = TypeVar("Method", bound=PairMethod)


def estimate(batches: Iterable[Batch], search: Search, run: Run) -> Iterator[tuple[Batch, Estimate]]:
    if run.options.shuffles or run.options.algorithm == "hybrid":  # a batch may then take very long
        return _in_small_tasks(batches, search, run)
    return by_whole_batches(_in_small_tasks, batches, search, run)


def _in_small_tasks(batches: Iterable[Batch], search: Search, run: Run) -> Iterator[tuple[Batch, Estimate]]:
    planner, method = Planner(search, run), cache(lambda: pair_method(search, run, PairMethod))
    starting = run.options.workers.threads != 1

    def tasks(planned: tuple[Batch, list[Plan]]) -> Iterator[_Task]:
        nonlocal starting
        batch, plans = planned
        if len(batch):
            for plan in map(planner.plan, _growing_parts(batch) if starting else [batch]):
                plans.append(plan)
                effort = relative_cost(method().scores) * method().shuffles / LANES
                yield from ((method(), hits) for hits in plan.tasks(effort, bool(method().null)))
            starting = False

    unplanned: Iterator[tuple[Batch, list[Plan]]] = ((batch, []) for batch in batches)
    for (batch, plans), parts in measured_batches(unplanned, tasks, _measure, run, len):
        if plans:
            evidence, reported = np.concatenate(parts), scores_of_search(batch, search, run)
            share = np.concatenate([plan.share for plan in plans])
            lengths = np.concatenate([plan.stored_target_lengths for plan in plans])
            scores = judged_scores(batch, reported, share, evidence, method(), search, run)
            yield batch, estimate_of("pair", scores, evidence, lengths, method(), search)
        else:
            yield batch, Estimate("pair", batch.log_evalue)


def _growing_parts(batch: Batch) -> list[Batch]:
    """So that workers can begin while most sequences are still being looked up. No pair is cut in two."""
    firsts = sorted({int(batch.query[row]) for row in _PARTS_BEGIN if row < len(batch)})
    if len(firsts) == 1 or len(set(batch.queries)) < len(batch.queries):
        return [batch]
    return [batch.part(first, end) for first, end in pairwise([*firsts, len(batch.queries)])]


def pair_method(search: Search, run: Run, kind: type[Method]) -> Method:
    options, scoring = run.options, search.scoring
    Shuffle.of(options.null)  # refuses a null that is for databases only
    if options.sensitive and search.is_dna:
        warn("--sensitive has no effect on a search of DNA against DNA")
    elif options.sensitive:
        scoring = sensitive_scoring()
        note(f"hits are judged by {scoring}; the report keeps its own alignments and scores")
    if scores_for(options.algorithm, scoring) is scoring.integers:
        standard = run.standard(scoring)
    else:
        from skerry.calibrate.hybrid.statistics import hybrid_calibration

        standard = hybrid_calibration(scoring, seed=options.seed, workers=options.workers)
    searched = None if scoring is search.scoring else search.scoring
    shuffles = options.shuffles or LANES
    method = kind(scoring, standard, options.null, shuffles, options.algorithm, options.seed, searched)
    if not options.workers.executor:
        method.load()
    return method


def _measure(task: _Task) -> NDArray[Any]:
    return task[0].measure(task[1])


def estimate_of(
    name: str,
    scores: Floats,
    evidence: NDArray[Any],
    target_lengths: NDArray[Any],
    method: PairMethod,
    search: Search,
) -> Estimate:
    """Judge each row's score by its evidence. `target_lengths` are as stored, before any translation."""
    program, judged = search.program, method.judge(scores, evidence)
    readings = 6 ** (program.query_translated + program.target_translated) * (1 + search.is_dna)
    log_expected = math.log(readings) - judged.nats
    log_pvalue = log_chance_of_any(log_expected)
    # A database of DNA counts by its letters, and so must one whose sequences were not counted.
    of_dna, size = search.is_dna or program.target_translated, search.database
    if of_dna or (size and size.residues > 0 and math.isnan(size.sequences)):
        targets = search.size("residues").residues / target_lengths
    else:
        targets = np.full(scores.size, search.size("sequences").sequences)

    null, moved = judged.null, judged.nats - judged.by_shuffles
    terms = {
        "lambda": method.standard.lambda_ / null.stretch,
        **{term: evidence[term] for term in ("shuffles", "shuffled_mean", "shuffled_sd")},
        "standard_nats": judged.standard + null.log_regions,
        "shift": null.shift,
        "stretch": null.stretch,
        "repeats": np.where(moved < 0, -moved, 0.0),
        "leaning": np.where(moved > 0, moved, 0.0),
        "regions": readings * np.exp(null.log_regions),
        "targets": targets,
        "repeat_score": evidence["discount"],
        "p_value": np.exp(log_pvalue),
        "log10_p": log_pvalue / math.log(10),
    }
    return Estimate(
        name,
        np.log(targets) + (log_expected if of_dna else log_pvalue),
        score=scores,
        terms=terms,
        warnings=method.standard.warnings,
        null=method.null.name if method.null else "auto",
    )


def scores_of_search(batch: Batch, search: Search, run: Run) -> Floats:
    reported = reported_scores(batch, search)[0]
    if not search.tool.bits_give_scores:
        return reported
    return np.where(np.isnan(reported), _score_of(batch.bits, run.standard(search.scoring)), reported)


def judged_scores(
    batch: Batch,
    reported: Floats,
    share: Floats,
    evidence: NDArray[Any],
    method: PairMethod,
    search: Search,
    run: Run,
) -> Floats:
    """skerry's own, unless the search's count for more than the measured `share` of the letters shows."""
    standard = run.standard(search.scoring)
    carried = carried_scores(evidence["rescored"], reported * share, batch, search)
    carried[carried <= evidence["rescored"]] = np.nan
    # Where the beginning of a very long alignment is beyond doubt, the rest adds to it as usual.
    cut = np.flatnonzero(share < 1)
    sure = cut[method.judge(evidence["score"][cut], evidence[cut]).nats >= BEYOND_DOUBT]
    carried[sure] = reported[sure]
    if method.standard is not standard:
        carried = _score_of(standard.bits(carried), method.standard)
    return np.fmax(evidence["score"], carried)


def _score_of(bits: Floats, calibration: Calibration) -> Floats:
    return (bits * math.log(2) + math.log(calibration.K)) / calibration.lambda_


def carried_scores(own: Floats, reported: Floats, batch: Batch, search: Search) -> Floats:
    """A hit whose score cannot be had from the sequences keeps the search's, and never gets a lower one."""
    if not search.rescorable:
        cause = search.why_not_rescorable
        if np.isnan(reported).any():
            raise InputError(
                f"the alignments {cause}, so their scores cannot be had from the sequences, "
                "and the table has none",
                hint="search again with raw scores (FASTA's -m 8CBlr), or use --method tool",
            )
        note(f"the alignments {cause}, so they keep the search's scores; the shuffles correct those for bias")
        return np.fmax(own, reported)
    short = own < least_score(reported, search)
    if short.any():
        row = short.argmax()
        example = f"{batch.describe(row)} scores {own[row]:g}, not about {reported[row]:.0f}"
        if short.mean() > 0.5:
            raise InputError(
                f"by {search.scoring}, the sequences do not give the report's scores: {example}",
                hint="give the very sequences of the search, and rewrite each search on its own",
            )
        warn(
            f"some alignments score far less than reported, and keep the search's score: {example}",
            topic="low scores",
        )
    return np.where(short, reported, own)
