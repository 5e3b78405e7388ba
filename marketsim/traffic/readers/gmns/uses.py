"""Which links of a GMNS network are open to a use."""

import re
from collections import Counter

import numpy as np

from marketsim.errors import InputError, some, suggest
from marketsim.traffic.model.tables.column_names import NOTHING, key, plain, warn
from marketsim.traffic.model.tables.link_tables import OTHER_WAYS
from marketsim.traffic.readers.checked_columns import Cells, as_id, optional
from marketsim.traffic.readers.gmns.gmns_files import Folder

# The single letters are those of Path4GMNS.
_CAR = {"auto", "car", "drive", "sov", "passenger", "a"}
_BIKE = {"bike", "bicycle", "cycle", "b"}
_WALK = {"walk", "ped", "pedestrian", "foot", "w"}
_USES = "allowed_uses allowed_use allow_uses allowed_us"
# A shapefile cuts names to ten letters.
KINDS = "facility_type facility_t link_type_name"


def has_motor(use: str) -> bool:
    return str(use).casefold() not in _BIKE | _WALK


def same_uses(use: str) -> set[str]:
    name = str(use).casefold()
    return {name}.union(*(names for names in (_CAR, _BIKE, _WALK) if name in names))


def open_links(links: Cells, folder: Folder, use: str, period: int) -> Cells:
    """The rows that allow the use, or a group that holds it. Where none is stated, the link's type decides,
    and then its facility."""
    by_type = _uses_by_type(folder, period)
    stated = [
        cell or by_type.get(as_id(kind), "")
        for cell, kind in zip(links.text(_USES), links.text("link_type"), strict=True)
    ]
    paths = [
        "bike,walk" if plain(lanes) == "0" and plain(facility) not in NOTHING else ""
        for lanes, facility in zip(links.text("lanes"), links.text("bike_facility bike_facil"), strict=True)
    ]
    cells = [
        cell or OTHER_WAYS.get(key(kind), path)
        for cell, kind, path in zip(stated, links.text(KINDS), paths, strict=True)
    ]
    allowed, wanted = {cell: _uses(cell) for cell in set(cells)}, _names_for(folder, use)
    closed = {cell for cell, uses in allowed.items() if uses and not uses & wanted}
    others = sorted(set().union(*(allowed[cell] for cell in closed)))
    is_closed = np.array([cell in closed for cell in cells])
    if is_closed.all():
        raise InputError(f"{links.path}: no link allows the use {use!r}. {suggest(use, others)}")
    remedy = f"They allow {some(others, 8)}: for one of these, pass use=."
    links.warn(is_closed, f"links closed to the use {use!r} are left out", remedy)
    links = links.only(~is_closed)
    if has_motor(use):
        _warn_of_lanes(links, folder, wanted)
    return links


def _uses_by_type(folder: Folder, period: int) -> dict[str, str]:
    types = optional(folder.files.get("link_type"), "link_type")
    if types is None:
        return {}
    uses = types.text(f"allowed_uses_p{period} {_USES}")
    return {as_id(kind): cell for kind, cell in zip(types.text("link_type"), uses, strict=True) if kind}


def _warn_of_lanes(links: Cells, folder: Folder, wanted: set[str]) -> None:
    """lane.csv also lists lanes for bikes and parking, which `lanes` does not count."""
    lanes = optional(folder.files.get("lane"), "lane_id link_id")
    if lanes is None:
        return
    rows = list(zip(map(as_id, lanes.text("link_id")), map(_uses, lanes.text(_USES)), strict=True))
    listed = Counter(link for link, _ in rows)
    closed = Counter(link for link, uses in rows if uses and not uses & wanted)
    counts = zip(map(as_id, links.text("link_id road_link_id")), links.numbers("lanes", 1.0), strict=True)
    if narrow := [link for link, count in counts if closed[link] and listed[link] - closed[link] < count]:
        warn(
            f"{lanes.path} is not read, but closes lanes of the links {some(narrow)} to this use. Give only "
            "the open ones as lanes in link.csv, or close the link there with allowed_uses."
        )


def _names_for(folder: Folder, use: str) -> set[str]:
    name = str(use).casefold()
    wanted = same_uses(use) | {"all"}
    if name.startswith("hov"):
        wanted.add("auto")
    if "use_group" in folder.files:
        groups = Cells.of(folder.files["use_group"], "use_group")
        names, uses = (groups.table.text(groups.require(column)) for column in ("use_group", "uses"))
        members = dict(zip(map(str.casefold, names), map(_uses, uses), strict=True))
        while more := {group for group, uses in members.items() if uses & wanted} - wanted:
            wanted |= more
    return wanted


def _uses(cell: str) -> set[str]:
    return {part.strip(" '\"[]") for part in re.split("[,;|]", cell.casefold())} - {""}
