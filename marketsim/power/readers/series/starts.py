"""When the period of each row starts: from what the cells say to instants, through changes of the clocks."""

from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from attrs import frozen

from marketsim.arrays import Floats, Mask
from marketsim.errors import InputError
from marketsim.files.long_tables import Columns
from marketsim.files.text import quoted
from marketsim.power.assets.timeline import DAY, HOUR, lengths_of, seconds_of, times_of
from marketsim.power.readers.series.time_zones import clocks_repeat, instants
from marketsim.power.readers.series.written import Written

_ZONE_REMEDY = "Give the place of its clocks, as in timezone='Europe/Berlin'."


@frozen(eq=False)
class Starts:
    """Each row's start in seconds, in UTC if there is a `zone`. NaN for a blank row at a time that never was.

    `lengths` are those that the file gives.
    """

    seconds: Floats
    zone: tzinfo | None
    lengths: Floats | None
    notes: list[str]


def starts_of(
    table: Columns, written: Written, is_blank: Mask, zone: tzinfo | None, day_first: bool | None
) -> Starts:
    """The starts, under the order of day and month that is given, or the only one that the file allows."""
    is_date = ~np.isnan(written.days)
    orders = [0, 1] if day_first is None else [int(not day_first)]
    whole = [order for order in orders if is_date[order].all()]
    if not whole:
        row = max(int(np.argmin(is_date[order])) for order in orders)
        raise table.error(
            row, f"{quoted(written.cell(table, row))} is not a time. Write it as 2020-07-06 13:00."
        )
    if len(whole) == 1 or np.array_equal(*written.days):
        return _Reading(table, written, is_blank, whole[0]).starts(zone)
    readings, errors = [], []
    for order in whole:
        try:
            readings.append(_Reading(table, written, is_blank, order).starts(zone))
        except InputError as error:
            errors.append(error)
    if not readings:
        raise next((error for error in errors if _ZONE_REMEDY in str(error)), errors[0])
    # A fault that only one order shows settles the order only if the other explains it by the clocks.
    if errors and _has_change(readings[0]):
        return readings[0]
    # Hours that run on from one day into the next show which number is the day.
    runs_on = [bool((np.diff(np.unique(days + written.clock)) < DAY).all()) for days in written.days]
    if runs_on[0] != runs_on[1]:
        return _Reading(table, written, is_blank, runs_on.index(True)).starts(zone)
    row = int(np.argmax(written.days[0] != written.days[1]))
    cause = f"{quoted(written.cell(table, row))} could have the day or the month first."
    raise table.error(row, f"{cause} Write dates as 2020-07-06, or give day_first=True or False.")


def _has_change(starts: Starts) -> bool:
    seconds = starts.seconds[~np.isnan(starts.seconds)]
    return bool(np.ptp(seconds_of(times_of(seconds, starts.zone).tz_localize(None)) - seconds) > 1)


class _Reading:
    """The rows' times under one order of day and month."""

    def __init__(self, table: Columns, written: Written, is_blank: Mask, order: int) -> None:
        self.table, self.written, self.is_blank = table, written, is_blank
        self.days, self.clock = written.days[order], written.days[order] + written.clock
        self.lengths = None if written.lengths is None else written.lengths[order]
        self.notes: list[str] = []

    def starts(self, given: tzinfo | None) -> Starts:
        written = self.written
        own, offset = written.zone or given, written.offset
        if given is None and written.zone_label and self._runs_evenly():
            # Plain times stay plain, so that they still match those of other plain files.
            own, offset = None, None
            self.notes.append(
                f"{self.table.path}: {written.zone_label} names a time zone, but the times are kept as they "
                "are written, without one. Give timezone= to match them with times on other clocks."
            )
        if offset is not None:
            is_plain = np.isnan(offset)
            seconds = self.clock - offset
            if is_plain.any():
                if own is None:
                    cause = "only some times have an offset from UTC. Give it for all or for none."
                    raise self.table.error(int(np.argmax(is_plain != is_plain[0])), cause)
                seconds[is_plain] = self._placed(self.clock, own)[is_plain]
            own = own or ZoneInfo("UTC")
            seconds = self._earlier(seconds, own) if written.is_end else seconds
        elif written.counts:
            seconds = self._counted(own)
        elif written.is_end:
            seconds = self._ended(own)
        else:
            seconds = self._placed(self.clock, own)
        is_skipped = np.isnan(seconds)
        for row in map(int, np.flatnonzero(is_skipped & (~self.is_blank | is_skipped.all()))[:1]):
            cause = f"the clocks skip {quoted(written.cell(self.table, row))} in {own or 'this file'}."
            raise self.table.error(row, f"{cause} Remove the row, or check the zone.")
        self._check_once(seconds, own)
        return Starts(seconds, given or own, self.lengths, self.notes)

    def _runs_evenly(self) -> bool:
        """Whether the times show no change of the clocks, so that they can do without their zone."""
        if self.written.offset is not None:
            return bool(np.ptp(self.written.offset) == 0)
        steps = np.diff(np.sort(self.clock))
        is_even = steps.size and steps.min() == steps.max() > 0 and not self.is_blank.any()
        return bool(is_even or np.ptp(self.clock - np.stack(instants(self.clock, self.written.zone))) == 0)

    def _placed(self, clock: Floats, zone: tzinfo | None) -> Floats:
        """Instants. Of a time that comes twice, a flag or else the order of the rows says which is which."""
        first, last = instants(clock, zone)
        twice, is_marked = first < last, self.written.is_marked
        if not twice.any():
            return first
        is_later = np.zeros(len(clock), dtype=bool)
        if is_marked[twice].any() and not is_marked[twice].all():
            # A flag that is also set on other hours means summer time, not the repeated hour.
            is_later = is_marked != is_marked[~twice].any()
        else:
            steps = np.diff(clock[~twice])
            way = -1 if steps.size and (steps < 0).all() else 1
            times = clock[twice][::way]
            is_later[twice] = pd.Index(times).duplicated()[::way]
            if (way * steps > 0).all():
                is_later[twice] |= np.append(False, times[1:] <= np.maximum.accumulate(times)[:-1])[::way]
            elif is_later.any():
                row = int(np.argmax(is_later))
                self.notes.append(
                    f"{self.table.path}, line {self.table.lines[row]}: this time comes twice as the clocks "
                    "go back, and the rows are not in order. The upper row is taken as the earlier; "
                    "if it is not, swap them."
                )
        return np.where(is_later, last, first)

    def _earlier(self, ends: Floats, zone: tzinfo | None) -> Floats:
        """The starts of periods that end at these times."""
        is_known = ~np.isnan(ends)
        kinds, of_row = np.unique(ends[is_known], return_inverse=True)
        if len(kinds) < 2 and not self.written.is_hourly:
            raise self.table.error(0, "one end does not say when its period starts. Give the start instead.")
        # Backwards in time, an end is a start.
        lengths = lengths_of(times_of(-kinds[::-1]), "The file", HOUR if self.written.is_hourly else None)[
            ::-1
        ]
        starts = kinds - (np.minimum(lengths, HOUR) if self.written.is_hourly else lengths)
        local = times_of(kinds, zone)
        if lengths[0] > 27 * DAY and local[0].day == 1:
            starts[0] = (local[0] - pd.DateOffset(months=round(lengths[0] / DAY / 30.44))).timestamp()
        seconds = ends.copy()
        seconds[is_known] = starts[of_row]
        return seconds

    def _ended(self, zone: tzinfo | None) -> Floats:
        """Hour ending 02:00 is the hour from 01:00 on the clock, or else that before the instant 02:00."""
        starts = self._earlier(self.clock, None)
        if zone is None:
            return starts
        on_clock = self._placed(starts, zone)
        if not self._faults(on_clock):
            return on_clock
        self.notes.clear()
        ends = self._placed(self.clock, zone)
        return self._earlier(ends, zone) if self._faults(ends) < self._faults(on_clock) else on_clock

    def _faults(self, seconds: Floats) -> int:
        known = seconds[~np.isnan(seconds)]
        return int((np.isnan(seconds) & ~self.is_blank).sum()) + len(known) - len(np.unique(known))

    def _counted(self, zone: tzinfo | None) -> Floats:
        """Periods count the time since midnight, unless those of their day follow the clock's hours."""
        since, is_given = self.written.clock, ~self.is_blank
        # Where the clocks change at midnight, the day starts at 01:00.
        midnight, following = (
            np.fmin(*(instants(self.days + day + x, zone)[0] for x in (0, HOUR))) for day in (0, DAY)
        )
        length = following - midnight
        seconds = midnight + since
        for day in np.unique(self.days[length != DAY]):
            rows = self.days == day
            given, hours = since[rows & is_given], length[rows][0]
            on_clock = self._placed(self.clock, zone)
            is_repeated = len(np.unique(given)) < len(given)
            if hours < DAY:
                has_room = not np.isnan(on_clock[rows & is_given]).any()
                follows_clock = (given >= hours).any() or (self.written.is_hourly and has_room)
            else:
                follows_clock = is_repeated or (
                    self.written.is_hourly and DAY - HOUR <= given.max(initial=0) < DAY
                )
            if follows_clock:
                seconds[rows], length[rows] = on_clock[rows], DAY
            elif hours > DAY and (place := self._place_of_25(rows)) is not None:
                own = since[rows]
                seconds[rows] = midnight[rows] + np.where(
                    own >= DAY, own - DAY + place, own + HOUR * (own >= place)
                )
        is_late = since >= length
        for row in map(int, np.flatnonzero(is_late & is_given)[:1]):
            if (
                zone is not None
                or np.isin(seconds[is_late & is_given], seconds[~is_late]).any()
                or not self.written.is_hourly
                or self._place_of_25(self.days == self.days[row]) is not None
            ):
                cause = f"{quoted(self.written.cell(self.table, row))} lies beyond the end of its day"
                if zone is None and any(
                    clocks_repeat(self.days[[row]] + hour * HOUR) for hour in (1, 2, 3, 23)
                ):
                    raise self.table.error(row, f"{cause}, on which the clocks go back. {_ZONE_REMEDY}")
                raise self.table.error(
                    row, f"{cause}{f' in {zone}' if zone else ''}. Check its date and number."
                )
        return np.where(is_late & self.is_blank, np.nan, seconds)

    def _place_of_25(self, rows: Mask) -> float | None:
        """The time since midnight of an hour 25 that stands where the clocks go back, as in 1, 2, 25, 3."""
        for since in (self.written.clock[rows], self.written.clock[rows][::-1]):
            is_extra = since >= DAY
            after = since[np.argmax(is_extra) :]
            after = after[after < DAY]
            is_sorted = is_extra.any() and (np.diff(since[~is_extra]) > 0).all()
            if (
                self.written.is_hourly
                and is_sorted
                and after.size
                and HOUR <= after[0] <= 4 * HOUR
                and not is_extra[0]
            ):
                return float(after[0])
        return None

    def _check_once(self, seconds: Floats, zone: tzinfo | None) -> None:
        again = np.flatnonzero(pd.Index(seconds).duplicated() & ~np.isnan(seconds))
        if not again.size:
            return
        row = int(again[0])
        line = self.table.lines[np.argmax(seconds == seconds[row])]
        cause = f"{quoted(self.written.cell(self.table, row))} is also the time of line {line}"
        if zone is None and (clocks_repeat(seconds[again]) or clocks_repeat(self.clock[again])):
            raise self.table.error(row, f"{cause}, as the clocks go back. {_ZONE_REMEDY}")
        raise self.table.error(row, f"{cause}. Remove one of the rows, or correct its time.")
