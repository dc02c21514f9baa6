"""Small databases for the real search tools: real proteins, made-up relatives, and genes for both.

`python tests/small_world.py` searches the smallest again, for the reports in tests/data/reports.
"""

import gzip
import random
import tempfile
from pathlib import Path

from Bio import SeqIO
from Bio.Data.CodonTable import standard_dna_table
from Bio.Seq import reverse_complement

from skerry.matrices.backgrounds import PROTEIN_SAMPLE
from support import DATA, run_tool

REPORTS = DATA / "reports"
COLUMNS = "std score qlen slen"
PLAIN = ("-comp_based_stats", 0)

_CODON = {amino_acid: codon for codon, amino_acid in standard_dna_table.forward_table.items()}
_QUERIES_AND_DATABASE = {
    "blastn": ("genes.fa", "dna"),
    "blastx": ("genes.fa", "protein"),
    "tblastn": ("queries.fa", "dna"),
    "tblastx": ("genes.fa", "dna"),
}


class World:
    """`protein` and `dna` are databases, as FASTA and for BLAST, and `dna1` to `dna3` are unequal parts."""

    def __init__(self, folder, *, queries, strangers, lengths, identities):
        self.folder, self._random = Path(folder), random.Random(1)
        with gzip.open(PROTEIN_SAMPLE, "rt") as sample:
            real = [(record.id, str(record.seq)) for record in SeqIO.parse(sample, "fasta")]
        real = [(name, text) for name, text in real if len(text) in lengths and set(text) <= set(_CODON)]
        asked, targets = real[:queries], real[queries : queries + strangers]
        for name, text in asked[1:]:  # the first query has no relative
            targets += [(f"{name}_{share}", self._mutated(text, share)) for share in identities]
            targets.append((f"{name}_split", self._split(self._mutated(text, 60))))
        self._random.shuffle(targets)
        self._write("queries.fa", asked)
        self._write("genes.fa", [(name, self._gene(text)) for name, text in asked])
        self._databases("protein", "prot", targets)
        self._databases("dna", "nucl", [(name, self._gene(text)) for name, text in targets])

    def __truediv__(self, name):
        return self.folder / name

    def run(self, *command):
        return run_tool(*command, cwd=self.folder)

    def inputs(self, program):
        return _QUERIES_AND_DATABASE.get(program, ("queries.fa", "protein"))

    def blast(self, program, outfmt, *options, part=""):
        """Search, and return the report's path."""
        queries, database = self.inputs(program)
        target = () if {"-subject", "-db"} & set(options) else ("-db", f"{database}{part}")
        report = self / f"report{len(list(self.folder.glob('report*')))}"
        self.run(program, "-query", queries, *target, "-outfmt", outfmt, *options, "-out", report.name)
        return report

    def _letters(self, count, alphabet=tuple(_CODON)):
        return "".join(self._random.choices(alphabet, k=count))

    def _mutated(self, text, identity):
        return "".join(old if self._random.randrange(100) < identity else self._letters(1) for old in text)

    def _split(self, text):
        """Three pieces, too far apart for one alignment. A gene has a frameshift at each `#`."""
        third = len(text) // 3
        return f"{text[:third]}#{'P' * 30}{text[third:-third]}#{'D' * 35}{text[-third:]}"

    def _gene(self, protein):
        coding = "".join(_CODON.get(letter, "A") for letter in protein)
        gene = self._letters(self._random.randrange(9), "ACGT") + coding + self._letters(7, "ACGT")
        return reverse_complement(gene) if self._random.random() < 0.4 else gene

    def _write(self, name, records):
        lines = (
            f'>{each} protein <{each}> & co, "quoted"\n{text.replace("#", "")}\n' for each, text in records
        )
        (self / name).write_text("".join(lines))

    def _databases(self, name, kind, records):
        tenth = len(records) // 10
        parts = {"": records, 1: records[:tenth], 2: records[tenth : 4 * tenth], 3: records[4 * tenth :]}
        for part, chosen in parts.items():
            self._write(f"{name}{part}.fa", chosen)
            self.run("makeblastdb", "-in", f"{name}{part}.fa", "-dbtype", kind, "-out", f"{name}{part}")


SAMPLES = {
    "blastp.txt": ("blastp", 0, *PLAIN),
    "blastp.xml": ("blastp", 5, *PLAIN),
    "blastp.tsv": ("blastp", f"6 {COLUMNS}", *PLAIN),
    "blastp.commented.tsv": ("blastp", f"7 {COLUMNS}", *PLAIN),
    "blastp.csv": ("blastp", f"10 {COLUMNS}", *PLAIN),
    "blastp.json": ("blastp", 15, *PLAIN),
    "blastp.xml2": ("blastp", 16, *PLAIN),
    "adjusted.xml": ("blastp", 5),
    "adjusted.tsv": ("blastp", f"6 {COLUMNS}"),
    "blastn.xml": ("blastn", 5, "-task", "blastn", "-evalue", 0.01),
    "tblastn.txt": ("tblastn", 0, *PLAIN, "-evalue", 0.01),
    "psiblast.txt": ("psiblast", 0, "-num_iterations", 2, "-evalue", 0.01),
}


def write_samples(folder):
    world = World(folder, queries=3, strangers=40, lengths=range(70, 100), identities=(35, 80))
    REPORTS.mkdir(parents=True, exist_ok=True)
    for name, search in SAMPLES.items():
        cutoff = () if "-evalue" in search else ("-evalue", 0.5)
        (REPORTS / name).write_bytes(world.blast(*search, *cutoff).read_bytes())
    for part in (1, 2, 3):
        report = world.blast("blastp", 5, *PLAIN, "-evalue", 0.5, part=part)
        (REPORTS / f"part{part}.xml").write_bytes(report.read_bytes())
    for name in ("queries.fa", "protein.fa"):
        (REPORTS / name).write_bytes((world / name).read_bytes())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_samples(scratch)
