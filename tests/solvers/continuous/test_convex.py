import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from marketsim.solvers.continuous import convex
from marketsim.solvers.continuous.active_set import polish
from marketsim.solvers.continuous.convex import solve_convex
from marketsim.solvers.continuous.interior_point import solve_interior
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.programs.program import Optimum, Program
from marketsim.solvers.programs.semidefinite import is_semidefinite, square_root


def random_program(seed, money=1.0, quantity=1.0):
    """Small whole numbers make ties, and so degenerate optima, common."""
    rng = np.random.default_rng(seed)
    size, count = rng.integers(2, 9), rng.integers(1, 8)
    matrix = rng.integers(-2, 3, (count, size)) * (rng.random((count, size)) < 0.6)
    root = rng.integers(-2, 3, (rng.integers(0, size), size))
    level = matrix @ rng.integers(0, 3, size)
    return Program(
        rng.integers(-5, 6, size) * money / quantity,
        sp.csr_array(matrix.astype(float)),
        (level - rng.choice([0, 0, 1, np.inf], count)) * quantity,
        (level + rng.choice([0, 1, 1, np.inf, -0.0], count)) * quantity,
        rng.choice([0, 0, -np.inf], size),
        rng.choice([1, 2, 5, np.inf], size) * quantity,
        hessian=sp.csr_array(root.T @ root * money / quantity**2),
    )


def plain_cvxpy(program):
    x = cp.Variable(program.size)
    constraints = []
    for level, lower, upper in (
        (program.matrix @ x, program.row_lower, program.row_upper),
        (x, program.lower, program.upper),
    ):
        constraints += [level[i] >= lower[i] for i in np.flatnonzero(np.isfinite(lower))]
        constraints += [level[i] <= upper[i] for i in np.flatnonzero(np.isfinite(upper))]
    objective = program.cost @ x + cp.quad_form(x, cp.psd_wrap(program.hessian.toarray())) / 2
    problem = cp.Problem(cp.Minimize(objective), constraints)
    problem.solve(cp.CLARABEL)
    return problem


@pytest.mark.parametrize(("money", "quantity"), [(1, 1), (1e-3, 1e3), (1e4, 1e-2)])
def test_agrees_with_cvxpy_and_is_exactly_complementary(money, quantity):
    for seed in range(120):
        program = random_program(seed, money, quantity)
        found, reference = solve_convex(program, Deadline()), plain_cvxpy(random_program(seed))
        if found.status != "optimal":
            assert reference.status.startswith(("infeasible", "unbounded")), seed
            assert found.status in ("infeasible", reference.status.removesuffix("_inaccurate")), seed
            continue
        assert found.value / money == pytest.approx(reference.value, abs=1e-5, rel=1e-6), seed
        level = np.concatenate([program.matrix @ found.x, found.x]) / quantity
        push = np.concatenate([found.duals, program.gradient(found.x) - found.duals @ program.matrix])
        lower = np.concatenate([program.row_lower, program.lower]) / quantity
        upper = np.concatenate([program.row_upper, program.upper]) / quantity
        assert np.clip(level - push * quantity / money, lower, upper) == pytest.approx(level, abs=1e-9), seed


@pytest.mark.parametrize("size", [5, 400])
def test_semidefinite_whatever_the_scaling(size):
    scale = sp.diags_array(np.logspace(-4, 4, size))
    differences = sp.eye_array(size - 1, size) - sp.eye_array(size - 1, size, k=1)
    laplacian = differences.T @ differences
    matrix = sp.csr_array(scale @ laplacian @ scale)
    assert is_semidefinite(matrix)
    assert not is_semidefinite(sp.csr_array(scale @ (laplacian - 1e-6 * sp.eye_array(size)) @ scale))
    root = square_root(sp.csr_array(laplacian))
    assert (root.T @ root).toarray() == pytest.approx(laplacian.toarray(), abs=1e-9)


def test_a_stalled_interior_point_is_tried_again_without_its_own_scaling(monkeypatch):
    def stalling(program, deadline, tolerance, *, rescale):
        if rescale:
            return Optimum("limit", np.full(program.size, 1e30), np.zeros(1))
        return solve_interior(program, deadline, tolerance, rescale=False)

    monkeypatch.setattr(convex, "solve_interior", stalling)
    monkeypatch.setattr(convex, "polish", lambda *given: None if given[1][0] > 1e29 else polish(*given))
    one, hessian = np.ones(2), sp.csr_array(np.diag([1.0, 3.0]))
    program = Program(
        0 * one, sp.csr_array([one]), 4 * one[:1], 4 * one[:1], 0 * one, 9 * one, hessian=hessian
    )
    assert solve_convex(program, Deadline.after(None)).x == pytest.approx([3, 1])
