"""Judge named pairs, and show the results in words, as a table, as JSON values or in a plot."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from skerry.adapters.files.fasta import Record
from skerry.adapters.files.reading import FilePath
from skerry.adapters.files.sequence_store import open_sequences
from skerry.adapters.pages.figure import figure
from skerry.calibrate.pair.prss import Prss
from skerry.calibrate.pair.result import PairResult
from skerry.calibrate.pair.tail import BoundedGumbel
from skerry.calibrate.workers import Workers
from skerry.matrices.alphabets import DNA, Codes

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
    "fit": "from the fitted distribution",
    "bound": "from a cautious fit, as composition alone scores high",
    "count": "counted among the shuffles",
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

    def record(self) -> dict[str, Any]:
        result, log_evalue = self.result, self.log_evalue
        return {
            "query": self.query,
            "target": self.target,
            "score": int(result.score) if result.score.is_integer() else result.score,
            "p_value": result.p_value,
            "log10_p": result.log_pvalue / math.log(10),
            "p_low": math.exp(result.log_interval[0]),
            "p_high": math.exp(result.log_interval[1]),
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
            "null": self.settings.null.name,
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
            yield f"  shuffles  {result.shuffled.size:,} by {settings.null}: {moments}"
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
    alphabet = settings.scoring.alphabet
    waiting: deque[tuple[Record, Record]] = deque()

    def encoded() -> Iterator[tuple[Codes, Codes]]:
        for query, target in pairs:
            waiting.append((query, target))
            yield query.encode(alphabet), target.encode(alphabet)

    for result in settings.compare_all(encoded(), workers):
        query, target = waiting.popleft()
        targets = database.targets_like(len(target.sequence), dna=alphabet == DNA)
        yield JudgedPair(query.name or "A", target.name or "B", result, settings, targets)


def text_lines(pairs: Iterator[JudgedPair]) -> Iterator[str]:
    """A paragraph for one pair, and a table for more."""
    first, second = next(pairs), next(pairs, None)
    if second is None:
        yield from first.paragraph()
        return
    columns = [name for name in _COLUMNS if name != "evalue" or first.targets]
    yield "\t".join(columns)
    for pair in chain([first, second], pairs):
        yield "\t".join(map(pair.cells().__getitem__, columns))


def chance_text(log: float | None) -> str:
    """Two digits, even far below the smallest float."""
    if log is None:
        return ""
    if log > -700 or log == -math.inf:
        return f"{float(f'{math.exp(log):.2g}'):g}"
    exponent, fraction = divmod(log / math.log(10), 1)
    return f"{min(10**fraction, 9.9):.1f}e{exponent:.0f}"


def plot_shuffles(pair: JudgedPair, path: FilePath) -> None:
    result = pair.result
    scores, counts = np.unique(result.shuffled, return_counts=True)
    reaching = counts[::-1].cumsum()[::-1] / counts.sum()
    with figure(path) as drawing:
        axes = drawing.subplots()
        axes.plot(scores, reaching, ".", label=f"{counts.sum():,} shuffles by {pair.settings.null}")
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
        axes.axvline(result.score, color="tab:red", label=label)
        axes.set(
            title=f"{pair.query[:40]} against {pair.target[:40]}",
            xlabel=f"score by {pair.settings.scoring}",
            ylabel="chance of this score or more",
            yscale="log",
            ylim=(np.clip(result.p_value, 1e-10, reaching[-1]) / 3, 1.5),
        )
        axes.legend(loc="lower left", frameon=True)
