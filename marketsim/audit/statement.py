"""A game as the user stated it: its payoffs and conditions as cvxpy expressions, and where values lie."""

from collections.abc import Iterator, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from attrs import frozen

from marketsim.arrays import Floats, Indices, Mask
from marketsim.audit.evaluation import Evaluation
from marketsim.game.game import Game
from marketsim.game.rules import LogicRule

_ZERO = cp.Constant(0.0)
NOBODY = -1


@frozen(eq=False)
class Condition:
    """`small` ≤ `large`, or the two are equal."""

    source: Any
    small: Any
    large: Any
    equal: bool
    size: int

    @classmethod
    def of(cls, constraint: Any) -> "Condition":
        equal = isinstance(constraint, cp.constraints.Equality | cp.constraints.Zero)
        sides = constraint.args if len(constraint.args) == 2 else [constraint.args[0], _ZERO]
        small, large = sides[::-1] if isinstance(constraint, cp.NonNeg) else sides
        return cls(constraint, small, large, equal, constraint.size)

    def room(self, at: Evaluation) -> Floats:
        """Flat, and negative where the condition is broken."""
        room = self.flat(at(self.large)) - self.flat(at(self.small))
        return room if len(room) == self.size else room.repeat(self.size)

    def flat(self, side: Floats) -> Floats:
        return (
            side.ravel() if side.size in (1, self.size) else np.broadcast_to(side, self.source.shape).ravel()
        )


@frozen(eq=False)
class Place:
    """Where a variable's or price's values lie in a point, and which player chooses them."""

    leaf: Any
    where: slice
    owner: int


class Statement:
    def __init__(
        self, game: Game, problems: Sequence[cp.Problem], places: Sequence[Place], size: int
    ) -> None:
        self.names, self.places = [player.name for player in game.players], places
        self.objectives = [problem.objective.args[0] for problem in problems]
        self.signs = np.array([1.0 if isinstance(each.objective, cp.Maximize) else -1.0 for each in problems])
        self.own = [[Condition.of(each) for each in problem.constraints] for problem in problems]
        self.shared = [Condition.of(each) for each in game.shared]
        self.markets = [
            Condition(each.price, each.demand, each.supply, True, each.price.size) for each in game.clearing
        ]
        self.rules = [(rule, *_alternatives(rule)) for rule in game.rules]
        self._place_of = {id(place.leaf): place for place in places}
        self.owner: Indices = np.full(size, NOBODY)
        self.is_stated: Mask = np.zeros(size, dtype=bool)
        self.is_whole: Mask = np.zeros(size, dtype=bool)
        self._lower, self._upper = np.full(size, -np.inf), np.full(size, np.inf)
        self._bounds: list[tuple[Place, int, Any]] = []
        for place in places:
            self.owner[place.where], self.is_stated[place.where] = place.owner, True
            self._declare(place)

    @property
    def constraints(self) -> Iterator[Condition]:
        return (condition for conditions in (*self.own, self.shared) for condition in conditions)

    def part(self, values: Floats, leaf: Any) -> Floats:
        return values[self._place_of[id(leaf)].where].reshape(leaf.shape)

    def at(self, values: Floats, before: Evaluation | None = None) -> Evaluation:
        return Evaluation(lambda leaf: self.part(values, leaf), before)

    def payoffs(self, at: Evaluation) -> Floats:
        return self.signs * np.array([at(objective).item() for objective in self.objectives]) + 0.0

    def bounds(self, at: Evaluation) -> tuple[Floats, Floats]:
        """Those in the declarations of the variables and prices."""
        ends = self._lower.copy(), self._upper.copy()
        for place, side, bound in self._bounds:
            _tighten(ends[side][place.where].reshape(place.leaf.shape), side, at(bound))
        return ends

    def _declare(self, place: Place) -> None:
        leaf, attributes = place.leaf, place.leaf.attributes
        lower, upper = self._lower[place.where], self._upper[place.where]
        if attributes["nonneg"] or attributes["pos"]:
            lower[:] = 0.0
        if attributes["nonpos"] or attributes["neg"]:
            upper[:] = 0.0
        if attributes["boolean"] is not False or attributes["integer"] is not False:
            binary = _listed(leaf, "boolean")
            lower[binary], upper[binary] = 0.0, np.minimum(upper[binary], 1.0)
            self.is_whole[place.where] = binary | _listed(leaf, "integer")
        for side, bound in enumerate(leaf.bounds if attributes.get("bounds") is not None else ()):
            if isinstance(bound, cp.Expression):
                self._bounds.append((place, side, bound))
            elif bound is not None:
                _tighten((lower, upper)[side].reshape(leaf.shape), side, bound)


def _tighten(ends: Floats, side: int, bound: Any) -> None:
    (np.maximum, np.minimum)[side](ends, bound, out=ends)


def _listed(leaf: Any, attribute: str) -> Mask:
    """cvxpy takes True, False or the indices of some entries."""
    stated, flags = leaf.attributes[attribute], np.zeros(leaf.shape or 1, dtype=bool)
    if isinstance(stated, bool | np.bool_):
        flags[:] = stated
    elif stated is not None and len(stated):
        flags[tuple(getattr(leaf, f"{attribute}_idx"))] = True
    return flags.ravel()


def _alternatives(rule: Any) -> tuple[int, list[list[Condition]]]:
    needed, alternatives = rule.disjunction() if isinstance(rule, LogicRule) else (1, [(rule,)])
    return needed, [[Condition.of(each) for each in constraints] for constraints in alternatives]
