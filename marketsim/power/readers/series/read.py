"""The steps from a CSV file to a series."""

import warnings
from collections.abc import Mapping
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve

from marketsim.arrays import Floats, Indices
from marketsim.errors import InputError, some
from marketsim.files.long_tables import Columns, read_columns
from marketsim.files.text import FilePath, quoted
from marketsim.power.assets.timeline import HOUR, first_days, seconds_of, times_of
from marketsim.power.readers.series import headers
from marketsim.power.readers.series.amounts import is_amount, values_of
from marketsim.power.readers.series.energy import UNITS, converted, is_unit, stated_unit
from marketsim.power.readers.series.gaps import (
    check_fill,
    filled,
    period_lengths,
    spacing_notes,
    with_missing_rows,
)
from marketsim.power.readers.series.keys import check_one_series
from marketsim.power.readers.series.layout import Layout, layout_of
from marketsim.power.readers.series.selection import (
    by_period,
    chosen,
    column_named,
    without_totals,
    without_units,
)
from marketsim.power.readers.series.starts import Starts, starts_of
from marketsim.power.readers.series.time_zones import zone_named
from marketsim.power.readers.series.unused import unused_times, unused_weights
from marketsim.power.readers.series.written import counted_order, short_year_notes, written_times


def read_series(
    path: FilePath,
    column: str | None = None,
    *,
    timezone: str | None = None,
    day_first: bool | None = None,
    where: Mapping[str, Any] | None = None,
    fill: str | float | None = None,
    stamps: str | None = None,
    unit: str | None = None,
    decimal: str | None = None,
) -> pd.Series:
    """One column of a CSV file, indexed by the start of each period if the file has times.

    `column` may be left out if there is only one beside the times. `where={"region": "B"}` keeps the rows of
    one series among several. `timezone`, such as "Europe/Berlin", is that of the result, and of times whose
    zone the file does not give. `day_first` says how to read 06/07/2020 where the file cannot. `stamps` says
    whether a time is the "start" or the "end" of its period. `fill` is "interpolate", "previous" or a number,
    for missing values and rows. `unit`, "MW" or "MWh", converts from the unit that the file states.
    `decimal`, "." or ",", is the decimal mark of the values, where the file does not show it.
    """
    zone = zone_named(timezone)
    _check_options(where, stamps, unit, decimal)
    check_fill(fill)
    notes: list[str] = []
    table, layout, at, labels = _table(path, column, where or {}, notes)
    stated, name = stated_unit(table, at, labels), table.header[at]
    values, what = values_of(table, at, decimal, notes), f"{path}: {quoted(name)}"
    if layout.has_times:
        starts = _starts(table, layout, at, values, zone, day_first, stamps, notes)
        order: Indices = np.argsort(starts.seconds)[: np.count_nonzero(~np.isnan(starts.seconds))]
        table, times = table.take(order), times_of(starts.seconds[order], starts.zone)
        is_open = not (stamps or headers.side(table.header[layout.anchor or 0])) and starts.lengths is None
        if is_open and (firsts := first_days(times)) is not None:
            notes.append(
                f"{path}: each date is the last of a month, so it is read as the end of its period, and the "
                f"first starts on {firsts[0]:%Y-%m-%d}. Give stamps='end' or stamps='start' to choose."
            )
            times = firsts
        lengths = period_lengths(times, None if starts.lengths is None else starts.lengths[order])
        notes += spacing_notes(table, times, lengths, fill is not None)
        notes += unused_weights(table, at, lengths)
        places = seconds_of(times)
        rows: Indices = np.arange(len(table))
        if fill is not None:
            places, rows = with_missing_rows(table, times, lengths, starts.lengths is not None)
            times, lengths = times_of(places, starts.zone), np.append(np.diff(places), lengths[-1])
        values = converted(values[order], lengths[rows], stated, unit, what, notes)
        values, index = filled(table, at, values, places, rows, fill), times.rename("time")
        if len(index) == 1 and lengths[0] != HOUR:
            index = pd.date_range(index[0], periods=1, freq=pd.Timedelta(seconds=lengths[0]), name="time")
    else:
        order = _untimed_order(table, layout, at, zone is not None or stamps is not None, notes)
        notes += unused_weights(table, at, None)
        values, counts = converted(values[order], None, stated, unit, what, notes), np.arange(len(table))
        values, index = filled(table.take(order), at, values, counts.astype(float), counts, fill), None
    for note in dict.fromkeys(notes):
        warnings.warn(note, stacklevel=2)
    return pd.Series(values, index, name=name)


def _check_options(where: Any, stamps: Any, unit: Any, decimal: Any) -> None:
    if where is not None and not isinstance(where, Mapping):
        raise InputError(f"where is {where!r}. Give columns and their values, as in {{'region': 'B'}}.")
    for name, value, allowed in (
        ("stamps", stamps, ("start", "end")),
        ("unit", unit, UNITS),
        ("decimal", decimal, (".", ",")),
    ):
        if value is not None and not (isinstance(value, str) and value in allowed):
            raise InputError(f"{name} is {value!r}. Give {allowed[0]!r} or {allowed[1]!r}.")


def _table(
    path: FilePath, column: Any, where: Mapping[str, Any], notes: list[str]
) -> tuple[Columns, Layout, int, list[str]]:
    """The rows of the series, their layout, the column of values, and the labels that may give its unit."""
    wanted = [str(name) for name in (column, *where) if name is not None]
    table = read_columns(path, [*headers.EXPECTED, *wanted])
    if not len(table):
        raise InputError(f"{path} has a header but no rows. Add a row for each period.")
    table, units = without_units(table)
    at = None if column is None else column_named(table, column)
    table = chosen(table, where)
    layout = layout_of(table, [] if at is None else [at])
    rest = without_totals(table, layout, notes)
    if len(rest) < len(table):
        table, layout = rest, layout_of(rest, [] if at is None else [at])
    if at is None and (long := by_period(table, layout)):
        at = len(long.header) - 1
        return long, layout_of(long, [at]), at, [*filter(is_unit, units), table.title]
    if at is None:
        at = _only_values(table, layout, {column_named(table, name) for name in where})
        layout = evolve(layout, unread=[each for each in layout.unread if each != at])
    return (
        table,
        evolve(layout, units=units),
        at,
        [units[at], table.header[at], table.title],
    )


def _only_values(table: Columns, layout: Layout, keys: set[int]) -> int:
    taken = {*layout.used, *layout.spare, *keys}
    free = [at for at, name in enumerate(table.header) if at not in taken and (name or any(table.text(at)))]
    # A column of remarks holds no number at all.
    free = [at for at in free if any(map(is_amount, table.sample(at)))] or free
    free = [at for at in free if not headers.names_id(table.header[at])] or free
    if len(free) != 1:
        found = (
            f"the columns {some((quoted(table.header[at], 70) for at in free), 8)}" if free else "no column"
        )
        raise InputError(f"{table.path} has {found} of values. Give one, or choose it with column=.")
    return free[0]


def _starts(
    table: Columns,
    layout: Layout,
    at: int,
    values: Floats,
    zone: tzinfo | None,
    day_first: bool | None,
    side: str | None,
    notes: list[str],
) -> Starts:
    written = written_times(table, layout, zone, side, notes)
    if not np.isnan(moments := written.moments).any():
        counts = [x for x in layout.spare if x not in layout.forms]
        notes += check_one_series(table, moments, {at, *layout.used, *counts, *_twins(table, layout)})
    if day_first is None:
        day_first = headers.day_first_in(table.header[written.columns[0]])
    if day_first is None and layout.stamp is not None:
        notes += short_year_notes(table, layout.stamp)
    starts = starts_of(table, written, np.isnan(values), zone, day_first)
    is_stated = written.zone is not None or written.offset is not None
    notes += [*starts.notes, *unused_times(table, layout, starts.seconds, starts.zone, is_stated)]
    return starts


def _twins(table: Columns, layout: Layout) -> list[int]:
    """The other columns of times, but not those of publication, by which forecasts differ."""
    return [at for at in layout.spare if at in layout.forms and not headers.names_issue(table.header[at])]


def _untimed_order(table: Columns, layout: Layout, at: int, needs_times: bool, notes: list[str]) -> Indices:
    unused = unused_times(table, layout, None)
    if needs_times:
        cause = f"{table.path} has no times, so no time zone or `stamps` applies."
        raise InputError(" ".join([cause, *(unused or ["Add a column 'time', or leave the option out."])]))
    counts = None if layout.count is None else table.numbers(layout.count)
    notes += [*unused, *check_one_series(table, counts, {at, *layout.used, *layout.spare, *layout.unread})]
    return np.arange(len(table)) if layout.count is None else counted_order(table, layout.count)
