"""A predictor–corrector interior-point method (Mehrotra, 1992) for mixed LCPs.

It follows the points with z > 0, w > 0 and z·w = μ in every pair as μ falls to 0. For a monotone problem that
has a solution, the path leads to one; for any other the method may fail, which proves nothing.
"""

from collections.abc import Iterator

import numpy as np

from marketsim.arrays import Floats, largest
from marketsim.solvers.complementarity.bcmlcp import BCMLCP
from marketsim.solvers.complementarity.linear_systems import Shifted
from marketsim.solvers.deadline import Deadline

_ITERATIONS = 120
_PROXIMITY = 1e-9
_STALLED = 1e-7


def follow_central_path(problem: BCMLCP, deadline: Deadline) -> Iterator[Floats]:
    """Ever closer approximations to a solution; none if the path breaks off."""
    matrix, q, paired = problem.M, problem.q, ~problem.is_free
    equations, count = Shifted(matrix, deadline), max(int(paired.sum()), 1)
    z = np.where(paired, 10 * np.sqrt(max(largest(q), 1.0)), 0.0)
    w = z.copy()
    wanted, best, least = 1e-9, z, np.inf
    for _ in range(_ITERATIONS):
        missing, gap = w - matrix @ z - q, z @ w / count
        error = max(largest(missing) / max(largest(q), 1.0), largest(z * w))
        if error < least:
            best, least = z, error
        if error < wanted:
            yield z
            wanted, least = error * 1e-3, np.inf
        divisor = np.where(paired, z, 1.0)
        lost = deadline.passed or not 1e-20 < error < 1e30 or largest(z) > 1e16
        solve = (
            None if lost else equations.solver(w / divisor + _PROXIMITY * min(1.0, 1e3 / largest(divisor)))
        )
        if solve is None:
            break
        dz = solve(missing - w)
        dw = -w - w * dz / divisor
        length = _step_length(z[paired], w[paired], dz[paired], dw[paired])
        predicted = (z + length * dz) @ (w + length * dw) / count
        centring = (predicted / gap) ** 3 if gap else 0.0
        target = paired * (centring * gap - length * dz * dw) / divisor - w
        dz = solve(missing + target)
        dw = target - w * dz / divisor
        length = min(0.995 * _step_length(z[paired], w[paired], dz[paired], dw[paired], 2.0), 1.0)
        if not length > _STALLED:
            break
        z, w = z + length * dz, w + length * dw
    if least < 1e-3:
        yield best


def _step_length(z: Floats, w: Floats, dz: Floats, dw: Floats, longest: float = 1.0) -> float:
    """How far z and w can move before one of them reaches 0."""
    return 1 / max(np.max(-dz / z, initial=0.0), np.max(-dw / w, initial=0.0), 1 / longest)
