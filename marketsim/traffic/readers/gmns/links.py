"""The rows of link.csv as one-way links with BPR times."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from marketsim.arrays import Floats, Mask
from marketsim.errors import InputError
from marketsim.traffic.model.roads import MAX_POWER
from marketsim.traffic.model.tables import link_tables as words
from marketsim.traffic.model.tables.column_names import NOTHING, YES, Concern, key, matches, plain, warn
from marketsim.traffic.model.tables.graphs import LaneCapacity, per_lane
from marketsim.traffic.readers.checked_columns import Cells
from marketsim.traffic.readers.gmns.gmns_files import Folder
from marketsim.traffic.readers.gmns.times import lengths_and_times
from marketsim.traffic.readers.gmns.uses import KINDS, has_motor, open_links, same_uses

_OURS = "directed length free_speed capacity lanes toll allowed_uses vdf_fftt vdf_cap vdf_alpha vdf_beta"
# Counts to compare with, OpenStreetMap's raw values, and the parameters of queue models.
_HARMLESS = r"^(ref|obs|osm|ruc|qvdf)_|^vdf_(theta|gamma|mu|cp|cd|n|s)(_\d+)?$|_raw$|^from_biway$"
_BAN = "Links are closed only by 'allowed_uses'. State it there."
_TWO_WAY = "A link is two-way where 'directed' is false."
_CONCERNS = [
    words.TURNS,
    Concern(
        "plf|phf",
        "To apply such a factor, scale the capacities in network.table and pass it to with_links.",
        YES | {"-1"},
    ),
    Concern("vdf_type", "Every link has BPR's curve. Give its vdf_alpha and vdf_beta.", NOTHING | {"bpr"}),
    Concern(r"vdf_(fftt|cap|alpha|beta|toll|preload)_\d+", "To read another period, pass period=."),
    Concern(words.CAPACITY_WORDS, "Name it 'capacity' if it is for a lane, or 'vdf_cap' if for the link."),
    Concern(words.LANE_WORDS, "The number of lanes is 'lanes'.", YES),
    Concern(words.TOLL_WORDS, "To charge it, name it 'toll'."),
    Concern(words.TIME_WORDS, "The minutes on the empty road are 'vdf_fftt'."),
    Concern(words.PRELOAD_WORDS, "To count fixed traffic, name it 'vdf_preload'."),
    Concern(words.CURVE_WORDS, "Every link has BPR's curve, with 'vdf_alpha' and 'vdf_beta'."),
    Concern(words.BAN_WORDS, _BAN),
    Concern(words.ACCESS_WORDS, _BAN, words.OPEN),
    Concern(words.ONE_WAY_WORDS, _TWO_WAY, words.ONE_WAY),
    Concern(words.TWO_WAY_WORDS, _TWO_WAY),
]


def read_links(
    folder: Folder,
    places: Mapping[str, Floats],
    units: tuple[str | None, str | None],
    use: str,
    period: int,
    lane_capacity: LaneCapacity,
) -> pd.DataFrame:
    """`places` has every node of node.csv."""
    rows = open_links(folder.read("link", "from_node_id to_node_id"), folder, use, period)
    links = pd.DataFrame({"link": rows.ids("link_id road_link_id", distinct=True)})
    for end, spellings in (("from", "from_node_id from_node"), ("to", "to_node_id to_node")):
        links[end] = rows.ids(spellings)
        is_known = links[end].isin(list(places)).to_numpy()
        rows.refuse(~is_known, rows.require(spellings), "Give a node_id of node.csv.")
        # Cube's names for the ends.
        letter = "a" if end == "from" else "b"
        if any(rows.table.text(name) == links[end].tolist() for name in matches(rows.table.header, letter)):
            rows.find(letter)
    _require_period(rows, period)
    for name in matches(rows.table.header, f"vdf_fftt vdf_fftt{period} bpr_fftt fftt"):
        if re.search(r"[(\[]\s*(s|sec\w*|h|hrs?|hours?)\s*[)\]]", name, re.I):
            raise InputError(f"{rows.path} has the column {name!r}. Give these times in minutes.")
    ends = np.array([[places[node] for node in links[end].tolist()] for end in ("from", "to")]).swapaxes(0, 1)
    length, time = lengths_and_times(rows, folder, _of_period(rows, "fftt", period), units, ends)
    b, power = _of_period(rows, "alpha", period, 0.15), _of_period(rows, "beta", period, 4.0)
    for row in np.flatnonzero(power > MAX_POWER)[:1]:
        raise rows.table.error(row, f"vdf_beta is {power[row]:g}. Give at most {MAX_POWER}.")
    capacity = _capacities(rows, time * b > 0, use, period, lane_capacity)
    links = links.assign(
        time=time,
        capacity=capacity,
        b=np.where(np.isnan(capacity), 0.0, b),
        power=power,
        length=length,
        toll=_tolls(rows, folder, use, period),
        preload=_of_period(rows, "preload", period, 0.0),
        is_connector=[bool(re.search("centroid|(zone|taz).?conn", kind, re.I)) for kind in rows.text(KINDS)],
    )
    back = links[_is_two_way(rows, links)].rename(columns={"from": "to", "to": "from"})
    rows.skip(_HARMLESS + ("|(^|_)(bike|walk|ped)(_|$)" if has_motor(use) else ""))
    if period != 1:
        rows.skip(r"^vdf_[a-z]+_\d+$")
    rows.warn_unread(_CONCERNS, _OURS.split())
    return pd.concat([links, back.assign(link=back["link"] + " back")]).sort_index(kind="stable")


def _require_period(rows: Cells, period: int) -> None:
    names = " ".join(f"vdf_{name}{period}" for name in ("fftt", "cap", "alpha", "beta", "toll"))
    if period != 1 and not matches(rows.table.header, names):
        raise InputError(f"{rows.path} has no column such as vdf_cap{period}. Give a period that it has.")


def _of_period(rows: Cells, name: str, period: int, default: float = np.nan) -> Floats:
    """A number of the volume-delay function. Path4GMNS puts the period's number after its name."""
    own, shared = f"vdf_{name}{period}", f"vdf_{name}"
    first, second = (shared, own) if period == 1 else (own, shared)
    # A bare "cap" does not say whether it is a lane's or the link's.
    return rows.numbers(f"{first} {second} bpr_{name} {'' if name == 'cap' else name}", default)


def _capacities(rows: Cells, fills: Mask, use: str, period: int, lane_capacity: LaneCapacity) -> Floats:
    whole, each, lanes = _of_period(rows, "cap", period), rows.numbers("capacity"), rows.numbers("lanes", 1.0)
    if not has_motor(use):
        # Lanes and capacity are those of motor traffic, so a cycle path has 0 of both.
        lanes, each, whole = np.maximum(lanes, 1.0), *(np.where(v == 0, np.nan, v) for v in (each, whole))
    # Some tools write 0 for a vdf_cap that they were not given.
    is_open = ~(whole > 0)
    if lane_capacity is not None:
        kinds = rows.text(KINDS)
        for row in np.flatnonzero(is_open & np.isnan(each)).tolist():
            each[row] = per_lane(lane_capacity, kinds[row])
    remedy = "Give a number above 0, or remove a closed link."
    rows.refuse(is_open & fills & (each == 0), "capacity", remedy)
    rows.refuse(is_open & fills & (lanes == 0), "lanes", f"{remedy} A cycle path needs allowed_uses.")
    rows.warn((whole == 0) & fills & (each > 0), "a vdf_cap of 0 counts as none", "Remove a closed link.")
    if period == 1:
        differs = ~is_open & fills & (each * lanes > 0) & ~np.isclose(whole, each * lanes, rtol=0.01)
        cause = "vdf_cap is read as the whole link's capacity, though it is not capacity times lanes"
        rows.warn(differs, cause, "Remove the column that you do not mean.")
    capacity = np.where(is_open, each * lanes, whole)
    remedy = "Fill the column, or pass lane_capacity=."
    rows.warn(np.isnan(capacity), "links with no capacity never fill up", remedy)
    return capacity


def _tolls(rows: Cells, folder: Folder, use: str, period: int) -> Floats:
    toll = np.zeros(len(rows))
    uses = dict.fromkeys([key(use), *sorted(key(name) for name in same_uses(use) if len(name) > 1)])
    own = [name for each in uses for name in (f"toll_{each}", f"vdf_toll{each}{period}")]
    for name in ("toll", *own, f"vdf_toll{period}", "vdf_toll"):
        other = rows.numbers(name, 0.0, signed=True)
        differs = (toll != 0) & (other != 0) & (other != toll)
        rows.warn(differs, f"{name} is not read beside another toll", "Give each link one.")
        toll = np.where(toll == 0, other, toll)
    currency = folder.config("currency")
    if toll.any() and currency and not currency.casefold().startswith("min"):
        unit = "a cent" if "cent" in currency.casefold() else "one unit"
        warn(
            f"{rows.path}: tolls are in {currency}, and {unit} counts as a minute unless you give "
            f"TrafficGame a toll_factor, the minutes that {unit} is worth, or the vehicles a value_of_time."
        )
    return toll


def _is_two_way(rows: Cells, links: pd.DataFrame) -> Mask:
    """In the specification dir_flag is the direction of a link's shape. Only without a `directed` can it be
    that of its traffic, as osm2gmns has it."""
    cells = np.array(list(map(plain, rows.text("directed"))))
    is_two_way = np.isin(cells, ["false", "f", "no", "n", "0"])
    rows.refuse(~is_two_way & ~np.isin(cells, list(YES)), rows.find("directed") or "", "Give true or false.")
    flags = np.array(list(map(plain, rows.text("dir_flag"))))
    pairs = list(zip(links["from"].tolist(), links["to"].tolist(), strict=True))
    known = set(pairs)
    is_alone = np.array([(head, tail) not in known for tail, head in pairs]) & (cells == "")
    remedy = "To settle it, fill the column 'directed'."
    rows.warn(is_alone & (flags == "0"), "links with dir_flag 0 are read as two-way", remedy)
    cause = "links with dir_flag -1 are read as running from from_node_id to to_node_id"
    rows.warn(is_alone & (flags == "-1"), cause, f"If they run back, swap their nodes. {remedy}")
    return is_two_way | (is_alone & (flags == "0"))
