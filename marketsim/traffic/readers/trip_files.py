"""Trips from a file: a CSV table with a row for each pair or each origin, an OMX file, or a numpy array."""

import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve

from marketsim.errors import InputError, some, suggest
from marketsim.files.delimited import holds_only_values, opened
from marketsim.files.text import FilePath, error_at, quoted
from marketsim.traffic.model.tables.column_names import key, matches, warn
from marketsim.traffic.model.tables.trip_tables import (
    CONCERNS,
    SPELLINGS,
    TOTALS,
    require_order,
    rows_are_destinations,
    zone_names,
)
from marketsim.traffic.model.trips import CAR, Trips, Vehicle
from marketsim.traffic.model.validation import labels
from marketsim.traffic.readers.checked_columns import Cells, as_id, first_bytes
from marketsim.traffic.readers.tntp import read_tntp_trips

MAX_ZONES = 15_000
_TNTP = re.compile(rb"<NUMBER OF ZONES>|<END OF METADATA>|^Origin[ \t]+\d+[ \t,;]*\r?$", re.M)
_OMX = (".omx", ".h5", ".hdf5")


def read_trips(
    path: FilePath,
    *,
    matrix: str | None = None,
    zones: str | Iterable[Any] | None = None,
    vehicle: Vehicle = CAR,
) -> Trips:
    """The trips of a CSV, OMX, `.npy` or TNTP file.

    `matrix` picks one of an OMX file's matrices, or a CSV file's column of trips. `zones` lists the zones
    of an array's rows, or names one of an OMX file's mappings.
    """
    return trips_in(path, matrix, zones, vehicle)[0]


def trips_in(
    path: FilePath, matrix: str | None = None, zones: Any = None, vehicle: Vehicle = CAR
) -> tuple[Trips, Cells | None]:
    """The trips and, if the file has a row for each of them, those rows."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{type(path).__name__} is not the path of a file. Give one, or use traffic.Trips.")
    suffix = Path(path).suffix.casefold()
    if suffix in (*_OMX, ".npy"):
        cells, zones = _omx(path, matrix, zones) if suffix in _OMX else (_array(path, matrix), zones)
        try:
            return Trips.from_matrix(cells, zones=zones, vehicle=vehicle), None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    if zones is not None:
        raise InputError(f"{path} names its zones itself. Leave out zones=.")
    if suffix == ".tntp" or _TNTP.search(first_bytes(path)):
        _require_one_matrix(path, matrix)
        return read_tntp_trips(path, vehicle=vehicle), None
    rows = _rows(path).with_rows()
    if _is_wide(rows):
        _require_one_matrix(path, matrix)
        return Trips.from_matrix(_wide(rows), vehicle=vehicle), None
    return Trips(_long(rows, matrix), vehicle=vehicle), rows


def _rows(path: FilePath) -> Cells:
    try:
        return Cells.of(path, SPELLINGS["origin"])
    except InputError:
        line, header = opened(path, SPELLINGS["origin"].split())[2][0]
        if not holds_only_values(header):
            raise
    raise error_at(
        path,
        line,
        "this holds values, not column names. If they are a matrix's destinations, write 'origin' in the "
        "corner cell, above the column of origins. Otherwise add a header above it.",
    )


def _require_one_matrix(path: FilePath, matrix: str | None) -> None:
    if matrix is not None:
        raise InputError(f"{path} holds one matrix, with no name. Leave out matrix={matrix!r}.")


def _is_wide(rows: Cells) -> bool:
    """Whether the header names zones. A misspelt header of a table of pairs must not pass for that."""
    names = [as_id(name) for name in rows.table.header[1:]]
    if set(names) & set(map(as_id, rows.table.text(0))):
        return True
    # Zones are named alike on both sides, so numbers below words are a table of pairs.
    zones = [name for name in names if key(name) not in TOTALS]
    if all(as_id(cell).isdigit() for cell in rows.table.text(0)) and not all(map(str.isdigit, zones)):
        return False
    ours = " ".join(SPELLINGS.values()).split()
    words = [key(name) for name in names if not name.isdigit() and len(name) > 1 and key(name) != "total"]
    is_ours = any(get_close_matches(word, ours, 1, 0.8) for word in words)
    return bool(names) and not is_ours and not matches(names, "d")


def _long(rows: Cells, matrix: str | None) -> pd.DataFrame:
    if not (rows.find(SPELLINGS["origin"]) and rows.find(SPELLINGS["destination"])):
        found = some(map(quoted, rows.table.header))
        raise error_at(
            rows.path,
            rows.table.header_line,
            f"there is no column of origins, or none of destinations, among {found}. "
            "Name them o_zone_id and d_zone_id, or give a matrix with the origins in its first column "
            "and the same names of zones in its header.",
        )
    table = pd.DataFrame({end: rows.ids(SPELLINGS[end]) for end in ("origin", "destination")}, dtype=object)
    if matrix is None and rows.find(SPELLINGS["demand"]) is None:
        cause = f"no column is named 'volume' or 'demand'. Rename one of {some(map(quoted, rows.unread()))}"
        raise error_at(rows.path, rows.table.header_line, f"{cause}, or pass it to read_trips as matrix=.")
    name = rows.require(SPELLINGS["demand"] if matrix is None else key(matrix) or "''")
    table = table.assign(demand=rows.numbers(key(name)), slope=rows.numbers("slope", 0.0))
    rows.refuse(table["demand"].isna().to_numpy(), name, "Give the number of trips.")
    if (is_repeated := table.duplicated(["origin", "destination"]).to_numpy()).any():
        keys = [
            repr(column)
            for column, cells in rows.unread().items()
            if len(set(cells)) > 1 and any(each.if_varied and each.is_about(column) for each in CONCERNS)
        ]
        remedy = f"keep the rows of one {some(keys)}, or add them up" if keys else "add the two up"
        end = rows.require(SPELLINGS["destination"])
        rows.refuse(is_repeated, end, f"An earlier row has the same pair: {remedy}.")
    rows.skip("^(obs|ref)_")
    # The last concern is the other columns of trips, among which the user has chosen.
    rows.warn_unread(CONCERNS if matrix is None else CONCERNS[:-1], ["slope"])
    return table


def _wide(rows: Cells) -> pd.DataFrame:
    table = rows.table
    origins, destinations = list(map(as_id, table.text(0))), list(map(as_id, table.header[1:]))
    is_turned = rows_are_destinations(table.header[0])
    if is_turned is None:
        raise error_at(
            table.path,
            table.header_line,
            f"the corner cell {quoted(table.header[0])} could name the rows or the header. Write "
            "from\\to there if the rows are origins, or to\\from if they are destinations.",
        )
    spelt = {_folded(zone): zone for zone in origins}
    if len(spelt) == len(origins):
        destinations = [spelt.get(_folded(zone), zone) for zone in destinations]
    for at, zone in enumerate(destinations):
        if not zone or zone in destinations[:at]:
            cause = f"column {at + 2} is named {quoted(zone)}. Give each destination a name of its own."
            raise error_at(table.path, table.header_line, cause)
    for row in np.flatnonzero(pd.Index(origins).duplicated() | (np.array(origins) == ""))[:1]:
        raise table.error(row, f"the origin is {quoted(origins[row])}. Give each row one of its own.")
    header = ["origin", *(f"the cell for {zone}" for zone in destinations)]
    table = evolve(
        table, header=header, rows=[[cell if cell != "-" else "0" for cell in row] for row in table.rows]
    )
    values = np.column_stack([table.numbers(at, empty=np.nan) for at in range(1, len(header))])
    for row, column in np.argwhere((values < 0) | (values >= 1e30))[:1]:
        cause = f"{header[column + 1]} is {quoted(table.rows[row][column + 1])}"
        raise table.error(row, f"{cause}. Give a finite number of trips, 0 or more.")
    is_empty = np.isnan(values) & np.not_equal.outer(origins, destinations)
    rows.warn(is_empty.sum(axis=1) > 0, "empty cells count as no trips", "If that is meant, write 0.")
    starts = set(origins)
    lost = [zone for zone in destinations if zone not in starts and key(zone) not in TOTALS]
    if lost and 2 * len(starts.intersection(destinations)) >= len(starts):
        verb = "end" if is_turned else "start"
        warn(f"{table.path} has a column but no row for {some(lost)}, so no trips {verb} there. Check it.")
    matrix = pd.DataFrame(np.nan_to_num(values), index=origins, columns=destinations)
    return matrix.T if is_turned else matrix


def _folded(zone: str) -> str:
    return unicodedata.normalize("NFKC", zone).casefold()


def _array(path: FilePath, matrix: str | None) -> np.ndarray:
    _require_one_matrix(path, matrix)
    try:
        return np.asarray(np.lib.format.open_memmap(Path(path).expanduser(), mode="r"))
    except Exception as error:  # numpy parses the header as Python, which fails in many ways.
        raise InputError(f"{path} cannot be read as an array ({error}). Save one with numpy.save.") from None


def _omx(path: FilePath, matrix: str | None, zones: Any) -> tuple[np.ndarray, Any]:
    try:
        import openmatrix
    except ImportError:
        raise InputError(f'{path} needs the package openmatrix: pip install "marketsim[omx]".') from None
    if not Path(path).expanduser().is_file():
        raise InputError(f"{path} does not exist. Check the path; relative ones start at {Path.cwd()}.")
    try:
        with openmatrix.open_file(str(Path(path).expanduser()), "r") as file:
            stored = file[_chosen(path, file.list_matrices(), matrix, "matrix", "matrix")]
            if len(stored.shape) != 2 or max(stored.shape) > MAX_ZONES:
                raise InputError(f"{path} has the shape {stored.shape}. Give up to {MAX_ZONES:,} zones.")
            mappings = {
                name: [each.decode() if isinstance(each, bytes) else each for each in file.map_entries(name)]
                for name in file.list_mappings()
            }
            if zones is None and len(set(map(repr, mappings.values()))) <= 1:
                zones = next(iter(mappings.values()), None)
            elif zones is None or isinstance(zones, str):
                zones = mappings[_chosen(path, list(mappings), zones, "mapping", "zones")]
            else:
                zones = zone_names(zones, int(stored.shape[0]))
                require_order(zones, [labels(each, f"A zone of {path}") for each in mappings.values()])
            return _without_missing(np.asarray(stored[:]), stored.attrs), zones
    except InputError:
        raise
    except (OSError, LookupError, RuntimeError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path} cannot be read as an OMX file ({error}). Export it again.") from None


def _without_missing(cells: np.ndarray, attributes: Any) -> np.ndarray:
    """An OMX matrix's attribute NA is the value that stands for a missing cell."""
    try:
        value = float(np.ravel(attributes["NA"])[0])
    except (LookupError, TypeError, ValueError):
        return cells
    if value == 0:
        return cells
    return np.ma.masked_where(np.isnan(cells) if np.isnan(value) else cells == value, cells, copy=False)


def _chosen(path: FilePath, names: Sequence[str], name: str | None, kind: str, argument: str) -> str:
    if name is None and len(names) == 1:
        return names[0]
    if name is None and names:
        found = some(map(repr, names), 12)
        raise InputError(f"{path} has more than one {kind}: {found}. Name one as read_trips({argument}=...).")
    if name is None or name not in names:
        raise InputError(
            f"{path} has no {kind}{'' if name is None else f' {name!r}'}. {suggest(name, names)}"
        )
    return name
