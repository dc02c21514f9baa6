"""Tell from its first bytes what a file is, so that one in the wrong place is refused by its name."""

import re
from typing import Literal, NamedTuple

from skerry.matrices.errors import InputError

Role = Literal["sequences", "alignment", "model", "report"]

_WANTED = {
    "sequences": ("FASTA", "give the sequences themselves"),
    "model": ("a model", "give a profile, an HMM, a PSSM or an alignment"),
    "report": ("a search report", "give the output of BLAST, DIAMOND, MMseqs2, FASTA, HMMER or pftools"),
}
_TO_FASTA = "convert it to FASTA, as `esl-reformat fasta` does"
_TO_STOCKHOLM = "convert it to Stockholm or aligned FASTA, as Biopython's AlignIO.convert does"
_AUDIT = "`skerry audit` takes a plain table of its queries, targets and E-values"
_OWN_STATISTICS = f"its statistics are its own, and cannot be rewritten; {_AUDIT}"


class _Kind(NamedTuple):
    """`advice` is for a kind that skerry does not read in its own role either."""

    pattern: bytes
    name: str
    role: Role
    advice: str | None = None


_KINDS = (
    _Kind(rb"@[^\n]*\n[^\n]*\n\+", "FASTQ", "sequences", "convert it to FASTA, as `seqtk seq -A` does"),
    _Kind(rb"LOCUS  ", "a GenBank file", "sequences", _TO_FASTA),
    _Kind(rb"ID   [^\n]*; (MATRIX|PATTERN)\.", "a PROSITE file", "model"),
    _Kind(rb"ID   [^\n]*\d+ (AA|BP)\.", "an EMBL or UniProt file", "sequences", _TO_FASTA),
    _Kind(
        rb"CLUSTAL[WX2]? |# STOCKHOLM|\w[^\n]{0,30} multiple sequence alignment", "an alignment", "alignment"
    ),
    _Kind(rb"#NEXUS", "an alignment in NEXUS format", "alignment", _TO_STOCKHOLM),
    _Kind(rb"!![AN]A_MULTIPLE|PileUp\s", "an alignment in GCG's MSF format", "alignment", _TO_STOCKHOLM),
    _Kind(rb"HMMER[23][./]", "a file of HMMs", "model"),
    _Kind(rb"PssmWithParameters|Last position-specific", "a PSSM", "model"),
    _Kind(rb"HHsearch \d", "a model of HH-suite", "model", "give the A3M alignment that it was made from"),
    _Kind(
        rb"INFERNAL[-\d]",
        "a covariance model of Infernal",
        "model",
        "calibrate it with cmcalibrate; for an HMM of the family, give skerry its alignment",
    ),
    _Kind(rb"MEME version", "a file of MEME motifs", "model", "give each motif's scores as a NumPy matrix"),
    _Kind(
        rb"(# )?T?BLAST[NPX] \S*-(WashU|AB)\b",
        "a report of WU-BLAST or AB-BLAST",
        "report",
        f"search again with NCBI's BLAST+; {_AUDIT}",
    ),
    _Kind(rb"T?BLAST[NPX] 1\.\d", "a report of BLAST 1", "report", "search again with BLAST+"),
    _Kind(rb"(# )?(T|PSI|RPS)?BLAST[NPX] \d", "a BLAST report", "report"),
    _Kind(rb"# \w*hmm\w+ :: ", "a HMMER report", "report"),
    _Kind(rb"Query +[^\n]*\nMatch_columns ", "a report of HH-suite", "report", _OWN_STATISTICS),
    _Kind(
        rb"# cm(search|scan) :: |#(idx +)?target name +accession +query name[^\n]* mdl "
        rb"|(\S+ +){4,6}(cm|hmm) +(\d+ +){4}[+-] ",
        "a report of Infernal",
        "report",
        _OWN_STATISTICS,
    ),
    _Kind(
        rb"# LAST version (?![\s\S]*\n# Fields: )",
        "a report of LAST",
        "report",
        "to audit it, make a table with `lastal -f BlastTab` or `maf-convert blasttab`",
    ),
    _Kind(
        rb"#\s+gene name\s+KO\s+thrshld",
        "a report of KofamScan",
        "report",
        "rewrite the tables of hmmsearch that it leaves in tmp/tabular",
    ),
    _Kind(rb"psLayout version", "BLAT's PSL", "report", "it has no E-values; search with -out=blast8"),
    _Kind(rb"Command line: \[\S*exonerate", "a report of Exonerate", "report", "it has no E-values"),
    _Kind(rb"@(HD|SQ|PG)\t", "SAM", "report", "it lacks the statistics; search with -outfmt 5 or 7"),
    _Kind(
        rb"\S+(\t\d+){3}\t[+-]\t\S+(\t\d+){6}\s|\S+\t4\t\*\t0\t255\t",
        "PAF",
        "report",
        "search with -f 6 or -outfmt 6",
    ),
    _Kind(rb"##(maf|gff-version) ", "MAF or GFF", "report", "give the search tool's own report"),
    _Kind(
        rb"(?i:(<\?xml[^>]*>\s*)?<(!doctype html|html|pre|head|body|title|b)\b)",
        "a web page",
        "report",
        "search without -html, or download the report as XML",
    ),
    _Kind(rb"<\?xml|<!DOCTYPE", "XML", "report"),
)


def refuse_other_kinds(head: bytes, wanted: Role) -> None:
    """Raise if the file is of a known kind that cannot serve as `wanted`. An alignment serves as a model."""
    head = head.lstrip()
    if not (kind := next((kind for kind in _KINDS if re.match(kind.pattern, head)), None)):
        return
    if wanted == ("model" if kind.role == "alignment" else kind.role) and wanted != "sequences":
        if kind.advice:
            raise InputError(f"this is {kind.name}, which skerry does not read", hint=kind.advice)
        return
    what, advice = _WANTED[wanted]
    if wanted == "sequences" and kind.role in ("sequences", "alignment"):
        advice = kind.advice if kind.role == "sequences" and kind.advice else _TO_FASTA
    raise InputError(f"this is {kind.name}, not {what}", hint=advice)
