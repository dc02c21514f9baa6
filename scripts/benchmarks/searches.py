"""The searches whose E-values the accuracy benchmark judges. Each is run once, and its report is kept."""

import shlex
from dataclasses import dataclass
from pathlib import Path

from common import BLASTP_TABLE, COLUMNS, SKERRY, run

from skerry.adapters.files.fasta import read_records


@dataclass(frozen=True)
class Tool:
    """`command` writes to `{out}`, and `flags` tell skerry what its table does not say."""

    key: str
    title: str
    command: str
    flags: tuple[str, ...] = ()


_BLASTP = f"blastp -query {{query}}.fa -db {{db}} -outfmt '6 {COLUMNS}' -out {{out}}"

BLASTP_0 = Tool("blastp0", "blastp -comp_based_stats 0", f"{_BLASTP} -comp_based_stats 0", BLASTP_TABLE)
BLASTP = Tool("blastp2", "blastp", _BLASTP, BLASTP_TABLE)
SSEARCH = Tool(
    "ssearch",
    "ssearch36",
    "ssearch36 -q -p -T 1 -s BP62 -f -11 -g -1 -E 10 -m 8CBlr {query}.fa {db}.fa > {out}",
)
PHMMER = Tool("phmmer", "phmmer", "phmmer --cpu 0 --noali -o /dev/null --tblout {out} {query}.fa {db}.fa")
DIAMOND = Tool(
    "diamond",
    "DIAMOND --very-sensitive",
    "diamond blastp --quiet -p 1 --very-sensitive -e 10 -k 500 -q {query}.fa -d {db}.fa -o {out}",
    ("--program", "diamond"),
)
MMSEQS = Tool(
    "mmseqs",
    "MMseqs2 -s 7.5",
    "mmseqs easy-search -v 1 --threads 1 -s 7.5 -e 10 {query}.fa {db}.fa {out} {out}.work",
    ("--program", "mmseqs"),
)

METHODS = {
    "auto": (),
    "sensitive": ("--sensitive",),
    "formula": ("--method", "formula"),
    "query": ("--method", "query"),
    "hybrid": ("--algorithm", "hybrid"),
}
ALONE = "letters"
"""What `auto` takes for a report of blastp without any other file."""
CORRECTION = "correction"
"""A method too: the tool's own E-values, corrected by an audit of another search."""


@dataclass(frozen=True)
class Search:
    folder: Path
    query: str
    db: str
    teacher: "Search | None" = None

    def report(self, tool: Tool, method: str | None) -> Path:
        """The tool's own report, or that report as skerry rewrites it by one of `METHODS`."""
        own = self.folder / f"{self.db}.{tool.key}.tsv"
        if not own.exists():
            draft = own.with_suffix(".draft")
            command = tool.command.format(query=self.query, db=self.db, out=shlex.quote(draft.name))
            run("sh", "-c", command, cwd=self.folder)
            draft.rename(own)
        if method is None:
            return own
        rewritten = own.with_suffix(f".{method}.out")
        if not rewritten.exists():
            if method == ALONE:
                inputs = self._with_letters(own, tool)
            else:
                inputs = (own.name, *tool.flags, *self._options(tool, method))
            run(*SKERRY, "rewrite", *inputs, "--threads", 1, "-o", rewritten.name, cwd=self.folder)
        return rewritten

    def _with_letters(self, table: Path, tool: Tool) -> tuple[object, ...]:
        """All that BLAST's XML would give: the aligned letters, the program, and the size of the database."""
        queries, targets = (
            {each.name: each.sequence.decode() for each in read_records(self.folder / f"{name}.fa")}
            for name in (self.query, self.db)
        )
        longer = table.with_suffix(".letters")
        with table.open() as rows, longer.open("w") as stream:
            for row in map(str.split, rows):
                ends = [int(cell) for cell in row[6:10]]
                stretches = queries[row[0]][ends[0] - 1 : ends[1]], targets[row[1]][ends[2] - 1 : ends[3]]
                print(*row, *stretches, sep="\t", file=stream)
        size = ("--db-residues", sum(map(len, targets.values())), "--db-seqs", len(targets))
        return longer.name, *tool.flags, "--columns", f"{COLUMNS} qseq sseq", *size

    def _options(self, tool: Tool, method: str) -> tuple[object, ...]:
        if method != CORRECTION:
            return ("--query", f"{self.query}.fa", "--db", f"{self.db}.fa", *METHODS[method])
        assert self.teacher
        report = self.teacher.report(tool, None)
        known = ("--query", "queries.fa", "--db", f"{self.teacher.db}.fa", "--related", "related.tsv")
        run(*SKERRY, "audit", report, *known, "--fit", report.with_suffix(".json"), cwd=report.parent)
        return ("--correction", report.with_suffix(".json"))
