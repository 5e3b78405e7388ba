"""Optima for those who must not simply believe the solver.

A convex optimum must come with duals that prove it. A small program in integers alone is listed, and one with
few integers gets our own branch and bound. Beyond that the MILP solver's answer must at least stand against
each single step in one integer, with the rest solved exactly.
"""

from itertools import product

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, Mask
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.integer.branch_and_bound import branch_and_bound
from marketsim.solvers.integer.outer_approximation import solve_program
from marketsim.solvers.programs.convex import solve_convex
from marketsim.solvers.programs.optimality import proof_margin, uncertified
from marketsim.solvers.programs.program import Optimum, Program

_MOST_LISTED = 4_096
# Up to so many integers, our own search needs about this many nodes for each, and HiGHS is not asked first.
_FEW_INTEGERS, _NODES_EACH = 8, 12
_MOST_FLIPS = 60


def certified(program: Program, sizes: Floats, deadline: Deadline) -> Optimum:
    """The optimum of a convex program, but only if its duals prove it. `sizes` are those of the columns."""
    for other_way in (False, True):
        found = solve_convex(program, deadline, other_way=other_way)
        if (
            found.x is None
            or found.duals is None
            or not uncertified(program, found.x, found.duals, sizes).any()
        ):
            return found
    return Optimum("limit")


def solve_checked(program: Program, sizes: Floats, deadline: Deadline) -> Optimum:
    """The optimum of any program. A small one does not pass through the MILP solver that the solve uses."""
    counts = (program.upper - program.lower + 1)[program.integer]
    if not len(counts):
        return certified(program, sizes, deadline)
    if program.integer.all() and np.log2(counts).sum() <= np.log2(_MOST_LISTED):
        return Optimum("limit") if deadline.passed else _listed(program, counts)
    first = _by_own_search(program, sizes, deadline, None)
    if first.status != "limit":
        return first
    found = solve_program(program, deadline)
    if found.x is None or found.duals is None:
        return first if first.x is not None else found
    at_integers = program.with_fixed(program.integer, found.x[program.integer])
    if uncertified(at_integers, found.x, found.duals, sizes).any():
        return first
    other = min(first, _best_flip(program, found.x, sizes, deadline), key=lambda each: each.value)
    return evolve(other, status="limit") if _beats(program, other, found) else found


def is_beaten(program: Program, claimed: Optimum, sizes: Floats, deadline: Deadline) -> bool:
    """Whether a brief search of our own finds a point below the bound that another solver claims."""
    found = _by_own_search(program, sizes, deadline, evolve(claimed, value=claimed.bound))
    if found.status == "limit" and claimed.x is not None:
        found = min(found, _best_flip(program, claimed.x, sizes, deadline), key=lambda each: each.value)
    return found.x is not None and found.value < claimed.bound - 1e3 * proof_margin(program, found.x)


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
    lower, upper = program.lower[program.integer], program.upper[program.integer]
    for place, step in product(range(len(whole)), (-1, 1)) if len(whole) <= _MOST_FLIPS else ():
        flipped = whole + step * (np.arange(len(whole)) == place)
        if lower[place] <= flipped[place] <= upper[place]:
            found = certified(program.with_fixed(program.integer, flipped), sizes, deadline)
            best = found if found.x is not None and found.value < best.value else best
    return best


def _listed(program: Program, counts: Floats) -> Optimum:
    """Try every point of a program in integers alone."""
    steps = np.indices(counts.astype(int).tolist()).reshape(program.size, -1)
    points = program.lower[:, None] + steps
    level, rounding = program.matrix @ points, 1e-15 * (abs(program.matrix) @ np.abs(points))
    rounding = 10 * rounding + 1e-9 * np.abs(level)
    holds = (level >= program.row_lower[:, None] - rounding) & (
        level <= program.row_upper[:, None] + rounding
    )
    # In steps from the lowest point, so that a distant origin costs no digits.
    values = program.gradient(program.lower) @ steps
    if program.hessian is not None:
        values = values + (steps * (program.hessian @ steps)).sum(axis=0) / 2
    values = np.where(holds.all(axis=0), values, np.inf)
    if np.isinf(values.min()):
        return Optimum("infeasible", bound=np.inf)
    x = points[:, np.argmin(values)]
    return Optimum("optimal", x, None, program.value(x), program.value(x))
