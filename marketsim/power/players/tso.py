"""The transmission system operator.

It chooses the flow g on each lane, within its limits and the voltage law (`formulation/network.py`):

    pool:       max Σ h (π_to (1 − loss) − π_from − cost) g
    bilateral:  max Σ h (congestion tariff + regulated tariff − cost) g

Source: Djeumou Fomeni, Gabriel and Anjos (2019), section 4.1, for the bilateral form.
"""

from collections.abc import Sequence
from functools import partial

import cvxpy as cp
import numpy as np
from attrs import frozen

from marketsim.arrays import Floats, Indices, largest
from marketsim.errors import InputError
from marketsim.game.players import Point
from marketsim.power.assets.inputs import Fields
from marketsim.power.assets.lines import Line
from marketsim.power.formulation.indexing import Indexed
from marketsim.power.trading.exchange import Exchange
from marketsim.power.trading.participant import Participant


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
        flow = lanes.variable("flow", network.lower, network.upper)
        if exchange.is_bilateral:
            regulated = flow.dot(network.each("regulated_tariff") * market.hours)
            market.ledger.append(("transmission", 1, regulated))
            revenue = market.offer(exchange.transmission, [flow.quantity()]) + regulated
        else:
            for line in (line for line in self.lines if line.regulated_tariff):
                raise InputError(
                    f"{line} has a regulated_tariff, but in a pool nobody pays tariffs. "
                    'Leave it out, or give the market design="bilateral".'
                )
            revenue = market.trade(network.ends_of(flow))
        cost = flow.dot(network.each("cost") * market.hours)
        self._report(flow)
        return cp.Problem(cp.Maximize(revenue - cost), network.voltage_law(flow, self.name))

    def _report(self, sent: Indexed) -> None:
        exchange, network = self.market.exchange, self.market.exchange.network
        own = np.flatnonzero(network.owners == self.name)
        flow, loss = (network.on_lines(sent, x, own) for x in (network.sign, network.loss[:, 0]))
        ends = {"from": [line.source for line in self.lines], "to": [line.target for line in self.lines]}
        capacity, rent = partial(_capacity, exchange, flow, own), partial(_rent, exchange, sent, own)
        columns = {"flow": flow, "capacity": capacity, "loss": loss, "rent": rent}
        self.market.add_rows("flows", line=flow.cells.names, **ends, **columns)


def _capacity(exchange: Exchange, flow: Indexed, lines: Indices, point: Point) -> Floats:
    """The limit of the direction in which the power flows."""
    return np.where(flow.table(point) < 0, -exchange.network.least[lines], exchange.network.most[lines])


def _rent(exchange: Exchange, sent: Indexed, lines: Indices, point: Point) -> Floats:
    network, prices = exchange.network, exchange.energy.prices(point)
    if exchange.transmission:
        margin = exchange.transmission.prices(point) + network.each("regulated_tariff")
    else:
        margin = (1 - network.loss) * prices[network.head] - prices[network.tail]
    margin = margin - network.each("cost")
    # Prices that are equal but for rounding earn no rent.
    margin[np.abs(margin) < 1e-11 * largest(np.nan_to_num(prices))] = 0
    return network.per_line(margin * sent.table(point))[lines] * exchange.periods.hours
