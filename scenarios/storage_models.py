"""A day on a congested grid with no storage, storage as a service, or storage as arbitrage.

Cheap power in the north and the east reaches the city over lines that fill up in the evening. Among price
takers the two business models give the same prices. With `market_power` they differ: under the service the
producers decide how the battery runs, and an arbitrageur decides for itself.
"""

from typing import Literal

import numpy as np

import marketsim as ms
from marketsim.power import TSO, Demand, Line, Market, Producer, Storage, StorageOperator, Unit

HOURS = np.arange(24)
SUN = np.maximum(np.sin(np.pi * (HOURS - 6) / 12), 0)
WIND = 0.55 + 0.3 * np.cos(2 * np.pi * (HOURS - 2) / 24)
LOAD = 0.55 + 0.2 * np.exp(-(((HOURS - 9) / 3) ** 2)) + 0.45 * np.exp(-(((HOURS - 19) / 2.5) ** 2))


def scenario(
    storage: Literal["none", "service", "arbitrage"] = "service", market_power: float = 0.0
) -> Market:
    if storage not in ("none", "service", "arbitrage"):
        raise ms.InputError(f"storage is {storage!r}. Give none, service or arbitrage.")
    fleets = {
        "North": [
            Unit("wind", node="north", capacity=200, availability=WIND),
            Unit("coal", node="north", capacity=300, cost=20, quadratic_cost=0.03),
        ],
        "East": [
            Unit("solar", node="east", capacity=150, availability=SUN),
            Unit("gas", node="east", capacity=200, cost=32, quadratic_cost=0.04),
        ],
        "City": [Unit("peaker", node="city", capacity=250, cost=55, quadratic_cost=0.15)],
    }
    lines = [
        Line("north", "city", capacity=170, reactance=0.1),
        Line("east", "city", capacity=170, reactance=0.1),
        Line("north", "east", capacity=170, reactance=0.1),
    ]
    players: list[ms.Player] = [
        Producer(name, units, market_power=market_power) for name, units in fleets.items()
    ]
    players.append(TSO("TSO", lines))
    battery = Storage(
        "battery",
        node="city",
        power=80,
        energy=320,
        charge_efficiency=0.95,
        discharge_efficiency=0.95,
        cyclic=True,
    )
    if storage == "service":
        players.append(StorageOperator("Storage", [battery], model="service"))
    if storage == "arbitrage":
        players.append(StorageOperator("Storage", [battery], market_power=market_power))
    demand = [
        Demand(700 * LOAD, node="city", slope=2.0),
        Demand(120 * LOAD, node="north", slope=0.4),
        Demand(120 * LOAD, node="east", slope=0.4),
    ]
    return Market(players, demand)
