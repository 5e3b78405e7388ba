"""Which of a result's numbers are only rounding, and so are shown as 0.

A game may be stated in any units, so each number is judged beside the figures of its own kind: money, prices
or quantities. In doubt it is shown.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

_MONEY = (
    "production_cost",
    "investment_cost",
    "welfare",
    "consumer_payments",
    "congestion_rent",
    "total_uplift",
    "total_compensation",
    "hull_value",
)
_QUANTITIES = (("variables", "value"), ("dispatch", "output"), ("demand", "demand"), ("links", "flow"))
# The default tolerance of the deviation check.
_NO_GAIN = 1e-6
_LAST_DIGITS = 2e-15
_BELOW_ANY_UNIT = 1e-30


def noise_beside(size: float) -> float:
    """The largest number that is taken for rounding beside a figure of this size.

    That is a billionth of it, but a small firm's cents are no noise beside a country's billions.
    """
    size = abs(size) if math.isfinite(size) else 0.0
    return max(min(1e-9 * size, 1e-4), 1e-14 * size, _BELOW_ANY_UNIT)


class Denoised:
    """A result's figures and tables, with 0 for what is only rounding."""

    def __init__(self, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> None:
        self._summary, self._tables = summary, tables
        price = self._largest("prices", "price")
        quantity = max(self._largest(*place) for place in _QUANTITIES)
        figures = pd.Series([each for name in _MONEY if isinstance(each := summary.get(name), float)])
        money = max(self._largest("players", "payoff"), _size(figures))
        # Where all payoffs are 0, or all prices, only the other kinds show what their size would be.
        if money <= _LAST_DIGITS * price * quantity:
            money = price * quantity
        elif quantity and price * quantity <= 1e-3 * noise_beside(money):
            price = max(price, money / quantity)
        self._money = money
        self._sizes = {("players", "payoff"): money, ("prices", "price"): price}
        # For a number of no known kind.
        self._least = min(filter(None, (money, price, quantity)), default=0.0)

    def figures(self) -> dict[str, Any]:
        figures = dict(self._summary)
        for name, value in figures.items():
            if not isinstance(value, float) or not math.isfinite(value):
                continue
            if name == "total_gain" and "players" in self._tables:
                figures[name] = float(self.players()["gain"].sum())
            elif name.endswith("_gap"):
                figures[name] = float(f"{value:.0e}") if abs(value) > _LAST_DIGITS else 0.0
            elif abs(value) <= noise_beside(self._money if name in _MONEY else self._least):
                figures[name] = 0.0
        return figures

    def players(self) -> pd.DataFrame:
        """Each player's payoff and gain. A gain that the verdict counts is never noise."""
        table = self._tables["players"]
        payoff, gain = (table[name].astype(float) for name in ("payoff", "gain"))
        counts = table["move"].fillna("").ne("") if "move" in table else gain.ne(0)
        is_noise = payoff.abs() <= noise_beside(self._money)
        is_noise &= ~counts | (payoff.abs() <= 1e-9 * gain)
        is_no_gain = ~counts & (gain.abs() <= max(_NO_GAIN * self._money, _BELOW_ANY_UNIT))
        shown = table[["player"]].assign(payoff=payoff.mask(is_noise, 0.0), gain=gain.mask(is_no_gain, 0.0))
        return shown.assign(compensation=table["compensation"]) if "compensation" in table else shown

    def first_rows(self, name: str, count: int | None) -> pd.DataFrame:
        rows = self._tables[name].iloc[:count].copy()
        for heading, cells in rows.select_dtypes("float").items():
            sizes = np.abs(cells.to_numpy(float, na_value=np.nan))
            if (is_noise := (sizes > 0) & (sizes <= self.noise(name, heading))).any():
                rows.loc[is_noise, heading] = 0.0
        return rows

    def noise(self, table: str, column: str) -> float:
        size = self._sizes.get((table, column)) or max(self._largest(table, column), self._least)
        return noise_beside(size)

    def _largest(self, table: str, column: str) -> float:
        if column not in self._tables.get(table, ()):
            return 0.0
        cells = self._tables[table][column]
        if table != "variables":
            return _size(cells)
        # A switch that is on says little of the units of the other variables.
        return max(_size(cells[cells != 1]), 1e-5 * _size(cells))


def _size(cells: pd.Series) -> float:
    if cells.dtype.kind not in "iuf":
        return 0.0
    sizes = np.abs(cells.to_numpy(float, na_value=np.nan))
    return float(sizes.max(initial=0.0, where=np.isfinite(sizes)))
