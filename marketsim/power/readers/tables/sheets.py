"""The cells of a table, whether it came as a DataFrame, a CSV file or a workbook."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
from attrs import evolve, frozen

from marketsim.errors import InputError, some, suggest
from marketsim.files.delimited import read_table
from marketsim.files.text import FilePath, quoted
from marketsim.game.labels import text_of
from marketsim.power.assets.inputs import is_blank
from marketsim.power.readers.tables.fields import Headers
from marketsim.power.readers.tables.vocabulary import LINES, PLANTS, STORES, Kind, key
from marketsim.power.readers.tables.workbooks import Workbook

# How far down a header is looked for.
_TOP_ROWS = 40
_HEAD_BYTES = 100_000


@frozen(eq=False)
class Sheet:
    """Rows as wide as the header, None where blank. `places` name them as their user sees them: "row 7".

    `decimal` is the mark to assume where no number settles it; None if there is no telling.
    `preamble` is the text above the header, and `others` are sheets that may hold more such rows.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    places: Sequence[str]
    preamble: str
    decimal: str | None = "."
    others: Sequence[str] = ()

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.title}, {self.places[row]}: {cause}")


def read_sheet(table: Any, name: str | None, headers: Headers) -> Sheet:
    if not isinstance(table, pd.DataFrame | str | os.PathLike):
        raise InputError(
            f"{text_of(table, 40)} is no table. Give a DataFrame, or a CSV or Excel file's path."
        )
    head = b"" if isinstance(table, pd.DataFrame) else _head(table)
    if head.startswith(b"PK\x03\x04"):
        return _from_workbook(table, name, headers)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{table} is an old or a locked workbook. Save it as .xlsx, without a password.")
    sheet = (
        _from_frame(table, headers) if isinstance(table, pd.DataFrame) else _from_text(table, head, headers)
    )
    if name is not None:
        raise InputError(f"{sheet.title} is no workbook, so it has no sheet {name!r}. Leave out `sheet`.")
    return sheet


def _head(path: FilePath) -> bytes:
    """The first bytes of a file. If there are none to be had, the reader of text says why."""
    with suppress(OSError, RuntimeError, ValueError):
        if (file := Path(path).expanduser()).is_file():
            with file.open("rb") as stream:
                return stream.read(_HEAD_BYTES)
    return b""


def _from_text(path: FilePath, head: bytes, headers: Headers) -> Sheet:
    # A title may hold one of our names too, so the table's reader is told those that only the header has.
    lines = head.replace(b"\0", b"").decode("utf-8-sig", "ignore").splitlines()[:_TOP_ROWS]
    top = [[cell.strip(' "') for cell in re.split(r"[,;\t|]", line)] for line in lines] or [[]]
    start = _header_row(top, headers)
    above = {key(cell) for row in top[:start] for cell in row}
    table = read_table(
        path, [cell for cell in top[start] if headers.fields_in([cell]) and key(cell) not in above]
    )
    rows = [[cell or None for cell in row] for row in table.rows]
    places = [f"line {line}" for line in table.lines]
    return Sheet(
        str(path),
        table.header,
        rows,
        places,
        " ".join(lines[: table.header_line - 1]),
        None if table.delimiter == ";" else ".",
    )


def _from_frame(frame: pd.DataFrame, headers: Headers) -> Sheet:
    places = [f"row {label!r}" for label in frame.index.tolist()]
    # The second level of a header holds the units, and pandas calls an empty header "Unnamed: 3".
    levels = [each if isinstance(each, tuple) else (each,) for each in frame.columns]
    names = [
        [str(x) for x in each if not is_blank(x) and not str(x).startswith("Unnamed: ")] for each in levels
    ]
    header = [f"{each[0]} ({' '.join(each[1:])})" if each[1:] else "".join(each) for each in names]
    rows = frame.astype(object).to_numpy().tolist()
    index = frame.index
    if any(name is not None for name in index.names):
        header = ["" if name is None else str(name) for name in index.names] + header
        rows = [[*at, *row] for at, row in zip(index.to_frame().astype(object).to_numpy(), rows, strict=True)]
    elif all(isinstance(label, str) for label in index) and "name" not in map(key, header):
        header, rows = ["name", *header], [[at, *row] for at, row in zip(index, rows, strict=True)]
    return _below_header("The table", [header, *rows], ["its header", *places], headers)


def _from_workbook(path: FilePath, name: str | None, headers: Headers) -> Sheet:
    book = Workbook(path)
    name, *others = _choose_sheet(book, headers) if name is None else [name]
    found = [each for each in book.names if each == name] or [
        x for x in book.names if key(x) == key(str(name))
    ]
    if len(found) != 1:
        raise InputError(f"{path} has no sheet {name!r}. {suggest(name, book.names)}")
    rows = book.rows(found[0])
    places = [f"row {count}" for count in range(1, len(rows) + 1)]
    return evolve(_below_header(f"{path}, sheet {found[0]!r}", rows, places, headers), others=others)


def _choose_sheet(book: Workbook, headers: Headers) -> list[str]:
    """The sheet for this kind of table, by its name or else its headers; then others with such headers."""

    def kind_named(name: str) -> Kind | None:
        words = {x.removesuffix("s") for x in re.findall(r"[^\W\d_]+", name.casefold())}
        # Plants come last, since "Storage units" are stores.
        return next((kind for kind in (STORES, LINES, PLANTS) if words & set(kind.sheets.split())), None)

    def is_table(name: str) -> bool:
        header = (top := book.rows(name, _TOP_ROWS) or [[]])[_header_row(top, headers)]
        fields = {"energy" if name == "duration" else name for name in headers.fields_in(header)}
        needed = headers.kind.required or [headers.kind.size]
        return len(fields) > 1 and fields.issuperset(needed)

    named = [name for name in book.names if kind_named(name) is headers.kind]
    unnamed = [name for name in book.names if kind_named(name) is None]
    alike = unnamed if len(book.names) == 1 else list(filter(is_table, unnamed))
    found = named or alike
    if len(found) != 1:
        raise InputError(
            f"{book.path} has the sheets {some(map(quoted, book.names), 12)}. Say which holds the "
            f"{headers.kind.noun}s, as in sheet={(found or book.names)[0]!r}."
        )
    return [*named, *alike]


def _header_row(rows: Sequence[Sequence[Any]], headers: Headers) -> int:
    """The first row that names most fields; if none names two, the first of the fullest."""
    scores = [len(headers.fields_in(row)) for row in rows[:_TOP_ROWS]]
    if max(scores) < 2:
        scores = [sum(not is_blank(cell) for cell in row) for row in rows[:_TOP_ROWS]]
    return scores.index(max(scores))


def _below_header(title: str, rows: list[list[Any]], places: Sequence[str], headers: Headers) -> Sheet:
    rows = [[None if is_blank(x) else x.strip() if type(x) is str else x for x in row] for row in rows]
    filled = [at for at, row in enumerate(rows) if any(cell is not None for cell in row)]
    if not filled:
        raise InputError(f"{title} is empty. Give a table with a header and rows.")
    start, *body = filled[_header_row([rows[at] for at in filled[:_TOP_ROWS]], headers) :]
    header = ["" if cell is None else str(cell) for cell in rows[start]]
    preamble = " ".join(str(cell) for row in rows[:start] for cell in row if cell is not None)
    return Sheet(title, header, [rows[at] for at in body], [places[at] for at in body], preamble)
