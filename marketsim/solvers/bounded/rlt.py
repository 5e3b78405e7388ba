"""The three steps of Djeumou Fomeni, Gabriel and Anjos (2015), as their paper of 2019 describes them.

1. Lower the bound of each complementarity variable to its maximum over the RLT relaxation.
2. Turn a pair into an equation where further LPs show that one side is always positive or always 0.
3. Solve the MILP of the pairs that are left.
"""

import numpy as np
from attrs import evolve

from marketsim.arrays import Indices, entry_rows, from_entries
from marketsim.solvers.bounded.big_m import big_m
from marketsim.solvers.bounded.derived_bounds import greatest, unit, widened
from marketsim.solvers.bounded.mccormick import coefficients, envelope
from marketsim.solvers.complementarity.lpcc import LPCC
from marketsim.solvers.continuous.highs import Highs
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.programs.program import Optimum

_ZERO = 1e-9
_POSITIVE = 1e-5


def multiplied_rows(lpcc: LPCC) -> Indices:
    """The rows i for which x[i]·slack[i] = 0: the pairs, and the equations, with which prices cancel out."""
    program = lpcc.program
    equal = (program.row_lower == program.row_upper) & (np.diff(program.matrix.indptr) > 0)
    return np.union1d(lpcc.pairs, np.flatnonzero(equal[: program.size]))


def rlt(lpcc: LPCC, deadline: Deadline) -> tuple[Optimum, LPCC]:
    """The MILP's answer and its problem. All the columns in `multiplied_rows` must have finite bounds."""
    relaxation, pairs, program = _Relaxation(lpcc), lpcc.pairs, lpcc.program
    preparing = deadline.share(0.6)
    if relaxation.is_empty(preparing):
        return Optimum("infeasible"), lpcc
    zero, tight = np.zeros((2, len(pairs)), dtype=bool)
    row_upper = program.row_upper.copy()
    for k, i in enumerate(pairs):
        zero[k] = not preparing.passed and relaxation.tighten(i, preparing) <= _ZERO
    for k, i in enumerate(pairs):
        if not zero[k] and not preparing.passed:
            zero[k], tight[k], row_upper[i] = relaxation.settle(i, preparing)
    smaller = lpcc.with_program(evolve(program, upper=relaxation.upper, row_upper=row_upper))
    smaller = smaller.with_sides(zero, tight)
    found = big_m(smaller, deadline) if len(smaller.pairs) else Highs(smaller.program).solve(deadline)
    return found, smaller


class _Relaxation:
    """The one warm LP: each product x[i]·x[j] in a complementarity condition is a column of its own."""

    def __init__(self, lpcc: LPCC) -> None:
        program, multiplied = lpcc.program.relaxed(), multiplied_rows(lpcc)
        rows, each = program.matrix[multiplied], np.arange(len(multiplied))
        owner = entry_rows(rows)
        factors = np.sort([multiplied[owner], rows.indices], axis=0)
        (self._left, self._right), product = np.unique(factors, axis=1, return_inverse=True)
        count = len(self._left)
        lifted = program.with_columns(
            np.zeros(count), np.where(self._left == self._right, 0, -np.inf), np.inf
        )
        entries = (
            np.r_[program.size + product.ravel(), multiplied],
            np.r_[rows.data, -program.row_lower[multiplied]],
        )
        conditions = from_entries(np.r_[owner, each], *entries, (len(each), lifted.size))
        lifted = lifted.with_rows(conditions, 0.0, 0.0)
        self._first_row = len(lifted.row_lower)
        self._program = lifted.with_rows(
            *envelope(lifted, program.size + np.arange(count), self._left, self._right)
        )
        self._highs = Highs(self._program.with_cost(np.zeros(0)), presolve="off")
        self.upper = program.upper.copy()

    def is_empty(self, deadline: Deadline) -> bool:
        return self._highs.solve(deadline, confirm=False).status == "infeasible"

    def tighten(self, column: int, deadline: Deadline) -> float:
        """Step 1: the column's maximum, which becomes its bound."""
        most = greatest(self._highs, unit(self._program, column), deadline)
        if widened(most) < self.upper[column]:
            self._set_upper(column, 0.0 if most <= _ZERO else float(widened(most)))
        return most

    def settle(self, i: int, deadline: Deadline) -> tuple[bool, bool, float]:
        """Step 2: whether x[i] must be 0, whether its slack must, and the upper side of its row."""
        row, index = self._program.matrix[[i]].toarray()[0], np.array([i])
        side, top = self._program.row_lower[i], self._program.row_upper[i]
        if -greatest(self._highs, -unit(self._program, i), deadline) <= _POSITIVE:
            if -greatest(self._highs, -row, deadline) - side > _POSITIVE:
                self._set_upper(i, 0.0)
                return True, False, top
            room = greatest(self._highs, row, deadline) - side
            if room > _ZERO:
                return False, False, min(top, side + widened(room))
        self._highs.set_row_bounds(index, np.array([side]), np.array([side]))
        return False, True, top

    def _set_upper(self, column: int, bound: float) -> None:
        """Lower a bound, and with it the McCormick rows of the column's products."""
        self.upper[column], index = bound, np.array([column])
        self._highs.set_bounds(index, self._program.lower[index], self.upper[index])
        changed = np.flatnonzero((self._left == column) | (self._right == column))
        left, right = self._left[changed], self._right[changed]
        _, by_left, by_right, sides = coefficients(self._program.lower, self.upper, left, right)
        rows = (self._first_row + len(self._left) * np.arange(4)[:, None] + changed).ravel()
        square = np.tile(left == right, 4)
        self._highs.set_entries(rows, np.tile(right, 4), by_right)
        self._highs.set_entries(rows, np.tile(left, 4), by_left + square * by_right)
        self._highs.set_row_bounds(rows, sides, np.full(len(rows), np.inf))
