"""What is said when there is no equilibrium, no point, or no time."""

from itertools import product

import attrs
import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import marketsim as ms
from tests.equilibrium.games import firm, knapsacks, market, together
from tests.support import scenario


def test_a_shortage_is_named_with_its_size():
    result = ms.solve(market([(0, 50, 20, 0)], 80)[0])
    assert (result.status, result.exists) == ("infeasible", False)
    assert result.messages == (
        "These conditions cannot hold together: the clearing of energy; A's output <= 50.0. "
        "Supply falls short of demand by 30.",
    )
    with pytest.raises(ms.InputError, match="holds no point"):
        result.value(1)


def test_a_shortage_in_several_periods_is_named_as_their_sum():
    price, output = ms.Price("energy", 2), cp.Variable(2, nonneg=True)
    seller = firm("A", price @ output, [cp.sum(output) <= 100])
    result = ms.solve(ms.Game([seller], [ms.Clearing(price, supply=output, demand=np.array([80, 80]))]))
    assert result.messages[0].endswith("Supply falls short of demand by 60 in all.")


def test_a_load_between_off_and_the_minimum():
    message = ms.solve(market([(40, 100, 20, 0)], 10)[0]).messages[0]
    assert message.startswith("With whole integers") and "40.0 * on <= output" in message


@pytest.mark.parametrize("with_binary", [False, True])
def test_an_unbounded_player_is_named_with_its_direction(with_binary):
    x, y, on = (
        cp.Variable(name="sales"),
        cp.Variable(name="y"),
        cp.Variable(boolean=with_binary, bounds=[0, 1]),
    )
    result = ms.solve(ms.Game([firm("greedy", on - 2 * x, [x <= 5]), firm("modest", -(y**2))]))
    assert result.status == "infeasible"
    assert result.messages[0].startswith("greedy is unbounded: it gains by lowering sales without end")


def coordination():
    """Given the binary, x = y has three stationary points: 0, 1/2 and 1."""
    x, y, on = cp.Variable(bounds=[0, 1]), cp.Variable(bounds=[0, 1]), cp.Variable(boolean=True)
    players = [
        firm("X", x * (y - 0.5) + on * (0.25 - y), owns=[x, on]),
        firm("Y", y * (x - 0.5) + 0.4 * y * on, owns=[y]),
    ]
    return ms.Game(players), cp.hstack([x, y, on])


def test_every_stationary_point_of_a_pattern_is_tried():
    game, values = coordination()
    assert ms.solve(game, minimize=values[1] + values[2]).value(values) == approx([0.5, 0.5, 0])
    assert ms.solve(game, maximize=values[1]).value(values) == approx([1, 1, 0])
    assert ms.solve(game, maximize=values[2]).value(values) == approx([0, 0, 1])
    assert ms.solve(game, concept="stationary", maximize=values[1] + values[2]).status == "stationary"


def chase(tag=""):
    """The follower's quantity copies the binary, and the binary wants to differ from it."""
    on, y = cp.Variable(boolean=True), cp.Variable()
    return ms.Game([firm(f"A{tag}", on * (0.5 - y), owns=[on]), firm(f"B{tag}", -((y - on) ** 2), owns=[y])])


def test_no_equilibrium_with_continuous_variables_is_proved_for_each_submarket_alone():
    result = ms.solve(together([chase(str(k)) for k in range(12)]))
    assert (result.status, result.exists) == ("stationary", False)


def following_each_other(room):
    """Any x = y is stationary. With on = 1 as a rule, A always gains 3 − y − y² > 0 by switching off."""
    on, x, y = cp.Variable(boolean=True), cp.Variable(bounds=[0, 1]), cp.Variable(bounds=[0, 1])
    players = [
        firm("A", -((x - y) ** 2) + on * (y - 3), [x <= on, *room(x, y)], [x, on]),
        firm("B", -((y - x) ** 2), owns=[y]),
    ]
    return ms.Game(players, rules=[on == 1])


def test_a_continuum_on_which_one_plan_always_gains_is_refuted():
    assert ms.solve(following_each_other(lambda *_: [])).exists is False


def test_an_undecided_continuum_is_not_known():
    game = following_each_other(lambda x, y: [x <= 1 + y])
    result = ms.solve(game)
    assert (result.status, result.exists) == ("stationary", None)
    assert any("continuum" in message for message in result.messages)
    with pytest.warns(RuntimeWarning, match="There may be more equilibria"):
        assert list(ms.equilibria(game)) == []


def test_no_time_gives_limit():
    result = ms.solve(knapsacks()[0], time_limit=0)
    assert (result.status, result.exists, result.messages) == (
        "limit",
        None,
        ("The time limit was reached.",),
    )


def test_a_result_cannot_be_changed_and_fits_one_screen():
    game, _, outputs, _ = market([(1, 10 + k, k, 30) for k in range(40)], 300)
    result = ms.solve(game)
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        result.status = "equilibrium"
    table = result.tables["players"]
    table.loc[0, "payoff"] = np.nan
    result.value(cp.hstack(outputs))[:] = -1
    assert result.tables["players"].payoff.notna().all() and result.value(sum(outputs)) == approx(300)
    lines = str(result).splitlines()
    assert lines[0].startswith("Stationary") and len(lines) <= 30 and max(map(len, lines)) <= 100


def test_a_stationary_choice_is_unbounded_if_it_is_so_in_any_pattern():
    for needed in (0, 1):
        on, x, y = cp.Variable(boolean=True), cp.Variable(nonneg=True), cp.Variable(nonneg=True)
        limit = 1 - cp.Constant(1 - 2 * needed) * on - needed
        game = ms.Game([firm("A", 0 * (x + y + on))], rules=[ms.IfThen(1 - limit, x <= 3)])
        assert ms.solve(game, concept="stationary", maximize=x).summary["objective"] == np.inf


def test_entry_equilibria_beyond_the_first_few_dozen_patterns():
    count, found = 6, set()
    game = scenario("cournot_entry")(firms=count)
    for result in ms.equilibria(game):
        found.add(tuple(result.value(cp.hstack([player.owns[1] for player in game.players])) > 0.5))
    expected, margins = set(), 90 - 2 * np.arange(1, count + 1)
    for pattern in product([False, True], repeat=count):
        inside = np.array(pattern)
        total = margins[inside].sum() / (inside.sum() + 1)
        outputs = np.where(inside, margins - total, 0)
        entering = np.maximum(margins - (total - outputs), 0) ** 2 / 4 - 250
        if (np.where(inside, entering, -entering) >= 0).all():
            expected.add(pattern)
    assert found == expected


def test_an_integer_with_no_whole_value_in_its_range():
    n = cp.Variable(integer=True, name="n")
    result = ms.solve(ms.Game([firm("A", n, [n >= 0.2, n <= 0.8])]))
    assert result.messages == (
        "With whole integers, these conditions cannot hold together: A's 0.2 <= n; A's n <= 0.8.",
    )


def test_a_cap_on_a_price_gets_the_blame():
    p, x, d = ms.Price("p"), cp.Variable(bounds=[0, 90]), cp.Variable(nonneg=True)
    players = [firm("plant", (p - 20) * x), firm("consumers", (600 - p) * d - d**2)]
    message = ms.solve(ms.Game(players, [ms.Clearing(p, x, d)], shared=[p >= 0, p <= 150])).messages[0]
    assert "none obeys the shared constraint p <= 150.0." in message and "consumers" not in message


def test_a_listed_point_says_that_it_is_one_of_many():
    x, y, on = cp.Variable(bounds=[0, 1]), cp.Variable(bounds=[0, 1]), cp.Variable(boolean=True)
    players = [firm("A", -((x - y) ** 2), owns=[x]), firm("B", -((y - x) ** 2), owns=[y])]
    for more in ([], [firm("C", on)]):
        (result,) = ms.equilibria(ms.Game(players + more))
        assert "one point of many" in result.messages[0]
    (result,) = ms.equilibria(ms.Game(players, rules=[x == 0.5]))
    assert result.messages == ()


def test_a_rule_fixes_an_indifferent_player_with_no_search(monkeypatch):
    monkeypatch.setattr("marketsim.solvers.automatic.search_completely", None)
    rng, taxes = np.random.default_rng(0), cp.Variable(5, bounds=[0, 2])
    twist, burden = rng.normal(size=(30, 30)) / 9, rng.normal(size=(30, 5))
    slopes, x = np.eye(30) + twist - twist.T, [cp.Variable(nonneg=True) for _ in range(30)]
    pull = 1 - (twist - twist.T) @ cp.hstack(x) - burden @ taxes
    players = [firm(f"firm {i}", pull[i] * x[i] - x[i] ** 2 / 2, owns=[x[i]]) for i in range(30)]
    found = ms.solve(ms.Game([*players, firm("state", 0 * taxes[0])], rules=[taxes == 1])).value(cp.hstack(x))
    assert np.minimum(found, slopes @ found + burden.sum(axis=1) - 1) == approx(0, abs=1e-9)
