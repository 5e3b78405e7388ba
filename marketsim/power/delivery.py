"""Getting a player's power to its buyers."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from attrs import field, frozen

from marketsim.power.cells import Cells, Quantity, Term, added, places
from marketsim.power.desk import Desk


@frozen(eq=False)
class Delivery:
    """What is sold at each node, what it costs to get it there, and the constraints that join the two."""

    sales: Sequence[Quantity]
    tariffs: Term = 0.0
    constraints: list[cp.Constraint] = field(factory=list)


def deliver(market: Desk, supply: Sequence[Quantity]) -> Delivery:
    """In a pool, power is sold where it is. In a bilateral market its owner ships it and pays the tariffs."""
    exchange, network = market.exchange, market.exchange.network
    if not exchange.is_bilateral:
        return Delivery(supply)
    reached = network.reach(np.unique(places(supply)[0]))
    nodes = Cells(exchange.energy.cells.names, market.periods, reached[:, None])
    sales = nodes.where(exchange.energy.cells.mask).variable("sales")
    # On a lane that runs both ways a shipment against the flow frees capacity, and earns the tariff.
    lower = np.where(network.both_ways, -np.inf, 0)[:, None]
    shipped = network.lanes.where(reached[network.tail, None]).variable("shipped", lower)
    balance = sales.at(nodes) == added([*supply, *network.ends_of(shipped)], nodes)
    regulated = shipped.dot(network.each("regulated_tariff") * market.hours)
    market.receipts.append(("transmission", -1, regulated))
    tariffs = market.take(exchange.transmission, [shipped.quantity()]) + regulated
    return Delivery([sales.quantity()], tariffs, [nodes.constraint(balance, "sales balance", "MW")])
