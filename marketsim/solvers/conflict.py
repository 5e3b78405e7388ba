"""Small sets of conditions that cannot hold together."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import scipy.sparse as sp

from marketsim.arrays import Floats
from marketsim.solvers.convex import solve_convex
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.highs import Highs
from marketsim.solvers.program import Program

T = TypeVar("T")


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

    Rows are equations or have a lower side only, and columns are free or not negative. The weights are a
    vertex, so no row that has one can be spared (Gleeson and Ryan, 1990).
    """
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
    # Most rows of a large program play no part, and an interior point finds those that do much sooner.
    rough = solve_convex(alternative, deadline).x
    if rough is None:
        return None
    split = Highs(alternative.with_fixed(rough <= 1e-12 * rough.max(), 0.0)).solve(deadline).x
    split = rough if split is None else split
    weights = split[:count].copy()
    weights[equal] -= split[count:]
    return np.where(np.abs(weights) > 1e-9 * np.abs(weights).max(), weights, 0.0)
