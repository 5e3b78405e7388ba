"""The cells of a column of values: numbers, perhaps with a sign of money or per cent, or missing."""

import re

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats
from marketsim.files.long_tables import Columns
from marketsim.files.numbers import decimal_marks, readings
from marketsim.files.text import quoted

MISSING = frozenset(
    ["", "-", "--", "–", "—", ".", "?", "na", "n/a", "#n/a", "n.a.", "n/e", "nan", "null", "none"]
)
_SIGN = re.compile(r"^([-+−(]?)\s?([€$£¥])\s?|\s?([€$£¥%])(?=\)?$)")
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d")


def is_amount(cell: str) -> bool:
    return bool(readings(_split(cell)[0]))


def values_of(table: Columns, at: int, decimal: str | None, notes: list[str]) -> Floats:
    """A column's numbers, with NaN where a cell says that there is none. 5% is 0.05."""
    if decimal is None and (values := table.plain_numbers(at)) is not None:
        return values
    values, cells = np.full(len(table), np.nan), table.text(at)
    is_given = np.array([cell.lower() not in MISSING for cell in cells], dtype=bool)
    if not is_given.any():
        return values
    table, cells, scale = (
        table.take(is_given),
        [x for x, given in zip(cells, is_given, strict=True) if given],
        1,
    )
    if sign := _split(cells[0])[1]:
        bare, signs = zip(*map(_split, cells), strict=True)
        for row in [row for row, each in enumerate(signs) if each != sign][:1]:
            cause = f"{table.header[at]} is {quoted(cells[row])}, but {quoted(cells[0])} above."
            raise table.error(row, f"{cause} Write all the values in one way.")
        cells, scale = list(bare), 100 if sign == "%" else 1
        columns = list(table.cells)
        columns[at] = np.full(len(columns[at]), "", dtype=object)
        columns[at][table.rows] = cells
        table = evolve(table, cells=columns)
    decimal = decimal or _customary_mark(table, at, cells, notes)
    values[is_given] = table.numbers(at) if decimal is None else _with_mark(table, at, cells, decimal)
    return values / scale


def _split(cell: str) -> tuple[str, str]:
    """A cell's number and its sign of money or per cent. Accountants write -5 as ($5)."""
    if not (found := _SIGN.search(cell)):
        return cell, ""
    bare = cell[: found.start()] + (found[1] or "") + cell[found.end() :]
    return re.sub(r"^\((.*)\)$", r"-\1", bare), found[2] or found[3]


def _customary_mark(table: Columns, at: int, cells: list[str], notes: list[str]) -> str | None:
    """Where no number of the file settles 10,196 or 11.101, the mark that its delimiter and dates go with."""
    others = [cell for other in range(len(table.header)) for cell in table.sample(other)]
    if decimal_marks(others) or decimal_marks(cells):
        return None
    is_open = (
        x for x in cells if ("," in x or (table.delimiter == ";" and "." in x)) and len(readings(x)) > 1
    )
    if (cell := next(is_open, None)) is None:
        return None
    mark = {(",", False): ".", (";", True): ","}.get((table.delimiter, any(map(_DOTTED_DATE.match, others))))
    remedy = "Give decimal='.' or decimal=',' to say which is the decimal mark."
    if mark is None:
        low, high = sorted(readings(cell).values(), key=abs)
        cause = f"{table.header[at]} is {quoted(cell)}, which could mean {low:g} or {high:g}."
        raise table.error(cells.index(cell), f"{cause} {remedy}")
    notes.append(
        f"{table.path}: {quoted(cell)} is read as {readings(cell)[mark]:.12g}, as is usual with this file's "
        f"delimiter and dates. {remedy}"
    )
    return mark


def _with_mark(table: Columns, at: int, cells: list[str], decimal: str) -> Floats:
    values = np.array([readings(cell).get(decimal, np.nan) for cell in cells])
    for row in map(int, np.flatnonzero(~np.isfinite(values))[:1]):
        cause = f"{table.header[at]} is {quoted(cells[row])}."
        raise table.error(row, f"{cause} Give a finite number with the decimal mark {decimal!r}.")
    return values
