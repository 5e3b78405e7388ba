"""What the time columns of each row say, put together, before any zone is applied."""

import re
from contextlib import suppress
from datetime import tzinfo

import numpy as np
from attrs import frozen

from marketsim.arrays import Floats, Indices, Mask
from marketsim.errors import InputError
from marketsim.files.long_tables import Columns
from marketsim.files.text import quoted
from marketsim.power.assets.timeline import DAY, HOUR
from marketsim.power.readers.series import headers
from marketsim.power.readers.series.layout import Layout
from marketsim.power.readers.series.stamps import NO_DATE, Stamps, midnights, month_number, parse
from marketsim.power.readers.series.time_zones import (
    offsets_in,
    zone_in_header,
    zone_in_remark,
    zone_in_title,
    zone_named,
)

# "Hour 2", "HE02" or "1-2"; and "2*", "2X" or "2B" for the hour that comes again.
_COUNT = re.compile(
    r"(hour|he|hb|h|period|sp|p)? ?(?P<count>\d{1,8})(?P<until> ?- ?\d\d?)?(a|(?P<again>[*xb]))?", re.I | re.A
)
_ALL_TIMES = r"time ?zone|time ?stamps?|times?|dates|hours|zeitzone"
_ENDING = re.compile(r"\b(hour|interval|period)[- ]end(ing|ed)?\b", re.I)
_SHORT_DATE = re.compile(r"(\d\d)([-/.])(0\d|1[0-2])\2([0-2]\d|3[01])(?!\d)")
_YES, _NO = ("y", "yes", "true", "t", "1"), ("n", "no", "false", "f", "0", "")


@frozen(eq=False, kw_only=True)
class Written:
    """Seconds. `days` and `lengths` have two rows, with the day first and with the month first.

    `clock` is the time of day, or with `counts` the time since midnight. `zone` is the one that the header
    names, and `zone_label` the column that names a zone for times that are otherwise plain.
    """

    columns: list[int]
    days: Floats
    clock: Floats
    counts: bool
    is_end: bool
    is_hourly: bool
    is_marked: Mask
    offset: Floats | None
    lengths: Floats | None
    zone: tzinfo | None
    zone_label: str

    def cell(self, table: Columns, row: int) -> str:
        cells = table.row(row)
        return " ".join(cells[at] for at in self.columns).strip()

    @property
    def moments(self) -> Floats:
        """Equal for rows that say the same."""
        seconds = np.where(np.isnan(self.days[0]).any(), self.days[1], self.days[0]) + self.clock
        return seconds - (0 if self.offset is None else np.nan_to_num(self.offset)) + self.is_marked / 8


def written_times(
    table: Columns, layout: Layout, zone: tzinfo | None, side: str | None, notes: list[str]
) -> Written:
    """`side` says whether a time is the "start" or the "end" of its period, if the user does."""
    columns = [
        at
        for at in (layout.stamp, *layout.calendar, layout.clock, layout.count, layout.within)
        if at is not None
    ]
    dated = None if layout.stamp is None else layout.stamps(table, layout.stamp, zone)
    timed = dated if layout.clock is None else layout.stamps(table, layout.clock, zone)
    name = table.header[next(at for at in (layout.clock, layout.count, *columns) if at is not None)]
    if dated is not None:
        days = np.where(dated.is_time & dated.has_date, dated.days, np.nan)
    else:
        days = np.tile(
            _calendar(table, layout.calendar) if layout.calendar else np.full(len(table), NO_DATE), (2, 1)
        )
    if side is None and headers.side(name) is None and _ENDING.search(table.title):
        side = "end"
    clock, is_marked, offset = np.zeros(len(table)), np.zeros(len(table), dtype=bool), None
    if timed is not None:
        days = np.where(timed.is_time, days, np.nan)
        clock, is_marked = np.nan_to_num(timed.clock), timed.is_marked
        offset = None if np.isnan(timed.offset).all() else timed.offset
    if layout.count is not None:
        clock, is_marked = _since_midnight(table, layout.count, layout.within, side)
        is_open = not (side or headers.side(name) or layout.within) and headers.names_hour(name)
        if (
            is_open
            and clock.min() == HOUR
            and not headers.counts_from_one(name)
            and clock.max() < 22.5 * HOUR
        ):
            notes.append(
                f"{table.path}: hour 1 of {quoted(name)} is read as the hour from 01:00, but may be the "
                "first of the day. Give stamps='end' if it is, or else stamps='start'."
            )
    elif (closes := _wrapped_midnights(days, clock)).any():
        clock = np.where(closes, DAY, clock)
    if layout.flag is not None:
        is_marked = is_marked | _flags(table, layout.flag)

    ends = layout.stamps(table, layout.end, zone) if layout.end is not None else timed and timed.ends
    lengths = None if ends is None or timed is None else _lengths(timed, ends)
    is_end = ends is None and _side(table, name, clock, side, layout.count is None, notes) == "end"
    is_end = is_end and layout.count is None
    if layout.count is not None and headers.names_half_hour(name) and not (clock % (HOUR / 2)).any():
        lengths = np.full(days.shape, HOUR / 2)
    if is_end and layout.clock is not None:
        clock = _closing_midnights(days[0], clock, layout.has_dates)
    elif is_end and timed is not None and np.isnan(timed.clock).all():
        # A week that ends on a date includes that date.
        clock = clock + DAY

    zones = ((at, zone_of(table, layout, at, zone)) for at in columns)
    source, own = next(((at, each) for at, each in zones if each), (None, None))
    if offset is not None:
        source = None
    elif layout.zone is not None:
        offset, own = _zone_column(table, layout.zone, zone, own)
        source = layout.zone
    elif own is None and (own := zone_in_title(table.title, _ALL_TIMES, zone)):
        source = columns[0]
    elif own is None and zone and (named := zone_in_remark(table.title, zone)) and str(named) != str(zone):
        notes.append(
            f"{table.path}: the times are read as those of {zone}, but the title mentions {named}. "
            "If they are in that zone, add it to the name of their column, as in 'time (UTC)'."
        )
    return Written(
        columns=columns,
        days=days,
        clock=clock,
        counts=layout.count is not None,
        is_end=is_end,
        is_hourly=headers.names_hour(name),
        is_marked=is_marked,
        offset=offset,
        lengths=lengths,
        zone=own,
        zone_label="" if source is None or (timed and timed.ends) else quoted(table.header[source]),
    )


def zone_of(table: Columns, layout: Layout, at: int, given: tzinfo | None) -> tzinfo | None:
    """The zone that the header, the row of units or the title gives to this very column."""
    name = table.header[at]
    return (
        zone_in_header(name, headers.words(name).split(), given)
        or zone_in_remark(layout.units[at] if layout.units else "", given)
        or (zone_in_title(table.title, re.escape(name), given) if name else None)
    )


def short_year_notes(table: Columns, column: int) -> list[str]:
    """Of dates such as 25-01-15, whose year could stand at either end."""
    cells = table.sample(column)
    found = [each for each in map(_SHORT_DATE.match, cells) if each]
    if not found or len(found) < len(cells):
        return []
    firsts, lasts = ({each[group] for each in found} for group in (1, 4))
    # The year is the number that changes less, and with dots it comes last by custom.
    if len(firsts) > len(lasts) or (len(firsts) == len(lasts) and found[0][2] == "."):
        return []
    cause = (
        f"{quoted(cells[0])} could have the year first or last. "
        "Write it with four digits, or give day_first=True or False if it is last."
    )
    if len(firsts) < len(lasts) and firsts != {"01"}:
        raise table.error(0, cause)
    return [f"{table.path}: the year is taken to be last, but {cause}"]


def _wrapped_midnights(days: Floats, clock: Floats) -> Mask:
    """The rows at 00:00 that close a date whose other times rise towards midnight, as 23:00, 00:00."""
    closes, rows = np.zeros(len(clock), dtype=bool), np.flatnonzero(clock == 0)
    if rows.size and rows[0] > 1:
        day = np.append(np.fmin(*days), np.inf)
        is_last = (day[rows] == day[rows - 1]) & (day[rows] != day[rows + 1])
        step = clock[rows - 1] - clock[rows - 2]
        closes[rows] = (is_last & (step > 0) & (clock[rows - 1] + step == DAY)).all()
    return closes


def _side(
    table: Columns, name: str, clock: Floats, side: str | None, is_clock: bool, notes: list[str]
) -> str | None:
    """Which end of its period a time is: as the user says, or else as the name of its column does."""
    # AEMO's settlement date is a time, and closes its interval.
    stated = (
        "end"
        if headers.words(name).replace(" ", "") == "settlementdate" and clock.any()
        else headers.side(name)
    )
    if side and stated and side != stated:
        notes.append(f"{table.path}: stamps={side!r} is used, although {quoted(name)} names the {stated}.")
    elif is_clock and not (side or stated) and (clock == DAY).any() and 0 < clock.min() <= HOUR:
        notes.append(
            f"{table.path}: the times run up to 24:00, as if each were the end of its period, but they are "
            "read as starts. Give stamps='end' or stamps='start'."
        )
    elif not (side or stated) and name == "period" and re.search(r"T\d\d(-\d\d)?$", table.text(name)[0]):
        notes.append(
            f"{table.path}: the hours in 'period' are read as starts, but the EIA writes ends in this way, "
            "in UTC unless they have an offset. Give stamps='end' or stamps='start'."
        )
    return side or stated


def _closing_midnights(days: Floats, ends: Floats, has_dates: bool) -> Floats:
    """Ends with 00:00 as 24:00, if it stands below the other times of its own date."""
    is_midnight = ends == 0
    closes = not has_dates or (not is_midnight[0] and not (np.diff(days) > 0)[is_midnight[1:]].any())
    return np.where(is_midnight & closes, DAY, ends)


def counted_order(table: Columns, column: int) -> Indices:
    """The order of rows that have no times but count their periods."""
    counts = table.numbers(column)
    order = np.argsort(counts, kind="stable")
    if (np.diff(counts[order]) != 1).any():
        row = int(np.argmax(np.diff(counts) != 1)) + 1
        cause = (
            f"{table.header[column] or 'the index'} goes from {counts[row - 1]:.12g} to {counts[row]:.12g}."
        )
        raise table.error(row, f"{cause} Count the periods one by one, or write times as 2020-07-06 13:00.")
    return order


def _calendar(table: Columns, columns: list[int]) -> Floats:
    parts = []
    for at in columns:
        codes, cells = table.distinct(at)
        plain = [cell.lower().removesuffix(".0").removesuffix(",0") for cell in cells]
        numbers = [
            int(x) if x.isdecimal() and len(x) < 5 else month_number(x) if at == columns[1] else np.nan
            for x in plain
        ]
        parts.append(np.array(numbers, dtype=float)[codes])
    return midnights(*parts)


def _lengths(starts: Stamps, ends: Stamps) -> Floats | None:
    if not ends.is_time.all() or np.isnan(ends.clock).any():
        return None
    clock = ends.clock - np.nan_to_num(starts.clock) - np.nan_to_num(ends.offset - starts.offset)
    lengths = np.where(ends.has_date & starts.has_date, ends.days - starts.days, 0) + clock
    # An end that is not after its start is after the clocks went back, or after midnight.
    lengths = np.where(lengths > 0, lengths, np.where(lengths > -HOUR, lengths + HOUR, lengths + DAY))
    return np.where(lengths > 0, lengths, np.nan)


def _since_midnight(table: Columns, column: int, within: int | None, side: str | None) -> tuple[Floats, Mask]:
    """From the periods of each day, counted from 0 or 1; and which are marked as repeated, as in "2*"."""
    name, (codes, cells) = table.header[column], table.distinct(column)
    found = [each for each in map(_COUNT.fullmatch, cells) if each]
    if len(found) == len(cells):
        counts = np.array([float(each["count"]) for each in found])[codes]
        is_marked = np.array([bool(each["again"]) for each in found])[codes]
        side = "start" if found[0]["until"] else side
    else:
        counts, is_marked = table.numbers(column), np.zeros(len(table), dtype=bool)
    is_hour, most = headers.names_hour(name), counts.max()
    has_minutes = within is not None and headers.names_minute(table.header[within])
    is_clock = is_hour and (
        headers.side(name) == "start" or (most < 23 and not headers.counts_from_one(name))
    )
    is_clock = (is_clock or (is_hour and most < 24 and (has_minutes or side == "start"))) and side != "end"
    first = (
        0 if is_clock or (counts.min() == 0 and not (is_hour and "end" in (side, headers.side(name)))) else 1
    )
    last = most - first + 1
    fits = (each for each in (48, 96, 288) if last in (each * 23 // 24, each, each * 25 // 24))
    each_day = 48 if headers.names_half_hour(name) and last <= 50 else 24 if last <= 25 else next(fits, 0)
    is_odd = (counts < 0) | (counts % 1 != 0) | ((counts == most) & (each_day == 0))
    for row in map(int, np.flatnonzero(is_odd)[:1]):
        raise table.error(row, f"{name} is {counts[row]:g}. Count 24, 48, 96 or 288 to a day.")
    seconds = (counts - first) * DAY / each_day
    if within is None:
        return seconds, is_marked
    parts = table.numbers(within)
    if not has_minutes and parts.max() > 12:
        # It counts through the day, so it needs no hour.
        return _since_midnight(table, within, None, side)
    if not has_minutes and (parts.max() < 2 or np.array_equal(parts - parts.min(), counts - counts.min())):
        return seconds, is_marked
    minutes = parts if has_minutes else (parts - 1) * 60 / next(n for n in (2, 4, 6, 12) if parts.max() <= n)
    for row in map(int, np.flatnonzero((minutes < 0) | (minutes >= 60))[:1]):
        raise table.error(
            row, f"{table.header[within]} is {parts[row]:g}, which is not within an hour. Correct it."
        )
    return seconds + minutes * 60, is_marked


def _flags(table: Columns, column: int) -> Mask:
    codes, cells = table.distinct(column)
    for code, cell in enumerate(cells):
        if cell.lower() not in (*_YES, *_NO):
            raise table.error(
                int(np.argmax(codes == code)), f"{table.header[column]} is {quoted(cell)}. Give Y or N."
            )
    return np.array([cell.lower() in _YES for cell in cells])[codes]


def _zone_column(
    table: Columns, column: int, given: tzinfo | None, own: tzinfo | None
) -> tuple[Floats | None, tzinfo | None]:
    """Each row's offset from cells such as "EDT", or else the one zone that all rows name."""
    codes, cells = table.distinct(column)
    offsets = parse([f"00:00 {cell}" for cell in cells], offsets_in(given)).offset
    if not np.isnan(offsets).any():
        return offsets[codes], own
    if len(cells) == 1:
        with suppress(InputError):
            return None, zone_named(cells[0])
        return None, zone_in_header(cells[0], headers.words(cells[0]).split(), given) or own
    row = int(np.argmax(np.isnan(offsets[codes])))
    cause = f"{table.header[column]} is {quoted(cells[codes[row]])}."
    raise table.error(row, f"{cause} Write the offset from UTC, as in +01:00.")
