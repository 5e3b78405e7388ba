"""The semismooth Newton method for any mixed LCP (De Luca, Facchinei and Kanzow, 1996). It may fail.

Fischer and Burmeister's function z + w − √(z² + w²) is 0 exactly where 0 ≤ z ⊥ w ≥ 0, so a root of it is a
solution.
"""

from collections.abc import Iterator

import numpy as np

from marketsim.arrays import Floats
from marketsim.solvers.complementarity.bcmlcp import BCMLCP
from marketsim.solvers.complementarity.linear_systems import Shifted
from marketsim.solvers.deadline import Deadline

_ITERATIONS = 60
_HALVINGS = 20
# A step must beat the worst of the last few points only, which lets the method climb out of shallow dips.
_MEMORY = 5
_PROXIMITY = 1e-9


def newton(problem: BCMLCP, deadline: Deadline) -> Iterator[Floats]:
    """An approximation to a solution, if the method converges from 0."""
    is_free, equations = problem.is_free, Shifted(problem.M, deadline)

    def violation(z: Floats) -> Floats:
        w = problem.M @ z + problem.q
        return np.where(is_free, w, z + w - np.hypot(z, w))

    z = np.zeros(problem.size)
    errors = [float(np.linalg.norm(violation(z)))]
    for _ in range(_ITERATIONS):
        if errors[-1] < 1e-11 or deadline.passed:
            break
        w = problem.M @ z + problem.q
        radius = np.hypot(np.hypot(z, w), 1e-4 * min(errors[-1], 1.0))
        by_z = np.where(is_free, 0.0, 1 - z / radius)
        by_w = np.where(is_free, 1.0, np.maximum(1 - w / radius, 1e-14))
        solve = equations.solver(by_z / by_w + _PROXIMITY)
        if solve is None:
            break
        step = solve(-violation(z) / by_w)
        for _ in range(_HALVINGS):
            error = float(np.linalg.norm(violation(z + step)))
            if error < 0.9999 * max(errors[-_MEMORY:]):
                break
            step /= 2
        else:
            break
        z = z + step
        errors.append(error)
    if errors[-1] < 1e-5:
        yield z
