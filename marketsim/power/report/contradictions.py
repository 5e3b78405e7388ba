"""Where the rows that a player stated disagree with what it trades, or miss the column that it meant."""

from collections.abc import Iterator, Sequence
from difflib import get_close_matches

import numpy as np

from marketsim.arrays import Floats, largest
from marketsim.equilibrium.result.record import Result
from marketsim.power.trading.participant import MarketAccess
from marketsim.power.trading.result_rows import SHARED

# The sign with which each column counts as power put in at its row's node.
_SIGNS = {"dispatch": {"output": 1}, "storage": {"discharge": 1, "charge": -1}, "demand": {"demand": -1}}
_SYNONYMS = {
    "output": "power p mw generation production dispatch sales consumption load",
    "on": "status commitment running",
    "level": "energy soc state_of_charge stored",
    "charge": "charging",
    "discharge": "discharging",
    "demand": "load consumption power",
    "flow": "power mw",
    "built": "capacity size",
}


def contradictions(result: Result, traders: Sequence[MarketAccess], noise: float) -> Iterator[str]:
    """Messages for the result. Differences of up to `noise` MW are rounding."""
    for trader in traders:
        yield from _near_misses(trader)
        is_idle = (
            not trader.sales and not trader.purchases and any(x.table == "dispatch" for x in trader.rows)
        )
        # What is shipped is sold away from where it is made.
        ships = any(account == "transmission" for account, _, _ in trader.ledger)
        if (trader.nominations or is_idle) and not ships:
            yield from _imbalance(result, trader, noise)


def _near_misses(trader: MarketAccess) -> Iterator[str]:
    for table in dict.fromkeys(x.table for x in trader.rows if x.table in SHARED):
        given = dict.fromkeys(name for x in trader.rows if x.table == table for name in x.columns)
        ours = [*SHARED[table][1], *["reserve"] * (table == "dispatch")]
        if not (own := [name for name in given if name not in ours]):
            continue
        missing = {word: x for x in ours if x not in given for word in (x, *_SYNONYMS.get(x, "").split())}
        for name in own:
            for word in get_close_matches(name.casefold().removesuffix("_mw"), missing, n=1, cutoff=0.8):
                yield (
                    f"{trader.name!r} adds a new column {name!r} to {table!r}, and leaves {missing[word]!r} "
                    f"at its default. If that is what it means, write {missing[word]}= in add_rows."
                )


def _imbalance(result: Result, trader: MarketAccess, noise: float) -> Iterator[str]:
    energy = trader.exchange.energy
    traded = energy.volumes(result, trader.sales) - energy.volumes(result, trader.purchases)
    shown = _shown(result, trader)
    is_off = np.abs(shown - traded) > max(noise, 1e-5 * largest(traded))
    for node, period in np.argwhere(is_off)[:1]:
        yield (
            f"The rows of {trader.name!r} put in {shown[node, period] + 0:.6g} MW at node "
            f"{list(trader.exchange.nodes)[node]} in period {period + 1}, but its net sales there are "
            f"{traded[node, period] + 0:.6g} MW, so the tables do not add up. Prices and payoffs follow its "
            "trades. Let add_rows cover all that it sells and buys, with an output below 0 for what consumes."
        )


def _shown(result: Result, trader: MarketAccess) -> Floats:
    """The power that a player's rows put in at each node."""
    total = np.zeros(trader.exchange.energy.cells.shape)
    for rows in trader.rows:
        ends = ("from", "to") if rows.table == "flows" else ("node",) * (rows.table in _SIGNS)
        nodes = [[trader.exchange.nodes[name] for name in rows.labels[end]] for end in ends]
        if not nodes:
            continue
        shape, signs = (len(nodes[0]), total.shape[1]), _SIGNS.get(rows.table, {})
        values = {
            name: rows.values(name, result, shape, 0) if name in rows.columns else np.zeros(shape)
            for name in signs or ("flow", "loss")
        }
        for name, sign in signs.items():
            np.add.at(total, nodes[0], sign * values[name])
        if not signs:
            flow, loss = values["flow"], values["loss"]
            np.add.at(total, nodes[0], -flow - loss * (flow < 0))
            np.add.at(total, nodes[1], flow - loss * (flow >= 0))
    return total
