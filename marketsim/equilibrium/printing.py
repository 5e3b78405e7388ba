"""A result as one screen of text: the verdict first, then players and prices."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

_WIDTH = 100
_ROWS = 8
_MESSAGES = 5
_VERDICTS = {
    "equilibrium": "Equilibrium: no player gains by deviating.",
    "stationary": "Stationary, but not an equilibrium: a player gains by deviating.",
    "infeasible": "Infeasible: no point meets the conditions.",
    "limit": "Limit: stopped with no verified point.",
    "unchecked": "Unchecked: the point is stationary, but the deviation check was cut short.",
    "rejected": "Rejected: the point is not an equilibrium.",
    "error": "Error: the scenario could not be solved.",
}
_EXISTENCE = {
    True: "An equilibrium exists.",
    False: "No equilibrium exists.",
    None: "Whether an equilibrium exists is not known.",
}


def result_text(
    status: str,
    exists: bool | None,
    messages: Sequence[str],
    residual: float,
    summary: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
) -> str:
    verdict = _VERDICTS[status] if status == "equilibrium" else f"{_VERDICTS[status]} {_EXISTENCE[exists]}"
    lines = textwrap.wrap(verdict, _WIDTH)
    for message in messages[:_MESSAGES]:
        lines += textwrap.wrap(printable(message), _WIDTH, initial_indent="- ", subsequent_indent="  ")
    if len(messages) > _MESSAGES:
        lines.append(f"- … and {len(messages) - _MESSAGES} more messages")
    figures = dict(summary) | (
        {} if math.isnan(residual) else {"residual": f"{residual:.0e}" if residual else "0"}
    )
    if figures:
        listed = ", ".join(f"{name}={cell_text(value)}" for name, value in figures.items())
        lines += ["", *textwrap.wrap(listed, _WIDTH)]
    shown = [name for name in ("players", "prices", "od") if name in tables and len(tables[name])]
    if shown == ["players"] and len(tables.get("variables", ())):
        shown.append("variables")
    for name in shown:
        lines += ["", *table_lines(_most_telling(name, tables[name]), len(tables[name]))]
    others = [name for name in tables if name not in shown and len(tables[name])]
    if others:
        lines += ["", f"More tables: {', '.join(others)}"]
    return "\n".join(lines)


def _most_telling(name: str, table: pd.DataFrame) -> pd.DataFrame:
    if name == "players":
        table = table[["player", "payoff", "gain"]]
        if len(table) > _ROWS:
            table = table.sort_values(["gain", "payoff"], ascending=False, kind="stable")
    return table.head(_ROWS)


def table_lines(table: pd.DataFrame, total: int) -> list[str]:
    """Aligned lines for the rows of `table`, which are some of `total` rows."""
    columns = []
    for name in table.columns:
        cells = [printable(str(name)), *(cell_text(value) for value in table[name])]
        width = max(map(len, cells))
        is_number = pd.api.types.is_numeric_dtype(table[name])
        columns.append([cell.rjust(width) if is_number else cell.ljust(width) for cell in cells])
    lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    return lines + ([f"… and {total - len(table):,} more rows"] if total > len(table) else [])


def cell_text(value: Any) -> str:
    """A value as it is shown to people; tables and files keep it unrounded."""
    if not isinstance(value, float):
        return printable(str(value))
    if math.isnan(value):
        return "-"
    if abs(value) < 1e-9:
        return f"{value:.0e}" if abs(value) > 1e-11 else "0"
    return f"{value:,.2f}".removesuffix(".00") if 1e4 <= abs(value) < 1e15 else f"{value:.6g}"


def printable(text: str) -> str:
    """Users' text with control characters spelt out, so that it cannot steer a terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
