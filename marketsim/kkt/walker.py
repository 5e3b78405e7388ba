"""From a cvxpy expression to its coefficients, by walking the tree. cvxpy's own compiler is far slower."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from marketsim.arrays import Indices
from marketsim.game.prices import Given, Price
from marketsim.kkt.columns import Columns
from marketsim.kkt.form import Form, stacked, total
from marketsim.kkt.trees import UnsupportedTerm, fold

_KINDS: dict[type, tuple[str, ...]] = {}
_MAX_PRODUCTS = 30_000_000
_SUPPORTED = "Use affine, convex quadratic or piecewise-linear terms."
_SELECTING = frozenset(
    "index special_index reshape transpose Promote broadcast_to Hstack Vstack Concatenate "  # noqa: SIM905
    "diag_vec diag_mat upper_tri".split()
)


def kinds_of(node: object) -> tuple[str, ...]:
    """The names of a node's classes. cvxpy moves its atoms between modules, but keeps their names."""
    if type(node) not in _KINDS:
        _KINDS[type(node)] = tuple(each.__name__ for each in type(node).__mro__)
    return _KINDS[type(node)]


def groups_along(node: Any, form: Form) -> Indices:
    """For an atom that reduces along `node.axis`: the entry of the result that each entry goes into."""
    if node.axis is None or not form.shape:
        return np.zeros(form.size, dtype=np.int64)
    axes = np.atleast_1d(node.axis) % len(form.shape)
    kept = [1 if axis in axes else length for axis, length in enumerate(form.shape)]
    return np.broadcast_to(np.arange(prod(kept)).reshape(kept), form.shape).ravel()


def product(node: Any, left: Form, right: Form) -> Form:
    """The product entry by entry of two forms of one shape."""
    if not (left.is_constant or right.is_constant):
        if len(left.rows) * len(right.rows) > 1000:
            left, right = left.merged(), right.merged()
            if left.products_with(right) > _MAX_PRODUCTS:
                raise UnsupportedTerm(
                    node,
                    f"expands into more than {_MAX_PRODUCTS:,} products. "
                    "Give the long sum in it a variable of its own, tied to it by an equation.",
                )
        if not (left.is_affine and right.is_affine):
            raise UnsupportedTerm(node, f"multiplies three or more variables and prices. {_SUPPORTED}")
    return left.times(right)


class Walker:
    """Gives the forms of affine expressions and their products."""

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        self._memo: dict[int, tuple[Any, Form]] = {}
        self._rules: dict[type, Callable[[Any, list[Form]], Form]] = {}

    def form(self, expression: Any) -> Form:
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            return fold(expression, self._operands, self._visit, self._memo)

    def _operands(self, node: Any) -> Sequence[Any]:
        operands = node.args
        if not operands:
            return (node.expression,) if type(node) is Given else ()
        if kinds_of(node)[0] in ("MulExpression", "QuadForm"):
            # A constant matrix may be sparse and huge, so it is used as it is.
            return [each for each in operands if not _is_matrix(each)] or operands[1:]
        return operands

    def _visit(self, node: Any, forms: list[Form]) -> Form:
        if forms and len(forms) == len(node.args) and all(form.is_constant for form in forms):
            return _numbers(node, node.numeric([form.constant.reshape(form.shape) for form in forms]))
        rule = self._rules.get(type(node))
        if rule is None:
            rule = self._rules[type(node)] = self._rule_for(kinds_of(node))
        return rule(node, forms)

    def _rule_for(self, kinds: tuple[str, ...]) -> Callable[[Any, list[Form]], Form]:
        for kind in kinds:
            rule = self._select if kind in _SELECTING else getattr(self, f"_on_{kind.lower()}", None)
            if rule is not None:
                return rule
        return self._refuse

    def _refuse(self, node: Any, _: list[Form]) -> Form:
        raise UnsupportedTerm(node, f"is not supported there. {_SUPPORTED}")

    def _on_constant(self, node: Any, _: list[Form]) -> Form:
        return _numbers(node, node.value)

    def _on_parameter(self, node: Any, _: list[Form]) -> Form:
        if node.value is None:
            raise UnsupportedTerm(
                node, "is a parameter without a value. Set its value, or make it an ms.Price."
            )
        return _numbers(node, node.value)

    def _on_variable(self, node: Any, _: list[Form]) -> Form:
        span = self.columns.of(node)
        if span is not None:
            return span.form
        if isinstance(node, Price):
            raise UnsupportedTerm(
                node, "is a price that nothing clears. Add an ms.Clearing for it to the game."
            )
        raise UnsupportedTerm(
            node,
            "is a variable that nobody owns. Add its player to the game, or list it in that player's `owns`.",
        )

    _on_price = _on_variable

    def _on_given(self, node: Any, forms: list[Form]) -> Form:
        if not forms[0].is_affine:
            raise UnsupportedTerm(node, "is not affine. Only an affine expression can be given.")
        return forms[0].held()

    def _on_wrap(self, _: Any, forms: list[Form]) -> Form:
        return forms[0]

    def _on_negexpression(self, _: Any, forms: list[Form]) -> Form:
        return -forms[0]

    def _on_addexpression(self, node: Any, forms: list[Form]) -> Form:
        form = total(forms, node.shape)
        # A recurrence such as level + 0.1 * level would double its entries at every step.
        return form.merged() if len(form.rows) > 64 * form.size else form

    def _on_sum(self, node: Any, forms: list[Form]) -> Form:
        return forms[0].summed(groups_along(node, forms[0]), node.shape)

    def _select(self, node: Any, forms: list[Form]) -> Form:
        """An atom that only moves entries about shows where they go when it is run on their positions."""
        if len(forms) == 1 and not kinds_of(node)[0].startswith("diag_v"):
            source, positions = forms[0], [forms[0].positions]
        else:
            source = stacked([Form((), np.zeros(1)), *forms])
            starts = np.cumsum([1] + [form.size for form in forms])
            positions = [start + form.positions for start, form in zip(starts, forms, strict=False)]
        return source.take(_dense(node.numeric(positions)).astype(np.int64).ravel(), node.shape)

    def _on_affatom(self, node: Any, forms: list[Form]) -> Form:
        """Any other linear map shows its matrix when it is run on unit vectors."""
        varying = [k for k, form in enumerate(forms) if not form.is_constant]
        if len(varying) > 1:
            return self._refuse(node, forms)
        form, values = forms[varying[0]], [each.constant.reshape(each.shape) for each in forms]
        images = []
        for position in range(form.size):
            values[varying[0]] = (form.positions == position).astype(float)
            images.append(sp.csr_array(_dense(node.numeric(values)).reshape(1, -1)))
        return form.mapped(sp.vstack(images), 1, 1, node.shape)

    def _on_multiply(self, node: Any, forms: list[Form]) -> Form:
        return product(node, forms[0].broadcast(node.shape), forms[1].broadcast(node.shape))

    def _on_divexpression(self, node: Any, forms: list[Form]) -> Form:
        if not forms[1].is_constant:
            raise UnsupportedTerm(node, f"divides by a variable or a price. {_SUPPORTED}")
        return forms[0].broadcast(node.shape).scaled(1 / forms[1].broadcast(node.shape).constant)

    def _on_mulexpression(self, node: Any, forms: list[Form]) -> Form:
        left, right = node.args
        if not (left.shape and right.shape):
            return self._on_multiply(node, [self.form(left), self.form(right)])
        inner = left.shape[-1]
        after = right.shape[-1] if right.ndim > 1 else 1
        first, second = forms[0], forms[-1]
        if (
            left.ndim <= 2
            and (_is_matrix(left) or first.is_constant)
            and not _only_right_is_matrix(left, right, forms)
        ):
            matrix = _real(left, left.value) if _is_matrix(left) else first.constant.reshape(-1, inner)
            return second.mapped(matrix.T, second.size // (inner * after), after, node.shape)
        if right.ndim <= 2 and (_is_matrix(right) or second.is_constant):
            matrix = _real(right, right.value) if _is_matrix(right) else second.constant.reshape(inner, -1)
            return first.mapped(matrix, first.size // inner, 1, node.shape)
        first, second = self.form(left), self.form(right)
        if left.ndim == right.ndim == 1:
            return product(node, first, second).summed(np.zeros(inner, dtype=np.int64), ())
        mine = first.positions.reshape(*(left.shape if left.ndim > 1 else (1, inner)), 1)
        theirs = np.expand_dims(second.positions.reshape(right.shape if right.ndim > 1 else (inner, 1)), -3)
        mine, theirs = np.broadcast_arrays(mine, theirs)
        flat = (mine.size,)
        products = product(node, first.take(mine.ravel(), flat), second.take(theirs.ravel(), flat))
        entries = np.arange(mine.size)
        return products.summed(entries // (inner * after) * after + entries % after, node.shape)

    def _on_power(self, node: Any, forms: list[Form]) -> Form:
        exponent = getattr(node.p, "value", node.p)
        if exponent == 0:
            return Form(node.shape, np.ones(node.size))
        if exponent not in (1, 2):
            return self._refuse(node, forms)
        return forms[0] if exponent == 1 else product(node, forms[0], forms[0])

    def _on_quad_over_lin(self, node: Any, forms: list[Form]) -> Form:
        if not forms[1].is_constant:
            return self._refuse(node, forms)
        groups = groups_along(node, forms[0]) if hasattr(node, "axis") else np.zeros(forms[0].size, dtype=int)
        squares = product(node, forms[0], forms[0]).summed(groups, node.shape)
        return squares.scaled(float(1 / forms[1].constant[0]))

    def _on_quadform(self, node: Any, forms: list[Form]) -> Form:
        vector, weights = self.form(node.args[0]), node.args[1]
        if not (_is_matrix(weights) or forms[-1].is_constant):
            return self._refuse(node, forms)
        matrix = (
            _real(weights, weights.value)
            if _is_matrix(weights)
            else forms[-1].constant.reshape(vector.size, -1)
        )
        products = product(node, vector, vector.mapped(matrix, 1, 1, vector.shape))
        return products.summed(np.zeros(vector.size, dtype=np.int64), node.shape)


def _only_right_is_matrix(left: Any, right: Any, forms: list[Form]) -> bool:
    return len(forms) == 1 and _is_matrix(right) and not _is_matrix(left)


def _is_matrix(node: Any) -> bool:
    return type(node) is cp.Constant and len(node.shape) == 2


def _dense(value: Any) -> Any:
    return value.toarray() if sp.issparse(value) else np.asarray(value)


def _real(node: Any, value: Any) -> Any:
    if value.dtype.kind == "c":
        raise UnsupportedTerm(node, "is complex. Use real numbers.")
    return value


def _numbers(node: Any, value: Any) -> Form:
    numbers = _real(node, _dense(value)).astype(float, copy=False)
    return Form(
        node.shape, (numbers if numbers.size == node.size else np.broadcast_to(numbers, node.shape)).ravel()
    )
