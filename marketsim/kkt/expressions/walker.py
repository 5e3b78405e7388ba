"""From a cvxpy expression to its coefficients, by walking the tree. cvxpy's own compiler is far slower."""

from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from marketsim.arrays import Indices
from marketsim.game.prices import Price
from marketsim.game.trees import UnsupportedTerm, fold
from marketsim.kkt.expressions.atoms import (
    KINDS,
    PARAMETER_ATTRIBUTES,
    class_name,
    is_from_cvxpy,
    other_attribute,
    side_parameters,
)
from marketsim.kkt.expressions.columns import Columns
from marketsim.kkt.expressions.expansion import (
    SUPPORTED,
    groups_along,
    lines_along,
    product,
    spread,
    written_out,
)
from marketsim.kkt.expressions.form import Form, stacked, total


class Walker:
    """Gives the forms of affine expressions and their products."""

    def __init__(self, columns: Columns, cumsum: Callable[[Any, Form, Indices], Form] = written_out) -> None:
        self.columns, self._cumsum = columns, cumsum
        self._memo: dict[int, tuple[Any, Form]] = {}
        self._rules: dict[str, Callable[[Any, list[Form]], Form]] = {}

    def form(self, expression: Any) -> Form:
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            return fold(expression, self._operands, self._visit, self._memo)

    def form_read(self, node: Any) -> Form | None:
        """The form of a node, if it has been read."""
        return self._memo.get(id(node), (node, None))[1]

    def number(self, node: Any, side: Any) -> float:
        """A number that an atom keeps beside its arguments."""
        return float(self._fixed(node, side).constant[0] if isinstance(side, cp.Expression) else side)

    def _fixed(self, node: Any, side: Any) -> Form:
        form = self.form(side)
        if not form.is_constant:
            raise UnsupportedTerm(
                node,
                f"takes {self.columns.text(side)} where only a fixed number can stand. "
                "Give a number, or a parameter with a value.",
            )
        return form

    def _operands(self, node: Any) -> Sequence[Any]:
        kind = KINDS[type(node)]
        if kind in ("matmul", "quad_form", "kron"):
            # A constant matrix may be sparse and huge, so it is used as it is.
            return [each for each in node.args if not is_matrix(each)] or node.args[1:]
        if kind == "given":
            return (node.expression,)
        return node.args if kind or isinstance(node, cp.atoms.atom.Atom) else ()

    def _visit(self, node: Any, forms: list[Form]) -> Form:
        if forms and len(forms) == len(node.args) and all(form.is_constant for form in forms):
            for side in side_parameters(node):
                self._fixed(node, side)
            return _numbers(node, node.numeric([form.constant.reshape(form.shape) for form in forms]))
        kind = KINDS[type(node)]
        rule = self._rules.get(kind)
        if rule is None:
            rule = self._rules[kind] = getattr(self, f"_on_{kind}", self._refuse)
        return rule(node, forms)

    def _refuse(self, node: Any, _: list[Form]) -> Form:
        if not is_from_cvxpy(type(node)):
            raise UnsupportedTerm(
                node, f"is a {class_name(node)}, which is not supported. Write it with cvxpy's own atoms."
            )
        if not KINDS[type(node)]:
            raise UnsupportedTerm(node, f"is not supported: {class_name(node)} cannot be read. {SUPPORTED}")
        raise UnsupportedTerm(node, f"is not supported there. {SUPPORTED}")

    def _on_constant(self, node: Any, _: list[Form]) -> Form:
        return _numbers(node, node.value)

    def _on_parameter(self, node: Any, _: list[Form]) -> Form:
        if attribute := other_attribute(node, PARAMETER_ATTRIBUTES):
            raise UnsupportedTerm(node, f"is declared {attribute}, which is not supported. Leave that out.")
        value = node.value
        if value is None:
            raise UnsupportedTerm(
                node, "is a parameter without a value. Set its value, or make it an ms.Price."
            )
        return _numbers(node, value)

    def _on_unknown(self, node: Any, _: list[Form]) -> Form:
        span = self.columns.of(node)
        if span is not None:
            return span.form
        if any(not each.role and each.source.name() == node.name() for each in self.columns.spans):
            raise UnsupportedTerm(
                node,
                "is not the one of that name that a player owns or a Clearing sets. Use one object "
                "throughout, and copy or pickle the parts of a game together.",
            )
        if isinstance(node, Price):
            raise UnsupportedTerm(
                node, "is a price that nothing clears. Add an ms.Clearing for it to the game."
            )
        raise UnsupportedTerm(
            node,
            "is a variable that nobody owns. Add its player to the game, or list it in that player's `owns`.",
        )

    def _on_given(self, node: Any, forms: list[Form]) -> Form:
        if not forms[0].is_affine:
            raise UnsupportedTerm(node, "is not affine. Only an affine expression can be given.")
        return forms[0].held()

    def _on_identity(self, _: Any, forms: list[Form]) -> Form:
        return forms[0]

    def _on_negation(self, _: Any, forms: list[Form]) -> Form:
        return -forms[0]

    def _on_addition(self, node: Any, forms: list[Form]) -> Form:
        form = total(forms, node.shape)
        # A recurrence such as level + 0.1 * level would double its entries at every step.
        return form.merged() if len(form.rows) > 64 * form.size else form

    def _on_sum(self, node: Any, forms: list[Form]) -> Form:
        return forms[0].summed(groups_along(node, forms[0]), node.shape)

    def _on_selection(self, node: Any, forms: list[Form]) -> Form:
        """An atom that only moves entries about shows where they go when it is run on their positions."""
        if forms[0].size == 1 == node.size and len(forms) == 1:
            return forms[0].broadcast(node.shape)
        if len(forms) == 1 and KINDS[type(node)] != "diagonal":
            source, positions = forms[0], [forms[0].positions]
        else:
            source = stacked([Form((), np.zeros(1)), *forms])
            starts = np.cumsum([1] + [form.size for form in forms])
            positions = [start + form.positions for start, form in zip(starts, forms, strict=False)]
        return source.take(_dense(node.numeric(positions)).astype(np.int64).ravel(), node.shape)

    _on_diagonal = _on_selection

    def _on_imag(self, node: Any, _: list[Form]) -> Form:
        return Form(node.shape, np.zeros(node.size))

    def _on_trace(self, node: Any, forms: list[Form]) -> Form:
        diagonal = np.diagonal(forms[0].positions, axis1=-2, axis2=-1)
        groups = np.arange(diagonal.size) // diagonal.shape[-1]
        return forms[0].take(diagonal.ravel(), groups.shape).summed(groups, node.shape)

    def _on_cumsum(self, node: Any, forms: list[Form]) -> Form:
        return self._cumsum(node, forms[0], lines_along(node, forms[0]))

    def _on_kron(self, node: Any, forms: list[Form]) -> Form:
        left, right = node.args
        is_left_fixed = is_matrix(left) or self.form(left).is_constant
        fixed, form = (left, self.form(right)) if is_left_fixed else (right, self.form(left))
        if not (is_matrix(fixed) or self.form(fixed).is_constant):
            return self._refuse(node, forms)
        weights = sp.coo_array(
            _real(fixed, fixed.value) if is_matrix(fixed) else self.form(fixed).constant.reshape(fixed.shape)
        )
        # The place of a product is a sum of one offset for each of its factors.
        width = node.shape[1]
        strides = [(right.shape[0] * width, right.shape[1]), (width, 1)]
        fixed_strides, own_strides = np.array(strides if is_left_fixed else strides[::-1], dtype=np.int64)
        offsets = own_strides @ np.indices(form.shape).reshape(2, -1)
        return spread(node, form, offsets, fixed_strides @ [weights.row, weights.col], weights.data)

    def _on_convolve(self, node: Any, forms: list[Form]) -> Form:
        fixed, form = forms if forms[0].is_constant else forms[::-1]
        if not fixed.is_constant:
            return self._refuse(node, forms)
        lags = np.flatnonzero(fixed.constant)
        return spread(node, form, np.arange(form.size), lags, fixed.constant[lags])

    def _on_multiply(self, node: Any, forms: list[Form]) -> Form:
        return product(node, forms[0].broadcast(node.shape), forms[1].broadcast(node.shape))

    def _on_division(self, node: Any, forms: list[Form]) -> Form:
        if not forms[1].is_constant:
            raise UnsupportedTerm(node, f"divides by a variable or a price. {SUPPORTED}")
        return forms[0].broadcast(node.shape).scaled(1 / forms[1].broadcast(node.shape).constant)

    def _on_matmul(self, node: Any, forms: list[Form]) -> Form:
        left, right = node.args
        if not (left.shape and right.shape):
            return self._on_multiply(node, [self.form(left), self.form(right)])
        inner = left.shape[-1]
        after = right.shape[-1] if right.ndim > 1 else 1
        first, second = forms[0], forms[-1]
        if (
            left.ndim <= 2
            and (is_matrix(left) or first.is_constant)
            and not _only_right_is_matrix(left, right, forms)
        ):
            matrix = _real(left, left.value) if is_matrix(left) else first.constant.reshape(-1, inner)
            return second.mapped(matrix.T, second.size // (inner * after), after, node.shape)
        if right.ndim <= 2 and (is_matrix(right) or second.is_constant):
            matrix = _real(right, right.value) if is_matrix(right) else second.constant.reshape(inner, -1)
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
        exponent = self.number(node, node.p)
        if exponent == 0:
            return Form(node.shape, np.ones(node.size))
        if exponent not in (1, 2):
            return self._refuse(node, forms)
        return forms[0] if exponent == 1 else self._square(node, node.args[0], forms[0])

    def _base(self, node: Any, argument: Any, form: Form) -> Form:  # noqa: ARG002
        """What stands for an argument that is about to be squared."""
        return form

    def _square(self, node: Any, argument: Any, form: Form) -> Form:
        base = self._base(node, argument, form)
        return product(node, base, base)

    def _on_quad_over_lin(self, node: Any, forms: list[Form]) -> Form:
        if not forms[1].is_constant:
            return self._refuse(node, forms)
        groups = groups_along(node, forms[0]) if hasattr(node, "axis") else np.zeros(forms[0].size, dtype=int)
        squares = self._square(node, node.args[0], forms[0]).summed(groups, node.shape)
        return squares.scaled(float(1 / forms[1].constant[0]))

    def _on_quad_form(self, node: Any, forms: list[Form]) -> Form:
        vector, weights = self.form(node.args[0]), node.args[1]
        if not (is_matrix(weights) or forms[-1].is_constant):
            return self._refuse(node, forms)
        matrix = (
            _real(weights, weights.value)
            if is_matrix(weights)
            else forms[-1].constant.reshape(vector.size, -1)
        )
        if matrix.min() >= 0 or matrix.max() <= 0:
            vector = self._base(node, node.args[0], vector)
        products = product(node, vector, vector.mapped(matrix, 1, 1, vector.shape))
        return products.summed(np.zeros(vector.size, dtype=np.int64), node.shape)


def _only_right_is_matrix(left: Any, right: Any, forms: list[Form]) -> bool:
    return len(forms) == 1 and is_matrix(right) and not is_matrix(left)


def is_matrix(node: Any) -> bool:
    return type(node) is cp.Constant and len(node.shape) == 2


def _dense(value: Any) -> Any:
    return value.toarray() if sp.issparse(value) else np.asarray(value)


def _real(node: Any, value: Any) -> Any:
    if value.dtype.kind == "c":
        raise UnsupportedTerm(node, "is complex. Use real numbers.")
    return value


def _numbers(node: Any, value: Any) -> Form:
    numbers = _real(node, value if type(value) is np.ndarray else _dense(value)).astype(float, copy=False)
    return Form(
        node.shape, (numbers if numbers.size == node.size else np.broadcast_to(numbers, node.shape)).ravel()
    )
