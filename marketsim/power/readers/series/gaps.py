"""Missing rows and missing values, which are filled only on request."""

import math
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from marketsim.arrays import Floats, Indices
from marketsim.errors import InputError
from marketsim.files.long_tables import Columns
from marketsim.files.text import quoted
from marketsim.power.assets.periods import MAX_PERIODS
from marketsim.power.assets.timeline import (
    DAY,
    HOUR,
    calendar_step,
    duration_words,
    gaps_of,
    lengths_of,
    seconds_of,
    usual,
)
from marketsim.power.readers.series.time_zones import clocks_skip

_FILLS = "fill='interpolate', fill='previous' or a number such as fill=0"


def check_fill(fill: Any) -> None:
    is_number = isinstance(fill, Real) and not isinstance(fill, bool) and math.isfinite(fill)
    if not (fill is None or is_number or (isinstance(fill, str) and fill in ("interpolate", "previous"))):
        raise InputError(f"fill is {fill!r}. Give {_FILLS}.")


def period_lengths(times: pd.DatetimeIndex, given: Floats | None) -> Floats:
    """Seconds, as the file gives them or else from the times, of which some may be missing."""
    taken = lengths_of(times, "The file")
    if given is None or np.isnan(given).any():
        return taken
    starts, most = seconds_of(times), usual(given)
    # On the clock, the period in which the clocks go forward seems an hour longer.
    longer = given == most + HOUR
    if times.tz is None and longer.any() and clocks_skip(starts[longer] + most):
        given = np.where(longer, most, given)
    reach = np.append(np.diff(starts), taken[-1] if len(times) > 1 else given[-1])
    # An end may be written as 00:59, and on the clock a period may be an hour off where the clocks change.
    is_whole = (np.abs(reach - given) <= np.maximum(60, 0.05 * given)) | (given > reach)
    is_whole[-1] &= given[-1] <= reach[-1] + HOUR * (times.tz is not None) * (given[-1] % HOUR != 0)
    return np.where(is_whole, reach, given)


def spacing_notes(table: Columns, times: pd.DatetimeIndex, lengths: Floats, is_filled: bool) -> list[str]:
    """Warnings of missing rows, and of periods whose lengths a market might take otherwise."""
    starts, notes = seconds_of(times), []
    gaps = all_gaps = gaps_of(starts, lengths)
    missing = np.diff(starts)[gaps] - lengths[gaps]
    if times.tz is None:
        for row in gaps[missing == HOUR][:400]:
            end = starts[row] + lengths[row]
            # Periods that are counted leave their gap at the end of the day.
            near = end + np.array([-HOUR, 0] if (end + HOUR) % DAY else np.arange(-23, 1) * HOUR)
            if times[row + 1].month in (3, 4, 8, 9, 10, 11) and clocks_skip(near):
                notes.append(
                    f"{table.path}, line {table.lines[row]}: an hour is missing after this period, as where "
                    "the clocks go forward. If they do, give their place, as in timezone='Europe/Berlin'; "
                    "without it, a market counts the missing hour as part of this period."
                )
                missing, gaps = missing[gaps != row], gaps[gaps != row]
    if is_filled:
        return notes[:1]
    taken = lengths_of(times, "The file", blocks=True)
    is_wrong = np.abs(taken - lengths) > 1
    if gaps.size:
        more = f", the first of {len(gaps):,}" * (len(gaps) > 1)
        effect = "leaves it out"
        if is_wrong[gaps].any():
            effect = (
                "lets the period before a short gap last until the next, unless it is given "
                f"`hours={lengths[gaps[0]] / HOUR:.6g}`"
            )
        notes.append(
            f"{table.path}, line {table.lines[gaps[0]]}: a gap of {duration_words(missing[0])} follows this "
            f"period{more}. A market {effect}; to fill it, give {_FILLS}."
        )
    # Gaps have their warning, and the last period only repeats the one before it.
    is_wrong[all_gaps] = False
    is_wrong[-1] &= len(times) - 2 not in all_gaps
    if len(times) > 1 and (wrong := np.flatnonzero(is_wrong)).size:
        row = wrong[0]
        notes.append(
            f"{table.path}, line {table.lines[row]}: this period lasts {duration_words(lengths[row])}, "
            f"but from the starts alone a market takes it for {duration_words(taken[row])}. "
            "Give the market its `hours`."
        )
    elif not notes and (odd := np.flatnonzero(np.abs(np.log(lengths / lengths[0])) > 0.15)).size:
        notes.append(
            f"{table.path}, line {table.lines[odd[0]]}: this period lasts {duration_words(lengths[odd[0]])}, "
            f"and the first {duration_words(lengths[0])}. If rows are missing, add them, or give fill=."
        )
    return notes


def with_missing_rows(
    table: Columns, times: pd.DatetimeIndex, lengths: Floats, stated: bool
) -> tuple[Floats, Indices]:
    """The starts with every gap cut into periods like the one before it, and where the old ones now stand."""
    starts = seconds_of(times)
    lengths = lengths if stated else np.minimum(lengths, lengths_of(times, "The file", lengths.min()))
    gaps, added = gaps_of(starts, lengths), []
    counts = np.rint(np.diff(starts)[gaps] / lengths[gaps])
    if counts.sum() > MAX_PERIODS:
        cause = f"filling the gap after this row would add over {MAX_PERIODS:,} periods."
        raise table.error(int(gaps[np.argmax(counts)]), f"{cause} Check its time and the next.")
    for row, count in zip(gaps, counts, strict=True):
        if lengths[row] < 23 * HOUR:
            added.append(starts[row] + lengths[row] * np.arange(1, count))
            continue
        time = times[row]
        while (time := time + calendar_step(time, lengths[row])) < times[row + 1]:
            added.append(np.array([time.timestamp()]))
    whole = np.unique(np.concatenate([starts, *added]))
    return whole, np.searchsorted(whole, starts)


def filled(table: Columns, at: int, values: Floats, places: Floats, rows: Indices, fill: Any) -> Floats:
    """A value at each of the `places`, from the `values` at `rows` among them, of which some may be NaN."""
    whole = np.full(len(places), np.nan)
    whole[rows] = values
    is_known, is_blank = ~np.isnan(whole), np.isnan(values)

    def refusal(row: int, remedy: str) -> InputError:
        cell = table.row(row)[at]
        return table.error(
            row, f"{table.header[at] or 'the value'} is {quoted(cell) if cell else 'empty'}{remedy}."
        )

    if is_known.all():
        return whole
    if fill is None:
        more = f", the first of {is_blank.sum():,} missing values" * int(is_blank.sum() > 1)
        raise refusal(int(np.argmax(is_blank)), f"{more}. Correct it, or give {_FILLS}")
    if not isinstance(fill, str):
        return np.where(is_known, whole, float(fill))
    if is_blank[0]:
        raise refusal(
            0, f", and fill={fill!r} has no value before it. Remove the row, or give fill= a number"
        )
    if fill == "previous":
        return np.asarray(pd.Series(whole).ffill())
    if is_blank[-1]:
        row = int(np.flatnonzero(~is_blank)[-1]) + 1
        raise refusal(
            row, ", and there is no value after it. Remove the rows, or give fill='previous' or a number"
        )
    return np.where(is_known, whole, np.interp(places, places[is_known], whole[is_known]))
