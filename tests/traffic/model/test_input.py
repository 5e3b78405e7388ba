"""Networks and trips from tables and graphs, and the messages for bad input and options."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from attrs import evolve
from pytest import approx

import marketsim as ms
from marketsim.traffic import Equity, Link, Network, ODClass, ThresholdCharge, TrafficGame, Trips, Vehicle
from tests.traffic.networks import flows, random_links, thirty_trips, two_roads

ROADS = two_roads()
FIRST = ROADS.path(links=[1])
LOOP = Network([Link(1, 2, 1), Link(2, 1, 1), Link(3, 1, 1)], zones=[1])
BPR = Network([Link(1, 2, 10, capacity=10), Link(1, 2, 20, capacity=10)])


def trips(*rows):
    return Trips(pd.DataFrame(rows, columns=["origin", "destination", "demand"]))


def test_tables_may_mix_kinds_of_link_and_of_id():
    links = pd.DataFrame(
        {"from": [1.0, 1.0], "to": "Zürich", "time": [10, 20], "slope": [1, None], "capacity": [None, 20]}
    )
    network = Network(links.assign(b=[None, 1], power=[None, 1], link=["fast", "slow"], street="ignored"))
    result = ms.solve(TrafficGame(network, trips((1, "Zürich", 30), ("Zürich", 1, 0), (1, 1, 4))))
    assert (flows(result), result.tables["links"]["link"].tolist()) == (approx([20, 10]), ["fast", "slow"])
    assert "4 trips within a zone" in " ".join(result.messages)


def test_a_matrix_of_trips_and_a_changed_table():
    table = Trips.from_matrix(pd.DataFrame([[0, 15], [0, 0]], index=[1, 2], columns=[1, 2])).table
    assert flows(ms.solve(TrafficGame(ROADS, Trips(table.assign(demand=2 * table["demand"]))))) == approx(
        [20, 10]
    )


def test_a_changed_network_keeps_its_zones():
    network = Network([Link(1, 3, 1), Link(3, 2, 1), Link(1, 2, 10, capacity=10, b=1, power=1)], zones=[3])
    with pytest.raises(ValueError, match="read-only"):
        network.capacity[2] = 30
    links = network.table
    links.loc[links["link"] == "3", "capacity"] = 30
    assert ms.solve(thirty_trips(network.with_links(links))).tables["od"]["cost"].tolist() == approx([20])


def test_a_networkx_graph():
    graph = nx.MultiGraph(
        [((0, 0), (0, 1), {"time": 10, "slope": 1}), ((0, 0), (0, 1), {"time": 20, "slope": 1})]
    )
    nx.set_node_attributes(graph, {node: node for node in graph}, "pos")
    result = ms.solve(TrafficGame(Network.from_networkx(graph), ODClass((0, 1), (0, 0), 30)))
    assert flows(result) == approx([0, 0, 20, 10])
    assert result.tables["nodes"]["y"].tolist() == [0, 1]


BAD = {
    r"from 1 to 3 \(7 trips": lambda: TrafficGame(LOOP, ODClass(1, 3, 7)),
    r"from 3 to 2 \(7 trips": lambda: TrafficGame(LOOP, trips((3, 2, 7))),
    "No path leads from 1 to 2": lambda: TrafficGame(
        ROADS, ODClass(1, 2, 7, vehicle=Vehicle("bus", banned=[1, 2]))
    ),
    "demand from 1 to 2 is nan": lambda: trips((1, 2, np.nan)),
    "demand from 1 to 2 is -1": lambda: trips((1, 2, -1)),
    "demand from 1 to 2 is 'many'": lambda: trips((1, 2, "many")),
    "An origin is nan": lambda: trips((np.nan, 2, 1)),
    "demand of class '1-2' is inf": lambda: ODClass(1, 2, np.inf),
    "slope of class '1-2' is -1": lambda: ODClass(1, 2, 5, slope=-1),
    "ends where it starts": lambda: ODClass(1, 1, 5),
    "has 5 trips. The network has no node '9'": lambda: TrafficGame(ROADS, trips((1, 9, 5))),
    "Several classes are named '1-2'": lambda: TrafficGame(ROADS, trips((1, 2, 5), (1, 2, 6))),
    "no trips": lambda: TrafficGame(ROADS, []),
    "has no network": lambda: ODClass(1, 2, 5).problem(),
    "no column 'demand'": lambda: Trips(pd.DataFrame({"origin": [1], "destination": [2]})),
    "capacity of link '1' is -5": lambda: Network([Link(1, 2, 1, capacity=-5)]),
    "capacity of link '1' is 0": lambda: Network([Link(1, 2, 1, capacity=0)]),
    "b and power need one": lambda: Network([Link(1, 2, 1, power=2)]),
    "time of link '2' is nan": lambda: Network([Link(1, 2), Link(1, 2, np.nan)]),
    "slope of link '1' is -1": lambda: Network([Link(1, 2, 1, -1)]),
    "not both": lambda: Network([Link(1, 2, 1, 1, capacity=5)]),
    "power of link '1' is 400": lambda: Network([Link(1, 2, 1, capacity=5, power=400)]),
    "Several links are named 'a'": lambda: Network([Link(1, 2, name="a"), Link(1, 2, name="a")]),
    "is no Link": lambda: Network([(1, 2, 10)]),
    "at least one link": lambda: Network([]),
    "no node '7'": lambda: Network([Link(1, 2)], zones=[7]),
    "two different links": lambda: Network([Link(1, 2)], interactions={(1, 1): 2}),
    "Give a pair": lambda: Network([Link(1, 2)], coordinates={1: 5}),
    "No edge of the graph": lambda: Network.from_networkx(nx.path_graph(3)),
    "Give the path by links": lambda: ROADS.path(nodes=[1, 2]),
    "is broken": lambda: ROADS.path(links=[1, 2]),
    "comes to a node twice": lambda: LOOP.path(nodes=[2, 1, 2]),
    "passes through zone 1": lambda: LOOP.path(nodes=[3, 1, 2]),
    "Give one from node 2 to node 1": lambda: ODClass(2, 1, 5, paths=[FIRST]),
    "banned from a link of path 1": lambda: TrafficGame(
        ROADS, ODClass(1, 2, 5, paths=[FIRST], vehicle=Vehicle("bus", banned=1))
    ),
    "pce of vehicle 'bus' is 0": lambda: Vehicle("bus", pce=0),
    "above its max_share": lambda: Equity(FIRST, 0.6, 0.4),
    "min_share of path 1 is 30": lambda: Equity(FIRST, 30),
    "Make a path": lambda: Equity((1, 2), 0.5),
    "No class may take path 1": lambda: TrafficGame(LOOP, ODClass(2, 1, 5), rules=[Equity(FIRST, 0.5)]),
    "charge on link '1' is -2": lambda: ThresholdCharge(1, 5, -2),
    "no link '3'": lambda: thirty_trips(charges=[ThresholdCharge(3, 5, 2)]),
    "no part of this game": lambda: thirty_trips(rules=[cp.Variable() >= 1]),
    "is not affine": lambda: thirty_trips(rules=[cp.square(FIRST.flow) <= 1]),
    "max_entropy picks": lambda: ms.solve(thirty_trips(max_entropy=True), maximize=FIRST.flow),
    "toll_factor is nan": lambda: thirty_trips(toll_factor=np.nan),
    "no market prices": lambda: ms.solve(thirty_trips(), pricing="convex-hull"),
    "Leave out compensation": lambda: ms.solve(thirty_trips(), compensation="no-loss"),
    "use system_optimum": lambda: ms.solve(thirty_trips(), maximize="total_payoff"),
    "A choice that is not affine": lambda: ms.solve(thirty_trips(BPR), minimize=cp.square(FIRST.flow)),
    "has no joint BC-MLCP": lambda: ms.solve(thirty_trips(BPR), method="rlt"),
    "BPR costs, so": lambda: ms.assemble(thirty_trips(BPR)),
    "negative cost of link 1 needs linear": lambda: ms.solve(
        thirty_trips(Network([Link(1, 2, 1, capacity=5, toll=-2)]))
    ),
    "cannot be assembled": lambda: ms.assemble(thirty_trips(rules=[Equity(FIRST, 0.9, discount=True)])),
    "limit is 1,000 paths": lambda: ms.assemble(
        TrafficGame(Network(random_links(0, rows=4, columns=5)), [ODClass(0, 19, 1), ODClass(19, 0, 1)])
    ),
    "Did you mean '1-2'": lambda: thirty_trips().player("1_2"),
}


@pytest.mark.parametrize("words", BAD)
def test_bad_input_is_named(words):
    with pytest.raises(ms.InputError, match=words):
        BAD[words]()


@pytest.mark.parametrize("concept", ["stationary", "relaxed"])
def test_without_integers_all_concepts_agree(concept):
    game = evolve(thirty_trips(), network=BPR)
    assert flows(ms.solve(game, concept=concept)) == flows(ms.solve(game))
