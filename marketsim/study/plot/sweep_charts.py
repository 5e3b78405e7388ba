"""A sweep's values against its parameters: lines for one parameter, a heat map for two."""

from typing import Any

import numpy as np
import pandas as pd
from attrs import frozen
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from marketsim.arrays import Floats, Mask
from marketsim.errors import InputError, suggest
from marketsim.study.outcomes.display import value_text
from marketsim.study.outcomes.sweep_result import Sweep, parts_of
from marketsim.study.plot import style
from marketsim.study.plot.measures import Measure, measure

_MAX_MARKERS = 45
_MAX_TICKS = 12
_DOUBTFUL: dict[str, Any] = {"marker": "x", "color": "black", "linestyle": "", "label": "not an equilibrium"}


@frozen(eq=False)
class _Parameter:
    """Where each point lies along an axis. Values that are not all numbers stand side by side as `ticks`."""

    name: str
    label: str
    places: Floats
    ticks: list[str]

    def set_on(self, axis: Any) -> None:
        axis.set_label_text(self.label)
        if self.ticks:
            step = -(-len(self.ticks) // _MAX_TICKS)
            shown = self.ticks[::step]
            is_crowded = axis.axis_name == "x" and max(map(len, shown)) * len(shown) > 50
            slant = {"rotation": 25, "ha": "right", "fontsize": 8} if is_crowded else {}
            axis.set_ticks(range(0, len(self.ticks), step), shown, **slant)
        elif (self.places == self.places.round()).all():
            axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def sweep(
    sweep: Sweep, show: str = "players.payoff", *, x: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a summary figure, or "TABLE.COLUMN", or "TABLE.COLUMN:LABEL", against the swept parameters.

    One parameter gives lines and two a heat map. With more, or with `x`, each point is a dot against `x`.
    Points that are not equilibria are crossed, and failed ones are gaps.
    """
    if not isinstance(sweep, Sweep):
        raise InputError(f"This plot takes a sweep, not {type(sweep).__name__}. Give what ms.sweep returned.")
    if x is not None and x not in sweep.swept:
        raise InputError(f"{x!r} was not swept. {suggest(x, sweep.swept)}")
    shown, names = measure(sweep, show), varying(sweep)
    ax = style.axes(ax)
    if len(names) == 2 and x is None:
        _heat_map(ax, sweep, shown, _parameter(sweep, names[0]), _parameter(sweep, names[1]))
    else:
        others = [name for name in names if name != (x or names[0])]
        _lines(ax, sweep, shown, _parameter(sweep, x or names[0]), others)
    return ax


def varying(sweep: Sweep) -> list[str]:
    """The swept parameters that take several values, or else the first."""
    values = sweep.values
    return [name for name in values if values[name].map(repr).nunique() > 1] or list(sweep.swept[:1])


def _parameter(sweep: Sweep, name: str) -> _Parameter:
    values, label = sweep.values[name], style.heading(name, sweep.units.get(name, ""))
    if values.dtype.kind in "iuf" and np.isfinite(values).all():
        return _Parameter(name, label, values.to_numpy(float), [])
    places, ticks = pd.factorize(values.map(value_text))
    return _Parameter(name, label, places.astype(float), [style.text(each, 16) for each in ticks])


def _verdicts(sweep: Sweep) -> tuple[Mask, Mask, str]:
    """Which points are held but are no equilibria, which are not held at all, and the words for those."""
    points = parts_of(sweep)[0]
    statuses = np.array([point.verdict.status.value for point in points])
    failed = np.array([not point.tables for point in points])
    return (
        (statuses != "equilibrium") & ~failed,
        failed,
        f"no point ({', '.join(np.unique(statuses[failed]))})",
    )


def _lines(ax: Axes, sweep: Sweep, shown: Measure, along: _Parameter, others: list[str]) -> None:
    doubtful, failed, reason = _verdicts(sweep)
    order = np.argsort(along.places, kind="stable")
    x, values, total = along.places[order], shown.values.iloc[order], shown.values.shape[1]
    is_cloud = bool(others) or len(set(x)) < len(x)
    notes = [f"Each dot is a point; also varied: {style.text(', '.join(others), 40)}" if others else ""]
    if total > style.MAX_SERIES and not shown.is_additive and not is_cloud:
        handles = style.band(ax, x, values, shown.plural, marker="o", markersize=3)
        drawn = values.median(axis=1).to_frame()
    else:
        drawn = values.loc[:, values.columns.isin(shown.largest(style.MAX_SERIES))]
        notes.append(f"The {drawn.shape[1]} largest of {total:,} {shown.plural}" * (drawn.shape[1] < total))
        handles = []
        for (labels, series), look in zip(
            drawn.items(), _looks(sweep, shown, list(drawn.columns)), strict=True
        ):
            if is_cloud:
                look |= {"linestyle": "", "alpha": 0.7}
            elif len(x) > _MAX_MARKERS:
                # A point between two gaps has no line, so it keeps its marker.
                held = np.pad(series.notna().to_numpy(), 1)
                look["markevery"] = list(held[1:-1] & ~held[:-2] & ~held[2:])
            handles += ax.plot(x, series.to_numpy(), label=shown.name(labels), markersize=4, **look)
        handles = handles if shown.keys else []
    if doubtful.any():
        crossed = doubtful[order]
        handles += ax.plot(
            np.repeat(x[crossed], drawn.shape[1]), drawn.to_numpy()[crossed].ravel(), **_DOUBTFUL
        )
    if failed.any():
        foot: dict[str, Any] = {
            "transform": ax.get_xaxis_transform(),
            "color": style.GREY,
            "markersize": 9,
            "markeredgewidth": 2,
        }
        handles += ax.plot(along.places[failed], np.full(failed.sum(), 0.02), "|", label=reason, **foot)
    if (best := _best(sweep, along)) is not None:
        handles.append(ax.axvline(best[0], color="#555555", linestyle=":", label=_best_label(sweep)))
    along.set_on(ax.xaxis)
    ax.set_ylabel(shown.label)
    style.steady(ax)
    style.titled(ax, shown.title, notes)
    style.legend(ax, handles)


def _looks(sweep: Sweep, shown: Measure, columns: list[Any]) -> list[dict[str, Any]]:
    """The first label sets the colour and the rest the dashes, where that tells all series apart."""
    firsts = list(dict.fromkeys(each[:1] for each in columns))
    rests = list(dict.fromkeys(each[1:] for each in columns))
    everyone = firsts
    if shown.keys[:1] == ("player",):
        everyone = [(name,) for name in parts_of(sweep)[1]["players"]["player"].unique()]
    places = style.styles(firsts, everyone)
    pairs = [(places[each[:1]], rests.index(each[1:])) for each in columns]
    if len(rests) > len(style.DASHES):
        pairs = [(place, 0) for place in range(len(columns))]
    return [
        {
            "color": style.COLOURS[colour],
            "marker": style.MARKERS[colour],
            "linestyle": style.DASHES[dash],
            "fillstyle": "none" if dash % 2 else "full",
        }
        for colour, dash in pairs
    ]


def _heat_map(ax: Axes, sweep: Sweep, shown: Measure, across: _Parameter, up: _Parameter) -> None:
    doubtful, failed, reason = _verdicts(sweep)
    count = shown.values.shape[1]
    values = (
        shown.values.sum(axis=1, min_count=1) if shown.is_additive else shown.values.mean(axis=1)
    ).to_numpy()
    note = f"{'Sum' if shown.is_additive else 'Mean'} of {count:,} {shown.plural}" * (count > 1)
    (xs, columns), (ys, rows) = (np.unique(each.places, return_inverse=True) for each in (across, up))
    scale: dict[str, Any] = {"cmap": style.SCALE, "norm": Normalize(*style.span(values))}
    if len(xs) * len(ys) <= 2 * len(values) and len(set(zip(columns, rows, strict=True))) == len(values):
        grid = np.full((len(ys), len(xs)), np.nan)
        grid[rows, columns] = values
        image: Any = ax.pcolormesh(xs, ys, grid, shading="nearest", **scale)
    else:
        image = ax.scatter(across.places, up.places, c=values, s=22, **scale)
    ax.figure.colorbar(image, ax=ax, label=shown.label, format="%.6g")
    size = float(np.clip(120 / max(len(xs), len(ys)), 3, 6))
    handles: list[Line2D] = []
    if doubtful.any():
        cross: dict[str, Any] = _DOUBTFUL | {
            "marker": "X",
            "markeredgecolor": "white",
            "markeredgewidth": 0.6,
        }
        handles += ax.plot(across.places[doubtful], up.places[doubtful], markersize=size + 2, **cross)
    if failed.any():
        handles += ax.plot(across.places[failed], up.places[failed], ".", color=style.GREY, label=reason)
    if (best := _best(sweep, across, up)) is not None:
        star: dict[str, Any] = {"color": style.ALERT, "markeredgecolor": "white", "markersize": 14}
        handles += ax.plot(best[0], best[1], "*", label=_best_label(sweep), **star)
    across.set_on(ax.xaxis)
    up.set_on(ax.yaxis)
    style.titled(ax, shown.title, [note])
    style.legend(ax, handles)


def _best(sweep: Sweep, *parameters: _Parameter) -> list[float] | None:
    """Where the best point lies along these axes."""
    if sweep.best is None or sweep.best.result is None:
        return None
    places = []
    for each in parameters:
        value = sweep.best.parameters[each.name]
        if not each.ticks:
            places.append(value)
        elif (tick := style.text(value_text(value), 16)) in each.ticks:
            places.append(each.ticks.index(tick))
        else:
            return None
    return places


def _best_label(sweep: Sweep) -> str:
    assert sweep.best
    return f"{'least' if sweep.best.least else 'best for'} {style.text(sweep.best.target)}"
