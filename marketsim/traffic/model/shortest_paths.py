"""Reach and least costs in the whole network, by scipy. The check relies on this, not on the kernel.

Dijkstra's method (1959) needs costs of 0 or more; a game with a negative link cost has its paths listed.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from marketsim.arrays import Floats, Indices
from marketsim.errors import InputError, some
from marketsim.solvers.deadline import Deadline
from marketsim.traffic.model.od_classes import Classes

# Distances that one call may hold: little memory, and Ctrl-C is soon seen.
_BATCH = 1_000_000


class RoadGraph:
    """The links that one vehicle may use. A zone's links leave from a copy of it that nothing leads to."""

    def __init__(self, classes: Classes, vehicle: int, costs: Floats) -> None:
        network = classes.network
        count = len(network.nodes)
        self.exits = np.where(network.is_zone, count - 1 + np.cumsum(network.is_zone), np.arange(count))
        self.size = count + int(network.is_zone.sum())
        links = np.flatnonzero(classes.usable[vehicle])
        links = links[np.argsort(costs[links], kind="stable")]
        # Of parallel links only the cheapest counts.
        self._keys, first = np.unique(
            self.exits[network.tail[links]] * self.size + network.head[links], return_index=True
        )
        self._links = links[first]
        rows = np.searchsorted(self._keys, np.arange(self.size + 1) * self.size)
        entries = (costs[self._links], network.head[self._links].astype(np.int32), rows.astype(np.int32))
        self.matrix = sp.csr_array(entries, shape=(self.size, self.size))

    def best_path(self, origin: int, destination: int) -> Indices:
        before = dijkstra(self.matrix, indices=self.exits[origin], return_predecessors=True)[1]
        nodes = [destination]
        while before[nodes[-1]] >= 0:
            nodes.append(int(before[nodes[-1]]))
        keys = [tail * self.size + head for tail, head in pairwise(reversed(nodes))]
        return self._links[np.searchsorted(self._keys, keys)]


def least_costs(classes: Classes, costs: Floats, deadline: Deadline) -> Floats:
    """The least path cost of each class that may take any path; inf for the rest.

    `costs` has a row of links for each vehicle. Raises TimeoutError at the deadline.
    """
    least = np.full(len(classes), np.inf)
    for graph, sources, members, rows in _batches(classes, costs):
        if deadline.passed:
            raise TimeoutError
        least[members] = dijkstra(graph.matrix, indices=sources)[rows, classes.destination[members]]
    return least


def require_reach(classes: Classes) -> None:
    """Refuse trips that no path can carry."""
    is_cut_off = np.zeros(len(classes), dtype=bool)
    for graph, sources, members, rows in _batches(classes, np.ones(classes.usable.shape)):
        reached = np.zeros((len(sources), graph.size), dtype=bool)
        for row, source in zip(reached, sources, strict=True):
            row[breadth_first_order(graph.matrix, source, return_predecessors=False)] = True
        is_cut_off[members] = ~reached[rows, classes.destination[members]]
    if is_cut_off.any():
        nodes = classes.network.nodes
        pairs = (
            f"from {nodes[classes.origin[each]]} to {nodes[classes.destination[each]]} "
            f"({classes.demand[each]:g} trips of class {classes.names[each]!r})"
            for each in np.flatnonzero(is_cut_off)
        )
        raise InputError(
            f"No path leads {some(pairs, 3)}. Add the missing links, check the zones and banned links, or "
            "remove these trips."
        )


def _batches(classes: Classes, costs: Floats) -> Iterator[tuple[RoadGraph, Indices, Indices, Indices]]:
    """A graph, some sources in it, the classes that start there, and the source of each."""
    for vehicle in np.unique(classes.vehicle[classes.is_free]):
        graph = RoadGraph(classes, vehicle, costs[vehicle])
        members = np.flatnonzero(classes.is_free & (classes.vehicle == vehicle))
        origins, rows = np.unique(classes.origin[members], return_inverse=True)
        step = max(_BATCH // graph.size, 1)
        for first in range(0, len(origins), step):
            inside = (first <= rows) & (rows < first + step)
            yield graph, graph.exits[origins[first : first + step]], members[inside], rows[inside] - first
