"""What a table's columns are, and what separates them."""

import csv
import re
from dataclasses import dataclass, replace

from skerry.adapters.files.reading import decode
from skerry.adapters.reports.settings import UNKNOWN, Hints, Program
from skerry.matrices.errors import InputError

STANDARD = (
    *("qseqid", "sseqid", "pident", "length", "mismatch", "gapopen"),
    *("qstart", "qend", "sstart", "send", "evalue", "bitscore"),
)
COLUMNS_HINT = 'name the columns as you did for the search, such as --columns "std score qlen slen"'

# As BLAST, DIAMOND and MMseqs2 spell them in options, comments and header rows, less all but the letters.
_SPELLINGS = {
    "qseqid": "qaccver qacc query queryid queryaccver queryacc queryseqid qid queryname",
    "sseqid": "saccver sacc sallseqid target targetid subject subjectid subjectaccver subjectacc subjectids "
    "subjectseqid sid targetname hit hitid",
    "qtitle": "qheader querytitle",
    "stitle": "salltitles theader subjecttitle subjecttitles",
    "qlen": "querylength querylen querysequencelength",
    "slen": "tlen subjectlength targetlength subjectsequencelength",
    "pident": "fident identity percentageofidenticalmatches",
    "nident": "identical",
    "gapopen": "gapopens gapopenings",
    "mismatch": "mismatches numberofmismatches",
    "length": "alnlen alignmentlength",
    "qstart": "querystart startofalignmentinquery",
    "qend": "queryend endofalignmentinquery",
    "sstart": "tstart subjectstart startofalignmentinsubject",
    "send": "tend subjectend endofalignmentinsubject",
    "qseq": "queryseq qaln qseqgapped",
    "sseq": "subjectseq taln sseqgapped",
    "evalue": "expect expectvalue expectedvalue eval evalues e",
    "bitscore": "bits",
    "score": "raw rawscore",
}
_MEANINGS = {other: name for name, others in _SPELLINGS.items() for other in others.split()}
_NUMBER = r" *[\d.,eE+-]+ *"
_BANNER = re.compile(r"# ([A-Z][A-Za-z-]*) v?\d+\.\d")


def column_names(words: list[str]) -> tuple[str, ...]:
    keys = (re.sub("[^a-z]", "", word.lower()) for word in words)
    return tuple(_MEANINGS.get(key, key) for key in keys)


def is_banner(comment: bytes) -> bool:
    return bool(_BANNER.match(decode(comment)))


@dataclass(frozen=True)
class TableShape:
    """Empty values are not known yet. `header` is the row of column names, if there is one."""

    program: Program = UNKNOWN
    columns: tuple[str, ...] = ()
    delimiter: bytes = b""
    header: bytes = b""

    @classmethod
    def from_hints(cls, hints: Hints) -> "TableShape":
        words = (hints.columns or "").replace(",", " ").split()
        if words[:1] in (["6"], ["7"], ["10"]):
            words = words[1:] or ["std"]
        words = [word for word in words if not word.startswith("delim=")]
        columns = column_names([name for word in words for name in (STANDARD if word == "std" else [word])])
        return cls(hints.program or UNKNOWN, columns)

    def after_comment(self, comment: bytes, hints: Hints) -> "TableShape":
        """What a table says of itself outranks what the user says."""
        line = decode(comment).strip('"\r\n\t,; ')
        if line.startswith("# Fields:"):
            columns = column_names(re.split(r"[,\t]", line.removeprefix("# Fields:")))
            return self if columns == self.columns else replace(self, columns=columns)
        if banner := _BANNER.match(line):
            try:
                program = hints.named(banner[1])
            except InputError:
                return self
            return self if self.program.name in program.tasks else replace(self, program=program)
        if line.startswith("Search has CONVERGED") and self.program is UNKNOWN:
            return replace(self, program=hints.named("psiblast"))
        return self

    def with_first_row(self, row: bytes, hints: Hints) -> "TableShape":
        """Settle the delimiter and the columns from the first line that is no comment."""
        delimiter = self._delimiter_of(row, hints.few_columns)
        cells = self._cells(row.rstrip(b"\r\n").removesuffix(delimiter), delimiter)
        names = column_names(cells)
        if "evalue" in names and not any(
            re.fullmatch(r" *[+-]?[\d.,]+([eE][+-]?\d+)? *", cell) for cell in cells
        ):
            return replace(self, columns=self.columns or names, delimiter=delimiter, header=row.rstrip())
        columns = self.columns
        if not columns and hints.few_columns and len(cells) <= 3 and re.fullmatch(_NUMBER, cells[-1]):
            columns = (*("qseqid", "sseqid")[: len(cells) - 1], "evalue")
        if not columns:
            if not _begins_as_standard(cells):
                raise InputError(
                    "this is no report that skerry knows, nor a table with BLAST's usual twelve columns",
                    hint=f"if it is a table, {COLUMNS_HINT}",
                )
            if len(cells) > len(STANDARD) and not hints.more_columns:
                raise InputError(
                    f"the table has {len(cells)} columns and does not name them", hint=COLUMNS_HINT
                )
            columns = STANDARD + ("",) * (len(cells) - len(STANDARD))
        return replace(self, columns=columns, delimiter=delimiter)

    def _delimiter_of(self, row: bytes, few_columns: bool) -> bytes:
        if b"\t" in row:
            return b"\t"
        if few_columns and re.fullmatch(rb"([^\s,;]+ ){1,2}[^\s,;]+\s*", row):
            return b" "
        wanted = len(self.columns or STANDARD)
        marks = dict.fromkeys([b";", b",", *re.findall(rb'[^\w."+\r\n\x80-\xff-]', row[:4096])])
        counts = {mark: len(self._cells(row, mark)) for mark in marks}
        fitting = [mark for mark, count in counts.items() if count == wanted]
        enough = [mark for mark, count in counts.items() if count > wanted]
        return (fitting or enough or [max((b",", b";"), key=counts.__getitem__)])[0]

    @staticmethod
    def _cells(row: bytes, delimiter: bytes) -> list[str]:
        line, mark = decode(row).rstrip("\r\n"), delimiter.decode()
        try:
            return next(csv.reader([line], delimiter=mark, strict=True), [])
        except (csv.Error, ValueError):
            return line.split(mark)


def _begins_as_standard(cells: list[str]) -> bool:
    patterns = [".*", ".*", _NUMBER, *[r"-?\d+"] * 7, _NUMBER, _NUMBER]
    return len(cells) >= len(patterns) and all(map(re.fullmatch, patterns, cells))
