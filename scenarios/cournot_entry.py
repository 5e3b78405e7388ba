"""Cournot competition with entry: each firm pays a fixed cost to be in the market, and then sets its output.

Firm k has marginal cost 10 + 2k and sees the price 100 − total output. Several sets of entrants can be
equilibria: `ms.equilibria` lists them, and `choose` picks the one with the most or the least output.
"""

from typing import Literal

import cvxpy as cp

import marketsim as ms


def scenario(
    firms: int = 6, fixed_cost: float = 250, choose: Literal["most", "least"] | None = None
) -> ms.Game:
    outputs = [cp.Variable(nonneg=True, name="output") for _ in range(firms)]
    total, players = sum(outputs), []
    for k, output in enumerate(outputs, start=1):
        enters = cp.Variable(boolean=True, name="enters")
        profit = (100 - total - (10 + 2 * k)) * output - fixed_cost * enters
        problem = cp.Problem(cp.Maximize(profit), [output <= 100 * enters])
        players.append(ms.Agent(f"firm {k}", problem, owns=[output, enters]))
    return ms.Game(
        players, maximize=total if choose == "most" else None, minimize=total if choose == "least" else None
    )
