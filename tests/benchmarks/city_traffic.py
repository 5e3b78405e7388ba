"""Wardrop equilibria of public road networks, beside pytraf and AequilibraE. Prints Markdown tables.

Run: python tests/benchmarks/city_traffic.py TNTP_FOLDER [NETWORK ...]. All run on one thread unless stated.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from processes import hand_back, scenario, timed

SCENARIO = Path(__file__).resolve().parents[2] / "scenarios" / "city_traffic.py"
NETWORKS = ("Winnipeg", "Chicago-Sketch")
FACTORS = {"Chicago-Sketch": (0.02, 0.04)}


def files(folder):
    return [next(Path(folder).glob(f"*_{kind}.tntp")) for kind in ("net", "trips")]


def factors(folder):
    return FACTORS.get(Path(folder).name, (0.0, 0.0))


def seconds(action, repeats=1):
    """The least time that an action takes, and what it returns."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        found = action()
        times.append(time.perf_counter() - start)
    return min(times), found


def game_of(folder):
    return scenario("city_traffic")(*files(folder), *factors(folder))


def ours(folder):
    import marketsim as ms

    game = game_of(folder)
    first, _ = seconds(lambda: ms.solve(game))
    later, result = seconds(lambda: ms.solve(game), 3)
    assert result.status == "equilibrium" and result.summary["relative_gap"] <= 1e-10, result
    hand_back(first=first, solve=later, beckmann=result.summary["beckmann"])


def equity(folder):
    """The time that a rule adds: a path that shares its trips must carry as many of them as it can."""
    from attrs import evolve

    import marketsim as ms

    game = game_of(folder)
    paths = ms.solve(game).tables["paths"]
    share = paths["flow"] / paths.groupby("od")["flow"].transform("sum")
    path = game.network.path(links=paths["path"][paths[share.between(0.2, 0.7)]["flow"].idxmax()].split("→"))
    ruled = evolve(game, rules=[ms.traffic.Equity(path, 0.999 * game.share_range(path)[1])])
    with_rule, result = seconds(lambda: ms.solve(ruled), 2)
    assert result.status == "equilibrium", result
    hand_back(more=with_rule - seconds(lambda: ms.solve(game), 2)[0])


def link_columns(folder):
    """The peers take no power below 1, so a link of constant time gets power 1; its b is 0."""
    import numpy as np

    lines = files(folder)[0].read_text().splitlines()
    rows = [line.replace(";", " ").split() for line in lines if line.strip()[:1].isdigit()]
    tail, head, capacity, length, free, b, power, _, toll, _ = np.array(rows, dtype=float).T.copy()
    first = next(int(line.split(">")[1]) for line in lines if "FIRST THRU NODE" in line)
    fixed = factors(folder)[0] * toll + factors(folder)[1] * length
    return tail.astype(int), head.astype(int), capacity, free, b, np.maximum(power, 1), fixed, first


def pytraf(folder):
    import numpy as np
    import pytraf as peer

    tail, head, capacity, free, b, power, fixed, first = link_columns(folder)
    count = int(max(tail.max(), head.max()))
    network = peer.Network(
        count, tail - 1, head - 1, free, capacity, b, power, np.arange(1, count + 1) < first
    )
    demand = peer.TrafficClass(peer.Demand.from_tntp(network, str(files(folder)[1])), extra_link_cost=fixed)
    spent, result = seconds(lambda: network.assign([demand], gap=1e-10, max_iter=5000, threads=1))
    assert result.converged
    flow = result.links.flow
    beckmann = flow @ (fixed + free * (1 + b * (flow / capacity) ** power / (power + 1)))
    hand_back(solve=spent, beckmann=float(beckmann))


def aequilibrae(folder):
    """Biconjugate Frank-Wolfe to a gap of 1e-4. It takes no time of 0, so such links get 1e-6."""
    import numpy as np
    import pandas as pd
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    from marketsim.traffic import read_tntp_trips

    tail, head, capacity, free, b, power, fixed, first = link_columns(folder)
    trips = read_tntp_trips(files(folder)[1]).table.astype({"origin": int, "destination": int})
    zones = np.arange(1, max(trips["origin"].max(), trips["destination"].max(), first - 1) + 1)
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=len(zones), matrix_names=["trips"], memory_only=True)
    matrix.index[:], matrix.matrices[:] = zones, 0.0
    matrix.matrices[trips["origin"] - 1, trips["destination"] - 1, 0] = trips["demand"]
    matrix.computational_view(["trips"])
    graph = Graph()
    columns = {"link_id": np.arange(1, len(tail) + 1), "a_node": tail, "b_node": head, "direction": 1}
    columns |= {"time": np.maximum(free, 1e-6), "capacity": capacity, "b": b, "power": power, "fixed": fixed}
    graph.network = pd.DataFrame(columns)
    graph.prepare_graph(zones)
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(first > 1)
    cars, assignment = TrafficClass("cars", graph, matrix), TrafficAssignment()
    cars.set_fixed_cost("fixed")
    assignment.set_classes([cars])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_algorithm("bfw")
    assignment.max_iter, assignment.rgap_target = 5000, 1e-4
    assignment.set_cores(1)
    hand_back(solve=seconds(assignment.execute)[0])


def command(folder):
    settings = zip(
        ("network", "trips", "toll_factor", "distance_factor"),
        (*files(folder), *factors(folder)),
        strict=True,
    )
    words = [
        sys.executable,
        "-m",
        "marketsim",
        SCENARIO,
        *(f"--set={name}={value}" for name, value in settings),
    ]
    spent, _ = seconds(lambda: subprocess.run(words, check=True, capture_output=True))
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    hand_back(whole=spent, memory=peak)


def main(root, *names):
    os.environ["NUMBA_NUM_THREADS"] = "1"
    folders = [Path(root) / name for name in names or NETWORKS]
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        cold, warm = (timed(__file__, "ours", folders[0]) for _ in range(2))
        print(
            f"Compiling takes {cold['first'] - warm['first']:.1f} s, once. The first solve of a process takes"
        )
        print(f"{warm['first'] - warm['solve']:.2f} s more than those below, to load numba and the kernel.\n")
        print("| Network | solve | pytraf | Ratio | AequilibraE to 1e-4 |", end="")
        print(" Command | pytraf script | Ratio | Memory |\n" + "|---" * 9 + "|")
        for folder in folders:
            own, rust, other, whole = (
                timed(__file__, task, folder) for task in ("ours", "pytraf", "aequilibrae", "command")
            )
            assert abs(own["beckmann"] / rust["beckmann"] - 1) < 1e-8, (own, rust)
            cells = [f"{own['solve']:.2f} s", f"{rust['solve']:.2f} s", f"{rust['solve'] / own['solve']:.1f}"]
            cells += [f"{other['solve']:.2f} s", f"{whole['whole']:.1f} s", f"{rust['seconds']:.1f} s"]
            cells += [f"{rust['seconds'] / whole['whole']:.1f}", f"{whole['memory']:.2f} GB"]
            print(f"| {folder.name} | {' | '.join(cells)} |", flush=True)
        print("\n| Network | Measure | Time |\n|---|---|---|")
        for name in names or ("SiouxFalls", "Chicago-Sketch"):
            more = timed(__file__, "equity", Path(root) / name)["more"]
            print(f"| {name} | added by an equity rule | {more:.2f} s |")
        for threads in () if names else sorted({1, os.cpu_count()}):
            os.environ["NUMBA_NUM_THREADS"] = str(threads)
            spent = timed(__file__, "ours", Path(root) / "Berlin-Center")["solve"]
            print(f"| Berlin-Center | solve, threads: {threads} | {spent:.2f} s |")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    if sys.argv[1] == "--task":
        globals()[sys.argv[2]](*sys.argv[3:])
    else:
        main(*sys.argv[1:])
