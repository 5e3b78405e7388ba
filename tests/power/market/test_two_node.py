"""Section 4 of the paper."""

import json

import pytest

import marketsim as ms
from tests.power.tables import close, column, equilibrium, of_players, prices, said
from tests.support import scenario

two_node = scenario("two_node_storage")


@pytest.fixture(scope="module")
def reference(shared):
    return json.loads((shared / "paper" / "two_node.json").read_text())


def assert_holds(result, point):
    assert result.summary["welfare"] == close(point["welfare"])
    for node in "12":
        assert prices(result, node=node) == close(point["prices"][f"node {node}"])
    assert of_players(result, "payoff") == close(point["payoff"])
    assert of_players(result, "gain") == close({"TSO": 0, "Storage": 0, **point["gain"]})
    assert column(result, "storage", "level", period=1) == close([point["stored"]])
    if point["storage_tariff"] is not None:
        assert column(result, "storage", "tariff", period=1) == close([point["storage_tariff"]])
    for player in "AB":
        assert list(column(result, "dispatch", "on", player=player, unit="base")) == point["on"][player]
        expansion = column(result, "dispatch", "on", player=player, unit="expansion")
        assert (list(expansion) or [0, 0]) == point["expansion_on"][player]


@pytest.mark.parametrize("number", range(46))
def test_every_case_has_its_equilibrium_or_none(reference, number):
    case = reference["cases"][number]
    result = ms.solve(two_node(case["storage_capacity"], case["expansion_cost"]))
    assert result.exists is case["exists"]
    assert result.status == ("equilibrium" if case["exists"] else "stationary")
    assert_holds(result, case["point"])


@pytest.mark.parametrize("number", range(24))
def test_every_published_point_is_stationary_with_its_gains(reference, number):
    case = reference["published"][number]
    point = case["point"]
    running = [f"{name}{t + 1}" for name, on in point["expansion_on"].items() for t in (0, 1) if on[t]]
    result = ms.solve(two_node(case["storage_capacity"], case["expansion_cost"], "+".join(running) or "off"))
    assert result.status == ("stationary" if any(point["gain"].values()) else "equilibrium")
    assert_holds(result, point)


@pytest.mark.parametrize(
    ("capacity", "expected", "profits"),
    [
        (15, [7, 24.5, 8, 25.5], [1050, 780, 0, 255]),
        (18, [7, 9.5, 8, 10.5], [150, 180, 0, 36]),
        (30, [7, 7.5, 8, 8.5], [30, 100, 0, 0]),
    ],
)
def test_tables_4_and_5(capacity, expected, profits):
    result = equilibrium(two_node(capacity))
    assert prices(result) == close(expected)
    assert of_players(result, "payoff") == close(
        dict(zip(("A", "B", "TSO", "Storage"), profits, strict=True))
    )
    assert column(result, "tariffs", "congestion", period=2) == close([0.5])


def test_the_best_storage_capacity():
    assert of_players(equilibrium(two_node(9.3)), "payoff")["Storage"] == close(432.45)


def test_a_better_move_is_put_in_words():
    assert "185 by running its expansion unit in period 2" in said(ms.solve(two_node(17, 8.1, "off")))


def test_the_joint_conditions_are_labelled():
    text = str(ms.assemble(two_node(18, 8.1)))
    assert "sales[node 1, period 1]" in text


@pytest.mark.parametrize(("cost", "running"), [(8.1, "C1"), (None, "B2")])
def test_a_wrong_list_of_expansion_units_is_refused(cost, running):
    with pytest.raises(ms.InputError, match=running):
        two_node(18, cost, running)
