"""What the players of one market share: its nodes, periods, network and products.

A product has a price p and a clearing condition in each of its cells: supply = demand with p free, or
0 ≤ p ⊥ supply − demand ≥ 0. Supply and demand are the sums of what players offer and bid, and of what is
given: passive demand, the reserve requirement and the emission cap.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import define

from marketsim.arrays import Floats, Indices
from marketsim.errors import InputError, some, suggest
from marketsim.game.labels import labelled
from marketsim.game.players import Point
from marketsim.game.prices import Clearing, Price
from marketsim.power.assets.demand import Loads
from marketsim.power.assets.inputs import label
from marketsim.power.assets.periods import Periods
from marketsim.power.formulation.indexing import Indexed, IndexSet, Quantity, Term, added, part, weighted
from marketsim.power.formulation.inventory import Stores
from marketsim.power.formulation.network import Network


class Nodes(dict[str, int]):
    """The position of each node, by name."""

    def name(self, node: Any, owner: str) -> str:
        """The name of a node that exists; None stands for the only one."""
        if node is None and len(self) > 1:
            raise InputError(f"{owner} has no node, and there are several: {some(self)}. Give it one.")
        name = next(iter(self)) if node is None else label(node, f"{owner}: node")
        if name not in self:
            remedy = suggest(name, self)
            raise InputError(f"{owner} is at node {name!r}, which has no line and no demand. {remedy}")
        return name

    def of(self, items: Sequence[Any]) -> Indices:
        return np.array([self[self.name(item.node, str(item))] for item in items], dtype=int)


class Product:
    """A price for each of `cells`, and what players have offered and asked for at it.

    A price is for one unit over one hour, so a payment is price × amount × `hours`. `account` is the column
    of the accounts in which its payments stand.
    """

    def __init__(
        self, name: str, cells: IndexSet, hours: Floats, account: str, unit: str = "MW", nonneg: bool = False
    ) -> None:
        self.cells, self.hours, self.account = cells, hours, account
        self.price = labelled(Price(name, len(cells), nonneg), name, cells, unit=unit)
        self.supplied: list[Quantity] = []
        self.demanded: list[Quantity] = []

    def worth(self, quantities: Sequence[Quantity]) -> Term:
        total: Term = 0.0
        for quantity in quantities:
            prices = part(self.price, self.cells.entries(quantity.rows, quantity.periods))
            total += weighted(self.hours[quantity.periods], prices) @ quantity.amount
        return total

    def clearing(self, supply: Term = 0.0, demand: Term = 0.0) -> Clearing:
        """Supply meets demand, with these amounts from outside the game."""
        supplied, demanded = added(self.supplied, self.cells), added(self.demanded, self.cells)
        return Clearing(self.price, supply=supplied + supply, demand=demanded + demand)

    def prices(self, point: Point) -> Floats:
        """A table of the prices, with NaN where there is none."""
        return Indexed(self.cells, self.price).table(point, np.nan)

    def volumes(self, point: Point, quantities: Sequence[Quantity]) -> Floats:
        """A table of the sum of these quantities."""
        table = np.zeros(self.cells.shape)
        for quantity in quantities:
            np.add.at(table, (quantity.rows, quantity.periods), point.value(quantity.amount))
        return table


class Rental:
    """A storage service: the `limits` of what it can rent out, and a product for each that is scarce."""

    def __init__(self, operator: str, stores: Stores, customers: Sequence[str] | None) -> None:
        self.customers, hours = customers, stores.periods.hours
        self.limits = {"storage": stores.energy, "charge": stores.intake, "discharge": stores.power}
        scarce = (
            stores.holds,
            np.isfinite(stores.intake),
            np.isfinite(stores.power) | (stores.each("cost") > 0),
        )
        # Spare power has no price, whereas the tariff on energy is free in sign, as in the paper.
        self.products = {
            kind: Product(f"{operator} {kind} tariff", at, hours, "storage", unit, nonneg=kind != "storage")
            for kind, mask, unit in zip(self.limits, scarce, ("MWh", "MW", "MW"), strict=True)
            if (at := stores.cells.where(mask))
        }


@define(eq=False)
class Exchange:
    """What is traded, and where. `stores` and `rentals` are by operator, and the services come first."""

    nodes: Nodes
    periods: Periods
    network: Network
    loads: Loads
    stores: dict[str, Stores]
    rentals: dict[str, Rental]
    is_bilateral: bool
    energy: Product
    transmission: Product | None = None
    reserve: Product | None = None
    requirement: Any = 0.0
    permits: Product | None = None
    emission_cap: float = 0.0

    def clearing(self) -> list[Clearing]:
        loads, cells = self.loads, self.energy.cells
        load, slope = (cells.pick(loads.by_node(x * loads.is_passive)) for x in (loads.load, loads.slope))
        conditions = [self.energy.clearing(demand=load - weighted(slope, self.energy.price))]
        rented = [product for rental in self.rentals.values() for product in rental.products.values()]
        conditions += [product.clearing() for product in (self.transmission, *rented) if product]
        if self.reserve:
            conditions.append(self.reserve.clearing(demand=self.requirement))
        if self.permits:
            conditions.append(self.permits.clearing(supply=self.emission_cap))
        return conditions

    def markets_of(self, nodes: Indices) -> Indices:
        """For each node, the node that stands for all those whose prices a seller there moves together."""
        return nodes if self.is_bilateral else self.network.island[nodes]

    def price_slopes(self, cells: IndexSet, player: str) -> Floats:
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
