"""marketsim's side of the other benchmarks, on this code and on an earlier commit. Prints a Markdown table.

Run: python tests/benchmarks/earlier_commit.py COMMIT DATA_FOLDER [WORD ...]. Words pick rows by their title.
The folder holds `grids/load_shape.csv`, `tntp` and `lcp`. Each figure is the least of some runs, in turn.
"""

import contextlib
import json
import runpy
import sys
import time
from pathlib import Path

from processes import PROJECT, hand_back, timed

HERE = Path(__file__).parent


def rows(data):
    """Title, script, task, the figure that counts, and the number of runs."""
    import unit_commitment

    shape = data / "grids" / "load_shape.csv"
    yield "import", __file__, ["imports"], "seconds", 5
    yield "--help", __file__, ["usage"], "seconds", 5
    for grid in ("118_ieee__api", "1354_pegase", "2869_pegase"):
        yield f"day on {grid}", HERE / "grid_day.py", ["ours", grid, shape], "seconds", 2
    for firms in (10, 100, 1000):
        yield f"Cournot, {firms} firms", HERE / "cournot.py", ["ours", firms], "time", 2
    for city in ("Winnipeg", "Chicago-Sketch"):
        yield f"traffic in {city}", HERE / "city_traffic.py", ["ours", data / "tntp" / city], "solve", 1
    yield "sweep", __file__, ["sweep"], "time", 2
    yield "LCPs", __file__, ["lcps", data / "lcp"], "time", 2
    for method in ("auto", "rlt", "big-m", "rlt-milp"):
        yield f"paper's tables by {method}", __file__, ["paper", method], "time", 1
    for day in unit_commitment.DAYS:
        task = ["ours", day, "convex-hull"]
        yield f"commitment on {day.stem}", HERE / "unit_commitment.py", task, "seconds", 1


def imports():
    import marketsim as ms

    hand_back(solver=ms.solve.__name__)


def usage():
    sys.argv[1:] = ["--help"]
    with contextlib.suppress(SystemExit):
        runpy.run_module("marketsim", run_name="__main__")
    hand_back()


def sweep():
    from sweep import run

    hand_back(time=min(run(21)[1] for _ in range(4)))


def lcps(folder):
    import marketsim as ms

    files = [json.loads(path.read_text()) for path in sorted(Path(folder).glob("*.json"))]
    times = []
    for _ in range(3):
        start = time.perf_counter()
        for each in files:
            ms.solve_bcmlcp(ms.BCMLCP(each["M"], each["q"], each["free"]))
        times.append(time.perf_counter() - start)
    hand_back(time=min(times))


def paper(method):
    from paper_methods import TABLES, run

    total = 0.0
    for name, arguments in TABLES.values():
        scenario = runpy.run_path(str(PROJECT / "scenarios" / f"{name}.py"))["scenario"]
        run(scenario, arguments[:1], "auto")
        total += run(scenario, arguments[::3], method)[0]
    hand_back(time=total)


def main(commit, data, words):
    print(f"| Task | {commit} | This code | Ratio |\n|---|---|---|---|")
    for title, script, task, figure, runs in rows(data):
        if words and not any(word in title for word in words):
            continue
        pairs = [[timed(script, *task, commit=at)[figure] for at in (commit, None)] for _ in range(runs)]
        before, now = map(min, zip(*pairs, strict=True))
        print(f"| {title} | {before:.3g} s | {now:.3g} s | {now / before:.2f} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--task"]:
        tasks = {each.__name__: each for each in (imports, usage, sweep, lcps, paper)}
        tasks[sys.argv[2]](*sys.argv[3:])
    elif len(sys.argv) > 2:
        main(sys.argv[1], Path(sys.argv[2]), sys.argv[3:])
    else:
        raise SystemExit(__doc__)
