"""A point of a game, at which any cvxpy expression can be evaluated without touching its variables."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from attrs import frozen

from marketsim.arrays import Floats
from marketsim.errors import InputError
from marketsim.game.labels import text_of
from marketsim.game.prices import Given, Price, as_expression
from marketsim.kkt.columns import Columns
from marketsim.kkt.rows import RowSpan
from marketsim.kkt.trees import fold


@frozen(eq=False)
class GamePoint:
    """Values for all columns, and the multipliers of the rows if the point came from a solve."""

    columns: Columns
    values: Floats
    rows: Sequence[RowSpan] = ()
    multipliers: Floats | None = None

    def value(self, expression: Any) -> Floats:
        expression = as_expression(expression, "The argument of value()")
        found = fold(expression, _operands, self._visit, {})
        found = found.toarray() if sp.issparse(found) else found
        # Adding 0 copies the values and turns −0 into 0.
        return np.asarray(found, dtype=float).reshape(expression.shape) + 0.0

    def _visit(self, node: Any, operands: list[Any]) -> Any:
        if isinstance(node, Given):
            return operands[0]
        if operands:
            found = node.numeric(operands)
            return (
                found if sp.issparse(found) or np.size(found) != node.size else np.reshape(found, node.shape)
            )
        if isinstance(node, cp.Variable | Price):
            span = self.columns.of(node)
            if span is None:
                raise InputError(f"{node.name()} is no variable or price of the game that was solved.")
            return self.values[span.where].reshape(span.shape)
        if node.value is None:
            raise InputError(f"Parameter {node.name()} has no value. Set one.")
        return node.value

    def dual(self, constraint: Any) -> Floats:
        if self.multipliers is None:
            raise InputError(
                "This point has no multipliers, because it is not a solution of the KKT conditions."
            )
        spans = [span for span in self.rows if span.source is constraint and not span.role]
        if not spans:
            raise InputError(
                f"{text_of(constraint)} is no constraint of a player and no shared constraint. Pass the very "
                "object that the game holds. Rules have no multipliers."
            )
        if len(spans) > 1:
            raise InputError(
                f"{text_of(constraint)} is in the game {len(spans)} times, with a multiplier each time. "
                "State it once in Game(shared=...), or make one constraint for each player."
            )
        span = spans[0]
        return self.multipliers[span.start : span.start + span.size].reshape(span.shape) + 0.0


def _operands(node: Any) -> Sequence[Any]:
    return (node.expression,) if isinstance(node, Given) else node.args
