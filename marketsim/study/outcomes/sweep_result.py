"""The outcome of a sweep: a verdict for each point, and tidy tables that are stacked as the points come."""

import math
import sys
from array import array
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve, field, frozen

from marketsim.equilibrium.result.markup import page_html
from marketsim.equilibrium.result.printing import Page
from marketsim.equilibrium.result.record import Result
from marketsim.study.outcomes.display import sweep_page
from marketsim.study.outcomes.encoding import Record, decode_column, decode_verdict
from marketsim.study.scenario.parameters import Row

_TYPE_CODES = {"float": "d", "integer": "q"}


@frozen(eq=False)
class Best:
    """The swept parameters at which `target` is greatest, or least, among equilibria.

    If no point is an equilibrium, `parameters` is empty and `result` is None.
    """

    target: str
    least: bool
    parameters: Mapping[str, Any] = field(factory=dict)
    value: float = math.nan
    result: Result | None = None
    messages: tuple[str, ...] = ()


@frozen(eq=False)
class Point:
    """A point's swept parameters, its result without the tables, and the names of those."""

    row: Row
    verdict: Result
    tables: tuple[str, ...]


@frozen(eq=False, repr=False)
class Sweep:
    """Many solves. `sweep[k]` is the `Result` of point k, counted from 0.

    `points` has one row a point, failed ones too. `tables` are the points' tables, stacked. Both start
    with `point` and the swept parameters; one whose name a column already has is `parameter_<name>` there.
    `fixed` holds the other parameters, and `units` those of the swept ones that have one.
    """

    _points: Sequence[Point]
    _tables: Mapping[str, pd.DataFrame]
    fixed: Mapping[str, Any]
    options: Mapping[str, Any]
    units: Mapping[str, str]
    best: Best | None = None

    @property
    def swept(self) -> tuple[str, ...]:
        """The names of the swept parameters."""
        return tuple(self._points[0].row) if self._points else ()

    @property
    def points(self) -> pd.DataFrame:
        verdicts = [point.verdict for point in self._points]
        table = pd.DataFrame(
            {
                "point": np.arange(len(self)),
                "status": [each.status.value for each in verdicts],
                "exists": pd.Series([each.exists for each in verdicts], dtype=object),
            }
        )
        summaries = pd.DataFrame([each.summary for each in verdicts])
        for name, column in summaries.items():
            table[f"summary_{name}" if name in table else name] = column
        table["residual"] = [each.residual for each in verdicts]
        table["messages"] = ["\n".join(each.messages) for each in verdicts]
        return self._labelled(table, self.values)

    @property
    def values(self) -> pd.DataFrame:
        """The swept parameters, one row a point: what `sweep` takes to solve the same points again."""
        return pd.DataFrame({name: _column([each.row[name] for each in self._points]) for name in self.swept})

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        values = self.values
        return {name: self._labelled(table, values) for name, table in self._tables.items()}

    def parameters(self, point: int) -> dict[str, Any]:
        """All parameters of one point."""
        return {**self.fixed, **self._points[point].row}

    def __len__(self) -> int:
        return len(self._points)

    def __getitem__(self, point: int) -> Result:
        point = range(len(self))[point]
        tables = {}
        for name in self._points[point].tables:
            table = self._tables[name]
            start, stop = table["point"].searchsorted([point, point + 1])
            tables[name] = table.iloc[start:stop, 1:].reset_index(drop=True)
        return evolve(self._points[point].verdict, tables=tables)

    def __iter__(self) -> Iterator[Result]:
        return (self[point] for point in range(len(self)))

    def _page(self) -> Page:
        return sweep_page(self, [point.verdict for point in self._points], self._tables.get("players"))

    def __str__(self) -> str:
        return str(self._page())

    def _repr_html_(self) -> str:
        return page_html(self._page())

    def __repr__(self) -> str:
        return f"Sweep({len(self):,} points over {list(self.swept)}, tables={list(self._tables)})"

    @staticmethod
    def _labelled(table: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
        labels = values.take(table["point"]).reset_index(drop=True)
        labels.columns = [f"parameter_{name}" if name in table else name for name in labels]
        return pd.concat([table[["point"]], labels, table.iloc[:, 1:]], axis=1)


def parts_of(sweep: Sweep) -> tuple[Sequence[Point], Mapping[str, pd.DataFrame]]:
    """The points, and the stacked tables without their parameters, neither copied."""
    return sweep._points, sweep._tables


def _column(values: list[Any]) -> pd.Series:
    kinds = {float if type(value) is int else type(value) for value in values}
    is_time = all(issubclass(kind, datetime | timedelta) for kind in kinds)
    return pd.Series(values, dtype=None if is_time or kinds in ({float}, {bool}, {str}) else object)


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
    """Stacks the results of a sweep as they come. A DataFrame a point would cost many times its data."""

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
