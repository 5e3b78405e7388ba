"""Linear and convex quadratic programs, solved to exact complementarity, with every verdict confirmed."""

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, entry_rows, maxima, rescaled
from marketsim.solvers.active_set import polish
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.highs import Highs
from marketsim.solvers.interior import solve_interior
from marketsim.solvers.presolve import equilibrate, reduce
from marketsim.solvers.program import Optimum, Program

# Beyond this many entries an interior point and a polish beat the simplex method.
_SIMPLEX_ENTRIES = 40_000


def solve_convex(program: Program, deadline: Deadline, *, other_way: bool = False) -> Optimum:
    """Solve a program that has no integers.

    `other_way` gives an LP to the method that is not its usual one.
    """
    assert not program.integer.any()
    reduction = reduce(program)
    if reduction is None:
        return Optimum("infeasible", bound=np.inf)
    found = _solve_separable(reduction.program)
    if found is None:
        scaling = equilibrate(reduction.program)
        by_simplex = (scaling.program.matrix.nnz < _SIMPLEX_ENTRIES) != other_way
        found = _solve_scaled(scaling.program, deadline, by_simplex)
        if found.x is not None and found.duals is not None:
            found = evolve(found, x=scaling.point(found.x), duals=scaling.duals(found.duals))
    if found.status != "optimal" or found.x is None or found.duals is None:
        return Optimum("limit") if found.status == "limit" else found
    x = reduction.point(found.x)
    value = program.value(x)
    return Optimum("optimal", x, reduction.duals(x, found.duals), value, value)


def _solve_separable(program: Program) -> Optimum | None:
    """The closed form, where no row and no product joins two columns."""
    curvature = np.zeros(program.size) if program.hessian is None else program.hessian.diagonal()
    if len(program.row_lower) or (
        program.hessian is not None and program.hessian.nnz > (curvature > 0).sum()
    ):
        return None
    downhill = np.where(program.cost == 0, 0.0, np.copysign(np.inf, -program.cost))
    best = np.divide(-program.cost, curvature, out=downhill, where=curvature > 0)
    x = np.clip(best, program.lower, program.upper)
    return Optimum("optimal", x, np.zeros(0)) if np.isfinite(x).all() else Optimum("unbounded", value=-np.inf)


def _solve_scaled(program: Program, deadline: Deadline, by_simplex: bool) -> Optimum:
    if program.is_linear and by_simplex:
        return Highs(program).solve(deadline)
    nearly = Optimum("limit")
    for tolerance in (1e-10, 1e-13):
        found = solve_interior(program, deadline, tolerance)
        if found.x is None or found.duals is None:
            break
        polished = polish(program, found.x, found.duals, deadline)
        if polished is not None:
            return Optimum("optimal", *polished)
        nearly = found if found.status == "optimal" else nearly
        if program.is_linear:
            break
    if program.is_linear:
        return Highs(program).solve(deadline)
    if nearly.status == "optimal":
        return nearly
    feasible = Highs(program.with_cost(np.zeros(0))).solve(deadline)
    if feasible.status != "optimal":
        return Optimum("limit") if feasible.status == "limit" else feasible
    return Optimum("limit") if descent_ray(program, deadline) is None else Optimum("unbounded", value=-np.inf)


def descent_ray(program: Program, deadline: Deadline) -> Floats | None:
    """A direction, with entries of at most 1, in which the objective falls for ever, if one is found."""
    cone = Program(
        program.cost / (np.abs(program.cost).max(initial=0.0) or 1.0),
        program.matrix,
        np.where(np.isfinite(program.row_lower), 0.0, -np.inf),
        np.where(np.isfinite(program.row_upper), 0.0, np.inf),
        np.where(np.isfinite(program.lower), 0.0, -1.0),
        np.where(np.isfinite(program.upper), 0.0, 1.0),
    )
    if program.hessian is not None:
        sizes = maxima(entry_rows(program.hessian), program.hessian.data, program.size)
        flat = rescaled(program.hessian, 1 / np.where(sizes > 0, sizes, 1.0), np.ones(program.size))
        cone = cone.with_rows(flat, 0.0, 0.0)
    ray = Highs(cone).solve(deadline).x
    is_descent = ray is not None and cone.cost @ ray < -1e-9 * max(
        float(np.abs(cone.cost) @ np.abs(ray)), 1e-3
    )
    return ray if is_descent else None
