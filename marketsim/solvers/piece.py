"""From a point that nearly solves a well-scaled LPCC to one that does.

A piece is the LP that is left once every integer is fixed and one side of every pair is held.
"""

import numpy as np

from marketsim.arrays import Floats, largest
from marketsim.solvers.active_set import polish
from marketsim.solvers.convex import solve_convex
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.lpcc import LPCC
from marketsim.solvers.program import Optimum, Program

_EXACT = 1e-12
_ACCEPTED = 1e-8


def piece_at(lpcc: LPCC, x: Floats) -> Program:
    """The piece nearest to x."""
    zero = x[lpcc.pairs] <= lpcc.slacks(x)
    program = lpcc.with_sides(zero, ~zero).program
    return program.with_fixed(program.integer, np.round(x[program.integer]) + 0.0)


def polished(lpcc: LPCC, x: Floats, deadline: Deadline) -> Floats | None:
    """A solution near x, or failing that any in its piece; None if there is none. The objective plays no part."""
    piece = piece_at(lpcc, x).with_cost(np.zeros(0))
    near = _projected(lpcc, piece, x, deadline)
    if near is not None:
        return near
    anywhere = solve_convex(piece, deadline).x
    return None if anywhere is None else _projected(lpcc, piece, anywhere, deadline)


def best_in_piece(lpcc: LPCC, x: Floats, deadline: Deadline) -> Optimum:
    """The best solution in the piece nearest to x. `limit` with a point means that it may not be the best."""
    piece = piece_at(lpcc, x)
    found = solve_convex(piece, deadline) if piece.cost.any() else Optimum("optimal", x)
    best = None if found.x is None else polished(lpcc, found.x, deadline)
    if best is not None:
        return Optimum("optimal", best, value=piece.value(best))
    near = polished(lpcc, x, deadline) if piece.cost.any() else None
    if near is None:
        return Optimum("limit")
    if found.status == "unbounded":
        return Optimum("unbounded", near, value=-np.inf)
    return Optimum("limit", near, value=piece.value(near))


def _projected(lpcc: LPCC, piece: Program, x: Floats, deadline: Deadline) -> Floats | None:
    best, error = _cleaned(lpcc, piece, x)
    if error > _EXACT:
        moved = polish(piece, best, np.zeros(len(piece.row_lower)), deadline)
        if moved is not None:
            best, error = min((best, error), _cleaned(lpcc, piece, moved[0]), key=lambda each: each[1])
    return best if error <= _ACCEPTED else None


def _cleaned(lpcc: LPCC, piece: Program, x: Floats) -> tuple[Floats, float]:
    """x within the piece's bounds, without entries that are only rounding, and its residual."""
    x = np.clip(x, piece.lower, piece.upper)
    clean = np.clip(np.where(np.abs(x) < 1e-13 * max(largest(x), 1), 0.0, x), piece.lower, piece.upper)
    error = lpcc.residual(clean)
    if error <= _EXACT or (clean == x).all():
        return clean, error
    return min((clean, error), (x, lpcc.residual(x)), key=lambda each: each[1])
