"""Finite bounds for the methods that need them: derived where a well-scaled LPCC implies them, or assumed.

A bound on a pair's slack is kept as the upper side of its row.
"""

from typing import TypeVar

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, Indices, Mask, entry_rows, sums
from marketsim.solvers.complementarity.lpcc import LPCC
from marketsim.solvers.continuous.highs import Highs
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.integer.tightening import others_in_row
from marketsim.solvers.programs.program import Program

_Numbers = TypeVar("_Numbers", Floats, float)

_PASSES = 6
_LARGEST = 1e7
# Beyond this many missing bounds, one LP for each would take longer than the MILP that they serve.
_MOST_LPS = 1_000


def widened(upper: _Numbers) -> _Numbers:
    """A computed upper bound, with room for its rounding."""
    return upper + 1e-4 * abs(upper) + 1e-4


def _without_huge_bounds(lpcc: LPCC, given: Program) -> LPCC:
    """A derived bound so large that a MILP could not work with it is as good as none."""
    found = lpcc.program
    return lpcc.with_program(
        evolve(
            found,
            lower=np.where(found.lower < -_LARGEST, given.lower, found.lower),
            upper=np.where(found.upper > _LARGEST, given.upper, found.upper),
            row_upper=np.where(found.row_upper > _LARGEST, given.row_upper, found.row_upper),
        )
    )


def missing_bounds(lpcc: LPCC, columns: Mask) -> int:
    """How many bounds of the chosen columns and of the slacks are infinite."""
    program = lpcc.program
    ends = program.lower[columns], program.upper[columns], program.row_upper[lpcc.pairs]
    return int(np.isinf(np.concatenate(ends)).sum())


def with_assumed_bounds(lpcc: LPCC, columns: Mask, column_limits: Floats, row_limits: Floats) -> LPCC:
    """Put limits in place of the infinite bounds of the chosen columns and of the slacks."""
    program, row_upper = lpcc.program, lpcc.program.row_upper.copy()
    lower = np.where(
        columns & np.isinf(program.lower), program.upper.clip(max=0) - column_limits, program.lower
    )
    upper = np.where(
        columns & np.isinf(program.upper), program.lower.clip(min=0) + column_limits, program.upper
    )
    rows = lpcc.pairs[np.isinf(row_upper[lpcc.pairs])]
    row_upper[rows] = program.row_lower[rows] + row_limits[rows]
    return lpcc.with_program(evolve(program, lower=lower, upper=upper, row_upper=row_upper))


def with_derived_bounds(lpcc: LPCC, columns: Mask, deadline: Deadline) -> LPCC:
    """Add to the chosen columns and to the slacks whatever bounds are shown to keep a best solution."""
    derived = _without_huge_bounds(_propagated(lpcc), lpcc.program)
    if not 0 < missing_bounds(derived, columns) <= _MOST_LPS:
        return derived
    return _without_huge_bounds(_propagated(_by_lps(derived, columns, deadline)), lpcc.program)


def _propagated(lpcc: LPCC) -> LPCC:
    """Replace infinite bounds by interval arithmetic on the rows."""
    program, pairs = lpcc.program, lpcc.pairs
    for _ in range(_PASSES):
        lower, upper = _implied_bounds(program, pairs)
        lower = np.where(np.isinf(program.lower), lower, program.lower)
        upper = np.where(np.isinf(program.upper), upper, program.upper)
        if (lower == program.lower).all() and (upper == program.upper).all():
            break
        program = evolve(program, lower=lower, upper=upper)
    rows = program.matrix[pairs]
    terms = rows.data * np.where(rows.data > 0, program.upper[rows.indices], program.lower[rows.indices])
    # A slack is positive only while its own column is 0.
    other = rows.indices != pairs[entry_rows(rows)]
    room = sums(entry_rows(rows)[other], terms[other], len(pairs)) - program.row_lower[pairs]
    row_upper = program.row_upper.copy()
    row_upper[pairs] = np.minimum(row_upper[pairs], program.row_lower[pairs] + widened(room.clip(min=0)))
    return lpcc.with_program(evolve(program, row_upper=row_upper))


def _implied_bounds(program: Program, pairs: Indices) -> tuple[Floats, Floats]:
    owner, column, value = entry_rows(program.matrix), program.matrix.indices, program.matrix.data
    least, most = others_in_row(program)
    low, high, is_paired = program.row_lower[owner], program.row_upper[owner], np.isin(owner, pairs)
    # A paired column is positive only while its row is at its lower side.
    own = is_paired & (owner == column)
    ends = (low - most) / value, (np.where(own, low, high) - least) / value
    above, below = np.where(value > 0, ends, ends[::-1])
    # A column that only ever helps its rows, like the slack of a logic rule, need not exceed what they lack.
    side, far_side, rest = np.where(value > 0, (low, high, least), (high, low, most))
    helps = ~is_paired & np.isinf(far_side) & np.isfinite(side)
    upper = np.where((program.cost >= 0) & ~program.integer, program.lower.clip(min=0), np.inf)
    np.maximum.at(upper, column, np.where(helps, (np.where(helps, side, 0.0) - rest) / value, np.inf))
    np.minimum.at(upper, column, np.where(own, below.clip(min=0), below))
    lower = np.full(program.size, -np.inf)
    np.maximum.at(lower, column[~own], above[~own])
    return -widened(-lower), widened(upper)


def _by_lps(lpcc: LPCC, columns: Mask, deadline: Deadline) -> LPCC:
    """Maximise each side of a pair with the other side at 0, and other columns as they are."""
    program = lpcc.program
    lower, upper, row_upper = program.lower.copy(), program.upper.copy(), program.row_upper.copy()
    highs = Highs(program.relaxed(), presolve="off")
    for i in lpcc.pairs[:, None]:
        if deadline.passed:
            break
        if np.isinf(upper[i]):
            highs.set_row_bounds(i, program.row_lower[i], program.row_lower[i])
            upper[i] = widened(greatest(highs, unit(program, i[0]), deadline))
            highs.set_row_bounds(i, program.row_lower[i], program.row_upper[i])
        if np.isinf(row_upper[i]):
            highs.set_bounds(i, np.zeros(1), np.zeros(1))
            level = greatest(highs, program.matrix[i].toarray()[0], deadline)
            row_upper[i] = program.row_lower[i] + widened(level - program.row_lower[i])
            highs.set_bounds(i, program.lower[i], program.upper[i])
    others = np.setdiff1d(np.flatnonzero(columns), lpcc.pairs)
    for j in others[np.isinf(upper[others])]:
        upper[j] = widened(greatest(highs, unit(program, j), deadline))
    for j in others[np.isinf(lower[others])]:
        lower[j] = -widened(greatest(highs, -unit(program, j), deadline))
    return lpcc.with_program(evolve(program, lower=lower, upper=upper, row_upper=row_upper))


def unit(program: Program, column: int) -> Floats:
    return np.eye(1, program.size, column)[0]


def greatest(highs: Highs, weights: Floats, deadline: Deadline) -> float:
    """The LP's greatest weights·x, or infinity if it has none to give."""
    if deadline.passed:
        return np.inf
    highs.set_cost(-weights)
    found = highs.solve(deadline, confirm=False)
    return -found.value if found.status == "optimal" else np.inf
