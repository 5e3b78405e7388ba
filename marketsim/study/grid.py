"""The points of a sweep: the product of several lists, or the rows of a table."""

import math
from collections.abc import Iterable, Mapping, Sized
from itertools import islice, product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from marketsim.errors import InputError

MAX_POINTS = 1_000_000

Row: TypeAlias = dict[str, Any]


def check_size(count: int) -> None:
    if count > MAX_POINTS:
        size = f"{count:,}" if count < 1e18 else "more than 10^18"
        raise InputError(
            f"The sweep has {size} points; the limit is {MAX_POINTS:,}. Take larger steps, or split it."
        )


def rows_of(values: Any) -> list[Row]:
    """The parameters of each point. In a product the last parameter changes fastest."""
    if isinstance(values, pd.DataFrame):
        rows = _table_rows(values)
    elif isinstance(values, Mapping):
        lists = [_sized(name, each) for name, each in values.items()]
        check_size(math.prod(map(len, lists)))
        rows = [dict(zip(values, map(_native, point), strict=True)) for point in product(*lists)]
    else:
        raise InputError(
            f"The values to sweep are {type(values).__name__}. Give {{name: values}} or a pandas DataFrame."
        )
    if not rows or not rows[0]:
        raise InputError("The sweep has no points. Give at least one parameter and one value.")
    for position, row in enumerate(rows):
        for name, value in row.items():
            if value is pd.NA or (isinstance(value, float) and math.isnan(value)):
                raise InputError(f"{name} is missing (NaN) at point {position}. Give it a value, or None.")
    return rows


def _table_rows(table: pd.DataFrame) -> list[Row]:
    check_size(len(table))
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise InputError(f"The table has several columns named {repeated!r}. Keep one.")
    points = table.itertuples(index=False, name=None)
    return [dict(zip(table.columns, map(_native, point), strict=True)) for point in points]


def _sized(name: str, values: Any) -> Any:
    if isinstance(values, str | Mapping | set | frozenset) or not isinstance(values, Iterable):
        raise InputError(f"The values of {name} are {values!r}. Give a list, or set one value with `fixed`.")
    sized = values if isinstance(values, Sized) else list(islice(values, MAX_POINTS + 1))
    if not len(sized):
        raise InputError(f"{name} has no values. Give at least one.")
    return sized


def _native(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
