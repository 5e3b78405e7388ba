"""What is shown of a result or a sweep, and how it reads as text."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from attrs import field, frozen

from marketsim.equilibrium.result.noise import noise_beside

_WIDTH = 100
MESSAGES = 5


@frozen(eq=False)
class Excerpt:
    """The part of a table that is shown, and how many rows were `left_out`."""

    name: str
    rows: pd.DataFrame
    left_out: int = 0

    def columns(self) -> list[tuple[list[str], bool]]:
        """Each column's heading and cells, and whether it holds numbers."""
        return [
            ([printable(str(name)), *(cell_text(cell, 0) for cell in cells)], cells.dtype.kind in "biuf")
            for name, cells in self.rows.items()
        ]

    @property
    def footer(self) -> list[str]:
        return [f"… and {self.left_out:,} more row{'s' * (self.left_out > 1)}"] if self.left_out else []


@frozen(eq=False, kw_only=True)
class Page:
    """One screen, for a terminal or a notebook. Its numbers are already free of rounding noise."""

    headlines: Sequence[str]
    is_equilibrium: bool
    messages: Sequence[str]
    figures: Mapping[str, Any] = field(factory=dict)
    tables: Sequence[Excerpt] = ()
    # A terminal only names these.
    more_tables: Sequence[Excerpt] = ()

    def __str__(self) -> str:
        lines = [line for each in self.headlines for line in textwrap.wrap(printable(each), _WIDTH)]
        for message in self.messages:
            lines += textwrap.wrap(printable(message), _WIDTH, initial_indent="- ", subsequent_indent="  ")
        if self.figures:
            listed = ", ".join(f"{name}={cell_text(value, 0)}" for name, value in self.figures.items())
            lines += ["", *textwrap.wrap(printable(listed), _WIDTH)]
        for table in self.tables:
            lines += ["", *_aligned(table), *table.footer]
        if self.more_tables:
            lines += ["", f"More tables: {printable(', '.join(each.name for each in self.more_tables))}"]
        return "\n".join(lines)


def first_messages(messages: Sequence[str], total: int) -> list[str]:
    more = total - MESSAGES
    return [*messages[:MESSAGES], *[f"… and {more:,} more message{'s' * (more > 1)}"] * (more > 0)]


def _aligned(table: Excerpt) -> list[str]:
    columns = []
    for cells, is_number in table.columns():
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if is_number else cell.ljust(width) for cell in cells])
    return ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]


def cell_text(value: Any, beside: float = 0.01) -> str:
    """A value as it is shown to people; tables and files keep it unrounded.

    It reads 0 if it is only rounding `beside` a figure of the same unit; 0 there keeps any figure, however
    small. The default suits everyday units.
    """
    if not isinstance(value, float):
        return printable(str(value))
    if math.isnan(value):
        return "-"
    if abs(value) <= noise_beside(beside):
        return "0"
    return f"{value:,.2f}".removesuffix(".00") if 1e4 <= abs(value) < 1e15 else f"{value:.6g}"


def printable(text: str) -> str:
    """Users' text with control characters spelt out, so that it cannot steer a terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
