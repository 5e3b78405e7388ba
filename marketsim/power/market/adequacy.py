"""The units that are on must be able to cover load and reserve. In each period,

    capacity that is switched on ≥ fixed load + reserve − capacity that is always on − storage power.

Add up the clearing conditions of all nodes and of reserve. Lines only lose power, consumers buy 0 or more,
and each unit and store is within its limit. So the row excludes nothing. Stated on its own it is a knapsack,
whose cuts shorten a unit commitment several times over.

A row that did not hold could prove, falsely, that there is no equilibrium. So there are none where a class
trades whose limits this argument does not cover, even a subclass of a built-in player.
"""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from marketsim.power.formulation.indexing import IndexSet, added
from marketsim.power.players.consumers import Consumers
from marketsim.power.players.producer import Producer
from marketsim.power.players.storage_operator import StorageOperator
from marketsim.power.players.tso import TSO
from marketsim.power.trading.exchange import Exchange
from marketsim.power.trading.participant import Member


def adequacy(exchange: Exchange, members: Sequence[Member]) -> list[cp.Expression]:
    """The spare MW in each period in which it may run out; none if a player of unknown limits trades."""
    loads, built_in = exchange.loads, (Producer, TSO, StorageOperator, Consumers)
    if any(type(member.player) not in built_in and member.access.ledger for member in members):
        return []
    limits = [member.access.supply_limit for member in members if member.access.supply_limit]
    least_demand = np.where(loads.slope > 0, -np.inf, loads.load)
    needed = np.where(loads.is_passive, least_demand, 0).sum(axis=0) + exchange.requirement
    for firm, _ in limits:
        needed -= firm
    for stores in (exchange.stores[x.name] for x in members if x.name in exchange.stores):
        needed -= stores.power.sum(axis=0)
    switched, binding = [capacity() for _, capacity in limits], np.flatnonzero(needed > 0)
    if not len(binding) or not any(len(each.rows) for each in switched):
        return []
    return [added(switched, IndexSet(["system"], len(exchange.periods)))[binding] - needed[binding]]
