"""Each method on the 37 Siconos problems, beside plain big-M on HiGHS. Prints a Markdown table.

Run: python tests/benchmarks/lcp_set.py [folder [seconds]]. The folder defaults to ../shared/data/lcp, and the
time limit for each problem to 10 s.
"""

import json
import sys
import time
from pathlib import Path

import highspy
import numpy as np

import marketsim as ms
from marketsim.solvers.methods import METHODS


def by_marketsim(problem, method, seconds):
    """The verdict, the point, and whether the complete search had to step in."""
    answer = ms.solve_bcmlcp(problem, method=method, time_limit=seconds)
    return answer.status, answer.z, any("the complete search" in message for message in answer.messages)


def by_plain_big_m(problem, bound, seconds):
    """One M for everything, no scaling, no polish, and the solver's word for the verdict."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("time_limit", seconds)
    z = highs.addVariables(problem.size, lb=np.where(problem.is_free, -np.inf, 0.0).tolist())
    for i, row in enumerate(problem.M.toarray()):
        w = highs.qsum(row[j] * z[j] for j in np.flatnonzero(np.abs(row) > 1e-9)) + problem.q[i]
        if problem.is_free[i]:
            highs.addConstr(w == 0)
        else:
            positive = highs.addBinary()
            highs.addConstrs(w >= 0, z[i] <= bound * positive, w <= bound * (1 - positive))
    highs.run()
    status = {"Optimal": "solved", "Infeasible": "infeasible"}.get(
        highs.modelStatusToString(highs.getModelStatus())
    )
    return status or "limit", np.array(highs.getSolution().col_value[: problem.size]), False


def is_right(problem, has_solution, status, z):
    if status != "solved":
        return not has_solution
    w = problem.M @ z + problem.q
    return np.abs(np.where(problem.is_free, w, np.minimum(w, z))).max() <= 1e-7 * max(
        np.abs(problem.q).max(), 1
    )


def main(folder, seconds):
    files = [json.loads(path.read_text()) for path in sorted(folder.glob("*.json"))]
    if not files:
        sys.exit(f"There are no problems in {folder}.")
    problems = [(ms.BCMLCP(each["M"], each["q"], each["free"]), each["has_solution"]) for each in files]
    solvers = {method: (by_marketsim, method) for method in METHODS}
    solvers |= {f"plain big-M, M = {bound:.0e}": (by_plain_big_m, bound) for bound in (1e2, 1e4, 1e8)}
    print("| Method | Right | of them by search | Wrong | No verdict | Slowest, s | All, s | All / auto |")
    print(f"|{'---|' * 8}")
    totals = []
    for name, (solve, setting) in solvers.items():
        counts, times = np.zeros(4, dtype=int), []
        for problem, has_solution in problems:
            start = time.perf_counter()
            status, z, searched = solve(problem, setting, seconds)
            times.append(time.perf_counter() - start)
            right = status != "limit" and is_right(problem, has_solution, status, z)
            counts += [right, right and searched, not right and status != "limit", status == "limit"]
        totals.append(sum(times))
        figures = f"{max(times):.2f} | {totals[-1]:.2f} | {totals[-1] / totals[0]:.0f}"
        print(f"| {name} | {' | '.join(map(str, counts))} | {figures} |", flush=True)


if __name__ == "__main__":
    default = Path(__file__).resolve().parents[3] / "shared" / "data" / "lcp"
    main(Path(sys.argv[1]) if sys.argv[1:] else default, float(sys.argv[2]) if sys.argv[2:] else 10.0)
