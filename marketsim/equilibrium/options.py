"""What a user may ask of one solve."""

import math
from numbers import Real
from typing import Any

from attrs import frozen

from marketsim.errors import InputError, suggest
from marketsim.game.game import check_choice

CONCEPTS = ("nash", "stationary", "relaxed")
METHODS = ("auto", "rlt", "big-m", "rlt-milp")
PRICINGS = ("convex-hull",)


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

    def __attrs_post_init__(self) -> None:
        for name, known in (("concept", CONCEPTS), ("method", METHODS), ("pricing", PRICINGS)):
            value = getattr(self, name)
            if value not in known and not (name == "pricing" and value is None):
                raise InputError(f"There is no {name} {value!r}. {suggest(value, known)}")
        check_choice(self.maximize, self.minimize)
        if self.bound is not None:
            _require("bound", self.bound, lambda value: 0 < value < math.inf, "a finite number above 0")
            if self.method == "auto":
                raise InputError(
                    "Method 'auto' needs no bound. Leave it out, or choose rlt, big-m or rlt-milp."
                )
        if self.gap is not None:
            _require("gap", self.gap, lambda value: 0 <= value < 1, "a number from 0 to below 1")
        if self.time_limit is not None:
            _require(
                "time_limit", self.time_limit, lambda value: value >= 0, "a number of seconds, 0 or more"
            )
        _require("tolerance", self.tolerance, lambda value: 0 < value < 1, "a number between 0 and 1")


def _require(name: str, value: object, holds: Any, remedy: str) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not holds(value):
        raise InputError(f"`{name}` is {value!r}. Give {remedy}.")
