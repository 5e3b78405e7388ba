"""The game: players, and the conditions that join them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import cvxpy as cp
from attrs import field, frozen

from marketsim.errors import InputError, some
from marketsim.game.labels import text_of
from marketsim.game.players import Player, checked_name
from marketsim.game.prices import Clearing
from marketsim.game.rules import Rule

TOTAL_GAIN, TOTAL_PAYOFF = "total_gain", "total_payoff"


def listed(value: Any) -> tuple[Any, ...]:
    is_many = isinstance(value, Iterable) and not isinstance(value, str | cp.Expression)
    return tuple(value) if is_many else (value,)


@frozen(eq=False, repr=False, slots=False)
class Game:
    """Players, the conditions that clear their prices, the constraints they share, and rules.

    A `shared` constraint binds all players in it, with one common multiplier. A rule is an affine
    constraint or a logic rule. `maximize` or `minimize` chooses among equilibria.
    """

    players: Sequence[Player] = field(converter=listed)
    clearing: Sequence[Clearing] = field(default=(), converter=listed)
    shared: Sequence[cp.Constraint] = field(default=(), converter=listed, kw_only=True)
    rules: Sequence[Rule] = field(default=(), converter=listed, kw_only=True)
    maximize: Any = field(default=None, kw_only=True)
    minimize: Any = field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not self.players:
            raise InputError("A game needs at least one player.")
        require(self.players, Player, "players", "an ms.Agent, or an object of a subclass of ms.Player")
        require(self.clearing, Clearing, "clearing", "an ms.Clearing")
        require(self.shared, cp.Constraint, "shared", "a cvxpy constraint")
        require(self.rules, Rule, "rules", "an affine cvxpy constraint, IfThen, EitherOr or AtMost")
        names = [
            checked_name(getattr(player, "name", None), type(player).__name__) for player in self.players
        ]
        repeated = [repr(name) for name, count in Counter(names).items() if count > 1]
        if repeated:
            raise InputError(f"Several players are named {some(repeated)}. Give each a name of its own.")
        for price, count in Counter(id(clearing.price) for clearing in self.clearing).items():
            if count > 1:
                name = next(each.price.name() for each in self.clearing if id(each.price) == price)
                raise InputError(f"Price {name!r} has {count} clearing conditions. Join them into one.")
        check_choice(self.maximize, self.minimize)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.players):,} players)"


def check_choice(maximize: Any, minimize: Any) -> None:
    """Refuse a choice among equilibria that is not one scalar, the total payoff or the least total gain."""
    if maximize is not None and minimize is not None:
        raise InputError("Both maximize and minimize are given. Give one of them.")
    choice = minimize if maximize is None else maximize
    names = (TOTAL_PAYOFF, TOTAL_GAIN) if maximize is None else (TOTAL_PAYOFF,)
    if choice is None or (isinstance(choice, str) and choice in names):
        return
    if not isinstance(choice, cp.Expression) or choice.size != 1:
        raise InputError(
            f"Cannot choose among equilibria by {text_of(choice)}. "
            f'Give one scalar expression, "{TOTAL_PAYOFF}", or minimize="{TOTAL_GAIN}".'
        )


def require(items: Sequence[object], kind: Any, argument: str, remedy: str) -> None:
    for item in items:
        if not isinstance(item, kind):
            raise InputError(f"`{argument}` holds {text_of(item)}. Each entry must be {remedy}.")
