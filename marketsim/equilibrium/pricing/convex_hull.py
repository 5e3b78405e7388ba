"""Convex hull prices: those that minimise the total lost opportunity (Gribik, Hogan and Pope, 2007).

They maximise the Lagrangian dual of the clearing conditions, which Dantzig–Wolfe decomposition solves. The
master mixes plans that the players themselves chose as best responses, so its value bounds the hull value
from above, and the Lagrangian at any prices bounds it from below. At an equilibrium there is no duality gap,
so a mixture that beats every commitment proves that there is none. A box around the best prices so far keeps
the master's prices from swinging.
"""

import numpy as np
import scipy.sparse as sp
from attrs import evolve, frozen

from marketsim.arrays import Floats, Mask, Sparse, from_entries, largest, sums, typical
from marketsim.equilibrium.check.deviation import Deviations
from marketsim.equilibrium.instance import Instance, progress
from marketsim.solvers.continuous.convex import solve_convex
from marketsim.solvers.continuous.highs import Highs
from marketsim.solvers.integer.branch_and_bound import widened
from marketsim.solvers.programs.magnitudes import Magnitudes
from marketsim.solvers.programs.optimality import tie_margin
from marketsim.solvers.programs.program import Optimum

_ROUNDS = 2_000
# The hull is solved to this share of the MIP's gap, since the uplift is a small difference of large values.
_GAP_SHARE = 0.01
# The relaxation's prices are often all but right, and a box that is too small soon grows.
_FIRST_RADIUS = 5e-4


@frozen(eq=False)
class Hull:
    """The check at the best prices found.

    The hull value lies between `lower`, the Lagrangian there, and `upper`.
    """

    deviations: Deviations
    uplift: float
    lower: float
    upper: float


class _Mixer:
    """The master: the potential's program, with a mixture of plans for each block with integers."""

    def __init__(self, instance: Instance) -> None:
        potential, blocks = instance.structure.potential, instance.check.blocks
        assert potential is not None
        self._instance, self._whole = instance, potential.program
        self._mixed = blocks.has_integers[blocks.of_column]
        self._block = blocks.of_column - int((~blocks.has_integers).sum())
        self._count, markets = int(blocks.has_integers.sum()), len(potential.cleared)
        rows = np.append(~np.append(blocks.has_integers, False)[blocks.of_row], np.ones(markets, dtype=bool))
        self._supply = self._whole.matrix[-markets:]
        program = self._whole.part(rows, ~self._mixed)
        self._markets = np.arange(len(program.row_lower) - markets, len(program.row_lower))
        self._program = program.with_rows(sp.csr_array((self._count, program.size)), 1.0, 1.0)
        self._solver = Highs(self._program) if program.is_linear else None
        self._known: set[bytes] = set()
        # Buying and selling at the edges of the box.
        self._trades = program.size + np.arange(2 * markets)
        signs, shape = np.repeat([1.0, -1.0], markets), (2 * markets, len(self._program.row_lower))
        self._add(
            from_entries(np.arange(2 * markets), np.tile(self._markets, 2), signs, shape),
            np.zeros(2 * markets),
        )

    def _add(self, columns: Sparse, cost: Floats) -> None:
        program = self._program
        wider = program.with_columns(cost, 0.0, np.inf)
        if self._solver is None:
            wider = evolve(wider, matrix=sp.hstack([program.matrix, columns.T], format="csr"))
        else:
            self._solver.add_columns(columns, cost, np.zeros(len(cost)), np.full(len(cost), np.inf))
        self._program = wider

    def add_plans(self, x: Floats, usable: Mask | None = None) -> bool:
        """Add each block's part of x, and say whether any was new."""
        columns = np.flatnonzero(self._mixed)
        block, whole = self._block[columns], self._whole
        costs = sums(block, (x * whole.gradient(x / 2))[columns], self._count)
        supply = sp.csr_array(
            from_entries(block, columns, x[columns], (self._count, len(x))) @ self._supply.T
        )
        supply.sort_indices()
        new = []
        for k in range(self._count) if usable is None else np.flatnonzero(usable).tolist():
            entries = slice(supply.indptr[k], supply.indptr[k + 1])
            key = (
                np.concatenate([[k, costs[k]], supply.indices[entries], supply.data[entries]])
                .round(10)
                .tobytes()
            )
            if key not in self._known:
                self._known.add(key)
                new.append(k)
        if new:
            picked = supply[new].tocoo()
            rows = np.append(picked.row, np.arange(len(new)))
            targets = np.append(self._markets[picked.col], self._markets[-1] + 1 + np.array(new))
            shape = (len(new), len(self._program.row_lower))
            self._add(
                from_entries(rows, targets, np.append(picked.data, np.ones(len(new))), shape), costs[new]
            )
        return bool(new)

    def add_whole_plans(self, x: Floats) -> None:
        """Of a point of the relaxation, add the blocks whose integers are whole."""
        is_off = self._whole.integer & (np.abs(x - np.round(x)) > 1e-9)
        # Under a big-M the relaxation's plan need not be a feasible one.
        is_off[self._whole.matrix.indices[Magnitudes.of(self._whole).big_ms]] = True
        self.add_plans(x, sums(self._block[self._mixed], is_off[self._mixed], self._count) == 0)

    def solve(self, centre: Floats, radius: float) -> tuple[Optimum, Floats | None]:
        """The optimum and its prices. With an infinite radius there is no trading at the edges."""
        cost, upper = self._program.cost.copy(), self._program.upper.copy()
        if np.isinf(radius):
            upper[self._trades] = 0.0
        else:
            cost[self._trades] = np.concatenate([centre + radius, radius - centre])
        if self._solver is None:
            optimum = solve_convex(evolve(self._program, cost=cost, upper=upper), self._instance.deadline)
        else:
            self._solver.set_cost(cost)
            self._solver.set_bounds(self._trades, np.zeros(len(self._trades)), upper[self._trades])
            optimum = self._solver.solve(self._instance.deadline)
        return optimum, None if optimum.duals is None else optimum.duals[self._markets]


def convex_hull(instance: Instance, start: Deviations, target: float | None = None) -> Hull:
    """From a stationary point among price takers, with its check.

    With a `target`, the search ends as soon as the hull value is known to lie on one side of it.
    """
    potential, model = instance.structure.potential, instance.model
    assert potential is not None
    program, markets, point = potential.program, potential.cleared, start.point
    value, margin = program.value(point), tie_margin(program, point)
    whole = abs(value + potential.constant)
    surplus = (program.matrix @ point - program.row_lower)[len(potential.row_weights) :]
    weights = np.zeros(len(model.players))
    weights[model.owner[model.owner >= 0]] = potential.weights[model.owner >= 0]

    def judged(deviations: Deviations) -> Hull:
        # Demand that reacts to a price loses too, and so does supply that is left over at a price above 0.
        step = deviations.point - point
        others = deviations.point[markets] @ surplus + (
            0.0 if program.hessian is None else step @ (program.hessian @ step) / 2
        )
        lost = float(weights @ deviations.gain + others)
        return Hull(deviations, deviations.total + float(others), value - lost, value)

    def at(prices: Floats) -> Hull:
        priced = point.copy()
        priced[markets] = np.where(model.nonneg[markets], np.maximum(prices, 0.0), prices)
        return judged(instance.check(priced, instance.deadline, is_stationary=False))

    best = judged(start)
    if start.passed or not start.complete or not len(markets):
        return evolve(best, upper=best.lower if not len(markets) else value)
    mixer = _Mixer(instance)
    mixer.add_plans(point)
    mixer.add_plans(start.better)
    wider = widened(program, Magnitudes.of(program).big_ms, program.integer)[0]
    relaxed, prices = solve_convex(wider.relaxed(), instance.deadline), point[markets]
    if relaxed.x is not None:
        mixer.add_whole_plans(relaxed.x)
        prices = potential.kkt_point(relaxed)[markets]
    radius, upper = _FIRST_RADIUS * typical(prices), value
    for count in range(_ROUNDS):
        trial = at(prices)
        if not trial.deviations.complete:
            break
        is_new = mixer.add_plans(trial.deviations.better, _bounded_blocks(instance, trial.deviations))
        if trial.lower > best.lower or (count == 0 and trial.lower >= best.lower - margin):
            best = trial
        centre = best.deviations.point[markets]
        mixture = mixer.solve(centre, np.inf)[0]
        upper = min(upper, mixture.value) if mixture.status == "optimal" else upper
        progress(f"Convex hull prices: round {count + 1}, gap {(upper - best.lower) / (whole or 1):.1e}")
        if upper - best.lower <= _GAP_SHARE * instance.gap * whole + margin / 10:
            break
        if target is not None and not best.lower < target <= upper:
            break
        if not is_new and count:
            radius *= 4
        boxed, found = mixer.solve(centre, radius)
        if found is None or radius > 1e12 * (largest(centre) or 1):
            break
        if boxed.value - best.lower < (upper - best.lower) / 4:
            radius *= 2
        prices = found
    return evolve(best, upper=max(upper, best.lower))


def _bounded_blocks(instance: Instance, deviations: Deviations) -> Mask:
    return np.isfinite(deviations.block_gain[instance.check.blocks.has_integers])
