"""The shape of a grid: what a node can reach, and its loops."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

Edge: TypeAlias = tuple[int, int]
# The edges around a loop, each with 1 if the loop runs along it and −1 if against it.
Loop: TypeAlias = list[tuple[int, int]]


def neighbours(count: int, edges: Iterable[Edge], both_ways: bool) -> list[list[int]]:
    found: list[list[int]] = [[] for _ in range(count)]
    for tail, head in edges:
        found[tail].append(head)
        if both_ways:
            found[head].append(tail)
    return found


def reached(adjacent: Sequence[Sequence[int]], sources: Iterable[int]) -> list[int]:
    """The nodes that can be reached from the sources, nearest first."""
    order = list(dict.fromkeys(sources))
    seen = set(order)
    for node in order:
        for other in adjacent[node]:
            if other not in seen:
                seen.add(other)
                order.append(other)
    return order


def islands(count: int, edges: Iterable[Edge]) -> list[list[int]]:
    """The connected groups of nodes, each listed outwards from its best-connected node."""
    adjacent, groups = neighbours(count, edges, both_ways=True), []
    seen: set[int] = set()
    for node in sorted(range(count), key=lambda node: -len(adjacent[node])):
        if node not in seen:
            groups.append(reached(adjacent, [node]))
            seen.update(groups[-1])
    return groups


def loops(count: int, edges: Sequence[Edge]) -> list[Loop]:
    """Independent loops that make up every other.

    The grid is grown outwards an edge at a time, and each edge that closes a loop takes the shortest way
    back. Short loops keep the solver's matrices sparse.
    """
    rank = {node: at for at, node in enumerate(node for group in islands(count, edges) for node in group)}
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
