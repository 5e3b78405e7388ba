"""How a kind of game adds to the core without the core knowing it: its own tables, or its own route."""

from typing import Any, Protocol, runtime_checkable

from marketsim.equilibrium.options import Options
from marketsim.equilibrium.result.record import Result
from marketsim.game.game import Game


@runtime_checkable
class Reporting(Protocol):
    """A game with tables, summary figures or messages of its own."""

    def report(self, result: Result) -> Result:
        """The core's result with the game's additions. One that holds no point has no tables."""


@runtime_checkable
class Implying(Protocol):
    """A game that knows sums of its own conditions from which a MILP solver gets good cuts."""

    def implied(self) -> list[Any]:
        """Affine expressions in the integers that are 0 or more at every feasible point."""


@runtime_checkable
class Exempting(Protocol):
    """A game in which some payoffs are negative by nature, as that of those who only pay a bill."""

    def unpaid(self) -> list[str]:
        """The players whose loss is no ground for compensation."""


@runtime_checkable
class Routing(Protocol):
    """A game that decides how it is solved."""

    def route(self, options: Options) -> Result | Game:
        """A checked result from its own route, or the game that the core is to solve in its place."""

    def joint_game(self) -> Game:
        """The same game in the form that the core can assemble."""

    def judge(self, point: Any, options: Options) -> Result | Game:
        """Like `route`, for `check`."""
