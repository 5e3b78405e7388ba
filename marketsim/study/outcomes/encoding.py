"""Results as JSON values that give back exactly what was put in."""

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime, timedelta
from enum import Enum
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from marketsim.equilibrium.result.record import Result, tables_in
from marketsim.study.scenario.parameters import native

FORMAT = 1
# A whole result in JSON's types: how it travels between processes, and how a journal holds it.
Record: TypeAlias = dict[str, Any]

_NUMERIC = {"b": "boolean", "i": "integer", "u": "integer", "f": "float"}
_DTYPES = {"boolean": bool, "integer": np.int64, "float": float}


def plain(value: Any) -> Any:
    """A value in JSON's own types. Floats stay as they are, finite or not."""
    if isinstance(value, Enum):
        return plain(value.value)
    if isinstance(value := native(value), np.datetime64 | np.timedelta64):
        return str(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "mM":
        return [plain(each) for each in value] if value.ndim else plain(value[()])
    if isinstance(value, np.generic | np.ndarray | pd.Series):
        return plain(value.tolist())
    if value is None or isinstance(value, str | int | float):
        return value
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(each) for each in value]
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value), key=str)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, timedelta):
        return pd.Timedelta(value).isoformat()
    if hasattr(value, "isoformat"):
        return value.isoformat()
    # Not its repr, which may hold an address that differs from run to run.
    return getattr(value, "__name__", None) or f"<{type(value).__name__}>"


def cells_of(column: pd.Series) -> list[Any]:
    """A column's values in JSON's own types. Missing text is None."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.tolist()
    if column.dtype.kind == "M":
        # A long table holds each time once for every node or unit.
        codes, times = pd.factorize(column)
        return np.array([*map(plain, times), None], dtype=object)[codes].tolist()
    cells = column.tolist()
    if all(type(each) is str for each in cells):
        return cells
    pairs = zip(cells, column.isna().tolist(), strict=True)
    return [None if is_missing else each if type(each) is str else plain(each) for each, is_missing in pairs]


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
    """The kind of a column (float, integer, boolean, text, optional text, time, date or value), and cells."""
    cells = cells_of(column)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in _NUMERIC:
        return _NUMERIC[column.dtype.kind], cells
    if column.dtype.kind == "M":
        return f"time {column.dtype}", cells
    if column.dtype == object and len(column) and all(type(each) is date for each in column):
        return "date", cells
    if not all(each is None or isinstance(each, str) for each in cells):
        return "value", cells
    return "optional text" if None in cells else "text", cells


def decode_column(kind: str, cells: list[Any]) -> Any:
    if kind in _DTYPES:
        return np.asarray(cells, dtype=_DTYPES[kind])
    if kind == "date":
        return pd.Series([cell and date.fromisoformat(cell) for cell in cells], dtype=object)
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
        for name, table in tables_in(result).items()
    }
    return encode_verdict(result) | {"tables": tables}


def decode_result(entry: Record) -> Result:
    tables = {
        name: pd.DataFrame({heading: decode_column(*column) for heading, column in table.items()})
        for name, table in entry["tables"].items()
    }
    return decode_verdict(entry, tables)


def time_types(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """What to save beside `parameters`, so that `parameters_in` gives dates back as dates."""
    types = {}
    for name, value in zip(parameters, map(native, parameters.values()), strict=True):
        if isinstance(value, datetime | timedelta) and value is not pd.NaT:
            kind = "datetime" if isinstance(value, datetime) else "timedelta"
            types[name] = [kind, getattr(value, "unit", "us"), str(getattr(value, "tzinfo", None) or "")]
        elif type(value) is date:
            types[name] = ["date", "", ""]
        elif isinstance(value, np.timedelta64):
            types[name] = ["timedelta64", np.datetime_data(value.dtype)[0], ""]
    return {"times": types} if types else {}


def parameters_in(entry: Mapping[str, Any]) -> dict[str, Any]:
    values = dict(entry["parameters"])
    for name, (kind, unit, zone) in entry.get("times", {}).items():
        if kind == "date":
            values[name] = date.fromisoformat(values[name])
        elif kind == "timedelta64":
            values[name] = np.timedelta64(int(values[name].split()[0]), unit)
        else:
            values[name] = (pd.Timestamp if kind == "datetime" else pd.Timedelta)(values[name]).as_unit(unit)
            # A zone that is not known here leaves the time with its offset.
            with suppress(LookupError, ValueError):
                values[name] = values[name].tz_convert(zone) if zone else values[name]
    return values
