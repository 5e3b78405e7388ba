"""A power market's tables, made of the rows that its players stated, with summary figures and warnings."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, zip_longest
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve

from marketsim.arrays import Floats, Mask, largest
from marketsim.equilibrium.result.record import Result, tables_in
from marketsim.errors import some
from marketsim.power.assets.periods import period_words
from marketsim.power.formulation.indexing import places
from marketsim.power.report.accounts import PassiveDemand, accounts
from marketsim.power.report.contradictions import contradictions
from marketsim.power.trading.exchange import Exchange
from marketsim.power.trading.participant import MarketAccess
from marketsim.power.trading.result_rows import SHARED, Rows

# Amounts below this share of the largest are rounding.
_NOISE = 1e-7
_FIRST = ("players", "prices", "dispatch", "investment", "tariffs", "flows", "storage", "demand", "sales")


def reported(result: Result, exchange: Exchange, traders: Sequence[MarketAccess]) -> Result:
    result = evolve(result, messages=(*result.messages, *exchange.periods.messages))
    core = tables_in(result)
    if not core:
        return result
    passive = PassiveDemand(result, exchange)
    money, summary = accounts(result, exchange, traders, passive)
    rows = [*_markets_rows(exchange, passive), *(each for trader in traders for each in trader.rows)]
    # In a pool the other tables show the sales of all who do not trade node by node.
    sellers = [x for x in traders if x.nominations or (exchange.is_bilateral and x.sales)]
    rows += [_sales(result, x) for x in sellers if x.sales or x.purchases]
    names = dict.fromkeys(["dispatch", "flows", "storage", *(each.table for each in rows)])
    schedules = {name: _Schedule(name, rows, result, len(exchange.periods)) for name in names}
    dispatch, flows, storage, demand = (schedules[x] for x in ("dispatch", "flows", "storage", "demand"))
    dispatch.columns["on"] = np.rint(dispatch.columns["on"]).astype(int)
    messages = [*result.messages, *_line_warnings(flows, exchange), *_net_storage(storage, demand, exchange)]
    messages += _demand_warnings(demand, passive, exchange)
    messages += contradictions(result, traders, _NOISE * largest(demand.columns["demand"]))

    if flows.items:
        _complete_rent(flows, result, exchange)
        summary["congestion_rent"] = float(flows.columns["rent"].sum())
    if exchange.loads.is_sheddable.any() or demand.columns["shed"].any():
        summary["shed"] = float(demand.columns["shed"].sum(axis=0) @ exchange.periods.hours)
    if permits := exchange.permits:
        summary["emissions"] = permits.volumes(result, permits.demanded).item()
        summary["permit_price"] = permits.prices(result).item()
    tables = {name: each.frame() for name, each in schedules.items()} | _markets_tables(result, exchange)
    if (times := exchange.periods.times) is not None:
        tables = {name: x if name == "periods" else _stamped(x, times) for name, x in tables.items()}
    # The core lists every variable and price by entry; only those of no table above are worth keeping.
    tables |= {"accounts": money} | {x: core[x] for x in core if x not in ("variables", "prices")}
    tables = {name: tables[name] for name in _FIRST if name in tables} | tables
    return evolve(result, tables=tables, summary=summary | result.summary, messages=messages)


class _Schedule:
    """The `columns` of one table, each with a row an item and a column a period. Equal labels add up."""

    def __init__(self, table: str, rows: Sequence[Rows], result: Result, periods: int) -> None:
        self.table, parts = table, [part for part in rows if part.table == table]
        keys, defaults = SHARED.get(table, ((), {}))
        self.keys = list(dict.fromkeys([*keys, *(key for part in parts for key in part.labels)]))
        labels = [list(zip_longest(*(part.labels.get(key, ()) for key in self.keys))) for part in parts]
        self.items = {item: row for row, item in enumerate(dict.fromkeys(chain(*labels)))}
        self.columns: dict[str, Any] = {}
        for name in dict.fromkeys([*defaults, *(name for part in parts for name in part.columns)]):
            default = defaults.get(name, 0 if (table, name) == ("dispatch", "reserve") else np.nan)
            total = np.zeros((len(self.items), 1 if table == "investment" else periods))
            is_given = np.zeros((len(self.items), 1), dtype=bool)
            for part, items in zip(parts, labels, strict=True):
                if name in part.columns:
                    at = [self.items[item] for item in items]
                    np.add.at(total, at, part.values(name, result, (len(at), total.shape[1]), default))
                    is_given[at] = True
            self.columns[name] = np.where(is_given, total, default)

    def frame(self) -> pd.DataFrame:
        frame = _long({key: [x[at] for x in self.items] for at, key in enumerate(self.keys)}, self.columns)
        return frame.drop(columns="period") if self.table == "investment" else frame


def _long(labels: Mapping[str, Any], tables: Mapping[str, Floats]) -> pd.DataFrame:
    """A row for each item and period, from the items' labels and tables of their values."""
    items, periods = next(iter(tables.values())).shape
    columns = {key: np.repeat(np.array(each, dtype=object), periods) for key, each in labels.items()}
    columns["period"] = np.tile(np.arange(periods) + 1, items)
    # Adding 0 turns −0.0 into 0.0.
    return pd.DataFrame(columns | {name: table.ravel() + 0 for name, table in tables.items()}, copy=False)


def _stamped(table: pd.DataFrame, times: pd.DatetimeIndex) -> pd.DataFrame:
    """The table with the start of each row's period. It comes last, so that no other column moves."""
    if "period" in table:
        # A player's own column keeps its name.
        name = "time"
        while name in table:
            name = f"period_{name}"
        table[name] = times.take(table["period"].to_numpy() - 1)
    return table


def _markets_tables(result: Result, exchange: Exchange) -> dict[str, pd.DataFrame]:
    """The tables to which no player adds."""
    energy, network, periods = exchange.energy, exchange.network, exchange.periods
    nodes, priced = np.array(list(exchange.nodes), dtype=object), energy.cells.mask[:, 0]
    tables = {"prices": _long({"node": nodes[priced]}, {"price": energy.prices(result)[priced]})}
    if product := exchange.transmission:
        names = np.array(network.names, dtype=object)[network.line]
        lanes = {"line": names, "from": nodes[network.tail], "to": nodes[network.head]}
        flow, congestion = product.volumes(result, product.supplied), product.prices(result)
        tariff = congestion + network.each("regulated_tariff")
        tables["tariffs"] = _long(lanes, {"flow": flow, "congestion": congestion, "tariff": tariff})
    numbers = {"period": np.arange(len(periods)) + 1}
    if reserve := exchange.reserve:
        provided, price = reserve.volumes(result, reserve.supplied), reserve.prices(result)
        columns = {"requirement": exchange.requirement, "provided": provided[0], "price": price[0]}
        tables["reserve"] = pd.DataFrame(numbers | columns)
    start = periods.elapsed if periods.times is None else periods.times
    return tables | {"periods": pd.DataFrame(numbers | {"hours": periods.hours, "start": start})}


def _markets_rows(exchange: Exchange, passive: PassiveDemand) -> Iterator[Rows]:
    """What no player decides: passive demand, and the tariffs of stores. These rows come first."""
    nodes, loaded = np.array(list(exchange.nodes), dtype=object), np.unique(exchange.loads.nodes)
    yield Rows("demand", {"node": nodes[loaded]}, {"demand": passive.served[loaded]})
    for operator, stores in exchange.stores.items():
        products = exchange.rentals[operator].products if operator in exchange.rentals else {}
        labels = {"player": [operator] * len(stores.nodes), "storage": stores.cells.names}
        tariffs = {f"{kind}_tariff".removeprefix("storage_"): x.prices for kind, x in products.items()}
        yield Rows("storage", labels | {"node": nodes[stores.nodes]}, tariffs)


def _sales(result: Result, trader: MarketAccess) -> Rows:
    energy, rows = trader.exchange.energy, np.unique(places([*trader.sales, *trader.purchases])[0])
    net = energy.volumes(result, trader.sales) - energy.volumes(result, trader.purchases)
    nodes = np.array(list(trader.exchange.nodes), dtype=object)[rows]
    return Rows("sales", {"player": [trader.name] * len(rows), "node": nodes}, {"sales": net[rows]})


def _warning(names: Sequence[str], mask: Mask, text: str) -> list[str]:
    """A message, if there is anything to say; {} stands for the items and their periods."""
    rows = np.flatnonzero(mask.any(axis=1)).tolist()
    cases = (f"{names[row]} in {period_words(np.flatnonzero(mask[row]))}" for row in rows)
    return [text.format(some(cases, 3))] if rows else []


def _complete_rent(flows: _Schedule, result: Result, exchange: Exchange) -> None:
    """A line with no stated rent earns the worth of what arrives, less that of what is sent."""
    flow, loss, rent = (flows.columns[name] for name in ("flow", "loss", "rent"))
    if np.isnan(rent).any():
        prices = np.nan_to_num(exchange.energy.prices(result))
        source, target = (prices[[exchange.nodes[item[end]] for item in flows.items]] for end in (1, 2))
        earned = (target - source) * flow - np.where(flow < 0, source, target) * loss
        flows.columns["rent"] = np.where(np.isnan(rent), earned * exchange.periods.hours, rent)


def _line_warnings(flows: _Schedule, exchange: Exchange) -> list[str]:
    if not exchange.network.loss.any():
        return []
    network, positions = exchange.network, {item[:3]: row for item, row in flows.items.items()}
    rows = [positions[name, x.source, x.target] for name, x in zip(network.names, network.lines, strict=True)]
    flow, loss = flows.columns["flow"][rows], flows.columns["loss"][rows]
    excess = loss - network.per_line(network.loss * network.fill(flow))
    text = (
        "Lines lose more than their flow implies: {}. The model burns power in them where it is "
        "worth nothing or less, or is booked both ways; a real line cannot."
    )
    return _warning(network.names, excess > _NOISE * max(largest(flow), largest(loss)), text)


def _net_storage(storage: _Schedule, demand: _Schedule, exchange: Exchange) -> list[str]:
    """Net charge against discharge where only their difference is decided, and warn of both elsewhere."""
    is_lossy = np.vstack([np.empty((0, 1), dtype=bool), *(x.is_lossy for x in exchange.stores.values())])
    charge, discharge = (storage.columns[name][: len(is_lossy)] for name in ("charge", "discharge"))
    both = np.minimum(charge, discharge)
    charge -= both * ~is_lossy
    discharge -= both * ~is_lossy
    noise = _NOISE * max(largest(charge), largest(demand.columns["demand"]))
    text = (
        "Storage charges and discharges at once, with losses both ways: {}. It does so where energy is "
        "worth nothing or less, or for different customers. Set exclusive=True to forbid it."
    )
    return _warning([item[1] for item in storage.items], is_lossy & (both > noise), text)


def _demand_warnings(demand: _Schedule, passive: PassiveDemand, exchange: Exchange) -> list[str]:
    shed = demand.columns["shed"]
    noise = _NOISE * largest(demand.columns["demand"] + shed)
    messages = _warning([f"node {item[0]}" for item in demand.items], shed > noise, "Load is shed at {}.")
    text = "Demand is below 0 at {}, as the price is too high for it. Set floor=True to hold it at 0."
    return messages + _warning([f"node {x}" for x in exchange.nodes], passive.lowest_curve < -noise, text)
