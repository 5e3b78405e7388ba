"""Lines, losses and islands, in both market designs."""

import cvxpy as cp
import numpy as np
import pytest

import marketsim as ms
from marketsim.power import TSO, Demand, Line, Market, Unit
from tests.power.tables import close, column, equilibrium, firms, of_players, prices, said

both_designs = pytest.mark.parametrize("design", ["pool", "bilateral"])


def triangle(limited, capacity):
    ends = [(1, 2), (1, 3), (2, 3)]
    return TSO("TSO", [Line(*x, reactance=0.1, capacity=capacity if x == limited else np.inf) for x in ends])


def test_a_full_line_in_a_triangle():
    units = Unit("A", node=1, cost=10), Unit("B", node=3, cost=50)
    market = Market([*firms(*units), triangle((1, 3), 40)], Demand(90, node=3))
    result = equilibrium(market)
    assert prices(result) == close([10, 30, 50])
    assert result.summary["production_cost"] == close(2100)
    assert result.summary["congestion_rent"] == close(2400)
    assert result.value(market.flow("1-2")) == close([20])


@both_designs
def test_a_shortage_names_the_line_the_node_the_period_and_the_amount(design):
    players = [*firms(Unit("A", node="west", cost=10)), TSO("TSO", [Line("west", "east", capacity=50)])]
    result = ms.solve(Market(players, Demand([40, 80], node="east"), design=design))
    assert result.status == "infeasible"
    for words in ("line west-east", "node east", "period 2", "30 MW"):
        assert words in said(result)


@both_designs
@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
def test_proportional_losses(design, ends):
    players = [*firms(Unit("A", node=1, cost=20)), TSO("TSO", [Line(*ends, loss=0.05)])]
    result = equilibrium(Market(players, Demand(95, node=2), design=design))
    assert column(result, "dispatch", "output") == close([100])
    assert prices(result, node="2") == close([20 / 0.95])
    assert column(result, "flows", "flow") == close([100 if ends == (1, 2) else -100])
    assert column(result, "flows", "loss") == close([5])


@both_designs
def test_piecewise_losses_are_priced_at_the_margin(design):
    line = Line(1, 2, capacity=200, loss=[(50, 1), (100, 5)])
    players = [*firms(Unit("A", node=1, cost=20)), TSO("TSO", [line])]
    result = equilibrium(Market(players, Demand([19.6, 141], node=2), design=design))
    assert column(result, "dispatch", "output") == close([20, 150])
    assert prices(result, node="2") == close([20 / 0.98, 20 / 0.92])
    assert of_players(result, "payoff")["TSO"] == close(50 * 20 * (0.98 / 0.92 - 1))


def test_losses_that_no_flow_explains_are_reported():
    players = [
        *firms(Unit("wind", node=1, capacity=100, cost=-10)),
        TSO("TSO", [Line(1, 2, capacity=60, loss=0.1)]),
    ]
    assert "Lines lose more than their flow implies: 1-2" in said(
        equilibrium(Market(players, Demand(9, node=2)))
    )


def test_an_hvdc_link_of_another_owner_joins_two_islands():
    units = Unit("A", node="a", cost=10), Unit("B", node="d", cost=40), Unit("C", node="far", cost=70)
    grids = TSO("Grids", [Line("a", "b", reactance=0.1), Line("c", "d", reactance=0.2)])
    link = TSO("Link", [Line("c", "b", capacity=5, reverse_capacity=30, cost=1)])
    result = equilibrium(Market([*firms(*units), grids, link], [Demand(80, node="c"), Demand(5, node="far")]))
    assert prices(result) == close([10, 10, 40, 40, 70])
    assert of_players(result, "payoff")["Link"] == close(29 * 30)
    assert column(result, "flows", "capacity", line="c-b") == close([30])


@both_designs
@pytest.mark.parametrize("seed", range(6))
def test_random_grids_agree_with_a_power_flow_in_angles(design, seed):
    random, count = np.random.default_rng(seed), 7
    ends = [(int(random.integers(node)), node) for node in range(1, count)]
    ends += [tuple(random.choice(count, 2, replace=False).tolist()) for _ in range(5)]
    reactance, shift = random.uniform(0.05, 0.3, len(ends)), random.choice([0, 0, 1.5], len(ends))
    capacity, load, cost = (
        random.uniform(25, 60, len(ends)),
        random.uniform(5, 60, count),
        random.uniform(5, 60, count),
    )

    angle, output = cp.Variable(count), cp.Variable(count, nonneg=True)
    incidence = np.array([np.eye(count)[a] - np.eye(count)[b] for a, b in ends])
    flow = 100 * (incidence @ angle - np.radians(shift)) / reactance
    balance = output - incidence.T @ flow == load
    limits = [cp.abs(flow) <= capacity, cp.abs(incidence @ angle) <= np.radians(4), angle[0] == 0]
    least = cp.Problem(cp.Minimize(cost @ output + 0.05 * cp.sum_squares(output)), [balance, *limits]).solve(
        "CLARABEL"
    )

    lines = [
        Line(
            *ends[k], reactance=reactance[k], phase_shift=shift[k], capacity=capacity[k], angle_limits=(-4, 4)
        )
        for k in range(len(ends))
    ]
    units = [Unit(f"unit {n}", node=n, cost=cost[n], quadratic_cost=0.05) for n in range(count)]
    demand = [Demand(load[n], node=n) for n in range(count)]
    result = equilibrium(
        Market([*firms(*units), TSO("TSO", lines)], demand, design=design, nodes=range(count))
    )
    assert result.summary["production_cost"] == pytest.approx(least, rel=1e-6)
    assert column(result, "flows", "flow") == close(flow.value, 1e-3)
    assert prices(result) == close(np.abs(balance.dual_value), 1e-3)


@pytest.mark.parametrize(
    ("design", "market_power", "free", "limited"),
    [
        ("pool", 0, [15, 15, 15], [15, 20, 17.5]),
        ("bilateral", 0, [15, 15, 15], [15, 20, 17.5]),
        ("bilateral", 1, [25, 25, 22.333], [24.071, 25.929, 22.333]),
        ("pool", 1, [23.836, 23.836, 23.836], [22.545, 25.127, 23.836]),
    ],
)
def test_after_hobbs(design, market_power, free, limited):
    producers = firms(Unit("A", node=1, cost=15), Unit("B", node=2, cost=20), market_power=market_power)
    demand = [
        Demand.inverse(40, 0.08, node=1),
        Demand.inverse(40, 0.08, node=2),
        Demand.inverse(32, 32 / 620, node=3),
    ]
    for capacity, expected in ((np.inf, free), (25, limited)):
        result = equilibrium(Market([*producers, triangle((1, 2), capacity)], demand, design=design))
        assert prices(result) == close(expected, 1e-3)


@both_designs
@pytest.mark.parametrize("share", [0.25, 1])
def test_market_power_runs_from_price_taking_to_cournot(design, share):
    producers = firms(*(Unit(name, cost=10) for name in "ABC"), market_power=share)
    result = equilibrium(Market(producers, Demand.inverse([100, 70], 2), design=design, hours=[1, 3]))
    assert prices(result) == close([10 + share * margin / (3 + share) for margin in (90, 60)])


def test_market_power_acts_on_each_island_apart():
    units = [Unit("here", node=1, cost=10), Unit("there", node=2, cost=10)]
    demand = [Demand.inverse(100, 1, node=1), Demand.inverse(50, 4, node=2)]
    result = equilibrium(Market(ms.power.Producer("A", units, market_power=1), demand))
    assert prices(result) == close([55, 30])
