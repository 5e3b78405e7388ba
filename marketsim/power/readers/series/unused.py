"""Columns that are not read, but could have placed or weighed the rows otherwise."""

from datetime import tzinfo

import numpy as np

from marketsim.arrays import Floats
from marketsim.files.delimited import column_key
from marketsim.files.long_tables import Columns
from marketsim.files.numbers import readings
from marketsim.files.text import quoted
from marketsim.power.assets.timeline import DAY, HOUR, seconds_of, times_of
from marketsim.power.readers.series import headers
from marketsim.power.readers.series.layout import Layout
from marketsim.power.readers.series.stamps import Stamps
from marketsim.power.readers.series.time_zones import instants
from marketsim.power.readers.series.written import zone_of


def unused_times(
    table: Columns, layout: Layout, starts: Floats | None, zone: tzinfo | None = None, is_stated: bool = False
) -> list[str]:
    """A warning for each other column of times. `is_stated` says that the file gives the zone of `starts`."""
    notes = []
    for at in (*layout.spare, *layout.unread):
        name, cells = table.header[at], table.sample(at)
        if len(set(cells)) < 2 or (starts is not None and headers.names_issue(name)):
            continue
        if starts is None or (at in layout.unread and layout.stamp is None and not layout.calendar):
            if at in layout.unread or column_key(name) not in (*headers.COUNTS, ""):
                notes.append(
                    f"{table.path}: the column {quoted(name)} looks like times, but {quoted(cells[0])} is "
                    "not read as one. Write times as 2020-07-06 13:00, or give the market its `periods`."
                )
        elif at in layout.forms and at not in layout.unread:
            other, ends, side = layout.stamps(table, at), _ends(starts), headers.side(name)
            anchor = quoted(table.header[layout.anchor or 0])
            taken = f"{table.path}: the times are taken from {anchor}, and those in {quoted(name)}"
            if not (_keeps_step(other, starts) or (side == "end" and _keeps_step(other, ends))):
                notes.append(
                    f"{taken} do not keep step with them. If those are the right ones, remove {anchor}."
                )
                continue
            edges = [starts] * (side != "end") + [ends] * (side != "start")
            if _is_shifted(other, zone_of(table, layout, at, zone), edges, zone, is_stated):
                notes.append(
                    f"{taken} are earlier or later. Check timezone= and stamps=, name the zone as in "
                    f"'time (UTC)', or remove the column that is not meant."
                )
    return notes


def unused_weights(table: Columns, at: int, lengths: Floats | None) -> list[str]:
    """A warning for each column of durations or weights, unless it repeats the periods' `lengths`."""
    notes, hours = [], np.ones(1) if lengths is None else np.unique(lengths) / HOUR
    for other, name in enumerate(table.header):
        if other != at and headers.names_weight(name):
            given = [x for cell in table.distinct(other)[1] for x in readings(cell).values()]
            if not any(
                np.isin(given, hours * scale).all() for scale in ((1,) if lengths is None else (1, 60))
            ):
                notes.append(
                    f"{table.path}: the column {quoted(name)} is not used. If it says how many hours each "
                    f"period stands for, give the market hours=read_series(path, {name!r})."
                )
    return notes


def _ends(starts: Floats) -> Floats:
    """The next start after each, which is not known for the last of several."""
    kinds = np.unique(starts[~np.isnan(starts)])
    following = np.append(kinds[1:], [np.nan, np.nan])
    return np.asarray(following[np.searchsorted(kinds, starts)])


def _keeps_step(other: Stamps, times: Floats) -> bool:
    """Whether a column tells the same times, perhaps on another clock or only by their date."""
    if not other.has_date.any() or not other.is_time.any():
        return True
    slack = 2 * HOUR if np.nansum(other.clock) > 0 else DAY + 2 * HOUR
    apart = (other.on_clock - times)[:, other.is_time & ~np.isnan(times)]
    return not apart.size or bool((np.ptp(apart, axis=1) <= slack).any())


def _is_shifted(
    other: Stamps, own: tzinfo | None, edges: list[Floats], zone: tzinfo | None, is_stated: bool
) -> bool:
    """Whether a column on the clock `own` is at none of the `edges`, and no stated zone explains it."""
    has_offset = not np.isnan(other.offset).all()
    is_zoned = has_offset or own is not None
    if (
        not other.has_date.any()
        or not np.nansum(other.clock) > 0
        or (zone is None if is_zoned else is_stated)
    ):
        return False
    for edge in edges:
        rows = np.flatnonzero(other.is_time & ~np.isnan(edge))[:1000]
        if not rows.size:
            return False
        times = edge[rows] if is_zoned else seconds_of(times_of(edge[rows], zone).tz_localize(None))
        for clock in other.on_clock[:, rows]:
            if not np.isnan(clock).any():
                told = clock - other.offset[rows] if has_offset else instants(clock, own)[0]
                # A few rows differ at gaps and where the clocks change.
                if (np.abs(told - times) <= 60).mean() >= 0.5:
                    return False
    return True
