"""Layouts of BLAST's text from old versions and NCBI's server, and reports that are refused by name."""

import re

import pytest
from rewriting import changes, rewritten, sample
from small_world import REPORTS

from support import DATA, ROOT, run_tool

TEXT = sample("blastp.txt").decode()
TENFOLD = ("--method", "tool", "--db-residues", 39820, "--db-seqs", 460)
READY = "<p><!--\nQBlastInfoBegin\n\tStatus=READY\nQBlastInfoEnd\n--></p>\n<PRE>\n"
SEARCHING = "Searching" + "." * 50 + "done\n\n"


def as_blastall(text):
    text = text.replace("BLASTP 2.12.0+", "BLASTP 2.2.18 [Mar-02-2008]")
    query = r"(?ms)(^Query=.*?)\n\nLength=(\d+)\n"
    return re.sub(query, rf"\1\n         (\2 letters)\n\nDatabase: protein\n\n{SEARCHING}", text)


def as_from_the_server(text):
    text = re.sub(r"(?m)(\(Bits\) +Value)$", r"\1  Ident", text)
    text = re.sub(r"(?m)^(?=\w)(?!Query|Sbjct)(.{65,} \d[\d.]* +\d[\d.e-]* *)$", r"\1  41%", text)
    return READY + text + "</PRE>\n"


LAYOUTS = {
    "blastall": as_blastall,
    "server": as_from_the_server,
    "footer at the margin": lambda text: text.replace("\n  Number of", "\nNumber of"),
    "a warning first": lambda text: "Warning: [blastp] Examining 5 or more matches is recommended\n" + text,
}


def without_padding(text):
    return re.sub(" +", " ", text)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_layouts_of_blasts_text(layout):
    lay_out, clean = LAYOUTS[layout], rewritten(TEXT, *TENFOLD).stdout
    assert lay_out(TEXT) != TEXT
    assert "Number of letters in database: 39,820" in clean
    assert without_padding(rewritten(lay_out(TEXT), *TENFOLD).stdout) == without_padding(lay_out(clean))


def test_blastpgp_names_its_query_once():
    text = sample("psiblast.txt").decode()
    later = r"(?s)\nLambda(?:(?!Results from).)*?(Results from round [2-9]\n)\s*Query=.*?\nLength=\d+\n"
    old, rounds = re.subn(later, rf"\n{SEARCHING}\1", text)
    assert rounds
    assert changes(old, *TENFOLD) == changes(text, *TENFOLD)


def test_phi_blast_announces_its_alignments():
    text = TEXT.replace("BLASTP 2.12.0+", "PHIBLASTP 2.12.0+")
    announced = text.replace(
        "\n>", "\nSignificant alignments for pattern occurrence 1 at position 11\n\n>", 1
    )
    assert changes(announced, *TENFOLD) == changes(text, *TENFOLD)


def test_a_subject_heads_its_alignments():
    head, query = TEXT.split("Query=")[:2]
    name, hit = query.partition("Length=")[0], query.split("\n>")[1].partition("\nLambda")[0]
    length, footer = (
        re.search(r"Length=\d+", query)[0],
        TEXT[TEXT.rindex("\nLambda      K        H        a  ") :],
    )
    hit = hit.replace("\nLength=", "\n\nLength=")
    no_hit = "Subject= other\n\nLength=50\n\n\n***** No hits found *****\n\n"
    text = f"{head}Query={name}{length}\n\n{no_hit}Query={name}{length}\n\nSubject= {hit}{footer}"
    [row] = changes(text, *TENFOLD)
    assert (row["target"], row["old_evalue"], row["new_evalue"]) == ("A0A0E9FU66", "0.24", "2.4")


def test_a_table_from_the_server():
    table = sample("blastp.commented.tsv").decode()
    sizes = ("--old-db-residues", 3982, *TENFOLD)

    def served(table):
        table = re.sub(r"# BLAST processed.*\n", "", table)
        return READY + table.replace("# BLASTP 2.12.0+", "# blastp\n# Iteration: 0") + "</PRE>\n"

    done = rewritten(served(table), *sizes)
    assert done.stdout == served(rewritten(table, *sizes).stdout)
    assert "blastp" in done.stderr


def test_a_target_of_hmmer_may_begin_like_a_comment():
    table = (DATA / "tools" / "hmmsearch.tbl").read_text()
    marked = re.sub(r"(?m)^\w", "#", table, count=1)
    options = ("--old-db-seqs", 60, "--db-seqs", 600)
    new = [[row["new_evalue"] for row in changes(each, *options)] for each in (table, marked)]
    assert new[0] == new[1]


FOREIGN = {
    "WU-BLAST": "BLASTP 2.0MP-WashU [04-May-2006] [linux26]\n\nQuery=  q\n        (21 letters)\n",
    "older than version 36": " FASTA searches a sequence data bank\n version 3.3t08 Jan. 17, 2001\n"
    "Please cite:\n\nq.fa: 343 aa\n >q\n",
    "pre-release of HMMER": (DATA / "tools" / "hmmsearch.txt")
    .read_text()
    .replace("# HMMER 3.", "# HMMER 3.0b2 ")
    .replace("Domain annotation", "Domain and alignment annotation"),
    "HH-suite": "Query         q\nMatch_columns 431\nNo_of_seqs    5 out of 9\n",
    "Infernal": "# cmsearch :: search CM(s) against a sequence database\n# INFERNAL 1.1.4 (Dec 2020)\n",
    "report of Infernal": "chr1 - tRNA RF00005 cm 1 71 100 172 + no 1 0.55 0.0 60.1 1e-14 ! -\n",
    "LAST": "# LAST version 1447\n#\n# a=11 b=2\n#\na score=91 EG2=1e-3 E=2e-9\n",
    "KofamScan": "#\tgene name\tKO\tthrshld\tscore\tE-value\n*\tg1\tK00001\t1.0\t9.5\t0.1\tx\n",
    "holds no result": READY.replace("READY", "WAITING"),
    "bl2seq": TEXT[TEXT.index("Query=") :],
    "a file of HMMs, not a search report": (ROOT / "docs" / "examples" / "l35.hmm").read_text(),
}


def refusal(text):
    message = rewritten(text, *TENFOLD, status=1).stderr
    assert "hint: " in message
    assert not re.search("damaged|cut short", message)
    return message


@pytest.mark.parametrize("name", FOREIGN)
def test_a_foreign_report_is_named(name):
    assert name in refusal(FOREIGN[name])


@pytest.mark.tools("blastp")
@pytest.mark.parametrize(
    ("option", "name"),
    [("-html", "web page"), ("-outfmt=11", "archive"), ("-outfmt=12", "bare alignments")],
)
def test_blasts_other_outputs_are_named(option, name):
    files = ("-query", REPORTS / "queries.fa", "-subject", REPORTS / "protein.fa")
    assert name in refusal(run_tool("blastp", *files, *option.split("=")))
