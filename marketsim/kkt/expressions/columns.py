"""The game's unknowns in one row of columns: who owns each, and what it is called."""

import os
import re
from bisect import bisect_right
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from math import prod
from typing import Any
from uuid import uuid4

import cvxpy as cp
import numpy as np
from attrs import frozen

from marketsim.arrays import Floats, Indices, Mask
from marketsim.errors import InputError
from marketsim.game.labels import Label, label_of, text_of
from marketsim.game.players import Player, owned_variables
from marketsim.game.trees import variables_in
from marketsim.kkt.expressions.atoms import PRICE_ATTRIBUTES, VARIABLE_ATTRIBUTES, other_attribute
from marketsim.kkt.expressions.form import Form, Shape

# Owners that are no player.
PRICE, AGGREGATE = -1, -2
_MAX_COLUMNS = 100_000_000
_RUN = uuid4().hex


@frozen(eq=False, slots=False)
class Span:
    """The columns of one variable or price, or helper columns that stand for a part of `source`."""

    source: Any
    start: int
    shape: Shape
    owner: int
    nonneg: Mask | bool = False
    integer: Mask | bool = False
    binary: Mask | bool = False
    # A helper's role, and how its values follow from the columns before it.
    role: str = ""
    fill: Callable[[Floats], Floats] | None = None
    # A player's share in a helper of a shared constraint. No payoff and no possible move depends on it.
    is_share: bool = False

    @cached_property
    def size(self) -> int:
        return prod(self.shape)

    @cached_property
    def where(self) -> slice:
        return slice(self.start, self.start + self.size)

    @property
    def form(self) -> Form:
        return Form.of_columns(self.start, self.shape)


class Columns:
    """Variables come first, player by player; then prices; then helpers."""

    def __init__(self) -> None:
        self.spans: list[Span] = []
        self.size = 0
        self._of_leaf: dict[int, Span] = {}
        self._default_names: dict[str, str] = {}
        # The name that stands for a default one, by the variable's first column.
        self._numbered: dict[int, str] = {}
        self._process = _RUN, os.getpid()
        # In a copy: the spans by the marks of the leaves that it was copied from.
        self._of_original: dict[tuple[Any, ...], Span | None] = {}
        self._table = np.zeros((2, 0), dtype=np.int64)

    def __getstate__(self) -> dict[str, Any]:
        originals = dict(self._of_original)
        for span in self._of_leaf.values() if not originals else ():
            mark = _mark(span.source)
            originals[mark] = None if mark in originals else span
        return vars(self) | {"_of_leaf": list(self._of_leaf.values()), "_of_original": originals}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _of_leaf={id(span.source): span for span in state["_of_leaf"]})

    def extendable(self) -> "Columns":
        """The same columns, to which helpers can be added without changing these."""
        other = Columns()
        vars(other).update(vars(self), spans=list(self.spans))
        return other

    def add(self, source: Any, shape: Shape, owner: int, **kind: Any) -> Span:
        self._require_room(source, prod(shape))
        span = Span(source, self.size, shape, owner, **kind)
        self.spans.append(span)
        self.size += span.size
        if not span.role:
            self._of_leaf[id(source)] = span
        return span

    def _require_room(self, source: Any, count: int) -> None:
        if self.size + count > _MAX_COLUMNS:
            raise InputError(
                f"With {text_of(source)}, of {count:,} entries, the game has more than {_MAX_COLUMNS:,} "
                "variables and prices. Use fewer periods, nodes or players."
            )

    def add_variable(self, variable: cp.Variable, owner: int, player: str) -> None:
        self._require_room(variable, variable.size)
        if name := other_attribute(variable, VARIABLE_ATTRIBUTES):
            raise InputError(
                f"Variable {variable.name()} of player {player!r} is declared {name}. "
                "Use a plain variable, and state what you need as affine constraints."
            )
        binary, integer = _flags(variable, "boolean", player), _flags(variable, "integer", player)
        lowest = stated_bounds(variable)[0]
        nonneg = binary | (False if isinstance(lowest, cp.Expression) else lowest == 0)
        span = self.add(
            variable, variable.shape, owner, nonneg=nonneg, integer=binary | integer, binary=binary
        )
        # cvxpy numbers unnamed variables across the whole process, so its names differ from run to run.
        if _is_unnamed(variable) or variable.name() in self._default_names:
            self._numbered[span.start] = f"var{len(self._numbered) + 1}"
            self._default_names.setdefault(variable.name(), self._numbered[span.start])

    def add_price(self, price: cp.Parameter) -> None:
        if name := other_attribute(price, PRICE_ATTRIBUTES):
            raise InputError(f"Price {price.name()!r} is declared {name}. A price can only be nonneg.")
        self.add(price, price.shape, PRICE, nonneg=bool(price.attributes["nonneg"]))

    def of(self, leaf: Any) -> Span | None:
        """The columns of this very object. cvxpy's ids would not do: each process counts them afresh.

        A result that was copied or pickled without its game still answers for the originals: by id, name and
        shape together, and in another process only for those that the user named.
        """
        span = self._of_leaf.get(id(leaf))
        if (
            span is None
            and self._of_original
            and (self._process == (_RUN, os.getpid()) or not _is_unnamed(leaf))
        ):
            return self._of_original.get(_mark(leaf))
        return span

    def _places(self, columns: Indices) -> Indices:
        """The place of each column's span. Brings the table of the spans' starts and owners up to date."""
        if new := [(span.start, span.owner) for span in self.spans[self._table.shape[1] :]]:
            self._table = np.hstack([self._table, np.array(new).T])
        return np.searchsorted(self._table[0], columns, side="right") - 1

    def spans_of(self, columns: Indices) -> list[Span]:
        """The spans that hold these columns, each once."""
        return [self.spans[place] for place in np.unique(self._places(columns)).tolist()]

    def starts_of(self, columns: Indices) -> Indices:
        places = self._places(columns)
        return self._table[0, places]

    def owners_of(self, columns: Indices) -> Indices:
        places = self._places(columns)
        return self._table[1, places]

    def gather(self, attribute: str) -> Any:
        """One attribute of the spans, for every column."""
        values = np.empty(self.size, dtype=int if attribute == "owner" else bool)
        for span in self.spans:
            values[span.where] = getattr(span, attribute)
        return values

    def span_at(self, column: int) -> Span:
        return self.spans[bisect_right(self.spans, column, key=lambda span: span.start) - 1]

    def name(self, column: int) -> str:
        span = self.span_at(column)
        return self.label(span.source, span.role).entry(span.shape, column - span.start)

    def names(self, span: Span) -> list[str]:
        label = self.label(span.source, span.role)
        return [label.entry(span.shape, position) for position in range(span.size)]

    def label(self, source: Any, role: str = "") -> Label:
        label = label_of(source)
        span = self._of_leaf.get(id(source))
        if span is not None and span.start in self._numbered and label.name == source.name():
            name = self._numbered[span.start]
        else:
            name = self._renamed(label.name)
        return Label(role.format(name) if role else name, label.axes, label.unit)

    def text(self, item: Any) -> str:
        return self._renamed(text_of(item))

    def _renamed(self, text: str) -> str:
        return re.sub(r"\bvar\d+\b", lambda match: self._default_names.get(match[0], match[0]), text)

    def filled(self, point: Floats) -> Floats:
        """The point with every helper column worked out from the variables and prices."""
        point = point.copy()
        for span in self.spans:
            if span.fill is not None:
                point[span.where] = span.fill(point)
        return point


def _is_unnamed(leaf: Any) -> bool:
    return bool(leaf.name() == f"var{leaf.id}")


def _mark(leaf: Any) -> tuple[Any, ...]:
    return leaf.id, leaf.name(), leaf.shape


def _flags(variable: cp.Variable, attribute: str, player: str) -> Mask | bool:
    """The entries that are declared boolean or integer: all, none, or those at one index for each axis."""
    stated = variable.attributes[attribute]
    if isinstance(stated, bool | np.bool_) or not stated:
        return bool(stated)
    flags = np.zeros(variable.shape or (1,), dtype=bool)
    # cvxpy reads a mask as the indices 0 and 1, which nobody means.
    with suppress(IndexError, TypeError, ValueError):
        if len(stated) == flags.ndim and not any(np.asarray(axis).dtype == bool for axis in stated):
            flags[tuple(stated)] = True
            return flags.ravel()
    raise InputError(
        f"Variable {variable.name()} of player {player!r}, of shape {variable.shape}, has {attribute}="
        f"{text_of(stated)}. Give True, or one sequence of indices for each axis, as np.nonzero does."
    )


def stated_bounds(variable: cp.Variable) -> tuple[Any, Any]:
    """The bounds in a variable's declaration: each a number, a flat array or an expression."""
    attributes = variable.attributes
    lower = 0.0 if attributes["nonneg"] or attributes["pos"] else -np.inf
    upper = 0.0 if attributes["nonpos"] or attributes["neg"] else np.inf
    if attributes.get("bounds") is None:
        return lower, upper

    def tighter(sign_bound: float, bound: Any, pick: Any) -> Any:
        if bound is None:
            return sign_bound
        if isinstance(bound, cp.Expression):
            if bound.variables() or bound.parameters():
                return (
                    bound
                    if np.isinf(sign_bound)
                    else (cp.maximum if pick is np.maximum else cp.minimum)(bound, 0)
                )
            bound = bound.value
        return pick(sign_bound, np.broadcast_to(bound, variable.shape).ravel())

    low, high = variable.bounds
    return tighter(lower, low, np.maximum), tighter(upper, high, np.minimum)


def assign_owners(players: Sequence[Player], problems: Sequence[cp.Problem]) -> Columns:
    """Columns for all variables. A player that lists none owns those in its problem that nobody lists."""
    listed = [owned_variables(player.name, player.owns) for player in players]
    owners: dict[int, str] = {}
    for player, variables in zip(players, listed, strict=True):
        for variable in variables or ():
            if owners.setdefault(id(variable), player.name) != player.name:
                raise InputError(
                    f"Players {owners[id(variable)]!r} and {player.name!r} both own {variable.name()}. "
                    "List it in the `owns` of one of them."
                )
    columns = Columns()
    for index, (player, problem, variables) in enumerate(zip(players, problems, listed, strict=True)):
        if variables is None:
            found = variables_in([problem.objective, *problem.constraints])
            variables = tuple(variable for variable in found if id(variable) not in owners)
        for variable in variables:
            span = columns.of(variable)
            if span is None:
                columns.add_variable(variable, index, player.name)
            elif span.owner != index:
                raise InputError(
                    f"It is unclear who owns {variable.name()}: it is in the problems of "
                    f"{players[span.owner].name!r} and {player.name!r}. List it in the `owns` of its owner."
                )
    return columns
