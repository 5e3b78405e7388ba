"""Finding a unit whose ramps cannot keep it within its limits, which leaves a market with no solution.

While a unit stays on, its output in period t is at least floor[s] − (all falls from s to t) for every s ≤ t,
and at most ceiling[s] + (all rises). The initial output counts as both limits of period 0. A unit that is
switched stays on at least until its minimum up time has passed and it has come down far enough to stop.
"""

import numpy as np

from marketsim.arrays import Floats
from marketsim.power.assets.periods import INSTANT
from marketsim.power.assets.units import Unit, starts_on

# Of the MW compared, so that the rounding in a sum of ramps is no conflict.
_SLACK = 1e-7


def conflict(
    unit: Unit,
    is_switched: bool,
    elapsed: Floats,
    *,
    floor: Floats,
    ceiling: Floats,
    rise: Floats,
    fall: Floats,
) -> str | None:
    """The first limit that a unit cannot meet, with the remedy; None if it can meet them all."""
    if is_switched and not (starts_on(unit) or unit.must_run):
        return None
    initial = unit.initial_output
    if unit.initial_on is False:
        initial = None if is_switched else 0.0
    lowest = _least(-np.inf if initial is None else initial, floor, fall)
    highest = -_least(-np.inf if initial is None else -initial, -ceiling, rise)
    slack = _SLACK * np.maximum(np.abs(lowest[1:]), 1)
    is_on = np.ones(len(floor), dtype=bool)
    if is_switched and not unit.must_run:
        at_stop = np.minimum(unit.shutdown_limit, np.append(floor[0], floor[:-1]) + fall)
        is_held = unit.initial_hours + elapsed < unit.min_up - INSTANT
        is_on = np.logical_and.accumulate(is_held | (lowest[:-1] > at_stop + slack))
    is_high, is_low = lowest[1:] > ceiling + slack, highest[1:] < floor - slack
    for at in np.flatnonzero(is_on & (is_high | is_low))[:1]:
        if not is_high[at]:
            return (
                f"{unit} must run at {floor[at]:g} MW in period {at + 1}, but its ramp_up of "
                f"{unit.ramp_up:g} takes it only to {highest[at + 1]:g} MW. Raise that, or lower its minimum."
            )
        start = f"{unit} has only {ceiling[at]:g} MW available in period {at + 1}, but"
        if floor[at] > ceiling[at]:
            return (
                f"{start} must_run, min_up, ramp_down or shutdown_limit keeps it on, at {floor[at]:g} MW or "
                "more. Ease that limit, or lower its minimum there."
            )
        return (
            f"{start} its ramp_down of {unit.ramp_down:g} keeps it at {lowest[at + 1]:g} MW or more. "
            "Raise ramp_down, or let the outage begin gradually."
        )
    return None


def _least(initial: float, floor: Floats, fall: Floats) -> Floats:
    """The least output in period 0 and in each later one."""
    floor = np.append(initial, floor)
    if np.isinf(fall).any():
        return floor
    fallen = np.append(0, np.cumsum(fall))
    return np.asarray(np.maximum.accumulate(floor + fallen) - fallen)
