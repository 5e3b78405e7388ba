"""The game's unknowns in one row of columns: who owns each, and what it is called."""

import re
from bisect import bisect_right
from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import cvxpy as cp
import numpy as np
from attrs import frozen

from marketsim.arrays import Floats, Indices, Mask
from marketsim.errors import InputError
from marketsim.game.labels import Label, label_of, text_of
from marketsim.game.players import Player, owned_variables
from marketsim.kkt.form import Form, Shape
from marketsim.kkt.trees import variables_in

# Owners that are no player.
PRICE, AGGREGATE = -1, -2
_MAX_COLUMNS = 100_000_000
_REFUSED_ATTRIBUTES = ("complex", "imag", "symmetric", "diag", "PSD", "NSD", "hermitian", "sparsity")


@frozen(eq=False)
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

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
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

    def add(self, source: Any, shape: Shape, owner: int, **kind: Any) -> Span:
        self._require_room(source, prod(shape))
        span = Span(source, self.size, shape, owner, **kind)
        self.spans.append(span)
        self.size += span.size
        if not span.role:
            self._of_leaf[source.id] = span
        return span

    def _require_room(self, source: Any, count: int) -> None:
        if self.size + count > _MAX_COLUMNS:
            raise InputError(
                f"With {text_of(source)}, of {count:,} entries, the game has more than {_MAX_COLUMNS:,} "
                "variables and prices. Use fewer periods, nodes or players."
            )

    def add_variable(self, variable: cp.Variable, owner: int, player: str) -> None:
        self._require_room(variable, variable.size)
        attributes = variable.attributes
        for name in _REFUSED_ATTRIBUTES:
            if attributes.get(name) is not None and attributes.get(name) is not False:
                raise InputError(
                    f"Variable {variable.name()} of player {player!r} is declared {name}. "
                    "Use a plain variable, and state what you need as affine constraints."
                )
        binary, integer = _flags(variable, "boolean"), _flags(variable, "integer")
        lowest = stated_bounds(variable)[0]
        nonneg = binary | (False if isinstance(lowest, cp.Expression) else lowest == 0)
        self.add(variable, variable.shape, owner, nonneg=nonneg, integer=binary | integer, binary=binary)
        # cvxpy numbers unnamed variables across the whole process, so its names differ from run to run.
        if variable.name() == f"var{variable.id}":
            self._default_names[variable.name()] = f"var{len(self._default_names) + 1}"

    def of(self, leaf: Any) -> Span | None:
        return self._of_leaf.get(leaf.id)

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


def _flags(variable: cp.Variable, attribute: str) -> Mask | bool:
    stated = variable.attributes[attribute]
    if isinstance(stated, bool | np.bool_):
        return bool(stated)
    flags = np.zeros(variable.shape or (1,), dtype=bool)
    where: Indices = getattr(variable, f"{attribute}_idx")
    flags[tuple(where)] = True
    return flags.ravel()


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
            if owners.setdefault(variable.id, player.name) != player.name:
                raise InputError(
                    f"Players {owners[variable.id]!r} and {player.name!r} both own {variable.name()}. "
                    "List it in the `owns` of one of them."
                )
    columns = Columns()
    for index, (player, problem, variables) in enumerate(zip(players, problems, listed, strict=True)):
        if variables is None:
            found = variables_in([problem.objective, *problem.constraints])
            variables = tuple(variable for variable in found if variable.id not in owners)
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
