"""What the reports of searches with models have beyond a `Batch`.

A row is a domain, or a hit that shows none. Its `evalue`, `score` and `bits` are those of the whole
sequence, by which hits are ranked and cut off. The domain's own numbers are in `more`:

- `domain_score`, `i_evalue`, `c_evalue`: as printed, or NaN. A table of sequences has its best domain.
- `domZ`: the number of targets that `c_evalue` is for. `included`: whether the hit is above the line.
- `counted`: False where a sorted table shows a hit again.
- `best_score`, `best_evalue`: of the hit's best domain, where the text repeats them.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from skerry.adapters.reports.batch import Batch
from skerry.adapters.reports.settings import Program, Settings
from skerry.adapters.reports.styles import NumberStyle
from skerry.adapters.reports.text import Floats
from skerry.calibrate.calibration import ModelCalibration
from skerry.calibrate.search_space import DatabaseSize

EVALUE_STYLE = NumberStyle.of(b"%.2g")

DEFAULT_CUTOFF = 10.0
"""Of `-E` and of `--domE`."""


@dataclass(frozen=True)
class Rules:
    """The E-values up to which HMMER3 reports and includes; None where a score decides.

    Parameters
    ----------
    domZ
        As set by `--domZ`.
    usual_scores
        False if phmmer was given its own matrix or gap probabilities.
    window
        The letters that nhmmer counts as one target, if `--w_length` set them; NaN after `--w_beta`.
    bias_left_in
        Whether `--nonull2` left biased composition in the scores.
    stated
        False where the command line is unknown. The rules are then the defaults, but no hit is cut off.
    """

    reported: float | None = DEFAULT_CUTOFF
    included: float | None = 0.01
    domain_reported: float | None = DEFAULT_CUTOFF
    domain_included: float | None = 0.01
    domZ: float | None = None
    strands: int = 2
    usual_scores: bool = True
    window: float | None = None
    bias_left_in: bool = False
    stated: bool = True

    @classmethod
    def of(cls, program: Program, options: dict[str, float]) -> "Rules":
        """From the options of the command line, by their names without dashes."""
        by_model = bool(options.keys() & {"cut_ga", "cut_nc", "cut_tc"})
        included = 0.001 if program.name == "jackhmmer" else 0.01
        limits = [
            None if by_model or f"{stem}T" in options else options.get(f"{stem}E", default)
            for stem, default in (
                ("", DEFAULT_CUTOFF),
                ("inc", included),
                ("dom", DEFAULT_CUTOFF),
                ("incdom", included),
            )
        ]
        usual = not options.keys() & {"mx", "mxfile", "popen", "pextend"}
        one_strand = bool(options.keys() & {"watson", "crick", "toponly", "bottomonly"})
        window = options.get("w_length", math.nan if "w_beta" in options else None)
        rules = cls(limits[0], limits[1], limits[2], limits[3], options.get("domZ"), 2 - one_strand, usual)
        return replace(rules, window=window, bias_left_in="nonull2" in options)

    @classmethod
    def unstated(cls, program: Program) -> "Rules":
        return replace(cls.of(program, {}), reported=None, stated=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelBatch(Batch):
    """A batch of any of these reports.

    Parameters
    ----------
    kind
        That of the calibrations which suit its scores.
    implied_size
        What a table of domains seems to be for, from the ratio of its two kinds of E-value.
    counts_domZ
        Whether domZ is not stated, so that `more` has the number of hits in its place.
    printed
        The model's own calibration, in the one report that shows it: that of HMMER2's hmmsearch.
    joined
        Whether its hits came from several tables, so that domZ has to be counted anew.
    """

    kind: str = "hmmer3"
    rules: Rules = field(default_factory=Rules)
    implied_size: float = math.nan
    counts_domZ: bool = False
    printed: ModelCalibration | None = None
    joined: bool = False


def capped_log_pvalues(calibration: ModelCalibration | None, scores: Floats) -> Floats:
    """HMMER2 never takes a P above 1/(1 + 2^score)."""
    cap = -np.logaddexp(0, scores * math.log(2))
    return np.minimum(cap, calibration.log_pvalue(scores)) if calibration else cap


def settings_of(program: Program, Z: float, mean_length: float, threshold: float | None) -> Settings:
    """A library of models is not the database that `--db` and `--db-residues` speak of."""
    if program.counts == "models" or math.isnan(Z):
        return Settings(program, threshold=threshold, Z=None if math.isnan(Z) else Z)
    counts = (Z, Z / mean_length) if program.counts == "letters" else (Z * mean_length, Z)
    known = (math.nan if math.isnan(count) else float(max(round(count), 1)) for count in counts)
    return Settings(program, database=DatabaseSize(*known), threshold=threshold, Z=Z)
