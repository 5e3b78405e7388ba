"""Linear and convex quadratic programs, solved to exact complementarity, with every verdict confirmed."""

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, entry_rows, largest, maxima, rescaled
from marketsim.solvers.continuous.active_set import polish
from marketsim.solvers.continuous.highs import Highs
from marketsim.solvers.continuous.interior_point import solve_interior
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.programs.magnitudes import Magnitudes
from marketsim.solvers.programs.optimality import uncertified
from marketsim.solvers.programs.program import Optimum, Program
from marketsim.solvers.reduction.condensation import condensed
from marketsim.solvers.reduction.presolve import centred, reduce
from marketsim.solvers.reduction.scaling import equilibrate

# Beyond this many entries an interior point and a polish beat the simplex method.
_SIMPLEX_ENTRIES = 40_000
_LIMITS = ("row_lower", "row_upper", "lower", "upper")
_FINER = 1e-4
# A condensed program with this many times the entries of the whole one has lost its point.
_DENSER = 20
# An interior point starts afresh in each round, so it gets limits that are within this share of binding too.
_NEARLY_BROKEN = 0.1


def solve_convex(program: Program, deadline: Deadline, *, other_way: bool = False) -> Optimum:
    """Solve a program that has no integers.

    `other_way` gives an LP to the method that is not its usual one.
    """
    assert not program.integer.any()
    reduction = reduce(program)
    if reduction is None:
        return Optimum("infeasible", bound=np.inf)
    found = _solve_separable(reduction.program) or _solve_far_limits_last(
        reduction.program, deadline, other_way
    )
    if found.status != "optimal" or found.x is None or found.duals is None:
        return Optimum("limit") if found.status == "limit" else found
    x = reduction.point(found.x)
    value = program.value(x)
    return Optimum("optimal", x, reduction.duals(x, found.duals), value, value)


def _solve_far_limits_last(program: Program, deadline: Deadline, other_way: bool) -> Optimum:
    """An optimum that obeys limits which were left out is one of the whole program."""
    sizes = Magnitudes.of(program)
    near = sizes.near()
    found = _solve_in_units(near, deadline, other_way)
    if near is program or found.status == "infeasible" or _obeys(program, near, found.x):
        return found
    # Some far limit binds. Solve in its units, and then for the small steps that those units hide.
    ends = [(getattr(program, name), getattr(near, name)) for name in _LIMITS]
    reach = largest(np.concatenate([end[end != kept] for end, kept in ends]))
    rough = _solve_in_units(program, deadline, other_way, None if program.is_linear else reach)
    # A row with a far value in it would pass any test while its small terms are still rough.
    while rough.x is not None and reach > sizes.size and not program.is_linear:
        reach = max(_FINER * reach, sizes.size)
        around = evolve(centred(program, rough.x), cost=program.gradient(rough.x))
        near = Magnitudes(around, reach, sizes.row_sizes * reach / sizes.size).near()
        step = _solve_in_units(near, deadline, other_way, reach)
        if step.x is not None and _obeys(around, near, step.x):
            rough = evolve(step, x=rough.x + step.x)
    if rough.x is None or rough.duals is None:
        return rough
    is_rough = uncertified(program, rough.x, rough.duals, np.full(program.size, sizes.size)).any()
    return Optimum("limit") if is_rough and not program.is_linear else rough


def _obeys(program: Program, near: Program, x: Floats | None) -> bool:
    if x is None:
        return False
    level = program.matrix @ x
    values = level, level, x, x
    return all(
        ((sign * value >= sign * getattr(program, name)) | np.isfinite(getattr(near, name))).all()
        for name, value, sign in zip(_LIMITS, values, (1, -1, 1, -1), strict=True)
    )


def _solve_in_units(
    program: Program, deadline: Deadline, other_way: bool, size: float | None = None
) -> Optimum:
    scaling = equilibrate(program, size)
    is_small = program.matrix.nnz < _SIMPLEX_ENTRIES
    found = None if is_small or other_way else _solve_condensed(scaling.program, deadline)
    found = found or _solve_scaled(scaling.program, deadline, is_small != other_way)
    if found.x is None or found.duals is None:
        return found
    return evolve(found, x=scaling.point(found.x), duals=scaling.duals(found.duals))


def _solve_condensed(program: Program, deadline: Deadline) -> Optimum | None:
    """The optimum, with limits on determined columns added as they are broken. None leaves all open."""
    condensation = condensed(program)
    if condensation is None:
        return None
    small, watched = condensation.program, np.zeros(0, dtype=int)
    solver = Highs(small) if small.is_linear else None
    while small.matrix.nnz < _DENSER * program.matrix.nnz:
        found = solver.solve(deadline, confirm=False) if solver else _solve_scaled(small, deadline, False)
        if found.status != "optimal" or found.x is None or found.duals is None:
            break
        x = condensation.point(found.x)
        more = condensation.to_watch(x, watched, 0.0 if solver else _NEARLY_BROKEN)
        if not len(more):
            x = np.clip(x, program.lower, program.upper)
            return Optimum("optimal", x, condensation.duals(watched, found.duals))
        limits, watched = condensation.limits(more), np.append(watched, more)
        small = small.with_rows(*limits)
        if solver:
            solver.add_rows(*limits)
    return None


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
    # Beside one large cost, Clarabel's scaling on top of ours can make it stall.
    for tolerance, rescale in ((1e-10, True), (1e-13, True), (1e-10, False)):
        found = solve_interior(program, deadline, tolerance, rescale=rescale)
        if found.x is None or found.duals is None:
            break
        polished = polish(program, found.x, found.duals, deadline)
        if polished is not None:
            return Optimum("optimal", *polished)
        nearly = found if found.status == "optimal" else nearly
        if program.is_linear or (nearly.status == "optimal" and tolerance < 1e-10):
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
