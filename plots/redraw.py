"""Redraws every figure in this folder: python plots/redraw.py"""

from pathlib import Path
from typing import Annotated

import numpy as np
from attrs import evolve
from matplotlib.figure import Figure

import marketsim as ms

FOLDER = Path(__file__).resolve().parent


def scenario(name):
    return ms.load_scenario(FOLDER.parent / "scenarios" / f"{name}.py")


def retitle(ax, title):
    ax.set_title(title, loc="left", fontweight="bold", fontsize=11)


def storage_capacity():
    """The paper's Figure 4."""
    return ms.sweep(scenario("two_node_storage"), {"storage_capacity": range(21)})


def published_points():
    """The paper's Table 8 runs B's expansion unit at the peak up to a capacity of 16, and none above."""
    market = scenario("two_node_storage")

    def published(storage_capacity: Annotated[float, "MWh"], expansion_cost):
        commitment = "B2" if storage_capacity <= 16 else "off"
        return market(
            storage_capacity=storage_capacity, expansion_cost=expansion_cost, expansion_on=commitment
        )

    figure = Figure(figsize=(12.8, 8.6), layout="constrained")
    columns = figure.subplots(2, 2, sharey="row").T
    for (top, bottom), game, name in zip(
        columns, (published, market), ("Table 8", "True equilibria"), strict=True
    ):
        sweep = ms.sweep(game, {"storage_capacity": range(21)}, fixed={"expansion_cost": 8.1})
        retitle(ms.plot.sweep(sweep, "players.payoff", ax=top), f"{name}: profits")
        retitle(ms.plot.sweep(sweep, "prices.price", ax=bottom), f"{name}: prices")
    return figure


def sioux_falls_equity():
    """Path flows are not unique, so each point is the equilibrium with the least flow on path 7."""
    roads = scenario("sioux_falls_equity")

    def least_on_path_7(min_share):
        game = roads(min_share=min_share)
        return evolve(game, minimize=game.rules[0].path.flow)

    sweep = ms.sweep(least_on_path_7, {"min_share": np.arange(31) / 50})
    figure = Figure(figsize=(12.8, 4.9), layout="constrained")
    left, right = figure.subplots(1, 2)
    retitle(
        ms.plot.sweep(sweep, "paths.flow:3-18", ax=left), "The rule moves trips from 3 to 18 between paths"
    )
    retitle(ms.plot.sweep(sweep, "od.cost", ax=right), "No cost changes, until no equilibrium obeys it")
    for ax in (left, right):
        ax.set_xlabel("Least share of path 7 (6→9→12→16→22→50) while path 5 is used")
    return figure


def city_traffic():
    return ms.solve(scenario("city_traffic")())


def storage_models():
    market = scenario("storage_models")
    looks = {
        "none": {"color": "#999999", "label": "no storage"},
        "service": {"color": "#0072B2", "label": "storage as a service", "linewidth": 2.5},
        "arbitrage": {"color": "#E69F00", "label": "storage as arbitrage", "linestyle": "--"},
    }
    figure = Figure(figsize=(12.8, 7.6), layout="constrained")
    columns = figure.subplots(2, 2, sharex=True, sharey="row").T
    for (top, bottom), power, title in zip(columns, (0, 1), ("Price takers", "Market power"), strict=True):
        for storage, look in looks.items():
            result = ms.solve(market(storage=storage, market_power=power))
            assert result.status == "equilibrium", result
            prices = result.tables["prices"].query("node == 'city'")
            top.step(prices["period"], prices["price"], where="mid", **look)
            if storage != "none":
                level = result.tables["storage"].groupby("period")["level"].sum()
                bottom.plot(level.index, level, **look)
        retitle(top, title)
        top.set_ylabel("Price in the city (currency/MWh)")
        bottom.set(xlabel="Hour", ylabel="Energy in the battery (MWh)", xticks=range(4, 25, 4))
        for ax in (top, bottom):
            ax.spines[["top", "right"]].set_visible(False)
            ax.grid(axis="y", color="#e5e5e5")
    figure.legend(handles=columns[0, 0].get_lines(), loc="outside lower center", ncols=3, frameon=False)
    return figure


FIGURES = (storage_capacity, published_points, sioux_falls_equity, city_traffic, storage_models)

if __name__ == "__main__":
    for draw in FIGURES:
        ms.plot.save(draw(), FOLDER / f"{draw.__name__}.png")
        print(f"plots/{draw.__name__}.png")
