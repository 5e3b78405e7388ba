"""Demand at a node, as data.

Demand is *passive* where it stands in the clearing condition as load − slope × price. The rest, elastic with
a floor at 0 or sheddable, is decided by the consumers as a player.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from attrs import field, frozen

from marketsim.arrays import Floats, Indices
from marketsim.errors import InputError
from marketsim.power.assets.inputs import (
    AMOUNT,
    FINITE,
    POSITIVE,
    Fields,
    Series,
    fill_blanks,
    numbers_of,
    series,
)
from marketsim.power.assets.periods import Periods, periods_of
from marketsim.power.assets.timeline import lengths_of, usual


@frozen(eq=False, repr=False, kw_only=True)
class Demand:
    """`load` − `slope` × price, in MW, and never below 0 where it has a slope.

    With a `lost_load_value`, fixed load is shed when the price reaches that value. With `floor=False` the
    straight line stands in the clearing condition as it is, even below 0, and needs no player.
    """

    load: Any = field(kw_only=False)
    node: Any = None
    slope: Any = 0.0
    lost_load_value: float | None = None
    floor: bool = True

    def __attrs_post_init__(self) -> None:
        fill_blanks(self)
        fields = Fields(self, "A demand")
        fields.labels(*fields.given("node"))
        fields = Fields(self, str(self))
        fields.series(FINITE, "load")
        fields.series(AMOUNT, "slope")
        fields.numbers(AMOUNT, *fields.given("lost_load_value"))
        fields.flags("floor")
        if self.lost_load_value is not None and numbers_of(self.slope).any():
            raise InputError(f"{self} has both a slope and a lost_load_value. Make it two demands.")

    @classmethod
    def inverse(cls, intercept: Any, slope: Any, *, node: Any = None) -> "Demand":
        """The demand whose price is `intercept` − `slope` × quantity."""
        top = series(intercept, "The intercept of an inverse demand", FINITE)
        fall = series(slope, "The slope of an inverse demand", POSITIVE)
        if isinstance(top, Series) and isinstance(fall, Series):
            top, fall = _on_same_times(top, fall)
        sizes = {len(each.values) for each in (top, fall) if isinstance(each, Series)}
        if len(sizes) > 1:
            raise InputError(
                f"An inverse demand has series of lengths {sorted(sizes)}. Give them one length."
            )
        times = next((x.times for x in (top, fall) if isinstance(x, Series) and x.times is not None), None)
        load, rate = np.broadcast_arrays(numbers_of(top) / numbers_of(fall), 1 / numbers_of(fall))
        if not sizes:
            return cls(float(load[0]), node=node, slope=float(rate[0]))
        return cls(pd.Series(load, times), node=node, slope=pd.Series(rate, times))

    def __repr__(self) -> str:
        return f"Demand(node={self.node!r})"

    def __str__(self) -> str:
        return "The demand" if self.node is None else f"The demand at node {self.node!r}"


def _on_same_times(top: Series, fall: Series) -> tuple[Series, Series]:
    """An intercept and a slope on the periods of the finer, or else the shorter, if both have times."""
    if top.times is None or fall.times is None or top.times.equals(fall.times):
        return top, fall
    times = min(top.times, fall.times, key=lambda x: (usual(lengths_of(x, "An inverse demand")), len(x)))
    periods = periods_of(times, None, [])
    top = Series(periods.align(top, "The intercept of an inverse demand"), times)
    fall = Series(periods.align(fall, "The slope of an inverse demand"), times)
    for message in periods.messages[len(periods.remarks) :]:
        warnings.warn(message, stacklevel=3)
    return top, fall


class Loads:
    """All the demands of a market as tables, and in which cells each is of which kind."""

    def __init__(self, demands: Sequence[Demand], nodes: Indices, node_count: int, periods: Periods) -> None:
        self.nodes, self._shape = nodes, (node_count, len(periods))
        self.load, self.slope = periods.table(demands, "load"), periods.table(demands, "slope")
        self.value = np.array([x.lost_load_value for x in demands], dtype=float)[:, None]
        has_floor = np.array([demand.floor for demand in demands], dtype=bool)[:, None]
        self.is_elastic = (self.slope > 0) & has_floor
        self.is_sheddable = ~np.isnan(self.value) & (self.load > 0)
        # These stand in the clearing condition; the others are the consumers' to decide.
        self.is_passive = ~self.is_elastic & ~self.is_sheddable

    def by_node(self, table: Floats) -> Floats:
        totals = np.zeros(self._shape)
        np.add.at(totals, self.nodes, table)
        return totals
