"""Users' labels and numbers as checked columns."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from marketsim.arrays import Floats, Mask
from marketsim.errors import InputError, some, suggest

# Squares and fourth powers of anything smaller stay finite.
LARGEST = 1e30


def label(value: Any, what: str) -> str:
    """An id as text. A table may hold the id 3 as 3.0."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if pd.isna(value) is True or not str(value).strip():
        raise InputError(f"{what} is {value!r}. Give a number or a name.")
    return str(value)


def labels(values: Iterable[Any], what: str) -> list[str]:
    return [value if type(value) is str and value else label(value, what) for value in values]


def number(value: Any, what: str, least: float = -math.inf, *, strictly: bool = False) -> float:
    """A finite number that is at least, or `strictly` above, `least`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool) and -LARGEST < float(value) < LARGEST
    if not is_number or float(value) < least or (strictly and value == least):
        bound = "" if least == -math.inf else f" above {least:g}" if strictly else f", {least:g} or more"
        raise InputError(f"{what} is {value!r}. Give a finite number{bound}.")
    return float(value)


def numbers(values: Sequence[Any], what: Callable[[int], str]) -> Floats:
    """A column as floats, with NaN for None. `what` names the entry at a position."""
    try:
        return np.array(values, dtype=float).reshape(len(values))
    except (TypeError, ValueError):
        cells = enumerate(values)
        return np.array([np.nan if pd.isna(cell) is True else number(cell, what(row)) for row, cell in cells])


def refuse(bad: Mask, values: Floats, what: Callable[[int], str], remedy: str) -> None:
    if bad.any():
        row, others = int(bad.argmax()), int(bad.sum()) - 1
        rest = f" The same goes for {others:,} more." if others else ""
        raise InputError(f"{what(row)} is {values[row]:g}. {remedy}{rest}")


def amounts(values: Sequence[Any], what: Callable[[int], str], *, signed: bool = False) -> Floats:
    """A column of finite numbers, which are 0 or more unless `signed`."""
    column = numbers(values, what)
    is_good = (np.abs(column) < LARGEST) & (signed | (column >= 0))
    refuse(~is_good, column, what, "Give a finite number." if signed else "Give a finite number, 0 or more.")
    return column


def require_distinct(names: Sequence[str], kind: str, remedy: str) -> None:
    if len(set(names)) < len(names):
        repeated = [repr(name) for name, count in Counter(names).items() if count > 1]
        raise InputError(f"Several {kind} are named {some(repeated)}. {remedy}")


def require_columns(table: pd.DataFrame, kind: str, needed: Sequence[str]) -> None:
    for name in needed:
        if name not in table.columns:
            raise InputError(f"The table of {kind} has no column {name!r}. {suggest(name, table.columns)}")
    require_distinct([str(name) for name in table.columns], f"columns of the table of {kind}", "Rename one.")
