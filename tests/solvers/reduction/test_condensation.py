"""Columns that equations determine, on random grids, against the whole program."""

import numpy as np
import pytest
import scipy.sparse as sp
from attrs import evolve
from scipy.optimize import linprog

from marketsim.solvers.continuous import convex
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.programs.optimality import uncertified
from marketsim.solvers.programs.program import Program
from marketsim.solvers.reduction.condensation import condensed

BUSES, LINES, PERIODS = 12, 18, 5


def grid(seed, *, links=0, quadratic=False, angles=False):
    """Dispatch over periods of different lengths. Links have no voltage law."""
    rng = np.random.default_rng(seed)
    ends = [(bus, rng.integers(bus)) for bus in range(1, BUSES)]
    ends += [rng.choice(BUSES, 2, replace=False) for _ in range(LINES - BUSES + 1 + links)]
    incidence = np.zeros((BUSES, len(ends)))
    for line, (tail, head) in enumerate(ends):
        incidence[[tail, head], line] = -1, 1
    reactances = np.append(rng.uniform(0.1, 1, LINES), np.zeros(links))
    if angles:
        law = np.hstack([np.diag(reactances), incidence.T])[:LINES]
    else:
        # Each line outside the tree closes one loop.
        loops = np.round(np.linalg.lstsq(incidence[:, : BUSES - 1], -incidence[:, BUSES - 1 : LINES])[0])
        law = np.hstack([loops.T, np.eye(LINES - BUSES + 1), np.zeros((loops.shape[1], links))]) * reactances
    balance = np.hstack([np.eye(BUSES), incidence, np.zeros((BUSES, BUSES * angles))])
    law, hours = np.hstack([np.zeros((len(law), BUSES)), law]), rng.choice([0.5, 1, 3], PERIODS)
    matrix = sp.csr_array(sp.block_diag([sp.csr_array(np.vstack([h * balance, law])) for h in hours]))
    sides = np.concatenate([[*h * rng.uniform(0, 10, BUSES), *np.zeros(len(law))] for h in hours])
    most = np.concatenate([np.full(BUSES, 30), rng.uniform(2, 20, len(ends)), [np.inf] * (BUSES * angles)])
    is_unit = np.tile(np.arange(len(most)) < BUSES, PERIODS)
    cost, most = rng.uniform(10, 50, len(is_unit)) * is_unit, np.tile(most, PERIODS)
    hessian = sp.csr_array(np.diag(1.0 * is_unit)) if quadratic else None
    return Program(cost, matrix, sides, sides, np.where(is_unit, 0, -most), most, hessian=hessian)


@pytest.mark.parametrize("shape", [{}, {"links": 2}, {"angles": True}, {"quadratic": True}], ids=str)
@pytest.mark.parametrize("seed", range(5))
def test_the_condensed_optimum_is_that_of_the_whole_program_with_its_duals(seed, shape):
    program = grid(seed, **shape)
    found = convex._solve_condensed(program, Deadline())
    assert not uncertified(program, found.x, found.duals, np.ones(program.size)).any()
    if program.is_linear:
        bounds = np.column_stack([program.lower, program.upper])
        whole = linprog(program.cost, A_eq=program.matrix, b_eq=program.row_lower, bounds=bounds)
        assert program.value(found.x) == pytest.approx(whole.fun, rel=1e-9)


def test_one_balance_is_left_in_each_period_and_rows_give_the_flows():
    program = grid(0)
    condensation = condensed(program)
    assert condensation.program.matrix.shape == (PERIODS, PERIODS * BUSES)
    x = convex.solve_convex(program, Deadline()).x
    flows = np.random.default_rng(0).permutation(np.flatnonzero(~condensation.kept))
    matrix, constant = condensation.expressed(flows)
    assert matrix @ x[condensation.kept] + constant == pytest.approx(x[flows], abs=1e-8)


def test_periods_whose_grids_differ_keep_their_own_factors():
    program = grid(1)
    matrix = program.matrix.copy()
    matrix.data[-1] *= -1
    program = evolve(program, matrix=matrix)
    found = convex._solve_condensed(program, Deadline())
    assert program.value(found.x) == pytest.approx(convex.solve_convex(program, Deadline()).value)


def test_columns_that_cost_something_or_are_not_determined_stay():
    program = grid(2)
    assert condensed(evolve(program, cost=program.cost + 1)) is None
    is_balance = program.row_lower != 0
    assert condensed(program.part(is_balance, np.ones(program.size, dtype=bool))) is None


def test_an_infeasible_or_late_program_is_left_to_the_whole_one():
    program = grid(3)
    assert convex._solve_condensed(evolve(program, upper=program.upper / 100), Deadline()) is None
    assert convex._solve_condensed(program, Deadline.after(0)) is None
