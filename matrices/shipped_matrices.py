"""The matrices that come with the package. One name can mean different scores to different tools."""

import re
from functools import cache
from pathlib import Path

from skerry.matrices.errors import InputError
from skerry.matrices.matrix_text import parse_matrix
from skerry.matrices.substitution import Matrix

_FOLDER = Path(__file__).parent / "data" / "matrices"

_FORBIDDEN = -1000.0

TOOL_FAMILIES = {
    "blast": r"(psi|rps|delta|mega|dc-mega|t)?blast.*|diamond.*",
    "fasta": r"t?fast[amsfxy].*|(s|gg|gl)search.*|lalign.*",
    "mmseqs": r"mmseqs.*",
}

# What FASTA36 takes as an option or prints in a report, where that is not the matrix's own name.
_FASTA_NAMES = {
    **{"BP62": "BL62", "BLOSUM50": "BL50", "BLOSUM62": "BL62", "BLOSUM80": "BL80"},
    **{"PAM120": "P120", "PAM250": "P250", "M10": "MD10", "M20": "MD20", "M40": "MD40"},
    **{"VTM200": "VT200", "OPTIMA5": "OPT5", "+5/-4": "DNA"},
}

# What each tool charges when it is given only the matrix, in BLAST's convention.
_GAP_COSTS = {
    **{"BLOSUM45": (14, 2), "BLOSUM50": (13, 2), "BLOSUM62": (11, 1), "BLOSUM80": (10, 1)},
    **{"BLOSUM90": (10, 1), "PAM30": (9, 1), "PAM70": (10, 1), "PAM250": (14, 2), "IDENTITY": (15, 2)},
    **dict.fromkeys(["+1/-1", "+1/-2", "+1/-3", "+1/-4", "+2/-3", "+3/-4"], (5, 2)),
    **{"fasta:BL50": (10, 2), "fasta:BL62": (11, 1), "fasta:BL80": (10, 2), "fasta:OPT5": (18, 2)},
    **{"fasta:P120": (14, 3), "fasta:P250": (10, 2), "fasta:DNA": (12, 4), "fasta:RNA": (12, 4)},
    **{"fasta:MD10": (23, 4), "fasta:MD20": (22, 4), "fasta:MD40": (21, 4), "fasta:VT10": (16, 2)},
    **{"fasta:VT20": (15, 2), "fasta:VT40": (13, 1), "fasta:VT80": (11, 1), "fasta:VT120": (11, 1)},
    **{"fasta:VT160": (12, 2), "fasta:VT200": (10, 2), "mmseqs:NUCLEOTIDE": (3, 2)},
    **dict.fromkeys(["mmseqs:BLOSUM62", "mmseqs:PAM30", "mmseqs:VTML40", "mmseqs:VTML80"], (10, 1)),
}


@cache
def matrix_names() -> list[str]:
    """BLAST's matrices go by their bare names, and those of other tools as `fasta:BL50`."""
    names = (":".join(path.relative_to(_FOLDER).with_suffix("").parts) for path in _FOLDER.rglob("*.txt"))
    return sorted(names, key=lambda name: (":" in name, re.sub(r"\d+", lambda n: n[0].zfill(3), name)))


def tool_family(tool: str) -> str:
    """Return `blast`, `fasta` or `mmseqs` for a program such as `diamond` or `ssearch36`."""
    for family, programs in TOOL_FAMILIES.items():
        if re.fullmatch(programs, tool.lower()):
            return family
    raise InputError(f"no matrices are known for {tool!r}", hint=f"choose from {', '.join(TOOL_FAMILIES)}")


@cache
def named_matrix(name: str, tool: str | None = None) -> Matrix:
    """Return the scores that a name has in a tool, which `fasta:PAM250` can also say.

    Without a tool, a name means BLAST's matrix, or else that of the one tool that has it. A name that none of
    them has is looked up in the package scoring-matrices.
    """
    prefix, _, bare = name.strip().rpartition(":")
    key = bare.upper()
    meanings = {
        "blast": key,
        "fasta": f"fasta:{_FASTA_NAMES.get(key, key)}",
        "mmseqs": f"mmseqs:{key.removesuffix('.OUT')}",
    }
    shipped = matrix_names()
    family = tool_family(prefix or tool or "") if prefix or tool else None
    for meaning in [meanings[family]] if family else meanings.values():
        if meaning in shipped:
            path = _FOLDER.joinpath(*f"{meaning}.txt".split(":"))
            return parse_matrix(path.read_text(encoding="ascii"), meaning)
    if not prefix and key not in shipped and (found := _collected_matrix(key)):
        return found
    if family and key in shipped:
        raise InputError(
            f"{prefix or tool} has no built-in matrix called {bare}",
            hint=f"give the file that the search used, or blast:{key} for the scores that BLAST has",
        )
    raise InputError(
        f"no matrix or file is called {name!r}",
        hint=f"choose from {', '.join(shipped)}; or one of the package scoring-matrices, such as PFASUM60",
    )


def _collected_matrix(name: str) -> Matrix | None:
    """From the package scoring-matrices. Its 3DI is left out, whose letters only look like amino acids."""
    from scoring_matrices import ScoringMatrix

    if name == "3DI":
        return None
    try:
        found = ScoringMatrix.from_name(name)
    except ValueError:
        return None
    # It holds single precision, and minus infinity for what is forbidden.
    pairs = {
        (a, b): max(float(f"{found[a, b]:.6g}"), _FORBIDDEN) for a in found.alphabet for b in found.alphabet
    }
    return Matrix.from_table(pairs, name)


def usual_gap_costs(matrix: Matrix) -> tuple[float, float] | None:
    """Return the costs that a named matrix's tool pairs it with by default, if it has any."""
    costs = _GAP_COSTS.get(matrix.name)
    # A file may have the name of a shipped matrix and other scores.
    if costs and matrix.name in matrix_names():
        own = named_matrix(matrix.name).letter_scores
        return costs if own.tolist() == matrix.letter_scores.tolist() else None
    return costs
