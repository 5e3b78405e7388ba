import numpy as np
import pytest
import scipy.sparse as sp

from marketsim import BCMLCP, InputError


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([[1, 2]], [1]), r"square matrix, but its shape is \(1, 2\)"),
        (([[1, 2], [3]], [1, 2]), "square matrix of numbers"),
        ((np.eye(2), [1]), "2 rows but q has 1"),
        ((np.eye(2), ["a", "b"]), "vector of numbers"),
        ((np.eye(4), np.ones((2, 2))), "q must be a vector"),
        ((np.eye(2) * 1j, [1, 2]), "real numbers"),
        (([[1, 0], [np.nan, 1]], [1, 2]), "Row 1 of M"),
        ((np.eye(2), [np.inf, 2]), "Row 0 of q"),
        ((np.eye(2), [1, 2], [2]), "`free` lists 2"),
        ((np.eye(2), [1, 2], 1), "list positions"),
        ((np.eye(2), [1, 2], [], [-1]), "`binary` lists -1"),
        ((np.eye(2), [1, 2], [True, False]), "list positions"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(InputError, match=words):
        BCMLCP(*arguments)


def test_the_problem_keeps_its_own_copy():
    matrix, q = sp.csr_array(np.eye(2)), np.ones(2)
    problem = BCMLCP(matrix, q)
    matrix.data[:], q[:] = 5, 5
    assert problem.M.toarray().tolist() == [[1, 0], [0, 1]]
    assert problem.q.tolist() == [1, 1]


def test_printed_rows():
    problem = BCMLCP([[2, -1, 0], [1, 0, 3], [0, 0, 0]], [-5, 0, 0], free=[1], binary=[2])
    assert str(problem).splitlines() == [
        "BCMLCP(3 rows, 1 free, 1 binary)",
        "  0 ≤ -5 + 2 z[0] - z[1]  ⊥  z[0] ≥ 0",
        "  0 = z[0] + 3 z[2],  z[1] free",
        "  z[2] ≥ 0, binary",
    ]


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_residual_sees_each_kind_of_violation_in_any_unit(unit):
    problem = BCMLCP(np.diag([1, 1, 1, 0]) * unit, np.array([-2, 1, 3, 0]) * unit, free=[2], binary=[3])
    assert problem.residual([2, 0, -3, 1]) == 0
    for wrong in (
        [1, 0, -3, 1],
        [2, 1, -3, 1],
        [2, -1, -3, 1],
        [2, 0, -2, 1],
        [2, 0, -3, 0.5],
        [2, 0, -3, 2],
    ):
        assert problem.residual(wrong) > 0.1
    assert problem.residual([np.nan, 0, -3, 1]) == np.inf


def test_a_huge_point_hides_no_violation():
    problem = BCMLCP([[1, -1], [-1, 1]], [-1, -1])
    assert problem.residual([1e12, 1e12]) >= 0.1
