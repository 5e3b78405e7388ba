"""Long cumulative sums and maxima, against the same game with the sums written as a matrix."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import marketsim as ms
from marketsim.kkt.expressions import running_totals
from marketsim.kkt.model import compiler
from marketsim.kkt.model.compiler import compile_game, read_problems
from tests.equilibrium.games import firm
from tests.kkt.expressions.test_compositions import assert_rows_are_the_room


def by_matrix(steps):
    return np.tri(steps.size) @ steps


def game_of(kind, length, cumsum):
    a, b = np.random.default_rng(0).random((2, length))
    x, y, price = cp.Variable(length), cp.Variable(length), ms.Price("good", length)
    mine, theirs, budget = -cp.sum_squares(x - a), -cp.sum_squares(y - b), 0.3 * np.arange(1, length + 1)
    parts = {
        "own": lambda: (mine, [cumsum(2 * x - 0.1) <= budget], theirs, {}),
        "nested": lambda: (mine, [cumsum(cumsum(x) / length) <= budget / 9], theirs, {}),
        "squared": lambda: (mine - cp.sum_squares(cumsum(x) - budget), [], theirs, {}),
        "convex": lambda: (mine, [cumsum(cp.abs(x) - cp.minimum(x, 0.2) + x / 2) <= budget], theirs, {}),
        "rival": lambda: (mine, [cumsum(x + y) <= 3 * budget], theirs, {}),
        "given": lambda: (mine - (ms.given(cumsum(x)) + cumsum(ms.given(y))) @ x / length, [], theirs, {}),
        "shared": lambda: (mine, [], theirs, {"shared": [cumsum(x + y) <= budget]}),
        "shared convex": lambda: (mine, [], theirs, {"shared": [cumsum(cp.abs(x - y)) <= budget / 2]}),
        "clearing": lambda: (
            mine + price @ cumsum(x),
            [],
            theirs + price @ cumsum(y),
            {"clearing": [ms.Clearing(price, cumsum(x + y), budget - price)]},
        ),
        "prices": lambda: (
            mine + cumsum(price) @ x / length,
            [],
            theirs,
            {"clearing": [ms.Clearing(price, x, b - price - cumsum(price) / length)]},
        ),
        "choice": lambda: (
            mine,
            [],
            0 * cp.sum(y),
            {"rules": [cumsum(y - x) <= budget], "maximize": b @ cumsum(y + 1)},
        ),
        "depletion": lambda: (mine - cumsum(x + y) @ x / length, [], theirs - cumsum(x + y) @ y / length, {}),
    }
    payoff, constraints, other, rest = parts[kind]()
    return ms.Game([firm("A", payoff, constraints, [x]), firm("B", other, [], [y])], **rest), cp.hstack(
        [x, y]
    )


LINEAR = [
    "own",
    "nested",
    "squared",
    "convex",
    "rival",
    "given",
    "shared",
    "shared convex",
    "clearing",
    "prices",
    "choice",
]


@pytest.mark.parametrize("kind", [*LINEAR, "depletion"])
def test_a_recurrence_gives_the_same_equilibrium(kind, monkeypatch):
    monkeypatch.setattr(running_totals, "SHORT", 20)
    monkeypatch.setattr(compiler, "_CHEAP_ENTRIES", 0)
    (game, plan), (dense, dense_plan) = game_of(kind, 49, cp.cumsum), game_of(kind, 49, by_matrix)
    result, expected = ms.solve(game), ms.solve(dense)
    assert result.status == expected.status == "equilibrium"
    assert result.value(plan) == approx(expected.value(dense_plan), abs=1e-6)
    assert result.tables["players"].payoff.tolist() == approx(expected.tables["players"].payoff.tolist())
    assert result.summary.get("objective", 0) == approx(expected.summary.get("objective", 0))
    assert_rows_are_the_room(game, np.random.default_rng(0))


@pytest.mark.parametrize("kind", LINEAR)
def test_the_joint_problem_grows_with_the_length(kind):
    assert ms.assemble(game_of(kind, 4000, cp.cumsum)[0]).M.nnz < 100 * 4000


def test_a_short_cumsum_is_written_out():
    found, expected = (ms.assemble(game_of("shared", 168, each)[0]) for each in (cp.cumsum, by_matrix))
    assert (found.M != expected.M).nnz == 0


@pytest.mark.parametrize(
    ("shape", "axis"), [((3, 300), 1), ((257, 2), 0), ((2, 256, 2), -2), ((20, 20), None)]
)
def test_along_any_axis(shape, axis):
    x, y = cp.Variable(shape), cp.Variable(shape)
    limits = [
        cp.cumsum(x - 2 * y + 1, axis) <= 1,
        cp.cumsum(cp.pos(x) + y, axis) <= 1,
        cp.cummax(x - y, axis or 0) <= 1,
    ]
    game = ms.Game([firm("A", 0, limits[:2], [x]), firm("B", 0, [], [y])], shared=limits[2:])
    assert_rows_are_the_room(game, np.random.default_rng(0))


def test_a_total_of_many_players_inside():
    xs = [cp.Variable(300) for _ in range(17)]
    limit = cp.cumsum(sum(xs)) <= 17 * np.arange(1, 301)
    players = [firm(f"p{k}", -cp.sum_squares(x - 0.5), [], [x]) for k, x in enumerate(xs[1:])]
    game = ms.Game([firm("A", -cp.sum_squares(xs[0] - 20), [limit], [xs[0]]), *players])
    assert_rows_are_the_room(game, np.random.default_rng(0))
    assert ms.solve(game).value(xs[0]) == approx(np.full(300, 9))


def test_a_convex_total_is_not_bounded_below():
    x = cp.Variable(9000)
    with pytest.raises(ms.InputError, match="bends the wrong way"):
        ms.solve(ms.Game([firm("A", -cp.sum_squares(x), [cp.cumsum(cp.abs(x)) >= 1])]))


def test_a_window_over_a_convex_total():
    x = cp.Variable(240)
    used = cp.cumsum(cp.pos(x))
    game = ms.Game([firm("A", -cp.sum_squares(x - 3), [used[23] <= 24, used[24:] - used[:-24] <= 24])])
    assert ms.solve(game).value(x) == approx(np.ones(240))


def test_a_year_of_storage():
    hours = np.arange(8760)
    charge = cp.Variable(8760, bounds=[-1, 1])
    level, price = cp.cumsum(charge), np.where(hours % 24 < 12, 10.0, 30.0)
    result = ms.solve(ms.Game([firm("A", -price @ charge, [level >= 0, level <= 4])]))
    assert result.status == "equilibrium"
    assert result.tables["players"].payoff[0] == approx(365 * 4 * 20)


def test_a_long_running_maximum():
    x = cp.Variable(30_000, bounds=[0, 1])
    game = ms.Game([firm("A", np.where(np.arange(30_000) < 20_000, 1, 3) @ x - 2 * cp.sum(cp.cummax(x)))])
    assert compile_game(game, read_problems(game)).constraints.own.nnz < 6 * 30_000
    assert ms.solve(game).tables["players"].payoff[0] == approx(10_000)
