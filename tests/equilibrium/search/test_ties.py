"""Games whose linear payoffs tie, so that a pattern has a continuum of stationary points."""

import cvxpy as cp
import numpy as np
import pytest

import marketsim as ms
from marketsim.equilibrium.patterns import examination


def tied(seed):
    """Players in a ring. The worth of each one's two amounts and switch is affine in its neighbour's."""
    random, count = np.random.default_rng(seed), 2 + seed % 2
    x = [cp.Variable(2, bounds=[0, 2]) for _ in range(count)]
    on, players = [cp.Variable(boolean=True) for _ in range(count)], []
    for k in range(count):
        worth = random.integers(-2, 3, (3, 4)) * (random.random((3, 4)) < 0.5)
        worth[2] = random.integers(-3, 4, 4)
        payoff = cp.hstack([x[k], on[k]]) @ (worth @ cp.hstack([1, x[k - 1], on[k - 1]]))
        rows = [cp.sum(x[k]) <= 1 + 2 * on[k], x[k][0] >= on[k] * int(random.integers(0, 2))]
        players.append(ms.Agent(f"P{k}", cp.Problem(cp.Maximize(payoff), rows), [x[k], on[k]]))
    return ms.Game(players)


def least_gain_on_a_grid(game):
    """The least, over steps of 1/6, of the greater gain of two players. Best responses are corners."""
    steps = np.arange(13) / 6
    plans, values = [], []
    for player in game.players:
        plans.append([])
        for plan in [(np.array([a, b]), np.array(on)) for a in steps for b in steps for on in (0.0, 1.0)]:
            player.owns[0].value, player.owns[1].value = plan
            if all(row.value() for row in player.problem().constraints):
                plans[-1].append([*plan[0], plan[1], 1])
    corners = np.vstack([np.eye(3), np.zeros(3)])
    # The payoffs are bilinear, so their values at the corners give all others.
    weights = [np.array(each) @ np.linalg.inv(np.c_[corners, np.ones(4)]) for each in plans]
    for player in game.players:
        table = np.zeros((4, 4))
        for i, j in np.ndindex(4, 4):
            for each, corner in zip(game.players, corners[[i, j]], strict=True):
                each.owns[0].value, each.owns[1].value = corner[:2], np.array(corner[2])
            table[i, j] = player.problem().objective.value
        values.append(weights[0] @ table @ weights[1].T)
    gains = [each.max(axis=k, keepdims=True) - each for k, each in enumerate(values)]
    return np.maximum(*gains).min()


@pytest.mark.parametrize("seed", [100, 154])
def test_a_continuum_with_no_equilibrium_is_refuted(seed):
    assert ms.solve(tied(seed)).exists is False
    assert least_gain_on_a_grid(tied(seed)) > 0.2


@pytest.mark.parametrize("seed", range(0, 20, 2))
def test_an_equilibrium_on_the_grid_is_not_missed(seed):
    assert ms.solve(tied(seed)).exists or least_gain_on_a_grid(tied(seed)) > 1e-9


def test_a_continuum_waits_for_the_other_patterns(monkeypatch):
    monkeypatch.delattr(examination, "settle")
    assert ms.solve(tied(87)).exists
