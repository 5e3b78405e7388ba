"""Small convex markets at one node whose answers are known."""

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from marketsim.power import Demand, Market, Producer, Unit
from tests.power.tables import close, column, equilibrium, firms, of_players, prices, said


def test_ramps_are_per_hour_and_follow_an_outage():
    a = Unit("A", cost=10, availability=[0, 1], ramp_up=10, ramp_down=10)
    result = equilibrium(Market(firms(a, Unit("B", cost=100)), Demand(50), periods=2, hours=2))
    assert result.summary["production_cost"] == close(16400)


def test_a_price_is_per_mwh_whatever_the_period():
    result = equilibrium(Market(firms(Unit("A", cost=30)), Demand(40), hours=0.25))
    assert prices(result) == close([30])
    assert result.summary["production_cost"] == close(300)


def test_a_ramp_makes_a_price_negative():
    a = Unit("A", cost=10, ramp_up=20, ramp_down=20)
    assert prices(equilibrium(Market(firms(a, Unit("B", cost=50)), Demand([50, 90])))) == close([-30, 50])


def test_ramps_start_from_the_initial_output():
    slow = Unit("slow", cost=50, ramp_down=10, initial_output=45)
    result = equilibrium(Market(firms(slow, Unit("cheap", cost=5)), Demand([60, 60])))
    assert column(result, "dispatch", "output", unit="slow") == close([35, 25])


def test_a_price_that_is_not_unique_is_said_to_be():
    units = Unit("A", capacity=0.3, cost=20), Unit("B", capacity=1, cost=1000)
    text = said(equilibrium(Market(firms(*units), [Demand(0.1), Demand(0.2)])))
    assert "not unique" in text
    assert "20 to 1000" in text.replace(",", "")


@pytest.mark.parametrize("demand", [Demand.inverse(50, 0.5), Demand(100, slope=2, floor=False)])
def test_elastic_demand(demand):
    result = equilibrium(Market(firms(Unit("A", cost=20)), demand))
    assert column(result, "demand", "demand") == close([60])
    assert result.summary["welfare"] == close(900)


def test_elastic_demand_stops_at_zero_unless_told_otherwise():
    def market(floor):
        return Market(firms(Unit("A", cost=80)), [Demand(70), Demand(100, slope=2, floor=floor)])

    assert column(equilibrium(market(True)), "demand", "demand") == close([70])
    straight = equilibrium(market(False))
    assert column(straight, "demand", "demand") == close([10])
    assert "below 0" in said(straight)


def test_load_is_shed_at_its_value():
    market = Market(firms(Unit("A", capacity=60, cost=20)), Demand([50, 90], lost_load_value=3000), hours=2)
    result = equilibrium(market)
    assert prices(result) == close([20, 3000])
    assert column(result, "demand", "shed") == close([0, 30])
    assert result.summary["shed"] == close(60)
    assert "shed at node system in period 2" in said(result)


def test_an_emission_cap_has_a_permit_price():
    units = Unit("coal", cost=20, emissions=1), Unit("gas", cost=40, emissions=0.4)
    result = equilibrium(Market(firms(*units), Demand(100), emission_cap=70))
    assert column(result, "dispatch", "output") == close([50, 50])
    assert result.summary["permit_price"] == close(100 / 3)
    assert prices(result) == close([160 / 3])
    assert equilibrium(Market(firms(*units), Demand(100), emission_cap=170)).summary["permit_price"] == 0


def test_reserve_is_paid_the_profit_that_it_forgoes():
    units = Unit("A", capacity=100, cost=20, reserve=np.inf), Unit("B", capacity=100, cost=50, reserve=10)
    result = equilibrium(Market(firms(*units), Demand(120), reserve=30, hours=0.5))
    assert column(result, "dispatch", "reserve") == close([20, 10])
    assert column(result, "reserve", "price") == close([30])
    assert of_players(result, "payoff") == close({"A": 1500, "B": 150})


def test_investment_follows_the_screening_curves():
    base = Unit("base", cost=10, investment_cost=100_000)
    peak = Unit("peak", cost=60, investment_cost=30_000)
    result = equilibrium(Market(firms(base, peak), Demand([100, 160]), hours=[7760, 1000]))
    assert column(result, "investment", "built") == close([100, 60])
    assert prices(result) == close([10 + 20_000 / 7760, 90])
    assert of_players(result, "payoff") == close({"base": 0, "peak": 0}, 1e-4)
    assert result.summary["investment_cost"] == close(11.8e6)


def test_the_kinds_of_cost_add_up():
    unit = Unit("A", cost=[1, 2], quadratic_cost=0.1, cost_curve=[(0, 5), (10, 25), (20, 65)], must_run=True)
    result = equilibrium(Market(firms(unit), Demand([5, 30])))
    assert prices(result) == close([1 + 1 + 2, 2 + 6 + 4])
    assert result.summary["production_cost"] == close((5 + 2.5 + 15) + (60 + 90 + 105))


@pytest.mark.parametrize(("day", "count"), [("2025-03-30", 23), ("2025-10-26", 25)])
def test_days_on_which_the_clocks_change(day, count):
    times = pd.date_range(day, f"{day} 23:00", freq="h", tz="Europe/Berlin")
    result = equilibrium(Market(firms(Unit("A", cost=10)), Demand(pd.Series(5.0, times))))
    assert list(result.tables["periods"]["hours"]) == [1] * count
    assert list(result.tables["periods"]["start"]) == list(times)
    assert result.summary["production_cost"] == close(50 * count)


def test_series_are_matched_by_time():
    year = pd.date_range("2025-01-01", periods=400, freq="15min", tz="UTC")
    cost = pd.Series(np.arange(400.0), year)
    periods = year[100:103].tz_convert("Asia/Tokyo")
    result = equilibrium(Market(firms(Unit("A", cost=cost)), Demand(4), periods=periods))
    assert prices(result) == close([100, 101, 102])
    assert result.summary["production_cost"] == close(303)


def test_a_shared_constraint_and_a_choice_extend_a_market():
    owner = Producer("A", [Unit("one", capacity=50, cost=10), Unit("two", capacity=50, cost=10)])
    market = Market([owner, *firms(Unit("green", cost=25))], Demand(80))
    quota = market.output("A") <= 3 * market.output("green")
    result = equilibrium(market.extend(shared=quota).extend(maximize=market.output("A", "two")[0]))
    assert column(result, "dispatch", "output") == close([10, 50, 20])
    assert column(equilibrium(market), "dispatch", "output", player="green") == close([0])


def test_a_rule_never_bends_an_equilibrium():
    market = Market(firms(Unit("A", cost=10), Unit("B", cost=20)), Demand(80))
    assert ms.solve(market.extend(rules=market.output("B") >= 1)).status == "infeasible"
