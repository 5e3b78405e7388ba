"""A result and a sweep on a screen: what counts as noise, the summary of prices, and users' text in HTML."""

import re
from xml.etree import ElementTree

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import marketsim as ms
from marketsim.cli import main
from marketsim.power import Demand, Market, Producer, Unit
from tests.support import ROOT


def result(payoff, gain=0.0, move="", summary=None, **tables):
    names = [f"p{k}" for k in range(len(payoff))]
    players = pd.DataFrame({"player": names, "payoff": payoff, "gain": gain, "move": move})
    figures = {"total_gain": float(players["gain"].sum(skipna=False))} | (summary or {})
    tables = {"players": players} | {name: pd.DataFrame(table) for name, table in tables.items()}
    return ms.Result("equilibrium", True, summary=figures, tables=tables)


def rows(outcome):
    return {words[0]: words[1:] for line in str(outcome).splitlines() if (words := line.split())}


def firm(money=1.0, name="firm"):
    """At a price of 20 it sells 60 and earns 760, in units of `money`."""
    price, output, on = ms.Price("energy"), cp.Variable(nonneg=True), cp.Variable(boolean=True)
    profit = (price - 7 * money) * output - 20 * money * on
    agent = ms.Agent(name, cp.Problem(cp.Maximize(profit), [output <= 60 * on]))
    game = ms.Game([agent], [ms.Clearing(price, supply=output, demand=100 - 2 * price / money)])
    return game, price, output, on


@pytest.mark.parametrize("unit", [1e-12, 1, 1e3])
def test_noise_prints_as_0_in_any_unit_and_stays_in_the_tables(unit):
    prices = {"name": ["a", "b"], "price": [20 * unit, 3e-12 * unit]}
    noisy = result([451.0 * unit, -2e-8 * unit], 2e-8 * unit, "", {"welfare": 1e-9 * unit}, prices=prices)
    shown = rows(noisy)
    assert "total_gain=0, welfare=0" in str(noisy)
    assert (shown["p0"][1], shown["p1"], shown["b"]) == ("0", ["0", "0"], ["0"])
    assert float(shown["p0"][0].replace(",", "")) / unit == pytest.approx(451)
    assert noisy.tables["players"]["gain"][0] == 2e-8 * unit
    assert "e-20" not in noisy._repr_html_() and "e-08" not in noisy._repr_html_()


def test_a_kind_of_figure_that_is_all_noise_is_judged_by_the_other_kinds():
    sold = {"variable": ["x"], "value": [60.0]}
    assert rows(result([0.0], prices={"name": ["a"], "price": [-5e-45]}))["a"] == ["0"]
    assert rows(result([451.0], prices={"name": ["a"], "price": [3e-15]}, variables=sold))["a"] == ["0"]
    assert rows(result([2e-13], prices={"name": ["a"], "price": [20.0]}, variables=sold))["p0"] == ["0", "0"]


def test_small_real_figures_print():
    assert rows(result([4e10, 0.25]))["p1"] == ["0.25", "0"]
    assert rows(result([451.0], 3.0))["p0"] == ["451", "3"]
    assert rows(result([1e-10], variables={"variable": ["on", "x"], "value": [1, 2e-10]}))["x"] == ["2e-10"]
    counted = result([451.0, 5e-10], [2e-8, 3e-12], ["", "leaving"])
    assert rows(counted)["p1"] == ["5e-10", "3e-12"] and "total_gain=3e-12" in str(counted)


def test_a_relative_gap_has_no_unit():
    figures = {"relative_gap": 3e-17, "hull_gap": 2.345e-11}
    assert "relative_gap=0, hull_gap=2e-11" in str(result([1e9], summary=figures))


def test_an_unknown_or_endless_gain_is_no_0():
    shown = result([1.0, 2.0], [np.nan, np.inf], ["", "growing"])
    assert (rows(shown)["p0"][1], rows(shown)["p1"][1]) == ("-", "inf") and "total_gain=-" in str(shown)


def test_a_game_in_tiny_units_prints_its_figures_and_its_gains():
    game, price, output, on = firm(1e-13)
    solved = rows(ms.solve(game))
    assert (solved["firm"], solved["energy"]) == (["7.6e-11", "0"], ["2e-12"])
    idle = ms.check(game, {price: 50e-13, output: 0, on: 0})
    assert "firm gains 2.56e-10 by" in str(idle) and "total_gain=2.56e-10" in str(idle)


def test_each_point_of_a_sweep_is_judged_in_its_own_units():
    shown = rows(ms.sweep(lambda money: firm(money)[0], {"money": [1e-13, 1.0]}))
    assert (shown["1e-13"][-1], shown["1"][-1]) == ("7.6e-11", "760")


@settings(max_examples=25)
@given(st.lists(st.integers(-2, 3), min_size=9, max_size=30), st.integers(0, 999), st.integers(-12, 0))
def test_noise_changes_nothing_that_is_printed(payoffs, seed, power):
    payoff = np.array([451, *payoffs]) * 10.0**power
    noise = np.random.default_rng(seed).uniform(0, 1e-9, (2, len(payoff))) * 10.0**power
    assert str(result(payoff + noise[0], noise[1])) == str(result(payoff))


def test_many_prices_print_as_their_ends_and_their_mean_over_time():
    prices = {
        "price": [30.0, 5, 30, 30, 30, 90 - 1e-12, 30, 30, 90, 30],
        "time": pd.to_datetime(["2030-01-01 00:00", "2030-01-01 01:00"] * 5),
        "period": [1, 2] * 5,
        "node": np.repeat(list("abcde"), 2),
    }
    shown = rows(result([1.0], prices=prices, periods={"period": [1, 2], "hours": [1.0, 3.0]}))
    assert shown["least"] == ["5", "2030-01-01", "01:00:00", "2", "a"]
    assert shown["mean"] == [f"{(210 + 3 * 185) / 20:g}"]
    assert shown["greatest"] == ["90", "2030-01-01", "01:00:00", "2", "c", "and", "1", "more"]


def test_different_goods_have_no_common_mean():
    prices = {"name": [*(f"energy[{k}]" for k in range(9)), "carbon"], "price": [*range(9), 80.0]}
    text = " ".join(str(result([1.0], prices=prices)).split())
    assert "energy: mean 4 energy: greatest 8 energy[8] carbon 80 carbon" in text


def test_a_power_market_of_many_periods_prints_a_summary():
    units = [Unit("cheap", capacity=10, cost=5), Unit("dear", capacity=10, cost=25)]
    shown = rows(ms.solve(Market([Producer("A", units)], [Demand([5] * 9 + [15])])))
    assert [shown[word][0] for word in ("least", "mean", "greatest")] == ["5", "7", "25"]
    assert "10" in shown["greatest"]


@pytest.mark.parametrize(
    ("file", "request_", "column"),
    [
        ("two_node_storage", "storage_capacity=20 --least production_cost", "production_cost"),
        ("two_node_storage", "storage_capacity=20 --best welfare", "welfare"),
        ("cournot_entry", "firms=6 --best firm_2", "payoff firm 2"),
    ],
)
def test_the_sweep_s_table_shows_what_was_sought(file, request_, column, capfd):
    words = [word.replace("firm_", "firm ") for word in request_.split()]
    assert main([str(ROOT / "scenarios" / f"{file}.py"), "--sweep", *words]) == 0
    assert capfd.readouterr().out.splitlines()[-2].count(column) == 1


def text_of(outcome):
    """The text of its HTML, which holds only our own elements and no formula."""
    tree = ElementTree.fromstring(outcome._repr_html_())
    ours = "div strong span ul li table thead tbody tr th td details summary"
    assert {each.tag for each in tree.iter()} <= set(ours.split())
    assert [piece for piece in tree.itertext() if len(piece) > 1 and re.search(r"[$\\]", piece)] == []
    return "".join(tree.itertext())


@pytest.mark.parametrize("name", ["<script>x()</script>", "$5 & $6", r"\(a\) </td>'\""])
def test_users_text_stays_text(name):
    table = pd.DataFrame({name: [name]})
    alone = ms.Result("limit", messages=[name], summary={name: name}, tables={name: table})
    assert text_of(alone).count(name) == 6
    sweep = ms.sweep(lambda **named: firm(name=named[name])[0], {name: [name]}, best=name)
    assert text_of(sweep).count(name) >= 6


def test_the_html_of_a_huge_result_is_small():
    wide = pd.DataFrame(np.ones((20, 50)))
    prices = {"node": np.arange(200_000), "price": np.linspace(0, 1, 200_000)}
    huge = result(np.arange(50_000.0), prices=prices, **{f"t{k}": wide for k in range(20)})
    assert len(huge._repr_html_()) < 100_000 and "49,992 more rows" in text_of(huge)
    assert len(ms.Result("error", messages=["x" * 10**6] * 99)._repr_html_()) < 10_000
