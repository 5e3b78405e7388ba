"""Small sets of conditions that cannot hold together."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import scipy.sparse as sp

from marketsim.arrays import Floats, largest
from marketsim.solvers.continuous.convex import solve_convex
from marketsim.solvers.continuous.highs import Highs
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.programs.program import Program, elastic

T = TypeVar("T")

_VERTEX_ROWS = 5_000


def irreducible(items: Sequence[T], conflict: Callable[[list[T]], bool], deadline: Deadline) -> list[T]:
    """A subset that still conflicts, from which nothing can be dropped unless time ran out."""
    kept, step = list(items), max(len(items) // 2, 1)
    while True:
        start = 0
        while start < len(kept) and not deadline.passed:
            rest = kept[:start] + kept[start + step :]
            if conflict(rest):
                kept = rest
            else:
                start += step
        if step == 1 or deadline.passed:
            return kept
        step = max(step // 2, 1)


def farkas_weights(program: Program, deadline: Deadline) -> Floats | None:
    """Weights under which the rows add up to 0 ≥ 1, or None if none are found.

    Rows are equations or have a lower side only, and columns are free or not negative. Where they are few
    enough, the weights are a vertex, so that no row that has one can be spared (Gleeson and Ryan, 1990).
    """
    rough = _prices_of_violation(program, deadline)
    if rough is None:
        return None
    involved = _cleaned(rough) != 0
    if involved.sum() <= _VERTEX_ROWS:
        vertex = _vertex(program.part(involved, np.ones(program.size, dtype=bool)), deadline)
        if vertex is not None:
            rough = np.zeros(len(rough))
            rough[involved] = vertex
    return _cleaned(rough)


def _cleaned(weights: Floats) -> Floats:
    return np.where(np.abs(weights) > 1e-9 * largest(weights), weights, 0.0)


def _prices_of_violation(program: Program, deadline: Deadline) -> Floats | None:
    """The duals of the least total violation. That program is as easy as the one it comes from."""
    found = solve_convex(elastic(program), deadline)
    if found.duals is None or found.value <= 1e-10 * (np.abs(found.duals) @ np.abs(program.row_lower)):
        return None
    return found.duals / found.value


def _vertex(program: Program, deadline: Deadline) -> Floats | None:
    count = len(program.row_lower)
    equal = np.flatnonzero(program.row_lower == program.row_upper)
    rows = sp.vstack([program.matrix, -program.matrix[equal]], format="csr")
    sides = np.concatenate([program.row_lower, -program.row_lower[equal]])
    alternative = Program(
        np.ones(len(sides)),
        rows.T.tocsr(),
        np.where(program.lower == 0, -np.inf, 0.0),
        np.zeros(program.size),
        np.zeros(len(sides)),
        np.full(len(sides), np.inf),
    ).with_rows(sp.csr_array(sides[None, :]), 1.0, 1.0)
    split = Highs(alternative).solve(deadline, confirm=False).x
    if split is None:
        return None
    weights = split[:count].copy()
    weights[equal] -= split[count:]
    return weights
