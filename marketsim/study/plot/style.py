"""What all plots share: colours, the words and units on axes, and legends that cover nothing."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter
from matplotlib.transforms import offset_copy

from marketsim.arrays import Floats
from marketsim.equilibrium.result.printing import printable
from marketsim.equilibrium.result.record import Result
from marketsim.errors import InputError, some

# Okabe and Ito's colours for colour-blind readers, with grey for their black, which marks and lines need.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#555555", "#F0E442")
BLUE, ALERT, GREY = COLOURS[0], COLOURS[3], "#999999"
MARKERS = "os^DvP<>"
DASHES = ("-", "--", ":", "-.")
SCALE = "viridis"
MAX_SERIES = len(COLOURS)
PANEL = (6.4, 4.2)

_UNITS = {
    **dict.fromkeys(("payoff", "best_payoff", "gain", "make_whole", "compensation"), "currency"),
    **dict.fromkeys(
        ("total_gain", "welfare", "production_cost", "total_uplift", "total_compensation"), "currency"
    ),
    **dict.fromkeys(
        ("dispatch.output", "flows.flow", "flows.capacity", "demand.demand", "demand.shed"), "MW"
    ),
    **dict.fromkeys(("storage.charge", "storage.discharge"), "MW"),
    **dict.fromkeys(("links.flow", "links.capacity", "paths.flow", "od.demand"), "trips"),
    **dict.fromkeys(("links.cost", "paths.cost", "od.cost"), "per trip"),
    "storage.level": "MWh",
    "storage.tariff": "currency/MWh",
}


class CellFigure(Figure):
    """A figure that a notebook shows once: as the cell's value, or else when the cell ends."""

    def _repr_mimebundle_(self, **_: Any) -> None:
        import matplotlib.pyplot as plt

        # IPython goes on to draw it. The inline backend would draw it again, as it does every open figure.
        if plt.get_backend().endswith("inline"):
            plt.close(self)


def new_figure(**settings: Any) -> Figure:
    import matplotlib.pyplot as plt

    return plt.figure(FigureClass=CellFigure, **settings)


def axes(ax: Axes | None) -> Axes:
    """The given axes, or new ones that a notebook shows."""
    if ax is None:
        ax = new_figure(figsize=PANEL, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            # A factor or an offset in the corner is easily missed, and would run into the title.
            formatter.set_useOffset(False)
            formatter.set_powerlimits((-6, 12))
    return ax


def text(value: object, limit: int = 28) -> str:
    """Users' text, short, and safe from being read as a formula or as a hidden legend entry."""
    words = printable(str(value))
    if len(words) > limit:
        words = f"{words[: limit // 2]}…{words[-(limit - limit // 2 - 1) :]}"
    return " " * words.startswith("_") + words.replace("$", r"\$")


def heading(name: str, unit: str = "") -> str:
    words = name.replace("_", " ").strip()
    return text(words[:1].upper() + words[1:] if len(words) > 2 else words, 40) + f" ({text(unit)})" * bool(
        unit
    )


def unit_of(table: str, column: str, columns: Iterable[str] = ()) -> str:
    if (table, column) == ("prices", "price"):
        return "currency/MWh" if "node" in columns else "currency per unit"
    return _UNITS.get(f"{table}.{column}") or _UNITS.get(column, "")


def styles(shown: Sequence[Any], everyone: Sequence[Any]) -> dict[Any, int]:
    """A place in the palette for each name, set by its place among all, so it is the same in every plot."""
    places = {name: place for place, name in enumerate(everyone)}
    chosen: dict[Any, int] = {}
    for name in sorted(shown, key=lambda each: places.get(each, len(places))):
        free = (step % MAX_SERIES for step in count(places.get(name, 0)))
        chosen[name] = next(each for each in free if each not in chosen.values() or len(chosen) >= MAX_SERIES)
    return chosen


def titled(ax: Axes, title: str, notes: Iterable[str] = ()) -> None:
    """A title, with a line below it for each thing that the reader must know."""
    lines = [note for note in notes if note]
    ax.set_title(title, loc="left", fontweight="bold", fontsize=11, pad=6 + 11.5 * len(lines))
    if lines:
        place = {"xycoords": "axes fraction", "xytext": (0, 4), "textcoords": "offset points"}
        ax.annotate("\n".join(lines), (0, 1), va="bottom", fontsize=9, color="#444444", **place)  # type: ignore[arg-type]


def legend(ax: Axes, handles: Sequence[Any]) -> None:
    """Below the axes, where it hides no data."""
    if not handles:
        return
    longest = max(len(each.get_label()) for each in handles)
    rows = -(-len(handles) // max(76 // (longest + 7), 1))
    drop = 40 if ax.axison else 4
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, cast(Figure, ax.figure), y=-drop, units="points"),
        ncols=-(-len(handles) // rows),
        frameon=False,
        fontsize=9,
        borderaxespad=0,
        columnspacing=1.2,
    )


def band(ax: Axes, x: Any, values: pd.DataFrame, what: str, **drawing: Any) -> list[Any]:
    """Too many series to tell apart, as their range, middle half and median."""
    low, first, median, third, high = values.quantile([0, 0.25, 0.5, 0.75, 1], axis=1).to_numpy()
    step = "post" if drawing.get("drawstyle") else None
    shade: dict[str, Any] = {"color": BLUE, "linewidth": 0, "step": step}
    return [
        *ax.plot(x, median, color=BLUE, label="median", **drawing),
        ax.fill_between(x, first, third, alpha=0.35, label="middle half", **shade),
        ax.fill_between(x, low, high, alpha=0.15, label=f"all {values.shape[1]:,} {what}", **shade),
    ]


def span(values: Floats, noise: float = 1e-9) -> tuple[float, float]:
    """The range of the values, widened if they differ only by rounding, which must not fill a scale."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    if high - low > max(1e-6 * max(abs(low), abs(high)), noise):
        return low, high
    room = 0.05 * (abs(high) if abs(high) > noise else 1.0)
    return low - room, high + room


def steady(ax: Axes, noise: float = 1e-9) -> None:
    """Finish a vertical scale."""
    limits = np.array(ax.dataLim.intervaly)
    if span(limits, noise) != tuple(limits):
        ax.set_ylim(span(limits, noise))
    spell_out(ax.yaxis)
    ax.grid(axis="y", color="#e5e5e5")


def spell_out(axis: Axis) -> None:
    """Give each tick of a tiny scale its own exponent, in place of one in the corner."""
    if np.abs(axis.get_view_interval()).max() < 1e-5:
        axis.set_major_formatter("{x:.6g}")


def tables_of(result: Result, *needed: str) -> Mapping[str, pd.DataFrame]:
    """A result's tables, if it has one of those `needed`."""
    if not isinstance(result, Result):
        raise InputError(
            f"This plot takes one result, not {type(result).__name__}. Give sweep[k] for a point."
        )
    tables = {name: table for name, table in result.tables.items() if len(table)}
    if not tables:
        raise InputError(f"There is nothing to draw: the status is {result.status!r}. See .messages.")
    if not tables.keys() & needed:
        raise InputError(f"This plot needs the table {' or '.join(needed)}; there are {some(tables, 10)}.")
    return tables


def caveat(result: Result) -> str:
    return "" if result.status == "equilibrium" else f"Not a checked equilibrium: {result.status}"
