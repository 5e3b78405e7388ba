"""When a point counts as optimal: by its duals, or by a bound that is as near as rounding allows."""

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, Mask, absolute, entry_rows, maxima, sums, typical, weighted_rows
from marketsim.solvers.programs.program import Optimum, Program

_TIE = 1e-9
_ROUNDING = 1e-14
_CERTIFIED = 1e-7


def tie_margin(program: Program, x: Floats) -> float:
    """A difference in value, near x, that is surely more than rounding. It may widen a search."""
    return _TIE * float(_terms(program, x).sum())


def proof_margin(program: Program, x: Floats) -> float:
    """The difference in value, near x, that a proof may leave. One huge term does not make it large."""
    terms = _terms(program, x)
    stake = typical(np.concatenate([terms, program.cost[program.integer]]))
    return float(_TIE * (np.minimum(terms, 1e3 * stake).sum() + 1e-2 * stake) + _ROUNDING * terms.sum())


def _terms(program: Program, x: Floats) -> Floats:
    return (np.abs(program.cost) + np.abs(program.gradient(x) - program.cost)) * np.abs(x)


def is_closed(program: Program, best: Optimum, bound: float, gap: float) -> bool:
    return best.x is not None and best.value - bound <= gap * abs(best.value) + proof_margin(program, best.x)


def settled(program: Program, best: Optimum) -> Optimum:
    """At the end of a search, a bound just short of the value is the MILP's feasibility tolerance."""
    is_near = best.x is not None and best.value - best.bound <= 1e3 * proof_margin(program, best.x)
    return evolve(best, status="optimal", bound=best.value) if is_near else evolve(best, status="limit")


def uncertified(program: Program, x: Floats, duals: Floats, sizes: Floats) -> Mask:
    """The columns at which x and the duals fail the KKT conditions of a convex program.

    Each row and each column is measured by its own terms. A column counts as at least `sizes` large.
    """
    matrix, count = program.matrix, len(duals)
    owner, column, entries = entry_rows(matrix), matrix.indices, np.abs(matrix.data)
    is_free = program.lower < program.upper
    near = _CERTIFIED * (np.abs(x) + 1e-2 * sizes)
    level = matrix @ x
    row_near = sums(owner, entries * np.where(is_free, near, _ROUNDING * np.abs(x))[column], count)
    row_near += _CERTIFIED * np.abs(level)
    slopes = np.abs(program.cost) + sums(column, entries * np.abs(duals)[owner], len(x))
    if program.hessian is not None:
        slopes += absolute(program.hessian) @ (np.abs(x) + sizes)
    # A column with no cost takes its measure from those that share a row with it.
    worth = maxima(owner, (slopes * is_free)[column] / np.maximum(entries, 1e-300), count)
    small = _CERTIFIED * (slopes + 1e-3 * sums(column, entries * worth[owner], len(x)))
    small += 1e-13 * slopes.max(initial=0.0)
    above, below = level - program.row_lower, program.row_upper - level
    idle = np.where(duals > 0, above, below) > row_near
    reduced = program.gradient(x) - weighted_rows(np.where(idle, 0.0, duals), matrix)
    wrong = np.where(reduced > 0, x - program.lower, program.upper - x) > near
    wrong &= np.abs(reduced) > small
    wrong |= (x < program.lower - near) | (x > program.upper + near)
    wrong[column[(np.minimum(above, below) < -row_near)[owner]]] = True
    return wrong
