"""Which columns of a file say when a row is. Their content decides, and their names break ties."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import tzinfo
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from attrs import define, field

from marketsim.arrays import Floats
from marketsim.files.delimited import column_key
from marketsim.files.long_tables import Columns
from marketsim.files.numbers import readings
from marketsim.power.readers.series import headers
from marketsim.power.readers.series.stamps import Stamps, from_seconds, from_serial, parse
from marketsim.power.readers.series.time_zones import offsets_in, zone_in_header

# Spreadsheets' counts of days from 1954 to 2091, and seconds or milliseconds from 1973 on.
_SERIAL, _UNIX, _UNIX_MS = (20_000, 70_000), (1e8, 5e9), (1e11, 5e12)
# Only under such a name, or in the first column, is 20200706 a date.
_DATED = re.compile("date|datum|stamp", re.I)
_LOOKS_TIMED = re.compile(r"\d:\d\d|\d[-/.]\s?\w+[-/.]\s?\d|\b(19|20)\d\d\b.|.\b(19|20)\d\d\b")


@define
class Layout:
    """The positions of the columns that say when a row is.

    `stamp` holds the date, and the time of day unless `clock` or `count` does. `within` counts the minutes or
    intervals of an hour. `spare` are the other columns of times, and `unread` those that only look like one.
    `units` is the row below the header, if there is one.
    """

    stamp: int | None = None
    calendar: list[int] = field(factory=list)
    clock: int | None = None
    count: int | None = None
    within: int | None = None
    end: int | None = None
    flag: int | None = None
    zone: int | None = None
    spare: list[int] = field(factory=list)
    unread: list[int] = field(factory=list)
    forms: dict[int, str] = field(factory=dict)
    units: list[str] = field(factory=list)

    @property
    def has_dates(self) -> bool:
        return self.stamp is not None or bool(self.calendar)

    @property
    def has_times(self) -> bool:
        return self.has_dates or self.clock is not None

    @property
    def anchor(self) -> int | None:
        """The column that every row of the series fills."""
        return next(
            (at for at in (self.stamp, *self.calendar, self.clock, self.count) if at is not None), None
        )

    @property
    def used(self) -> set[int]:
        single = (self.stamp, self.clock, self.count, self.within, self.end, self.flag, self.zone)
        return {at for at in (*single, *self.calendar) if at is not None}

    def stamps(self, table: Columns, at: int, zone: tzinfo | None = None) -> Stamps:
        form = self.forms.get(at, "text")
        if form == "text":
            return parse(table.text(at), offsets_in(zone))
        return _from_numbers(table.numbers(at), form)


def layout_of(table: Columns, values: Collection[int]) -> Layout:
    """The layout of a table in which the columns `values` are known not to be times."""
    names = {at: name for at, name in enumerate(table.header) if at not in values}
    layout, found = Layout(), {}
    for at in names:
        if timed := _timed(table, at, is_alone=len(table.header) == 1):
            layout.forms[at], found[at] = timed

    def first(test: Callable[[str], Any]) -> int | None:
        return next((at for at in names if at not in {*found, *layout.used} and test(names[at])), None)

    ranked = sorted(found, key=lambda at: _rank(names[at], found[at]))
    applying = [at for at in ranked if not headers.names_issue(names[at])]
    whole = [at for at in applying if _is_dated(found[at]) and np.nansum(found[at].clock) > 0]
    if any(headers.side(names[at]) == "end" for at in whole):
        # Every start may be a midnight.
        whole = [at for at in applying if at in whole or _is_start(names[at], found[at])]
    if whole and _is_vague(names[whole[0]], found[whole[0]]):
        # Beside "Interval", "GMTIntervalEnd" says on which clock it is and which end it names.
        whole.sort(key=lambda at: not (headers.side(names[at]) and _zone(names[at]) and _varies(found[at])))
    dates = [at for at in applying if _is_dated(found[at]) and at not in whole]
    clocks = [at for at in applying if not _is_dated(found[at])]
    calendar = _known(first(partial(headers.names_part, part)) for part in headers.CALENDAR)
    hour, period, minute = map(first, (headers.names_hour, headers.names_period, headers.names_minute))
    counted = _known([hour, period, first(headers.names_count)])
    if len(table.header) > 1 and names.get(0) == "" and 0 not in found:
        counted.append(0)

    has_day = bool(dates) or len(calendar) == 3
    # One time for the whole file, such as that of its export, does not overrule a date and an hour.
    if whole and (_varies(found[whole[0]]) or not (has_day and (clocks or counted))):
        layout.stamp = whole[0]
    else:
        if has_day:
            layout.stamp, layout.calendar = (dates[0], []) if dates else (None, calendar)
        elif ranked and not clocks and not counted and _varies(found[ranked[0]]):
            layout.stamp = ranked[0]
        if clocks:
            layout.clock = clocks[0]
        else:
            layout.count = _count(table, counted, layout)
        if has_day and hour is not None and layout.count == hour:
            layout.within = period if minute is None else minute
    if layout.has_times:
        layout.end = _end(names, clocks if layout.clock is not None else whole * (layout.stamp in whole))
        layout.flag, layout.zone = first(headers.names_flag), first(headers.names_zone)
    timelike = dict.fromkeys(_known([*ranked, *calendar, minute, *counted]))
    layout.spare = [at for at in timelike if at not in layout.used]
    layout.unread = [at for at in names if at not in {*layout.used, *timelike} and _looks_timed(table, at)]
    return layout


def _known(positions: Iterable[int | None]) -> list[int]:
    return [at for at in positions if at is not None]


def _end(names: Mapping[int, str], ranked: list[int]) -> int | None:
    """Among columns of one kind, the one that ends the periods which the first starts."""
    if not ranked or headers.side(start := names[ranked[0]]) == "end":
        return None
    ends = (at for at in ranked[1:] if headers.side(names[at]) == "end")
    return next((at for at in ends if _zone(names[at]) == _zone(start)), None)


def _count(table: Columns, counted: list[int], layout: Layout) -> int | None:
    """The column that counts periods: within each day if there are dates, and otherwise all of them."""
    keys = {at: column_key(table.header[at]) for at in counted}
    if layout.has_dates:
        top, dates = table.take(slice(50)), layout.calendar if layout.stamp is None else [layout.stamp]
        is_daily = len(set(zip(*map(top.text, dates), strict=True))) == len(top)
        if is_daily and column_key(table.header[dates[0]]) in headers.CLOCKS:
            return None
        counts = (at for at in counted if keys[at] and re.search(r"\d", "".join(top.text(at))))
        # Beside one row a day, a column that numbers the rows is no time of day.
        return next((at for at in counts if not (is_daily and _numbers_rows(top, at))), None)
    usual = (at for key in (*headers.COUNTS, *headers.CLOCKS, "") for at in counted if keys[at] == key)
    once = (at for at in counted if len(table.distinct(at)[1]) == len(table))
    return next(chain(usual, once), None)


def _numbers_rows(table: Columns, at: int) -> bool:
    numbers = [min(readings(cell).values(), default=np.nan) for cell in table.text(at)]
    return len(numbers) > 1 and bool((np.diff(numbers) == 1).all())


def _timed(table: Columns, at: int, is_alone: bool) -> tuple[str, Stamps] | None:
    """How a column writes times, and some of them, if it holds times."""
    cells, name = table.sample(at), table.header[at]
    if not cells:
        return None
    numbers = np.array([min(readings(cell).values(), key=abs, default=np.nan) for cell in cells])
    is_numeric = 2 * np.isfinite(numbers).sum() >= len(cells)
    is_named = headers.names_date(name)
    if not is_numeric or (not is_alone and (at == 0 or is_named or _DATED.search(name))):
        stamps = parse(cells)
        is_enough = 2 * stamps.is_time.sum() >= len(cells)
        if is_enough or (not is_numeric and column_key(name) in (*headers.CLOCKS, "date")):
            return "text", stamps
    if not is_numeric or is_alone:
        return None
    numbers = numbers[np.isfinite(numbers)]
    for form, (low, high) in (("serial", _SERIAL), ("unix", _UNIX), ("unix ms", _UNIX_MS)):
        if ((low < numbers) & (numbers < high)).all():
            stamps = _from_numbers(numbers, form)
            is_near = form != "serial" or len(numbers) < 2 or np.diff(np.sort(numbers)).min() <= 31
            if is_near and (is_named or (form == "serial" and _ticks(table, at))):
                return form, stamps
    is_fraction = is_named and numbers.min() >= 0 and numbers.max() <= 1 and (numbers % 1).any()
    return ("serial", from_serial(numbers)) if is_fraction else None


def _ticks(table: Columns, at: int) -> bool:
    """Whether a column's first numbers go up by an hour, or a usual part of one, counted in days."""
    days = np.array(
        [min(readings(table.row(row)[at]).values(), default=np.nan) for row in range(min(len(table), 6))]
    )
    minutes = np.diff(days) * 1440
    return len(minutes) > 0 and any((np.abs(minutes - step) < 0.2).all() for step in (5, 10, 15, 30, 60))


def _from_numbers(numbers: Floats, form: str) -> Stamps:
    if form == "serial":
        return from_serial(np.clip(numbers, -1e9, 1e9))
    return from_seconds(numbers / (1000 if form == "unix ms" else 1), 0.0)


def _is_dated(stamps: Stamps) -> bool:
    return bool(2 * stamps.has_date.sum() >= stamps.is_time.sum())


def _is_start(name: str, stamps: Stamps) -> bool:
    return headers.side(name) == "start" and _is_dated(stamps) and not np.isnan(stamps.clock).all()


def _is_vague(name: str, stamps: Stamps) -> bool:
    is_usual = column_key(name) in (*headers.CLOCKS, "date")
    return not (is_usual or headers.side(name) or _zone(name)) and bool(np.isnan(stamps.offset).all())


def _varies(stamps: Stamps) -> bool:
    return len(np.unique(stamps.on_clock[:, stamps.is_time], axis=1).T) > 1 or len(stamps.is_time) == 1


def _zone(name: str) -> tzinfo | None:
    return zone_in_header(name, headers.words(name).split(), None)


def _rank(name: str, stamps: Stamps) -> tuple[bool, int, bool, bool]:
    """Less is better: times that move, a usual name, a start, and a clock that never goes back."""
    usual, key = (*headers.CLOCKS, "date"), column_key(name)
    is_absolute = not np.isnan(stamps.offset).all() or str(_zone(name)) == "UTC"
    place = usual.index(key) if key in usual else len(usual)
    return not _varies(stamps), place, headers.side(name) == "end", not is_absolute


def _looks_timed(table: Columns, at: int) -> bool:
    cells = [cell for cell in table.sample(at) if not readings(cell)]
    if not cells:
        return headers.names_date(table.header[at]) or headers.words(table.header[at]) in ("week", "seconds")
    return headers.names_time(table.header[at]) or 2 * sum(bool(_LOOKS_TIMED.search(x)) for x in cells) > len(
        cells
    )
