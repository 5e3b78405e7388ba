"""Long tables, split by pandas' compiled parser and handled a column at a time.

A million Python strings cost more than splitting the file does, so cells stay bytes until they are asked for.
"""

import io
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from attrs import evolve, frozen
from numpy.typing import NDArray

from marketsim.arrays import Floats, Indices, Mask
from marketsim.files.delimited import (
    Row,
    Table,
    column_key,
    holds_only_values,
    opened,
    table_of,
    without_brackets,
)
from marketsim.files.numbers import decimal_marks
from marketsim.files.text import FilePath

# A column: UTF-8 of a fixed width that is a multiple of 8, or Python strings.
Cells: TypeAlias = NDArray[Any]

_SAMPLE = 100
_WIDEST = 128
_TOP = 5000
_PLAIN = b"0123456789+-.eE \x00"


@frozen(eq=False, slots=False)
class Columns(Table):
    """A `Table` that holds its `cells` by column. Its `rows` are positions in those.

    `title` is what stands above the header.
    """

    rows: Any
    lines: Any
    cells: Sequence[Cells]
    title: str

    def text(self, column: str | int) -> list[str]:
        return _texts(self._column(self._position(column)))

    def distinct(self, column: int) -> tuple[Indices, list[str]]:
        """Each row's position among the different cells of a column, and those cells."""
        cells = self._column(column)
        if cells.dtype.kind == "S":
            first, *others = cells.view(np.uint64).reshape(len(cells), cells.itemsize // 8).T
            codes = pd.factorize(first)[0]
            for word in filter(np.any, others):
                codes = pd.factorize(codes * len(cells) + pd.factorize(word)[0])[0]
            kinds = np.empty(codes.max(initial=-1) + 1, dtype=int)
            kinds[codes] = np.arange(len(cells))
            cells = cells[kinds]
        else:
            codes = np.arange(len(cells))
        merged, texts = pd.factorize(np.array(_texts(cells), dtype=object))
        return (codes if len(texts) == len(cells) else merged[codes]), texts.tolist()

    def starts_with_digit(self, column: int) -> Mask:
        cells = self._column(column)
        initials = cells.astype("S1") if cells.dtype.kind == "S" else cells.astype("U1")
        return np.asarray(np.strings.isdigit(initials))

    def sample(self, column: int) -> list[str]:
        """Cells from all along a column, the first and the last among them; none is empty."""
        rows = np.linspace(0, len(self) - 1, min(len(self), _SAMPLE)).astype(int)
        return list(filter(None, _texts(self.cells[column][self.rows[rows]])))

    def row(self, row: int) -> list[str]:
        at = self.rows[row]
        return [_texts(cells[at : at + 1])[0] for cells in self.cells]

    def take(self, rows: Indices | Mask | slice) -> "Columns":
        rows = np.flatnonzero(rows) if getattr(rows, "dtype", None) == np.bool_ else rows  # type: ignore[arg-type]
        return evolve(self, rows=self.rows[rows], lines=self.lines[rows])

    def stacked(self, columns: Sequence[int], labels: Sequence[str], names: Sequence[str]) -> "Columns":
        """A row for each cell of these columns, which give way to two: their `labels`, and the cells."""
        kept = [at for at in range(len(self.header)) if at not in columns]
        cells = [np.repeat(self._column(at), len(columns)) for at in kept]
        cells.append(np.tile(np.array(labels, dtype=object), len(self)))
        cells.append(np.array([self.text(at) for at in columns], dtype=object).T.ravel())
        header, lines = [*(self.header[at] for at in kept), *names], np.repeat(self.lines, len(columns))
        return evolve(self, header=header, rows=np.arange(len(lines)), lines=lines, cells=cells)

    def plain_numbers(self, column: int) -> Floats | None:
        """The column, if it is quick to see that every cell is a finite number with one reading."""
        cells, marks = self._column(column), decimal_marks(self.sample(column))
        if cells.dtype.kind != "S":
            return None
        text = cells.tobytes()
        if marks == {","} and b"." not in text:
            text, marks = text.replace(b",", b"."), {"."}
        if (marks == {"."} or self.delimiter == "," or b"." not in text) and not text.translate(None, _PLAIN):
            with suppress(ValueError):
                values = np.array(list(map(float, np.frombuffer(text, cells.dtype).tolist())))
                return values if np.isfinite(values).all() else None
        return None

    def numbers(self, column: str | int, *, empty: float | None = None, infinite: bool = False) -> Floats:
        values = self.plain_numbers(self._position(column))
        return super().numbers(column, empty=empty, infinite=infinite) if values is None else values

    def _column(self, column: int) -> Cells:
        return self.cells[column].take(self.rows)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return decimal_marks(cell for at in range(len(self.header)) for cell in self.sample(at))


def read_columns(path: FilePath, expected: Sequence[str] = ()) -> Columns:
    """Like `read_table`. A header that comes again, as in joined files, is passed over."""
    text, delimiter, sample = opened(path, expected)
    line, header = _header(sample, {column_key(name) for name in expected})
    below = [cells for at, cells in sample if at > line]
    cells = None if holds_only_values(header) else _split(text, delimiter, line, len(header), below)
    if cells is None:
        table = table_of(path, text, delimiter, line)
        cells = list(np.array(table.rows, dtype=object).reshape(-1, len(header)).T)
        lines = np.array(table.lines, dtype=int)
    else:
        lines = np.arange(line + 1, line + 1 + len(cells[0]))
    title = " ".join(text[:_TOP].split("\n")[: line - 1])
    columns = Columns(path, delimiter, header, line, np.arange(len(lines)), lines, cells, title)
    idle = np.concatenate([_rows_like(columns, row) for row in ([""] * len(header), header)])
    return columns.take(np.delete(columns.rows, idle)) if idle.size else columns


def _rows_like(columns: Columns, row: list[str]) -> Indices:
    for at, cell in enumerate(row):
        cells = columns.cells[at]
        if at == 0 and cells.dtype.kind == "S":
            # The first byte rules out nearly every row.
            initials = cells.view(np.uint8)[:: cells.itemsize]
            is_like = initials == cell.encode()[0] if cell else (initials <= 32) | (initials >= 128)
            columns = columns.take(is_like)
        columns = columns.take(np.array([each == cell for each in columns.text(at)], dtype=bool))
    return np.asarray(columns.rows)


def _texts(cells: Cells) -> list[str]:
    is_bytes = cells.dtype.kind == "S" and len(cells)
    return list(map(str.strip, b"\x00".join(cells.tolist()).decode().split("\x00") if is_bytes else cells))


def _header(sample: list[Row], keys: set[str]) -> Row:
    """The first row, unless it is a title such as "Date, 2020-07-06" above a row that names more."""
    first = sample[0][1]
    if len(first) > 2:
        return sample[0]
    for line, cells in sample[1:]:
        is_named = any(
            column_key(without_brackets(cell)) in keys and not holds_only_values([cell]) for cell in cells
        )
        # A comma splits a title such as "Load, hour ending" in two.
        is_prose = " " in first[0] and column_key(without_brackets(first[0])) not in keys
        is_prose = is_prose and not any(holds_only_values([cell]) for cell in cells)
        if is_named and (is_prose or len(first) < len(cells) or (first[1:] and holds_only_values(first[1:]))):
            return line, cells
        if len(cells) > 2 or holds_only_values(cells):
            break
    return sample[0]


def _split(
    text: str, delimiter: str, header_line: int, count: int, sample: list[list[str]]
) -> list[Cells] | None:
    """The `count` columns below the header, if each row is one line and fits them."""
    body = text.split("\n", header_line - 1)[-1].encode()
    longest = [
        max((len(row[at].encode()) for row in sample if at < len(row)), default=0) for at in range(count)
    ]
    if not delimiter.isascii() or max(longest) > _WIDEST:
        return None
    rows = np.count_nonzero(np.frombuffer(body, np.uint8) == ord("\n")) + (not body.endswith(b"\n"))
    # Skipping spaces slows the parser, and is needed only before quotes and to keep cells narrow.
    is_spaced = f"{delimiter} ".encode() in body[:_TOP] or (b'"' in body and b' "' in body)
    for widths in ([(each + 12) // 8 * 8 for each in longest], [_WIDEST] * count):
        try:
            frame = pd.read_csv(
                io.BytesIO(body),
                sep=delimiter.replace("\x00", "\x01"),
                header=None,
                dtype={at: f"S{width}" for at, width in enumerate(widths)},
                na_filter=False,
                skipinitialspace=is_spaced,
                skip_blank_lines=False,
            )
        except ValueError:
            return None
        if len(frame) != rows or frame.shape[1] < count or (frame.iloc[:, count:] != "").to_numpy().any():
            return None
        cells = [np.ascontiguousarray(frame[at].to_numpy()[1:], f"S{x}") for at, x in enumerate(widths)]
        # A cell that fills its width may have been cut short.
        if not any(each.view(np.uint8)[each.itemsize - 1 :: each.itemsize].any() for each in cells):
            return cells
    return None
