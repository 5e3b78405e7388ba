"""The units that are on must be able to cover load and reserve.

This is a sum of other constraints, so it excludes nothing. Stated as one row a period it is a knapsack, whose
cuts shorten a unit commitment several times over.
"""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from marketsim.power.cells import Cells, added
from marketsim.power.consumers import Consumers
from marketsim.power.desk import Seated
from marketsim.power.exchange import Exchange
from marketsim.power.producer import Producer
from marketsim.power.storage import StorageOperator
from marketsim.power.tso import TSO


def adequacy(exchange: Exchange, seats: Sequence[Seated]) -> list[cp.Expression]:
    """The spare MW in each period in which it may run out; none if a player of unknown limits trades."""
    loads, periods = exchange.loads, exchange.periods
    fleets = [seat.desk.fleet for seat in seats if seat.desk.fleet]
    is_known = all(
        type(x.player) in (Producer, TSO, StorageOperator, Consumers) or not x.desk.receipts for x in seats
    )
    if not is_known or not any(fleet.on.cells for fleet in fleets):
        return []
    least_demand = np.where(loads.slope > 0, -np.inf, loads.load)
    needed = np.where(loads.is_passive, least_demand, 0).sum(axis=0) + exchange.requirement
    for fleet in fleets:
        needed -= np.where(fleet.switched, 0, fleet.ceiling).sum(axis=0)
    for seat in seats:
        if isinstance(seat.player, StorageOperator):
            needed -= periods.table(seat.player.stores, "power").sum(axis=0)
    cells = Cells(["system"], len(periods))
    binding = np.flatnonzero(needed > 0)
    if not len(binding):
        return []
    capabilities = [fleet.capability().quantity(np.zeros(len(fleet.units), dtype=int)) for fleet in fleets]
    return [added(capabilities, cells)[binding] - needed[binding]]
