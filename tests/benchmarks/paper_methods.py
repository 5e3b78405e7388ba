"""The time of each method on the paper's tables, building and the deviation check included.

Run: python tests/benchmarks/paper_methods.py [rows]. With `rows`, only so many of each table are solved.
For a row of Table 3 the paper reports 0.56 s by RLT and 0.19 s by big-M, on its own machine and solver.
"""

import runpy
import sys
import time
from pathlib import Path

import marketsim as ms
from marketsim.solvers.methods import METHODS

SCENARIOS = Path(__file__).resolve().parents[2] / "scenarios"
SHARES = [(least / 10, 1.0) for least in range(6)]
CAPPED_SHARES = [
    (0.4, 0.8),
    (0.3, 0.5),
    (0.3, 0.4),
    (0.2, 0.4),
    (0.2, 0.3),
    (0.2, 0.2),
    (0.1, 0.2),
    (0.1, 0.1),
]
# Each table's scenario, and the arguments of each of its rows.
TABLES = {
    "Table 1": ("five_link_equity", [(test,) for test in range(1, 5)]),
    "Table 2": ("five_link_equity", [(1, *shares) for shares in SHARES]),
    "Table 3": ("sioux_falls_equity", SHARES + CAPPED_SHARES),
    "Tables 4 and 5": ("two_node_storage", [(capacity,) for capacity in range(21)]),
    "Table 6": ("two_node_storage", [(30, 7.4, "B1+B2"), (30, 7.6, "B1+B2"), (30, 8.1, "off")]),
    "Table 8": ("two_node_storage", [(size, 8.1, "B2" if size < 17 else "off") for size in range(21)]),
}


def run(scenario, rows, method):
    """The mean seconds a row, and each row's status."""
    start = time.perf_counter()
    statuses = [ms.solve(scenario(*row), method=method, concept="stationary").status for row in rows]
    return (time.perf_counter() - start) / len(rows), statuses


def main(most_rows):
    print(f"| Seconds a row | {' | '.join(METHODS)} | rlt / big-m |\n|{'---|' * (len(METHODS) + 2)}")
    for title, (name, rows) in TABLES.items():
        scenario = runpy.run_path(str(SCENARIOS / f"{name}.py"))["scenario"]
        run(scenario, rows[:1], "auto")
        runs = {method: run(scenario, rows[:most_rows], method) for method in METHODS}
        assert all(statuses == runs["auto"][1] for _, statuses in runs.values()), title
        times = " | ".join(f"{seconds:.3f}" for seconds, _ in runs.values())
        print(f"| {title} | {times} | {runs['rlt'][0] / runs['big-m'][0]:.1f} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else None)
