"""The polytope of equilibrium path flows: all paths of least cost, and the moves that change no cost.

Where link times are separable and never fall, all equilibria have the same link costs, as the minimisers
of a convex function share its gradient (Mangasarian, 1988). Given one equilibrium, the others are therefore
exactly the path flows that use only its paths of least cost, make the same trips, and keep the flow on each
link whose time depends on it. That is a polytope. The one exception is an elastic class that travels at no
cost, whose number of trips is not unique; a caller must not then speak of all equilibria.

Every path of least cost in the network is listed, used or not, so nothing is left to generate later.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from attrs import frozen

from marketsim.arrays import Floats, Indices, Sparse, from_entries, sums
from marketsim.errors import InputError
from marketsim.solvers.programs.program import Program
from marketsim.traffic.check.wardrop import State
from marketsim.traffic.model.paths import PathFlows

# Costs this close, relatively, count as equal.
TIE = 1e-9


@frozen(eq=False, slots=False)
class Ties:
    """Moves within an equilibrium: each takes vehicles from a class's fullest path to another of least cost.

    `paths` holds them all. Move j is from path `source[j]` to path `target[j]`.
    """

    state: State
    paths: PathFlows
    source: Indices
    target: Indices

    @classmethod
    def of(cls, state: State, tie: float = TIE) -> "Ties":
        model, paths = state.model, state.paths
        ceiling = state.least + tie * (np.abs(state.least) + 1e-3 * state.cost_scale)
        if not state.is_complete:
            from marketsim.traffic.kernel.packing import MAX_TIED_LINKS, cheap_paths

            found = cheap_paths(model, state.link_costs, ceiling)
            if found is None:
                raise InputError(
                    f"The paths of least cost pass the limit of {MAX_TIED_LINKS:,} links in all, so no "
                    "choice can be made among them. Break the ties between links of equal cost, or give the "
                    "classes their paths."
                )
            paths = paths.joined(found)
        is_tied = (State(model, paths).path_costs <= ceiling[paths.owner]) | (paths.flow > 0)
        tied = np.flatnonzero(is_tied & (state.trips[paths.owner] > 0))
        tied = tied[np.lexsort((-paths.flow[tied], paths.owner[tied]))]
        _, first, group = np.unique(paths.owner[tied], return_index=True, return_inverse=True)
        source = tied[first][group]
        return cls(state, paths, source[source != tied], tied[source != tied])

    @cached_property
    def effects(self) -> Sparse:
        """What each move, a row, does to the flow on each link."""
        cars = self.state.model.classes.pce[self.paths.owner[self.target]]
        incidence = self.paths.incidence
        return sp.csr_array(sp.diags_array(cars) @ (incidence[self.target] - incidence[self.source]))

    def held(self, *also: int) -> Indices:
        """The links whose flow moves must keep: those that some move touches and some cost depends on."""
        matters = self.state.model.delays.matters
        matters[list(also)] = True
        return np.flatnonzero(matters & (np.bincount(self.effects.indices, minlength=len(matters)) > 0))

    def program(self, slack: float = 0.0) -> Program:
        """The moves that keep all flows at 0 or more, and each time within `slack` of a path's cost."""
        flow, links, count = self.paths.flow, self.held(), len(self.target)
        sources, rows = np.unique(self.source, return_inverse=True)
        drawn = from_entries(rows, np.arange(count), np.ones(count), (len(sources), count))
        low, high = np.zeros((2, len(links)))
        if slack:
            now, change = self.state.flow, slack * self.state.cost_scale
            low, high = (
                (self.state.model.delays.flow_after(now, each) - now)[links] for each in (-change, change)
            )
        return Program(
            np.zeros(count),
            sp.vstack([self.effects[:, links].T, drawn], format="csr"),
            np.append(np.minimum(low, 0.0), np.full(len(sources), -np.inf)),
            np.append(np.maximum(high, 0.0), flow[sources]),
            -flow[self.target],
            self.state.trips[self.paths.owner[self.target]] - flow[self.target],
        )

    def after(self, moves: Floats) -> State:
        """The state that some moves lead to, without the paths that stay empty and that nobody gave."""
        flow = self.paths.flow - sums(self.source, moves, len(self.paths))
        flow[self.target] += moves
        flow[flow < 1e-14 * self.state.trips[self.paths.owner]] = 0.0
        paths = self.paths.with_flow(flow)
        if self.state.is_complete:
            return State(self.state.model, paths, is_complete=True)
        is_kept = flow > 0
        pinned = self.state.model.pinned
        for path, owner in enumerate(pinned.owner):
            is_kept[paths.find([owner], pinned.links_of(path))] = True
        return State(self.state.model, paths.take(np.flatnonzero(is_kept)))
