"""The most even path flows: those of maximum entropy among all that give the same costs.

Maximise −Σ f_p·log f_p over the polytope of `Ties` (Rossi, McNeil and Hendrickson, 1989). That is strictly
concave, so the answer is unique. With a price λ_a for each link whose flow is held, the conditions for a
maximum make each class split its trips in proportion to exp(Σ_a λ_a) over each path's links: a logit. The
prices minimise the smooth convex dual, whose gradient is the error in the link flows. So once a damped Newton
method has brought that error to rounding, the logit flows are feasible and meet the conditions.
"""

import numpy as np
import scipy.sparse as sp
from attrs import evolve, frozen
from scipy.sparse.linalg import spsolve

from marketsim.arrays import Floats, Indices, Sparse, from_entries, largest, sums
from marketsim.equilibrium.result.record import Result, Status
from marketsim.solvers.deadline import Deadline
from marketsim.traffic.check.judgement import checked
from marketsim.traffic.check.wardrop import State
from marketsim.traffic.rules.tied_paths import Ties

_STEPS = 200
_ACCURACY = 1e-12


@frozen(eq=False)
class _Logit:
    """Each class spreads its trips in proportion to exp(effects · prices), with 1 for its fullest path."""

    effects: Sparse
    group: Indices
    trips: Floats
    start: Floats

    def at(self, prices: Floats) -> tuple[float, Floats, Floats]:
        """The dual function, the flow on each move's path, and how far the links' flows are off."""
        scores, top = self.effects @ prices, np.zeros(len(self.trips))
        np.maximum.at(top, self.group, scores)
        weights = np.exp(scores - top[self.group])
        totals = np.exp(-top) + sums(self.group, weights, len(top))
        flow = weights * (self.trips / totals)[self.group]
        return (
            float(self.trips @ (top + np.log(totals)) - self.start @ scores),
            flow,
            self.effects.T @ (flow - self.start),
        )

    def curvature(self, flow: Floats) -> Sparse:
        shares = flow / np.sqrt(self.trips)[self.group]
        means = (
            from_entries(self.group, np.arange(len(flow)), shares, (len(self.trips), len(flow)))
            @ self.effects
        )
        return self.effects.T @ sp.diags_array(flow) @ self.effects - means.T @ means


def evened(result: Result, state: State, tolerance: float, deadline: Deadline) -> Result:
    """An equilibrium's result with the most even path flows, checked anew."""
    even = _most_even(state, deadline)
    if even is not None and (found := checked(even, tolerance, Status.LIMIT)).status == "equilibrium":
        return found
    message = "The search for the most even path flows did not end; these are an equilibrium all the same."
    return evolve(result, messages=(message, *result.messages))


def _most_even(state: State, deadline: Deadline) -> State | None:
    """Newton's method on the dual, with one price for each link that is held. None if it does not settle."""
    ties = Ties.of(state)
    owners, group = np.unique(ties.paths.owner[ties.target], return_inverse=True)
    effects = ties.effects[:, ties.held(*state.model.thresholds.link)]
    logit = _Logit(effects, group, state.trips[owners], ties.paths.flow[ties.target])
    # Each link's error is measured against all the trips that could move on or off it.
    scale = abs(effects).T @ logit.trips[group]
    prices, damping = np.zeros(len(scale)), 1.0
    value, flow, error = logit.at(prices)
    for _ in range(_STEPS):
        miss = largest(error / scale)
        if miss <= _ACCURACY:
            return ties.after(flow - logit.start)
        if deadline.passed:
            break
        # Link prices are far from unique, so the Hessian is singular.
        hessian = logit.curvature(flow) + sp.diags_array(scale * max(damping * miss, 1e-14))
        step = -spsolve(sp.csc_array(hessian), error, permc_spec="MMD_AT_PLUS_A")
        trial = logit.at(prices + step)
        is_level = abs(trial[0] - value) <= 1e-12 * abs(value)
        if largest(trial[2] / scale) < miss if is_level else trial[0] < value + 0.1 * error @ step:
            prices, damping, (value, flow, error) = prices + step, damping / 3, trial
        else:
            damping = max(damping, 1e-14 / miss) * 10
    return None
