"""The transmission system operator."""

from collections.abc import Sequence

import cvxpy as cp
from attrs import frozen

from marketsim.errors import InputError
from marketsim.power.desk import Participant
from marketsim.power.lines import Line
from marketsim.power.values import Fields


@frozen(eq=False)
class TSO(Participant):
    """The operator of some lines, and a price taker.

    In a pool it buys power at one end of a line and sells it at the other. In a bilateral market it sells
    the use of each line for the regulated tariff plus a congestion tariff, which the market clears.
    """

    name: str
    lines: Sequence[Line]

    def __attrs_post_init__(self) -> None:
        Fields(self, "A TSO").labels("name")
        Fields(self, f"TSO {self.name!r}").members("lines", Line)

    def problem(self) -> cp.Problem:
        market, exchange, network = self.market, self.market.exchange, self.market.exchange.network
        lanes = network.lanes.where(network.owners[network.line, None] == self.name)
        flow = market.flow = lanes.variable("flow", network.lower, network.upper)
        if exchange.is_bilateral:
            regulated = flow.dot(network.each("regulated_tariff") * market.hours)
            market.receipts.append(("transmission", 1, regulated))
            revenue = market.offer(exchange.transmission, [flow.quantity()]) + regulated
        else:
            self._refuse_tariffs()
            revenue = market.trade(network.ends_of(flow))
        cost = flow.dot(network.each("cost") * market.hours)
        return cp.Problem(cp.Maximize(revenue - cost), network.voltage_law(flow, self.name))

    def _refuse_tariffs(self) -> None:
        for line in self.lines:
            if line.regulated_tariff:
                raise InputError(
                    f"{line} has a regulated_tariff, but in a pool nobody pays tariffs. "
                    'Leave it out, or give the market design="bilateral".'
                )
