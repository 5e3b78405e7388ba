"""The cvxpy variables of the classes, made only when asked for."""

from collections.abc import Iterable
from functools import cached_property

import cvxpy as cp
import numpy as np

from marketsim.arrays import from_entries
from marketsim.game.labels import labelled
from marketsim.game.prices import Price
from marketsim.traffic.model.od_classes import Classes
from marketsim.traffic.model.path_sets import list_paths
from marketsim.traffic.model.paths import Path, PathFlows
from marketsim.traffic.model.trips import Choice


class Choices:
    """Each class chooses flows on its paths where they can be listed, and on links otherwise.

    In the second form a path in `priced`, which has a cost of its own, stands beside the links.
    """

    def __init__(self, classes: Classes, priced: Iterable[Path]) -> None:
        self._classes, self._priced = classes, list(priced)
        self._made: dict[int, tuple[Choice, PathFlows]] = {}

    @cached_property
    def listed(self) -> PathFlows | None:
        """All paths of all classes, where the game has a joint BC-MLCP."""
        return list_paths(self._classes) if self._classes.network.delays.is_linear else None

    @cached_property
    def link_costs(self) -> Price:
        """Where there is no joint BC-MLCP, the cost of each link to each vehicle is a parameter."""
        return Price("link costs", self._classes.usable.shape)

    def has_paths(self, each: int) -> bool:
        return self.listed is not None or each in self._classes.given

    def owner_of(self, variable: object) -> int | None:
        return next((each for each, (choice, _) in self._made.items() if choice.flows is variable), None)

    def of(self, each: int) -> tuple[Choice, PathFlows]:
        """A class's choice, and the way that each entry of its variable stands for."""
        if each not in self._made:
            ways = self._ways(each)
            self._made[each] = self._choice(each, ways), ways
        return self._made[each]

    def _ways(self, each: int) -> PathFlows:
        classes, network = self._classes, self._classes.network
        if self.listed is not None:
            return self.listed.take(np.array(self.listed.owned_by(each)))
        paths = classes.given.get(each) or [path for path in self._priced if each in classes.open_to(path)]
        ways = [network.positions(path) for path in paths]
        if each not in classes.given:
            ways = list(dict.fromkeys([*((link,) for link in classes.open_links(each)), *ways]))
        return PathFlows.of([(each, way) for way in ways], len(network.links))

    def _choice(self, each: int, ways: PathFlows) -> Choice:
        classes, network = self._classes, self._classes.network
        names, name = ways.names(network.links), classes.names[each]
        flows = labelled(cp.Variable(len(ways), nonneg=True, name=f"flows {name}"), "flow", names)
        trips, constraints = cp.sum(flows), []
        if not self.has_paths(each):
            ends = np.append(
                network.tail[ways.links[ways.starts[:-1]]], network.head[ways.links[ways.starts[1:] - 1]]
            )
            signs, columns = np.repeat([1.0, -1.0], len(ways)), np.tile(np.arange(len(ways)), 2)
            outflow = from_entries(ends, columns, signs, (len(network.nodes), len(ways))) @ flows
            between = np.setdiff1d(
                np.arange(len(network.nodes)), [classes.origin[each], classes.destination[each]]
            )
            trips = outflow[classes.origin[each]]
            constraints = [trips >= 0, *([outflow[between] == 0] if len(between) else [])]
        if not classes.slope[each]:
            constraints.insert(0, labelled(trips == classes.demand[each], "demand"))
        return Choice(flows, trips, constraints, [f"path {name}" for name in names])
