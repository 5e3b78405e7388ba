"""Equity rules, choices among equilibria, discounts and threshold charges, on both routes."""

from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from attrs import evolve
from pytest import approx

import marketsim as ms
from marketsim.traffic import Equity, Link, Network, ODClass, ThresholdCharge, TrafficGame, Vehicle
from tests.support import scenario
from tests.traffic.networks import flows, thirty_trips

pytestmark = pytest.mark.usefixtures("route")
FLAT = Network([Link(1, 2, 10), Link(1, 2, 10), Link(1, 2, 10)])


def road(number):
    return FLAT.path(links=[number])


def test_a_rule_never_bends_an_equilibrium():
    result = ms.solve(thirty_trips(rules=[Equity(road(2), 0.5)]))
    assert (result.status, result.exists) == ("infeasible", False)


def test_links_of_constant_cost_may_change_their_flow():
    network = Network([Link(1, 2, 10), Link(1, 2, 10)])
    assert flows(ms.solve(thirty_trips(network, rules=[Equity(road(2), 0.5, 0.5)]))) == approx([15, 15])


def test_a_rule_is_void_once_its_condition_is_unused():
    rules = [Equity(road(2), 0.9, when_used=road(1)), road(2).flow <= 5]
    assert flows(ms.solve(thirty_trips(FLAT, rules=rules), maximize=road(2).flow)) == approx([0, 5, 25])


@pytest.mark.parametrize(
    ("sense", "aim", "best"),
    [
        ("maximize", lambda straight, crossed: straight * crossed, 6.25),
        ("maximize", lambda straight, _: cp.square(straight - 1), 16),
        ("maximize", lambda straight, _: cp.abs(straight - 1), 4),
        ("minimize", lambda straight, crossed: cp.square(straight - 7) + crossed, 4),
    ],
)
def test_a_choice_that_is_not_affine(sense, aim, best):
    # Each link carries 5, so the two paths carry t and 5 - t for any t from 0 to 5.
    network = Network([Link(tail, tail + 1, 10, 1) for tail in (1, 1, 2, 2)])
    chosen = aim(network.path(links=[1, 3]).flow, network.path(links=[1, 4]).flow)
    result = ms.solve(TrafficGame(network, ODClass(1, 3, 10)), **{sense: chosen})
    assert (result.status, result.summary["proved"]) == ("equilibrium", True)
    assert result.summary["objective"] == approx(best) == result.value(chosen)
    assert flows(result) == approx([5] * 4)


def test_any_logic_rule_on_flows():
    each = [FLAT.flow(number) for number in (1, 2, 3)]
    rules = [ms.AtMost(2, each), *(flow <= 20 for flow in each), ms.EitherOr(each[0] >= 12, each[0] <= -1)]
    result = ms.solve(thirty_trips(FLAT, rules=rules, maximize=2 * each[1] + each[2]))
    assert (flows(result), result.summary["objective"]) == (approx([12, 18, 0]), approx(36))
    assert ms.solve(thirty_trips(FLAT, rules=[*rules, ms.AtMost(1, each)])).status == "infeasible"


@pytest.mark.parametrize("seed", range(8))
def test_logic_rules_agree_with_an_lp_for_each_choice_of_alternatives(seed):
    random = np.random.default_rng(seed)
    worth, (low, high) = random.normal(size=3), (random.uniform(0, 8, 3), random.uniform(9, 20, 3))
    x, each = cp.Variable(3, nonneg=True), [FLAT.flow(number) for number in (1, 2, 3)]
    best = -np.inf
    for sides in product(*((x[i] <= low[i], x[i] >= high[i]) for i in range(3))):
        best = max(best, cp.Problem(cp.Maximize(worth @ x), [cp.sum(x) == 30, x <= 14, *sides]).solve())
    rules = [ms.EitherOr(flow <= low[i], flow >= high[i]) for i, flow in enumerate(each)]
    game = thirty_trips(FLAT, rules=[*rules, *(flow <= 14 for flow in each)])
    result = ms.solve(game, maximize=worth @ cp.hstack(each))
    assert result.exists is bool(np.isfinite(best))
    assert result.summary.get("objective", -np.inf) == approx(best, abs=1e-5)


def test_a_choice_in_solve_overrides_that_of_the_game():
    game = thirty_trips(FLAT, maximize=road(1).flow)
    assert flows(ms.solve(game))[0] == approx(30)
    assert flows(ms.solve(game, minimize=road(1).flow))[0] == approx(0)
    assert ms.solve(game, minimize="total_gain").status == "equilibrium"
    assert game.share_range(road(2)) == approx((0, 1))


def test_the_range_of_an_expression_and_the_list_of_equilibria():
    game = thirty_trips(FLAT, rules=[Equity(road(1), 0.2)])
    assert ms.equilibrium_range(game, FLAT.flow(2)) == (approx(0), approx(24), True)
    assert [flows(each) for each in ms.equilibria(scenario("threshold_charge")())] == [approx([17, 13])]


def test_a_choice_on_a_class_s_own_variable():
    game = thirty_trips(FLAT)
    own = game.players[0].flows
    assert ms.solve(game, maximize=own[2]).value(own) == approx([0, 0, 30])


def test_the_most_even_flows_are_proportional():
    ends = [("a", 1), ("b", 1)]
    network = Network([*(Link(*pair, 1, 1) for pair in ends), Link(1, 2, 10, 1), Link(1, 2, 20, 1)])
    result = ms.solve(TrafficGame(network, [ODClass("a", 2, 24), ODClass("b", 2, 6)], max_entropy=True))
    paths = result.tables["paths"].sort_values("path")
    assert (result.status, paths["flow"].tolist()) == ("equilibrium", approx([16, 8, 4, 2]))
    assert flows(ms.solve(thirty_trips(FLAT, max_entropy=True))) == approx([10, 10, 10])


@pytest.mark.parametrize(("share", "discount"), [(0.2, 0), (0.5, 10), (1, 40)])
def test_the_least_discount(share, discount):
    result = ms.solve(thirty_trips(rules=[Equity(road(2), share, discount=True)]))
    assert (result.status, result.summary["discount"]) == ("equilibrium", approx(discount))
    assert flows(result)[1] == approx(max(30 * share, 10))


def test_a_discount_that_only_makes_a_tie():
    network = Network([Link(1, 2, 10), Link(1, 2, 12)])
    result = ms.solve(thirty_trips(network, rules=[Equity(road(2), 0.3, 0.3, discount=True)]))
    assert (result.summary["discount"], flows(result)) == (approx(2), approx([21, 9]))


def test_a_smaller_discount_may_empty_the_path_of_the_condition():
    network = Network([Link(1, 2, 10, 1), Link(1, 2, 20, 1), Link(1, 2, 29, 1)])
    result = ms.solve(thirty_trips(network, rules=[Equity(road(2), 0.9, when_used=road(3), discount=True)]))
    assert result.summary["discount"] == approx(2, abs=1e-4)


def test_a_discount_for_vehicles_of_mixed_sizes_is_not_said_to_be_proved():
    demand = [ODClass(1, 2, 20), ODClass(1, 2, 5, vehicle=Vehicle("truck", pce=2))]
    result = ms.solve(evolve(thirty_trips(rules=[Equity(road(2), 1, discount=True)]), demand=demand))
    assert result.summary["discount"] == approx(40)
    assert "not proved" in " ".join(result.messages)


def test_no_discount_lowers_a_share():
    result = ms.solve(thirty_trips(rules=[Equity(road(1), 0, 0.5, discount=True)]))
    assert (result.status, result.exists) == ("limit", None)


@pytest.mark.parametrize(
    ("threshold", "expected", "paid"), [(25, 20, 0), (20, 20, 0), (15, 17, 6), (0, 17, 6)]
)
def test_a_threshold_charge_with_an_equilibrium(threshold, expected, paid):
    result = ms.solve(scenario("threshold_charge")(threshold))
    assert (result.status, flows(result)) == ("equilibrium", approx([expected, 30 - expected]))
    assert result.tables["charges"]["paid"].tolist() == [paid]
    assert result.tables["links"]["cost"].tolist() == approx([50 - expected] * 2)
    assert result.tables["players"]["player"].tolist() == ["suburb-centre"]


@pytest.mark.parametrize(("threshold", "holding"), [(18, 4), (17, 6), (19.9, 0.2)])
def test_a_threshold_charge_with_none(threshold, holding):
    result = ms.solve(scenario("threshold_charge")(threshold))
    assert (result.status, result.exists) == ("infeasible", False)
    assert result.tables["charges"]["holding_charge"].tolist() == approx([holding], rel=1e-5)
    assert f"A charge of {holding} on link bridge would hold its flow at {threshold}." in result.messages


def test_a_tie_keeps_a_flow_below_its_threshold():
    result = ms.solve(thirty_trips(FLAT, charges=[ThresholdCharge(1, 5, 3)], maximize=FLAT.flow(1)))
    assert flows(result)[0] == approx(5)


@pytest.mark.parametrize("seed", range(12))
def test_threshold_charges_agree_with_trying_every_pattern(seed):
    random = np.random.default_rng(seed)
    times, levels, charges = random.uniform(5, 15, 3), random.uniform(6, 13, 3), random.uniform(1, 5, 3)
    demand = [ODClass(1, 2, 18), ODClass(1, 2, 12, vehicle=Vehicle("van", value_of_time=1 + seed % 2))]

    def network(tolls):
        return Network(Link(1, 2, time, 1, toll=toll) for time, toll in zip(times, tolls, strict=True))

    tried = [
        (pattern, flows(ms.solve(TrafficGame(network(pattern * charges), demand))))
        for pattern in np.ndindex(2, 2, 2)
    ]
    consistent = [flow for pattern, flow in tried if ((flow > levels) == pattern).all()]
    game = TrafficGame(network([0, 0, 0]), demand)
    result = ms.solve(evolve(game, charges=map(ThresholdCharge, (1, 2, 3), levels, charges)))
    assert result.exists is bool(consistent)
    assert not consistent or any(flows(result) == approx(flow) for flow in consistent)
