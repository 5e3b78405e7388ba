"""Deciding a pattern whose stationary points form a continuum along which the players' own plans change.

A plan y that is open to a player at all of them saves it f(x, v) − f(y, v), a quadratic function of the
point. No equilibrium has a positive saving. So if the greatest saving over the plans found so far is positive
all over the set, the pattern is refuted. Otherwise the point where it is least is an equilibrium, or shows a
new plan.
"""

import numpy as np
import scipy.sparse as sp

from marketsim.arrays import Floats, entry_rows, rescaled, sums
from marketsim.equilibrium.instance import Instance
from marketsim.equilibrium.patterns.least_gain import Checked
from marketsim.solvers.complementarity.lpcc import LPCC
from marketsim.solvers.programs.polynomial import Quadratic

_ROUNDS = 25
_MOST_UNKNOWNS = 1_000


def settle(instance: Instance, points: LPCC, start: Checked) -> tuple[Checked, float]:
    """The best point found, and a lower bound on the total gain at all the points."""
    model, blocks = instance.model, instance.check.blocks
    own, best, found, bound = model.constraints.own, start, start, 0.0
    is_coupled = sums(blocks.of_column[own.indices], model.coupled_rows[entry_rows(own)], blocks.count) > 0
    savings: list[Quadratic] = []
    for _ in range(_ROUNDS if instance.system.size <= _MOST_UNKNOWNS else 0):
        gains, allowed = found.deviations.block_gain, found.deviations.allowed[instance.check.player_of_block]
        new = np.flatnonzero(~is_coupled & blocks.has_integers & np.isfinite(gains) & (gains > allowed))
        if not len(new):
            break
        savings += [_saving(instance, block, found.deviations.better) for block in new.tolist()]
        enough = float(allowed[new].max())
        least = instance.least(points, savings, enough=enough)
        bound = max(bound, least.bound)
        if bound > enough or least.solution.z is None:
            break
        z = instance.system.completed(least.solution.z)
        if not instance.system.solves(z) or np.array_equal(z, found.z):
            break
        found = Checked(z, instance.check(z, instance.deadline))
        if found.deviations.passed:
            return found, 0.0
        best = found if found.deviations.total < best.deviations.total else best
    return best, bound


def _saving(instance: Instance, block: int, better: Floats) -> Quadratic:
    objectives, inside = instance.model.objectives, 1.0 * (instance.check.blocks.of_column == block)
    plan, everything = better * inside, np.ones(len(better))
    own, cross = (rescaled(each, inside, everything) for each in (objectives.own, objectives.cross))
    cost = objectives.cost * inside
    hessian = sp.csr_array(own + cross + cross.T)
    return Quadratic(cost - plan @ cross, hessian, -float(plan @ (cost + own @ plan / 2)))
