"""From a list of players and demands to the exchange on which they trade."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from marketsim.errors import InputError, suggest
from marketsim.game.labels import labelled
from marketsim.game.players import Player
from marketsim.power.assets.demand import Demand, Loads
from marketsim.power.assets.inputs import AMOUNT, label, listed, number, require_distinct, series
from marketsim.power.assets.periods import Periods
from marketsim.power.formulation.indexing import IndexSet, places
from marketsim.power.formulation.inventory import Stores
from marketsim.power.formulation.network import Network
from marketsim.power.players.producer import Producer
from marketsim.power.players.storage_operator import StorageOperator
from marketsim.power.players.tso import TSO
from marketsim.power.trading.exchange import Exchange, Nodes, Product, Rental

DESIGNS = ("pool", "bilateral")
ONLY_NODE = "system"
# Nodes, lines, units and stores, times periods. A year of hours on 1,000 nodes takes about half of this.
MAX_CELLS = 50_000_000


def exchange_for(
    players: Sequence[Player],
    demands: Sequence[Demand],
    periods: Periods,
    *,
    design: str,
    nodes: Any,
    reserve: Any,
    emission_cap: Any,
) -> Exchange:
    if design not in DESIGNS:
        raise InputError(f"There is no market design {design!r}. {suggest(design, DESIGNS)}")
    lines = {player.name: player.lines for player in players if isinstance(player, TSO)}
    operators = [player for player in players if isinstance(player, StorageOperator)]
    producers = [player for player in players if isinstance(player, Producer)]
    assets: list[Any] = [unit for producer in producers for unit in producer.units]
    assets += [store for operator in operators for store in operator.stores]
    ends = [end for grid in lines.values() for line in grid for end in (line.source, line.target)]
    known = _nodes(nodes, [*ends, *(demand.node for demand in demands)], assets)
    _check_size(len(known) + len(ends) // 2 + len(assets) + len(demands), len(periods))

    network = Network(lines, known, periods)
    loads = Loads(demands, known.of(demands), len(known), periods)
    is_bilateral, hours = design == "bilateral", periods.hours
    if is_bilateral:
        _check_size(len(network.line) * (len(producers) + len(operators)), len(periods))
    has_price = np.full((len(known), 1), not is_bilateral)
    has_price[loads.nodes] = True
    stores, rentals, names = {}, {}, [producer.name for producer in producers]
    for operator in sorted(operators, key=lambda operator: operator.model != "service"):
        stores[operator.name] = owned = Stores(operator.stores, known.of(operator.stores), periods)
        if operator.model == "service":
            for name in sorted(set(operator.customers or ()).difference(names)):
                remedy = suggest(name, names)
                raise InputError(f"{operator.name!r} serves {name!r}, which is no producer. {remedy}")
            rentals[operator.name] = Rental(operator.name, owned, operator.customers)
        else:
            has_price[owned.nodes] = True
    if not has_price.any():
        raise InputError("Nobody buys in this bilateral market. Give it a Demand.")

    priced = IndexSet([f"node {name}" for name in known], len(periods), has_price)
    energy = Product("energy", priced, hours, "energy")
    exchange = Exchange(known, periods, network, loads, stores, rentals, is_bilateral, energy)
    if is_bilateral and network.lines:
        exchange.transmission = Product("congestion tariff", network.lanes, hours, "transmission")
    if reserve is not None:
        what, system = "The market's reserve", IndexSet([ONLY_NODE], len(periods))
        exchange.requirement = periods.align(series(reserve, what, AMOUNT), what)
        exchange.reserve = Product("reserve", system, hours, "reserve", nonneg=True)
    if emission_cap is not None:
        exchange.emission_cap = number(emission_cap, "The emission cap", AMOUNT)
        exchange.permits = Product("permit", IndexSet(["cap"], 1), np.ones(1), "permits", nonneg=True)
        labelled(exchange.permits.price, "permit", ["all periods"], unit="t")
    return exchange


def check_trades(exchange: Exchange, nodes_are_listed: bool) -> None:
    """Refuse a price that no trade could clear, which mostly comes of a misspelt name or a missing field."""
    energy, loads = exchange.energy, exchange.loads
    is_served = np.zeros(len(exchange.nodes), dtype=bool)
    is_served[places(energy.supplied)[0]] = True
    is_served[np.array(exchange.network.ends, dtype=int)] = True
    if nodes_are_listed:
        is_served[loads.nodes[(loads.load != 0).any(axis=1)]] = True
        is_served[places(energy.demanded)[0]] = True
    names = list(exchange.nodes)
    for row in np.flatnonzero(~is_served & energy.cells.mask[:, 0]):
        others = [name for name, served in zip(names, is_served, strict=True) if served]
        remedy = suggest(names[row], others) if others else "Add a Producer."
        raise InputError(f"Node {names[row]!r} has no line and nobody sells there. {remedy}")
    if exchange.reserve and not exchange.reserve.supplied:
        raise InputError("The market asks for reserve, but nobody offers any. Give some units a `reserve`.")
    if exchange.permits and not exchange.permits.demanded:
        raise InputError("The market caps emissions, but nobody emits. Give some units their `emissions`.")


def _nodes(nodes: Any, named: Sequence[str | None], assets: Sequence[Any]) -> Nodes:
    """The listed nodes, or else those of lines and demands, or else the one where everything is."""
    names = [name for name in named if name is not None]
    if nodes is not None:
        given = [label(name, "A node") for name in listed(nodes, object, "`nodes`")]
        require_distinct(given, "Nodes")
        for name in sorted(set(names).difference(given)):
            raise InputError(
                f"Node {name!r} has a line or demand, but is not in `nodes`. {suggest(name, given)}"
            )
        names = given
    names = names or [asset.node for asset in assets if asset.node is not None] or [ONLY_NODE]
    return Nodes((name, row) for row, name in enumerate(dict.fromkeys(names)))


def _check_size(items: int, periods: int) -> None:
    if items * periods > MAX_CELLS:
        raise InputError(
            f"The market has {items:,} quantities in each of {periods:,} periods; the limit is {MAX_CELLS:,} "
            "in all. Solve fewer periods at a time."
        )
