"""A transmission line, as data."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from attrs import field, frozen

from marketsim.errors import InputError
from marketsim.power.assets import inputs
from marketsim.power.assets.curves import convex_envelope, first_dent
from marketsim.power.assets.inputs import AMOUNT, FINITE, LIMIT, LOSS, SIGNED_LIMIT, Fields, Points, Range

_ANGLE = Range("a number of degrees", -math.inf, math.inf)


@frozen(eq=False, repr=False, kw_only=True)
class Line:
    """A line between two nodes; flow from `source` to `target` counts as positive.

    With a `reactance` (per unit on 100 MVA) its flow follows the DC power flow equations. Without one the
    TSO sets the flow: a transport line or an HVDC link. `reverse_capacity=0` makes it one-way. `loss` is a
    share of what is sent, or points (MW sent, MW lost). Angles are in degrees.
    """

    source: Any = field(kw_only=False)
    target: Any = field(kw_only=False)
    capacity: Any = math.inf
    reverse_capacity: Any = None
    reactance: float | None = None
    phase_shift: float = 0.0
    angle_limits: tuple[float, float] | None = None
    loss: Any = 0.0
    cost: float = 0.0
    regulated_tariff: float = 0.0
    name: str | None = None

    def __attrs_post_init__(self) -> None:
        inputs.fill_blanks(self)
        fields = Fields(self, "A line")
        fields.labels("source", "target", *fields.given("name"))
        fields = Fields(self, str(self))
        if self.source == self.target:
            raise InputError(f"{self} starts and ends at node {self.source!r}. Give two nodes.")
        fields.series(LIMIT, "capacity")
        fields.series(SIGNED_LIMIT, *fields.given("reverse_capacity"))
        fields.numbers(FINITE, "phase_shift", *fields.given("reactance"))
        fields.numbers(AMOUNT, "cost", "regulated_tariff")
        if isinstance(self.loss, Iterable) and not isinstance(self.loss, str):
            fields.set("loss", _loss_curve(self.loss, fields.what("loss")))
        else:
            fields.numbers(LOSS, "loss")
        if self.angle_limits is not None:
            fields.set("angle_limits", _angle_limits(self.angle_limits, fields.what("angle_limits")))
        if self.reactance is None and (self.phase_shift or self.angle_limits):
            raise InputError(f"{self} has a phase shift or angle limits, so give it a reactance.")

    def __repr__(self) -> str:
        return f"Line({self.source!r}, {self.target!r})"

    def __str__(self) -> str:
        return f"Line {self.name or f'{self.source}-{self.target}'!r}"


def loss_pieces(line: Line) -> list[tuple[float, float, float]]:
    """The flow at which each piece of the loss curve starts and ends, and the share lost on it."""
    if isinstance(line.loss, float):
        return [(0.0, math.inf, line.loss)]
    sent, lost = np.array(line.loss).T
    return list(zip(sent[:-1], [*sent[1:-1], math.inf], np.diff(lost) / np.diff(sent), strict=True))


def _loss_curve(value: Any, what: str) -> Points:
    curve = inputs.points(value, what, "(MW sent, MW lost)")
    curve = curve if curve[0] == (0, 0) else ((0.0, 0.0), *curve)
    sent, lost = np.diff(np.array(curve), axis=0).T
    is_valid = len(sent) > 0 and (sent > 0).all() and (lost >= 0).all() and (lost < sent).all()
    is_bent = is_valid and (np.diff(lost / sent) < -1e-12).any()
    if not is_valid or (is_bent and first_dent(curve) is not None):
        raise InputError(
            f"{what} is {list(curve)}. Give a convex curve from (0, 0) whose slope is from 0 to below 1."
        )
    return convex_envelope(curve) if is_bent else curve


def _angle_limits(value: Any, what: str) -> tuple[float, float]:
    limits = [inputs.number(each, what, _ANGLE) for each in value] if isinstance(value, Iterable) else []
    if len(limits) != 2 or limits[0] > limits[1] or limits[0] == math.inf or limits[1] == -math.inf:
        raise InputError(f"{what} is {value!r}. Give the least and the greatest angle difference.")
    return limits[0], limits[1]
