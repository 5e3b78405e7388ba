"""The deviation check, against plain cvxpy and on points that were spoiled on purpose."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import marketsim as ms
from tests.equilibrium.games import firm, market


def producer(rng, price, rival):
    output, on = cp.Variable(3, nonneg=True), cp.Variable(3, boolean=True)
    profit = (
        (price - rng.uniform(5, 9, 3) - 0.1 * rival) @ output
        - rng.uniform(0, 30, 3) @ on
        - cp.norm1(cp.diff(output))
    )
    return profit, [2 * on <= output, output <= 10 * on, cp.sum(on) <= 2], output, on


@pytest.mark.parametrize("seed", range(10))
def test_gains_agree_with_plain_cvxpy(seed):
    prices, others = np.random.default_rng(seed).uniform(4, 14, (2, 3))
    price, rival = ms.Price("energy", 3), cp.Variable(3)
    profit, limits, output, on = producer(np.random.default_rng(seed), price, rival)
    players = [firm("A", profit, limits, [output, on]), firm("B", -cp.sum_squares(rival - 1), owns=[rival])]
    point = {output: [3, 0, 9], on: [1, 0, 1], rival: others, price: prices}
    result = ms.check(ms.Game(players, [ms.Clearing(price, output, [3, 0, 9])]), point)

    profit, limits, output, on = producer(np.random.default_rng(seed), prices, others)
    output.value, on.value = np.array([3, 0, 9]), np.array([1, 0, 1])
    now = profit.value
    best = cp.Problem(cp.Maximize(profit), limits).solve(solver="HIGHS")
    table = result.tables["players"]
    assert (result.status, result.exists) == ("rejected", None)
    assert list(table.payoff) == approx([now, -((others - 1) ** 2).sum()])
    assert list(table.best_payoff) == approx([best, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        ({}, None),
        ({"price": 49.99}, "B gains 0.5 by changing output from 50 to 0"),
        ({"a": 90, "b": 60}, "A gains 300"),
        ({"b": 49}, "The market of energy does not clear: supply and demand differ by 1"),
        ({"a": 110, "b": 40}, "The point breaks A's output <= 100.0 * on by 10"),
        ({"on": 0.5}, "A.on is 0.5, not a whole number"),
        ({"on": 2}, "A.on is outside its bounds by 1"),
        ({"b": -1}, "B.output is outside its bounds by 1"),
    ],
)
def test_a_spoiled_point_is_rejected_with_the_reason(spoil, words):
    game, price, (a, b), (on, _) = market([(40, 100, 20, 500), (0, 1000, 50, 0)], 150)
    values = {"a": 100, "b": 50, "on": 1, "price": 50} | spoil
    result = ms.check(game, {a: values["a"], b: values["b"], on: values["on"], price: values["price"]})
    assert result.status == ("rejected" if words else "equilibrium")
    assert words is None or any(words in message for message in result.messages)


def test_a_broken_rule_and_left_over_supply_at_a_price():
    x, price = cp.Variable(bounds=[3, 3]), ms.Price("waste", nonneg=True)
    game = ms.Game([firm("A", price * x)], [ms.Clearing(price, x, 2)])
    assert ms.check(game, {x: 3, price: 0}).status == "equilibrium"
    assert ms.check(game, {x: 3, price: 1}).status == "rejected"
    ruled = ms.Game(
        game.players, game.clearing, rules=[ms.IfThen(ms.used(x), x >= 4, name="large or nothing")]
    )
    assert ms.check(ruled, {x: 3, price: 0}).messages == ("The point breaks the rule: large or nothing",)


@pytest.mark.parametrize(("difference", "gain"), [(0, 0), (1e-12, 0), (1e-8, 0), (1e-2, np.inf)])
def test_an_unlimited_line_tells_rounding_from_a_gain(difference, gain):
    flow, price = cp.Variable(name="flow"), ms.Price("energy", 2)
    game = ms.Game([firm("TSO", (price[1] - price[0]) * flow)], [ms.Clearing(price, flow, 30)])
    result = ms.check(game, {flow: 30, price: [20, 20 + difference]})
    assert result.status == ("rejected" if gain else "equilibrium")
    assert result.summary["total_gain"] == approx(gain, abs=1e-4)
    assert not gain or result.messages == ("TSO is unbounded: it gains by raising flow without end.",)


def test_a_check_that_was_cut_short_is_not_passed():
    game, price, (a, b), (on, _) = market([(40, 100, 20, 500), (0, 1000, 50, 0)], 150)
    result = ms.check(game, {a: 100, b: 50, on: 1, price: 50}, time_limit=0)
    assert (result.status, result.exists) == ("unchecked", None)
    assert np.isnan(result.summary["total_gain"])


def test_an_incomplete_point_is_an_error():
    game, price, (a,), _ = market([(0, 100, 20, 0)], 50)
    for point, words in (
        ({a: 50}, "no value for energy"),
        ({a: [1, 2], price: 1}, "shape"),
        ({2 * a: 1}, "no whole variable"),
    ):
        with pytest.raises(ms.InputError, match=words):
            ms.check(game, point)
