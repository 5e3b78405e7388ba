"""Who travels: kinds of vehicle, OD classes, and whole tables of trips."""

from collections.abc import Iterable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from attrs import field, frozen

from marketsim.arrays import Floats
from marketsim.errors import InputError
from marketsim.game.players import Player, Point, checked_name
from marketsim.traffic.model import validation
from marketsim.traffic.model.paths import Path
from marketsim.traffic.model.tables.trip_tables import pairs_of, trip_table
from marketsim.traffic.model.validation import label, labels, number


def _link_names(value: Any) -> tuple[str, ...]:
    many = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return tuple(labels(many, "A banned link"))


@frozen
class Vehicle:
    """A kind of vehicle. It counts as `pce` cars, may not use the `banned` links, and weighs money against
    time by its `value_of_time`."""

    name: str
    pce: float = field(default=1.0, kw_only=True)
    value_of_time: float = field(default=1.0, kw_only=True)
    banned: tuple[str, ...] = field(default=(), converter=_link_names, kw_only=True)

    def __attrs_post_init__(self) -> None:
        checked_name(self.name, "vehicle")
        number(self.pce, f"The pce of vehicle {self.name!r}", 0, strictly=True)
        number(self.value_of_time, f"The value_of_time of vehicle {self.name!r}", 0, strictly=True)


CAR = Vehicle("car")


def class_name(origin: str, destination: str, vehicle: Vehicle) -> str:
    return f"{origin}-{destination}" if vehicle is CAR else f"{origin}-{destination} {vehicle.name}"


def _node(value: Any) -> str:
    return label(value, "An end of an OD class")


def _vehicle(value: Any) -> Vehicle:
    if not isinstance(value, Vehicle):
        raise InputError(f"The vehicle is {value!r}. Give a traffic.Vehicle.")
    return CAR if value == CAR else value


@frozen(eq=False)
class Choice:
    """What a game lets one class choose: `flows` over the ways in `names`, which add up to `trips`."""

    flows: cp.Variable
    trips: cp.Expression
    constraints: list[cp.Constraint]
    names: list[str]


@frozen(eq=False, repr=False)
class ODClass(Player):
    """The drivers from one origin to one destination. They take link costs as given (Wardrop).

    At a least path cost of u they make `demand − slope·u` trips. They choose among `paths`, or among all
    paths of the network. The classes in `TrafficGame.players` have `flows` and a `problem()`.
    """

    origin: str = field(converter=_node)
    destination: str = field(converter=_node)
    demand: float
    slope: float = field(default=0.0, kw_only=True)
    vehicle: Vehicle = field(default=CAR, converter=_vehicle, kw_only=True)
    paths: Sequence[Path] | None = field(default=None, kw_only=True)
    name: str = field(default="", kw_only=True)
    _seat: tuple[Choice, cp.Expression] | None = field(default=None, init=False)

    def __attrs_post_init__(self) -> None:
        name = checked_name(self.name or class_name(self.origin, self.destination, self.vehicle), "class")
        object.__setattr__(self, "name", name)
        number(self.demand, f"The demand of class {name!r}", 0)
        number(self.slope, f"The slope of class {name!r}", 0)
        if self.origin == self.destination:
            raise InputError(f"Class {name!r} ends where it starts and needs no road. Leave it out.")
        if self.paths is not None:
            object.__setattr__(self, "paths", self._checked_paths(self.paths))

    def _checked_paths(self, given: Any) -> tuple[Path, ...]:
        paths = tuple(given) if isinstance(given, Iterable) else (given,)
        if not paths:
            raise InputError(f"Class {self.name!r} has no paths. Give some, or None for all.")
        for path in paths:
            if not isinstance(path, Path) or (path.origin, path.destination) != (
                self.origin,
                self.destination,
            ):
                raise InputError(
                    f"Class {self.name!r} has the path {path}. Give one from node {self.origin} to node "
                    f"{self.destination}, made with network.path()."
                )
        validation.require_distinct(list(map(str, paths)), f"paths of class {self.name!r}", "Give each once.")
        return paths

    @property
    def flows(self) -> cp.Variable:
        """Its vehicles on each path or, where paths are too many to list, on each link that it may use."""
        return self._seated()[0].flows

    def problem(self) -> cp.Problem:
        choice, costs = self._seated()
        payoff = -(costs @ choice.flows)
        if self.slope:
            # The area under the inverse demand; trips beyond `demand` add nothing.
            payoff += (self.demand**2 - cp.square(cp.pos(self.demand - choice.trips))) / (2 * self.slope)
        return cp.Problem(cp.Maximize(payoff), choice.constraints)

    def describe_move(self, now: Point, better: Point) -> str | None:  # noqa: ARG002
        choice = self._seated()[0]
        flows = np.atleast_1d(better.value(choice.flows))
        return move_words(float(better.value(choice.trips)), choice.names[int(flows.argmax())])

    def _seated(self) -> tuple[Choice, cp.Expression]:
        if self._seat is None:
            raise InputError(
                f"Class {self.name!r} has no network. Put it in a traffic.TrafficGame, and take it from that "
                f"game with game.player({self.name!r})."
            )
        return self._seat

    def __repr__(self) -> str:
        return f"ODClass({self.name!r})"


def seated(player: ODClass, choice: Choice, costs: cp.Expression) -> ODClass:
    """The class with its place in a game: what it may choose, and what each way costs."""
    object.__setattr__(player, "_seat", (choice, costs))
    return player


def move_words(trips: float, way: str) -> str:
    return f"making {trips:.6g} trips on {way}" if trips > 1e-9 else "making no trips"


@frozen(eq=False, repr=False, init=False)
class Trips:
    """Many OD classes of one `vehicle`: a table with the columns origin, destination, demand and, for
    elastic demand, slope. A row with no demand is no class."""

    origins: list[str]
    destinations: list[str]
    demand: Floats
    slope: Floats
    vehicle: Vehicle

    def __init__(self, table: pd.DataFrame, *, vehicle: Vehicle = CAR) -> None:
        if not isinstance(table, pd.DataFrame):
            raise InputError(
                f"Trips are made from a pandas table, not from {type(table).__name__}. For a matrix, use "
                "Trips.from_matrix."
            )
        table = trip_table(table)
        origins = labels(table["origin"].tolist(), "An origin")
        destinations = labels(table["destination"].tolist(), "A destination")

        def column(name: str) -> Floats:
            cells = table[name].tolist() if name in table else [0.0] * len(table)
            return validation.amounts(
                cells, lambda row: f"The {name} from {origins[row]} to {destinations[row]}"
            )

        self.__attrs_init__(origins, destinations, column("demand"), column("slope"), _vehicle(vehicle))

    @classmethod
    def from_matrix(
        cls, matrix: Any, *, zones: Iterable[Any] | None = None, vehicle: Vehicle = CAR
    ) -> "Trips":
        """Trips from a table or array with a row for each origin and a column for each destination.

        `zones` names the rows and columns of an array.
        """
        return cls(pairs_of(matrix, zones), vehicle=vehicle)

    @property
    def table(self) -> pd.DataFrame:
        """A copy of the table, to change and make new trips from."""
        ends = {"origin": self.origins, "destination": self.destinations}
        return pd.DataFrame(ends | {"demand": self.demand, "slope": self.slope})

    def __repr__(self) -> str:
        return f"Trips({self.demand.sum():,.6g} by {self.vehicle.name})"
