"""A networkx graph as a table of links. Its edges have our own attributes, or those of osmnx."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from statistics import fmean
from typing import Any

import pandas as pd

from marketsim.errors import InputError, some, suggest
from marketsim.traffic.model.tables.column_names import (
    NOTHING,
    YES,
    Concern,
    matches,
    plain,
    warn,
    warn_unused,
)
from marketsim.traffic.model.tables.distances import METRES_AN_HOUR, size_of
from marketsim.traffic.model.tables.link_tables import OPEN, OTHER_WAYS, TIMES, TOLL_WORDS, TURNS, link_table
from marketsim.traffic.model.validation import number

Edge = dict[Any, Any]
LaneCapacity = float | Mapping[str, float] | None

_NO_ROADS = {*OTHER_WAYS, "corridor", "construction", "proposed", "abandoned"}
_SPEEDS = ("speed_kph", "maxspeed")
AT_NODES = [TURNS, Concern(rf"{TOLL_WORDS}|delays?|penalt\w+", "Only links have a cost. Add it to theirs.")]
_ZONES = Concern("zone|centroid", "Paths pass through every node. To bar some, pass them as zones=.")


def graph_table(graph: Any, defaults: Mapping[str, Any], lane_capacity: LaneCapacity) -> pd.DataFrame:
    if not hasattr(graph, "to_directed"):
        raise InputError(f"A {type(graph).__name__} is no networkx graph. Give one, or use Network(table).")
    arcs = graph.to_directed(as_view=True).edges(data=True)
    edges = _for_cars([{**data, "from": tail, "to": head} for tail, head, data in arcs])
    _set_times(edges)
    _set_tolls(edges)
    if lane_capacity is not None:
        _set_capacities(edges, lane_capacity)
    names = list(dict.fromkeys(name for edge in edges for name in edge))
    idle = ["oneway"] if graph.is_directed() else []
    if not idle and (one_way := [edge for edge in edges if plain(edge.get("oneway")) in YES - {""}]):
        warn(f"The graph is undirected, so one-way streets run both ways: {_told(one_way)}. Give a DiGraph.")
    if "lanes" in names and lane_capacity is None and not matches(names, "capacity cap slope"):
        warn("The graph has 'lanes' but no capacity, so its links never fill up. Pass lane_capacity=.")
        idle.append("lanes")
    blank = {name: value for name, value in defaults.items() if name in names}
    table = pd.DataFrame([blank | edge for edge in edges], dtype=object)
    return link_table(table.drop(columns=[*idle, "oneway"], errors="ignore"), defaults, "The graph's edges")


def graph_places(graph: Any, has_zones: bool) -> dict[Any, Sequence[float]]:
    """The coordinates of the nodes that have some."""
    nodes = dict(graph.nodes(data=True))
    names = dict.fromkeys(name for data in nodes.values() for name in data)
    unused = {name: [data.get(name) for data in nodes.values()] for name in names}
    warn_unused("The graph's nodes", unused, AT_NODES if has_zones else [*AT_NODES, _ZONES])
    return {
        node: data["pos"] if "pos" in data else (_unquoted(data["x"]), _unquoted(data["y"]))
        for node, data in nodes.items()
        if "pos" in data or {"x", "y"} <= data.keys()
    }


def per_lane(lane_capacity: LaneCapacity, kind: str) -> float:
    """The capacity of a lane on this kind of road."""
    if not isinstance(lane_capacity, Mapping):
        return number(lane_capacity, "lane_capacity", 0, strictly=True)
    if kind not in lane_capacity:
        raise InputError(f"lane_capacity has no entry for {kind!r}. Add one. {suggest(kind, lane_capacity)}")
    return number(lane_capacity[kind], f"The lane_capacity of {kind!r}", 0, strictly=True)


def _for_cars(edges: list[Edge]) -> list[Edge]:
    """Without the edges that OpenStreetMap's tags close to cars. One with a cost of our own is meant."""
    kept: list[Edge] = []
    closed: list[Edge] = []
    for edge in edges:
        (closed if _is_closed(edge) and not edge.keys() & {"time", "slope"} else kept).append(edge)
    remedy = "To keep one, give it a `time`, or remove its tags `highway`, `railway` and those of access."
    if closed and not kept:
        raise InputError(f"Every edge of the graph is closed to cars. {remedy}")
    if closed:
        warn(f"The graph's ways that are closed to cars are left out: {_told(closed)}. {remedy}")
    return kept


def _is_closed(edge: Edge) -> bool:
    """The most specific tag decides. A merged edge is closed if a part of it is."""
    for_cars = _parts(edge.get("motorcar")) or _parts(edge.get("motor_vehicle"))
    if {"no", "false"} & set(for_cars or _parts(edge.get("vehicle")) or _parts(edge.get("access"))):
        return True
    if for_cars and OPEN.issuperset(for_cars):
        return False
    kinds = _parts(edge.get("highway"))
    return bool(_NO_ROADS.intersection(kinds) if kinds else _parts(edge.get("railway")))


def _set_times(edges: list[Edge]) -> None:
    """Give each edge a `time`: from the first attribute of that meaning or, in seconds, from its speed."""
    found = matches(dict.fromkeys(name for edge in edges for name in edge), TIMES)
    source = "time" if "time" in found else next(iter(found), None)
    # Only osmnx's own travel_time is known to be in seconds.
    by_speed = source in (None, "travel_time")
    lacking = []
    for edge in edges:
        if source == "time" and "time" in edge:
            continue
        if source is not None and plain(time := edge.pop(source, None)):
            edge["time"] = time
        elif by_speed and (seconds := _seconds(edge)) is not None:
            edge["time"] = seconds
        elif not matches(edge, "slope"):
            lacking.append(edge)
    has_speeds = any(name in edge for edge in edges for name in _SPEEDS)
    if len(lacking) == len(edges) and not has_speeds:
        raise InputError(
            "No edge of the graph has a `time` or a `slope`. Set these attributes, or `travel_time`, or "
            "`length` in metres with `speed_kph` or `maxspeed`."
        )
    roads = [edge for edge in lacking if edge.keys() & {"length", *_SPEEDS, *found}]
    if by_speed and roads and (has_speeds or source):
        raise InputError(
            f"The graph has no `travel_time`, and no `length` with a speed, for {_told(roads)}. Set "
            "`speed_kph` there, as osmnx.add_edge_speeds does."
        )
    if others := [edge for edge in lacking if edge.keys() & {*found, *_SPEEDS}]:
        raise InputError(
            f"The graph has `{source}` on some edges, but only a speed or another time, whose unit may "
            f"differ, on {_told(others)}. Set `{source}` on all."
        )
    if lacking:
        warn(f"The graph has no time for {_told(lacking)}, which then take none. Set `{source or 'time'}`.")


def _seconds(edge: Edge) -> float | None:
    for name in _SPEEDS:
        speeds = [
            float(value) * size
            for part in _parts(edge.get(name))
            for value, unit in re.findall(r"^(\d+\.?\d*)\s*(\D*)$", part, re.A)
            if (size := size_of(unit or "kph", METRES_AN_HOUR))
        ]
        if speeds and fmean(speeds) > 0 and plain(edge.get("length")):
            length = number(_unquoted(edge["length"]), f"The length of {_told([edge])}", 0)
            return 3600 * length / fmean(speeds)
    return None


def _set_tolls(edges: list[Edge]) -> None:
    """OpenStreetMap says whether there is a toll, but not how much."""
    tolled = []
    for edge in edges:
        if "toll" in edge and (words := set(_parts(edge["toll"]))) <= NOTHING | {"yes"}:
            edge["toll"] = 0.0
            tolled += [edge] if "yes" in words else []
    if tolled:
        warn(f"The graph has toll='yes' on {_told(tolled)}, but no amount, so none is paid. Set the amounts.")


def _set_capacities(edges: list[Edge], lane_capacity: LaneCapacity) -> None:
    names = matches(dict.fromkeys(name for edge in edges for name in edge), "capacity cap")
    name = names[0] if names else "capacity"
    for edge in edges:
        stated = edge.pop("lanes", None)
        if plain(edge.get(name)) or plain(edge.get("slope")) not in NOTHING:
            continue
        counts = [_unquoted(part) for part in _parts(stated)]
        # A merged edge is as wide as its narrowest part, and the lanes of a two-way street count both ways.
        lanes = min((number(each, f"The lanes of {_told([edge])}", 0) for each in counts), default=1.0)
        ways = 2 if plain(edge.get("oneway")) in NOTHING - {""} else 1
        least = min(per_lane(lane_capacity, kind) for kind in _parts(edge.get("highway")) or [""])
        edge[name] = max(lanes / ways, 1.0) * least


def _parts(value: Any) -> list[str]:
    """The values of a tag. osmnx keeps a list for a merged edge, and GraphML keeps that list as text."""
    items = value if isinstance(value, list | tuple | set) else [value]
    parts = (part.strip(" '\"[]") for item in items for part in re.split("[;|,]", plain(item)))
    return [part for part in parts if part]


def _unquoted(value: Any) -> Any:
    with suppress(ValueError):
        if isinstance(value, str) and math.isfinite(float(value)):
            return float(value)
    return value


def _told(edges: list[Edge]) -> str:
    ends = some((f"{edge['from']} to {edge['to']}" for edge in edges), 3)
    return f"the edge{'s' if len(edges) > 1 else ''} from {ends}"
