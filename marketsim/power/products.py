"""Anything that is bought and sold at a cleared price: energy, line capacity, storage, reserve, permits."""

from collections.abc import Sequence

import numpy as np

from marketsim.arrays import Floats
from marketsim.game.labels import labelled
from marketsim.game.players import Point
from marketsim.game.prices import Clearing, Price
from marketsim.power.cells import Block, Cells, Quantity, Term, added, part, weighted


class Product:
    """A price for each of `cells`, and what players have offered and asked for at it.

    A price is for one unit over one hour, so a payment is price × amount × `hours`. `account` is the column
    of the accounts in which its payments stand.
    """

    def __init__(
        self, name: str, cells: Cells, hours: Floats, account: str, unit: str = "MW", nonneg: bool = False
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
        return Block(self.cells, self.price).table(point, np.nan)

    def volumes(self, point: Point, quantities: Sequence[Quantity]) -> Floats:
        """A table of the sum of these quantities."""
        table = np.zeros(self.cells.shape)
        for quantity in quantities:
            np.add.at(table, (quantity.rows, quantity.periods), point.value(quantity.amount))
        return table
