"""Every path of every class, listed with networkx, for games small enough."""

from collections.abc import Iterator
from itertools import islice, pairwise

from marketsim.errors import InputError
from marketsim.traffic.model.od_classes import Classes
from marketsim.traffic.model.paths import PathFlows

MAX_PATHS = 1_000
MAX_LINKS = 500


def list_paths(classes: Classes, limit: int = MAX_PATHS) -> PathFlows | None:
    """The given paths of each class, or else all that it may take. None if they are too many."""
    if len(classes) > limit and classes.is_free.any():
        return None
    rows: list[tuple[int, tuple[int, ...]]] = []
    for each in range(len(classes)):
        if each in classes.given:
            paths = [classes.network.positions(path) for path in classes.given[each]]
        elif (found := paths_of(classes, each, limit)) is not None:
            paths, limit = found, limit - len(found)
        else:
            return None
        rows += [(each, path) for path in paths]
    return PathFlows.of(rows, len(classes.network.links))


def paths_of(classes: Classes, each: int, limit: int = MAX_PATHS) -> list[tuple[int, ...]] | None:
    """All paths without loops that one class may take, those of fewest links first."""
    if len(classes.network.links) > MAX_LINKS:
        return None
    paths = list(islice(_simple_paths(classes, each), limit + 1))
    return sorted(paths, key=lambda path: (len(path), path)) if len(paths) <= limit else None


def too_many_paths(purpose: str, remedy: str = "") -> InputError:
    return InputError(
        f"{purpose} needs every path listed, and the limit is {MAX_PATHS:,} paths in a network of "
        f"{MAX_LINKS} links. Give each ODClass its paths{remedy}."
    )


def _simple_paths(classes: Classes, each: int) -> Iterator[tuple[int, ...]]:
    import networkx as nx

    network, origin = classes.network, int(classes.origin[each])
    graph, offset = nx.DiGraph(), len(network.nodes)
    for link in classes.open_links(each):
        tail, head = int(network.tail[link]), int(network.head[link])
        if graph.has_edge(tail, head):
            # A node of its own keeps a parallel link apart.
            graph.add_edge(offset + link, head)
            head = offset + link
        graph.add_edge(tail, head, link=link)
    # Unlike a depth-first search, Yen's method never spends long between one path and the next.
    for nodes in nx.shortest_simple_paths(graph, origin, int(classes.destination[each])):
        yield tuple(graph[tail][head]["link"] for tail, head in pairwise(nodes) if tail < offset)
