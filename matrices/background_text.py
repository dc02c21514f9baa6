"""Read letter frequencies from the text of a file."""

import re

from skerry.matrices.alphabets import PROTEIN, Alphabet
from skerry.matrices.backgrounds import Background
from skerry.matrices.errors import InputError
from skerry.matrices.matrix_text import stated_frequencies
from skerry.matrices.table_text import ONE_MARK, Row, is_number, read_rows

_THREE_LETTERS = "ALA ARG ASN ASP CYS GLN GLU GLY HIS ILE LEU LYS MET PHE PRO SER THR TRP TYR VAL"
_THREE_LETTER_CODES = dict(zip(_THREE_LETTERS.split(), PROTEIN.letters, strict=True))
_HINT = "give each letter and its count, fraction or percentage on a line, such as `A 0.078`"


def parse_background(text: str, alphabet: Alphabet, name: str = "custom") -> Background:
    """Read pairs of a letter and a number, a row of letters above a row of numbers, or an MMseqs2 matrix."""
    try:
        if stated := stated_frequencies(text):
            return Background.from_weights(stated, alphabet, name)
        rows, _ = read_rows(text.replace("%", "").translate(dict.fromkeys(map(ord, "{}"))))
        pairs = _pairs(rows)
        _refuse_thousands_points(pairs)
        return Background.from_weights(_weights(pairs, alphabet), alphabet, name)
    except InputError as error:
        raise error.at(name) from None


def _pairs(rows: list[Row]) -> list[Row]:
    """Bring either layout to one row for each letter."""
    wide = len(rows) >= 2 and len(rows[-1].cells) > 2 and not any(map(is_number, rows[-2].cells))
    if wide and all(map(is_number, rows[-1].cells[1:])):
        letters, numbers = rows[-2:]
        if len(numbers.cells) == len(letters.cells) + 1:  # the row's name, from R or pandas
            numbers = Row(numbers.line, numbers.cells[1:])
        if len(letters.cells) != len(numbers.cells):
            raise numbers.error(f"{len(numbers.cells)} numbers stand under {len(letters.cells)} letters")
        return [Row(numbers.line, list(pair)) for pair in zip(letters.cells, numbers.cells, strict=True)]
    # `uniq -c` puts the count first.
    rows = [Row(row.line, row.cells[::-1]) if is_number(row.cells[0]) else row for row in rows]
    while rows and not _is_letter(rows[0].cells[0]):  # a title, or the names of the columns
        rows = rows[1:]
    if not rows:
        raise InputError("found no letter frequencies", hint=_HINT)
    return [Row(row.line, row.cells[at : at + 2]) for row in rows for at in range(0, len(row.cells), 2)]


def _is_letter(cell: str) -> bool:
    return len(cell) == 1 or cell.upper() in _THREE_LETTER_CODES


def _refuse_thousands_points(pairs: list[Row]) -> None:
    """Counts such as 1.200 and 850 must not be read as 1.2 and 850."""
    pointed = [pair for pair in pairs if "." in pair.cells[-1]]
    all_fit = all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", pair.cells[-1]) for pair in pointed)
    if pointed and all_fit and any(re.fullmatch(r"\d{2,3}", pair.cells[-1]) for pair in pairs):
        raise pointed[0].error(
            f"the point in {pointed[0].cells[-1]} may mark decimals or thousands", ONE_MARK
        )


def _weights(pairs: list[Row], alphabet: Alphabet) -> dict[str, float]:
    weights: dict[str, float] = {}
    for pair in pairs:
        letter = _THREE_LETTER_CODES.get(pair.cells[0].upper(), pair.cells[0].upper())
        if letter in ("TOTAL", "SUM"):
            continue
        if len(pair.cells) != 2 or len(letter) != 1:
            raise pair.error("expected a letter and one number", _HINT)
        if letter not in alphabet.symbols and letter not in dict(alphabet.synonyms):
            raise pair.error(
                f"{letter} is not in the {alphabet.name} alphabet",
                "check that the frequencies suit the matrix",
            )
        if letter in weights:
            raise pair.error(f"{letter} is listed twice")
        (weights[letter],) = pair.numbers(1)
    for symbol, meaning in alphabet.synonyms:
        if symbol in weights:
            weights[meaning] = weights.get(meaning, 0) + weights.pop(symbol)
    return weights
