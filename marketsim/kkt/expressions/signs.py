"""The signs that an expression can take, by the rules of DCP, but from the numbers that were read.

cvxpy's own answer would take a `nonneg_wrap` at its word, and calls every power nonnegative.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from marketsim.game.trees import fold
from marketsim.kkt.expressions.atoms import kind_of
from marketsim.kkt.expressions.columns import stated_bounds
from marketsim.kkt.expressions.walker import Walker, is_matrix

_NEVER_NEGATIVE = ("abs", "norm1", "norm_inf", "pnorm", "huber")
_PRODUCTS = ("multiply", "division", "matmul", "kron", "convolve", "dotsort")
_KEEPING = (
    *("selection", "diagonal", "identity", "given", "addition", "sum", "trace", "cumsum"),
    *("max", "min", "cummax", "sum_largest"),
)


class Sign(NamedTuple):
    """What is certain of all entries."""

    nonneg: bool
    nonpos: bool


class Signs:
    """The signs of expressions that a walker has read."""

    def __init__(self, walker: Walker) -> None:
        self._walker = walker
        self._memo: dict[int, tuple[Any, Sign]] = {}

    def of(self, expression: Any) -> int:
        """1 if it is never negative, −1 if it is never positive, else 0."""
        sign = fold(expression, _operands, self._visit, self._memo)
        if all(sign):
            # It is 0, so either answer is true, and one of them suits its curvature.
            return 1 if expression.is_convex() else -1
        return 1 if sign.nonneg else -1 if sign.nonpos else 0

    def _visit(self, node: Any, signs: list[Sign]) -> Sign:
        kind = kind_of(node)
        if is_matrix(node):
            return Sign(node.value.min() >= 0, node.value.max() <= 0)
        if kind == "unknown":
            return self._declared(node)
        form = self._walker.form_read(node)
        if form is not None and form.is_constant:
            return Sign(bool((form.constant >= 0).all()), bool((form.constant <= 0).all()))
        if kind == "power":
            return signs[0] if self._walker.number(node, node.p) == 1 else Sign(True, False)
        if kind == "quad_form":
            return Sign(node.args[1].is_psd(), node.args[1].is_nsd())
        return _composed(kind, signs)

    def _declared(self, leaf: Any) -> Sign:
        span = self._walker.columns.of(leaf)
        assert span is not None
        lower, upper = stated_bounds(leaf)
        nonneg = np.all(span.nonneg | (isinstance(lower, float | np.ndarray) and lower >= 0))
        nonpos = isinstance(upper, float | np.ndarray) and np.all(upper <= 0)
        return Sign(bool(nonneg) or leaf.attributes["nonneg"], bool(nonpos) or leaf.attributes["nonpos"])


def _composed(kind: str, signs: list[Sign]) -> Sign:
    nonneg, nonpos = [each.nonneg for each in signs], [each.nonpos for each in signs]
    if kind in _PRODUCTS:
        unlike = (nonneg[0] and nonpos[1]) or (nonpos[0] and nonneg[1])
        zero = any(map(all, signs))
        return Sign(zero or all(nonneg) or all(nonpos), zero or unlike)
    if kind == "quad_over_lin":
        return signs[1]
    if kind == "negation":
        return Sign(nonpos[0], nonneg[0])
    if kind in ("maximum", "minimum"):
        return Sign(any(nonneg), all(nonpos)) if kind == "maximum" else Sign(all(nonneg), any(nonpos))
    return Sign(all(nonneg), all(nonpos)) if kind in _KEEPING else Sign(kind in _NEVER_NEGATIVE, False)


def _operands(node: Any) -> Sequence[Any]:
    return (node.expression,) if kind_of(node) == "given" else node.args
