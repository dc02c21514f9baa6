"""What the tests of `rewrite`, `merge` and `explain` share."""

import csv
import io
from dataclasses import replace

import numpy as np
from Bio import Blast, SearchIO
from small_world import COLUMNS, REPORTS

from skerry.adapters.files.calibration_files import save_calibrations
from skerry.adapters.reports.settings import Hints
from skerry.adapters.rewrite.identify.search import as_of, identify
from skerry.adapters.rewrite.run import open_run
from skerry.adapters.tools.blast.parameters import ncbi_calibration
from skerry.adapters.tools.registry import read_report
from support import run_skerry

RESIDUES, SEQUENCES = 3982, 46
"""Of the database behind the sample reports."""
SIZE = ("--db-residues", RESIDUES, "--db-seqs", SEQUENCES)
TABLE = ("--program", "blastp", "--columns", COLUMNS)

ONE_SEARCH = [f"blastp.{kind}" for kind in ("xml", "xml2", "json", "txt", "tsv", "csv", "commented.tsv")]
ALL_SAMPLES = [*ONE_SEARCH, "adjusted.xml", "adjusted.tsv", "blastn.xml", "tblastn.txt", "psiblast.txt"]


def what_it_lacks(name):
    """The options that tell what a sample report does not."""
    return (*TABLE, *SIZE) if name.endswith("sv") else ()


def sample(name):
    return (REPORTS / name).read_bytes()


def rewritten(data, *options, status=0):
    return run_skerry("rewrite", "-", "--threads", 1, *options, stdin=data, status=status)


def changes(data, *options):
    """The rows of `--table`."""
    listing = rewritten(data, "-o", "/dev/null", "--table", "-", *options).stdout
    return list(csv.DictReader(io.StringIO(listing), delimiter="\t", quoting=csv.QUOTE_NONE))


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def identified(path, **options):
    """A report's first hits, the search that they are taken for, and the tool's own formula for them."""
    with open_run(options) as run:
        batch = next(filter(len, read_report(path, run.options.hints)))
        search = identify(batch, run)
        return batch, search, run.tool_formula(as_of(batch, search), search)


def printed_rows(path, columns=COLUMNS):
    """Query, target, raw score and E-value, in the order of the text."""
    return [
        (batch.queries[query].label, batch.targets[hit].label, score, evalue)
        for batch in read_report(path, Hints(columns=columns))
        for query, hit, score, evalue in zip(batch.query, batch.hit, batch.score, batch.evalue, strict=True)
    ]


class _LineByLine(io.BytesIO):
    def read(self, size=-1):
        return self.readline(size)


def bio_blast(data):
    """Given more than one query's XML2 at a time, Bio.Blast 1.88 loses queries, even of BLAST's own files."""
    return list(Blast.parse(_LineByLine(data)))


def alignments_by_bio_blast(data):
    return [
        sorted(
            (hit.target.id, hsp.score, hsp.coordinates.tolist(), str(hsp.annotations.get("midline")))
            for hit in record
            for hsp in hit
        )
        for record in bio_blast(data)
    ]


def alignments_by_searchio(data, kind, **options):
    stream = io.BytesIO(data) if kind == "blast-xml" else io.StringIO(data.decode())
    return [
        sorted((hsp.hit_id, hsp.query_range, hsp.hit_range, hsp.aln_span) for hsp in result.hsps)
        for result in SearchIO.parse(stream, kind, **options)
    ]


def ncbi_file(folder, **changed):
    """Save BLAST's own parameters for BLOSUM62 11/1 as a calibration."""
    path = folder / "ncbi.json"
    save_calibrations([replace(ncbi_calibration("BLOSUM62", (11, 1)), **changed)], path)
    return path
