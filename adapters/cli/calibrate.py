"""`skerry calibrate`."""

import json
import logging
from collections.abc import Iterator, Mapping
from typing import Any

import click

from skerry.adapters.cli.paths import check_paths
from skerry.adapters.cli.run_options import Count, NullType, Run, run_options
from skerry.adapters.cli.scoring_options import ScoringFlags
from skerry.adapters.messages import in_words
from skerry.adapters.models.library import calibrate_file
from skerry.calibrate.calibration import ModelCalibration
from skerry.calibrate.models.decoys import DECOY_RESIDUES
from skerry.calibrate.models.fits import AnyCalibration
from skerry.calibrate.stored import to_record
from skerry.matrices.errors import InputError

log = logging.getLogger(__name__)


@click.command("calibrate")
@click.argument("model")
@click.option(
    "--db", metavar="FASTA", help="Real sequences to make decoys from.  [default: a shipped protein sample]"
)
@click.option(
    "--null",
    "nulls",
    type=NullType(),
    multiple=True,
    help="How to make decoys: scramble, permutation, windowN or reversed. Of several, the most cautious "
    "is kept.  "
    "[default: window20]",
)
@click.option("--decoys", metavar="FASTA", help="Ready decoys, to be used as they are.")
@click.option(
    "--decoy-residues",
    type=Count(min=1),
    metavar="N",
    default=DECOY_RESIDUES,
    help=f"Shuffle a smaller database again until its decoys hold so many.  [default: {DECOY_RESIDUES}]",
)
@click.option(
    "--tail",
    type=Count(20, 20_000),
    metavar="N",
    help="Fit the N best decoy scores and extrapolate, as pfscale does.  [default: measure to the cut-off]",
)
@click.option(
    "--method",
    type=click.Choice(["tail", "island"]),
    help="'island' fits the Viterbi scores of an HMMER3 model.  [default: island for PSSMs, else tail]",
)
@click.option(
    "--algorithm",
    type=click.Choice(["smith-waterman", "hybrid"]),
    default="smith-waterman",
    help="How a PSSM is aligned.  [default: smith-waterman]",
)
@click.option("--gap-open", type=float, metavar="A", help="For a PSSM: a gap of k letters costs A + kB.")
@click.option(
    "--gap-extend", type=float, metavar="B", help="Goes with --gap-open.  [default: the file's costs]"
)
@click.option(
    "--gap-convention",
    type=click.Choice(["blast", "first"]),
    default="blast",
    help="'first': A pays for the first letter too, so a gap costs A + (k-1)B.  [default: blast]",
)
@click.option("--ungapped", is_flag=True, help="For a PSSM: allow no gaps.")
@click.option("--save", metavar="FILE", help="Keep the calibrations alone, for `rewrite --calibration`.")
@click.option("--plot", metavar="FILE", help="Draw real and decoy scores (.png, .svg or .pdf).")
@run_options
def command(model: str, run: Run, **options: Any) -> None:
    """Calibrate profiles and HMMs against shuffled real sequences.

    \b
      skerry calibrate my.prf --db swissprot.fa -o my.calibrated.prf
      skerry calibrate Pfam-A.hmm --null window20 --null reversed -o calibrated.hmm
      skerry calibrate family.sto --json --plot family.png

    MODEL holds PROSITE profiles, HMMER3 or HMMER2 models, PSSMs (PSI-BLAST's or NumPy's), or alignments,
    which are built into HMMs. The output is the same file with new calibrations. With --json,
    standard output has a line for each model instead, and the models go only to -o.
    """
    gaps = {flag: options.pop(flag) for flag in ("gap_open", "gap_extend", "gap_convention", "ungapped")}
    options["gap_open"], options["gap_extend"] = ScoringFlags(**gaps).given_gap_costs() or (None, None)
    # A hybrid calibration has no place in the model's file, so it is reported instead.
    hybrid = options["algorithm"] == "hybrid"
    as_json = run.json or (hybrid and options["save"] is None)
    output = None if run.output == "-" and (as_json or hybrid or options["save"] == "-") else run.output
    databases, others = [options["db"], options["decoys"]], [options["save"], options["plot"], "-" * as_json]
    check_paths(inputs=[model, *databases], outputs=[output, *others], in_place=output)
    check_paths(inputs=databases, outputs=[output])  # in place means the model's place
    each = _print_record if as_json else _describe
    faults = calibrate_file(model, output, each=each, seed=run.seed, workers=run.workers, **options)
    for fault in faults:
        log.error("%s", fault)
    if faults:
        raise InputError(f"{len(faults)} of the entries stay as they were; all the others are calibrated")


def _print_record(calibration: AnyCalibration) -> None:
    record = to_record(calibration)
    raised = {
        key: record["provenance"][key]
        for key in ("mu", "R1", "R2", "null", "check", "measured")
        if key not in record
    }
    click.echo(json.dumps(record | raised, allow_nan=False))


def _describe(calibration: AnyCalibration) -> None:
    known, second = calibration.provenance, "mu" if isinstance(calibration, ModelCalibration) else "K"
    for fit in known["nulls"]:
        line = f"{calibration.name}, {fit['decoys']:,} decoys ({fit['null']}): "
        line += f"lambda {fit['lambda']:.4g}, {second} {fit[second]:.4g}"
        if len(known["nulls"]) > 1:
            line += f"; cut-off {fit['reference_score']:.4g} {known['unit']}"
            line += ", the most cautious" * (fit["null"] == known["null"])
        log.info("%s", line)
    for sentence in _how_far_it_holds(known):
        log.info("  %s", sentence)


def _how_far_it_holds(known: Mapping[str, Any]) -> Iterator[str]:
    """Of the null that was kept."""
    if measured := known.get("measured"):
        (lowest, highest), residues = measured["holds"], float(f"{measured['residues']:.2g}")
        yield (
            f"chance reaches {measured['score']:.4g} {known['unit']} once in "
            f"{residues:,.0f} residues, measured to ±{measured['error']:.0%}"
        )
        if ratios := [f"{ratio:.1f}" for ratio in measured["check"]]:
            yield f"check there: the two halves of the decoys gave {in_words(ratios)} times the promised hits"
        yield f"E-values are right within 2 times for scores from {lowest:.4g} to {highest:.4g}"
    else:
        yield f"E-values rarer than one hit in these {known['residues']:,} residues are extrapolated"
    if known["check"]:
        expected, seen = (in_words(str(each[key]) for each in known["check"]) for key in ("expected", "seen"))
        yield f"check at E ≤ {expected}: about so many decoys should pass, and {seen} did"
