"""Running one of the paper's methods: find bounds, enlarge those that were assumed, polish the answer."""

import numpy as np
from attrs import frozen

from marketsim.arrays import Floats, Mask, largest
from marketsim.solvers.bounded.big_m import big_m
from marketsim.solvers.bounded.derived_bounds import missing_bounds, with_assumed_bounds, with_derived_bounds
from marketsim.solvers.bounded.rlt import multiplied_rows, rlt
from marketsim.solvers.bounded.rlt_milp import rlt_milp
from marketsim.solvers.complementarity.lpcc import LPCC
from marketsim.solvers.complementarity.lpcc_presolve import Scaled
from marketsim.solvers.complementarity.projection import best_in_piece
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.programs.program import Optimum

_ENLARGEMENTS = (1.0, 30.0, 1000.0)
# The part of the time kept back to polish what the MILP found.
_KEPT_BACK = 0.1


@frozen(eq=False)
class Attempt:
    """A verified solution, if one was found. It proves neither that there is none nor that it is best."""

    found: Optimum
    messages: tuple[str, ...]
    statistics: dict[str, float]


def first_guess(lpcc: LPCC) -> float:
    """A bound to assume in a well-scaled problem, before any is known to be too small."""
    sides = lpcc.program.row_lower
    return 30 * max(largest(sides[np.isfinite(sides)]), 1.0)


def bounded_columns(lpcc: LPCC, method: str) -> Mask:
    """The columns on which the method needs finite bounds."""
    needed = np.zeros(lpcc.program.size, dtype=bool)
    rows = multiplied_rows(lpcc) if method == "rlt" else lpcc.pairs
    needed[rows] = True
    if method != "big-m":
        needed[lpcc.program.matrix[rows].indices] = True
    return needed


def polished(problem: Scaled, rough: Optimum, deadline: Deadline) -> Optimum:
    """The best solution in the piece that a MILP's point lies in, with no bound on it."""
    if rough.x is None:
        return Optimum("limit")
    return best_in_piece(problem, rough.x[: len(problem.columns)], deadline)


def attempt(problem: Scaled, method: str, bound: float | None, deadline: Deadline) -> Attempt:
    """`bound` and the messages are in the user's units."""
    lpcc, row_units, units = problem.lpcc, problem.rows, problem.columns
    needed = bounded_columns(lpcc, method)
    derived = with_derived_bounds(lpcc, needed, deadline.share(0.3))
    assumed = missing_bounds(derived, needed)
    limits = [bound / each if bound else np.full(len(each), first_guess(lpcc)) for each in (units, row_units)]
    statistics: dict[str, float] = {"pairs": len(lpcc.pairs), "assumed_bounds": assumed}
    messages: list[str] = []
    for enlarged, factor in enumerate(_ENLARGEMENTS):
        boxed = with_assumed_bounds(derived, needed, limits[0] * factor, limits[1] * factor)
        if method == "rlt":
            rough, smaller = rlt(boxed, deadline.share(1 - _KEPT_BACK))
            messages = [] if rough.x is None else [_rlt_report(boxed, smaller, statistics)]
        else:
            rough = (big_m if method == "big-m" else rlt_milp)(boxed, deadline.share(1 - _KEPT_BACK))
        found = polished(problem, rough, deadline)
        statistics["enlargements"] = enlarged
        if found.x is not None or not assumed or rough.status == "limit":
            break
    if assumed:
        size = bound * factor if bound else _largest_assumed(derived, boxed, row_units, units)
        how = (
            f", after enlarging {'them' if bound is None else f'the bound of {bound:g}'}" if enlarged else ""
        )
        messages.insert(
            0,
            f"The problem does not imply {assumed:,} of the bounds that {method} needs, "
            f"so it assumed bounds of up to {size:.3g}{how}. No verdict rests on them.",
        )
    return Attempt(found, tuple(messages), statistics)


def _largest_assumed(derived: LPCC, boxed: LPCC, row_units: Floats, units: Floats) -> float:
    before, after = derived.program, boxed.program
    return max(
        largest((after.lower * units)[after.lower != before.lower]),
        largest((after.upper * units)[after.upper != before.upper]),
        largest((after.row_upper * row_units)[after.row_upper != before.row_upper]),
    )


def _rlt_report(before: LPCC, after: LPCC, statistics: dict[str, float]) -> str:
    """Count what the first two steps gained, and say it."""
    old, new = before.program.upper[before.pairs], after.program.upper[before.pairs]
    statistics["bound_shrinkage"] = shrinkage = float(np.mean(1 - new / old))
    statistics["pairs_settled"] = settled = len(before.pairs) - len(after.pairs)
    return (
        f"rlt shrank the bounds of the complementarity variables by {shrinkage:.1%} on average "
        f"and settled {settled:,} of {len(before.pairs):,} pairs before its MILP."
    )
