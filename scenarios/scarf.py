"""After Scarf (1994): two kinds of plant with fixed costs, and a fixed demand.

The small plants have the lower average cost at full output, 44/7. An equilibrium exists only where they
alone can meet demand, which is at its multiples of 7. Try `--sweep demand=1:161:1`.
"""

from typing import Annotated

from marketsim.power import Demand, Market, Producer, Unit


def scenario(demand: Annotated[float, "MW"] = 61) -> Market:
    large = [Unit(f"large {count}", capacity=16, no_load_cost=53, cost=3) for count in range(1, 12)]
    small = [Unit(f"small {count}", capacity=7, no_load_cost=30, cost=2) for count in range(1, 25)]
    return Market([Producer(unit.name, [unit]) for unit in large + small], Demand(demand))
