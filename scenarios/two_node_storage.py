"""The two-node market of Djeumou Fomeni, Gabriel and Anjos (2019), section 4.

A sits at node 1, B and a storage service at node 2, and one line runs from 1 to 2. Period 1 is off-peak and
period 2 is the peak. With an `expansion_cost` each producer also has an expansion unit. `expansion_on` is a
rule that fixes those units: "off", or a list such as "B1+B2", which runs B's in periods 1 and 2.
"""

from typing import Annotated

import marketsim as ms
from marketsim.power import TSO, Demand, Line, Market, Producer, Storage, StorageOperator, Unit


def scenario(
    storage_capacity: Annotated[float, "MWh"] = 18,
    expansion_cost: Annotated[float | None, "per MWh"] = None,
    expansion_on: str | None = None,
) -> Market:
    def producer(name: str, node: str, capacity: float) -> Producer:
        units = [Unit("base", node=node, minimum=5, capacity=capacity, cost=7)]
        if expansion_cost is not None:
            units.append(
                Unit("expansion", node=node, minimum=5, capacity=25, cost=expansion_cost, requires="base")
            )
        return Producer(name, units)

    line = Line("1", "2", capacity=30, reverse_capacity=0, cost=1, regulated_tariff=0.5)
    store = Storage("store", node="2", energy=storage_capacity, final=0, holding_cost=0.5)
    players = [
        producer("A", "1", 60),
        producer("B", "2", 40),
        TSO("TSO", [line]),
        StorageOperator("Storage", [store], model="service"),
    ]
    demand = [
        Demand([20, 40], node="1", slope=0.1, floor=False),
        Demand([30, 80], node="2", slope=0.1, floor=False),
    ]
    market = Market(players, demand, design="bilateral")
    if expansion_on is None:
        return market

    running = set() if expansion_on == "off" else set(expansion_on.split("+"))
    if not running <= {"A1", "A2", "B1", "B2"}:
        raise ms.InputError(
            f"expansion_on is {expansion_on!r}. Give off, or join some of A1, A2, B1, B2 by +."
        )
    if expansion_cost is None:
        if running:
            raise ms.InputError(f"expansion_on is {expansion_on!r}, so give an expansion_cost as well.")
        return market
    rules = [market.on(name, "expansion") == [int(f"{name}{t}" in running) for t in (1, 2)] for name in "AB"]
    return market.extend(rules=rules)
