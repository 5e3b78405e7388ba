"""CSV-like tables that remember the line of every row."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain, islice
from typing import TypeAlias

import numpy as np
from attrs import frozen

from marketsim.arrays import Floats
from marketsim.errors import InputError, some
from marketsim.files.numbers import PLAIN, decimal_marks, readings
from marketsim.files.text import FilePath, error_at, quoted, read_text

Row: TypeAlias = tuple[int, list[str]]

# A comma comes last because it may be a decimal mark. No text holds the last one, so it gives one column.
_DELIMITERS = ("\t", ";", "|", ",", "\x00")
_SAMPLE_ROWS = 60
_DECLARED = re.compile(r'\s*"?sep=(.)"?[ \t,;]*\n', re.I)
_VALUE = re.compile(r"[-+−.,]?\d[^a-su-y]*(e[-+]?\d+|[ap]m|utc)?|[-+]?inf|#?n/?a|nan|null|none|-", re.I)
_LINE = re.compile(r".*\n|.+")
# Geometry columns are longer than the csv module's own limit.
_MAX_CELL = 10_000_000


def column_key(name: str) -> str:
    """A column's name without its letter case and spacing: "From Node ID" is "from_node_id"."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


def without_brackets(name: str) -> str:
    """A column's name up to its unit or remark: "Load [MW]" is "Load"."""
    return re.split(r"[\[(]", name, maxsplit=1)[0].strip()


@frozen(eq=False, slots=False)
class Table:
    """The cells of a file, stripped of spaces. Every row is as wide as `header`; `lines` count from 1.

    A column is given by its position, or by its name in any letter case and spacing.
    """

    path: FilePath
    delimiter: str
    header: Sequence[str]
    header_line: int
    rows: Sequence[Sequence[str]]
    lines: Sequence[int]

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, *names: str) -> int | None:
        """The position of the first of these columns that the table has."""
        keys = [column_key(name) for name in self.header]
        for key in map(column_key, names):
            if keys.count(key) > 1:
                raise error_at(self.path, self.header_line, f"two columns are named {key!r}. Rename one.")
            if key in keys:
                return keys.index(key)
        return None

    def require(self, *names: str) -> int:
        """Like `find`, for a column that must be there."""
        position = self.find(*names)
        if position is None:
            found = some(map(quoted, self.header), 12)
            cause = f"there is no column {names[0]!r} among {found}. Add it, or rename one."
            raise error_at(self.path, self.header_line, cause)
        return position

    def text(self, column: str | int) -> list[str]:
        position = self._position(column)
        return [row[position] for row in self.rows]

    def numbers(self, column: str | int, *, empty: float | None = None, infinite: bool = False) -> Floats:
        """A column as numbers. An empty cell is an error unless `empty` gives its value.

        Where "1,234" or "1.234" could be read two ways, the other numbers of the column decide, then those
        of the table; if none does, it is refused.
        """
        cells, name = self.text(column), self.header[self._position(column)]
        marks = {"."}
        if self.delimiter == ";" or any("," in cell for cell in cells):
            marks = decimal_marks(cells) or self._decimal_marks
        elif self.delimiter != "," and not decimal_marks(cells):
            marks = self._decimal_marks or marks
        values, has_points = np.empty(len(cells)), marks == {"."}
        for row, cell in enumerate(cells):
            if not cell and empty is not None:
                values[row] = empty
                continue
            value = (
                float(cell) if has_points and PLAIN.fullmatch(cell) else self._read(row, name, cell, marks)
            )
            if math.isinf(value) and not infinite:
                raise self.error(row, f"{name} is {quoted(cell)}. Give a finite number.")
            values[row] = value
        return values

    def error(self, row: int, cause: str) -> InputError:
        """The error for a row, counted from 0, naming the file and the line."""
        return error_at(self.path, self.lines[row], cause)

    def _position(self, column: str | int) -> int:
        return self.require(column) if isinstance(column, str) else column

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return decimal_marks(chain.from_iterable(self.rows))

    def _read(self, row: int, name: str, cell: str, marks: set[str]) -> float:
        values = readings(cell)
        if not values:
            raise self.error(row, f"{name} is {quoted(cell) if cell else 'empty'}. Give a number.")
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        if len(marks) == 1:
            return values[next(iter(marks))]
        low, high = sorted(values.values(), key=abs)
        raise self.error(
            row,
            f"{name} is {quoted(cell)}, which could mean {low:g} or {high:g}. "
            "Save the file without thousands separators, with commas between cells and decimal points.",
        )


def read_table(path: FilePath, expected: Sequence[str] = ()) -> Table:
    """Read a table with a header, separated by commas, semicolons, tabs or bars.

    Empty rows, a `sep=` line and titles above the header are passed over. The header is the first row
    that names one of the `expected` columns; without any, the first that is not a title.
    """
    text, delimiter, sample = opened(path, expected)
    return table_of(path, text, delimiter, sample[0][0])


def opened(path: FilePath, expected: Sequence[str]) -> tuple[str, str, list[Row]]:
    """A file's text, its delimiter, and its first rows from the header on."""
    text = read_text(path)
    delimiters: Sequence[str] = _DELIMITERS
    if (declared := _DECLARED.match(text)) and declared.group(1) != '"':
        text, delimiters = "\n" * declared.group().count("\n") + text[declared.end() :], declared.group(1)
    keys = {column_key(name) for name in expected}
    delimiter = max(delimiters, key=lambda each: _fit(path, text, each, keys))
    rows = list(islice(_rows(path, text, delimiter), _SAMPLE_ROWS))
    if not rows:
        raise InputError(f"{path} is empty. Give a table with a header and rows.")
    return text, delimiter, rows[_header_position(rows, keys) :]


def table_of(path: FilePath, text: str, delimiter: str, header_line: int) -> Table:
    """The table whose header starts on this line of the text."""
    (_, header), *body = (row for row in _rows(path, text, delimiter) if row[0] >= header_line)
    if holds_only_values(header):
        raise error_at(path, header_line, "this holds values, not column names. Add a header above it.")
    width = len(header)
    if any(len(cells) > width for _, cells in body):
        # The header may end in columns with no name.
        lines = islice((line.group() for line in _LINE.finditer(text)), header_line - 1, None)
        width = len(next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True)))
    for line, cells in body:
        if len(cells) > width:
            cause = f"this row has {len(cells)} cells, but the header on line {header_line} has {width}."
            raise error_at(path, line, f"{cause} Quote any cell that holds {delimiter!r}.")
        for at in range(len(header), len(cells)):
            # Some tools end each row with a semicolon.
            if cells[at].strip(";"):
                cause = f"column {at + 1} holds {quoted(cells[at])}, but has no name on line {header_line}."
                raise error_at(path, line, f"{cause} Name it, or quote any cell that holds {delimiter!r}.")
        del cells[len(header) :]
        cells.extend([""] * (len(header) - len(cells)))
    return Table(path, delimiter, header, header_line, [row[1] for row in body], [row[0] for row in body])


def _rows(path: FilePath, text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not empty, each with its first line and without its trailing empty cells."""
    csv.field_size_limit(max(csv.field_size_limit(), _MAX_CELL))
    # A quote that is never closed swallows the rest of the file, and this last line with it.
    lines = chain((line.group() for line in _LINE.finditer(text)), ["\n", "\x01"])
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if cells and cells[-1].endswith("\x01"):
                if raw != ["\x01"]:
                    raise error_at(path, line, "a quote opens here and never closes. Close or remove it.")
                return
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise error_at(path, line, f"this row cannot be read ({error}). Check its quotes.") from None


def _fit(path: FilePath, text: str, delimiter: str, keys: set[str]) -> tuple[bool, ...]:
    """How well a delimiter explains the first rows; more is better."""
    rows: list[Row] = []
    with suppress(InputError):
        rows.extend(islice(_rows(path, text, delimiter), _SAMPLE_ROWS))
    if not rows:
        return ()
    start = _header_position(rows, keys)
    header, widths = rows[start][1], [len(cells) for _, cells in rows[start + 1 :]]
    is_split = len(header) > 1 and 2 * sum(width > 1 for width in widths) >= len(widths)
    # Quotes around another delimiter show that this one only occurs inside cells.
    is_named = not holds_only_values(header) and not any('","' in x or '";"' in x for x in header)
    return (_names_any(header, keys), is_named, is_split, max(widths, default=0) <= len(header))


def _header_position(rows: Sequence[Row], keys: set[str]) -> int:
    for position, (_, cells) in enumerate(rows):
        if _names_any(cells, keys):
            return position
    position = 0
    while position + 1 < len(rows) and _is_title(rows[position][1], [row[1] for row in rows[position + 1 :]]):
        position += 1
    return position


def _is_title(cells: list[str], below: list[list[str]]) -> bool:
    """Whether a row stands above the header: a later row is a better header, with no data between."""
    if holds_only_values(cells) and len(cells) >= len(below[0]):
        return False
    for row in below[:-1]:
        if holds_only_values(row) and len(row) >= len(below[-1]):
            return False
        filled, values = sum(map(bool, row)), sum(bool(_VALUE.fullmatch(cell)) for cell in row)
        if len(cells) < len(below[-1]) <= len(row):
            return True
        if len(row) >= len(below[-1]):
            return not values and filled >= sum(map(bool, cells)) and any(map(_VALUE.fullmatch, below[-1]))
    return False


def _names_any(cells: list[str], keys: set[str]) -> bool:
    return any(column_key(name) in keys for cell in cells for name in (cell, without_brackets(cell)))


def holds_only_values(cells: list[str]) -> bool:
    return all(_VALUE.fullmatch(cell) for cell in cells)
