"""Small markets with on/off decisions whose answers are known."""

import pytest

import marketsim as ms
from marketsim.power import Demand, Market, Producer, Unit
from tests.power.tables import close, column, equilibrium, firms, of_players, prices, said
from tests.support import scenario

scarf = scenario("scarf")


def test_a_start_up_cost_leaves_no_equilibrium():
    units = Unit("A", minimum=40, capacity=100, cost=20, startup_cost=500), Unit("B", cost=50)
    market = Market(firms(*units), Demand(80))
    result = ms.solve(market)
    assert (result.status, result.exists) == ("stationary", False)
    assert result.summary["production_cost"] == close(2100)
    assert prices(result) == close([20])
    assert of_players(result, "gain") == close({"A": 500, "B": 0})
    assert of_players(result, "make_whole") == close({"A": 500, "B": 0})
    assert "keeping its A unit off in period 1" in said(result)
    hull = ms.solve(market, pricing="convex-hull")
    assert prices(hull) == close([25], 1e-4)
    assert hull.summary["total_uplift"] == close(100, 1e-3)


@pytest.mark.parametrize("demand", range(1, 162))
def test_scarf_has_an_equilibrium_at_multiples_of_seven(demand):
    costs = [
        53 * large + 30 * small + 2 * demand + max(demand - 7 * small, 0)
        for large in range(12)
        for small in range(25)
        if 16 * large + 7 * small >= demand
    ]
    result = ms.solve(scarf(demand))
    assert result.summary["production_cost"] == close(min(costs))
    assert result.exists is (demand % 7 == 0)


def test_scarf_prices():
    assert prices(equilibrium(scarf(56))) == close([44 / 7])
    assert prices(ms.solve(scarf(61))) == close([3])
    hull = ms.solve(scarf(61), pricing="convex-hull")
    assert prices(hull) == close([44 / 7], 1e-4)
    assert hull.summary["total_uplift"] == close(32 / 7, 1e-3)


def gribik(load):
    a = Unit("A", capacity=200, cost_curve=[(0, 0), (100, 6500), (200, 17500)])
    b = Unit("B", capacity=200, cost_curve=[(0, 6000), (100, 10000), (200, 19000)])
    return Market(firms(a, b), Demand(load))


@pytest.mark.parametrize(
    ("load", "cost", "price", "uplift"),
    [(150, 12000, 110, 750), (190, 15850, 65, 800), (250, 21000, 90, 250)],
)
def test_after_gribik_hogan_and_pope(load, cost, price, uplift):
    result, hull = ms.solve(gribik(load)), ms.solve(gribik(load), pricing="convex-hull")
    assert result.exists is False
    assert result.summary["production_cost"] == close(cost)
    assert prices(result) == close([price])
    assert prices(hull) == close([95], 1e-4)
    assert hull.summary["total_uplift"] == close(uplift, 1e-2)


@pytest.mark.parametrize("load", [50, 100, 101, 299, 300, 350])
def test_gribik_has_equilibria_only_at_low_and_high_load(load):
    assert ms.solve(gribik(load)).exists is not (100 < load < 300)


def test_minimum_down_time():
    a = Unit("A", minimum=10, capacity=100, cost=10, initial_on=True, min_down=3)
    result = ms.solve(Market(firms(a, Unit("B", cost=30)), Demand([100, 100, 0, 100])))
    assert result.summary["production_cost"] == close(5000)


def test_minimum_times_count_hours_not_periods():
    a = Unit("A", minimum=10, capacity=100, cost=10, initial_on=True, min_down=1)
    demand = Demand([100, 0, 100, 100, 100])
    result = ms.solve(Market(firms(a, Unit("B", cost=30)), demand, hours=[2, 1 / 3, 1 / 3, 1 / 3, 1]))
    assert list(column(result, "dispatch", "on", unit="A")) == [1, 0, 0, 0, 1]


@pytest.mark.parametrize(("off_before", "cost"), [(1, 100 + 100 + 700), (5, 700 + 100 + 700)])
def test_a_start_costs_more_after_a_longer_stop(off_before, cost):
    a = Unit("A", minimum=10, capacity=50, startup_cost=[(0, 100), (3, 700)], initial_hours=off_before)
    result = ms.solve(Market(firms(a), Demand([20, 0, 0, 20, 0, 0, 0, 20])))
    assert result.summary["production_cost"] == close(cost)


def test_an_expansion_unit_keeps_its_base_unit_on():
    base = Unit("base", capacity=50, cost=40, no_load_cost=100)
    extra = Unit("extra", capacity=50, cost=10, requires="base")
    result = ms.solve(Market(Producer("A", [base, extra]), Demand(30)))
    assert result.summary["production_cost"] == close(400)


@pytest.mark.parametrize(("investment_cost", "built"), [(10, 100), (40, 0)])
def test_a_switched_unit_is_built_whole_or_not_at_all(investment_cost, built):
    new = Unit("new", minimum=20, capacity=100, cost=10, investment_cost=investment_cost)
    market = Market(firms(new, Unit("old", cost=30)), Demand([60, 90]))
    assert ms.solve(market).value(market.built("new", "new")) == close(built)


def test_the_built_in_day_has_prices_gains_and_a_hull_value():
    market = scenario("unit_commitment")()
    result, hull = ms.solve(market), ms.solve(market, pricing="convex-hull")
    assert result.exists is False
    assert 0 < hull.summary["total_uplift"] <= result.summary["total_gain"]
    assert hull.summary["production_cost"] == close(result.summary["production_cost"])
    assert (result.tables["reserve"]["provided"] >= 25 - 1e-9).all()
