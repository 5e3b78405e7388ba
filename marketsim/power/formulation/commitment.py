"""When units are on: the three-binary formulation of unit commitment.

With u on, v start and w stop, for each unit and period t:

    u[t] − u[t−1] = v[t] − w[t]
    Σ v[τ] over the last min_up hours   ≤ u[t]
    Σ w[τ] over the last min_down hours ≤ 1 − u[t]

Both sums include t, so a unit never starts and stops in one period, and v and w follow from u.

A start pays the cost C of the longest time off, less (C − C[s]) δ[s, t] for each cheaper step s, where
Σ δ[s, t] ≤ v[t], and δ[s, t] ≤ the stops between that step's lag and the next one's before t. Costs do not
fall with time off, so the best δ is that of the latest stop, and δ needs no binaries.

Source: pglib-uc's MODEL.tex, which follows Morales-España, Latorre and Ramos (2013). Here times are in hours,
and periods may differ in length.
"""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from marketsim.arrays import Floats, Mask
from marketsim.errors import InputError, suggest
from marketsim.power.assets.periods import INSTANT, Periods
from marketsim.power.assets.units import Unit, is_switched, is_timed, starts_on
from marketsim.power.formulation.indexing import Indexed, IndexSet, Term, column, part


def switched_units(units: Sequence[Unit]) -> Mask:
    """Which units have on/off decisions, for reasons of their own or because another requires them."""
    named = {unit.name: unit for unit in units}
    for unit in units:
        if unit.requires is not None and (unit.requires not in named or unit.requires == unit.name):
            raise InputError(
                f"{unit} requires {unit.requires!r}, which is no other unit of its producer. "
                + suggest(unit.requires, named.keys() - {unit.name})
            )
    required = {unit.requires for unit in units}
    return np.array([is_switched(unit) or (unit.name in required and not unit.must_run) for unit in units])


class Commitment:
    """The binaries `on`, `start` and `stop` of the units that need them, their `constraints` and `cost`."""

    def __init__(self, units: Sequence[Unit], cells: IndexSet, periods: Periods) -> None:
        self.units, self.periods = units, periods
        self.switched = switched_units(units)[:, None]
        self.was_on = column([starts_on(unit) for unit in units])
        needs_timing = column([is_timed(x) or min(x.ramp_up, x.ramp_down) < np.inf for x in units])
        self.on = cells.where(self.switched).binary("on")
        timed = self.on.cells.where(needs_timing)
        self.start, self.stop = timed.binary("start"), timed.binary("stop")
        self.constraints: list[cp.Constraint] = []
        self.cost: Term = 0.0
        if self.on.cells:
            self.hold(column([unit.must_run for unit in units]), 1, "must run")
            self._require_base_units()
        if timed:
            self._time_switches(timed)
            self.cost = self._startup_cost(timed)

    def hold(self, mask: Mask, state: int, reason: str) -> None:
        """Fix units on or off."""
        if mask.any() and (cells := self.on.cells.where(mask)):
            self.constraints.append(cells.constraint(self.on.at(cells) == state, reason))

    def _require_base_units(self) -> None:
        rows = {unit.name: row for row, unit in enumerate(self.units) if self.switched[row, 0]}
        base = np.array([rows.get(unit.requires or "", -1) for unit in self.units])
        if cells := self.on.cells.where(base[:, None] >= 0):
            base_on = part(self.on.vector, self.on.cells.entries(base[cells.rows], cells.periods))
            self.constraints.append(cells.constraint(self.on.at(cells) <= base_on, "needs its base unit"))

    def _time_switches(self, cells: IndexSet) -> None:
        periods, on = self.periods, self.on.at(cells)
        before = self.on.at(cells, lag=1) + cells.pick(self.was_on & (periods.elapsed == 0))
        switches = on - before == self.start.vector - self.stop.vector
        self.constraints.append(cells.constraint(switches, "starts and stops"))
        so_far = column([unit.initial_hours for unit in self.units]) + periods.elapsed
        for state, field, switch in ((1, "min_up", self.start), (0, "min_down", self.stop)):
            least = column([getattr(unit, field) for unit in self.units])
            first = np.minimum(periods.first_within(cells.periods, cells.pick(least)), cells.periods)
            recent = switch.window(cells, first, cells.periods + 1)
            name = f"minimum {'up' if state else 'down'} time"
            self.constraints.append(cells.constraint(recent <= (on if state else 1 - on), name))
            self.hold((self.was_on == state) & (so_far < least - INSTANT), state, f"initial {name}")

    def _startup_cost(self, timed: IndexSet) -> Term:
        """Every start pays the last step, less a discount where a recent stop allows a cheaper one."""
        count = max(len(unit.startup_cost) for unit in self.units)
        steps = np.array([(*x.startup_cost, *[x.startup_cost[-1]] * count)[:count] for x in self.units])
        lags, costs = steps[:, :, :1], steps[:, :, 1:]
        cost, warm = self.start.dot(costs[:, -1]), 0.0
        for step in range(count - 1):
            discount = costs[:, -1] - costs[:, step]
            cheaper = self._cheaper_start(timed.where(discount > 0), step, lags[:, step], lags[:, step + 1])
            cost -= cheaper.dot(discount)
            warm += cheaper.at(timed.where(costs[:, -1] > costs[:, 0]))
        if isinstance(warm, cp.Expression):
            cells = timed.where(costs[:, -1] > costs[:, 0])
            self.constraints.append(cells.constraint(warm <= self.start.at(cells), "one kind of start"))
        return cost

    def _cheaper_start(self, cells: IndexSet, step: int, lag: Floats, next_lag: Floats) -> Indexed:
        periods, as_pglib = self.periods, column([unit.pglib_starts for unit in self.units])
        off_before = np.where(self.was_on, np.inf, column([unit.initial_hours for unit in self.units]))
        # pglib-uc judges a start by the initial state alone until the next step's lag has passed.
        is_early = as_pglib & (periods.elapsed + periods.hours[0] < next_lag - INSTANT)
        off_before = np.where(as_pglib & (self.was_on | (off_before == 0)), periods.hours[0], off_before)
        is_warm = off_before + periods.elapsed < next_lag - INSTANT
        cheaper = cells.where(is_warm | ~is_early).variable(f"start at step {step + 1}", unit="")
        if earned := cheaper.cells.where(~is_warm):
            first = periods.first_within(earned.periods, earned.pick(next_lag))
            end = periods.first_within(earned.periods, earned.pick(np.where(as_pglib | (step > 0), lag, 0)))
            stops = self.stop.window(earned, first, np.minimum(end, earned.periods))
            self.constraints.append(earned.constraint(cheaper.at(earned) <= stops, "recent stop"))
        return cheaper
