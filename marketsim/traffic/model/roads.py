"""The road network: links with their costs, zones, and where the nodes lie."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import compress, pairwise
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from attrs import asdict, field, fields, frozen

from marketsim.arrays import Floats, Indices, Mask, from_entries
from marketsim.errors import InputError, some, suggest
from marketsim.traffic.model import validation
from marketsim.traffic.model.delays import Delays
from marketsim.traffic.model.paths import ARROW, Measure, Path
from marketsim.traffic.model.tables.graphs import LaneCapacity, graph_places, graph_table
from marketsim.traffic.model.tables.link_tables import link_table, warn_of_twins
from marketsim.traffic.model.validation import label, labels, number

MAX_POWER = 20


@frozen
class Link:
    """A one-way road from node `tail` to node `head`. `Network` checks its numbers.

    Its time is `time + slope·v` or, with a `capacity`, BPR's `time·(1 + b·(v/capacity)^power)`, where v is
    its flow in car equivalents plus `preload`. Without a `name` it has its number, from 1.
    """

    tail: Any
    head: Any
    time: float = 0.0
    slope: float = 0.0
    capacity: float | None = field(default=None, kw_only=True)
    b: float = field(default=0.15, kw_only=True)
    power: float = field(default=4.0, kw_only=True)
    length: float = field(default=0.0, kw_only=True)
    toll: float = field(default=0.0, kw_only=True)
    preload: float = field(default=0.0, kw_only=True)
    name: Any = field(default=None, kw_only=True)


_DEFAULTS: dict[str, Any] = {each.name: each.default for each in fields(Link)[2:-1]}


@frozen(eq=False, repr=False, init=False, slots=False)
class Network:
    """Links, as a list of `Link` or a table with the columns from, to, link and `Link`'s numbers.

    Paths start and end at `zones` but never pass through one. `coordinates` maps nodes to (x, y).
    `interactions[a, b]` is the time that each car on link b adds to link a.
    """

    links: tuple[str, ...]
    nodes: tuple[str, ...]
    tail: Indices
    head: Indices
    is_zone: Mask
    coordinates: Floats
    capacity: Floats
    length: Floats
    toll: Floats
    delays: Delays
    _table: pd.DataFrame
    _interactions: Mapping[tuple[Any, Any], float]

    def __init__(
        self,
        links: Iterable[Link] | pd.DataFrame,
        *,
        zones: Iterable[Any] = (),
        coordinates: Mapping[Any, Sequence[float]] | None = None,
        interactions: Mapping[tuple[Any, Any], float] | None = None,
    ) -> None:
        table = _table(links)
        names = _link_names(table)
        ends = [labels(table[end].tolist(), f"A link's {end!r} node") for end in ("from", "to")]
        places = {label(node, "A node with coordinates"): xy for node, xy in (coordinates or {}).items()}
        nodes = {node: row for row, node in enumerate(dict.fromkeys([*places, *ends[0], *ends[1]]))}
        warn_of_twins(nodes)
        tail, head = (np.array([nodes[node] for node in end]) for end in ends)
        is_zone = np.zeros(len(nodes), dtype=bool)
        is_zone[[_position(nodes, zone, "node") for zone in zones]] = True
        xy = np.full((len(nodes), 2), np.nan)
        xy[: len(places)] = np.reshape([_point(node, place) for node, place in places.items()], (-1, 2))
        values = _numbers(table, names)
        delays = _delays(values, names, interactions or {})
        stated = pd.DataFrame({"link": names, "from": ends[0], "to": ends[1]} | values)
        arrays: list[Any] = [tail, head, is_zone, xy, values["capacity"], values["length"], values["toll"]]
        # A change made in place would not reach the delays.
        for array in arrays:
            array.flags.writeable = False
        parts: list[Any] = [names, tuple(nodes), *arrays, delays, stated, dict(interactions or {})]
        self.__attrs_init__(*parts)

    @property
    def table(self) -> pd.DataFrame:
        """A copy of the links, to change and pass to `with_links`."""
        return self._table.copy()

    def with_links(self, links: Iterable[Link] | pd.DataFrame) -> "Network":
        """A network of other links, with the same zones, coordinates and interactions."""
        table = _table(links)
        places = {
            node: xy for node, xy in zip(self.nodes, self.coordinates, strict=True) if np.isfinite(xy[0])
        }
        known = {*places, *labels([*table["from"], *table["to"]], "A link's node")}
        zones = [node for node in compress(self.nodes, self.is_zone) if node in known]
        return Network(table, zones=zones, coordinates=places, interactions=self._interactions)

    @classmethod
    def from_networkx(
        cls, graph: Any, *, zones: Iterable[Any] = (), lane_capacity: LaneCapacity = None
    ) -> "Network":
        """A network from a graph whose edges have `Link`'s numbers, and `link` for a name, or from osmnx.

        An undirected edge is a link each way. Nodes may have `x` and `y`, or `pos`. An edge with no capacity
        gets its `lanes` times `lane_capacity`, which is a number or a dict by `highway`.
        """
        links, zones = graph_table(graph, _DEFAULTS, lane_capacity), list(zones)
        return cls(links, zones=zones, coordinates=graph_places(graph, bool(zones)))

    def path(self, *, links: Sequence[Any] | None = None, nodes: Sequence[Any] | None = None) -> Path:
        """The path over these links, or through these nodes."""
        if (links is None) == (nodes is None) or isinstance(links or nodes, str):
            raise InputError("Give a path as one list: either links=[...] or nodes=[...].")
        chain = [self.link(name) for name in links or ()]
        chain += [self._link_between(tail, head) for tail, head in pairwise(nodes or ())]
        if not chain:
            raise InputError("A path needs at least one link, or two nodes.")
        visited = [self.tail[chain[0]], *self.head[chain]]
        path = Path(
            tuple(self.links[link] for link in chain), self.nodes[visited[0]], self.nodes[visited[-1]]
        )
        for before, after in pairwise(chain):
            if self.head[before] != self.tail[after]:
                raise InputError(
                    f"Path {path} is broken: link {self.links[before]} ends at node "
                    f"{self.nodes[self.head[before]]}, but link {self.links[after]} starts at node "
                    f"{self.nodes[self.tail[after]]}. Give its links in order."
                )
        if len(set(visited)) < len(visited):
            raise InputError(f"Path {path} comes to a node twice. Leave out the loop.")
        if zones := [self.nodes[node] for node in visited[1:-1] if self.is_zone[node]]:
            raise InputError(f"Path {path} passes through zone {some(zones)}. Lead it around.")
        return path

    def flow(self, link: Any) -> cp.Expression:
        """The car equivalents on a link, for use in rules, `maximize`, `minimize` and `Result.value`."""
        at = self.link(link)
        return Measure("link", Path((self.links[at],), self.nodes[self.tail[at]], self.nodes[self.head[at]]))

    def link(self, name: Any) -> int:
        """The position of a link."""
        return _position(self._link_positions, name, "link")

    def node(self, name: Any) -> int:
        """The position of a node."""
        return _position(self._node_positions, name, "node")

    def positions(self, path: Path) -> tuple[int, ...]:
        """The positions of a path's links."""
        if not isinstance(path, Path):
            raise InputError(f"{path!r} is not a path. Make one with network.path(links=...) or (nodes=...).")
        if self.path(links=path.links) != path:
            raise InputError(f"Path {path} is of another network. Make it with this network's path().")
        return tuple(self._link_positions[name] for name in path.links)

    @cached_property
    def _link_positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.links)}

    @cached_property
    def _node_positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.nodes)}

    def _link_between(self, tail: Any, head: Any) -> int:
        found = np.flatnonzero((self.tail == self.node(tail)) & (self.head == self.node(head)))
        if not len(found):
            raise InputError(f"No link leads from node {tail} to node {head}. Check the path's nodes.")
        if len(found) > 1:
            names = some(self.links[link] for link in found)
            raise InputError(f"Links {names} all lead from node {tail} to {head}. Give the path by links.")
        return int(found[0])

    def __repr__(self) -> str:
        return f"Network({len(self.nodes):,} nodes, {len(self.links):,} links)"


def _position(known: Mapping[str, int], name: Any, kind: str) -> int:
    text = label(name, f"A {kind}")
    if text not in known:
        raise InputError(f"The network has no {kind} {text!r}. {suggest(text, known)}")
    return known[text]


def _table(links: Any) -> pd.DataFrame:
    if not isinstance(links, pd.DataFrame):
        items = list(links) if isinstance(links, Iterable) and not isinstance(links, str) else [links]
        if strays := [repr(item) for item in items if not isinstance(item, Link)]:
            raise InputError(f"{some(strays, 3)} is no Link. Give a list of traffic.Link, or a table.")
        links = pd.DataFrame([asdict(item, recurse=False) for item in items], dtype=object)
        links = links.rename(columns={"name": "link"})
    if not len(links):
        raise InputError("A network needs at least one link.")
    return link_table(links, _DEFAULTS)


def _link_names(table: pd.DataFrame) -> tuple[str, ...]:
    given = table["link"].tolist() if "link" in table else [None] * len(table)
    names = labels(
        (row if pd.isna(name) is True else name for row, name in enumerate(given, 1)), "A link's name"
    )
    validation.require_distinct(names, "links", "Give each a name of its own.")
    if odd := [repr(name) for name in names if ARROW in name or "\n" in name]:
        raise InputError(
            f"The link name {some(odd)} holds {ARROW} or a line break, which part paths. Rename it."
        )
    return tuple(names)


def _point(node: str, place: Any) -> list[float]:
    if np.shape(place) != (2,):
        raise InputError(f"The coordinates of node {node!r} are {place!r}. Give a pair (x, y).")
    return [number(value, f"A coordinate of node {node!r}") for value in place]


def _numbers(table: pd.DataFrame, names: Sequence[str]) -> dict[str, Floats]:
    def what(column: str) -> Callable[[int], str]:
        return lambda row: f"The {column} of link {names[row]!r}"

    cells = {
        name: table[name].tolist() if name in table else [each] * len(table)
        for name, each in _DEFAULTS.items()
    }
    capacity = validation.numbers(cells.pop("capacity"), what("capacity"))
    is_bpr = ~np.isnan(capacity)
    # In a table of both kinds, a link has nothing in the columns of the other kind.
    for name, is_idle in (("slope", is_bpr), ("b", ~is_bpr), ("power", ~is_bpr)):
        column = validation.numbers(cells[name], what(name))
        cells[name] = np.where(is_idle & np.isnan(column), _DEFAULTS[name], column)
    values = {
        name: validation.amounts(cells[name], what(name), signed=name in ("time", "toll")) for name in cells
    }
    time, slope, b, power = (values[name] for name in ("time", "slope", "b", "power"))
    is_tiny = (capacity < 1 / validation.LARGEST) & (time * b * power > 0)
    validation.refuse((capacity < 0) | is_tiny, capacity, what("capacity"), "Give a number above 0.")
    is_shaped = ~is_bpr & (b > 0) & ((b != _DEFAULTS["b"]) | (power != _DEFAULTS["power"]))
    validation.refuse(
        is_shaped, capacity, what("capacity"), "Its b and power need one: give a number above 0."
    )
    validation.refuse(is_bpr & (slope > 0), slope, what("slope"), "Give a slope or a capacity, not both.")
    validation.refuse(is_bpr & (time < 0), time, what("time"), "With a capacity, give 0 or more.")
    validation.refuse(power > MAX_POWER, power, what("power"), f"The limit is {MAX_POWER}; BPR's own is 4.")
    return values | {"capacity": capacity}


def _delays(values: dict[str, Floats], names: Sequence[str], interactions: Mapping[Any, float]) -> Delays:
    time, capacity = values["time"], values["capacity"]
    is_bpr = ~np.isnan(capacity)
    rise, power = (
        np.where(is_bpr, time * values["b"], values["slope"]),
        np.where(is_bpr, values["power"], 1.0),
    )
    free = time + np.where(power == 0, rise, 0.0)
    rises = (rise > 0) & (power > 0) & (capacity != np.inf)
    positions = {name: position for position, name in enumerate(names)}
    entries = np.zeros((len(interactions), 3))
    for row, (pair, slope) in enumerate(interactions.items()):
        ends = [_position(positions, name, "link") for name in pair] if isinstance(pair, tuple) else []
        if len(ends) != 2 or ends[0] == ends[1]:
            raise InputError(f"An interaction is between {pair!r}. Give a pair of two different links.")
        entries[row] = *ends, number(slope, f"The interaction of links {pair!r}")
    cross = from_entries(
        entries[:, 0].astype(int), entries[:, 1].astype(int), entries[:, 2], (len(names),) * 2
    )
    scale = np.where(rises & is_bpr, capacity, 1.0)
    return Delays(
        free, np.where(rises, rise, 0.0), scale, np.where(rises, power, 1.0), values["preload"], cross
    )
