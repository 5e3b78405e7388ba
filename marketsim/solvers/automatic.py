"""The method `auto`: the cheapest route that the structure allows, then the complete search."""

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, Mask, sums
from marketsim.solvers.complementarity.lpcc import LPCC, Solution
from marketsim.solvers.complementarity.lpcc_presolve import parts, scaled, simplified
from marketsim.solvers.complementarity.projection import projected
from marketsim.solvers.complementarity.square_lcp import (
    core_of,
    on_face,
    solve_locally,
    square_part,
    symmetric_part,
)
from marketsim.solvers.complete_search import search_briefly, search_completely
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.integer.branch_and_bound import branch_and_bound
from marketsim.solvers.integer.outer_approximation import solve_program
from marketsim.solvers.programs.magnitudes import Magnitudes
from marketsim.solvers.programs.program import Optimum, Program
from marketsim.solvers.programs.semidefinite import is_semidefinite

# Only a solution this exact may stand for all the others.
_EXACT = 1e-11
# Up to this many entries, an `infeasible` from HiGHS is put to the search as well.
_CHECKED_ENTRIES = 20_000


def solve_automatically(
    lpcc: LPCC, deadline: Deadline, known: Floats | None = None, gap: float = 0.0
) -> Solution:
    """Solve a simplified LPCC. `known` is a solution to be beaten."""
    if lpcc.program.integer.any() and (big_ms := Magnitudes.of(lpcc.program).big_ms).any():
        return _with_big_ms(lpcc, big_ms, deadline)
    if not len(lpcc.pairs):
        return _without_pairs(lpcc, deadline, gap)
    program, core = lpcc.program, core_of(lpcc)
    is_square = bool((core | (program.lower == program.upper)).all())
    if core[lpcc.pairs].any() and is_semidefinite(symmetric_part((square := square_part(lpcc, core)).M)):
        z = solve_locally(LPCC.of(square), np.ones(square.size, dtype=bool), True, deadline)
        if z is not None and square.residual(z) <= _EXACT:
            x = np.where(program.lower == program.upper, program.lower, 0.0)
            x[core] = z
            if is_square and not program.cost.any() and lpcc.residual(x) <= _EXACT:
                return Solution("solved", x)
            if solution := _over_face(lpcc, core, np.where(core, x, 0.0), deadline):
                return solution
    elif len(split := list(parts(lpcc))) > 1:
        return _in_parts(split, deadline, known)
    elif is_square and known is None:
        known = solve_locally(lpcc, core, False, deadline)
    if known is not None and not program.cost.any():
        return Solution("solved", known)
    return search_completely(lpcc, known, deadline)


def _with_big_ms(lpcc: LPCC, big_ms: Mask, deadline: Deadline) -> Solution:
    """Branch on the integers that have one. A row that is widened loses its pair."""
    program = lpcc.program

    def solve(node: Program, is_wider: Mask) -> Optimum:
        found = solve_automatically(simplified(LPCC(node, lpcc.pairs[~is_wider[lpcc.pairs]])), deadline)
        if found.z is None:
            return Optimum("infeasible", bound=np.inf) if found.status == "infeasible" else Optimum("limit")
        if found.optimality == "unbounded":
            return Optimum("unbounded", found.z, value=-np.inf)
        value = program.value(found.z)
        if found.optimality == "open":
            return Optimum("limit", found.z, value=value)
        return Optimum("optimal", found.z, value=value, bound=value)

    best = branch_and_bound(program, sums(program.matrix.indices, big_ms, program.size) > 0, solve, deadline)
    # Where a large entry was no big-M, a side may be all that is left of terms that cancel, and be too rough.
    is_rough = best.x is not None and not program.cost.any() and lpcc.residual(best.x) > _EXACT
    if best.status == "infeasible" or is_rough:
        second = _second_opinion(lpcc, deadline)
        if second.z is not None and lpcc.residual(second.z) <= _EXACT:
            return second
    if best.x is None:
        return Solution("infeasible" if best.status == "infeasible" else "limit")
    if best.status == "unbounded":
        return Solution("solved", best.x, "unbounded")
    return Solution("solved", best.x, "proved" if best.status == "optimal" else "open")


def _over_face(lpcc: LPCC, core: Mask, x: Floats, deadline: Deadline) -> Solution | None:
    """The answer from all the solutions of a monotone core, of which x is one; None if rounding spoils it."""
    found = solve_automatically(simplified(on_face(lpcc, core, x)), deadline)
    if found.z is None:
        return _second_opinion(lpcc, deadline) if found.status == "infeasible" else None
    problem = scaled(lpcc)
    z = projected(problem, (x + found.z) / problem.columns, deadline)
    return None if z is None else evolve(found, z=z * problem.columns)


def _without_pairs(lpcc: LPCC, deadline: Deadline, gap: float = 0.0) -> Solution:
    program, problem = lpcc.program, scaled(lpcc)
    found = solve_program(problem.lpcc.program, deadline, gap, plain=gap > 0)

    if found.status == "unbounded":
        anything = _without_pairs(lpcc.with_program(program.with_cost(np.zeros(0))), deadline)
        return anything if anything.z is None else evolve(anything, optimality="unbounded")
    x = None if found.x is None else projected(problem, found.x, deadline)
    if x is not None:
        return Solution(
            "solved", x * problem.columns, "proved" if found.status == "optimal" and not gap else "open"
        )
    if found.status != "infeasible":
        return search_completely(lpcc, None, deadline)
    return _second_opinion(lpcc, deadline)


def _second_opinion(lpcc: LPCC, deadline: Deadline) -> Solution:
    """`infeasible`, unless a brief search says otherwise."""
    second = search_briefly(lpcc, deadline) if lpcc.program.matrix.nnz <= _CHECKED_ENTRIES else None
    return second or Solution("infeasible")


def _in_parts(split: list[tuple[LPCC, Mask]], deadline: Deadline, known: Floats | None) -> Solution:
    z, answers = np.zeros(len(split[0][1])), []
    for index, (part, columns) in enumerate(split):
        # Proving one part optimal must not leave the others with no time to find any point.
        share = deadline.share(2 / (len(split) - index + 1)) if part.program.cost.any() else deadline
        answer = solve_automatically(part, share, None if known is None else known[columns])
        if answer.status == "infeasible":
            return answer
        answers.append(answer)
        z[columns] = np.nan if answer.z is None else answer.z
    messages = tuple(dict.fromkeys(message for each in answers for message in each.messages))
    statistics = {"nodes": sum(each.statistics.get("nodes", 0) for each in answers)}
    if np.isnan(z).any():
        return Solution("limit", None, "open", messages, statistics)
    weakest = min((each.optimality for each in answers), key=("unbounded", "open", "proved").index)
    return Solution("solved", z, weakest, messages, statistics)
