"""What the players of one market share: its nodes, periods, network and products."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import field, frozen

from marketsim.arrays import Floats, Indices
from marketsim.errors import InputError, some, suggest
from marketsim.game.prices import Clearing
from marketsim.power.cells import Cells, weighted
from marketsim.power.demand import Loads
from marketsim.power.network import Network
from marketsim.power.periods import Periods
from marketsim.power.products import Product
from marketsim.power.stores import Plants
from marketsim.power.values import label


class Nodes(dict[str, int]):
    """The position of each node, by name."""

    def find(self, node: Any, owner: str) -> int:
        """The position of a node; None stands for the only one."""
        if node is None:
            if len(self) > 1:
                raise InputError(f"{owner} has no node, and there are several: {some(self)}. Give it one.")
            return 0
        name = label(node, f"{owner}: node")
        if name not in self:
            raise InputError(
                f"{owner} is at node {name!r}, which has no line and no demand. {suggest(name, self)}"
            )
        return self[name]

    def of(self, items: Sequence[Any]) -> Indices:
        return np.array([self.find(item.node, str(item)) for item in items], dtype=int)


class Rental:
    """The stores of a service provider, and a product for each thing that it rents out."""

    def __init__(self, operator: str, plants: Plants, customers: Sequence[str] | None) -> None:
        self.plants, self.customers = plants, customers
        cells, hours = plants.cells, plants.periods.hours
        is_costly = plants.each("cost") > 0
        scarce = {
            "storage": cells.where(plants.holds),
            "charge": cells.where(np.isfinite(plants.intake)),
            "discharge": cells.where(np.isfinite(plants.power) | is_costly),
        }
        # Spare power has no price, whereas the tariff on energy is free in sign, as in the paper.
        self.products = {
            kind: Product(f"{operator} {kind} tariff", at, hours, "storage", unit, nonneg=kind != "storage")
            for (kind, at), unit in zip(scarce.items(), ("MWh", "MW", "MW"), strict=True)
            if at
        }


@frozen(eq=False, kw_only=True)
class Exchange:
    """`transmission` exists in a bilateral market with lines; `reserve` and `permits` where asked for."""

    nodes: Nodes
    periods: Periods
    network: Network
    loads: Loads
    is_bilateral: bool
    energy: Product
    transmission: Product | None
    reserve: Product | None
    requirement: Floats
    permits: Product | None
    emission_cap: float
    rentals: dict[str, Rental] = field(factory=dict)

    def clearing(self) -> list[Clearing]:
        loads, cells = self.loads, self.energy.cells
        load, slope = (
            cells.pick(loads.by_node(each * loads.is_passive)) for each in (loads.load, loads.slope)
        )
        conditions = [self.energy.clearing(demand=load - weighted(slope, self.energy.price))]
        if self.transmission:
            conditions.append(self.transmission.clearing())
        conditions += [
            each.clearing() for rental in self.rentals.values() for each in rental.products.values()
        ]
        if self.reserve:
            conditions.append(self.reserve.clearing(demand=self.requirement))
        if self.permits:
            conditions.append(self.permits.clearing(supply=self.emission_cap))
        return conditions

    def markets_of(self, nodes: Indices) -> Indices:
        """For each node, the node that stands for all those whose prices a seller there moves together."""
        return nodes if self.is_bilateral else self.network.island[nodes]

    def price_slopes(self, cells: Cells, player: str) -> Floats:
        """How far the price falls for one more MW sold, in each of these markets and periods."""
        markets = self.markets_of(self.loads.nodes)
        response = np.zeros(cells.shape)
        np.add.at(response, markets, self.loads.slope)
        response = cells.pick(response)
        # Where only storage buys, no demand curve is there to form a belief on.
        is_exempt = self.is_bilateral & ~np.isin(cells.rows, markets)
        for entry in np.flatnonzero((response == 0) & ~is_exempt):
            place = "at" if self.is_bilateral else "in the island of"
            raise InputError(
                f"{player!r} has market power, but demand {place} {cells[entry]} does not respond to the "
                "price, so no Cournot price exists. Give that demand a slope, or set market_power=0."
            )
        return np.divide(1, response, out=np.zeros(len(cells)), where=response > 0)
