"""The outcome of a sweep: a verdict for each point, and tidy tables over all of them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve, field, frozen

from marketsim.equilibrium.result import Result
from marketsim.study.grid import Row
from marketsim.study.printing import sweep_text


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

    def __str__(self) -> str:
        verdicts = [point.verdict for point in self._points]
        return sweep_text(self.values, verdicts, self._tables.get("players"), self.best)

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
    return pd.Series(values, dtype=None if kinds in ({float}, {bool}, {str}) else object)
