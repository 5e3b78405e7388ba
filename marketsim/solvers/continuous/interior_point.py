"""Linear and convex quadratic programs by Clarabel's interior-point method."""

import threading

import clarabel
import numpy as np
import scipy.sparse as sp

from marketsim.arrays import by_columns, entry_rows
from marketsim.solvers.deadline import Deadline, run_interruptibly
from marketsim.solvers.programs.program import Optimum, Program

_QUICK_ENTRIES = 5_000


def solve_interior(
    program: Program, deadline: Deadline, tolerance: float, *, rescale: bool = True
) -> Optimum:
    """Clarabel's word on the program. The point is near an optimum, and no verdict is confirmed."""
    count, size = program.matrix.shape
    lower = np.concatenate([program.row_lower, program.lower])
    upper = np.concatenate([program.row_upper, program.upper])
    equal = lower == upper
    # Clarabel takes G x + s = h, with s = 0 in the first rows and s ≥ 0 in the others.
    parts = (
        (equal, 1.0, upper),
        (np.isfinite(upper) & ~equal, 1.0, upper),
        (np.isfinite(lower) & ~equal, -1.0, lower),
    )
    owner = np.concatenate([entry_rows(program.matrix), count + np.arange(size)])
    column = np.concatenate([program.matrix.indices, np.arange(size)])
    value = np.concatenate([program.matrix.data, np.ones(size)])
    rows, columns, values, start = [], [], [], 0
    for chosen, sign, _ in parts:
        kept = chosen[owner]
        rows.append((start + np.cumsum(chosen) - 1)[owner[kept]])
        columns.append(column[kept])
        values.append(sign * value[kept])
        start += int(chosen.sum())
    matrix = by_columns(np.concatenate(rows), np.concatenate(columns), np.concatenate(values), (start, size))
    sides = np.concatenate([sign * side[chosen] for chosen, sign, side in parts])
    hessian = sp.csc_matrix((size, size)) if program.is_linear else _upper_triangle(program)
    cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(start - int(equal.sum()))]

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.time_limit = deadline.remaining
    settings.max_threads = 1
    settings.equilibrate_enable = rescale
    settings.direct_solve_method = "qdldl" if matrix.nnz + hessian.nnz < 30 * (start + size) else "auto"
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    solver = clarabel.DefaultSolver(hessian, program.cost, matrix, sides, cones, settings)
    if matrix.nnz + hessian.nnz < _QUICK_ENTRIES:
        solver.solve()
    else:
        cancelled = threading.Event()
        solver.set_termination_callback(lambda _: cancelled.is_set())
        run_interruptibly(solver.solve, cancelled.set)

    answer = solver.get_solution()
    status = str(answer.status).removeprefix("Almost")
    if status == "PrimalInfeasible":
        return Optimum("infeasible", bound=np.inf)
    if status == "DualInfeasible":
        return Optimum("unbounded", value=-np.inf)
    x, multipliers = np.array(answer.x), np.array(answer.z)
    if status in ("MaxTime", "CallbackTerminated") or not np.isfinite(multipliers.sum() + x.sum()):
        return Optimum("limit")
    duals, start = np.zeros(count + size), 0
    for chosen, sign, _ in parts:
        duals[chosen] -= sign * multipliers[start : start + chosen.sum()]
        start += int(chosen.sum())
    # After a stall the last iterate is often close enough to polish.
    return Optimum("optimal" if str(answer.status) == "Solved" else "limit", x, duals[:count])


def _upper_triangle(program: Program) -> sp.csc_matrix:
    """The rows of the lower triangle are the columns of the upper one."""
    hessian = program.hessian
    assert hessian is not None
    rows = entry_rows(hessian)
    kept = hessian.indices <= rows
    pointers = np.searchsorted(rows[kept], np.arange(program.size + 1))
    upper = sp.csc_matrix((hessian.data[kept], hessian.indices[kept], pointers), shape=hessian.shape)
    upper.sum_duplicates()
    return upper
