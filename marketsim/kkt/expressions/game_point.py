"""A point of a game, at which any cvxpy expression can be evaluated without touching its variables."""

from collections.abc import Sequence
from typing import Any

from attrs import frozen

from marketsim.arrays import Floats
from marketsim.audit.evaluation import Evaluation
from marketsim.errors import InputError
from marketsim.game.labels import text_of
from marketsim.game.prices import as_expression
from marketsim.kkt.expressions.atoms import require_fixed_sides
from marketsim.kkt.expressions.columns import Columns
from marketsim.kkt.expressions.rows import RowSpan


class _GuardedEvaluation(Evaluation):
    """For expressions that no reading of the game has seen."""

    def _visit(self, node: Any, operands: list[Any]) -> Any:
        if node.args:
            require_fixed_sides(node)
        return super()._visit(node, operands)


@frozen(eq=False)
class GamePoint:
    """Values for all columns, and the multipliers of the rows if the point came from a solve."""

    columns: Columns
    values: Floats
    rows: Sequence[RowSpan] = ()
    multipliers: Floats | None = None

    def value(self, expression: Any) -> Floats:
        expression = as_expression(expression, "The argument of value()")
        # Adding 0 copies the values and turns −0 into 0.
        return _GuardedEvaluation(self._leaf)(expression) + 0.0

    def _leaf(self, leaf: Any) -> Floats:
        span = self.columns.of(leaf)
        if span is None:
            raise InputError(
                f"{leaf.name()} is no variable or price of the game that was solved. "
                "A copy is another variable: copy or pickle a game and its result together."
            )
        return self.values[span.where].reshape(span.shape)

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
