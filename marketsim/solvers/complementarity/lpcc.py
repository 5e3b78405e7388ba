"""A linear program with complementarity constraints: the form in which the searches take a BC-MLCP."""

from collections.abc import Mapping
from typing import Literal, TypeAlias

import numpy as np
from attrs import evolve, field, frozen

from marketsim.arrays import Floats, Indices, Mask
from marketsim.solvers.complementarity.bcmlcp import BCMLCP
from marketsim.solvers.complementarity.residual import residual
from marketsim.solvers.programs.program import Program

Optimality: TypeAlias = Literal["proved", "unbounded", "open"]


@frozen(eq=False)
class LPCC:
    """A MILP in which, for each i in `pairs`, x[i] = 0 or row i is at its lower side.

    A paired column is never negative and a paired row has a finite lower side. Unlike a BC-MLCP it can
    carry an objective, bounds, and further rows and columns after the square part.
    """

    program: Program
    pairs: Indices

    @classmethod
    def of(cls, problem: BCMLCP) -> "LPCC":
        """The same conditions, without the pairs whose row is always 0."""
        return cls(problem.program(), problem.pairs)

    def residual(self, x: Floats) -> float:
        """The largest violation of any condition, relative to the size of the terms in its row."""
        return residual(self.program, self.pairs, x)

    def slacks(self, x: Floats) -> Floats:
        """How far each paired row is above its lower side."""
        return (self.program.matrix @ x - self.program.row_lower)[self.pairs]

    def nearer_zero(self, x: Floats) -> Mask:
        """For each pair, whether its column is nearer to 0 than its slack is."""
        return x[self.pairs] <= self.slacks(x)

    def with_program(self, program: Program) -> "LPCC":
        return evolve(self, program=program)

    def without_idle_pairs(self) -> "LPCC":
        """Hold at 0 each paired column that is in no row and has no cost: its row is a plain constraint."""
        program = self.program
        in_rows = np.bincount(program.matrix.indices, minlength=program.size) > 0
        idle = (~in_rows & (program.cost == 0) & (program.lower == 0))[self.pairs]
        return self.with_sides(idle, np.zeros_like(idle))

    def with_sides(self, zero: Mask, tight: Mask) -> "LPCC":
        """Settle some pairs: `zero` and `tight`, one flag a pair, say which columns and rows are held."""
        upper, row_upper = self.program.upper.copy(), self.program.row_upper.copy()
        upper[self.pairs[zero]] = np.minimum(upper[self.pairs[zero]], 0.0)
        row_upper[self.pairs[tight]] = self.program.row_lower[self.pairs[tight]]
        return LPCC(evolve(self.program, upper=upper, row_upper=row_upper), self.pairs[~(zero | tight)])


@frozen(eq=False)
class Solution:
    """The answer to a BC-MLCP or an LPCC.

    `solved`: z meets every condition. `infeasible`: nothing does, proved. `limit`: neither is known.
    With an objective, `optimality` says whether z is `proved` best, the objective is `unbounded`, or it is
    `open`. `statistics` holds what the method counted.
    """

    status: Literal["solved", "infeasible", "limit"]
    z: Floats | None = None
    optimality: Optimality = "proved"
    messages: tuple[str, ...] = ()
    statistics: Mapping[str, float] = field(factory=dict)
