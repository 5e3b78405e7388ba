"""One warm LP whose bounds change, with every verdict checked against the data rather than believed.

For any weights y on the rows, cost'x = y'(matrix·x) + (cost − matrix'y)'x, and each term is least at one of
its bounds. The sum of those least values is a lower bound, whatever the solver did to find y (Neumaier and
Shcherbina, 2004). With no cost, a positive bound proves that there is no point.
"""

import numpy as np
from attrs import evolve, frozen

from marketsim.arrays import Floats, largest
from marketsim.solvers.continuous.highs import Highs
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.programs.program import Program, elastic

# A certificate may miss by this share of its terms, which is the rounding of a simplex basis.
_ROUNDING = 1e-10
_TIE = 1e-9


@frozen(eq=False)
class Outcome:
    """No point within the bounds has a value below `bound`, and only bounds with a multiplier say so.

    `x` is the LP's point, if it has one, and `ray` a direction from there in which the objective falls.
    """

    bound: float = -np.inf
    multipliers: Floats | None = None
    x: Floats | None = None
    ray: Floats | None = None


class Relaxation:
    """A program without its integrality. `lower` and `upper` hold the rows' ends, then the columns'."""

    def __init__(self, program: Program) -> None:
        self._program = program.relaxed()
        self._count = len(program.row_lower)
        self._transposed = program.matrix.T.tocsr()
        self._sizes = abs(self._transposed)
        self._highs = Highs(self._program, presolve="off")
        self.lower = np.concatenate([program.row_lower, program.lower])
        self.upper = np.concatenate([program.row_upper, program.upper])
        ends = np.concatenate([self.lower, self.upper])
        self._noise = min(1e-14 * largest(ends[np.isfinite(ends)]), 1e-7)

    def set_range(self, position: int, lower: float, upper: float) -> None:
        self.lower[position], self.upper[position] = lower, upper
        ends = self.lower[position : position + 1], self.upper[position : position + 1]
        if position < self._count:
            self._highs.set_row_bounds(np.array([position]), *ends)
        else:
            self._highs.set_bounds(np.array([position - self._count]), *ends)

    def solve(self, deadline: Deadline) -> Outcome:
        cost, found = self._program.cost, self._highs.solve(deadline, confirm=False)
        if found.status == "optimal" and found.duals is not None:
            if not cost.any():
                return Outcome(x=found.x)
            return evolve(self._certified(cost, found.duals), x=found.x)
        if found.status == "unbounded":
            ray = self._highs.primal_ray()
            self._highs.set_cost(np.zeros(len(cost)))
            x = self._highs.solve(deadline, confirm=False).x
            self._highs.set_cost(cost)
            if x is not None:
                return Outcome(x=x, ray=ray)
        weights = self._highs.dual_ray() if found.status == "infeasible" else None
        proof = None if weights is None else self._refuted(weights)
        return proof or self._least_violation(deadline)

    def _least_violation(self, deadline: Deadline) -> Outcome:
        """A second opinion, from an LP that always has an optimum: its duals refute, or its x nearly fits."""
        if deadline.passed:
            return Outcome()
        (row_lower, lower), (row_upper, upper) = (
            np.split(end, [self._count]) for end in (self.lower, self.upper)
        )
        program = evolve(self._program, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)
        found = Highs(elastic(program)).solve(deadline)
        if found.x is None or found.duals is None:
            return Outcome()
        return self._refuted(found.duals) or Outcome(x=found.x[: program.size])

    def _refuted(self, weights: Floats) -> Outcome | None:
        """Farkas's lemma: under the weights the rows add up to 0 ≥ something positive."""
        proof = self._certified(np.zeros(self._program.size), weights, margin=-_ROUNDING)
        # A small side may be what is left of large terms that cancel, and carry their rounding.
        noise = self._noise * float((self._sizes @ np.abs(weights)).sum())
        return evolve(proof, bound=np.inf) if proof.bound > noise else None

    def _certified(self, cost: Floats, duals: Floats, margin: float = _TIE) -> Outcome:
        """Weak duality, recomputed. The bound is raised by `margin` times the size of its terms."""
        count = self._count
        usable = np.isfinite(np.where(duals > 0, self.lower[:count], self.upper[:count]))
        for noise in (1e-13, 1e-10, 0.0):
            weights = np.where(usable & (np.abs(duals) > noise * largest(duals)), duals, 0.0)
            reduced = cost - self._transposed @ weights
            reduced[np.abs(reduced) <= _ROUNDING * (self._sizes @ np.abs(weights) + np.abs(cost))] = 0.0
            multipliers = np.concatenate([weights, reduced])
            terms = multipliers * np.where(
                multipliers > 0, self.lower, np.where(multipliers, self.upper, 0.0)
            )
            if np.isfinite(terms).all():
                return Outcome(float(terms.sum() + margin * np.abs(terms).sum()), multipliers)
        return Outcome()
