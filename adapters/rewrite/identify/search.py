"""Identify a search: before skerry changes a number, it shows that it can get the old one."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from skerry.adapters.messages import note, warn
from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.model_batch import ModelBatch
from skerry.adapters.rewrite.identify.beliefs import UNUSUAL, contradicts, first_beliefs, other_beliefs
from skerry.adapters.rewrite.identify.evidence import (
    Finding,
    are_related,
    end_findings,
    printed_findings,
    score_findings,
)
from skerry.adapters.rewrite.identify.realignment import Realigner
from skerry.adapters.rewrite.identify.sizes import with_sizes
from skerry.adapters.rewrite.run import Run, Side
from skerry.adapters.tools.scores import odd_bits, same_matrix, same_scores
from skerry.adapters.tools.tool import SCORES_HINT, Check, Search
from skerry.matrices.errors import InputError

_SAMPLE_ROWS = 600
_CERTAIN, _CLEAR = 15.0, 2.0
"""Weights of evidence: that ends the inquiry, and by which one belief must beat another."""


class _Tested(NamedTuple):
    search: Search
    findings: list[Finding]
    needs: float = 0.0

    @property
    def failures(self) -> list[Finding]:
        """E-values that do not come out count against the scores only while nothing else proves those."""
        proven = any(
            each.agrees and each.kind in ("scores", "identities") and each.weight > _CERTAIN / 2
            for each in self.findings
        )
        return [
            each for each in self.findings if not each.agrees and not (proven and each.kind == "E-values")
        ]

    @property
    def weight(self) -> float:
        return sum(finding.weight for finding in self.findings if finding.agrees) - self.needs

    @property
    def proof(self) -> float:
        """The ends of alignments only lean towards a belief: many come out under any scores."""
        return sum(
            finding.weight for finding in self.findings if finding.agrees and finding.kind != "alignments"
        )

    @property
    def stands(self) -> bool:
        return self.search.known_scoring is not None and not self.failures

    @property
    def settled(self) -> bool:
        return self.search.scoring_origin == "stated" or (not self.failures and self.proof >= _CERTAIN)

    def beats(self, first: "_Tested") -> bool:
        if first.stands:
            return self.weight >= max(first.weight, 0) + _CLEAR
        return bool(self.findings) and self.weight >= (0 if first.failures else _CLEAR)


def identify(batch: Batch, run: Run) -> Search:
    """Raises an `InputError` that names what disagreed, if no search fits the batch."""
    if batch.settings.program.scores == "model":
        from skerry.adapters.rewrite.identify.models import identify_models

        return identify_models(batch, run)
    sample = batch.part(0, batch.query[:_SAMPLE_ROWS][-1] + 1) if len(batch) else batch
    beliefs = first_beliefs(sample, run)
    search = _best_belief(sample, beliefs, run) if len(sample) else beliefs[0]
    return with_sizes(as_of(sample, search), search, run)


def as_of(batch: Batch, search: Search) -> Batch:
    """The batch, with the program that it turned out to be from."""
    same = batch.settings.program is search.program or isinstance(batch, ModelBatch)
    return batch if same else replace(batch, settings=replace(batch.settings, program=search.program))


def _best_belief(sample: Batch, beliefs: list[Search], run: Run) -> Search:
    options, realigner = run.options, Realigner(sample, run)
    if (
        options.query
        and any(each.tool.takes_query_range for each in beliefs)
        and realigner.has_longer_queries()
    ):
        note(
            "the queries are longer than the report says, as after -query_loc; "
            "E-values are for the part searched"
        )
        beliefs = [replace(each, query_range=True) for each in beliefs]
    beliefs = [_with_reading(each, sample, realigner, run) for each in beliefs]

    first = _tested(beliefs[0], sample, run, realigner)
    rivals = [] if first.settled else _rivals(first, beliefs, sample, run, realigner)
    best = _winner(first, rivals, run)
    if best.failures:
        best = _explained(best, sample, realigner, run)
    opening = first.search.known_scoring and first.search.scoring.gap_open
    if options.gap_costs and opening is not None and best.search.scoring.gap_open != opening:
        warn(
            f"the scores come from {best.search.scoring} in BLAST's convention, so the gap costs were given "
            "in the other; --gap-convention says whether the cost of opening pays for the first letter"
        )
    elif (
        options.gap_costs
        and best.search.tool.opening_pays_first_letter
        and not best.search.is_dna
        and best.proof < _CLEAR
    ):
        note(
            "taking a gap of k letters to cost {:g} + {:g}k; ".format(*options.gap_costs)
            + f"to give the cost of opening as {best.search.tool.name} takes it, add --gap-convention first"
        )
    return _with_check(best, sample)


def _tested(search: Search, sample: Batch, run: Run, realigner: Realigner) -> _Tested:
    tested, own = _Tested(search, []), as_of(sample, search)
    if search.known_scoring:
        tested.findings.extend([*printed_findings(own, search, run), *score_findings(own, search, realigner)])
        if not (tested.settled and any(each.kind == "scores" for each in tested.findings)):
            tested.findings.extend(end_findings(own, search, realigner))
    return tested


def _rivals(
    first: _Tested, beliefs: list[Search], sample: Batch, run: Run, realigner: Realigner
) -> list[_Tested]:
    """The other beliefs that the report does not rule out."""
    rivals: list[_Tested] = []
    for needs, other in other_beliefs(beliefs, run.options):
        if any(_same(other, each.search) for each in (first, *rivals)):
            continue
        rival, own = _Tested(other, [], needs), as_of(sample, other)
        for finding in printed_findings(own, other, run):
            rival.findings.append(finding)
            if not finding.agrees:
                break
        # Without a sign in the numbers, odd gap costs are tried only with the likeliest matrix.
        leader, proven = (
            max([first, *rivals], key=lambda each: each.weight).search,
            rival.proof >= needs + _CLEAR,
        )
        likely = (
            needs < UNUSUAL
            or proven
            or (leader.known_scoring and same_matrix(other.scoring.matrix, leader.scoring.matrix))
        )
        if likely and not rival.failures:
            rival.findings.extend(
                [*score_findings(own, other, realigner), *end_findings(own, other, realigner)]
            )
            # Where the numbers prove the scores, letters that fall short have another cause.
            rivals += [rival] * (proven or not rival.failures)
    return rivals


def _same(one: Search, other: Search) -> bool:
    alike = one.tool is other.tool and (one.query_code, one.target_code) == (
        other.query_code,
        other.target_code,
    )
    return alike and other.known_scoring is not None and same_scores(one.scoring, other.scoring)


def _with_reading(search: Search, sample: Batch, realigner: Realigner, run: Run) -> Search:
    """How the search translated: by which codes, and whether in one frame for each alignment."""
    if not search.program.translated or not search.known_scoring:
        return search
    at = sample.alignments()
    if (
        search.program.frameshifts == "optional"
        and ((np.abs(at.query_end - at.query_start) + 1) % 3 > 0).any()
    ):
        search = replace(search, rescorable=False)
    sides: dict[Side, str] = {"query": "query_code", "db": "target_code"}
    for side, name in sides.items():
        if (
            getattr(search, name)
            and search.code_origin != "stated"
            and (code := realigner.genetic_code(search, side))
        ):
            if search.code_origin == "given" and not (search.query_code and search.target_code):
                raise InputError(
                    f"the alignments come from genetic code {code}, not {run.options.genetic_code}",
                    hint="leave out --genetic-code",
                )
            found: dict[str, Any] = {name: code, "code_origin": "inferred"}
            search = replace(search, **found)
    return search


def _winner(first: _Tested, rivals: list[_Tested], run: Run) -> _Tested:
    """The first belief stands unless another does clearly better."""
    ranked = sorted((each for each in rivals if each.beats(first)), key=lambda each: -each.weight)
    if not ranked:
        return first
    allowed = [each for each in ranked if not contradicts(each.search, run.options)]
    if not allowed or ranked[0].weight > allowed[0].weight + _CERTAIN:
        if first.stands and ranked[0].proof < first.proof + _CERTAIN / 2:
            return first
        raise InputError(
            f"the report's numbers come from {ranked[0].search.scoring}, not from the scores that were given",
            hint="leave out the scores, or give those of the search",
        )
    best, *others = allowed
    _refuse_a_tie(best, others, first)
    if run.options.matrix and run.options.gap_costs:
        return best
    return best._replace(search=replace(best.search, scoring_origin="inferred"))


def _refuse_a_tie(best: _Tested, others: list[_Tested], first: _Tested) -> None:
    for other in others:
        close = other.weight > best.weight - (1 if best.proof >= _CLEAR else _CLEAR)
        if close and not _interchangeable(best.search, other.search):
            raise InputError(
                f"the report's numbers fit {best.search.scoring} and {other.search.scoring} alike"
                + (f", and not {first.search.scoring}" if first.search.known_scoring else ""),
                hint=f"give {SCORES_HINT}",
            )


def _interchangeable(one: Search, other: Search) -> bool:
    """Whether it makes no odds to the rows at hand, as with gap costs that no alignment pays."""
    same_terms = one.calibration is not None and one.calibration == other.calibration
    return same_scores(one.scoring, other.scoring) or (
        same_terms and same_matrix(one.scoring.matrix, other.scoring.matrix)
    )


def _explained(tested: _Tested, sample: Batch, realigner: Realigner, run: Run) -> _Tested:
    """No scores give the report. Its alignments may be sound, if they are of profiles or change frame."""
    search, program = tested.search, tested.search.program
    fall_short = any(each.kind == "scores" for each in tested.failures)
    if fall_short and are_related(as_of(sample, search), search, realigner):
        if program.frameshifts == "optional" or _only_adjusted(tested, sample):
            return tested._replace(search=replace(search, rescorable=False))
        if search.tool.profile_options:
            warn(
                f"the alignments score less by {search.scoring} than reported, as after "
                f"{search.tool.profile_options}; the hits keep the scores that the search gave them"
            )
            return tested._replace(
                search=replace(search, program=replace(program, iterated=True), rescorable=False)
            )
    if run.options.method == "tool" and not run.options.sets_size and not run.options.db:
        return tested  # nothing will change
    causes = [f"other scores, for which give {SCORES_HINT}"] * (search.scoring_origin != "stated")
    causes += [f"{search.tool.profile_options}, for which give --program psiblast"] * bool(
        search.tool.shows_adjustment and not sample.stated and not search.is_dna
    )
    causes += ["other sequences than --query and --db"] * bool(run.options.query and run.options.db)
    causes += ["another --genetic-code"] * program.translated
    causes += ["a rewrite since"] * (tested.failures[0].kind == "E-values")
    raise InputError(
        f"by {search.scoring}, the report's {tested.failures[0].kind} do not come out: "
        f"{tested.failures[0].complaint}",
        hint=f"the search may have had {'; or '.join(causes)}" if causes else "the report may be damaged",
    )


def _only_adjusted(tested: _Tested, sample: Batch) -> bool:
    """Whether the bits are the matrix's: adjustment for composition keeps them, and a profile does not."""
    search, usual = tested.search, tested.search.calibration
    if not search.tool.shows_adjustment or search.is_dna or not usual or len(tested.failures) > 1:
        return False
    return sample.stated is None or bool(np.allclose(sample.stated.K[sample.query], usual.K, rtol=0.03))


def _with_check(tested: _Tested, sample: Batch) -> Search:
    findings = [each for each in tested.findings if each.kind not in ("E-values", "gaps")]
    if sample.stated and (sample.stated.lambda_ > 0).any():
        findings.insert(0, Finding("bit scores", odd_bits(sample, tested.search).mean() < 0.5))
    reproduced, others = (
        tuple(each.kind for each in findings if each.agrees == wanted) for wanted in (True, False)
    )
    return replace(tested.search, check=Check(len(sample), reproduced, others))
