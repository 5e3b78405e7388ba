"""The result of a solve: the verdict, labelled tables, and the point behind them."""

import math
from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import Any, Protocol

import pandas as pd
from attrs import field, frozen

from marketsim.equilibrium.result.markup import page_html
from marketsim.equilibrium.result.overview import result_page
from marketsim.equilibrium.result.printing import Page
from marketsim.errors import InputError


class Status(StrEnum):
    """What point a result holds."""

    EQUILIBRIUM = "equilibrium"
    STATIONARY = "stationary"
    INFEASIBLE = "infeasible"
    LIMIT = "limit"
    UNCHECKED = "unchecked"
    REJECTED = "rejected"
    ERROR = "error"

    def __repr__(self) -> str:
        return repr(self.value)


class Values(Protocol):
    """The point behind a result."""

    def value(self, expression: Any) -> Any: ...

    def dual(self, constraint: Any) -> Any: ...


def _texts(messages: Iterable[str]) -> tuple[str, ...]:
    return tuple(messages)


@frozen(eq=False, repr=False)
class Result:
    """A checked answer.

    `status` says what point is held. `exists` says whether an equilibrium that obeys the rules exists:
    True, False (proved) or None (not known). `residual` is the point's largest relative violation of the
    joint conditions. `summary` and `tables` hand out copies, so a result never changes.
    """

    status: Status = field(converter=Status)
    exists: bool | None = None
    messages: tuple[str, ...] = field(default=(), converter=_texts)
    residual: float = math.nan
    _summary: Mapping[str, Any] = field(factory=dict)
    _tables: Mapping[str, pd.DataFrame] = field(factory=dict)
    _point: Values | None = None

    @property
    def summary(self) -> dict[str, Any]:
        return dict(self._summary)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: table.copy() for name, table in self._tables.items()}

    def value(self, expression: Any) -> Any:
        """The value of a cvxpy expression at the point: a float, or an array of the expression's shape."""
        return _plain(self._held().value(expression))

    def dual(self, constraint: Any) -> Any:
        """The multiplier of a player's or a shared constraint: the payoff from one more unit of room.

        For `a == b` that is the payoff from raising b.
        """
        return _plain(self._held().dual(constraint))

    def _held(self) -> Values:
        if self._point is None:
            if self._tables:
                raise InputError("This result keeps its tables but not the game's variables. Use .tables.")
            raise InputError(f"This result holds no point: its status is {self.status!r}. See .messages.")
        return self._point

    def _page(self) -> Page:
        return result_page(
            self.status, self.exists, self.messages, self.residual, self._summary, self._tables
        )

    def __str__(self) -> str:
        return str(self._page())

    def _repr_html_(self) -> str:
        return page_html(self._page())

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, exists={self.exists}, tables={list(self._tables)})"


def tables_in(result: Result) -> Mapping[str, pd.DataFrame]:
    """The tables themselves, not copies."""
    return result._tables


def _plain(values: Any) -> Any:
    return float(values) if getattr(values, "ndim", 0) == 0 else values
