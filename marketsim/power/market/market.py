"""The power market: a game that wires its players together."""

import copy
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np
from attrs import evolve

from marketsim.equilibrium.result.record import Result
from marketsim.errors import InputError, suggest
from marketsim.game.game import Game
from marketsim.game.players import Player, checked_name
from marketsim.power.assets.demand import Demand
from marketsim.power.assets.inputs import listed, require_distinct
from marketsim.power.assets.periods import periods_of
from marketsim.power.formulation.indexing import Indexed
from marketsim.power.market.adequacy import adequacy
from marketsim.power.market.wiring import check_trades, exchange_for
from marketsim.power.players.consumers import CONSUMERS, Consumers
from marketsim.power.report.schedules import reported
from marketsim.power.trading.exchange import Exchange
from marketsim.power.trading.participant import MarketAccess, Member
from marketsim.power.trading.result_rows import check_columns

# For each item's name, the expressions that hold it, each with its row there.
_Items: TypeAlias = dict[str, list[tuple[Indexed, int]]]
_ITEM = {"dispatch": "unit", "investment": "unit", "flows": "line", "storage": "storage"}


class Market(Game):
    """Players and demand, with a price for energy at each node in each period.

    `design` is "pool" or "bilateral". `periods` is a count or a pandas time index, and `hours` their length;
    left out, both follow the demand's series. `reserve` is a requirement in MW and `emission_cap` is in
    tonnes over all periods; each gets a price. The nodes are those of lines and demands, or `nodes`.
    """

    _exchange: Exchange
    _members: dict[str, Member]

    def __init__(
        self,
        players: Any,
        demand: Any = (),
        *,
        design: str = "pool",
        periods: Any = None,
        hours: Any = None,
        nodes: Any = None,
        reserve: Any = None,
        emission_cap: float | None = None,
    ) -> None:
        players, demands = listed(players, Player, "`players`"), listed(demand, Demand, "`demand`")
        names = [checked_name(getattr(player, "name", None), type(player).__name__) for player in players]
        require_distinct([*names, *([CONSUMERS] if demands else [])], "Players, with the market's consumers")
        horizon = periods_of(periods, hours, [each for x in demands for each in (x.load, x.slope)])
        exchange = exchange_for(
            players, demands, horizon, design=design, nodes=nodes, reserve=reserve, emission_cap=emission_cap
        )
        if not exchange.loads.is_passive.all():
            players = (*players, Consumers())
        members = {player.name: Member(player, exchange) for player in players}
        check_trades(exchange, nodes is not None)
        check_columns([rows for member in members.values() for rows in member.access.rows])
        super().__init__(list(members.values()), exchange.clearing())
        object.__setattr__(self, "_exchange", exchange)
        object.__setattr__(self, "_members", members)

    def extend(
        self,
        *,
        rules: Any = (),
        shared: Any = (),
        clearing: Any = (),
        maximize: Any = None,
        minimize: Any = None,
    ) -> "Market":
        """The same market, on the same variables, with more of what a `Game` takes."""
        more = Game(self.players, clearing, shared=shared, rules=rules)
        if maximize is None and minimize is None:
            maximize, minimize = self.maximize, self.minimize
        clearing, shared = [*self.clearing, *more.clearing], [*self.shared, *more.shared]
        market, aims = copy.copy(self), {"maximize": maximize, "minimize": minimize}
        Game.__init__(market, self.players, clearing, shared=shared, rules=[*self.rules, *more.rules], **aims)
        return market

    def player(self, name: str) -> Player:
        """A player with the problem that it has in this market."""
        return self._member(name)

    def price(self, node: Any = None) -> cp.Expression:
        """The price per MWh at a node in each period."""
        return MarketAccess(self._exchange, "The price asked for").price(node)

    def output(self, producer: str, unit: str | None = None) -> cp.Expression:
        """A unit's output in each period; with no unit named, that of all the producer's units."""
        units = self._stated("dispatch", "output", self._member(producer).name)
        if not units:
            raise InputError(f"{producer!r} has no units in the dispatch. Name a producer.")
        missing = f"{producer!r} has no unit"
        return sum(_total(units, name, missing) for name in (units if unit is None else [unit]))

    def on(self, producer: str, unit: str) -> cp.Expression:
        """1 in each period in which the unit is on; always 1 for a unit that is not switched."""
        always = cp.Constant(np.ones(self.output(producer, unit).shape))
        switches = self._stated("dispatch", "on", producer).get(unit, [])
        return next((values.row(row, fill=1.0) for values, row in switches), always)

    def built(self, producer: str, unit: str) -> cp.Expression:
        """The MW built of a unit that has an investment cost."""
        missing = f"{self._member(producer).name!r} has no unit with an investment_cost named"
        return _total(self._stated("investment", "built", producer), unit, missing)[0]

    def flow(self, line: str) -> cp.Expression:
        """The power sent along a line in each period, positive from its source to its target."""
        return _total(self._stated("flows", "flow"), line, "There is no line")

    def level(self, operator: str, storage: str) -> cp.Expression:
        """The MWh in a store at the end of each period, whoever owns them."""
        missing = f"{self._member(operator).name!r} has no storage in use named"
        return _total(self._stated("storage", "level", operator), storage, missing)

    def implied(self) -> list[cp.Expression]:
        """Sums of the binaries that cannot be below 0. They speed up the search for a commitment."""
        return adequacy(self._exchange, list(self._members.values()))

    def unpaid(self) -> list[str]:
        """Consumers pay a bill, which is no loss that compensation would cover."""
        return [name for name, member in self._members.items() if isinstance(member.player, Consumers)]

    def report(self, result: Result) -> Result:
        try:
            return reported(result, self._exchange, [member.access for member in self._members.values()])
        except InputError as error:
            # A mistake in a player's rows must not cost the solve.
            cause = f"The market's tables are left out, as a player's rows or totals have no value: {error}"
            return evolve(result, messages=(*result.messages, cause))

    def _member(self, name: str) -> Member:
        if name not in self._members:
            raise InputError(f"There is no player {name!r}. {suggest(name, self._members)}")
        return self._members[name]

    def _stated(self, table: str, column: str, player: str | None = None) -> _Items:
        """The expressions that players gave for a column of the result, by the name of each item."""
        items: _Items = {}
        # A store's customers add their rows in its operator's name.
        members = self._members.values() if player is None or table == "storage" else [self._members[player]]
        for rows in (rows for member in members for rows in member.access.rows if rows.table == table):
            if isinstance(values := rows.columns.get(column), Indexed):
                for row, name in enumerate(rows.labels[_ITEM[table]]):
                    if player is None or rows.labels["player"][row] == player:
                        items.setdefault(name, []).append((values, row))
        return items


def _total(items: _Items, name: str, missing: str) -> cp.Expression:
    if name not in items:
        raise InputError(f"{missing} {name!r}. {suggest(name, items)}")
    return sum(values.row(row) for values, row in items[name])
