"""The columns of a table of hits: what they are called, and what their cells must look like."""

import logging
import math
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

from skerry.adapters.files.cells import MISSING, is_number
from skerry.adapters.files.tables import Columns, NonsenseError, Rows, TableKind

log = logging.getLogger(__name__)

STANDARD = (
    *("qseqid", "sseqid", "pident", "length", "mismatch", "gapopen"),
    *("qstart", "qend", "sstart", "send", "evalue", "bitscore"),
)

_BLAST_STANDARD = ("qaccver", "saccver", *STANDARD[2:])
_BLAST_FIELDS = {
    *(*STANDARD, *_BLAST_STANDARD, "qgi", "qacc", "qlen", "sallseqid", "sgi", "sallgi", "sacc", "sallacc"),
    *("slen", "qseq", "sseq", "score", "nident", "positive", "gaps", "ppos", "frames", "qframe", "sframe"),
    *("btop", "staxid", "ssciname", "scomname", "sblastname", "sskingdom", "staxids", "sscinames"),
    *("scomnames", "sblastnames", "sskingdoms", "stitle", "salltitles", "sstrand", "qcovs", "qcovhsp"),
    "qcovus",
}
WHOLE = ("length", "mismatch", "gapopen", "nident", "qstart", "qend", "sstart", "send", "qlen", "slen")
_FEWEST_BITS = 5
"""No tool lists a local alignment of fewer."""

# As BLAST, DIAMOND and MMseqs2 spell them in options, comments and header rows, without their marks.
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
    "qseq": "queryseq",
    "sseq": "subjectseq",
    "qaln": "qseqgapped",
    "taln": "sseqgapped",
    "fullsseq": "tseq",
    "evalue": "hspevalue expect expectvalue expectedvalue eval evalues e",
    "bitscore": "bits scorebits bitscores",
    "score": "raw rawscore",
}


class HitTable(TableKind):
    """With `few_columns`, it may be no more than E-values, each perhaps after its query and target."""

    needed: Columns = ("evalue",)
    key = "qseqid"
    spellings: Mapping[str, str] = _SPELLINGS
    free_text = ("stitle", "qtitle", "sscinames", "scomnames", "ssciname", "scomname")
    unknown = "this is no report that skerry knows, nor a table with BLAST's usual twelve columns"
    hint = 'name the columns as you did for the search, such as --columns "std score qlen slen"'

    def __init__(self, *, few_columns: bool = False) -> None:
        super().__init__()
        self._few_columns = few_columns

    def given(self, option: str | None) -> list[Columns]:
        """Read `--columns` word for word, as DIAMOND does, and as BLAST does its `-outfmt`."""
        if not option:
            return []
        words = re.sub(r"delim=\S*|[,\"']", " ", re.sub(r"^\s*-+(outfmt|f)\s", "", option)).split()
        words = words[1:] if words and words[0].isdecimal() else words
        literal = [name for word in words for name in (STANDARD if word == "std" else [word])]
        # BLAST prints a field once, drops one that follows a minus, and passes over a word it does not know.
        fields: dict[str, None] = {}
        for word in words:
            if word.startswith("-"):
                fields.pop(word[1:], None)
            elif word == "std" or word in _BLAST_FIELDS:
                fields |= dict.fromkeys(_BLAST_STANDARD if word == "std" else [word])
        as_blast = self.names(list(fields or STANDARD))
        if not words or any(word[1:] in _BLAST_FIELDS for word in words if word.startswith("-")):
            return [as_blast]
        for_blast = bool(fields) and all(word in _BLAST_FIELDS or not self._knows(word) for word in words)
        return [self.names(literal), *[as_blast] * for_blast]

    def _knows(self, word: str) -> bool:
        return word == "-" or self.names([word])[0] in self.spellings

    def guess(self, rows: Rows) -> Columns | None:
        first = rows[0]
        if self._few_columns and 0 < len(first) <= 3 and self._is_evalue(first[-1]):
            return (*("qseqid", "sseqid")[: len(first) - 1], "evalue")
        # One bad cell is named when it is read. In a wider table, it may be an ID after row numbers.
        faults = sum(not self._is_evalue(cell) for cell in first[2 : len(STANDARD)])
        if len(first) < len(STANDARD) or faults > (len(first) == len(STANDARD) and not first[0].isdecimal()):
            return None
        # After row numbers and IDs that are numbers too, the usual twelve begin a column later.
        if len(first) > len(STANDARD) and _misfit(_numbers(STANDARD, rows)):
            return None
        return STANDARD + ("?",) * (len(first) - len(STANDARD))

    def is_row(self, cells: Mapping[str, str]) -> bool:
        return is_number(cells["evalue"])

    def checked(self, columns: Columns, rows: Rows) -> Columns:
        if "?" in columns:
            raise NonsenseError(
                f"the table has {len(columns)} columns and does not name them", hint=self.hint
            )
        self._require_sense(columns, rows)
        # People call the last of the usual twelve `score`. A raw score from these tools has no decimals.
        usual = [name for name in columns if name in (*STANDARD, "score")] == [*STANDARD[:-1], "score"]
        if usual and any(_number(row[columns.index("score")]) % 1 > 0 for row in rows):
            log.info("the column `score` has decimals, and is taken for bit scores")
            return tuple("bitscore" if name == "score" else name for name in columns)
        return columns

    def _is_evalue(self, cell: str) -> bool:
        return is_number(cell)

    def _require_sense(self, columns: Columns, rows: Rows) -> None:
        numbers = _numbers(columns, rows)
        queries = [row[columns.index("qseqid")] if "qseqid" in columns else "" for row in rows]
        if name := _misfit(numbers):
            cause = f"column {columns.index(name) + 1} is taken for {name}, and its numbers cannot be that"
            raise NonsenseError(cause, hint=self.hint)
        if _are_scores(numbers["evalue"], numbers.get("bitscore", []), queries):
            cause = f"column {columns.index('evalue') + 1} is taken for E-values, and seems to hold scores"
            raise NonsenseError(cause, hint=self.hint)


class EvalueTable(HitTable):
    """Any program's table, of which only the names and E-values are read. A row without one is no hit."""

    more_columns = True
    hint = 'name the columns, with - for those to skip: --columns "query target - evalue"'

    def __init__(self) -> None:
        super().__init__(few_columns=True)

    def names(self, headings: Sequence[str]) -> Columns:
        names = super().names(headings)
        # That of `rewrite --table`.
        return tuple("evalue" if name == "newevalue" and "evalue" not in names else name for name in names)

    def checked(self, columns: Columns, rows: Rows) -> Columns:
        read = ("qseqid", "sseqid", "qtitle", "evalue", *self.free_text)
        first = tuple(name if name not in columns[:at] else "" for at, name in enumerate(columns))
        self._require_sense(tuple(name if name in (*read, "bitscore") else "" for name in first), rows)
        return tuple(name if name in read else "" for name in first)

    def _is_evalue(self, cell: str) -> bool:
        return is_number(cell) or cell in MISSING


def _numbers(columns: Columns, rows: Rows) -> dict[str, list[float]]:
    """NaN for a cell that is no number, which is refused when it is read."""
    return {
        name: [_number(row[columns.index(name)]) for row in rows]
        for name in (*WHOLE, "pident", "evalue", "bitscore")
        if name in columns
    }


def _number(cell: str) -> float:
    return float(re.sub("^e", "1e", cell.replace(",", "."))) if is_number(cell) else math.nan


def _misfit(numbers: Mapping[str, list[float]]) -> str | None:
    """A column of which most cells cannot be what its name says."""
    for name in WHOLE:
        if name in numbers and 2 * sum(value % 1 > 0 for value in numbers[name]) > len(numbers[name]):
            return name
    rows = len(numbers["evalue"])
    if 2 * sum(value > 100 for value in numbers.get("pident", [])) > rows:
        return "pident"
    for name in ("mismatch", "gapopen", "nident"):
        pairs = zip(numbers.get(name, []), numbers.get("length", []), strict=False)
        if 2 * sum(count > length for count, length in pairs) > rows:
            return name
    return None


def _are_scores(evalues: list[float], bits: list[float], queries: list[str]) -> bool:
    """Whether E-values that are all as large as scores also behave as scores do."""
    if not (known := [value for value in evalues if value == value]) or min(known) < _FEWEST_BITS:
        return False
    if any(0 <= value < _FEWEST_BITS for value in bits):
        return True
    # Bits beside raw scores keep one ratio to them, and a strong hit has no large E-value.
    if bits and max(bits) > 80 and all(0.2 * b < e < 2.5 * b for e, b in zip(evalues, bits, strict=True)):
        return True
    neighbours = pairwise(zip(queries, evalues, strict=True))
    steps = [after - before for (one, before), (other, after) in neighbours if one == other]
    return sum(step < 0 for step in steps) >= 3 * (1 + sum(step > 0 for step in steps))
