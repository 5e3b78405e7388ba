"""Every scenario runs with no arguments, from any folder."""

import json

import pytest

from marketsim.cli import main
from tests.support import ROOT


@pytest.mark.parametrize("path", sorted((ROOT / "scenarios").glob("*.py")), ids=lambda path: path.stem)
def test_a_scenario_gives_a_checked_point(path, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    assert main([str(path), "--json"]) == 0
    answer = json.loads(capfd.readouterr().out, parse_constant=pytest.fail)
    assert answer["status"] in ("equilibrium", "stationary")
    assert answer["residual"] <= 1e-8
    assert "total_gain" in answer["summary"]
    assert {"player", "payoff", "gain"} <= answer["tables"]["players"][0].keys()
