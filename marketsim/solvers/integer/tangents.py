"""Linear functions that lie under the squares of a convex quadratic objective."""

import numpy as np
import scipy.sparse as sp
from attrs import evolve

from marketsim.arrays import Floats, Sparse, entry_rows, from_entries, from_parts
from marketsim.solvers.programs.program import Program
from marketsim.solvers.programs.semidefinite import square_root


def outer_approximation(program: Program) -> tuple[Program, Sparse]:
    """The linear part with a column t ≥ 0 for each square ½(r'x)² of the objective, and the rows r."""
    roots = sp.csr_array((0, program.size)) if program.hessian is None else square_root(program.hessian)
    return evolve(program, hessian=None).with_columns(np.ones(roots.shape[0]), 0.0, np.inf), roots


def tangents(roots: Sparse, points: list[Floats]) -> tuple[Sparse, Floats]:
    """Rows and lower sides that keep each t above its square's tangent at each point."""
    count, size = roots.shape
    levels = np.array([roots @ point for point in points])
    first = count * np.arange(len(points))[:, None]
    owner = entry_rows(roots)
    rows = np.concatenate([(first + owner).ravel(), np.arange(levels.size)])
    columns = np.concatenate(
        [np.tile(roots.indices, len(points)), size + np.arange(levels.size) % max(count, 1)]
    )
    values = np.concatenate([(-levels[:, owner] * roots.data).ravel(), np.ones(levels.size)])
    return from_entries(rows, columns, values, (levels.size, size + count)), -(levels.ravel() ** 2) / 2


def with_segments(program: Program, roots: Sparse, at: list[Floats]) -> Program:
    """The linear program with the tangents to ½(r'x)², for each row r of `roots`, at 0 and `at` r'x.

    The highest tangent is stated by a bounded column for each of its segments. The simplex method takes
    those much faster than a row for each tangent.
    """
    count = roots.shape[0]
    if not count:
        return program
    levels = np.sort([np.zeros(count), *at], axis=0)
    corners = (levels[1:] + levels[:-1]) / 2
    # From the first corner, one segment runs to the left and the others to the right.
    endless = np.full((1, count), np.inf)
    widths = np.vstack([endless, np.diff(corners, axis=0), endless])
    signs = np.where(np.arange(len(levels)) == 0, -1.0, 1.0)[:, None] * np.ones(count)
    kept = widths > 0
    squares, size = np.nonzero(kept)[1], program.size
    wider = program.with_columns((signs * levels)[kept], 0.0, widths[kept])
    parts = [
        (entry_rows(roots), roots.indices, roots.data),
        (squares, size + np.arange(len(squares)), -signs[kept]),
    ]
    wider = wider.with_rows(from_parts(parts, (count, wider.size)), corners[0], corners[0])
    return evolve(wider, offset=program.offset + float(levels[0] @ levels[1]) / 2)
