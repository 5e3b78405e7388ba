import cvxpy as cp
import pytest

import marketsim as ms
from tests.study.markets import write_firm
from tests.support import ROOT


def landscape(height):
    """A game whose one player is paid `height`."""
    x = cp.Variable(name="x")
    return ms.Game([ms.Agent("walker", cp.Problem(cp.Maximize(height - cp.square(x))))])


def test_the_paper_s_best_storage_capacity():
    path = ROOT / "scenarios" / "two_node_storage.py"
    best = ms.sweep(path, {"storage_capacity": range(0, 21, 2)}, best="Storage").best
    assert best.parameters == {"storage_capacity": 9.3}
    assert best.value == pytest.approx(432.45)
    assert best.result.status == "equilibrium"


def test_only_equilibria_count_so_the_best_can_lie_where_they_end(tmp_path):
    best = ms.sweep(write_firm(tmp_path), {"capacity": [20, 40, 60]}, fixed={"least": 33}, best="firm").best
    assert best.parameters["capacity"] == pytest.approx(33)
    assert "Only equilibria were compared" in best.messages[0]


def test_a_whole_parameter_stays_whole():
    def scenario(count: int = 0):
        return landscape((count - 13.4) ** 2)

    best = ms.sweep(scenario, {"count": [0, 10, 20]}, least="walker").best
    assert best.parameters == {"count": 13}
    assert best.value == pytest.approx(0.16)


def test_two_parameters_follow_a_ridge_and_text_is_only_compared():
    def scenario(a, b, kind):
        return landscape(-10 * abs(a - b) - (a + b - 2.6) ** 2 + (kind == "high"))

    best = ms.sweep(scenario, {"a": [0, 2], "b": [0, 2], "kind": ["low", "high"]}, best="walker").best
    assert best.parameters == {"a": 1.3, "b": 1.3, "kind": "high"}


def test_a_best_at_the_end_of_the_range_is_said_to_be():
    best = ms.sweep(lambda a: landscape(a), {"a": [0, 1]}, best="walker").best
    assert best.parameters == {"a": 1}
    assert "end of its range" in best.messages[0]


def test_a_misspelt_name_does_not_cost_the_sweep(tmp_path):
    with pytest.warns(UserWarning, match="Did you mean 'firm'"):
        sweep = ms.sweep(write_firm(tmp_path), {"cost": [1, 2]}, best="frim")
    assert (len(sweep), sweep.best) == (2, None)


def test_with_no_equilibrium_there_is_no_best(tmp_path):
    best = ms.sweep(write_firm(tmp_path), {"least": [90, 95]}, best="firm").best
    assert (best.parameters, best.result) == ({}, None)
