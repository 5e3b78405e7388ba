"""The square mixed LCP inside an LPCC, and the quick methods that may solve it."""

from collections.abc import Iterator

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, Mask, entry_rows, submatrix
from marketsim.solvers.bcmlcp import BCMLCP
from marketsim.solvers.central_path import follow_central_path
from marketsim.solvers.convex import solve_convex
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.definite import is_semidefinite
from marketsim.solvers.lemke import LARGEST_SIZE, lemke
from marketsim.solvers.lpcc import LPCC
from marketsim.solvers.newton import newton


def core_of(lpcc: LPCC) -> Mask:
    """The most pairs and equations whose rows hold no other column. Every solution solves them too."""
    program = lpcc.program
    matrix, square = program.matrix, min(program.matrix.shape)
    inside = np.zeros(max(matrix.shape), dtype=bool)
    inside[:square] = (program.row_lower == program.row_upper)[:square]
    inside[:square] |= ((np.diff(matrix.indptr) == 0) & (program.row_lower == 0))[:square]
    inside[lpcc.pairs] = True
    inside[: program.size] &= ~program.integer
    owner = entry_rows(matrix)
    while (leaving := inside[owner] & ~inside[matrix.indices]).any():
        inside[owner[leaving]] = False
    return inside[: program.size]


def square_part(lpcc: LPCC, core: Mask) -> BCMLCP:
    program, rows = lpcc.program, np.zeros(len(lpcc.program.row_lower), dtype=bool)
    rows[np.flatnonzero(core)] = True
    free = np.flatnonzero(program.lower[core] < 0)
    return BCMLCP(submatrix(program.matrix, rows, core), -program.row_lower[rows], free)


def is_monotone(problem: BCMLCP) -> bool:
    return is_semidefinite(problem.M + problem.M.T)


def minimise_potential(problem: BCMLCP, deadline: Deadline) -> Iterator[Floats]:
    """A symmetric monotone problem is the KKT system of a convex QP."""
    program = problem.program()
    unconstrained = program.part(np.zeros(problem.size, dtype=bool), np.ones(problem.size, dtype=bool))
    x = solve_convex(evolve(unconstrained, cost=problem.q, hessian=problem.M), deadline).x
    if x is not None:
        yield x


def approximations(problem: BCMLCP, monotone: bool, deadline: Deadline) -> Iterator[Floats]:
    """Near solutions of a well-scaled problem, from the likeliest method first."""
    pivoting = [lemke] if problem.size <= LARGEST_SIZE else []
    if monotone:
        methods = [follow_central_path, *pivoting, newton]
    else:
        methods = [*pivoting, newton] if pivoting else [follow_central_path, newton]
    for method in methods:
        yield from method(problem, deadline)
