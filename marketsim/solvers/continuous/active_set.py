"""From a point near the optimum of a well-scaled convex program to an exactly complementary one.

With the active constraints known, the KKT conditions are linear equations. A solution of those that breaks no
other constraint, and whose duals have the right signs, is optimal. The equations are regularised and refined,
as in OSQP's polish (Stellato et al., 2020).
"""

import numpy as np
import qdldl
import scipy.sparse as sp

from marketsim.arrays import Floats, Mask, by_columns, entry_rows, largest, submatrix, weighted_rows
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.programs.program import Program

_ROUNDS = 25
_REFINEMENTS = 30
# The pull towards the starting point. It makes the equations regular where the optimum is not unique.
_PROXIMITY = 1e-7
_EXACT = 1e-11
# Refinement nears 0 for ever. What is left would pass for a real number, and later set a program's scale.
_NOTHING = 1e-30


def polish(program: Program, x: Floats, duals: Floats, deadline: Deadline) -> tuple[Floats, Floats] | None:
    """A point and duals that meet the KKT conditions up to rounding, or None if none was found.

    Guess which constraints are active, solve the equations that this gives, and correct the guess.
    """
    lower = np.concatenate([program.row_lower, program.lower])
    upper = np.concatenate([program.row_upper, program.upper])
    equal = lower == upper
    level, push = _levels_and_pushes(program, x, duals)
    at_lower, at_upper = equal | (level - lower < push), ~equal & (upper - level < -push)
    at_upper &= ~at_lower
    for _ in range(_ROUNDS):
        if deadline.passed:
            return None
        active = at_lower | at_upper
        new_x, new_duals, error = _solve_equations(
            program, x, duals, active, np.where(at_lower, lower, upper)
        )
        new_level, new_push = _levels_and_pushes(program, new_x, new_duals)
        primal, dual = _EXACT * max(largest(x), 1), _EXACT * max(largest(duals), largest(program.cost), 1)
        below, above = ~active & (new_level < lower - primal), ~active & (new_level > upper + primal)
        released = ~equal & ((at_lower & (new_push < -dual)) | (at_upper & (new_push > dual)))
        wrong = below | above | released
        is_consistent = error <= max(primal, dual)
        if not wrong.any():
            return (np.clip(new_x, program.lower, program.upper), new_duals) if is_consistent else None
        # Equations that contradict each other send the point far away: trust only what it hits first.
        room = np.where(released, push, np.where(below, level - lower, upper - level))[wrong]
        travel = np.where(released, new_push - push, new_level - level)[wrong]
        reached = np.abs(room) / np.maximum(np.abs(travel), 1e-300)
        wrong[wrong] = reached <= (1e3 if is_consistent else 10) * reached.min()
        at_lower = (at_lower & ~wrong) | (below & wrong)
        at_upper = (at_upper & ~wrong) | (above & wrong)
    return None


def is_optimal_at(program: Program, x: Floats, rounding: float) -> bool:
    """Whether duals can be found for the constraints active at x. Errors up to `rounding` in the costs pass.

    False proves nothing: where the duals are not unique, those found may have the wrong signs.
    """
    lower = np.concatenate([program.row_lower, program.lower])
    upper = np.concatenate([program.row_upper, program.upper])
    duals = np.zeros(len(program.row_lower))
    level, near = _levels_and_pushes(program, x, duals)[0], 100 * _EXACT * max(largest(x), 1)
    at_lower, at_upper = (
        (level - lower <= near) | (lower == upper),
        (upper - level <= near) | (lower == upper),
    )
    _, duals, _ = _solve_equations(program, x, duals, at_lower | at_upper, level)
    push = _levels_and_pushes(program, x, duals)[1]
    return bool(((push <= rounding) | at_lower).all() and ((push >= -rounding) | at_upper).all())


def free_direction(program: Program) -> Floats | None:
    """A random direction that keeps every equation, with entries near 1.

    A column that they fix has a 0 in it.
    """
    equal, count = program.row_lower == program.row_upper, len(program.row_lower)
    start = np.random.default_rng(0).uniform(1, 2, program.size)
    active = np.concatenate([equal, np.zeros(program.size, dtype=bool)])
    direction, _, error = _solve_equations(
        program.with_cost(np.zeros(0)), start, np.zeros(count), active, np.zeros(len(active))
    )
    return direction if error <= _EXACT else None


def _levels_and_pushes(program: Program, x: Floats, duals: Floats) -> tuple[Floats, Floats]:
    """The value and the multiplier of every row, then of every column."""
    reduced = program.gradient(x) - weighted_rows(duals, program.matrix)
    return np.concatenate([program.matrix @ x, x]), np.concatenate([duals, reduced])


def _solve_equations(
    program: Program, x: Floats, duals: Floats, active: Mask, sides: Floats
) -> tuple[Floats, Floats, float]:
    count = len(duals)
    rows, moving = active[:count], ~active[count:]
    x, duals = np.where(moving, x, sides[count:]), np.where(rows, duals, 0.0)
    size = int(moving.sum())
    if size + rows.sum() == 0:
        return x, duals, 0.0
    try:
        factors = qdldl.Solver(_upper_triangle(program, rows, moving), upper=True)
    except RuntimeError:  # a zero pivot
        return x, duals, np.inf
    error = np.inf
    for step in range(_REFINEMENTS):
        level, push = _levels_and_pushes(program, x, duals)
        missing = np.concatenate([-push[count:][moving], (sides - level)[:count][rows]])
        last, error = error, largest(missing)
        if error <= _NOTHING or (step > 2 and error > 0.7 * last):
            break
        change = factors.solve(missing)
        x[moving] += change[:size]
        duals[rows] -= change[size:]
    x, duals = (np.where(np.abs(each) > 1e4 * _NOTHING, each, 0.0) for each in (x, duals))
    return x, duals, error


def _upper_triangle(program: Program, rows: Mask, moving: Mask) -> sp.csc_matrix:
    """Of the quasi-definite matrix [[H + δ, A'], [A, −δ]]."""
    matrix = submatrix(program.matrix, rows, moving)
    count, size = matrix.shape
    diagonal = np.arange(size + count)
    i, j = [diagonal, matrix.indices], [diagonal, size + entry_rows(matrix)]
    values = [np.where(diagonal < size, _PROXIMITY, -_PROXIMITY), matrix.data]
    if program.hessian is not None:
        hessian = submatrix(program.hessian, moving, moving)
        owner = entry_rows(hessian)
        above = owner <= hessian.indices
        i, j = [*i, owner[above]], [*j, hessian.indices[above]]
        values.append(hessian.data[above])
    return by_columns(np.concatenate(i), np.concatenate(j), np.concatenate(values), (size + count,) * 2)
