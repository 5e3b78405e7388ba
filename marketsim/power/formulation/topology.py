"""The shape of a grid: what a node can reach, its islands, and a cycle basis.

A graph of n nodes, m edges and k islands has m − n + k independent loops. `loops` adds the edges one at a
time, outwards from each island's centre, so that what has grown of an island stays connected. An edge
between two nodes of it closes a loop. That loop holds an edge that no earlier one does, so the loops are
independent; and every other edge brings a new node, so there are enough of them.

Reach and islands are scipy's. The way back round a loop is searched here, since the graph grows between
searches, and each must stop at its goal: csgraph would copy and search the whole grid for every loop.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

from marketsim.arrays import Indices

Edge: TypeAlias = tuple[int, int]
# The edges around a loop, each with 1 if the loop runs along it and −1 if against it.
Loop: TypeAlias = list[tuple[int, int]]


def reached(count: int, arcs: Indices, sources: Indices) -> Indices:
    """The nodes that rows of (tail, head) lead to from the sources, nearest first."""
    # One more node leads to every source.
    arcs = np.vstack([arcs, np.column_stack([np.full(len(sources), count), sources])])
    return csgraph.breadth_first_order(_adjacency(count + 1, arcs), count, return_predecessors=False)[1:]


def islands(count: int, edges: Sequence[Edge]) -> Indices:
    """For each node, the best-connected node of its island."""
    adjacency = _adjacency(count, _both_ways(edges))
    _, island = csgraph.connected_components(adjacency, directed=False)
    by_degree = np.argsort(-np.diff(adjacency.indptr), kind="stable")
    return by_degree[np.unique(island[by_degree], return_index=True)[1]][island]


def loops(count: int, edges: Sequence[Edge]) -> list[Loop]:
    """A cycle basis. Each loop takes the shortest way back, which keeps the solver's matrices sparse."""
    arcs, centre = _both_ways(edges), islands(count, edges)
    order = reached(count, arcs, np.unique(centre))
    degree = np.bincount(arcs[:, 0], minlength=count)
    rank = np.argsort(order[np.lexsort((centre[order], -degree[centre[order]]))]).tolist()
    ranks = [sorted((rank[tail], rank[head])) for tail, head in edges]
    grown: list[list[tuple[int, int, int]]] = [[] for _ in range(count)]
    found = []
    for edge in sorted(range(len(edges)), key=lambda edge: (ranks[edge][1], -ranks[edge][0])):
        tail, head = edges[edge]
        if grown[tail] and grown[head]:
            found.append([(edge, 1), *_shortest_way(grown, head, tail)])
        grown[tail].append((head, edge, 1))
        grown[head].append((tail, edge, -1))
    return found


def _both_ways(edges: Sequence[Edge]) -> Indices:
    return np.array(edges, dtype=int).reshape(-1, 2)[:, [0, 1, 1, 0]].reshape(-1, 2)


def _adjacency(count: int, arcs: Indices) -> sp.csr_array:
    """Each node's arcs stay in the order given, which settles ties in a search."""
    pointers = np.append(0, np.cumsum(np.bincount(arcs[:, 0], minlength=count))).astype(np.int32)
    heads = arcs[np.argsort(arcs[:, 0], kind="stable"), 1].astype(np.int32)
    return sp.csr_array((np.ones(len(heads)), heads, pointers), shape=(count, count))


def _shortest_way(adjacent: Sequence[Sequence[tuple[int, int, int]]], start: int, end: int) -> Loop:
    came_by, queue = {start: (start, 0, 0)}, [start]
    for node in queue:
        for other, edge, direction in adjacent[node]:
            if other not in came_by:
                came_by[other] = node, edge, direction
                queue.append(other)
        if end in came_by:
            break
    way = []
    while end != start:
        end, edge, direction = came_by[end]
        way.append((edge, direction))
    return way
