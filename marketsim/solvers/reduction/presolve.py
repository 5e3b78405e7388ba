"""Making a program smaller, and carrying its answer back."""

import numpy as np
from attrs import evolve, frozen

from marketsim.arrays import (
    Floats,
    Indices,
    Mask,
    difference,
    entry_rows,
    largest,
    sums,
    weighted_rows,
)
from marketsim.solvers.programs.program import Program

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
            reduced = gradient - weighted_rows(full, self.original.matrix)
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
        shift, noise = _fixed_terms(owner, matrix.data, fixed[matrix.indices], count)
        low, high = (difference(side, shift, noise) for side in (program.row_lower, program.row_upper))
        live = rows[owner] & columns[matrix.indices] & (matrix.data != 0)
        lengths = np.bincount(owner[live], minlength=count)
        slack = 10 * noise + _ROUNDING * 1e-2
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


def _fixed_terms(rows: Indices, entries: Floats, values: Floats, count: int) -> tuple[Floats, Floats]:
    """What fixed columns add to each row, and the rounding in that. A big-M times 0 or 1 has next to none."""
    if not values.any():
        return np.zeros(count), np.zeros(count)
    terms = entries * values
    share = np.where((np.abs(terms) > 1e4) & (values == np.round(values)), 1e-15, 1e-11)
    return sums(rows, terms, count), sums(rows, share * np.abs(terms), count)


def _tighten(
    side: int, bounds: Floats, offered: Floats, rows: Indices, columns: Indices, values: Floats
) -> _BoundRows:
    tighter = np.flatnonzero(side * offered > side * bounds[columns])
    tighter = tighter[np.argsort(-side * offered[tighter], kind="stable")]
    best = tighter[np.unique(columns[tighter], return_index=True)[1]]
    bounds[columns[best]] = offered[best]
    return _BoundRows(side, rows[best], columns[best], values[best], offered[best])


def less_terms(program: Program, rows: Indices, entries: Floats, values: Floats) -> Program:
    """Take terms from both sides of their rows. A side that they cancel becomes exactly 0."""
    shift, noise = _fixed_terms(rows, entries, values, len(program.row_lower))
    low, high = (difference(side, shift, noise) for side in (program.row_lower, program.row_upper))
    return evolve(program, row_lower=low, row_upper=high)


def centred(program: Program, x: Floats) -> Program:
    """The program in the steps from x. Equations that x meets then agree exactly, however many they are."""
    matrix = program.matrix
    program = less_terms(program, entry_rows(matrix), matrix.data, x[matrix.indices])
    return evolve(program, lower=program.lower - x, upper=program.upper - x)
