"""Public road networks, against their best-known flows and objectives."""

import numpy as np
import pytest
from attrs import evolve
from pytest import approx

import marketsim as ms
from marketsim import traffic
from marketsim.traffic import Equity, ThresholdCharge
from tests.support import scenario
from tests.traffic.networks import city, flows, tntp_file

OBJECTIVES = {
    "SiouxFalls": 4231335.287107,
    "Anaheim": 1286032.171096,
    "Winnipeg": 827911.494630,
    "Chicago-Sketch": 17313018.738748,
    "Berlin-Center": 20817213.2,
}


@pytest.mark.parametrize("name", OBJECTIVES)
def test_the_objective_and_the_best_known_flows(shared, name):
    game = city(shared, name)
    result = ms.solve(game)
    assert result.status == "equilibrium"
    assert result.summary["relative_gap"] <= 1e-10
    assert result.summary["beckmann"] == approx(OBJECTIVES[name], rel=1e-8)
    assert result.residual <= 1e-8
    if name != "Berlin-Center":
        known, rises = (
            traffic.read_tntp_flows(tntp_file(shared, name, "flow"), game.network),
            game.network.delays.rise > 0,
        )
        assert np.array(flows(result))[rises] == approx(known[rises], abs=0.05)
    if name == "Chicago-Sketch":
        assert len(game.players) == len(result.tables["players"]) == 93_135
        assert "123,414 trips within a zone" in result.messages[0]


def test_the_scenario_reads_files_and_finds_the_nodes(shared):
    result = ms.solve(
        scenario("city_traffic")(*(tntp_file(shared, "SiouxFalls", kind) for kind in ("net", "trips")))
    )
    assert len(result.tables["nodes"]) == 24


def test_braess_from_its_files(shared):
    result = ms.solve(city(shared, "Braess-Example"))
    assert (flows(result), result.tables["od"]["cost"][0]) == (approx([4, 2, 2, 2, 4]), approx(92))


def test_terrassa_is_read_and_its_rounded_total_is_a_warning(shared):
    with pytest.warns(UserWarning, match=r"line 2: <TOTAL OD FLOW> is 2.52257e\+007, but"):
        assert len(city(shared, "Terrassa-Asymmetric").network.links) == 3264


def test_the_message_for_munich_names_each_fault(shared):
    with pytest.raises(ms.InputError) as caught:
        city(shared, "Munich")
    for words in ("munich_net.tntp", "time is 'inf'", "capacity is '0'", "1418: the row has 9 fields"):
        assert words in str(caught.value)


@pytest.fixture(scope="module")
def sioux_falls(shared):
    return city(shared, "SiouxFalls")


def test_an_equity_rule_on_all_of_sioux_falls(sioux_falls):
    busy, quiet = (sioux_falls.network.path(nodes=nodes) for nodes in ([10, 15, 19, 20], [10, 16, 18, 20]))
    assert sioux_falls.share_range(quiet) == approx((0.23923, 0.48697), abs=1e-5)
    before = flows(ms.solve(sioux_falls))
    for low, high in [(0.48, 1), (0, 0.24), (0.3, 0.3)]:
        result = ms.solve(evolve(sioux_falls, rules=[Equity(quiet, low, high, when_used=busy)]))
        assert result.status == "equilibrium"
        assert low - 1e-8 <= result.value(quiet.flow) / 2500 <= high + 1e-8
        assert flows(result) == approx(before, abs=1e-3)
    result = ms.solve(evolve(sioux_falls, rules=[Equity(quiet, 0.5, when_used=busy)]))
    assert (result.status, result.exists) == ("infeasible", False)


def test_the_least_discount_on_sioux_falls(sioux_falls):
    quiet = sioux_falls.network.path(nodes=[10, 16, 18, 20])
    result = ms.solve(evolve(sioux_falls, rules=[Equity(quiet, 0.7, discount=True)]))
    assert result.value(quiet.flow) == approx(0.7 * 2500)
    smaller = evolve(
        sioux_falls, path_costs={quiet: -0.999 * result.summary["discount"]}, rules=[Equity(quiet, 0.7)]
    )
    assert ms.solve(smaller).exists is False


def test_the_most_even_flows_use_all_770_paths_of_least_cost(sioux_falls):
    result = ms.solve(evolve(sioux_falls, max_entropy=True))
    assert (result.status, len(result.tables["paths"])) == ("equilibrium", 770)


def test_the_holding_charge_as_a_toll_holds_the_flow(sioux_falls):
    result = ms.solve(
        evolve(sioux_falls, charges=[ThresholdCharge(29, 10_500, 20), ThresholdCharge(1, 1000, 1)])
    )
    assert (result.status, result.exists) == ("infeasible", False)
    holding = result.tables["charges"]["holding_charge"]
    tolled = ms.solve(
        evolve(sioux_falls, charges=[ThresholdCharge(29, 0, holding[0]), ThresholdCharge(1, 0, 1)])
    )
    assert flows(tolled)[28] == approx(10_500)


def test_an_equity_rule_on_chicago(shared):
    game = city(shared, "Chicago-Sketch")
    paths = ms.solve(game).tables["paths"]
    share = paths["flow"] / paths.groupby("od")["flow"].transform("sum")
    chosen = paths[share.between(0.3, 0.7)]["flow"].idxmax()
    path = game.network.path(links=paths["path"][chosen].split("→"))
    result = ms.solve(evolve(game, rules=[Equity(path, 0.25, 0.75)]), maximize=path.flow)
    assert result.status == "equilibrium"
    assert result.summary["relative_gap"] <= 1e-10
    assert share[chosen] - 1e-6 <= result.value(path.flow) / result.value(path.trips) <= 0.75 + 1e-6
