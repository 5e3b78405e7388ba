"""What a choice among equilibria is made by: an expression of the user's, or the sum of all payoffs."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np
from attrs import frozen

from marketsim.arrays import Indices, Mask, entry_rows
from marketsim.game.trees import UnsupportedTerm
from marketsim.kkt.expressions.columns import Columns
from marketsim.kkt.expressions.form import Form, columns_of, factors_of, joined, split, stacked, total
from marketsim.kkt.expressions.piecewise import ENVELOPE, PlayerWalker
from marketsim.kkt.expressions.rows import Rows, finite
from marketsim.kkt.expressions.running_totals import scalar_form
from marketsim.kkt.model.compiler import blaming
from marketsim.kkt.model.matrices import Model

_NO_PIECES = Form((0,), np.zeros(0))


@frozen(eq=False)
class Aim:
    """`form` is the expression in `columns`: the game's, and then helpers for its piecewise-linear terms.

    The rows of `pieces` are 0 or more, and each keeps the helper `above[row]` above one piece. If
    `must_touch`, the aim would gain from a higher helper, which must therefore be held to its highest piece.
    """

    expression: Any
    form: Form
    columns: Columns
    pieces: Form = _NO_PIECES
    above: Indices = _NO_PIECES.rows
    must_touch: bool = False


def read_aim(expression: Any, sign: float, model: Model) -> Aim:
    """`sign` times the expression is to be minimised."""
    with suppress(UnsupportedTerm):
        return Aim(expression, scalar_form(expression, model.columns), model.columns)
    columns, rows = model.columns.extendable(), Rows()
    walker = PlayerWalker(columns, rows, None)
    walker.is_in_objective = True
    with blaming("the choice among equilibria", columns):
        form = finite(expression, walker.form(expression)).broadcast(()).merged()
        if not rows.size:
            return Aim(expression, form, columns)
        pieces, above = stacked(rows.forms).merged(), np.zeros(rows.size, dtype=int)
        # A helper is made after all that it lies above.
        np.maximum.at(above, pieces.rows, columns_of(pieces.terms))
        must_touch = _is_pulled_up(form.scaled(sign), pieces, above, columns.gather("nonneg"))
        for span in columns.spans[len(model.columns.spans) :]:
            if must_touch and span.role != ENVELOPE:
                raise UnsupportedTerm(
                    span.source,
                    "can be used only where every piecewise term is convex and minimised, or concave and "
                    "maximised. Write it with abs, maximum or minimum.",
                )
    return Aim(expression, form, columns, pieces, above, must_touch)


def _is_pulled_up(cost: Form, pieces: Form, above: Indices, nonneg: Mask) -> bool:
    first, second = map(columns_of, split(cost.terms))
    rises = [(cost.values > 0) & np.append(nonneg, True)[other] for other in (second, first)]
    columns = columns_of(pieces.terms)
    gives_room = (pieces.values > 0) & (columns != above[pieces.rows])
    return bool(
        np.isin(np.concatenate([first[~rises[0]], second[~rises[1]], columns[gives_room]]), above).any()
    )


def total_payoff(model: Model, problems: Sequence[cp.Problem]) -> Aim:
    """Of a stated model."""
    objectives, none = model.objectives, np.zeros(1)
    linear = np.flatnonzero(objectives.cost)
    costs = [
        Form((), none, 0 * linear, factors_of(linear), objectives.cost[linear]),
        objectives.rest.summed(np.zeros(objectives.rest.size, dtype=int), ()),
    ]
    for matrix in (objectives.own / 2, objectives.cross):
        rows, columns = entry_rows(matrix), matrix.indices.astype(np.int64)
        costs.append(Form((), none, 0 * rows, joined(factors_of(rows), factors_of(columns)), matrix.data))
    payoffs = [
        cp.sum(each.objective.args[0] if isinstance(each.objective, cp.Maximize) else -each.objective.args[0])
        for each in problems
    ]
    return Aim(cp.sum(cp.hstack(payoffs)), -total(costs, ()), model.columns)
