"""Branch and bound (Land and Doig, 1960) in which no solver ever sees a big-M.

While an integer with a big-M is open, its term is taken out of its row, and the row's sides move by the most
that the term could give. That only adds points, so the node's optimum is a lower bound. Once the integer is
fixed its term is a number, and `x <= M * on` is the bound x ≤ 0 or x ≤ M. Only nodes with all the branched
integers fixed give points. The search ends with a proof when every node is infeasible, no better than the
best point, or such a leaf.
"""

import math
from collections.abc import Callable

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, Mask, entry_rows, from_entries, sums
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.programs.magnitudes import Magnitudes
from marketsim.solvers.programs.optimality import is_closed
from marketsim.solvers.programs.program import Optimum, Program


def branch_and_bound(
    program: Program,
    branched: Mask,
    solve: Callable[[Program, Mask], Optimum],
    deadline: Deadline,
    *,
    gap: float = 0.0,
    best: Optimum | None = None,
    nodes: float = math.inf,
) -> Optimum:
    """Branch on the `branched` integers, and try to beat `best` within so many nodes.

    `solve` gets each node with the other integers as they are, and the rows that were widened in it.
    """
    big_ms, best = Magnitudes.of(program).big_ms, best or Optimum("limit")
    stack, closed, undecided = [(program.lower, program.upper, -np.inf)], np.inf, np.inf
    while stack and nodes > 0 and not deadline.passed:
        lower, upper, bound = stack.pop()
        node, is_open = evolve(program, lower=lower, upper=upper), branched & (lower < upper)
        if not is_closed(program, best, bound, gap):
            found = solve(*widened(evolve(node, integer=program.integer & ~branched), big_ms, is_open))
            bound, nodes = max(bound, found.bound), nodes - 1
            if found.status == "unbounded" and not is_open.any():
                return found
            if found.x is not None and not is_open.any() and found.value < best.value:
                best = found
        if bound == np.inf or is_closed(program, best, bound, gap):
            closed = min(closed, bound)
        elif not is_open.any():
            is_solved = found.status == "optimal"
            closed, undecided = min(closed, bound), undecided if is_solved else min(undecided, bound)
        else:
            x = np.clip(np.zeros(program.size) if found.x is None else found.x, lower, upper)
            children, whole = _children(node, is_open, big_ms, x)
            stack += [(*child, bound) for child in children]
            # A relaxed point with whole integers is most likely the best of its node: try that first.
            if whole is not None and found.x is not None and is_open.sum() > 1:
                stack.append((np.where(is_open, whole, lower), np.where(is_open, whole, upper), bound))
    left = min([undecided, *(bound for *_, bound in stack)])
    if left < np.inf and not is_closed(program, best, left, gap):
        return evolve(best, status="limit", bound=min(left, closed, best.value))
    if best.x is None:
        return Optimum("infeasible", bound=np.inf)
    return evolve(best, status="optimal", bound=min(left, closed, best.value))


def widened(program: Program, big_ms: Mask, is_open: Mask) -> tuple[Program, Mask]:
    """The program with each big-M's term moved to the sides, and the rows that are wider for it."""
    matrix, count = program.matrix, len(program.row_lower)
    if not big_ms.any():
        return program, np.zeros(count, dtype=bool)
    owner = entry_rows(matrix)
    rows, columns = owner[big_ms], matrix.indices[big_ms]
    ends = matrix.data[big_ms] * np.array([program.lower[columns], program.upper[columns]])
    wider = evolve(
        program,
        matrix=from_entries(owner[~big_ms], matrix.indices[~big_ms], matrix.data[~big_ms], matrix.shape),
        row_lower=program.row_lower - sums(rows, ends.max(axis=0), count),
        row_upper=program.row_upper - sums(rows, ends.min(axis=0), count),
    )
    return wider, sums(rows, is_open[columns], count) > 0


def rounded(program: Program, big_ms: Mask, x: Floats) -> tuple[Floats, Floats]:
    """x with each integer moved a step that mends a row which its big-M breaks, and by how much it is."""
    matrix, owner = program.matrix, entry_rows(program.matrix)[big_ms]
    level = matrix @ x
    short = np.maximum(program.row_lower - level, 0.0) - np.maximum(level - program.row_upper, 0.0)
    pull = sums(matrix.indices[big_ms], short[owner] * np.sign(matrix.data[big_ms]), program.size)
    return np.clip(np.round(x) + np.sign(pull), program.lower, program.upper), np.abs(pull)


def _children(
    node: Program, is_open: Mask, big_ms: Mask, x: Floats
) -> tuple[list[tuple[Floats, Floats]], Floats | None]:
    """The bounds of the two halves, the likelier last; and x's integers, if nothing speaks against them."""
    whole, broken = rounded(node, big_ms, x)
    fraction = np.abs(x - np.round(x))
    urgency = np.where(is_open, np.where(broken > 0, 1 + broken, fraction), -1.0)
    column = int(np.argmax(urgency))
    between = x[column] if whole[column] == x[column] else (x[column] + whole[column]) / 2
    below = min(max(math.floor(between), node.lower[column]), node.upper[column] - 1)
    lower, upper = node.lower.copy(), node.upper.copy()
    lower[column], upper[column] = below + 1, below
    halves = [(lower, node.upper), (node.lower, upper)]
    return halves if whole[column] <= below else halves[::-1], whole if urgency[column] < 1e-9 else None
