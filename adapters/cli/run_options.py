"""The options that every subcommand has."""

import functools
import logging
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from decimal import Decimal
from importlib.util import find_spec
from typing import Any

import click

from skerry.calibrate.nulls import Null
from skerry.calibrate.randomness import DEFAULT_SEED
from skerry.calibrate.workers import Workers, no_progress
from skerry.matrices.errors import InputError

Command = Callable[..., None]


@dataclass(frozen=True)
class Run:
    output: str
    json: bool
    seed: int
    workers: Workers


def with_options(command: Command, *options: Callable[[Command], Command]) -> Command:
    """Apply decorators so that help lists them in the order given."""
    return functools.reduce(lambda decorated, option: option(decorated), reversed(options), command)


def run_options(command: Command) -> Command:
    """Add the shared options, and pass them on as one `run` argument."""

    @functools.wraps(command)
    def wrapper(
        output: str,
        json: bool,
        seed: int,
        threads: int | None,
        scheduler: str | None,
        quiet: bool,
        **rest: Any,
    ) -> None:
        if quiet:
            logging.getLogger("skerry").setLevel(logging.WARNING)
        progress = _progress_bar if sys.stderr.isatty() and not quiet else no_progress
        with ExitStack() as stack:
            executor = None
            if scheduler:
                if not find_spec("distributed"):
                    raise InputError("--scheduler needs Dask", hint="install skerry with its `cluster` extra")
                from skerry.adapters.cluster import dask_executor

                executor, slots = stack.enter_context(dask_executor(scheduler))
                threads = threads or slots
            command(run=Run(output, json, seed, Workers(threads, executor, progress)), **rest)

    return with_options(
        wrapper,
        click.option(
            "-o", "--output", metavar="FILE", default="-", help="Write here, not to standard output."
        ),
        click.option("--json", is_flag=True, help="Report as JSON."),
        click.option(
            "--seed",
            type=Count(0, 2**63 - 1),
            metavar="N",
            default=DEFAULT_SEED,
            help=f"The same seed gives the same result.  [default: {DEFAULT_SEED}]",
        ),
        click.option("--threads", type=Count(1, 4096), metavar="N", help="CPUs to use.  [default: all]"),
        click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."),
        click.option("-q", "--quiet", is_flag=True, help="Show only warnings and errors."),
    )


class Count(click.IntRange):
    """A whole number, which may also be written 1e6 or 1,000,000."""

    name = "count"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        text = str(value).strip().replace("_", "")
        is_number = re.fullmatch(r"[+-]?(\d{1,3}(,\d{3}){1,9}|\d{1,30})(\.\d{0,30})?([eE][+-]?\d\d?)?", text)
        if not is_number or (number := Decimal(text.replace(",", ""))) != int(number):
            self.fail(f"{value!r} is not a whole number, such as 2000 or 1e6", param, ctx)
        return super().convert(int(number), param, ctx)


class NullType(click.ParamType):
    """For `--null`."""

    name = "NULL"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Null:
        try:
            return Null(str(value).lower())
        except InputError as error:
            self.fail(f"{error.cause}; {error.hint}", param, ctx)


@contextmanager
def _progress_bar(label: str, total: int | None) -> Iterator[Callable[[int], object]]:
    from tqdm import tqdm

    form = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left" if total else None
    with tqdm(
        desc=label,
        total=total,
        bar_format=form,
        unit="",
        unit_scale=True,
        smoothing=0.05,
        leave=False,
        delay=0.5,
    ) as bar:
        yield bar.update
