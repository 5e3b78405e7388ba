"""Small networks with answers known by hand, on both routes."""

import numpy as np
import pytest
from pytest import approx

import marketsim as ms
from marketsim.traffic import Link, Network, ODClass, TrafficGame, Vehicle, select_link
from tests.support import scenario
from tests.traffic.networks import flows, thirty_trips, two_roads

pytestmark = pytest.mark.usefixtures("route")


def test_parallel_links_keep_their_own_rows():
    result = ms.solve(thirty_trips())
    assert (result.status, result.exists) == ("equilibrium", True)
    links = result.tables["links"]
    assert links[["link", "from", "to"]].to_numpy().tolist() == [["1", "1", "2"], ["2", "1", "2"]]
    assert links[["flow", "cost"]].to_numpy() == approx(np.array([[20, 30], [10, 30]]))
    assert result.tables["players"]["payoff"].tolist() == approx([-900])
    assert result.summary["beckmann"] == approx(650)
    assert abs(result.summary["relative_gap"]) <= 1e-10


@pytest.mark.parametrize(
    ("first", "options", "expected"),
    [
        ({"toll": 6}, {}, [17, 13]),
        ({"toll": 6}, {"toll_factor": 0.5}, [18.5, 11.5]),
        ({"length": 3}, {"distance_factor": 2}, [17, 13]),
        ({"preload": 10}, {}, [15, 15]),
        ({}, {"system_optimum": True}, [17.5, 12.5]),
        ({"toll": 6}, {"system_optimum": True}, [17.5, 12.5]),
        ({"preload": 10}, {"system_optimum": True}, [12.5, 17.5]),
    ],
)
def test_tolls_preloads_and_the_optimum(first, options, expected):
    assert flows(ms.solve(thirty_trips(two_roads(**first), **options))) == approx(expected)


def test_marginal_cost_tolls_and_the_price_of_anarchy():
    result = ms.solve(thirty_trips(system_optimum=True))
    assert result.tables["links"]["toll"].tolist() == approx([17.5, 12.5])
    assert result.tables["links"]["time"].tolist() == approx([27.5, 32.5])
    assert result.summary["price_of_anarchy"] == approx(900 / 887.5)


def test_pigou_has_the_worst_price_of_anarchy_of_linear_costs():
    game = TrafficGame(Network([Link(1, 2, 1), Link(1, 2, 0, 1)]), ODClass(1, 2, 1), system_optimum=True)
    assert ms.solve(game).summary["price_of_anarchy"] == approx(4 / 3)


def test_trucks_count_double_and_keep_off_banned_links():
    trucks = ODClass(1, 2, 5, vehicle=Vehicle("truck", pce=2, banned=[2]))
    result = ms.solve(TrafficGame(two_roads(), [ODClass(1, 2, 20), trucks]))
    links = result.tables["links"]
    assert links[["flow", "flow_car", "flow_truck"]].to_numpy() == approx(
        np.array([[20, 10, 5], [10, 10, 0]])
    )
    assert result.tables["od"]["od"].tolist() == ["1-2", "1-2 truck"]


def test_those_who_value_time_most_pay_the_toll():
    rich, poor = Vehicle("rich", value_of_time=6), Vehicle("poor", value_of_time=0.5)
    result = ms.solve(
        TrafficGame(two_roads(toll=6), [ODClass(1, 2, 10, vehicle=rich), ODClass(1, 2, 20, vehicle=poor)])
    )
    assert result.tables["links"][["flow_rich", "flow_poor"]].to_numpy() == approx(
        np.array([[10, 4], [0, 16]])
    )
    assert result.tables["od"]["cost"].tolist() == approx([25, 36])


def test_a_link_may_cost_nothing():
    result = ms.solve(TrafficGame(Network([Link(1, 2), Link(2, 3, 1, 1)]), ODClass(1, 3, 10)))
    assert result.tables["od"]["cost"].tolist() == approx([11])


def test_no_path_passes_through_a_zone():
    network = Network([Link(1, 3, 1), Link(3, 2, 1), Link(1, 4, 5), Link(4, 2, 5)], zones=[1, 2, 3])
    assert flows(ms.solve(TrafficGame(network, ODClass(1, 2, 7)))) == approx([0, 0, 7, 7])


def test_asymmetric_costs_after_dafermos():
    links = [
        Link(1, 2, 1000, 10),
        Link(1, 2, 950, 15),
        Link(1, 2, 3000, 20),
        Link(2, 1, 1000, 20),
        Link(2, 1, 1300, 25),
    ]
    network = Network(links, interactions={(1, 4): 5, (2, 5): 5, (4, 1): 2, (5, 2): 1})
    result = ms.solve(TrafficGame(network, [ODClass(1, 2, 210), ODClass(2, 1, 120)]))
    assert flows(result) == approx([120, 90, 0, 70, 50])
    assert result.tables["od"]["cost"].tolist() == approx([2550, 2640])
    assert np.isnan(result.summary["beckmann"])


@pytest.mark.parametrize(("shortcut", "trips", "cost"), [(True, 6, 92), (False, 6.947368, 88.210526)])
def test_braess_with_elastic_demand(shortcut, trips, cost):
    od = ms.solve(scenario("braess")(shortcut, demand=29, slope=0.25)).tables["od"]
    assert [od["demand"][0], od["cost"][0]] == approx([trips, cost])


def test_nobody_travels_where_it_costs_more_than_it_is_worth():
    result = ms.solve(TrafficGame(two_roads(), ODClass(1, 2, 5, slope=1)))
    assert (result.status, flows(result)) == ("equilibrium", approx([0, 0]))
    assert result.tables["od"]["cost"].tolist() == approx([10])


def test_a_class_without_demand_still_has_a_cost():
    assert ms.solve(TrafficGame(two_roads(), ODClass(1, 2, 0))).tables["od"]["cost"].tolist() == approx([10])


@pytest.mark.parametrize(("term", "expected"), [(6, [17, 13]), (-6, [23, 7])])
def test_a_path_has_a_cost_of_its_own(term, expected):
    network = two_roads()
    assert flows(ms.solve(thirty_trips(network, path_costs={network.path(links=[1]): term}))) == approx(
        expected
    )


def test_a_path_that_pays_its_drivers_draws_more_than_the_demand():
    network = two_roads()
    game = TrafficGame(network, ODClass(1, 2, 5, slope=1), path_costs={network.path(links=[1]): -50})
    result = ms.solve(game)
    assert (result.status, flows(result)) == ("equilibrium", approx([40, 0]))


def test_given_paths_confine_a_class_and_keep_their_order():
    network = Network([Link(1, 2, 1), Link(1, 2, 10, 1), Link(1, 2, 20, 1), Link(1, 2, 99)])
    result = ms.solve(
        TrafficGame(network, ODClass(1, 2, 30, paths=[network.path(links=[n]) for n in (4, 3, 2)]))
    )
    assert result.tables["paths"]["path"].tolist() == ["4", "3", "2"]
    assert flows(result, "paths") == approx([0, 10, 20])


@pytest.mark.parametrize("power", [0, 0.5, 1, 2.5, 4, 12])
def test_bpr_links_of_any_power(power):
    network = Network([Link(1, 2, 10, capacity=10, b=1, power=power), Link(1, 2, 25)])
    expected = 30 if power == 0 else 10 * 1.5 ** (1 / power)
    assert flows(ms.solve(TrafficGame(network, ODClass(1, 2, 30))))[0] == approx(expected)


def test_the_flows_that_use_a_link():
    result = ms.solve(scenario("braess")())
    chosen = select_link(result, 1)
    assert sorted(chosen["paths"]["path"]) == ["1→3", "1→5→4"]
    assert chosen["od"]["flow"].tolist() == approx([4])
    assert chosen["links"]["flow"].tolist() == approx([4, 0, 2, 2, 2])


def test_a_path_that_always_pays_its_drivers_is_not_said_to_have_an_equilibrium():
    network = Network([Link(1, 2, 10), Link(1, 2, 10)])
    game = TrafficGame(network, ODClass(1, 2, 30, slope=1), path_costs={network.path(links=[1]): -15})
    result = ms.solve(game)
    assert result.exists is not True
    assert "1-2 is unbounded: it gains by" in " ".join(result.messages)
