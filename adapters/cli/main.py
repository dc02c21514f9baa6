"""The entry point: finds the subcommand, and turns expected failures into a message and an exit status."""

import gc
import logging
import os
import sys
from importlib import import_module
from typing import Any

import click

from skerry.adapters.cli import interrupts, paths
from skerry.matrices.errors import InputError

# Listed here so that `skerry --help` need import none of them.
SUMMARIES = {
    "rewrite": "Give a search report true E-values.",
    "merge": "Join the reports of searches against parts of one database.",
    "explain": "Say what one hit's E-value means, and how it is worked out.",
    "pair": "Judge a pair of sequences against their own shuffles.",
    "calibrate": "Calibrate profiles and HMMs against shuffled real sequences.",
    "params": "Measure the statistics of a matrix and its gap costs.",
    "phase": "Find which gap costs are too cheap for E-values.",
    "tune": "Find the scoring system that suits a pair of sequences best.",
    "audit": "Check a report's E-values against decoys or known labels.",
    "shuffle": "Turn a sequence database into decoys.",
}


class _Subcommands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(SUMMARIES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"skerry.adapters.cli.{cmd_name}").command if cmd_name in SUMMARIES else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(SUMMARIES.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (KeyboardInterrupt, Exception) as error:
            if isinstance(error, KeyboardInterrupt) or interrupts.requested:
                click.echo("interrupted", err=True)
                ctx.exit(interrupts.STATUS)
            if isinstance(error, BrokenPipeError):
                # The reader has seen enough. Python must not try to flush to it again on the way out.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                if not (files := paths.named_files(ctx)):
                    ctx.exit(0)
                error = InputError(
                    f"a pipe was closed early, so {' and '.join(files)} may not have been written",
                    hint="let the reading program read to the end, or write to a file",
                )
            if ctx.params["debug"] or not (isinstance(error, InputError | OSError) or _lacks_memory(error)):
                raise
            click.echo(f"error: {_describe(error)}", err=True)
            ctx.exit(1)


def _lacks_memory(error: Exception) -> bool:
    """Threads and libraries that find no room say so in words of their own."""
    words = ("can't start new thread", "failed to map segment", "Cannot allocate memory")
    return isinstance(error, MemoryError) or any(each in f"{error} {error.__context__}" for each in words)


def _describe(error: Exception) -> str:
    if not isinstance(error, InputError) and _lacks_memory(error):
        return "out of memory; allow more, use fewer --threads, or split the input"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        label = record.levelname.lower() if record.levelno >= logging.WARNING else "skerry"
        clear_progress = "\r\x1b[K" if sys.stderr.isatty() else ""
        click.echo(f"{clear_progress}{label}: {record.getMessage()}", err=True)


@click.group(
    cls=_Subcommands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(package_name="skerry", prog_name="skerry")
@click.option("--debug", is_flag=True, help="Show the traceback of an error.")
def skerry(debug: bool) -> None:
    """Make the E-values of sequence searches true.

    \b
      skerry rewrite hits.xml -o true.xml
      skerry calibrate my.prf --db swissprot.fa -o my.calibrated.prf
      skerry pair A.fa B.fa
    """
    log = logging.getLogger("skerry")
    log.handlers = [_Messages()]
    log.setLevel(logging.INFO)


def main() -> None:
    # Our own threads do the work; a pool of BLAS threads would only take time to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    interrupts.listen()
    # Imports make a great many objects and no garbage; searching them takes a fifth of a short run.
    gc.set_threshold(1_000_000)
    # A thread that comes back from a kernel should not wait long to start its next.
    sys.setswitchinterval(0.0001)
    try:
        skerry(prog_name="skerry")
    except SystemExit as ending:
        if ending.code == interrupts.STATUS:
            os._exit(interrupts.STATUS)  # outputs are cleaned up; Python would still wait for running kernels
        raise
    finally:
        gc.freeze()
