"""The logic that a road operator adds: equity rules and threshold charges."""

from typing import Any

from attrs import field, frozen

from marketsim.errors import InputError
from marketsim.game.rules import Constraints, IfThen, LogicRule, used
from marketsim.traffic.model.paths import Path
from marketsim.traffic.model.validation import label, number


@frozen(eq=False)
class Equity(LogicRule):
    """`path` carries from `min_share` to `max_share` of the trips between its ends.

    With `when_used`, only while that other path carries any flow: the paper's rule (6). With `discount`,
    `path` gets the least discount with which an equilibrium obeys the rule.
    """

    path: Path
    min_share: float = 0.0
    max_share: float = 1.0
    when_used: Path | None = field(default=None, kw_only=True)
    discount: bool = field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        for path in (self.path, *([] if self.when_used is None else [self.when_used])):
            if not isinstance(path, Path):
                raise InputError(f"An equity rule is about {path!r}. Make a path with network.path().")
        for name in ("min_share", "max_share"):
            if number(getattr(self, name), f"The {name} of path {self.path}", 0) > 1:
                raise InputError(f"The {name} of path {self.path} is {getattr(self, name):g}. Give 0 to 1.")
        if self.min_share > self.max_share:
            raise InputError(
                f"The min_share of path {self.path}, {self.min_share:g}, is above its max_share, "
                f"{self.max_share:g}. Swap them."
            )
        if not isinstance(self.discount, bool):
            raise InputError(
                f"`discount` is {self.discount!r}. Give True to find the least one; a discount of a known "
                "size is a negative entry in the game's path_costs."
            )

    def disjunction(self) -> tuple[int, list[Constraints]]:
        flow, trips = self.path.flow, self.path.trips
        shares = (flow >= self.min_share * trips, flow <= self.max_share * trips)
        if self.when_used is None:
            return 1, [shares]
        return IfThen(used(self.when_used.flow), shares).disjunction()

    def __str__(self) -> str:
        condition = "" if self.when_used is None else f" when {self.when_used} is used"
        return f"path {self.path} has a share of {self.min_share:g} to {self.max_share:g}{condition}"


def _link(name: Any) -> str:
    return label(name, "The link of a threshold charge")


@frozen
class ThresholdCharge:
    """Every vehicle on `link` pays `charge` once the link's flow exceeds `threshold`."""

    link: str = field(converter=_link)
    threshold: float
    charge: float

    def __attrs_post_init__(self) -> None:
        number(self.threshold, f"The threshold of link {self.link!r}", 0)
        number(self.charge, f"The charge on link {self.link!r}", 0)
