"""The axis of a plot over periods: dates where the market has them, else hours or period numbers."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from marketsim.arrays import Floats

_MAX_STAMPS = 5


def starts_of(tables: Mapping[str, pd.DataFrame]) -> "pd.Series | None":
    """The time at which each period starts, by its number, if the market has time stamps."""
    table = tables.get("periods")
    if table is None or "start" not in table or not pd.api.types.is_datetime64_any_dtype(table["start"]):
        return None
    return table.set_index("period")["start"]


def time_axis(ax: Axes, tables: Mapping[str, pd.DataFrame], periods: pd.Index) -> Floats:
    """Label the horizontal axis, and give the edges of the periods on it."""
    hours = tables["periods"].set_index("period")["hours"].reindex(periods) if "periods" in tables else None
    if hours is not None and (starts := starts_of(tables)) is not None:
        return _dated(ax, pd.DatetimeIndex(starts.reindex(periods)), hours.to_numpy(float))
    if hours is not None and (hours != 1).any():
        ax.set_xlabel("Time (hours)")
        return np.concatenate([[0], np.cumsum(hours.to_numpy(float))])
    ax.set_xlabel("Period")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 4, 5, 10]))
    return np.append(periods.to_numpy(float) - 0.5, periods[-1] + 0.5)


def _dated(ax: Axes, starts: pd.DatetimeIndex, hours: Floats) -> Floats:
    zone, days = (
        f" ({starts.tz})" * (starts.tz is not None),
        dates.date2num(starts.to_numpy("datetime64[us]")),
    )
    if np.allclose(np.diff(days) * 24, hours[:-1], rtol=0, atol=1e-5):
        locator = dates.AutoDateLocator(starts.tz, minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        # The formatter's own note in the corner gives the last tick's day, which is often the day after.
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, starts.tz, show_offset=False))
        ax.set_xlabel(f"Time, from {starts[0]:%Y-%m-%d}{zone}")
        return np.append(days, days[-1] + hours[-1] / 24)
    # With gaps or weights the periods do not fill a calendar, so they stand side by side.
    edges = np.concatenate([[0], np.cumsum(hours)])
    ticks = np.unique(np.searchsorted(edges, np.arange(_MAX_STAMPS) * edges[-1] / _MAX_STAMPS))
    ticks = ticks[ticks < len(starts)]
    has_clock = (starts != starts.normalize()).any()
    ax.set_xticks(edges[ticks], starts[ticks].strftime("%Y-%m-%d" + "\n%H:%M" * int(has_clock)), fontsize=8)
    ax.set_xlabel(f"Start of the period{zone}; not to the calendar's scale")
    return edges
