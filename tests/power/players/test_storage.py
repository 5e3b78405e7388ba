"""Storage as arbitrage and as a service."""

import cvxpy as cp
import numpy as np
import pytest

import marketsim as ms
from marketsim.power import Demand, Market, Storage, StorageOperator, Unit
from tests.power.tables import close, column, equilibrium, firms, of_players, prices, said
from tests.support import scenario


@pytest.mark.parametrize(("exclusive", "cost"), [(False, -519), (True, -500)])
def test_a_full_battery_at_a_negative_price(exclusive, cost):
    efficiencies = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    battery = Storage("battery", power=10, energy=10, initial=10, exclusive=exclusive, **efficiencies)
    players = [*firms(Unit("wind", capacity=100, cost=-10)), StorageOperator("Storage", battery)]
    result = equilibrium(Market(players, Demand(50)))
    assert result.summary["production_cost"] == close(cost)
    assert ("charges and discharges at once" in said(result)) is not exclusive


@pytest.mark.parametrize("design", ["pool", "bilateral"])
@pytest.mark.parametrize(
    ("model", "ends"),
    [
        ("arbitrage", {"initial": 12, "final": 20}),
        ("arbitrage", {"initial": 25}),
        ("arbitrage", {"cyclic": True}),
        ("service", {"cyclic": True}),
        ("service", {"final": 0}),
        ("service", {}),
    ],
)
def test_among_price_takers_storage_runs_as_a_planner_would_run_it(design, model, ends):
    load, hours = np.array([110, 30, 20, 90, 140, 40]), np.array([1, 2, 0.5, 1, 3, 1])
    charge, discharge, level = (
        cp.Variable(6, nonneg=True),
        cp.Variable(6, nonneg=True),
        cp.Variable(7, nonneg=True),
    )
    flows = cp.multiply(hours, 0.9 * charge - discharge / 0.8)
    rows = [
        level[1:] == cp.multiply(0.98**hours, level[:-1]) + flows,
        level <= 30,
        charge <= 12,
        discharge <= 9,
    ]
    rows.append(level[0] == (level[6] if "cyclic" in ends else ends.get("initial", 0)))
    rows += [level[6] == ends["final"]] if "final" in ends else []
    output = load + charge - discharge
    cost = 10 * output + 0.2 * output**2 + 1.5 * discharge + 0.1 * level[1:]
    cp.Problem(cp.Minimize(hours @ cost), rows).solve("CLARABEL")

    losses = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "standing_loss": 0.02}
    store = Storage(
        "store", energy=30, power=9, charge_power=12, cost=1.5, holding_cost=0.1, **losses, **ends
    )
    producers = firms(*(Unit(name, cost=10, quadratic_cost=0.4) for name in "AB"))
    players = [*producers, StorageOperator("Storage", store, model=model)]
    market = Market(players, Demand(load), hours=hours, design=design)
    result = equilibrium(market)
    assert prices(result) == close(10 + 0.4 * output.value, 1e-3)
    assert column(result, "storage", "level") == close(level.value[1:], 1e-2)
    assert result.value(market.level("Storage", "store")) == close(level.value[1:], 1e-2)
    margin = prices(result) * (discharge.value - charge.value) - 1.5 * discharge.value - 0.1 * level.value[1:]
    assert of_players(result, "payoff")["Storage"] == close(hours @ margin, 1e-2)


@pytest.mark.parametrize("design", ["pool", "bilateral"])
@pytest.mark.parametrize(("market_power", "stored"), [(0, 30), (1, 15)])
def test_an_arbitrageur_with_market_power_stores_half_as_much(design, market_power, stored):
    fixed = firms(Unit("A", minimum=40, capacity=40, must_run=True))
    operator = StorageOperator("Storage", Storage("store", energy=100), market_power=market_power)
    result = equilibrium(Market([*fixed, operator], Demand.inverse([60, 120], 1), design=design))
    assert column(result, "storage", "level") == close([stored, 0])


def test_a_service_serves_only_its_customers():
    producers = firms(Unit("A", capacity=50, availability=[1, 0], cost=1), Unit("B", cost=9))

    def cost(customers):
        operator = StorageOperator(
            "Storage", Storage("store", energy=20), model="service", customers=customers
        )
        market = Market([*producers, operator], Demand([10, 30]), design="bilateral")
        return equilibrium(market).summary["production_cost"]

    assert (cost(["A"]), cost(["B"])) == (close(30 + 90), close(10 + 270))


def test_a_service_can_be_forbidden_to_burn_energy():
    store = Storage("store", power=10, energy=0, charge_efficiency=0.5, cyclic=True, exclusive=True)
    players = [
        *firms(Unit("wind", capacity=100, cost=-10)),
        StorageOperator("Storage", store, model="service"),
    ]
    assert ms.solve(Market(players, Demand(50))).summary["production_cost"] == close(-500)


def test_the_business_models_differ_only_under_market_power():
    day = scenario("storage_models")
    city = {
        (storage, power): prices(equilibrium(day(storage, power)), node="city")
        for storage in ("none", "service", "arbitrage")
        for power in (0, 1)
    }
    assert city["service", 0] == close(city["arbitrage", 0])
    assert np.abs(city["service", 1] - city["arbitrage", 1]).max() > 0.1
    assert np.ptp(city["service", 0]) < np.ptp(city["none", 0])
    assert city["none", 1].mean() > city["none", 0].mean()
