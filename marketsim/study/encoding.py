"""Results as JSON values that give back exactly what was put in."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from marketsim.equilibrium.result import Result
from marketsim.study.records import cells_of, plain

# A whole result in JSON's types: how it travels between processes, and how a journal holds it.
Record: TypeAlias = dict[str, Any]

_NUMERIC = {"b": "boolean", "i": "integer", "u": "integer", "f": "float"}
_DTYPES = {"boolean": bool, "integer": np.int64, "float": float}


def exact(value: Any) -> Any:
    """Strict JSON for a plain value: a number that is not finite becomes {"float": "inf"}."""
    if isinstance(value, dict):
        return {key: exact(each) for key, each in value.items()}
    if isinstance(value, list):
        return [exact(each) for each in value]
    return {"float": repr(value)} if isinstance(value, float) and not math.isfinite(value) else value


def restore_float(entry: dict[str, Any]) -> Any:
    """The `object_hook` that undoes `exact`."""
    return (
        float(entry["float"]) if len(entry) == 1 and entry.get("float") in ("nan", "inf", "-inf") else entry
    )


def encode_column(column: pd.Series) -> tuple[str, list[Any]]:
    """The kind of a column (float, integer, boolean, text, optional text, time or value) and its cells."""
    cells = cells_of(column)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in _NUMERIC:
        return _NUMERIC[column.dtype.kind], cells
    if column.dtype.kind == "M":
        return f"time {column.dtype}", cells
    if not all(each is None or isinstance(each, str) for each in cells):
        return "value", cells
    return "optional text" if None in cells else "text", cells


def decode_column(kind: str, cells: list[Any]) -> Any:
    if kind in _DTYPES:
        return np.asarray(cells, dtype=_DTYPES[kind])
    if kind.startswith("time "):
        times = pd.to_datetime(pd.Series(cells, dtype=object), utc="," in kind, format="ISO8601")
        return times.astype(kind.removeprefix("time "))
    return pd.Series(cells, dtype=object if kind == "value" else None if cells else str)


def encode_verdict(result: Result) -> dict[str, Any]:
    """All of a result but its tables."""
    parts = {name: getattr(result, name) for name in ("status", "exists", "messages", "residual", "summary")}
    return plain(parts)


def decode_verdict(entry: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> Result:
    messages, residual = map(str, entry["messages"]), float(entry["residual"])
    return Result(entry["status"], entry["exists"], messages, residual, dict(entry["summary"]), tables)


def encode_result(result: Result) -> Record:
    tables = {
        name: {str(heading): list(encode_column(column)) for heading, column in table.items()}
        for name, table in result.tables.items()
    }
    return encode_verdict(result) | {"tables": tables}


def decode_result(entry: Record) -> Result:
    tables = {
        name: pd.DataFrame({heading: decode_column(*column) for heading, column in table.items()})
        for name, table in entry["tables"].items()
    }
    return decode_verdict(entry, tables)
