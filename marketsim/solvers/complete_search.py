"""The complete search: branching on pairs, in turns with a big-M MILP, which often finds a solution sooner.

The branching assumes no bound, so its verdict is a proof. The MILP's is one only if every bound in it was
derived from the problem.
"""

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, largest
from marketsim.solvers.bounded.big_m import big_m
from marketsim.solvers.bounded.derived_bounds import missing_bounds, with_assumed_bounds, with_derived_bounds
from marketsim.solvers.bounded.enlargement import bounded_columns, first_guess, polished
from marketsim.solvers.complementarity.lpcc import LPCC, Solution
from marketsim.solvers.complementarity.lpcc_presolve import Scaled, scaled
from marketsim.solvers.complementarity.pair_branching import PairBranching
from marketsim.solvers.complementarity.projection import best_in_piece
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.programs.program import Optimum

# Turns are measured in nodes, not seconds, so that two runs agree. A node costs about as much as the
# problem has entries, and _NODE_WORK more; the first turn takes about a second.
_FIRST_WORK = 8_000_000
_NODE_WORK = 2_000
_BRIEF_NODES = 50
_MOST_MILP_NODES = 10**9
# With larger bounds or entries than this, in scaled units, a big-M MILP proves nothing.
_TRUSTED_SIZE = 1e4


def search_briefly(lpcc: LPCC, deadline: Deadline) -> Solution | None:
    """What the search says if it ends within a few nodes or finds a solution; otherwise None."""
    search = PairBranching(scaled(lpcc))
    search.run(deadline, _BRIEF_NODES)
    if search.solution().z is not None:
        search.run(deadline)
    return search.solution() if search.finished or search.solution().z is not None else None


def search_completely(lpcc: LPCC, known: Floats | None, deadline: Deadline) -> Solution:
    """Solve any LPCC, given time. `known` is a solution to be beaten."""
    if deadline.passed:
        return Solution("limit") if known is None else Solution("solved", known, "open")
    problem, nodes = scaled(lpcc), max(_FIRST_WORK // (lpcc.program.matrix.nnz + _NODE_WORK), _BRIEF_NODES)
    search = PairBranching(problem)
    if known is not None:
        search.offer(best_in_piece(problem, known / problem.columns, deadline))
    search.run(deadline.share(0.5), nodes)
    if search.finished or deadline.passed:
        return search.solution()
    needed, limit = bounded_columns(problem.lpcc, "big-m"), first_guess(problem.lpcc)
    derived = with_derived_bounds(problem.lpcc, needed, deadline.share(0.2))
    is_exact = not missing_bounds(derived, needed) and _is_moderate(derived)
    while not search.finished and not deadline.passed:
        limits = np.full(len(problem.columns), limit), np.full(len(problem.rows), limit)
        boxed = with_assumed_bounds(derived, needed, *limits)
        rough = big_m(boxed, deadline.share(0.5), mip_max_nodes=min(nodes, _MOST_MILP_NODES))
        search.offer(polished(problem, rough, deadline))
        if is_exact and (proved := _verdict(problem, rough, search.solution())):
            return proved
        nodes *= 4
        limit *= 30 if rough.status == "infeasible" else 1
        search.run(deadline, nodes)
    return search.solution()


def _is_moderate(lpcc: LPCC) -> bool:
    program, pairs = lpcc.program, lpcc.pairs
    sizes = program.upper[pairs], program.row_upper[pairs], program.row_lower[pairs], program.matrix.data
    return largest(np.concatenate([*sizes, 1 / program.matrix.data])) <= _TRUSTED_SIZE


def _verdict(problem: Scaled, rough: Optimum, held: Solution) -> Solution | None:
    """With every bound derived the MILP is exact, and its verdict stands unless a point belies it."""
    if held.z is None:
        return Solution("infeasible", statistics=held.statistics) if rough.status == "infeasible" else None
    terms = problem.lpcc.program.cost * held.z / problem.columns
    if rough.status == "optimal" and abs(terms.sum() - rough.value) <= 1e-8 * max(largest(terms), 1.0):
        return evolve(held, optimality="proved")
    return None
