"""Compensation, against markets that can be worked out by hand."""

import cvxpy as cp
import pytest
from pytest import approx

import marketsim as ms
from marketsim.cli import main
from marketsim.power import Demand, Market, Producer, Unit
from tests.support import ROOT, scenario


def market(*units, demand):
    return Market([Producer(unit.name, [unit]) for unit in units], demand)


def lumpy(demand):
    return market(
        Unit("A", minimum=40, capacity=100, cost=20, startup_cost=500), Unit("B", cost=50), demand=demand
    )


def paid(result):
    return dict(result.tables["players"][["player", "compensation"]].to_numpy())


@pytest.mark.parametrize("rule", ["incentive", "no-loss"])
@pytest.mark.parametrize("demand", [Demand(80), Demand(80, lost_load_value=1000)])
def test_the_unit_runs_and_is_paid_its_start(rule, demand):
    result = ms.solve(lumpy(demand), compensation=rule)
    assert (result.status, result.exists, result.summary["proved"]) == ("stationary", False, True)
    assert paid(result)["A"] == approx(500) and result.summary["total_compensation"] == approx(500)
    accounts = result.tables["accounts"].set_index("party")
    assert accounts["compensation"].to_dict() == approx({"A": 500, "B": 0, "Consumers": -500})
    assert accounts["surplus"].to_dict() == approx({"A": 0, "B": 0, "Consumers": -2100})


def test_a_dearer_commitment_wins_if_it_needs_less_payment():
    """A costs 2,100 and needs 500. B alone costs 2,240 and has no loss, but A would then gain 300."""
    units = Unit("A", minimum=40, capacity=100, cost=20, startup_cost=500), Unit("B", cost=28)
    for rule, owed in (("no-loss", 0), ("incentive", 300)):
        summary = ms.solve(market(*units, demand=Demand(80)), compensation=rule).summary
        assert (summary["production_cost"], summary["total_compensation"]) == approx((2240, owed))


def test_no_loss_takes_the_price_that_covers_the_start():
    """At full output any price from 20 to 50 fits, and 25 covers the start."""
    result = ms.solve(lumpy(Demand(100)), compensation="no-loss")
    assert result.status == "equilibrium" and result.summary["total_compensation"] == 0
    assert result.tables["prices"]["price"].item() >= 25 - 1e-9


def test_paying_for_a_better_point_beats_the_equilibrium_of_a_dilemma():
    a, b = cp.Variable(boolean=True), cp.Variable(boolean=True)
    players = [
        ms.Agent(name, cp.Problem(cp.Maximize(10 * other - own)), [own])
        for name, own, other in (("A", a, b), ("B", b, a))
    ]
    result = ms.solve(ms.Game(players), compensation="incentive")
    assert (result.status, result.exists, result.summary["proved"]) == ("stationary", True, True)
    assert paid(result) == approx({"A": 1, "B": 1})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"compensation": "no loss"}, "Did you mean 'no-loss'"),
        ({"compensation": "incentive", "pricing": "convex-hull"}, "Leave out pricing"),
        ({"compensation": "incentive", "maximize": "total_payoff"}, "Leave out maximize"),
        ({"compensation": "incentive", "concept": "relaxed"}, "relaxed"),
    ],
)
def test_what_does_not_go_with_it_is_refused(options, words):
    with pytest.raises(ms.InputError, match=words):
        ms.solve(lumpy(Demand(80)), **options)


def test_it_works_in_a_sweep_as_a_flag_and_in_the_plot(tmp_path, capsys):
    swept = ms.sweep(lambda load=80: lumpy(Demand(load)), {"load": [60, 80]}, compensation="no-loss")
    assert swept.points["total_compensation"].tolist() == approx([500, 500])
    assert "total_compensation" in str(swept)
    flags = ["--compensation", "incentive", "--out", str(tmp_path / "r")]
    assert main([str(ROOT / "scenarios" / "uplift.py"), *flags]) == 0
    assert "total_compensation" in capsys.readouterr().out
    labels = [text.get_text() for text in ms.plot.gains(ms.load(tmp_path / "r")).texts]
    assert sum("is paid" in text for text in labels) == 2


def test_no_rule_leaves_less_welfare_after_payments_than_the_best_commitment_would():
    game = scenario("uplift")()
    fixed = ms.solve(game)
    owed = {"incentive": fixed.summary["total_gain"], "no-loss": fixed.tables["players"]["make_whole"].sum()}
    for rule, payments in owed.items():
        summary = ms.solve(game, compensation=rule).summary
        assert summary["welfare"] < fixed.summary["welfare"]
        assert summary["welfare"] - summary["total_compensation"] > fixed.summary["welfare"] - payments
