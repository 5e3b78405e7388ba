"""The deviation check: what each player earns at a point, and how much more it could earn alone."""

import numpy as np
from attrs import frozen

from marketsim.arrays import Floats, Mask, sums
from marketsim.equilibrium.responses import Responder
from marketsim.kkt.model import Model
from marketsim.solvers.deadline import Deadline

# An idle player has no terms to measure a gain against, so it gets this share of the middle player's.
_FLOOR = 1e-3
# Rounding in its quantities cannot make a player switch an integer, only rounding in a price of 0.
_SWITCHING_FLOOR = 1e-6


@frozen(eq=False)
class Deviations:
    """For each player: its payoff, its gain (NaN if not known) and the gain that counts as none.

    `better` holds every player's best response; for an unbounded one, a step along its direction.
    """

    point: Floats
    payoff: Floats
    gain: Floats
    allowed: Floats
    better: Floats
    block_gain: Floats
    complete: bool

    @property
    def gaining(self) -> Mask:
        return self.gain > self.allowed

    @property
    def passed(self) -> bool:
        return self.complete and not self.gaining.any()

    @property
    def total(self) -> float:
        return float(self.gain.sum())


class DeviationCheck:
    def __init__(self, model: Model, tolerance: float) -> None:
        self._model, self._tolerance = model, tolerance
        self.responder = Responder(model, tolerance)
        self.blocks = self.responder.blocks
        self._curvature_sizes = abs(model.objectives.own)
        self.player_of_block = np.zeros(self.blocks.count, dtype=int)
        self.player_of_block[self.blocks.of_column] = model.owner

    def __call__(self, z: Floats, deadline: Deadline) -> Deviations:
        model, point = self._model, z[: self._model.size]
        found, of_column = self.responder.respond(point, deadline), self.blocks.of_column

        def sizes(x: Floats) -> Floats:
            return np.abs(x) * (found.cost_sizes + self._curvature_sizes @ np.abs(x) / 2)

        gains = (point - found.best) * found.program.gradient((point + found.best) / 2)
        block_gain = sums(of_column, gains, self.blocks.count)
        is_real = block_gain > 1e-12 * sums(of_column, sizes(point) + sizes(found.best), self.blocks.count)
        block_gain = np.where(found.unbounded, np.inf, np.where(is_real, block_gain, 0.0))
        better = np.where((block_gain > 0)[of_column], found.best, point)

        terms = self._by_player(sizes(point) + sizes(better), model.owner)
        switches = self._by_player(model.integer & (better != point), model.owner) > 0
        middle = float(np.median(terms[terms > 0])) if terms.any() else 0.0
        floor = middle * np.where(switches, _SWITCHING_FLOOR, _FLOOR)
        allowed = self._tolerance * np.maximum(terms, floor)
        gain = self._by_player(block_gain, self.player_of_block)
        is_open = self._by_player(~(found.solved | found.unbounded), self.player_of_block) > 0
        gain[is_open & (gain <= allowed)] = np.nan
        return Deviations(point, self.payoffs(point), gain, allowed, better, block_gain, not is_open.any())

    def payoffs(self, point: Floats) -> Floats:
        objectives = self._model.objectives
        costs = point * (objectives.cost + objectives.cross @ point + objectives.own @ point / 2)
        return -(self._by_player(costs, self._model.owner) + objectives.rest.at(point)) + 0.0

    def _by_player(self, values: np.ndarray, owner: np.ndarray) -> Floats:
        return sums(owner[owner >= 0], values[owner >= 0].astype(float), len(self._model.players))
