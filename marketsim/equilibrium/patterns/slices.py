"""Cutting a stationary set into slices, on each of which the gain is a convex function that cuts can bound.

A slice holds fixed what the plans and the feasible moves of players with integers depend on. A sum of those
quantities with random weights takes different values on different slices, with probability 1. So if its least
and greatest value agree, the set is one slice; and if stepping from each value to the next one above it
reaches the end, all slices were met. Values that follow each other with no gap show a continuum, which is
only sampled.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from marketsim.arrays import Floats, Mask, Sparse, entry_rows, from_entries, maxima, submatrix
from marketsim.equilibrium.check.deviation import Deviations
from marketsim.equilibrium.instance import Instance
from marketsim.solvers.complementarity.lpcc import LPCC
from marketsim.solvers.complementarity.solution_set import with_levels

_MOST_ISOLATED = 200
_SAMPLES = 8
_APART = 1e-6
_LARGE = 1e3


class Slices:
    """Iterating gives each slice with a point in it. `complete` then says whether they made up the set.

    A random sum of the quantities that a slice must hold fixed tells slices apart.
    """

    def __init__(self, instance: Instance, points: LPCC, z: Floats) -> None:
        self._instance, self._points, self._z = instance, points, z
        self.complete = False
        model, blocks = instance.model, instance.check.blocks
        chooses = blocks.has_integers[blocks.of_column]
        self._rooms = self._rooms_of(chooses)
        chooses = chooses & ~model.columns.gather("is_share")
        if instance.has_price_takers:
            self._quantities = self._rooms
        elif instance.structure.curvature is not None and not self._rooms.nnz:
            # In a monotone game one solution's plan goes with another's multipliers, if the gradients agree.
            self._quantities = _rows(model.objectives.own, chooses & ~model.integer)
        else:
            self._quantities = sp.vstack([_units(chooses & ~model.integer), self._rooms], format="csr")

    def _rooms_of(self, columns: Mask) -> Sparse:
        """What the room in the constraints on these columns depends on, besides the player's own choice."""
        model = self._instance.model
        own = model.constraints.own
        touched = np.zeros(model.constraints.size, dtype=bool)
        touched[entry_rows(own)[columns[own.indices]]] = True
        shared = np.isin(np.arange(model.size), _rows(own, touched & (model.constraints.owner < 0)).indices)
        shared &= ~model.columns.gather("is_share")
        return sp.vstack([_rows(model.constraints.held, touched), _units(shared)], format="csr")

    def __iter__(self) -> Iterator[tuple[LPCC, Floats]]:
        weights, is_sharp = self._telling(self._quantities)
        ends = self._ends(weights)
        here = float(weights @ self._z[: len(weights)])
        step = _APART * self._size(weights)
        if ends is not None and ends[1] - ends[0] <= step:
            self.complete = is_sharp
            yield self._points, self._z
            return
        yield self._slice(self._z), self._z
        if ends is None:
            return
        span = ends[1] - ends[0]
        # With an end missing, the search goes as far as the game's quantities do.
        reach = span if np.isfinite(span) else self._size(weights, 1.0)
        step = max(step, _APART * reach)
        level = ends[0] - 2 * step
        for _ in range(_MOST_ISOLATED if np.isfinite(level) else 0):
            z, is_proved = self._next_above(weights, level + step)
            if z is None:
                self.complete = is_proved and is_sharp
                return
            last, level = level, float(weights @ z[: len(weights)])
            if not is_proved or level - last < 1.5 * step:
                break
            if abs(level - here) > step:
                yield self._slice(z), z
        # A continuum of slices: an equilibrium may be among some samples, but none can be ruled out.
        low, high = np.clip(ends, here - reach, here + reach)
        for level in np.linspace(low, high - step / 1e3, _SAMPLES):
            z, _ = self._next_above(weights, level)
            if z is not None:
                yield self._slice(z), z

    def is_one_point(self) -> bool:
        """Whether all the set's points are shown to have the same values of the user's variables."""
        model = self._instance.model
        is_stated = np.zeros(model.size, dtype=bool)
        for span in model.columns.spans:
            is_stated[span.where] = span.owner >= 0 and not span.role
        weights = self._telling(_units(is_stated))[0]
        ends = self._ends(weights)
        return ends is not None and ends[1] - ends[0] <= _APART * self._size(weights, 1e-2)

    def always_gaining(self, deviations: Deviations) -> int | None:
        """A block that gains at the first point, and faces the same problem all over the set."""
        model, check = self._instance.model, self._instance.check
        is_clear = deviations.block_gain > deviations.allowed[check.player_of_block]
        for block in np.flatnonzero(is_clear & check.blocks.has_integers)[:_SAMPLES].tolist():
            columns = check.blocks.of_column == block
            weights, is_sharp = self._telling(
                sp.vstack([_rows(model.objectives.cross, columns), self._rooms_of(columns)], format="csr")
            )
            ends = self._ends(weights)
            if is_sharp and ends is not None and ends[1] - ends[0] <= 1e-3 * _APART * self._size(weights):
                return block
        return None

    def _telling(self, quantities: Sparse) -> tuple[Floats, bool]:
        """The weights of a random sum of the quantities, and whether no large term drowns a small one in it.

        Values far beyond their natural size are left out if they are the same all over the set.
        """
        weights, sizes = self._mixed(quantities), self._instance.model.units.sizes
        large = np.where(np.abs(self._z[: len(sizes)]) > _LARGE * sizes, weights, 0.0)
        if not large.any() or (large == weights).all():
            return weights, True
        ends = self._ends(large)
        if ends is not None and ends[1] - ends[0] <= 1e-3 * _APART * self._size(large):
            return weights - large, True
        return weights, False

    def _mixed(self, quantities: Sparse) -> Floats:
        sizes = maxima(
            entry_rows(quantities),
            quantities.data * self._instance.model.units.sizes[quantities.indices],
            quantities.shape[0],
        )
        weights = np.random.default_rng(0).uniform(1, 2, len(sizes)) / np.where(sizes > 0, sizes, 1.0)
        return np.where(self._instance.model.integer, 0.0, weights @ quantities)

    def _size(self, weights: Floats, floor: float = _APART) -> float:
        """The terms of a sum, each at least `floor` of its natural size. A high floor would merge slices."""
        sizes = np.abs(self._z[: len(weights)]) + floor * self._instance.model.units.sizes
        return float(np.abs(weights) @ (sizes + 1e5 * self._instance.system.noise(self._z)[: len(weights)]))

    def _ends(self, weights: Floats) -> tuple[float, float] | None:
        if not weights.any():
            return 0.0, 0.0
        ends = []
        for sign in (1.0, -1.0):
            solution = self._instance.minimise(self._points, sign * weights)
            if solution.z is None or solution.optimality == "open":
                return None
            ends.append(
                -sign * np.inf if solution.optimality == "unbounded" else weights @ solution.z[: len(weights)]
            )
        return float(ends[0]), float(ends[1])

    def _next_above(self, weights: Floats, level: float) -> tuple[Floats | None, bool]:
        above = self._points.program.with_rows(sp.csr_array(weights[None, :]), level)
        solution, system = (
            self._instance.minimise(self._points.with_program(above), weights),
            self._instance.system,
        )
        if solution.z is None:
            return None, solution.status == "infeasible"
        z = system.completed(solution.z)
        return (z, solution.optimality == "proved") if system.solves(z) else (None, False)

    def _slice(self, z: Floats) -> LPCC:
        return self._points.with_program(with_levels(self._points.program, self._quantities, z))


def _rows(matrix: Sparse, rows: Mask) -> Sparse:
    return submatrix(matrix, rows, np.ones(matrix.shape[1], dtype=bool))


def _units(columns: Mask) -> Sparse:
    chosen = np.flatnonzero(columns)
    return from_entries(np.arange(len(chosen)), chosen, np.ones(len(chosen)), (len(chosen), len(columns)))
