"""The audit's evaluation, against cvxpy's own `.value` and against sampling."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

from marketsim.audit.evaluation import Evaluation

x, A = cp.Variable(3), np.array([[2.0, -1, 0], [-1, 3, 1], [0, 1, 4]])
EXPRESSIONS = [
    A @ x - x / 4,
    sp.csr_array(A) @ (1 - x),
    cp.multiply(x + 1, cp.cumsum(x)),
    cp.quad_form(x - 1, A),
    cp.kron(A, cp.reshape(x, (3, 1), order="C")),
    cp.minimum(x, 0.5) - cp.abs(x - 2),
    cp.sum_largest(-x, 2) + cp.sum(cp.huber(3 * x)),
]


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_values_changes_and_spreads(expression):
    rng = np.random.default_rng(0)
    start, step = rng.normal(size=(2, 3))
    before = Evaluation(lambda _: start)
    x.value = start
    first = expression.value
    x.value = start + step
    assert before(expression) == approx(first)
    assert Evaluation(lambda _: start + step, before).change(expression) == approx(expression.value - first)
    spread = before.spread(expression, lambda _: np.full(3, 1e-6))
    for _ in range(20):
        x.value = start + rng.uniform(-1e-6, 1e-6, 3)
        assert (np.abs(expression.value - first) <= 1.01 * spread).all() and (spread < 1e-4).all()


def test_a_constant_costs_a_change_no_digits():
    before = Evaluation(lambda _: np.zeros(3))
    assert Evaluation(lambda _: np.full(3, 0.1), before).change(3 * (1e16 + cp.sum(x))) == approx(0.9)
