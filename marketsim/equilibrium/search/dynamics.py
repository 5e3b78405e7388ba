"""Best responses in turn, which find an equilibrium of many games long before a MILP over all players could.

They prove nothing. Their last pattern is examined like any other, and if it fails, the search starts afresh.
"""

import numpy as np

from marketsim.arrays import Floats
from marketsim.equilibrium.instance import Instance, progress
from marketsim.equilibrium.patterns.examination import Finding, examine
from marketsim.equilibrium.patterns.stationary_set import StationarySet
from marketsim.solvers.continuous.convex import solve_convex
from marketsim.solvers.programs.optimality import tie_margin

# Below these sizes, or where the relaxation is this close, the best pattern by the potential is soon found.
_MANY_BITS, _MANY_OF_ONE, _CLOSE = 24, 8, 0.02
_ROUNDS = 20


def by_best_responses(instance: Instance) -> Finding | None:
    """An equilibrium, if the game is one for this search and it finds one."""
    x = _start(instance)
    if x is None:
        return None
    blocks, deadline = instance.check.blocks, instance.deadline.share(0.5)
    movers, seen, quiet = np.flatnonzero(blocks.has_integers).tolist(), set(), 0
    points = StationarySet(instance, x[instance.integers])
    progress("Following best responses")
    for block in movers * _ROUNDS:
        if (z := points.solution.z) is None or deadline.passed:
            return None
        x, quiet = instance.check.responder.better_plan(z[: instance.model.size], block, deadline), quiet + 1
        if x is not None and (key := x[instance.bits].astype(bool).tobytes()) not in seen:
            seen.add(key)
            points, quiet = StationarySet(instance, x[instance.integers]), 0
        elif quiet >= len(movers):
            finding = examine(instance, points, points.solution)
            return finding if finding.is_equilibrium else None
    return None


def _start(instance: Instance) -> Floats | None:
    """The relaxation's optimum with all that it uses switched on, if that leaves a wide gap."""
    potential, options, model = instance.structure.potential, instance.options, instance.model
    if (
        potential is None
        or potential.program.is_linear
        or instance.has_price_takers
        or len(instance.bits) < _MANY_BITS
        or np.bincount(instance.check.blocks.of_column[instance.bits]).max() < _MANY_OF_ONE
        or model.is_bit.any()
        or model.rules
        or (options.concept, options.method, options.compensation) != ("nash", "auto", None)
        or instance.choice is not None
    ):
        return None
    program = potential.program
    relaxed = solve_convex(program.relaxed(), instance.deadline)
    if relaxed.x is None:
        return None
    whole = np.ceil(relaxed.x[program.integer] - 1e-9)
    rounded = solve_convex(program.with_fixed(program.integer, whole), instance.deadline)
    if rounded.x is None:
        return None
    room = _CLOSE * abs(rounded.value + potential.constant) + tie_margin(program, rounded.x)
    return rounded.x if rounded.value - relaxed.value > room else None
