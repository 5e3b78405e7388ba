"""Logic rules. A rule belongs to no player: it chooses among equilibria and never bends one."""

from abc import ABC, abstractmethod
from typing import Any, TypeAlias

import cvxpy as cp
from attrs import field, frozen

from marketsim.errors import InputError
from marketsim.game.labels import text_of
from marketsim.game.prices import as_expression

Constraints: TypeAlias = tuple[cp.Constraint, ...]


@frozen(eq=False)
class Used:
    """The condition that an affine expression, or any entry of it, is above 0."""

    expression: cp.Expression

    def __str__(self) -> str:
        return f"{text_of(self.expression)} is used"


def used(expression: Any) -> Used:
    """The condition "this is above 0": a path carries flow, a unit is on, `x - 5` is positive."""
    return Used(as_expression(expression, "The argument of used()"))


def _condition(value: Any) -> Used:
    if isinstance(value, cp.Constraint):
        raise InputError(
            f"The condition {text_of(value)} is a constraint, whose opposite is not closed. Write "
            "ms.used(x - 5) for x > 5, a binary `on` or `1 - on` for its two states, or use ms.EitherOr."
        )
    return value if isinstance(value, Used) else used(value)


def _constraints(value: Any) -> Constraints:
    constraints = tuple(value) if isinstance(value, list | tuple) else (value,)
    for constraint in constraints:
        if not isinstance(constraint, cp.Constraint):
            raise InputError(
                f"A rule asks for {text_of(constraint)}, which is not a cvxpy constraint. "
                "Write it as one, such as x >= 5 or on == 1."
            )
    return constraints


def _all_of(constraints: Constraints) -> str:
    return " and ".join(text_of(constraint) for constraint in constraints)


class LogicRule(ABC):
    """A rule that some of several sets of affine constraints hold."""

    __slots__ = ()

    @abstractmethod
    def disjunction(self) -> tuple[int, list[Constraints]]:
        """How many of the alternatives must hold, and the alternatives."""


@frozen(eq=False)
class IfThen(LogicRule):
    """Whenever `condition` holds, so does `then`.

    The condition is `used(expression)` or a binary; `then` is an affine constraint or a list of them.
    """

    condition: Used = field(converter=_condition)
    then: Constraints = field(converter=_constraints)
    name: str | None = field(default=None, kw_only=True)

    def disjunction(self) -> tuple[int, list[Constraints]]:
        return 1, [(self.condition.expression <= 0,), self.then]

    def __str__(self) -> str:
        return self.name or f"if {self.condition} then {_all_of(self.then)}"


@frozen(eq=False, init=False)
class EitherOr(LogicRule):
    """At least one of the alternatives holds. Each is an affine constraint or a list of them."""

    alternatives: tuple[Constraints, ...]
    name: str | None

    def __init__(self, *alternatives: Any, name: str | None = None) -> None:
        if len(alternatives) < 2:
            raise InputError("EitherOr needs two or more alternatives, each as an argument of its own.")
        self.__attrs_init__(tuple(map(_constraints, alternatives)), name)

    def disjunction(self) -> tuple[int, list[Constraints]]:
        return 1, list(self.alternatives)

    def __str__(self) -> str:
        return self.name or "either " + " or ".join(map(_all_of, self.alternatives))


def _conditions(value: Any) -> tuple[Used, ...]:
    if isinstance(value, Used):
        value = value.expression
    if isinstance(value, cp.Expression):
        value = list(cp.vec(value, order="C")) if value.ndim else [value]
    return tuple(map(_condition, value))


@frozen(eq=False)
class AtMost(LogicRule):
    """At most `count` of the conditions hold. They are a list, or the entries of one vector."""

    count: int
    conditions: tuple[Used, ...] = field(converter=_conditions)
    name: str | None = field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not hasattr(self.count, "__index__") or self.count < 0:
            raise InputError(f"AtMost needs a whole number, 0 or more, as its count, not {self.count!r}.")

    def disjunction(self) -> tuple[int, list[Constraints]]:
        return len(self.conditions) - self.count, [(each.expression <= 0,) for each in self.conditions]

    def __str__(self) -> str:
        return self.name or f"at most {self.count} of: " + text_of("; ".join(map(str, self.conditions)))


Rule: TypeAlias = cp.Constraint | LogicRule
