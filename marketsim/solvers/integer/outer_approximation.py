"""Mixed-integer linear and convex quadratic programs, by outer approximation (Duran and Grossmann, 1986).

Tangents lie under the squares, so HiGHS's MILP on them gives a lower bound. Solving the convex program at the
MILP's integers gives a point, and tangents there make the MILP exact for those integers. Patterns are
finitely many, so the two values meet. No point is taken from the MILP itself.
"""

from itertools import product

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, sums
from marketsim.solvers.continuous.convex import solve_convex
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.integer.branch_and_bound import branch_and_bound
from marketsim.solvers.integer.decomposition import by_blocks
from marketsim.solvers.integer.narrowing import narrowed
from marketsim.solvers.integer.tangent_milp import TangentMILP
from marketsim.solvers.integer.tightening import tightened
from marketsim.solvers.programs.magnitudes import Magnitudes
from marketsim.solvers.programs.optimality import is_closed, settled
from marketsim.solvers.programs.program import Optimum, Program
from marketsim.solvers.reduction.presolve import reduce

# The part of the time kept back to solve for the continuous columns at the best integers found.
_KEPT_BACK = 0.1
# Trying every pattern of so small a program takes less time than starting a MILP solver.
_TINY_SIZE, _FEW_PATTERNS = 6, 4
_LARGE_SIZE = 1_000
# The first tangents lie at these relative distances from the relaxation's optimum.
_STEPS, _FEW_STEPS = np.geomspace(0.005, 1, 12), np.array([0.1, 0.3])
# From so many integers on, a quadratic program is worth narrowing and splitting.
_MANY_INTEGERS = 50


def solve_program(program: Program, deadline: Deadline, gap: float = 0.0, *, plain: bool = False) -> Optimum:
    """Solve to within the relative `gap`. The point and duals are exact for the integers chosen.

    `plain` spares HiGHS's heuristics, which take most of its time on a small program.
    """
    if not program.integer.any():
        return solve_convex(program, deadline)
    reduction = reduce(program)
    if reduction is None:
        return Optimum("infeasible", bound=np.inf)
    small = reduction.program
    if not small.integer.any():
        found = solve_convex(small, deadline)
    elif Magnitudes.of(small).big_ms.any():
        found = _with_big_ms(small, deadline, gap)
    else:
        found = _search(small, deadline, gap, plain=plain)
    if found.x is None or found.duals is None:
        return found
    x = reduction.point(found.x)
    return evolve(found, x=x, duals=reduction.duals(x, found.duals))


def _with_big_ms(program: Program, deadline: Deadline, gap: float) -> Optimum:
    """Make the big-Ms small, and branch on the integers of those that stay large."""
    tight = tightened(program, deadline)
    switches = sums(tight.matrix.indices, Magnitudes.of(tight).big_ms, tight.size) > 0
    found = branch_and_bound(
        tight, switches, lambda node, _: solve_program(node, deadline, gap), deadline, gap=gap
    )
    if found.x is None:
        return found
    # The duals are those of the rows as they were stated.
    exact = _at_integers(program, found.x, deadline)
    if exact.x is None:
        return Optimum("limit", bound=found.bound)
    return evolve(exact, status=found.status, bound=min(found.bound, exact.value))


def _at_integers(program: Program, x: Floats, deadline: Deadline) -> Optimum:
    return solve_convex(program.with_fixed(program.integer, np.round(x[program.integer])), deadline)


def _try_all(program: Program, deadline: Deadline) -> Optimum:
    ends = zip(program.lower[program.integer], program.upper[program.integer], strict=True)
    found = [
        solve_convex(program.with_fixed(program.integer, np.array(pattern)), deadline)
        for pattern in product(*(np.arange(low, high + 1) for low, high in ends))
    ]
    best = min(found, key=lambda each: each.value)
    return (
        evolve(best, status="limit", bound=-np.inf) if any(each.status == "limit" for each in found) else best
    )


def _search(
    program: Program, deadline: Deadline, gap: float, start: Floats | None = None, plain: bool = False
) -> Optimum:
    """`start` holds integers that are worth a try."""
    if (
        program.size <= _TINY_SIZE
        and np.prod((program.upper - program.lower + 1)[program.integer]) <= _FEW_PATTERNS
    ):
        return _try_all(program, deadline)
    if program.is_linear:
        best, bound = Optimum("limit"), -np.inf
        if np.isfinite(deadline.end) and program.size > _LARGE_SIZE:
            best, bound = _near_relaxation(program, deadline.share(0.5), gap)
        return _alternate(program, TangentMILP(program, gap, plain=plain), best, bound, deadline, gap)
    relaxed = solve_convex(program.relaxed(), deadline)
    if relaxed.status == "unbounded":
        feasible = _search(program.with_cost(np.zeros(0)), deadline, gap)
        return relaxed if feasible.x is not None else feasible
    if relaxed.x is None:
        return relaxed
    best, bound = _first_point(program, relaxed, deadline, gap, start), relaxed.value
    is_many = program.integer.sum() >= _MANY_INTEGERS
    if is_many and not is_closed(program, best, bound, gap):
        may_narrow = program.size > _LARGE_SIZE and start is None
        if may_narrow and (found := narrowed(program, relaxed.x, best, _search, deadline, gap)):
            return found
        best = by_blocks(program, relaxed, best, deadline.share(1 - _KEPT_BACK), gap)
        bound = best.bound
    if is_closed(program, best, bound, gap):
        return evolve(best, status="optimal", bound=min(bound, best.value))
    master = TangentMILP(program, gap, plain=plain or (is_many and program.size <= _LARGE_SIZE))
    if is_many and best.x is not None and (bound > relaxed.value or not plain):
        master.add_fan(relaxed.x, best.value - relaxed.value)
    else:
        steps = _FEW_STEPS if plain else _STEPS
        master.add_tangents([relaxed.x * (1 + step) for step in (0.0, *steps, *-steps)])
    master.add_tangents([] if best.x is None else [best.x])
    return _alternate(program, master, best, bound, deadline, gap)


def _first_point(
    program: Program, relaxed: Optimum, deadline: Deadline, gap: float, start: Floats | None
) -> Optimum:
    """Switching on whatever the relaxation uses at all is often optimal, which saves the MILP."""
    assert relaxed.x is not None
    found = [Optimum("limit"), _at_integers(program, np.ceil(relaxed.x - 1e-7), deadline)]
    if start is not None:
        found.append(solve_convex(program.with_fixed(program.integer, start), deadline))
    elif not is_closed(program, found[-1], relaxed.value, gap):
        found.append(_fitted_to(program, relaxed.x, deadline))
    return min(found, key=lambda each: each.value)


def _alternate(
    program: Program, master: TangentMILP, best: Optimum, bound: float, deadline: Deadline, gap: float
) -> Optimum:
    """The MILP and the convex program in turn, from the best point and bound so far."""
    tried = set()
    while True:
        proposal = master.solve(deadline.share(1 - _KEPT_BACK))
        if proposal.x is None:
            # The relaxation of a quadratic program was bounded, so only its tangents can be at fault.
            if best.x is None and (program.is_linear or proposal.status != "unbounded"):
                return proposal
            break
        x, bound = proposal.x, max(bound, proposal.bound)
        pattern = np.round(x[program.integer]).astype(int).tobytes()
        is_new = pattern not in tried and not is_closed(program, best, bound, gap)
        exact = _at_integers(program, x, deadline) if is_new else best
        best = exact if exact.value < best.value else best
        if is_closed(program, best, bound, gap):
            return evolve(best, status="optimal", bound=min(bound, best.value))
        if proposal.status == "limit" or deadline.passed:
            break
        if program.is_linear or not is_new:
            return _branch_on_leak(program, x, evolve(best, bound=min(bound, best.value)), deadline, gap)
        tried.add(pattern)
        master.add_tangents([x] if exact.x is None else [x, exact.x])
    return evolve(best, status="limit", bound=min(bound, best.value))


def _fitted_to(program: Program, x: Floats, deadline: Deadline) -> Optimum:
    """The best point with integers that allow the continuous columns of x as they are, if any do."""
    narrow = evolve(program, hessian=None).with_fixed(~program.integer, x[~program.integer])
    found = (
        solve_program(narrow, deadline.share(0.2), 1e-3) if program.size > _LARGE_SIZE else Optimum("limit")
    )
    return Optimum("limit") if found.x is None else _at_integers(program, found.x, deadline)


def _near_relaxation(program: Program, deadline: Deadline, gap: float) -> tuple[Optimum, float]:
    """A point to fall back on when time runs out, and a bound. It keeps what the relaxation has whole."""
    relaxed = TangentMILP(program.relaxed(), 0.0).solve(deadline)
    if relaxed.x is None or relaxed.status != "optimal":
        return Optimum("limit"), -np.inf
    whole = program.integer & (np.abs(relaxed.x - np.round(relaxed.x)) < 1e-6)
    # If that leaves too little room, what is off may be switched on.
    for kept in (whole, whole & (relaxed.x > 0.5)):
        narrow = program.with_fixed(kept, np.round(relaxed.x[kept]))
        found = TangentMILP(narrow, max(gap, 1e-3)).solve(deadline.share(0.8))
        if found.x is not None:
            return _at_integers(program, found.x, deadline), relaxed.bound
    return Optimum("limit"), relaxed.bound


def _branch_on_leak(program: Program, x: Floats, best: Optimum, deadline: Deadline, gap: float) -> Optimum:
    """Under a large coefficient a binary of 1e-8 passes for 0 and yet lets output through: branch on it."""
    inside = np.clip(x, program.lower, program.upper)
    leak = np.where(program.integer, np.abs(inside - np.round(inside)), 0.0)
    leak *= abs(program.matrix).sum(axis=0) + np.abs(program.cost)
    column = int(np.argmax(leak))
    if leak[column] < 1e-9:
        return settled(program, best)
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[column], upper[column] = np.ceil(x[column]), np.floor(x[column])
    halves = evolve(program, lower=lower), evolve(program, upper=upper)
    sides = [solve_program(half, deadline, gap) for half in halves]
    winner = min([*sides, best] if best.x is not None else sides, key=lambda each: each.value)
    status = "limit" if any(side.status == "limit" for side in sides) else winner.status
    return evolve(winner, status=status, bound=min(winner.value, *(side.bound for side in sides)))
