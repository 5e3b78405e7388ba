"""Optima for those who must not simply believe the solver.

A convex optimum must come with duals that prove it. A small program in integers alone is listed, and one with
few integers gets our own branch and bound. Beyond that the MILP solver's answer must at least stand against
each single step in one integer, with the rest solved exactly.
"""

from collections.abc import Iterable

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, Indices, Mask, absolute, entry_rows, maxima, weighted_rows
from marketsim.solvers.continuous.convex import solve_convex
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.integer.branch_and_bound import branch_and_bound
from marketsim.solvers.integer.outer_approximation import solve_program
from marketsim.solvers.integer.tangent_milp import TangentMILP
from marketsim.solvers.programs.magnitudes import Magnitudes
from marketsim.solvers.programs.optimality import proof_margin, tie_margin, uncertified
from marketsim.solvers.programs.program import Optimum, Program

MOST_LISTED = 4_096
# Up to so many integers, our own search needs about this many nodes for each, and HiGHS is not asked first.
_FEW_INTEGERS, _NODES_EACH = 8, 12
_MOST_FLIPS = 60
_SMALL_SIZE = 300
# Shares of a column's terms: a reduced cost between the two is real, but within a solver's tolerance.
_ROUNDING, _SMALL = 1e-13, 1e-6
_NEAR = 1e-7


def certified(program: Program, sizes: Floats, deadline: Deadline) -> Optimum:
    """The optimum of a convex program, but only if its duals prove it. `sizes` are those of the columns."""
    for other_way in (False, True):
        found = solve_convex(program, deadline, other_way=other_way)
        if found.x is None or found.duals is None:
            return found
        if not uncertified(program, found.x, found.duals, sizes).any():
            return _refined(program, found, sizes, deadline)
    return Optimum("limit")


def _refined(program: Program, found: Optimum, sizes: Floats, deadline: Deadline) -> Optimum:
    """Where large costs cancel along the rows, a solver's tolerance hides the small ones that are left.

    So hold every limit that has a large dual, take those duals out of the cost, and solve for the rest.
    """
    x, duals, matrix = found.x, found.duals, program.matrix
    assert x is not None and duals is not None
    if not duals.any():
        return found
    gradient = program.gradient(x)
    slopes = np.abs(program.cost) + np.abs(gradient) + weighted_rows(np.abs(duals), absolute(matrix))
    reduced = gradient - weighted_rows(duals, matrix)
    can_move = np.where(reduced > 0, x - program.lower, program.upper - x) > _NEAR * sizes
    is_left = can_move & (np.abs(reduced) > _ROUNDING * slopes) & (np.abs(reduced) < _SMALL * slopes)
    is_left &= program.cost != 0
    if not is_left.any():
        return found
    large = np.abs(reduced[is_left]).max() / _SMALL
    is_held, level = np.abs(reduced) > large, matrix @ x
    taken = np.where(np.abs(duals) * maxima(entry_rows(matrix), matrix.data, len(duals)) > large, duals, 0.0)
    face = evolve(
        program.with_fixed(is_held, x[is_held]),
        cost=program.cost - weighted_rows(taken, matrix),
        row_lower=np.where(taken != 0, level, program.row_lower),
        row_upper=np.where(taken != 0, level, program.row_upper),
    )
    finer = solve_convex(face, deadline)
    if finer.x is None or finer.duals is None or face.value(finer.x) >= face.value(x):
        return found
    if uncertified(program, finer.x, taken + finer.duals, sizes).any():
        return found
    return Optimum("optimal", finer.x, taken + finer.duals, program.value(finer.x), program.value(finer.x))


def solve_checked(program: Program, sizes: Floats, deadline: Deadline) -> Optimum:
    """The optimum of any program. A small one does not pass through the MILP solver that the solve uses."""
    counts = (program.upper - program.lower + 1)[program.integer]
    if not len(counts):
        return certified(program, sizes, deadline)
    if program.integer.all() and np.log2(counts).sum() <= np.log2(MOST_LISTED):
        return Optimum("limit") if deadline.passed else _listed(program, counts)
    first = _by_own_search(program, sizes, deadline, None)
    if first.status != "limit":
        return first
    found = solve_program(program, deadline, plain=program.size <= _SMALL_SIZE)
    if found.x is None or found.duals is None:
        return first if first.x is not None else found
    at_integers = program.with_fixed(program.integer, found.x[program.integer])
    if uncertified(at_integers, found.x, found.duals, sizes).any():
        return first
    other = min(first, _best_flip(program, found.x, sizes, deadline), key=lambda each: each.value)
    return evolve(other, status="limit") if _beats(program, other, found) else found


def is_beaten(
    program: Program, claimed: Optimum, sizes: Floats, deadline: Deadline, hints: Iterable[Floats] = ()
) -> bool:
    """Whether a brief search of our own finds a point below the bound that another solver claims.

    The integers of the `hints` are tried too.
    """
    found = [_by_own_search(program, sizes, deadline, evolve(claimed, value=claimed.bound))]
    if found[0].status == "limit" and claimed.x is not None:
        found.append(_best_flip(program, claimed.x, sizes, deadline))
    for hint in hints if program.size <= _SMALL_SIZE else ():
        pattern = np.round(hint[program.integer])
        found.append(certified(program.with_fixed(program.integer, pattern), sizes, deadline))
    best = min(found, key=lambda each: each.value)
    return best.x is not None and best.value < claimed.bound - 1e3 * proof_margin(program, best.x)


def _beats(program: Program, first: Optimum, second: Optimum) -> bool:
    if first.x is None or second.x is None:
        return False
    return program.value(first.x) < program.value(second.x) - 1e3 * proof_margin(program, first.x)


def _by_own_search(program: Program, sizes: Floats, deadline: Deadline, best: Optimum | None) -> Optimum:
    count = int((program.integer & (program.lower < program.upper)).sum())
    if count > _FEW_INTEGERS:
        return Optimum("limit")

    def solve(node: Program, _: Mask) -> Optimum:
        return certified(node, sizes, deadline)

    return branch_and_bound(
        program, program.integer, solve, deadline, best=best, nodes=_NODES_EACH * count + 1
    )


def _best_flip(program: Program, x: Floats, sizes: Floats, deadline: Deadline) -> Optimum:
    best, whole = Optimum("limit"), np.round(x[program.integer])
    if len(whole) > _MOST_FLIPS:
        return best
    flipped = whole + np.vstack([-np.eye(len(whole)), np.eye(len(whole))])
    lower, upper = program.lower[program.integer], program.upper[program.integer]
    flipped = flipped[((lower <= flipped) & (flipped <= upper)).all(axis=1)]
    if program.integer.all():
        return _best_of(program, whole, (flipped - whole).T)
    if len(whole) > _FEW_INTEGERS and not Magnitudes.of(program).big_ms.any():
        # An LP under the program shows most of them to be clearly worse, in a tenth of the time.
        screen = TangentMILP(program, 0.0)
        screen.add_tangents([x * share for share in (1.0, 0.7, 0.9, 1.1, 1.3)])
        flipped = flipped[
            screen.bounds_at(flipped, deadline) <= program.value(x) + 1e3 * tie_margin(program, x)
        ]
    for pattern in flipped:
        found = certified(program.with_fixed(program.integer, pattern), sizes, deadline)
        best = found if found.x is not None and found.value < best.value else best
    return best


def _listed(program: Program, counts: Floats) -> Optimum:
    """Try every point of a program in integers alone."""
    return _best_of(program, program.lower, np.indices(counts.astype(int).tolist()).reshape(program.size, -1))


def _best_of(program: Program, origin: Floats, steps: Floats | Indices) -> Optimum:
    """The best of the points, one to a column, that these steps reach and the rows allow."""
    points = origin[:, None] + steps
    level, rounding = program.matrix @ points, 1e-15 * (abs(program.matrix) @ np.abs(points))
    # A side may come from solved values, but its error never amounts to a step of an integer.
    matrix = program.matrix
    finest = maxima(entry_rows(matrix), 1 / np.where(matrix.data, matrix.data, np.inf), len(level))
    rounding = 10 * rounding + np.minimum(1e-9 * np.abs(level), 1e-3 / np.maximum(finest, 1e-300)[:, None])
    holds = (level >= program.row_lower[:, None] - rounding) & (
        level <= program.row_upper[:, None] + rounding
    )
    # In steps, so that a distant origin costs no digits.
    values = program.gradient(origin) @ steps
    if program.hessian is not None:
        values = values + (steps * (program.hessian @ steps)).sum(axis=0) / 2
    values = np.where(holds.all(axis=0), values, np.inf)
    if np.isinf(values.min(initial=np.inf)):
        return Optimum("infeasible", bound=np.inf)
    x = points[:, np.argmin(values)]
    return Optimum("optimal", x, None, program.value(x), program.value(x))
