"""The directions in which some columns can move within a set that is known only by minimising over it.

Take a random direction at right angles to those found so far. If it has the same value all over the set, then
with probability 1 there is no further direction. Otherwise a point at which it differs gives one more.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from marketsim.arrays import Floats, Indices
from marketsim.solvers.complementarity.lpcc import LPCC, Solution

# Minimises a linear cost over an LPCC's points.
Minimiser: TypeAlias = Callable[[LPCC, Floats], Solution]

# As a share of the columns' scales, a step this short is rounding.
_STILL = 1e-8
_MOST_DIRECTIONS = 60


def directions(
    points: LPCC, start: Floats, columns: Indices, scales: Floats, minimise: Minimiser
) -> Floats | None:
    """Orthonormal rows that span all (x − start)[columns] / scales. None if that could not be settled."""
    basis, generator = np.zeros((0, len(columns))), np.random.default_rng(0)
    while len(basis) < len(columns):
        direction = _beside(basis, generator.normal(size=len(columns)))
        for sign in (1.0, -1.0):
            cost = np.zeros(points.program.size)
            cost[columns] = sign * direction / scales
            found = minimise(points, cost)
            if found.optimality == "unbounded":
                beyond = points.program.with_rows(sp.csr_array(-cost[None, :]), 1 - cost @ start)
                found = minimise(points.with_program(beyond), -cost)
            if found.z is None:
                return None
            step = (found.z - start)[columns] / scales
            if abs(direction @ step) > _STILL * max(float(np.linalg.norm(step)), 1.0):
                break
            if found.optimality != "proved":
                return None
        else:
            return basis
        if len(basis) == _MOST_DIRECTIONS:
            return None
        basis = np.vstack([basis, _beside(basis, _beside(basis, step))])
    return basis


def _beside(basis: Floats, vector: Floats) -> Floats:
    """The unit vector along what the basis leaves of it."""
    rest = vector - (basis @ vector) @ basis
    return rest / np.linalg.norm(rest)
