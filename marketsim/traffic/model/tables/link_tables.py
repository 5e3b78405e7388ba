"""A table of links under the names that the field gives its columns."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from marketsim.errors import some
from marketsim.traffic.model.paths import ARROW
from marketsim.traffic.model.tables.column_names import YES, Concern, key, matches, plain, warn, warn_unused
from marketsim.traffic.model.validation import require_columns

_ENDS = [
    ("from tail from_node from_node_id from_id", "to head to_node to_node_id to_id"),
    ("init_node", "term_node"),
    ("a_node", "b_node"),
    ("source", "target"),
    ("u", "v"),
    ("a", "b"),
]
TIMES = "time free_flow_time free_flow_travel_time free_time fftt fft ff_time vdf_fftt t0 travel_time"
# Those that depend on another come after it.
_NUMBERS = {
    "time": TIMES,
    "capacity": "capacity cap link_capacity vdf_cap",
    "slope": "slope",
    "b": "alpha bpr_alpha vdf_alpha bpr_b b",
    "power": "power beta bpr_beta vdf_beta bpr_power exponent bpr_exponent",
    "length": "length distance",
    "toll": "toll tolls vdf_toll",
    "preload": "preload",
}
CAPACITY_WORDS = r"caps?|\w*capac\w*"
LANE_WORDS = r"(?<!bike_)n?lanes?(?!_width)"
TOLL_WORDS = r"toll\w*|fares?|fees?|charges?|prices?|costs?"
TIME_WORDS = r"\w*times?|fftt?|t_0|minutes|delays?|penalt\w+|impedance|weight"
CURVE_WORDS = r"alpha|beta|bpr|vdf|conic\w*|power|exponent|coef\w*|^[ab]$"
PRELOAD_WORDS = r"preload\w*|background|(base|fixed|existing)_?(vol\w*|flows?|traffic|load)"
BAN_WORDS = r"bans?|banned|closed|closure|blocked|restrict\w*|prohibit\w*|forbid\w*|exclu\w+|hov|truck_only"
ACCESS_WORDS = r"allow\w*|access|modes?|open|enabled|active|status|motor_?vehicle|motorcar|^vehicle$"
ONE_WAY_WORDS = "one_?way|directed|direction|dir$"
TWO_WAY_WORDS = "two_?way|both_?ways|bidirectional|undirected"
ONE_WAY = YES | {*"news", "nb", "eb", "sb", "wb", "north", "east", "south", "west"}
TURNS = Concern(
    r"turns?|movements?", "Turns are not modelled, so all are free. To ban one, split its node into several."
)
OPEN = YES | {"all", "permissive", "designated", "open", "active", "existing", "ok"}
# Who uses the kinds of way that are not for cars.
OTHER_WAYS = {
    kind: uses
    for uses, kinds in {
        "walk": "sidewalk crosswalk walkway footway footpath steps pedestrian platform elevator",
        "bike,walk": "bikeway cycleway cycletrack shared_use_path path bridleway",
        "bus": "busway bus_guideway bus_only bus_lane brt",
        "rail": "rail railway railroad light_rail subway metro tram tramway",
        "air": "aeroway runway taxiway",
    }.items()
    for kind in kinds.split()
}
_BAN = "Every link is open to all. Leave out the closed ones, or name them in Vehicle(banned=...)."
_ONE_WAY = "Each link is one-way, from its first node to its second. Add one for the way back."
CONCERNS = [
    TURNS,
    Concern(CAPACITY_WORDS, "To use one, give it as numbers named 'capacity', on links with no 'slope'."),
    Concern(LANE_WORDS, "A 'capacity' is that of all lanes together: multiply, if yours is not.", YES),
    Concern(TOLL_WORDS, "To charge it, give the amounts as 'toll'."),
    Concern(TIME_WORDS, "The time on the empty road is 'time': rename the one that you mean."),
    Concern(CURVE_WORDS, "BPR's numbers are 'b' and 'power', and need a 'capacity'."),
    Concern("slope", "To add time for each car, give it as 'slope', on links with no 'capacity'."),
    Concern(PRELOAD_WORDS, "To count fixed traffic, give it as 'preload'."),
    Concern(BAN_WORDS, _BAN),
    Concern(ACCESS_WORDS, _BAN, OPEN),
    Concern(ONE_WAY_WORDS, _ONE_WAY, ONE_WAY),
    Concern(TWO_WAY_WORDS, _ONE_WAY),
]


def link_table(
    table: pd.DataFrame, defaults: Mapping[str, Any], source: str = "The table of links"
) -> pd.DataFrame:
    """The columns that a network is made of, under our names."""
    require_columns(table, "links", [])
    if not {"from", "to", "tail", "head"} & set(table.columns) and any(table.index.names):
        table = table.reset_index(allow_duplicates=True).loc[:, lambda each: ~each.columns.duplicated()]
    ours = _ends(table)
    # A table that is written in another tool's names has its ids there too.
    if set(ours.values()) - {"from", "to", "tail", "head"} and (
        ids := matches(table.columns, "link link_id")
    ):
        ours["link"] = ids[0]
    if "link" in table or ("name" in table and _are_names(table["name"])):
        ours["link"] = "link" if "link" in table else "name"
    rest = [column for column in table.columns if column not in ours.values()]
    ours |= _curve(table[rest], source)
    ours |= {name: name for name in _NUMBERS if name in table and name not in ours.values()}
    links = pd.DataFrame({name: table[column] for name, column in ours.items()}, index=table.index)
    for name, spellings in _NUMBERS.items():
        for column in matches(table.columns, spellings):
            if name not in links and column not in ours.values() and _fits(name, column, table, links):
                ours[name] = column
                blank = np.nan if name in ("time", "capacity") else defaults[name]
                cells = table[column].astype(object)
                links[name] = np.where(cells.isna() | (cells.map(plain) == ""), blank, cells)
    unused = {column: table[column] for column in table.columns if column not in ours.values()}
    needed = ["from", "to", "slope" if "slope" in links else "time"]
    require_columns(pd.DataFrame(columns=[*links, *(set(unused) - set(links))]), "links", needed)
    letters = matches(unused, "a b")
    copies = [list(map(plain, unused[column])) for column in letters]
    if copies and copies == [list(map(plain, links[end])) for end in ("from", "to")]:
        unused = {column: cells for column, cells in unused.items() if column not in letters}
    warn_unused(source, unused, CONCERNS, [name for name in _NUMBERS if name not in links])
    for column in matches(unused, "highway facility_type link_type link_type_name road_type"):
        if kinds := sorted({key(cell) for cell in set(map(plain, table[column]))} & OTHER_WAYS.keys()):
            warn(f"{source}: {column!r} is not read, so cars use the kinds {some(kinds)}. {_BAN}")
    return links


def warn_of_twins(nodes: Iterable[str]) -> None:
    """Name the nodes that differ only by spaces or idle decimals."""
    spellings = defaultdict(list)
    for node in nodes:
        spellings[" ".join(node.split()).removesuffix(".0")].append(repr(node))
    if twins := [" and ".join(names) for names in spellings.values() if len(names) > 1]:
        warn(
            f"The nodes {some(twins)} are spelt almost alike, but no path leads from one to the other "
            "without a link. If they are one node, spell it one way, as with .str.strip()."
        )


def _curve(table: pd.DataFrame, source: str) -> dict[str, Any]:
    """Textbooks write BPR's curve as 1 + a·(v/c)^b, where our `b` is the multiplier."""
    a, b = (matches(table.columns, letter) for letter in "ab")
    others = set(matches(table.columns, f"{_NUMBERS['b']} {_NUMBERS['power']}")) - set(b)
    if not (a and b and matches(table.columns, _NUMBERS["capacity"])) or others:
        return {}
    factor, power = _amounts(table[a[0]]).dropna(), _amounts(table[b[0]]).dropna()
    # Whole numbers in both may be the ids of nodes.
    if not ((factor % 1 > 0).any() and len(power) and (power >= 1).all()):
        return {}
    warn(
        f"{source}: {a[0]!r} is read as BPR's multiplier and {b[0]!r} as its power. To confirm that, name "
        "them 'alpha' and 'beta'."
    )
    return {"b": a[0], "power": b[0]}


def _ends(table: pd.DataFrame) -> dict[str, Any]:
    for tails, heads in _ENDS:
        found = [
            [name for name in spellings.split()[:2] if name in table] or matches(table.columns, spellings)
            for spellings in (tails, heads)
        ]
        if all(found):
            return {"from": found[0][0], "to": found[1][0]}
    return {end: end for end in ("from", "to") if end in table}


def _are_names(column: pd.Series) -> bool:
    """Whether it names links, and not the streets that several of them share."""
    names = [str(name) for name in column if pd.isna(name) is not True]
    return len(set(names)) == len(names) and all(
        name.strip() and not {ARROW, "\n"} & set(name) for name in names
    )


def _fits(name: str, column: Any, table: pd.DataFrame, links: pd.DataFrame) -> bool:
    """Whether a column can be the number that its name suggests: a `Slope` beside a capacity is a hill."""
    values = _amounts(table[column])
    if values.isna().all() or (name not in ("time", "toll") and (values < 0).any()):
        return False
    if name in ("capacity", "slope"):
        other = links.get("slope" if name == "capacity" else "capacity")
        return other is None or not ((values > 0) & (_amounts(other) > 0)).any()
    if name in ("b", "power"):
        is_node = bool(matches([column], "b") and matches(table.columns, "a"))
        return "capacity" in links and _amounts(links["capacity"]).notna().any() and not is_node
    return True


def _amounts(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
        return column.astype(float)
    return pd.to_numeric(column.astype(object).map(plain), errors="coerce").astype(float)
