"""Judge the E-values of real searches, with and without skerry, and print the tables of docs/accuracy.md.

    python scripts/benchmarks/accuracy.py FOLDER --scop SCOP40.fa --plot docs/figures/accuracy.png

It needs Debian's search tools, pftools, mmseqs2-examples and augustus-doc. Reports stay in FOLDER, so a
run can be resumed; delete its *.out files to judge a new version of skerry.
"""

import argparse
import logging
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import accuracy_repeats
import numpy as np
from common import COLUMNS, decoy_set, make_blast_database, markdown
from searches import ALONE, BLASTP, BLASTP_0, CORRECTION, DIAMOND, MMSEQS, PHMMER, SSEARCH, Search, Tool

from skerry.adapters import Decoys, Labels, audit_report
from skerry.adapters.commands.audit.results import Audit
from skerry.adapters.files.fasta import read_records
from skerry.adapters.pages.figure import figure
from skerry.calibrate.workers import usable_cpus

SEEDS = (7,)
"""Constants were fitted to the decoys of seed 1."""
NULLS = ("window20", "reversed")
THRESHOLDS = (0.001, 0.01, 0.1)
METHODS = {
    BLASTP_0: (None, "auto", ALONE, "sensitive", "formula", "query", "hybrid"),
    BLASTP: (None, "auto", ALONE),
    SSEARCH: (None, "auto", "sensitive"),
    PHMMER: (None, CORRECTION),
    DIAMOND: (None, "auto"),
    MMSEQS: (None, "auto"),
}


@dataclass(frozen=True)
class Row:
    """`headline` is the figure that is plotted."""

    tool: Tool
    method: str | None
    figures: list[str]
    headline: float

    def cells(self) -> list[str]:
        return [f"… skerry, {self.method}" if self.method else f"**{self.tool.title}**", *self.figures]


def unfitted_domains(scop: Path) -> dict[str, bytes]:
    """Folds are dealt to two halves in order of size, as A B B A. Constants were fitted to A."""
    domains = {record.name: record.sequence for record in read_records(scop)}
    fold = {name: ".".join(name.split("/")[1].split(".")[:2]) for name in domains}
    sizes = Counter(fold.values())
    ranked = sorted(sizes, key=lambda each: (-sizes[each], each))
    kept = {*ranked[1::4], *ranked[2::4]}
    return {name: letters for name, letters in domains.items() if fold[name] in kept}


def judge(search: Search, tool: Tool, method: str | None) -> Audit:
    folder = search.folder
    return audit_report(
        search.report(tool, method),
        against=Labels() if search.db == "scop" else Decoys(related=folder / "related.tsv"),
        query=folder / f"{search.query}.fa",
        db=folder / f"{search.db}.fa",
        columns=COLUMNS + " - -" * (method == ALONE) if tool in (BLASTP, BLASTP_0) else None,
        thresholds=THRESHOLDS,
    )


def expected_queries() -> list[float]:
    return [-1000 * len(SEEDS) * np.expm1(-evalue) for evalue in THRESHOLDS]


def teacher(folder: Path, method: str | None) -> Search | None:
    """A correction is never judged on the queries that it was fitted to."""
    return Search(decoy_set(folder / "s1", 1), "queries", "window20") if method == CORRECTION else None


def decoy_row(folder: Path, tool: Tool, method: str | None) -> Row:
    def queries_hit(seed: int, null: str) -> list[int]:
        search = Search(folder / f"s{seed}", "queries", null, teacher(folder, method))
        return [
            tally.queries.seen for tally in judge(search, tool, method).assessment.tallies if tally.queries
        ]

    counts = np.array([[queries_hit(seed, null) for seed in SEEDS] for null in NULLS]).sum(axis=1)
    figures = [" / ".join(map(str, each)) for each in counts]
    return Row(tool, method, figures, counts[:, 1].mean() / expected_queries()[1])


def scop_row(folder: Path, tool: Tool, method: str | None) -> Row:
    audit = judge(Search(folder / "scop", "scop", "scop", teacher(folder, method)), tool, method)
    assert audit.sensitivity
    found = audit.sensitivity.at_errors_per_query
    figures = [
        " / ".join(f"{tally.hits.ratio:.2f}" for tally in audit.assessment.tallies[1:]),
        " / ".join(f"{found[rate]:.2%}" if rate in found else "too few hits" for rate in (0.01, 0.1)),
        f"{audit.sensitivity.at_evalue[0.001]:.2%}",
    ]
    return Row(tool, method, figures, 100 * found[0.01])


def draw(decoys: Sequence[Row], scop: Sequence[Row], path: Path) -> None:
    """Each tool's own E-values beside skerry's: how bold they are, and how many relatives they rank first."""
    kinds = {
        "the tool's own": ([None], "tab:orange"),
        "after skerry": (["auto", CORRECTION], "tab:blue"),
        "with --sensitive": (["sensitive"], "tab:green"),
    }
    with figure(path, width=9, height=3.4) as drawing:
        left, right = drawing.subplots(1, 2, sharey=True)
        left.axvspan(0.5, 2, color="0.92")
        left.axvline(1, color="0.5", linewidth=1)
        for axes, rows in ((right, scop), (left, decoys)):
            axes.grid(axis="y", color="0.9")
            for label, (methods, colour) in kinds.items():
                if some := [row for row in rows if row.method in methods]:
                    titles = [row.tool.title for row in some]
                    shown = label if axes is right else None
                    axes.plot([row.headline for row in some], titles, "o", color=colour, label=shown)
        left.set(
            xscale="log",
            title="Honest is 1",
            xlabel="queries with a false hit at E ≤ 0.01,\nover the expected",
        )
        right.set(title="More is better", xlabel="SCOP relatives found (%),\nat 0.01 errors a query")
        left.invert_yaxis()
        drawing.legend(loc="outside lower center", ncols=3)


def main() -> None:
    keys = [tool.key for tool in METHODS]
    methods = sorted({method for some in METHODS.values() for method in some if method})
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scop", type=Path, help="domains with headers such as >d1vkya_/e.53.1.1")
    parser.add_argument("--on-decoys", nargs="*", choices=keys, default=keys, help="only these tools")
    parser.add_argument("--on-scop", nargs="*", choices=keys, default=keys, help="only these tools")
    parser.add_argument(
        "--methods", nargs="*", choices=methods, default=methods, help="only these of skerry's"
    )
    parser.add_argument("--no-repeats", action="store_true", help="leave out the last table")
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--threads", type=int, default=usable_cpus())
    options = parser.parse_args()
    folder = options.folder.resolve()
    logging.getLogger("skerry").setLevel(logging.ERROR)

    def table(
        row_of: Callable[..., Row], wanted: list[str], headings: list[str], ideal: list[str]
    ) -> list[Row]:
        def rows_of(tool: Tool) -> list[Row]:
            return [row_of(folder, tool, each) for each in METHODS[tool] if each in (None, *options.methods)]

        with ThreadPoolExecutor(options.threads) as pool:
            rows = list(
                chain.from_iterable(pool.map(rows_of, (tool for tool in METHODS if tool.key in wanted)))
            )
        lines = [["*Honest*", *ideal], *(row.cells() for row in rows)]
        print(markdown(["E-values from", *headings], lines), end="\n\n", flush=True)
        return rows

    decoys, scop = [], []
    if options.on_decoys:
        for seed in SEEDS:
            decoy_set(folder / f"s{seed}", seed)
        honest = " / ".join(f"{count:.0f}" for count in expected_queries())
        decoys = table(decoy_row, options.on_decoys, list(NULLS), [honest] * len(NULLS))
    if options.scop:
        accuracy_repeats.write_fasta(folder / "scop" / "scop.fa", unfitted_domains(options.scop))
        make_blast_database(folder / "scop", "scop")
        headings = ["False hits", "Found at 0.01 / 0.1 errors a query", "Found at E ≤ 0.001"]
        scop = table(scop_row, options.on_scop, headings, ["1 / 1", "", ""])
    if options.plot:
        draw(decoys, scop, options.plot)
    if not options.no_repeats:
        rows = chain(
            accuracy_repeats.coiled_coils(folder / "coils"),
            accuracy_repeats.all_against_all(folder / "uniprot"),
            accuracy_repeats.strong_hits(decoy_set(folder / f"s{SEEDS[0]}", SEEDS[0])),
            accuracy_repeats.dna(folder / "dna", decoy_set(folder / f"s{SEEDS[0]}", SEEDS[0]) / "real.fa"),
        )
        print(markdown(["Counted", "The tool", "skerry", "Honest"], rows))


if __name__ == "__main__":
    main()
