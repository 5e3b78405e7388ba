"""The periods of a market: how long each lasts and when it starts."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve, field, frozen

from marketsim.arrays import Floats, Indices
from marketsim.errors import InputError, some
from marketsim.game.labels import text_of
from marketsim.power.assets.inputs import POSITIVE, Series, numbers_of, series, time_index
from marketsim.power.assets.timeline import (
    DAY,
    HOUR,
    duration_words,
    first_days,
    gaps_of,
    lengths_of,
    means_over,
    seconds_of,
    steps_of,
    times_of,
    usual,
)

MAX_PERIODS = 1_000_000
# Durations that differ by less are equal: three periods of 20 minutes make an hour.
INSTANT = 1e-7
_HELD = "Held through the market's shorter periods: {}."
_AVERAGED = "Averaged over each of the market's periods: {}."
_LAST_DAYS = (
    "Each date is taken as the last day of its week, month, quarter or year, as `resample` gives it: {}. "
    "For other periods, give their first days, and weeks with .asfreq('7D')."
)
_FIRST_DAYS = (
    "Each date is taken as the first day of its week: {}. "
    "If it is the last, as `resample` gives it, use .shift(-6, freq='D').asfreq('7D')."
)
_BY_POSITION = (
    "Matched by position, although the labels are times that are not as far apart as the market's periods: "
    "{}. Give the market `periods=series.index`, or `hours=`."
)


@frozen(eq=False)
class Periods:
    """The length of each period in hours, and its start if the market has a time index.

    `spans` are the seconds that the periods cover on the clock; `hours` differ where they are weights.
    `starts` are given if the `times` are the last days of the periods.
    """

    hours: Floats
    times: pd.DatetimeIndex | None = None
    spans: Floats | None = None
    remarks: Sequence[str] = ()
    starts: pd.DatetimeIndex | None = None
    _resampled: dict[str, dict[str, None]] = field(factory=dict)

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def elapsed(self) -> Floats:
        """Hours from the start of the first period to the start of each."""
        return np.cumsum(self.hours) - self.hours

    @property
    def messages(self) -> list[str]:
        """What a result says of the time index, and of the series that were fitted to it."""
        return [*self.remarks, *(text.format(some(names, 3)) for text, names in self._resampled.items())]

    def first_within(self, periods: Indices, hours: Floats) -> Indices:
        """For each of these periods, the first one that started less than `hours` before it."""
        elapsed = self.elapsed
        return np.searchsorted(elapsed, elapsed[periods] - hours + INSTANT, side="right")

    def table(self, items: Sequence[Any], field: str, default: Floats | None = None) -> Floats:
        """A field of each item, with a row an item and a column a period; `default` where it is None."""
        table = np.empty((len(items), len(self))) if default is None else default.copy()
        for row, item in enumerate(items):
            value = getattr(item, field)
            if value is not None:
                table[row] = self.align(value, f"{item}: {field}") if isinstance(value, Series) else value
        return table

    def align(self, value: float | Series, what: str) -> Floats:
        """A number for each period. A series is matched by time where it and the market both have times."""
        if not isinstance(value, Series):
            return np.full(len(self), value)
        if value.times is not None and self.times is not None and self.spans is not None:
            return self._by_time(value.values, value.times, self.times, self.spans, what)
        if len(value.values) != len(self):
            raise InputError(
                f"{what} has {len(value.values):,} values, but the market has {len(self):,} "
                f"period{'s' * (len(self) > 1)}. Give one value a period, or set the market's `periods`."
            )
        if value.times is not None and not self._is_as_spaced(value.times, what):
            if not value.from_labels:
                raise InputError(
                    f"{what} has times that are not as far apart as the market's periods. "
                    "Give the market `periods=series.index`, or give the values without their index."
                )
            self._say(_BY_POSITION, what)
        return value.values

    def _say(self, text: str, what: str) -> None:
        self._resampled.setdefault(text, {})[what] = None

    def _is_as_spaced(self, times: pd.DatetimeIndex, what: str) -> bool:
        spacings = [steps_of(times, what), lengths_of(times, what)[:-1]]
        if (starts := first_days(times)) is not None:
            spacings.append(steps_of(starts, what))
        return any(np.allclose(each / HOUR, self.hours[:-1]) for each in spacings)

    def _by_time(
        self, values: Floats, times: pd.DatetimeIndex, wanted: pd.DatetimeIndex, spans: Floats, what: str
    ) -> Floats:
        """The mean of a series over each period."""
        if times.equals(wanted):
            return values
        if (times.tz is None) != (wanted.tz is None):
            raise InputError(
                f"{what} is in time zone {times.tz}, but the market is in {wanted.tz}. "
                "Give both a time zone, with .tz_localize(...)."
            )
        steps_of(times, what)
        meant = first_days(times)
        if self.starts is not None or meant is not None or _may_end_weeks(times):
            # The same labels mean the same periods, whichever end they name.
            found = times.get_indexer(wanted)
            if len(found) > 1 and found[0] >= 0 and (np.diff(found) == 1).all():
                return np.asarray(values[found])
        if meant is not None or _may_end_weeks(times):
            self._say(_FIRST_DAYS if meant is None else _LAST_DAYS, what)
        times = times if meant is None else meant
        lengths = lengths_of(times, what, expected=usual(spans))
        own, starts = seconds_of(times), seconds_of(wanted if self.starts is None else self.starts)
        first, after = np.searchsorted(own, starts), np.searchsorted(own, starts + spans - 1e-3)
        if (after == first + 1).all() and (own[first] == starts).all():
            return values[first]
        means, missing = means_over(own, own + lengths, values, starts, starts + spans)
        if missing is not None:
            raise InputError(
                f"{what} has no value for {times_of(np.array([missing]), wanted.tz)[0]}. Give values for "
                "the whole of every period; read_series(..., fill=) or .asfreq(...).ffill() fills gaps."
            )
        is_cut = after > np.searchsorted(own, starts, side="right")
        is_held = lengths[np.searchsorted(own, starts, side="right") - 1] > spans + 1e-3
        for text, applies in ((_HELD, is_held), (_AVERAGED, is_cut)):
            if applies.any():
                self._say(text, f"{what} (every {duration_words(usual(lengths))})")
        return means


def periods_of(periods: Any, hours: Any, loads: Sequence[float | Series]) -> Periods:
    """The periods from a count or a time index; what is left open, the series of demand settle."""
    known = [load for load in loads if isinstance(load, Series)]
    lengths = None if hours is None else series(hours, "The market's hours", POSITIVE)
    times = time_index(periods)
    if times is None:
        if periods is None:
            periods = next((len(each.values) for each in (lengths, *known) if isinstance(each, Series)), 1)
        if isinstance(periods, bool) or not isinstance(periods, Integral):
            raise InputError(f"`periods` is {text_of(periods, 40)}. Give a count or a pandas time index.")
        times = next((x.times for x in known if x.times is not None and len(x.times) == periods), None)
    count = int(periods) if times is None else len(times)
    if not 1 <= count <= MAX_PERIODS:
        raise InputError(f"The market has {count:,} periods. Give from 1 to {MAX_PERIODS:,}.")
    if times is None:
        plain = Periods(np.ones(count))
        return plain if lengths is None else Periods(plain.align(lengths, "The market's hours"))
    what = "The market's time index"
    # A day or less, on the last of each month, is that day.
    starts = first_days(times) if lengths is None or numbers_of(lengths).max() > DAY / HOUR else None
    spans = lengths_of(times if starts is None else starts, what, blocks=True)
    remarks = [_LAST_DAYS.format("the market's time index")] * (starts is not None)
    timed = Periods(spans / HOUR, times, spans, remarks, starts)
    if lengths is None:
        return evolve(timed, remarks=[*remarks, *_remarks(times if starts is None else starts, spans)])
    given = timed.align(lengths, "The market's hours")
    return evolve(timed, hours=given, spans=np.minimum(spans, given * HOUR) if count > 1 else given * HOUR)


def period_words(periods: Indices) -> str:
    """Periods counted from 0, as people say them: "periods 1–3, 7"."""
    runs = np.split(periods + 1, np.flatnonzero(np.diff(periods) > 1) + 1)
    spans = (str(run[0]) if len(run) == 1 else f"{run[0]}–{run[-1]}" for run in runs)
    return f"period{'s' * (len(periods) > 1)} {some(spans, 4)}"


def _may_end_weeks(times: pd.DatetimeIndex) -> bool:
    if times.freq is not None or len(times) < 2:
        return isinstance(times.freq, pd.offsets.Week) and times.freq.weekday is not None
    return times[0].day_name() == "Sunday" and bool(
        (np.diff(times.tz_localize(None)) == pd.Timedelta(weeks=1)).all()
    )


def _remarks(times: pd.DatetimeIndex, spans: Floats) -> list[str]:
    """Where the lengths that were taken from a time index may not be those that its author meant."""
    if (gaps := gaps_of(seconds_of(times), spans)).size:
        at, count = gaps[0], "a gap" if len(gaps) == 1 else f"{len(gaps):,} gaps, the first"
        return [
            f"The time index has {count} between {times[at]} and {times[at + 1]}. Period {at + 1} lasts "
            f"{duration_words(spans[at])}, and the gap counts for nothing: stores, ramps and minimum times "
            "run on across it. For other lengths, give the market `hours=`, a number or a list."
        ]
    if spans.max() >= 1.5 * spans.min():
        return [
            f"The time index is uneven, so periods last from {duration_words(spans.min())} to "
            f"{duration_words(spans.max())}, each until the next starts. If the long steps are gaps, give "
            f"the market `hours={spans.min() / HOUR:.6g}`; for other lengths, a list of them."
        ]
    return []
