"""The options that `rewrite`, `merge` and `explain` share."""

import functools
import math
from typing import Any

import click

from skerry.adapters.cli.run_options import Command, Count, NullType, Run, run_options, with_options
from skerry.adapters.cli.scoring_options import ScoringFlags, scoring_options


class _Positive(click.ParamType):
    def __init__(self, name: str, least: float) -> None:
        self.name, self._least = name, least

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        text: Any = str(value)
        # Sizes are often copied from a report, which writes 4,626,651,242.
        grouped = self._least >= 1 and all(len(part) == 3 for part in text.split(",")[1:])
        number = click.FLOAT.convert(text.replace(",", "") if grouped else text, param, ctx)
        if not self._least <= number < math.inf:
            self.fail(f"{value} is not a number of at least {self._least:g}", param, ctx)
        return float(round(number)) if self._least >= 1 else number


SIZE = _Positive("N", 1)


def job_options(command: Command) -> Command:
    """Add the fields of `Options`, and pass them on as one `options` argument, beside `run`."""

    @functools.wraps(command)
    def wrapper(run: Run, scoring: ScoringFlags, calibration: tuple[str, ...], **given: Any) -> None:
        from skerry.adapters.files.calibration_files import load_calibrations

        own = {name: given.pop(name) for name in list(given) if name not in _JOB_NAMES}
        if path := given.pop("correction"):
            from skerry.adapters.files.calibration_files import load_correction

            given["correction"] = load_correction(path)
        given["calibrations"] = [each for path in calibration for each in load_calibrations(path)]
        given |= {"matrix": scoring.matrix or scoring.given_matrix(), "gap_costs": scoring.given_gap_costs()}
        command(run=run, options=given | {"seed": run.seed, "workers": run.workers}, **own)

    return with_options(wrapper, *_OPTIONS.values(), scoring_options, run_options)


def _option(flag: str, text: str, **settings: Any) -> tuple[str, Any]:
    return flag.removeprefix("--").replace("-", "_"), click.option(flag, help=text, **settings)


_OPTIONS = dict(
    [
        _option("--query", "The queries of the search.", metavar="FASTA"),
        _option("--db", "The database: FASTA, or one of BLAST, DIAMOND or MMseqs2.", metavar="FASTA"),
        _option(
            "--method",
            "What to compare a hit with. pair: shuffles of its two sequences. letters: shuffles of its "
            "aligned letters. query: its query's scores on shuffled proteins. formula: ideal random "
            "sequences. tool: keep the search tool's statistics.  [default: auto, the best that the files "
            "allow]",
            type=click.Choice(["auto", "formula", "query", "letters", "pair", "tool"]),
            default="auto",
        ),
        _option(
            "--calibration",
            "Use what `skerry params` or `calibrate --save` wrote; may repeat.",
            metavar="FILE",
            multiple=True,
        ),
        _option("--model", "The HMMs or profiles of the search, to calibrate now.", metavar="FILE"),
        _option("--correction", "Then apply this correction from `skerry audit`.", metavar="FILE"),
        _option("--db-residues", "Give E-values for a database of so many letters.", type=SIZE),
        _option("--db-seqs", "Give E-values for a database of so many sequences.", type=SIZE),
        _option(
            "--program",
            "The tool behind a table, if its rows do not show it: blastp, blastn, diamond, mmseqs...",
            metavar="NAME",
        ),
        _option("--columns", 'The columns of a table, such as "std score qlen slen".', metavar="NAMES"),
        _option(
            "--length-correction",
            "How to allow for short sequences: as blastp does today, or as textbooks do (classic).  "
            "[default: finite-size]",
            type=click.Choice(["finite-size", "classic"]),
            default="finite-size",
        ),
        _option("--all-frames", "Count both strands or all frames; BLAST counts one.", is_flag=True),
        _option(
            "--genetic-code",
            "The NCBI table that a translated search used, if the report does not show it.",
            type=Count(min=1),
            metavar="N",
        ),
        _option(
            "--null",
            "Shuffle in this way alone, such as window20.  [default: skerry chooses]",
            type=NullType(),
        ),
        _option("--shuffles", "Shuffles of each pair.  [default: 32]", type=Count(min=32), metavar="N"),
        _option("--sensitive", "Judge protein hits by scores that find more remote relatives.", is_flag=True),
        _option(
            "--algorithm",
            "How --method pair aligns; the default is the quicker.  [default: smith-waterman]",
            type=click.Choice(["smith-waterman", "hybrid"]),
            default="smith-waterman",
        ),
    ]
)
_JOB_NAMES = {*_OPTIONS, "old_db_residues", "old_db_seqs", "evalue", "keep_order"}


def old_size_options(command: Command) -> Command:
    return with_options(
        command,
        click.option(
            "--old-db-residues",
            type=SIZE,
            help="The letters that were searched, if the report does not show it.",
        ),
        click.option("--old-db-seqs", type=SIZE, help="The sequences that were searched."),
    )


def output_options(command: Command) -> Command:
    return with_options(
        command,
        click.option("--evalue", type=_Positive("X", 0), help="Drop hits whose new E-value is larger."),
        click.option("--keep-order", is_flag=True, help="Do not sort hits by their new E-values."),
        click.option("--table", metavar="TSV", help="List each alignment's old and new E-value here."),
        click.option("--html", metavar="FILE", help="Write a page of the hits that moved, and why."),
        click.option("--plot", metavar="FILE", help="Draw new E-values against old: PNG, SVG or PDF."),
    )
