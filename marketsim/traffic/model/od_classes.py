"""All OD classes of a game as columns, so that a city needs no object for each."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd
from attrs import frozen

from marketsim.arrays import Floats, Indices, Mask
from marketsim.errors import InputError, some
from marketsim.traffic.model.paths import Path
from marketsim.traffic.model.roads import Network
from marketsim.traffic.model.trips import ODClass, Trips, Vehicle, class_name
from marketsim.traffic.model.validation import require_distinct


@frozen(eq=False, slots=False)
class Classes:
    """One entry a class. `usable` has a row of links for each of the `vehicles`.

    `given` holds the paths of the classes that are confined to some.
    """

    network: Network
    names: list[str]
    origin: Indices
    destination: Indices
    demand: Floats
    slope: Floats
    vehicle: Indices
    vehicles: tuple[Vehicle, ...]
    usable: Mask
    given: Mapping[int, Sequence[Path]]
    trips_within_zones: float

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def pce(self) -> Floats:
        return np.array([vehicle.pce for vehicle in self.vehicles], dtype=float)[self.vehicle]

    @cached_property
    def money_weights(self) -> Floats:
        """The time that a unit of money is worth to each vehicle."""
        return 1 / np.array([vehicle.value_of_time for vehicle in self.vehicles], dtype=float)

    @cached_property
    def is_free(self) -> Mask:
        """The classes that may take any path."""
        return ~np.isin(np.arange(len(self)), list(self.given))

    @property
    def typical_demand(self) -> float:
        return float(self.demand.mean()) or 1.0

    def of_pair(self, path: Path) -> list[int]:
        """The classes that travel between the ends of a path."""
        origin, destination = self.network.node(path.origin), self.network.node(path.destination)
        return np.flatnonzero((self.origin == origin) & (self.destination == destination)).tolist()

    def open_links(self, each: int) -> list[int]:
        """The links that a class may take: none that is banned, and none out of a zone but its origin."""
        may_leave = ~self.network.is_zone[self.network.tail] | (self.network.tail == self.origin[each])
        return np.flatnonzero(self.usable[self.vehicle[each]] & may_leave).tolist()

    def open_to(self, path: Path) -> list[int]:
        """The classes that may take a path."""
        links = list(self.network.positions(path))
        return [
            each
            for each in self.of_pair(path)
            if self.usable[self.vehicle[each], links].all() and path in self.given.get(each, [path])
        ]


def gather(network: Network, demand: Sequence[ODClass | Trips]) -> Classes:
    """The classes, in the order given."""
    names: list[str] = []
    origins: list[str] = []
    destinations: list[str] = []
    amounts, kinds, given, within = [np.zeros((0, 2))], [], {}, 0.0
    vehicles = tuple(dict.fromkeys(item.vehicle for item in demand))
    for item in demand:
        if isinstance(item, ODClass):
            if item.paths is not None:
                given[len(names)] = item.paths
            names.append(item.name)
            origins.append(item.origin)
            destinations.append(item.destination)
            amounts.append(np.array([[item.demand, item.slope]], dtype=float))
        else:
            stays = np.array(item.origins, dtype=object) == np.array(item.destinations, dtype=object)
            kept = (item.demand > 0) & ~stays
            starts, ends = (list(compress(side, kept.tolist())) for side in (item.origins, item.destinations))
            names += [class_name(start, end, item.vehicle) for start, end in zip(starts, ends, strict=True)]
            origins += starts
            destinations += ends
            amounts.append(np.column_stack([item.demand, item.slope])[kept])
            within += float(item.demand[stays].sum())
        kinds += [vehicles.index(item.vehicle)] * len(amounts[-1])
    if not names:
        raise InputError("The game has no trips between two different nodes. Give an ODClass or some Trips.")
    require_distinct(names, "classes", "Add their trips together, or give each a vehicle or name of its own.")
    require_distinct([vehicle.name for vehicle in vehicles], "vehicles", "Give each a name of its own.")
    trips, slope = np.concatenate(amounts).T.copy()
    origin, destination = (_nodes(network, side, names, trips) for side in (origins, destinations))
    usable = np.ones((len(vehicles), len(network.links)), dtype=bool)
    for row, vehicle in zip(usable, vehicles, strict=True):
        row[[network.link(name) for name in vehicle.banned]] = False
    for each, paths in given.items():
        if barred := [path for path in paths if not usable[kinds[each], list(network.positions(path))].all()]:
            raise InputError(
                f"Class {names[each]!r} is banned from a link of path {some(barred)}. Leave it out."
            )
    return Classes(
        network, names, origin, destination, trips, slope, np.array(kinds), vehicles, usable, given, within
    )


def _nodes(network: Network, nodes: list[str], names: list[str], trips: Floats) -> Indices:
    positions = pd.Index(network.nodes, dtype=object).get_indexer(pd.Index(nodes, dtype=object))
    for each in np.flatnonzero(positions < 0)[:1]:
        try:
            network.node(nodes[each])
        except InputError as error:
            raise InputError(f"Class {names[each]!r} has {trips[each]:g} trips. {error}") from None
    return positions
