"""Links under other tools' names, in tables and in osmnx's graphs."""

import warnings
from contextlib import suppress

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import marketsim as ms
from marketsim.traffic import Network, ODClass, TrafficGame
from tests.traffic.networks import flows, split

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROADS = pd.DataFrame({"from": 1, "to": 2, "time": [10, 12], "capacity": [1800, 1500]})


def solved(network):
    return flows(ms.solve(TrafficGame(network, ODClass(1, 2, 3000))))


@pytest.mark.parametrize(
    "names",
    [
        "from to time Capacity",
        "From To FreeFlowTime CAP",
        "init_node term_node free_flow_time capacity",
        "A B FFTT Capacity(veh/h)",
        "source target travel_time capacity",
        "a_node b_node t0 capacity",
    ],
)
def test_columns_under_other_names(names):
    assert solved(Network(ROADS.set_axis(names.split(), axis=1))) == approx(split())
    assert split()[0] == approx(2011.5, abs=0.05)


def test_alpha_and_beta_are_bprs_numbers():
    assert solved(Network(ROADS.assign(alpha=0.83, beta=5.5)))[0] == approx(1712.2, abs=0.05)
    assert solved(Network(ROADS.assign(Alpha=[None, 0.15], Toll=[1, None]))) == approx(split(toll=1))


def test_ends_may_be_the_index_and_ids_another_tools():
    table = ROADS.rename(columns={"from": "u", "to": "v"}).assign(key=[0, 1], link_id=["x", "y"])
    assert Network(table.set_index(["u", "v", "key"])).links == ("x", "y")
    assert Network(ROADS.assign(link_id=["x", "y"])).links == ("1", "2")


def test_harmless_columns_are_silent():
    extras = {"name": "Elm", "speed": 50, "link_type": 2, "geometry": "", "lanes": 1, "closed": False}
    network = Network(ROADS.assign(**extras, toll_pm=0.0, direction="NB", count=[1900, 1100], note=None))
    assert solved(network.with_links(network.table)) == approx(split())


WARNED = {
    "'capacity_pm' is not read": ROADS.assign(capacity_pm=900),
    "'lanes' is not read": ROADS.assign(lanes=[2, 1]),
    "'Toll' is not read": ROADS.assign(Toll=["yes", "no"]),
    "'travel_time' is not read": ROADS.assign(travel_time=15),
    "'truck_ban' is not read": ROADS.assign(truck_ban=[True, False]),
    "'oneway' is not read": ROADS.assign(oneway=[True, False]),
    "'Slope' is not read": ROADS.assign(Slope=0.04),
    "Did you mean 'length'": ROADS.assign(lenght=3),
    "Did you mean 'capacity'": ROADS.rename(columns={"capacity": "cpacity"}),
    "'alpha' is not read": ROADS.drop(columns="capacity").assign(alpha=0.8),
    "'Capacity' is not read": ROADS.rename(columns={"capacity": "Capacity"}).assign(slope=1),
}


@pytest.mark.parametrize("words", WARNED)
def test_what_may_matter_and_is_not_read_is_named(words):
    with pytest.warns(UserWarning, match=words) as caught:
        Network(WARNED[words])
    assert [each.filename for each in caught] == [__file__]


def streets(first=(), second=(), kind=nx.MultiDiGraph):
    """Two streets of 600 and 720 seconds, as osmnx gives them."""
    graph = kind(crs="epsg:4326")
    graph.add_nodes_from([(1, {"x": 8.5, "y": 47.3, "street_count": 3}), (2, {"x": "8.6", "y": "47.4"})])
    common = {"osmid": [5, 6], "name": "Seestrasse", "oneway": True, "reversed": False, "bridge": "yes"}
    for own, changed in [
        ({"highway": "primary", "length": 10_000.0, "maxspeed": ["50", "70"], "lanes": ["3", "2"]}, first),
        ({"highway": ["secondary"], "length": 8046.72, "maxspeed": "25 mph"}, second),
    ]:
        graph.add_edge(1, 2, **common | own | dict(changed))
    return graph


LANES = {"primary": 900, "secondary": 1500}


@pytest.mark.parametrize(
    "first",
    [
        {},
        {"speed_kph": 60.0, "maxspeed": "none"},
        {"travel_time": 600.0, "speed_kph": 1.0},
        {"lanes": "4", "oneway": False},
        {"lanes": "['2', '3']", "maxspeed": "50;70", "length": "10000.0", "oneway": "True"},
        {"lanes": 7, "capacity": 1800, "toll": "no"},
    ],
)
def test_a_graph_from_osmnx(first):
    network = Network.from_networkx(streets(first), lane_capacity=LANES)
    assert (network.delays.free, network.coordinates[1]) == (approx([600, 720]), approx([8.6, 47.4]))
    assert solved(network) == approx(split())


def test_a_graph_with_travel_times_and_other_names():
    graph = nx.MultiDiGraph()
    for time, capacity in ((10, 1800), (12, 1500)):
        graph.add_edge(1, 2, travel_time=time, Capacity=capacity, alpha=0.83, beta=5.5)
    assert solved(Network.from_networkx(graph))[0] == approx(1712.2, abs=0.05)
    linear = nx.DiGraph([(1, 2, {"travel_time": 7, "slope": 1, "name": "only"})])
    assert Network.from_networkx(linear).table[["link", "time"]].to_numpy().tolist() == [["only", 7]]


@pytest.mark.parametrize(
    ("graph", "lanes", "words"),
    [
        (streets({"toll": "yes"}), LANES, "toll='yes' on the edge from 1 to 2"),
        (streets({"access": "private"}), LANES, "'access' is not read"),
        (streets(), None, "never fill up. Pass lane_capacity="),
        (streets(kind=nx.MultiGraph), LANES, "one-way streets run both ways"),
        (nx.DiGraph([(1, 2, {"time": 5}), (2, 3, {})]), None, "no time for the edge from 2 to 3"),
    ],
)
def test_what_a_graph_leaves_open_is_a_warning(graph, lanes, words):
    with pytest.warns(UserWarning, match=words):
        Network.from_networkx(graph, lane_capacity=lanes)


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        (streets({"maxspeed": "DE:urban"}), "edge from 1 to 2. Set `speed_kph`"),
        (streets({"time": 10}, {"travel_time": 720}), "Set `time` on all"),
        (streets({"lanes": "many"}), "lanes of the edge from 1 to 2 is 'many'"),
        (streets({"highway": "track"}), "no entry for 'track'"),
        (ROADS, "no networkx graph"),
    ],
)
def test_a_fault_of_a_graph_is_named(graph, words):
    with pytest.raises(ms.InputError, match=words):
        Network.from_networkx(graph, lane_capacity=LANES)


def test_any_tags_give_a_network_or_a_clear_error():
    names = "time travel_time speed_kph maxspeed length lanes toll name oneway highway Capacity alpha slope"
    values = [None, np.nan, np.inf, -1, 0, 2.5, True, "", "yes", "3;", "1e999", [], ["2", None], {"a": 1}]
    random, served = np.random.default_rng(0), 0
    for _ in range(200):
        tags = {str(name): values[random.integers(len(values))] for name in random.choice(names.split(), 2)}
        with warnings.catch_warnings(), suppress(ms.InputError):
            warnings.simplefilter("ignore", UserWarning)
            served += Network.from_networkx(streets(tags), lane_capacity=900) is not None
    assert 0 < served < 200


def test_a_and_b_are_the_multiplier_and_the_power():
    with pytest.warns(UserWarning, match="'a' is read as BPR's multiplier"):
        assert solved(Network(ROADS.assign(a=0.15, b=4))) == approx(split())
    # 10 + x / 1200 = 12 + 0.0012 (3000 - x)
    assert solved(Network(ROADS.assign(exponent=1)))[0] == approx(5.6 / (1 / 1200 + 0.0012))


@pytest.mark.parametrize(
    "columns",
    [{"status": ["closed", "open"]}, {"base_flow": 9}, {"a": 1, "b": 4}, {"highway": ["steps", "primary"]}],
)
def test_a_column_that_changes_nothing_is_named(columns):
    with pytest.warns(UserWarning, match=f"'{next(iter(columns))}' is not read"):
        Network(ROADS.assign(**columns))


def test_nodes_that_differ_by_a_space_are_named():
    with pytest.warns(UserWarning, match="'B ' and 'B'"):
        Network(pd.DataFrame({"from": ["A", "B "], "to": ["B", "C"], "time": 1}))


def with_shortcut(**tags):
    graph = nx.MultiDiGraph()
    graph.add_edge(1, 2, highway="residential", length=1000, speed_kph=36)
    graph.add_edge(1, 2, **{"highway": "residential", "length": 300, "speed_kph": 36} | tags)
    return Network.from_networkx(graph).table["time"].tolist()


@pytest.mark.parametrize(
    "tags",
    [
        {"highway": "footway", "speed_kph": None},
        {"highway": ["residential", "steps"]},
        {"highway": "cycleway", "access": "yes"},
        {"highway": None, "railway": "rail"},
        {"motor_vehicle": "no"},
        {"motorcar": "no", "motor_vehicle": "yes"},
        {"access": "no"},
    ],
)
def test_edges_closed_to_cars_are_left_out(tags):
    with pytest.warns(UserWarning, match="closed to cars are left out"):
        assert with_shortcut(**tags) == approx([100])


def test_an_edge_that_is_opened_to_cars_stays():
    with pytest.warns(UserWarning, match="'highway' is not read"):
        assert with_shortcut(highway="footway", motorcar="yes") == approx([100, 30])
