"""Showing that a choice among equilibria is unbounded: by a direction, never by a large number."""

import numpy as np
import scipy.sparse as sp

from marketsim.arrays import Floats, largest
from marketsim.equilibrium.instance import Instance
from marketsim.solvers.complementarity.lpcc import LPCC, Solution
from marketsim.solvers.continuous.convex import descent_ray

_FAR = 1e4


def far_along(instance: Instance, points: LPCC, z: Floats, times: int = 1) -> Solution:
    """The best of the points that are not much farther from z than the game's numbers, `times` over."""
    assert instance.choice is not None
    cost = instance.choice.slope(z)
    reach = _FAR**times * max(largest(z), 1.0) * float(np.abs(cost).sum())
    limited = points.program.with_rows(sp.csr_array(cost[None, :]), cost @ z[: len(cost)] - reach)
    return instance.minimise(points.with_program(limited), cost)


def ray_from(instance: Instance, points: LPCC, z: Floats) -> Floats | None:
    """A direction in which the choice falls, and z stays among the points, on its side of each pair."""
    assert instance.choice is not None
    zero = points.nearer_zero(z)
    piece = points.with_sides(zero, ~zero).program.with_cost(instance.choice.slope(z))
    whole = piece.integer
    ray = descent_ray(piece.with_fixed(whole, np.round(z[whole])), instance.deadline)
    return ray if ray is not None and instance.choice.falls_along(z, ray) else None
