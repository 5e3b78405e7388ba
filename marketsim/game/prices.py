"""What players take as given: prices, the conditions that clear them, and equilibrium values."""

from typing import Any, cast

import cvxpy as cp
import numpy as np
from attrs import field, frozen

from marketsim.errors import InputError
from marketsim.game.labels import text_of
from marketsim.game.players import checked_name


class Price(cp.Parameter):
    """A cvxpy parameter that the market sets. With `nonneg`, supply may exceed demand at price 0."""

    def __init__(self, name: str, shape: int | tuple[int, ...] = (), nonneg: bool = False) -> None:
        checked_name(name, "price")
        try:
            super().__init__(shape, name=name, nonneg=bool(nonneg))
        except (TypeError, ValueError):
            raise InputError(f"Price {name!r} has shape {shape!r}. Give positive whole numbers.") from None

    def __deepcopy__(self, memo: dict[int, Any]) -> "Price":
        # cvxpy looks up copies by its own ids, and a price from another process may share one.
        return cast(Price, super().__deepcopy__({}))


class Given(cp.Parameter):
    """The equilibrium value of `expression`."""

    def __init__(self, expression: cp.Expression) -> None:
        super().__init__(expression.shape)
        self.expression = expression

    def name(self) -> str:
        return f"given({self.expression})"


def given(expression: Any) -> cp.Expression:
    """The equilibrium value of an affine expression: data to the player, even if its own variables are in it.

    A Cournot producer's revenue is `(price - slope * (q - given(q))) * q`.
    """
    return Given(as_expression(expression, "The argument of given()"))


def as_expression(value: Any, what: str) -> cp.Expression:
    """A cvxpy expression from one, from numbers, or from a list of either."""
    if isinstance(value, cp.Expression):
        return value
    if isinstance(value, list | tuple) and any(isinstance(item, cp.Expression) for item in value):
        return cp.hstack(value)
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a cvxpy expression or numbers, not {text_of(value)}.") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{what} is {text_of(value)}. Give finite numbers.")
    return cp.Constant(numbers)


@frozen(eq=False)
class Clearing:
    """`price` makes `supply` equal `demand`. Both are affine in variables and prices."""

    price: Price
    supply: cp.Expression = field(default=0.0)
    demand: cp.Expression = field(default=0.0)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.price, Price):
            raise InputError(f"A Clearing sets an ms.Price, not {text_of(self.price)}. Make one for it.")
        name = self.price.name()
        for side in ("supply", "demand"):
            value = as_expression(getattr(self, side), f"The {side} of price {name!r}")
            if value.shape != self.price.shape and value.size != 1:
                raise InputError(
                    f"The {side} of price {name!r} has shape {value.shape}, but the price has shape "
                    f"{self.price.shape}. Give one value for each entry of the price."
                )
            object.__setattr__(self, side, value)
