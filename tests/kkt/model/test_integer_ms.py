"""Big-Ms in rows of integers alone, against brute force."""

from itertools import product

import cvxpy as cp
import numpy as np
import pytest

import marketsim as ms
from marketsim.equilibrium.search import masters
from marketsim.solvers.programs.program import Optimum
from tests.equilibrium.games import firm

PLACES = ["own", "rival", "rule", "equation", "multiples", "no multiples", "shared"]


def shifted_switch(big_m):
    x, y = cp.Variable(integer=True, bounds=[0, 7]), cp.Variable(integer=True, bounds=[-3, 4])
    payoff = -cp.quad_form(cp.hstack([x, y]), np.array([[2, 0.5], [0.5, 2]])) + 3 * x + 5 * y
    return ms.Game([firm("firm", payoff, [x <= big_m * (y + 3)])])


@pytest.mark.parametrize("big_m", [1e2, 1e10, 1e12])
def test_a_big_m_on_an_integer_that_starts_away_from_0(big_m):
    result = ms.solve(shifted_switch(big_m))
    assert (result.status, result.tables["players"]["payoff"][0]) == ("equilibrium", 3)
    x, y = cp.Variable(integer=True, bounds=[0, 7]), cp.Variable(integer=True, bounds=[1, 3])
    result = ms.solve(ms.Game([firm("firm", 2 * x - y, [x <= big_m * (y - 1)])]))
    assert (result.status, result.value(x), result.value(y)) == ("equilibrium", 7, 2)


@pytest.mark.parametrize("seed", range(28))
def test_all_equilibria_agree_with_brute_force(seed):
    random, place = np.random.default_rng(seed), PLACES[seed % len(PLACES)]
    big_m = float(10.0 ** random.integers(5, 13) * random.choice([1, -1, 0.37]))
    lows = [0, *random.integers(-3, 3, 2).tolist()]
    ranges = [range(low, low + random.integers(2, 5)) for low in lows]
    mine, theirs, spare = (int(random.choice(ranges[k])) for k in (1, 2, 0))
    margins, cross, curvature = random.integers([[-5], [-3], [0]], [[6], [4], [3]], (3, 3)).tolist()

    def payoff(v, own):
        return sum(v[k] * (margins[k] + cross[k] * v[2 * (k < 2)] - curvature[k] * v[k]) for k in own)

    def holds(v):
        room = big_m * (v[2] - theirs if place in ("rival", "shared") else v[1] - mine)
        room = room + big_m * {"multiples": 0.01, "no multiples": 1 / np.pi}.get(place, 0) * (v[2] - theirs)
        return v[0] - spare == room if place == "equation" else v[0] - spare <= room

    points = list(product(*ranges))

    def is_best(point, own, rest, is_limited):
        moves = [each for each in points if each[rest] == point[rest] and (holds(each) or not is_limited)]
        return all(payoff(each, own) <= payoff(point, own) for each in moves)

    expected = {
        point
        for point in filter(holds, points)
        if is_best(point, (0, 1), slice(2, 3), place != "rule")
        and is_best(point, (2,), slice(2), place == "shared")
    }
    v = [cp.Variable(integer=True, bounds=[each[0], each[-1]]) for each in ranges]
    rows = {each: [holds(v)] * (place == each) for each in ("rule", "shared")}
    players = [
        ms.Agent("A", cp.Problem(cp.Maximize(payoff(v, (0, 1))), [holds(v)] * (place not in rows)), v[:2]),
        ms.Agent("B", cp.Problem(cp.Maximize(payoff(v, (2,)))), v[2:]),
    ]
    game = ms.Game(players, shared=rows["shared"], rules=rows["rule"])
    assert {tuple(map(each.value, v)) for each in ms.equilibria(game)} == expected


def test_a_move_that_beats_the_welfare_bound_voids_it(monkeypatch):
    """Too many integers for the second search, and a best plan more than one step from the claimed one."""
    items = cp.Variable(10, boolean=True)
    game = ms.Game([firm("firm", cp.sum(items), [items[1:] == items[:-1]])])
    claimed = Optimum("optimal", np.zeros(10), None, 0.0, 0.0)
    monkeypatch.setattr(masters, "solve_program", lambda *_: claimed)
    assert ms.solve(game).exists is not False
