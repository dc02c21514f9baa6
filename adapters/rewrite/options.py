"""The options of a rewrite."""

import inspect
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar, get_args

from skerry.adapters.files.reading import FilePath
from skerry.adapters.reports.settings import Hints
from skerry.adapters.tools.registry import program_named
from skerry.calibrate.calibration import Calibration, Correction, ModelCalibration
from skerry.calibrate.nulls import Null
from skerry.calibrate.randomness import DEFAULT_SEED
from skerry.calibrate.workers import ALL_CPUS, Workers
from skerry.matrices.errors import InputError
from skerry.matrices.substitution import Matrix

if TYPE_CHECKING:
    from skerry.calibrate.audit.correction import EvalueCorrection

Function = TypeVar("Function", bound=Callable[..., object])

MOST_SHUFFLES = 10**7


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """What `rewrite`, `merge` and `explain` may be told.

    Options
    -------
    method
        `auto`, `formula`, `query`, `letters`, `pair`, or `tool` for the search tool's own statistics.
    query, db
        The sequences that were searched: FASTA, or a database of BLAST, DIAMOND or MMseqs2.
    db_residues, db_seqs
        The size of database to give E-values for, if not the one that was searched.
    old_db_residues, old_db_seqs
        The size that was searched, where the report does not show it.
    program, columns, matrix, gap_costs
        What a table does not show. A gap of k letters costs `gap_costs[0] + k * gap_costs[1]`.
    calibrations, model
        Parameters to use instead of the standard ones, or a file of models to calibrate now.
    length_correction
        `finite-size` or `classic`.
    all_frames
        Count both strands, or all six frames, in the search space. BLAST counts one.
    genetic_code
        The number of the NCBI table by which the search translated DNA, if the report does not show it.
    correction
        Applied after the method; `skerry audit` fits it.
    null, shuffles
        How to shuffle, as a `Null` or its name, and how often for each pair.
    sensitive
        Judge protein hits by scores that find more remote relatives than the search's own do.
    algorithm
        `smith-waterman` or `hybrid`, for the method `pair`.
    evalue, keep_order
        Drop rows above this E-value; leave hits in their old order.
    seed, workers
        The same seed gives the same result, wherever the work runs.
    """

    method: str = "auto"
    query: FilePath | None = None
    db: FilePath | None = None
    db_residues: float | None = None
    db_seqs: float | None = None
    old_db_residues: float | None = None
    old_db_seqs: float | None = None
    program: str | None = None
    columns: str | None = None
    matrix: Matrix | str | None = None
    gap_costs: tuple[float, float] | None = None
    calibrations: Sequence[Calibration | ModelCalibration] = ()
    model: FilePath | None = None
    length_correction: Correction = "finite-size"
    all_frames: bool = False
    genetic_code: int | None = None
    correction: "EvalueCorrection | None" = None
    null: Null | None = None
    shuffles: int | None = None
    sensitive: bool = False
    algorithm: str = "smith-waterman"
    evalue: float | None = None
    keep_order: bool = False
    seed: int = DEFAULT_SEED
    workers: Workers = ALL_CPUS

    def __post_init__(self) -> None:
        if isinstance(self.null, str):
            object.__setattr__(self, "null", Null(self.null))
        for name in ("db_residues", "db_seqs", "old_db_residues", "old_db_seqs"):
            if (size := getattr(self, name)) is not None and not 1 <= size < math.inf:
                raise InputError(f"{name} must be a number of at least 1, not {size}")
        if (self.shuffles or 0) > MOST_SHUFFLES:
            raise InputError(
                f"shuffles may be at most {MOST_SHUFFLES:,}",
                hint="the default is enough for a report; `skerry pair` looks closely at one pair",
            )
        if self.evalue is not None and not self.evalue >= 0:
            raise InputError(f"evalue must be a number of at least 0, not {self.evalue}")
        if self.length_correction not in get_args(Correction):
            raise InputError(
                f"there is no length_correction {self.length_correction!r}",
                hint="choose finite-size or classic",
            )

    @property
    def hints(self) -> Hints:
        program = program_named(self.program) if self.program else None
        return Hints(program, self.columns, few_columns=self.correction is not None)

    @property
    def sets_size(self) -> bool:
        return bool(self.db_residues or self.db_seqs)


def takes_options(function: Function) -> Function:
    """Have `help` and editors list the keywords behind `**options`."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    keywords = [
        each.replace(annotation=each.empty) for each in inspect.signature(Options).parameters.values()
    ]
    function.__signature__ = signature.replace(parameters=[*own, *keywords, rest])  # type: ignore[attr-defined]
    listing = re.sub(r"\A.*\n", "", inspect.cleandoc(Options.__doc__ or ""))
    function.__doc__ = f"{inspect.cleandoc(function.__doc__ or '')}\n{listing}"
    return function
