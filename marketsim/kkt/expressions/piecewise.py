"""A player's own expressions: each piecewise-linear atom becomes helper columns of that player, with rows."""

from collections.abc import Callable, Sequence
from functools import partial
from math import ceil, prod
from typing import Any

import cvxpy as cp
import numpy as np

from marketsim.arrays import Floats, Indices
from marketsim.game.trees import UnsupportedTerm
from marketsim.kkt.expressions.aggregates import MANY_PLAYERS, Aggregates
from marketsim.kkt.expressions.atoms import KINDS, VariableSum
from marketsim.kkt.expressions.columns import Columns
from marketsim.kkt.expressions.complements import Complements
from marketsim.kkt.expressions.expansion import groups_along, later_entries, lines_along, written_out
from marketsim.kkt.expressions.form import Form, Shape, columns_of, total
from marketsim.kkt.expressions.rows import Rows, affine, without_infinite_room
from marketsim.kkt.expressions.running_totals import RunningTotals, accumulated, previous
from marketsim.kkt.expressions.signs import Signs
from marketsim.kkt.expressions.walker import Walker

# The role of a helper column that lies above some pieces, and of the rows that keep it there.
ENVELOPE, PIECE = "⟨{}⟩", "piece of {}"
_ADDING = ("addition", "sum", "matmul")
_ZERO = Form((), np.zeros(1))


class PlayerWalker(Walker):
    """Walks one player's problem after another, and keeps the forms that are the same for all."""

    # Whether a helper column can be declared nonnegative.
    _has_signed_helpers = True

    def __init__(
        self,
        columns: Columns,
        rows: Rows,
        aggregates: Aggregates | None,
        running: RunningTotals | None = None,
    ) -> None:
        super().__init__(columns, running or written_out)
        self._rows, self._aggregates, self._running = rows, aggregates, running
        self._signs = Signs(self)
        self._player = 0
        self._complements = Complements(columns, rows)
        # A cost's constant does no harm, and a complement in it could hide a potential.
        self.is_in_objective = False
        self._variable_sums: dict[tuple[int, ...], VariableSum] = {}
        # The nodes whose forms hold the present player's helper columns.
        self._private: set[int] = set()

    def turn_to(self, player: int) -> None:
        for key in self._private:
            self._memo.pop(key, None)
        self._player, self._private = player, set()

    def _operands(self, node: Any) -> Sequence[Any]:
        kind = KINDS[type(node)]
        if kind == "power" and self._is_squared_norm(node):
            return node.args[0].args
        if kind == "addition" and len(node.args) > MANY_PLAYERS and type(node) is not VariableSum:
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

    def _is_squared_norm(self, power: Any) -> bool:
        norm = power.args[0]
        return KINDS[type(norm)] == "pnorm" and norm.p == 2 == self.number(power, power.p)

    def _visit(self, node: Any, forms: list[Form]) -> Form:
        if self._private and any(id(each) in self._private for each in self._operands(node)):
            if not node.args:
                raise UnsupportedTerm(node, "is not affine. Only an affine expression can be given.")
            self._private.add(id(node))
        kind = KINDS[type(node)]
        if kind == "power" and self._is_squared_norm(node):
            norm = node.args[0]
            return self._square(node, norm.args[0], forms[0]).summed(groups_along(norm, forms[0]), node.shape)
        form = super()._visit(node, forms)
        if self._aggregates is not None and kind in _ADDING:
            return self._aggregates.shortened(node, form)
        return form

    def _on_multiply(self, node: Any, forms: list[Form]) -> Form:
        if not self.is_in_objective:
            forms = [self._complements.before_scaling(*pair) for pair in (forms, forms[::-1])]
        return super()._on_multiply(node, forms)

    def _helper(
        self,
        node: Any,
        shape: Shape,
        role: str,
        fill: Callable[[Floats], Floats],
        sources: Sequence[Form],  # noqa: ARG002
        groups: Indices | None,  # noqa: ARG002
        nonneg: bool = False,
    ) -> Form:
        """New columns. Column groups[r] follows entry r of the sources; without groups, each follows all."""
        self._private.add(id(node))
        return self.columns.add(node, shape, self._player, role=role, fill=fill, nonneg=nonneg).form

    def _keep_above(self, node: Any, envelope: Form, piece: Form) -> None:
        self._rows.add(node, affine(node, without_infinite_room(envelope - piece)), self._player, role=PIECE)

    def _envelope(
        self,
        node: Any,
        pieces: list[Form],
        shape: Shape,
        groups: Indices | None = None,
        nonneg: bool = False,
        implied: Sequence[Form] = (),
    ) -> Form:
        """Columns that lie at or above every piece. Entry r of a piece belongs to column groups[r].

        `implied` pieces need no rows, since they are never the highest within the variables' bounds.
        """
        if groups is None:
            pieces, groups = [piece.broadcast(shape) for piece in pieces], np.arange(prod(shape))
        nonneg = nonneg or any(piece.is_constant and (piece.constant >= 0).all() for piece in pieces)
        nonneg &= self._has_signed_helpers
        fill = partial(_highest, [*pieces, *implied], groups, prod(shape))
        envelope = self._helper(node, shape, ENVELOPE, fill, pieces, groups, nonneg)
        for piece in pieces:
            if not (nonneg and piece.is_constant) or piece.constant.any():
                self._keep_above(node, envelope.take(groups, piece.shape), piece)
        return envelope

    def _sign_of_bent(self, argument: Any, form: Form) -> int:
        """The sign of an argument that is not affine, if it has one; else 0."""
        is_bent = id(argument) in self._private or not form.is_affine
        return self._signs.of(argument) if is_bent else 0

    def _magnitude(
        self, node: Any, form: Form, sign: int, shape: Shape, groups: Indices | None = None
    ) -> Form:
        """The largest absolute value in each group. With a sign, the piece that bends wrongly is left out."""
        if not sign:
            return self._envelope(node, [form, -form], shape, groups, nonneg=True)
        form = form if sign > 0 else -form
        if groups is None and not form.is_affine:
            return form
        return self._envelope(node, [form], shape, groups, nonneg=True, implied=[-form])

    def _base(self, node: Any, argument: Any, form: Form) -> Form:
        """A square must be seen to rise with the envelopes in it, which takes terms all of one sign."""
        sign = self._sign_of_bent(argument, form) if form.is_affine else 0
        if not sign or (
            (sign * form.constant >= 0).all()
            and (sign * form.values >= 0).all()
            and all(np.all(span.nonneg) for span in self.columns.spans_of(columns_of(form.terms)))
        ):
            return form
        return self._magnitude(node, form, sign, form.shape)

    def _on_maximum(self, node: Any, forms: list[Form]) -> Form:
        return self._envelope(node, forms, node.shape)

    def _on_minimum(self, node: Any, forms: list[Form]) -> Form:
        return -self._envelope(node, [-form for form in forms], node.shape)

    def _on_max(self, node: Any, forms: list[Form]) -> Form:
        return self._envelope(node, forms, node.shape, groups_along(node, forms[0]))

    def _on_min(self, node: Any, forms: list[Form]) -> Form:
        return -self._on_max(node, [-forms[0]])

    def _on_abs(self, node: Any, forms: list[Form]) -> Form:
        return self._magnitude(node, forms[0], self._sign_of_bent(node.args[0], forms[0]), forms[0].shape)

    def _on_norm1(self, node: Any, forms: list[Form]) -> Form:
        return self._on_abs(node, forms).summed(groups_along(node, forms[0]), node.shape)

    def _on_norm_inf(self, node: Any, forms: list[Form]) -> Form:
        sign = self._sign_of_bent(node.args[0], forms[0])
        return self._magnitude(node, forms[0], sign, node.shape, groups_along(node, forms[0]))

    def _on_cummax(self, node: Any, forms: list[Form]) -> Form:
        form, lines = forms[0].broadcast(node.shape), lines_along(node, forms[0])
        fill = partial(accumulated, np.maximum.accumulate, form, lines)
        envelope = self._helper(node, node.shape, ENVELOPE, fill, [form], None)
        self._keep_above(node, envelope, form)
        earlier, later = lines[:, :-1].ravel(), lines[:, 1:].ravel()
        if len(later):
            self._keep_above(node, envelope.take(later, later.shape), envelope.take(earlier, later.shape))
        return envelope

    def _on_cumsum(self, node: Any, forms: list[Form]) -> Form:
        """An equation would hide which way envelopes are pushed, so their totals are envelopes too."""
        form, lines = forms[0], lines_along(node, forms[0])
        if id(node) not in self._private or self._running is None or not self._running.is_long(form, lines):
            return self._cumsum(node, form, lines)
        form = form.merged().broadcast(node.shape)
        columns = columns_of(form.terms)
        starts = [span.start for span in self.columns.spans_of(columns) if span.role == ENVELOPE]
        is_bent = np.isin(self.columns.starts_of(columns), starts)
        straight = total([Form(form.shape, form.constant), form.part(~is_bent)], form.shape)
        parts = [self._cumsum(node, straight, lines)]
        for sign in (1.0, -1.0):
            steps = form.part(is_bent & (sign * form.values > 0)).scaled(sign)
            if not steps.is_constant:
                self._running.saved += int(later_entries(steps, lines).sum())
                fill = partial(accumulated, np.add.accumulate, steps, lines)
                envelope = self._helper(node, node.shape, ENVELOPE, fill, [steps], None)
                self._keep_above(node, envelope, total([previous(envelope, lines), steps], node.shape))
                parts.append(envelope.scaled(sign))
        return total(parts, node.shape)

    def _on_sum_largest(self, node: Any, forms: list[Form]) -> Form:
        groups = groups_along(node, forms[0]) if hasattr(node, "axis") else np.zeros(forms[0].size, dtype=int)
        return self._sum_of_largest(node, forms[0], groups, self.number(node, node.k))

    def _sum_of_largest(self, node: Any, form: Form, groups: Indices, count: float) -> Form:
        """The least, over thresholds, of count · threshold plus what the entries exceed it by."""
        length = form.size // node.size
        if count >= length:
            return form.summed(groups, node.shape)
        fill = partial(_last_counted, form, np.argsort(groups, kind="stable").reshape(-1, length), count)
        threshold = self._helper(node, node.shape, "threshold of {}", fill, [form], groups)
        pieces = [form - threshold.take(groups, form.shape), _ZERO]
        excess = self._envelope(node, pieces, form.shape).summed(groups, node.shape)
        return total([threshold.scaled(count), excess], node.shape)

    def _on_dotsort(self, node: Any, forms: list[Form]) -> Form:
        if not forms[1].is_constant:
            return self._refuse(node, forms)
        form, groups = forms[0], np.zeros(forms[0].size, dtype=int)
        weights = np.pad(forms[1].constant, (0, form.size - forms[1].size))
        if id(node) in self._private and (weights <= 0).all():
            # The same value, with a concave argument turned convex.
            form, weights = -form, -weights
        weights = -np.sort(-weights)
        steps = weights - np.append(weights[1:], 0.0)
        parts = [
            self._sum_of_largest(node, form, groups, k + 1.0).scaled(float(steps[k]))
            for k in np.flatnonzero(steps)
        ]
        return total([_ZERO, *parts], node.shape)

    def _on_huber(self, node: Any, forms: list[Form]) -> Form:
        """The least, over inner parts, of inner² + 2 M |x − inner|."""
        form, width = forms[0], self.number(node, node.M)
        sign = self._sign_of_bent(node.args[0], form)
        fill = partial(_clipped, form, width)
        inner = self._helper(node, node.shape, "inner part of {}", fill, [form], np.arange(form.size))
        outer = self._magnitude(node, affine(node, form - inner), sign, node.shape)
        return total([inner.times(inner), outer.scaled(2 * width)], node.shape)


def _highest(pieces: Sequence[Form], groups: Indices, size: int, point: Floats) -> Floats:
    values = np.full(size, -np.inf)
    for piece in pieces:
        np.maximum.at(values, groups, piece.at(point))
    return values


def _last_counted(form: Form, groups: Indices, count: float, point: Floats) -> Floats:
    return np.sort(form.at(point)[groups])[:, -ceil(count)]


def _clipped(form: Form, width: float, point: Floats) -> Floats:
    return np.clip(form.at(point), -width, width)
