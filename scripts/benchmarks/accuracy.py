"""Judge the E-values of real searches, with and without skerry, and print the tables of docs/accuracy.md.

    python scripts/benchmarks/accuracy.py FOLDER --scop SCOP40.fa --plot docs/figures/accuracy.png

It needs Debian's search tools, pftools, mmseqs2-examples and augustus-doc. Reports stay in FOLDER, so a
run can be resumed; delete its *.out files to judge a new version of skerry.
"""

import argparse
import logging
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import accuracy_repeats
import numpy as np
from common import COLUMNS, decoy_set, make_blast_database, markdown
from searches import BLASTP, BLASTP_0, CORRECTION, DIAMOND, MMSEQS, PHMMER, SSEARCH, Search, Tool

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
    BLASTP_0: (None, "auto", "formula", "query", "hybrid"),
    BLASTP: (None, "auto", "sensitive"),
    SSEARCH: (None, "auto", "sensitive"),
    PHMMER: (None, CORRECTION),
    DIAMOND: (None, "auto"),
    MMSEQS: (None, "auto"),
}


@dataclass(frozen=True)
class Row:
    """For each null, the queries with a hit at each of `THRESHOLDS`, over all sets."""

    tool: Tool
    method: str | None
    queries_hit: dict[str, list[int]]
    scop: Audit | None

    def cells(self) -> list[str]:
        name = f"… skerry, {self.method}" if self.method else f"**{self.tool.title}**"
        cells = [name, *(" / ".join(map(str, counts)) for counts in self.queries_hit.values())]
        if self.scop and (found := self.scop.sensitivity):
            cells.append(" / ".join(f"{tally.hits.ratio:.2f}" for tally in self.scop.assessment.tallies[1:]))
            cells += [f"{found.at_errors_per_query[0.01]:.2%}", f"{found.at_evalue[0.001]:.2%}"]
        return cells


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
        columns=COLUMNS if tool in (BLASTP, BLASTP_0) else None,
        thresholds=THRESHOLDS,
    )


def measure(tool: Tool, decoys: dict[str, list[Search]], scop: Search | None) -> list[Row]:
    def queries_hit(searches: list[Search], method: str | None) -> list[int]:
        tallies = (judge(search, tool, method).assessment.tallies for search in searches)
        return np.sum(
            [[tally.queries.seen for tally in each if tally.queries] for each in tallies], 0
        ).tolist()

    return [
        Row(
            tool,
            method,
            {null: queries_hit(decoys[null], method) for null in NULLS},
            scop and judge(scop, tool, method),
        )
        for method in METHODS[tool]
    ]


def expected_queries() -> list[float]:
    return [-1000 * len(SEEDS) * np.expm1(-evalue) for evalue in THRESHOLDS]


def draw(rows: Sequence[Row], path: Path) -> None:
    """Each tool's own E-values beside skerry's: how bold they are, and how many relatives they rank first."""
    before, after = (
        [row for row in rows if row.method in wanted] for wanted in ([None], ["auto", CORRECTION])
    )
    with figure(path, width=9, height=3.4) as drawing:
        left, right = drawing.subplots(1, 2, sharey=True)
        left.axvspan(0.5, 2, color="0.92")
        left.axvline(1, color="0.5", linewidth=1)
        for some, label, colour in (
            (before, "the tool's own", "tab:orange"),
            (after, "after skerry", "tab:blue"),
        ):
            names = [row.tool.title for row in some]
            ratios = [
                sum(counts[1] for counts in row.queries_hit.values()) / (2 * expected_queries()[1])
                for row in some
            ]
            left.plot(ratios, names, "o", color=colour, label=label)
            found = [
                100 * row.scop.sensitivity.at_errors_per_query[0.01]
                for row in some
                if row.scop and row.scop.sensitivity
            ]
            right.plot(found, names[: len(found)], "o", color=colour)
        left.set(
            xscale="log",
            title="Honest is 1",
            xlabel="queries with a false hit at E ≤ 0.01,\nover the expected",
        )
        right.set(title="More is better", xlabel="SCOP relatives found (%),\nat 0.01 errors a query")
        left.invert_yaxis()
        drawing.legend(loc="outside lower center", ncols=2)
        for axes in (left, right):
            axes.grid(axis="y", color="0.9")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scop", type=Path, help="domains with headers such as >d1vkya_/e.53.1.1")
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    logging.getLogger("skerry").setLevel(logging.ERROR)

    sets = [decoy_set(options.folder.resolve() / f"s{seed}", seed) for seed in SEEDS]
    # A correction is never judged on the queries that it was fitted to.
    teachers = [Search(folder, "queries", "window20") for folder in sets[1:] + sets[:1]]
    decoys = {
        null: [
            Search(folder, "queries", null, teacher) for folder, teacher in zip(sets, teachers, strict=True)
        ]
        for null in NULLS
    }
    scop = None
    if options.scop:
        scop = Search(options.folder.resolve() / "scop", "scop", "scop", teachers[0])
        scop.folder.mkdir(exist_ok=True)
        shutil.copyfile(options.scop, scop.folder / "scop.fa")
        make_blast_database(scop.folder, "scop")

    with ThreadPoolExecutor(usable_cpus()) as pool:
        rows = [row for some in pool.map(lambda tool: measure(tool, decoys, scop), METHODS) for row in some]
    headings = ["E-values from", "window20", "reversed"]
    ideal = ["*Honest*", *[" / ".join(f"{count:.0f}" for count in expected_queries())] * 2]
    if scop:
        headings += ["SCOP false hits", "Found at 0.01 errors a query", "Found at E ≤ 0.001"]
        ideal += ["1 / 1", "", ""]
    print(markdown(headings, [ideal, *(row.cells() for row in rows)]))
    if options.plot:
        draw(rows, options.plot)


if __name__ == "__main__":
    main()
