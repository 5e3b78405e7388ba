"""A GMNS folder as a network and its trips."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from marketsim.arrays import Floats
from marketsim.errors import InputError
from marketsim.files.text import FilePath
from marketsim.traffic.model.od_classes import gather
from marketsim.traffic.model.roads import Network
from marketsim.traffic.model.shortest_paths import require_reach
from marketsim.traffic.model.tables.column_names import warn
from marketsim.traffic.model.tables.graphs import AT_NODES, LaneCapacity
from marketsim.traffic.model.trips import Trips
from marketsim.traffic.readers.checked_columns import Cells
from marketsim.traffic.readers.gmns.gmns_files import Folder
from marketsim.traffic.readers.gmns.gmns_settings import warn_of_settings
from marketsim.traffic.readers.gmns.links import read_links
from marketsim.traffic.readers.gmns.zones import UNREAD_ZONES, Zones
from marketsim.traffic.readers.trip_files import trips_in


def read_gmns(
    folder: FilePath,
    *,
    length_unit: str | None = None,
    speed_unit: str | None = None,
    use: str = "auto",
    period: int = 1,
    lane_capacity: LaneCapacity = None,
    zones: Iterable[Any] | None = None,
    demand: FilePath | Trips | None = None,
    drop_unknown_zones: bool = False,
) -> tuple[Network, Trips]:
    """The network of node.csv and link.csv, with times in minutes, and the trips of demand.csv, if any.

    The units override those of config.csv. Only the links open to `use` are kept, with the vdf columns of
    `period`; `lane_capacity` serves those that have no capacity. `zones` lists the centroids' nodes, in
    place of those found. `demand` is another file of trips between zones, or such `Trips`.
    """
    files = Folder(folder)
    nodes = files.read("node", "node_id")
    names = nodes.ids("node_id", distinct=True)
    xy = np.column_stack([nodes.numbers(name, signed=True) for name in ("x_coord", "y_coord")])
    places = dict(zip(names, xy, strict=True))
    links = read_links(files, places, (length_unit, speed_unit), use, period, lane_capacity)
    zoning = Zones(nodes, names, files, zones)
    nodes.warn_unread(AT_NODES if zoning.members else [*AT_NODES, UNREAD_ZONES], ["zone_id", "node_type"])
    trips, rows = _trips(files, demand)
    files.warn_unread(listed=warn_of_settings(files), is_demand_chosen=demand is not None)
    trips = zoning.known(trips, rows, {*links["from"], *links["to"]}, drop_unknown_zones)

    def with_centroids(centroids: list[str]) -> tuple[Network, Trips]:
        placed, spread = (trips, {}) if zoning.are_nodes(rows) else zoning.placed(trips, centroids)
        return _network(links.drop(columns="is_connector"), places, centroids, spread), placed

    centroids, doubt = (zoning.centroids, None) if zoning.are_stated else zoning.guess(links)
    found = with_centroids(centroids)
    if (
        centroids
        and not zoning.are_stated
        and _is_cut(*found)
        and not _is_cut(*(passing := with_centroids([])))
    ):
        found = passing
        doubt = (
            f"{nodes.path}: the nodes that stand for their zones are not taken as centroids, because some "
            "trips have no path but through one. To settle it, pass the centroids as zones=, or zones=()."
        )
    if doubt:
        warn(doubt)
    return found


def _trips(folder: Folder, demand: FilePath | Trips | None) -> tuple[Trips, Cells | None]:
    if isinstance(demand, Trips):
        return demand, None
    if demand is None and "demand" not in folder.files:
        return Trips(pd.DataFrame(columns=["origin", "destination", "demand"])), None
    if isinstance(demand, str | os.PathLike) and (inside := Path(folder.path, demand).expanduser()).is_file():
        demand = inside
    return trips_in(folder.files["demand"] if demand is None else demand)


def _network(
    links: pd.DataFrame, places: Mapping[str, Floats], centroids: list[str], spread: Mapping[str, list[str]]
) -> Network:
    connectors = [
        {"link": f"{tail} to {head}", "from": tail, "to": head}
        | dict.fromkeys(["time", "length", "toll", "preload"], 0.0)
        for zone, members in spread.items()
        for node in members
        for tail, head in ((zone, node), (node, zone))
    ]
    links = pd.concat([links, pd.DataFrame(connectors)], ignore_index=True) if connectors else links
    placed = {node: xy.tolist() for node, xy in places.items() if np.isfinite(xy).all()}
    known = {*placed, *links["from"], *links["to"]}
    return Network(links, zones=[zone for zone in (*centroids, *spread) if zone in known], coordinates=placed)


def _is_cut(network: Network, trips: Trips) -> bool:
    try:
        require_reach(gather(network, [trips]))
    except InputError:
        return True
    return False
