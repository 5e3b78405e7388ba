"""The units in which a game is natural: a size for each variable, price and row, and for each player's money.

The logarithms of the sizes are fitted by least squares so that every coefficient is near 1 (Curtis and Reid,
1972). Rescaling the game moves the fit by just that much, and parts that share nothing are fitted apart. A
limit may be slack by any amount, so one that lies far above the fit loses its weight.
"""

import numpy as np
import scipy.sparse as sp
from attrs import frozen
from scipy.sparse.linalg import spsolve

from marketsim.arrays import Floats, Indices, Mask, Sparse, from_parts, spans, sums
from marketsim.kkt.expressions.form import stacked
from marketsim.kkt.model.matrices import Model

# So many rows of a long constraint, and entries of a long variable, speak for it.
_SAMPLE = 24
_REFITS = 8
_DENSE = 150
# The pull towards the user's own units, which decides only where nothing else does.
_PULL = 1e-9


@frozen(eq=False)
class Sizes:
    """Base-2 logarithms: for each column, each constraint, each column's clearing row and each player."""

    columns: Floats
    rows: Floats
    markets: Floats
    money: Floats


def fitted_sizes(model: Model, purses: Indices) -> Sizes:
    """Players with the same entry in `purses` get the same unit of money."""
    constraints, objectives, rules = model.constraints, model.objectives, _rule_rows(model)
    of_column, column_sample = _spans([span.size for span in model.columns.spans])
    of_row, row_sample = _spans([span.size for span in model.rows.spans])
    count = len(model.columns.spans)
    # The unknowns, in order: variables and prices, their clearing rows, money, constraints, rules.
    of_market, money = count + of_column, 2 * count + purses
    of_row = of_row + money.max() + 1
    of_rule = int(of_row.max(initial=money.max())) + 1 + np.arange(rules[0].shape[0])
    fit = _Fit(np.append(np.where(model.integer, -1, of_column), -1))

    is_market, is_chosen = column_sample & (model.owner < 0), column_sample & (model.owner >= 0)
    purse = money[model.owner]
    for matrices, constant, unknown, sample in (
        ((constraints.own, constraints.held), constraints.constant, of_row, row_sample),
        ((model.clearing,), model.surplus, of_market, is_market),
        (rules[:1], rules[1], of_rule, np.ones(len(of_rule), dtype=bool)),
    ):
        rows = np.flatnonzero(sample)
        fit.add(constant[rows], unknown[rows], -1, -1, True)
        for matrix in matrices:
            i, j, values = _entries(matrix, rows)
            fit.add(values, unknown[i], j, -1, model.integer[j])
    columns = np.flatnonzero(is_chosen)
    fit.add(objectives.cost[columns], purse[columns], columns, -1, False)
    for matrix in (objectives.own, objectives.cross):
        i, j, values = _entries(matrix, columns)
        fit.add(values, purse[i], i, j, False)
    logs = fit.solve(int(of_rule.max(initial=of_row.max(initial=money.max()))) + 1)
    return Sizes(np.where(model.integer, 0.0, logs[of_column]), logs[of_row], logs[of_market], logs[money])


class _Fit:
    """Equations  log |coefficient| + log size of each factor = log size of its row."""

    def __init__(self, of_column: Indices) -> None:
        self._of_column, self._count = of_column, 0
        self._parts: list[tuple[Indices, Indices, Floats]] = []
        self._rows: list[Indices] = []
        self._logs: list[Floats] = []
        self._limits: list[Mask] = []

    def add(
        self,
        values: Floats,
        rows: Indices,
        first: Indices | int,
        second: Indices | int,
        is_limit: Mask | bool,
    ) -> None:
        """A factor of −1 is the number one."""
        kept = np.flatnonzero(values)
        equations = self._count + np.arange(len(kept))
        self._parts.append((equations, rows[kept], -np.ones(len(kept))))
        for factors in (first, second):
            if not isinstance(factors, int):
                unknowns = self._of_column[factors[kept]]
                known = unknowns >= 0
                self._parts.append((equations[known], unknowns[known], np.ones(known.sum())))
        self._rows.append(rows[kept])
        self._logs.append(np.log2(np.abs(values[kept])))
        self._limits.append(np.broadcast_to(is_limit, len(values))[kept])
        self._count += len(kept)

    def solve(self, size: int) -> Floats:
        logs, is_limit = np.concatenate(self._logs), np.concatenate(self._limits)
        design, weights = from_parts(self._parts, (self._count, size)), np.ones(self._count)
        is_dense = size <= _DENSE and self._count <= 10 * _DENSE
        design = design.toarray() if is_dense else design
        rows = np.concatenate(self._rows)
        for _ in range(_REFITS):
            if is_dense:
                weighted = design.T * weights
                found = np.linalg.solve(weighted @ design + _PULL * np.eye(size), -weighted @ logs)
            else:
                weighted = design.T @ sp.diags_array(weights)
                found = spsolve(
                    sp.csc_array(weighted @ design + _PULL * sp.eye_array(size)), -(weighted @ logs)
                )
            errors = design @ found + logs
            # A limit drags its row's size along, so it is held against the row's other entries.
            others = sums(rows, ~is_limit, size)
            excess = errors - (sums(rows, errors * ~is_limit, size) / np.maximum(others, 1))[rows]
            last, weights = weights, np.where(is_limit, np.maximum(excess / 4, 1.0) ** -4, 1.0)
            if (np.abs(np.log2(weights / last)) < 1.5).all():
                break
        return found


def _spans(sizes: list[int]) -> tuple[Indices, Mask]:
    """The span of each position, and some positions from all over each span."""
    counts = np.array(sizes, dtype=int)
    span = np.repeat(np.arange(len(counts)), counts)
    if counts.max(initial=0) <= _SAMPLE:
        return span, np.ones(len(span), dtype=bool)
    # Random, since a stride could fall in step with the periods.
    is_first = np.diff(span, prepend=-1) > 0
    return span, is_first | (np.random.default_rng(0).random(len(span)) * counts[span] < _SAMPLE)


def _entries(matrix: Sparse, rows: Indices) -> tuple[Indices, Indices, Floats]:
    counts = matrix.indptr[rows + 1] - matrix.indptr[rows]
    entries = spans(matrix.indptr[rows], counts)
    return np.repeat(rows, counts), matrix.indices[entries], matrix.data[entries]


def _rule_rows(model: Model) -> tuple[Sparse, Floats]:
    room = stacked([each.room for rule in model.rules for each in rule.alternatives])
    return room.matrix(model.size), room.constant
