"""What must stand behind each claim. Every method returns an objection, or None if it has none.

| Claim | Evidence |
|---|---|
| The matrices are the game | They agree with the user's expressions at random points |
| The point is feasible | Every bound, constraint, clearing condition and rule holds as the user wrote it |
| A player gains | Its move is feasible, and gains in its own objective; an endless one, also far along |
| No continuous move gains | Multipliers that make the gradient vanish, which suffices in a convex problem |
"""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from attrs import frozen

from marketsim.arrays import Floats, Mask, Sparse, absolute, weighted_rows
from marketsim.audit.evaluation import Evaluation
from marketsim.audit.identity_test import Reading, misreadings
from marketsim.audit.statement import Condition, Statement
from marketsim.game.labels import text_of

# How far along an endless direction the audit looks, in steps.
FAR_ALONG = 1e6


@frozen(eq=False)
class Gradients:
    """Of the costs in the continuous columns, at a point x with multipliers y: cost + slopes·x − y·rows."""

    cost: Floats
    slopes: Sparse
    rows: Sparse
    room: Floats
    is_equation: Mask
    is_free: Mask
    nonneg: Mask


class Audit:
    """Of one point. Each of its continuous values may be off by its entry in `errors`."""

    def __init__(self, game: Statement, values: Floats, errors: Floats, tolerance: float) -> None:
        self._game, self._values, self._errors, self._tolerance = game, values, errors, tolerance
        self._at = game.at(values)

    @property
    def payoffs(self) -> Floats:
        return self._game.payoffs(self._at)

    def reading(self, reading: Reading, choice: Any, probes: Sequence[Floats]) -> str | None:
        # A piece of a term may be the highest only near the point.
        probes = probes if len(probes) == 1 else [*probes, self._values]
        for what in misreadings(self._game, reading, choice, self._values, self._at, probes):
            return f"{what} was not read as it is stated"
        return None

    def feasibility(self) -> str | None:
        game, values, at = self._game, self._values, self._at
        if broken := self._broken(values, at, game.constraints, game.is_stated):
            return f"the point breaks {broken}"
        for market in game.markets:
            # At a price of 0, supply may be left over.
            is_free = (at(market.source) <= game.part(self._errors, market.source)).ravel()
            may_be_left = is_free & bool(market.source.attributes["nonneg"])
            if not self._holds(market, values, at, ~may_be_left):
                return f"the market of {market.source.name()} does not clear"
        for rule, needed, alternatives in game.rules:
            if sum(all(self._holds(each, values, at) for each in some) for some in alternatives) < needed:
                return f"the point breaks the rule {text_of(rule)}"
        return None

    def witness(self, player: int, better: Floats, gain: float) -> str | None:
        """With an infinite gain, `better` is one step along a direction."""
        game, start, gains = self._game, self._values, []
        is_mine = game.owner == player
        for length in (1.0, FAR_ALONG) if np.isinf(gain) else (1.0,):
            values = np.where(is_mine, better if length == 1 else start + length * (better - start), start)
            at = game.at(values, self._at)
            if broken := self._broken(values, at, [*game.own[player], *game.shared], is_mine):
                return f"the better move of {game.names[player]} breaks {broken}"
            gains.append(game.signs[player] * at.change(game.objectives[player]).item())
        wanted = FAR_ALONG * gains[0] if np.isinf(gain) else gain
        if not (wanted > 0 and abs(gains[-1] - wanted) <= wanted / 2):
            return f"the better move of {game.names[player]} gains {gains[0]:.6g}, not {gain:.6g}"
        return None

    def stationarity(self, gradients: Gradients, multipliers: Floats, errors: Floats) -> str | None:
        """`errors` are those of the multipliers. The values must include the solver's helper columns."""
        x, rows = self._values, absolute(gradients.rows)
        near = self._tolerance * np.abs(x) + self._errors
        has_room = ~gradients.is_equation & (
            gradients.room > 10 * (rows @ near) + self._tolerance * np.abs(gradients.room)
        )
        y = np.where(has_room | (~gradients.is_equation & (multipliers < 0)), 0.0, multipliers)
        pull = gradients.cost + gradients.slopes @ x - weighted_rows(y, gradients.rows)
        small = self._tolerance * np.abs(gradients.cost) + absolute(gradients.slopes) @ near
        small += weighted_rows(self._tolerance * np.abs(y) + errors, rows)
        is_held = gradients.nonneg & (x <= near) & (pull > 0)
        for column in np.flatnonzero(gradients.is_free & ~is_held & (np.abs(pull) > small))[:1]:
            owner = self._game.owner[column]
            name = self._game.names[owner] if owner >= 0 else "a player"
            return f"the multipliers do not make the choice of {name} optimal"
        return None

    def _broken(
        self, values: Floats, at: Evaluation, conditions: Iterable[Condition], columns: Mask
    ) -> str | None:
        game = self._game
        lower, upper = game.bounds(at)
        outside = np.maximum(lower - values, values - upper) > self._error(values)
        outside |= game.is_whole & (values != np.round(values))
        for column in np.flatnonzero(columns & (outside | ~np.isfinite(values)))[:1]:
            leaf = next(each.leaf for each in game.places if each.where.start <= column < each.where.stop)
            return f"the declaration of {leaf.name()}"
        for condition in conditions:
            if not self._holds(condition, values, at):
                return text_of(condition.source)
        return None

    def _holds(self, condition: Condition, values: Floats, at: Evaluation, equal: Mask | None = None) -> bool:
        room = condition.room(at)
        short = np.where(condition.equal if equal is None else equal, np.abs(room), -room)
        if (short <= 0).all():
            return True
        sides = condition.small, condition.large
        allowed = self._tolerance * sum(np.abs(condition.flat(at(side))) for side in sides)
        if not ((short <= allowed) & (short < np.inf)).all():
            errors = partial(self._game.part, self._error(values))
            allowed = allowed + sum(condition.flat(at.spread(side, errors)) for side in sides)
        return bool(((short <= 0) | ((short <= allowed) & (short < np.inf))).all())

    def _error(self, values: Floats) -> Floats:
        sizes = np.maximum(np.abs(values), np.abs(self._values))
        return np.where(self._game.is_whole, 0.0, self._tolerance * sizes + self._errors)
