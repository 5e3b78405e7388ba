"""Units for a program's rows and columns, since solvers' tolerances are absolute.

`equilibrate` makes the largest entries near 1 (Ruiz, 2001), which suits an interior point. `curtis_reid` fits
all entries and limits, and keeps integers whole. Every factor is a power of two, which loses no digits.
"""

import numpy as np
from attrs import frozen

from marketsim.arrays import Floats, Mask, entry_rows, largest, maxima, rescaled, sums, typical
from marketsim.solvers.programs.magnitudes import FAR, Magnitudes
from marketsim.solvers.programs.program import Program

_ROUNDING = 1e-13
_SCALING_PASSES = 12


@frozen(eq=False)
class Scaling:
    """`program` is in the unknowns x / columns, with rows times `rows` and the objective times `cost`."""

    program: Program
    rows: Floats
    columns: Floats
    cost: float

    def point(self, x: Floats) -> Floats:
        return x * self.columns

    def duals(self, duals: Floats) -> Floats:
        return duals * self.rows / self.cost


def equilibrate(program: Program, size: float | None = None) -> Scaling:
    """Bring entries, right-hand sides and costs near 1, so that tolerances do not depend on units.

    The factors are powers of two, which lose no digits. `size` is that of the unknowns, if it is known.
    """
    matrix, hessian = program.matrix, None if program.is_linear else program.hessian
    owner, rows, columns = entry_rows(matrix), np.ones(len(program.row_lower)), np.ones(program.size)
    for _ in range(3):
        entries = matrix.data * rows[owner] * columns[matrix.indices]
        rows *= _inverse(np.sqrt(maxima(owner, entries, len(rows))))
        columns *= _inverse(np.sqrt(maxima(matrix.indices, entries, len(columns))))
    sides = [
        program.row_lower * rows,
        program.row_upper * rows,
        program.lower / columns,
        program.upper / columns,
    ]
    if hessian is not None:
        curved = hessian.diagonal() > 0
        sides.append(program.cost[curved] / hessian.diagonal()[curved] / columns[curved])
    size = typical(np.concatenate(sides) if size is None else size / columns)
    rows, columns = rows / size, columns * size
    curvature = np.zeros(0) if hessian is None else hessian.diagonal() * columns**2
    cost = 1 / typical(np.concatenate([program.cost * columns, curvature]))
    scaled = Program(
        program.cost * columns * cost,
        rescaled(matrix, rows, columns),
        program.row_lower * rows,
        program.row_upper * rows,
        program.lower / columns,
        program.upper / columns,
        hessian=None if hessian is None else rescaled(hessian, columns * cost, columns),
    )
    return Scaling(scaled, rows, columns, cost)


def _inverse(values: Floats) -> Floats:
    return np.exp2(-np.round(np.log2(np.where(values > 0, values, 1.0))))


def curtis_reid(program: Program) -> tuple[Floats, Floats]:
    """Units for the rows and the columns that bring all numbers near 1.

    The units minimise the squared logarithms of entries, sides and bounds (Curtis and Reid, 1972), so they
    follow the user's own; far limits and big-Ms have no say. They are powers of two, which lose no digits,
    and 1 for integers.
    """
    matrix, (count, size) = program.matrix, program.matrix.shape
    owner = entry_rows(matrix)
    sizes = Magnitudes.of(program)
    entries = np.where(sizes.big_ms, 0.0, matrix.data)
    real = np.abs(entries) > _ROUNDING * maxima(owner, entries, count)[owner]
    owner, column, logs = owner[real], matrix.indices[real], np.log2(np.abs(matrix.data[real]))
    has_side, side_logs = _logarithms(program.row_lower, program.row_upper, sizes.row_reach)
    has_bound, bound_logs = _logarithms(
        program.lower, program.upper, np.where(program.integer, np.inf, FAR * sizes.size)
    )
    in_row = np.maximum(np.bincount(owner, minlength=count) + has_side, 1)
    in_column = np.maximum(np.bincount(column, minlength=size) + has_bound, 1)
    rows, columns = np.zeros(count), np.zeros(size)
    anchors = has_side.sum() + has_bound.sum() + program.integer[column].sum()
    for _ in range(_SCALING_PASSES):
        rows = (sums(owner, logs + columns[column], count) + side_logs) / in_row
        columns = (sums(column, rows[owner] - logs, size) + bound_logs) / in_column
        # Moving all units together changes no entry, so the passes alone would do it very slowly.
        drift = (side_logs - rows)[has_side].sum() + (bound_logs - columns)[has_bound].sum()
        drift += (logs - rows[owner])[program.integer[column]].sum()
        columns = np.where(program.integer, 0.0, columns + drift / max(anchors, 1))
    rows = (sums(owner, logs + columns[column], count) + side_logs) / in_row
    return np.exp2(np.round(rows)), np.exp2(np.round(columns))


def in_units(program: Program, rows: Floats, columns: Floats) -> Program:
    """The LP in the unknowns x / columns, with each row divided by its unit and a typical cost of 1."""
    cost = program.cost * columns
    return Program(
        cost / typical(cost),
        rescaled(program.matrix, 1 / rows, columns),
        program.row_lower / rows,
        program.row_upper / rows,
        program.lower / columns,
        program.upper / columns,
        program.integer,
    )


def _logarithms(lower: Floats, upper: Floats, reach: Floats) -> tuple[Mask, Floats]:
    """Which ranges have an end that is within reach and more than rounding, and its size's logarithm."""
    ends = np.abs([lower, upper])
    sizes = np.where(ends < reach, ends, 0.0).max(axis=0)
    known = sizes > _ROUNDING * min(largest(sizes), 1e4)
    return known, np.log2(np.where(known, sizes, 1.0))
