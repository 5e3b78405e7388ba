"""The square mixed LCP inside an LPCC, its *core*, and the quick methods that may solve it.

The core's rows hold none but its own columns, so every solution of the LPCC solves it. If it is monotone, one
solution of it gives all the others (`solution_set`), and its pairs need no branching. The methods here only
propose points; their failure proves nothing.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import scipy.sparse as sp
from attrs import evolve

from marketsim.arrays import Floats, Mask, Sparse, entry_rows, from_entries, largest, maxima, submatrix
from marketsim.solvers.complementarity.bcmlcp import BCMLCP
from marketsim.solvers.complementarity.central_path import follow_central_path
from marketsim.solvers.complementarity.lemke import LARGEST_SIZE, lemke
from marketsim.solvers.complementarity.lpcc import LPCC
from marketsim.solvers.complementarity.lpcc_presolve import scaled
from marketsim.solvers.complementarity.newton import newton
from marketsim.solvers.complementarity.projection import best_in_piece
from marketsim.solvers.complementarity.solution_set import solution_face
from marketsim.solvers.continuous.convex import solve_convex
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.programs.magnitudes import Magnitudes
from marketsim.solvers.reduction.presolve import centred

_NOISE = 1e-11


def core_of(lpcc: LPCC) -> Mask:
    """The most pairs and equations whose rows hold no other column. Every solution solves them too."""
    program = lpcc.program
    matrix, square = program.matrix, min(program.matrix.shape)
    inside = np.zeros(max(matrix.shape), dtype=bool)
    is_empty = (np.diff(matrix.indptr) == 0) & (program.row_lower == 0)
    inside[:square] = is_empty[:square] & (program.lower[:square] >= 0)
    inside[:square] |= (program.row_lower == program.row_upper)[:square]
    inside[lpcc.pairs] = np.isinf(program.row_upper[lpcc.pairs])
    inside[: program.size] &= ~program.integer & (program.lower < program.upper)
    owner = entry_rows(matrix)
    while (leaving := inside[owner] & ~inside[matrix.indices]).any():
        inside[owner[leaving]] = False
    return inside[: program.size]


def square_part(lpcc: LPCC, core: Mask) -> BCMLCP:
    program, rows = lpcc.program, np.zeros(len(lpcc.program.row_lower), dtype=bool)
    rows[np.flatnonzero(core)] = True
    free = np.flatnonzero((program.row_lower == program.row_upper)[rows])
    return BCMLCP(submatrix(program.matrix, rows, core), -program.row_lower[rows], free)


def symmetric_part(matrix: Sparse) -> Sparse:
    """matrix + matrix', without what rounding leaves of entries that cancel."""
    transposed = matrix.T.tocsr()
    both = matrix + transposed
    both.data[
        np.abs(both.data) < 1e-14 * maxima(entry_rows(matrix), matrix.data, matrix.shape[0])[entry_rows(both)]
    ] = 0.0
    both.eliminate_zeros()
    return both


def solve_locally(lpcc: LPCC, core: Mask, monotone: bool, deadline: Deadline) -> Floats | None:
    """A solution of an LPCC whose other columns are all fixed, or None if the quick methods find none."""
    program = lpcc.program
    is_far = (Magnitudes.of(program).near().row_lower != program.row_lower)[lpcc.pairs]
    if is_far.any():
        # A row with so much room most likely keeps some, and its column is then 0.
        near, rest = lpcc.with_sides(is_far, np.zeros_like(is_far)), core.copy()
        lower, rest[lpcc.pairs[is_far]] = program.row_lower.copy(), False
        lower[lpcc.pairs[is_far]] = -np.inf
        x = solve_locally(near.with_program(evolve(near.program, row_lower=lower)), rest, monotone, deadline)
        if x is not None and (lpcc.slacks(x)[is_far] >= 0).all():
            return x
    problem, square = scaled(lpcc), square_part(lpcc, core)
    x = problem.lpcc.program.lower.copy()
    candidates = _approximations(square_part(problem.lpcc, core), monotone, deadline)
    if monotone and (square.M != square.M.T).nnz == 0:
        candidates = chain(
            (z / problem.columns[core] for z in _least_potential(square, deadline)), candidates
        )
    for z in candidates:
        x[core] = z
        found = best_in_piece(problem, x, deadline).x
        if found is not None:
            return found * problem.columns
    return None


def _least_potential(problem: BCMLCP, deadline: Deadline) -> Iterator[Floats]:
    """A symmetric monotone problem is the KKT system of a convex QP."""
    bounds = problem.program().part(np.zeros(problem.size, dtype=bool), np.ones(problem.size, dtype=bool))
    x = solve_convex(evolve(bounds, cost=problem.q, hessian=problem.M), deadline).x
    if x is not None:
        yield x


def _approximations(problem: BCMLCP, monotone: bool, deadline: Deadline) -> Iterator[Floats]:
    """Near solutions of a well-scaled problem, from the likeliest method first."""
    if problem.size > LARGEST_SIZE:
        methods = [follow_central_path, newton]
    else:
        methods = [follow_central_path, lemke, newton] if monotone else [lemke, newton]
    for method in methods:
        if deadline.passed:
            return
        yield from method(problem, deadline)


def on_face(lpcc: LPCC, core: Mask, x: Floats) -> LPCC:
    """The problem in the steps from x, which solves a monotone core, and with no pairs left in that core."""
    square, index, size = square_part(lpcc, core), np.flatnonzero(core), len(core)
    units, curved = scaled(LPCC.of(square)).columns, symmetric_part(square.M)
    noise = np.zeros(size)
    noise[core] = _NOISE * units * max(largest(x[core] / units), 1.0)
    curvature = from_entries(index[entry_rows(curved)], index[curved.indices], curved.data, (size, size))
    # A face wants a row for every column.
    missing = sp.csr_array((max(size - len(lpcc.program.row_lower), 0), size))
    face = solution_face(
        lpcc.with_program(lpcc.program.with_rows(missing, -np.inf)), x, noise, core, curvature
    )
    return face.with_program(centred(face.program, x))
