"""The accuracy benchmark's searches that are rich in repeats: coiled coils, a whole database, and DNA."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import COLUMNS, SKERRY, example, make_blast_database, run, unpacked
from searches import BLASTP, BLASTP_0, PHMMER, Search, Tool

from skerry.adapters.files.fasta import read_records

Rows = Iterator[tuple[str, str, str, str]]
"""Of a table: what is counted, and its number by the tool, after skerry, and if E-values are honest."""

COILED_COILS = {
    "streptococcal-M": "M12_STRPY M21_STRPY M22_STRPY M24_STRPY M49_STRPY",
    "myosin": "MYSA_CAEEL MYSA_DICDI MYSA_DROME MYSA_HUMAN MYSA_MESAU",
    "tropomyosin": "TPM1_BIOGL TPM1_CHICK TPM1_CIOIN TPM1_DROME TPM1_HUMAN",
    "desmin": "DESM_CHICK DESM_HUMAN DESM_MESAU DESM_RAT DESM_XENLA",
    "laminin": "LMB1_DROME LMB1_HUMAN LMB1_MOUSE",
    "apolipoprotein": "APA4_HUMAN APA4_MACFA APA4_MOUSE APA4_RAT",
    "SMC": "RA50_YEAST SMC1_YEAST SMC2_YEAST SMC7_SCHMA",
    "TolA": "TOLA_ECOLI TOLA_HAEIN TOLA_PSEAE",
    "Uso1": "USO1_YEAST",
}
"""Entries of SWISS-PROT 34. The families are model-labelled, from the entries' names."""

STRONG_QUERIES = 500
DNA_QUERIES, DNA_QUERY_LENGTH, DNA_TARGET_LENGTH, BLASTX_TARGETS = 500, 400, 200_000, 500


def best_evalues(report: Path, tool: Tool | None = None) -> dict[tuple[str, str], float]:
    query, target, evalue = (2, 0, 4) if tool is PHMMER else (0, 1, 10)
    best: dict[tuple[str, str], float] = {}
    for row in (line.split() for line in report.read_text().splitlines() if not line.startswith("#")):
        pair = row[query], row[target]
        best[pair] = min(float(row[evalue]), best.get(pair, math.inf))
    return best


def write_fasta(path: Path, sequences: dict[str, bytes]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"".join(b">%s\n%s\n" % (name.encode(), letters) for name, letters in sequences.items()))


def coiled_coils(folder: Path) -> Rows:
    families = {f"{name}_rev": family for family, names in COILED_COILS.items() for name in names.split()}
    records = (each for each in read_records(example("pftools", "reversed.seq")) if each.name in families)
    write_fasta(folder / "coils.fa", {each.name: each.sequence[::-1] for each in records})
    make_blast_database(folder, "coils")
    search, related = (
        Search(folder, "coils", "coils"),
        sum(math.perm(len(each.split()), 2) for each in COILED_COILS.values()),
    )
    expected = 0.01 * (math.perm(len(families), 2) - related) / len(families)
    for tool in (BLASTP_0, BLASTP):
        found = [best_evalues(search.report(tool, method)).items() for method in (None, "auto")]
        false = (sum(e <= 0.01 and families[a] != families[b] for (a, b), e in each) for each in found)
        yield f"Coiled coils by {tool.title}: false pairs at E ≤ 0.01", *map(str, false), f"{expected:.1f}"
        true = (
            sum(e <= 1e-5 and a != b and families[a] == families[b] for (a, b), e in each) for each in found
        )
        yield f"… true pairs at E ≤ 1e-5, of {related}", *map(str, true), ""


def all_against_all(folder: Path) -> Rows:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "uniprot.fa").write_bytes(unpacked(example("mmseqs2-examples", "DB.fasta.gz")))
    command = "diamond blastp --quiet -p 1 -q {query}.fa -d {db}.fa -o {out}"
    tool, search = (
        Tool("default", "DIAMOND", command, ("--program", "diamond")),
        Search(folder, "uniprot", "uniprot"),
    )
    found = [best_evalues(search.report(tool, method)) for method in (None, "auto")]
    strong = [pair for pair, evalue in found[0].items() if evalue < 1e-20]
    lost = (sum(each[pair] > 1e-5 for pair in strong) for each in found)
    yield (
        f"DIAMOND, all against all: of {len(strong):,} hits under 1e-20, those over 1e-5",
        *map(str, lost),
        "",
    )
    split = (sum(e < 1e-10 and each.get((b, a), 0) > 0.001 for (a, b), e in each.items()) for each in found)
    yield "… pairs under 1e-10 one way and over 0.001 the other", *map(str, split), "0"


def strong_hits(folder: Path) -> Rows:
    """Real proteins against real ones, judged from the XML alone."""
    report, table = folder / "strong.xml", folder / "strong.letters.out"
    if not report.exists():
        some = list(read_records(folder / "queries.fa"))[:STRONG_QUERIES]
        write_fasta(folder / "strong.fa", {each.name: each.sequence for each in some})
        search = ("-query", "strong.fa", "-db", "real", "-evalue", 1e-20, "-outfmt", 5)
        run("blastp", *search, "-out", "strong.draft", cwd=folder)
        (folder / "strong.draft").rename(report)
    if not table.exists():
        run(*SKERRY, "rewrite", report, "--threads", 1, "-o", os.devnull, "--table", table, cwd=folder)
    best: dict[tuple[str, str], float] = {}
    for query, target, _, _, evalue, *_ in map(str.split, table.read_text().splitlines()[1:]):
        best[query, target] = min(float(evalue), best.get((query, target), math.inf))
    lost = sum(evalue > 1e-5 for evalue in best.values())
    yield (
        f"blastp, from the report alone: of {len(best):,} hits under 1e-20, those over 1e-5",
        "0",
        str(lost),
        "",
    )


def dna(folder: Path, proteins: Path) -> Rows:
    """Pieces of a human chromosome against reversed fly DNA, and against reversed `proteins`."""
    human, fly = (
        next(read_records(example("augustus-doc", name))).sequence
        for name in ("chr3.42M.fa", "chr2R.2M-7M.fa")
    )
    starts = np.linspace(0, len(human) - DNA_QUERY_LENGTH, DNA_QUERIES).astype(int)
    write_fasta(
        folder / "human.fa", {f"at{start}": human[start : start + DNA_QUERY_LENGTH] for start in starts}
    )
    write_fasta(folder / "fly.fa", {"fly": fly[:DNA_TARGET_LENGTH][::-1]})
    some = list(read_records(proteins))[:BLASTX_TARGETS]
    write_fasta(folder / "proteins.fa", {each.name: each.sequence[::-1] for each in some})
    make_blast_database(folder, "proteins")
    run("makeblastdb", "-in", "fly.fa", "-dbtype", "nucl", "-out", "fly", cwd=folder)

    thresholds = (0.001, 0.01, 0.1)
    honest = " / ".join(f"{-DNA_QUERIES * math.expm1(-evalue):.2g}" for evalue in thresholds)
    for title, db in (
        ("blastn -task blastn -dust no", "fly"),
        ("blastx -seg no -comp_based_stats 0", "proteins"),
    ):
        program = title.split()[0]
        command = f"{title} -query {{query}}.fa -db {{db}} -evalue 1 -outfmt '6 {COLUMNS}' -out {{out}}"
        tool = Tool(program, title, command, ("--program", program, "--columns", COLUMNS))
        found = [best_evalues(Search(folder, "human", db).report(tool, method)) for method in (None, "auto")]
        counts = (
            " / ".join(
                str(len({query for (query, _), e in each.items() if e <= most})) for most in thresholds
            )
            for each in found
        )
        yield (
            f"`{title}`: of {DNA_QUERIES} queries, those with a decoy at E ≤ 0.001 / 0.01 / 0.1",
            *counts,
            honest,
        )
