"""A power system as a file describes it."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from attrs import field, frozen

from marketsim.errors import some
from marketsim.game.players import Player
from marketsim.power.assets.demand import Demand
from marketsim.power.assets.inputs import FINITE, Series, listed, series
from marketsim.power.assets.lines import Line
from marketsim.power.assets.units import Unit
from marketsim.power.market.market import Market
from marketsim.power.players.producer import Producer
from marketsim.power.players.tso import TSO


@frozen(eq=False, repr=False, kw_only=True)
class Case:
    """Nodes, units and lines, with the `load` at each node, a `constant_load` and a `reserve` requirement."""

    nodes: Sequence[str]
    units: Sequence[Unit]
    lines: Sequence[Line] = ()
    load: Mapping[str, Any]
    constant_load: Mapping[str, float] = field(factory=dict)
    reserve: Any = None

    def demand(self, load_shape: Any = 1.0, *, lost_load_value: float | None = None) -> list[Demand]:
        """At each node, `load` × `load_shape` + `constant_load`."""
        shape = series(load_shape, "The load shape", FINITE)
        if unknown := {*self.load, *self.constant_load}.difference(self.nodes):
            warnings.warn(
                f"The case leaves out the load at {some(sorted(map(repr, unknown)))}, as its nodes are "
                f"{some(map(repr, self.nodes))}. Add the node, or write it the same way in both.",
                stacklevel=2,
            )
        demands = []
        for node in self.nodes:
            if node in self.load or node in self.constant_load:
                factor, times = (shape.values, shape.times) if isinstance(shape, Series) else (shape, None)
                load = self.load.get(node, 0.0) * factor + self.constant_load.get(node, 0.0)
                load = load if times is None else Series(load, times)
                demands.append(Demand(load, node=node, lost_load_value=lost_load_value))
        return demands

    def market(
        self,
        load_shape: Any = 1.0,
        *,
        players: Any = (),
        lost_load_value: float | None = None,
        **options: Any,
    ) -> Market:
        """A market with a price-taking producer for each unit, a TSO and these further `players`.

        `options` go to `Market`.
        """
        everyone: list[Player] = [Producer(unit.name, [unit]) for unit in self.units]
        if self.lines:
            everyone.append(TSO("TSO", self.lines))
        everyone += listed(players, Player, "`players`")
        demand = self.demand(load_shape, lost_load_value=lost_load_value)
        return Market(everyone, demand, **{"nodes": self.nodes, "reserve": self.reserve, **options})

    def __repr__(self) -> str:
        return f"Case({len(self.nodes):,} nodes, {len(self.units):,} units, {len(self.lines):,} lines)"
