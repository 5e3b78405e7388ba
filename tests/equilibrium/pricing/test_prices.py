"""Price takers with fixed costs: existence, prices that are not unique, and convex hull prices."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import marketsim as ms
from tests.equilibrium.games import duopoly, firm, market

START_UP = [(40, 100, 20, 500), (0, 1000, 50, 0)]
SCARF = [(0, 16, 3, 53)] * 11 + [(0, 7, 2, 30)] * 24


def test_a_start_up_cost_leaves_no_equilibrium():
    game, price, _, _ = market(START_UP, 80)
    result = ms.solve(game)
    assert (result.status, result.exists, result.value(price)) == ("stationary", False, approx(20))
    assert result.messages[0] == "A gains 500 by changing on from 1 to 0, output from 80 to 0."
    assert list(result.tables["players"].make_whole) == approx([500, 0])
    assert ms.solve(game, concept="stationary").exists is False
    hull = ms.solve(game, pricing="convex-hull")
    assert (hull.status, hull.exists, hull.value(price)) == ("stationary", False, approx(25))
    assert (hull.summary["total_uplift"], hull.summary["hull_value"]) == approx((100, 2000))
    assert hull.summary["hull_gap"] <= 1e-9


def test_of_the_prices_that_fit_the_one_that_supports_is_taken():
    game, price, _, _ = market(SCARF, 56)
    result = ms.solve(game)
    assert (result.status, result.value(price)) == ("equilibrium", approx(44 / 7))
    assert "energy from 2 up" in result.messages[0]
    assert ms.equilibrium_range(game, price) == (approx(44 / 7), approx(44 / 7), True)


def test_the_hull_price_is_not_that_of_the_relaxation():
    price, on, a, b = (
        ms.Price("energy"),
        cp.Variable(boolean=True),
        cp.Variable(nonneg=True),
        cp.Variable(nonneg=True),
    )
    players = [
        firm("A", (price - 20) * a - 500 * on, [a <= 100, a <= 1000 * on]),
        firm("B", (price - 50) * b),
    ]
    result = ms.solve(ms.Game(players, [ms.Clearing(price, a + b, 80)]), pricing="convex-hull")
    assert result.value(price) == approx(25)


@pytest.mark.parametrize("seed", range(15))
def test_the_hull_value_is_the_highest_lagrangian(seed):
    rng = np.random.default_rng(seed)
    units = [
        (rng.integers(5, 20), rng.integers(20, 50), rng.integers(5, 30), rng.integers(0, 300))
        for _ in range(4)
    ]
    slope = seed % 2 * 0.5
    game, price, _, _ = market([*units, (0, 200, 60, 0)], lambda price: 70 - slope * price)
    result = ms.solve(game, pricing="convex-hull")

    def lagrangian(p):
        profits = sum(max(0, (p - cost) * most - fixed) for _, most, cost, fixed in [*units, (0, 200, 60, 0)])
        return 70 * p - slope * p**2 / 2 - profits

    best = max(map(lagrangian, np.linspace(0, 70, 7001)))
    assert result.summary["hull_value"] == approx(lagrangian(result.value(price)))
    assert result.summary["hull_value"] >= best - 1e-6


def test_a_mixture_of_plans_settles_what_the_gap_left_open():
    units = [(40 + k, 100 + 3 * k, 20 + k / 7, 5000 + 31 * k) for k in range(12)]
    game = market(units, 433)[0]
    assert ms.solve(game, gap=0).exists is False
    assert ms.solve(game, gap=0.02, pricing="convex-hull").exists is False


def test_hull_prices_are_refused_under_market_power():
    with pytest.raises(ms.InputError, match="price takers"):
        ms.solve(duopoly("on/off")[0], pricing="convex-hull")


def test_a_price_on_a_step_is_not_unique():
    game, price, _, _ = market([(0, 0.3, 20, 0), (0, 1, 1000, 0)], 0.1 + 0.2)
    result = ms.solve(game)
    assert (result.status, result.value(price)) == ("equilibrium", approx(20))
    assert "not unique" in result.messages[0] and "from 20 to 1000" in result.messages[0]
    assert ms.solve(game, maximize=price).value(price) == approx(1000)
    assert ms.equilibrium_range(game, price) == (approx(20), approx(1000), True)


def test_a_unique_price_gets_no_message():
    game, price, outputs, _ = market([(0, 100, 20, 0)], lambda price: 100 - 2 * price)
    result = ms.solve(game)
    assert (result.messages, result.value(price), result.value(outputs[0])) == ((), approx(20), approx(60))


@pytest.mark.parametrize("fixed", [0, 100])
def test_a_price_with_no_upper_bound(fixed):
    game, price, _, _ = market([(0, 50, 20, fixed)], 50)
    result = ms.solve(game, maximize=price)
    assert (result.status, result.summary["objective"]) == ("equilibrium", np.inf)
    assert np.isfinite(result.value(price))
    assert ms.equilibrium_range(game, price) == (approx(20 + fixed / 50), np.inf, True)


def test_the_least_total_gain_need_not_be_at_the_highest_welfare():
    game, price, _, _ = market([(0, 100, 20, 500), (0, 80, 27, 0)], 80)
    assert ms.solve(game).summary["total_gain"] == approx(500)
    result = ms.solve(game, minimize="total_gain")
    assert (result.summary["total_gain"], result.value(price)) == approx((200, 27))
    assert (result.exists, result.summary["proved"]) == (False, True)


def test_all_tied_commitments_are_equilibria():
    game, _, outputs, ons = market([(0, 10, 2, 30)] * 4, 20)
    found = [tuple(each.value(cp.hstack(ons))) for each in ms.equilibria(game)]
    assert len(found) == len(set(found)) == 6
    result = ms.solve(game, maximize=outputs[1] + outputs[3])
    assert (result.summary["objective"], result.summary["proved"]) == (approx(20), True)


def test_equilibrium_prices_are_bounded_where_stationary_ones_are_not():
    game, price, _, _ = market([(0, 50, 20, 0), (10, 50, 30, 100)], 50)
    assert ms.solve(game, concept="stationary", maximize=price).summary["objective"] == np.inf
    assert ms.solve(game, maximize=price).summary["objective"] == approx(32)
