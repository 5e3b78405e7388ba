"""What one screen shows of a result: the verdict first, then the players that matter most, and prices."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from marketsim.equilibrium.result.noise import Denoised
from marketsim.equilibrium.result.printing import Excerpt, Page, first_messages

_ROWS = 8
_PRODUCTS = 3
_VERDICTS = {
    "equilibrium": "Equilibrium: no player gains by deviating.",
    "stationary": "Stationary, but not an equilibrium: a player gains by deviating.",
    "infeasible": "Infeasible: no point meets the conditions.",
    "limit": "Limit: stopped with no verified point.",
    "unchecked": "Unchecked: the point is stationary, but the deviation check was cut short.",
    "rejected": "Rejected: the point is not an equilibrium.",
    "error": "Error: the scenario could not be solved.",
}
_EXISTENCE = {
    True: "An equilibrium exists.",
    False: "No equilibrium exists.",
    None: "Whether an equilibrium exists is not known.",
}


def result_page(
    status: str,
    exists: bool | None,
    messages: Sequence[str],
    residual: float,
    summary: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
) -> Page:
    is_equilibrium, tables = status == "equilibrium", {name: x for name, x in tables.items() if len(x)}
    denoised = Denoised(summary, tables)
    names: list[str] = [name for name in ("players", "prices", "od") if name in tables]
    if names == ["players"] and "variables" in tables:
        names.append("variables")

    def excerpt(name: str) -> Excerpt:
        rows = _foremost(denoised.players()) if name == "players" else denoised.first_rows(name, _ROWS)
        return Excerpt(name, rows, len(tables[name]) - len(rows))

    shown = {name: excerpt(name) for name in names}
    if "prices" in shown and shown["prices"].left_out and _has_prices(tables["prices"]):
        prices, noise = denoised.first_rows("prices", None), denoised.noise("prices", "price")
        shown["prices"] = Excerpt("prices", _price_summary(prices, noise, tables.get("periods")))
        names.remove("prices")
    return Page(
        headlines=[_VERDICTS[status] + ("" if is_equilibrium else f" {_EXISTENCE[exists]}")],
        is_equilibrium=is_equilibrium,
        messages=first_messages(messages, len(messages)),
        figures=denoised.figures() | ({} if math.isnan(residual) else {"residual": float(f"{residual:.0e}")}),
        tables=list(shown.values()),
        more_tables=[excerpt(name) for name in tables if name not in names],
    )


def _foremost(players: pd.DataFrame) -> pd.DataFrame:
    """Of many players, those that gain most and then those that earn most. Equals keep the game's order."""
    if len(players) <= _ROWS:
        return players
    # Single precision is about what is printed.
    keys = [np.frexp(players[name].to_numpy()) for name in ("payoff", "gain")]
    order = np.lexsort([-np.ldexp(digits.astype(np.float32).astype(float), power) for digits, power in keys])
    return players.iloc[order[:_ROWS]]


def _has_prices(table: pd.DataFrame) -> bool:
    return "price" in table and table["price"].dtype.kind in "iuf" and np.isfinite(table["price"]).any()


def _price_summary(prices: pd.DataFrame, noise: float, periods: pd.DataFrame | None) -> pd.DataFrame:
    """The least, mean and greatest price, with where each end is first met and how often."""
    prices = prices[np.isfinite(prices["price"])]
    labels = [name for name in prices if name != "price"]
    products = [("", prices)]
    # A game's own prices may be for different goods, which have no mean.
    if "name" in prices:
        goods = prices["name"].astype(str).str.replace(r"\[.*", "", regex=True)
        if 1 < goods.nunique() <= _PRODUCTS:
            products = [(f"{good}: ", rows) for good, rows in prices.groupby(goods, sort=False)]
    rows = []
    for good, table in products:
        price = table["price"].to_numpy(float)
        ends = []
        for word, end in (("least", price.min()), ("greatest", price.max())):
            at = np.flatnonzero(np.abs(price - end) <= noise)
            where = [str(table[name].iloc[at[0]]) for name in labels]
            ends.append([good + word, end, *where, f"and {len(at) - 1:,} more" if len(at) > 1 else ""])
        if len(table) == 1:
            rows.append([good.removesuffix(": "), *ends[0][1:]])
            continue
        mean = float(np.average(price, weights=_hours(table, periods)))
        middle = [f"{good}mean", mean if abs(mean) > noise else 0.0, *[""] * (len(labels) + 1)]
        rows += [ends[0], middle, ends[1]]
    return pd.DataFrame(rows, columns=[f"of {len(prices):,}", "price", *labels, ""])


def _hours(prices: pd.DataFrame, periods: pd.DataFrame | None) -> Any:
    if periods is None or "period" not in prices or not {"period", "hours"} <= set(periods):
        return None
    hours = prices["period"].map(dict(zip(periods["period"], periods["hours"], strict=True)))
    return hours if hours.dtype.kind in "iuf" and (hours > 0).all() else None
