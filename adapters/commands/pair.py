"""Judge named pairs, and show the results in words, as a table, as JSON values or in a plot."""

import logging
import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, starmap
from typing import Any

import numpy as np

from skerry.adapters.cache import standard_calibration
from skerry.adapters.files.cells import as_cell
from skerry.adapters.files.fasta import Record
from skerry.adapters.files.reading import FilePath
from skerry.adapters.files.sequence_store import open_sequences
from skerry.adapters.pages.figure import ORANGE, figure
from skerry.calibrate.nulls import WINDOW20
from skerry.calibrate.pair.judging import Prss
from skerry.calibrate.pair.prss import compare_all
from skerry.calibrate.pair.result import PairResult
from skerry.calibrate.pair.tail import FLOOR, BoundedGumbel
from skerry.calibrate.workers import Workers, no_progress
from skerry.matrices.alphabets import DNA, Codes
from skerry.matrices.errors import InputError

log = logging.getLogger(__name__)

_LETTERS_AHEAD = 2e7
_COLUMNS = (
    "query",
    "target",
    "score",
    "z_score",
    "p_value",
    "p_low",
    "p_high",
    "evalue",
    "lambda",
    "mu",
    "basis",
)
_BASES = {
    "fit": "extrapolated from the fitted distribution",
    "bound": "from a cautious fit, as composition alone scores high",
    "count": "counted among the shuffles",
    "splitting": "measured by following the best shuffles",
    "slope": "extrapolated from the measured tail",
    "discounted": "for the score without what repeats give",
    "standard": "as in random sequences, for the score without repeats",
    "arrangements": "the target has no more arrangements than this allows",
    "formula": "by the formula of hybrid alignment",
}


@dataclass(frozen=True)
class Database:
    """The size to give E for. Proteins count by sequences and DNA by letters, where both are known."""

    residues: float | None
    sequences: float | None

    @classmethod
    def stated(cls, path: FilePath | None, residues: float | None, sequences: float | None) -> "Database":
        if path is None or residues or sequences:
            return cls(residues, sequences)
        with open_sequences(path) as store:
            return cls(store.size.residues, store.size.sequences)

    def targets_like(self, length: int, *, dna: bool) -> float | None:
        return self.residues / length if self.residues and (dna or not self.sequences) else self.sequences


@dataclass(frozen=True)
class JudgedPair:
    """`targets` is how many sequences like the target the stated database counts as."""

    query: str
    target: str
    result: PairResult
    settings: Prss
    targets: float | None

    @property
    def log_evalue(self) -> float | None:
        return self.targets and self.result.log_evalue(self.targets)

    @property
    def shuffled_by(self) -> str:
        """The null of the shuffles that are shown."""
        return "reversal" if self.result.shuffled_in_reverse else str(self.settings.null or WINDOW20)

    def record(self) -> dict[str, Any]:
        result, log_evalue = self.result, self.log_evalue
        return {
            "query": self.query,
            "target": self.target,
            "score": int(result.score) if result.score.is_integer() else result.score,
            "p_value": result.p_value,
            "log10_p": result.log_pvalue / math.log(10),
            "p_low": result.interval[0],
            "p_high": result.interval[1],
            "basis": result.basis,
            "evalue": None if log_evalue is None else math.exp(log_evalue),
            "z_score": result.z_score,
            "lambda": result.lambda_,
            "mu": result.mu,
            "shuffles": result.shuffled.size,
            **dict(
                zip(("query_start", "query_end", "target_start", "target_end"), self._ends(), strict=True)
            ),
            "scoring": str(self.settings.scoring),
            "algorithm": self.settings.algorithm,
            "null": str(self.settings.null or "auto"),
            "shuffled_by": self.shuffled_by,
            "tail": self.settings.tail,
            "seed": self.settings.seed,
            "warnings": list(result.warnings),
            "schema": 1,
        }

    def paragraph(self) -> Iterator[str]:
        cells, result, settings = self.cells(), self.result, self.settings
        where = "letters {}-{} and {}-{}".format(*self._ends()) if result.query_span[1] else "nothing aligns"
        hybrid = ", hybrid alignment, in nats" * (settings.algorithm == "hybrid")
        yield f"{self.query} against {self.target}"
        yield f"  score     {cells['score']}  ({settings.scoring}{hybrid}; {where})"
        if result.shuffled.size:
            moments = (
                f"mean {result.shuffled.mean():.1f}, standard deviation {result.shuffled.std(ddof=1):.1f}"
            )
            yield f"  shuffles  {result.shuffled.size:,} by {self.shuffled_by}: {moments}"
        if result.z_score is not None:
            yield f"  Z         {cells['z_score']}"
        if result.lambda_ is not None:
            yield f"  lambda    {cells['lambda']}"
            yield f"  mu        {cells['mu']}"
        interval = f"95%: {cells['p_low']} to {cells['p_high']}"
        yield f"  P         {cells['p_value']}  ({interval}; {_BASES[result.basis]})"
        if self.targets:
            yield f"  E         {cells['evalue']}  (among {self.targets:,.0f} sequences like {self.target})"

    def cells(self) -> dict[str, str]:
        result, record = self.result, self.record()
        logs = (result.log_pvalue, *result.log_interval, self.log_evalue)
        formats = {
            "score": ".0f" if result.score.is_integer() else ".2f",
            "z_score": ".1f",
            "lambda": ".4g",
            "mu": ".2f",
        }
        return {
            **{name: record[name] for name in ("query", "target", "basis")},
            **{
                name: "" if record[name] is None else format(record[name], how)
                for name, how in formats.items()
            },
            **dict(zip(("p_value", "p_low", "p_high", "evalue"), map(chance_text, logs), strict=True)),
        }

    def _ends(self) -> tuple[int, ...]:
        """From 1, ends included. On the reverse strand the query's start is beyond its end."""
        (query_start, query_end), (target_start, target_end) = self.result.query_span, self.result.target_span
        query = (query_end, query_start + 1) if self.result.reverse else (query_start + 1, query_end)
        return (*query, target_start + 1, target_end)


def judged_pairs(
    pairs: Iterable[tuple[Record, Record]], settings: Prss, database: Database, workers: Workers
) -> Iterator[JudgedPair]:
    alphabet, rest = settings.scoring.alphabet, iter(pairs)
    waiting: deque[tuple[str, str, int]] = deque()

    def encoded(query: Record, target: Record) -> tuple[Codes, Codes]:
        names = query.name or "A", target.name or "B"
        codes = query.encode(alphabet), target.encode(alphabet)
        try:
            minutes = settings.minutes_for(codes[0].size, codes[1].size)
        except InputError as error:
            raise error.at(" against ".join(names)) from None
        if minutes >= 1:
            log.info(f"{' against '.join(names)} will take about {minutes:.0f} min of CPU time")
        waiting.append((*names, codes[1].size))
        return codes

    # Reading ahead finds a bad pair before any work is done, and mostly the total too.
    ahead, letters, total = [], 0, None
    for pair in rest:
        ahead.append(encoded(*pair))
        letters += sum(map(len, ahead[-1])) + 200
        if letters > _LETTERS_AHEAD:
            break
    else:
        total = len(ahead)
    results = compare_all(settings, chain(ahead, starmap(encoded, rest)), workers, standard_calibration)
    with (no_progress if total == 1 else workers.progress)("pairs", total) as advance:
        for result in results:
            query, target, length = waiting.popleft()
            advance(1)
            yield JudgedPair(
                query, target, result, settings, database.targets_like(length, dna=alphabet == DNA)
            )


def text_lines(pairs: Iterator[JudgedPair]) -> Iterator[str]:
    """A paragraph for one pair, and a table for more."""
    first, second = next(pairs), next(pairs, None)
    if second is None:
        yield from first.paragraph()
        return
    columns = [name for name in _COLUMNS if name != "evalue" or first.targets]
    yield "\t".join(columns)
    for pair in chain([first, second], pairs):
        cells = pair.cells() | {"query": as_cell(pair.query), "target": as_cell(pair.target)}
        yield "\t".join(cells[name] for name in columns)


def chance_text(log_chance: float | None) -> str:
    """Two digits, even far below the smallest float."""
    if log_chance is None:
        return ""
    if log_chance > -700 or log_chance == -math.inf:
        return f"{float(f'{math.exp(log_chance):.2g}'):g}"
    exponent, fraction = divmod(log_chance / math.log(10), 1)
    return f"{min(10**fraction, 9.9):.1f}e{exponent:.0f}"


def plot_shuffles(pair: JudgedPair, path: FilePath) -> None:
    result = pair.result
    scores, counts = np.unique(result.shuffled, return_counts=True)
    reaching = counts[::-1].cumsum()[::-1] / counts.sum()
    with figure(path) as drawing:
        axes = drawing.subplots()
        axes.plot(scores, reaching, ".", label=f"{counts.sum():,} shuffles by {pair.shuffled_by}")
        if tail := result.tail:
            ends = np.exp([(chance.log_low, chance.log_high) for chance in map(tail.chance, tail.scores)])
            axes.fill_between(tail.scores, *ends.T, color=ORANGE, alpha=0.3, linewidth=0)
            axes.plot(
                tail.scores, np.exp(tail.log_pvalues), color=ORANGE, label="measured tail, with 95% band"
            )
        if result.fit:
            kind = "cautious fit" if isinstance(result.fit, BoundedGumbel) else "fit"
            along = np.linspace(scores[0], max(scores[-1], result.score), 500)
            fitted = np.exp(result.fit.log_pvalue(along))
            axes.plot(
                along,
                fitted,
                color="0.3",
                linewidth=1,
                label=f"{kind}: λ = {result.lambda_:.3g}, μ = {result.mu:.1f}",
            )
        label = f"the pair: {result.score:.5g}, P = {chance_text(result.log_pvalue)}"
        axes.axvline(result.score, color="tab:red", linewidth=1)
        axes.plot(result.score, result.p_value, "o", color="tab:red", label=label)
        axes.set(
            title=f"{pair.query[:40]} against {pair.target[:40]}",
            xlabel=f"score by {pair.settings.scoring}",
            ylabel="chance of this score or more",
            yscale="log",
            ylim=(np.clip(result.p_value, math.exp(FLOOR), reaching[-1]) / 10, 1.5),
        )
        axes.legend(loc="lower left", frameon=True)
