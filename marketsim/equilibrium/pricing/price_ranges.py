"""Which prices fit a point's quantities, and how far they can move.

With the quantities fixed, each pair's side is known, so the prices and multipliers that fit form a
polyhedron. A random linear function is constant on it only if the prices are unique, with probability 1.
"""

import math

import numpy as np
from attrs import evolve, frozen

from marketsim.arrays import Floats, Indices, Mask, largest, typical
from marketsim.equilibrium.instance import Instance
from marketsim.equilibrium.result.printing import cell_text
from marketsim.kkt.expressions.columns import PRICE
from marketsim.solvers.complementarity.solution_set import piece_through
from marketsim.solvers.continuous.active_set import free_direction
from marketsim.solvers.continuous.highs import Highs
from marketsim.solvers.programs.program import Program
from marketsim.solvers.reduction.presolve import reduce
from marketsim.solvers.reduction.scaling import equilibrate

_LISTED = 3
_LARGE_ENTRIES = 3_000


class Unsettled(Exception):
    """A linear program on the prices ended without an answer."""


@frozen(eq=False)
class PriceSet:
    """`program` holds the points that differ from a given one in prices and multipliers alone.

    `moving` are prices that were seen to move, and `ranges` are those of the first few.
    """

    program: Program
    moving: Indices
    ranges: list[tuple[float, float]]

    def message(self, instance: Instance) -> str:
        sizes = instance.model.units.sizes * instance.model.units.columns
        listed = [
            f"{instance.model.column_name(int(column))} {_range_text(*ends, sizes[column])}"
            for column, ends in zip(self.moving, self.ranges, strict=False)
        ]
        more = len(self.moving) - len(self.ranges)
        listed += [f"and at least {more:,} more"] if more else []
        least = "those of least total gain, and of these " if len(instance.integers) else ""
        return (
            f"Prices are not unique. The same quantities fit: {'; '.join(listed)}. "
            f"Reported are {least}the ones nearest to 0."
        )


def _range_text(low: float, high: float, size: float) -> str:
    if math.isinf(low):
        return "at any level" if math.isinf(high) else f"up to {cell_text(high, size)}"
    return f"from {cell_text(low, size)} " + ("up" if math.isinf(high) else f"to {cell_text(high, size)}")


def other_prices(instance: Instance, z: Floats) -> PriceSet | None:
    """None if the prices at z are the only ones that fit its quantities. Raises Unsettled if not known."""
    model, system = instance.model, instance.system
    if not len(model.prices):
        return None
    fixed = system.lpcc.program.integer.copy()
    fixed[: model.size] = model.owner != PRICE
    is_price = np.isin(np.arange(system.size), model.prices)
    program = piece_through(system.lpcc, z, system.noise(z), fixed)
    for may_narrow in (True, False):
        reduction = reduce(program)
        if reduction is None:
            raise Unsettled
        columns = np.flatnonzero(reduction.columns)
        if not is_price[columns].any():
            return None
        scaling = equilibrate(reduction.program)
        is_large = may_narrow and scaling.program.matrix.nnz > _LARGE_ENTRIES
        direction = free_direction(scaling.program) if is_large else None
        if direction is None:
            break
        if largest(direction[is_price[columns]]) < 1e-8:
            return None
        pinned = columns[np.abs(direction) < 1e-11]
        program = program.with_fixed(pinned, z[pinned])
    places = np.flatnonzero(is_price[columns])
    prices, units = columns[places], scaling.columns[places]
    scale = typical(np.concatenate([z[model.prices], model.objectives.cost]))
    moves = _moving(
        instance,
        scaling.program,
        places,
        z[prices] / units,
        np.maximum(scale, 1e-3 * np.abs(z[prices])) / units,
    )
    if not moves.any():
        return None
    solver = Highs(scaling.program)
    ranges = []
    for place, unit in zip(places[moves][:_LISTED], units[moves], strict=False):
        ends = []
        for sign in (1.0, -1.0):
            solver.set_cost(sign * (np.arange(len(columns)) == place))
            ends.append(float(sign * _least(solver, instance) * unit * model.units.columns[columns[place]]))
        ranges.append((ends[0], ends[1]))
    return PriceSet(program, prices[moves], ranges)


def _moving(instance: Instance, program: Program, places: Indices, here: Floats, reach: Floats) -> Mask:
    """Push all prices one random way and then the other, within a box. Some move, unless none can."""
    lower, upper, cost = program.lower.copy(), program.upper.copy(), np.zeros(program.size)
    lower[places], upper[places] = (
        np.maximum(lower[places], here - reach),
        np.minimum(upper[places], here + reach),
    )
    cost[places] = np.random.default_rng(0).uniform(1, 2, len(places))
    solver, moves = Highs(evolve(program, lower=lower, upper=upper)), np.zeros(len(places), dtype=bool)
    for sign in (1.0, -1.0):
        solver.set_cost(sign * cost)
        found = solver.solve(instance.deadline)
        if found.status != "optimal" or found.x is None:
            raise Unsettled
        moves |= np.abs(found.x[places] - here) > 1e-7 * (reach + np.abs(here))
    return moves


def _least(solver: Highs, instance: Instance) -> float:
    found = solver.solve(instance.deadline, confirm=False)
    if found.status not in ("optimal", "unbounded"):
        raise Unsettled
    return found.value
