"""Making a program smaller and better scaled, and carrying its answer back."""

import numpy as np
from attrs import evolve, frozen

from marketsim.arrays import Floats, Indices, Mask, entry_rows, largest, maxima, rescaled, sums
from marketsim.solvers.program import Program

_PASSES = 4
_ROUNDING = 1e-10


@frozen(eq=False)
class _BoundRows:
    """Rows with one entry that set a column's bound on one side (1 lower, −1 upper)."""

    side: int
    rows: Indices
    columns: Indices
    values: Floats
    bounds: Floats


@frozen(eq=False)
class Reduction:
    """`program` is `original` without fixed columns, and with rows of one entry turned into bounds."""

    original: Program
    program: Program
    rows: Mask
    columns: Mask
    fixed: Floats
    _bound_rows: list[list[_BoundRows]]

    def point(self, x: Floats) -> Floats:
        full = self.fixed.copy()
        full[self.columns] = x
        return full

    def duals(self, full_point: Floats, duals: Floats) -> Floats:
        """The original rows' duals: a row that became a bound takes its column's reduced cost."""
        full = np.zeros(len(self.rows))
        full[self.rows] = duals
        gradient, near = self.original.gradient(full_point), 1e-9 * largest(full_point)
        for one_pass in reversed(self._bound_rows):
            reduced = gradient - full @ self.original.matrix
            for each in one_pass:
                binding = (each.side * reduced[each.columns] > 0) & ~self.original.integer[each.columns]
                # Away from the bound, a reduced cost is only rounding.
                binding &= np.abs(full_point[each.columns] - each.bounds) <= 1e-7 * np.abs(each.bounds) + near
                full[each.rows[binding]] = reduced[each.columns[binding]] / each.values[binding]
        return full


def reduce(program: Program) -> Reduction | None:
    """The reduction, or None if a row or a pair of bounds cannot hold."""
    matrix, count = program.matrix, len(program.row_lower)
    owner, lower, upper = entry_rows(matrix), program.lower.copy(), program.upper.copy()
    rows = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
    passes: list[list[_BoundRows]] = []
    while True:
        lower[program.integer] = np.ceil(lower[program.integer] - 1e-9)
        upper[program.integer] = np.floor(upper[program.integer] + 1e-9)
        crossed = lower > upper
        if (lower[crossed] - upper[crossed] > _ROUNDING * np.maximum(np.abs(lower[crossed]), 1e-2)).any():
            return None
        upper[crossed] = lower[crossed]
        columns = lower < upper
        fixed = np.where(columns, 0.0, lower)
        shift = matrix @ fixed
        low, high = program.row_lower - shift, program.row_upper - shift
        live = rows[owner] & columns[matrix.indices] & (matrix.data != 0)
        lengths = np.bincount(owner[live], minlength=count)
        slack = _ROUNDING * (sums(owner, np.abs(matrix.data * fixed[matrix.indices]), count) + 1e-2)
        if (rows & (lengths == 0) & ((low > slack) | (high < -slack))).any():
            return None
        rows &= lengths > 0
        single = live & (lengths == 1)[owner]
        if len(passes) == _PASSES or not single.any():
            break
        row, column, value = owner[single], matrix.indices[single], matrix.data[single]
        ends = low[row] / value, high[row] / value
        passes.append(
            [
                _tighten(1, lower, np.minimum(*ends), row, column, value),
                _tighten(-1, upper, np.maximum(*ends), row, column, value),
            ]
        )
        rows[row] = False
    shifted = evolve(program, cost=program.gradient(fixed), row_lower=low, row_upper=high)
    smaller = evolve(shifted, lower=lower, upper=upper).part(rows, columns)
    return Reduction(program, evolve(smaller, offset=program.value(fixed)), rows, columns, fixed, passes)


def _tighten(
    side: int, bounds: Floats, offered: Floats, rows: Indices, columns: Indices, values: Floats
) -> _BoundRows:
    tighter = np.flatnonzero(side * offered > side * bounds[columns])
    tighter = tighter[np.argsort(-side * offered[tighter], kind="stable")]
    best = tighter[np.unique(columns[tighter], return_index=True)[1]]
    bounds[columns[best]] = offered[best]
    return _BoundRows(side, rows[best], columns[best], values[best], offered[best])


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


def equilibrate(program: Program) -> Scaling:
    """Bring entries, right-hand sides and costs near 1, so that tolerances do not depend on units.

    The factors are powers of two, which lose no digits.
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
    size = typical(np.concatenate(sides))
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


def typical(values: Floats) -> float:
    """A power of two near the middle size of the finite values that are more than rounding."""
    sizes = np.sort(np.abs(values[np.isfinite(values)]))
    sizes = sizes[sizes > 1e-12 * sizes.max(initial=0.0)]
    return float(2 ** np.round(np.log2(sizes[(len(sizes) - 1) // 2]))) if len(sizes) else 1.0


def _inverse(values: Floats) -> Floats:
    return np.exp2(-np.round(np.log2(np.where(values > 0, values, 1.0))))
