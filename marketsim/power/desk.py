"""A player's place in a power market: where it trades, and the record of what it did."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import cvxpy as cp
import numpy as np

from marketsim.arrays import Floats
from marketsim.errors import InputError
from marketsim.game.players import Player, Point, checked_problem
from marketsim.game.prices import as_expression, given
from marketsim.power.cells import Block, Cells, Quantity, Term, gathered, places
from marketsim.power.exchange import Exchange
from marketsim.power.fleet import Fleet
from marketsim.power.products import Product
from marketsim.power.stores import Stock
from marketsim.power.values import SHARE, number

_OPEN: ContextVar["Desk"] = ContextVar("desk")


class Participant(Player):
    """A player that trades in a power market. Its `problem()` does so through `self.market`.

    The market calls `problem()` once, when it is made, so one participant can serve in many markets.
    """

    __slots__ = ()

    @property
    def market(self) -> "Desk":
        desk = _OPEN.get(None)
        if desk is None:
            raise InputError(
                f"{self.name!r} can trade only inside problem(), while a Market is being made. "
                "Put it in marketsim.power.Market([...]); market.player(name).problem() is then its problem."
            )
        return desk


class Desk:
    """What a participant sees as `self.market`. Amounts are in MW, one for each period.

    Each trade is entered in its clearing condition, and returns the money for the whole horizon.
    """

    def __init__(self, exchange: Exchange, name: str) -> None:
        self.exchange, self.name = exchange, name
        self.receipts: list[tuple[str, int, Term]] = []
        self.sales: list[Quantity] = []
        self.purchases: list[Quantity] = []
        self.fleet: Fleet | None = None
        self.stocks: dict[str, Stock] = {}
        self.flow: Block | None = None
        self.consumption: tuple[Block, Block] | None = None

    @property
    def periods(self) -> int:
        return len(self.exchange.periods)

    @property
    def hours(self) -> Floats:
        """The length of each period."""
        return self.exchange.periods.hours.copy()

    def price(self, node: Any = None) -> cp.Expression:
        """The price per MWh at a node in each period."""
        energy = self.exchange.energy
        return Block(energy.cells, energy.price).row(self._priced(node))

    def sell(self, power: Any, node: Any = None, *, market_power: float = 0.0) -> cp.Expression:
        """Put power in at a node, or take it out where it is negative, and get the revenue."""
        share = number(market_power, f"{self.name!r}: market_power", SHARE)
        return self.trade([self._quantity(power, self._priced(node))], market_power=share)

    def buy(self, power: Any, node: Any = None) -> cp.Expression:
        """Take power out at a node, and get the bill."""
        return -self.trade([], [self._quantity(power, self._priced(node))])

    def sell_reserve(self, power: Any) -> cp.Expression:
        """Hold reserve, and get the revenue; 0 if the market asks for none."""
        return self.offer(self.exchange.reserve, [self._quantity(power, 0)])

    def buy_permits(self, tonnes: Any) -> cp.Expression:
        """Cover the emissions of the whole horizon, and get the bill; 0 if the market has no cap."""
        if self.exchange.permits is None:
            return 0.0
        total = cp.sum(as_expression(tonnes, f"The emissions of {self.name!r}"))
        first = np.zeros(1, dtype=int)
        return self.take(self.exchange.permits, [Quantity(first, first, cp.reshape(total, (1,), order="C"))])

    def offer(self, product: Product | None, quantities: Sequence[Quantity]) -> Term:
        """Supply any product, for the built-in players."""
        return self._enter(product, quantities, 1)

    def take(self, product: Product | None, quantities: Sequence[Quantity]) -> Term:
        """Demand any product, for the built-in players."""
        return self._enter(product, quantities, -1)

    def trade(
        self, sales: Sequence[Quantity], purchases: Sequence[Quantity] = (), market_power: float = 0.0
    ) -> Term:
        """Revenue less purchases of energy, as the player believes it to depend on its own position."""
        self.sales += sales
        self.purchases += purchases
        revenue = self.offer(self.exchange.energy, sales) - self.take(self.exchange.energy, purchases)
        if not market_power:
            return revenue
        net = [*sales, *(Quantity(each.rows, each.periods, -each.amount) for each in purchases)]
        rows, periods = places(net)
        if not len(rows):
            return revenue
        rows, energy = self.exchange.markets_of(rows), self.exchange.energy.cells
        mask = np.zeros(energy.shape, dtype=bool)
        mask[rows, periods] = True
        cells = Cells(energy.names, self.periods, mask)
        position = gathered(net, cells.entries(rows, periods), len(cells))
        slopes = market_power * self.exchange.price_slopes(cells, self.name) * cells.pick(self.hours)
        return revenue - cp.multiply(slopes, position - given(position)) @ position

    def _enter(self, product: Product | None, quantities: Sequence[Quantity], sign: int) -> Term:
        quantities = [quantity for quantity in quantities if len(quantity.rows)]
        if product is None or not quantities:
            return 0.0
        (product.supplied if sign > 0 else product.demanded).extend(quantities)
        worth = product.worth(quantities)
        self.receipts.append((product.account, sign, worth))
        return worth

    def _priced(self, node: Any) -> int:
        row = self.exchange.nodes.find(node, repr(self.name))
        if not self.exchange.energy.cells.mask[row, 0]:
            raise InputError(
                f"Node {node!r} has no price: in a bilateral market only nodes with buyers have one. "
                f"Add Demand(0, node={node!r})."
            )
        return row

    def _quantity(self, power: Any, row: int) -> Quantity:
        amount = as_expression(power, f"The power that {self.name!r} trades")
        if amount.shape == ():
            amount = amount * np.ones(self.periods)
        if amount.shape != (self.periods,):
            raise InputError(
                f"{self.name!r} trades an amount of shape {amount.shape}. "
                f"Give one entry for each of the {self.periods} periods: cp.Variable(self.market.periods)."
            )
        return Quantity(np.full(self.periods, row), np.arange(self.periods), amount)

    @contextmanager
    def opened(self) -> Iterator[None]:
        token = _OPEN.set(self)
        try:
            yield
        finally:
            _OPEN.reset(token)


class Seated(Player):
    """A player as one market holds it: with the problem that it stated there."""

    def __init__(self, player: Player, exchange: Exchange) -> None:
        self.player, self.desk = player, Desk(exchange, player.name)
        with self.desk.opened():
            self._problem = checked_problem(player.name, player.problem())
        super().__init__(player.name, player.owns)

    def problem(self) -> cp.Problem:
        return self._problem

    def describe_move(self, now: Point, better: Point) -> str | None:
        words = self.player.describe_move(now, better)
        return words or (self.desk.fleet and self.desk.fleet.commitment.describe_move(now, better)) or None

    def __repr__(self) -> str:
        return f"{type(self.player).__name__}({self.name!r})"
