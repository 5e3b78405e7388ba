"""A generating unit, as data."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from attrs import field, frozen

from marketsim.arrays import Floats
from marketsim.errors import InputError
from marketsim.power.assets import inputs
from marketsim.power.assets.curves import convex_envelope, first_dent
from marketsim.power.assets.inputs import AMOUNT, FINITE, LIMIT, SHARE, SIGNED_LIMIT, Fields, Points


@frozen(eq=False, repr=False, kw_only=True)
class Unit:
    """A generating unit. Power is in MW, time in hours; docs/power.md lists every field.

    A unit is switched on and off if it has a minimum, a cost of being on or of starting, a limit on starting
    or stopping, or a part in `requires`. With `must_run` it stays on. A blank field has its default.
    """

    name: str = field(kw_only=False)
    node: Any = None
    capacity: Any = math.inf
    minimum: Any = 0.0
    availability: Any = 1.0
    cost: Any = 0.0
    quadratic_cost: float = 0.0
    cost_curve: Any = None
    no_load_cost: float = 0.0
    startup_cost: Any = 0.0
    must_run: bool = False
    requires: str | None = None
    ramp_up: float = math.inf
    ramp_down: float = math.inf
    startup_limit: float = math.inf
    shutdown_limit: float = math.inf
    min_up: float = 0.0
    min_down: float = 0.0
    initial_on: bool | None = None
    initial_hours: float = math.inf
    initial_output: float | None = None
    pglib_starts: bool = False
    reserve: float = 0.0
    emissions: float = 0.0
    investment_cost: float | None = None

    def __attrs_post_init__(self) -> None:
        inputs.fill_blanks(self)
        Fields(self, "A unit").labels("name")
        fields = Fields(self, str(self))
        fields.labels(*fields.given("node", "requires"))
        fields.series(FINITE, "minimum", "cost")
        # Only a unit that consumes, with a minimum below 0, may have its upper limit there too.
        fields.series(SIGNED_LIMIT if inputs.numbers_of(self.minimum).min() < 0 else LIMIT, "capacity")
        fields.series(SHARE, "availability")
        fields.numbers(FINITE, "no_load_cost", "emissions", *fields.given("initial_output"))
        fields.numbers(AMOUNT, "quadratic_cost", "min_up", "min_down", *fields.given("investment_cost"))
        fields.numbers(LIMIT, "ramp_up", "ramp_down", "startup_limit", "shutdown_limit")
        fields.numbers(LIMIT, "initial_hours", "reserve")
        fields.flags("must_run", "pglib_starts", *fields.given("initial_on"))
        fields.set("startup_cost", _startup_steps(self.startup_cost, fields.what("startup_cost")))
        if self.cost_curve is not None:
            fields.set("cost_curve", _convex_curve(self.cost_curve, fields.what("cost_curve")))
        self._check_together()
        self._warn_if_stuck()

    def _check_together(self) -> None:
        minimum, capacity = inputs.numbers_of(self.minimum), inputs.numbers_of(self.capacity)
        if minimum.min() > capacity.max():
            raise InputError(
                f"{self}: minimum {minimum.min():g} is above capacity {capacity.max():g}. "
                "Lower the minimum or raise the capacity."
            )
        if minimum.min() < 0 and (not self.must_run or is_switched(self)):
            raise InputError(
                f"{self}: minimum is {minimum.min():g}. Give 0 or more, or, for a unit that consumes, "
                "keep it on throughout with must_run=True."
            )
        if self.initial_on is False and self.initial_output:
            raise InputError(
                f"{self} is off at the start but has initial_output {self.initial_output:g}. "
                "Change one of the two."
            )
        if self.investment_cost is not None and capacity.min() != capacity.max():
            raise InputError(
                f"{self} has an investment_cost, so its capacity is the most that can be built. "
                "Give one number, and put the series in availability."
            )

    def _warn_if_stuck(self) -> None:
        if self.startup_limit == self.shutdown_limit == math.inf:
            return
        minimum = inputs.numbers_of(self.minimum)
        for name, verb, applies in (
            ("startup_limit", "start", not (self.must_run and starts_on(self))),
            ("shutdown_limit", "stop", not self.must_run),
        ):
            if applies and (limit := getattr(self, name)) < minimum.max():
                when = f"can never {verb}" if limit < minimum.min() else f"cannot {verb} in some periods"
                warnings.warn(
                    f"{self} {when}: its {name}, {limit:g} MW, is below its minimum, {minimum.max():g} MW. "
                    f"Raise {name} to the minimum or more, or leave it out.",
                    stacklevel=4,
                )

    def __repr__(self) -> str:
        return f"Unit({self.name!r})"

    def __str__(self) -> str:
        return f"Unit {self.name!r}"


def starts_on(unit: Unit) -> bool:
    """Whether a unit is on before the first period."""
    return unit.must_run or bool(unit.initial_output) if unit.initial_on is None else unit.initial_on


def is_timed(unit: Unit) -> bool:
    """Whether starting or stopping has a cost or a limit."""
    has_limit = min(unit.startup_limit, unit.shutdown_limit) < math.inf
    return has_limit or bool(unit.startup_cost[-1][1] or unit.min_up or unit.min_down)


def is_switched(unit: Unit) -> bool:
    """Whether a unit needs on/off decisions for reasons of its own."""
    if unit.requires is not None:
        return True
    if unit.must_run and starts_on(unit):
        return False
    return is_timed(unit) or bool(cost_lines(unit)[0] or inputs.numbers_of(unit.minimum).any())


def cost_lines(unit: Unit) -> tuple[float, Floats]:
    """The cost an hour of being on, and the slopes of the cost curve from left to right."""
    if unit.cost_curve is None:
        return unit.no_load_cost, np.zeros(1)
    output, cost = np.array(unit.cost_curve).T
    slopes = np.diff(cost) / np.diff(output) if len(output) > 1 else np.zeros(1)
    at_zero = cost[0] - slopes[0] * output[0]
    return unit.no_load_cost + (at_zero if abs(at_zero) > 1e-13 * abs(cost[0]) else 0.0), slopes


def _convex_curve(value: Any, what: str) -> Points:
    curve = inputs.points(value, what, "(MW, cost an hour)")
    if (dent := first_dent(curve)) is not None:
        raise InputError(
            f"{what} is not convex: its slope falls at {dent:g} MW. Give a convex curve, or make the "
            "cheaper part a unit of its own that `requires` this one."
        )
    return convex_envelope(curve)


def _startup_steps(value: Any, what: str) -> Points:
    if isinstance(value, str) or not isinstance(value, Iterable):
        return ((0.0, inputs.number(value, what, AMOUNT)),)
    steps = inputs.points(value, what, "(hours off, cost)")
    if min(steps[0]) < 0 or (np.diff([cost for _, cost in steps]) < 0).any():
        raise InputError(f"{what} is {list(steps)}. Give costs of 0 or more that do not fall with time off.")
    return steps
