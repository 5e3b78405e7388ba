"""Stacking the results of a sweep as they come. A DataFrame a point would cost many times its data."""

import sys
from array import array
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve

from marketsim.study.encoding import Record, decode_column, decode_verdict
from marketsim.study.grid import Row
from marketsim.study.outcomes import Point

_TYPE_CODES = {"float": "d", "integer": "q"}


class _Block:
    """The rows of one table, from all the points at which it has these columns of these kinds."""

    def __init__(self, kinds: dict[str, str]) -> None:
        self.first = sys.maxsize
        self._kinds, self._points = kinds, array("q")
        self._cells: list[Any] = [array(_TYPE_CODES[k]) if k in _TYPE_CODES else [] for k in kinds.values()]
        self._labels: dict[str, str] = {}

    def add(self, point: int, columns: list[list[Any]]) -> None:
        self.first = min(self.first, point)
        self._points.extend([point] * len(columns[0]) if columns else [])
        for kind, kept, cells in zip(self._kinds.values(), self._cells, columns, strict=True):
            kept.extend(map(self._labels.setdefault, cells, cells) if kind.endswith("text") else cells)

    def take(self) -> pd.DataFrame:
        """The table. Each column's cells are let go as soon as they are in it."""
        columns = {name: decode_column(kind, self._cells.pop(0)) for name, kind in self._kinds.items()}
        return pd.DataFrame({"point": np.asarray(self._points), **columns}, copy=False)


class Collector:
    def __init__(self) -> None:
        self._points: dict[int, Point] = {}
        self._blocks: dict[str, dict[tuple[tuple[str, str], ...], _Block]] = {}
        self._shared: dict[tuple[str, ...], tuple[str, ...]] = {}

    def add(self, point: int, row: Row, record: Record) -> None:
        summary = {sys.intern(name): value for name, value in record["summary"].items()}
        verdict = evolve(decode_verdict(record, {}), summary=summary, messages=self._once(record["messages"]))
        self._points[point] = Point(row, verdict, self._once(record["tables"]))
        for name, table in record["tables"].items():
            kinds = tuple((heading, kind) for heading, (kind, _) in table.items())
            blocks = self._blocks.setdefault(name, {})
            if kinds not in blocks:
                blocks[kinds] = _Block(dict(kinds))
            blocks[kinds].add(point, [cells for _, cells in table.values()])

    def finish(self) -> tuple[list[Point], dict[str, pd.DataFrame]]:
        """The points and tables in the order of the points, whatever the order in which they came."""
        points = [self._points[point] for point in sorted(self._points)]
        names = dict.fromkeys(name for point in points for name in point.tables)
        return points, {name: self._stacked(name) for name in names}

    def _once(self, texts: Any) -> tuple[str, ...]:
        return self._shared.setdefault(tuple(texts), tuple(texts))

    def _stacked(self, name: str) -> pd.DataFrame:
        parts = [
            block.take() for block in sorted(self._blocks.pop(name).values(), key=lambda each: each.first)
        ]
        # An empty table's columns have no real type, and must not change that of the others.
        filled = [part for part in parts if len(part)] or parts[:1]
        table = filled[0] if len(filled) == 1 else pd.concat(filled, ignore_index=True).infer_objects()
        if table["point"].is_monotonic_increasing:
            return table
        return table.sort_values("point", kind="stable", ignore_index=True)
