"""From a point that nearly solves a well-scaled LPCC to one that does.

A piece is the LP that is left once every integer is fixed and one side of every pair is held.
"""

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, Mask, absolute, largest
from marketsim.solvers.complementarity.lpcc_presolve import Scaled
from marketsim.solvers.continuous.active_set import polish
from marketsim.solvers.continuous.convex import solve_convex
from marketsim.solvers.continuous.highs import Highs
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.programs.program import Optimum, Program, elastic
from marketsim.solvers.reduction.scaling import in_units

_EXACT = 1e-14
_NEARLY_EXACT = 1e-10
_ACCEPTED = 1e-8
_MAGNIFIED = 1e-5


def best_in_piece(problem: Scaled, x: Floats, deadline: Deadline, zero: Mask | None = None) -> Optimum:
    """The best solution in a piece. `limit` with a point means that it may not be the best.

    `zero` flags the pairs whose column is held at 0; by default the piece is the one nearest to x.
    """
    piece = _piece(problem, x, zero)
    found = solve_convex(piece, deadline) if piece.cost.any() else Optimum("optimal", x)
    best = None if found.x is None else _polished(problem, piece, found.x, deadline)
    if best is not None:
        return Optimum("optimal", best, value=piece.value(best))
    near = _polished(problem, piece, x, deadline) if piece.cost.any() else None
    if near is None:
        return Optimum("limit")
    if found.status == "unbounded":
        return Optimum("unbounded", near, value=-np.inf)
    return Optimum("limit", near, value=piece.value(near))


def projected(problem: Scaled, x: Floats, deadline: Deadline) -> Floats | None:
    """The solution next to x, or None if none is found."""
    piece = _piece(problem, x, None).with_cost(np.zeros(0))
    near, error = _moved(problem, piece, x, deadline)
    return near if error <= _ACCEPTED else None


def _piece(problem: Scaled, x: Floats, zero: Mask | None) -> Program:
    zero = problem.lpcc.nearer_zero(x) if zero is None else zero
    program = problem.lpcc.with_sides(zero, ~zero).program
    return program.with_fixed(program.integer, np.round(x[program.integer]))


def _polished(problem: Scaled, piece: Program, x: Floats, deadline: Deadline) -> Floats | None:
    """A solution near x, or else any in the piece, whatever its value; None if none is found."""
    piece = piece.with_cost(np.zeros(0))
    best = _moved(problem, piece, x, deadline)
    if best[1] > _ACCEPTED and (anywhere := solve_convex(piece, deadline).x) is not None:
        best = _moved(problem, piece, anywhere, deadline)
    return best[0] if best[1] <= _ACCEPTED else None


def _moved(problem: Scaled, piece: Program, x: Floats, deadline: Deadline) -> tuple[Floats, float]:
    """Move x into the piece, measuring each entry and each row against its own size."""
    best = _cleaned(problem, piece, x)
    for move, good_enough in ((_by_equations, _EXACT), (_by_lp, _NEARLY_EXACT)):
        x, error = best
        if error <= good_enough:
            break
        units = np.maximum(np.abs(x), 1e-6 * min(largest(x) or 1.0, 1.0))
        sizes = absolute(piece.matrix) @ units
        moved = move(in_units(piece, np.where(sizes > 0, sizes, 1.0), units), x / units, deadline)
        best = best if moved is None else _better(best, _cleaned(problem, piece, moved * units))
    return best


def _by_equations(piece: Program, x: Floats, deadline: Deadline) -> Floats | None:
    moved = polish(piece, x, np.zeros(len(piece.row_lower)), deadline)
    return None if moved is None else moved[0]


def _by_lp(piece: Program, x: Floats, deadline: Deadline) -> Floats | None:
    """The small step of least violation, magnified. It copes with rows that agree only up to rounding."""
    level = piece.matrix @ x
    around = evolve(
        piece,
        row_lower=(piece.row_lower - level) / _MAGNIFIED,
        row_upper=(piece.row_upper - level) / _MAGNIFIED,
        lower=np.maximum(piece.lower - x, -0.5) / _MAGNIFIED,
        upper=np.minimum(piece.upper - x, 0.5) / _MAGNIFIED,
    )
    step = Highs(elastic(around)).solve(deadline).x
    return None if step is None else x + step[: len(x)] * _MAGNIFIED


def _cleaned(problem: Scaled, piece: Program, x: Floats) -> tuple[Floats, float]:
    """x within the piece's bounds, without entries that are only rounding, and its residual."""
    x = np.clip(x, piece.lower, piece.upper)
    clean = np.clip(np.where(np.abs(x) < 1e-13 * max(largest(x), 1), 0.0, x), piece.lower, piece.upper)
    error = problem.residual(clean)
    if error <= _EXACT or (clean == x).all():
        return clean, error
    return _better((clean, error), (x, problem.residual(x)))


def _better(first: tuple[Floats, float], second: tuple[Floats, float]) -> tuple[Floats, float]:
    return first if first[1] <= second[1] else second
