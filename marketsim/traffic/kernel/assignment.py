"""The rounds of the kernel: trees bring new paths, then cheap passes even out the known ones."""

import logging
import math
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from marketsim.arrays import Floats
from marketsim.solvers.deadline import Deadline
from marketsim.traffic.kernel import layout, shifts, trees
from marketsim.traffic.kernel.layout import Part
from marketsim.traffic.kernel.shifts import Store
from marketsim.traffic.model import Model
from marketsim.traffic.paths import PathFlows

_PROGRESS = logging.getLogger("marketsim.progress")
# From this many nodes on, several parts grow their trees at once, at the same costs however many threads.
THREADED_NODES = 5_000
_PARTS_AT_ONCE = 8
_SWEEPS = 12
_PASSES_A_SWEEP = 8
_PATIENCE = 30
_HOLDING_STEPS = 200


class Assignment:
    """Path flows on their way to a Wardrop equilibrium. Its own gap only tells it when to stop."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._graph = layout.graph_of(model.network)
        self._roads = layout.roads_of(model)
        self._parts = layout.parts_of(model)
        self._rounds = 0
        self._reload()

    @property
    def paths(self) -> PathFlows | None:
        """The path flows, once all trips are on the network."""
        return layout.path_flows(self._model, self._parts) if self._rounds else None

    def run(self, gap: float, worst: float, deadline: Deadline) -> bool:
        """Go on until the relative gap and each pair's own are this small. False if time or progress ends."""
        record, waited = math.inf, 0
        with ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS) as pool:
            while waited < _PATIENCE:
                found = self._renew(pool, deadline)
                if found is None:
                    return False
                self._rounds += 1
                self._reload()
                if self._rounds == 1:
                    continue
                paid, excess, largest = found
                _PROGRESS.info(f"traffic round {self._rounds}: relative gap {excess / (paid or 1.0):.1e}")
                if excess <= gap * paid and largest <= worst:
                    return True
                self._settle(excess, excess > record / 3, deadline)
                record, waited = (excess, 0) if excess < 0.95 * record else (record, waited + 1)
        return False

    def hold(self, gap: float, deadline: Deadline) -> tuple[Floats, Floats] | None:
        """The flows and charges on the links with a threshold, if a charge may be levied in part.

        This is the method of multipliers. None if it does not settle.
        """
        thresholds, table = self._model.thresholds, self._roads.table
        link, miss = thresholds.link, math.inf
        gentle = np.maximum(thresholds.charge, 1e-30) / (1e5 * thresholds.margin)
        penalty = gentle
        for _ in range(_HOLDING_STEPS):
            table[link, shifts.PENALTY] = penalty
            self._reload()
            needed = min(max(gap, 1e-11 * miss), 1e-4)
            if not self.run(needed, math.inf, deadline):
                return None
            flow, before = table[link, shifts.FLOW], table[link, shifts.LEVIED]
            levied = np.clip(before + penalty * (flow - thresholds.level), 0.0, thresholds.charge)
            table[link, shifts.LEVIED] = levied
            last, miss = miss, float((np.abs(levied - before) / penalty / thresholds.margin).max())
            if miss < 0.01 and needed == gap:
                return flow, levied
            if miss > last / 3:
                penalty = np.minimum(3 * penalty, 1e4 * gentle)
        return None

    def _renew(self, pool: ThreadPoolExecutor, deadline: Deadline) -> tuple[float, float, float] | None:
        def renewed(part: Part) -> tuple[Store, float, float, float]:
            return trees.renew(self._graph, self._roads.cost, part.pairs, part.store)

        at_once = _PARTS_AT_ONCE if len(self._graph.is_zone) >= THREADED_NODES else 1
        paid, excess, largest = 0.0, 0.0, 0.0
        for start in range(0, len(self._parts), at_once):
            if deadline.passed:
                return None
            parts = self._parts[start : start + at_once]
            # The very first trees may have to wait for the compiler, and the pool would wait with them.
            is_threaded = len(parts) > 1 and (start or self._rounds)
            found = list(pool.map(renewed, parts) if is_threaded else map(renewed, parts))
            for part, (store, *figures) in zip(parts, found, strict=True):
                paid, excess, largest = paid + figures[0], excess + figures[1], max(largest, figures[2])
                part.store = store
                if not self._rounds:
                    shifts.load(self._roads, store, True)
                several = np.flatnonzero(store.first[1:] - store.first[:-1] > 1)
                shifts.equalise(self._roads, store, several, np.empty(len(store.vehicle)), 1)
        return paid, excess, largest

    def _reload(self) -> None:
        """Sum the link flows afresh, so that rounding does not pile up."""
        self._roads.table[:, shifts.FLOW] = 0.0
        for part in self._parts:
            shifts.load(self._roads, part.store, part is self._parts[-1])

    def _settle(self, start: float, is_slow: bool, deadline: Deadline) -> None:
        """Even out the known paths: mostly of the pairs with a large excess, unless that has been slow."""
        stores, places = zip(
            *(shifts.contested(part.store, len(self._roads.table)) for part in self._parts), strict=True
        )
        store = layout.merged(list(stores))
        everyone, excess = np.arange(len(store.vehicle)), np.zeros(len(store.vehicle))
        for _ in range(_SWEEPS if len(everyone) else 0):
            shifts.equalise(self._roads, store, everyone, excess, 1)
            if excess.sum() < 1e-3 * start or deadline.passed:
                break
            dear = everyone if is_slow else np.flatnonzero(excess > 0.3 * excess.mean())
            shifts.equalise(self._roads, store, dear, excess, _PASSES_A_SWEEP)
            before = store.flow.copy()
            shifts.equalise(self._roads, store, dear, excess, 2)
            shifts.stride(self._roads, store, dear, store.flow - before)
        flows = np.split(store.flow, np.cumsum([len(each) for each in places]))
        for part, place, flow in zip(self._parts, places, flows, strict=False):
            part.store.flow[place] = flow
