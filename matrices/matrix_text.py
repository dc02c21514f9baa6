"""Read a substitution matrix from the text of a matrix file, as it stands or as MMseqs2 rescales it."""

import math
import re
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from skerry.matrices.alphabets import DNA
from skerry.matrices.errors import InputError
from skerry.matrices.substitution import Matrix, Pairs, nearest_whole
from skerry.matrices.table_text import Row, is_number, read_rows

_HINT = "a matrix is a row of letters, then for each letter a row of its scores"
_WRITTEN_FOR_LAST = re.compile(r"^\W*#last\s|query letters = columns", re.MULTILINE)


def parse_matrix(text: str, name: str = "custom") -> Matrix:
    """Read a square or triangular table of scores, in which the query's letter picks the row.

    LAST has it pick the column, so a file with LAST's own comments is transposed.
    """
    try:
        rows, comments = read_rows(text)
        columns, scored = _columns_and_scores(rows)
        pairs = _pairs(columns, scored)
        if _WRITTEN_FOR_LAST.search(text):
            pairs = {(a, b): pairs[b, a] for a, b in pairs}
        title = " ".join([name, *(cell for comment in comments for cell in comment.cells)])
        return Matrix.from_table(pairs, name, title=title, frequencies=_frequencies(columns, comments))
    except InputError as error:
        raise error.at(name) from None


def stated_frequencies(text: str) -> dict[str, float] | None:
    """Return the background of a matrix file that has one, as those of MMseqs2 do."""
    rows, comments = read_rows(text)
    if _stated_numbers(comments, "background") is None:
        return None
    return _frequencies(_columns_and_scores(rows)[0], comments)


def _stated_numbers(comments: list[Row], key: str) -> list[float] | None:
    """Return the numbers of a comment such as `# Lambda (precomputed optional): 0.34657`."""
    for comment in comments:
        if [cell.lower() for cell in comment.cells[:3]] == [key, "(precomputed", "optional)"]:
            return comment.numbers(3)
    return None


def _frequencies(columns: list[str], comments: list[Row]) -> dict[str, float] | None:
    numbers = _stated_numbers(comments, "background")
    if numbers is None:
        return None
    if len(numbers) == len(columns) - 1 and columns[-1] == "X":
        numbers.append(0.0)
    if len(numbers) != len(columns):
        raise InputError(f"the background has {len(numbers)} frequencies for {len(columns)} letters")
    return dict(zip(columns, numbers, strict=True))


def _columns_and_scores(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Find the letters, above or below the scores or only beside them. Titles are skipped."""
    heads = [index for index, row in enumerate(rows) if _column_letters(row)]
    if heads and heads[0] < len(rows) - 1:
        columns, scored = _column_letters(rows[heads[0]]), rows[heads[0] + 1 :]
    else:
        scored = [row for row in rows if is_number(row.cells[-1]) and len(row.cells[0]) == 1]
        beside = [row.cells[0] for row in scored if not is_number(row.cells[0])]
        columns = _column_letters(rows[-1]) if heads else beside
        scored = rows[rows.index(scored[0]) : len(rows) - len(heads)] if scored else []
    if not (columns and scored):
        raise InputError("found no table of letters and scores", hint=_HINT)
    columns = [letter.upper() for letter in columns]
    if repeated := [letter for letter in columns if columns.count(letter) > 1]:
        raise InputError(
            f"the letter {repeated[0]} stands twice", hint="upper and lower case are the same letter"
        )
    # Some files repeat their letters under the scores.
    return columns, scored[:-1] if _column_letters(scored[-1]) else scored


def _column_letters(row: Row) -> list[str]:
    cells = row.cells[len(row.cells[0]) > 1 :]  # a spreadsheet may name the column of row letters
    return cells if len(cells) > 1 and all(len(cell) == 1 and not cell.isdigit() for cell in cells) else []


def _pairs(columns: list[str], rows: list[Row]) -> Pairs:
    scores = _scores_by_letter(columns, rows)
    first, last = (len(scores[columns[at]][1]) for at in (0, -1))
    lower, upper = first == 1, last == 1 and first > 1
    pairs: dict[tuple[str, str], float] = {}
    for letter, (row, values) in scores.items():
        index = columns.index(letter) if letter in columns else 0
        partners = columns[: index + 1] if lower else columns[index:] if upper else columns
        if len(values) != len(partners):
            raise row.error(f"expected {len(partners)} scores for {letter}, and found {len(values)}", _HINT)
        pairs |= {(letter, partner): value for partner, value in zip(partners, values, strict=True)}
    return {(b, a): score for (a, b), score in pairs.items()} | pairs


def _scores_by_letter(columns: list[str], rows: list[Row]) -> dict[str, tuple[Row, list[float]]]:
    labelled = not is_number(rows[0].cells[0])
    # NUC.4.2 has rows for the IUPAC codes, and no columns.
    known = set(DNA.symbols if set(columns) == set(DNA.letters) else columns)
    scores = {}
    for index, row in enumerate(rows):
        letter = row.cells[0].upper() if labelled else "".join(columns[index : index + 1])
        if letter not in known:
            raise row.error("this row belongs to none of the letters", _HINT)
        if letter in scores:
            raise row.error(f"{letter} has two rows", _HINT)
        scores[letter] = row, row.numbers(first=int(labelled))
    if missing := [letter for letter in columns if letter not in scores]:
        raise InputError(f"there is no row for {', '.join(missing)}", hint="check that the file is whole")
    return scores


def parse_mmseqs_matrix(text: str, name: str = "custom") -> Matrix:
    """Read a matrix file as MMseqs2 does: rescaled to half bits, or bits for DNA, and rounded."""
    matrix = parse_matrix(text, name)
    stated = _stated_numbers(read_rows(text)[1], "lambda")
    lambda_ = stated[0] if stated else _implied_lambda(matrix)
    scale = lambda_ / math.log(2) * (1 if matrix.alphabet == DNA else 2)
    rows = tuple(tuple(nearest_whole(score * scale) for score in row) for row in matrix.rows)
    return Matrix(matrix.alphabet, rows, name)


def _implied_lambda(matrix: Matrix) -> float:
    """The scale at which the scores are log odds for some background (Yu, Wootton and Altschul 2003)."""
    scores = matrix.letter_scores

    def background(lambda_: float) -> NDArray[np.floating]:
        return np.linalg.lstsq(np.exp(lambda_ * scores), np.ones(len(scores)))[0]

    # The sum has poles, so each of its crossings is tried, the highest first.
    grid = np.geomspace(20, 0.02, 200) / np.abs(scores).max()
    for high, low in pairwise(grid):
        if background(high).sum() < 1 <= background(low).sum():
            while high - low > 1e-9 * high:
                middle = (low + high) / 2
                low, high = (middle, high) if background(middle).sum() >= 1 else (low, middle)
            if background(low).min() >= 0 and abs(background(low).sum() - 1) < 1e-6:
                return float(low)
    raise InputError(
        "these scores are log odds for no background, so MMseqs2 cannot have used them",
        place=matrix.name,
        hint="give the matrix file that the search used",
    )
