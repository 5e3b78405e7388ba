"""Moving among stationary points to those of least total gain, by cutting planes.

It works on a set of points at all of which each player with integers could as well keep the plan x that it
has at the first. A better plan y found anywhere then bounds its gain everywhere by f(x) − f(y), which is
linear in the prices and rivals' variables.
"""

import numpy as np
import scipy.sparse as sp
from attrs import frozen

from marketsim.arrays import Floats, from_entries, largest, sums
from marketsim.equilibrium.deviation import Deviations
from marketsim.equilibrium.setting import Setting
from marketsim.solvers.convex import solve_convex
from marketsim.solvers.lpcc import LPCC, Solution
from marketsim.solvers.program import Program

_ROUNDS = 500
# An objective that still improves this many times farther out than the game's numbers is unbounded.
_FAR = 1e4


@frozen(eq=False)
class Checked:
    """A solution of the joint BC-MLCP, with its deviation check."""

    z: Floats
    deviations: Deviations


class GainCuts:
    def __init__(self, setting: Setting, start: Checked) -> None:
        self._setting, self._plans = setting, start.deviations.point
        self._blocks = np.flatnonzero(setting.check.blocks.has_integers)
        self._first_gain = setting.system.size
        self._rows: list[sp.csr_array] = []
        self._sides: list[Floats] = []
        self._add_cuts(start.deviations, np.zeros(len(self._blocks)))

    def least_gain(self, points: LPCC, start: Checked) -> tuple[Checked, float]:
        """The best point found, and a lower bound on the total gain at all the points."""
        best, bound = start, 0.0
        cost = np.append(np.zeros(self._first_gain), np.ones(len(self._blocks)))
        for _ in range(_ROUNDS):
            solution = self._setting.minimise(points.with_program(self._with_cuts(points.program)), cost)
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

    def best_by(self, points: LPCC, cost: Floats, start: Checked) -> tuple[Checked, Solution]:
        """The point of least cost among those with no more gain than `start`, and how that search ended."""
        is_endless, reach = False, _FAR * max(largest(start.z), 1.0) * float(np.abs(cost).sum())
        for _ in range(_ROUNDS):
            program = self._capped(self._with_cuts(points.program), start)
            if is_endless:
                program = program.with_rows(sp.csr_array(cost[None, :]), cost @ start.z[: len(cost)] - reach)
            solution = self._setting.minimise(points.with_program(program), cost)
            if solution.optimality == "unbounded" and not is_endless:
                is_endless = True
                continue
            found, is_new = (None, False) if solution.z is None else self._visit(solution.z)
            if found is None:
                break
            if _is_no_worse(found, start):
                if is_endless and cost @ (start.z - found.z)[: len(cost)] > reach / 2:
                    return start, Solution("solved", start.z, "unbounded")
                return found, solution
            if not is_new:
                break
        return start, Solution("solved", start.z, "open")

    def nearest_zero(self, prices: Program, start: Checked) -> Checked:
        """The prices of least absolute sum among those with no more gain than at `start`."""
        for _ in range(_ROUNDS):
            z = smallest_prices(self._setting, self._capped(self._with_cuts(prices), start))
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
        setting = self._setting
        z = setting.system.completed(x)
        if not setting.system.solves(z):
            return None, False
        deviations = setting.check(z, setting.deadline)
        if not deviations.complete:
            return None, False
        return Checked(z, deviations), self._add_cuts(deviations, x[self._first_gain :][: len(self._blocks)])

    def _add_cuts(self, deviations: Deviations, foreseen: Floats) -> bool:
        check, objectives = self._setting.check, self._setting.model.objectives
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


def smallest_prices(setting: Setting, program: Program) -> Floats | None:
    """The point of the program whose prices have the least absolute sum."""
    prices = setting.model.prices
    prices = prices[program.lower[prices] < program.upper[prices]]
    count, size = len(prices), program.size
    program = program.with_columns(np.zeros(count), 0.0, np.inf)
    rows = np.tile(np.arange(2 * count), 2)
    columns = np.concatenate([prices, prices, np.tile(size + np.arange(count), 2)])
    values = np.concatenate([np.ones(count), -np.ones(count), np.ones(2 * count)])
    program = program.with_rows(from_entries(rows, columns, values, (2 * count, size + count)), 0.0)
    z = solve_convex(program.with_cost(np.append(np.zeros(size), np.ones(count))), setting.deadline).x
    return None if z is None else z[:size]
