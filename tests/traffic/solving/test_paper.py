"""Tables 1 to 3 of the paper. Path flows are asserted only where they are unique."""

import numpy as np
import pytest
from attrs import evolve
from pytest import approx

import marketsim as ms
from marketsim.traffic import Equity
from tests.support import scenario
from tests.traffic.networks import flows

five_links, sioux_falls = scenario("five_link_equity"), scenario("sioux_falls_equity")
every_method = pytest.mark.parametrize("method", ["auto", "rlt", "big-m", "rlt-milp"])
TABLE_3_ROWS = [(0.1, 1), (0.4, 1), (0.4, 0.8), (0.3, 0.5), (0.3, 0.4), (0.2, 0.3), (0.2, 0.2), (0.1, 0.1)]


@every_method
@pytest.mark.parametrize(
    ("test", "costs", "paths"),
    [
        (1, [20.7, 25.7], [0, 9.3, 11.8, 2.5]),
        (2, [27.2, 27.2], [0, 12.8, 12.8, 0]),
        (3, [68 / 3, 88 / 3], [52 / 3, 0, 0, 32 / 3]),
        (4, [25.75, 58.25], [14.25, 0, 1.25, 20.5]),
    ],
)
def test_table_1(test, costs, paths, method):
    result = ms.solve(five_links(test), method=method)
    assert (result.status, result.exists) == ("equilibrium", True)
    assert result.tables["od"]["cost"].tolist() == approx(costs)
    assert flows(result, "paths") == approx(paths, abs=1e-7)
    assert result.tables["paths"]["path"].tolist() == ["1→3→5", "1→4→5", "2→3→5", "2→4→5"]
    assert result.residual <= 1e-8


@every_method
@pytest.mark.parametrize("share", [0.1, 0.3, 0.5])
def test_table_2(share, method):
    result, moved = ms.solve(five_links(min_share=share), method=method), 9.3 * share
    assert flows(result, "paths") == approx([moved, 9.3 - moved, 11.8 - moved, 2.5 + moved])
    assert result.tables["od"]["cost"].tolist() == approx([20.7, 25.7])


def assert_row_of_table_3(result, low, high):
    assert result.status == "equilibrium"
    assert result.tables["od"]["cost"].tolist() == approx([37.494, 74.988, 0], abs=1e-3)
    assert result.tables["od"]["demand"].tolist() == approx([462.506, 425.012, 743.970], abs=1e-3)
    assert low - 1e-8 <= flows(result, "paths")[6] / result.tables["od"]["demand"][1] <= high + 1e-8


@pytest.mark.parametrize(("low", "high"), TABLE_3_ROWS)
def test_table_3(low, high):
    assert_row_of_table_3(ms.solve(sioux_falls(low, high)), low, high)


@every_method
def test_table_3_is_infeasible_from_a_share_of_0_472(method):
    assert_row_of_table_3(ms.solve(sioux_falls(0.471), method=method), 0.471, 1)
    for share in (0.472, 0.5):
        result = ms.solve(sioux_falls(share), method=method)
        assert (result.status, result.exists) == ("infeasible", False)


@pytest.mark.parametrize(
    ("offsets", "costs", "share", "least"),
    [("table", [37.494, 74.988, 0], 0.47146, 122.994), ("printed", [59.143, 118.286, 0], 0.38823, 126.842)],
)
def test_the_range_of_table_3(offsets, costs, share, least):
    game = sioux_falls(offsets=offsets)
    fifth, _, seventh, *_ = game.player("3-18").paths
    result = ms.solve(game, minimize=fifth.flow)
    assert result.tables["od"]["cost"].tolist() == approx(costs, abs=1e-3)
    assert result.value(fifth.flow) == result.summary["objective"] == approx(least, abs=1e-3)
    assert game.share_range(seventh)[1] == approx(share, abs=1e-5)
    assert "negative" in " ".join(result.messages)
    assert "'12-7' makes more trips" in " ".join(result.messages)


def test_several_rules_at_once():
    game = five_links()
    (first, second), (third, fourth) = (player.paths for player in game.players)
    rules = [Equity(first, 0.1, when_used=second), Equity(fourth, 0.4, when_used=third)]
    assert flows(ms.solve(evolve(game, rules=rules)), "paths") == approx([3.22, 6.08, 8.58, 5.72])


def test_the_least_discount_in_test_3():
    game = five_links(3)
    rules = [Equity(game.players[0].paths[1], 0.1, discount=True)]
    assert ms.solve(evolve(game, rules=[evolve(rules[0], discount=False)])).exists is False
    result = ms.solve(evolve(game, rules=rules))
    assert result.summary["discount"] == approx(15.7241, abs=1e-4)
    assert flows(result, "paths") == approx([16.1379, 1.7931, 0, 10.0690], abs=1e-4)


def test_the_joint_problem_is_derived_and_labelled():
    problem = ms.assemble(evolve(five_links(), rules=(), minimize=None))
    assert "1→3→5" in str(problem)
    assert np.isfinite(ms.solve_bcmlcp(problem).z).all()
