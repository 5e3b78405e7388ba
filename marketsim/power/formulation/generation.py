"""What a producer's units can put out, and what it costs.

With output q, reserve r, and u, v, w from `commitment.py` (u = 1 for a unit that is not switched):

    floor u[t] ≤ q[t]
    q[t] + r[t] ≤ ceiling u[t] − (ceiling − at_start) v[t] − (ceiling − before_stop) w[t+1]
    q[t] + r[t] − q[t−1] ≤ rise,   q[t−1] − q[t] ≤ fall,   while it keeps running
    q[t] + r[t] ≤ availability × built,   if it has yet to be built

    cost an hour = no_load u + c q + c₂ q² + Σ (the rise in slope at corner k) × max(0, q − corner[k] u)

A unit that may run for a single period has the second row twice, so that its start and its stop do not both
take their whole share. Further terms in v and w take off what a unit cannot reach so soon after a start, or
before a stop. They cut off no schedule, since its ramps forbid that output already. But they tighten the
linear relaxation, which decides how long a unit commitment takes.

Source: pglib-uc's MODEL.tex, which follows Morales-España, Latorre and Ramos (2013).
"""

import warnings
from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from marketsim.arrays import Floats
from marketsim.errors import InputError
from marketsim.game.labels import labelled
from marketsim.power.assets.inputs import numbers_of
from marketsim.power.assets.periods import INSTANT, Periods
from marketsim.power.assets.units import Unit, cost_lines
from marketsim.power.formulation.commitment import Commitment
from marketsim.power.formulation.indexing import Indexed, IndexSet, Quantity, Term, bounded, column, weighted
from marketsim.power.formulation.ramping import conflict

# Longer ramps after a start or before a stop add more entries than they save time.
_TRAJECTORY_PERIODS = 6


class Fleet:
    """The `output`, `reserve` and MW `built` of some units, with their `constraints` and running `cost`."""

    def __init__(self, units: Sequence[Unit], periods: Periods, with_reserve: bool) -> None:
        self.units, self.periods = units, periods
        self.cells = cells = IndexSet([unit.name for unit in units], len(periods))
        self.commitment = Commitment(units, cells, periods)
        self.on, self.start, self.stop = self.commitment.on, self.commitment.start, self.commitment.stop
        self.switched = self.commitment.switched
        availability = periods.table(units, "availability")
        self.floor = periods.table(units, "minimum")
        self.ceiling = np.where(availability > 0, periods.table(units, "capacity"), 0) * availability
        self.firm_capacity = np.where(self.switched, 0, self.ceiling).sum(axis=0)
        self._check_limits()

        self.output = self._output()
        most_reserve = self._each("reserve")
        self.reserve = cells.where(with_reserve & (most_reserve > 0)).variable("reserve", upper=most_reserve)
        self.built: dict[int, cp.Expression] = {}
        planned = [row for row, unit in enumerate(units) if unit.investment_cost is not None]
        sizes = [self._build(row, availability[row]) for row in planned]
        self.investment_cost = sum((units[row].investment_cost * x for row, x in self.built.items()), 0.0)

        # Ramps run from the middle of one period to the middle of the next.
        gaps = (periods.hours + np.concatenate([periods.hours[:1], periods.hours[:-1]])) / 2
        self.rise, self.fall = self._each("ramp_up") * gaps, self._each("ramp_down") * gaps
        self._warn_of_conflicts()
        self.at_start = np.minimum(self._each("startup_limit"), self.floor + self.rise)
        self.before_stop = self._each("shutdown_limit")
        self.is_brief = self._each("min_up") <= periods.hours + INSTANT
        self.after_start = self._trajectory(self.at_start, self.rise, 1)
        next_fall = np.roll(self.fall, -1, axis=1)
        last = np.minimum(self.before_stop, self.floor + next_fall)
        self.towards_stop = self._trajectory(last, next_fall, -1)

        limits = [*self._output_limits(), *self._ramps()]
        self.constraints = [*limits, *self.commitment.constraints, *sizes]
        self.cost = self._running_cost() + self.commitment.cost
        self.emissions = self.output.dot(self._each("emissions") * periods.hours)

    def _each(self, field: str) -> Floats:
        return column([getattr(unit, field) for unit in self.units])

    def _check_limits(self) -> None:
        for row in map(int, np.flatnonzero((self.switched & np.isinf(self.ceiling)).any(axis=1))):
            raise InputError(f"{self.units[row]} is switched on and off, so give it a finite capacity.")
        for row, period in np.argwhere(~self.switched & (self.floor > self.ceiling)):
            raise InputError(
                f"{self.units[row]} must run at {self.floor[row, period]:g} MW in period {period + 1}, "
                f"but only {self.ceiling[row, period]:g} MW are available. Lower its minimum in that period."
            )

    def _warn_of_conflicts(self) -> None:
        """The market is still built and found infeasible, but that verdict would not name the cause."""
        is_tied = np.isfinite(np.minimum(self.rise, self.fall)) | (self.floor > self.ceiling)
        for row in map(int, np.flatnonzero(is_tied.any(axis=1))):
            limits = {name: getattr(self, name)[row] for name in ("floor", "ceiling", "rise", "fall")}
            if cause := conflict(self.units[row], self.switched[row, 0], self.periods.elapsed, **limits):
                warnings.warn(cause, stacklevel=2)

    def _output(self) -> Indexed:
        """For units that start and stop, the variable is the output above the minimum.

        That puts their binaries in the clearing condition, from which a solver derives its best cuts.
        """
        lower, upper = np.where(self.switched, 0, self.floor), np.where(self.switched, np.inf, self.ceiling)
        timed = self.start.cells
        if not timed:
            return self.cells.variable("output", lower, upper)
        plain = self.cells.where(~timed.mask).variable("output", lower, upper)
        above = timed.variable("above minimum")
        parts = plain.at(self.cells) + above.at(self.cells) + self.on.at(self.cells, self.floor * timed.mask)
        return Indexed(self.cells, parts)

    def _build(self, row: int, availability: Floats) -> cp.Constraint:
        """A unit that is switched on and off is built whole or not at all; any other in any size."""
        unit, cells = self.units[row], self.cells.where(column(range(len(self.units))) == row)
        most, name = numbers_of(unit.capacity)[:1], f"built {unit.name}"
        if self.switched[row, 0]:
            decision = cp.Variable(name=name, boolean=True)
            self.built[row], limit = most[0] * decision, self.on.at(cells) <= decision
        else:
            size = labelled(bounded(name, np.zeros(1), most), "built", [unit.name], unit="MW")
            available = weighted(availability, size[np.zeros(len(cells), dtype=int)])
            self.built[row], limit = size[0], self.output.at(cells) + self.reserve.at(cells) <= available
        return cells.constraint(limit, "built capacity")

    def switched_capacity(self) -> Quantity:
        """The most that the output and reserve of each switched unit can come to, by its binaries."""
        cells = self.on.cells
        most = self._reachable(cells, self.ceiling, with_reserve=True) if cells else 0.0
        return Quantity(np.zeros_like(cells.rows), cells.periods, most)

    def _when_on(self, cells: IndexSet, level: Floats) -> Term:
        """`level` while the unit is on, else 0."""
        always = cells.pick(np.where(self.switched, 0, level))
        return self.on.at(cells, level) + (always if always.any() else 0.0)

    def _reachable(
        self, cells: IndexSet, level: Floats, *, with_reserve: bool, stop_first: bool = False
    ) -> Term:
        """The least of `level` and what the unit can give, being off, lately started or soon to stop.

        Reserve is not bound by the ramp down, so a sum `with_reserve` heeds only the next stop.
        """
        if not self.start.cells:
            return self._when_on(cells, level)
        level = np.where(cells.mask, level, 0)
        starting, stopping = np.maximum(level - self.at_start, 0), np.maximum(level - self.before_stop, 0)
        # A unit that starts and stops at once loses only the larger of the two amounts.
        if stop_first:
            starting = np.maximum(starting - stopping, 0)
        else:
            stopping = np.maximum(stopping - starting * self.is_brief, 0)
        lost = self.start.at(cells, starting) + self.stop.at(cells, stopping, lag=-1)
        for lag, most in self.after_start:
            lost += self.start.at(cells, np.maximum(level - most, 0), lag)
        for lead, most in () if with_reserve else self.towards_stop:
            lost += self.stop.at(cells, np.maximum(level - most, 0), -1 - lead)
        return self._when_on(cells, level) - lost

    def _trajectory(self, first: Floats, ramp: Floats, direction: int) -> list[tuple[int, Floats]]:
        """The most that a unit gives 1, 2, ... periods after a start (direction 1) or before its last (−1).

        Each side reaches half the minimum up time at most, so that only one of all these can apply.
        """
        hours, steps = self.periods.hours, []
        room = np.where(self.start.cells.mask, self._each("min_up") - hours, 0) / 2 - INSTANT
        for count in range(1, _TRAJECTORY_PERIODS + 1):
            first, room = np.roll(first, direction, axis=1) + ramp, room - np.roll(hours, direction * count)
            binds = (room > 0) & (first < self.ceiling)
            if not binds.any():
                break
            steps.append((count, np.where(binds, first, np.inf)))
        return steps

    def _output_limits(self) -> list[cp.Constraint]:
        limits = []
        if cells := self.on.cells.where((self.floor > 0) & ~self.start.cells.mask):
            least = self.on.at(cells, self.floor) <= self.output.at(cells)
            limits.append(cells.constraint(least, "minimum output", "MW"))
        capped = self.cells.where((self.switched | self.reserve.cells.mask) & np.isfinite(self.ceiling))
        is_last = np.arange(len(self.periods)) == len(self.periods) - 1
        limits_both = np.maximum(self.at_start, self.before_stop) < self.ceiling
        brief = self.start.cells.where(self.is_brief & limits_both & ~is_last)
        for cells, name in ((capped, "capacity"), (brief, "shutdown limit")):
            if cells:
                most = self._reachable(cells, self.ceiling, with_reserve=True, stop_first=cells is brief)
                used = self.output.at(cells) + self.reserve.at(cells)
                limits.append(cells.constraint(used <= most, name, "MW"))
        return limits

    def _ramps(self) -> list[cp.Constraint]:
        """Limits on the change in output. A start or a stop may also cross the minimum."""
        initial = column([_initial_output(unit) for unit in self.units])
        is_first = self.periods.elapsed == 0
        floor_before = np.hstack([np.fmin(initial, self.floor[:, :1]), self.floor[:, :-1]])
        ceiling_before = np.hstack([initial, self.ceiling[:, :-1]])
        at_stop = np.minimum(self.before_stop, np.hstack([self.floor[:, :1], self.floor[:, :-1]]) + self.fall)
        self.commitment.hold(is_first & (initial > at_stop), 1, "initial output above the shutdown limit")
        known = ~is_first | ~(np.isnan(initial) | (self.switched & ~self.commitment.was_on))
        lowest_before = np.where(is_first, initial, floor_before)
        before = np.where(is_first, initial, 0)
        limits = []
        if cells := self.cells.where(known & (self.rise < self.ceiling - lowest_before)):
            change = self.output.at(cells) + self.reserve.at(cells) - self.output.at(cells, lag=1)
            at_start = np.minimum(self.at_start, self.ceiling)
            switching = self._switching(cells, self.rise, at_start, -floor_before)
            limits.append(cells.constraint(change <= switching + cells.pick(before), "ramp up", "MW"))
        deepest_fall = ceiling_before - np.minimum(self.floor, floor_before)
        if cells := self.cells.where(known & (self.fall < deepest_fall)):
            change = self.output.at(cells, lag=1) - self.output.at(cells)
            switching = self._switching(cells, self.fall, -self.floor, np.minimum(at_stop, ceiling_before))
            limits.append(cells.constraint(change <= switching - cells.pick(before), "ramp down", "MW"))
        return limits

    def _switching(self, cells: IndexSet, running: Floats, starting: Floats, stopping: Floats) -> Term:
        """A value that depends on whether a unit keeps running, starts or stops; 0 if it stays off."""
        running = np.where(cells.mask, running, 0)
        switches = self.start.at(cells, starting - running) + self.stop.at(cells, stopping)
        return self._when_on(cells, running) + switches

    def _running_cost(self) -> Term:
        hours, lines = self.periods.hours, [cost_lines(unit) for unit in self.units]
        no_load = column([at_zero for at_zero, _ in lines]) * hours
        marginal = self.periods.table(self.units, "cost") + column([slopes[0] for _, slopes in lines])
        cost = self.output.dot(marginal * hours) + self.on.dot(no_load) + (no_load * ~self.switched).sum()
        quadratic = self._each("quadratic_cost")
        if quadratic.any():
            cells = self.cells.where(quadratic > 0)
            cost += Indexed(cells, cp.square(self.output.at(cells))).dot(quadratic * hours)
        for corner in range(1, max(len(slopes) for _, slopes in lines)):
            level, steeper = np.full((len(lines), 1), np.inf), np.zeros((len(lines), 1))
            for row, (_, slopes) in enumerate(lines):
                if corner < len(slopes):
                    level[row] = self.units[row].cost_curve[corner][0]
                    steeper[row] = slopes[corner] - slopes[corner - 1]
            if cells := self.cells.where((level < self.ceiling) & (steeper > 0)):
                beyond = cp.pos(self.output.at(cells) - self._reachable(cells, level, with_reserve=False))
                cost += Indexed(cells, beyond).dot(steeper * hours)
        return cost


def _initial_output(unit: Unit) -> float:
    """The output before the first period; NaN if it is free."""
    if unit.initial_output is not None:
        return unit.initial_output
    return 0.0 if unit.initial_on is False else np.nan
