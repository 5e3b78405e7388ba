"""A linear or convex quadratic program, and what a solver says of one."""

from typing import Literal

import numpy as np
import scipy.sparse as sp
from attrs import Factory, evolve, field, frozen

from marketsim.arrays import Floats, Indices, Mask, Sparse, entry_rows, from_entries, padded, submatrix


@frozen(eq=False)
class Program:
    """Minimise ½ x'·hessian·x + cost'x + offset.

    Subject to row_lower ≤ matrix·x ≤ row_upper, lower ≤ x ≤ upper, and whole values where `integer`.
    """

    cost: Floats
    matrix: Sparse
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Mask = Factory(lambda self: np.zeros(len(self.cost), dtype=bool), takes_self=True)
    hessian: Sparse | None = field(default=None)
    offset: float = 0.0

    @property
    def size(self) -> int:
        return len(self.cost)

    @property
    def is_linear(self) -> bool:
        return self.hessian is None or self.hessian.nnz == 0

    def gradient(self, x: Floats) -> Floats:
        return self.cost if self.hessian is None else self.cost + self.hessian @ x

    def value(self, x: Floats) -> float:
        return float((self.cost + self.gradient(x)) @ x / 2 + self.offset)

    def relaxed(self) -> "Program":
        return evolve(self, integer=np.zeros(self.size, dtype=bool))

    def with_fixed(self, columns: Indices | Mask, values: Floats | float) -> "Program":
        """The program with some columns held at values; they no longer count as integers."""
        lower, upper, integer = self.lower.copy(), self.upper.copy(), self.integer.copy()
        lower[columns] = upper[columns] = values
        integer[columns] = False
        return evolve(self, lower=lower, upper=upper, integer=integer)

    def with_rows(self, rows: Sparse, lower: Floats | float, upper: Floats | float = np.inf) -> "Program":
        """The program with more rows, which may leave out the last columns."""
        count = rows.shape[0]
        return evolve(
            self,
            matrix=sp.vstack([self.matrix, padded(rows, count, self.size)], format="csr"),
            row_lower=np.concatenate([self.row_lower, np.broadcast_to(lower, count)]),
            row_upper=np.concatenate([self.row_upper, np.broadcast_to(upper, count)]),
        )

    def with_columns(
        self, cost: Floats, lower: Floats | float, upper: Floats | float, integer: bool = False
    ) -> "Program":
        """The program with more columns, which are in no row yet."""
        count, size = len(cost), self.size + len(cost)
        return evolve(
            self,
            cost=np.concatenate([self.cost, cost]),
            matrix=padded(self.matrix, len(self.row_lower), size),
            lower=np.concatenate([self.lower, np.broadcast_to(lower, count)]),
            upper=np.concatenate([self.upper, np.broadcast_to(upper, count)]),
            integer=np.concatenate([self.integer, np.full(count, integer)]),
            hessian=None if self.hessian is None else padded(self.hessian, size, size),
        )

    def with_cost(self, cost: Floats) -> "Program":
        """The program with a linear objective in place of its own; columns left out cost nothing."""
        return evolve(self, cost=np.pad(cost, (0, self.size - len(cost))), hessian=None, offset=0.0)

    def part(self, rows: Mask, columns: Mask) -> "Program":
        """The chosen rows and columns alone, as if all other columns were 0."""
        return Program(
            self.cost[columns],
            submatrix(self.matrix, rows, columns),
            self.row_lower[rows],
            self.row_upper[rows],
            self.lower[columns],
            self.upper[columns],
            self.integer[columns],
            None if self.hessian is None else submatrix(self.hessian, columns, columns),
        )


@frozen(eq=False)
class Optimum:
    """How a solve ended, and the best point it holds.

    `limit` covers every stop without a verdict; `x` may then hold a feasible point. With `duals` y,
    gradient − matrix'y is the vector of reduced costs, so y ≥ 0 on a row at its lower side.
    `bound` is proved to lie at or below the least value.
    """

    status: Literal["optimal", "infeasible", "unbounded", "limit"]
    x: Floats | None = None
    duals: Floats | None = None
    value: float = np.inf
    bound: float = -np.inf


def elastic(program: Program) -> Program:
    """The LP that minimises the summed violation of the rows."""
    count = len(program.row_lower)
    wider = program.with_cost(np.zeros(0)).with_columns(np.ones(2 * count), 0.0, np.inf)
    matrix, each = program.matrix, np.arange(count)
    rows = np.concatenate([entry_rows(matrix), each, each])
    columns = np.append(matrix.indices, program.size + np.arange(2 * count))
    values = np.append(matrix.data, np.repeat([1.0, -1.0], count))
    return evolve(wider, matrix=from_entries(rows, columns, values, wider.matrix.shape))
