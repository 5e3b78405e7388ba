"""A sweep as text: the count of each verdict, then one line a point."""

import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from marketsim.equilibrium.printing import cell_text, printable, table_lines
from marketsim.equilibrium.result import Result
from marketsim.errors import some
from marketsim.study.records import plain

_WIDTH = 100
_ROWS = 50
_PLAYERS = 5
_MESSAGES = 5
_FIGURES = ("objective", "welfare", "production_cost", "beckmann")


def sweep_text(
    values: pd.DataFrame, verdicts: Sequence[Result], players: pd.DataFrame | None, best: Any
) -> str:
    counts = Counter(each.status.value for each in verdicts)
    listed = ", ".join(f"{count:,} {status}" for status, count in counts.most_common())
    lines = [f"{len(verdicts):,} point{'s' * (len(verdicts) != 1)}: {listed or 'none solved'}."]
    if best:
        lines += _best_lines(best)
    lines += _reason_lines(values, verdicts)
    if verdicts:
        lines += ["", *table_lines(_table(values, verdicts[:_ROWS], players), len(verdicts))]
    return "\n".join(lines)


def row_text(row: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value_text(value)}" for name, value in row.items())


def value_text(value: Any) -> str:
    """A parameter's value, with enough digits to tell it from its neighbours."""
    text = f"{value:.10g}" if isinstance(value, float) else printable(str(plain(value)))
    return text if len(text) <= 40 else f"…{text[-39:]}"


def _best_lines(best: Any) -> list[str]:
    lines = []
    if best.result:
        name = f"Least {best.target}" if best.least else f"Best for {best.target}"
        lines.append(f"{printable(name)}: {cell_text(best.value)} at {row_text(best.parameters)}.")
    return lines + [line for message in best.messages for line in _bullet(message)]


def _reason_lines(values: pd.DataFrame, verdicts: Sequence[Result]) -> list[str]:
    """Each distinct message once, those of failed points first."""
    points: dict[str, list[int]] = {}
    ranks = {"error": 0, "limit": 1, "unchecked": 1, "infeasible": 2, "equilibrium": 4}
    for point in sorted(range(len(verdicts)), key=lambda each: ranks.get(verdicts[each].status, 3)):
        for message in verdicts[point].messages:
            points.setdefault(message, []).append(point)
    lines = []
    for message, where in list(points.items())[:_MESSAGES]:
        places = [row_text(values.iloc[[point]].to_dict("records")[0]) for point in where[:1]]
        rest = f" and {len(where) - 1:,} more" if len(where) > 1 else ""
        lines += _bullet(f"{some(places)}{rest}: {message}")
    if len(points) > _MESSAGES:
        lines.append(f"- … and {len(points) - _MESSAGES:,} more messages")
    return lines


def _bullet(message: str) -> list[str]:
    return textwrap.wrap(printable(message), _WIDTH, initial_indent="- ", subsequent_indent="  ")


def _table(values: pd.DataFrame, verdicts: Sequence[Result], players: pd.DataFrame | None) -> pd.DataFrame:
    shown = values.head(len(verdicts))
    columns = [column if column.dtype.kind in "if" else column.map(value_text) for _, column in shown.items()]
    columns.append(pd.Series([each.status.value for each in verdicts], name="status"))
    summaries = pd.DataFrame([each.summary for each in verdicts])
    figures = [name for name in _FIGURES if name in summaries][:1]
    columns += [summaries[name] for name in (*figures, "total_gain") if name in summaries]
    if players is not None and players["player"].nunique() <= _PLAYERS:
        for name, rows in players[players["point"] < len(verdicts)].groupby("player", sort=False):
            columns.append(rows.set_index("point")["payoff"].reindex(shown.index).rename(f"payoff {name}"))
    table = pd.concat(columns, axis=1)
    repeated = zip(table.columns, table.columns.duplicated(keep="last"), strict=True)
    return table.set_axis([f"parameter_{name}" if clash else name for name, clash in repeated], axis=1)
