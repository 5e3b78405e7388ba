"""Variables and expressions indexed by item and period, as in an algebraic modelling language.

Data are tables with a row an item and a column a period; a *cell* is one (item, period). An `IndexSet` is
some of the cells, and an `Indexed` expression x has an entry for each cell of its set and is 0 elsewhere:

    x.at(cells, a, lag=k)   a[i, t] x[i, t − k], for each (i, t) in cells
    x.window(cells, s, e)   Σ x[i, τ] over s ≤ τ < e, for each (i, t) in cells
    x.dot(a)                Σ a[i, t] x[i, t] over all cells

Each is one sparse product, so a problem is a few large expressions however many units it has.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from attrs import frozen

from marketsim.arrays import Floats, Indices, spans
from marketsim.game.labels import labelled
from marketsim.game.players import Point

# A cvxpy expression, or 0.0 where there is nothing to express.
Term: TypeAlias = Any


class IndexSet(Sequence[str]):
    """The cells of a table at which `mask` holds. As a sequence, their names."""

    def __init__(self, names: Sequence[str], periods: int, mask: Any = True) -> None:
        self.names, self.shape = names, (len(names), periods)
        self.mask = np.full(self.shape, mask, dtype=bool)
        self.rows, self.periods = self.mask.nonzero()

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, entry: Any) -> Any:
        return f"{self.names[self.rows[entry]]}, period {self.periods[entry] + 1}"

    def where(self, mask: Any) -> "IndexSet":
        return IndexSet(self.names, self.shape[1], self.mask & mask)

    def pick(self, table: Any) -> Floats:
        """These cells of a table, or of a row, column or number that stands for one."""
        return np.full(self.shape, table, dtype=float)[self.mask]

    def table(self, values: Any, fill: float = 0.0) -> Floats:
        full = np.full(self.shape, fill, dtype=float)
        full[self.mask] = values
        return full

    def entries(self, rows: Indices, periods: Indices) -> Indices:
        """The position of each of these cells in the vector, or −1 if it has none."""
        if len(self) == self.mask.size:
            return rows * self.shape[1] + periods
        positions = np.full(self.shape, -1)
        positions[self.mask] = np.arange(len(self))
        return positions[rows, periods]

    def variable(self, name: str, lower: Any = 0.0, upper: Any = np.inf, unit: str = "MW") -> "Indexed":
        if not self:
            return Indexed(self, 0.0)
        variable = bounded(name, self.pick(lower), self.pick(upper))
        return Indexed(self, labelled(variable, name, self, unit=unit))

    def binary(self, name: str) -> "Indexed":
        if not self:
            return Indexed(self, 0.0)
        return Indexed(self, labelled(cp.Variable(len(self), name=name, boolean=True), name, self))

    def constraint(self, constraint: cp.Constraint, name: str, unit: str = "") -> cp.Constraint:
        return labelled(constraint, name, self, unit=unit)


@frozen(eq=False)
class Quantity:
    """An amount of something that is traded: entry i is for item `rows[i]` in `periods[i]`."""

    rows: Indices
    periods: Indices
    amount: Term


@frozen(eq=False)
class Indexed:
    """An expression with an entry for each of `cells`. In every other cell it counts as 0."""

    cells: IndexSet
    vector: Term

    def at(self, cells: IndexSet, times: Any = None, lag: int = 0, cyclic: bool = False) -> Term:
        """`times` × the value `lag` periods earlier, for each of `cells`; 0 outside the horizon."""
        if not self.cells:
            return 0.0
        if cells is self.cells and not lag:
            return self.vector if times is None else weighted(cells.pick(times), self.vector)
        count, periods = cells.shape[1], cells.periods - lag
        entries = self.cells.entries(cells.rows, periods % count)
        weights = np.ones(len(cells)) if times is None else cells.pick(times)
        kept = (entries >= 0) & (weights != 0) & (cyclic | ((periods >= 0) & (periods < count)))
        if not kept.any():
            return 0.0
        if kept.all():
            return weighted(weights, part(self.vector, entries))
        pointers = np.concatenate([[0], np.cumsum(kept)])
        shape = len(cells), len(self.cells)
        return sp.csr_array((weights[kept], entries[kept], pointers), shape=shape) @ self.vector

    def window(self, cells: IndexSet, first: Indices, end: Indices) -> Term:
        """For each of `cells`, its item's sum over the periods from `first` up to but not including `end`."""
        counts = np.maximum(end - first, 0)
        entries = self.cells.entries(np.repeat(cells.rows, counts), spans(first, counts))
        pointers = np.concatenate([[0], np.cumsum(counts)])
        shape = len(cells), len(self.cells)
        return sp.csr_array((np.ones(len(entries)), entries, pointers), shape=shape) @ self.vector

    def dot(self, table: Any) -> Term:
        """The sum over all cells of `table` × the value."""
        weights = self.cells.pick(table)
        return weights @ self.vector if weights.any() else 0.0

    def quantity(self, rows: Indices | None = None) -> Quantity:
        """The block as an amount to trade, with item i at `rows[i]` of what is traded."""
        cells = self.cells
        return Quantity(cells.rows if rows is None else rows[cells.rows], cells.periods, self.vector)

    def row(self, row: int, fill: float = 0.0) -> cp.Expression:
        """One item's value in every period."""
        cells = IndexSet(self.cells.names, self.cells.shape[1], column(range(len(self.cells.names))) == row)
        absent = fill * ~self.cells.mask[row]
        return self.at(cells) + cp.Constant(absent)

    def table(self, point: Point, fill: float = 0.0) -> Floats:
        return self.cells.table(point.value(self.vector) if self.cells else 0.0, fill)


def column(values: Any) -> Any:
    """One value an item, shaped to stand for a table."""
    return np.array(values)[:, None]


def bounded(name: str, lower: Floats, upper: Floats) -> cp.Variable:
    if not lower.any() and np.isinf(upper).all():
        return cp.Variable(len(lower), name=name, nonneg=True)
    return cp.Variable(len(lower), name=name, bounds=[lower, upper])


def weighted(weights: Floats, vector: cp.Expression) -> Term:
    if not weights.any():
        return 0.0
    return vector if (weights == 1).all() else cp.multiply(weights, vector)


def part(vector: cp.Expression, entries: Indices) -> cp.Expression:
    """Some entries of a vector, by the cheapest expression that gives them."""
    first, count = int(entries[0]), len(entries)
    if entries[-1] - first == count - 1 and (entries == np.arange(first, first + count)).all():
        return vector if count == vector.size else vector[first : first + count]
    return vector[entries]


def gathered(quantities: Sequence[Quantity], entries: Indices, size: int) -> Term:
    """A vector that adds up the quantities, whose entries, end to end, go to `entries`."""
    amounts = [quantity.amount for quantity in quantities if len(quantity.rows)]
    if not amounts:
        return 0.0
    joined = amounts[0] if len(amounts) == 1 else cp.hstack(amounts)
    count = len(entries)
    if count == size and (entries == np.arange(size)).all():
        return joined
    pointers = np.concatenate([[0], np.cumsum(np.bincount(entries, minlength=size))])
    return sp.csr_array((np.ones(count), entries.argsort(kind="stable"), pointers), (size, count)) @ joined


def places(quantities: Sequence[Quantity]) -> tuple[Indices, Indices]:
    """The rows and the periods of several quantities, end to end."""
    none = np.empty(0, dtype=int)
    rows = np.concatenate([none, *(quantity.rows for quantity in quantities)])
    return rows, np.concatenate([none, *(quantity.periods for quantity in quantities)])


def added(quantities: Sequence[Quantity], cells: IndexSet) -> Term:
    """The sum of the quantities in each of `cells`."""
    return gathered(quantities, cells.entries(*places(quantities)), len(cells))
