"""A day with ten batteries on public grids, beside PyPSA with HiGHS. Prints Markdown tables.

Run: python tests/benchmarks/grid_day.py LOAD_SHAPE.csv [GRID ...]. Each figure is for a whole process.
PyPSA gets its tables ready-made, so reading the MATPOWER file counts against marketsim alone.
"""

import pickle
import runpy
import sys
import tempfile
from pathlib import Path

from processes import hand_back, timed

SCENARIO = Path(__file__).resolve().parents[2] / "scenarios" / "grid_market.py"
GRIDS = ("118_ieee__api", "1354_pegase", "2869_pegase")


def ours(grid, shape):
    import marketsim as ms

    result = ms.solve(runpy.run_path(str(SCENARIO))["scenario"](grid, shape, 10))
    assert result.status == "equilibrium", result
    hand_back(cost=result.summary["production_cost"])


def tables(grid, shape, path):
    """Write the day as arguments for PyPSA's `add`. Only its transformers can shift the phase."""
    import numpy as np
    import pandas as pd

    from marketsim.power import read_matpower, read_series

    case, factors = read_matpower(runpy.run_path(str(SCENARIO))["find"](grid)), read_series(shape).to_numpy()
    loads = {n: case.load.get(n, 0) * factors + case.constant_load.get(n, 0) for n in case.nodes}
    units = pd.DataFrame(
        {"bus": x.node, "p_nom": 1.0, "p_min_pu": x.minimum, "p_max_pu": x.capacity, "marginal_cost": x.cost}
        | {"marginal_cost_quadratic": x.quadratic_cost}
        for x in case.units
    )
    lines = pd.DataFrame(
        {"bus0": x.source, "bus1": x.target, "s_nom": x.capacity, "x": x.reactance / 100 * x.capacity}
        | {"phase_shift": x.phase_shift}
        for x in case.lines
    )
    buses = sorted(case.nodes, key=lambda bus: -case.load.get(bus, 0))[:10]
    batteries = {"bus": buses, "p_nom": 0.01 * sum(case.load.values()), "max_hours": 4}
    batteries |= {"efficiency_store": 0.95, "efficiency_dispatch": 0.95, "cyclic_state_of_charge": True}
    parts = [
        ("Bus", case.nodes, {}),
        ("Load", case.nodes, {"bus": case.nodes, "p_set": pd.DataFrame(loads)}),
        ("Generator", [x.name for x in case.units], units.to_dict("list")),
        ("Transformer", [x.name for x in case.lines], lines.to_dict("list")),
        ("StorageUnit", buses, batteries),
    ]
    constant = len(factors) * np.sum([x.no_load_cost for x in case.units])
    Path(path).write_bytes(pickle.dumps((len(factors), parts, constant)))
    hand_back()


def peer(path):
    import pypsa

    periods, parts, constant = pickle.loads(Path(path).read_bytes())
    network = pypsa.Network(snapshots=range(periods))
    for kind, names, fields in parts:
        network.add(kind, names, **fields)
    assert network.optimize(solver_name="highs", io_api="direct") == ("ok", "optimal")
    hand_back(cost=network.objective + constant)


def main(shape, grids):
    print("| Grid | marketsim | PyPSA | Ratio of times | Cost | PyPSA's cost |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for grid in grids:
            timed(__file__, "tables", grid, shape, f"{folder}/day")
            runs = timed(__file__, "ours", grid, shape), timed(__file__, "peer", f"{folder}/day")
            cells = [grid, *(f"{run['seconds']:.1f} s, {run['gigabytes']:.2f} GB" for run in runs)]
            cells += [
                f"{runs[0]['seconds'] / runs[1]['seconds']:.2f}",
                *(f"{run['cost']:,.2f}" for run in runs),
            ]
            print(f"| {' | '.join(cells)} |", flush=True)
        seconds = timed(__file__, "days", grids[0], shape, folder)
    print(f"\n| {grids[0]}, without imports | One day | Ten days | Ratio |\n|---|---|---|---|")
    one, ten = seconds["one"], seconds["ten"]
    print(f"| Read, build, solve and check | {one:.2f} s | {ten:.2f} s | {ten / one:.1f} |")


def days(grid, shape, folder):
    import time

    import marketsim as ms

    scenario, factors, seconds = runpy.run_path(str(SCENARIO))["scenario"], ms.power.read_series(shape), []
    for count in (1, 1, 10):
        Path(folder, "days.csv").write_text("\n".join(["load", *map(str, list(factors) * count)]))
        start = time.perf_counter()
        assert ms.solve(scenario(grid, Path(folder, "days.csv"), 10)).status == "equilibrium"
        seconds.append(time.perf_counter() - start)
    hand_back(one=seconds[1], ten=seconds[2])


if __name__ == "__main__":
    if sys.argv[1:2] == ["--task"]:
        {"ours": ours, "tables": tables, "peer": peer, "days": days}[sys.argv[2]](*sys.argv[3:])
    elif sys.argv[1:]:
        main(sys.argv[1], sys.argv[2:] or GRIDS)
    else:
        raise SystemExit(__doc__)
