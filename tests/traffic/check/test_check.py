"""The deviation check on points from anywhere, and each class's own problem."""

import cvxpy as cp
import numpy as np
import pytest
from attrs import evolve
from pytest import approx

import marketsim as ms
from marketsim.traffic import Equity, Link, Network, ODClass, ThresholdCharge, TrafficGame, Vehicle
from tests.support import scenario
from tests.traffic.networks import random_classes, random_links, thirty_trips, two_roads

FIRST, SECOND = (two_roads().path(links=[number]) for number in (1, 2))


def test_an_equilibrium_is_accepted_in_any_terms():
    game = thirty_trips()
    for point in (
        {FIRST: 20, SECOND.flow: 10},
        {game.players[0].flows: [20, 10]},
        {("1-2", FIRST): 20, SECOND: 10},
    ):
        assert ms.check(game, point).status == "equilibrium"


def test_a_spoiled_point_gets_its_gain_and_the_better_move():
    result = ms.check(thirty_trips(), {FIRST: 30})
    assert (result.status, result.exists) == ("rejected", None)
    assert result.tables["players"].iloc[0].tolist() == ["1-2", -1200, -600, 600, "making 30 trips on path 2"]
    assert result.summary["relative_gap"] == approx(0.5)
    assert "1-2 gains 600 by making 30 trips on path 2." in result.messages


@pytest.mark.parametrize(
    ("options", "point", "words"),
    [
        ({}, {FIRST: 15, SECOND: 5}, "do not add up"),
        ({}, {}, "do not add up"),
        ({}, {FIRST: 31, SECOND: -1}, "negative"),
        ({"rules": [Equity(SECOND, 0.5)]}, {FIRST: 20, SECOND: 10}, "break the rule"),
        ({"charges": [ThresholdCharge(1, 18, 6)]}, {FIRST: 18, SECOND: 12}, "gains 48"),
    ],
)
def test_why_a_point_is_rejected(options, point, words):
    result = ms.check(thirty_trips(**options), point)
    assert result.status == "rejected"
    assert words in " ".join(result.messages)


def test_a_check_that_is_cut_short_is_not_passed():
    result = ms.check(thirty_trips(), {FIRST: 20, SECOND: 10}, time_limit=0)
    assert result.status == "unchecked"
    assert result.messages == ("The deviation check was cut short for 1-2.", "The time limit was reached.")
    assert ms.check(thirty_trips(), {FIRST: 20}, time_limit=0).status == "rejected"


def test_the_three_classes_that_gain_most_are_named():
    demand = [ODClass(1, 2, trips, name=f"class {trips}") for trips in (2, 10, 4, 8, 6)]
    result = ms.check(TrafficGame(two_roads(), demand), {(each.name, FIRST): each.demand for each in demand})
    assert result.messages == (
        "class 10 gains 200 by making 10 trips on path 2.",
        "class 8 gains 160 by making 8 trips on path 2.",
        "class 6 gains 120 by making 6 trips on path 2. 2 more players gain: see the players table.",
    )


def test_too_few_elastic_trips_are_a_gain():
    result = ms.check(TrafficGame(Network([Link(1, 2, 10)]), ODClass(1, 2, 30, slope=1)), {FIRST: 16})
    assert result.tables["players"]["gain"].tolist() == approx([8])


def test_the_paper_s_own_split_of_table_1_is_accepted():
    game = scenario("five_link_equity")()
    point = {player.flows: flow for player, flow in zip(game.players, ([0, 9.3], [11.8, 2.5]), strict=True)}
    assert ms.check(game, point).status == "equilibrium"


@pytest.mark.parametrize(
    ("point", "words"),
    [
        ([20, 10], "Give a dict"),
        ({"1": 20}, "Give flows by path"),
        ({FIRST: np.nan}, "finite"),
        ({FIRST: 20}, "share path"),
    ],
)
def test_a_point_that_cannot_be_read(point, words):
    game = TrafficGame(two_roads(), [ODClass(1, 2, 20), ODClass(1, 2, 5, vehicle=Vehicle("van"))])
    with pytest.raises(ms.InputError, match=words):
        ms.check(game, point)


@pytest.mark.parametrize("seed", range(4))
def test_each_class_s_problem_gives_the_check_s_best_payoff(seed):
    network = Network([evolve(link, slope=0, capacity=8) for link in random_links(seed)], zones=[1])
    game = TrafficGame(network, random_classes(seed))
    paths = ms.solve(game).tables["paths"].drop_duplicates("od")
    longest = network.path(links=max(paths["path"], key=len).split("→"))
    game = evolve(game, path_costs={longest: -0.5})
    demand = {player.name: player.demand for player in game.players}
    point = {network.path(links=row.path.split("→")): demand[row.od] for row in paths.itertuples()}
    result = ms.check(game, point)
    for player, row in zip(game.players, result.tables["players"].itertuples(), strict=True):
        problem = player.problem()
        assert result.value(problem.objective.expr) == approx(row.payoff)
        for costs in problem.parameters():
            costs.value = result.value(costs)
        assert problem.solve(cp.CLARABEL) == approx(row.best_payoff, rel=1e-6, abs=1e-5)


def test_the_multiplier_of_demand_is_the_cost_of_one_more_trip():
    game = thirty_trips()
    assert ms.solve(game).dual(game.player("1-2").problem().constraints[0]) == approx(-30)
