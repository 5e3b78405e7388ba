"""Games whose linear payoffs tie, so that a pattern has a continuum of stationary points."""

import cvxpy as cp
import numpy as np
import pytest

import marketsim as ms

# Indifference sets an amount to a ratio of small coefficients, which these steps meet.
AMOUNTS = np.arange(0, 121) / 60


def tied(seed):
    """The game, and whether it has an equilibrium on the grid. A switch moves its amount's range up by 1."""
    table = np.random.default_rng(seed).integers(-2, 3, (2, 2, 3)) * np.array([[0, 1, 1], [1, 1, 1]])
    table[:, 0, 0] = -table[:, 0, 1] * (seed % 2) - table[:, 0, 2] * (seed % 3 == 0)

    def payoff(k, x, on, rival, rival_on):
        first, second = (a + b * rival + c * rival_on for a, b, c in table[k].tolist())
        return x * first + on * second

    x, on = [cp.Variable(nonneg=True) for _ in range(2)], [cp.Variable(boolean=True) for _ in range(2)]
    problems = [
        cp.Problem(
            cp.Maximize(payoff(k, x[k], on[k], x[1 - k], on[1 - k])), [on[k] <= x[k], x[k] <= 1 + on[k]]
        )
        for k in range(2)
    ]
    amount = np.append(AMOUNTS[AMOUNTS <= 1], AMOUNTS[AMOUNTS >= 1])
    switch = np.arange(len(amount)) > 60
    values = [payoff(k, amount[:, None], switch[:, None], amount, switch) for k in range(2)]
    first, second = (each >= each.max(axis=0) - 1e-9 for each in values)
    return ms.Game([ms.Agent(f"P{k}", problems[k], [x[k], on[k]]) for k in range(2)]), (
        first & second.T
    ).any()


@pytest.mark.parametrize("seed", range(40))
def test_existence_agrees_with_a_fine_grid(seed):
    game, exists = tied(seed)
    assert ms.solve(game).exists == exists
