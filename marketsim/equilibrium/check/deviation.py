"""The deviation check: how much more each player could earn alone, and how much of that counts as none.

A gain counts if it exceeds `tolerance` times the terms of the player's own objective, at the point and at its
best response. Multiplied out, those terms can be large for reasons that the move has nothing to do with: a
distant origin, a penalty that is not paid, the rest of a large business. So a gain is also held against what
the move changes in the objective as it was written. No player's measure comes from another's.
"""

from collections.abc import Callable

import numpy as np
from attrs import frozen

from marketsim.arrays import Floats, Mask, absolute, sums
from marketsim.equilibrium.check.best_responses import ROUNDING, Responder, Responses
from marketsim.kkt.model.matrices import Model
from marketsim.solvers.deadline import Deadline

# A value near 0 is known to `tolerance` times this share of its natural size.
_FLOOR = 1e-3
# A gain counts if it is this many times `tolerance` of what the move changes.
_CHANGED = 1e3
# The relative error of a point that was solved for, and that of a given one in multiples of `tolerance`.
_SOLVED, _GIVEN = 1e-8, 100.0


@frozen(eq=False)
class Deviations:
    """For each player, in the model's units: its gain (NaN if not known) and the gain that counts as none.

    `better` holds every player's best response; for an unbounded one, a step along its direction.
    """

    point: Floats
    gain: Floats
    allowed: Floats
    better: Floats
    block_gain: Floats
    complete: bool
    # The user's money for one unit of each player's.
    money: Floats

    @property
    def gaining(self) -> Mask:
        return self.gain > self.allowed

    @property
    def passed(self) -> bool:
        return self.complete and not self.gaining.any()

    @property
    def total(self) -> float:
        return float(self.gain.sum())

    @property
    def stated_total(self) -> float:
        return float((self.gain * self.money).sum())


class DeviationCheck:
    """`changed_terms(player, point, better)` says how much a move changes in the user's own objective."""

    def __init__(
        self, model: Model, tolerance: float, changed_terms: Callable[[int, Floats, Floats], float]
    ) -> None:
        self._model, self._tolerance, self._changed_terms = model, tolerance, changed_terms
        self.responder = Responder(model, tolerance)
        self.blocks = self.responder.blocks
        self._curvature_sizes, self._cross_sizes = absolute(model.objectives.own), self.responder.cross_sizes
        self.player_of_block = np.zeros(self.blocks.count, dtype=int)
        self.player_of_block[self.blocks.of_column] = model.owner

    def __call__(
        self, z: Floats, deadline: Deadline, *, is_stationary: bool = True, is_given: bool = False
    ) -> Deviations:
        """At a stationary point only a switch of integers can gain. Any other gain is a numerical fault, and
        leaves its player unchecked.
        """
        model, point, of_column = self._model, z[: self._model.size], self.blocks.of_column
        found = self.responder.respond(point, deadline)
        floors = _FLOOR * found.sizes
        slopes = found.cost_sizes + self._cross_sizes @ floors

        def terms(x: Floats) -> Floats:
            extent = np.abs(x) + floors
            return extent * (slopes + self._curvature_sizes @ extent / 2)

        step = found.best - point
        block_gain = self._by_block(-step * found.program.gradient(point + step / 2))
        # A distant origin has left its rounding in the coefficients.
        extent = np.abs(point) + np.abs(model.units.origin / model.units.columns)
        rounding = found.cost_sizes + self._cross_sizes @ (extent - np.abs(point))
        rounding += self._curvature_sizes @ (extent + np.abs(step)) / 2
        is_real = block_gain > ROUNDING * self._by_block(np.abs(step) * rounding)
        block_gain = np.where(found.unbounded, np.inf, np.where(is_real, block_gain, 0.0))
        better = np.where((block_gain > 0)[of_column], found.best, point)

        allowed = self._tolerance * model.by_player(terms(point) + terms(better))
        switches = (self._by_block(model.integer & (better != point)) > 0) & ~found.unbounded
        gain = self._by_player(block_gain)
        is_close = (gain > 0) & (gain <= allowed) & ((self._by_player(switches) > 0) | (not is_stationary))
        if is_close.any():
            errors = self._errors(found, better, _GIVEN * self._tolerance if is_given else _SOLVED)
            for player in np.flatnonzero(is_close & (gain > errors)).tolist():
                changed = _CHANGED * self._tolerance * self._changed_terms(player, point, better)
                allowed[player] = min(allowed[player], errors[player] + changed)
        is_open = self._by_player(~(found.solved | found.unbounded)) > 0
        if is_stationary:
            is_faulty = self._by_player(np.where(switches, 0.0, block_gain)) > allowed
            is_noise = ~switches & (is_faulty | (self._by_player(block_gain) > allowed))[self.player_of_block]
            block_gain, better = (
                np.where(is_noise, 0.0, block_gain),
                np.where(is_noise[of_column], point, better),
            )
            is_open |= is_faulty
        gain = self._by_player(block_gain)
        gain[is_open & (gain <= allowed)] = np.nan
        return Deviations(point, gain, allowed, better, block_gain, not is_open.any(), model.units.money)

    def _errors(self, found: Responses, better: Floats, accuracy: float) -> Floats:
        """For each player, the gain that such relative errors in the point's continuous values explain."""
        model, point = self._model, found.point
        step = np.abs(better - point)
        off = ~model.integer * (
            accuracy * np.abs(point) + max(self._tolerance * _FLOOR, 1e-2 * accuracy) * found.sizes
        )
        mine = np.where(step <= off, step, 0.0)
        slopes = np.abs(found.program.gradient(point)) + self._curvature_sizes @ mine / 2
        return model.by_player(step * (self._cross_sizes @ off) + mine * slopes)

    def _by_block(self, values: Floats | Mask) -> Floats:
        return sums(self.blocks.of_column, values, self.blocks.count)

    def _by_player(self, values: Floats | Mask) -> Floats:
        is_chosen = self.player_of_block >= 0
        return sums(self.player_of_block[is_chosen], values[is_chosen], len(self._model.players))
