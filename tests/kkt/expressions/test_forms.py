"""Coefficients read from expression trees, against cvxpy's own evaluation."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

from marketsim.kkt.expressions.columns import Columns
from marketsim.kkt.expressions.piecewise import PlayerWalker
from marketsim.kkt.expressions.rows import Rows

rng = np.random.default_rng(1)
s, v, w, X, Y, T = (cp.Variable(shape) for shape in ((), 3, 4, (3, 4), (4, 3), (2, 3, 4)))
A, B, a, b = rng.normal(size=(3, 4)), rng.normal(size=(4, 3)), rng.normal(size=3), rng.normal(size=4)
weight = cp.Parameter(3, value=a)

EXPRESSIONS = """
2 * s - 3 ; -v / 4 + s ; v / a ; a * s ; cp.multiply(a, v) ; cp.multiply(weight, v) ; cp.sqrt(weight**2) @ v
X + b ; X + w ; X - a[:, None] ; v[:, None] + w[None, :] ; cp.multiply(X, b) ; cp.broadcast_to(w, (3, 4))
A @ w ; v @ A ; a @ v ; v @ a ; a @ X ; X @ b ; A @ Y ; X @ B ; (X + 1) @ B ; B @ (X + A)
(2 * cp.Constant(A)) @ w ; sp.csr_array(A) @ (Y + 1) ; (X - A) @ sp.csc_array(B) ; sp.csr_array(A) @ w
cp.Constant(A) @ cp.Constant(B) @ v ; weight @ A @ w ; A @ (b * 2) + v ; cp.Constant(a) @ A @ w
cp.multiply(sp.csr_array(A), X) ; T @ B ; B @ T ; v @ v ; X @ w ; v @ X ; X @ Y ; (X + 1) @ (Y - 2)
cp.multiply(v + 1, v - a) ; s * (v + 2) ; cp.outer(v, w) ; T @ Y ; v[1] ; v[-1] ; v[::-1] ; X[1] ; X[:, 2]
X[1:, ::2] ; X[[0, 2], [1, 3]] ; v[[2, 2, 0]] ; X[A > 0] ; T[1, :, 1:] ; X.T
cp.reshape(X, (2, 6), order="F") ; cp.reshape(X, (2, 6), order="C") ; cp.vec(X, order="F")
cp.swapaxes(T, 0, 2) ; cp.hstack([s, v, 1, w]) ; cp.hstack([X, A]) ; cp.vstack([X, w, b])
cp.concatenate([X, Y.T], axis=1) ; cp.bmat([[X, X]]) ; cp.sum(X) ; cp.sum(X, axis=0)
cp.sum(X, axis=1, keepdims=True) ; cp.sum(T, axis=(0, 2)) ; cp.sum(s) ; cp.mean(X, axis=1) ; cp.cumsum(v)
cp.cumsum(X, axis=1) ; cp.diff(w) ; cp.diag(v) ; cp.diag(X @ B) ; cp.trace(X @ B) ; cp.upper_tri(X @ B)
cp.kron(A, Y) ; cp.kron(X, B) ; cp.convolve(a, w) ; cp.vdot(A, X) ; cp.real(v) ; v**2 ; cp.square(X + 1)
v**1 ; cp.sum_squares(A @ w - a) ; cp.quad_over_lin(v, 4) ; cp.norm(v - a) ** 2 ; cp.quad_form(v, A @ A.T)
cp.quad_form(v - a, sp.csr_array(A @ A.T), assume_PSD=True) ; cp.sum_squares(X, axis=0) ; cp.abs(v - a)
cp.pos(X) ; cp.neg(v) ; cp.maximum(v, a, s) ; cp.minimum(X, b) ; cp.max(X) ; cp.max(X, axis=1)
cp.min(X, axis=0) ; cp.norm1(X) ; cp.norm(X, 1, axis=0) ; cp.norm(v, "inf") ; cp.sum_largest(X, 3)
cp.sum_smallest(w, 2) ; cp.sum_largest(v, 7) ; cp.scalene(v, 2, 3) ; cp.tv(w) ; cp.ptp(w) ; cp.cummax(w)
cp.cummax(X, axis=1) ; cp.dotsort(w, a) ; cp.cvar(w, 0.6) ; cp.huber(3 * w, 1.5) ; cp.square(cp.pos(v))
cp.maximum(cp.abs(v), 0.5) ; cp.maximum(v, -np.inf)
"""


@pytest.mark.parametrize(
    "text", [each.strip() for line in EXPRESSIONS.strip().splitlines() for each in line.split(";")]
)
def test_a_form_has_the_value_of_its_expression(text):
    expression, columns = eval(text), Columns()
    variables = (s, v, w, X, Y, T)
    for variable in variables:
        columns.add_variable(variable, 0, "player")
        variable.value = np.random.default_rng(variable.size).normal(size=variable.shape)
    rows = Rows()
    form = PlayerWalker(columns, rows, None).form(expression)
    given = np.concatenate([np.ravel(variable.value) for variable in variables])
    point = columns.filled(np.pad(given, (0, columns.size - len(given))))
    expected = expression.value.toarray() if sp.issparse(expression.value) else expression.value
    assert form.shape == expression.shape
    assert form.at(point) == approx(np.ravel(expected))
    assert all((room.at(point) >= -1e-12).all() for room in rows.forms)


def test_a_long_recurrence_neither_overflows_the_stack_nor_doubles():
    columns, level = Columns(), s
    columns.add_variable(s, 0, "player")
    for _ in range(2000):
        level = 0.5 * level + 0.5 * level + 1
    assert PlayerWalker(columns, Rows(), None).form(level).at(np.array([3.0])) == approx([2003])
