"""Choosing among equilibria by products, piecewise terms and the total payoff."""

import math
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import marketsim as ms
from marketsim.equilibrium.search.masters import PatternMaster
from marketsim.solvers.complementarity.lpcc import LPCC, Solution
from marketsim.solvers.quadratic import spatial_branching
from tests.benchmarks.published_games import Knapsacks
from tests.benchmarks.zero_regrets import best_equilibrium
from tests.equilibrium.games import firm
from tests.support import scenario


def indifferent(*variables, shared=()):
    """A game in which every feasible point is an equilibrium."""
    players = [
        ms.Agent(f"P{k}", cp.Problem(cp.Maximize(0 * cp.sum(x))), [x]) for k, x in enumerate(variables)
    ]
    return ms.Game(players, shared=shared)


x, y = (cp.Variable(bounds=[0, 10], name=name) for name in "xy")


@pytest.mark.parametrize(
    ("choice", "best"),
    [
        ({"maximize": x * y}, 36),
        ({"minimize": (x - 3) * (y - 4)}, -28),
        ({"maximize": x**2 + y**2}, 104),
        ({"minimize": (x - 3.3) ** 2 + (y - 20) ** 2}, 1.3**2 + 100),
        ({"maximize": cp.abs(x - 4) + cp.minimum(y, 3)}, 8),
        ({"maximize": cp.maximum(x - y, 2 * y - 15) - cp.pos(x - 6)}, 6),
        ({"minimize": cp.sum_largest(cp.hstack([x, y, 9 - x - y]), 1)}, 3),
        ({"maximize": cp.abs(x - y) * x}, 100),
        ({"minimize": cp.huber(x - 13, 1)}, 5),
    ],
)
@pytest.mark.parametrize("method", ["auto", "big-m"])
def test_the_global_optimum_over_a_polygon_of_equilibria(choice, best, method):
    result = ms.solve(indifferent(x, y, shared=[x + y <= 12]), method=method, **choice)
    assert (result.status, result.summary["proved"]) == ("equilibrium", True)
    assert result.summary["objective"] == approx(best, rel=1e-6)


def test_a_sum_of_largest_that_bends_the_wrong_way_is_refused_by_name():
    with pytest.raises(ms.InputError, match=r"choice among equilibria.*sum_largest"):
        ms.solve(indifferent(x, y), maximize=cp.sum_largest(cp.hstack([x, y, x - y]), 2))


def test_a_scarcity_price_makes_revenue_unbounded_and_a_cap_bounds_it():
    price, output = ms.Price("p"), cp.Variable(bounds=[0, 5])
    parts = [ms.Agent("A", cp.Problem(cp.Maximize((price - 2) * output)))], [ms.Clearing(price, output, 5)]
    for aim in ("total_payoff", price * output):
        assert ms.solve(ms.Game(*parts), maximize=aim).summary["objective"] == math.inf
    assert ms.equilibrium_range(ms.Game(*parts, rules=[price <= 30]), "total_payoff") == approx(
        (0, 140, True)
    )


@pytest.mark.parametrize("concept", ["nash", "stationary"])
def test_total_payoff_agrees_with_trying_every_set_of_entrants(concept):
    costs, fixed = np.array([10, 14, 20, 22]), np.array([500, 300, 200, 150])
    outputs, players = [cp.Variable(nonneg=True) for _ in costs], []
    for k, own in enumerate(outputs):
        on = cp.Variable(boolean=True)
        profit = (100 - sum(outputs) - costs[k]) * own - fixed[k] * on
        players.append(ms.Agent(f"F{k}", cp.Problem(cp.Maximize(profit), [own <= 100 * on]), [own, on]))
    totals = []
    for entered in map(np.array, product([False, True], repeat=4)):
        price = (100 + costs[entered].sum()) / (entered.sum() + 1)
        profits = np.where(entered, price - costs, (price - costs) / 2) ** 2 - fixed
        if concept == "stationary" or ((profits >= 0) == entered).all():
            totals.append(profits[entered].sum())
    found = ms.equilibrium_range(ms.Game(players), "total_payoff", concept=concept)
    assert found == approx((min(totals), max(totals), True), abs=1e-6)


@pytest.mark.parametrize(("players", "items", "share"), [(2, 6, 0.5), (2, 14, 0.3), (3, 8, 0.6)])
def test_knapsack_games_agree_with_zero_regrets(players, items, share):
    drawn = Knapsacks.drawn(players, items, share, seed=3)
    result = ms.solve(drawn.game(), maximize="total_payoff")
    assert (result.summary["objective"], result.summary["proved"]) == (best_equilibrium(drawn)[0], True)


def test_a_time_limit_keeps_the_equilibrium_that_was_found():
    result = ms.solve(Knapsacks.drawn(2, 50, 0.5, seed=0).game(), maximize="total_payoff", time_limit=2)
    assert (result.status, result.summary["proved"]) == ("equilibrium", False)


def test_traffic_chooses_by_a_product_and_refuses_the_total_payoff():
    game = scenario("five_link_equity")()
    with pytest.raises(ms.InputError, match="system_optimum"):
        ms.solve(game, maximize="total_payoff")
    flow = game.network.flow(game.network.links[0])
    assert ms.solve(game, maximize=flow * flow).summary["objective"] == approx(
        ms.solve(game).value(flow) ** 2
    )


def test_the_search_of_pieces_ends_with_the_time():
    """Every piece would be tried if "out of time" were taken for "not empty"."""
    count, calls = 12, []
    points = LPCC.of(ms.BCMLCP(-np.eye(count), np.ones(count)))

    def out_of_time(*_):
        calls.append(1)
        return Solution("limit", None, "open")

    assert list(spatial_branching._pieces(points, out_of_time)) == [points] and len(calls) == 1


def test_the_worst_equilibrium_where_an_integer_multiplies_its_owners_amount():
    n = [cp.Variable(integer=True, bounds=[0, 1]) for _ in range(2)]
    amounts = [cp.Variable(bounds=[0, 2]) for _ in range(2)]
    payoffs = [n[k] * (2 * amounts[k] + 4 * n[1 - k] - 4) + amounts[k] * (1 - amounts[k]) for k in range(2)]
    game = ms.Game(
        [ms.Agent(f"P{k}", cp.Problem(cp.Maximize(payoffs[k])), [n[k], amounts[k]]) for k in range(2)]
    )
    # Both stay out with an amount of 1/2, or both join with 3/2.
    assert ms.equilibrium_range(game, "total_payoff") == approx((0.5, 4.5, True))


@pytest.mark.parametrize("slope", [0, 1])
@pytest.mark.parametrize("sense", ["maximize", "minimize"])
def test_among_price_takers_all_equilibria_tie_in_total_payoff(sense, slope, monkeypatch):
    # A backstop sets the price to 30, at which each of three equal units breaks even. No search is needed.
    price, backstop = ms.Price("energy"), cp.Variable(nonneg=True)
    outputs, on = [cp.Variable(nonneg=True) for _ in range(3)], [cp.Variable(boolean=True) for _ in range(3)]
    players = [
        firm(f"F{k}", (price - 10) * x - 200 * u, [x <= 10 * u])
        for k, (x, u) in enumerate(zip(outputs, on, strict=True))
    ]
    base = cp.Variable(bounds=[0, 5])
    players += [firm("base", (price - 2) * base), firm("backstop", (price - 30) * backstop)]
    demand = 18 + slope * (30 - price)
    game = ms.Game(players, [ms.Clearing(price, supply=sum(outputs) + base + backstop, demand=demand)])
    monkeypatch.delattr(PatternMaster, "propose")
    result = ms.solve(game, **{sense: "total_payoff"})
    assert (result.status, result.summary["proved"]) == ("equilibrium", True)
    assert result.summary["objective"] == approx(5 * 28)
