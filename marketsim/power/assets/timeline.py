"""How long each period of a time index lasts, and a series carried from its own periods to others.

An index gives only starts. A period lasts until the next one starts, unless that step is a *gap*: much longer
than the steps around it. The period before a gap, like the last, is as long as its neighbours. A market's own
periods may be blocks of any length, so there only a step that cannot be meant as a period is a gap.
"""

import numpy as np
import pandas as pd

from marketsim.arrays import Floats, Indices, Mask
from marketsim.errors import InputError

HOUR = 3600.0
DAY = 24 * HOUR
# Days of 23 and 25 hours, and months of 28 and 31 days, are steps of one kind.
_ALIKE = 1.15
_LONGER = 1.5
_FAR_LONGER = 10
_MILLISECOND = 1e-3
_SUNDAY = 6


def seconds_of(times: pd.DatetimeIndex) -> Floats:
    """Seconds since 1970: in UTC if the times have a zone, and otherwise on their own clock."""
    return np.asarray(times.as_unit("us").asi8 / 1e6)


def times_of(seconds: Floats, zone: object = None) -> pd.DatetimeIndex:
    """The inverse of `seconds_of`, to the millisecond."""
    times = pd.DatetimeIndex((np.rint(seconds * 1e3).astype(np.int64) * 1000).view("M8[us]"))
    return times if zone is None else times.tz_localize("UTC").tz_convert(zone)


def duration_words(seconds: float) -> str:
    if seconds < HOUR:
        return f"{seconds / 60:.4g} min"
    return f"{seconds / HOUR:.4g} h" if seconds < 3 * DAY else f"{seconds / DAY:,.4g} days"


def steps_of(times: pd.DatetimeIndex, what: str) -> Floats:
    """Seconds from each time to the next, which must be later."""
    steps = np.asarray((times[1:] - times[:-1]) / pd.Timedelta(seconds=1), dtype=float)
    if times.hasnans:
        raise InputError(f"{what} has a time that is missing (NaT). Give it, or drop that row.")
    if not (steps > 0).all():
        at = int(np.argmin(steps > 0))
        remedy = "sort them with .sort_index()" if times.is_unique else "give each time once"
        raise InputError(f"{what} goes from {times[at]} to {times[at + 1]}. Give times that rise: {remedy}.")
    return steps


def lengths_of(
    times: pd.DatetimeIndex, what: str, expected: float | None = None, *, blocks: bool = False
) -> Floats:
    """The seconds that each period lasts. `expected` is a length that is known from elsewhere.

    With `blocks`, a long step is a long period wherever it can be one.
    """
    steps = steps_of(times, what)
    own, is_gap = _own_lengths(steps, expected) if len(steps) else (steps, np.zeros(0, dtype=bool))
    if blocks:
        is_gap &= (steps > DAY) & ((own < DAY / _ALIKE) | (steps >= _FAR_LONGER * own))
        own = np.where(is_gap, own, steps)
    if times.freq is not None and not is_gap.any():
        return np.append(steps, (times[-1:].shift(1)[0] - times[-1]).total_seconds())
    lengths = np.append(own, own[-1] if len(own) else expected or HOUR)
    guessed = np.flatnonzero(np.append(is_gap, len(steps) > 0) & (lengths > DAY / _ALIKE))
    if guessed.size:
        later = [times[at] + calendar_step(times[at], lengths[at]) for at in guessed]
        lengths[guessed] = seconds_of(pd.DatetimeIndex(later)) - seconds_of(times[guessed])
    return lengths


def first_days(times: pd.DatetimeIndex) -> pd.DatetimeIndex | None:
    """The starts of months, quarters, years or weeks, if these are their last days, as `resample` gives."""
    if times.hasnans or not times[:2].is_normalized or not times.is_normalized:
        return None
    clock, freq = times.tz_localize(None), times.freq
    if isinstance(freq, pd.offsets.Week) and freq.weekday == _SUNDAY:
        starts, step = clock - pd.Timedelta(days=7 * freq.n - 1), f"{7 * freq.n}D"
    else:
        is_stated = (times.freqstr or "").partition("-")[0].lstrip("0123456789B") in ("ME", "QE", "YE")
        if not is_stated and (len(times) < 2 or (clock.day != clock.days_in_month).any()):
            return None
        months = clock.to_period("M")
        span = int(
            np.diff((clock.append(clock[-1:] + freq) if is_stated else clock).to_period("M").asi8).min()
        )
        if span < 1 or not (is_stated or span == 1 or (span in (3, 12) and not (clock.month % 3).any())):
            return None
        starts, step = (months - (span - 1)).to_timestamp(), f"{span}MS"
    starts = starts.tz_localize(times.tz, ambiguous=np.ones(len(times), bool), nonexistent="shift_forward")
    return pd.DatetimeIndex(starts, freq=step if len(times) == 1 else None)


def calendar_step(start: pd.Timestamp, seconds: float) -> pd.Timedelta:
    """About so many seconds: whole months or days on the clock, where that is what they are."""
    clock, months, days = start.tz_localize(None), round(seconds / (30.44 * DAY)), round(seconds / DAY)
    if months and clock.day == 1 and abs(seconds / DAY - 30.44 * months) < 2.6:
        end = clock + pd.DateOffset(months=months)
    elif days and start.tz is not None and abs(seconds - days * DAY) in (0, HOUR):
        end = clock + pd.Timedelta(days=days)
    else:
        return pd.Timedelta(seconds=seconds)
    return end.tz_localize(start.tz, ambiguous=True, nonexistent="shift_forward") - start


def gaps_of(starts: Floats, lengths: Floats) -> Indices:
    """The periods that end before the next one starts."""
    return np.flatnonzero(np.diff(starts) > lengths[:-1] + _MILLISECOND)


def usual(values: Floats) -> float:
    """The most frequent value, and the least of those that tie."""
    kinds, counts = np.unique(values, return_counts=True)
    return float(kinds[np.argmax(counts)])


def means_over(
    starts: Floats, ends: Floats, values: Floats, wanted_starts: Floats, wanted_ends: Floats
) -> tuple[Floats, float | None]:
    """The mean over each wanted period of values that hold from `starts` to `ends`.

    Also the first wanted moment at which none holds, if there is one.
    """
    edges = np.unique(np.round(np.concatenate([starts, ends, wanted_starts, wanted_ends]), 3))
    middles, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    period = np.searchsorted(wanted_starts, middles) - 1
    source = np.searchsorted(starts, middles) - 1
    is_wanted = (period >= 0) & (middles < wanted_ends[period])
    is_open = is_wanted & ((source < 0) | (middles > ends[source]))
    period, source, widths = period[is_wanted], source[is_wanted], widths[is_wanted]
    shares = widths / np.bincount(period, widths)[period]
    means = np.bincount(period, shares * values[source], len(wanted_starts))
    # Rounding must not lift a mean of shares above 1.
    bounded = np.asarray(np.clip(means, values.min(), values.max()), dtype=float)
    return bounded, float(edges[np.argmax(is_open)]) if is_open.any() else None


def _own_lengths(steps: Floats, expected: float | None) -> tuple[Floats, Mask]:
    """The length of the period that starts each step, and which steps are gaps."""
    step = usual(steps)
    run = np.append(0, np.cumsum(~_alike(steps[1:], steps[:-1])))
    size, is_outer = np.bincount(run)[run], (run == 0) | (run == run[-1])
    # A run of equal steps is a change of resolution, as from hours to quarter hours.
    is_regular = _alike(steps, step) | (size >= 3) | (is_outer & (size == 2) & (steps <= 24 * step))
    is_regular[0] |= steps[0] == HOUR
    regular = pd.Series(np.where(is_regular, steps, np.nan))
    before, after = regular.ffill().bfill().to_numpy(), regular.bfill().ffill().to_numpy()
    ratio = steps / np.maximum(before, after)
    # Where few steps are regular, the periods are uneven on purpose: blocks of a day, or segments of a year.
    is_even = 3 * is_regular.sum() >= 2 * len(steps) or step == expected
    is_gap = ratio >= (_LONGER if is_even else _FAR_LONGER)
    return np.where(is_gap, before, steps), is_gap


def _alike(one: Floats, other: Floats | float) -> Mask:
    return np.asarray((one < _ALIKE * other) & (other < _ALIKE * one))
