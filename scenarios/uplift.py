"""A market with start-up costs and no equilibrium, and four ways to pay for that.

`python scenarios/uplift.py` sets them side by side: uplift at the prices of the best commitment, convex hull
prices, and compensation for each player's gain or for its loss. The last two may choose another commitment.
"""

from typing import Annotated

import pandas as pd

import marketsim as ms
from marketsim.power import Demand, Market, Producer, Unit

RULES = {
    "fixed commitment": {},
    "convex hull": {"pricing": "convex-hull"},
    "incentive": {"compensation": "incentive"},
    "no-loss": {"compensation": "no-loss"},
}


def scenario(peak: Annotated[float, "MW"] = 165) -> Market:
    units = [
        Unit("coal", minimum=40, capacity=100, cost=20, startup_cost=900),
        Unit("gas", minimum=30, capacity=80, cost=32, startup_cost=600),
        Unit("oil", minimum=10, capacity=40, cost=45, startup_cost=100),
    ]
    return Market([Producer(unit.name, [unit]) for unit in units], Demand([110, peak, 130], slope=0.5))


def side_by_side(market: Market) -> pd.DataFrame:
    rows = {}
    for rule, options in RULES.items():
        result = ms.solve(market, **options)
        summary, tables = result.summary, result.tables
        rows[rule] = {
            "running": ", ".join(tables["dispatch"].query("on == 1")["unit"].unique()),
            "peak price": tables["prices"]["price"].max(),
            "welfare": summary["welfare"],
            "payments": summary.get("total_compensation", summary.get("total_uplift", summary["total_gain"])),
            "gains left": summary["total_gain"] - summary.get("total_compensation", summary["total_gain"]),
        }
    return pd.DataFrame(rows).T.rename_axis("rule").reset_index()


if __name__ == "__main__":
    print(side_by_side(scenario()).to_string(index=False, float_format="{:,.0f}".format))
