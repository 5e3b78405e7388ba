"""Every method gives the tables of Djeumou Fomeni, Gabriel and Anjos (2019), in all that is unique."""

import json

import pytest

import marketsim as ms
from marketsim.solvers.methods import METHODS
from tests.support import scenario

pytestmark = pytest.mark.parametrize("method", METHODS)


def solved(game, method, **options):
    """The result, which the method must have found by itself."""
    result = ms.solve(game, method=method, **options)
    assert not any("found one" in message for message in result.messages)
    assert method != "rlt" or any("rlt shrank" in message for message in result.messages)
    return result


def column(result, table, name):
    return result.tables[table][name].tolist()


@pytest.mark.parametrize(
    ("test", "costs", "demands"),
    [
        (1, [20.7, 25.7], [9.3, 14.3]),
        (2, [27.2, 27.2], [12.8, 12.8]),
        (3, [68 / 3, 88 / 3], [52 / 3, 32 / 3]),
        (4, [25.75, 58.25], [14.25, 21.75]),
    ],
)
def test_table_1(method, test, costs, demands):
    result = solved(scenario("five_link_equity")(test=test), method)
    assert result.status == "equilibrium"
    assert column(result, "od", "cost") == pytest.approx(costs)
    assert column(result, "od", "demand") == pytest.approx(demands)


@pytest.mark.parametrize("share", [0.1, 0.3, 0.5])
def test_table_2(method, share):
    result, moved = solved(scenario("five_link_equity")(min_share=share), method), 9.3 * share
    assert column(result, "paths", "flow") == pytest.approx([moved, 9.3 - moved, 11.8 - moved, 2.5 + moved])
    assert column(result, "od", "cost") == pytest.approx([20.7, 25.7])


@pytest.mark.parametrize(("least", "most"), [(0, 1), (0.4, 1), (0.2, 0.3)])
def test_table_3(method, least, most):
    result = solved(scenario("sioux_falls_equity")(min_share=least, max_share=most), method)
    assert result.status == "equilibrium"
    assert column(result, "od", "cost") == pytest.approx([37.494, 74.988, 0], abs=1e-3)
    assert column(result, "od", "demand") == pytest.approx([462.506, 425.012, 743.970], abs=1e-3)
    assert least - 1e-6 <= column(result, "paths", "flow")[6] / 425.012 <= most + 1e-6


def test_table_3_has_no_equilibrium_at_a_share_of_one_half(method):
    result = ms.solve(scenario("sioux_falls_equity")(min_share=0.5), method=method)
    assert (result.status, result.exists) == ("infeasible", False)


def check_power_point(method, case):
    point = case["point"]
    running = [f"{name}{t + 1}" for name, on in point["expansion_on"].items() for t in (0, 1) if on[t]]
    game = scenario("two_node_storage")(
        case["storage_capacity"], case["expansion_cost"], "+".join(running) or "off"
    )
    result = solved(game, method, concept="stationary")
    prices, players = result.tables["prices"], result.tables["players"].set_index("player")
    for node in "12":
        assert prices[prices["node"] == node]["price"].tolist() == pytest.approx(
            point["prices"][f"node {node}"]
        )
    assert result.summary["welfare"] == pytest.approx(point["welfare"], abs=1e-3)
    for name in ("payoff", "gain"):
        assert players[name][list(point[name])].to_dict() == pytest.approx(point[name], abs=1e-3)


@pytest.fixture(scope="module")
def two_node(shared):
    return json.loads((shared / "paper" / "two_node.json").read_text())


def test_tables_4_and_5(method, two_node):
    cases = [each for each in two_node["cases"] if each["expansion_cost"] is None]
    for case in cases[::6]:
        check_power_point(method, case)


def test_tables_6_and_8(method, two_node):
    """Table 6, and the rows of Table 8 on each side of its change of commitment."""
    cases = [
        each
        for each in two_node["published"]
        if each["table"] == 6 or each["storage_capacity"] in (0, 9, 16, 17, 20)
    ]
    assert len(cases) == 8
    for case in cases:
        check_power_point(method, case)
