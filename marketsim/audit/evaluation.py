"""cvxpy expressions at given values, atom by atom, without touching any variable's `.value`."""

from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression

from marketsim.arrays import Floats
from marketsim.errors import InputError
from marketsim.game.prices import Given, Price
from marketsim.game.trees import fold

_ROUNDING = 1e-14
# cvxpy has deprecated conv.
_PRODUCTS = (MulExpression, cp.kron, cp.convolve, getattr(cp, "conv", cp.convolve))


class Evaluation:
    """`leaf` gives the value of a variable or price. After one player's move, `before` is the point that it
    left, at which `given` stays.
    """

    def __init__(self, leaf: Callable[[Any], Floats], before: "Evaluation | None" = None) -> None:
        self._leaf, self._before = leaf, before
        self._values: dict[int, tuple[Any, Any]] = {}
        self._changes: dict[int, tuple[Any, Any]] = {}
        self.has_given = False

    def __call__(self, expression: Any) -> Floats:
        return _dense(self._value(expression), expression)

    def change(self, expression: Any) -> Floats:
        """Since `before`. Sums and products are differenced term by term, so constants cost no digits."""
        before = self._before
        assert before is not None

        def visit(node: Any, changes: list[Any]) -> Any:
            if not any(each is not None for each in changes) and node.args:
                return None
            if not node.args or not isinstance(node, AffAtom):
                is_fixed = not (node.args or isinstance(node, cp.Variable))
                return None if is_fixed else self(node) - before(node)
            if isinstance(node, (*_PRODUCTS, DivExpression)):
                first, second = changes
                parts = [] if first is None else [[first, self._value(node.args[1])]]
                parts += [] if second is None else [[before._value(node.args[0]), second]]
                return sum(_dense(_numeric(node, part), node) for part in parts)
            steps = [
                np.zeros(arg.shape) if each is None else each
                for arg, each in zip(node.args, changes, strict=True)
            ]
            return _dense(_numeric(node, steps), node)

        found = fold(expression, lambda node: node.args, visit, self._changes)
        return np.zeros(expression.shape) if found is None else found

    def gross_change(self, expression: Any) -> Floats:
        """The same with each term's change counted as positive. A term that stays as it was adds nothing."""
        before = self._before
        assert before is not None
        self.change(expression)

        def visit(node: Any, changes: list[Floats]) -> Floats:
            net = self._changes[id(node)][1]
            if net is None or not isinstance(node, AffAtom):
                return np.zeros(node.shape) if net is None else np.abs(net)
            parts = [changes]
            if isinstance(node, (*_PRODUCTS, DivExpression)):
                parts = [[changes[0], abs(self._value(node.args[1]))]]
            if isinstance(node, _PRODUCTS):
                parts.append([abs(before._value(node.args[0])), changes[1]])
            return sum(np.abs(_dense(_numeric(node, part), node)) for part in parts) * (net != 0)

        return fold(expression, lambda node: node.args, visit, {})

    def spread(self, expression: Any, error: Callable[[Any], Floats]) -> Floats:
        """How far the value can be off, from rounding and from the `error` in each variable and price."""

        def visit(node: Any, errors: list[Any]) -> Any:
            if isinstance(node, Given):
                return errors[0]
            if not node.args:
                return error(node) if isinstance(node, cp.Variable | Price) else 0 * abs(self._value(node))
            values = [self._value(each) for each in node.args]
            sizes = [abs(each) for each in values]
            if isinstance(node, _PRODUCTS):
                parts = [[errors[0] + _ROUNDING * sizes[0], sizes[1]], [sizes[0], errors[1]]]
                return sum(_dense(_numeric(node, part), node) for part in parts)
            if isinstance(node, DivExpression):
                errors = [errors[0], sizes[1]]
            if isinstance(node, AffAtom):
                # A binary passes through 1 − b exactly, which matters under a big-M.
                rounding = _ROUNDING * np.abs(self(node)) * (np.abs(self(node)) != 1)
                return np.abs(_dense(_numeric(node, errors), node)) + rounding
            ends = [
                _dense(_numeric(node, [a + b for a, b in zip(start, errors, strict=True)]), node)
                - _dense(_numeric(node, start), node)
                for start in (values, sizes)
            ]
            return np.abs(ends).max(axis=0) + _ROUNDING * np.abs(self(node))

        return _dense(fold(expression, _operands, visit, {}), expression)

    def _value(self, expression: Any) -> Any:
        known = self._values.get(id(expression))
        return fold(expression, _operands, self._visit, self._values) if known is None else known[1]

    def _visit(self, node: Any, operands: list[Any]) -> Any:
        if node.args:
            return _numeric(node, operands)
        if isinstance(node, Given):
            self.has_given = True
            return operands[0] if self._before is None else self._before._value(node)
        if isinstance(node, cp.Variable | Price):
            return self._leaf(node)
        if node.value is None:
            raise InputError(f"Parameter {node.name()} has no value. Set one.")
        return node.value


def _operands(node: Any) -> Sequence[Any]:
    return node.args or ((node.expression,) if isinstance(node, Given) else ())


def _numeric(node: Any, operands: list[Any]) -> Any:
    found = node.numeric(operands)
    if getattr(found, "shape", None) == node.shape or sp.issparse(found) or np.size(found) != node.size:
        return found
    return np.reshape(found, node.shape)


def _dense(value: Any, node: Any) -> Floats:
    numbers = np.asarray(value.toarray() if sp.issparse(value) else value, dtype=float)
    if numbers.shape == node.shape:
        return numbers
    return numbers.reshape(node.shape) if numbers.size == node.size else np.broadcast_to(numbers, node.shape)
