"""A power market's tables, summary figures and warnings."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve

from marketsim.arrays import Floats, Mask, largest
from marketsim.equilibrium.result import Result
from marketsim.errors import some
from marketsim.power.accounts import Consumption, accounts
from marketsim.power.desk import Desk
from marketsim.power.exchange import Exchange
from marketsim.power.periods import period_words
from marketsim.power.stores import Plants

# Amounts below this share of the largest are rounding.
_NOISE = 1e-7


def reported(result: Result, exchange: Exchange, desks: Sequence[Desk]) -> Result:
    core = result.tables
    if not core:
        return result
    report = _Report(result, exchange, desks)
    money, figures = accounts(result, core["players"], exchange, desks, report.consumption)
    tables = {"players": core["players"], **report.tables, "accounts": money}
    # The core lists every variable and price by entry; only those of no table above are worth keeping.
    tables |= {name: table for name, table in core.items() if name not in ("variables", "prices")}
    summary = figures | report.summary | result.summary
    return evolve(result, tables=tables, summary=summary, messages=(*result.messages, *report.messages))


class _Report:
    def __init__(self, result: Result, exchange: Exchange, desks: Sequence[Desk]) -> None:
        self.result, self.exchange, self.desks = result, exchange, desks
        self.nodes, self.count = np.array(list(exchange.nodes), dtype=object), len(exchange.periods)
        self.summary: dict[str, float] = {}
        self.messages: list[str] = []
        self.prices = exchange.energy.prices(result)
        self.consumption = Consumption(result, exchange, desks)
        priced = exchange.energy.cells.mask[:, 0]
        self.tables = {"prices": self._long({"node": self.nodes[priced]}, price=self.prices[priced])}
        for add in (self._dispatch, self._flows, self._storage, self._demand, self._sales, self._services):
            add()
        periods = exchange.periods
        start = periods.elapsed if periods.times is None else periods.times
        self.tables["periods"] = pd.DataFrame(
            {"period": np.arange(self.count) + 1, "hours": periods.hours, "start": start}
        )

    def _long(self, keys: Mapping[str, Any], **tables: Any) -> pd.DataFrame:
        """A row for each item and period, from the items' labels and tables of their values."""
        columns = {
            name: np.repeat(np.array(labels, dtype=object), self.count) for name, labels in keys.items()
        }
        items = len(next(iter(keys.values())))
        columns["period"] = np.tile(np.arange(self.count) + 1, items)
        # Adding 0 turns −0.0 into 0.0.
        return pd.DataFrame(
            columns | {name: np.ravel(table) + 0 for name, table in tables.items()}, copy=False
        )

    def _stack(self, tables: Sequence[Floats]) -> Floats:
        return np.vstack([np.empty((0, self.count)), *tables])

    def _warn(self, names: Sequence[str], mask: Mask, text: str) -> None:
        """Add a message, if there is anything to say; {} stands for the items and their periods."""
        rows = np.flatnonzero(mask.any(axis=1)).tolist()
        if rows:
            places = (f"{names[row]} in {period_words(np.flatnonzero(mask[row]))}" for row in rows)
            self.messages.append(text.format(some(places, 3)))

    def _dispatch(self) -> None:
        result, find = self.result, self.exchange.nodes.find
        fleets = [(desk.name, desk.fleet) for desk in self.desks if desk.fleet]
        units = [(name, unit.name, self.nodes[find(unit.node, "")]) for name, x in fleets for unit in x.units]
        keys = {key: [unit[at] for unit in units] for at, key in enumerate(("player", "unit", "node"))}
        output = self._stack([fleet.output.table(result) for _, fleet in fleets])
        on = np.rint(self._stack([fleet.on.table(result, fill=1) for _, fleet in fleets])).astype(int)
        more = {}
        if self.exchange.reserve:
            more["reserve"] = self._stack([fleet.reserve.table(result) for _, fleet in fleets])
        self.tables["dispatch"] = self._long(keys, output=output, on=on, **more)
        rates = np.array([unit.emissions for _, fleet in fleets for unit in fleet.units])
        if rates.any():
            self.summary["emissions"] = float(rates @ output @ self.exchange.periods.hours)
        built = [
            (name, unit.name, self.nodes[find(unit.node, "")], size, size * (unit.investment_cost or 0.0))
            for name, fleet in fleets
            for unit, size in (
                (fleet.units[row], result.value(x)) for row, x in fleet.investment.built.items()
            )
        ]
        if built:
            self.tables["investment"] = pd.DataFrame(
                built, columns=["player", "unit", "node", "built", "cost"]
            )

    def _flows(self) -> None:
        network, hours = self.exchange.network, self.exchange.periods.hours
        sent = np.zeros(network.lanes.shape) + sum(x.flow.table(self.result) for x in self.desks if x.flow)
        flow, loss = network.per_line(network.sign[:, None] * sent), network.per_line(network.loss * sent)
        if product := self.exchange.transmission:
            tariff, regulated = product.prices(self.result), network.each("regulated_tariff")
            margin = tariff + regulated
            names = np.array(network.names, dtype=object)[network.line]
            lanes = {"line": names, "from": self.nodes[network.tail], "to": self.nodes[network.head]}
            self.tables["tariffs"] = self._long(lanes, flow=sent, congestion=tariff, tariff=margin)
        else:
            margin = (1 - network.loss) * self.prices[network.head] - self.prices[network.tail]
        margin = margin - network.each("cost")
        # Prices that are equal but for rounding earn no rent.
        margin[np.abs(margin) < 1e-11 * largest(np.nan_to_num(self.prices))] = 0
        rent = network.per_line(margin * sent) * hours
        keys = {
            "line": network.names,
            "from": [x.source for x in network.lines],
            "to": [x.target for x in network.lines],
        }
        # The limit shown is that of the direction in which the power flows.
        capacity = np.where(flow < 0, -network.least, network.most)
        self.tables["flows"] = self._long(keys, flow=flow, capacity=capacity, loss=loss, rent=rent)
        if network.lines:
            self.summary["congestion_rent"] = float(rent.sum())
        if network.loss.any():
            excess = loss - network.per_line(network.loss * network.fill(flow))
            self._warn(
                network.names,
                excess > _NOISE * largest(sent),
                "Lines lose more than their flow implies: {}. The model burns power in them where it is "
                "worth nothing or less, or is booked both ways; a real line cannot.",
            )

    def _storage(self) -> None:
        rentals = self.exchange.rentals
        plants: dict[str, Plants] = {name: rental.plants for name, rental in rentals.items()}
        states = {name: np.zeros((3, *each.cells.shape)) for name, each in plants.items()}
        for desk in self.desks:
            for operator, stock in desk.stocks.items():
                plants[operator] = stock.plants
                states[operator] = states.get(operator, 0.0) + stock.tables(self.result)
        keys = {
            "player": [name for name, each in plants.items() for _ in each.stores],
            "storage": [store.name for each in plants.values() for store in each.stores],
            "node": [node for each in plants.values() for node in self.nodes[each.nodes]],
        }
        charge, discharge, level = (self._stack([states[name][at] for name in plants]) for at in range(3))
        # Without losses only the difference of the two is decided.
        is_lossy = self._stack([each.is_lossy & each.cells.mask for each in plants.values()]) > 0
        both = np.minimum(charge, discharge)
        charge, discharge = charge - both * ~is_lossy, discharge - both * ~is_lossy
        tariffs = {}
        for kind, name in (
            ("storage", "tariff"),
            ("charge", "charge_tariff"),
            ("discharge", "discharge_tariff"),
        ):
            products = [rentals[each].products.get(kind) if each in rentals else None for each in plants]
            if kind == "storage" or any(products):
                tariffs[name] = self._stack(
                    [
                        product.prices(self.result) if product else np.full(each.cells.shape, np.nan)
                        for product, each in zip(products, plants.values(), strict=True)
                    ]
                )
        self.tables["storage"] = self._long(keys, charge=charge, discharge=discharge, level=level, **tariffs)
        self._warn(
            keys["storage"],
            is_lossy & (both > _NOISE * max(largest(charge), largest(self.consumption.demand))),
            "Storage charges and discharges at once, with losses both ways: {}. It does so where energy is "
            "worth nothing or less, or for different customers. Set exclusive=True to forbid it.",
        )

    def _demand(self) -> None:
        rows = np.unique(self.exchange.loads.nodes)
        demand, shed = self.consumption.demand[rows], self.consumption.shed[rows]
        self.tables["demand"] = self._long({"node": self.nodes[rows]}, demand=demand, shed=shed)
        names, noise = [f"node {name}" for name in self.nodes], _NOISE * largest(demand + shed)
        if self.exchange.loads.is_sheddable.any():
            self.summary["shed"] = float(shed.sum(axis=0) @ self.exchange.periods.hours)
            self._warn(names, self.consumption.shed > noise, "Load is shed at {}.")
        self._warn(
            names,
            self.consumption.lowest_curve < -noise,
            "Demand is below 0 at {}, as the price is too high for it. Set floor=True to hold it at 0.",
        )

    def _sales(self) -> None:
        """Who sells and buys where. In a pool the other tables show that for the built-in players."""
        energy, players, nodes, amounts = self.exchange.energy, [], [], []
        for desk in self.desks:
            is_shown = not self.exchange.is_bilateral and (desk.fleet or desk.stocks)
            if is_shown or desk.flow or desk.consumption or not (desk.sales or desk.purchases):
                continue
            rows = np.unique(np.concatenate([each.rows for each in (*desk.sales, *desk.purchases)]))
            net = energy.volumes(self.result, desk.sales) - energy.volumes(self.result, desk.purchases)
            players += [desk.name] * len(rows)
            nodes += list(self.nodes[rows])
            amounts.append(net[rows])
        if players:
            self.tables["sales"] = self._long({"player": players, "node": nodes}, sales=self._stack(amounts))

    def _services(self) -> None:
        if reserve := self.exchange.reserve:
            columns = {"period": np.arange(self.count) + 1, "requirement": self.exchange.requirement}
            provided, price = reserve.volumes(self.result, reserve.supplied), reserve.prices(self.result)
            self.tables["reserve"] = pd.DataFrame(columns | {"provided": provided[0], "price": price[0]})
        if permits := self.exchange.permits:
            self.summary["emissions"] = permits.volumes(self.result, permits.demanded).item()
            self.summary["permit_price"] = permits.prices(self.result).item()
