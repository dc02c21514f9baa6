"""E-values from each pair's own shuffles, with scores computed again from the sequences."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skerry.adapters.messages import note, warn
from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.text import Floats
from skerry.adapters.rewrite.estimate import Estimate
from skerry.adapters.rewrite.identify.evidence import least_score, reported_scores
from skerry.adapters.rewrite.methods.pair_plan import Plan, Task, judge_for
from skerry.adapters.rewrite.run import Run
from skerry.adapters.tools.tool import Search
from skerry.calibrate.calibration import Calibration, log_chance_of_any
from skerry.calibrate.nulls import WINDOW20
from skerry.calibrate.pair.hit_statistics import hit_statistics
from skerry.calibrate.pair.pooled_null import FAR_TAIL
from skerry.matrices.errors import InputError

_Measured = tuple[Floats, NDArray[Any]]


def estimate(batches: Iterable[Batch], search: Search, run: Run) -> Iterator[tuple[Batch, Estimate]]:
    plans: deque[Plan] = deque()
    judge = cache(lambda: judge_for(search, run))

    def tasks() -> Iterator[Task | None]:
        for batch in batches:
            plans.append(Plan(batch, search, run, judge))
            yield from plans[-1].tasks()
            yield None  # marks the end of a batch, so that the workers need not wait for it

    parts: list[_Measured] = []
    with run.options.workers.progress("pairs", None) as advance:
        for part in run.options.workers.map(_measure, tasks()):
            if part is not None:
                parts.append(part)
                advance(len(part[1]))
                continue
            plan = plans.popleft()
            yield (
                plan.batch,
                _estimate(plan, parts) if parts else Estimate("pair", plan.batch.log_evalue),
            )
            parts = []


def _measure(task: Task | None) -> _Measured | None:
    return task and task[0].measure(task[1])


def _estimate(plan: Plan, parts: list[_Measured]) -> Estimate:
    rows, judge = plan.rows(), plan.judge
    scores = np.concatenate([part[0] for part in parts])[rows["box"]]
    measured = np.concatenate([part[1] for part in parts])[rows["region"]]
    is_matrix_sum = judge.scores is judge.matrix
    if is_matrix_sum:
        scores = carried_scores(scores, rows["share"], plan.batch, plan.search, judge.standard)
    lengths = rows["m"], rows["n"]
    judged = hit_statistics(judge, scores, lengths, measured, temper=not plan.search.is_dna)

    # Where the beginning of a very long alignment is beyond doubt, the rest adds to it as usual.
    adds = is_matrix_sum & (rows["share"] < 1) & (judged.nats > FAR_TAIL[1])
    whole = np.where(adds, np.fmax(scores, plan.batch.score), scores)
    rest = judge.standard.lambda_ * (whole - scores)
    regions = plan.readings * judged.regions
    log_expected = np.log(regions) - judged.nats - rest
    log_evalue = np.log(rows["targets"]) + (
        log_expected if plan.by_length else log_chance_of_any(log_expected)
    )

    terms = {
        "lambda": judge.standard.lambda_ / judged.stretch,
        "shuffles": measured["count"],
        "shuffled_mean": measured["mean"],
        "shuffled_sd": np.sqrt(measured["variance"]),
        "standard_nats": judged.standard,
        "shift": judged.shift,
        "stretch": judged.stretch,
        "repeats": judged.repeats,
        "leaning": judged.leaning + rest,
        "regions": regions,
        "targets": rows["targets"],
    }
    return Estimate(
        "pair",
        log_evalue,
        score=whole,
        terms=terms,
        warnings=judge.standard.warnings,
        null=(plan.run.options.null or WINDOW20).name,
    )


def carried_scores(own: Floats, share: Floats, batch: Batch, search: Search, standard: Calibration) -> Floats:
    """A hit whose score cannot be had from the sequences keeps the search's, and never gets a lower one.

    `own` is the score of the first `share` of each alignment.
    """
    reported = reported_scores(batch, search)[0]
    if search.tool.bits_give_scores:
        from_bits = (batch.bits * math.log(2) + math.log(standard.K)) / standard.lambda_
        reported = np.where(np.isnan(reported), from_bits, reported)
    reported = reported * share
    if not search.rescorable:
        cause = "are of a profile" if search.program.iterated else "may change frame"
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
