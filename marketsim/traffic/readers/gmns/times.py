"""The free-flow times of GMNS links, from lengths and speeds whose units may stand in several places."""

import re

import numpy as np
from attrs import frozen

from marketsim.arrays import Floats, Mask
from marketsim.errors import InputError, suggest
from marketsim.files.text import quoted
from marketsim.traffic.model.tables.column_names import key, warn
from marketsim.traffic.model.tables.distances import METRES, METRES_AN_HOUR, size_of
from marketsim.traffic.readers.checked_columns import Cells
from marketsim.traffic.readers.gmns.gmns_files import Folder

_WITH_UNIT = re.compile(r"(.*\d)\s*([a-z][a-z/ ]*)", re.I)
# The median link of a road network takes between a fifth of a second and two hours.
_MINUTES = (0.003, 120.0)
_DETOURS = (0.4, 2.5)
_METRES_A_DEGREE = 111_195.0


@frozen(eq=False)
class _Quantity:
    """A column, its unit's column in config.csv, the argument that overrides that, and osm2gmns's unit."""

    column: str
    setting: str
    argument: str
    sizes: dict[str, float]
    of_osm2gmns: str


_LENGTH = _Quantity("length", "long_length", "length_unit", METRES, "m")
_SPEED = _Quantity("free_speed", "speed", "speed_unit", METRES_AN_HOUR, "km/h")


def lengths_and_times(
    links: Cells, folder: Folder, stated: Floats, units: tuple[str | None, str | None], ends: Floats
) -> tuple[Floats, Floats]:
    """Lengths in the file's own unit, and minutes: those `stated`, or else length over speed.

    `ends` has the coordinates of each link's two nodes.
    """
    is_open = np.isnan(stated)
    length, metres = _measured(links, folder, _LENGTH, units[0], is_open)
    speed, pace = _measured(links, folder, _SPEED, units[1], is_open)
    time = stated.copy()
    _warn_if_at_odds(links, stated, length, speed, metres / pace)
    if is_open.any():
        remedy = "Give it, or the minutes at free flow as vdf_fftt."
        links.refuse(is_open & np.isnan(length), "length", remedy)
        links.refuse(is_open & ~(speed > 1e-30), "free_speed", "Give a speed above 0.")
        time[is_open] = 60 * (length * metres)[is_open] / (speed * pace)[is_open]
        _warn_if_implausible(links, time[is_open], (length * metres)[is_open], ends[is_open])
        # The times may have come from a copy of the lengths in another unit.
        length, metres = _measured(links, folder, _LENGTH, units[0], np.zeros_like(is_open))
    known = metres[np.isfinite(metres)]
    return np.nan_to_num(length * np.nan_to_num(metres / known[0], nan=1.0) if len(known) else length), time


def _measured(
    links: Cells, folder: Folder, quantity: _Quantity, unit: str | None, is_needed: Mask
) -> tuple[Floats, Floats]:
    """A column's numbers, in the file's unit if it has one, and the size of each one's unit, or NaN."""
    named = {name: size for name in links.table.header if (size := _size_in_name(name, quantity))}
    links.skip("|".join(f"^{key(name)}$" for name in named) or "^$")
    name = links.find(quantity.column) or next(iter(named), None)
    stated = unit or folder.config(quantity.setting)
    source = f"`{quantity.argument}`" if unit else f"{folder.files.get('config')}: {quantity.setting}"
    common = size_of(str(stated), quantity.sizes)
    if stated and common is None and is_needed.any():
        hint = suggest(str(stated).casefold(), quantity.sizes)
        raise InputError(f"{source} is {quoted(str(stated))}, which is no known unit. {hint}")
    if named and common is None and is_needed.any() and name not in named:
        name = next(iter(named))
    if name is None:
        if is_needed.any():
            links.require(quantity.column)
        return np.full(len(links), np.nan), np.full(len(links), np.nan)
    common = named.get(name, common)
    cells, sizes = links.table.text(name), np.full(len(links), common or np.nan)
    for row, cell in enumerate(cells):
        parts = _WITH_UNIT.fullmatch(cell) if cell[-1:].isalpha() else None
        if parts and (size := size_of(parts[2], quantity.sizes)):
            cells[row], sizes[row] = parts[1], size
    values = links.parsed(name, cells, np.nan)
    if (is_needed & np.isnan(sizes) & ~np.isnan(values)).any():
        common = _unit_of_osm2gmns(links, quantity, values)
        sizes[np.isnan(sizes)] = common
    return (values, sizes) if common is None else (values * (sizes / common), np.full(len(links), common))


def _size_in_name(name: str, quantity: _Quantity) -> float | None:
    """The unit in a name such as vdf_length_mi, length_in_mile or "Free speed (km/h)"."""
    parts = re.fullmatch(rf"(?:vdf_)?{quantity.column}_(?:in_)?(.+)", key(name))
    return size_of(parts[1].replace("_", "/"), quantity.sizes) if parts else None


def _unit_of_osm2gmns(links: Cells, quantity: _Quantity, values: Floats) -> float:
    # Other tools keep its columns but turn its lengths into miles.
    if not links.find("osm_way_id") or (quantity is _LENGTH and np.nanmedian(values) < 5):
        raise InputError(
            f"{links.path} does not say its units. Give {quantity.setting} in config.csv, or pass "
            f"{quantity.argument}=."
        )
    warn(
        f"{links.path} has no unit for {quantity.column}, so it is read in {quantity.of_osm2gmns}, as "
        f"osm2gmns writes it. To confirm or change that, pass {quantity.argument}=."
    )
    return quantity.sizes[quantity.of_osm2gmns]


def _warn_if_at_odds(links: Cells, stated: Floats, length: Floats, speed: Floats, hours: Floats) -> None:
    """`hours` is the time for a unit of length at a unit of speed. If unknown, the two are taken to match."""
    has_both = (stated > 1e-30) & (length > 1e-30) & (speed > 1e-30)
    factor = np.ones(len(stated))
    factor[has_both] = (60 * length * np.nan_to_num(hours, nan=1.0))[has_both] / (speed * stated)[has_both]
    factor = np.maximum(factor, 1 / factor)
    is_off = (factor > 20) & (np.isfinite(hours) | np.isclose(factor, 60, rtol=0.1))
    # A few connectors or ferries may have a time of their own.
    if 2 * is_off.sum() < has_both.sum():
        is_off &= np.isclose(factor, 60, rtol=0.02)
    if is_off.any():
        typical = np.median(factor[is_off])
        cause = f"vdf_fftt is read as minutes, but differs {typical:,.0f}-fold from length over speed"
        links.warn(is_off, cause, "Give it in minutes, or pass the right length_unit= or speed_unit=.")


def _warn_if_implausible(links: Cells, minutes: Floats, metres: Floats, ends: Floats) -> None:
    if not (minutes > 0).any():
        return
    typical, detour = float(np.median(minutes[minutes > 0])), _detour(metres, ends)
    if not _MINUTES[0] <= typical <= _MINUTES[1]:
        cause = f"the median link takes {typical:,.4g} minutes"
    elif not _DETOURS[0] <= detour <= _DETOURS[1]:
        cause = f"the median link is {detour:,.3g} times as long as the straight line between its nodes"
    else:
        return
    warn(
        f"{links.path}: the times are not plausible, as {cause}. Check the units, and pass the right "
        "length_unit= or speed_unit=."
    )


def _detour(metres: Floats, ends: Floats) -> float:
    """The median length over the distance between the ends; 1 unless these are degrees of a real region."""
    is_placed = np.isfinite(ends).all(axis=(1, 2)) & (metres > 0)
    points = ends[is_placed].reshape(-1, 2)
    if not len(points) or (np.abs(points) > (180, 90)).any() or np.abs(points).max() < 10:
        return 1.0
    if np.ptp(points, axis=0).max() > 5 or np.allclose(points, points.round(2), rtol=0, atol=1e-9):
        return 1.0
    steps = (points[1::2] - points[::2]) * (np.cos(np.radians(points[0, 1])), 1.0)
    straight = _METRES_A_DEGREE * np.hypot(*steps.T)
    return (
        float(np.median(metres[is_placed][straight > 1] / straight[straight > 1]))
        if (straight > 1).any()
        else 1.0
    )
