"""Series from CSV files."""

import warnings
from datetime import timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from marketsim.arrays import Floats
from marketsim.errors import InputError, some, suggest
from marketsim.files.delimited import Table, column_key, read_table
from marketsim.files.numbers import readings
from marketsim.files.text import FilePath, quoted
from marketsim.power.readers.stamps import is_stamp, stamps

_CLOCKS = ("time", "timestamp", "datetime", "date_time", "time_stamp", "start", "snapshot")
_COUNTS = ("period", "hour", "t", "step", "index")
_CALENDAR = ("year", "month", "day")
_PERIODS_A_DAY = (48, 96, 288)


def read_series(
    path: FilePath, column: str | None = None, *, timezone: str | None = None, day_first: bool | None = None
) -> pd.Series:
    """One column of a CSV file, indexed by the start of each period if the file has times.

    `column` may be left out if there is only one beside the times. `timezone`, such as "Europe/Berlin", is
    that of times without an offset. `day_first` says how to read 06/07/2020 where the file cannot.
    """
    zone = _zone(timezone)
    table = read_table(
        path, [*_CLOCKS, "date", *_COUNTS, *_CALENDAR] + ([] if column is None else [str(column)])
    )
    if not len(table):
        raise InputError(f"{path} has a header but no rows. Add a row for each period.")
    times, used = _times(table, zone, day_first)
    names = {
        at: name for at, name in enumerate(table.header) if at not in used and (name or any(table.text(at)))
    }
    if column is None:
        # A column of remarks holds no number at all.
        names = {at: name for at, name in names.items() if any(map(readings, table.text(at)))} or names
        if len(names) != 1:
            found = f"the columns {some(map(quoted, names.values()))}" if names else "no column"
            raise InputError(f"{path} has {found} of values. Give one, or choose it with column=.")
        (position,) = names
    elif (at := table.find(str(column))) is None:
        raise InputError(f"{path} has no column {column!r}. {suggest(column, names.values())}")
    else:
        position = at
    if times is None and zone is not None:
        raise InputError(
            f"{path} has no times, so no time zone applies. Add a column 'time', or leave it out."
        )
    if times is not None:
        _check_steps(table, times)
    return pd.Series(table.numbers(position), times, name=table.header[position])


def _zone(name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise InputError(f"There is no time zone {name!r}. Give a name such as 'Europe/Berlin'.") from None


def _times(
    table: Table, zone: ZoneInfo | None, day_first: bool | None
) -> tuple[pd.DatetimeIndex | None, set[int]]:
    """The start of each row, and the columns that say when it is."""
    keys = [column_key(name) for name in table.header]
    clock, date = table.find(*_CLOCKS), table.find("date")
    count = table.find(*_COUNTS)
    calendar = [at for name in _CALENDAR if (at := table.find(name)) is not None]
    if count is not None and clock is None and is_stamp(table.rows[0][count]):
        clock, count = count, None
    if (
        clock is not None
        and count is None
        and table.rows[0][clock].isdecimal()
        and not is_stamp(table.rows[0][clock])
    ):
        clock, count = None, clock
    if clock is None and date is None and len(calendar) < 3 and len(keys) > 1:
        if is_stamp(table.rows[0][0]):
            clock = 0
        elif count is None and not keys[0]:
            count = 0
    used = {at for at in (clock, date, count, *calendar) if at is not None}
    cells = table.text(clock) if clock is not None else [""] * len(table)
    has_date = len(cells[0]) > len("12:00:00 PM") or (bool(cells[0]) and ":" not in cells[0])
    if not has_date and date is not None:
        cells = [f"{day} {time}".strip() for day, time in zip(table.text(date), cells, strict=True)]
    elif not has_date and len(calendar) == 3:
        days = zip(
            *([cell.removesuffix(".0") for cell in table.text(at)] for at in calendar), cells, strict=True
        )
        cells = [f"{year}-{month}-{day} {time}".strip() for year, month, day, time in days]
    elif clock is None:
        if count is not None:
            _check_count(table, count)
        return None, used
    is_counted = clock is None and count is not None and ":" not in cells[0]
    offsets = _time_of_day(table, count) if is_counted and count is not None else np.zeros(len(table))
    return _index(table, cells, offsets, zone, day_first), used


def _check_count(table: Table, column: int) -> None:
    counts = table.numbers(column)
    for row in map(int, np.flatnonzero(np.diff(counts) != 1) + 1):
        cause = (
            f"{table.header[column] or 'the index'} goes from {counts[row - 1]:.12g} to {counts[row]:.12g}."
        )
        raise table.error(row, f"{cause} Count the periods one by one, or write times as 2020-07-06 13:00.")


def _time_of_day(table: Table, column: int) -> Floats:
    """Hours since midnight, from the periods of each day counted from 0 or 1."""
    counts = table.numbers(column)
    first = (
        0 if counts.min() == 0 or (column_key(table.header[column]) == "hour" and counts.max() < 23) else 1
    )
    last = counts.max() - first + 1
    is_odd = (
        (counts < 0)
        | (counts % 1 != 0)
        | ((counts == counts.max()) & (last > 25 and last not in _PERIODS_A_DAY))
    )
    for row in map(int, np.flatnonzero(is_odd)):
        raise table.error(
            row, f"{table.header[column]} is {counts[row]:g}. Count 24, 48, 96 or 288 to a day."
        )
    return np.asarray((counts - first) * (24 / last if last > 25 else 1))


def _index(
    table: Table, cells: list[str], hours: Floats, zone: ZoneInfo | None, day_first: bool | None
) -> pd.DatetimeIndex:
    orders = (True, False) if day_first is None else (day_first,)
    readings = [stamps(cells, order) for order in orders]
    whole = [[stamp for stamp in each if stamp] for each in readings if all(each)]
    if not whole:
        row = max(each.index(None) for each in readings)
        raise table.error(row, f"{quoted(cells[row])} is not a time. Write it as 2020-07-06 13:00.")
    later = pd.to_timedelta(np.round(hours * 3600), unit="s")
    if len(whole) == 2 and whole[0] != whole[1]:
        # Hours that run on from one day into the next show which number is the day.
        gaps = [np.abs(np.diff(pd.DatetimeIndex([stamp.clock for stamp in each]) + later)) for each in whole]
        runs_on = [bool((each < np.timedelta64(1, "D")).all()) for each in gaps]
        if runs_on[0] == runs_on[1]:
            row = next(at for at, (one, other) in enumerate(zip(*whole, strict=True)) if one != other)
            cause = f"{quoted(cells[row])} could have the day or the month first."
            raise table.error(row, f"{cause} Write dates as 2020-07-06, or give day_first=True or False.")
        whole = [whole[runs_on.index(True)]]
    found = whole[0]
    for row, stamp in enumerate(found):
        if (stamp.offset is None) != (found[0].offset is None):
            raise table.error(row, "only some times have an offset from UTC. Give it for all or for none.")
    times = pd.DatetimeIndex([stamp.clock - (stamp.offset or timedelta()) for stamp in found])
    if found[0].offset is not None:
        times = times.tz_localize("UTC").tz_convert(zone or "UTC")
    elif zone is not None:
        # Where the clocks go back, an hour comes twice: first in summer time.
        is_new = np.append(True, times[1:] > np.maximum.accumulate(times.to_numpy())[:-1])
        times = times.tz_localize(zone, ambiguous=is_new, nonexistent="NaT")
        for row in map(int, np.flatnonzero(times.isna())):
            raise table.error(
                row, f"the clocks skip {quoted(cells[row])} in {zone}. Remove the row, or check the zone."
            )
    return (times + later).rename("time")


def _check_steps(table: Table, times: pd.DatetimeIndex) -> None:
    steps = np.asarray((times[1:] - times[:-1]) / pd.Timedelta(hours=1))
    for row in map(int, np.flatnonzero(steps <= 0) + 1):
        cause = f"the time goes from {times[row - 1]} to {times[row]}."
        raise table.error(row, f"{cause} Give times that rise; if the clocks go back here, give timezone=.")
    if len(steps) and (uneven := np.flatnonzero(steps != np.sort(steps)[(len(steps) - 1) // 2])).size:
        row = uneven[0]
        warnings.warn(
            f"{table.path}, line {table.lines[row]}: this period lasts {steps[row]:g} h, unlike most. "
            "If a row is missing, add it; if the clocks go forward here, give timezone=.",
            stacklevel=3,
        )
