"""The rows that a player adds to a result's tables, stated before the solve and valued after it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from attrs import frozen

from marketsim.arrays import Floats
from marketsim.errors import InputError
from marketsim.game.players import Point
from marketsim.game.prices import as_expression
from marketsim.power.assets.inputs import label
from marketsim.power.formulation.indexing import Indexed, IndexSet
from marketsim.power.trading.exchange import Exchange

# The tables that players share: their labels, and their columns with the value where a player gives none.
SHARED: dict[str, tuple[tuple[str, ...], dict[str, float]]] = {
    "dispatch": (("player", "unit", "node"), {"output": 0, "on": 1}),
    "investment": (("player", "unit", "node"), {"built": 0, "cost": 0}),
    "flows": (("line", "from", "to"), {"flow": 0, "capacity": np.nan, "loss": 0, "rent": np.nan}),
    "storage": (("player", "storage", "node"), {"charge": 0, "discharge": 0, "level": 0, "tariff": np.nan}),
    "demand": (("node",), {"demand": 0, "shed": 0}),
}
_MARKETS_OWN = (
    "players",
    "variables",
    "prices",
    "periods",
    "accounts",
    "sales",
    "tariffs",
    "reserve",
    "points",
)


@frozen(eq=False)
class Rows:
    """Some items of a table: the `labels` that name each, and `columns` with a value an item and period."""

    table: str
    labels: Mapping[str, Any]
    columns: Mapping[str, Indexed | Floats | Callable[[Point], Floats]]

    def values(self, name: str, point: Point, shape: tuple[int, int], default: float) -> Floats:
        """A column at a point, with `default` in the cells that an expression does not cover."""
        if isinstance(column := self.columns[name], Indexed):
            return column.table(point, default)
        what = f"The column {name!r} of {self.table!r}"
        try:
            values = np.asarray(column(point) if callable(column) else column, dtype=float)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{what} raised {error!r}. Let it give numbers from result.value.") from error
        _check_shape(values.shape, shape, what)
        return values.reshape(shape) if values.shape else values


def stated_rows(exchange: Exchange, player: str, table: str, given: Mapping[str, Any]) -> Rows:
    """The rows that `MarketAccess.add_rows` describes, checked."""
    what = f"{player!r} adds rows to {table!r}"
    if not isinstance(table, str) or not table.isidentifier() or table in _MARKETS_OWN:
        raise InputError(f"{what}. Name one of {', '.join(SHARED)}, or a new table in letters, digits and _.")
    if table != table.casefold() and table.casefold() in (*SHARED, *_MARKETS_OWN):
        raise InputError(f"{what}, but the market has {table.casefold()!r}. Write that, or another name.")
    if "period" in given:
        raise InputError(f"{what} with a `period`, which the market fills in. Leave it out.")
    keys, numeric = SHARED.get(table, (("player",), {}))
    texts = [key for key, x in given.items() if key not in numeric and isinstance(_entries(x)[0], str)]
    labels, row = {}, f"A row that {player!r} adds to {table!r}"
    for key in dict.fromkeys([*keys, *texts]):
        if key in ("node", "from", "to"):
            labels[key] = [exchange.nodes.name(x, row) for x in _entries(given.get(key))]
        else:
            labels[key] = [label(x, f"{row}: {key}") for x in _entries(given.get(key, player))]
    count = max(map(len, labels.values()))
    if any(len(each) not in (1, count) for each in labels.values()):
        raise InputError(f"{what} with lists of labels that differ in length. Give one label an item.")
    cells = IndexSet([player] * count, 1 if table == "investment" else len(exchange.periods))
    columns = {key: _column(x, cells, f"{row}: {key}") for key, x in given.items() if key not in labels}
    if not columns:
        raise InputError(f"{what} with labels only. Give a column of values too, such as output=....")
    return Rows(table, {key: each * (count // len(each)) for key, each in labels.items()}, columns)


def check_columns(rows: Sequence[Rows]) -> None:
    labels = {(each.table, key) for each in rows for key in each.labels}
    for table, key in sorted(labels & {(each.table, key) for each in rows for key in each.columns}):
        raise InputError(f"The column {key!r} of {table!r} is given as text and as numbers. Rename one.")


def _check_shape(given: tuple[int, ...], shape: tuple[int, int], what: str) -> None:
    if given not in ((), shape) and not (1 in shape and given == (shape[0] * shape[1],)):
        raise InputError(f"{what} has shape {given}. Give a value for each item and period: {shape}.")


def _entries(value: Any) -> list[Any]:
    is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
    return list(value) if is_list and len(value) else [value]


def _column(value: Any, cells: IndexSet, what: str) -> Indexed | Callable[[Point], Floats]:
    if isinstance(value, Indexed) or callable(value):
        return value
    amount = as_expression(value, what)
    _check_shape(amount.shape, cells.shape, what)
    flat = cp.reshape(amount, (len(cells),), order="C") if amount.shape else amount * np.ones(len(cells))
    return Indexed(cells, flat)
