"""A player's access to a power market: where it trades, and where it says what the result shows of it.

Net sales s earn Σ h π s, for periods of h hours at prices π. With market power θ a player believes that the
price is π − θ (s − s*) / b, where s* is its sales at the equilibrium and b the slope of demand. It then
maximises Σ h (π − θ (s − s*) / b) s. At s = s* the belief pays what the market pays, and the marginal revenue
is π − θ s / b: a price taker's for θ = 0, and Cournot's for θ = 1.
"""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any

import cvxpy as cp
import numpy as np

from marketsim.arrays import Floats
from marketsim.errors import InputError, suggest
from marketsim.game.players import Player, Point, checked_problem
from marketsim.game.prices import as_expression, given
from marketsim.power.assets.inputs import SHARE, number
from marketsim.power.assets.periods import period_words
from marketsim.power.formulation.indexing import Indexed, IndexSet, Quantity, Term, gathered, places
from marketsim.power.trading.exchange import Exchange, Product
from marketsim.power.trading.result_rows import Rows, stated_rows

TOTALS = ("production_cost", "investment_cost", "benefit", "emissions")
_OPEN: ContextVar["MarketAccess"] = ContextVar("market access")


class Participant(Player):
    """A player that trades in a power market. Its `problem()` does so through `self.market`.

    The market calls `problem()` once, when it is made, so one participant can serve in many markets.
    """

    __slots__ = ()

    @property
    def market(self) -> "MarketAccess":
        access = _OPEN.get(None)
        if access is None:
            raise InputError(
                f"{self.name!r} can trade only inside problem(), while a Market is being made. "
                "Put it in marketsim.power.Market([...]); market.player(name).problem() is then its problem."
            )
        return access


class MarketAccess:
    """What a participant sees as `self.market`. Amounts are in MW, one for each period.

    Each trade is entered in its clearing condition, and returns the money for the whole horizon.
    """

    def __init__(self, exchange: Exchange, name: str) -> None:
        self.exchange, self.name = exchange, name
        # Each entry is a column of the accounts or one of `TOTALS`, a sign, and an amount.
        self.ledger: list[tuple[str, int, Term]] = []
        self.sales: list[Quantity] = []
        self.purchases: list[Quantity] = []
        self.rows: list[Rows] = []
        # Calls of `sell`, `buy` and `sell_reserve`, as columns of `dispatch`.
        self.nominations: list[dict[str, Any]] = []
        # The MW that it can always supply, and those that depend on binaries: see `market/adequacy.py`.
        self.supply_limit: tuple[Floats, Callable[[], Quantity]] | None = None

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
        return Indexed(energy.cells, energy.price).row(self._priced(node))

    def sell(self, power: Any, node: Any = None, *, market_power: float = 0.0) -> cp.Expression:
        """Put power in at a node, or take it out where it is negative, and get the revenue."""
        share = number(market_power, f"{self.name!r}: market_power", SHARE)
        sale = self._quantity(power, self._priced(node))
        self.nominations.append({"node": node, "output": sale.amount})
        return self.trade([sale], market_power=share)

    def buy(self, power: Any, node: Any = None) -> cp.Expression:
        """Take power out at a node, and get the bill."""
        purchase = self._quantity(power, self._priced(node))
        self.nominations.append({"node": node, "output": -purchase.amount})
        return -self.trade([], [purchase])

    def sell_reserve(self, power: Any) -> cp.Expression:
        """Hold reserve, and get the revenue; 0 if the market asks for none."""
        reserve = self._quantity(power, 0)
        if self.exchange.reserve:
            self.nominations.append({"reserve": reserve.amount})
        return self.offer(self.exchange.reserve, [reserve])

    def buy_permits(self, tonnes: Any) -> cp.Expression:
        """Cover the emissions of the whole horizon, and get the bill; 0 if the market has no cap."""
        if self.exchange.permits is None:
            return 0.0
        total = cp.sum(as_expression(tonnes, f"The emissions of {self.name!r}"))
        first = np.zeros(1, dtype=int)
        return self.bid(self.exchange.permits, [Quantity(first, first, cp.reshape(total, (1,), order="C"))])

    def add_rows(self, table: str, /, **columns: Any) -> None:
        """Add a row for each period to a table of the result: a shared one, or a new one.

        Text labels the rows, and a list of texts labels several items at once. Any other column is numbers,
        a cvxpy expression or a function of the result, of shape (periods,) or (items, periods). A label of a
        shared table that is left out is the player's name, or the only node. Rows with equal labels add up.
        """
        self.rows.append(stated_rows(self.exchange, self.name, table, columns))

    def add_total(self, name: str, amount: Any) -> None:
        """Add to one of `TOTALS`, for the summary and the accounts. It changes no payoff."""
        if name not in TOTALS:
            raise InputError(f"{self.name!r} adds to {name!r}, which is no total. {suggest(name, TOTALS)}")
        total = as_expression(amount, f"The {name} of {self.name!r}")
        self.ledger.append((name, 1, cp.sum(total) if total.shape else total))

    def offer(self, product: Product | None, quantities: Sequence[Quantity], sign: int = 1) -> Term:
        """Supply any product, for many items at once, and get its worth; with a `sign` of −1, demand it."""
        quantities = [quantity for quantity in quantities if len(quantity.rows)]
        if product is None or not quantities:
            return 0.0
        (product.supplied if sign > 0 else product.demanded).extend(quantities)
        worth = product.worth(quantities)
        self.ledger.append((product.account, sign, worth))
        return worth

    def bid(self, product: Product | None, quantities: Sequence[Quantity]) -> Term:
        """Demand any product, and get the bill."""
        return self.offer(product, quantities, -1)

    def trade(
        self, sales: Sequence[Quantity], purchases: Sequence[Quantity] = (), market_power: float = 0.0
    ) -> Term:
        """Revenue less purchases of energy, as the player believes it to depend on its own position."""
        self.sales += sales
        self.purchases += purchases
        revenue = self.offer(self.exchange.energy, sales) - self.bid(self.exchange.energy, purchases)
        if not market_power:
            return revenue
        net = [*sales, *(Quantity(each.rows, each.periods, -each.amount) for each in purchases)]
        rows, periods = places(net)
        rows, energy = self.exchange.markets_of(rows), self.exchange.energy.cells
        mask = np.zeros(energy.shape, dtype=bool)
        mask[rows, periods] = True
        if not (cells := IndexSet(energy.names, self.periods, mask)):
            return revenue
        position = gathered(net, cells.entries(rows, periods), len(cells))
        slopes = market_power * self.exchange.price_slopes(cells, self.name) * cells.pick(self.hours)
        return revenue - cp.multiply(slopes, position - given(position)) @ position

    def _priced(self, node: Any) -> int:
        row = self.exchange.nodes[self.exchange.nodes.name(node, repr(self.name))]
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


class Member(Player):
    """A player as one market holds it: with the problem, the trades and the rows that it stated there."""

    def __init__(self, player: Player, exchange: Exchange) -> None:
        self.player, self.access = player, MarketAccess(exchange, player.name)
        token = _OPEN.set(self.access)
        try:
            self._problem = checked_problem(player.name, player.problem())
        finally:
            _OPEN.reset(token)
        super().__init__(player.name, player.owns)
        if not any(rows.table in ("dispatch", "storage", "flows", "demand") for rows in self.access.rows):
            # It did not say where its power goes, so it is one unit at each node where it trades.
            # Reserve has no node, and stands at the first of them.
            nodes = [columns["node"] for columns in self.access.nominations if "node" in columns]
            for columns in self.access.nominations if nodes else ():
                self.access.add_rows("dispatch", **{"node": nodes[0]} | columns)

    def problem(self) -> cp.Problem:
        return self._problem

    def describe_move(self, now: Point, better: Point) -> str | None:
        """The player's own words, or else the units that the better plan switches."""
        changes = [
            (unit, change)
            for rows in self.access.rows
            if rows.table == "dispatch" and isinstance(on := rows.columns.get("on"), Indexed)
            for unit, change in zip(rows.labels["unit"], on.table(better) - on.table(now), strict=True)
        ]
        moves = [
            f"{words.format(unit)} in {period_words(periods)}"
            for sign, words in ((1, "running its {} unit"), (-1, "keeping its {} unit off"))
            for unit, change in changes
            if len(periods := np.flatnonzero(np.rint(change) == sign))
        ]
        if len(moves) > 3:
            moves[2:] = [f"making {len(moves) - 2} more such changes"]
        return self.player.describe_move(now, better) or " and ".join(moves) or None

    def __repr__(self) -> str:
        return f"{type(self.player).__name__}({self.name!r})"
