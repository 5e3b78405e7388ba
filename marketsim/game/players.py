"""Players: whoever has an optimization problem of their own."""

from collections.abc import Sequence
from typing import Any, Protocol

import cvxpy as cp
from attrs import field, frozen

from marketsim.arrays import Floats
from marketsim.errors import InputError
from marketsim.game.labels import text_of


class Point(Protocol):
    """Values for a game's variables and prices."""

    def value(self, expression: Any) -> Floats: ...


class Player:
    """A player has a `name` and a `problem()`.

    `owns` lists its variables; any other variable in its problem is a rival's and is data to it. With
    None it owns every variable in its problem that no other player lists.
    """

    __slots__ = ()
    name: str
    owns: Sequence[cp.Variable] | None = None

    def __init__(self, name: str | None = None, owns: Sequence[cp.Variable] | None = None) -> None:
        if name is not None:
            object.__setattr__(self, "name", name)
        if owns is not None:
            object.__setattr__(self, "owns", owns)

    def problem(self) -> cp.Problem:
        """The player's own problem, in which prices and rivals' variables are data."""
        raise InputError(f"{type(self).__name__} has no problem. Give it a method problem(self).")

    def describe_move(self, now: Point, better: Point) -> str | None:  # noqa: ARG002
        """Words that finish "gains 185 by …", or None to list the variables that change."""
        return None


def checked_name(name: object, kind: str) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"The name of a {kind} must be text that is not empty, not {name!r}.")
    return name


def owned_variables(name: str, owns: Any) -> tuple[cp.Variable, ...] | None:
    """`owns` as a tuple of whole variables."""
    if owns is None:
        return None
    variables = (owns,) if isinstance(owns, cp.Expression | str) else tuple(owns)
    for variable in variables:
        if not isinstance(variable, cp.Variable):
            raise InputError(
                f"Player {name!r} owns {text_of(variable)}, which is not a whole cvxpy variable. "
                "Make one cp.Variable for each player, and join them with cp.hstack if you need a vector."
            )
    return variables


def checked_problem(name: str, problem: object) -> cp.Problem:
    if not isinstance(problem, cp.Problem):
        raise InputError(
            f"The problem of player {name!r} is {type(problem).__name__}, not a cvxpy problem. "
            "Give cp.Problem(cp.Maximize(profit), constraints)."
        )
    return problem


@frozen(eq=False, repr=False)
class Agent(Player):
    """A player made from a ready cvxpy problem."""

    name: str
    _problem: cp.Problem
    owns: Sequence[cp.Variable] | None = field(default=None)

    def __attrs_post_init__(self) -> None:
        checked_problem(checked_name(self.name, "player"), self._problem)
        object.__setattr__(self, "owns", owned_variables(self.name, self.owns))

    def problem(self) -> cp.Problem:
        return self._problem

    def __repr__(self) -> str:
        return f"Agent({self.name!r})"
