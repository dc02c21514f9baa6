"""Whatever options a real search had, a rewrite is right, or is refused with the true cause.

Right means as when skerry is told the true settings, and for a new size, as the tool says at that size.
"""

import shlex
from typing import NamedTuple

import numpy as np
import pytest
from Bio import SeqIO
from Bio.Seq import reverse_complement
from model_world import EXAMPLES, family_database, write_fasta
from small_world import World

from skerry.adapters import rewrite_report
from skerry.adapters.models.library import held_calibrations
from skerry.adapters.reports.settings import NO_GAPS, Hints
from skerry.adapters.tools.registry import read_report
from skerry.matrices import InputError, Matrix
from support import debian_file, run_tool

pytestmark = [
    pytest.mark.slow,
    pytest.mark.tools("blastp", "diamond", "mmseqs", "ssearch36", "hmmsearch", "hmm2search", "pfsearch"),
]

TIMES = 30
"""The new size, over the one searched."""
LENGTHS = "std score qlen slen"
FORMATS = {
    "text": 0,
    "xml": 5,
    "table": 6,
    "long": f"6 {LENGTHS}",
    "comments": 7,
    "csv": 10,
    "json": 15,
    "xml2": 16,
}
CODONS = {2: {"TGG": "TGA", "ATG": "ATA"}, 6: {"CAG": "TAG"}}


class Case(NamedTuple):
    """A command, its output format, and the truth that the report may not state.

    `files` are the queries and the database, if not the program's usual ones. `refused` is the cause.
    """

    command: str
    format: str
    truth: dict = {}  # noqa: RUF012
    files: tuple[str, str] | None = None
    refused: str | None = None
    within: float = 1.3

    def __str__(self):
        return f"{self.command} ({self.format})"


def scores(matrix, *gap_costs, **more):
    matrix = Matrix.match_mismatch(*matrix) if isinstance(matrix, tuple) else matrix
    return {"matrix": matrix, "gap_costs": gap_costs or NO_GAPS, **more}


PEPTIDES, SHIFTED = ("peptides.fa", "protein"), ("shifted.fa", "protein")
PLAIN = "-comp_based_stats 0"
PAIRWISE = [
    *(Case("blastp", each) for each in FORMATS),
    Case(f"blastp {PLAIN}", "table"),
    Case("blastp -comp_based_stats 1", "table"),
    Case("blastp -comp_based_stats 3", "long"),
    Case("blastp -task blastp-fast", "table"),
    Case("blastp -task blastp-short", "table", scores("PAM30", 9, 1), PEPTIDES),
    Case("blastp -task blastp-short", "xml", {}, PEPTIDES),
    Case("blastp -matrix PAM70", "table", scores("PAM70", 10, 1)),
    Case("blastp -matrix PAM250", "comments", scores("PAM250", 14, 2)),
    Case("blastp -matrix BLOSUM45", "long", scores("BLOSUM45", 14, 2)),
    Case(f"blastp -matrix BLOSUM80 {PLAIN}", "csv", scores("BLOSUM80", 10, 1)),
    Case("blastp -matrix BLOSUM90 -gapopen 9 -gapextend 2", "table", scores("BLOSUM90", 9, 2)),
    Case("blastp -gapopen 10 -gapextend 1", "table", scores("BLOSUM62", 10, 1)),
    Case("blastp -gapopen 9 -gapextend 2", "long", scores("BLOSUM62", 9, 2)),
    Case("blastp -matrix PAM30 -gapopen 7 -gapextend 2", "text"),
    Case(f"blastp -ungapped {PLAIN}", "long", scores("BLOSUM62")),
    Case(f"blastp -ungapped {PLAIN}", "xml"),
    Case("blastp -seg yes", "xml"),
    Case("blastp -use_sw_tback", "table"),
    *(Case("blastp -dbsize 5000000", each, {"db_residues": 5e6}) for each in ("text", "xml", "long")),
    Case("blastp -taxids 2", "xml", {"db": "protein2.fa"}, ("queries.fa", "taxa")),
    Case("blastp -taxids 2", "text", {"db": "protein2.fa"}, ("queries.fa", "taxa")),
    Case("blastp -seqidlist some.txt", "json", {"db": "protein2.fa"}, ("queries.fa", "taxa")),
    Case("blastp -searchsp 1000000000", "xml"),
    Case("blastp -query_loc 21-110", "xml"),
    Case("blastp -query_loc 21-110", "text"),
    Case("blastp -query_loc 21-110", "long"),
    Case("blastp -subject protein.fa", "xml"),
    Case("psiblast -num_iterations 2", "xml"),
    Case("psiblast -num_iterations 2", "comments"),
    Case("psiblast -num_iterations 3", "long", {"program": "psiblast"}),
    Case("blastn", "table", scores((1, -2), 0, 2.5)),
    Case("blastn", "comments", scores((1, -2), 0, 2.5)),
    Case("blastn", "text"),
    Case("blastn -task blastn", "table", scores((2, -3), 5, 2)),
    Case("blastn -task blastn", "xml2"),
    Case("blastn -task dc-megablast", "long", scores((2, -3), 5, 2)),
    Case("blastn -task blastn-short", "comments", scores((1, -3), 5, 2)),
    Case("blastn -reward 1 -penalty -3", "table", scores((1, -3), 0, 3.5)),
    Case("blastn -task blastn -reward 1 -penalty -1 -gapopen 2 -gapextend 1", "long", scores((1, -1), 2, 1)),
    Case("blastn -task blastn -reward 4 -penalty -5 -gapopen 6 -gapextend 5", "table", scores((4, -5), 6, 5)),
    Case("blastn -task blastn -gapopen 4 -gapextend 4", "table", scores((2, -3), 4, 4)),
    Case("blastn -task blastn -ungapped", "long", scores((2, -3))),
    Case("blastn -task blastn -strand plus", "xml"),
    Case("blastn -task blastn -dbsize 5000000", "json", {"db_residues": 5e6}),
    *(Case("blastx", each) for each in ("table", "xml", "text")),
    Case("blastx -matrix PAM70", "table", scores("PAM70", 10, 1)),
    Case(f"blastx -sum_stats false {PLAIN}", "long"),
    *(
        Case("blastx -query_gencode 6", each, {"genetic_code": 6}, ("genes6.fa", "protein"))
        for each in ("table", "xml")
    ),
    Case("blastx -query_gencode 2", "json", {"genetic_code": 2}, ("genes2.fa", "protein")),
    *(Case("tblastn", each) for each in ("table", "xml")),
    Case("tblastn -db_gencode 6", "long", {"genetic_code": 6}, ("queries.fa", "dna6")),
    Case("tblastx -evalue 1e-3", "table"),
    Case("tblastx -evalue 1e-3", "xml"),
    *(Case("diamond blastp", each) for each in ("table", "long")),
    Case("diamond blastp --comp-based-stats 0", "table"),
    Case("diamond blastp --comp-based-stats 4", "table"),
    Case("diamond blastp --matrix PAM70", "table", scores("PAM70", 10, 1)),
    Case("diamond blastp --matrix BLOSUM45", "long", scores("BLOSUM45", 14, 2)),
    Case("diamond blastp --gapopen 9 --gapextend 2", "table", scores("BLOSUM62", 9, 2)),
    Case("diamond blastp --dbsize 5000000", "long", {"db_residues": 5e6}),
    Case("diamond blastx", "table"),
    Case("diamond blastx --query-gencode 6", "table", {"genetic_code": 6}, ("genes6.fa", "protein")),
    Case("diamond blastx -F 15", "long", {}, SHIFTED),
    Case("diamond blastx --long-reads", "table", {}, SHIFTED),
    Case("mmseqs", "table"),
    Case("mmseqs -a --comp-bias-corr 0", "table"),
    Case("mmseqs --num-iterations 3", "table"),
    Case("mmseqs --gap-open 14 --gap-extend 2", "table", scores("BLOSUM62", 12, 2), refused="--gap-open"),
    Case("mmseqs --search-type 3", "table", {"program": "mmseqs-dna"}, ("genes.fa", "dna")),
    Case("mmseqs --search-type 2", "table", {}, ("genes.fa", "protein"), refused="--old-db-residues"),
    *(Case("ssearch36", each) for each in ("0", "8", "8C", "8CBlr", "9", "10", "BB")),
    Case("ssearch36 -s BP62", "8", scores("fasta:BL62", 11, 1)),
    Case("ssearch36 -s VT80", "8CBlr"),
    Case("ssearch36 -f -14 -g -1", "10"),
    Case("ssearch36 -Z 50000", "0"),
    Case("ssearch36 -z 11", "9"),
    Case("ssearch36 -r +1/-3", "8CBlr", {}, ("genes.fa", "dna")),
    Case("fasta36", "10"),
    Case("fasta36", "8", {}, ("genes.fa", "dna")),
    Case("fastx36", "8CBlr", {}, SHIFTED),
    Case("fastx36", "8", {}, SHIFTED, refused="may change frame"),
    Case("tfastx36", "10", {}, ("queries.fa", "dna")),
    Case("ggsearch36", "0", refused="local alignment"),
]


class GappyWorld(World):
    def _mutated(self, text, identity):
        text = super()._mutated(text, identity)
        for _ in range(3):
            at = self._random.randrange(15, len(text) - 15)
            text = (
                text[:at] + self._letters(self._random.randrange(4)) + text[at + self._random.randrange(4) :]
            )
        return text


def read(path):
    return [(record.id, str(record.seq)) for record in SeqIO.parse(path, "fasta")]


def recoded(gene, code):
    """The same protein by another genetic code. A gene's frame is the one with the fewest stops."""
    readings = [(strand, start) for strand in (gene, reverse_complement(gene)) for start in range(3)]
    framed = ([strand[at : at + 3] for at in range(start, len(strand), 3)] for strand, start in readings)
    codons = min(framed, key=lambda each: sum(map(each.count, ("TAA", "TAG", "TGA"))))
    return "".join(CODONS[code].get(codon, codon) for codon in codons)


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    world = GappyWorld(
        tmp_path_factory.mktemp("world"),
        queries=5,
        strangers=60,
        lengths=range(120, 200),
        identities=(30, 40, 55, 70, 85, 95),
    )
    genes, dna, proteins = (read(world / f"{name}.fa") for name in ("genes", "dna", "protein"))
    write_fasta(world / "peptides.fa", [(name, text[40:62]) for name, text in read(world / "queries.fa")])
    write_fasta(world / "shifted.fa", [(name, text[:200] + text[201:]) for name, text in genes])
    for name, records, code in (("genes2", genes, 2), ("genes6", genes, 6), ("dna6", dna, 6)):
        write_fasta(world / f"{name}.fa", [(each, recoded(text, code)) for each, text in records])
    some = [name for name, _ in read(world / "protein2.fa")]
    (world / "some.txt").write_text("".join(f"{name}\n" for name in some))
    (world / "taxa.txt").write_text("".join(f"{name} {3 - (name in some)}\n" for name, _ in proteins))
    write_fasta(world / "taxa.fa", proteins)
    world.run("makeblastdb", "-in", "dna6.fa", "-dbtype", "nucl", "-out", "dna6")
    world.run(
        *shlex.split("makeblastdb -in taxa.fa -dbtype prot -out taxa -parse_seqids -taxid_map taxa.txt")
    )
    world.run("diamond", "makedb", "--quiet", "--in", "protein.fa", "-d", "protein")
    return world


def inputs(world, case):
    words = case.command.split()
    return case.files or world.inputs(words[1] if words[0] == "diamond" else words[0])


def search(world, case, size=None):
    """Return the report. With `size`, the search is for so many letters, or for FASTA, sequences."""
    words, (queries, database) = case.command.split(), inputs(world, case)
    report = world / f"report{len(list(world.folder.glob('report*')))}"
    for option in ("-dbsize", "--dbsize", "-searchsp", "-Z") if size else ():
        if option in words:
            del words[words.index(option) : words.index(option) + 2]
    if words[0] == "diamond":
        columns = [
            "qseqid",
            "sseqid",
            "pident",
            "length",
            "mismatch",
            "gapopen",
            "qstart",
            "qend",
            "sstart",
            "send",
            "evalue",
            "bitscore",
        ]
        columns += ["score", "qlen", "slen"] * (case.format == "long")
        sized = ["--dbsize", size] * bool(size)
        world.run(
            *words,
            "-p",
            1,
            "-c",
            1,
            "--quiet",
            "-q",
            queries,
            "-d",
            f"{database}.dmnd",
            "-o",
            report,
            *sized,
            "-f",
            6,
            *columns,
        )
    elif words[0] == "mmseqs":
        arguments = (queries, f"{database}.fa", report, f"tmp{report.name}")
        world.run(
            "mmseqs",
            "easy-search",
            *arguments,
            "--threads",
            1,
            "-v",
            1,
            "-k",
            5 + 3 * ("3" in words[2:] and "--search-type" in words),
            *words[1:],
        )
    elif words[0].endswith("36"):
        report.write_text(
            world.run(
                *words, "-T", 1, "-m", case.format, *["-Z", size] * bool(size), queries, f"{database}.fa"
            )
        )
    else:
        where = [] if "-subject" in words else ["-db", database]
        world.run(
            *words,
            "-query",
            queries,
            *where,
            "-outfmt",
            FORMATS[case.format],
            *["-dbsize", size] * bool(size),
            "-out",
            report,
        )
    return report


def evalues(report, columns=None):
    """By query, target, place and score, where that names one row."""
    found = {}
    for batch in read_report(report, Hints(columns=columns)):
        at = batch.alignments()
        for row in range(len(batch)):
            key = (
                batch.describe(row),
                *np.nan_to_num([at.query_start[row], at.target_end[row], batch.score[row]]),
            )
            found[key] = np.nan if key in found else batch.evalue[row]
    return found


def assert_alike(found, expected, within):
    ratios = np.log(
        [
            found[key] / each
            for key, each in expected.items()
            if min(found.get(key, 0), each) > 1e-170 and each > 0
        ]
    )
    assert ratios.size >= 2
    assert np.median(np.abs(ratios)) < np.log(within)


def rewritten(report, **options):
    summary = rewrite_report(report, report.with_suffix(".new"), **options)
    return evalues(report.with_suffix(".new"), options.get("columns")), summary.searches[0]


def check_pairwise(world, case):
    report, (queries, database) = search(world, case), inputs(world, case)
    columns = {"columns": LENGTHS} if case.format == "long" else {}
    files = {"query": world / queries, "db": world / f"{database}.fa", **columns}
    truth = {name: world / value if name == "db" else value for name, value in case.truth.items()}
    scoring = {name: value for name, value in truth.items() if not name.startswith("db")}

    found, took = rewritten(report, **files)
    told, true = rewritten(report, **files | scoring | {"db": truth.get("db", files["db"])})
    assert [took[key] for key in ("scores", "genetic_codes")] == [
        true[key] for key in ("scores", "genetic_codes")
    ]
    assert_alike(found, told, 1.01 if "db" not in truth else case.within)
    if "-F" in case.command or "--long-reads" in case.command or "--num-iterations" in case.command:
        old = evalues(report, columns.get("columns"))
        assert all(found[key] < 1e-5 for key, evalue in old.items() if evalue < 1e-15)

    if case.format in ("text", "xml", "xml2", "json", "long"):
        formula = {"method": "formula", **columns}
        size = (
            {"db": truth.get("db", files["db"])}
            if "db_residues" not in truth
            else {"db_residues": truth["db_residues"]}
        )
        assert_alike(
            rewritten(report, **formula)[0], rewritten(report, **formula | scoring | size)[0], case.within
        )

    letters = sum(len(text) for _, text in read(world / f"{database}.fa"))
    if case.command.startswith("mmseqs") or (
        "36" in case.command and database == "dna" and "tfast" not in case.command
    ):
        # These cannot be told a size, so the one searched must leave them as they are.
        assert_alike(rewritten(report, **files, method="tool")[0], evalues(report), 1.01)
        return
    flag, size = ("db_seqs", 3000) if "36" in case.command else ("db_residues", TIMES * letters)
    larger = evalues(search(world, case, size), columns.get("columns"))
    # FASTA shuffles anew for each search of a small library, so there only the factor is compared.
    if "36" in case.command:
        searched = 50000 if "-Z" in case.command else len(read(world / f"{database}.fa"))
        larger = {key: evalue * size / searched for key, evalue in evalues(report).items()}
    assert_alike(rewritten(report, **files, method="tool", **{flag: size})[0], larger, case.within)


@pytest.mark.parametrize("case", PAIRWISE, ids=str)
def test_a_search_by_a_matrix(world, case):
    if case.refused:
        with pytest.raises(InputError, match=case.refused):
            check_pairwise(world, case)
    else:
        check_pairwise(world, case)


BY_MODELS = [
    *(Case("hmmsearch", each) for each in ("-o", "--tblout", "--domtblout")),
    Case("hmmsearch --max", "--tblout"),
    Case("hmmsearch --nobias", "-o"),
    Case("hmmsearch -Z 1234", "--tblout"),
    Case("hmmsearch -Z 1234 --domZ 50", "--domtblout"),
    Case("hmmsearch -T 5", "--domtblout"),
    Case("hmmsearch --nonull2", "--tblout", refused="--nonull2"),
    Case("hmmsearch --nonull2", "-o", refused="--nonull2"),
    Case("hmmscan", "--tblout"),
    Case("hmmscan -Z 20000", "-o"),
    Case("nhmmer", "-o"),
    Case("nhmmer", "--tblout"),
    Case("nhmmer --crick", "-o"),
    Case("nhmmer --w_length 2000", "-o"),
    Case("nhmmer --w_length 2000", "--tblout"),
    Case("nhmmer --w_beta 0.01", "-o", refused="--w_beta"),
    Case("phmmer", "--tblout"),
    Case("phmmer --mx PAM70 --popen 0.05", "-o"),
    Case("jackhmmer -N 1", "--domtblout"),
]


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder, entries = tmp_path_factory.mktemp("models"), family_database()
    write_fasta(folder / "all.fa", entries)
    write_fasta(folder / "one.fa", [("query", entries[10][1])])
    (folder / "l35.hmm").write_text((EXAMPLES / "l35.hmm").read_text())
    run_tool("hmmpress", "l35.hmm", cwd=folder)
    return folder


def check_by_models(folder, case):
    words = case.command.split()
    dna, by_sequence = words[0] == "nhmmer", words[0] in ("phmmer", "jackhmmer")
    model, database = folder / "l35.hmm", folder / "all.fa"
    if dna:
        model, database = (debian_file("hmmer-examples", name) for name in ("MADE1.hmm", "dna_target.fa"))

    def run(*options):
        own = [
            word for at, word in enumerate(words) if not options or "-Z" not in words[max(at - 1, 0) : at + 1]
        ]
        report = folder / f"report{len(list(folder.glob('report*')))}"
        run_tool(
            *own,
            "--cpu",
            0,
            *options,
            case.format,
            report,
            folder / "one.fa" if by_sequence else model,
            database,
        )
        return report

    report, larger = run(), evalues(run("-Z", 50 if dna else 50_000))
    size = {"db_residues": 50e6} if dna else {"db_seqs": 50_000}
    if by_sequence:
        assert_alike(rewritten(report, method="tool", query=folder / "one.fa", **size)[0], larger, 1.1)
        return
    assert_alike(rewritten(report, method="tool", model=model, **size)[0], larger, 1.1)
    assert_alike(rewritten(report, calibrations=list(held_calibrations(model)), **size)[0], larger, 1.1)


@pytest.mark.parametrize("case", BY_MODELS, ids=str)
def test_a_search_by_models(models, case):
    if case.refused:
        with pytest.raises(InputError, match=case.refused):
            check_by_models(models, case)
    else:
        check_by_models(models, case)


PROFILES = ["pfsearch -f", "pfsearch -f -k", "pfsearch -f -l", "pfsearch -f -z", "pfsearchV3 -f -n -t 1"]


@pytest.mark.parametrize("command", PROFILES)
def test_a_search_by_a_profile(models, command):
    profile, report = debian_file("pftools", "sh3.prf"), models / "matches"
    report.write_text(run_tool(*command.split(), profile, debian_file("pftools", "sh3.seq")))
    took = rewrite_report(report, models / "new", method="tool", model=profile).searches[0]
    assert took["check"]["reproduced"] == ["normalised scores"]


def test_few_searches_are_refused():
    cases = PAIRWISE + BY_MODELS
    assert sum(bool(case.refused) for case in cases) <= len(cases) / 10
