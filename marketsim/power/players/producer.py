"""The producer.

    max  revenue from energy and reserve − running cost − investment − tariffs − storage rent − permits

subject to its units' limits (`formulation/generation.py`), the balance of its sales (`shipping.py`) and the
balance of the energy that it keeps in rented stores (`formulation/inventory.py`).

Source: Djeumou Fomeni, Gabriel and Anjos (2019), section 4.1, for any number of units, nodes and periods.
"""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from attrs import field, frozen

from marketsim.power.assets.inputs import SHARE, Fields
from marketsim.power.assets.units import Unit
from marketsim.power.formulation.generation import Fleet
from marketsim.power.players.shipping import deliver
from marketsim.power.players.storage_operator import rent_storage
from marketsim.power.trading.participant import Participant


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
        fleet = Fleet(self.units, exchange.periods, exchange.reserve is not None)
        market.supply_limit = fleet.firm_capacity, fleet.switched_capacity
        stored = rent_storage(market, nodes)
        delivery = deliver(market, [fleet.output.quantity(nodes), *stored.power])

        revenue = market.trade(delivery.power, market_power=self.market_power)
        revenue += market.offer(exchange.reserve, [fleet.reserve.quantity(np.zeros_like(nodes))])
        permits = market.buy_permits(fleet.emissions) if any(unit.emissions for unit in self.units) else 0.0
        cost = fleet.cost + fleet.investment_cost + delivery.fees + stored.fees + permits
        constraints = [*fleet.constraints, *delivery.constraints, *stored.constraints]
        self._report(fleet)
        return cp.Problem(cp.Maximize(revenue - cost), constraints)

    def _report(self, fleet: Fleet) -> None:
        market, nodes = self.market, [unit.node for unit in self.units]
        states = {"output": fleet.output, "on": fleet.on}
        states |= {"reserve": fleet.reserve} if market.exchange.reserve else {}
        market.add_rows("dispatch", unit=fleet.cells.names, node=nodes, **states)
        market.add_total("production_cost", fleet.cost)
        if any(unit.emissions for unit in self.units):
            market.add_total("emissions", fleet.emissions)
        for row, built in fleet.built.items():
            cost = self.units[row].investment_cost * built
            market.add_rows("investment", unit=self.units[row].name, node=nodes[row], built=built, cost=cost)
            market.add_total("investment_cost", cost)
