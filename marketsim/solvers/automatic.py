"""The method `auto`: the cheapest route that the structure allows, then the complete search."""

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats
from marketsim.solvers.big_m import big_m
from marketsim.solvers.bounded import bounded_columns, first_guess
from marketsim.solvers.bounds import with_assumed_bounds, with_derived_bounds
from marketsim.solvers.branching import Search
from marketsim.solvers.core import approximations, core_of, is_monotone, minimise_potential, square_part
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.lpcc import LPCC, Solution
from marketsim.solvers.mixed_integer import solve_program
from marketsim.solvers.piece import best_in_piece
from marketsim.solvers.program import Optimum, Program
from marketsim.solvers.simplify import Scaled, parts, scaled

_FIRST_NODES = 400
# With larger bounds or entries than this, in scaled units, a big-M MILP proves nothing.
_TRUSTED_SIZE = 1e4


def solve_automatically(lpcc: LPCC, deadline: Deadline, known: Floats | None = None) -> Solution:
    """Solve a simplified LPCC. `known` is a solution to be beaten."""
    if not len(lpcc.pairs):
        return _without_pairs(lpcc.program, deadline)
    core = core_of(lpcc)
    program, square = lpcc.program, square_part(lpcc, core)
    is_square = (core | (program.lower == program.upper)).all()
    monotone = is_square and is_monotone(square)
    split = [] if monotone else list(parts(lpcc))
    if len(split) > 1:
        return _in_parts(split, deadline, known)
    in_units = scaled(lpcc)
    units = in_units.columns
    found = Optimum("limit") if known is None else best_in_piece(in_units, known / units, deadline)
    if is_square and found.x is None:
        point = in_units.lpcc.program.lower.copy()
        symmetric = monotone and (square.M != square.M.T).nnz == 0
        for candidates in (
            (z / units[core] for z in minimise_potential(square, deadline)) if symmetric else (),
            approximations(square_part(in_units.lpcc, core), monotone, deadline),
        ):
            for point[core] in candidates:
                found = best_in_piece(in_units, point, deadline)
                if found.x is not None:
                    break
            if found.x is not None:
                break
    if found.x is not None and not program.cost.any():
        return Solution("solved", found.x * units)
    solution = _search(in_units, found, deadline)
    return solution if solution.z is None else evolve(solution, z=solution.z * units)


def _without_pairs(program: Program, deadline: Deadline) -> Solution:
    found = solve_program(program, deadline)
    if found.status == "unbounded":
        return evolve(_without_pairs(program.with_cost(np.zeros(0)), deadline), optimality="unbounded")
    if found.x is None:
        return Solution("infeasible" if found.status == "infeasible" else "limit")
    return Solution("solved", found.x, "proved" if found.status == "optimal" else "open")


def _in_parts(split: list, deadline: Deadline, known: Floats | None) -> Solution:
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


def _search(problem: Scaled, known: Optimum, deadline: Deadline) -> Solution:
    """The complete search, taking turns with a big-M MILP, which often finds a solution much sooner."""
    lpcc, search, nodes = problem.lpcc, Search(problem), _FIRST_NODES
    search.offer(known)
    search.run(deadline, nodes)
    if search.finished or deadline.passed:
        return search.solution()
    needed, program = bounded_columns(lpcc, "big-m"), lpcc.program
    derived = with_derived_bounds(lpcc, needed, deadline.share(0.2))
    limit = first_guess(lpcc)
    while not search.finished and not deadline.passed:
        boxed = with_assumed_bounds(
            derived, needed, np.full(program.size, limit), np.full(len(program.row_lower), limit)
        )
        rough = big_m(boxed, deadline.share(0.5), mip_max_nodes=min(nodes, 2**31 - 1))
        found = (
            Optimum("limit") if rough.x is None else best_in_piece(problem, rough.x[: program.size], deadline)
        )
        search.offer(found)
        nodes *= 4
        limit *= 30 if rough.status == "infeasible" else 1
        search.run(deadline, nodes)
    return search.solution()
