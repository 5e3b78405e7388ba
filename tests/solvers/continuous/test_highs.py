import numpy as np
import pytest
import scipy.sparse as sp
from attrs import evolve

from marketsim.solvers.complementarity.node_lp import Relaxation
from marketsim.solvers.continuous.highs import Highs
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.programs.program import Program


def program(cost, rows, sides, integer=False):
    """Minimise cost·x with rows·x ≥ sides and x ≥ 0."""
    size, matrix = len(cost), sp.csr_array(np.array(rows, dtype=float).reshape(len(sides), len(cost)))
    ranges = np.array(sides, dtype=float), np.full(len(sides), np.inf), np.zeros(size), np.full(size, np.inf)
    return Program(np.array(cost, dtype=float), matrix, *ranges, np.full(size, integer))


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize(
    ("data", "status"),
    [
        (([1, 1], [[1, 2]], [2]), "optimal"),
        (([-1, 0], [[1, -1]], [1]), "unbounded"),
        (([1, 1], [[-1, -1]], [1]), "infeasible"),
        (([-1, -1], [[1, -1], [-1, 1]], [1, 1]), "infeasible"),
        (([], [], [0]), "optimal"),
        (([], [], [1]), "infeasible"),
    ],
)
def test_statuses(data, status, integer):
    assert Highs(program(*data, integer)).solve(Deadline()).status == status


def test_a_passed_deadline_holds_no_stale_answer():
    highs = Highs(program([1, 1], [[1, 2]], [2]))
    assert highs.solve(Deadline()).x.tolist() == [0, 1]
    late = highs.solve(Deadline.after(0))
    assert (late.status, late.x) == ("limit", None)


def test_a_model_that_highs_refuses_is_not_called_solved():
    refused = evolve(program([1], [[1]], [-1]), lower=np.array([np.inf]))
    assert Highs(refused).solve(Deadline()).status == "limit"


def test_huge_numbers_are_not_taken_for_infinite():
    bounded = evolve(program([-1], [[1e16]], [0]), upper=np.array([1e21]))
    assert Highs(bounded).solve(Deadline()).x.tolist() == [1e21]


def test_a_refutation_names_only_the_bounds_that_it_needs():
    relaxation = Relaxation(program([0, 0, 0], [[1, 1, 0], [0, 0, 1]], [2, 0]))
    for column in range(3):
        relaxation.set_range(2 + column, 0.0, 0.5)
    outcome = relaxation.solve(Deadline())
    assert outcome.bound == np.inf
    assert np.sign(outcome.multipliers).tolist() == [1, 0, -1, -1, 0]


def test_rows_that_disagree_only_by_rounding_are_not_refuted():
    outcome = Relaxation(program([0], [[1], [-1]], [1e9, -1e9 + 1e-6])).solve(Deadline())
    assert outcome.bound == -np.inf
    assert outcome.x == pytest.approx([1e9])
