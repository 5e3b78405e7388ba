"""Choosing the integers of a large quadratic program on a small relaxation of it.

Columns that equations determine are taken out (`condensation`), and many squares become a few
(`aggregation`). Both leave bounds out, so the small program's bound holds for the whole one. Every point is
solved on the whole program, and the bounds that the small one broke come back for another round.
"""

from collections.abc import Callable

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, Mask
from marketsim.solvers.continuous.convex import solve_convex
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.programs.optimality import is_closed, settled
from marketsim.solvers.programs.program import Optimum, Program
from marketsim.solvers.reduction.aggregation import aggregated
from marketsim.solvers.reduction.condensation import condensed

# A limit is stated once some point comes within this share of it. A round costs far more than a row.
_NEAR = 0.35
_BROKEN = 1e-9
# The part of the time kept back to solve the whole program at the integers found.
_KEPT_BACK = 0.1


def narrowed(
    program: Program,
    relaxed: Floats,
    best: Optimum,
    solve: Callable[[Program, Deadline, float, Floats | None], Optimum],
    deadline: Deadline,
    gap: float,
) -> Optimum | None:
    """The best point found and a bound; None if the program does not get much smaller.

    `relaxed` is the optimum of its relaxation. `solve` gets the small program and integers to start from.
    """
    condensation, bound = condensed(program), program.value(relaxed)
    kept = np.ones(program.size, dtype=bool) if condensation is None else condensation.kept
    stated = _near_bound(program, relaxed, kept)
    while True:
        stated |= False if best.x is None else _near_bound(program, best.x, kept)
        middle = program
        if condensation is not None:
            middle = condensation.program.with_rows(*condensation.limits(np.flatnonzero(stated & ~kept)))
        small = aggregated(middle, relaxed[kept], ~stated[kept])
        if 2 * small.program.size > program.size:
            return None
        start = None if best.x is None else best.x[program.integer]
        found = solve(small.program, deadline.share(1 - _KEPT_BACK), gap, start)
        bound = max(bound, found.bound)
        if found.x is None:
            is_proved = found.status == "infeasible" and best.x is None
            return found if is_proved else evolve(best, status="limit", bound=min(bound, best.value))
        x = small.point(found.x)
        x = x if condensation is None else condensation.point(x)
        exact = solve_convex(program.with_fixed(program.integer, np.round(x[program.integer])), deadline)
        best = min(best, exact, key=lambda each: each.value)
        if is_closed(program, best, bound, gap):
            return evolve(best, status="optimal", bound=min(bound, best.value))
        is_broken = np.maximum(program.lower - x, x - program.upper) > _BROKEN * np.abs(x)
        if found.status != "optimal" or not (is_broken & ~stated & ~program.integer).any():
            return settled(program, evolve(best, bound=min(bound, best.value)))
        stated |= is_broken | _near_bound(program, x, kept)


def _near_bound(program: Program, x: Floats, kept: Mask) -> Mask:
    """Flows come near a limit as a share of it. Any other column must be all but at it."""
    reach = np.where(kept, 1e-6, _NEAR / (1 - _NEAR)) * np.abs(x)
    return np.minimum(x - program.lower, program.upper - x) <= reach
