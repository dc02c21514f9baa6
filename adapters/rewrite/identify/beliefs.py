"""The searches that a report may be of: first by what it states, the options and defaults, then others."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from skerry.adapters.files.fasta_index import is_dna
from skerry.adapters.files.scoring_files import load_matrix
from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.settings import (
    NO_GAPS,
    UNKNOWN,
    GapCosts,
    NamedScores,
    Program,
    Settings,
    linear_gap_costs,
)
from skerry.adapters.rewrite.options import Options
from skerry.adapters.rewrite.run import Run, Side
from skerry.adapters.tools.registry import PROGRAMS, TOOLS
from skerry.adapters.tools.scores import same_matrix
from skerry.adapters.tools.tool import Origin, Search, Tool
from skerry.calibrate.calibration import Calibration
from skerry.matrices.alphabets import DNA
from skerry.matrices.errors import InputError
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.shipped_matrices import named_matrix, usual_gap_costs
from skerry.matrices.substitution import Matrix

_OTHER_TOOL = Tool()

USUAL, UNUSUAL = 1.5, 4.0
"""The weight of evidence that it takes to believe in a matrix with its usual gap costs, and with others."""


def first_beliefs(sample: Batch, run: Run) -> list[Search]:
    """One for each program that the report may be from, the likeliest first."""
    beliefs: list[Search] = []
    errors: list[InputError] = []
    for program in _programs(sample, run.options):
        try:
            belief = _belief(program, sample.settings, run.options)
            _check_translation(belief, sample)
            _check_alphabets(belief, sample, run)
            beliefs.append(belief)
        except InputError as error:
            errors.append(error)
    if not beliefs:
        raise errors[0]
    return beliefs


def other_beliefs(first: list[Search], options: Options) -> Iterator[tuple[float, Search]]:
    """With the weight of evidence that each needs. Some may contradict the options."""
    yield from ((0.0, belief) for belief in first[1:] if belief.known_scoring)
    if options.gap_costs and (belief := first[0]).known_scoring and belief.scoring.gapped:
        opening, extension = belief.scoring.gap_open, belief.scoring.gap_extend
        for other in (opening - extension, opening + extension):
            if other >= 0:
                yield USUAL, _inferred(belief, replace(belief.scoring, gap_open=other))
    found: dict[tuple[str, ScoringSystem], tuple[float, Search]] = {}
    for belief in first:
        for named, costs in belief.tool.other_scores(belief.program):
            scoring = ScoringSystem(_matrix_named(named, belief.program), *costs)
            own = belief.known_scoring and same_matrix(scoring.matrix, belief.scoring.matrix)
            usual = costs == usual_gap_costs(scoring.matrix) or costs[0] == 0 or (own and not scoring.gapped)
            found.setdefault(
                (belief.tool.name, scoring), (USUAL if usual else UNUSUAL, _inferred(belief, scoring))
            )
    yield from sorted(found.values(), key=lambda each: each[0])


def contradicts(search: Search, options: Options) -> bool:
    """Gap costs in the other convention do not count: they are what the user meant."""
    scoring, matrix, costs = search.scoring, options.matrix, options.gap_costs
    if matrix and not same_matrix(_given_matrix(matrix, search.program), scoring.matrix):
        return True
    costs = costs and _given_costs(costs, scoring.matrix)
    if not costs or not scoring.gapped:
        return bool(costs and costs != NO_GAPS)
    return costs[1] != scoring.gap_extend or abs(costs[0] - scoring.gap_open) not in (0, costs[1])


def _inferred(belief: Search, scoring: ScoringSystem) -> Search:
    return replace(belief, known_scoring=scoring, scoring_origin="inferred")


def _programs(sample: Batch, options: Options) -> list[Program]:
    named, cells = sample.settings.program, sample.cells
    if named is not UNKNOWN:
        return (
            [PROGRAMS[task] for task in named.tasks]
            if named.tasks and not sample.settings.matrix
            else [named]
        )
    alike = [tool for tool in TOOLS.values() if cells and len(sample) and tool.prints(cells)]
    programs = [
        program
        for tool in alike or (TOOLS.values() if cells else ())
        for name, each in tool.programs.items()
        if name == each.name
        and each.scores == "matrix"
        and not each.iterated
        and (alike or tool.bits_give_scores)
        for program in [PROGRAMS[task] for task in each.tasks] or [each]
    ]
    # A table in nobody's style is from an unknown program, until its numbers show otherwise.
    query, target = _translation_shown(sample) or (False, False)
    unknown = replace(UNKNOWN, query_translated=query, target_translated=target)
    return list(dict.fromkeys(programs if alike else [unknown, *programs]))


def _belief(program: Program, settings: Settings, options: Options) -> Search:
    scoring, origin = _scoring(program, settings, options)
    codes, code_origin = _codes(program, settings, options)
    return Search(
        tool=TOOLS.get(program.tool, _OTHER_TOOL),
        program=program,
        known_scoring=scoring,
        scoring_origin=origin,
        query_code=codes[0],
        target_code=codes[1],
        code_origin=code_origin,
        rescorable=program.frameshifts != "always" and not program.iterated,
    )


def _codes(program: Program, settings: Settings, options: Options) -> tuple[list[int | None], Origin]:
    sides = (
        (program.query_translated, settings.query_code),
        (program.target_translated, settings.target_code),
    )
    stated = [code for translated, code in sides if translated and code]
    if stated and options.genetic_code and options.genetic_code not in stated:
        raise InputError(
            f"the search used genetic code {stated[0]}, not {options.genetic_code}",
            hint="leave out --genetic-code",
        )
    codes = [code or options.genetic_code or 1 if translated else None for translated, code in sides]
    return codes, "stated" if stated else "given" if options.genetic_code else "default"


def _scoring(program: Program, settings: Settings, options: Options) -> tuple[ScoringSystem | None, Origin]:
    """From the report, else from the options, else the program's defaults, else the calibration."""
    matrix = _matrix(program, settings, options)
    costs = _gap_costs(settings, matrix, options.gap_costs)
    origin: Origin = (
        "stated" if settings.matrix and settings.gap_costs else "given" if matrix or costs else "default"
    )
    if program.matrix and not (settings.matrix and not matrix):
        usual = _matrix_named(program.matrix, program)
        if matrix and matrix.alphabet != usual.alphabet and not settings.matrix:
            raise InputError(
                f"{program.name} cannot have scored by {matrix.name}", hint="check --program and the scores"
            )
        matrix = matrix or usual
        as_usual = same_matrix(matrix, usual) or program.gap_costs == NO_GAPS
        costs = costs or (program.gap_costs if as_usual else usual_gap_costs(matrix))
    if matrix and costs:
        return ScoringSystem(matrix, *costs), origin
    calibrated = {each.scoring for each in options.calibrations if isinstance(each, Calibration)}
    return calibrated.pop() if len(calibrated) == 1 and not (matrix or costs) else None, "given"


def _matrix(program: Program, settings: Settings, options: Options) -> Matrix | None:
    """None for a stated one that skerry does not have."""
    given = _given_matrix(options.matrix, program) if options.matrix else None
    stated = None
    with suppress(InputError):
        stated = _matrix_named(settings.matrix, program) if settings.matrix else None
    if given and stated and not same_matrix(given, stated):
        raise InputError(f"the search used {stated.name}, not {given.name}", hint="leave out the scores")
    return stated or given


def _gap_costs(settings: Settings, matrix: Matrix | None, given: GapCosts | None) -> GapCosts | None:
    given = _given_costs(given, matrix) if given and matrix else given
    # XML prints gap costs for an ungapped search too, so the user may know better.
    if settings.gap_costs and given not in (None, NO_GAPS, settings.gap_costs):
        raise InputError(
            "the search used gap costs of {:g} and {:g}".format(*settings.gap_costs),
            hint="leave out --gap-open and --gap-extend",
        )
    return given or settings.gap_costs


def _given_costs(costs: GapCosts, matrix: Matrix) -> GapCosts:
    return (
        linear_gap_costs(*matrix.rows[0][:2])
        if tuple(costs) == (0, 0) and matrix.alphabet == DNA
        else (costs[0], costs[1])
    )


def _given_matrix(matrix: Matrix | str, program: Program) -> Matrix:
    return load_matrix(matrix, program.tool or None) if isinstance(matrix, str) else matrix


def _matrix_named(named: NamedScores, program: Program) -> Matrix:
    return named_matrix(named, program.tool) if isinstance(named, str) else Matrix.match_mismatch(*named)


def _check_translation(belief: Search, sample: Batch) -> None:
    program, (query, target) = belief.program, (shown := _translation_shown(sample)) or (False, False)
    both = program.query_translated and program.target_translated
    hidden = (
        both
        and not (query or target)
        and (sample.alignments().columns is None or not belief.tool.counts_gaps)
    )
    if shown and shown != (program.query_translated, program.target_translated) and not hidden:
        seen = ("nothing was", "the queries were", "the targets were", "both sides were")[query + 2 * target]
        raise InputError(
            f"the coordinates show that {seen} translated, so this is not from {program.name}",
            hint="check --program and --columns",
        )


def _translation_shown(sample: Batch) -> tuple[bool, bool] | None:
    """In a table, a translated sequence covers three letters for each column of the alignment."""
    if sample.cells is None or not len(sample):
        return None
    at = sample.alignments()
    query, target = np.abs(at.query_end - at.query_start).sum(), np.abs(at.target_end - at.target_start).sum()
    columns = min(query, target, np.inf if at.columns is None else at.columns.sum())
    return None if np.isnan(query + target) else (bool(query > 1.9 * columns), bool(target > 1.9 * columns))


def _check_alphabets(belief: Search, sample: Batch, run: Run) -> None:
    """Refuse DNA for protein and the reverse, even where only lengths or a size are taken from it."""
    program = belief.program
    if program.scores != "matrix" or not belief.known_scoring:
        return
    sides: dict[Side, bool] = {"query": program.query_translated, "db": program.target_translated}
    for side, translated in sides.items():
        dna = translated or belief.is_dna
        if getattr(run.options, side) and (store := run.store(side)).is_dna != dna:
            raise InputError(
                f"this is {'protein' if dna else 'DNA'}, and {program.name} with {belief.scoring} needs "
                f"{'DNA' if dna else 'protein'} as --{side}",
                place=store.place,
                hint="give the sequences that were searched; for a table, check --program and the scores",
            )
        printed = "".join(islice(sample.sequences.get(side, ()), 20)).encode()
        if printed and is_dna(printed.upper()) != dna:
            raise InputError(
                f"the table's sequences are not the {'DNA' if dna else 'proteins'} that {program.name} needs",
                hint="check --program, --columns and the scores",
            )
