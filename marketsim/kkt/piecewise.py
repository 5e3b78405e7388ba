"""A player's own expressions: each piecewise-linear atom becomes helper columns of that player, with rows."""

from collections.abc import Sequence
from math import ceil, prod
from typing import Any

import cvxpy as cp
import numpy as np
from attrs import frozen

from marketsim.arrays import Floats, Indices
from marketsim.kkt.aggregates import MANY_PLAYERS, Aggregates
from marketsim.kkt.columns import Columns, Span
from marketsim.kkt.form import Form, Shape, total
from marketsim.kkt.rows import Rows, affine, without_infinite_room
from marketsim.kkt.trees import UnsupportedTerm
from marketsim.kkt.walker import Walker, groups_along, kinds_of, product

# The role of a helper column that lies above some pieces, and of the rows that keep it there.
ENVELOPE, PIECE = "⟨{}⟩", "piece of {}"
_ADDING = ("AddExpression", "Sum", "MulExpression", "VariableSum")


@frozen(eq=False)
class VariableSum:
    """The variables of a long sum, which cvxpy copies into every sum made from it, such as `total - q`."""

    args: list[cp.Variable]
    shape: Shape


class PlayerWalker(Walker):
    """Walks one player's problem after another, and keeps the forms that are the same for all."""

    def __init__(self, columns: Columns, rows: Rows, aggregates: Aggregates | None) -> None:
        super().__init__(columns)
        self._rows, self._aggregates = rows, aggregates
        self._player = 0
        self._variable_sums: dict[tuple[int, ...], VariableSum] = {}
        # The nodes whose forms hold the present player's helper columns.
        self._private: set[int] = set()

    def turn_to(self, player: int) -> None:
        for key in self._private:
            self._memo.pop(key, None)
        self._player, self._private = player, set()

    def _operands(self, node: Any) -> Sequence[Any]:
        if _is_squared_norm(node):
            return node.args[0].args
        if len(node.args) > MANY_PLAYERS and kinds_of(node)[0] == "AddExpression":
            return self._with_variable_sum(node)
        return super()._operands(node)

    def _with_variable_sum(self, node: Any) -> list[Any]:
        variables: dict[int, cp.Variable] = {}
        others = []
        for term in node.args:
            if type(term) is cp.Variable and id(term) not in variables:
                variables[id(term)] = term
            else:
                others.append(term)
        if len(variables) < MANY_PLAYERS:
            return node.args
        key = (*variables, *node.shape)
        if key not in self._variable_sums:
            self._variable_sums[key] = VariableSum(list(variables.values()), node.shape)
        return [self._variable_sums[key], *others]

    _on_variablesum = Walker._on_addexpression

    def _visit(self, node: Any, forms: list[Form]) -> Form:
        if self._private and any(id(each) in self._private for each in self._operands(node)):
            if not node.args:
                raise UnsupportedTerm(node, "is not affine. Only an affine expression can be given.")
            self._private.add(id(node))
        if _is_squared_norm(node):
            return product(node, forms[0], forms[0]).summed(groups_along(node.args[0], forms[0]), node.shape)
        form = super()._visit(node, forms)
        if self._aggregates is not None and kinds_of(node)[0] in _ADDING:
            return self._aggregates.shortened(node, form)
        return form

    def _helper(self, node: Any, shape: Shape, **kind: Any) -> Span:
        self._private.add(id(node))
        return self.columns.add(node, shape, self._player, **kind)

    def _envelope(
        self, node: Any, pieces: list[Form], shape: Shape, groups: Indices | None = None, nonneg: bool = False
    ) -> Form:
        """Columns that lie at or above every piece. Entry r of a piece belongs to column groups[r]."""
        if groups is None:
            pieces, groups = [piece.broadcast(shape) for piece in pieces], np.arange(prod(shape))

        def highest(point: Floats) -> Floats:
            values = np.full(prod(shape), -np.inf)
            for piece in pieces:
                np.maximum.at(values, groups, piece.at(point))
            return values

        nonneg = nonneg or any(piece.is_constant and (piece.constant >= 0).all() for piece in pieces)
        envelope = self._helper(node, shape, nonneg=nonneg, role=ENVELOPE, fill=highest).form
        for piece in pieces:
            if not piece.is_constant or piece.constant.any():
                room = without_infinite_room(envelope.take(groups, piece.shape) - piece)
                self._rows.add(node, affine(node, room), self._player, role=PIECE)
        return envelope

    def _on_maximum(self, node: Any, forms: list[Form]) -> Form:
        return self._envelope(node, forms, node.shape)

    def _on_minimum(self, node: Any, forms: list[Form]) -> Form:
        return -self._envelope(node, [-form for form in forms], node.shape)

    def _on_max(self, node: Any, forms: list[Form]) -> Form:
        return self._envelope(node, forms, node.shape, groups_along(node, forms[0]))

    def _on_min(self, node: Any, forms: list[Form]) -> Form:
        return -self._on_max(node, [-forms[0]])

    def _on_abs(self, node: Any, forms: list[Form]) -> Form:
        return self._envelope(node, [forms[0], -forms[0]], forms[0].shape, nonneg=True)

    def _on_norm1(self, node: Any, forms: list[Form]) -> Form:
        return self._on_abs(node, forms).summed(groups_along(node, forms[0]), node.shape)

    def _on_norm_inf(self, node: Any, forms: list[Form]) -> Form:
        return self._envelope(
            node, [forms[0], -forms[0]], node.shape, groups_along(node, forms[0]), nonneg=True
        )

    def _on_cummax(self, node: Any, forms: list[Form]) -> Form:
        positions = forms[0].positions.ravel() if node.axis is None else forms[0].positions
        lines = np.moveaxis(positions, node.axis or 0, -1)
        later, earlier = np.tril_indices(lines.shape[-1])
        sources, groups = lines[..., earlier].ravel(), lines[..., later].ravel()
        return self._envelope(node, [forms[0].take(sources, sources.shape)], node.shape, groups)

    def _on_sum_largest(self, node: Any, forms: list[Form]) -> Form:
        groups = groups_along(node, forms[0]) if hasattr(node, "axis") else np.zeros(forms[0].size, dtype=int)
        return self._sum_of_largest(node, forms[0], groups, float(node.k))

    def _sum_of_largest(self, node: Any, form: Form, groups: Indices, count: float) -> Form:
        """The least, over thresholds, of count · threshold plus what the entries exceed it by."""
        length = form.size // node.size
        if count >= length:
            return form.summed(groups, node.shape)
        order = np.argsort(groups, kind="stable")

        def last_counted(point: Floats) -> Floats:
            return np.sort(form.at(point)[order].reshape(-1, length))[:, -ceil(count)]

        threshold = self._helper(node, node.shape, role="threshold of {}", fill=last_counted).form
        pieces = [form - threshold.take(groups, form.shape), Form((), np.zeros(1))]
        excess = self._envelope(node, pieces, form.shape).summed(groups, node.shape)
        return total([threshold.scaled(count), excess], node.shape)

    def _on_dotsort(self, node: Any, forms: list[Form]) -> Form:
        if not forms[1].is_constant:
            return self._refuse(node, forms)
        form, groups = forms[0], np.zeros(forms[0].size, dtype=int)
        weights = -np.sort(-np.pad(forms[1].constant, (0, form.size - forms[1].size)))
        steps = weights - np.append(weights[1:], 0.0)
        parts = [
            self._sum_of_largest(node, form, groups, k + 1.0).scaled(float(steps[k]))
            for k in np.flatnonzero(steps)
        ]
        return total([Form((), np.zeros(1)), *parts], node.shape)

    def _on_huber(self, node: Any, forms: list[Form]) -> Form:
        """The least, over inner parts, of inner² + 2 M |x − inner|."""
        form, width = forms[0], float(node.M.value)
        inner = self._helper(
            node, node.shape, role="inner part of {}", fill=lambda at: np.clip(form.at(at), -width, width)
        ).form
        return total([inner.times(inner), self._on_abs(node, [form - inner]).scaled(2 * width)], node.shape)


def _is_squared_norm(node: Any) -> bool:
    return (
        len(node.args) == 1
        and "Pnorm" in kinds_of(node.args[0])
        and "power" in map(str.lower, kinds_of(node))
        and node.args[0].p == 2 == node.p.value
    )
