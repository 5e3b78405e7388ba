"""The river basin game: three mills compete and share two limits on pollution.

The limits have one multiplier each, common to all mills: the charge on pollution that would enforce them.
"""

import cvxpy as cp
import numpy as np

import marketsim as ms

COSTS = [(0.10, 0.01), (0.12, 0.05), (0.15, 0.01)]
# What a unit of each mill's output adds at the two monitoring stations.
POLLUTION = np.array([[3.25, 1.25, 4.125], [2.2915, 1.5625, 2.8125]])


def scenario(limit: float = 100) -> ms.Game:
    outputs = [cp.Variable(nonneg=True, name="output") for _ in COSTS]
    price, mills = 3 - 0.01 * sum(outputs), []
    for k, (output, (linear, quadratic)) in enumerate(zip(outputs, COSTS, strict=True), start=1):
        profit = (price - linear - quadratic * output) * output
        mills.append(ms.Agent(f"mill {k}", cp.Problem(cp.Maximize(profit)), owns=[output]))
    return ms.Game(mills, shared=[POLLUTION @ cp.hstack(outputs) <= limit])
