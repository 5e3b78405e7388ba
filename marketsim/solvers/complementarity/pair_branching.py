"""Branching on integers and on the sides of pairs, with one warm LP and no bound assumed.

Every solution has x[i] = 0 or row i at its side, and an integer at most k or at least k + 1, so the two
children of a node hold all its solutions (Bard and Moore, 1990). Every branch is closed by a certificate,
which names the choices that it rests on. It closes the other side of any choice that it does not name as
well, so the search jumps back over those (Prosser, 1993), and branches first where certificates have lately
pointed.
"""

import logging
import math

import numpy as np
from attrs import define

from marketsim.arrays import Floats, largest
from marketsim.solvers.complementarity.lpcc import Solution
from marketsim.solvers.complementarity.lpcc_presolve import Scaled
from marketsim.solvers.complementarity.node_lp import Outcome, Relaxation
from marketsim.solvers.complementarity.projection import best_in_piece
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.programs.program import Optimum

_VIOLATED = 1e-9
_MEMORY = 0.97
_REPORT_EVERY = 5_000

# The position of a row or a column in the relaxation, and its new range.
_Range = tuple[int, float, float]


@define
class _Choice:
    """One level of the tree. Sets of levels are the bits of an integer."""

    subject: int
    other: _Range | None
    before: _Range = (0, 0.0, 0.0)
    levels_before: tuple[int, int] = (-1, -1)
    reasons: int = 0


class PairBranching:
    """A depth-first search of a well-scaled LPCC, which can be paused and offered solutions."""

    def __init__(self, problem: Scaled) -> None:
        self._problem, lpcc, program = problem, problem.lpcc, problem.lpcc.program
        self._lpcc, self._lp = lpcc, Relaxation(program)
        self._count, self._integers = len(program.row_lower), np.flatnonzero(program.integer)
        self._path: list[_Choice] = []
        # The level that set each lower and each upper bound; −1 for the problem's own.
        self._levels = np.full((2, len(self._lp.lower)), -1)
        self._activity = np.ones(len(lpcc.pairs) + len(self._integers))
        self._best = Optimum("limit")
        self._exhausted = bool((self._lp.lower > self._lp.upper).any())
        # The least value that a branch could hold which rounding kept from being solved or refuted.
        self._undecided = np.inf
        self.nodes = 0

    @property
    def finished(self) -> bool:
        return self._exhausted or self._is_unbeatable

    @property
    def _is_unbeatable(self) -> bool:
        return self._best.status == "unbounded" or (
            self._best.x is not None and not self._lpcc.program.cost.any()
        )

    def offer(self, found: Optimum) -> None:
        if found.x is not None and found.value < self._best.value:
            self._best = found

    def solution(self) -> Solution:
        """What is known so far, in the units of the original problem."""
        statistics, best = {"nodes": self.nodes}, self._best
        proved = self._is_unbeatable or (self._exhausted and self._undecided >= best.value)
        messages: tuple[str, ...] = ()
        if self._exhausted and not proved:
            messages = ("Rounding kept part of the search undecided: the problem is very ill-conditioned.",)
        if best.x is None:
            return Solution("infeasible" if proved else "limit", None, "proved", messages, statistics)
        z = best.x * self._problem.columns
        if best.status == "unbounded":
            return Solution("solved", z, "unbounded", messages, statistics)
        return Solution("solved", z, "proved" if proved else "open", messages, statistics)

    def run(self, deadline: Deadline, nodes: float = math.inf) -> None:
        """Go on for so many more nodes."""
        last = self.nodes + nodes
        while not self.finished and self.nodes < last:
            outcome = self._lp.solve(deadline)
            if deadline.passed:
                return
            self.nodes += 1
            self._visit(outcome, deadline)
            if self.nodes % _REPORT_EVERY == 0:
                logging.getLogger("marketsim.progress").info(f"complete search: {self.nodes:,} nodes")

    def _visit(self, outcome: Outcome, deadline: Deadline) -> None:
        if outcome.bound >= self._best.value:
            return self._close(self._reasons(outcome))
        x = np.zeros(self._lpcc.program.size) if outcome.x is None else outcome.x
        is_open, violation = self._open_subjects(), self._violations(x)
        if outcome.x is not None and largest(violation[is_open]) <= _VIOLATED:
            pairs = self._lpcc.pairs
            chosen = self._lp.upper[self._count + pairs] == 0
            zero = np.where(is_open[: len(pairs)], self._lpcc.nearer_zero(x), chosen)
            found = best_in_piece(self._problem, x, deadline, zero)
            self.offer(found)
            if self.finished or deadline.passed:
                return None
            if outcome.bound + _VIOLATED * max(abs(found.value), 1e-3) >= found.value and found.x is not None:
                return self._close(self._reasons(outcome))
            if not is_open.any() and found.status == "optimal":
                return self._close(self._reasons(Outcome()))
            if outcome.ray is not None:
                violation = self._violations(x + outcome.ray * (1 + largest(x)) / largest(outcome.ray))
        if not is_open.any():
            self._undecided = min(self._undecided, outcome.bound)
            return self._close(self._reasons(Outcome()))
        urgency = np.where(violation > _VIOLATED, 1 + np.minimum(violation, 1.0), violation) * self._activity
        return self._branch(int(np.argmax(np.where(is_open, urgency, -1.0))), x)

    def _open_subjects(self) -> np.ndarray:
        """Which pairs, and then which integers, can still be branched on."""
        pairs, wide = self._lpcc.pairs, self._lp.lower < self._lp.upper
        unsettled = wide[pairs] & (self._lp.upper[self._count + pairs] > 0)
        return np.concatenate([unsettled, wide[self._count + self._integers]])

    def _violations(self, x: Floats) -> Floats:
        whole = x[self._integers]
        both = np.minimum(x[self._lpcc.pairs], self._lpcc.slacks(x))
        return np.concatenate([np.maximum(both, 0.0), 2 * np.abs(whole - np.round(whole))])

    def _branch(self, subject: int, x: Floats) -> None:
        pairs, lower, upper = self._lpcc.pairs, self._lp.lower, self._lp.upper
        if subject < len(pairs):
            row = int(pairs[subject])
            ranges = [(self._count + row, 0.0, 0.0), (row, lower[row], lower[row])]
            nearer_second = not self._lpcc.nearer_zero(x)[subject]
        else:
            column = int(self._integers[subject - len(pairs)])
            at = self._count + column
            below = min(max(math.floor(x[column]), lower[at]), upper[at] - 1)
            ranges = [(at, lower[at], below), (at, below + 1, upper[at])]
            nearer_second = x[column] > below + 0.5
        first, second = reversed(ranges) if nearer_second else ranges
        self._path.append(_Choice(subject, second))
        self._take(first)

    def _take(self, chosen: _Range) -> None:
        (position, lower, upper), choice = chosen, self._path[-1]
        choice.before = position, self._lp.lower[position], self._lp.upper[position]
        choice.levels_before = self._levels[0, position], self._levels[1, position]
        self._levels[int(upper < choice.before[2]), position] = len(self._path) - 1
        self._lp.set_range(position, lower, upper)

    def _reasons(self, outcome: Outcome) -> int:
        """The levels that a certificate rests on; without one, all of them."""
        if outcome.multipliers is None:
            return (1 << len(self._path)) - 1
        used = np.concatenate(
            [self._levels[0, outcome.multipliers > 0], self._levels[1, outcome.multipliers < 0]]
        )
        levels = used[used >= 0].tolist()
        self._activity = self._activity * _MEMORY + (1 - _MEMORY)
        self._activity[[self._path[level].subject for level in levels]] += 1.0
        return sum(1 << level for level in levels)

    def _close(self, reasons: int) -> None:
        """Go back to the last choice that is among the reasons and has a side left to try."""
        while self._path:
            choice, level = self._path[-1], 1 << (len(self._path) - 1)
            self._lp.set_range(*choice.before)
            self._levels[:, choice.before[0]] = choice.levels_before
            if reasons & level:
                reasons = (reasons ^ level) | choice.reasons
                if choice.other is not None:
                    other, choice.other, choice.reasons = choice.other, None, reasons
                    return self._take(other)
            self._path.pop()
        self._exhausted = True
        return None
