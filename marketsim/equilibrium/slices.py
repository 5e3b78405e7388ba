"""Cutting a region into slices, on each of which the gain is a convex function that cuts can bound."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from marketsim.arrays import Floats, Mask, Sparse, entry_rows, from_entries, maxima, submatrix
from marketsim.equilibrium.deviation import Deviations
from marketsim.equilibrium.setting import Setting
from marketsim.kkt.system import NOISE
from marketsim.solvers.face import with_levels
from marketsim.solvers.lpcc import LPCC

_MOST_ISOLATED = 200
_SAMPLES = 8
_APART = 1e-6


class Slices:
    """Iterating gives each slice with a point in it. `complete` then says whether they made up the region.

    A random sum of the quantities that a slice must hold fixed tells slices apart.
    """

    def __init__(self, setting: Setting, region: LPCC, z: Floats) -> None:
        self._setting, self._region, self._z = setting, region, z
        self.complete = False
        model, blocks = setting.model, setting.check.blocks
        chooses = blocks.has_integers[blocks.of_column]
        self._rooms = self._rooms_of(chooses)
        if setting.has_price_takers:
            self._quantities = self._rooms
        elif setting.structure.curvature is not None and not self._rooms.nnz:
            # In a monotone game one solution's plan goes with another's multipliers, if the gradients agree.
            self._quantities = _rows(model.objectives.own, chooses & ~model.integer)
        else:
            self._quantities = sp.vstack([_units(chooses & ~model.integer), self._rooms], format="csr")

    def _rooms_of(self, columns: Mask) -> Sparse:
        """What the room in the constraints on these columns depends on, besides the player's own choice."""
        model = self._setting.model
        own = model.constraints.own
        touched = np.zeros(model.constraints.size, dtype=bool)
        touched[entry_rows(own)[columns[own.indices]]] = True
        shared = np.isin(np.arange(model.size), _rows(own, touched & (model.constraints.owner < 0)).indices)
        return sp.vstack([_rows(model.constraints.held, touched), _units(shared)], format="csr")

    def __iter__(self) -> Iterator[tuple[LPCC, Floats]]:
        weights = self._mixed(self._quantities)
        ends = self._ends(weights)
        here = float(weights @ self._z[: len(weights)])
        step = _APART * self._size(weights)
        if ends is not None and ends[1] - ends[0] <= step:
            self.complete = True
            yield self._region, self._z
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
                self.complete = is_proved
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

    def always_gaining(self, deviations: Deviations) -> int | None:
        """A block that gains at the first point, and faces the same problem all over the region."""
        model, check = self._setting.model, self._setting.check
        is_clear = deviations.block_gain > deviations.allowed[check.player_of_block]
        for block in np.flatnonzero(is_clear & check.blocks.has_integers)[:_SAMPLES].tolist():
            columns = check.blocks.of_column == block
            weights = self._mixed(
                sp.vstack([_rows(model.objectives.cross, columns), self._rooms_of(columns)], format="csr")
            )
            ends = self._ends(weights)
            if ends is not None and ends[1] - ends[0] <= 1e-3 * _APART * self._size(weights):
                return block
        return None

    def _mixed(self, quantities: Sparse) -> Floats:
        sizes = maxima(entry_rows(quantities), quantities.data, quantities.shape[0])
        weights = np.random.default_rng(0).uniform(1, 2, len(sizes)) / np.where(sizes > 0, sizes, 1.0)
        return np.where(self._setting.model.integer, 0.0, weights @ quantities)

    def _size(self, weights: Floats, floor: float = _APART) -> float:
        """The terms of a sum, each at least `floor` of the game's largest.

        A high floor would merge slices.
        """
        sizes = np.abs(self._z) + floor / NOISE * self._setting.system.noise(self._z)
        return float(np.abs(weights) @ sizes[: len(weights)])

    def _ends(self, weights: Floats) -> tuple[float, float] | None:
        if not weights.any():
            return 0.0, 0.0
        ends = []
        for sign in (1.0, -1.0):
            solution = self._setting.minimise(self._region, sign * weights)
            if solution.z is None or solution.optimality == "open":
                return None
            ends.append(
                -sign * np.inf if solution.optimality == "unbounded" else weights @ solution.z[: len(weights)]
            )
        return float(ends[0]), float(ends[1])

    def _next_above(self, weights: Floats, level: float) -> tuple[Floats | None, bool]:
        above = self._region.program.with_rows(sp.csr_array(weights[None, :]), level)
        solution, system = (
            self._setting.minimise(self._region.with_program(above), weights),
            self._setting.system,
        )
        if solution.z is None:
            return None, solution.status == "infeasible"
        z = system.completed(solution.z)
        return (z, solution.optimality == "proved") if system.solves(z) else (None, False)

    def _slice(self, z: Floats) -> LPCC:
        return self._region.with_program(with_levels(self._region.program, self._quantities, z))


def _rows(matrix: Sparse, rows: Mask) -> Sparse:
    return submatrix(matrix, rows, np.ones(matrix.shape[1], dtype=bool))


def _units(columns: Mask) -> Sparse:
    chosen = np.flatnonzero(columns)
    return from_entries(np.arange(len(chosen)), chosen, np.ones(len(chosen)), (len(chosen), len(columns)))
