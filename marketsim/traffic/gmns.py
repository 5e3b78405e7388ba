"""A reader for networks in the General Modeling Network Specification (GMNS), with a table of demand."""

import os
import re
import warnings
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from attrs import evolve

from marketsim.arrays import Floats, Mask
from marketsim.errors import InputError, some, suggest
from marketsim.files.delimited import Table, read_table
from marketsim.files.text import FilePath, quoted
from marketsim.traffic.columns import LARGEST
from marketsim.traffic.demand import Trips
from marketsim.traffic.network import MAX_POWER, Network

_MILE = 1609.344
_METRES = {"mile": _MILE, "mi": _MILE, "kilometer": 1e3, "km": 1e3, "meter": 1.0, "m": 1.0, "foot": 0.3048}
_METRES |= {"kilometre": 1e3, "metre": 1.0, "feet": 0.3048, "ft": 0.3048}
_METRES_AN_HOUR = {
    "mph": _MILE,
    "mi/h": _MILE,
    "kph": 1e3,
    "kmph": 1e3,
    "km/h": 1e3,
    "kmh": 1e3,
    "m/s": 3600.0,
}
_TRUTH = {"true": True, "t": True, "yes": True, "1": True, "1.0": True, "": True}
_TRUTH |= {"false": False, "f": False, "no": False, "0": False, "0.0": False}
_UNREAD = ("movement", "segment", "link_tod")


def read_gmns(
    folder: FilePath, *, length_unit: str | None = None, speed_unit: str | None = None, use: str = "auto"
) -> tuple[Network, Trips]:
    """The network of node.csv and link.csv, with times in minutes, and the trips of demand.csv.

    The units override those of config.csv. Only the links open to `use` are kept.
    """
    files = _files(folder)
    nodes = _read(folder, files, "node", "node_id")
    names = _ids(nodes, "node_id", distinct=True)
    links = _links(
        _open_links(_read(folder, files, "link", "from_node_id"), files, use),
        names,
        files,
        length_unit,
        speed_unit,
    )
    x, y = (_numbers(nodes, [name], np.nan, signed=True) for name in ("x_coord", "y_coord"))
    places = {name: place for name, *place in zip(names, x, y, strict=True) if np.isfinite(place).all()}
    zones = [
        name
        for name, kind in zip(names, _text(nodes, "node_type"), strict=True)
        if kind.casefold() == "centroid"
    ]
    trips, spread = _demand(
        _read(folder, files, "demand", "volume", "o_zone_id", "o_node_id"), nodes, names, zones
    )
    connectors = [
        {"link": f"{tail} to {head}", "from": tail, "to": head, "time": 0.0, "length": 0.0, "toll": 0.0}
        for zone, members in spread.items()
        for node in members
        for tail, head in ((zone, node), (node, zone))
    ]
    links = pd.concat([links, pd.DataFrame(connectors)], ignore_index=True) if connectors else links
    if unread := [files[name].name for name in _UNREAD if name in files]:
        warnings.warn(
            f"{folder}: {some(unread)} not read. All turns are free, and links are as in link.csv.",
            stacklevel=2,
        )
    known = {*places, *links["from"], *links["to"]}
    return Network(
        links, zones=[zone for zone in (*zones, *spread) if zone in known], coordinates=places
    ), trips


def _files(folder: FilePath) -> dict[str, Path]:
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"{folder!r} is not the path of a folder. Give one as text.")
    try:
        found = sorted(Path(folder).expanduser().iterdir())
    except OSError as error:
        raise InputError(
            f"{folder}: {error.strerror}. Give the folder that holds node.csv and link.csv."
        ) from None
    return {file.stem.casefold(): file for file in found if file.suffix.casefold() == ".csv"}


def _read(folder: FilePath, files: dict[str, Path], name: str, *expected: str) -> Table:
    if name not in files:
        raise InputError(
            f"{folder} has no {name}.csv. A GMNS folder needs node.csv, link.csv and demand.csv."
        )
    table = read_table(files[name], expected)
    if not len(table):
        raise InputError(f"{table.path} has no rows below its header. Add some.")
    # In GMNS, NaN is a missing value.
    return evolve(
        table, rows=[["" if cell.casefold() == "nan" else cell for cell in row] for row in table.rows]
    )


def _text(table: Table, name: str) -> list[str]:
    return [""] * len(table) if table.find(name) is None else table.text(name)


def _id(cell: str) -> str:
    """A column with gaps often comes back from pandas with 3.0 for 3."""
    return re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", cell)


def _ids(table: Table, name: str, *, distinct: bool = False) -> list[str]:
    ids = list(map(_id, table.text(name)))
    _refuse(table, np.array(ids) == "", name, "Give an id.")
    if distinct:
        _refuse(table, pd.Index(ids).duplicated(), name, "An earlier row has it too: give each its own.")
    return ids


def _numbers(table: Table, names: Sequence[str], default: float, *, signed: bool = False) -> Floats:
    column = table.find(*names)
    if column is None:
        return np.full(len(table), default)
    values = table.numbers(column, empty=default)
    _refuse(table, np.abs(values) >= LARGEST, table.header[column], "Give a smaller number.")
    _refuse(table, (values < 0) & (not signed), table.header[column], "Give 0 or more.")
    return values


def _refuse(table: Table, is_bad: Mask, name: str, remedy: str) -> None:
    for row in np.flatnonzero(is_bad)[:1]:
        cell = _text(table, name)[row]
        raise table.error(row, f"{name} is {quoted(cell) if cell else 'missing'}. {remedy}")


def _uses(cell: str) -> set[str]:
    return set(re.split(r"\s*[,;|]\s*", cell.casefold())) - {""}


def _open_links(table: Table, files: dict[str, Path], use: str) -> Table:
    """The rows that allow the use, or a group that holds it."""
    wanted = {str(use).casefold(), "all"}
    if "use_group" in files:
        groups = read_table(files["use_group"], ["use_group"])
        members = dict(
            zip(map(str.casefold, groups.text("use_group")), map(_uses, groups.text("uses")), strict=True)
        )
        while more := {group for group, uses in members.items() if uses & wanted} - wanted:
            wanted |= more
    allowed = list(map(_uses, _text(table, "allowed_uses")))
    kept = [row for row, uses in enumerate(allowed) if not uses or uses & wanted]
    if not kept:
        raise InputError(
            f"{table.path}: no link allows the use {use!r}. {suggest(use, sorted(set().union(*allowed)))}"
        )
    if closed := sorted(set(table.lines) - {table.lines[row] for row in kept}):
        warnings.warn(
            f"{table.path}: links closed to the use {use!r} are left out, on line {some(closed)}.",
            stacklevel=3,
        )
    return evolve(table, rows=[table.rows[row] for row in kept], lines=[table.lines[row] for row in kept])


def _links(
    table: Table, nodes: list[str], files: dict[str, Path], length_unit: str | None, speed_unit: str | None
) -> pd.DataFrame:
    links = pd.DataFrame({"link": _ids(table, "link_id", distinct=True)})
    for end in ("from", "to"):
        links[end] = _ids(table, f"{end}_node_id")
        _refuse(table, ~links[end].isin(nodes).to_numpy(), f"{end}_node_id", "Give a node_id of node.csv.")
    length, speed = _numbers(table, ["length"], np.nan), _numbers(table, ["free_speed"], np.nan)
    time = _numbers(table, ["vdf_fftt", "vdf_fftt1"], np.nan)
    if (is_open := np.isnan(time)).any():
        _refuse(
            table, is_open & np.isnan(length), "length", "Give it, or the minutes at free flow as vdf_fftt."
        )
        _refuse(table, is_open & ~(speed > 0), "free_speed", "Give a speed above 0.")
        metres = _unit(table, files, "long_length", "length_unit", length_unit, _METRES)
        pace = _unit(table, files, "speed", "speed_unit", speed_unit, _METRES_AN_HOUR)
        time[is_open] = 60 * length[is_open] * metres / (speed[is_open] * pace)
    capacity, lanes = _numbers(table, ["capacity"], np.nan), _numbers(table, ["lanes"], 1.0)
    b, power = (
        _numbers(table, ["vdf_alpha", "vdf_alpha1"], 0.15),
        _numbers(table, ["vdf_beta", "vdf_beta1"], 4.0),
    )
    for name, values in (("capacity", capacity), ("lanes", lanes)):
        _refuse(
            table, (values == 0) & (time * b > 0), name, "Give a number above 0, or remove a closed link."
        )
    for row in np.flatnonzero(power > MAX_POWER)[:1]:
        raise table.error(row, f"vdf_beta is {power[row]:g}. Give at most {MAX_POWER}.")
    if lines := [table.lines[row] for row in np.flatnonzero(np.isnan(capacity)).tolist()]:
        warnings.warn(
            f"{table.path}: links with no capacity never fill up, on line {some(lines)}.", stacklevel=3
        )
    toll, b = _numbers(table, ["toll"], 0.0, signed=True), np.where(np.isnan(capacity), 0.0, b)
    links = links.assign(
        time=time, capacity=capacity * lanes, b=b, power=power, length=np.nan_to_num(length), toll=toll
    )
    directed = [_TRUTH.get(cell.casefold()) for cell in _text(table, "directed")]
    _refuse(table, np.array([each is None for each in directed]), "directed", "Give true or false.")
    back = links[~np.array(directed)].rename(columns={"from": "to", "to": "from"})
    return pd.concat([links, back.assign(link=back["link"] + " back")]).sort_index(kind="stable")


def _unit(
    links: Table,
    files: dict[str, Path],
    column: str,
    argument: str,
    unit: str | None,
    sizes: dict[str, float],
) -> float:
    source = f"`{argument}`"
    if unit is None and "config" in files:
        config = read_table(files["config"], ["dataset_name", "long_length", "speed"])
        unit, source = next(iter(_text(config, column)), None), f"{config.path}: {column}"
    if not unit:
        raise InputError(
            f"{links.path} does not say its units. Give {column} in config.csv, or pass {argument}=."
        )
    key = str(unit).strip().casefold()
    size = sizes.get(key) or sizes.get(key.removesuffix("s"))
    if size is None:
        raise InputError(f"{source} is {quoted(str(unit))}, which is no known unit. {suggest(key, sizes)}")
    return size


def _demand(
    table: Table, nodes: Table, names: list[str], centroids: list[str]
) -> tuple[Trips, dict[str, list[str]]]:
    """The trips, and the nodes of each zone that has several and so needs a centroid."""
    kind = "node" if table.find("o_zone_id") is None and table.find("o_node_id") is not None else "zone"
    members: dict[str, list[str]] = defaultdict(list)
    for name, zone in zip(names, names if kind == "node" else map(_id, nodes.text("zone_id")), strict=True):
        members[zone].append(name)
    ends, spread, is_centroid = {}, {}, set(centroids)
    for side, column in (("origin", f"o_{kind}_id"), ("destination", f"d_{kind}_id")):
        zones, places = _ids(table, column), {}
        _refuse(
            table, np.array([zone not in members for zone in zones]), column, f"Give a {kind}_id of node.csv."
        )
        for zone in dict.fromkeys(zones):
            central = [node for node in members[zone] if node in is_centroid]
            if len(central) > 1:
                raise InputError(f"{nodes.path}: zone {zone} has the centroids {some(central)}. Keep one.")
            candidates = central or members[zone]
            places[zone] = candidates[0] if len(candidates) == 1 else f"zone {zone}"
            if len(candidates) > 1:
                spread[places[zone]] = candidates
        ends[side] = [places[zone] for zone in zones]
    trips = pd.DataFrame(ends)
    _refuse(
        table,
        trips.duplicated().to_numpy(),
        f"d_{kind}_id",
        "An earlier row has the same pair: add the two up.",
    )
    volume = _numbers(table, ["volume"], np.nan)
    _refuse(table, np.isnan(volume), "volume", "Give the number of trips.")
    return Trips(trips.assign(demand=volume)), spread
