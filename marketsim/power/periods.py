"""The periods of a market: how long each lasts and when it starts."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from attrs import frozen

from marketsim.arrays import Floats, Indices
from marketsim.errors import InputError, some
from marketsim.game.labels import text_of
from marketsim.power.values import POSITIVE, Series, series, time_index

MAX_PERIODS = 1_000_000
# Durations that differ by less are equal: three periods of 20 minutes make an hour.
INSTANT = 1e-7
_HOUR = pd.Timedelta(hours=1)


@frozen(eq=False)
class Periods:
    """The length of each period in hours, and its start if the market has a time index."""

    hours: Floats
    times: pd.DatetimeIndex | None = None

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def elapsed(self) -> Floats:
        """Hours from the start of the first period to the start of each."""
        return np.cumsum(self.hours) - self.hours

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
        if value.times is not None and self.times is not None:
            return value.values[_positions(self.times, value.times, what)]
        if len(value.values) != len(self):
            raise InputError(
                f"{what} has {len(value.values):,} values, but the market has {len(self):,} "
                f"period{'s' * (len(self) > 1)}. Give one value a period, or set the market's `periods`."
            )
        if value.times is not None and not np.allclose(_steps(value.times, what), self.hours[:-1]):
            raise InputError(
                f"{what} has times that are not as far apart as the market's periods. "
                "Give the market `periods=series.index`, or give the values without their index."
            )
        return value.values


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
    spans = np.ones(count) if times is None else _lengths(times)
    if lengths is not None:
        spans = Periods(spans, times).align(lengths, "The market's hours")
    return Periods(spans, times)


def period_words(periods: Indices) -> str:
    """Periods counted from 0, as people say them: "periods 1–3, 7"."""
    runs = np.split(periods + 1, np.flatnonzero(np.diff(periods) > 1) + 1)
    spans = (str(run[0]) if len(run) == 1 else f"{run[0]}–{run[-1]}" for run in runs)
    return f"period{'s' * (len(periods) > 1)} {some(spans, 4)}"


def _lengths(times: pd.DatetimeIndex) -> Floats:
    steps = _steps(times, "The market's time index")
    if times.freq is not None:
        return np.append(steps, (times[-1:].shift(1)[0] - times[-1]) / _HOUR)
    return np.append(steps, steps[-1] if len(steps) else 1.0)


def _steps(times: pd.DatetimeIndex, what: str) -> Floats:
    steps = np.asarray((times[1:] - times[:-1]) / _HOUR, dtype=float)
    if not (steps > 0).all():
        at = int(np.argmin(steps > 0))
        raise InputError(
            f"{what} goes from {times[at]} to {times[at + 1]}. Give times that rise; "
            "where the clocks go back, they need their time zone."
        )
    return steps


def _positions(wanted: pd.DatetimeIndex, times: pd.DatetimeIndex, what: str) -> Indices:
    if times.equals(wanted):
        return np.arange(len(times))
    if (times.tz is None) != (wanted.tz is None):
        raise InputError(
            f"{what} is in time zone {times.tz}, but the market is in {wanted.tz}. "
            "Give both a time zone, with .tz_localize(...)."
        )
    _steps(times, what)
    positions: Indices = times.get_indexer(wanted)
    if (positions < 0).any():
        missing = wanted[int(np.argmin(positions))]
        raise InputError(f"{what} has no value for {missing}. Give one for the start of every period.")
    if len(positions) > 1 and (np.diff(positions) > 1).all():
        raise InputError(
            f"{what} has values between the starts of the market's periods, which would be lost. "
            "Average them with .resample(...).mean(), or pick some with .loc[periods]."
        )
    return positions
