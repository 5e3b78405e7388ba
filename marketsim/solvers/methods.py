"""Solving a BC-MLCP or an LPCC by the method of one's choice."""

import math
from numbers import Real

import numpy as np
from attrs import evolve

from marketsim.errors import InputError, suggest
from marketsim.solvers.automatic import solve_automatically
from marketsim.solvers.bounded.enlargement import attempt
from marketsim.solvers.complementarity.bcmlcp import BCMLCP
from marketsim.solvers.complementarity.lpcc import LPCC, Solution
from marketsim.solvers.complementarity.lpcc_presolve import scaled, simplified
from marketsim.solvers.deadline import Deadline

METHODS = ("auto", "rlt", "big-m", "rlt-milp")
_LARGEST_RESIDUAL = 1e-7


def solve_bcmlcp(
    problem: BCMLCP, *, method: str = "auto", bound: float | None = None, time_limit: float | None = None
) -> Solution:
    """Find a solution `z`, or prove that there is none.

    `method` is `auto`, or one of the paper's `rlt`, `big-m` and `rlt-milp`. These three need bounds on z and
    on M z + q; `bound` is the one to assume first where the problem implies none. After `time_limit` seconds
    the status is `limit`. A solution's residual is at most 1e-7, and no verdict rests on an assumed bound.
    """
    if not isinstance(problem, BCMLCP):
        raise InputError(f"Give a BCMLCP(M, q, free, binary), not a {type(problem).__name__}.")
    check_method(method, bound, time_limit)
    return solve_lpcc(LPCC.of(problem), method=method, bound=bound, deadline=Deadline.after(time_limit))


def check_method(method: str, bound: float | None, time_limit: float | None) -> None:
    """Refuse a method, a bound or a time limit that cannot be used."""
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"There is no method {method!r}. {suggest(method, METHODS)}")
    if bound is not None and not (_is_number(bound) and 0 < bound < math.inf):
        raise InputError(f"`bound` is {bound!r}. Give a finite number above 0.")
    if bound is not None and method == "auto":
        raise InputError("Method 'auto' needs no bound. Leave it out, or choose rlt, big-m or rlt-milp.")
    if time_limit is not None and not (_is_number(time_limit) and time_limit >= 0):
        raise InputError(f"`time_limit` is {time_limit!r}. Give a number of seconds, 0 or more.")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def solve_lpcc(
    lpcc: LPCC, *, method: str = "auto", bound: float | None = None, deadline: Deadline, gap: float = 0.0
) -> Solution:
    """Minimise the linear objective. A solution's residual is recomputed on the problem as it was given.

    With a `gap`, a plain MILP may stop at a point that is only so near its least value.
    """
    simple = simplified(lpcc)
    if method == "auto" or not len(simple.pairs):
        solution = solve_automatically(simple, deadline, gap=gap)
    else:
        solution = _by_paper_method(simple, method, bound, deadline)
    if solution.z is not None:
        residual = lpcc.residual(solution.z)
        if residual <= _LARGEST_RESIDUAL:
            return evolve(
                solution, z=solution.z + 0.0, statistics={**solution.statistics, "residual": residual}
            )
        reason = (
            f"The best point found has a residual of {residual:.1e}: the problem is very ill-conditioned."
        )
        solution = Solution("limit", None, "open", (*solution.messages, reason), solution.statistics)
    if solution.status == "limit":
        late = (
            ("The time limit was reached with no solution and no proof of none.",) if deadline.passed else ()
        )
        return evolve(solution, optimality="open", messages=solution.messages + late)
    return solution


def _by_paper_method(lpcc: LPCC, method: str, bound: float | None, deadline: Deadline) -> Solution:
    problem = scaled(lpcc)
    tried = attempt(problem, method, bound, deadline)
    z = None if tried.found.x is None else tried.found.x * problem.columns
    if z is not None and not np.any(lpcc.program.cost):
        return Solution("solved", z, "proved", tried.messages, tried.statistics)
    # Neither "there is none" nor "this is the best" is taken from a MILP with bounds in its coefficients.
    complete = solve_automatically(lpcc, deadline, z)
    messages = tried.messages + complete.messages
    if z is None and complete.status != "limit":
        outcome = "found one" if complete.status == "solved" else "proved that there is none"
        messages += (f"{method} found no solution; the complete search, which needs no bounds, {outcome}.",)
    if z is not None and complete.z is None:
        complete = Solution("solved", z, "open")
    return evolve(complete, messages=messages, statistics={**tried.statistics, **complete.statistics})
