"""The deviation check: from path flows alone, what each class pays and the best that it could do.

Wardrop's conditions (1952) are 0 ≤ f_p ⊥ c_p − u ≥ 0 for each path p of a class, whose trips Σ f_p are its
demand at the least cost u. A class takes costs as given, so its best response puts all trips on a cheapest
path, and makes those that are worth u. Its gain is that payoff less its own, which is 0 exactly where the
conditions hold; under fixed demand it is Σ f_p·(c_p − u).

The flows may come from anywhere, because nothing else is taken on trust. Link flows and costs are summed
anew, each path is followed link by link, and u comes from scipy's Dijkstra on the whole network. That search
knows no path terms. But a path with a discount is pinned, so its true cost is counted, and a class that may
meet a surcharge has all its paths listed and is not searched for. So u is the least over all paths.
"""

from functools import cached_property

import numpy as np
from attrs import field, frozen

from marketsim.arrays import Floats, Indices, Mask, largest, sums
from marketsim.solvers.deadline import Deadline
from marketsim.traffic.model.paths import ARROW, PathFlows
from marketsim.traffic.model.shortest_paths import RoadGraph, least_costs
from marketsim.traffic.model.traffic_model import Model
from marketsim.traffic.model.trips import move_words

# Each move that names its path takes a search of the network.
_NAMED_MOVES = 100


@frozen(eq=False, slots=False)
class State:
    """Path flows and all that follows from them. `paths` must include the model's pinned paths.

    With `is_complete` they are all the paths that there are, and the network is not searched.
    """

    model: Model
    paths: PathFlows
    is_complete: bool = False
    deadline: Deadline = field(factory=Deadline)

    @cached_property
    def flow(self) -> Floats:
        """Car equivalents on each link."""
        return self.paths.incidence.T @ (self.paths.flow * self.model.classes.pce[self.paths.owner])

    @cached_property
    def time(self) -> Floats:
        return self.model.delays.at(self.flow)

    @cached_property
    def money(self) -> Floats:
        return self.model.money(self.model.thresholds.in_force(self.flow))

    @cached_property
    def link_costs(self) -> Floats:
        return self.model.link_costs(self.time, self.money)

    @cached_property
    def terms(self) -> Floats:
        return self.model.terms(self.paths)

    @cached_property
    def path_costs(self) -> Floats:
        return self._along_paths(self.link_costs) + self.terms

    @cached_property
    def trips(self) -> Floats:
        return self._by_class(self.paths.flow)

    @cached_property
    def least(self) -> Floats:
        """The least path cost of each class."""
        classes = self.model.classes
        least = (
            np.full(len(classes), np.inf)
            if self.is_complete
            else least_costs(classes, self.link_costs, self.deadline)
        )
        np.minimum.at(least, self.paths.owner, self.path_costs)
        return least

    @cached_property
    def best_trips(self) -> Floats:
        classes = self.model.classes
        return np.maximum(classes.demand - classes.slope * np.maximum(self.least, 0.0), 0.0)

    @property
    def travels_free(self) -> Mask:
        """The elastic classes whose trips cost nothing, and which may therefore exceed their demand."""
        return (self.model.classes.slope > 0) & (self.least <= 1e-9 * self.cost_scale)

    @cached_property
    def payoff(self) -> Floats:
        return self.benefit(self.trips) - self._by_class(self.paths.flow * self.path_costs)

    @cached_property
    def gain(self) -> Floats:
        gain = np.maximum(self.benefit(self.best_trips) - self.best_trips * self.least - self.payoff, 0.0)
        # Elastic demand has no ceiling, so a path that pays its drivers draws them without end.
        is_endless = (self.model.classes.slope > 0) & (self.least < -1e-9 * self.cost_scale)
        return np.where(is_endless, np.inf, gain)

    def benefit(self, trips: Floats) -> Floats:
        """The area under each class's inverse demand; 0 where demand is fixed."""
        classes = self.model.classes
        made = np.minimum(trips, classes.demand)
        return made * (classes.demand - made / 2) * self._steepness

    def gainers(self, tolerance: float) -> Mask:
        size = self._by_class(np.abs(self.paths.flow) * self._path_sizes) + self.benefit(self.trips)
        size += np.abs(self.best_trips * self.least) + self.benefit(self.best_trips)
        return ~(self.gain <= tolerance * (size + 1e-3 * size.mean()))

    def unserved(self, tolerance: float) -> Mask:
        """The classes whose flows are negative or miss a fixed demand."""
        classes = self.model.classes
        error = np.where(classes.slope > 0, 0.0, np.abs(self.trips - classes.demand))
        return error + self._by_class(np.maximum(-self.paths.flow, 0.0)) > tolerance * self._demand_scale

    @cached_property
    def relative_gap(self) -> float:
        """The share of all cost that is paid above the least. Staying at home counts as one more path."""
        classes = self.model.classes
        at_home = np.where(classes.slope > 0, np.maximum(classes.demand - self.trips, 0.0), 0.0)
        home_cost = at_home * self._steepness
        least = np.where(classes.slope > 0, np.minimum(self.least, home_cost), self.least)
        excess = self.paths.flow @ (self.path_costs - least[self.paths.owner]) + at_home @ (home_cost - least)
        total = self.paths.flow @ self._path_sizes + at_home @ home_cost
        return float(excess / total) if total > 0 else 0.0

    @cached_property
    def residual(self) -> float:
        """The largest relative violation of Wardrop's conditions, the paper's (1)."""
        owner = self.paths.owner
        excess = (self.path_costs - self.least[owner]) / np.maximum(self._path_sizes, self.cost_scale)
        error = self.trips - self.best_trips
        error[self.travels_free & (error > 0)] = 0.0
        return max(
            largest(np.minimum(self.paths.flow / self._demand_scale[owner], excess)),
            largest(error / self._demand_scale),
        )

    def moves(self, gainers: Indices) -> list[str]:
        """Each gainer's better move in words; with its path for the first of them."""
        ways = [f"path {self._best_path(each)}" for each in gainers[:_NAMED_MOVES]]
        ways += [f"a path that costs {cost:.6g}" for cost in self.least[gainers[_NAMED_MOVES:]]]
        return [
            f"making ever more trips on {way}"
            if np.isinf(self.gain[each])
            else move_words(self.best_trips[each], way)
            for each, way in zip(gainers, ways, strict=True)
        ]

    def has_valid_paths(self) -> bool:
        """Whether each path joins its class's ends without a break, a zone or a banned link."""
        classes, network, paths = self.model.classes, self.model.network, self.paths
        if (np.diff(paths.starts) < 1).any():
            return False
        last = paths.starts[1:] - 1
        # No link starts at node -1, so a path that goes on from a zone is broken.
        onward = np.where(network.is_zone[network.head], -1, network.head).astype(np.int32)
        tails = network.tail.astype(np.int32).take(paths.links)
        is_joined = onward.take(paths.links[:-1]) == tails[1:]
        is_joined[last[:-1]] = True
        return bool(
            is_joined.all()
            and (tails[paths.starts[:-1]] == classes.origin[paths.owner]).all()
            and (network.head[paths.links[last]] == classes.destination[paths.owner]).all()
            and (classes.usable.all() or not self._along_paths(np.where(classes.usable, 0.0, 1.0)).any())
        )

    def _best_path(self, each: int) -> str:
        classes, own = self.model.classes, self.paths.owned_by(each)
        known = min(own, key=lambda path: self.path_costs[path], default=None)
        if known is not None and self.path_costs[known] <= self.least[each]:
            links = list(self.paths.links_of(known))
        else:
            graph = self._graphs[classes.vehicle[each]]
            links = graph.best_path(classes.origin[each], classes.destination[each]).tolist()
        return ARROW.join(self.model.network.links[link] for link in links)

    @cached_property
    def _graphs(self) -> list[RoadGraph]:
        return [
            RoadGraph(self.model.classes, vehicle, costs) for vehicle, costs in enumerate(self.link_costs)
        ]

    @cached_property
    def _steepness(self) -> Floats:
        """The slope of each inverse demand."""
        slope = self.model.classes.slope
        return np.divide(1.0, slope, out=np.zeros(len(slope)), where=slope > 0)

    @cached_property
    def _path_sizes(self) -> Floats:
        """The summed absolute terms of each path's cost."""
        free = self.model.delays.free
        return self._along_paths(
            self.model.link_costs(np.abs(free) + np.abs(self.time - free), np.abs(self.money))
        ) + np.abs(self.terms)

    @cached_property
    def cost_scale(self) -> float:
        """The size of a typical path's cost."""
        return float(self._path_sizes.sum()) / max(len(self.paths), 1) or 1.0

    @cached_property
    def _demand_scale(self) -> Floats:
        return np.maximum(self.model.classes.demand, self.model.classes.typical_demand)

    def _along_paths(self, costs: Floats) -> Floats:
        vehicle = self.model.classes.vehicle[self.paths.owner]
        return np.array([self.paths.incidence @ row for row in costs])[vehicle, np.arange(len(vehicle))]

    def _by_class(self, values: Floats) -> Floats:
        return sums(self.paths.owner, values, len(self.model.classes))
