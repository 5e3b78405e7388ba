"""When units are on: starts and stops, minimum up and down times, and start-up costs."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from marketsim.arrays import Floats, Mask
from marketsim.errors import InputError, suggest
from marketsim.game.players import Point
from marketsim.power.cells import Block, Cells, Term, column, part
from marketsim.power.periods import INSTANT, Periods, period_words
from marketsim.power.units import Unit, is_switched, is_timed, starts_on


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

    def __init__(self, units: Sequence[Unit], cells: Cells, periods: Periods) -> None:
        self.units, self.periods = units, periods
        self.switched = switched_units(units)[:, None]
        self.was_on = column([starts_on(unit) for unit in units])
        needs_timing = column(
            [is_timed(unit) or min(unit.ramp_up, unit.ramp_down) < np.inf for unit in units]
        )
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

    def _time_switches(self, cells: Cells) -> None:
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

    def _startup_cost(self, timed: Cells) -> Term:
        """Every start pays the last step, less a discount where a recent stop allows a cheaper one."""
        count = max(len(unit.startup_cost) for unit in self.units)
        steps = np.array(
            [(*unit.startup_cost, *[unit.startup_cost[-1]] * count)[:count] for unit in self.units]
        )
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

    def _cheaper_start(self, cells: Cells, step: int, lag: Floats, next_lag: Floats) -> Block:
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

    def describe_move(self, now: Point, better: Point) -> str | None:
        """The units that a better plan switches, in words."""
        change = np.rint(self.on.table(better) - self.on.table(now))
        moves = [
            f"{words.format(unit.name)} in {period_words(np.flatnonzero(row == sign))}"
            for sign, words in ((1, "running its {} unit"), (-1, "keeping its {} unit off"))
            for unit, row in zip(self.units, change, strict=True)
            if (row == sign).any()
        ]
        if len(moves) > 3:
            moves[2:] = [f"making {len(moves) - 2} more such changes"]
        return " and ".join(moves) or None
