"""Results as the strict JSON that `--json` prints."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd

from marketsim.equilibrium.result import Result

FORMAT = 1


def plain(value: Any) -> Any:
    """A value in JSON's own types. Floats stay as they are, finite or not."""
    if isinstance(value, Enum):
        return plain(value.value)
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
    if hasattr(value, "isoformat"):
        return value.isoformat()
    # Not its repr, which may hold an address that differs from run to run.
    return getattr(value, "__name__", None) or f"<{type(value).__name__}>"


def result_json(result: Result, parameters: Mapping[str, Any]) -> str:
    nulls: list[str] = []
    body = {
        "residual": _finite(result.residual, "residual", nulls),
        "parameters": _finite(plain(parameters), "parameters", nulls),
        "summary": _finite(plain(result.summary), "summary", nulls),
        "tables": {name: _records(name, table, nulls) for name, table in result.tables.items()},
    }
    messages = list(result.messages)
    if nulls:
        messages.append(
            f"Missing or infinite numbers are given as null in: {', '.join(dict.fromkeys(nulls))}."
        )
    head = {"format": FORMAT, "status": result.status.value, "exists": plain(result.exists)}
    return json.dumps(head | {"messages": messages} | body, allow_nan=False)


def sweep_json(sweep: Any) -> Iterator[str]:
    """The JSON of a sweep in pieces, so that it is never in memory as a whole."""
    yield f'{{"format": {FORMAT}, "points": ['
    for point, result in enumerate(sweep):
        yield ("," if point else "") + "\n" + result_json(result, sweep.parameters(point))
    yield "\n]"
    if best := sweep.best:
        found = {"target": best.target, "least": best.least, "parameters": plain(best.parameters)}
        found = _finite(found | {"value": best.value, "messages": list(best.messages)}, "best", [])
        point_json = result_json(best.result, {**sweep.fixed, **best.parameters}) if best.result else "null"
        yield f', "best": {json.dumps(found, allow_nan=False)[:-1]}, "point": {point_json}}}'
    yield "}"


def _finite(value: Any, place: str, nulls: list[str]) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each, f"{place}.{key}", nulls) for key, each in value.items()}
    if isinstance(value, list):
        return [_finite(each, place, nulls) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        nulls.append(place)
        return None
    return value


def cells_of(column: pd.Series) -> list[Any]:
    """A column's values in JSON's own types. Missing text is None."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.tolist()
    cells = column.tolist()
    if all(type(each) is str for each in cells):
        return cells
    pairs = zip(cells, column.isna().tolist(), strict=True)
    return [None if is_missing else each if type(each) is str else plain(each) for each, is_missing in pairs]


def _records(name: str, table: pd.DataFrame, nulls: list[str]) -> list[dict[str, Any]]:
    columns = []
    for heading, column in table.items():
        cells = cells_of(column)
        if column.dtype.kind not in "biuf" or not np.isfinite(column.to_numpy(float, na_value=np.nan)).all():
            cells = _finite(cells, f"{name}.{heading}", nulls)
        columns.append(cells)
    headings = [str(heading) for heading in table.columns]
    return [dict(zip(headings, row, strict=True)) for row in zip(*columns, strict=True)]
