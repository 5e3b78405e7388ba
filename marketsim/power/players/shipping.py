"""Getting a seller's power to its buyers.

In a bilateral market it ships f on each lane and sells s ≥ 0 at each node that it reaches, where

    s = its supply there + Σ (1 − loss) f over lanes that arrive − Σ f over lanes that leave,

and pays Σ h (congestion tariff + regulated tariff) f.

Source: Djeumou Fomeni, Gabriel and Anjos (2019), section 4.1, for any grid.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from marketsim.power.formulation.indexing import IndexSet, Quantity, Term, added, places
from marketsim.power.trading.participant import MarketAccess


class Delivery(NamedTuple):
    """The `power` that reaches each node, the `fees` paid on the way, and the constraints that join them."""

    power: Sequence[Quantity]
    fees: Term
    constraints: Sequence[cp.Constraint]


def deliver(market: MarketAccess, supply: Sequence[Quantity]) -> Delivery:
    """In a pool, power is sold where it is. In a bilateral market its owner ships it and pays the tariffs."""
    exchange, network = market.exchange, market.exchange.network
    if not exchange.is_bilateral:
        return Delivery(supply, 0.0, [])
    reached = network.reach(np.unique(places(supply)[0]))
    nodes = IndexSet(exchange.energy.cells.names, market.periods, reached[:, None])
    sales = nodes.where(exchange.energy.cells.mask).variable("sales")
    # On a lane that runs both ways a shipment against the flow frees capacity, and earns the tariff.
    lower = np.where(network.both_ways, -np.inf, 0)[:, None]
    shipped = network.lanes.where(reached[network.tail, None]).variable("shipped", lower)
    balance = sales.at(nodes) == added([*supply, *network.ends_of(shipped)], nodes)
    regulated = shipped.dot(network.each("regulated_tariff") * market.hours)
    market.ledger.append(("transmission", -1, regulated))
    tariffs = market.bid(exchange.transmission, [shipped.quantity()]) + regulated
    return Delivery([sales.quantity()], tariffs, [nodes.constraint(balance, "sales balance", "MW")])
