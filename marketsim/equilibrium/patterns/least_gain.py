"""Moving among stationary points to those of least total gain, by cutting planes (Kelley, 1960).

It works on a set of points at all of which each player with integers could as well keep the plan x that it
has at the first. Its gain at prices and rivals' values v is then the greatest f(x, v) − f(y, v) over its
plans y, and each such term is linear in v. A better plan found anywhere thus bounds the gain everywhere, and
the least sum of those bounds is a lower bound on the total gain.
"""

import numpy as np
import scipy.sparse as sp
from attrs import evolve, frozen

from marketsim.arrays import Floats, difference, from_entries, largest, maxima, sums
from marketsim.equilibrium.check.deviation import Deviations
from marketsim.equilibrium.instance import Instance
from marketsim.equilibrium.patterns.rays import far_along, ray_from
from marketsim.solvers.complementarity.lpcc import LPCC, Optimality
from marketsim.solvers.continuous.convex import solve_convex
from marketsim.solvers.integer.second_opinion import solve_checked
from marketsim.solvers.programs.program import Program

_ROUNDS = 500
_FARTHEST = 3


@frozen(eq=False)
class Checked:
    """A solution of the joint BC-MLCP, with its deviation check."""

    z: Floats
    deviations: Deviations


class GainCuts:
    def __init__(self, instance: Instance, start: Checked) -> None:
        self._instance, self._plans = instance, start.deviations.point
        self._blocks = np.flatnonzero(instance.check.blocks.has_integers)
        self._first_gain = instance.system.size
        self._rows: list[sp.csr_array] = []
        self._sides: list[Floats] = []
        self._add_cuts(start.deviations, np.zeros(len(self._blocks)))

    def least_gain(self, points: LPCC, start: Checked) -> tuple[Checked, float]:
        """The best point found, and a lower bound on the total gain at all the points."""
        best, bound = start, 0.0
        cost = np.append(np.zeros(self._first_gain), np.ones(len(self._blocks)))
        for _ in range(_ROUNDS):
            solution = self._instance.minimise(points.with_program(self._with_cuts(points.program)), cost)
            if solution.z is None or solution.optimality != "proved":
                break
            bound = float(cost @ solution.z)
            if bound >= best.deviations.total - 1e-3 * best.deviations.allowed.min():
                break
            found, is_new = self._visit(solution.z)
            if found is None:
                break
            if found.deviations.passed or found.deviations.total < best.deviations.total:
                best = found
            if not is_new or found.deviations.passed:
                break
        return best, bound

    def best_by(self, points: LPCC, start: Checked) -> tuple[Checked, Optimality, Floats | None]:
        """The best point by the choice among those with no more gain than `start`, and how that search ended.

        If the choice is unbounded, the point comes with a direction in which it falls and nobody ever gains.
        """
        instance, times = self._instance, 1
        for _ in range(_ROUNDS):
            capped = points.with_program(self._capped(self._with_cuts(points.program), start))
            solution = instance.best(capped)
            is_endless = solution.optimality == "unbounded"
            solution = far_along(instance, capped, start.z, times) if is_endless else solution
            found, is_new = (None, False) if solution.z is None else self._visit(solution.z)
            if found is None or solution.z is None:
                break
            if _is_no_worse(found, start):
                if not is_endless:
                    return found, solution.optimality, None
                ray = ray_from(instance, capped, solution.z)
                if ray is not None and self._never_gains(ray):
                    return start, "unbounded", np.array([found.z, ray[: len(found.z)]])
                if (times := times + 1) > _FARTHEST:
                    break
            elif not is_new:
                break
        return start, "open", None

    def _never_gains(self, ray: Floats) -> bool:
        """Whether no plan grows cheaper than the present one along the ray, so that no gain grows."""
        check, cross = self._instance.check, self._instance.model.objectives.cross
        step = ray[: len(self._plans)]
        slope = difference(cross @ step, 0 * step, 1e-9 * (abs(cross) @ np.abs(step)) + 1e-12 * largest(step))
        program = evolve(check.responder.program_at(self._plans)[0], cost=slope)
        for block in np.intersect1d(self._blocks, check.blocks.of_column[slope != 0]).tolist():
            part = check.blocks.part(range(block, block + 1))
            sizes, plan = self._instance.model.units.sizes[part.columns], self._plans[part.columns]
            linear = evolve(part.of(program), hessian=None)
            best = solve_checked(linear, sizes, self._instance.deadline)
            rounding = 1e-9 * np.abs(linear.cost) @ (np.abs(plan) + 1e-3 * sizes)
            if best.status != "optimal" or best.value < linear.cost @ plan - rounding:
                return False
        return True

    def nearest_zero(self, prices: Program, start: Checked) -> Checked:
        """The prices of least absolute sum among those with no more gain than at `start`."""
        for _ in range(_ROUNDS):
            z = smallest_prices(self._instance, self._capped(self._with_cuts(prices), start))
            if z is None or np.allclose(z[: len(self._plans)], start.deviations.point, rtol=1e-12, atol=0):
                break
            found, is_new = self._visit(z)
            if found is not None and _is_no_worse(found, start):
                return found
            if not is_new:
                break
        return start

    def _visit(self, x: Floats) -> tuple[Checked | None, bool]:
        """Check a proposal, and say whether that gave a cut which it violates."""
        instance = self._instance
        z = instance.system.completed(x)
        if not instance.system.solves(z):
            return None, False
        deviations = instance.check(z, instance.deadline)
        if not deviations.complete:
            return None, False
        return Checked(z, deviations), self._add_cuts(deviations, x[self._first_gain :][: len(self._blocks)])

    def _add_cuts(self, deviations: Deviations, foreseen: Floats) -> bool:
        check, objectives = self._instance.check, self._instance.model.objectives
        gains = deviations.block_gain[self._blocks]
        slack = 1e-4 * deviations.allowed[check.player_of_block[self._blocks]]
        cut = np.flatnonzero(np.isfinite(gains) & (gains > foreseen + slack))
        if not len(cut):
            return False
        columns = np.flatnonzero(np.isin(check.blocks.of_column, self._blocks[cut]))
        rows = np.searchsorted(self._blocks[cut], check.blocks.of_column[columns])
        step = (self._plans - deviations.better)[columns]
        slope = (objectives.cost + objectives.own @ (self._plans + deviations.better) / 2)[columns]
        slopes = (from_entries(rows, columns, step, (len(cut), len(self._plans))) @ objectives.cross).tocoo()
        kept = np.abs(slopes.data) > 1e-13 * largest(slopes.data)
        entries = (
            np.append(slopes.row[kept], np.arange(len(cut))),
            np.append(slopes.col[kept], self._first_gain + cut),
            np.append(-slopes.data[kept], np.ones(len(cut))),
        )
        self._rows.append(from_entries(*entries, (len(cut), self._first_gain + len(self._blocks))))
        self._sides.append(sums(rows, step * slope, len(cut)))
        return True

    def _with_cuts(self, program: Program) -> Program:
        program = program.with_columns(np.zeros(len(self._blocks)), 0.0, np.inf)
        if not self._rows:
            return program
        return program.with_rows(sp.vstack(self._rows, format="csr"), np.concatenate(self._sides))

    def _capped(self, program: Program, start: Checked) -> Program:
        gains = self._first_gain + np.arange(len(self._blocks))
        total = from_entries(np.zeros(len(gains), dtype=int), gains, np.ones(len(gains)), (1, program.size))
        return program.with_rows(total, -np.inf, start.deviations.total * (1 + 1e-12))


def _is_no_worse(found: Checked, start: Checked) -> bool:
    before, after = start.deviations, found.deviations
    return after.total <= before.total + 1e-3 * before.allowed.sum() and (after.passed or not before.passed)


def smallest_prices(instance: Instance, program: Program) -> Floats | None:
    """The point of the program whose prices have the least absolute sum."""
    prices = instance.model.prices
    prices = prices[program.lower[prices] < program.upper[prices]]
    count, size = len(prices), program.size
    program = program.with_columns(np.zeros(count), 0.0, np.inf)
    rows = np.tile(np.arange(2 * count), 2)
    columns = np.concatenate([prices, prices, np.tile(size + np.arange(count), 2)])
    values = np.concatenate([np.ones(count), -np.ones(count), np.ones(2 * count)])
    program = program.with_rows(from_entries(rows, columns, values, (2 * count, size + count)), 0.0)
    # Parts share nothing, so only within one must the prices be weighed in the user's units.
    part, units = instance.model.part_of_column[prices], instance.model.units.columns[prices]
    weights = units / maxima(part, units, part.max(initial=0) + 1)[part]
    z = solve_convex(program.with_cost(np.append(np.zeros(size), weights)), instance.deadline).x
    return None if z is None else z[:size]
