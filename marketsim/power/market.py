"""The power market: a game that wires its players together."""

import copy
from typing import Any

import cvxpy as cp

from marketsim.equilibrium.result import Result
from marketsim.errors import InputError, suggest
from marketsim.game.game import Game
from marketsim.game.players import Player, checked_name
from marketsim.power.adequacy import adequacy
from marketsim.power.cells import Block
from marketsim.power.consumers import CONSUMERS, Consumers
from marketsim.power.demand import Demand
from marketsim.power.desk import Desk, Seated
from marketsim.power.exchange import Exchange
from marketsim.power.fleet import Fleet
from marketsim.power.periods import periods_of
from marketsim.power.report import reported
from marketsim.power.values import listed, require_distinct
from marketsim.power.wiring import check_trades, exchange_for


class Market(Game):
    """Players and demand, with a price for energy at each node in each period.

    `design` is "pool" or "bilateral". `periods` is a count or a pandas time index, and `hours` their length;
    left out, both follow the demand's series. `reserve` is a requirement in MW and `emission_cap` is in
    tonnes over all periods; each gets a price. The nodes are those of lines and demands, or `nodes`.
    """

    _exchange: Exchange
    _seats: dict[str, Seated]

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
        seats = {player.name: Seated(player, exchange) for player in players}
        check_trades(exchange, nodes is not None)
        super().__init__(list(seats.values()), exchange.clearing())
        object.__setattr__(self, "_exchange", exchange)
        object.__setattr__(self, "_seats", seats)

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
        market = copy.copy(self)
        Game.__init__(
            market,
            self.players,
            [*self.clearing, *more.clearing],
            shared=[*self.shared, *more.shared],
            rules=[*self.rules, *more.rules],
            maximize=maximize,
            minimize=minimize,
        )
        return market

    def player(self, name: str) -> Player:
        """A player with the problem that it has in this market."""
        return self._seat(name)

    def price(self, node: Any = None) -> cp.Expression:
        """The price per MWh at a node in each period."""
        return Desk(self._exchange, "The price asked for").price(node)

    def output(self, producer: str, unit: str | None = None) -> cp.Expression:
        """A unit's output in each period; with no unit named, that of all the producer's units."""
        if unit is None:
            fleet = self._fleet(producer)
            return sum(fleet.output.row(row) for row in range(len(fleet.units)))
        fleet, row = self._unit(producer, unit)
        return fleet.output.row(row)

    def on(self, producer: str, unit: str) -> cp.Expression:
        """1 in each period in which the unit is on; always 1 for a unit that is not switched."""
        fleet, row = self._unit(producer, unit)
        return fleet.on.row(row, fill=1.0)

    def built(self, producer: str, unit: str) -> cp.Expression:
        """The MW built of a unit that has an investment cost."""
        fleet, row = self._unit(producer, unit)
        if row not in fleet.investment.built:
            raise InputError(f"Unit {unit!r} of {producer!r} exists already. Give it an investment_cost.")
        return fleet.investment.built[row]

    def flow(self, line: str) -> cp.Expression:
        """The power sent along a line in each period, positive from its source to its target."""
        network = self._exchange.network
        row = _position(line, network.names, "There is no line")
        flow = self._seats[network.owners[row]].desk.flow
        assert isinstance(flow, Block)
        return sum(network.sign[lane] * flow.row(lane) for lane in (network.line == row).nonzero()[0])

    def level(self, operator: str, storage: str) -> cp.Expression:
        """The MWh in a store at the end of each period, whoever owns them."""
        stocks = [seat.desk.stocks[operator] for seat in self._seats.values() if operator in seat.desk.stocks]
        names = stocks[0].plants.cells.names if stocks else []
        row = _position(storage, names, f"{self._seat(operator).name!r} has no storage in use named")
        return sum(stock.level.row(row) for stock in stocks)

    def implied(self) -> list[cp.Expression]:
        """Sums of the binaries that cannot be below 0. They speed up the search for a commitment."""
        return adequacy(self._exchange, list(self._seats.values()))

    def report(self, result: Result) -> Result:
        return reported(result, self._exchange, [seat.desk for seat in self._seats.values()])

    def _seat(self, name: str) -> Seated:
        if name not in self._seats:
            raise InputError(f"There is no player {name!r}. {suggest(name, self._seats)}")
        return self._seats[name]

    def _fleet(self, producer: str) -> Fleet:
        fleet = self._seat(producer).desk.fleet
        if fleet is None:
            raise InputError(f"{producer!r} is no Producer, so it has no units. Name a producer.")
        return fleet

    def _unit(self, producer: str, unit: str) -> tuple[Fleet, int]:
        fleet = self._fleet(producer)
        return fleet, _position(unit, fleet.cells.names, f"{producer!r} has no unit")


def _position(name: str, names: Any, missing: str) -> int:
    if name not in names:
        raise InputError(f"{missing} {name!r}. {suggest(name, names)}")
    return int(names.index(name))
