"""Shortest-path trees, and the new paths that they bring.

This is Dijkstra's method (1959), but not scipy's: it starts from the last tree's order of nodes, runs without
the interpreter's lock, and leaves scipy's to the check, so that one error cannot hide itself. A node whose
distance falls goes back into the heap, so any starting order ends at the true distances.

`cheap_paths` misses no path within a ceiling: it drops a partial path only if its cost plus the least
distance from the origin, a lower bound on the rest, is already above it.
"""

from typing import Any, NamedTuple

import numpy as np

from marketsim.arrays import Floats, Indices, Mask
from marketsim.traffic.kernel.compiling import compiled, entry
from marketsim.traffic.kernel.shifts import Store


class Graph(NamedTuple):
    """The links that leave node n are leaving[first[n]:first[n + 1]], and end at the same slice of `ends`."""

    first: Indices
    leaving: Indices
    ends: Indices
    tail: Indices
    is_zone: Mask


class Pairs(NamedTuple):
    """Tree t starts at origin[t] and serves the pairs first[t] to first[t + 1].

    Row t of `order`, if it has room, lists the nodes as that tree last reached them, ended by -1.
    """

    origin: Indices
    first: Indices
    order: Indices
    destination: Indices
    demand: Floats
    is_free: Mask


@compiled
def _grow(graph: Graph, cost: Floats, origin: int, order: Indices, distance: Floats, before: Indices) -> None:
    """Dijkstra's method, after one scan of the nodes in last time's order, which leaves it little to do."""
    first, leaving, ends, _, is_zone = graph
    # A binary heap, with the place of each node in it: -1 outside, -2 for a node still due in the scan.
    heap, place, size = np.empty(len(distance), np.int32), np.full(len(distance), -1, np.int32), 0
    distance[:] = np.inf
    distance[origin], due = 0.0, 0
    while due < len(order) and order[due] >= 0:
        place[order[due]] = -2
        due += 1
    if not due:
        heap[0], place[origin], size = origin, 0, 1
    scans = 0
    while scans < due or size:
        if scans < due:
            node = order[scans]
        else:
            node, size = heap[0], size - 1
            last, at = heap[size], 0
            while 2 * at + 1 < size:
                child = 2 * at + 1
                child += child + 1 < size and distance[heap[child + 1]] < distance[heap[child]]
                if distance[heap[child]] >= distance[last]:
                    break
                heap[at], place[heap[child]] = heap[child], at
                at = child
            heap[at], place[last] = last, at
            if not due and scans < len(order):
                order[scans] = node
        place[node] = -1
        scans += 1
        if is_zone[node] and node != origin:
            continue
        for arc in range(first[node], first[node + 1]):
            end, reached = ends[arc], distance[node] + cost[leaving[arc]]
            if reached < distance[end]:
                distance[end], before[end] = reached, leaving[arc]
                at = place[end]
                if at == -2:
                    continue
                if at == -1:
                    at, size = size, size + 1
                while at and distance[heap[(at - 1) // 2]] > reached:
                    heap[at] = heap[(at - 1) // 2]
                    place[heap[at]] = at
                    at = (at - 1) // 2
                heap[at], place[end] = end, at
    if due and scans > 1.2 * due:
        order[:] = -1


@compiled
def _with_room(links: Indices, size: int) -> Indices:
    larger = np.empty(2 * size, np.uint32)
    for at in range(len(links)):
        larger[at] = links[at]
    return larger


@entry
def renew(graph: Graph, cost: Floats, pairs: Pairs, old: Store) -> tuple[Store, float, float, float]:
    """The store without its empty paths and with each pair's best path; the first path takes all demand.

    Also what all pay, what they pay above the least, and the largest share of such excess in one pair.
    """
    nodes, room = len(graph.is_zone), len(old.flow) + len(old.vehicle)
    distance, before = np.empty(nodes), np.empty(nodes, np.uint32)
    first, starts, links = (
        np.zeros_like(old.first),
        np.zeros(room + 1, np.uint32),
        np.empty(len(old.links) + nodes, np.uint32),
    )
    flow, term, pinned = np.zeros(room), np.zeros(room), np.zeros(room, np.bool_)
    paths, size, all_paid, all_excess, worst = 0, 0, 0.0, 0.0, 0.0
    for tree in range(len(pairs.origin)):
        origin, prices = pairs.origin[tree], cost[old.vehicle[pairs.first[tree]]]
        _grow(graph, prices, origin, pairs.order[tree], distance, before)
        for pair in range(pairs.first[tree], pairs.first[tree + 1]):
            needed = size + old.starts[old.first[pair + 1]] - old.starts[old.first[pair]] + nodes
            if needed > len(links):
                links = _with_room(links, needed)
            best, least, paid, total, dearest = paths, np.inf, 0.0, 0.0, 0.0
            for path in range(old.first[pair], old.first[pair + 1]):
                if old.flow[path] > 0 or old.pinned[path]:
                    # Summed in the tree's own order, so that the same path never looks cheaper there.
                    price = 0.0
                    for at in range(old.starts[path], old.starts[path + 1]):
                        price += prices[old.links[at]]
                        links[size] = old.links[at]
                        size += 1
                    if old.flow[path] > 0:
                        dearest = max(dearest, price + abs(old.term[path]))
                    price += old.term[path]
                    flow[paths], term[paths], pinned[paths] = old.flow[path], old.term[path], old.pinned[path]
                    paid, total = paid + old.flow[path] * price, total + old.flow[path]
                    if price < least:
                        best, least = paths, price
                    paths += 1
                    starts[paths] = size
            node = pairs.destination[pair]
            if pairs.is_free[pair] and distance[node] < least:
                best, least = paths, distance[node]
                while node != origin:
                    links[size], node = before[node], graph.tail[before[node]]
                    size += 1
                for at in range((size - starts[paths]) // 2):
                    left, right = starts[paths] + at, size - 1 - at
                    links[left], links[right] = links[right], links[left]
                paths += 1
                starts[paths] = size
            if total == 0 and best < paths:
                flow[best] = pairs.demand[pair]
            elif dearest > 0:
                all_paid, all_excess = all_paid + total * dearest, all_excess + paid - total * least
                worst = max(worst, (paid - total * least) / (total * dearest))
            first[pair + 1] = paths
    store = Store(
        old.vehicle, first, starts[: paths + 1], links[:size], flow[:paths], term[:paths], pinned[:paths]
    )
    return store, all_paid, all_excess, worst


@entry
def cheap_paths(
    graph: Graph, reverse: Graph, cost: Floats, pairs: Pairs, vehicle: Indices, ceiling: Floats, steps: int
) -> tuple[Any, Any, int]:
    """Every path without loops that costs a pair no more than its `ceiling`, found backwards from its end.

    Each path is its pair's number, its length and its links in one array. Also the `steps` left, or -1.
    """
    nodes = len(graph.is_zone)
    distance, before = np.empty(nodes), np.empty(nodes, np.uint32)
    # At each depth of the search: the node, the next of its links to try, and the cost from there to the end.
    trail, arcs, spent = np.empty(nodes, np.int64), np.empty(nodes, np.int64), np.zeros(nodes)
    visited = np.zeros(nodes, np.bool_)
    links, heads, size, count = np.empty(nodes, np.uint32), np.empty(2, np.uint32), 0, 0
    for tree in range(len(pairs.origin)):
        origin, prices = pairs.origin[tree], cost[vehicle[pairs.first[tree]]]
        _grow(graph, prices, origin, pairs.order[tree], distance, before)
        for pair in range(pairs.first[tree], pairs.first[tree + 1]):
            end, depth = pairs.destination[pair], 0
            trail[0], arcs[0], visited[end] = end, reverse.first[end], True
            while depth >= 0 and steps >= 0:
                if arcs[depth] == reverse.first[trail[depth] + 1]:
                    visited[trail[depth]] = False
                    depth -= 1
                    continue
                link, start = reverse.leaving[arcs[depth]], reverse.ends[arcs[depth]]
                arcs[depth] += 1
                if visited[start] or not distance[start] + prices[link] + spent[depth] <= ceiling[pair]:
                    continue
                if start == origin:
                    if size + depth >= len(links):
                        links = _with_room(links, size + depth + 1)
                    if count == len(heads):
                        heads = _with_room(heads, count)
                    for at in range(depth + 1):
                        links[size + at] = reverse.leaving[arcs[depth - at] - 1]
                    heads[count], heads[count + 1] = pair, depth + 1
                    size, count, steps = size + depth + 1, count + 2, steps - depth - 1
                elif not graph.is_zone[start]:
                    depth, steps = depth + 1, steps - 1
                    trail[depth], arcs[depth], visited[start] = start, reverse.first[start], True
                    spent[depth] = spent[depth - 1] + prices[link]
    return heads[:count], links[:size], steps
