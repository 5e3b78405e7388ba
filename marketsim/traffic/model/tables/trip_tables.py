"""Tables and matrices of trips, as one row for each pair."""

import re
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from marketsim.errors import InputError, some
from marketsim.traffic.model import validation
from marketsim.traffic.model.tables.column_names import YES, Concern, key, matches, warn, warn_unused
from marketsim.traffic.model.validation import labels, require_columns

SPELLINGS = {
    "origin": "o_zone_id o_node_id origin orig o from origin_id origin_zone o_zone from_zone from_zone_id "
    "orig_taz o_taz",
    "destination": "d_zone_id d_node_id destination dest d to destination_id destination_zone d_zone to_zone "
    "to_zone_id dest_taz d_taz",
    "demand": "volume demand trips flow total",
    "slope": "slope",
}
CONCERNS = [
    Concern(
        "pce|pcu|vot|value_of_time|occupancy|factor",
        "Scale the trips, or pass vehicle=Vehicle(name, pce=..., value_of_time=...).",
        YES,
    ),
    Concern(
        "period|tod|hour|day|date|year|depart\\w*|time_of_day|start_time|scenario",
        "All rows are assigned at once. Keep those of one period.",
        if_varied=True,
    ),
    Concern(
        "modes?|vehicle(_type)?$|class|agent_type|use",
        "All rows count as one kind of vehicle. Make a table for each kind.",
        if_varied=True,
    ),
    Concern(r"elastic\w*|slope", "Elastic demand is given as 'slope': the trips lost for each unit of cost."),
    Concern(
        "demand|vol|volume|trips|flow|vehicles|cars?|autos?|trucks?|hgv|freight|bus|sov|hov|am|md|pm|nt",
        "One column of trips is used. Add the others to it, or make Trips of each.",
    ),
]
TOTALS = ("total", "totals", "sum", "all", "grand_total", "row_total", "column_total")


def trip_table(table: pd.DataFrame) -> pd.DataFrame:
    """The columns that trips are made of, under our names."""
    require_columns(table, "trips", [])
    ours = {name: name for name in SPELLINGS if name in table}
    for name, spellings in SPELLINGS.items():
        for column in matches(table.columns, spellings)[:1]:
            ours.setdefault(name, column)
    table = table.rename(columns={column: name for name, column in ours.items()})
    require_columns(table, "trips", ["origin", "destination", "demand"])
    unused = {column: table[column] for column in table.columns if column not in ours}
    warn_unused("The table of trips", unused, CONCERNS, set(SPELLINGS) - set(ours))
    return table[list(ours)]


def pairs_of(matrix: Any, zones: Iterable[Any] | None) -> pd.DataFrame:
    """A matrix with a row for each origin as a table of pairs. Those of an array have trips."""
    is_table = isinstance(matrix, pd.DataFrame)
    if is_table and zones is None:
        matrix = _turned(_labelled(matrix))
        origins, destinations = labels(matrix.index, "An origin"), labels(matrix.columns, "A destination")
        cells = matrix.to_numpy()
    else:
        cells = _square(_turned(matrix) if is_table else matrix)
        origins = destinations = zone_names(zones, len(cells))
        for axis in matrix.axes if is_table else ():
            if not isinstance(axis, pd.RangeIndex):
                require_order(origins, [labels(axis, "A zone of the matrix")])
    rows, columns = np.nonzero(np.ones(cells.shape, dtype=bool) if is_table else cells != 0)
    ends = np.array(origins, dtype=object)[rows], np.array(destinations, dtype=object)[columns]
    demand, is_inside = cells[rows, columns], ends[0] == ends[1]
    is_blank = pd.isna(demand)
    for at in np.flatnonzero(is_blank & ~is_inside)[:1]:
        raise InputError(
            f"The demand from {ends[0][at]} to {ends[1][at]} is nan. Give a finite number; if a blank means "
            "no trips, use .fillna(0) or numpy.nan_to_num."
        )
    if np.ma.is_masked(matrix):
        masked = np.argwhere(np.ma.getmaskarray(matrix) & ~np.eye(len(cells), dtype=bool))
        if len(masked):
            first = some(f"{origins[row]} to {destinations[column]}" for row, column in masked[:3])
            warn(
                f"The matrix marks {len(masked):,} of its cells as missing, such as {first}, and they count "
                "as no trips. If that is meant, write 0."
            )
    table = pd.DataFrame({"origin": ends[0], "destination": ends[1]}, dtype=object)
    return table.assign(demand=np.where(is_blank, 0, demand))


def rows_are_destinations(rows: Any, columns: Any = None) -> bool | None:
    """What the names of a matrix's axes say; None if they leave it open.

    A lone name may be a file's corner cell, which can stand for the rows or for the header.
    """
    if columns is None and str(rows).count("\\") == 1:
        rows, columns = str(rows).split("\\")
    down, across = _end_named(rows), _end_named(columns)
    if down == "destination":
        return True if across == "origin" else None
    return across == "origin" and down is None


def _end_named(name: Any) -> str | None:
    """The end of a trip that a name starts with."""
    if re.match(r"(d|to|dest|destinations?|targets?|attractions?)(_|$)", key(name)):
        return "destination"
    return "origin" if re.match(r"(o|from|orig|origins?|sources?|productions?)(_|$)", key(name)) else None


def _turned(matrix: pd.DataFrame) -> pd.DataFrame:
    is_turned = rows_are_destinations(matrix.index.name, matrix.columns.name)
    if is_turned is None:
        warn(
            f"The matrix's index is named {matrix.index.name!r}, but its rows are read as origins. If they "
            "are destinations, pass matrix.T; if not, name the index 'origin'."
        )
    return matrix.T if is_turned else matrix


def require_order(zones: list[str], stated: list[list[str]]) -> None:
    """Refuse zones that only reorder those that the matrix states itself."""
    if zones not in stated and any(set(each) == set(zones) for each in stated):
        raise InputError("The matrix has these zones in another order. Leave out zones=.")


def _labelled(matrix: pd.DataFrame) -> pd.DataFrame:
    """The matrix with its origins as the index, and without a spreadsheet's totals."""
    if matrix.shape[1] and isinstance(matrix.index, pd.RangeIndex) and matrix.index.start == 0:
        first, names = matrix.iloc[:, 0], set(labels(matrix.columns[1:], "A destination"))
        has_no_gap = first.notna().all() and isinstance(matrix.columns[0], str)
        if has_no_gap and len(names) == len(matrix) and set(labels(first, "An origin")) == names:
            matrix = matrix.iloc[:, 1:].set_axis(pd.Index(first))
        elif len(matrix) == matrix.shape[1] and "0" not in labels(matrix.columns, "A destination"):
            warn("The matrix's rows have no labels, so they are the nodes 0, 1, … If not, pass zones=.")
    doubts = []
    for _ in range(2):
        if len(matrix) > 1 and matrix.size and key(matrix.index[-1]) in TOTALS:
            values = matrix.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
            is_sum = np.isclose(values[:-1].sum(axis=0), values[-1], rtol=0.01, atol=1.0)
            # The corner, where two totals meet, is often empty.
            is_sum[-1:] |= key(matrix.columns[-1]) in TOTALS
            if is_sum.all():
                matrix = matrix.iloc[:-1]
            else:
                doubts.append(repr(matrix.index[-1]))
        matrix = matrix.T
    for name in dict.fromkeys(doubts):
        warn(f"The matrix's {name} is no sum of the rest, so it is a zone. Check it.")
    return matrix


def _square(matrix: Any) -> np.ndarray:
    if np.ma.isMaskedArray(matrix):
        matrix = matrix.filled(0)
    try:
        cells = np.asarray(matrix.toarray() if sp.issparse(matrix) else matrix)
    except ValueError:
        raise InputError(
            "The rows of the matrix differ in length. Give each a cell for every zone."
        ) from None
    if cells.ndim != 2 or cells.shape[0] != cells.shape[1] or cells.dtype.kind not in "iufO":
        raise InputError(
            f"The matrix of trips has the shape {cells.shape} and holds {cells.dtype}. Give a square array "
            "of numbers, or a pandas table with an index and columns. For a file, use traffic.read_trips."
        )
    return cells


def zone_names(zones: Iterable[Any] | None, count: int) -> list[str]:
    if zones is None:
        warn(f"The matrix does not name its zones, so they are 1 to {count:,}. If not, pass zones=.")
        zones = range(1, count + 1)
    # openmatrix gives a mapping as {zone: row}. With the keys 0, 1, … it could as well be {row: zone}.
    if isinstance(zones, Mapping) and set(zones) != set(range(count)):
        at = {str(row): zone for zone, row in zones.items()}
        if len(zones) == count and set(at) == set(map(str, range(count))):
            zones = [at[str(row)] for row in range(count)]
    if isinstance(zones, str | Mapping | Set) or not isinstance(zones, Iterable):
        raise InputError(f"zones is {zones!r}. Give a list, with the zone of each row.")
    names = labels(zones, "A zone")
    if len(names) != count:
        raise InputError(
            f"The matrix has {count:,} rows, but there are {len(names):,} zones. Give one a row."
        )
    validation.require_distinct(names, "zones of the matrix", "Give each once.")
    return names
