"""Making big-Ms as small as they can be with no optimum lost (Savelsbergh, 1994).

In a row rest + M·b ≥ side, a binary b at 1 only has to make the row hold for the least that `rest` can be.
That least value comes from the other rows, from trying each binary both ways, and from the objective: with x*
the optimum of a convex relaxation, gradient g there and Hessian R'R, a point x that beats a known one by
value U has g'(x − x*) + ½|R(x − x*)|² ≤ U − f(x*), and neither term is negative.
"""

import numpy as np
import scipy.sparse as sp
from attrs import evolve

from marketsim.arrays import Floats, Mask, entry_rows, from_entries, largest, sums
from marketsim.solvers.continuous.convex import solve_convex
from marketsim.solvers.continuous.highs import Highs
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.integer.branch_and_bound import rounded, widened
from marketsim.solvers.programs.magnitudes import Magnitudes
from marketsim.solvers.programs.optimality import tie_margin
from marketsim.solvers.programs.program import Program
from marketsim.solvers.programs.semidefinite import square_root

_PASSES = 4
_MOST_LPS = 300


def tightened(program: Program, deadline: Deadline) -> Program:
    """A program with the same optimal points, and smaller big-Ms wherever that could be shown."""
    sizes = Magnitudes.of(program)
    relaxed = widened(program, sizes.big_ms, program.integer)[0].relaxed()
    for by_objective in (False, True):
        big_ms = Magnitudes.of(program).big_ms
        if not big_ms.any():
            break
        region = _better_points(program, big_ms, relaxed, deadline) if by_objective else relaxed
        lowest, highest = _ranges(program, big_ms, region, deadline if by_objective else None)
        # With room to spare, the new limits never bind and rounding in them does no harm.
        program = with_smaller_ms(program, big_ms, lowest, highest, sizes.row_sizes)
    return program


def with_smaller_ms(
    program: Program, big_ms: Mask, lowest: Floats, highest: Floats, spare: Floats | float
) -> Program:
    """Each row without its big-Ms lies between `lowest` and `highest`."""
    matrix, count = program.matrix, len(program.row_lower)
    owner, data = entry_rows(matrix), matrix.data.copy()
    is_lower = np.isinf(program.row_upper)
    sign = np.where(is_lower, 1.0, -1.0)
    side, least = (
        np.where(is_lower, program.row_lower, -program.row_upper),
        np.where(is_lower, lowest, -highest),
    )
    least = least - 0.01 * np.abs(least) - spare
    is_binary = program.integer & (program.lower == 0) & (program.upper == 1)
    usable = (is_lower != np.isinf(program.row_lower)) & np.isfinite(least)
    usable &= sums(owner, big_ms & ~is_binary[matrix.indices], count) == 0
    signed = sign[owner] * data
    against = sums(owner, big_ms & (signed < 0), count)
    # Where b = 1 frees the row, M need only cover the shortfall.
    frees = big_ms & (usable & (against == 0))[owner]
    data[frees] = sign[owner[frees]] * np.clip((side - least)[owner[frees]], 0.0, signed[frees])
    # Where b = 0 frees it, as in M·(1 − b), the side moves with M.
    binds = big_ms & (usable & (against == 1) & (sums(owner, big_ms, count) == 1) & (least > side))[owner]
    rows = owner[binds]
    bound = side[rows] - signed[binds]
    side[rows] = np.minimum(least[rows], bound)
    data[binds] = sign[rows] * (side[rows] - bound)
    return evolve(
        program,
        matrix=from_entries(owner, matrix.indices, data, matrix.shape),
        row_lower=np.where(is_lower, side, program.row_lower),
        row_upper=np.where(is_lower, program.row_upper, -side),
    )


def activity(program: Program, entries: Mask, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and the most that the chosen entries add to each row, with columns within bounds."""
    matrix = program.matrix
    entries = entries & (matrix.data != 0)
    owner, columns = entry_rows(matrix)[entries], matrix.indices[entries]
    ends = matrix.data[entries] * np.array([lower[columns], upper[columns]])
    return sums(owner, ends.min(axis=0), matrix.shape[0]), sums(owner, ends.max(axis=0), matrix.shape[0])


def implied_bounds(program: Program) -> tuple[Floats, Floats]:
    """The columns' bounds after one pass of interval arithmetic on the rows."""
    owner, column, value = entry_rows(program.matrix), program.matrix.indices, program.matrix.data
    least, most = others_in_row(program)
    ends = (program.row_lower[owner] - most) / value, (program.row_upper[owner] - least) / value
    lower, upper = program.lower.copy(), program.upper.copy()
    np.maximum.at(lower, column, np.minimum(*ends))
    np.minimum.at(upper, column, np.maximum(*ends))
    return lower, upper


def others_in_row(program: Program) -> tuple[Floats, Floats]:
    """For each entry, the least and the most that the other terms in its row add up to."""
    owner, column, value = entry_rows(program.matrix), program.matrix.indices, program.matrix.data
    ends = value * program.lower[column], value * program.upper[column]

    def without_each(terms: Floats, infinity: float) -> Floats:
        endless = np.isinf(terms)
        finite = np.where(endless, 0.0, terms)
        others = np.bincount(owner, finite)[owner] - finite
        rounding = np.copysign(1e-14, infinity) * np.bincount(owner, np.abs(finite))[owner]
        return np.where(np.bincount(owner, endless)[owner] > endless, infinity, others + rounding)

    return without_each(np.minimum(*ends), -np.inf), without_each(np.maximum(*ends), np.inf)


def _better_points(program: Program, big_ms: Mask, relaxed: Program, deadline: Deadline) -> Program:
    """A polyhedron that holds every point as good as the one that rounding the relaxation gives."""
    first = solve_convex(relaxed, deadline)
    if first.x is None:
        return relaxed
    x, is_switch = first.x, sums(program.matrix.indices, big_ms, program.size) > 0
    whole = np.where(is_switch, rounded(program, big_ms, x)[0], np.ceil(x - 1e-7))
    known = solve_convex(program.with_fixed(program.integer, whole[program.integer]), deadline)
    if known.x is None:
        return relaxed
    room = 1.01 * max(known.value - first.value, 0.0) + 1e3 * tie_margin(program, known.x)
    gradient = program.gradient(x)
    if gradient.any():
        unit = largest(gradient)
        relaxed = relaxed.with_rows(
            sp.csr_array(gradient[None, :] / unit), -np.inf, (gradient @ x + room) / unit
        )
    if program.hessian is None:
        return relaxed
    roots = square_root(program.hessian)
    return relaxed.with_rows(roots, roots @ x - np.sqrt(2 * room), roots @ x + np.sqrt(2 * room))


def _propagated(program: Program) -> Program:
    for _ in range(_PASSES):
        lower, upper = implied_bounds(program)
        program = evolve(program, lower=lower, upper=upper)
    return program


def _probed(program: Program, big_ms: Mask, deadline: Deadline) -> Program:
    """The program with the bounds that hold both when a binary is 0 and when it is 1."""
    switches = np.unique(program.matrix.indices[big_ms])
    for column in switches if len(switches) <= _MOST_LPS else ():
        if deadline.passed or program.upper[column] - program.lower[column] != 1:
            continue
        ends = program.lower[column], program.upper[column]
        off, on = (_propagated(program.with_fixed(np.array([column]), end)) for end in ends)
        lower, upper = np.minimum(off.lower, on.lower), np.maximum(off.upper, on.upper)
        kept = program.integer | (lower > upper)
        program = evolve(
            program, lower=np.where(kept, program.lower, lower), upper=np.where(kept, program.upper, upper)
        )
    return program


def _ranges(
    program: Program, big_ms: Mask, region: Program, deadline: Deadline | None
) -> tuple[Floats, Floats]:
    """Of each row without its big-Ms, over the region: by intervals, then by LPs if there is a deadline."""
    region = Magnitudes.of(region).near().with_cost(np.zeros(0))
    box = _propagated(region)
    if deadline is not None:
        box = _probed(evolve(program, lower=box.lower, upper=box.upper), big_ms, deadline)
    lowest, highest = activity(program, ~big_ms, box.lower, box.upper)
    matrix, is_lower = program.matrix, np.isinf(program.row_upper)
    has_big_m = sums(entry_rows(matrix), big_ms, len(lowest)) > 0
    unknown = np.flatnonzero(
        has_big_m & (np.where(is_lower, -lowest, highest) > Magnitudes.of(program).row_reach / 2)
    )
    if deadline is not None and 0 < len(unknown) <= _MOST_LPS:
        rest, solver = widened(program, big_ms, program.integer)[0].matrix, Highs(region)
        for row in unknown.tolist():
            sign, ends = (1.0, lowest) if is_lower[row] else (-1.0, highest)
            solver.set_cost(sign * rest[[row]].toarray()[0])
            found = solver.solve(deadline, confirm=False)
            ends[row] = sign * found.value if found.status == "optimal" else ends[row]
    return lowest, highest
