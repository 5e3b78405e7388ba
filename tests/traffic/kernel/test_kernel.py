"""The kernel against the joint BC-MLCP and plain cvxpy, and how it stops."""

import logging
import os
import shutil
import subprocess
import sys

import cvxpy as cp
import numba
import numpy as np
import pytest
from attrs import evolve
from pytest import approx

import marketsim as ms
from marketsim.traffic import Equity, Link, Network, ODClass, TrafficGame, Vehicle, traffic_game
from marketsim.traffic.kernel import assignment, compiling, packing
from tests.support import ROOT, scenario
from tests.traffic.networks import flows, random_classes, random_links


@pytest.fixture(scope="module")
def town():
    return scenario("city_traffic")()


def on_both_routes(monkeypatch, action):
    jointly = action()
    monkeypatch.setattr(traffic_game, "_SMALL_CLASSES", 0)
    return jointly, action()


@pytest.mark.parametrize("seed", range(20))
def test_both_routes_give_the_same_costs(seed, monkeypatch):
    links = [
        evolve(link, toll=seed % 3 * (row % 2), preload=row % 3)
        for row, link in enumerate(random_links(seed))
    ]
    trucks = random_classes(
        seed + 1, count=seed % 3, vehicle=Vehicle("truck", pce=2.5, value_of_time=2, banned=[15])
    )
    game = TrafficGame(Network(links), random_classes(seed) + trucks)
    joint, kernel = on_both_routes(monkeypatch, lambda: ms.solve(game))
    assert joint.status == kernel.status == "equilibrium"
    for table, column in [("links", "cost"), ("od", "cost"), ("od", "demand"), ("players", "payoff")]:
        assert kernel.tables[table][column].tolist() == approx(
            joint.tables[table][column].tolist(), rel=1e-6, abs=1e-6
        )
    assert kernel.summary["beckmann"] == approx(joint.summary["beckmann"])


@pytest.mark.parametrize("seed", range(10))
def test_both_routes_give_the_same_range_and_verdict(seed, monkeypatch):
    game = TrafficGame(Network(random_links(seed, flat=0.5)), random_classes(seed, count=4))
    busiest = ms.solve(game).tables["paths"].assign(size=lambda t: t["path"].str.len() * (t["flow"] > 1e-6))
    path = game.network.path(links=busiest.sort_values("size")["path"].iloc[-1].split("→"))
    joint, kernel = on_both_routes(monkeypatch, lambda: game.share_range(path))
    assert kernel == approx(joint, abs=1e-6)
    assert ms.solve(evolve(game, rules=[Equity(path, min(joint[1], 1))])).status == "equilibrium"
    assert joint[1] > 0.999 or ms.solve(evolve(game, rules=[Equity(path, joint[1] + 1e-3)])).exists is False


@pytest.mark.parametrize("seed", range(4))
def test_the_most_even_flows_against_plain_cvxpy(seed, monkeypatch):
    game = TrafficGame(Network(random_links(seed, flat=0)), random_classes(seed, count=8), max_entropy=True)
    joint, kernel = on_both_routes(monkeypatch, lambda: ms.solve(game))
    paths, links, od = (joint.tables[name] for name in ("paths", "links", "od"))
    paths = paths[paths["cost"] <= paths["od"].map(od.set_index("od")["cost"]) + 1e-7]
    on_link = np.array([[link in path.split("→") for path in paths["path"]] for link in links["link"]])
    in_class, flow = od["od"].to_numpy()[:, None] == paths["od"].to_numpy(), cp.Variable(len(paths))
    constraints = [on_link @ flow == links["flow"].to_numpy(), in_class @ flow == od["demand"].to_numpy()]
    cp.Problem(cp.Maximize(cp.sum(cp.entr(flow))), constraints).solve(cp.CLARABEL)
    assert paths["flow"].tolist() == approx(flow.value, abs=2e-3)
    found = paths.merge(kernel.tables["paths"], on=["od", "path"], how="left").fillna(0)
    assert found["flow_y"].tolist() == approx(found["flow_x"].tolist(), abs=1e-6)


def test_the_town_reaches_the_gap_and_reports_progress(town, caplog):
    with caplog.at_level(logging.INFO, "marketsim.progress"):
        result = ms.solve(town)
    assert result.status == "equilibrium"
    assert result.summary["relative_gap"] <= 1e-10
    assert "relative gap" in caplog.text
    links, od = result.tables["links"], result.tables["od"]
    assert 1 - (od["demand"] @ od["cost"]) / (links["flow"] @ links["cost"]) == approx(0, abs=1e-10)
    assert list(result.tables["nodes"]) == ["node", "x", "y"]


def test_pairs_that_share_a_steep_link_do_not_creep():
    # Both pairs keep the bridge as full as it is; only the gentle roads around it tell them to trade places.
    links = [Link("a", "x"), Link("b", "x"), Link("x", "z", 1, capacity=1, b=1, power=8)]
    links += [Link("a", "z", 1e6, 1e-3), Link("b", "z", 1e6 + 1, 1e-3)]
    result = ms.solve(
        TrafficGame(Network(links), [ODClass("a", "z", 100), ODClass("b", "z", 100)]), gap=1e-13
    )
    assert flows(result)[:2] == approx([0, 1e6**0.125], abs=1e-4)


def test_a_rough_gap_is_not_called_an_equilibrium(town):
    result = ms.solve(town, gap=0.05)
    assert (result.status, result.exists) == ("stationary", True)
    assert 1e-10 < result.summary["relative_gap"] <= 0.05
    assert result.tables["players"].sort_values("gain")["move"].iloc[-1].startswith("making")


def test_a_gap_of_0_ends_at_rounding(town):
    result = ms.solve(town, gap=0)
    assert (result.status, result.summary["relative_gap"]) == ("equilibrium", approx(0, abs=1e-13))


def test_a_time_limit_ends_with_no_verdict(town):
    result = ms.solve(town, time_limit=0)
    assert result.status == "limit"
    assert "time limit" in result.messages[0]


def test_a_kernel_that_stops_early_is_caught_by_the_check(town, monkeypatch):
    run = assignment.Assignment.run
    monkeypatch.setattr(
        assignment.Assignment, "run", lambda self, _gap, _worst, end: run(self, 1.0, 1.0, end) and False
    )
    result = ms.solve(town)
    assert result.status == "limit"
    assert result.summary["total_gain"] > 1


def test_a_broken_path_is_caught_by_the_check(town, monkeypatch):
    path_flows = packing.path_flows

    def spoiled(model, parts):
        paths = path_flows(model, parts)
        paths.links[:2] = paths.links[1::-1].copy()
        return paths

    monkeypatch.setattr(packing, "path_flows", spoiled)
    assert ms.solve(town).status == "limit"
    impossible = town.network.flow(town.network.links[0]) <= -1
    assert ms.solve(evolve(town, rules=[impossible])).exists is None


def test_results_do_not_depend_on_the_number_of_threads(town, monkeypatch):
    monkeypatch.setattr(assignment, "THREADED_NODES", 0)
    found = []
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        found.append(flows(ms.solve(town), "paths"))
    assert found[0] == found[1]


def test_too_many_tied_paths_are_refused(town, monkeypatch):
    monkeypatch.setattr(packing, "MAX_TIED_LINKS", 100)
    with pytest.raises(ms.InputError, match="limit of 100 links"):
        ms.solve(evolve(town, max_entropy=True))


def test_a_small_game_does_not_import_numba():
    code = "import sys, marketsim as ms; from tests.support import scenario; "
    code += "assert ms.solve(scenario('braess')()).exists; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT, timeout=120)


def test_code_is_compiled_where_no_cache_can_be_written(tmp_path):
    # A file where each cache folder would go stops even the root user, whom permissions do not.
    shutil.copy(compiling.__file__, tmp_path)
    (tmp_path / "__pycache__").touch()
    (tmp_path / "job.py").write_text(
        "from compiling import compiled\nassert compiled(lambda x: x + 1)(1) == 2\n"
    )
    blocked = {"PYTHONPATH": str(ROOT)} | dict.fromkeys(
        ["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "__pycache__")
    )
    subprocess.run(
        [sys.executable, "job.py"], check=True, cwd=tmp_path, env=os.environ | blocked, timeout=120
    )
