"""`skerry phase`."""

from typing import Any

import click

from skerry.adapters.cli.paths import check_paths
from skerry.adapters.cli.run_options import Run, run_options
from skerry.adapters.cli.scoring_options import (
    CostList,
    ScoringFlags,
    background_options,
    convention_option,
    matrix_options,
)
from skerry.adapters.files.scoring_files import load_backgrounds
from skerry.adapters.files.writing import open_output
from skerry.adapters.pages.figure import check_plot_path
from skerry.matrices.scoring import ScoringSystem
from skerry.matrices.shipped_matrices import named_matrix


@click.command("phase")
@matrix_options
@click.option(
    "--gap-open",
    type=CostList(),
    help="Costs to try: 11, 5,7,9 or first:last:step.  [default: from too cheap to safe]",
)
@click.option(
    "--gap-extend",
    type=CostList(),
    help="A gap of k letters costs open + k * extend.  [default: as usual for the matrix]",
)
@convention_option
@background_options
@click.option("--plot", metavar="FILE", help="Draw theta and the growth of scores (.png, .svg or .pdf).")
@run_options
def command(
    gap_open: list[float] | None,
    gap_extend: list[float] | None,
    background: str | None,
    query_background: str | None,
    plot: str | None,
    run: Run,
    **scores: Any,
) -> None:
    """Find which gap costs are too cheap for E-values.

    \b
      skerry phase --matrix BLOSUM62 --plot phase.png
      skerry phase --gap-open 3:13 --gap-extend 1,2 --background proteins.fa

    With cheap gaps, unrelated sequences align from end to end, and the usual E-values do not exist.
    That is the linear phase. Choose costs whose phase is given as logarithmic. With --json there is a
    line for each cost.
    """
    flags = ScoringFlags(**scores)
    check_paths(inputs=[flags.matrix, background, query_background], outputs=[run.output, plot])
    check_plot_path(plot)
    from skerry.adapters.commands.phase import as_json, as_table, plot_phases, say_where_safe
    from skerry.calibrate.phase import default_extension, opening_costs_to_scan, scan_phases

    matrix = flags.given_matrix() or named_matrix("BLOSUM62")
    sides = load_backgrounds(background, query_background, matrix.alphabet)
    ScoringSystem(matrix).require_local(*sides)
    systems = []
    for extend in gap_extend or [default_extension(matrix, *sides)]:
        included = extend * (flags.gap_convention == "first")
        stated = gap_open and [cost - included for cost in gap_open if cost >= included]
        costs = opening_costs_to_scan(matrix, extend, *sides) if stated is None else stated
        systems += [ScoringSystem(matrix, cost, extend) for cost in costs]
    if not systems:
        raise click.UsageError("with --gap-convention first, --gap-open is at least --gap-extend")

    with open_output(run.output) as output:
        phases = []
        with run.workers.progress("gap costs", len(systems)) as advance:
            for phase in scan_phases(systems, *sides, seed=run.seed, workers=run.workers):
                phases.append(phase)
                advance(1)
        if plot:
            letters = " against ".join(dict.fromkeys(side.name for side in sides))
            plot_phases(phases, f"{matrix.name}, {letters} letter frequencies", plot)
        lines = [as_json(phase, run.seed) for phase in phases] if run.json else as_table(phases)
        output.write("".join(f"{line}\n" for line in lines).encode())
    say_where_safe(phases)
