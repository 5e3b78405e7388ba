"""Checked columns of a CSV file, with a record of which were read."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from attrs import evolve, field, frozen

from marketsim.arrays import Floats, Mask
from marketsim.errors import InputError, some
from marketsim.files.delimited import Table, read_table
from marketsim.files.text import FilePath, quoted
from marketsim.traffic.model.tables.column_names import Concern, key, matches, warn, warn_unused
from marketsim.traffic.model.validation import LARGEST

# How GMNS, databases and R write a missing value. "NA" may also be a name.
_MISSING = ("nan", "null", "#n/a")
_NO_NUMBER = ("na", "n/a", "none")


@frozen(eq=False)
class Cells:
    """A column is asked for by its spellings, parted by spaces. The first that the file has is used."""

    table: Table
    _read: set[str] = field(factory=set)

    @classmethod
    def of(cls, path: FilePath, expected: str) -> "Cells":
        table = read_table(path, expected.split())
        rows = [["" if cell.casefold() in _MISSING else cell for cell in row] for row in table.rows]
        return cls(evolve(table, rows=rows))

    def __len__(self) -> int:
        return len(self.table)

    @property
    def path(self) -> FilePath:
        return self.table.path

    def with_rows(self) -> "Cells":
        if not len(self):
            raise InputError(f"{self.path} has no rows below its header. Add some.")
        return self

    def find(self, spellings: str) -> str | None:
        """The name of a column, which from now on counts as read."""
        for name in matches(self.table.header, spellings)[:1]:
            self.table.find(name)
            self._read.add(name)
            return name
        return None

    def require(self, spellings: str) -> str:
        return self.find(spellings) or self.table.header[self.table.require(spellings.split()[0])]

    def skip(self, pattern: str) -> None:
        """Let the columns that are known to be harmless count as read. The pattern is for their `key`."""
        self._read.update(name for name in self.table.header if re.search(pattern, key(name)))

    def text(self, spellings: str) -> list[str]:
        name = self.find(spellings)
        return [""] * len(self) if name is None else self.table.text(name)

    def ids(self, spellings: str, *, distinct: bool = False) -> list[str]:
        name = self.require(spellings)
        ids = list(map(as_id, self.table.text(name)))
        self.refuse(np.array([not each for each in ids]), name, "Give an id.")
        if distinct:
            self.refuse(pd.Index(ids).duplicated(), name, "An earlier row has it too: give each its own.")
        return ids

    def numbers(self, spellings: str, default: float = np.nan, *, signed: bool = False) -> Floats:
        name = self.find(spellings)
        if name is None:
            return np.full(len(self), default)
        return self.parsed(name, self.table.text(name), default, signed=signed)

    def parsed(self, name: str, cells: list[str], default: float, *, signed: bool = False) -> Floats:
        """These cells as the numbers of a column."""
        table, at = self.table, self.table.require(name)
        cells = ["" if cell.casefold() in _NO_NUMBER else cell for cell in cells]
        if cells != table.text(at):
            rows = [[*row[:at], cell, *row[at + 1 :]] for row, cell in zip(table.rows, cells, strict=True)]
            table = evolve(table, rows=rows)
        values = table.numbers(at, empty=default)
        self.refuse(np.abs(values) >= LARGEST, name, "Give a smaller number.")
        self.refuse((values < 0) & (not signed), name, "Give 0 or more.")
        return values

    def only(self, is_kept: Mask) -> "Cells":
        kept, table = np.flatnonzero(is_kept).tolist(), self.table
        rows, lines = [table.rows[row] for row in kept], [table.lines[row] for row in kept]
        return Cells(evolve(table, rows=rows, lines=lines), self._read)

    def refuse(self, is_bad: Mask, name: str, remedy: str) -> None:
        for row in np.flatnonzero(is_bad)[:1]:
            cell = "" if self.table.find(name) is None else self.table.text(name)[row]
            raise self.table.error(row, f"{name} is {quoted(cell) if cell else 'missing'}. {remedy}")

    def warn(self, applies: Mask, cause: str, remedy: str) -> None:
        if lines := [self.table.lines[row] for row in np.flatnonzero(applies).tolist()]:
            warn(f"{self.path}: {cause}, on line {some(lines)}. {remedy}")

    def unread(self) -> dict[str, list[str]]:
        header = self.table.header
        return {name: self.table.text(at) for at, name in enumerate(header) if name not in self._read}

    def warn_unread(self, concerns: Sequence[Concern], ours: Collection[str] = ()) -> None:
        missing = [name for name in ours if not matches(self.table.header, name)]
        warn_unused(self.path, self.unread(), concerns, missing)


def as_id(cell: str) -> str:
    """A column with gaps often comes back from pandas with 3.0 for 3, and R writes 1e+05 for 100000."""
    if cell.isalnum():
        return cell
    if re.fullmatch(r"\d(\.\d+)?[eE]\+(0?\d|1[0-4])", cell, re.A) and float(cell).is_integer():
        return str(int(float(cell)))
    return re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", cell)


def optional(path: Path | None, expected: str) -> Cells | None:
    """A file that the network can do without. One that cannot be read is a warning."""
    try:
        return None if path is None else Cells.of(path, expected)
    except InputError as error:
        warn(f"{error} The file is not read.")
        return None


def first_bytes(path: FilePath) -> bytes:
    """Enough of a file to tell its kind; nothing if it cannot be read."""
    try:
        if not (file := Path(path).expanduser()).is_file():
            return b""
        with file.open("rb") as stream:
            return stream.read(20_000)
    except (OSError, RuntimeError):
        return b""
