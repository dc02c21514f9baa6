import numpy as np
import pytest
from Bio.Align import substitution_matrices
from scoring_matrices import ScoringMatrix

from skerry.matrices import DNA, PROTEIN, InputError
from skerry.matrices.shipped_matrices import named_matrix


@pytest.mark.parametrize("name", sorted(ScoringMatrix.BUILTIN_MATRICES - {"3DI"}))
def test_every_name_of_scoring_matrices_gives_a_matrix(name):
    matrix = named_matrix(name.lower())
    assert matrix.alphabet == (DNA if name in ("EDNAFULL", "NUC.4.4") else PROTEIN)
    assert np.isfinite(matrix.scores).all() and (matrix.letter_scores.diagonal() > 0).all()


def test_real_scores_are_kept_as_biopython_has_them():
    theirs = substitution_matrices.load("BENNER74")
    expected = [[theirs[a, b] for b in PROTEIN.letters] for a in PROTEIN.letters]
    assert named_matrix("BENNER74").letter_scores.tolist() == expected


@pytest.mark.parametrize("name", ["3DI", "blast:PFASUM60"])
def test_a_structural_alphabet_and_a_tool_that_lacks_the_name_are_refused(name):
    with pytest.raises(InputError, match="no matrix"):
        named_matrix(name)
