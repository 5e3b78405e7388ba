"""Wardrop's equilibrium in a whole city, from TNTP files or a GMNS folder, or in a small generated town.

    marketsim scenarios/city_traffic.py --set network=SiouxFalls_net.tntp --set trips=SiouxFalls_trips.tntp

A `_node.tntp` file beside the `_net.tntp` file gives the map its coordinates. Trips may also be a CSV or
OMX file, and a GMNS folder may bring its own. `matrix` picks one of several in the file of trips. The
settings after it are those of `read_gmns`, with `zones` as "1,2,3", or "()" for none.
"""

import math
import re
import warnings
from itertools import permutations, product
from pathlib import Path
from typing import Any

import marketsim as ms
from marketsim import traffic


def scenario(
    network: Path | None = None,
    trips: Path | None = None,
    toll_factor: float = 0.0,
    distance_factor: float = 0.0,
    matrix: str | None = None,
    length_unit: str | None = None,
    speed_unit: str | None = None,
    use: str | None = None,
    period: int | None = None,
    lane_capacity: float | None = None,
    zones: str | None = None,
    drop_unknown_zones: bool = False,
) -> traffic.TrafficGame:
    settings: dict[str, Any] = {
        "length_unit": length_unit,
        "speed_unit": speed_unit,
        "use": use,
        "period": period,
        "lane_capacity": lane_capacity,
        "zones": None if zones is None else re.findall(r"[^\s,()\[\]]+", str(zones)),
        "drop_unknown_zones": drop_unknown_zones or None,
    }
    given = {name: value for name, value in settings.items() if value is not None}
    if matrix is not None and trips is None:
        raise ms.InputError("matrix picks from a file of trips. Set trips too.")
    if network is not None and Path(network).expanduser().is_dir():
        chosen = traffic.read_trips(trips, matrix=matrix) if trips and matrix is not None else trips
        roads, demand = traffic.read_gmns(network, demand=chosen, **given)
    elif given:
        raise ms.InputError(f"Only a GMNS folder takes {', '.join(given)}. Set network to one, or omit that.")
    elif network is None and trips is None:
        roads, demand = town()
    elif network is None or trips is None:
        raise ms.InputError("Give both files, network and trips, or neither.")
    else:
        nodes = Path(str(network).removesuffix("_net.tntp") + "_node.tntp").expanduser()
        roads = traffic.read_tntp_network(network, nodes if nodes.is_file() else None)
        demand = traffic.read_trips(trips, matrix=matrix)
    if toll_factor == 0 and roads.toll.any():
        warnings.warn(
            f"{network} has tolls, but toll_factor is 0, so nobody heeds them. Set it to the time that a "
            "unit of toll is worth.",
            stacklevel=2,
        )
    return traffic.TrafficGame(roads, demand, toll_factor=toll_factor, distance_factor=distance_factor)


def town(size: int = 9) -> tuple[traffic.Network, list[traffic.ODClass]]:
    """A grid of streets, in km and minutes, with fast main roads and a river that three of them cross."""
    names = {(x, y): f"{chr(ord('A') + x)}{y + 1}" for x, y in product(range(size), repeat=2)}
    places = {
        cell: (cell[0] + 0.2 * math.sin(0.9 * cell[1]), cell[1] + 0.2 * math.sin(0.7 * cell[0]))
        for cell in names
    }
    links = []
    for here, there in permutations(names, 2):
        is_main = (here[0] if here[0] == there[0] else here[1]) % 3 == 1
        crosses_river = {here[0], there[0]} == {size // 2, size // 2 + 1}
        if math.dist(here, there) == 1 and (is_main or not crosses_river):
            length = math.dist(places[here], places[there])
            speed, capacity = (50, 1800) if is_main else (30, 700)
            links.append(
                traffic.Link(names[here], names[there], 60 * length / speed, capacity=capacity, length=length)
            )
    homes = [(x, y) for x, y in names if x % 2 == 0 and y % 2 == 0]
    jobs = {cell: math.exp(-math.dist(cell, (0.7 * size, 0.45 * size)) / 2.5) for cell in homes}
    demand = [
        traffic.ODClass(names[home], names[work], round(120 * jobs[work]))
        for home, work in permutations(homes, 2)
    ]
    return traffic.Network(links, coordinates={names[cell]: place for cell, place in places.items()}), demand
