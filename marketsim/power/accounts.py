"""Who pays whom, and what each is left with."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
import pandas as pd

from marketsim.equilibrium.result import Result
from marketsim.power.cells import Term
from marketsim.power.consumers import CONSUMERS
from marketsim.power.desk import Desk
from marketsim.power.exchange import Exchange

PAYMENTS = ("energy", "transmission", "storage", "reserve", "permits")
AUCTION = "Permit auction"


class Consumption:
    """The `demand` served and `shed` at each node, and its `benefit`, net of lost load."""

    def __init__(self, result: Result, exchange: Exchange, desks: Sequence[Desk]) -> None:
        loads, energy, hours = exchange.loads, exchange.energy, exchange.periods.hours
        served, shed = loads.load.copy(), np.zeros_like(loads.load)
        for desk in desks:
            if desk.consumption:
                elastic, shed = (block.table(result) for block in desk.consumption)
                served = np.where(loads.is_elastic, elastic, served - shed)
        slopes = loads.slope * loads.is_passive
        self.lowest_curve = np.zeros(energy.cells.shape)
        if slopes.any():
            # Read from what is delivered, since under another pricing rule the price is not on the curve.
            left = energy.volumes(result, energy.supplied) - energy.volumes(result, energy.demanded)
            forgone = (loads.by_node(loads.load * loads.is_passive) - left)[loads.nodes]
            served -= forgone * slopes / np.where(slopes > 0, loads.by_node(slopes)[loads.nodes], 1)
            np.minimum.at(self.lowest_curve, loads.nodes, served * (slopes > 0))
        area = (loads.load - served / 2) * served / np.where(loads.slope > 0, loads.slope, np.inf)
        self.benefit = float((area - shed * np.nan_to_num(loads.value)).sum(axis=0) @ hours)
        self.demand, self.shed = loads.by_node(served), loads.by_node(shed)


def accounts(
    result: Result, players: pd.DataFrame, exchange: Exchange, desks: Sequence[Desk], consumption: Consumption
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The accounts, in which money received is positive, and the summary figures that follow from them."""

    def value(term: Term) -> float:
        return float(result.value(term) if isinstance(term, cp.Expression) else term)

    payoffs = dict(zip(players["player"].tolist(), players["payoff"].tolist(), strict=True))
    parties, rows = [], []
    running = invested = 0.0
    for desk in (desk for desk in desks if desk.consumption is None):
        received = dict.fromkeys(PAYMENTS, 0.0)
        for account, sign, term in desk.receipts:
            received[account] += sign * value(term)
        # A user's player states no costs, but they are what is missing from its payoff.
        cost = sum(received.values()) - payoffs[desk.name]
        if desk.fleet:
            costs = value(desk.fleet.cost), value(desk.fleet.investment.cost)
            running, invested, cost = running + costs[0], invested + costs[1], sum(costs)
        parties.append(desk.name)
        rows.append([*received.values(), 0.0, cost])
    reserve, permits = (sum(row[PAYMENTS.index(name)] for row in rows) for name in ("reserve", "permits"))
    bill = float(np.nansum(exchange.energy.prices(result) * consumption.demand * exchange.periods.hours))
    parties.append(CONSUMERS)
    rows.append([-bill, 0.0, 0.0, -reserve, 0.0, consumption.benefit, 0.0])
    if exchange.permits:
        parties.append(AUCTION)
        rows.append([0.0, 0.0, 0.0, 0.0, -permits, 0.0, 0.0])

    money = np.array(rows) + 0.0
    surplus = money[:, :-1].sum(axis=1) - money[:, -1]
    columns = dict(zip((*PAYMENTS, "benefit", "cost"), money.T, strict=True))
    table = pd.DataFrame({"party": parties, **columns, "surplus": surplus})
    summary = {"production_cost": running}
    if any(desk.fleet and desk.fleet.investment.built for desk in desks):
        summary["investment_cost"] = invested
    if exchange.loads.slope.any():
        summary["welfare"] = consumption.benefit - float(money[:, -1].sum())
    return table, summary | {"consumer_payments": bill + reserve}
