"""Plots of one result: prices over time, the dispatch stack, and gains by player."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from marketsim.equilibrium.result.noise import Denoised
from marketsim.equilibrium.result.printing import cell_text
from marketsim.equilibrium.result.record import Result
from marketsim.study.plot import style
from marketsim.study.plot.time_axis import time_axis

_MAX_BARS = 15


def prices(result: Result, *, ax: Axes | None = None) -> Axes:
    """Each node's price over time, or a band if there are many. Without periods, a bar for each price."""
    tables = style.tables_of(result, "prices")
    denoised, ax = Denoised(result.summary, tables), style.axes(ax)
    table, noise = denoised.first_rows("prices", None), denoised.noise("prices", "price")
    label = style.heading("price", style.unit_of("prices", "price", table.columns))
    key = "node" if "node" in table else table.columns[0]
    if "period" in table and table["period"].nunique() > 1:
        by_node = _by_period(table, key, "price")
        edges = time_axis(ax, tables, by_node.index)
        steps = pd.concat([by_node, by_node.tail(1)])
        if by_node.shape[1] > style.MAX_SERIES:
            handles = style.band(ax, edges, steps, "nodes", drawstyle="steps-post")
        else:
            handles = []
            for place, (node, values) in enumerate(steps.items()):
                look: dict[str, Any] = {
                    "color": style.COLOURS[place],
                    "linestyle": style.DASHES[place % len(style.DASHES)],
                }
                handles += ax.step(
                    edges, values.to_numpy(), where="post", label=f"node {style.text(node)}", **look
                )
        ax.set_ylabel(label)
        style.steady(ax, noise)
        style.legend(ax, handles)
    elif len(table) > _MAX_BARS:
        ax.stairs(np.sort(table["price"]), baseline=None, color=style.BLUE, linewidth=1.5)
        ax.set(
            xlabel=f"{'Nodes' if key == 'node' else 'Prices'}, from the lowest price up (count)", ylabel=label
        )
        style.steady(ax, noise)
    else:
        _bars(ax, table[key], table["price"], style.BLUE)
        ax.set(xlabel=label, ylabel="Node" if key == "node" else "Price")
    style.titled(ax, "Prices", [style.caveat(result)])
    return ax


def dispatch(result: Result, *, ax: Axes | None = None) -> Axes:
    """Output by player, stacked. Storage lies on top while it discharges, and below 0 while it charges."""
    tables = style.tables_of(result, "dispatch")
    output, ax = _by_period(tables["dispatch"], "player", "output"), style.axes(ax)
    edges = time_axis(ax, tables, output.index)
    energy = output.abs().sum()
    largest = energy[energy > 1e-9 * energy.max()].nlargest(style.MAX_SERIES - 1).index
    shown = [name for name in output if name in largest]
    places = style.styles(shown, list(tables["players"]["player"]))
    layers: list[tuple[pd.Series, str, dict[str, Any]]]
    layers = [(output[name], style.text(name), {"facecolor": style.COLOURS[places[name]]}) for name in shown]
    rest = output.drop(columns=shown)
    has_rest = energy.drop(shown).sum() > 1e-9 * energy.max()
    if has_rest:
        layers.append((rest.sum(axis=1), f"{rest.shape[1]:,} others", {"facecolor": "#bbbbbb"}))
    if "storage" in tables:
        stored = tables["storage"].groupby("period")[["charge", "discharge"]].sum().reindex(output.index)
        hatched = {"facecolor": "white", "edgecolor": "#444444"}
        layers.append((stored["discharge"], "storage discharges", hatched | {"hatch": "////"}))
        layers.append((-stored["charge"], "storage charges", hatched | {"hatch": "...."}))
    handles: list[Any] = []
    above, below = np.zeros(len(output)), np.zeros(len(output))
    for layer, label, look in layers:
        values = layer.fillna(0).to_numpy()
        base = np.where(values >= 0, above, below)
        handles.append(
            ax.stairs(base + values, edges, baseline=base, fill=True, label=label, linewidth=0, **look)
        )
        above, below = above + values.clip(min=0), below + values.clip(max=0)
    if "demand" in tables:
        demand = tables["demand"].groupby("period")["demand"].sum().reindex(output.index)
        line: dict[str, Any] = {"color": "black", "linewidth": 1.5, "linestyle": "--"}
        handles.append(ax.stairs(demand.to_numpy(), edges, baseline=None, label="demand", **line))
    ax.use_sticky_edges = False
    ax.set_xlim(edges[0], edges[-1])
    ax.set_ylabel("Output (MW)")
    style.steady(ax, Denoised(result.summary, tables).noise("dispatch", "output"))
    note = f"The {len(shown)} largest of {output.shape[1]:,} producers" * bool(has_rest)
    style.titled(ax, "Dispatch", [note, style.caveat(result)])
    style.legend(ax, handles)
    return ax


def gains(result: Result, *, ax: Axes | None = None) -> Axes:
    """Each player's payoff, what it would gain by deviating, and any compensation."""
    players, ax = Denoised(result.summary, style.tables_of(result, "players")).players(), style.axes(ax)
    # At an equilibrium the gains are rounding, and say nothing about who matters.
    gain = players["gain"] * (result.status != "equilibrium")
    order = pd.DataFrame({"gain": gain, "size": players["payoff"].abs()})
    shown = players.loc[order.sort_values(["gain", "size"], ascending=False).index[:_MAX_BARS].sort_values()]
    places = style.styles(list(shown["player"]), list(players["player"]))
    colours = (
        [style.COLOURS[places[name]] for name in shown["player"]] if len(shown) <= style.MAX_SERIES else None
    )
    rows, payoff, gain = np.arange(len(shown)), shown["payoff"].to_numpy(), gain[shown.index].to_numpy()
    _bars(ax, shown["player"], shown["payoff"], colours or style.BLUE, labelled=False)
    look: dict[str, Any] = {"fill": False, "hatch": "////", "edgecolor": "black", "linewidth": 0.5}
    is_gain = np.isfinite(gain) & (gain > 1e-9 * np.abs(payoff))
    extra = ax.barh(rows[is_gain], gain[is_gain], 0.45, payoff[is_gain], label="gain by deviating", **look)
    paid = shown["compensation"].to_numpy() if "compensation" in shown else np.zeros(len(shown))
    is_paid, keys = paid > 0, [extra] * bool(is_gain.any())
    if is_paid.any():
        ends = rows[is_paid] + 0.3, paid[is_paid], 0.15, payoff[is_paid]
        keys.append(ax.barh(*ends, color="black", label="compensation"))
    for row, value, more, has_gain, money in zip(rows, payoff, gain, is_gain, paid, strict=True):
        words = (
            f", gains {_short(more)}" if has_gain or np.isinf(more) else ", unchecked" * bool(np.isnan(more))
        )
        words += f", is paid {_short(money)}" if money > 0 else ""
        end = max(value + (more if has_gain else 0), 0)
        ax.annotate(
            _short(value) + words, (end, row), (3, 0), textcoords="offset points", va="center", fontsize=8
        )
    ax.set(xlabel="Payoff (currency)", ylabel="Player")
    note = f"The {len(shown)} largest of {len(players):,} players" * (len(shown) < len(players))
    style.titled(ax, "Payoffs and gains", [note, style.caveat(result) or "No player gains by deviating"])
    style.legend(ax, keys)
    return ax


def _short(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else cell_text(float(f"{value:.4g}"), 0)


def _bars(ax: Axes, names: pd.Series, values: pd.Series, colour: Any, labelled: bool = True) -> None:
    bars = ax.barh(range(len(values)), values.to_numpy(), 0.7, color=colour)
    if labelled:
        ax.bar_label(bars, [_short(value) for value in values], padding=3, fontsize=8)
    ax.set_yticks(range(len(names)), [style.text(name) for name in names])
    ax.set_ylim(max(len(names), 3) - 0.4, -0.6)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    ax.margins(x=0.15)
    style.spell_out(ax.xaxis)
    ax.grid(axis="x", color="#e5e5e5")


def _by_period(table: pd.DataFrame, key: str, column: str) -> pd.DataFrame:
    grid = table.groupby(["period", key])[column].sum(min_count=1).unstack()
    return grid[list(table[key].unique())]
