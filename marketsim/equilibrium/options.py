"""What a user may ask of one solve."""

from numbers import Real
from typing import Any

from attrs import frozen

from marketsim.errors import InputError, suggest
from marketsim.game.game import check_choice
from marketsim.solvers.methods import check_method

CONCEPTS = ("nash", "stationary", "relaxed")
PRICINGS = ("convex-hull",)
COMPENSATIONS = ("incentive", "no-loss")


@frozen(eq=False, kw_only=True)
class Options:
    """The arguments of `solve`, checked."""

    concept: str = "nash"
    method: str = "auto"
    maximize: Any = None
    minimize: Any = None
    pricing: str | None = None
    bound: float | None = None
    gap: float | None = None
    tolerance: float = 1e-6
    time_limit: float | None = None
    compensation: str | None = None

    def __attrs_post_init__(self) -> None:
        if self.concept not in CONCEPTS:
            raise InputError(f"There is no concept {self.concept!r}. {suggest(self.concept, CONCEPTS)}")
        if self.pricing is not None and self.pricing not in PRICINGS:
            raise InputError(f"There is no pricing {self.pricing!r}. {suggest(self.pricing, PRICINGS)}")
        if self.compensation is not None:
            self._check_compensation()
        check_method(self.method, self.bound, self.time_limit)
        check_choice(self.maximize, self.minimize)
        if self.gap is not None:
            _require("gap", self.gap, lambda value: 0 <= value < 1, "a number from 0 to below 1")
        _require("tolerance", self.tolerance, lambda value: 0 < value < 1, "a number between 0 and 1")

    def _check_compensation(self) -> None:
        rule = self.compensation
        if not isinstance(rule, str) or rule not in COMPENSATIONS:
            raise InputError(f"There is no compensation {rule!r}. {suggest(rule, COMPENSATIONS)}")
        if self.pricing is not None:
            raise InputError("Compensation chooses the prices itself. Leave out pricing, or compensation.")
        if self.concept == "relaxed":
            raise InputError("Nobody gains at a point of the relaxed concept. Leave it out, or compensation.")


def _require(name: str, value: object, holds: Any, remedy: str) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not holds(value):
        raise InputError(f"`{name}` is {value!r}. Give {remedy}.")
