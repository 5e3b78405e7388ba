"""The producer."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from attrs import field, frozen

from marketsim.power.delivery import deliver
from marketsim.power.desk import Participant
from marketsim.power.fleet import Fleet
from marketsim.power.storage import rent_storage
from marketsim.power.units import Unit
from marketsim.power.values import SHARE, Fields


@frozen(eq=False)
class Producer(Participant):
    """The owner of some units. `market_power` runs from 0, a price taker, to 1, a Cournot player."""

    name: str
    units: Sequence[Unit]
    market_power: float = field(default=0.0, kw_only=True)

    def __attrs_post_init__(self) -> None:
        Fields(self, "A producer").labels("name")
        fields = Fields(self, f"Producer {self.name!r}")
        fields.members("units", Unit)
        fields.numbers(SHARE, "market_power")

    def problem(self) -> cp.Problem:
        market, exchange = self.market, self.market.exchange
        nodes = exchange.nodes.of(self.units)
        fleet = market.fleet = Fleet(self.units, exchange.periods, exchange.reserve is not None)
        stored = rent_storage(market, nodes)
        delivery = deliver(market, [fleet.output.quantity(nodes), *stored.released])

        revenue = market.trade(delivery.sales, market_power=self.market_power)
        revenue += market.offer(exchange.reserve, [fleet.reserve.quantity(np.zeros_like(nodes))])
        permits = market.buy_permits(fleet.emissions) if any(unit.emissions for unit in self.units) else 0.0
        cost = fleet.cost + fleet.investment.cost + delivery.tariffs + stored.rent + permits
        constraints = [*fleet.constraints, *delivery.constraints, *stored.constraints]
        return cp.Problem(cp.Maximize(revenue - cost), constraints)
