from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import marketsim as ms
from tests.equilibrium import games

CONTINUOUS = {
    "duopoly": (games.duopoly, [26 / 15, 16 / 15]),
    "on/off duopoly": (partial(games.duopoly, "on/off"), [1.625, 1.5]),
    "river basin": (games.river_basin, [21.1448, 16.0279, 2.7260]),
    "harker": (games.harker, [5, 9]),
    "freight": (games.freight, [0.225, 0.153, 0.126, 153.675]),
}
KNAPSACK_EQUILIBRIA = {(0, 1, 1, 0), (1, 0, 0, 1)}


def whole(result, expression):
    return tuple(np.round(result.value(expression)).astype(int).tolist())


@pytest.mark.parametrize("name", CONTINUOUS)
@pytest.mark.parametrize(("money", "quantity"), [(1, 1), (1e3, 1), (1e-3, 1), (1, 1e3), (1e-3, 1e3)])
def test_answers_do_not_depend_on_units(name, money, quantity):
    build, answer = CONTINUOUS[name]
    game, values = build(money=money, quantity=quantity)
    result = ms.solve(game)
    assert (result.status, result.exists) == ("equilibrium", True)
    assert result.residual <= 1e-8
    assert result.value(values) == approx(answer, abs=1e-4)


@pytest.mark.parametrize("name", CONTINUOUS)
@pytest.mark.parametrize("method", ["rlt", "big-m", "rlt-milp"])
def test_the_papers_methods_give_the_same_answers(name, method):
    build, answer = CONTINUOUS[name]
    game, values = build()
    assert ms.solve(game, method=method).value(values) == approx(answer, abs=1e-4)


@pytest.mark.parametrize("name", CONTINUOUS)
def test_ten_copies_with_the_players_reversed(name):
    build, answer = CONTINUOUS[name]
    copies = [build(tag=f"/{k}") for k in range(10)]
    game = games.together([game for game, _ in copies])
    result = ms.solve(ms.Game(game.players[::-1], game.clearing, shared=game.shared), gap=0)
    assert result.status == "equilibrium"
    for _, values in copies:
        assert result.value(values) == approx(answer, abs=1e-4)


@pytest.mark.parametrize("money", [1, 1e3, 1e-3])
@pytest.mark.parametrize("copies", [1, 10])
def test_integer_games(money, copies):
    for build, answers in (
        (partial(games.duopoly, "integer"), {(2, 1)}),
        (games.knapsacks, KNAPSACK_EQUILIBRIA),
    ):
        built = [build(money=money, tag=f"/{k}") for k in range(copies)]
        result = ms.solve(games.together([game for game, _ in built]), gap=0)
        assert result.status == "equilibrium"
        assert {whole(result, values) for _, values in built} <= answers
    result = ms.solve(games.together([games.pennies(money, f"/{k}")[0] for k in range(copies)]), gap=0)
    assert (result.status, result.exists) == ("stationary", False)
    assert result.summary["total_gain"] == approx(2 * money * copies)


@pytest.mark.parametrize("kind", ["integer", "on/off"])
def test_the_relaxed_concept_misses_equilibria_and_claims_nothing(kind):
    result = ms.solve(games.duopoly(kind)[0], concept="relaxed")
    assert (result.status, result.exists) == ("infeasible", None)


@pytest.mark.parametrize("method", ["auto", "rlt", "big-m", "rlt-milp"])
def test_all_equilibria_of_two_knapsacks(method):
    game, values = games.knapsacks()
    assert sorted(whole(each, values) for each in ms.equilibria(game, method=method)) == sorted(
        KNAPSACK_EQUILIBRIA
    )
    with pytest.warns(RuntimeWarning, match="relaxed concept misses"):
        relaxed = list(ms.equilibria(game, concept="relaxed", method=method))
    assert [whole(each, values) for each in relaxed] == [(1, 0, 0, 1)]
    assert whole(ms.solve(game, maximize=values[1], method=method), values) == (0, 1, 1, 0)
    assert whole(ms.solve(game, minimize=values[1], method=method), values) == (1, 0, 0, 1)


def test_river_basin_multipliers_and_a_point_that_is_not_variational():
    game, values = games.river_basin()
    result = ms.solve(game)
    assert result.dual(game.shared[0]) == approx([0.57436, 0], abs=1e-5)
    outputs = [player.owns[0] for player in game.players]
    other = ms.check(game, dict(zip(outputs, (0, 6.47333, 22.2808), strict=True)), tolerance=1e-3)
    assert other.status == "equilibrium"
    assert "not a variational one" in other.messages[0]
    same = ms.check(game, dict(zip(outputs, result.value(values), strict=True)))
    assert same.messages[0].startswith("This is a variational equilibrium")


def test_an_equilibrium_that_the_relaxation_would_deny():
    price, on = ms.Price("energy"), cp.Variable(boolean=True)
    a, b = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    players = [
        games.firm("A", (price - 20) * a - 500 * on, [a <= 100, a <= 1000 * on]),
        games.firm("B", (price - 50) * b),
    ]
    result = ms.solve(ms.Game(players, [ms.Clearing(price, a + b, 150)]))
    assert result.status == "equilibrium"
    assert result.value(price) == approx(50)
    assert result.value(20 * a + 500 * on + 50 * b) == approx(5000)
