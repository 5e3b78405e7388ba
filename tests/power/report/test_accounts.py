"""Every payment has a payer and a payee, and what each is left with adds up to welfare."""

import cvxpy as cp
import numpy as np
import pytest

import marketsim as ms
from marketsim.power import TSO, Demand, Line, Market, Participant, Producer, Storage, StorageOperator, Unit
from tests.power.tables import close, column, equilibrium, firms, of_players, prices
from tests.support import scenario

PAYMENTS = ["energy", "transmission", "storage", "reserve", "permits"]


def everything(seed, design, model, market_power):
    random = np.random.default_rng(seed)
    fleets = {
        "A": [
            Unit(
                "coal", node=1, capacity=90, cost=random.uniform(10, 20), emissions=1, reserve=20, ramp_up=9
            ),
            Unit("wind", node=2, availability=random.uniform(0.1, 1, 3), investment_cost=45),
        ],
        "B": [Unit("gas", node=3, capacity=120, cost=30, quadratic_cost=0.1, emissions=0.4, reserve=6)],
    }
    tariff = 0.5 * (design == "bilateral")
    lines = [
        Line(1, 2, reactance=0.1, capacity=30),
        Line(2, 3, reactance=0.2, capacity=25, loss=[(10, 0.1), (30, 1)]),
        Line(3, 1, reactance=0.1, capacity=35, cost=1, regulated_tariff=tariff),
    ]
    store = Storage("store", node=3, energy=20, power=8, charge_efficiency=0.9, cost=1, cyclic=True)
    players = [Producer(name, units, market_power=market_power) for name, units in fleets.items()]
    players += [TSO("TSO", lines), StorageOperator("Storage", store, model=model)]
    demand = [Demand(random.uniform(40, 110, 3), node=node, slope=0.6, floor=node != 2) for node in (1, 2, 3)]
    demand += [Demand(10, node=1), Demand(15, node=3, lost_load_value=45)]
    return Market(players, demand, design=design, hours=[1, 2, 0.5], reserve=15, emission_cap=150)


def assert_adds_up(result):
    accounts = result.tables["accounts"].set_index("party")
    assert accounts[PAYMENTS].sum().to_numpy() == close([0] * 5, 1e-5)
    for player, payoff in of_players(result, "payoff").items():
        assert player == "Consumers" or accounts.loc[player, "surplus"] == close(payoff, 1e-5)
    assert -accounts.loc["Consumers", PAYMENTS].sum() == close(result.summary["consumer_payments"])
    assert accounts["surplus"].sum() == close(accounts["benefit"].sum() - accounts["cost"].sum(), 1e-5)
    return accounts


@pytest.mark.parametrize("market_power", [0, 0.6])
@pytest.mark.parametrize("model", ["arbitrage", "service"])
@pytest.mark.parametrize("design", ["pool", "bilateral"])
@pytest.mark.parametrize("seed", range(2))
def test_the_accounts_add_up(seed, design, model, market_power):
    result = equilibrium(everything(seed, design, model, market_power))
    accounts, summary = assert_adds_up(result), result.summary
    assert accounts["surplus"].sum() == close(summary["welfare"], 1e-5)
    assert accounts.loc["TSO", "surplus"] == close(summary["congestion_rent"], 1e-5)
    assert accounts.loc["Permit auction", "surplus"] == close(150 * summary["permit_price"], 1e-5)
    made = column(result, "dispatch", "output").sum() + column(result, "storage", "discharge").sum()
    used = sum(
        column(result, *each).sum() for each in (("demand",) * 2, ("flows", "loss"), ("storage", "charge"))
    )
    assert made == close(used)


def test_the_accounts_add_up_at_convex_hull_prices():
    assert_adds_up(ms.solve(scenario("unit_commitment")(), pricing="convex-hull"))
    market = scenario("two_node_storage")(30, 7.4)
    hull = ms.solve(market, pricing="convex-hull")
    assert_adds_up(hull)
    assert hull.summary["welfare"] == close(ms.solve(market).summary["welfare"])


def test_a_players_own_class_trades_beside_the_built_in_ones():
    result = equilibrium(scenario("own_player")())
    assert_adds_up(result)
    use = -column(result, "sales", "sales", player="Electrolyser")
    assert use == close([50, 40, 0, 20])
    assert prices(result, node="coast") == close([0, 28, 74, 28])


class Engine(Participant):
    name = "Engine"

    def problem(self):
        market = self.market
        self.output, spare = (
            cp.Variable(market.periods, nonneg=True),
            cp.Variable(market.periods, nonneg=True),
        )
        energy = market.hours @ self.output
        revenue = market.sell(self.output, market_power=0.5) + market.sell_reserve(spare)
        profit = revenue - 10 * energy - market.buy_permits(0.8 * energy)
        return cp.Problem(cp.Maximize(profit), [self.output + spare <= 60])


def test_a_participant_can_do_what_a_producer_does():
    unit = Unit("Engine", capacity=60, cost=10, emissions=0.8, reserve=np.inf)
    rival, engine = firms(Unit("rival", cost=20, quadratic_cost=0.5)), Engine()
    options = {"demand": Demand.inverse([80, 150], 1), "hours": 2, "reserve": 15, "emission_cap": 120}
    built_in = equilibrium(Market([*firms(unit, market_power=0.5), *rival], **options))
    own = equilibrium(Market([engine, *rival], **options))
    assert prices(own) == close(prices(built_in))
    assert own.value(engine.output) == close(column(built_in, "dispatch", "output", player="Engine"))
    assert assert_adds_up(own).to_numpy() == close(assert_adds_up(built_in).to_numpy())
