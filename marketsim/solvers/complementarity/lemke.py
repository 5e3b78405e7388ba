"""Lemke's (1965) complementary pivoting, on a dense tableau, for small mixed LCPs.

It follows the path of w = M z + q + cover·t on which all pairs but one are complementary, from a large t down
to t = 0, which is a solution. The path may end in a ray instead, which here proves nothing.
"""

from collections.abc import Iterator

import numpy as np

from marketsim.arrays import Floats, Indices, Mask, largest
from marketsim.solvers.complementarity.bcmlcp import BCMLCP
from marketsim.solvers.deadline import Deadline

LARGEST_SIZE = 400
_COVERING_VECTORS = 4
_PIVOTS_A_ROW = 20
_SMALLEST_PIVOT = 1e-11


def lemke(problem: BCMLCP, deadline: Deadline) -> Iterator[Floats]:
    """Approximations to solutions, one for each covering vector whose path does not end in a ray."""
    table, solved = _eliminate_free(problem)
    # A free variable that cannot be eliminated is the difference of two that are not negative.
    kept, split = np.flatnonzero(~solved), np.flatnonzero(~solved & problem.is_free)
    index, sign = np.concatenate([kept, split]), np.repeat([1.0, -1.0], [len(kept), len(split)])
    matrix, q = table[np.ix_(index, index)] * np.outer(sign, sign), table[index, -1] * sign
    generator = np.random.default_rng(0)
    for attempt in range(_COVERING_VECTORS):
        end = _follow_path(matrix, q, generator.lognormal(0, attempt, len(q)), deadline)
        if end is not None:
            z = np.zeros(problem.size)
            np.add.at(z, index, sign * end)
            z[solved] = table[solved] @ np.append(z, 1.0)
            yield z


def _eliminate_free(problem: BCMLCP) -> tuple[Floats, Mask]:
    """[M q] with as many equations as possible solved for free variables, and which variables those are.

    The row of a solved variable gives its value; the equations that are left take the other free rows.
    """
    table = np.column_stack([problem.M.toarray(), problem.q])
    solved, left = np.zeros(problem.size, dtype=bool), problem.free
    while len(left):
        block = np.abs(table[np.ix_(left, left)])
        row, column = left[list(np.unravel_index(block.argmax(), block.shape))]
        if block.max() < 1e-9:
            break
        table[[row, column]] = table[[column, row]]
        value = -table[column] / table[column, column]
        _add_multiples(table, column, value)
        table[column], table[:, column] = value, 0.0
        solved[column], left = True, left[left != column]
    return table, solved


def _add_multiples(table: Floats, column: int, row: Floats) -> None:
    """Add `row` to each row of the table, times its entry in the column.

    BLAS would do it on several threads, which on a busy machine wait for each other at every pivot.
    """
    touched = np.flatnonzero(table[:, column])
    table[touched] += table[touched, column, None] * row


def _follow_path(matrix: Floats, q: Floats, cover: Floats, deadline: Deadline) -> Floats | None:
    """Pivot in w − matrix·z − cover·t = q until t leaves the basis."""
    size = len(q)
    if (q >= 0).all():
        return np.zeros(size)
    table = np.column_stack([np.eye(size), -matrix, -cover, q])
    basis, entering = np.arange(size), 2 * size
    first = row = size - 1 - int(np.argmin((q / cover)[::-1]))
    for _ in range(_PIVOTS_A_ROW * size + 50):
        pivot_row = table[row] / table[row, entering]
        _add_multiples(table, entering, -pivot_row)
        table[row] = pivot_row
        leaving, basis[row] = basis[row], entering
        if leaving == 2 * size or table[first, -1] < 1e-13 * largest(q):
            values = np.zeros(2 * size + 1)
            values[basis] = table[:, -1]
            return values[size:-1]
        entering = (leaving + size) % (2 * size)
        column = table[:, entering]
        blocking = np.flatnonzero(column > _SMALLEST_PIVOT * max(largest(column), 1.0))
        if not len(blocking) or deadline.passed:
            return None
        row = _leaving_row(table, column, blocking, first)
    return None


def _leaving_row(table: Floats, column: Floats, rows: Indices, preferred: int) -> int:
    """The ratio test, with ties broken lexicographically so that the path cannot cycle."""
    for key in range(-1, len(table)):
        ratios = table[rows, key] / column[rows]
        least = ratios.min()
        rows = rows[ratios <= least + 1e-11 * max(abs(least), 1e-2)]
        if len(rows) == 1:
            break
        if preferred in rows:
            return preferred
    return int(rows[0])
