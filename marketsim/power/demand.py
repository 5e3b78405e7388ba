"""Demand at a node, as data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from attrs import field, frozen

from marketsim.arrays import Floats, Indices
from marketsim.errors import InputError
from marketsim.power.cells import column
from marketsim.power.periods import Periods
from marketsim.power.values import AMOUNT, FINITE, POSITIVE, Fields, Series, numbers_of, series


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


class Loads:
    """All the demands of a market as tables, and in which cells each is of which kind."""

    def __init__(self, demands: Sequence[Demand], nodes: Indices, node_count: int, periods: Periods) -> None:
        self.nodes, self._shape = nodes, (node_count, len(periods))
        self.load, self.slope = periods.table(demands, "load"), periods.table(demands, "slope")
        self.value = column([np.nan if x.lost_load_value is None else x.lost_load_value for x in demands])
        has_floor = column([demand.floor for demand in demands]).astype(bool)
        self.is_elastic = (self.slope > 0) & has_floor
        self.is_sheddable = ~np.isnan(self.value) & (self.load > 0)
        # These stand in the clearing condition; the others are the consumers' to decide.
        self.is_passive = ~self.is_elastic & ~self.is_sheddable

    def by_node(self, table: Floats) -> Floats:
        totals = np.zeros(self._shape)
        np.add.at(totals, self.nodes, table)
        return totals
