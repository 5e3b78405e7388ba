"""One unit against given prices, in periods of unequal length, beside a search of all its schedules."""

from itertools import groupby, product

import numpy as np
import pytest
from scipy.optimize import linprog

import marketsim as ms
from marketsim.power import Demand, Market, Storage, StorageOperator, Unit
from tests.power.tables import close, firms, of_players
from tests.support import scenario

COUNT = 6
CORNERS = [(0, 40), (30, 340), (45, 640), (70, 1390)]


def random_unit(random):
    def pick(*options):
        return options[random.integers(len(options))]

    is_on = pick(True, False)
    return {
        "minimum": random.choice([15, 20], COUNT),
        "capacity": random.choice([50, 70, 70], COUNT),
        "cost_curve": CORNERS,
        "startup_cost": [(0, 10), (pick(1, 1.75, 3), 200)],
        "ramp_up": pick(9, 20, 999),
        "ramp_down": pick(9, 20, 999),
        "startup_limit": pick(20, 35, 999),
        "shutdown_limit": pick(20, 35, 999),
        "min_up": pick(0, 1, 2.5, 4, 6),
        "min_down": pick(0, 1, 2),
        "initial_on": is_on,
        "initial_hours": pick(0.5, 9),
        "initial_output": is_on * pick(20, 40),
    }


def start_costs(unit, hours, on):
    """The cost of a schedule's starts, or None if a run or a pause is too short."""
    states = zip([unit["initial_on"], *on], [unit["initial_hours"], *hours], strict=True)
    runs = [(state, sum(h for _, h in run)) for state, run in groupby(states, lambda each: each[0])][:-1]
    if any(length < unit["min_up" if state else "min_down"] for state, length in runs):
        return None
    return sum(
        max(cost for lag, cost in unit["startup_cost"] if lag <= off) for state, off in runs if not state
    )


def best_profit(unit, hours, prices, on):
    """The columns are the output before period 1, then each period's output, then each period's cost."""
    output, cost = np.eye(2 * COUNT + 1)[: COUNT + 1], np.eye(2 * COUNT + 1)[COUNT + 1 :]
    bounds = [(unit["initial_output"],) * 2]
    bounds += [(unit["minimum"][t] * on[t], unit["capacity"][t] * on[t]) for t in range(COUNT)]
    rows = []
    for t in range(COUNT):
        was_on, earlier = on[t - 1] if t else unit["initial_on"], max(t - 1, 0)
        rise, fall = (unit[ramp] * (hours[t] + hours[earlier]) / 2 for ramp in ("ramp_up", "ramp_down"))
        if was_on and on[t]:
            rows += [(output[t + 1] - output[t], rise), (output[t] - output[t + 1], fall)]
        elif on[t]:
            rows.append((output[t + 1], min(unit["startup_limit"], unit["minimum"][t] + rise)))
        elif was_on:
            rows.append((output[t], min(unit["shutdown_limit"], unit["minimum"][earlier] + fall)))
        for (x, y), slope in zip(CORNERS, (10, 20, 30), strict=False):
            rows.append((slope * output[t + 1] - cost[t], (slope * x - y) * on[t]))
    loss = hours @ cost - (hours * prices) @ output[1:]
    found = linprog(loss, *map(np.array, zip(*rows, strict=True)), bounds=bounds + [(0, None)] * COUNT)
    return -found.fun if found.success else -np.inf


@pytest.mark.parametrize("seed", range(15))
def test_a_unit_finds_its_best_schedule(seed):
    random = np.random.default_rng(seed)
    unit, hours, prices = (
        random_unit(random),
        random.choice([0.5, 1, 1.5], COUNT),
        random.uniform(-35, 60, COUNT),
    )
    starts = {on: start_costs(unit, hours, on) for on in product((0, 1), repeat=COUNT)}
    best = max(best_profit(unit, hours, prices, on) - cost for on, cost in starts.items() if cost is not None)
    grid = Unit("grid", minimum=-999, must_run=True, cost=prices)
    result = ms.solve(Market(firms(Unit("unit", **unit), grid), Demand(0), hours=hours))
    assert of_players(result, "payoff")["unit"] == close(best)


def test_the_implied_cover_counts_everything_else_that_can_serve():
    units = Unit("A", minimum=10, capacity=100, cost=50, reserve=99), Unit("wind", capacity=[30, 500])
    store = StorageOperator("Storage", Storage("store", energy=9, power=4))
    demand = [Demand(60), Demand(20, lost_load_value=9), Demand(20, slope=1)]
    market = Market([*firms(*units), store], demand, periods=2, reserve=7)
    assert ms.solve(market).value(*market.implied()) == close([100 + 30 + 4 - 60 - 7])
    assert scenario("two_node_storage")().implied() == []
