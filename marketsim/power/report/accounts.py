"""Who pays whom, and what each is left with.

    surplus = payments received + benefit − cost

Every payment has a payer: consumers pay for passive demand, reserve and compensation, and the auction
receives what permits fetch. So payments cancel, and the surpluses add up to welfare, Σ benefit − Σ cost. A
player's surplus is its payoff and any compensation, so any cost that it did not state is what is missing from
that.
"""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
import pandas as pd

from marketsim.equilibrium.result.record import Result, tables_in
from marketsim.power.players.consumers import CONSUMERS
from marketsim.power.trading.exchange import Exchange
from marketsim.power.trading.participant import TOTALS, MarketAccess

PAYMENTS = ("energy", "transmission", "storage", "reserve", "permits")
AUCTION = "Permit auction"


class PassiveDemand:
    """The demand that stands in the clearing condition: what is `served` at each node, and its `benefit`."""

    def __init__(self, result: Result, exchange: Exchange) -> None:
        loads, energy = exchange.loads, exchange.energy
        served, slopes = loads.load * loads.is_passive, loads.slope * loads.is_passive
        self.lowest_curve = np.zeros(energy.cells.shape)
        if slopes.any():
            # Read from what is delivered, since under another pricing rule the price is not on the curve.
            left = energy.volumes(result, energy.supplied) - energy.volumes(result, energy.demanded)
            forgone = (loads.by_node(served) - left)[loads.nodes]
            served -= forgone * slopes / np.where(slopes > 0, loads.by_node(slopes)[loads.nodes], 1)
            np.minimum.at(self.lowest_curve, loads.nodes, served * (slopes > 0))
        area = (loads.load - served / 2) * served / np.where(slopes > 0, slopes, np.inf)
        self.benefit, self.served = float(area.sum(axis=0) @ exchange.periods.hours), loads.by_node(served)


def accounts(
    result: Result, exchange: Exchange, traders: Sequence[MarketAccess], passive: PassiveDemand
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The accounts, in which money received is positive, and the summary figures that follow from them."""
    players = tables_in(result)["players"]
    payoffs = dict(zip(players["player"].tolist(), players["payoff"].tolist(), strict=True))
    parties = [trader.name for trader in traders]
    # Where the consumers are a player, they come last.
    parties += [CONSUMERS] * bool(exchange.loads.is_passive.all()) + [AUCTION] * bool(exchange.permits)
    money = {name: np.zeros(len(parties)) for name in (*PAYMENTS, *TOTALS, "cost")}
    for row, trader in enumerate(traders):
        for name, sign, term in trader.ledger:
            money[name][row] += sign * (result.value(term) if isinstance(term, cp.Expression) else term)
        stated = money["production_cost"][row] + money["investment_cost"][row]
        parts = [*(money[name][row] for name in (*PAYMENTS, "benefit")), -stated, -payoffs[trader.name]]
        # Whatever else is missing from its payoff is a cost too, unless it is rounding.
        money["cost"][row] = stated + sum(parts) * (abs(sum(parts)) > 1e-12 * np.abs(parts).sum())
    consumers = -2 if exchange.permits else -1
    bill = exchange.energy.prices(result) * passive.served * exchange.periods.hours
    money["energy"][consumers] -= np.nansum(bill)
    money["benefit"][consumers] += passive.benefit
    money["reserve"][consumers] -= money["reserve"].sum()
    money["permits"][-1] -= money["permits"].sum()

    received = [*PAYMENTS, "benefit"]
    if "compensation" in players:
        paid = dict(zip(players["player"], players["compensation"], strict=True))
        money["compensation"] = np.array([paid.get(party, 0.0) for party in parties[: len(traders)]])
        money["compensation"] = np.pad(money["compensation"], (0, len(parties) - len(traders)))
        money["compensation"][consumers] -= money["compensation"].sum()
        received.insert(-1, "compensation")
    money["surplus"] = sum(money[name] for name in received) - money["cost"]
    columns = {name: money[name] + 0.0 for name in (*received, "cost", "surplus")}
    table = pd.DataFrame({"party": parties} | columns, copy=False)
    named = {name for trader in traders for name, _, _ in trader.ledger}
    summary = {"production_cost": money["production_cost"].sum()}
    if "investment_cost" in named:
        summary["investment_cost"] = money["investment_cost"].sum()
    # The market's own consumers state a benefit for a fixed load too, whose worth is not known.
    has_benefit = any(name == "benefit" for x in traders if x.name != CONSUMERS for name, _, _ in x.ledger)
    if exchange.loads.slope.any() or has_benefit:
        summary["welfare"] = money["benefit"].sum() - money["cost"].sum()
    summary["consumer_payments"] = 0.0 - sum(
        money[x][consumers] for x in ("energy", "reserve", "compensation") if x in money
    )
    if "emissions" in named:
        summary["emissions"] = money["emissions"].sum()
    return table, {name: float(figure) for name, figure in summary.items()}
