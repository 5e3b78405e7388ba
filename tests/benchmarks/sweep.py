"""The cost of a sweep's point, the gain from a second job, and a sweep's memory. Prints a Markdown table.

Run: python tests/benchmarks/sweep.py [scale]. A scale below 1 takes that share of the points.
"""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import marketsim as ms

SCENARIO = Path(__file__).resolve().parents[2] / "scenarios" / "two_node_storage.py"


def run(count, jobs=1):
    start = time.perf_counter()
    sweep = ms.sweep(SCENARIO, {"storage_capacity": np.linspace(0, 20, count)}, jobs=jobs, progress=False)
    seconds = time.perf_counter() - start
    assert set(sweep.points["status"]) == {"equilibrium"}
    return sweep, seconds


def memory(count):
    """The peak memory of this process and the size of the tables, in MB."""
    sweep = run(count)[0]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return peak, sum(
        each.memory_usage(deep=True).sum() for each in (sweep.points, *sweep.tables.values())
    ) / 1e6


def memory_in_a_new_process(count):
    command = [sys.executable, __file__, "--memory", str(count)]
    return np.array(json.loads(subprocess.run(command, capture_output=True, check=True).stdout))


def main(scale):
    small, many, large = (max(round(scale * count), 2) for count in (400, 1000, 4000))
    # First, while this process is small: a child starts with its parent's peak.
    grown, tables = memory_in_a_new_process(large) - memory_in_a_new_process(small)
    run(2)
    point = min(run(21)[1] for _ in range(3)) / 21
    # A shared machine's speed drifts within a minute, so take the middle one of three pairs.
    pairs = [(run(many)[1], run(many, jobs=2)[1]) for _ in range(3)]
    one, two = sorted(pairs, key=lambda pair: pair[0] / pair[1])[1]
    print("| Measure | Result |\n|---|---|")
    print(f"| A point of the storage sweep, built, solved and checked | {1e3 * point:.0f} ms |")
    print(
        f"| {many:,} points on one job and on two | {one:.1f} s, {two:.1f} s: {one / two:.2f} times as fast |"
    )
    print(
        f"| Growth from {small:,} to {large:,} points | peak memory {grown:.1f} MB, tables {tables:.1f} MB |"
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--memory"]:
        print(json.dumps(memory(int(sys.argv[2]))))
    else:
        main(float(sys.argv[1]) if sys.argv[1:] else 1.0)
