"""Linear Cournot games with capacities, beside Pyomo's mpec big-M on HiGHS. Prints a Markdown table.

Run: python tests/benchmarks/cournot.py [FIRMS ...]. Times leave out imports, and include building the model.
"""

import sys
import time
import tracemalloc

import numpy as np
from processes import hand_back, timed

INTERCEPT, BIG_M = 100.0, 1e4


def firms_of(count):
    """Costs and capacities, and a slope at which some firms stay out and some are at capacity."""
    rng = np.random.default_rng(0)
    return rng.uniform(10, 60, count), rng.uniform(1, 10, count), 15 / count


def build(count):
    import cvxpy as cp

    import marketsim as ms

    costs, capacities, slope = firms_of(count)
    outputs = [cp.Variable(nonneg=True) for _ in range(count)]
    total = cp.sum(cp.hstack(outputs))
    price = INTERCEPT - slope * total
    problems = [
        cp.Problem(cp.Maximize((price - cost) * output), [output <= capacity])
        for output, cost, capacity in zip(outputs, costs, capacities, strict=True)
    ]
    return [ms.Agent(f"firm {k}", problems[k], [outputs[k]]) for k in range(count)], total


def ours(count):
    import marketsim as ms

    ms.solve(ms.Game(build(20)[0]))
    start = time.perf_counter()
    players, total = build(count)
    built = time.perf_counter()
    result = ms.solve(ms.Game(players))
    end = time.perf_counter()
    assert result.status == "equilibrium", result
    tracemalloc.start()
    ms.solve(ms.Game(players))
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    hand_back(time=end - start, solving=end - built, megabytes=peak, total=result.value(total))


def peer(count):
    import pyomo.environ as pyo
    from pyomo.contrib.appsi.solvers import Highs
    from pyomo.mpec import Complementarity, complements

    start = time.perf_counter()
    costs, capacities, slope = firms_of(count)
    model, firms = pyo.ConcreteModel(), range(count)
    model.output, model.rent = pyo.Var(firms, bounds=(0, None)), pyo.Var(firms, bounds=(0, None))
    model.total = pyo.Var()
    model.adding = pyo.Constraint(expr=model.total == sum(model.output.values()))

    def stationarity(m, k):
        margin = INTERCEPT - slope * m.total - slope * m.output[k] - costs[k]
        return complements(m.rent[k] - margin >= 0, m.output[k] >= 0)

    def capacity(m, k):
        return complements(capacities[k] - m.output[k] >= 0, m.rent[k] >= 0)

    model.stationarity = Complementarity(firms, rule=stationarity)
    model.capacity = Complementarity(firms, rule=capacity)
    model.nothing = pyo.Objective(expr=0)
    pyo.TransformationFactory("mpec.simple_disjunction").apply_to(model)
    pyo.TransformationFactory("gdp.bigm").apply_to(model, bigM=BIG_M)
    solver = Highs()
    solver.highs_options = {"threads": 1}
    solver.solve(model)
    hand_back(time=time.perf_counter() - start, total=model.total.value)


def main(counts):
    print("| Firms | Pyomo | marketsim | Ratio | Of that, from `Game(...)` on | Its peak allocation |")
    print("|---|---|---|---|---|---|")
    for count in counts:
        theirs, mine = timed(__file__, "peer", count), timed(__file__, "ours", count)
        assert abs(theirs["total"] - mine["total"]) <= 1e-3 * mine["total"], (theirs, mine)
        times = f"{theirs['time']:.2f} s | {mine['time']:.2f} s | {mine['time'] / theirs['time']:.2f}"
        print(f"| {count:,} | {times} | {mine['solving']:.3f} s | {mine['megabytes']:.1f} MB |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--task"]:
        {"ours": ours, "peer": peer}[sys.argv[2]](int(sys.argv[3]))
    else:
        main([int(count) for count in sys.argv[1:]] or [10, 100, 1000])
